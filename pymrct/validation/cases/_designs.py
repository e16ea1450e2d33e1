"""Random designs, from everyday ones to extreme ones. Endpoints are written as trial-file tables."""

import math
from typing import Any

from hypothesis import strategies as st
from hypothesis.strategies import DrawFn, SearchStrategy
from scipy.special import ndtri


def logarithmic(low: float, high: float) -> SearchStrategy[float]:
    return st.floats(math.log(low), math.log(high)).map(lambda x: min(max(math.exp(x), low), high))


def several(values: SearchStrategy[Any], count: int) -> SearchStrategy[list[Any]]:
    return st.lists(values, min_size=count, max_size=count)


def shares(count: int, smallest: float = 0.05) -> SearchStrategy[list[float]]:
    return several(logarithmic(smallest, 1), count).map(lambda sizes: [x / math.fsum(sizes) for x in sizes])


@st.composite
def many_regions(draw: DrawFn, designs: SearchStrategy[dict[str, Any]]) -> dict[str, Any]:
    """A design of ``endpoint_designs``, now and then with its regions repeated, up to 40 in all."""
    case = draw(designs)
    if case["endpoint"]["type"] == "rmst":
        return case
    copies = draw(_copies(len(case["fractions"])))
    endpoint = {
        key: item * copies if isinstance(item, list) else item for key, item in case["endpoint"].items()
    }
    return case | {"endpoint": endpoint, "fractions": [f / copies for f in case["fractions"]] * copies}


