"""Random plans to simulate. Endpoints are written as trial-file tables."""

import math
from typing import Any

from hypothesis import strategies as st
from hypothesis.strategies import DrawFn

from pymrct.validation.cases._designs import endpoint_designs, many_regions, schedules, several, shares

KINDS = ("normal", "binary", "rate_ratio", "hazard_ratio", "rmst", "risk_ratio", "odds_ratio")
SEEDS = st.integers(0, 2**31)


@st.composite
def small_trials(draw: DrawFn) -> dict[str, Any]:
    """Any endpoint and calendar, with so few patients that some regions have no estimate."""
    kind = draw(st.sampled_from([*KINDS, "hazard_ratio", "rmst"]))
    case = draw(many_regions(endpoint_designs(kind)))
    endpoint = case["endpoint"]
    size: int | None = draw(st.integers(2, 150))
    if kind in ("hazard_ratio", "rmst") and draw(st.booleans()):
        schedule = draw(schedules(len(case["fractions"])))
        schedule["end"] += 11
        if draw(st.booleans()):
            schedule["events"], size = draw(st.integers(5, 100)), None
            endpoint |= {"control_hazard": 0.05} if kind == "hazard_ratio" else {}
        del endpoint["censoring" if kind == "rmst" else "follow_up"]
        endpoint["schedule"] = schedule
    return case | {"tau": case["tau"] or 0.0, "n_control": size, "seed": draw(SEEDS)}


def _endpoint(draw: DrawFn, kind: str, gain: float, count: int) -> dict[str, Any]:
    """An endpoint whose effect, treatment less control, is about ``gain`` times its usual scale."""

    def each(low: float, high: float) -> list[float]:
        return draw(several(st.floats(low, high), count))

    if kind == "normal":
        return {"effect": gain, "sd": each(1, 3), "control_sd": each(1, 3)}
    if kind == "binary":
        rates = each(0.3, 0.7)
        return {"control_rate": rates, "treatment_rate": [rate + gain for rate in rates]}
    if kind in ("risk_ratio", "odds_ratio"):
        rates = each(0.2, 0.6)
        scaled = [rate * math.exp(gain) for rate in rates]
        if kind == "odds_ratio":
            scaled = [odds / (odds + 1 - rate) for odds, rate in zip(scaled, rates, strict=True)]
        return {"control_rate": rates, "treatment_rate": scaled}
    if kind == "rate_ratio":
        dispersion = draw(st.just(0.0) | st.floats(0.1, 1))
        return {"rate_ratio": math.exp(gain), "control_rate": each(1, 3), "dispersion": dispersion}
    if kind == "hazard_ratio":
        return {"hazard_ratio": math.exp(gain), "control_hazard": each(0.04, 0.1), "follow_up": 30}
    # Where the cumulative hazard at the horizon is about 1, a unit of log hazard costs a quarter of it.
    factor = math.exp(-gain)
    pairs: list[list[dict[str, Any]]] = [
        [{"type": "weibull", "shape": 1.5, "scale": 4 / k ** (1 / 1.5)} for k in (1, factor)],
        [
            {"type": "piecewise_exponential", "hazards": [0.35 * k, 0.15 * k], "breaks": [2]}
            for k in (1, factor)
        ],
    ]
    control, treatment = draw(st.sampled_from(pairs))
    censoring = {"type": "uniform", "low": 0, "high": 12}
    return {"control": control, "treatment": treatment, "horizon": 4, "censoring": censoring}


@st.composite
def large_trials(draw: DrawFn, kind: str, ending: str | None = None) -> dict[str, Any]:
    """Plans of 500 patients or more, under either model and in either direction, with or without a margin.

    ``ending`` is ``"date"`` or ``"events"`` for a survival trial with a schedule.
    """
    count, higher = draw(st.integers(2, 4)), draw(st.booleans())
    sign, distance = (
        1 if higher else -1,
        {"normal": 0.1, "binary": 0.03, "risk_ratio": 0.06, "odds_ratio": 0.12}.get(kind, 0.22),
    )
    shift = draw(st.sampled_from([0.0, 0.5, 1.0])) * distance
    endpoint = {
        "type": kind,
        "higher_is_better": higher,
        **_endpoint(draw, kind, sign * (distance - shift), count),
    }
    if ending is not None:
        unit = 0.2 if kind == "rmst" else 1
        endpoint.pop("censoring" if kind == "rmst" else "follow_up")
        endpoint["schedule"] = {
            "accrual": 20 * unit,
            "end": draw(st.floats(36, 48)) * unit,
            "start": draw(several(st.floats(0, 10 * unit), count)),
            "dropout": draw(several(st.floats(0, 0.01 / unit), count)),
            **({"events": "required"} if ending == "events" else {}),
        }
    return {
        "endpoint": endpoint,
        "fractions": draw(shares(count, 0.4)),
        "margin": None if not shift else math.exp(-sign * shift) if "ratio" in kind else shift,
        "tau": draw(st.none() | st.floats(0, 0.3).map(lambda spread: spread * distance)),
        "ratio": draw(st.sampled_from([1.0, 2.0, 0.5])),
        "retention": draw(st.sampled_from([0.5, 0.8])),
        "seed": draw(SEEDS),
    }


@st.composite
def equal_regions(draw: DrawFn) -> dict[str, Any]:
    """Normal trials with equal regions, large enough that their variances are as good as known."""
    return {
        "regions": draw(st.integers(3, 8)),
        "spread": draw(st.floats(0, 0.25)),
        "test": draw(st.sampled_from(["z", "hartung_knapp", "modified_hartung_knapp"])),
        "seed": draw(SEEDS),
    }
