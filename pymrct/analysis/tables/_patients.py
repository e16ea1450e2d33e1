"""From a patient data set as it comes to checked columns for two arms."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._options import option
from pymrct.analysis._request import Group, Request
from pymrct.analysis.tables import _adam, _columns, _covariates, _regions, _rows, _totals
from pymrct.analysis.tables._columns import MISSING_MARKS, Faults, Labels, cite, fold
from pymrct.analysis.tables._reading import Patients, assume_direction, direction
from pymrct.endpoints._definition import Definition, definitions
from pymrct.endpoints._sample import Column, Sample
from pymrct.errors import InputError

ARM_HEADERS = r"arm|(treatment|trt)(arm|group)?|treated|trtp|trt01p|群|投与群|组别"
_OTHER_ARM_HEADERS = r"trta|trt01a|actarm|group|rx"
_HEADERS = {
    "time": r"time|aval|futime|(survival|event|followup)time|timetoevent",
    "event": r"event|status|cnsr",
    "outcome": r"outcome|aval|response|responder|y|count",
    "exposure": r"exposure|(exposure|followup|person)time|followup|timeatrisk|time",
}
_CENSORING = re.compile(r"cens|zens|打ち?切|删失|刪失")


def _options_of(definition: type[Definition[Any]]) -> set[str]:
    coding = {Column.EVENT: "censor", Column.RESPONSE: "response"}
    kinds = definition.columns.values()
    return {*definition.columns, *definition.options, *(coding[kind] for kind in kinds if kind in coding)}


def check_options(request: Request, definition: type[Definition[Any]]) -> None:
    """Raise for an option that this endpoint would ignore."""
    for name in request.given(Group.ENDPOINT):
        if name not in _options_of(definition):
            users = quoted(other for other, kind in definitions().items() if name in _options_of(kind))
            raise InputError(
                f"{option(name)} does not apply to {option('endpoint', definition.name)}, only to {users}. "
                "Leave it out.",
                field=name,
            )
    if request.event is not None and request.censor is not None:
        raise InputError(
            f"Give either {option('event')} (1 for an event) or {option('censor')} (0 for an event), not "
            "both.",
            field="event",
        )


def two_arms(column: pd.Series, control: object, treatment: object) -> tuple[Labels, str, str]:
    """The labels of an arm column, and which of them are the control and the treatment."""
    found, where = _columns.labels(column, MISSING_MARKS), repr(str(column.name))
    _regions.refuse_variants(found, where)
    if len(found.names) < 2:
        raise InputError(
            f"{where} holds {quoted(found.names) or 'nothing'}, but two arms are needed. Check "
            f"{option('arm')}.",
            field="arm",
        )
    active = None if treatment is None else found.find("treatment", treatment, where)
    if control is None:
        others = [name for name in found.names if name != active]
        evident = (
            others if len(others) == 1 else [name for name in others if fold(name) in ("control", "placebo")]
        )
        if len(evident) != 1:
            raise InputError(
                f"The arms in {where} are {quoted(found.names)}. Name the control with {option('control')}.",
                field="control",
            )
        control = evident[0]
    reference = found.find("control", control, where)
    others = [name for name in found.names if name != reference]
    if active == reference:
        raise InputError(
            f"{option('control')} and {option('treatment')} are both {reference!r}. The other arms are "
            f"{quoted(others)}.",
            field="control",
        )
    if active is None and len(others) > 1:
        raise InputError(
            f"{where} has several arms besides the control: {quoted(others)}. Choose one, as in "
            f"{option('treatment', others[0])}.",
            field="treatment",
        )
    return found, reference, active or others[0]


class _Reader:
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
                return self._response(role, notes)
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


def _chosen_rows(
    options: Request, pool: _regions.Pool, settings: dict[str, Any], notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The rows to analyse, and the regions that there were before any patient was left out."""
    frame, region = (
        _adam.one_parameter(_columns.citable(options.data), options.parameter, settings),
        options.region,
    )
    if options.adsl is not None:
        frame = _adam.join(frame, options.adsl, options.subject, notes)
    column = _rows.with_labels(
        _regions.region_column(frame, region), options, _rows.mentioned(options.regions, pool)
    )
    found = before = _regions.region_labels(column)
    frame = _rows.where_equal(frame, options, settings, notes)
    if options.population is not None:
        frame = _adam.in_population(frame, options.population, settings, notes)
    if _rows.value_labels(column, options):
        frame = frame.assign(**{str(column.name): column})
    if len(frame) < before.codes.size:
        found = _regions.region_labels(_regions.region_column(frame, region))
    declared, expected = _regions.pool_members(found, pool), before.names
    if options.regions is not None:
        expected = settings["regions"] = _rows.region_names(found, options.regions, pool)
        frame = _columns.keep(frame, found.among(expected), f"in {quoted(expected)}", notes)
        found = _regions.region_labels(_regions.region_column(frame, region))
        declared |= {name.casefold() for name in expected}
    frame = _totals.without_totals(frame, found, declared, notes, options.subject, patients=True)
    return frame, [name for name in expected if not _totals.is_overall(name)]


