"""Patients in up to 40 countries, one of which has five patients."""

from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from pymrct.validation.cases import _models

Case = dict[str, Any]
SEEDS = st.integers(0, 10**6)
HORIZON = 8.2
_OPTIONS: dict[str, Case] = {
    "normal": {},
    "binary": {},
    "rate_ratio": {"variance": "robust"},
    "hazard_ratio": {"ties": "breslow"},
    "rmst": {"horizon": HORIZON},
}


def estimable(seed: int, endpoint: str, countries: int = 40) -> pd.DataFrame:
    """Every arm has an event, and a patient who has none or is followed beyond the horizon."""
    random = np.random.default_rng(seed)
    data = _models.trial(random, endpoint, _models.countries(random, countries))
    place = data.groupby(["region", "arm"]).cumcount()
    if "time" in data:
        data.loc[place == 0, "event"] = 1
        data.loc[place == 0, "time"] = random.integers(1, 16, 2 * countries) / 2
        data.loc[place == 1, "time"] = 12.0
    elif endpoint != "normal":
        data.loc[place < 2, "outcome"] = 1 - place
    return data.drop(columns=["age", "age_in_months", "income", "stage", "sex"])


def _regional_trial(seed: int, endpoint: str) -> Case:
    return {
        "data": estimable(seed, endpoint),
        "endpoint": endpoint,
        "pooled": ["R8", "R39"],
        **_OPTIONS[endpoint],
    }


def regional_trials() -> st.SearchStrategy[Case]:
    """40 countries, two of which are pooled."""
    return st.builds(_regional_trial, SEEDS, st.sampled_from(list(_OPTIONS)))


def adjusted_hazards() -> Case:
    """A Cox model of 40 countries, with a covariate and strata."""
    random = np.random.default_rng(1)
    data = _models.trial(random, "hazard_ratio", _models.countries(random, 40))
    options = {"covariates": ["age"], "strata": ["sex"], "higher_is_better": False, "alpha": 0.025}
    return {
        "data": data.drop(columns=["age_in_months", "income", "stage"]),
        "endpoint": "hazard_ratio",
        **options,
    }
