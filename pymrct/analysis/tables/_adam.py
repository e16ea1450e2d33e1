"""Choosing the rows of one analysis from a patient data set: ADSL, PARAMCD, population flags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray
from pymrct._options import option
from pymrct.analysis._request import Names
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables._columns import Faults, Labels, fold, listed
from pymrct.errors import InputError

# In order of preference: SUBJID need only be unique within a site.
_SUBJECT_HEADERS = (
    "usubjid",
    "(subject|subj|patient|pat|pt|participant|case|record)(id|no|num|number|code)|subj|subject|patient|pid"
    "|(被験者|症例|患者|受试者|受試者)(番号|编号|編號|id)",
    "id",
)


def subject_columns(frame: pd.DataFrame, subject: Names) -> list[pd.Series]:
    """The columns that identify a patient, if there are any."""
    if subject is not None:
        return [_columns.named(frame, "subject", name) for name in listed(subject)]
    return _columns.preferred(frame, _SUBJECT_HEADERS)[:1]


def subject_keys(columns: Sequence[pd.Series]) -> pd.Index:
    """Each row's subject, or ``None`` where it is missing."""
    cells = [np.array([*found.names, None])[found.codes] for found in map(_columns.labels, columns)]
    joined = (None if None in key else repr(key) for key in zip(*cells, strict=True))
    keys: pd.Index = pd.Index(cells[0] if len(cells) == 1 else list(joined), dtype=object)
    return keys


def repeated(columns: Sequence[pd.Series]) -> BoolArray:
    """The rows whose subject has another row."""
    keys = subject_keys(columns)
    return np.asarray(keys.duplicated(keep=False) & keys.notna())


def join(frame: pd.DataFrame, adsl: object, subject: Names, notes: list[str]) -> pd.DataFrame:
    """``frame`` with the columns of ``adsl`` that it lacks."""
    if not isinstance(adsl, pd.DataFrame):
        raise InputError(
            f"adsl must be a DataFrame, but is {adsl!r}. Read a file with pymrct.io.read_table.", field="adsl"
        )
    ours, adsl = subject_columns(frame, subject), _columns.citable(adsl)
    theirs = [column for key in ours for column in _columns.matching(adsl, fold(key.name))[:1]]
    if not ours or len(theirs) != len(ours):
        raise InputError(
            "The data and ADSL have no USUBJID in common. Name the column to join on with "
            f"{option('subject')}.",
            field="subject",
        )
    keys, faults = subject_keys(theirs), Faults(adsl.index)
    faults.add(repeated(theirs), "ADSL repeats a subject", "It must have one row for each.", theirs[0])
    faults.raise_any()
    adsl, keys = adsl[keys.notna()], keys.dropna()
    places, faults = keys.get_indexer(subject_keys(ours)), Faults(frame.index)
    faults.add(places < 0, "The subject is not in ADSL", "Check that both are from one study.", ours[0])
    faults.raise_any()
    if absent := len(keys) - np.unique(places).size:
        notes.append(
            f"{absent:,} of the {len(keys):,} subjects in ADSL have no row in the data to be analysed."
        )
    present = set(map(fold, frame.columns))
    added = adsl.iloc[places, [i for i, name in enumerate(adsl.columns) if fold(name) not in present]]
    return pd.concat([frame, added.set_axis(frame.index)], axis=1)


def one_parameter(frame: pd.DataFrame, parameter: object, settings: dict[str, Any]) -> pd.DataFrame:
    """The rows of one PARAMCD, which must be chosen if there are several."""
    if not _columns.matching(frame, "paramcd"):
        if parameter is None:
            return frame
        raise InputError(
            f"{option('parameter', parameter)} needs a column PARAMCD. For another column, use "
            f"{option('where')}.",
            field="parameter",
        )
    found, faults = _columns.labels(_columns.named(frame, "parameter", "PARAMCD")), Faults(frame.index)
    faults.add(found.codes < 0, "PARAMCD is missing", "Fill it in, or remove those rows.")
    faults.raise_any()
    if parameter is None and len(found.names) > 1:
        raise InputError(
            f"The data hold several parameters: {_described(frame, found)}. Choose one, as in "
            f"{option('parameter', found.names[0])}.",
            field="parameter",
        )
    chosen = found.names[0] if parameter is None else found.find("parameter", parameter, "PARAMCD")
    settings["parameter"] = chosen
    frame = frame[found.among([chosen])]
    units = [name for column in _columns.matching(frame, "avalu") for name in _columns.labels(column).names]
    if len(set(map(str.casefold, units))) > 1:
        raise InputError(
            f"AVALU gives {chosen!r} in several units: {quoted(units)}. Convert them to one.", field="data"
        )
    settings |= {"unit": units[0]} if units else {}
    return frame


def _described(frame: pd.DataFrame, parameters: Labels) -> str:
    titles = _columns.matching(frame, "param")
    if not titles or len(parameters.names) > 20:
        return quoted(parameters.names, 60)
    first_rows = np.unique(parameters.codes, return_index=True)[1]
    pairs = zip(parameters.names, titles[0].iloc[first_rows], strict=True)
    return ", ".join(f"{code!r} ({title})" for code, title in pairs)


def in_population(
    frame: pd.DataFrame, flag: object, settings: dict[str, Any], notes: list[str]
) -> pd.DataFrame:
    """The rows whose population flag is set. ADaM allows an empty flag for no."""
    column, faults = _columns.named(frame, "population", flag), Faults(frame.index)
    values, unreadable = _columns.flags(column)
    name = settings["population"] = str(column.name)
    faults.add(
        unreadable,
        f"{name!r} is not Y or N",
        f"{option('population')} needs a flag such as ITTFL.",
        column,
    )
    faults.raise_any()
    if not (values == 1).any():
        raise InputError(f"No row has {name} = Y. Choose another {option('population')}.", field="population")
    return _columns.keep(frame, values == 1, f"in the population {name}", notes)


def note_derived(frame: pd.DataFrame, notes: list[str]) -> None:
    """Say how many rows are imputed or otherwise derived, as DTYPE marks them."""
    for column in _columns.matching(frame, "dtype"):
        if (found := _columns.labels(column, _columns.MISSING_MARKS)).names:
            notes.append(
                f"{(found.codes >= 0).sum():,} of the {len(frame):,} rows are derived (DTYPE is "
                f"{quoted(found.names)}). {option('where', {'DTYPE': ''})} keeps the observed ones."
            )


def check_uncensored(frame: pd.DataFrame, outcome: pd.Series, is_named: bool, notes: list[str]) -> None:
    """Beside CNSR, AVAL is a time that may be censored. It is refused as an outcome, unless it was named."""
    has_flags = any(np.isfinite(_columns.numbers(one)[0]).any() for one in _columns.matching(frame, "cnsr"))
    if has_flags and fold(outcome.name) in ("aval", "time"):
        problem = (
            f"The data have CNSR, so {str(outcome.name)!r} is a time that may be censored, and its mean is "
            f"biased. Use {option('endpoint', 'hazard_ratio')} or {option('endpoint', 'rmst')}."
        )
        if not is_named:
            raise InputError(f"{problem} Or name the outcome with {option('outcome')}.", field="endpoint")
        _columns.caution(problem, notes)
