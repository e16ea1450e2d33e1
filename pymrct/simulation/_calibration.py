"""A critical value and a sample size that allow for τ² being estimated."""

from __future__ import annotations

import dataclasses
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import round_up
from pymrct._options import option
from pymrct._result import Plottable, Result, percent
from pymrct.design._calendar import expected_events
from pymrct.design._plan import Plan, arms_of, assumptions_of, refuse_looks
from pymrct.design.allocation._groups import Group, remeasure
from pymrct.design.allocation._result import Allocation
from pymrct.design.random._design import (
    RandomEffectsPlan,
    design_random_effects,
    mean_statistic,
    nominal_variances,
)
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.simulation._result import Simulation, run_simulation
from pymrct.simulation.engine._parallel import Stream, Workers, check_seed
from pymrct.simulation.engine._rules import Rule, rule_for
from pymrct.simulation.engine._scenario import Chunk, check_trials, run, scenarios

if TYPE_CHECKING:
    import pandas as pd

_GROWTH = math.sqrt(2)
_MOST_GROWTH = 1000
_RESOLUTION = 0.005
"""The share of the sample size to which it is narrowed down, which is finer than Monte Carlo error."""
_TAIL_TRIALS = 25
"""The fewest null trials beyond the critical value that can place it."""


@dataclass(frozen=True, repr=False)
class Calibration(Result, Plottable):
    """The result of :func:`calibrate`, which :func:`simulate` accepts in place of a plan."""

    _wording = "calibration"

    plan: RandomEffectsPlan
    """The design at the calibrated size. Its own power and CPs are the formulas', which treat τ as known."""
    original: RandomEffectsPlan
    critical_value: float
    """What the overall test statistic must exceed."""
    confirmation: Simulation
    """The calibrated trial, simulated with random numbers that the search did not use."""
    searched: dict[int, float]
    """The power at each size that was tried, with that size's own critical value."""

    @property
    def n_control(self) -> int:
        """The calibrated n₀."""
        return self.plan.n_control

    @property
    def n_treatment(self) -> int:
        """The treatment arm, before it is split into regions."""
        return self.plan.n_treatment

    @property
    def n_total(self) -> int:
        """``n_control + n_treatment``."""
        return self.plan.n_total

    def to_frame(self) -> pd.DataFrame:
        """A row per region, with the CPs of the confirmation."""
        return self.confirmation.to_frame()

    def _fields(self) -> dict[str, Any]:
        sizes = {
            name: getattr(self.plan, name) for name in ("n_control", "n_treatment", "n_total", "n_enrolled")
        }
        searched = [{"n_control": size, "power": power} for size, power in self.searched.items()]
        own = {"uncalibrated_n_control": self.original.n_control, "searched": searched}
        return sizes | own | self.confirmation._fields()


def calibrated_rule(calibration: Calibration, tau2: str | float | None, test: str | None) -> Rule:
    """The calibrated analysis, which options may repeat but not change."""
    own = calibration.confirmation
    rule = rule_for(calibration.plan, own.tau2, own.test, calibration.critical_value)
    if rule != rule_for(
        calibration.plan, own.tau2 if tau2 is None else tau2, test or own.test, calibration.critical_value
    ):
        raise InputError(
            f"The critical value was calibrated for {option('tau2', own.tau2)} and "
            f"{option('test', own.test)}, and holds for no other analysis. Leave tau2 and test out, or "
            "calibrate for the analysis that you want.",
            field="tau2",
        )
    return rule


def designed_pools(plan: Plan, calibrated: RandomEffectsPlan | None = None) -> Mapping[str, Group]:
    """The pools of a plan that is an allocation, at its own counts or at the calibrated ones."""
    if not isinstance(plan, Allocation):
        return {}
    return (
        plan.pools
        if calibrated is None
        else remeasure(calibrated, {name: pool.members for name, pool in plan.pools.items()})
    )


class _Point(NamedTuple):
    plan: RandomEffectsPlan
    critical: float
    power: float

    @property
    def noncentrality(self) -> float:
        assumptions = assumptions_of(self.plan)
        return mean_statistic(assumptions, nominal_variances(assumptions, self.plan.n_control))


def resized(plan: RandomEffectsPlan, n_control: int | None) -> RandomEffectsPlan:
    """The same design at another size, or at the size that the formula needs.

    An event-driven study keeps its expected duration, so its number of events follows its size.
    """
    assumptions, calendar = assumptions_of(plan), dict[str, Any]()
    if plan.timeline is not None and plan.timeline.stop_at_events is not None:
        calendar = {"end": plan.duration, "events": "required"}
        if n_control is not None:
            events = sum(expected_events(assumptions, *assumptions.counts(n_control), plan.duration))
            calendar = {"end": None, "events": round_up(events)}
    endpoint, options = assumptions.definition.rescheduled(**calendar), assumptions.arguments()
    design = design_random_effects(endpoint, plan.fractions, tau=plan.tau, n_control=n_control, **options)
    return dataclasses.replace(design, tau_source=plan.tau_source)


def _filled(plan: RandomEffectsPlan) -> int:
    """The largest n₀ with the same regional counts. They, and not n₀, are what has the power."""
    size = plan.n_control
    while assumptions_of(plan).counts(size + 1) == arms_of(plan):
        size += 1
    return size


def _statistics(chunk: Chunk) -> list[FloatArray]:
    return [chunk.scenario.rule.judge(chunk.draw()[0]).statistic]


