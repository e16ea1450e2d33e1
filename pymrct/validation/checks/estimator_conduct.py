"""The survival estimators and ``rmst2`` on awkward data, the names in their results, and their refusals."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pymrct
from pymrct.compat.survrm2 import rmst2
from pymrct.validation.checks import Case, Requirement, relative
from pymrct.validation.checks._rules import Rules, accepted, check_rules, refused, warned
from pymrct.validation.references._survrm2 import precise_regressions

_Z = float(ndtri(0.975))


def _pairs(treated_first: int, control_first: int, unit: float = 1, origin: float = 0) -> tuple[Case, Any]:
    """In matched pairs the hazard ratio is the ratio of the two counts."""
    first, pairs = np.repeat([1, 0], [treated_first, control_first]), treated_first + control_first
    pair, arm = np.arange(pairs).repeat(2), np.column_stack([first, 1 - first]).ravel()
    call = {"time": [1, 2] * pairs, "event": [1] * 2 * pairs, "covariates": {"arm": origin + unit * arm}}
    log, se = math.log(treated_first / control_first), math.sqrt(1 / treated_first + 1 / control_first)
    row = {"term": "arm", "coefficient": log / unit, "se": se / unit, "p_value": math.erfc(log / se / 2**0.5)}
    row |= {"upper": math.exp(log + _Z * se)} if unit == 1 else {}
    answer = {"frame": row, "strata": pairs, "patients": 2 * pairs}
    return call | {"strata": {"block": pair // 2, "place": pair % 2}}, accepted(answer=answer)


def cox(**call: Any) -> dict[str, Any]:
    model = pymrct.cox(**call)
    return model.to_dict() | {"frame": model.to_frame()}


def _cox() -> Rules:
    arm, age = [0, 1, 0, 0, 1, 1], [3, 1, 1, 2, 5, 2]
    usual = {"time": [1, 1, 2, 3, 3, 4], "event": [1, 1, 1, 1, 0, 1], "covariates": arm}
    many, unknown = np.arange(200), "cannot be estimated"

    def given(covariates: Any, **more: Any) -> Case:
        return usual | {"covariates": covariates, **more}

    def categories(count: int) -> Case:
        columns = {"one": [1] * 200, "site": (many % count).astype(str)}
        return {"time": many, "event": many >= 0, "covariates": columns}

    return {
        "9 pairs": _pairs(6, 3),
        "600 pairs": _pairs(400, 200),
        "a tiny unit": _pairs(6, 3, unit=2**-40, origin=1),
        "a huge unit": _pairs(6, 3, unit=1e9),
        "a pair with an outlier, which adds nothing": (
            {"time": [1, 2] * 4, "event": [1, 0] * 4, "strata": np.arange(8) // 2}
            | {"covariates": [1, 0, 1, 0, 0, 1, 1500, 0]},
            accepted(answer={"coefficients": math.log(2), "se": 1.5**0.5}),
        ),
        "a first pair without events": (
            {"time": [2, 3, 1, 3, 2, 3, 2, 3], "event": [0, 0] + [1, 0] * 3, "strata": np.arange(8) // 2}
            | {"covariates": [1, 0, 1, 0, 1, 0, 0, 1]},
            accepted(answer={"coefficients": math.log(2), "se": 1.5**0.5}),
        ),
        "two categories": (given({"arm": list("abaabb")}), accepted(answer={"terms": ["arm: b"]})),
        "one time for 2,000 patients": (
            {"time": np.ones(2000), "event": np.repeat([1, 0, 1, 0], [400, 600, 200, 800]), "ties": "breslow"}
            | {"covariates": 1e9 + np.repeat([1, 0], 1000)},
            accepted(answer={"coefficients": math.log(2), "se": math.sqrt(1 / 400 + 1 / 200)}),
        ),
        "a vector": (usual, accepted(answer={"terms": ["x"]})),
        "a matrix": (given(np.column_stack([arm, age])), accepted(answer={"terms": ["x1", "x2"]})),
        "no vector": (given(3), refused("a row for each patient")),
        "too few covariates": (given(arm[1:]), refused("time has 6, covariates has 5")),
        "too few strata": (given(arm, strata=[1, 2]), refused("time has 6, strata has 2")),
        "a lone category": (given({"arm": arm, "site": ["a"] * 6}), refused(f"of 'site: a' {unknown}")),
        "a multiple": (
            given({"arm": arm, "twice": np.multiply(arm, 2), "age": age}),
            refused(f"of 'arm', 'twice' {unknown}"),
        ),
        "a group without events": (
            given({"arm": arm, "rare": [0, 0, 0, 0, 1, 0]}),
            refused("of 'rare' has no finite estimate"),
        ),
        **{
            f"a constant {value} in strata of {size}": (
                {"time": many, "event": many >= 0, "covariates": [value] * 200, "strata": many // size},
                refused(f"of 'x' {unknown}"),
            )
            for value, size in ((0.1, 200), (0.7, 30))
        },
        "all but a multiple": (
            {"time": many, "event": many >= 0}
            | {"covariates": {"arm": many % 2, "near": many % 2 + 1e-7 * np.sin(many)}},
            refused(f"of 'arm', 'near' {unknown}"),
        ),
        "none of 1,000 treated patients has an event": (
            {"time": np.arange(2000), "event": [1, 0] * 1000, "covariates": [0, 1] * 1000},
            refused("of 'x' has no finite estimate"),
        ),
        "200 terms": (categories(199), refused(f"of 'one' {unknown}")),
        "201 terms": (categories(200), refused("200 categories")),
    }


def _curves() -> Rules:
    def ties(time: list[float], events: list[int]) -> tuple[Case, Any]:
        return {"time": time, "event": [1] * len(time)}, accepted(answer={"events": events})

    # Times are tied within 1.49e-8, times the mean distinct time if that is above 1.
    return {
        "small times, just tied": ties([0.1, 0.1 + 1.4e-8, 0.3], [2, 1]),
        "small times, just apart": ties([0.1, 0.1 + 1.6e-8, 0.3], [1, 1, 1]),
        "a mean of 1000, just tied": ties([100, 100 + 1.4e-5, 2800], [2, 1]),
        "a mean of 1000, just apart": ties([100, 100 + 1.6e-5, 2800, 2800], [1, 1, 2]),
        "log-log limits at 1 and at 0": (
            {"time": [1, 2], "event": [0, 1], "transform": "log_log"},
            accepted(answer={"lower": [None] * 2, "upper": [None] * 2}),
        ),
        "no patients": ({"time": [], "event": []}, refused("one value per patient")),
        "a matrix": ({"time": [[1, 2]], "event": [1]}, refused("has the shape")),
        "too few events": ({"time": [1, 2], "event": [1]}, refused("time has 2, event has 1")),
    }


def censored_by(name: str, flags: bool) -> pymrct.KaplanMeier:
    return pymrct.kaplan_meier([1, 2], pd.Series([1, 0], name=name, dtype=bool if flags else int))


def _censoring() -> Rules:
    return {
        "CNSR as it stands": ({"name": "CNSR", "flags": False}, warned("Pass CNSR == 0")),
        "CNSR == 0": ({"name": "CNSR", "flags": True}, accepted()),
        "another column": ({"name": "status", "flags": False}, accepted()),
    }


def _areas() -> Rules:
    return {
        "events only at the horizon": (
            {"time": [0.1, 0.2, 0.9], "event": [0, 0, 1]},
            accepted(answer={"lost": 0, "se": 0}),
        ),
    }


def time_lost(**call: Any) -> dict[str, Any]:
    """In units of the last digit."""
    row = pymrct.rmst(**call).to_frame().iloc[0]
    return {"lost": (row["horizon"] - row["estimate"]) / math.ulp(row["horizon"]), "se": row["se"]}


ESTIMATORS = Requirement(
    "SV-30",
    statement="Cox regression is right with hundreds of strata and in any unit, and names the term that it "
    "cannot estimate. Times are tied by R's rule, vectors that do not match are refused, and ADaM's CNSR is "
    "not taken for events without a warning.",
    source="The closed form for matched pairs; R's survival package, aeqSurv; docs/estimators.md",
    risk="High: a wrong hazard ratio, or a curve of the censoring.",
    covers=["pymrct.cox", "pymrct.kaplan_meier", "pymrct.rmst"],
)
check_rules(ESTIMATORS, "cox", cox, _cox)
check_rules(ESTIMATORS, "curves", pymrct.kaplan_meier, _curves)
check_rules(ESTIMATORS, "censoring", censored_by, _censoring)
check_rules(ESTIMATORS, "area", time_lost, _areas)

_ARM, _AGE = [1] * 5 + [0] * 5, [50, 61, 47, 70, 58, 66, 52, 49, 73, 60]
_TRIAL: dict[str, Any] = {"time": [1, 2, 4, 6, 7, 1.5, 3, 3.5, 5, 8], "status": [1] * 10, "arm": _ARM}


def labelled(**call: Any) -> dict[str, Any]:
    """The result of rmst2, and the labels of its rows."""
    found = rmst2(**call)
    parts = {**found, **found.get("RMST.arm1", {})}.items()
    rows = {name: list(one.index) for name, one in parts if isinstance(one, (pd.Series, pd.DataFrame))}
    return found | {"rows": rows}


def _rmst2() -> Rules:
    adjusted, columns = _TRIAL | {"covariates": _AGE}, ["Est.", "se", "lower .95", "upper .95"]
    contrasts = ["RMST (arm=1)-(arm=0)", "RMST (arm=1)/(arm=0)", "RMTL (arm=1)/(arm=0)"]
    rows = {"result": ["RMST", "RMTL"], "rmst": columns, "rmtl": columns, "unadjusted.result": contrasts}
    longest = "Times are truncated at tau = 8, the longest that follow-up allows."
    same = refused("same time up to tau")
    return {
        "names": (_TRIAL, accepted(answer={"rows": rows, "note": longest})),
        "names of the terms": (
            adjusted,
            accepted(answer={"rows": {"RMST.ratio.adjusted": ["intercept", "arm", "covariates"]}}),
        ),
        **{
            f"last events {ends} in arms {arm}": (
                {"time": [1, 2, 1, 3], "status": [1, ends[0], 1, ends[1]], "arm": arm},
                accepted(answer={"tau": 3 if ends[0] else 2}),
            )
            for ends in ((1, 1), (1, 0), (0, 1), (0, 0))
            for arm in ([0, 0, 1, 1], [1, 1, 0, 0])
        },
        "no time lost": (
            _TRIAL | {"tau": 0.5},
            accepted(answer={"note": "Times are truncated at tau = 0.5, as given."}),
        ),
        "none lost in one arm": (_TRIAL | {"tau": 1.2}, accepted()),
        "no adjusted ratio of time lost": (
            adjusted | {"status": _ARM, "tau": 4.5},
            warned("RMTL ratio is NaN", answer={"RMTL.ratio.adjusted": {"coef": [None] * 3}}),
        ),
        "one time under control": (adjusted | {"tau": 1.2}, same),
        "one time under treatment": (adjusted | {"tau": 1.2, "arm": _ARM[::-1]}, same),
        "times that span 1": (
            adjusted | {"tau": 2.5, "covariates": [3, 1, 2, 5, 0, 2, 4, 1, 3, 0]},
            accepted(),
        ),
        "an exact fit": (adjusted | {"status": [0] * 10, "tau": 4.5}, refused("Too few events")),
        "a ratio that overflows": (adjusted | {"covariates": [1e-8 * age for age in _AGE[::-1]]}, accepted()),
        "its inverse": (adjusted | {"covariates": [-1e-8 * age for age in _AGE[::-1]]}, accepted()),
        "a covariate that is all but the arm": (
            adjusted | {"covariates": np.add(_ARM, np.multiply(_AGE, 1e-5))},
            accepted(),
        ),
        "a constant covariate": (adjusted | {"covariates": [2] * 10}, refused("'covariates' cannot be")),
        "too few covariates": (adjusted | {"covariates": _AGE[1:]}, refused("time has 10, covariates has 9")),
        "too few arms": (_TRIAL | {"arm": _ARM[1:]}, refused("time has 10, arm has 9")),
        **{f"only arm {arm}": (_TRIAL | {"arm": [arm] * 10}, refused("needs both arms")) for arm in (0, 1)},
    }


RMST2 = Requirement(
    "RM-30",
    statement="rmst2 labels its tables as survRM2 does, takes its default tau by the same rule, and refuses "
    "data that give no model. Its regressions keep close times apart, and hold in any unit of a covariate.",
    source="survRM2's rmst2; Tian, Zhao and Wei, Biostatistics 2014; 15: 222",
    risk="Medium: code that was written for R reads the wrong row.",
    covers=["pymrct.compat.survrm2.rmst2"],
)
check_rules(RMST2, "conduct", labelled, _rmst2)
RMST2.computed(
    "awkward",
    "high-precision",
    ours=rmst2,
    reference=precise_regressions,
    against="mpmath with 30 digits",
    tolerances=relative(1e-9, "Newton's last step is below 1e-7, and leaves about its square."),
    fixed={
        "an event just before a censoring": _TRIAL
        | {"time": [1, 2, 2 + 1e-9, 6, 7, 1.5, 3, 3.5, 5, 8], "status": [1, 1, 0, 1, 1, 0, 1, 1, 1, 1]}
        | {"covariates": _AGE},
        "one time far beyond the others": _TRIAL
        | {"time": [1, 2, 4, 6, 7, 1.5, 3, 3.5, 5, 200], "covariates": [0, 1, 0, 1, 0, 1, 0, 1, 0, 5]},
        "a tiny unit": _TRIAL | {"covariates": [1e-8 * age for age in _AGE]},
    },
)