def _assumed(options: Request, definition: type[Definition[Any]], settings: dict[str, Any]) -> list[str]:
    """A measurement, or a 0/1 outcome that is not called a response, may be good or bad."""
    assumed: list[str] = []
    is_response = "response" in settings or "respon" in fold(settings.get("outcome"))
    if (
        options.higher_is_better is None
        and "outcome" in settings
        and not (definition.is_ratio or is_response)
    ):
        assume_direction(bool(definition.higher_is_better), repr(settings["outcome"]), assumed)
    return assumed


def read_patients(options: Request, definition: type[Definition[Any]], notes: list[str]) -> Patients:
    """The patients to analyse. What was left out goes into ``notes``."""
    settings: dict[str, Any] = {}
    region, pool = options.region, _regions.checked_pool(options.pool)
    higher_is_better = direction(definition, options.higher_is_better)
    frame, all_regions = _chosen_rows(options, pool, settings, notes)
    arm_column = _columns.required(frame, "arm", options.arm, ARM_HEADERS, _OTHER_ARM_HEADERS)
    arm_column = _rows.with_labels(arm_column, options, (options.control, options.treatment))
    arms, control, treatment = two_arms(arm_column, options.control, options.treatment)
    region_name = str(_regions.region_column(frame, region).name)
    settings |= {
        "region": region_name,
        "arm": str(arm_column.name),
        "control": control,
        "treatment": treatment,
    }

    others = [name for name in arms.names if name not in (control, treatment)]
    rows = ~arms.among(others)
    if others:
        notes.append(f"{(~rows).sum():,} patients in other arms were left out: {quoted(others)}.")
    reader = _Reader(frame[rows] if others else frame, options, settings)
    if subject := _adam.subject_columns(frame, options.subject):
        reader.faults.add(
            _adam.repeated(subject)[rows],
            f"The subject ({', '.join(str(column.name) for column in subject)}) is repeated",
            f"Keep one row for each patient ({option('where')} can choose a visit), or name what identifies "
            f"one with {option('subject')}.",
            subject[0][rows],
        )
    settings["subject"] = [str(column.name) for column in subject]
    regions = _regions.region_labels(_regions.region_column(reader.frame, region))
    if gone := [name for name in all_regions if name not in regions.names]:
        notes.append(f"No patient of {quoted(gone)} is left to analyse.")
    reader.hints[region_name] = _regions.missing_hint(frame.index)
    reader.gaps |= {region_name: regions.codes < 0, str(arm_column.name): arms.codes[rows] < 0}
    values = {role: reader.values(role, kind, notes) for role, kind in definition.columns.items()}
    if "outcome" in settings:
        outcome = _columns.named(reader.frame, "outcome", settings["outcome"])
        _adam.check_uncensored(reader.frame, outcome, options.outcome is not None, notes)
    _adam.note_derived(reader.frame, notes)
    covariates, strata = reader.variables("covariates", notes), reader.variables("strata", notes)
    kept = reader.complete(options.drop_missing, notes)
    _regions.refuse_variants(regions, repr(region_name))
    regions = _regions.pooled(Labels(regions.names, regions.codes[kept]), pool, settings)
    values = {role: column[kept] for role, column in values.items()}
    sample = Sample(arms.among([treatment])[rows][kept], values, covariates[kept], strata[kept])
    return Patients(
        definition,
        higher_is_better,
        regions,
        settings,
        notes,
        sample,
        assumed=_assumed(options, definition, settings),
    )
