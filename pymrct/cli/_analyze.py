"""``pymrct analyze``: a file of regional summaries or of patients, analysed by region."""

import csv
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import pymrct
from pymrct._options import spelt
from pymrct.analysis._request import Form, declared
from pymrct.cli import _output
from pymrct.cli._flags import flags, flags_of, number_or_name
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
    table: Annotated[
        str | None, _file("NAME", "The sheet, R data frame or SAS data set.", "--table", "--sheet")
    ] = None,
    adsl_table: Annotated[
        str | None, _file("NAME", "That of ADSL. Without --adsl, it is taken from FILE.")
    ] = None,
    encoding: Annotated[str | None, _file("NAME", "Such as cp1252, cp932 or gb18030.")] = None,
    delimiter: Annotated[str | None, _file("MARK", "Such as ';' or tab.")] = None,
    decimal: Annotated[str | None, _file("MARK", "The decimal mark: '.' or ','.")] = None,
    header_row: Annotated[int | None, _file("NUMBER", "The row with the column names.")] = None,
    **typed: Any,
) -> None:
    """Analyse a trial by region, from regional summaries or from patients.

    Summaries have the column region, with estimate,se or hr,lower,upper or hr,events (among others).
    Patient data need --endpoint. Columns with usual or ADaM names are found without their options.
    """
    higher, lower, adsl = typed.pop("higher_is_better"), typed.pop("lower_is_better"), typed.pop("adsl")
    if higher and lower:
        raise InputError(
            "Give either --higher-is-better or --lower-is-better, not both.", field="higher_is_better"
        )
    options = {
        name: _FORMS[declared()[name][0].form][2](value) for name, value in typed.items() if value is not None
    }
    text: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
    with spelt(flags(flags_of(context), {"higher_is_better": "--lower-is-better"})):
        data = pymrct.io.read_table(file, table=table, delimiter=delimiter, header_row=header_row, **text)
        if adsl or adsl_table:
            with spelt(flags({"table": "--adsl-table"})):
                options["adsl"] = pymrct.io.read_table(adsl or file, table=adsl_table, **text)
        result = pymrct.analyze(data, higher_is_better=higher if higher or lower else None, **options)
        _output.show(result, as_json, report, export, sources=[file, adsl or file])


def _items(texts: list[str]) -> list[str] | None:
    """The items of comma-separated lists. A comma in quotation marks or in brackets separates nothing."""
    guarded = (
        re.sub(r"\([^()]*\)", lambda part: part[0].replace(",", "\t"), " ".join(text.split()))
        for text in texts
    )
    rows = csv.reader(guarded, skipinitialspace=True)
    return [item.replace("\t", ",").strip() for row in rows for item in row if item.strip()] or None


def _assignments(
    texts: list[str], flag: str = "--where", example: str = "AVISIT=Week 24"
) -> dict[str, list[str]] | None:
    """The values given to each name by options of the form ``NAME=VALUE``."""
    values: dict[str, list[str]] = {}
    for text in texts:
        name, sign, value = map(str.strip, text.partition("="))
        if not (name and sign) or (not value and flag != "--where"):
            raise InputError(
                f"{flag} is {text!r}, but must have the form {flag} {example!r}.", field=flag.lstrip("-")
            )
        values.setdefault(name, []).append(value)
    return values or None


def _pools(texts: list[str]) -> dict[str, list[str]] | None:
    pools = _assignments(texts, "--pool", "East Asia=Japan,China") or {}
    return {name: _items(members) or members for name, members in pools.items()} or None


_FORMS: dict[Form, tuple[str | None, Any, Callable[[Any], Any]]] = {
    Form.NAME: ("NAME", str | None, str),
    Form.COLUMN: ("COLUMN", str | None, str),
    Form.VALUE: ("VALUE", str | None, str),
    Form.NUMBER: ("NUMBER", float | None, float),
    Form.NAME_OR_NUMBER: ("METHOD", str | None, number_or_name),
    Form.LIST: ("A,B", list[str] | None, _items),
    Form.POOLS: ("NEW=A,B", list[str] | None, _pools),
    Form.CONDITIONS: ("COLUMN=VALUE", list[str] | None, _assignments),
    Form.SWITCH: (None, bool, bool),
    Form.DIRECTION: (None, bool, bool),
    Form.TABLE: ("FILE", Path | None, Path),
}
"""How each form of option is shown, typed and parsed."""
_ALIASES = {"parameter": ["--paramcd"]}


def _parameters() -> Iterator[inspect.Parameter]:
    """The command's own parameters, and one for each option of the analysis."""
    yield from list(inspect.signature(command).parameters.values())[:-1]
    for key, (option, default) in declared().items():
        metavar, kind, _ = _FORMS[option.form]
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
