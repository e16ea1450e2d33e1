"""The smallest or cheapest trial that meets regional requirements."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from pymrct import _checks
from pymrct._regional import Regional, RegionalNumber, checked, per_region
from pymrct._result import by_region
from pymrct.design._assumptions import Fractions
from pymrct.design._plan import extended
from pymrct.design.allocation._groups import measure
from pymrct.design.allocation._open_trial import open_trial
from pymrct.design.allocation._problem import Problem
from pymrct.design.allocation._requirements import check_pools, read_requirements, refuse
from pymrct.design.allocation._result import Allocation, FixedAllocation, RandomAllocation
from pymrct.design.allocation._search import search
from pymrct.design.allocation._ties import nearest
from pymrct.design.extension._extension import Extension
from pymrct.endpoints._definition import Endpoint
from pymrct.inference._looks import Looks


def allocate(
    endpoint: Endpoint,
    regions: int | Sequence[str],
    *,
    model: Literal["random", "fixed"] = "random",
    tau: float | None = None,
    margin: float | None = None,
    superiority_margin: float | None = None,
    alpha: float = 0.025,
    power: float = 0.8,
    retention: float = 0.5,
    retention_scale: str = "effect",
    ratio: float | str = 1.0,
    min_consistency: RegionalNumber | None = None,
    min_raw_consistency: RegionalNumber | None = None,
    min_joint_consistency: RegionalNumber | None = None,
    min_unconditional_consistency: RegionalNumber | None = None,
    min_own_weight: RegionalNumber | None = None,
    min_share: Regional[float | str] | None = None,
    max_share: Regional[float | str] | None = None,
    min_patients: Regional[int] | None = None,
    max_patients: Regional[int] | None = None,
    max_total: int | None = None,
    fractions: Fractions | None = None,
    pools: Mapping[str, Sequence[str]] | None = None,
    cost: RegionalNumber | None = None,
    looks: Looks | None = None,
    extension: Extension | None = None,
) -> Allocation:
    """Find how many patients each region should enrol: the fewest in all, or the cheapest.

    Regions enrol whole blocks (one patient per arm for 1:1, five patients for 3:2), and the power and every
    requirement hold at those counts. A requirement is one value for every region, a sequence in region order,
    or a mapping that names only the regions and pools concerned. If requirements conflict, the
    :class:`InfeasibleDesignError` says which.

    Parameters
    ----------
    endpoint, tau, margin, superiority_margin, alpha, power, retention, retention_scale, ratio, looks
        As in :func:`design_random_effects`.
    regions
        The regions' names, or their number.
    model
        ``"random"`` or ``"fixed"`` effects.
    min_consistency
        The least consistency probability (CP). Under random effects it is that of the shrunken estimate,
        which a tiny region meets by shrinkage alone.
    min_joint_consistency, min_unconditional_consistency
        The least probability of the same criterion together with overall significance, or regardless of it.
    min_raw_consistency, min_own_weight
        The least CP of the raw estimate, and the least weight on the region's own data. Either one makes a
        region stand on its own patients.
    min_share, max_share
        Limits on the share of all patients.
    min_patients, max_patients, max_total
        Limits on the patients in both arms together: per region or pool, and in the whole trial.
    fractions
        The shares that you would prefer. Of the allocations that are equally good, one near them is chosen.
    pools
        Named groups of regions, which may overlap. A pool's estimate is the mean of its regions' estimates,
        weighted by their sampling precision.
    cost
        Each region's cost per patient, to minimise the cost and not the size.
    extension
        An :class:`Extension`, which is sized for the chosen counts. The requirements and the cost are those
        of the global trial alone.

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.allocate(
    ...     mrct.Normal(1, sd=4), ["Japan", "Others"], model="fixed",
    ...     min_consistency={"Japan": 0.8}, max_share={"Japan": 0.25},
    ... )
    >>> plan.n_total, plan.consistency["Japan"] >= 0.8, plan.proven_optimal
    (504, True, True)
    """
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
    groups = check_pools(pools, names)
    requirements = read_requirements(
        names,
        groups,
        max_total,
        min_consistency=min_consistency,
        min_raw_consistency=min_raw_consistency,
        min_joint_consistency=min_joint_consistency,
        min_unconditional_consistency=min_unconditional_consistency,
        min_own_weight=min_own_weight,
        min_share=min_share,
        max_share=max_share,
        min_patients=min_patients,
        max_patients=max_patients,
    )
    prices = np.array(
        per_region("cost", checked("cost", 1.0 if cost is None else cost, _checks.positive), names)
    )
    preferred = (
        None
        if fractions is None
        else per_region("fractions", checked("fractions", fractions, _checks.share), names)
    )
    problem = Problem(trial.model, trial.assumptions.needed, requirements, prices / prices.min(), trial.block)
    sizes, proven = search(problem)
    if sizes is None:
        refuse(problem, proven, trial.assumptions.target_power)
    if preferred is not None:
        sizes = nearest(problem, sizes, np.array(preferred))
    plan = extended(trial.plan(sizes), extension)
    return (RandomAllocation if trial.assumptions.random else FixedAllocation)(
        **{field.name: getattr(plan, field.name) for field in dataclasses.fields(plan)}
        | {"size_given": False},
        pools=measure(plan, trial.model, sizes, groups),
        cost=None if cost is None else by_region(plan.regions, prices),
        total_cost=None if cost is None else float(prices @ sizes) * trial.block,
        proven_optimal=proven,
        _problem=problem,
        _regions=measure(plan, trial.model, sizes, {name: (name,) for name in names}),
    )
