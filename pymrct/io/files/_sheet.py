"""A sheet of either kind of Excel workbook, to a table."""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymrct._files import UNSAVED
from pymrct.errors import InputError, _warn
from pymrct.io.files._bytes import check_shape
from pymrct.io.files._column import Cell, Column
from pymrct.io.files._frame import INDENTED_ROWS, choose_table
from pymrct.io.files._grid import build_table
from pymrct.io.files._header import HEAD_ROWS, Row, find_header, without_empty
from pymrct.io.files._numbers import Custom
from pymrct.io.files._units import without_second_rows

STYLED_ROWS = 2 * INDENTED_ROWS + HEAD_ROWS
"""Cells' indents are looked up in this many rows, which hold a small table with its titles and gaps."""

_BLOCK_ROWS = 5_000


class Sheet(NamedTuple):
    is_visible: bool
    rows: Callable[[], Iterator[Row]]


def as_cell(value: object, indent: int = 0) -> Cell:
    """A sheet's value, with a leading space for each step by which text is indented."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, (int, float)):
        return value
    return "" if value is None else str(value).rjust(len(str(value)) + indent)


def read_sheet(
    name: str, sheets: Mapping[str, Sheet], table: str | None, decimal: str | None, header_row: int | None
) -> pd.DataFrame:
    """The table on the sheet that was asked for, or on the only one that shows a table."""
    offered = list(sheets) if table else [title for title in sheets if _shows_a_table(sheets[title])]
    title = choose_table(name, "sheet", offered or list(sheets), table)
    place = f"{name} (sheet {title!r})" if len(sheets) > 1 else name
    unsaved: dict[int, int] = {}
    rest = _without_unsaved(sheets[title].rows(), unsaved)
    try:
        layout = without_second_rows(place, find_header(place, rest, header_row))
        rows, grid = _gather(place, chain(layout.first, without_empty(rest)), len(layout.header.cells))
        for i in unsaved:
            # Whatever needs a column of nothing else then says why it cannot use it.
            if i < len(layout.header.cells) and layout.header.texts[i] and (grid[:, i] == "").all():
                grid[:, i] = UNSAVED
        frame = build_table(place, layout, rows, [Column.of_cells(c) for c in grid.T], decimal, Custom.NONE)
    except InputError as error:
        if not unsaved:
            raise
        raise InputError(f"{error} {_about_unsaved(place, unsaved)}", field=error.field) from error
    if unsaved:
        _warn(_about_unsaved(place, unsaved))
    return frame


def _shows_a_table(sheet: Sheet) -> bool:
    """A hidden sheet, or one with nothing but notes, is read only on request."""
    head = islice(without_empty(sheet.rows()), HEAD_ROWS)
    return sheet.is_visible and sum(len(row.filled) > 1 for row in head) > 1


def _without_unsaved(rows: Iterator[Row], found: dict[int, int]) -> Iterator[Row]:
    """``rows`` with empty cells for formulas without values. ``found`` gets each column's first such row."""
    for number, cells in rows:
        if UNSAVED in cells:
            for i in (i for i, cell in enumerate(cells) if cell == UNSAVED):
                found.setdefault(i, number)
            cells = ["" if cell == UNSAVED else cell for cell in cells]
        yield Row(number, cells)


def _about_unsaved(place: str, found: Mapping[int, int]) -> str:
    from openpyxl.utils import get_column_letter

    cells = ", ".join(f"{get_column_letter(i + 1)}{row}" for i, row in islice(found.items(), 5))
    return (
        f"{place} has formulas with no saved values, as in {cells}: the program that wrote it did not "
        "calculate them. Open it in Excel or LibreOffice, and save it again."
    )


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
