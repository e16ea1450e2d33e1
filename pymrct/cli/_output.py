"""The output options that commands share."""

import glob
import hashlib
import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from pymrct._result import Result, as_text, printable
from pymrct.errors import InputError

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object at full precision.")]
ReportOption = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE", help="Write a report as .html, or as .docx for Word."),
]
ExportOption = Annotated[
    Path | None, typer.Option("--export", metavar="FILE", help="Write the tables as .csv or .xlsx.")
]


def show(
    result: Result,
    as_json: bool,
    report: Path | None = None,
    export: Path | None = None,
    *,
    sources: Sequence[Path] = (),
) -> None:
    """Write the files that were asked for, then print the result.

    ``sources`` are the files that were read, which a report names and nothing may replace.
    """
    files = [source for source in dict.fromkeys(sources) if source.is_file()]
    _protect(files, report, export)
    written: list[Path | None] = []
    if report is not None:
        from pymrct.report import write_report

        written.append(write_report(result, report, inputs=_checksums(files)))
    if export is not None:
        from pymrct.report import export_tables

        written.extend(export_tables(result, export))
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        return
    print(as_text(result._summary(), min(shutil.get_terminal_size((100, 24)).columns, 120)))
    if written:
        print("\n" + printable(f"Wrote {', '.join(map(str, written))}."))


def _protect(sources: Sequence[Path], report: Path | None, export: Path | None) -> None:
    """A CSV export also writes the files NAME.TABLE.csv."""
    targets = [path for path in (report, export) if path is not None]
    if export is not None and export.suffix.lower() == ".csv":
        targets.extend(export.parent.glob(f"{glob.escape(export.stem)}.*{export.suffix}"))
    for source in sources:
        if any(target.exists() and source.samefile(target) for target in targets):
            raise InputError(f"The output could replace {source}, which is an input. Choose another name.")


def _checksums(sources: Sequence[Path]) -> dict[str, str]:
    lines = {}
    for number, source in enumerate(sources, start=1):
        with source.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        lines["File" if len(sources) == 1 else f"File {number}"] = f"{source.name} (SHA-256 {digest})"
    return lines
