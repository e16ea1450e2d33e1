"""``pymrct analyze``: a file of regional summaries or of patients, analysed by region."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import pymrct
from pymrct._commands.analysis import READING, analyze
from pymrct._options import spelt
from pymrct.analysis._request import Form, declared
from pymrct.cli import _output
from pymrct.cli._flags import flags, flags_of
from pymrct.errors import InputError


def _file(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="File")


def command(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, TSV, Excel, SAS, Dataset-JSON, Parquet or R data.")
    ],
    as_json: _output.JsonOption = False,
    report: _output.ReportOption = None,
    export: _output.ExportOption = None,
    table: Annotated[str | None, _file("NAME", READING["table"], "--table", "--sheet")] = None,
    adsl_table: Annotated[str | None, _file("NAME", READING["adsl_table"])] = None,
    encoding: Annotated[str | None, _file("NAME", READING["encoding"])] = None,
    delimiter: Annotated[str | None, _file("MARK", READING["delimiter"])] = None,
    decimal: Annotated[str | None, _file("MARK", READING["decimal"])] = None,
    header_row: Annotated[int | None, _file("NUMBER", READING["header_row"])] = None,
    **typed: Any,
) -> None:
    """Analyse a trial by region, from regional summaries or from patients.

    Summaries have the column region, with estimate,se or hr,lower,upper or hr,events (among others).
    Patient data need --endpoint. Columns with usual or ADaM names are found without their options.
    """
    higher, lower = typed["higher_is_better"], typed["lower_is_better"]
    if higher and lower:
        raise InputError(
            "Give either --higher-is-better or --lower-is-better, not both.", field="higher_is_better"
        )
    reading = {"table": table, "adsl_table": adsl_table, "header_row": header_row}
    text = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    given = typed | reading | text | {"higher_is_better": higher if higher or lower else None}
    with spelt(flags(flags_of(context), {"higher_is_better": "--lower-is-better"})):
        result = analyze(file, given, pymrct.io.read_table)
        _output.show(result, as_json, report, export, sources=[file, typed["adsl"] or file])


_FORMS: dict[Form, tuple[str | None, Any]] = {
    Form.NAME: ("NAME", str | None),
    Form.COLUMN: ("COLUMN", str | None),
    Form.VALUE: ("VALUE", str | None),
    Form.NUMBER: ("NUMBER", float | None),
    Form.NAME_OR_NUMBER: ("METHOD", str | None),
    Form.LIST: ("A,B", list[str] | None),
    Form.POOLS: ("NEW=A,B", list[str] | None),
    Form.CONDITIONS: ("COLUMN=VALUE", list[str] | None),
    Form.SWITCH: (None, bool),
    Form.DIRECTION: (None, bool),
    Form.TABLE: ("FILE", Path | None),
}
"""How each form of option is shown and typed."""
_ALIASES = {"parameter": ["--paramcd"]}


def _parameters() -> Iterator[inspect.Parameter]:
    """The command's own parameters, and one for each option of the analysis."""
    yield from list(inspect.signature(command).parameters.values())[:-1]
    for key, (option, default) in declared().items():
        metavar, kind = _FORMS[option.form]
        for name in (key, "lower_is_better") if option.form is Form.DIRECTION else (key,):
            names = f"--{name.replace('_', '-')}", *_ALIASES.get(name, ())
            shown = typer.Option(*names, metavar=metavar, help=option.help, rich_help_panel=option.group)
            yield inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False if kind is bool else default,
                annotation=Annotated[kind, shown],
            )


vars(command)["__signature__"] = inspect.Signature(list(_parameters()))
