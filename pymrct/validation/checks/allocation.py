"""Choosing regional sizes: the smallest or cheapest allocation, and what it reports."""

from typing import Any

import numpy as np

from pymrct.design.allocation._groups import remeasure
from pymrct.errors import InfeasibleDesignError
from pymrct.validation.cases._allocations import POOL, SMALL, STAGED, TWO, problems, trial
from pymrct.validation.checks import Requirement, exact, relative
from pymrct.validation.checks._allocating import allocate, control_of
from pymrct.validation.references._allocation import meeting
from pymrct.validation.references._staged_trials import allowed, cheapest, costs_of, trials_of


def optimum(**case: Any) -> dict[str, Any]:
    plan = allocate(**case)
    feasible = len(allowed(case, control_of(plan))) == 1
    return {"objective": plan.total_cost or plan.n_total, "feasible": feasible, "proven": plan.proven_optimal}


def exhaustive_optimum(**case: Any) -> dict[str, Any]:
    proven = "looks" not in case and "retention_scale" not in case
    return {"objective": costs_of(case, cheapest(case))[0], "feasible": True, "proven": proven}


def meets_requirements(**case: Any) -> bool:
    """At its counts, by the reference's formulas, which must also give what the allocation reports."""
    try:
        plan = allocate(**case)
    except InfeasibleDesignError:
        # No allocation of a thousand drawn at random may then succeed either.
        drawn: Any = np.exp(np.random.default_rng(0).uniform(1, 9, (1000, len(case["sd"]))))
        return not len(meeting(case, 2 * np.round(drawn)))
    trials = trials_of(case, control_of(plan))
    reported = [(plan.power, trials.power), (plan.n_total, trials.patients.sum(1))]
    reported += [(value, trials.value("consistency", name)) for name, value in plan.consistency.items()]
    again = remeasure(plan, {name: pool.members for name, pool in plan.pools.items()})
    for name, pool in [*plan.pools.items(), *again.items()]:
        quantities = ("consistency", "raw_consistency", "own_weight", "share", "patients")
        reported += [(getattr(pool, quantity), trials.value(quantity, name)) for quantity in quantities]
    for row in plan._requirement_rows():  # noqa: SLF001
        kind, name = row["requirement"], row["applies_to"]
        whole = kind == "max_total"
        reported += [(row["achieved"], trials.patients.sum(1) if whole else trials.value(kind[4:], name))]
        reported += [(row["bound"], [case[kind] if whole else case[kind][name]])]
    cost = case.get("cost") and dict(zip(case["regions"], case["cost"], strict=True))
    return (
        len(allowed(case, control_of(plan))) == 1
        and all(abs(a - b[0]) < 1e-7 for a, b in reported)
        and plan.cost == cost
        and (plan.total_cost is None) == (cost is None)
        and not plan.size_given
    )


_REPORTED = ("floors and caps in blocks of five", "joint and unconditional targets", *list(STAGED)[1:])

ALLOCATION = Requirement(
    "AL-01",
    statement="An allocation meets the power and every requirement at its whole counts, for regions and "
    "pools and under both models, also with a look or on the risk reduction. "
    "On small problems it is the smallest or cheapest that exists, and "
    "requirements are refused exactly when none meets them.",
    source="Ren and Xu, eqs. 4 and 12, at the regional counts",
    risk="High: a region that misses its target, or needless patients.",
    covers=["pymrct.allocate"],
    excludes="Optimality beyond four regions, which the result's `proven_optimal` reports case by case.",
)
ALLOCATION.computed(
    "exhaustive",
    "independent",
    ours=optimum,
    reference=exhaustive_optimum,
    against="Every allocation of two to four regions, each judged by numerical integration",
    tolerances={
        "objective": relative(1e-7, "Costs that differ by less count as equal."),
        "*": exact("A yes or a no."),
    },
    cases=problems(small=True),
    fixed={
        "a cap on the total that raises the cost": TWO | {"cost": [1, 5], "max_total": 120},
        "a joint CP": TWO | {"cost": None, "max_total": 200, "min_joint_consistency": {"R0": 0.7}},
        "an own weight": TWO
        | {"model": "random", "tau": 0.1, "cost": None, "max_total": 200, "min_own_weight": {"R0": 0.05}},
        **STAGED,
    },
    cost=4,
)
ALLOCATION.invariant(
    "requirements",
    ours=meets_requirements,
    against="With up to ten regions, independent formulas confirm every requirement and every reported value",
    cases=problems(small=False),
    fixed={name: (SMALL | STAGED)[name] for name in _REPORTED}
    | {
        "a pool with every kind of target": trial(0.5, [1.2, 0.8, 1], 0.15, **POOL, ratio=2.0, retention=0.6)
        | {"min_consistency": {"P": 0.9}, "min_raw_consistency": {"P": 0.9}, "min_own_weight": {"P": 0.2}}
        | {"min_joint_consistency": {"P": 0.82}, "min_unconditional_consistency": {"C": 0.93}}
        | {"max_share": {"A": 1}},
        "tiny units": trial([6e-9, 9e-9], [1.2e-8, 0.8e-8], min_consistency={"A": 0.8}),
    },
    cost=8,
)
