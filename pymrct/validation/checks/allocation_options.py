"""An allocation takes a design's endpoints and options, and its regional values in every form."""

from fractions import Fraction
from typing import Any

import numpy as np

import pymrct
from pymrct.validation.cases._allocations import trial
from pymrct.validation.checks import Requirement, exact
from pymrct.validation.checks._allocating import allocate, control_of

OPTIONS = Requirement(
    "AL-65",
    statement="An allocation and each strategy take the endpoints and options of a design, together and "
    "with the same meaning. The form in which regional values are given changes nothing.",
    source="The documentation of allocate",
    risk="High: sizes for another level, margin or analysis than the protocol's, or for the wrong region.",
    covers=["pymrct.allocate", "pymrct.compare_allocations"],
)
_TARGET = 0.9


def _endpoint(kind: str, events: Any = None) -> Any:
    if kind == "survival":
        schedule = pymrct.Schedule(12, end=30, events=events, start={"A": 4})
        return pymrct.HazardRatio(0.5, control_hazard=0.08, follow_up=schedule)
    if kind == "risk ratio":
        return pymrct.RiskRatio(treatment_rate=[0.15, 0.2], control_rate=[0.4, 0.5], higher_is_better=False)
    return pymrct.Normal([-0.8, -0.9], sd=[1.3, 1], higher_is_better=False, dropout=0.1)


def _raw(plan: Any) -> Any:
    return getattr(plan, "raw_consistency", plan.consistency)["A"]


def _figures(plan: Any) -> list[float]:
    return [plan.n_total, plan.n_to_enrol, plan.power, _raw(plan), *plan.consistency.values()]


def as_designed(kind: str, **options: Any) -> list[str] | bool:
    """A's raw estimate has a target, which takes more than its share of the population."""
    endpoint, is_random = _endpoint(kind, events="required"), "tau" in options
    if "looks" in options:
        options["looks"] = pymrct.Looks(**options["looks"])
    design: Any = pymrct.design_random_effects if is_random else pymrct.design_fixed_effects
    block = Fraction(options["ratio"]).denominator

    def designed(control: Any) -> Any:
        shares = dict(zip("AB", control / control.sum(), strict=True))
        return design(_endpoint(kind), shares, n_control=int(control.sum()), **options)

    def meets(control: Any, target: float) -> bool:
        plan = designed(control)
        return bool(plan.power >= options["power"] and _raw(plan) >= target)

    given = options | {"model": "random" if is_random else "fixed"}
    compared = pymrct.compare_allocations(
        endpoint, {"A": 1, "B": 6}, minimum=30, focus="A", min_raw_consistency=_TARGET, **given
    )
    best: Any = pymrct.allocate(endpoint, ["A", "B"], min_raw_consistency={"A": _TARGET}, **given)
    plans = compared.plans | {"allocation": best}
    counts = {name: control_of(plan)[0] for name, plan in plans.items()}
    holds = {
        name: plan.power >= options["power"]
        and np.allclose(_figures(plan), _figures(designed(counts[name])), rtol=0, atol=1e-9)
        for name, plan in plans.items()
    } | {
        "every strategy": not compared.infeasible and compared.min_raw_consistency == _TARGET,
        "on target": meets(counts["allocation"], _TARGET)
        and meets(counts["preservation_of_effect"], _TARGET),
        "no block to spare": not any(meets(counts["allocation"] - block * one, _TARGET) for one in np.eye(2)),
        "stops at the events expected": kind != "survival"
        or best.timeline.stop_at_events == np.ceil(designed(counts["allocation"]).timeline.total_events),
        "smallest equal": not meets(counts["equal"] - block, 0),
    }
    return [name for name, verdict in holds.items() if not verdict] or True


_POCOCK = {"at": [0.3], "efficacy": "pocock"}
_FIRST = {"alpha": 0.05, "power": 0.85, "retention": 0.6, "ratio": "3/2"}
_SECOND = {"alpha": 0.01, "power": 0.75, "retention": 0.4, "ratio": "1/2"}
OPTIONS.invariant(
    "designs",
    ours=as_designed,
    against="Each plan is the design at its counts, to 1e-9, and meets its targets. With a block fewer, "
    "neither the allocation nor equal shares would",
    fixed=[
        _FIRST | {"kind": "normal", "margin": 0.2, "looks": _POCOCK, "tau": 0.1},
        # Here the first answers of the corrected search are smaller, and just miss the target.
        _FIRST | {"kind": "normal", "superiority_margin": 0.55, "ratio": "1", "looks": _POCOCK},
        _SECOND | {"kind": "normal", "superiority_margin": 0.2, "tau": 0.05},
        _FIRST | {"kind": "risk ratio", "retention_scale": "risk_reduction", "tau": 0.1},
        _SECOND | {"kind": "risk ratio", "retention_scale": "risk_reduction", "looks": _POCOCK},
        _SECOND | {"kind": "risk ratio", "superiority_margin": 0.8},
        _FIRST | {"kind": "survival", "margin": 1.1, "tau": 0.05},
        _SECOND | {"kind": "survival"},
    ],
)


def _reported(**regional: Any) -> dict[str, Any]:
    plan = allocate(**trial(0.6, [1.0] * 3, **regional))
    return {"control": control_of(plan), "requirements": plan.to_dict()["requirements"]}


def _by_name(values: Any) -> dict[str, Any]:
    """In another order than the regions'."""
    return {
        name: values[at] if isinstance(values, list) else values
        for at, name in ((2, "C"), (0, "A"), (1, "B"))
    }


OPTIONS.invariant(
    "forms",
    ours=_reported,
    reference=lambda **regional: _reported(**{kind: _by_name(values) for kind, values in regional.items()}),
    against="One value for all regions, or a list of values, gives what a mapping by name gives",
    tolerances=exact("The same computation."),
    fixed=[
        {"cost": [3, 1, 2], "min_consistency": [0.8, 0.6, 0.7], "max_share": 0.45, "min_patients": 10},
        {"fractions": [0.1, 0.3, 0.6], "min_joint_consistency": 0.58, "max_patients": [60, 50, 40]},
    ],
)
