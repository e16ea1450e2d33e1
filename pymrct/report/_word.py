"""A result as a Word document. Text goes only into runs, where Word never takes it for a field."""

import io
import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from docx.document import Document
from docx.oxml.ns import qn
from docx.shared import Pt
from docx.text.paragraph import Paragraph

from pymrct._result import Result, Table, printable, text_width
from pymrct.errors import PymrctWarning
from pymrct.report._content import Content, split
from pymrct.report._word_styles import CELL, NUMBER, PICTURE, REFERENCE, SMALL, blank, element, field
from pymrct.report.plots._figures import charts
from pymrct.report.plots._style import Chart

# In points: the text area of an A4 page, the height left for a picture, and a cell's characters and padding.
_WIDTH, _HEIGHT, _CHARACTER, _PADDING = 480, 610, 4.9, 9
_UNBROKEN = 23
"""The characters up to which a cell, such as an estimate with its limits, stays on one line."""
_SHORT = 15
"""The rows up to which a table stays on one page."""
_NO_FONT = (
    "No installed font has all the characters of the labels, so the figures show boxes for some. Install one "
    "that has them, such as Noto Sans CJK, or write the report as .html."
)


def render(result: Result, content: Content) -> bytes:
    """The document's bytes."""
    document, summary = blank(), content.summary
    _describe(document, printable(summary.title))
    document.add_heading(printable(summary.title), 0)
    document.add_paragraph(content.byline, SMALL)
    for heading, pairs in (("Inputs", content.inputs), ("Findings", summary.findings)):
        if pairs:
            document.add_heading(heading)
            _grid(document, pairs, [0.27 * _WIDTH, 0.73 * _WIDTH], has_header=False)
    _tables(document, summary.tables)
    _section(document, "Notes", summary.notes, "List Bullet")
    _figures(document, result)
    _section(document, "Methods", [summary.methods] if summary.methods else [], "Normal")
    _section(document, "References", content.references, REFERENCE)
    document.add_paragraph(content.versions, SMALL)
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _describe(document: Document, title: str) -> None:
    """Replace the template's own properties. Word allows a title 255 characters."""
    about = document.core_properties
    about.title, about.comments = title[:255], ""
    about.author = about.last_modified_by = "pymrct"
    about.created = about.modified = datetime.now(UTC)


def _section(document: Document, heading: str, paragraphs: Sequence[str], style: str) -> None:
    if paragraphs:
        document.add_heading(heading)
    for text in paragraphs:
        document.add_paragraph(printable(text), style)


def _caption(document: Document, kind: str, number: int, text: str) -> Paragraph:
    """Numbered by a field, so that Word can renumber it in the document into which it is pasted."""
    caption = document.add_paragraph(f"{kind} ", "Caption")
    field(caption, f"SEQ {kind} \\* ARABIC", str(number))
    caption.add_run(f". {printable(text)}")
    return caption


def _widths(table: Table) -> list[float]:
    """What each column needs, if its heading wraps between words."""
    needs = (
        max(text_width(printable(text)) for text in ["0000", *heading.split(), *cells])
        for heading, *cells in zip(table.columns, *table.rows, strict=True)
    )
    return [_PADDING + _CHARACTER * min(need, _UNBROKEN) for need in needs]


def _tables(document: Document, tables: Sequence[Table]) -> None:
    if tables:
        document.add_heading("Tables")
    parts = [part for table in tables for part in split(table, _widths(table), _WIDTH)]
    for number, table in enumerate(parts, start=1):
        _caption(document, "Table", number, table.title).paragraph_format.keep_with_next = True
        needs = _widths(table)
        widths = [need * _WIDTH / sum(needs) for need in needs]
        _grid(document, [table.columns, *table.rows], widths, has_header=True)


def _grid(
    document: Document, rows: Sequence[Sequence[str]], widths: Sequence[float], *, has_header: bool
) -> None:
    """A table of numbers under a header, or else of labels and texts."""
    table: Any = document.add_table(0, len(widths), "Report Table")
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    for look in table._tbl.iter(qn("w:tblLook")):  # noqa: SLF001
        look.attrib.clear()
        look.set(qn("w:firstRow" if has_header else "w:firstColumn"), "1")
        look.set(qn("w:val"), "0020" if has_header else "0080")
    label, other = (document.styles[name].style_id for name in (CELL, NUMBER if has_header else CELL))
    for number, texts in enumerate(rows, start=1):
        row = table.add_row()
        flags = ["cantSplit", "tblHeader"] if has_header and number == 1 else ["cantSplit"]
        row._tr.get_or_add_trPr().extend(map(element, flags))  # noqa: SLF001
        for at, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            # By its identifier: python-docx searches all the styles each time that it is given one.
            paragraph._p.style = other if at else label  # noqa: SLF001
            paragraph.add_run(printable(text))
            if has_header and number < len(rows) and (number == 1 or len(rows) <= _SHORT):
                paragraph.paragraph_format.keep_with_next = True


def _png(chart: Chart) -> io.BytesIO:
    picture = io.BytesIO()
    chart.figure.savefig(picture, format="png", dpi=200)
    return picture


def _figures(document: Document, result: Result) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        drawn = [(chart, _png(chart)) for chart in charts(result)]
    others = [one for one in caught if not re.match("Glyph |Matplotlib currently does not", str(one.message))]
    for one in others:
        warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    if drawn:
        document.add_heading("Figures")
    if len(others) < len(caught):
        warnings.warn(_NO_FONT, PymrctWarning, stacklevel=4)
        document.add_paragraph(_NO_FONT, SMALL)
    for number, (chart, picture) in enumerate(drawn, start=1):
        width, height = chart.figure.get_size_inches()
        run = document.add_paragraph(style=PICTURE).add_run()
        shape = run.add_picture(picture, width=Pt(min(_WIDTH, _HEIGHT * width / height)))
        shape._inline.docPr.set("descr", printable(chart.caption))  # noqa: SLF001
        _caption(document, "Figure", number, chart.caption)
