"""Small plans, each of which takes a simulation down another path. Endpoints are trial-file tables."""

from typing import Any

import pymrct
from pymrct.io.trial._endpoint import read_endpoint


def plan_of(endpoint: dict[str, Any], tau: float | None = None, **options: Any) -> Any:
    """``looks`` and ``extension`` are tables of their arguments. With ``pools`` the plan is an allocation."""
    for name, kind in (("looks", pymrct.Looks), ("extension", pymrct.Extension)):
        if name in options:
            options[name] = kind(**options[name])
    model: Any = {} if tau is None else {"tau": tau}
    if "pools" in options:
        return pymrct.allocate(read_endpoint(endpoint), **(model or {"model": "fixed"}), **options)
    design: Any = pymrct.design_random_effects if model else pymrct.design_fixed_effects
    return design(read_endpoint(endpoint), **{"fractions": [0.125, 0.375, 0.5], **model, **options})


def exponential(hazard: float) -> dict[str, Any]:
    return {"type": "exponential", "hazard": hazard}


def weibull(shape: float, scale: float) -> dict[str, Any]:
    return {"type": "weibull", "shape": shape, "scale": scale}


def piecewise(hazards: list[float], breaks: list[float]) -> dict[str, Any]:
    return {"type": "piecewise_exponential", "hazards": hazards, "breaks": breaks}


def hazards(hazard_ratio: Any, hazard: Any, **rest: Any) -> dict[str, Any]:
    return {"type": "hazard_ratio", "hazard_ratio": hazard_ratio, "control_hazard": hazard, **rest}


def rmst(control: Any, treatment: Any, horizon: float, **rest: Any) -> dict[str, Any]:
    return {"type": "rmst", "control": control, "treatment": treatment, "horizon": horizon, **rest}


def rates(treatment: Any, control: Any, kind: str = "binary", **rest: Any) -> dict[str, Any]:
    return {"type": kind, "treatment_rate": treatment, "control_rate": control, **rest}


def counts(rate_ratio: float, rate: Any, **rest: Any) -> dict[str, Any]:
    return {"type": "rate_ratio", "rate_ratio": rate_ratio, "control_rate": rate, **rest}


def normal(effect: Any, sd: Any, **rest: Any) -> dict[str, Any]:
    return {"type": "normal", "effect": effect, "sd": sd, **rest}


def looks(*at: float, **rest: Any) -> dict[str, Any]:
    """With given bounds, which spare the design a search."""
    return {"at": list(at), "efficacy": [2.3] * len(at) + [2.1], **rest}


CALENDAR = {"accrual": 2.0, "start": [1.5, 0.0, 0.25], "dropout": [0.0, 0.3, 0.1]}
RAMP = {"enrolment": {"rates": [1, 4, 2], "breaks": [0.6, 1.2]}}
DELAYED = {"ratios": [1.2, 0.4], "breaks": [0.5]}
_SMALL = {"n_control": 16, "ratio": 1.5}
_CURVES = (
    [weibull(0.7, 1), exponential(0.8), piecewise([1.2, 0.5], [0.4])],
    [piecewise([0.7, 0, 0.4], [0.3, 0.6]), weibull(1.8, 1.7), weibull(1, 1.9)],
)
_COHORT = {"region": "Region 1", "patients": 10}
_LATER = _COHORT | {"accrual": 3.0, "end": 4.5}

SURVIVAL: dict[str, dict[str, Any]] = {
    "a fixed follow-up": {"endpoint": hazards([0.4, 0.5, 0.7], 0.9, follow_up=1.5), **_SMALL},
    "looks by patients": {
        "endpoint": hazards(1.8, 0.9, follow_up=1.5, higher_is_better=True),
        "looks": looks(0.2, 0.6),
        **_SMALL,
    },
    "an end at a date, with looks": {
        "endpoint": hazards(0.5, 0.6, schedule=CALENDAR | RAMP | {"end": 2.5}),
        "looks": looks(0.3, 0.9),
        **_SMALL,
    },
    "an end at events that may never come": {
        "endpoint": hazards(0.5, 0.6, schedule=CALENDAR | {"events": 27}),
        **_SMALL,
    },
    "perhaps no event at all": {
        "endpoint": hazards(0.5, 0.6, schedule={"accrual": 0.5, "dropout": 0.8, "events": 1}),
        "fractions": [0.5, 0.5],
        "n_control": 2,
    },
    "a delayed effect": {
        "endpoint": hazards(DELAYED, 0.6, schedule=CALENDAR | RAMP | {"events": 26}),
        "looks": looks(0.4),
        **_SMALL,
    },
    "RMST without censoring": {"endpoint": rmst(*_CURVES, 1.5), **_SMALL},
    "RMST with censoring, and looks by patients": {
        "endpoint": rmst(*_CURVES, 1.5, censoring={"type": "uniform", "low": 0.2, "high": 3}),
        "looks": looks(0.2, 0.6),
        **_SMALL,
    },
    "RMST with dropout alone, where less is better": {
        "endpoint": rmst(
            *_CURVES[::-1], 1.5, censoring={"type": "exponential", "rate": 0.6}, higher_is_better=False
        ),
        **_SMALL,
    },
    "RMST with looks at events": {
        "endpoint": rmst(*_CURVES, 0.9, schedule=CALENDAR | {"events": 27}),
        "looks": looks(0.45, 0.7),
        **_SMALL,
    },
}
EXTENDED: dict[str, dict[str, Any]] = {
    "a cohort without a schedule": SURVIVAL["a fixed follow-up"] | {"extension": _COHORT},
    "a cohort after an end at a date": {
        "endpoint": rmst(*_CURVES, 0.9, schedule=CALENDAR | {"end": 2.5}),
        "extension": _LATER,
        **_SMALL,
    },
    "a cohort after an end at events": {
        "endpoint": hazards(0.5, 0.6, schedule=CALENDAR | {"events": 18}),
        "extension": _LATER | {"region": "Region 2"},
        **_SMALL,
    },
}
