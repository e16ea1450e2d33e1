"""The output options that commands share."""

import json
import shutil
from pathlib import Path
from typing import Annotated

import typer

from pymrct._result import Result, as_text

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object at full precision.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write a self-contained HTML report.")
]
ExportOption = Annotated[
    Path | None, typer.Option("--export", metavar="FILE", help="Write the tables as .csv or .xlsx.")
]


def show(result: Result, as_json: bool, report: Path | None = None, export: Path | None = None) -> None:
    """Write the files that were asked for, then print the result."""
    if report is not None:
        from pymrct.report import write_report

        write_report(result, report)
    if export is not None:
        from pymrct.report import export_tables

        export_tables(result, export)
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        print(as_text(result._summary(), min(shutil.get_terminal_size((100, 24)).columns, 120)))
