"""A result as one self-contained HTML page."""

import io
import platform
import re
import warnings
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

import pymrct
from pymrct._result import Result, Table, printable
from pymrct.report._target import Place, Target
from pymrct.report._templates import environment
from pymrct.report.plots._figures import charts

_MOST_COLUMNS = 11
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "matplotlib")


def write_report(
    result: Result, path: Place, *, inputs: Mapping[str, str] | None = None, format: str | None = None
) -> Path | None:
    """Write a page with a result's inputs, tables, plots, methods paragraph and software versions.

    The page needs no other file and no network, and is laid out for printing.

    Parameters
    ----------
    result
        What any of pymrct's design, analysis or simulation functions returned.
    path
        A file name that ends in ``.html``. An existing file is replaced. Or an open stream, such as
        ``io.BytesIO()``, for which no path is returned.
    inputs
        Further lines for the list of inputs, such as ``{"Study": "LEADER"}``.
    format
        ``"html"``, where the path does not say so.
    """
    target = Target.of(result, path, format, ("html", "htm"))
    summary = result._summary()
    pages = environment(finalize=lambda value: printable(value) if type(value) is str else value)
    with warnings.catch_warnings():
        # The browser draws the text, so matplotlib needs no font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        drawings = [(chart.caption, _svg(chart.figure, chart.name)) for chart in charts(result)]
    page = pages.get_template("result.html").render(
        summary=summary,
        tables=[part for table in summary.tables for part in _narrow(table)],
        inputs=[*(inputs or {}).items(), *summary.inputs],
        drawings=drawings,
        written=f"{datetime.now(UTC):%Y-%m-%d at %H:%M} UTC",
        versions={
            "pymrct": pymrct.__version__,
            "Python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
    )
    return target.write(page.encode())


def _narrow(table: Table) -> Iterator[Table]:
    """A table in parts that each fit the width of a printed page, and repeat its first column."""
    for start in range(1, max(len(table.columns), 2), _MOST_COLUMNS):
        columns, *rows = ([row[0], *row[start:][:_MOST_COLUMNS]] for row in (table.columns, *table.rows))
        yield Table(table.title if start == 1 else f"{table.title}, continued", columns, rows)


def _svg(figure: Figure, name: str) -> Markup:
    """An element to inline, whose labels are real text and whose identifiers differ from its neighbours'."""
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name, "svg.image_inline": True}):
        figure.savefig(
            text, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    opening, _, rest = text.getvalue().partition("<svg")[2].partition(">")
    opening = re.sub(r' xmlns\S*="[^"]*"', "", opening)
    return Markup(f"<svg{opening}>" + re.sub(r'<g id="[^"]*"', "<g", rest))
