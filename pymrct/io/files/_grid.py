"""Rows of cells, from a text file or a sheet, to a table: its header, its body and the notes around it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain, islice, pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymrct._checks import suggestion
from pymrct._files import CAPTIONS
from pymrct._options import option
from pymrct.errors import InputError, _warn
from pymrct.io.files._bytes import check_shape
from pymrct.io.files._cells import Cell, Custom, clean, is_number, typed_columns

HEAD_ROWS = 100
"""The header is looked for among this many rows that are not empty."""

_BLOCK_ROWS = 5_000
_TELLING_NAMES = {"region", "usubjid"}


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]

    @property
    def filled(self) -> list[Cell]:
        cells = (clean(cell) if isinstance(cell, str) else cell for cell in self.cells)
        return [cell for cell in cells if cell != ""]

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.filled))


def without_empty(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that have something in them."""
    for row in rows:
        for cell in row.cells:
            if not isinstance(cell, str) or cell[:1].isalnum() or clean(cell):
                yield row
                break


class Layout(NamedTuple):
    """A table's parts. No row of them is empty."""

    titles: list[Row]
    header: Row
    body: Iterator[Row]


def find_header(name: str, rows: Iterable[Row], header_row: int | None) -> Layout:
    """Tell the row of column names from what is above and below it."""
    rest = without_empty(rows)
    if header_row is not None:
        titles: list[Row] = []
        while (header := next(rest, None)) is not None and header.number < header_row:
            titles = [*titles[-HEAD_ROWS:], header]
        if header is None or header.number != header_row:
            raise InputError(
                f"{option('header_row', header_row)} is an empty row of {name}. Rows count from 1."
            )
        return _laid_out(titles, header, rest)
    head = list(islice(rest, HEAD_ROWS))
    if not head:
        raise InputError(f"{name} is empty. Save or export it again.")
    position = _header_position(name, head)
    titles, header, below = head[:position], head[position], head[position + 1 :]
    if any(row.has_number for row in titles):
        _warn(f"{name}: the column names are in row {header.number}; the rows above are not read.")
    return _laid_out(titles, header, chain(below, rest))


def _laid_out(titles: list[Row], header: Row, body: Iterator[Row]) -> Layout:
    first = list(islice(body, 2))
    if len(first) > 1 and first[1].has_number and (joined := _two_rows(header, first[0])):
        header, first = joined, first[1:]
    return Layout(titles, header, chain(first, body))


def _two_rows(upper: Row, lower: Row) -> Row | None:
    """One header, if a heading such as ``95% CI`` spans columns that the next row names."""
    pairs = [(clean(str(a)), clean(str(b))) for a, b in zip_longest(upper.cells, lower.cells, fillvalue="")]
    spans = any(own and above in ("", left) for (left, _), (above, own) in pairwise(pairs))
    if lower.has_number or pairs[0][1] or not spans:
        return None
    spanning: Iterator[str] = accumulate([above for above, _ in pairs], lambda left, above: above or left)
    cells = [
        f"{span} {own}".strip() if own else above for span, (above, own) in zip(spanning, pairs, strict=True)
    ]
    return Row(lower.number, cells)


def _header_position(name: str, head: list[Row]) -> int:
    """The header is the fullest row of words above the first full row of data."""
    widths = [len(row.filled) for row in head]
    with_numbers = [i for i, row in enumerate(head) if row.has_number]
    first_data = max(with_numbers, key=widths.__getitem__, default=len(head))

    def rank(i: int) -> tuple[bool, int, bool]:
        is_telling = any(str(cell).casefold() in _TELLING_NAMES for cell in head[i].filled)
        touches_next = i + 1 < len(head) and head[i + 1].number == head[i].number + 1
        return is_telling and widths[i] > 1, widths[i], touches_next

    candidates = [i for i in range(first_data) if i not in with_numbers]
    if not candidates:
        raise InputError(
            f"{name} has no row of column names above the numbers in row {head[0].number}. Add one, or give "
            f"its number with {option('header_row')}."
        )
    return max(candidates, key=rank)


