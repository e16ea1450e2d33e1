"""Trials with interim looks."""

from itertools import pairwise
from typing import Any

from hypothesis import strategies as st
from hypothesis.strategies import DrawFn

from pymrct.validation.cases._designs import several


def _decimals(low: int, high: int, unit: int = 100) -> st.SearchStrategy[float]:
    return st.integers(low, high).map(lambda count: count / unit)


@st.composite
def _interims(draw: DrawFn, most: int) -> dict[str, Any]:
    at = sorted(draw(st.lists(_decimals(6, 18, 20), min_size=1, max_size=most, unique=True)))
    futility = draw(st.just([]) | several(_decimals(-100, 80), len(at)))
    return {"at": at, "futility": futility}


@st.composite
def _spent(draw: DrawFn) -> dict[str, Any]:
    efficacy = draw(st.sampled_from(["obrien_fleming", "pocock", "hwang_shih_decani"]))
    gamma = draw(_decimals(-60, 20, 10)) if efficacy == "hwang_shih_decani" else None
    alpha = draw(st.sampled_from([0.0125, 0.025, 0.05]))
    return {**draw(_interims(4)), "efficacy": efficacy, "gamma": gamma, "alpha": alpha}


@st.composite
def _fractions(draw: DrawFn, count: int) -> list[float]:
    parts = draw(several(st.integers(1, 8), count))
    return [part / sum(parts) for part in parts]


def _within_rpacts_reach(case: dict[str, Any]) -> bool:
    """rpact 3.3 stops, or errs by up to 0.09 in a bound, at looks 1.4% of the information apart."""
    totals = [
        sum(1 / (case["tau"] ** 2 + 2 / (share * case["n_control"] * f)) for f in case["fractions"])
        for share in (*case["at"], 1)
    ]
    return all(later - earlier >= 0.05 * totals[-1] for earlier, later in pairwise(totals))


def _with(looks: st.SearchStrategy[dict[str, Any]], **more: Any) -> st.SearchStrategy[dict[str, Any]]:
    return st.builds(dict, looks, **more)


THREE_LOOKS = _spent().map(lambda case: case | {"at": case["at"][-2:], "futility": []})
CLOSE_LOOKS = [
    {"at": at, "futility": [], "efficacy": efficacy, "gamma": None, "alpha": 0.0125}
    for at in ([0.97, 0.985], [0.5, 0.502])
    for efficacy in ("obrien_fleming", "pocock")
]
_SIZED = {"power": _decimals(70, 95), "ratio": st.integers(1, 3)}
MEANS = _with(_spent(), effect=_decimals(10, 60), **_SIZED)
SURVIVAL = _with(
    _spent(),
    hazard_ratio=_decimals(50, 85),
    hazard=_decimals(2, 10),
    accrual=st.integers(6, 30),
    end=st.integers(32, 60),
    dropout=_decimals(0, 10, 1000),
    **_SIZED,
)
RANDOM = _with(
    _spent(),
    effect=_decimals(15, 40),
    tau=_decimals(2, 15),
    fractions=st.integers(2, 6).flatmap(_fractions),
    n_control=st.integers(100, 600),
).filter(_within_rpacts_reach)


@st.composite
def late_starts(draw: DrawFn) -> dict[str, Any]:
    """Regions that differ in their effects and their starts, under either model, with given bounds."""
    looks, count = draw(_interims(2)), draw(st.integers(3, 4))
    return {
        **looks,
        "bounds": [*draw(several(_decimals(220, 290), len(looks["at"]))), 2.05],
        "hazard_ratio": draw(several(_decimals(65, 85), count)),
        "hazard": draw(_decimals(3, 10)),
        "accrual": 24,
        "end": draw(st.integers(26, 48)),
        "start": [0, 0, *draw(several(st.integers(0, 22), count - 2))],
        "fractions": draw(_fractions(count)),
        "n_control": draw(st.integers(200, 400)),
        "tau": draw(st.none() | _decimals(5, 20)),
        "retention": draw(_decimals(30, 70)),
    }


_CALENDAR = {"accrual": 24, "start": {"Region 1": 8}, "dropout": 0.004}
_RAMP = {"events": "required", "end": 40, "enrolment": {"rates": [1, 3], "breaks": [6]}}
_RATES = {"treatment_rate": 0.36, "control_rate": 0.32}
_HAZARDS = {"type": "hazard_ratio", "hazard_ratio": 0.8, "control_hazard": 0.05}
_CURVES = {
    "type": "rmst",
    "treatment": {"type": "exponential", "hazard": 0.075},
    "control": {"type": "exponential", "hazard": 0.1},
    "horizon": 8,
}
ENDPOINTS: dict[str, dict[str, Any]] = {
    "normal": {"type": "normal", "effect": 0.1, "sd": 1},
    "risk difference": {"type": "binary", **_RATES},
    "risk ratio": {"type": "risk_ratio", **_RATES},
    "odds ratio": {"type": "odds_ratio", **_RATES},
    "rate ratio": {"type": "rate_ratio", "rate_ratio": 0.85, "control_rate": 1, "follow_up": 1},
    "hazard ratio, by patients": {**_HAZARDS, "follow_up": 20},
    "hazard ratio, ending at a date": {**_HAZARDS, "schedule": {**_CALENDAR, "end": 40}},
    "hazard ratio, event-driven": {**_HAZARDS, "schedule": _CALENDAR | _RAMP},
    "hazard ratio, a region not yet open": {
        **_HAZARDS,
        "schedule": {"accrual": 30, "start": {"Region 1": 26}, "end": 36, "events": "required"},
    },
    "delayed effect": {
        **_HAZARDS,
        "hazard_ratio": {"ratios": [1, 0.75], "breaks": [2]},
        "schedule": _CALENDAR | _RAMP,
    },
    "RMST, by patients": _CURVES,
    "RMST, by events": {**_CURVES, "schedule": {**_CALENDAR, "start": 0, "end": 30}},
}
EVERY_KIND: dict[str, dict[str, Any]] = {
    f"{name}, {model} effects": {"endpoint": endpoint, "is_random": model == "random", "seed": 1}
    for name, endpoint in ENDPOINTS.items()
    for model in ("fixed", "random")
}
_FEWER_PATIENTS: dict[str, dict[str, Any]] = {
    "rate ratio": {"control_rate": 4},
    "hazard ratio, by patients": {"hazard_ratio": 0.7},
    "hazard ratio, ending at a date": {"hazard_ratio": 0.7},
    "hazard ratio, event-driven": {"hazard_ratio": 0.7},
    "delayed effect": {"hazard_ratio": {"ratios": [1, 0.62], "breaks": [2]}},
    "RMST, by events": {"treatment": {"type": "exponential", "hazard": 0.064}},
}
SMALLER = {
    name: case | {"endpoint": case["endpoint"] | _FEWER_PATIENTS.get(name.rpartition(",")[0], {})}
    for name, case in EVERY_KIND.items()
}
"""The same kinds and the same power, with fewer patients to draw where the formulas still hold."""
