"""Patient data for the checks of the estimators."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from pymrct.r._adapters import call_adapter
from pymrct.validation.strategies import survival_data

Case = dict[str, Any]
Cases = st.SearchStrategy[Case]


@cache
def _example(name: str) -> Any:
    return call_adapter("adapters/survival.R", "example_trial", name)


def real_data(make: Callable[[pd.DataFrame], Case]) -> Callable[[], dict[str, Case]]:
    """A case from each of four data sets of R's survival package."""
    return lambda: {name: make(_example(name)) for name in ("pbc", "lung", "colon", "veteran")}


def follow_up(trial: pd.DataFrame) -> Case:
    return {"time": trial["time"].tolist(), "event": trial["event"].tolist()}


def _column(draw: st.DrawFn, values: st.SearchStrategy[Any], size: int) -> list[Any]:
    return draw(st.lists(values, min_size=size, max_size=size))


def _generator(draw: st.DrawFn) -> np.random.Generator:
    return np.random.default_rng(draw(st.integers(0, 10**6)))


def _horizon(draw: st.DrawFn, times: list[float], most: float) -> float:
    """An observed time, or any time up to ``most`` times the last."""
    observed = [time for time in times if time > 0] or [1.0]
    anywhere = st.integers(1, 100).map(lambda part: part / 100 * most * max(observed))
    return draw(st.sampled_from(observed) | anywhere)


def one_group() -> Cases:
    return survival_data(min_per_arm=1, estimable=False).flatmap(
        lambda trial: st.sampled_from([1, len(trial) // 2, len(trial)]).map(lambda n: follow_up(trial[:n]))
    )


@st.composite
def with_horizon(draw: st.DrawFn) -> Case:
    case = draw(one_group().filter(lambda case: max(case["time"]) > 0))
    return case | {"horizon": _horizon(draw, case["time"], 1)}


@st.composite
def cox_models(draw: st.DrawFn) -> Case:
    """Treatment alone, where the estimate need not exist, or with covariates in larger groups."""
    adjusted = draw(st.booleans())
    trial = draw(survival_data(min_per_arm=10 if adjusted else 1, estimable=adjusted or draw(st.booleans())))
    covariates, size = trial[["arm"]].astype(float), len(trial)
    if adjusted:
        covariates["age"] = _generator(draw).normal(60, 10, size).round(1) * draw(
            st.sampled_from([1, 1e-4, 1e4])
        )
        if draw(st.booleans()):
            covariates["stage"] = np.resize(["I", "II", "III"], size).tolist()
    strata = _column(draw, st.sampled_from("abc"), size) if draw(st.booleans()) else None
    ties = draw(st.sampled_from(["efron", "breslow"]))
    return follow_up(trial) | {"covariates": covariates, "strata": strata, "ties": ties}


def rmst2_case(trial: pd.DataFrame, **options: Any) -> Case:
    return {
        "time": trial["time"].tolist(),
        "status": trial["event"].tolist(),
        "arm": trial["arm"].tolist(),
        **options,
    }


@st.composite
def rmst2_calls(draw: st.DrawFn, adjusted: bool) -> Case:
    """With the default truncation time, or one that may be past the end of follow-up."""
    trial = draw(survival_data(min_per_arm=8 if adjusted else 1, estimable=adjusted))
    case: Case = {"alpha": draw(st.sampled_from([0.05, 0.1, 0.025]))}
    if adjusted:
        # survRM2 stops on a time of 0 and on near ties, so most trials are rid of them.
        if draw(st.integers(0, 9)) < 9:
            trial["time"] = trial["time"].round(6) + 0.5
        random = _generator(draw)
        covariates = {
            "age": random.normal(60, 10, len(trial)).round(1),
            "score": random.random(len(trial)).round(2),
        }
        case["covariates"] = covariates["age"].tolist() if draw(st.booleans()) else pd.DataFrame(covariates)
    if draw(st.booleans()):
        case["tau"] = _horizon(draw, trial["time"].tolist(), 1.05)
    return rmst2_case(trial, **case)


@st.composite
def outcomes(draw: st.DrawFn, regions: int = 1) -> Case:
    """A continuous, binary or count outcome, for arms of 2 to 40 patients in each region."""
    endpoint, random = draw(st.sampled_from(["normal", "binary", "rate_ratio"])), _generator(draw)
    sizes = _column(draw, st.integers(2, 40), 2 * regions)
    group = np.repeat(np.arange(2 * regions), sizes)
    data = pd.DataFrame({"region": [f"R{number}" for number in group // 2], "arm": group % 2})
    case = {"data": data, "endpoint": endpoint}
    if endpoint == "normal":
        data["outcome"] = random.normal(draw(st.sampled_from([0, 1000])) + group % 3, 1 + group).round(3)
    elif endpoint == "binary":
        data["outcome"] = random.binomial(1, draw(st.sampled_from([0.5, 0.1, 0.9])), group.size)
    else:
        data["exposure"] = random.uniform(0.1, 3, group.size).round(2)
        mean = data["exposure"] * draw(st.sampled_from([2, 0.2, 50]))
        data["outcome"] = random.poisson(mean * random.gamma(2, 0.5, group.size))
        case["variance"] = draw(st.sampled_from(["robust", "poisson"]))
    return case


@st.composite
def regional_trials(draw: st.DrawFn) -> Case:
    """Four regions with any endpoint, two of which may be pooled."""
    if draw(st.booleans()):
        case = draw(outcomes(regions=4))
    else:
        data = draw(survival_data(regions=4, max_per_arm=12))
        case = {"data": data, "endpoint": "hazard_ratio", "ties": draw(st.sampled_from(["efron", "breslow"]))}
        longest = float(data.groupby(["region", "arm"])["time"].max().min())
        if longest > 0 and draw(st.booleans()):
            case = {"data": data, "endpoint": "rmst", "horizon": longest * draw(st.sampled_from([1, 0.8]))}
    return case | {"pooled": case["data"]["region"].unique()[: draw(st.sampled_from([0, 2]))].tolist()}
