"""The five ways of allocating patients to regions that ICH E17 lists (section 2.2.5)."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
from scipy.special import ndtr

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._regional import checked
from pymrct._result import ByRegion
from pymrct.design._plan import Plan
from pymrct.design.allocation._comparison import AllocationComparison
from pymrct.design.allocation._models import Box
from pymrct.design.allocation._monitored import MonitoredModel
from pymrct.design.allocation._open_trial import OpenTrial, open_trial
from pymrct.design.allocation._problem import MOST_BLOCKS
from pymrct.endpoints._definition import Endpoint
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.inference._looks import Looks

_ROUNDS = 300


def _least(holds: Callable[[FloatArray], BoolArray], low: float, high: float) -> float | None:
    """The least whole number from ``low`` to ``high`` from which on a condition holds."""
    while True:
        tried = np.unique(np.round(np.geomspace(low, high, 33)))
        met = np.flatnonzero(holds(tried))
        if not len(met):
            return None
        if met[0] == 0 or tried[met[0]] - tried[met[0] - 1] == 1:
            return float(tried[met[0]])
        low, high = tried[met[0] - 1], tried[met[0]]


def _settled(
    trial: OpenTrial, strategy: Callable[[OpenTrial], FloatArray], focus: Sequence[str], target: float
) -> FloatArray:
    """A strategy's blocks. With looks, they have the power and give the ``focus`` its raw CP exactly."""
    model, regions = trial.model, trial.assumptions.regions
    if not isinstance(model, MonitoredModel):
        return strategy(trial)

    def holds(sizes: FloatArray) -> bool:
        raw = model.consistency(Box(sizes[None], sizes[None]), np.eye(len(sizes)), np.ones(len(sizes), bool))
        on_target = all(raw[0, regions.index(name)] >= target for name in focus)
        return on_target and bool(model.noncentrality(sizes[None])[0] >= trial.assumptions.needed)

    found = model.settle(
        lambda near: strategy(dataclasses.replace(trial, model=near)), holds, np.ones(len(regions))
    )
    if found is None:
        raise InfeasibleDesignError("No sizes were found that suit these looks.", field="looks")
    return found


def _fill(trial: OpenTrial, shares: FloatArray, floors: FloatArray) -> FloatArray:
    """Blocks in proportion to ``shares``, rounded up and raised to ``floors``, until the power is reached."""

    def sizes(totals: FloatArray) -> FloatArray:
        return np.maximum(np.ceil(totals[:, None] * shares - 1e-9), floors)

    total = _least(
        lambda totals: trial.model.noncentrality(sizes(totals)) >= trial.assumptions.needed, 1, MOST_BLOCKS
    )
    if total is None:
        raise InfeasibleDesignError("No size gives these shares the power.", field="power")
    return np.asarray(sizes(np.array([total]))[0])


def _preserving(trial: OpenTrial, shares: FloatArray, focus: Sequence[str], target: float) -> FloatArray:
    """Raise each region that misses its target, let the others shrink in proportion, and repeat."""
    regions = trial.assumptions.regions
    members = np.eye(len(regions))[[regions.index(name) for name in focus]]

    def on_target(sizes: FloatArray, groups: FloatArray) -> BoolArray:
        return np.asarray(
            trial.model.consistency(Box(sizes, sizes), groups, np.ones(len(groups), bool)) >= target
        )

    def floor_of(member: FloatArray, floors: FloatArray) -> float | None:
        def enough(blocks: FloatArray) -> BoolArray:
            sizes = np.array([_fill(trial, shares, np.where(member, size, floors)) for size in blocks])
            return on_target(sizes, member[None])[:, 0]

        return _least(enough, float(floors @ member), MOST_BLOCKS)

    floors = np.ones(len(regions))
    for _ in range(_ROUNDS):
        sizes = _fill(trial, shares, floors)
        failing = members[~on_target(sizes[None], members)[0]]
        if not len(failing):
            return sizes
        raised = [floor_of(member, floors) for member in failing]
        if None in raised:
            break
        floors = np.maximum(floors, np.array(raised) @ failing)
    raise InfeasibleDesignError(
        f"No sizes were found that give the raw estimates of {', '.join(focus)} a CP of {100 * target:g}%.",
        field="min_raw_consistency",
    )


def _local_floors(trial: OpenTrial, power: float) -> FloatArray:
    """The blocks that give each region's own z test this power, averaged over its true effect."""
    assumptions, model = trial.assumptions, trial.model
    distances, tau2 = model.true_effects()
    floors = []
    for region, omega, distance in zip(assumptions.regions, model.omega, distances, strict=True):

        def powered(blocks: FloatArray, omega: float = omega, distance: float = distance) -> BoolArray:
            variance = omega / blocks
            return np.asarray(
                ndtr((distance - model.success.critical() * np.sqrt(variance)) / np.sqrt(tau2 + variance))
                >= power
            )

        floors.append(_least(powered, 1, MOST_BLOCKS))
        if floors[-1] is None:
            raise InfeasibleDesignError(
                f"No size gives {region} alone {100 * power:g}% power.", field="local_power"
            )
    return np.array(floors)