def _evaluate(plan: RandomEffectsPlan, rule: Rule, trials: int, seed: int, workers: Workers) -> _Point:
    """Every size uses the same streams, so that differences between sizes are less noisy."""
    label = f"Calibrating n₀ = {plan.n_control}"
    parts = run(
        _statistics, operator.iadd, scenarios(plan, rule), trials, (seed, Stream.SEARCH), workers, label
    )
    alternative, null = map(np.concatenate, parts)
    # A new null statistic exceeds the k-th highest of n with probability k / (n + 1).
    critical = max(float(np.sort(null)[-int(plan.alpha * (trials + 1))]), 0.0)
    return _Point(plan, critical, float(np.mean(alternative > critical)))


def _is_hopeless(earlier: _Point, last: _Point, trials: int) -> bool:
    """Whether a larger trial cannot make up the power that is missing.

    As n₀ grows, the mean z statistic tends to δ√R/τ. Power is projected there at twice its latest slope
    against that mean. It can even fall: the less noise within regions, the more τ² alone must be guessed.
    """
    plan = last.plan
    if not plan.tau:
        return False
    remaining = mean_statistic(assumptions_of(plan), [0.0] * len(plan.regions)) - last.noncentrality
    gain = max(last.power - earlier.power + 1 / math.sqrt(trials), 0)
    return (
        last.power + 2 * gain * remaining / (last.noncentrality - earlier.noncentrality) < plan.target_power
    )


def _search(evaluate: Callable[[int], _Point], start: int, trials: int) -> tuple[_Point, list[_Point]]:
    """The smallest size found to have the power, and every size that was tried."""
    tried = [evaluate(start)]
    target = tried[0].plan.target_power
    while tried[-1].power < target:
        size = math.ceil(tried[-1].plan.n_control * _GROWTH)
        if size > _MOST_GROWTH * start or (len(tried) > 2 and _is_hopeless(tried[-3], tried[-1], trials)):
            raise _out_of_reach(tried)
        tried.append(evaluate(size))
    while tried[0].power >= target and tried[0].plan.n_control > 1:
        tried.insert(0, evaluate(int(tried[0].plan.n_control / _GROWTH)))

    enough = next(point for point in tried if point.power >= target)
    short = tried[max(tried.index(enough) - 1, 0)]
    while (gap := enough.plan.n_control - short.plan.n_control) > max(1, _RESOLUTION * enough.plan.n_control):
        share = min(max((target - short.power) / (enough.power - short.power), 0.15), 0.85)
        tried.append(evaluate(short.plan.n_control + min(math.ceil(share * gap), gap - 1)))
        short, enough = (short, tried[-1]) if tried[-1].power >= target else (tried[-1], enough)
    return enough, tried


def _out_of_reach(tried: list[_Point]) -> InfeasibleDesignError:
    best, plan = max(tried, key=lambda point: point.power), tried[-1].plan
    return InfeasibleDesignError(
        f"No sample size reaches {100 * plan.target_power:g}% power once τ² is estimated from "
        f"{len(plan.regions)} regions and the type I error is held at {100 * plan.alpha:g}%. The highest "
        f"power found is {percent(best.power)}, at n_control = {best.plan.n_control} with a critical value "
        f"of {best.critical:.3g} (sizes from {tried[0].plan.n_control} to {plan.n_control} were simulated). "
        "Add regions or lower the power.",
        field="power",
    )


def calibrate(
    plan: RandomEffectsPlan,
    *,
    trials: int = 100_000,
    seed: int | None = None,
    jobs: int | None = None,
    tau2: str | float | None = None,
    test: str | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Find by simulation the sample size that has the plan's target power when τ² is estimated.

    At each size the critical value is the 1 − α quantile of the test statistic in trials with the assumed τ
    and no effect (or the margin). The search goes up from the formula's size to the first that has the power
    with its own critical value, and fresh random numbers then confirm both. The type I error is held at the
    assumed τ only: a larger true τ raises it.

    Parameters
    ----------
    plan
        A random-effects plan. It keeps its fractions, and if event-driven its expected duration.
    trials, seed, jobs, tau2, test, progress
        As for :func:`simulate`. ``trials`` are run under each hypothesis at each of about eight sizes.

    Raises
    ------
    InfeasibleDesignError
        If no size has the power, which is common with few regions. The message gives the best that was found.

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.design_random_effects(mrct.Normal(0.4, sd=1), [0.2] * 5, tau=0.16)
    >>> result = mrct.calibrate(plan, seed=1)
    >>> plan.n_control, result.n_control, round(result.critical_value, 1)
    (132, 180, 2.1)
    """
    refuse_looks(plan, "Calibration", "Leave them out, or simulate the plan to see its error rates.")
    if assumptions_of(plan).random is None:
        raise InputError(
            "Calibration allows for τ² being estimated, and a fixed-effects plan has no τ². Simulate the "
            "plan as it is, or give a random-effects plan.",
            field="plan",
        )
    rule, workers = rule_for(plan, tau2, test), Workers.checked(jobs, progress)
    trials, seed = check_trials(trials), check_seed(seed)
    if trials < (fewest := round_up(_TAIL_TRIALS / plan.alpha)):
        raise InputError(
            f"trials is {trials}, too few to find a critical value for alpha = {plan.alpha:g}. Give at least "
            f"{fewest}, and many more for a protocol.",
            field="trials",
        )
    found, tried = _search(
        lambda size: _evaluate(resized(plan, size), rule, trials, seed, workers),
        resized(plan, None).n_control,
        trials,
    )
    calibrated = rule_for(plan, tau2, test, found.critical)
    final = resized(plan, _filled(found.plan))
    pools = designed_pools(plan, final)
    confirmation = run_simulation(final, pools, calibrated, trials, (seed, Stream.CONFIRMATION), workers)
    searched = dict(sorted((_filled(point.plan), point.power) for point in tried))
    return Calibration(final, plan, found.critical, confirmation, searched)
