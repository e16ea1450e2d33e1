"""A known trial, written out in the headers and codes of ADaM and of other patient data."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymrct._files import VALUE_LABELS
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import Outcome, refused
from pymrct.validation.checks._tables import Rule, check_tables, read_as
from pymrct.validation.references._contrasts import contrast

_ROW = np.arange(48)
_ARM, _REGION, _FLAG = 1 - _ROW % 2, np.array(["NA", "EU"])[_ROW // 24], (np.cos(_ROW**2) > -0.4).astype(int)
_VALUE, _CODE = 4 + 3 * np.sin(_ROW**2 + 1), _ROW // 2 % 3
_ARMS, _SWAPPED = np.array(["Placebo", "Drug"])[[_ARM, 1 - _ARM]]


def _trial(endpoint: str, labels: Any = None, **given: Any) -> Case:
    """Names in capitals are columns, which ``None`` removes. The others are options."""
    columns = {"USUBJID": _ROW, "REGION1": _REGION, "TRTP": _ARMS, "AVAL": _VALUE} | given
    data = pd.DataFrame({name: own for name, own in columns.items() if name.isupper() and own is not None})
    data.attrs[VALUE_LABELS] = labels or {}
    options = {name: own for name, own in given.items() if name.islower()}
    return {"data": data, "endpoint": endpoint, "higher_is_better": True, **options}


_normal, _binary = partial(_trial, "normal"), partial(_trial, "binary")
_timed = partial(_trial, "rmst", horizon=5)


def _known(endpoint: str, outcome: Any, rows: Any = _ROW, exposure: Any = 1, **more: Any) -> Outcome:
    trial = pd.DataFrame({"arm": _ARM, "outcome": outcome, "time": _VALUE, "event": _FLAG, "region": _REGION})
    regions = trial.assign(exposure=exposure).iloc[rows].groupby("region", sort=False)
    effects, errors = zip(*(contrast(own, endpoint, 5) for _, own in regions), strict=True)
    return read_as(effects, errors, ["NA", "EU"], **more)


def _adjusted(*covariates: Any, **more: Any) -> Outcome:
    """The arm's coefficient by least squares, in each region."""
    fits = []
    for rows in np.split(_ROW, 2):
        x = np.column_stack([_ARM, np.ones(_ROW.size), *covariates])[rows]
        beta, squares, rank, _ = np.linalg.lstsq(x, _VALUE[rows], rcond=None)
        fits.append((beta[0], np.sqrt(squares[0] / (rows.size - rank) * np.linalg.inv(x.T @ x)[0, 0])))
    return read_as([fit[0] for fit in fits], [fit[1] for fit in fits], ["NA", "EU"], **more)


