"""``pymrct analyze``: a file of regional summaries or of patients, analysed by region."""

import csv
import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

import pymrct
from pymrct.cli import _output
from pymrct.cli._flags import as_flags, flags_of, number_or_name, speaking_of
from pymrct.errors import InputError

_MODEL, _SUMMARIES, _PATIENTS, _ROWS, _FILE = "Model", "Summaries", "Patients", "Rows and ADaM", "File"


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def command(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, XPT, sas7bdat, rds or RData.")
    ],
    as_json: _output.JsonOption = False,
    report: _output.ReportOption = None,
    export: _output.ExportOption = None,
    endpoint: Annotated[
        str | None,
        _option(_MODEL, "NAME", "normal, binary, hazard_ratio, rmst or rate_ratio. Patients need it."),
    ] = None,
    higher_is_better: Annotated[
        bool, _option(_MODEL, None, "The default for differences.", "--higher-is-better")
    ] = False,
    lower_is_better: Annotated[
        bool, _option(_MODEL, None, "The default for ratios.", "--lower-is-better")
    ] = False,
    tau2: Annotated[
        str, _option(_MODEL, "METHOD", "dersimonian_laird, naive, reml, paule_mandel, or a value of τ².")
    ] = "dersimonian_laird",
    test: Annotated[str, _option(_MODEL, "NAME", "z or hartung_knapp.")] = "z",
    critical_value: Annotated[
        float | None, _option(_MODEL, "NUMBER", "A calibrated critical value for the random-effects test.")
    ] = None,
    margin: Annotated[
        float | None,
        _option(_MODEL, "NUMBER", "Non-inferiority margin on the endpoint's own scale, such as 1.3."),
    ] = None,
    alpha: Annotated[float, _option(_MODEL, "NUMBER", "One-sided significance level.")] = 0.025,
    retention: Annotated[
        float, _option(_MODEL, "NUMBER", "Share of the overall effect that Method 1 asks of a region.")
    ] = 0.5,
    region: Annotated[str | None, _option(_MODEL, "COLUMN", "The region, if its header is unusual.")] = None,
    pool: Annotated[
        list[str] | None, _option(_MODEL, "NEW=A,B", "Merge regions: 'East Asia=Japan,China'. Repeatable.")
    ] = None,
    level: Annotated[
        float | None,
        _option(_SUMMARIES, "NUMBER", "Level of the file's intervals: 0.95, or as its header says."),
    ] = None,
    ratio: Annotated[
        float | None,
        _option(_SUMMARIES, "NUMBER", "Treatment over control, for hr and events. By default 1."),
    ] = None,
    variance_from: Annotated[
        str | None, _option(_SUMMARIES, "NAME", "se, interval or events. By default the first that is there.")
    ] = None,
    arm: Annotated[str | None, _option(_PATIENTS, "COLUMN", "The treatment arm.")] = None,
    control: Annotated[str | None, _option(_PATIENTS, "VALUE", "The control arm's value.")] = None,
    treatment: Annotated[
        str | None, _option(_PATIENTS, "VALUE", "The other arm's value, if there are more than two.")
    ] = None,
    time: Annotated[str | None, _option(_PATIENTS, "COLUMN", "Time to the event or to censoring.")] = None,
    event: Annotated[
        str | None, _option(_PATIENTS, "COLUMN", "1 for an event. ADaM's CNSR is read as --censor.")
    ] = None,
    censor: Annotated[str | None, _option(_PATIENTS, "COLUMN", "0 for an event, more for censoring.")] = None,
    outcome: Annotated[str | None, _option(_PATIENTS, "COLUMN", "A measurement, response or count.")] = None,
    exposure: Annotated[str | None, _option(_PATIENTS, "COLUMN", "Time at risk, for rate_ratio.")] = None,
    horizon: Annotated[
        float | None, _option(_PATIENTS, "NUMBER", "For rmst. By default the longest that all regions allow.")
    ] = None,
    covariates: Annotated[
        list[str] | None, _option(_PATIENTS, "A,B", "Columns to adjust the Cox models for.")
    ] = None,
    categorical: Annotated[
        list[str] | None, _option(_PATIENTS, "A,B", "Those covariates whose numbers are categories.")
    ] = None,
    strata: Annotated[list[str] | None, _option(_PATIENTS, "A,B", "Columns to stratify them by.")] = None,
    ties: Annotated[
        str | None, _option(_PATIENTS, "NAME", "efron (as R; default) or breslow (as SAS).")
    ] = None,
    variance: Annotated[
        str | None,
        _option(
            _PATIENTS, "NAME", "rmst: greenwood (default) or nelson_aalen. rate_ratio: robust or poisson."
        ),
    ] = None,
    parameter: Annotated[
        str | None, _option(_ROWS, "VALUE", "The PARAMCD to analyse.", "--parameter", "--paramcd")
    ] = None,
    population: Annotated[str | None, _option(_ROWS, "COLUMN", "A flag, such as ITTFL.")] = None,
    where: Annotated[
        list[str] | None, _option(_ROWS, "COLUMN=VALUE", "Keep only the rows with this value. Repeatable.")
    ] = None,
    subject: Annotated[
        list[str] | None, _option(_ROWS, "A,B", "Columns that identify a patient. By default USUBJID.")
    ] = None,
    adsl: Annotated[Path | None, _option(_ROWS, "FILE", "Subject-level data to join.")] = None,
    adsl_table: Annotated[
        str | None, _option(_ROWS, "NAME", "Its sheet or data frame. Without --adsl, it is taken from FILE.")
    ] = None,
    drop_missing: Annotated[
        bool,
        _option(_ROWS, None, "Leave out patients with a missing value, and list them.", "--drop-missing"),
    ] = False,
    table: Annotated[
        str | None, _option(_FILE, "NAME", "The sheet, R data frame or SAS data set.", "--table", "--sheet")
    ] = None,
    encoding: Annotated[str | None, _option(_FILE, "NAME", "Such as cp1252, cp932 or gb18030.")] = None,
    delimiter: Annotated[str | None, _option(_FILE, "MARK", "Such as ';' or tab.")] = None,
    decimal: Annotated[str | None, _option(_FILE, "MARK", "The decimal mark: '.' or ','.")] = None,
    header_row: Annotated[int | None, _option(_FILE, "NUMBER", "The row with the column names.")] = None,
) -> None:
    """Analyse a trial by region, from regional summaries or from patients.

    Summaries have the column region, with estimate,se or hr,lower,upper or hr,events (among others).

    Patient data need --endpoint. Columns with usual or ADaM names are found without their options.
    """
    if higher_is_better and lower_is_better:
        raise InputError("Give either --higher-is-better or --lower-is-better, not both.")
    flags = flags_of(context) | {"higher_is_better=False": "--lower-is-better"}
    text_options: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
    with speaking_of(flags):
        data = pymrct.io.read_table(
            file, table=table, delimiter=delimiter, header_row=header_row, **text_options
        )
    subjects = None
    if adsl or adsl_table:
        with speaking_of(flags | {"table": "--adsl-table"}):
            subjects = pymrct.io.read_table(adsl or file, table=adsl_table, **text_options)
    with speaking_of(flags):
        result = pymrct.analyze(
            data,
            endpoint=endpoint,
            higher_is_better=higher_is_better if higher_is_better or lower_is_better else None,
            tau2=number_or_name(tau2),
            test=test,
            critical_value=critical_value,
            margin=margin,
            alpha=alpha,
            retention=retention,
            region=region,
            pool=_pools(pool),
            level=level,
            ratio=ratio,
            variance_from=variance_from,
            arm=arm,
            control=control,
            treatment=treatment,
            time=time,
            event=event,
            censor=censor,
            outcome=outcome,
            exposure=exposure,
            horizon=horizon,
            covariates=_items(covariates),
            categorical=_items(categorical),
            strata=_items(strata),
            ties=ties,
            variance=variance,
            parameter=parameter,
            population=population,
            where=_assignments("--where", where, "'AVISIT=Week 24'"),
            subject=_items(subject),
            adsl=subjects,
            drop_missing=drop_missing,
        )
    result = dataclasses.replace(result, notes=tuple(as_flags(note, flags) for note in result.notes))
    _output.show(result, as_json, report, export, sources=[file, adsl or file])


def _items(texts: list[str] | None) -> list[str] | None:
    """The items of comma-separated lists, in which an item with a comma has quotation marks."""
    rows = csv.reader((" ".join(text.split()) for text in texts or []), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()] or None


def _assignments(flag: str, texts: list[str] | None, example: str) -> dict[str, list[str]] | None:
    """The values given to each name by options of the form ``NAME=VALUE``."""
    values: dict[str, list[str]] = {}
    for text in texts or []:
        name, _, value = map(str.strip, text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} is {text!r}, but must have the form {flag} {example}.")
        values.setdefault(name, []).append(value)
    return values or None


def _pools(texts: list[str] | None) -> dict[str, list[str]] | None:
    pools = _assignments("--pool", texts, "'East Asia=Japan,China'") or {}
    return {name: _items(members) or members for name, members in pools.items()} or None
