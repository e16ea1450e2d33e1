"""Lines of delimited text to cells.

Arrow parses the regular lines, which are nearly all in a large file. It would take a stray quotation mark in
silence, and knows no line numbers, so Python's strict parser first makes the other lines regular.
"""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from pymrct.errors import InputError
from pymrct.io.files._bytes import check_shape
from pymrct.io.files._column import POOL, Column, Mask
from pymrct.io.files._header import Row
from pymrct.io.files._lines import Lines

QUOTED = re.compile(r'"[^"]*"')

_LINE_END = re.compile(rb"(?<=[^\r\n])(?=\r?\n)")
_BLOCK_BYTES = 1 << 19
_INDENTED_LINES = 5_000
_LONG_LINE = 100_000


class _Rewritten(NamedTuple):
    """An irregular row as one regular line, and the lines that it replaces."""

    start: int
    end: int
    line: bytes
    width: int


class Records:
    """Lines as rows of cells. A row's number is that of its first line."""

    def __init__(self, name: str, lines: Lines, delimiter: str) -> None:
        self.name, self.lines, self.delimiter = name, lines, delimiter
        self._mark = delimiter if delimiter.isascii() else ","
        mark = re.escape(delimiter)
        self._padding = re.compile(rf'" +(?={mark}|$)')
        self._cell = re.compile(rf'( *+)("(?:[^"]|"")*+"|[^{mark}\n]*+)[{mark}\n]')
        # R's ``write.csv`` quotes all text, so beside a quoted "NA" a bare one is missing.
        header = lines[0][:-1]
        is_quoted = header.startswith('"') and not QUOTED.sub("", header).strip(delimiter)
        self._bare_na_is_missing = is_quoted and b'"NA"' in lines.content

    def rows(self) -> Iterator[Row]:
        """Every row, one at a time."""
        index = 0
        while index < len(self.lines):
            row, index = self._row(index)
            yield row

    def _row(self, index: int) -> tuple[Row, int]:
        """The row that starts at a line, and the index of the line after it."""
        taken: list[str] = []

        def source() -> Iterator[str]:
            for line in map(self.lines.__getitem__, range(index, len(self.lines))):
                if len(line) > _LONG_LINE and self.delimiter != " ":
                    check_shape(self.name, 1, QUOTED.sub("", line).count(self.delimiter))
                taken.append(self._padding.sub('"', line) if '" ' in line and self.delimiter != " " else line)
                yield taken[-1]

        try:
            cells = next(csv.reader(source(), delimiter=self.delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise InputError(
                f"{self.name}, row {index + 1}: a cell does not end where it should ({error}). Look "
                "there for a quotation mark that is not closed."
            ) from None
        check_shape(self.name, 1, len(cells))
        keeps_indents = len(self.lines) <= _INDENTED_LINES and self.delimiter != " "
        if keeps_indents or (self._bare_na_is_missing and "NA" in cells):
            for i, (indent, typed) in enumerate(self._cell.findall("".join(taken))[: len(cells)]):
                if self._bare_na_is_missing and typed == "NA" and (not indent or self.delimiter == " "):
                    cells[i] = ""
                elif keeps_indents:
                    cells[i] = indent + cells[i]
        return Row(index + 1, cells), index + len(taken)

    def columns(
        self, first: int, header: Row, usual: int, fitted: Callable[[Row], Row]
    ) -> tuple[NDArray[np.int64], list[Column]]:
        """The numbers and the cells of the rows from number ``first`` on.

        A regular row has the ``usual`` number of cells, and every other row goes through ``fitted``.
        """

        def read(trusts_unquoted: bool) -> tuple[NDArray[np.int64], list[Column]]:
            is_row = self.lines.lengths > 0
            is_row[: first - 1] = False
            is_odd = is_row.copy()
            if self.delimiter.isascii():
                is_odd &= ~self.lines.matching(self._regular(header, usual), trusts_unquoted)
            odd = list(self._rewritten(np.flatnonzero(is_odd), is_row, fitted))
            rows = np.flatnonzero(is_row) + 1
            width = max([len(header.cells), usual, *(row.width for row in odd)])
            check_shape(self.name, len(rows), width)
            if not len(rows):
                return rows, []
            longest = max([int(self.lines.lengths.max()), *(len(row.line) for row in odd)])
            return rows, self._parsed(self._spliced(first - 1, odd, usual, width), width, longest)

        # Without quotation marks a line can only have the wrong number of cells, which Arrow notices.
        if usual <= len(header.cells) and self.delimiter != " ":
            with suppress(pa.ArrowInvalid):
                return read(trusts_unquoted=True)
        return read(trusts_unquoted=False)

    def _regular(self, header: Row, width: int) -> str:
        """The pattern of a line with ``width`` cells that any parser reads alike."""
        mark = rf"\x{ord(self.delimiter):02x}"
        special, filled = rf'"\r\n{mark}', width
        if width > len(header.cells):
            # Cells past the names must be empty, and not for a delimiter between brackets, of any width.
            special, filled = rf"{special}(\[\xef", header.named
        cell = rf'(?:"(?:[^"\n]|"")*"|[^{special}]{"+" if self.delimiter == " " else "*"})'
        return mark.join(cell if i < filled else "" for i in range(width))

    def _rewritten(
        self, indexes: NDArray[np.intp], is_row: Mask, fitted: Callable[[Row], Row]
    ) -> Iterator[_Rewritten]:
        """The rows that start at these lines. The further lines of a row are struck from ``is_row``."""
        end = 0
        for index in indexes.tolist():
            if index >= end:
                row, end = self._row(index)
                is_row[index + 1 : end] = False
                cells = [
                    str(cell).replace('"', '""').replace("\n", " ") for cell in fitted(row).cells or [""]
                ]
                line = self._mark.join(f'"{cell}"' for cell in cells)
                yield _Rewritten(index, end, line.encode(), len(cells))

    def _spliced(self, start: int, odd: list[_Rewritten], usual: int, width: int) -> bytes | memoryview:
        """The text from a line on, with every row on one regular line of ``width`` cells."""
        mark = self._mark.encode()

        def regular(first: int, end: int) -> bytes | memoryview:
            lines = self.lines.between(first, end)
            return lines if usual == width else _LINE_END.sub(lambda _: mark * (width - usual), lines)

        pieces: list[bytes | memoryview] = []
        for row in odd:
            pieces += [regular(start, row.start)] if start < row.start else []
            pieces += [row.line + mark * (width - row.width) + b"\n"]
            start = row.end
        last = regular(start, len(self.lines))
        return (
            np.concatenate([np.frombuffer(piece, np.uint8) for piece in (*pieces, last)]).data
            if pieces
            else last
        )

    def _parsed(self, text: bytes | memoryview, width: int, longest: int) -> list[Column]:
        names = [str(i) for i in range(width)]
        # A block must hold the longest line, and enough lines to be worth an array for each column.
        block_size = max(_BLOCK_BYTES, width * _BLOCK_BYTES // 50, 2 * (longest + width))
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=min(block_size, 2**31 - 1)
            ),
            pyarrow.csv.ParseOptions(delimiter=self._mark),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                check_utf8=False,
                null_values=["NA"],
                strings_can_be_null=self._bare_na_is_missing,
                quoted_strings_can_be_null=False,
            ),
            memory_pool=POOL,
        )
        # Each column is let go once it is encoded, so that the next can use its memory.
        columns = table.columns[::-1]
        del table
        return [Column.of_texts(columns.pop()) for _ in names]