def compare_allocations(
    endpoint: Endpoint,
    population: Mapping[str, float] | Sequence[float],
    *,
    minimum: int,
    focus: str | Sequence[str] | None = None,
    min_raw_consistency: float = 0.8,
    local_power: float | None = None,
    model: Literal["random", "fixed"] = "random",
    tau: float | None = None,
    margin: float | None = None,
    superiority_margin: float | None = None,
    alpha: float = 0.025,
    power: float = 0.8,
    retention: float = 0.5,
    retention_scale: str = "effect",
    ratio: float | str = 1.0,
    looks: Looks | None = None,
) -> AllocationComparison:
    """Size one trial by each of the five allocation strategies of ICH E17.

    They are ``proportional``, ``equal``, ``preservation_of_effect``, ``local_significance`` and
    ``fixed_minimum``. The last three set a floor under some regions, and enrol in proportion to
    ``population`` above it until the trial has its power. A strategy that no size can satisfy is reported,
    and is no error.

    Parameters
    ----------
    population
        Each region's patients with the disease, or any numbers in proportion to them.
    minimum
        The fixed minimum: patients per region, in both arms together.
    focus
        The regions in which the effect must be preserved. By default, all.
    min_raw_consistency
        The CP that preservation of effect asks of those regions' raw estimates.
    local_power
        The power of each region's own test at ``alpha``, for local significance. By default, ``power``.
        With looks, that test is made once, on the region's final count.
    endpoint, model, tau, margin, superiority_margin, alpha, power, retention, retention_scale, ratio, looks
        As in :func:`allocate`.

    Examples
    --------
    >>> import pymrct as mrct
    >>> table = mrct.compare_allocations(
    ...     mrct.Normal(1, sd=4), {"Japan": 1, "EU": 4, "US": 5}, minimum=100, model="fixed"
    ... )
    >>> table.plans["equal"].n_total, table.plans["local_significance"].n_total
    (504, 1512)
    """
    sizes = checked("population", population, _checks.positive)
    if not isinstance(sizes, (dict, tuple)):
        raise InputError(
            f'population is {population!r}. Give a number per region: {{"Japan": 1.2, "EU": 4.5}}.',
            field="population",
        )
    regions = list(sizes) if isinstance(sizes, dict) else len(sizes)
    trial = open_trial(
        endpoint,
        regions,
        model,
        tau,
        margin=margin,
        superiority_margin=superiority_margin,
        looks=looks,
        alpha=alpha,
        power=power,
        retention=retention,
        retention_scale=retention_scale,
        ratio=ratio,
    )
    names = trial.assumptions.regions
    weights = np.array(list(sizes.values()) if isinstance(sizes, dict) else sizes)
    listed = names if focus is None else focus if isinstance(focus, (list, tuple)) else [focus]
    chosen = tuple(_checks.choice("focus", name, names) for name in listed)
    target = _checks.probability("min_raw_consistency", min_raw_consistency)
    local = _checks.probability("local_power", power if local_power is None else local_power)
    minimum = _checks.whole("minimum", minimum)
    shares, ones = weights / weights.sum(), np.ones(len(names))
    strategies: dict[str, Callable[[OpenTrial], FloatArray]] = {
        "proportional": lambda trial: _fill(trial, shares, ones),
        "equal": lambda trial: _fill(trial, ones / len(names), ones),
        "preservation_of_effect": lambda trial: _preserving(trial, shares, chosen, target),
        "local_significance": lambda trial: _fill(trial, shares, _local_floors(trial, local)),
        "fixed_minimum": lambda trial: _fill(trial, shares, np.ceil(ones * minimum / trial.block)),
    }
    plans: dict[str, Plan] = {}
    infeasible = {}
    for name, blocks in strategies.items():
        try:
            plans[name] = trial.plan(
                _settled(trial, blocks, chosen if name == "preservation_of_effect" else (), target)
            )
        except InfeasibleDesignError as reason:
            infeasible[name] = str(reason)
    if not plans:
        raise InfeasibleDesignError(
            "No strategy reaches the power. Check the assumed effects and their units.", field="endpoint"
        )
    by_region = ByRegion(zip(names, weights.tolist(), strict=True))
    return AllocationComparison(by_region, minimum, chosen, target, local, plans, infeasible)
