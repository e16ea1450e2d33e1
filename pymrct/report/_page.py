"""A result as one self-contained HTML page."""

import io
import re
import warnings
from collections.abc import Iterator

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from pymrct._result import Result, Table, printable
from pymrct.report._content import Content, split
from pymrct.report._templates import environment
from pymrct.report.plots._figures import charts

_MOST_COLUMNS = 12


def render(result: Result, content: Content) -> bytes:
    """The page's bytes. It is laid out for printing too."""
    pages = environment(finalize=lambda value: printable(value) if type(value) is str else value)
    with warnings.catch_warnings():
        # The browser draws the text, so matplotlib needs no font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        drawings = [(chart.caption, _svg(chart.figure, chart.name)) for chart in charts(result)]
    tables = [part for table in content.summary.tables for part in _narrow(table)]
    page = pages.get_template("result.html").render(**content._asdict(), tables=tables, drawings=drawings)
    return page.encode()


def _narrow(table: Table) -> Iterator[Table]:
    return split(table, [1] * len(table.columns), _MOST_COLUMNS)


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