def build_table(name: str, layout: Layout, decimal: str | None, usual: Custom) -> pd.DataFrame:
    """The table under the header. ``decimal`` and ``usual`` are as in :func:`typed_columns`."""
    header, footnotes = layout.header, list[Row]()
    rows, grid = _gather(name, _without_footnotes(name, header, layout.body, footnotes), len(header.cells))
    if not len(rows):
        raise InputError(f"{name} has no data below the column names in row {header.number}.")
    labels = [clean(str(cell)) for cell in header.cells] + [""] * (grid.shape[1] - len(header.cells))
    used = [i for i, label in enumerate(labels) if label or any(clean(str(c)) for c in pd.unique(grid[:, i]))]
    names = distinct_names(name, [labels[i] or f"column {i + 1}" for i in used])
    columns = {label: grid[:, i] for label, i in zip(names, used, strict=True)}
    frame = as_frame(typed_columns(name, columns, rows, decimal, usual), rows)
    if captions := tuple(" ".join(map(str, row.filled)) for row in [*layout.titles, *footnotes]):
        frame.attrs[CAPTIONS] = captions
    return frame


def _without_footnotes(name: str, header: Row, body: Iterable[Row], held: list[Row]) -> Iterator[Row]:
    """Footnotes are lone cells of text at the end, which an empty row sets off. They are left in ``held``."""
    previous = header.number
    for row in body:
        if (held or row.number > previous + 1) and len(row.filled) == 1 and " " in str(row.filled[0]):
            held.append(row)
        else:
            yield from held
            yield row
            held.clear()
        previous = row.number
    if held:
        _warn(f"{name}: the text from row {held[0].number} on is taken as a footnote: {held[0].filled[0]!r}.")


def _gather(name: str, body: Iterator[Row], width: int) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Row numbers and a rectangle of cells. Equal cells share one object, which keeps large files small."""
    numbers: list[int] = []
    blocks: list[NDArray[Any]] = []
    while block := list(islice(body, _BLOCK_ROWS)):
        numbers.extend(row.number for row in block)
        width = max(width, *(len(row.cells) for row in block))
        check_shape(name, len(numbers), width)
        padded = (
            cells if len(cells) == width else [*cells, *[""] * (width - len(cells))] for _, cells in block
        )
        codes, distinct = pd.factorize(np.fromiter(chain.from_iterable(padded), dtype=object))
        blocks.append(distinct[codes].reshape(-1, width))
    grid = np.full((len(numbers), width), "", dtype=object)
    for i, cells in enumerate(blocks):
        grid[i * _BLOCK_ROWS : (i + 1) * _BLOCK_ROWS, : cells.shape[1]] = cells
    return np.array(numbers, dtype=np.int64), grid


def distinct_names(name: str, labels: list[str]) -> list[str]:
    """``labels``, provided that no two are the same."""
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{name} has {count} columns named {label!r}. Give each its own name.")
    return labels


def as_frame(columns: Mapping[str, Any], rows: NDArray[np.int64]) -> pd.DataFrame:
    """A DataFrame whose index is the file's row numbers, with the same types in pandas 2 and 3."""
    index = pd.Index(rows, name="row")
    return pd.DataFrame({label: pd.Series(v, index, dtype=v.dtype) for label, v in columns.items()}, index)


def choose_table(name: str, kind: str, available: Sequence[str], table: str | None) -> str:
    """The sheet, data frame or data set that was asked for, or the only one."""
    listed = ", ".join(map(repr, available))
    if not available:
        raise InputError(f"{name} holds no {kind}. Save it again with the data in it.")
    if table is None:
        if len(available) > 1:
            raise InputError(
                f"{name} holds more than one {kind}: {listed}. Choose one, as in "
                f"{option('table', available[0])}."
            )
        return available[0]
    matches = [table] if table in available else [a for a in available if a.casefold() == table.casefold()]
    if len(matches) != 1:
        raise InputError(
            f"{name} has no {kind} named {table!r}. It has {listed}.{suggestion(table, available)}"
        )
    return matches[0]
