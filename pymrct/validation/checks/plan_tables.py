"""Every figure of a fixed-effects plan, and the searches for fractions."""

import math
from typing import Any

import numpy as np
from scipy.special import logit

import pymrct
from pymrct.design.fixed._search import cheapest_pair, first_crossing
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.checks import Requirement, absolute, relative
from pymrct.validation.references import _plans as reference


def tables(endpoint: dict[str, Any], **options: Any) -> dict[str, Any]:
    plan = pymrct.design_fixed_effects(read_endpoint(endpoint), **options)
    rows = plan.to_frame().to_dict("records")
    return {**plan._fields(), "regions": rows, "columns": sorted(rows[0]), "nominal_size": plan.n_control}


TABLES = Requirement(
    "FE-40",
    statement="A plan's table is right in every column: counts, events, medians, dropout, the probabilities "
    "at the counts and each region's least numbers. This holds in events alone, beside a stated overall "
    "effect, and however the size, the end and the events of a schedule settle each other. The searches for "
    "fractions also find a narrow range that meets the target, and an answer on an edge.",
    source="Method 1, Schoenfeld (1981), and Ren and Xu's appendix A.4",
    risk="High: a protocol that states a wrong number of patients or events, or a wrong duration.",
    covers=["pymrct.design_fixed_effects", "pymrct.Schedule"],
)
_NORMAL = {"type": "normal", "effect": [0.3, 0.4, 0.35], "sd": [1, 1.2, 0.9]}
_HAZARDS = {"type": "hazard_ratio", "hazard_ratio": [0.65, 0.7], "control_hazard": [0.05, 0.04]}
_LATE = {"accrual": 18, "start": [5, 0], "dropout": [0.01, 0]}
_RMST = {
    "type": "rmst",
    "control": {"type": "exponential", "hazard": 0.07},
    "treatment": {"type": "exponential", "hazard": 0.04},
    "horizon": 16,
}
_CURVES = _RMST | {
    "control": [
        {"type": "weibull", "shape": 2, "scale": 11},
        {"type": "piecewise_exponential", "hazards": [0.05, 0, 0.08, 0.3], "breaks": [2, 3, 12]},
    ],
    "treatment": [
        {"type": "piecewise_exponential", "hazards": [0.08, 0.01], "breaks": [9]},
        {"type": "piecewise_exponential", "hazards": [0.04, 0], "breaks": [10]},
    ],
    "censoring": [{"type": "uniform", "low": 6, "high": 30}, {"type": "exponential", "rate": 0.03}],
}
_TWO, _THREE = {"fractions": [0.27, 0.73]}, {"fractions": [0.17, 0.33, 0.5]}


def _scheduled(endpoint: dict[str, Any], schedule: dict[str, Any], **options: Any) -> dict[str, Any]:
    return {"endpoint": endpoint | {"schedule": _LATE | schedule}, **_TWO, **options}


def _alone(hazard_ratio: Any, events: int | None = None, **options: Any) -> dict[str, Any]:
    endpoint = {"type": "hazard_ratio", "hazard_ratio": hazard_ratio} | ({"events": events} if events else {})
    return {"endpoint": endpoint, **_TWO, **options}


