"""The page and the styles of a Word report. All its formatting is in styles, which a user can change."""

from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

CELL, NUMBER, PICTURE, REFERENCE, SMALL = "Table Text", "Table Number", "Figure", "Bibliography", "Small Text"

# The size, and the space before and after, in points.
_PARAGRAPHS = {
    "Normal": (10.5, 0, 6),
    "Title": (20, 0, 4),
    "Heading 1": (14, 16, 6),
    "Caption": (9.5, 10, 4),
    "List Bullet": (10, 0, 4),
    CELL: (9, 1.5, 1.5),
    NUMBER: (9, 1.5, 1.5),
    PICTURE: (10.5, 12, 0),
    REFERENCE: (10, 0, 3),
    SMALL: (9, 6, 6),
}


def element(tag: str, *children: Any, **attributes: str) -> Any:
    """An element of WordprocessingML, for what python-docx has no method."""
    made: Any = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
    made.extend(children)
    return made


def field(paragraph: Paragraph, code: str, shown: str) -> None:
    """Add a field, which shows ``shown`` until Word updates it."""
    instruction = element("instrText")
    instruction.text = code
    begin, separate, end = (element("fldChar", fldCharType=kind) for kind in ("begin", "separate", "end"))
    for part in (begin, instruction, separate):
        paragraph.add_run().element.append(part)
    paragraph.add_run(shown)
    paragraph.add_run().element.append(end)


def blank() -> Document:
    """An empty A4 document with numbered pages."""
    document = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
    page.footer_distance = Mm(10)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    field(footer, "PAGE", "1")
    for setting in document.settings.element.iter(qn("w:compatSetting")):
        # The template is Word 2010's, which later versions would open in compatibility mode.
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")
    _paragraph_styles(document)
    _table_style(document)
    return document


def _paragraph_styles(document: Document) -> None:
    styles: Any = document.styles
    for name, (size, before, after) in _PARAGRAPHS.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name == REFERENCE)
            styles[name].base_style = styles["Normal"]
        font, layout = styles[name].font, styles[name].paragraph_format
        font.size, layout.space_before, layout.space_after = Pt(size), Pt(before), Pt(after)
        layout.line_spacing = 1.1 if name == "Normal" else 1
        if name in ("Title", "Heading 1", "Caption"):
            font.color.rgb = RGBColor(0, 0, 0)
    styles["Normal"].font.name = "Calibri"
    styles["Caption"].font.bold = False
    styles[SMALL].font.color.rgb = RGBColor(0x59, 0x59, 0x59)
    styles[NUMBER].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    styles[PICTURE].paragraph_format.keep_with_next = True
    hanging = styles[REFERENCE].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Pt(18), Pt(-18)


def _table_style(document: Document) -> None:
    """Horizontal rules only, with the header row or the column of labels in bold."""

    def rule(side: str, colour: str) -> Any:
        return element(side, val="single", sz="4", space="0", color=colour)

    borders = element(
        "tblBorders", rule("top", "000000"), rule("bottom", "000000"), rule("insideH", "D5D5D5")
    )
    margins = element("tblCellMar", *(element(side, w="70", type="dxa") for side in ("left", "right")))
    header = element("tcPr", element("tcBorders", rule("bottom", "000000")), element("vAlign", val="bottom"))
    document.styles.add_style("Report Table", WD_STYLE_TYPE.TABLE).element.extend(
        [
            element("tblPr", borders, margins),
            element("tblStylePr", element("rPr", element("b")), header, type="firstRow"),
            element("tblStylePr", element("rPr", element("b")), type="firstCol"),
        ]
    )
