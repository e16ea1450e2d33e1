"""A result as a report, in either format."""

from collections.abc import Mapping
from pathlib import Path

from pymrct._result import Result
from pymrct.report._content import Content
from pymrct.report._target import Place, Target


def write_report(
    result: Result, path: Place, *, inputs: Mapping[str, str] | None = None, format: str | None = None
) -> Path | None:
    """Write a result's inputs, tables, plots, methods paragraph, references and software versions.

    The report is a web page that needs no other file and no network, or a Word document to edit.

    Parameters
    ----------
    result
        What any of pymrct's design, analysis or simulation functions returned.
    path
        A file name that ends in ``.html`` or ``.docx``. An existing file is replaced. Or an open stream,
        such as ``io.BytesIO()``, for which no path is returned.
    inputs
        Further lines for the list of inputs, such as ``{"Study": "LEADER"}``.
    format
        ``"html"`` or ``"docx"``. By default it is the path's suffix, and for a stream ``"html"``.
    """
    target = Target.of(result, path, format, ("html", "htm", "docx"))
    if target.format == "docx":
        from pymrct.report._word import render
    else:
        from pymrct.report._page import render
    return target.write(render(result, Content.of(result, inputs or {})))