def _codes(rule: Rule) -> None:
    reasons, best = (1 - _FLAG) * (1 + _CODE), np.where(_FLAG, np.array(["CR", "PR"])[_CODE % 2], "NE")
    coded = {"TRTP": {1: "Drug", 2: "Placebo"}, "REGION1": {0: "NA", 1: "EU"}, "AVAL": {0: "CR", 1: "PD"}}
    stored = partial(_binary, labels=coded, TRTP=2.0 - _ARM, REGION1=_ROW // 24, AVAL=1 - _FLAG)
    counted = partial(_trial, "rate_ratio", AVAL=_CODE, variance="poisson")
    calls = rule("events", _known("rmst", 0), _timed(CNSR=reasons, TRTA=_SWAPPED, ITTFL="N"))
    calls += [_timed(CNSR=reasons, STATUS=1, event="cnsr", TRTP=_SWAPPED, TRTA=_ARMS, arm="TRTA")]
    calls += [_timed(LOST=reasons, STATUS=1, censor="LOST", TRTP=None, TRT01P=_ARMS, ACTARM=_SWAPPED)]
    calls += [_timed(STATUS=np.where(_FLAG, "Yes", "no"), TRTP=_ARM, treatment=1, COUNTRY=_CODE)]
    rule("an event that sounds like censoring", _known("rmst", 0, warns=1), _timed(CENS=_FLAG, event="CENS"))
    calls = rule("responses", _known("binary", _FLAG), stored(response="CR"), stored(response=0, control=2))
    calls += [_binary(AVAL=np.where(_FLAG, "TRUE", "false"), TRTP=np.where(_ARM, "A", "Control"))]
    calls += [_binary(AVAL=_CODE, AVALC=best, response=["cr", "PR"], higher_is_better=None)]
    rule("higher is assumed", _known("normal", _VALUE, guesses=1), _normal(higher_is_better=None))
    rule("a time named as the outcome", _known("normal", _VALUE, warns=1), _normal(CNSR=0, outcome="AVAL"))
    rule("time at risk", _known("rate_ratio", _CODE, exposure=_VALUE), counted(EXPOSURE=_VALUE))
    calls = rule("codes in doubt", refused(), _timed(STATUS=_FLAG + 1), _timed(STATUS=_FLAG, CNSR=_FLAG))
    calls += [_timed(STATUS=_FLAG, labels={"STATUS": {0: "Died", 1: "Censored"}})]
    calls += [_timed(CNSR=reasons, PARAMCD="OS", AVALU=np.where(_ARM, "DAYS", "MONTHS"))]
    calls += [_normal(CNSR=reasons), _binary(AVAL=_CODE)]
    calls += [_normal(ARM=_SWAPPED), _normal(TRTP=_ARM), _normal(TRTP=np.where(_CODE, _ARMS, "Low dose"))]
    calls += [_normal(horizon=5), _normal(parameter="OS")]


def _rows(rule: Rule) -> None:
    kept, dropping = _ROW % 5 > 0, {"drop_missing": True}
    some, parameters = partial(np.where, kept), np.where(kept, "PFS", "PFS2")
    adsl = pd.DataFrame({"USUBJID": _ROW, "REGION1": _REGION, "TRTP": _SWAPPED, "FL": kept})[::-1]
    sites, joined = adsl.assign(SITE=adsl.USUBJID // 8, NO=adsl.USUBJID % 8), partial(_normal, REGION1=None)
    calls = rule("some rows", _known("normal", _VALUE, kept), _normal(PARAMCD=parameters, parameter="PFS"))
    calls += [_normal(ITTFL=some("Y", np.where(_ARM, "N", "")), population="ITTFL")]
    calls += [_normal(VISIT=some(1.0 + _ARM, 3), DTYPE=np.nan, where={"VISIT": ["1", 2], "DTYPE": None})]
    calls += [_normal(REGION1=some(_REGION, np.resize(["N/A", ".", "#DIV/0!", ""], _ROW.size)), **dropping)]
    calls += [_normal(TRTP=some(_ARMS, "NA"), **dropping)]
    calls += [joined(adsl=adsl, USUBJID=_ROW.astype(str), population="FL")]
    calls += [
        joined(adsl=sites, USUBJID=0, SITE=_ROW // 8, NO=_ROW % 8, subject=["SITE", "NO"], population="FL")
    ]
    calls = rule("no event", _known("rmst", 0, kept), _timed(CNSR=some(1 - _FLAG, np.nan), **dropping))
    calls += [_timed(EVENT=some(_FLAG, np.nan), **dropping)]
    rule(
        "no response", _known("binary", _FLAG, kept), _binary(AVAL=some(_FLAG, None), response=1, **dropping)
    )
    calls = rule("all rows", _known("normal", _VALUE), _normal(DTYPE=some("", "LOCF"), SUBJID=_CODE))
    calls += [_normal(REGION1=np.where(_ROW < 36, _REGION, "UK"), pool={"EU": ["UK"]}, regions=["NA", "EU"])]
    strays = ("Overall", _ROW), ("Total", None), ("eu", _ROW)
    calls = rule("rows in doubt", refused(), _normal(USUBJID=_ROW.clip(1)), _normal(PARAMCD=parameters))
    calls += [joined(adsl=adsl[1:]), _normal(FL=some("Y", "maybe"), population="FL")]
    calls += [_normal(REGION1=some(_REGION, name), USUBJID=ids) for name, ids in strays]
    calls += [_normal(AVAL=some(_VALUE.astype(str), "<1"), **dropping)]
    calls += [_normal(REGION1=_CODE, pool={"A": [0, 1], "B": [1, 2]})]


def _covariates(rule: Rule) -> None:
    def by(cells: Any, name: str = "X", **options: Any) -> Case:
        return _normal(**{name: cells}, covariates=name, **options)

    many, digits = _ROW // 2 % 11, (_ROW // 2 % 11).astype(str)
    rule("a measurement", _adjusted(_CODE), by(_CODE, "SITEID"), by((_CODE - 0.5).astype(str)))
    rule("many digits", _adjusted(many, warns=1), by(digits))
    rule("many codes", _adjusted(np.eye(11)[many, 1:]), by(digits, "SITEGR1"), by(np.char.zfill(digits, 2)))
    rule("ten codes", _adjusted(np.eye(10)[many % 10, 1:]), by((many % 10).astype(str)))
    calls = rule("categories", _adjusted(_CODE == 1, _CODE == 2), by(_CODE, categorical="X"))
    calls += [by(pd.Categorical(_CODE)), by(np.array(["NA", "EU", "SA"])[_CODE], "GEOAREA")]
    calls += [_normal(X=_CODE, strata="X")]
    rule("NA elsewhere", refused("is missing"), by(np.array(["NA", "Mild", "Severe"])[_CODE]))


PATIENTS = Requirement(
    "TB-42",
    statement="Patients' events, responses, arms, populations, subject-level data and covariates are read as "
    "ADaM and the options define them. Codes and rows that allow another reading are refused.",
    source="docs/tables.md",
    risk="High: censoring taken for an event, swapped arms, or other patients than the protocol names.",
    covers=["pymrct.analyze"],
)
check_tables(PATIENTS, "codes", _codes)
check_tables(PATIENTS, "rows", _rows)
check_tables(PATIENTS, "covariates", _covariates)
