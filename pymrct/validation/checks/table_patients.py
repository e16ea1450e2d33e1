"""A known trial, written out in the headers and codes of ADaM and of other patient data."""

from typing import Any

import numpy as np
import pandas as pd

from pymrct._files import VALUE_LABELS
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import Outcome, refused
from pymrct.validation.checks._tables import Groups, check_tables, read_as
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
        beta, squares, rank, _ = np.linalg.lstsq(x, _VALUE[rows])
        fits.append((beta[0], np.sqrt(squares[0] / (rows.size - rank) * np.linalg.inv(x.T @ x)[0, 0])))
    return read_as([fit[0] for fit in fits], [fit[1] for fit in fits], ["NA", "EU"], **more)


def _codes() -> Groups:
    def timed(**given: Any) -> Case:
        return _trial("rmst", horizon=5, **given)

    def counted(**given: Any) -> Case:
        return _trial("rate_ratio", AVAL=_CODE, variance="poisson", **given)

    reasons, best = (1 - _FLAG) * (1 + _CODE), np.where(_FLAG, np.array(["CR", "PR"])[_CODE % 2], "NE")
    coded = {"TRTP": {1: "Drug", 2: "Placebo"}, "REGION1": {0: "NA", 1: "EU"}, "AVAL": {0: "CR", 1: "PD"}}
    stored: dict[str, Any] = {"labels": coded, "TRTP": 2.0 - _ARM, "REGION1": _ROW // 24, "AVAL": 1 - _FLAG}
    return {
        "events": (
            _known("rmst", 0),
            timed(CNSR=reasons, TRTA=_SWAPPED, AVALU=np.where(_ARM, "Days", "DAYS"), PARAMCD="OS"),
            timed(CNSR=reasons, event="cnsr", TRTP=_SWAPPED, TRTA=_ARMS, arm="TRTA", ITTFL="N"),
            timed(LOST=reasons, STATUS=1, censor="LOST", TRTP=None, TRT01P=_ARMS, ACTARM=_SWAPPED),
            timed(STATUS=np.where(_FLAG, "Yes", "no"), TRTP=_ARM, treatment=1, COUNTRY=_CODE),
        ),
        "an event that sounds like censoring": (_known("rmst", 0, warns=1), timed(CENS=_FLAG, event="CENS")),
        "responses": (
            _known("binary", _FLAG),
            _trial("binary", AVAL=np.where(_FLAG, "Y", "N"), TRTP=np.where(_ARM, "A", "Control")),
            _trial("binary", AVAL=np.where(_FLAG, "TRUE", "false")),
            _trial("binary", AVAL=_CODE, AVALC=best, response=["cr", "PR"]),
            _trial("binary", **stored, response="CR"),
            _trial("binary", **stored, response=0, control=2),
        ),
        "a response is good": (
            _known("binary", _FLAG),
            _trial("binary", AVAL=None, RESPONSE=_FLAG, higher_is_better=None),
        ),
        "higher is assumed": (_known("normal", _VALUE, guesses=1), _trial("normal", higher_is_better=None)),
        "a named time as the outcome": (
            _known("normal", _VALUE, warns=1),
            _trial("normal", CNSR=0, outcome="AVAL"),
        ),
        "time at risk": (
            _known("rate_ratio", _CODE, exposure=_VALUE),
            counted(EXPOSURE=_VALUE),
            counted(TIME=_VALUE),
        ),
        "none given": (_known("rate_ratio", _CODE), counted()),
        "codes in doubt": (
            refused(),
            timed(STATUS=_FLAG + 1),
            timed(STATUS=_FLAG, CNSR=_FLAG),
            timed(STATUS=_FLAG, labels={"STATUS": {0: "Died", 1: "Censored"}}),
            timed(CNSR=reasons, event="CNSR", censor="CNSR"),
            timed(CNSR=-reasons),
            timed(CNSR=reasons, AVAL=_VALUE - 1.5),
            timed(CNSR=reasons, PARAMCD="OS", AVALU=np.where(_ARM, "DAYS", "MONTHS")),
            _trial("normal", CNSR=reasons),
            _trial("normal", ARM=_SWAPPED),
            _trial("normal", TRTP=_ARM),
            _trial("normal", TRTP=np.where(_CODE, _ARMS, "Low dose")),
            _trial("normal", horizon=5),
            _trial("normal", level=0.9),
            _trial("binary", AVAL=_CODE),
            counted(EXPOSURE=_CODE),
        ),
    }


def _rows_and_covariates() -> Groups:
    def normal(**given: Any) -> Case:
        return _trial("normal", **given)

    def by(name: str, cells: Any, **options: Any) -> Case:
        return normal(**{name: cells}, covariates=name, **options)

    kept, digits, many = _ROW % 5 > 0, _CODE.astype(str), _ROW // 2 % 11
    gaps = np.where(kept, _REGION, np.resize(["N/A", ".", "#DIV/0!", ""], _ROW.size))
    adsl = pd.DataFrame({"USUBJID": _ROW, "REGION1": _REGION, "TRTP": _SWAPPED, "FL": kept})[::-1]
    sites = adsl.assign(SITE=adsl.USUBJID // 8, NO=adsl.USUBJID % 8).drop(columns="USUBJID")
    joined: dict[str, Any] = {"REGION1": None, "population": "FL"}
    return {
        "some of the rows": (
            _known("normal", _VALUE, kept),
            normal(ITTFL=np.where(kept, "Y", np.where(_ARM, "N", "")), population="ITTFL"),
            normal(PARAMCD=np.where(kept, "PFS", "PFS2"), parameter="PFS"),
            normal(VISIT=np.where(kept, 1.0 + _ARM, 3), where={"VISIT": ["1", 2]}),
            normal(REGION1=gaps, drop_missing=True),
            normal(TRTP=np.where(kept, _ARMS, "NA"), drop_missing=True),
            normal(AVAL=np.where(kept, _VALUE.astype(str), "."), drop_missing=True),
            normal(adsl=adsl, USUBJID=_ROW.astype(str), **joined),
            normal(adsl=sites, SITE=_ROW // 8, NO=_ROW % 8, subject=["SITE", "NO"], **joined),
        ),
        "a missing event": (
            _known("rmst", 0, kept),
            _trial("rmst", horizon=5, CNSR=np.where(kept, 1 - _FLAG, np.nan), drop_missing=True),
            _trial("rmst", horizon=5, EVENT=np.where(kept, _FLAG, np.nan), drop_missing=True),
        ),
        "a missing response": (
            _known("binary", _FLAG, kept),
            _trial("binary", AVAL=np.where(kept, _FLAG, np.nan), response=1, drop_missing=True),
        ),
        "all of them": (
            _known("normal", _VALUE),
            normal(DTYPE=np.where(kept, "", "LOCF"), SUBJID=_CODE),
            normal(REGION1=np.where(_ROW < 24, "NA", digits), pool={"EU": [0, 1, 2]}, regions=["NA", "EU"]),
            normal(REGION1=np.where(_ROW < 36, _REGION, "UK"), pool={"UK": "EU"}),
        ),
        "rows in doubt": (
            refused(),
            normal(USUBJID=_ROW.clip(1)),
            normal(USUBJID=None, SUBJID=_ROW.clip(1)),
            normal(PARAMCD=np.where(kept, "PFS", "OS")),
            normal(parameter="OS"),
            normal(FL=np.where(kept, "Y", "maybe"), population="FL"),
            normal(adsl=adsl[1:], REGION1=None),
            normal(REGION1=np.where(kept, _REGION, "Overall")),
            normal(REGION1=np.where(kept, _REGION, "eu")),
            normal(AVAL=np.where(kept, _VALUE.astype(str), "<1"), drop_missing=True),
            normal(REGION1=_CODE, pool={"A": [0, 1], "B": [1, 2]}),
            by("X", np.where(kept, digits, "NA")),
        ),
        "a measurement": (_adjusted(_CODE), by("SITEID", _CODE), by("X", (_CODE - 0.5).astype(str))),
        "many digits": (_adjusted(many, warns=1), by("X", many.astype(str))),
        "many codes": (
            _adjusted(*(many == code for code in range(10))),
            by("SITEGR1", many.astype(str)),
            by("X", np.char.zfill(many.astype(str), 2)),
        ),
        "categories": (
            _adjusted(_CODE == 1, _CODE == 2),
            by("X", digits),
            by("X", _CODE, categorical="X"),
            by("X", pd.Categorical(_CODE)),
            by("GEOAREA", np.array(["NA", "EU", "SA"])[_CODE]),
            normal(X=_CODE, strata="X"),
        ),
    }


PATIENTS = Requirement(
    "TB-42",
    statement="Patients' events, responses, arms, populations, subject-level data and covariates are read as "
    "ADaM and the options define them. Codes and rows that allow another reading are refused.",
    source="docs/tables.md",
    risk="High: censoring taken for an event, swapped arms, or other patients than the protocol names.",
    covers=["pymrct.analyze"],
)
check_tables(PATIENTS, "codes", _codes)
check_tables(PATIENTS, "rows-and-covariates", _rows_and_covariates)
