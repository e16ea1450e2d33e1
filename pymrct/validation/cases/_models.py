"""Trials with large, tiny and unestimable regions, for the checks of the primary models."""

from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.special import expit

from pymrct._numerics.arrays import FloatArray

Case = dict[str, Any]
RATES = ("binary", "risk_ratio", "odds_ratio")
_ADJUSTMENTS: list[Case] = [
    {},
    {"covariates": ["age"]},
    {"covariates": ["age", "stage"], "categorical": ["stage"]},
    {"covariates": ["age", "age_in_months", "income"]},
]
"""``age_in_months`` follows from ``age``, and ``income`` from the region."""


def trial(
    random: np.random.Generator, endpoint: str, sizes: list[int], effect: float = 0.4, dispersion: float = 0.5
) -> pd.DataFrame:
    """``sizes`` has each region's control and treatment arm. All regions have the same effect."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    region, arm, count = group // 2, group % 2, group.size
    age = random.normal(60, 10, count).round(1)
    data = {
        "region": np.array([f"R{number}" for number in range(len(sizes))])[region],
        "arm": arm,
        "age": age,
        "age_in_months": 12 * age,
        "income": 1.1 * region,
        "stage": random.integers(1, 4, count),
        "sex": random.choice(["F", "M"], count),
    }
    return pd.DataFrame(
        data | outcomes(random, endpoint, effect * arm + (region % 3 - 1) / 4 + (age - 60) / 30, dispersion)
    )


def outcomes(random: np.random.Generator, endpoint: str, predictor: FloatArray, dispersion: float) -> Case:
    """The endpoint's columns, from each patient's linear predictor."""
    count = predictor.size
    if endpoint == "normal":
        return {"outcome": (predictor + random.normal(size=count)).round(3)}
    if endpoint in RATES:
        return {"outcome": random.binomial(1, expit(predictor - 0.5))}
    if endpoint == "rate_ratio":
        exposure = random.uniform(0.5, 3, count).round(2)
        frailty = random.gamma(1 / dispersion, dispersion, count) if dispersion else 1
        return {"outcome": random.poisson(np.exp(predictor) * exposure * frailty), "exposure": exposure}
    failure, end = random.exponential(10 * np.exp(-predictor)), random.uniform(5, 25, count)
    return {"time": np.ceil(np.minimum(failure, end) * 2) / 2, "event": (failure <= end).astype(int)}


def _generator(draw: st.DrawFn) -> np.random.Generator:
    return np.random.default_rng(draw(st.integers(0, 10**6)))


def countries(random: np.random.Generator, count: int) -> list[int]:
    """The arms of two large countries, of one with five patients, and of small ones."""
    return [*random.integers(20, 36, 4).tolist(), 2, 3, *random.integers(3, 9, 2 * count - 6).tolist()]


def _sizes(draw: st.DrawFn) -> list[int]:
    """Two large regions, and then tiny ones, which may lack an arm."""
    tiny = st.tuples(st.integers(0, 4), st.integers(0, 4)).filter(any)
    large = draw(st.lists(st.integers(20, 35), min_size=4, max_size=4))
    return [*large, *(size for arms in draw(st.lists(tiny, max_size=3)) for size in arms)]


def _claim(draw: st.DrawFn) -> Case:
    return {"higher_is_better": draw(st.booleans()), "alpha": draw(st.sampled_from([0.025, 0.05]))}


@st.composite
def patients(draw: st.DrawFn, endpoints: tuple[str, ...], regions: int | None = None) -> Case:
    """With any covariates, strata and pooling. In the third region, nobody may have had the outcome."""
    endpoint = draw(st.sampled_from(endpoints))
    sizes = countries(_generator(draw), regions) if regions else _sizes(draw)
    data = trial(_generator(draw), endpoint, sizes, dispersion=draw(st.sampled_from([0.5, 0, 2])))
    if draw(st.booleans()):
        data.loc[data["region"] == "R2", "event" if "event" in data else "outcome"] = 0
    case = {"endpoint": endpoint, **_claim(draw), **draw(st.sampled_from(_ADJUSTMENTS))}
    if draw(st.booleans()):
        case["strata"] = ["sex"]
    if len(sizes) > 6 and draw(st.booleans()):
        case["pooled"] = ["R2", "R3"]
    if endpoint == "hazard_ratio":
        case["ties"] = draw(st.sampled_from(["efron", "breslow"]))
    if endpoint == "rate_ratio":
        case["variance"] = draw(st.sampled_from(["robust", "robust", "poisson"]))
    return case | {"data": _used(data, case)}


def _used(data: pd.DataFrame, case: Case) -> pd.DataFrame:
    unused = {"age", "age_in_months", "income", "stage", "sex"} - {
        *case.get("covariates", ()),
        *case.get("strata", ()),
    }
    return data.drop(columns=list(unused))


@st.composite
def counts(draw: st.DrawFn) -> Case:
    """Two regions with responders and others in an arm, and then any, with empty cells too."""
    rows = []
    for number in range(draw(st.sampled_from([*range(2, 8), 40]))):
        row: Case = {"region": f"R{number}"}
        for arm, margin in (("treatment", 0), ("control", int(number < 2))):
            size = row[f"n_{arm}"] = draw(st.integers(1 + margin, draw(st.sampled_from([4, 400]))))
            row[f"responders_{arm}"] = draw(st.integers(margin, size - margin))
        rows.append(row)
    return {"data": pd.DataFrame(rows), "endpoint": draw(st.sampled_from(RATES)), **_claim(draw)}


@st.composite
def restricted_means_of_countries(draw: st.DrawFn) -> Case:
    """Adjusted, in 40 countries. One has five patients, who do not reach the horizon."""
    random = _generator(draw)
    sizes = random.integers(10, 15, 80).tolist()
    sizes[6:8] = 2, 3
    return _to_horizon(draw, trial(random, "rmst", sizes), _ADJUSTMENTS[1])


@st.composite
def restricted_means(draw: st.DrawFn) -> Case:
    """Three regions that reach the horizon, and perhaps one that does not, or that has one arm."""
    sizes = [
        *draw(st.lists(st.integers(20, 35), min_size=6, max_size=6)),
        *draw(st.sampled_from([(), (3, 0), (2, 3)])),
    ]
    return _to_horizon(draw, trial(_generator(draw), "rmst", sizes), draw(st.sampled_from(_ADJUSTMENTS[:2])))


def _to_horizon(draw: st.DrawFn, data: pd.DataFrame, adjustment: Case) -> Case:
    data.loc[data.groupby(["region", "arm"]).head(2).index, "time"] = 12.0
    data.loc[data["region"] == "R3", ["time", "event"]] = 2.0, 0
    case = {"horizon": draw(st.sampled_from([8.2, 10.7])), **adjustment}
    if draw(st.booleans()):
        case["strata"] = ["sex"]
    return case | {"data": _used(data, case)}


@st.composite
def sized_estimates(draw: st.DrawFn) -> Case:
    """Published estimates whose precision does not follow their patients, perhaps with an NE row."""
    random, count = _generator(draw), draw(st.sampled_from([*range(3, 9), 40]))
    data = pd.DataFrame(
        {
            "region": [f"R{number}" for number in range(count)],
            "estimate": random.normal(0.3, 0.6, count).round(3).astype(str),
            "se": random.uniform(0.1, 0.8, count).round(3).astype(str),
            "n": random.integers(4, 900, count),
        }
    )
    if draw(st.booleans()):
        data.loc[1, ["estimate", "se"]] = "NE"
    return {"data": data, "tau2": draw(st.sampled_from(["dersimonian_laird", 0.3]))}