def _copies(count: int) -> SearchStrategy[int]:
    """Repeated regions make a large trial that is still quick to work out in many digits."""
    return st.sampled_from([1, 1, 4, 40 // count])


def error_rates() -> SearchStrategy[dict[str, float]]:
    """Levels from 1e-9 to nearly a half, and powers from just above the level to 1 − 1e-9."""
    usual = st.tuples(st.sampled_from([0.025, 0.05]), st.sampled_from([0.8, 0.9, 0.5]))
    powers = st.floats(0.02, 0.99) | logarithmic(1e-9, 0.01).map(lambda beta: 1 - beta)
    extreme = st.tuples(logarithmic(1e-9, 0.49), powers).map(
        lambda pair: (pair[0], max(pair[1], pair[0] + 0.01))
    )
    retention = st.just(0.5) | st.floats(0, 0.999)
    return st.builds(
        lambda rates, pi: {"alpha": rates[0], "power": rates[1], "retention": pi}, usual | extreme, retention
    )


@st.composite
def normal_designs(draw: DrawFn, feasible: bool = False) -> dict[str, Any]:
    """Any unit, τ up to the limit of feasibility (and past it), and up to 40 regions, down to 1 in 10⁵."""
    count = draw(st.integers(2, 6))
    copies = draw(_copies(count))
    rates = draw(error_rates())
    unit = draw(st.just(1.0) | logarithmic(1e-9, 1e9))
    effect = unit * draw(logarithmic(0.05, 20))
    limit = effect * math.sqrt(count * copies) / float(ndtri(rates["power"]) - ndtri(rates["alpha"]))
    near = st.just(0.0) | logarithmic(1e-9, 0.5) | st.floats(0.1, 0.999)
    return {
        "effect": effect,
        "sd": [unit * sd for sd in draw(several(logarithmic(0.2, 5), count))] * copies,
        "tau": limit * draw(near if feasible else near | st.floats(1.000001, 3)),
        "fractions": [f / copies for f in draw(shares(count) | shares(count, 1e-5))] * copies,
        "ratio": draw(st.sampled_from([1.0, 2.0, 0.5]) | logarithmic(0.1, 10)),
        **rates,
    }


def curves(horizon: float, extreme: bool) -> SearchStrategy[dict[str, Any]]:
    """Curves whose cumulative hazard at the horizon is about 1, or anything from 1e-8 to 1e9."""
    total = logarithmic(0.2, 4)
    shape = logarithmic(0.5, 3)
    if extreme:
        total, shape = total | logarithmic(1e-8, 1e9), logarithmic(0.05, 1) | logarithmic(1, 50)
    hazard = total.map(lambda value: value / horizon)
    breaks = st.lists(st.integers(1, 1200), min_size=1, max_size=4, unique=True).map(sorted)

    def piecewise(times: list[int]) -> SearchStrategy[dict[str, Any]]:
        later = several(hazard | st.just(0.0) if extreme else hazard, len(times))
        return st.builds(
            lambda first, rest: {
                "type": "piecewise_exponential",
                "hazards": [first, *rest],
                "breaks": [horizon * time / 1000 for time in times],
            },
            hazard,
            later,
        )

    return st.one_of(
        st.builds(
            lambda k, u: {"type": "weibull", "shape": k, "scale": horizon / u ** (1 / max(k, 0.5))},
            shape,
            total,
        ),
        breaks.flatmap(piecewise),
        hazard.map(lambda rate: {"type": "exponential", "hazard": rate}),
    )


def censorings(horizon: float) -> SearchStrategy[dict[str, Any]]:
    """None, exponential up to 30 mean times within the horizon, or uniform up to the horizon itself."""
    beyond = st.just(0.0) | logarithmic(1e-9, 5)
    return st.one_of(
        st.just({"type": "none"}),
        st.builds(
            lambda low, more: {"type": "uniform", "low": horizon * low, "high": horizon * (1 + more)},
            st.just(0.0) | st.floats(0.001, 1),
            beyond,
        ),
        logarithmic(1e-3, 30).map(lambda rate: {"type": "exponential", "rate": rate / horizon}),
    )


@st.composite
def rmst_arms(draw: DrawFn) -> dict[str, Any]:
    horizon = draw(st.just(80.0) | logarithmic(1e-3, 1e5))
    return {"curve": draw(curves(horizon, True)), "horizon": horizon, "censoring": draw(censorings(horizon))}


@st.composite
def schedules(draw: DrawFn, count: int) -> dict[str, Any]:
    accrual = draw(st.floats(1, 36))
    return {
        "accrual": accrual,
        "end": accrual + draw(st.just(0.0) | st.floats(0.1, 36)),
        "start": [accrual * late for late in draw(several(st.just(0.0) | st.floats(0.01, 0.9), count))],
        "dropout": draw(several(st.just(0.0) | logarithmic(1e-4, 0.1), count)),
    }


RATES = ("binary", "risk_ratio", "odds_ratio")


@st.composite
def endpoint_designs(draw: DrawFn, kind: str) -> dict[str, Any]:
    """Regional assumptions of one kind, in either direction, for superiority or non-inferiority."""
    count = draw(st.integers(2, 2 if kind == "rmst" else 5))
    higher = draw(st.booleans())
    sign = 1 if higher else -1

    def each(values: SearchStrategy[Any]) -> list[Any]:
        return draw(several(values, count))

    gains = [sign * gain for gain in each(st.floats(0.2, 0.5))]
    margin = draw(st.floats(0.01, 0.3))
    table: dict[str, Any]
    if kind == "normal":
        table = {"effect": gains, "sd": each(logarithmic(0.3, 3)), "control_sd": each(logarithmic(0.3, 3))}
    elif kind in RATES:
        rates = each(st.floats(0.26, 0.74))
        table = {
            "control_rate": rates,
            "treatment_rate": [p + g / 2 for p, g in zip(rates, gains, strict=True)],
        }
        margin = margin if kind == "binary" else math.exp(-sign * margin)
    elif kind == "rmst":
        control, treatment = each(curves(10, False)), each(curves(10, False))
        table = {"control": control, "treatment": treatment, "horizon": 10, "censoring": each(censorings(10))}
        margin += 5
    else:
        table = {kind: [math.exp(gain) for gain in gains], "follow_up": each(logarithmic(0.2, 40))}
        table["control_rate" if kind == "rate_ratio" else "control_hazard"] = each(logarithmic(1e-4, 10))
        if kind == "rate_ratio":
            table["dispersion"] = each(st.just(0.0) | logarithmic(0.01, 5))
        margin = math.exp(-sign * margin)
    return {
        "endpoint": {"type": kind, "higher_is_better": higher, **table},
        "fractions": draw(shares(count)),
        "margin": margin if kind == "rmst" or draw(st.booleans()) else None,
        "tau": draw(st.none() | logarithmic(1e-3, 0.1)),
        "ratio": draw(st.sampled_from([1.0, 2.0, 0.5]) | logarithmic(0.2, 5)),
        "alpha": draw(st.sampled_from([0.025, 0.05])),
        "power": draw(st.floats(0.6, 0.95)),
    }
