"""The options that choose a patient table's columns and rows, drawn together.

A known trial is hidden in a study's data sets, among other patients and beside columns that have the usual
headers but wrong values. So an option that is passed over gives a wrong number.
"""

from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import pymrct
from pymrct.validation.cases import _countries as cases
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.references import _borrowing, _contrasts

_ARMS = ("Placebo", "Low dose", "High dose")
_CONTRASTS = ("normal", "binary", "rate_ratio", "rmst")
_PARAMETERS = ("FIRST", "SECOND")
_HEADERS = {"region": "GEO", "arm": "GIVEN", "outcome": "V1", "exposure": "V2", "time": "V3", "event": "V4"}
_LAYOUT = {
    "seed": cases.SEEDS,
    "arms": st.sampled_from(list(permutations(_ARMS))).map(list),
    "parameters": st.permutations(_PARAMETERS),
}


def _hidden(trial: pd.DataFrame, seed: int, arms: list[str], parameters: list[str]) -> dict[str, Any]:
    """The arguments that find ``trial`` again. ``arms`` are its control, its treatment and a third arm."""
    random = np.random.default_rng(seed)
    roles = [role for role in _HEADERS if role in trial]
    trial = trial.assign(arm=np.array(arms)[trial["arm"]], ITTFL="Y", COHORT="Main")

    def mixed(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        return rows.assign(**{name: random.permutation(rows[name]) for name in columns})

    values = [role for role in roles if role not in ("region", "arm")]
    strangers: list[dict[str, Any]] = [
        {"ITTFL": "N"},
        {"COHORT": "Extension"},
        {"arm": arms[2]},
        {values[0]: np.nan},
    ]
    rows = pd.concat(
        [trial, *(mixed(trial, values)[::3].assign(**own) for own in strangers)], ignore_index=True
    )
    rows = rows.assign(
        **{_HEADERS[role]: rows[role] for role in roles}, PATIENT=rows.index, USUBJID=rows.index
    )
    rows = mixed(rows, roles)
    measured = [rows, mixed(rows, [_HEADERS[role] for role in values])]
    data = pd.concat([part.assign(PARAMCD=name) for part, name in zip(measured, parameters, strict=True)])
    return {role: _HEADERS[role] for role in roles} | {
        "data": data.drop(columns=["GEO", "ITTFL"]).reset_index(drop=True),
        "adsl": mixed(rows, ["USUBJID"])[["USUBJID", "PATIENT", "ITTFL", "GEO"]],
        "subject": "PATIENT",
        "control": arms[0],
        "treatment": arms[1],
        "parameter": parameters[0],
        "population": "ITTFL",
        "where": {"COHORT": "Main"},
        "drop_missing": True,
    }


def analyze_hidden(endpoint: str, countries: int, censor: bool, **layout: Any) -> dict[str, Any]:
    options = _hidden(cases.estimable(layout["seed"], endpoint, countries), **layout)
    if endpoint == "binary":
        options["response"], options["data"]["V1"] = "0", 1 - options["data"]["V1"]
    if endpoint == "rate_ratio":
        options["variance"] = "poisson"
    if endpoint == "rmst":
        options["horizon"] = cases.HORIZON
        if censor:
            options["censor"] = name = options.pop("event")
            options["data"][name] = 1 - options["data"][name]
    result = pymrct.analyze(endpoint=endpoint, higher_is_better=True, **options)
    effects = {name: [result.estimate[name], result.se[name]] for name in result.regions}
    return {"countries": len(effects), **effects}


def effects_by_hand(endpoint: str, countries: int, seed: int, **_layout: Any) -> dict[str, Any]:
    regions = cases.estimable(seed, endpoint, countries).groupby("region")
    effects = {str(name): _contrasts.contrast(own, endpoint, cases.HORIZON) for name, own in regions}
    return {"countries": countries, **effects}


CHOSEN = Requirement(
    "PO-01",
    statement="The options that name a patient table's columns, arms, parameter, population, rows and "
    "subject-level data hold together, and overrule the usual headers.",
    source="docs/tables.md",
    risk="High: a result for other patients, or another outcome, than the protocol names.",
    covers=["pymrct.analyze", "pymrct.regional_effect_dr"],
)
_FIRST = {"seed": 1, "arms": list(_ARMS[::-1]), "parameters": list(_PARAMETERS)}
_SECOND = {"seed": 2, "arms": list(_ARMS), "parameters": list(_PARAMETERS[::-1])}
CHOSEN.computed(
    "analyze",
    "independent",
    ours=analyze_hidden,
    reference=effects_by_hand,
    against="Each country's contrast, written out, from the trial before it was hidden",
    tolerances=relative(1e-9, "Closed forms.", floor=1e-12),
    cases=st.fixed_dictionaries(
        {
            "endpoint": st.sampled_from(_CONTRASTS),
            "countries": st.sampled_from([3, 6, 40]),
            "censor": st.booleans(),
            **_LAYOUT,
        }
    ),
    fixed=[
        {"endpoint": "binary", "countries": 4, "censor": False, **_SECOND},
        {"endpoint": "rate_ratio", "countries": 4, "censor": False, **_FIRST},
        {"endpoint": "rmst", "countries": 40, "censor": False, **_SECOND},
        {"endpoint": "rmst", "countries": 4, "censor": True, **_FIRST},
    ],
    cost=8,
)


def _with_covariate(seed: int, countries: int) -> pd.DataFrame:
    trial = cases.estimable(seed, "normal", countries)
    noise = np.random.default_rng([seed, 1]).normal(size=len(trial))
    return trial.assign(x=(trial["outcome"] - trial["arm"] / 2 + noise).round(3))


def borrow_hidden(countries: int, alpha: float, **layout: Any) -> pymrct.RegionalEffect:
    """The country of five patients is pooled with another, and the pool is the target."""
    options = _hidden(_with_covariate(layout["seed"], countries), **layout)
    return pymrct.regional_effect_dr(
        target="R1", pool={"R1": ["R1", "R2"]}, covariates="x", ratio=1, alpha=alpha, **options
    )


def borrow_precisely(countries: int, alpha: float, seed: int, **_layout: Any) -> dict[str, Any]:
    trial = _with_covariate(seed, countries).rename(columns={"arm": "trt", "outcome": "y"})
    trial["region"] = trial["region"].str[1:].astype(int).replace(2, 1)
    found = _borrowing.regional_effect(trial, 1, 0.05, 1, "constant")
    limits = _contrasts.with_limits(found["estimate"], found["se"], 1 - 2 * alpha)
    return {name: found[name] for name in ("all_regions", "target_only")} | limits


CHOSEN.computed(
    "borrowing",
    "high-precision",
    ours=borrow_hidden,
    reference=borrow_precisely,
    against="mpmath, 30 digits, on the trial before it was hidden",
    tolerances=relative(1e-9, "Rounding in the least-squares and logistic fits.", floor=1e-10),
    fixed=[
        {"countries": 40, "alpha": 0.025, **_FIRST},
        {"countries": 4, "alpha": 0.1, **_SECOND},
        {"countries": 4, "alpha": 0.01, **_FIRST, "arms": [*_ARMS[1:], _ARMS[0]]},
    ],
)


def estimators(seed: int, countries: int, level: float, variance: str) -> dict[str, Any]:
    normal, binary, counts, times = (cases.estimable(seed, name, countries) for name in _CONTRASTS)
    follow_up, arm = (times["time"], times["event"]), times["arm"]
    rmst: Any = {"horizon": cases.HORIZON, "variance": variance, "level": level}
    cox = pymrct.cox(*follow_up, times[["arm"]], ties="breslow", level=level)
    return {
        "normal": pymrct.mean_difference(normal["outcome"], normal["arm"], level=level),
        "binary": pymrct.risk_difference(binary["outcome"], binary["arm"], level=level),
        "rate_ratio": pymrct.rate_ratio(
            counts["outcome"], counts["arm"], counts["exposure"], variance="poisson", level=level
        ),
        "rmst": pymrct.rmst_difference(*follow_up, arm, **rmst),
        "one group": pymrct.rmst(*follow_up, **rmst),
        "cox": cox.to_frame().iloc[0][["hazard_ratio", "lower", "upper"]].tolist(),
    }


def estimators_by_hand(seed: int, countries: int, level: float, variance: str) -> dict[str, Any]:
    trials = {name: cases.estimable(seed, name, countries) for name in _CONTRASTS}
    found = {name: _contrasts.contrast(own, name, cases.HORIZON, variance) for name, own in trials.items()}
    area, square = _contrasts.of_arm(trials["rmst"], "rmst", cases.HORIZON, variance)
    found["one group"] = area, square**0.5
    cox = _contrasts.with_limits(*_contrasts.log_hazard_ratio(trials["rmst"]), level)
    return {name: _contrasts.with_limits(*own, level) for name, own in found.items()} | {
        "cox": np.exp([cox[name] for name in ("estimate", "lower", "upper")])
    }


LEVELS = Requirement(
    "PO-02",
    statement="Each estimator's limits have the level that was asked for, with either variance of RMST.",
    source="Wald's interval",
    risk="High: an interval that is narrower than its label says.",
    covers=[
        f"pymrct.{name}"
        for name in ("mean_difference", "risk_difference", "rate_ratio", "rmst_difference", "rmst", "cox")
    ],
)
LEVELS.computed(
    "levels",
    "independent",
    ours=estimators,
    reference=estimators_by_hand,
    against="The formulas, written out",
    tolerances=relative(1e-7, "Cox's iterations stop at 1e-9.", floor=1e-9),
    cases=st.fixed_dictionaries(
        {
            "seed": cases.SEEDS,
            "countries": st.sampled_from([3, 40]),
            "level": st.floats(0.5, 0.999),
            "variance": st.sampled_from(["nelson_aalen", "greenwood"]),
        }
    ),
    fixed=[{"seed": 1, "countries": 3, "level": 0.9, "variance": "nelson_aalen"}],
    cost=15,
)
