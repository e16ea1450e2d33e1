"""From a patient data set as it comes to checked columns for two arms."""

from typing import Any

import pandas as pd

from pymrct._checks import quoted
from pymrct._options import option
from pymrct.analysis._request import Group, Request
from pymrct.analysis.tables import _adam, _columns, _regions, _rows, _totals
from pymrct.analysis.tables._columns import MISSING_MARKS, Labels, fold
from pymrct.analysis.tables._reading import Patients, assume_direction, direction
from pymrct.analysis.tables._variables import Reader
from pymrct.endpoints._definition import Definition, definitions
from pymrct.endpoints._sample import Column, Sample
from pymrct.errors import InputError

ARM_HEADERS = r"arm|(treatment|trt)(arm|group)?|treated|trtp|trt01p|群|投与群|组别"
_OTHER_ARM_HEADERS = r"trta|trt01a|actarm|group|rx"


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
    reader = Reader(frame[rows] if others else frame, options, settings)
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
