"""CSV, TSV and their kin."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import islice
from statistics import mode

import pandas as pd

from pymrct._files import ROW_NAMES
from pymrct.errors import InputError, _warn
from pymrct.io.files._bytes import check_shape
from pymrct.io.files._column import Cell, clean
from pymrct.io.files._grid import build_table
from pymrct.io.files._header import HEAD_ROWS, TELLING_NAMES, Layout, Row, find_header
from pymrct.io.files._lines import Lines
from pymrct.io.files._numbers import Custom, is_number
from pymrct.io.files._records import QUOTED, Records
from pymrct.io.files._units import without_second_rows

# On a tie the first wins, as commas have other uses.
_DELIMITERS = "\t;|，,"
_BRACKETED = re.compile(r"[(\[（][^()\[\]（）\n]*[)\]）]")
_OPENS = re.compile(r"[(\[（][^)\]）]*$")
_CLOSES = re.compile(r"[^(\[（]*[)\]）]")
_EXCEL_HINT = re.compile(rb'"?sep=(.[\x80-\xbf]*)"?(?=[\r\n])', re.IGNORECASE)
_UNNAMED = "column 1"


def read_delimited(
    name: str, content: bytes, delimiter: str | None, decimal: str | None, header_row: int | None
) -> pd.DataFrame:
    """The table in UTF-8 text."""
    if hint := _EXCEL_HINT.match(content):
        delimiter, content = delimiter or hint[1].decode(), content[hint.end() :]
    lines = Lines(name, content)
    delimiter = delimiter or _find_delimiter(name, lines)
    records = Records(name, lines, delimiter)
    layout = find_header(name, records.rows(), header_row)
    if _lacks_r_row_names(name, lines, layout, delimiter):
        layout = layout._replace(header=Row(layout.header.number, ["", *layout.header.cells]))
    layout = without_second_rows(name, layout)
    header, first = layout.header, layout.first
    start = first[0].number if first else len(lines) + 1
    usual = mode(len(row.cells) for row in first or [header])
    rows, grid = records.columns(start, header, usual, partial(_fitted, name, header, delimiter))
    frame = build_table(name, layout, rows, grid, decimal, _custom(content, delimiter))
    if not header.texts[0] and _UNNAMED in frame and _are_names(frame[_UNNAMED]):
        frame.attrs[ROW_NAMES] = _UNNAMED
    return frame


def _custom(content: bytes, delimiter: str) -> Custom:
    """Semicolons are the sign of a country that writes decimal commas, but no proof of it."""
    if delimiter == ",":
        return Custom.POINT
    return Custom.NONE if delimiter == ";" or b"," in content else Custom.LIKELY_POINT


def _find_delimiter(name: str, text: Lines) -> str:
    """Of the delimiters in the first lines, the one that sets the most numbers free."""
    head = "".join(islice(filter(str.strip, text), HEAD_ROWS))
    unquoted = QUOTED.sub(lambda match: "0" if is_number(clean(match[0][1:-1])) else "x", head)
    lines = _BRACKETED.sub("", unquoted).splitlines()

    def numbers(delimiter: str) -> int:
        check_shape(name, 1, max((line.count(delimiter) for line in lines), default=0) + 1)
        return sum(is_number(clean(cell)) for line in lines for cell in line.split(delimiter))

    present = [mark for mark in _DELIMITERS if sum(mark in line for line in lines) >= min(2, len(lines))]
    return max(present or ", ", key=numbers)


def _lacks_r_row_names(name: str, lines: Lines, layout: Layout, delimiter: str) -> bool:
    """R's ``write.table`` starts each row with its name or number, and leaves that out of the header."""
    header, first = layout.header, layout.first
    wider = [len(row.cells) == len(header.cells) + 1 for row in first]
    if not first or not wider[0]:
        return False
    if re.match(r'"\d+"', lines[first[0].number - 1]):
        return True
    names, seconds = ([row.texts[i] for row in first] for i in (0, 1)) if all(wider) else ([], [])
    if names[:3] == ["1", "2", "3"] and delimiter != ",":
        return True
    # A delimiter at the end of each row, or inside a cell, also makes the rows wider than the header.
    if not names or len(set(names)) < len(names) or not any(row.texts[-1] for row in first):
        return False
    if any(len(_join_brackets(row.cells, delimiter)) < len(row.cells) for row in first):
        return False
    if not first[0].has_number and any(row.has_number for row in first):
        return False
    if any("confidence limits" in text.casefold() for text in header.texts):
        return False
    are_numbers = any(map(is_number, seconds))
    if are_numbers and header.texts[0].casefold() in TELLING_NAMES:
        return False
    is_quoted = all(lines[row.number - 1].startswith('"') for row in [header, *first])
    if is_quoted and delimiter != ",":
        return True
    is_likely = is_quoted or delimiter in "\t;|" or (delimiter == " " and are_numbers)
    if is_likely:
        _warn(
            f"{name}: each row has one cell more than the header, so its first cell is taken as the row's "
            f"name, as R writes it. Check that {header.texts[0]!r} starts with {seconds[0]!r}."
        )
    return is_likely


def _are_names(column: "pd.Series[str]") -> bool:
    """Whether a column is text that tells the rows apart."""
    return pd.api.types.is_object_dtype(column) and bool(column.notna().all()) and column.is_unique


def _fitted(name: str, header: Row, delimiter: str, row: Row) -> Row:
    """A row may not have more cells than the header, since its values would be misplaced."""
    width = len(header.cells)
    if len(row.cells) <= width:
        return row
    row = Row(row.number, _join_brackets(row.cells, delimiter))
    if len(row.cells) > width and Row(row.number, row.cells[header.named :]).filled:
        raise InputError(
            f"{name}, row {row.number}, has {len(row.cells)} cells, but the header in row "
            f"{header.number} has {width}. Put quotation marks around a cell that holds the "
            'delimiter, such as "0,82" or "Korea, Republic of".'
        )
    return row


def _join_brackets(cells: Iterable[Cell], delimiter: str) -> list[str]:
    """Mend an interval such as ``0.82 (0.68, 0.98)`` that was typed without quotation marks."""
    joined: list[str] = []
    for cell in map(str, cells):
        if joined and _OPENS.search(joined[-1]) and _CLOSES.match(cell):
            joined[-1] += f"{delimiter} {cell}"
        else:
            joined.append(cell)
    return joined
