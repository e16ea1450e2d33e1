"""Reading each patient's outcomes, covariates and strata from their columns."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._options import option
from pymrct.analysis._request import Request
from pymrct.analysis.tables import _columns, _covariates, _regions, _rows
from pymrct.analysis.tables._columns import MISSING_MARKS, Faults, cite, fold
from pymrct.endpoints._sample import Column
from pymrct.errors import InputError

_HEADERS = {
    "time": r"time|aval|futime|(survival|event|followup)time|timetoevent",
    "event": r"event|status|cnsr",
    "outcome": r"outcome|aval|response|responder|y|count",
    "exposure": r"exposure|(exposure|followup|person)time|followup|timeatrisk|time",
}
_CENSORING = re.compile(r"cens|zens|打ち?切|删失|刪失")


class Reader:
    """Reads the columns of the chosen rows, and keeps track of faults and gaps."""

    def __init__(self, frame: pd.DataFrame, options: Request, settings: dict[str, Any]) -> None:
        self.frame, self.options, self.settings = frame, options, settings
        self.faults = Faults(frame.index)
        self.gaps: dict[str, BoolArray] = {}
        self.hints: dict[str, str] = {}

    def _column(self, role: str) -> pd.Series:
        column = _columns.required(self.frame, role, getattr(self.options, role), _HEADERS[role])
        for other in ("time", "outcome"):
            if self.settings.get(other) == str(column.name):
                raise InputError(
                    f"{str(column.name)!r} cannot be both the {other} and the {role}. Check {option(role)}.",
                    field=role,
                )
        self.settings[role] = str(column.name)
        return column

    def _numbers(self, column: pd.Series, words: bool = False) -> FloatArray:
        values, self.gaps[str(column.name)] = self.faults.read(column, words)
        return values

    def _refuse(self, column: pd.Series, rows: BoolArray, fault: str, remedy: str) -> None:
        self.faults.add(rows, f"{str(column.name)!r} is {fault}", remedy, column)

    def _flag(self, column: pd.Series, remedy: str) -> FloatArray:
        values, unreadable = _columns.flags(column)
        self.gaps[str(column.name)] = np.isnan(values) & ~unreadable
        self._refuse(column, unreadable, "not 0 or 1", remedy)
        return values

    def _counts(self, column: pd.Series, remedy: str, words: bool = False) -> FloatArray:
        values = self._numbers(column, words)
        self._refuse(column, (values < 0) | (values % 1 > 0), "not a whole number of 0 or more", remedy)
        return values

    def _time(self) -> FloatArray:
        values = self._numbers(column := self._column("time"))
        self._refuse(column, values < 0, "negative", "Times count from randomisation; correct them.")
        return values

    def _event_column(self) -> pd.Series:
        """An event flag that equals ADaM's CNSR contradicts it."""
        usual = _columns.matching(self.frame, _HEADERS["event"]) if self.options.event is None else []
        if len({fold(column.name) == "cnsr" for column in usual}) > 1:
            raise InputError(
                f"Several columns could give the event: {quoted(column.name for column in usual)}. Choose "
                f"one with {option('event')} (1 for an event) or {option('censor')} (0 for an event).",
                field="event",
            )
        return self._column("event")

    def _event(self, notes: list[str]) -> FloatArray:
        if self.options.censor is not None:
            column = _columns.named(self.frame, "censor", self.options.censor)
        elif "cnsr" not in fold((column := self._event_column()).name):
            if _CENSORING.search(fold(meaning := _rows.value_labels(column, self.options).get("1", ""))):
                raise InputError(
                    f"The file labels 1 in {str(column.name)!r} as {meaning!r}. If 0 is the event, name the "
                    f"column with {option('censor')}.",
                    field="censor",
                )
            if _CENSORING.search(fold(column.name)):
                _columns.caution(
                    f"1 in {str(column.name)!r} was read as an event. If it marks censoring, name the "
                    f"column with {option('censor')} instead.",
                    notes,
                )
            is_one_two = set(_columns.labels(column, MISSING_MARKS).names) == {"1", "2"}
            other = (
                "so subtract 1 if 2 is the event"
                if is_one_two
                else f"or {option('censor')} if 0 is the event"
            )
            return self._flag(column, f"Use 1 for an event and 0 for censoring, {other}.")
        if self.settings.pop("event", None):
            notes.append(
                f"{column.name} was read as in ADaM: 0 is an event, and any positive value is censoring."
            )
        self.settings["censor"] = str(column.name)
        reasons = self._counts(column, "0 is an event, and 1 or more is censoring.", words=True)
        return np.where(reasons == 0, 1.0, 0.0)

    def values(self, role: str, kind: Column, notes: list[str]) -> FloatArray:
        """One of the endpoint's columns."""
        match kind:
            case Column.TIME:
                return self._time()
            case Column.EVENT:
                return self._event(notes)
            case Column.EXPOSURE:
                return self._exposure(notes)
            case Column.RESPONSE:
                responded = self._response(role, notes)
                self.hints[self.settings[role]] = (
                    " If a blank means no response, fill it in as such: leaving it out raises the rates."
                )
                return responded
            case Column.COUNT:
                return self._counts(self._column(role), "Give each patient's count.")
            case Column.MEASUREMENT:
                return self._numbers(self._column(role))

    def _response(self, role: str, notes: list[str]) -> FloatArray:
        if self.options.response is None:
            remedy = f"Use 1 for a response and 0 for none, or name the responses with {option('response')}."
            return self._flag(self._column(role), remedy)
        wanted = list(map(_columns.label, _columns.listed(self.options.response)))
        usual = (
            _columns.matching(self.frame, f"{_HEADERS[role]}|avalc|bor")
            if self.options.outcome is None
            else []
        )
        usual = [_rows.with_labels(column, self.options, wanted) for column in usual]
        fitting = [column for column in usual if any(map(_columns.labels(column).spelt, wanted))]
        column = _columns.only_one(fitting, role, f"Choose one with {option(role)}.")
        column = _rows.with_labels(self._column(role), self.options, wanted) if column is None else column
        found, name = _columns.labels(column, MISSING_MARKS), str(column.name)
        _regions.refuse_variants(found, repr(name))
        chosen = [one for one in map(found.spelt, wanted) if one] or [
            found.find("response", ", ".join(wanted), repr(name))
        ]
        if absent := [one for one in wanted if not found.spelt(one)]:
            _columns.caution(f"No patient has the response {quoted(absent)}. Check its spelling.", notes)
        others = quoted(other for other in found.names if other not in chosen)
        notes.append(
            f"In {name!r}, {quoted(chosen)} counted as a response, and {others or 'nothing'} as none."
        )
        self.settings |= {role: name, "response": chosen}
        self.gaps[name] = found.codes < 0
        return found.among(chosen).astype(np.float64)

    def _exposure(self, notes: list[str]) -> FloatArray:
        if self.options.exposure is None and not _columns.matching(self.frame, _HEADERS["exposure"]):
            notes.append(
                f"Every patient was taken to have the same time at risk. If not, give {option('exposure')}."
            )
            return np.ones(len(self.frame))
        values = self._numbers(column := self._column("exposure"))
        self._refuse(column, values <= 0, "not above 0", "Each patient needs some time at risk.")
        return values

    def _categories(self, column: pd.Series) -> "pd.Categorical[str]":
        levels = _covariates.categories(column)
        gaps = self.gaps[str(column.name)] = levels.codes < 0
        if (column[gaps].astype(object) == "NA").any():
            self.hints[str(column.name)] = " NA counts as missing here. If it is a category, rename it."
        return pd.Categorical.from_codes(levels.codes, pd.Index(levels.names))

    def variables(self, role: str, notes: list[str]) -> pd.DataFrame:
        """Covariates or strata."""

        def columns(argument: str) -> dict[str, pd.Series]:
            names = _columns.listed(getattr(self.options, argument))
            return {str(one.name): one for one in (_columns.named(self.frame, argument, n) for n in names)}

        found: dict[str, Any] = columns(role)
        declared = columns("categorical") if role == "covariates" else dict(found)
        if strays := [name for name in declared if name not in found]:
            raise InputError(
                f"{option('categorical')} has {quoted(strays)}, which must be in {option('covariates')} too.",
                field="categorical",
            )
        for name, column in found.items():
            is_linear = name not in declared and _covariates.is_measurement(column, notes)
            found[name] = self._numbers(column) if is_linear else self._categories(column)
        if found:
            self.settings[role] = list(found)
        return pd.DataFrame(found, index=pd.RangeIndex(len(self.frame)))

    def complete(self, drop_missing: bool, notes: list[str]) -> BoolArray:
        """The rows without gaps. Raises for all the faults, and for gaps unless they may be dropped."""
        for name, rows in self.gaps.items():
            hint = self.hints.get(name, "")
            if not drop_missing:
                remedy = f"Fill it in, or leave those patients out with {option('drop_missing', True)}.{hint}"
                self.faults.add(rows, f"{name!r} is missing", remedy)
            elif rows.any():
                notes.append(f"Left out because {name!r} is missing: {cite(self.frame.index, rows)}.{hint}")
        self.faults.raise_any()
        return np.asarray(~np.any(list(self.gaps.values()), axis=0))