_PLANS: dict[str, Any] = {
    "the defaults": {"endpoint": _NORMAL, **_THREE},
    "dropout and a margin": {"endpoint": _NORMAL | {"dropout": [0.1, 0, 0.3]}, "ratio": 1.5, "margin": 0.1}
    | _THREE,
    "a weak region": {"endpoint": _NORMAL | {"effect": [0.1, 0.8, 0.7]}, "n_control": 101, **_THREE},
    "a region beyond help": {"endpoint": _NORMAL | {"effect": [-2, 0.8, 0.7]}, "n_control": 101, **_THREE},
    "a target that needs nobody": {"endpoint": _NORMAL, "target": 0.4, **_THREE},
    "one patient an arm": {"endpoint": {"type": "normal", "effect": 5, "sd": 1}, **_TWO},
    "events alone": _alone([0.65, 0.7], ratio=2),
    "many events alone": _alone(0.95, target=0.4),
    "one event alone": _alone(0.001),
    "given events alone": _alone(0.7, 301, ratio=1.5, margin=1.1),
    "a fixed follow-up": {
        "endpoint": _HAZARDS | {"follow_up": [12, 20], "variance": "per_arm"},
        "ratio": 2,
        **_TWO,
    },
    "a date": _scheduled(_HAZARDS, {"end": 30}, ratio=2),
    "a date and the required events": _scheduled(_HAZARDS, {"end": 30, "events": "required"}),
    "a date and given events": _scheduled(_HAZARDS, {"end": 30, "events": 250}, ratio=1.5),
    "patients and the required events": _scheduled(_HAZARDS, {"events": "required"}, n_control=140),
    "few patients and given events": _scheduled(_HAZARDS, {"events": 19}, n_control=15, target=0.9),
    "more power than required": _scheduled(_HAZARDS, {"events": "required"}, n_control=900),
    "everyone enrolled at once": _scheduled(_HAZARDS, {"accrual": 0, "start": 0, "events": 9}, n_control=900),
    "a delayed effect": _scheduled(
        _HAZARDS | {"hazard_ratio": [0.6, {"ratios": [1, 0.5], "breaks": [3]}]}, {"end": 36}, n_control=100
    ),
    "an RMST that waits for its horizon": _scheduled(_RMST, {"events": "required"}, n_control=700),
    "an RMST at given events": _scheduled(_RMST, {"events": 200}, n_control=170),
    "curves of every kind": {"endpoint": _CURVES, "ratio": 2, "n_control": 100, **_TWO},
    "an overall rate": {
        "endpoint": {
            "type": "odds_ratio",
            "treatment_rate": {"overall": 0.6, "Region 1": 0.57},
            "control_rate": [0.35, 0.3, 0.4],
        },
        **_THREE,
    },
    "an overall median": {
        "endpoint": {"type": "hazard_ratio", "control_median": 10, "follow_up": 20}
        | {"treatment_median": {"overall": 15, "Region 1": 14.5, "Region 2": 16}},
        "n_control": 200,
        **_THREE,
    },
}
TABLES.computed(
    "table",
    "independent",
    ours=tables,
    reference=reference.plan,
    against="Owen's bivariate normal probability, with SciPy's quadrature over time and its roots",
    tolerances=relative(1e-8, "Integrals and roots, each asked for 1e-11.", floor=1e-14),
    fixed=_PLANS,
)


def least_on_a_peak(peak: float, reach: float, again: float = math.inf) -> float | None:
    """In logits, the curve is above its target within ``reach`` of ``peak``, and from ``again`` on."""
    found = first_crossing(lambda f: 0.5 + max(reach - abs(logit(f) - peak), logit(f) - again) / 100, 0.5)
    return None if found is None else float(logit(found))


TABLES.computed(
    "fraction",
    "independent",
    ours=least_on_a_peak,
    reference=lambda peak, reach, **_again: peak - reach if reach > 0 else None,
    against="The foot of a triangular peak",
    tolerances=absolute(1e-6, "A root asked for 1e-12, on a scale that stretches the ends."),
    fixed=[
        {"peak": peak, "reach": reach}
        for peak in (-8.0, -6.9, -1.2, -0.8, 0.6, 6.9, 8.0)
        for reach in (0.001, 0.7, -0.001)
    ]
    + [{"peak": peak, "reach": 0.26, "again": 7.5} for peak in (-6.8, -3.25, -1.75, 0.25, 5.75)],
)


def cheapest(weight: float, prices: list[float], target: float, floor: float) -> Any:
    """The probability is a weighted geometric mean of the fractions."""
    weights = np.array([weight, 1 - weight])
    return cheapest_pair(
        lambda pair: np.prod(pair**weights), lambda pair: float(pair @ prices), target, floor
    )


def _cheapest_by_lagrange(weight: float, prices: list[float], target: float, floor: float) -> Any:
    """Spending goes by the weights, until a fraction meets the floor or 1."""
    if target >= 1:
        return None
    if weight in (0, 1):
        return [target, floor][:: 1 if weight else -1]
    first = target * (weight * prices[1] / ((1 - weight) * prices[0])) ** (1 - weight)
    limits = [(target / second ** (1 - weight)) ** (1 / weight) for second in (1, floor or math.ulp(1))]
    first = min(max(first, floor, limits[0]), 1, limits[1])
    return [first, (target / first**weight) ** (1 / (1 - weight))]


TABLES.computed(
    "pair",
    "independent",
    ours=cheapest,
    reference=_cheapest_by_lagrange,
    against="Lagrange's condition for a geometric mean at the least cost",
    tolerances=relative(2e-5, "The direction of the pair is asked for 1e-6. A fraction of 0 is exact."),
    fixed=[
        dict(zip(("weight", "prices", "target", "floor"), row, strict=True))
        for row in (
            *((weight, [300, 400], 0.2, 0) for weight in (0, 0.05, 0.25, 0.38, 0.48, 0.7, 0.93, 1)),
            *((weight, [300, 400], 0.3, 0.2) for weight in (0.1, 0.4, 0.9)),
            *((0.5, [300, 330], target, 0.1) for target in (0.94, 1.01)),
            (0.5, [0.0003, 0.0002], 0.8, 0),
        )
    ],
)
