"""The cells under a header, from a text file or a sheet, to a table with the notes around it."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymrct._files import CAPTIONS
from pymrct.errors import InputError, _warn
from pymrct.io.files._column import ERROR_VALUE, Column
from pymrct.io.files._frame import as_frame, distinct_names, without_errors
from pymrct.io.files._header import Layout
from pymrct.io.files._numbers import Custom, typed_columns


def build_table(
    name: str,
    layout: Layout,
    rows: NDArray[np.int64],
    grid: Sequence[Column],
    decimal: str | None,
    usual: Custom,
) -> pd.DataFrame:
    """The table of the columns in ``grid``. ``decimal`` and ``usual`` are as in :func:`typed_columns`."""
    header = layout.header
    filled = np.full(len(rows), len(grid), np.int16)
    for column in grid:
        if column.is_empty.any():
            filled -= column.is_empty[column.codes]
    footnotes = _footnotes(name, header.number, rows, grid, filled)
    is_data = filled > 0
    is_data[list(footnotes)] = False
    if not is_data.any():
        raise InputError(f"{name} has no data below the column names in row {header.number}.")
    if not is_data.all():
        rows, grid = rows[is_data], [column.only(is_data) for column in grid]
    labels = dict(enumerate("" if re.fullmatch(ERROR_VALUE, text) else text for text in header.texts))
    used = [i for i, column in enumerate(grid) if labels.get(i) or not column.is_empty.all()]
    names = distinct_names(name, [labels.get(i) or f"column {i + 1}" for i in used])
    columns = without_errors(name, {label: grid[i] for label, i in zip(names, used, strict=True)}, rows)
    frame = as_frame(typed_columns(name, columns, rows, decimal, usual), rows)
    if captions := (*(" ".join(map(str, row.filled)) for row in layout.titles), *footnotes.values()):
        frame.attrs[CAPTIONS] = captions
    return frame


def _footnotes(
    name: str, header: int, rows: NDArray[np.int64], grid: Sequence[Column], filled: NDArray[np.int16]
) -> dict[int, str]:
    """Lone cells of text at the end, which an empty row sets off, by their position."""
    positions = np.flatnonzero(filled)
    lone: dict[int, str] = {}
    for position in positions[::-1]:
        text = "".join(column.at(position) for column in grid) if filled[position] == 1 else ""
        if " " not in text:
            break
        lone[position] = text
    before = len(positions) - len(lone)
    gaps = np.flatnonzero(
        np.diff(rows[positions[before:]], prepend=rows[positions[before - 1]] if before else header) > 1
    )
    if not len(gaps):
        return {}
    first, *_ = footnotes = dict(list(reversed(lone.items()))[gaps[0] :])
    _warn(f"{name}: the text from row {rows[first]} on is taken as a footnote: {footnotes[first]!r}.")
    return footnotes
