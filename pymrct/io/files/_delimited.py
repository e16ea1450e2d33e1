"""CSV, TSV and their kin."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import pandas as pd

from pymrct.errors import InputError
from pymrct.io.files._bytes import check_shape
from pymrct.io.files._cells import Cell, Custom, clean, is_number
from pymrct.io.files._grid import HEAD_ROWS, Layout, Row, build_table, find_header

# On a tie the first wins, as commas have other uses.
_DELIMITERS = "\t;|，,"
_LINE = re.compile(r".*\n|.+")
_QUOTED = re.compile(r'"[^"]*"')
_BRACKETED = re.compile(r"[(\[（][^()\[\]（）\n]*[)\]）]")
_OPENS = re.compile(r"[(\[（][^)\]）]*$")
_CLOSES = re.compile(r"[^(\[（]*[)\]）]")
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)


def read_delimited(
    name: str, text: str, delimiter: str | None, decimal: str | None, header_row: int | None
) -> pd.DataFrame:
    """The table in ``text``, whose lines end in ``\\n``."""
    check_shape(name, text.count("\n") - 1, 1)
    if text.startswith("```"):
        text = _CODE_FENCE.sub("", text)
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = delimiter or _find_delimiter(name, text)
    text = _without_r_missing(text, delimiter)
    titles, header, body = find_header(name, _rows(name, text, delimiter), header_row)
    if _has_r_row_names(text, header, delimiter):
        header = Row(header.number, ["", *header.cells])
    layout = Layout(titles, header, _fitted(name, header, body, delimiter))
    return build_table(name, layout, decimal, _custom(text, delimiter))


def _custom(text: str, delimiter: str) -> Custom:
    """Semicolons are the sign of a country that writes decimal commas, but no proof of it."""
    if delimiter == ",":
        return Custom.POINT
    return Custom.NONE if delimiter == ";" or "," in text else Custom.LIKELY_POINT


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _find_delimiter(name: str, text: str) -> str:
    """Of the delimiters in the first lines, the one that sets the most numbers free."""
    head = "".join(islice(filter(str.strip, _lines(text)), HEAD_ROWS))
    unquoted = _QUOTED.sub(lambda match: "0" if is_number(clean(match[0][1:-1])) else "x", head)
    lines = _BRACKETED.sub("", unquoted).splitlines()

    def numbers(delimiter: str) -> int:
        check_shape(name, 1, max((line.count(delimiter) for line in lines), default=0) + 1)
        return sum(is_number(clean(cell)) for line in lines for cell in line.split(delimiter))

    present = [mark for mark in _DELIMITERS if sum(mark in line for line in lines) >= min(2, len(lines))]
    return max(present or ", ", key=numbers)


def _rows(name: str, text: str, delimiter: str) -> Iterator[Row]:
    """Strict quoting keeps a stray quotation mark from swallowing the rows after it."""
    if '" ' in text and delimiter != " ":
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {start}: a cell does not end where it should ({error}). Look there for a quotation "
            "mark that is not closed."
        ) from None


def _has_r_row_names(text: str, header: Row, delimiter: str) -> bool:
    """R's ``write.table`` numbers the rows, and leaves that column out of the header."""
    lines = list(islice(_lines(text), header.number, header.number + 3))
    wider = [len(_QUOTED.sub("", line).split(delimiter)) == len(header.cells) + 1 for line in lines]
    if lines and re.match(r'"\d+"', lines[0]):
        return wider[0]
    counted = [line.partition(delimiter)[0] for line in lines] == ["1", "2", "3"]
    return counted and all(wider) and delimiter != ","


def _without_r_missing(text: str, delimiter: str) -> str:
    """R's ``write.csv`` quotes all text, so beside a quoted ``"NA"`` a bare one is missing."""
    header, mark = text[: text.find("\n")], re.escape(delimiter)
    if '"NA"' not in text or not header.startswith('"') or _QUOTED.sub("", header).strip(delimiter):
        return text
    bare = re.compile(rf'("[^"]*")|(?<![^{mark}\n])NA(?![^{mark}\n])')
    return bare.sub(lambda match: match[1] or '""', text)


def _fitted(name: str, header: Row, body: Iterable[Row], delimiter: str) -> Iterator[Row]:
    """The rows, none of which may have more cells than the header, since its values would be misplaced."""
    width = len(header.cells)
    named = max(i for i, cell in enumerate(header.cells) if clean(str(cell))) + 1
    for row in body:
        if len(row.cells) > width:
            row = Row(row.number, _join_brackets(row.cells, delimiter))
            if len(row.cells) > width and Row(row.number, row.cells[named:]).filled:
                raise InputError(
                    f"{name}, row {row.number}, has {len(row.cells)} cells, but the header in row "
                    f"{header.number} has {width}. Put quotation marks around a cell that holds the "
                    'delimiter, such as "0,82" or "Korea, Republic of".'
                )
        yield row


def _join_brackets(cells: Iterable[Cell], delimiter: str) -> list[str]:
    """Mend an interval such as ``0.82 (0.68, 0.98)`` that was typed without quotation marks."""
    joined: list[str] = []
    for cell in map(str, cells):
        if joined and _OPENS.search(joined[-1]) and _CLOSES.match(cell):
            joined[-1] += f"{delimiter} {cell}"
        else:
            joined.append(cell)
    return joined
