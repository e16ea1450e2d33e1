"""What calibration keeps of a plan, how it judges an allocation's requirements, and what it then says."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.design._plan import arms_of, assumptions_of
from pymrct.design.random._characteristics import procedure_of
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.simulation.calibration._allocations import Reallocator, shortfalls
from pymrct.validation.cases import _plans as plans
from pymrct.validation.checks import Requirement, absolute
from pymrct.validation.checks._rules import Rules, accepted, check_rules, refused
from pymrct.validation.references._estimated_tau import by_sobol

CONDUCT = Requirement(
    "ET-51",
    statement="Calibration changes only a plan's size and its critical value. It judges each requirement of "
    "an allocation under the calibrated analysis, and names those that cannot be met.",
    source="The definitions of power, level and consistency",
    risk="High: a calibrated trial that rests on other assumptions than its protocol, or misses a target.",
    covers=["pymrct.calibrate"],
)
_NORMAL = pymrct.Normal(0.4, sd=1)
_SETTINGS = ("endpoint", "regions", "tau", "tau_source", "margin", "alpha", "target_power", "retention")


def _design(endpoint: dict[str, Any], **options: Any) -> Any:
    design: Any = pymrct.allocate if "regions" in options else pymrct.design_random_effects
    return design(read_endpoint(endpoint), **options)


def with_tau_known(up_to: float | None = None, **design: Any) -> dict[str, Any]:
    plan = _design(**design)
    result = pymrct.calibrate(plan, method="integration", tau2="known", tau_up_to=up_to)
    return {
        "arms": arms_of(result.plan),
        "critical_value": result.critical_value,
        "power": result.searched[result.n_control],
        "too_few": assumptions_of(plan).counts(
            max(size for size in result.searched if size < result.n_control)
        ),
        "changed": ", ".join(name for name in _SETTINGS if getattr(result.plan, name) != getattr(plan, name)),
        "simulated": "confirmation" in vars(result),
    }


def by_the_formula(up_to: float | None = None, **design: Any) -> dict[str, Any]:
    """With weights for a known τ, the statistic is normal whatever the true τ. Allocations are even."""
    plan = _design(**design)
    given = assumptions_of(plan)

    def at(size: int) -> dict[str, Any]:
        variances = np.array(given.variances(*given.counts(size)))
        weights = 1 / (plan.tau**2 + variances)
        widest = weights**2 @ ((up_to or plan.tau) ** 2 + variances) / weights.sum()
        critical = -ndtri(plan.alpha) * np.sqrt(widest)
        power = ndtr((plan.delta + given.shift) * np.sqrt(weights.sum()) - critical)
        return {"arms": given.counts(size), "critical_value": critical, "power": power}

    block = design.get("regions", 1)
    sizes = range(block, 4 * plan.n_control, block)
    first = bisect_left(sizes, plan.target_power, key=lambda size: at(size)["power"])
    return at(sizes[first]) | {"too_few": given.counts(sizes[first - 1]), "changed": "", "simulated": False}


_OPTIONS = {"ratio": 2, "alpha": 0.001, "power": 0.9, "retention": 0.8}
_NO_WORSE = {"endpoint": plans.rates(0.3, 0.3, higher_is_better=False), "margin": 0.2, "tau": 0.02}
_EVEN = {"endpoint": plans.normal(0.4, 1), "regions": 2, "min_share": 0.5}
CONDUCT.invariant(
    "kept",
    ours=with_tau_known,
    reference=by_the_formula,
    against="The normal distribution of a statistic whose τ is given, from pymrct's regional variances",
    tolerances=absolute(1e-4, "The integral over a true τ that is not the given one."),
    fixed={
        "a large trial": {
            "endpoint": plans.normal([0.03, 0.04, 0.05], [1, 2, 1]),
            "fractions": [0.2, 0.3, 0.5],
        },
        "a margin": {"fractions": [0.3, 0.7], **_NO_WORSE, **_OPTIONS},
        "no τ at all": {"endpoint": plans.counts(0.5, 1), "fractions": [0.5, 0.5], "tau": 0, "up_to": 0},
        "twelve regions, and a size that is far too large": {
            "endpoint": plans.hazards(0.7, 0.1, schedule={"accrual": 12, "end": 24}),
            "fractions": [0.01, *[0.09] * 11],
            "tau": 0.2,
            "n_control": 1000,
        },
        "an allocation at its cap": _EVEN | {"tau": 0.1, "max_total": 260},
        "an allocation with a margin": _EVEN | _NO_WORSE | _OPTIONS | {"up_to": 0.03},
    },
)

_TARGETS = {
    "min_consistency": {"A": 0.9, "P": 0.99},
    "min_raw_consistency": {"B": 0.7, "C": 0.85, "P": 0.9},
    "min_joint_consistency": {"C": 0.75, "P": 0.75},
    "min_unconditional_consistency": {"A": 0.85, "P": 0.9},
}


def _with_targets() -> Any:
    shares, options = [0.2, 0.3, 0.5], dict[str, Any](_TARGETS, pools={"P": ["A", "B"]})
    return pymrct.allocate(_NORMAL, list("ABC"), tau=0.05, fractions=shares, **options)


def missed(tau: float) -> dict[str, Any]:
    plan = _with_targets()
    found = shortfalls(plan, pymrct.operating_characteristics(plan, tau=tau))
    values = {f"{item.kind} {item.name}": value for item, value in found}
    return values | {"missed": sorted(values)}


def missed_by_sobol(tau: float) -> dict[str, Any]:
    variances = 2 / np.array(arms_of(_with_targets())[0])
    options: Any = {"tau2": "dersimonian_laird", "test": "z", "retention": 0.5, "doublings": 13}
    significant, every = (
        by_sobol(variances, [0.4] * 3, [tau] * 3, critical=critical, pools=[[0, 1]], **options)
        for critical in (ndtri(0.975), -np.inf)
    )
    chances = (
        significant["consistency"],
        significant["raw_consistency"],
        significant["consistency"] * significant["power"],
        every["consistency"],
    )
    values = {
        f"{kind} {name}": value
        for (kind, bounds), own in zip(_TARGETS.items(), chances, strict=True)
        for name, value in zip("ABCP", own, strict=True)
        if value < bounds.get(name, 0)
    }
    return values | {"missed": sorted(values)}


CONDUCT.invariant(
    "shortfalls",
    ours=missed,
    reference=missed_by_sobol,
    against="Separate integrals at the allocation's counts, where the true τ is larger than was assumed",
    tolerances=absolute(1e-3, "The promised precision of a CP."),
    fixed=[{"tau": 0.2}, {"tau": 0.6}],
)


def allowed(counts: list[list[int]], **asked: Any) -> list[bool]:
    allocation: Any = pymrct.allocate(_NORMAL, list("AB"), tau=0.1, **asked)
    procedure = procedure_of(pymrct.operating_characteristics(allocation, tau2=0.09))
    again = Reallocator(allocation, lambda _: procedure)
    return [again.allows(again.trial.plan(np.array(own)), procedure) for own in counts]  # type: ignore[arg-type]


CONDUCT.invariant(
    "allowed",
    ours=allowed,
    reference=lambda **_case: [True, False],
    against="Counts at a limit meet it, and those a block beyond do not",
    fixed=[
        {"min_patients": {"A": 160}, "counts": [[80, 70], [79, 70]]},
        {"max_total": 300, "counts": [[80, 70], [80, 71]]},
        {"max_share": {"A": 0.6}, "counts": [[90, 60], [91, 60]]},
    ],
)


def _calibrated(options: dict[str, Any], **asked: Any) -> Any:
    allocation: Any = pymrct.allocate(_NORMAL, list("AB"), **{"tau": 0.1} | asked)
    usual: dict[str, Any] = {"method": "integration", "trials": 1000, "seed": 1}
    return pymrct.calibrate(allocation, **usual | options)


def just_met(tau2: float, target: float) -> bool:
    found = _calibrated({"tau2": tau2}, min_raw_consistency={"A": target}).with_estimated_tau
    return bool(0 <= found.raw_consistency["A"] - target < 0.001 and 0 <= found.power - 0.8 < 0.005)


CONDUCT.invariant(
    "just-met",
    ours=just_met,
    against="A CP target and the power are met to within a block, at a critical value far from the usual one",
    fixed=[{"tau2": 0.02, "target": 0.97}],
)


def _advice() -> Rules:
    """Simulation can give up at its third size, and each is √2 times the one before, in two equal regions."""
    too_large: dict[str, Any] = {"options": {"tau2": 0.04}}
    first = math.ceil(4 / (2 * (0.4 / (ndtri(0.975) + ndtri(0.8))) ** 2 - 0.18**2))
    third = 2 * math.ceil(math.sqrt(2) * math.ceil(math.sqrt(2) * first) / 2)
    return {
        "a CP target beyond a cap": (
            too_large | {"min_raw_consistency": {"A": 0.96}, "max_total": 270},
            accepted("hold only by the formulas", "A: CP of the raw estimate at least 96% (it is 94."),
        ),
        "a joint target beyond a cap": (
            too_large | {"min_joint_consistency": {"A": 0.8}, "min_share": 0.5, "max_total": 260},
            accepted("hold only by the formulas", "A: joint CP at least 80% (it is 79."),
        ),
        "a cap that binds only with a share": (
            {
                "options": {"tau2": "known", "tau_up_to": 0.15},
                "max_patients": {"A": 140},
                "min_share": {"A": 0.45},
                "min_patients": 10,
            },
            refused("within the requirements", "(min_share)", "(max_patients)", omits="min_patients"),
        ),
        "too few regions, of which simulation tries few sizes": (
            {"options": {"method": "simulation"}, "tau": 0.18},
            refused("No sample size reaches 80%", f"from {first} to {third} were tried", "Add regions"),
        ),
    }


check_rules(CONDUCT, "advice", lambda **case: _calibrated(**case)._summary(), _advice)
