"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from pymrct.errors import InputError
from pymrct.io.files import _bytes
from pymrct.io.files._cells import Cell, Custom
from pymrct.io.files._grid import HEAD_ROWS, Row, build_table, choose_table, find_header, without_empty


def read_excel(
    name: str, content: bytes, table: str | None, decimal: str | None, header_row: int | None
) -> pd.DataFrame:
    """One sheet of an xlsx workbook. A formula gives the value that was saved with it."""
    with _bytes.read_as(name, "an Excel workbook"), warnings.catch_warnings():
        # These are about styles and extensions that openpyxl would not write back.
        warnings.filterwarnings("ignore", module="openpyxl")
        _check_archive(name, content)
        with closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            offered = list(sheets) if table else [title for title in sheets if _shows_a_table(sheets[title])]
            title = choose_table(name, "sheet", offered or list(sheets), table)
            place = f"{name} (sheet {title!r})" if len(sheets) > 1 else name
            return build_table(
                place, find_header(place, _rows(sheets[title]), header_row), decimal, Custom.NONE
            )


def _check_archive(name: str, content: bytes) -> None:
    """The sizes in the directory bind: zipfile never unpacks more than they declare."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
    _bytes.check_bytes(f"{name}, unpacked,", sum(part.file_size for part in parts), _bytes.MAX_WORKBOOK_BYTES)
    if not any(part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts):
        raise InputError(
            f"{name} is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )


def _shows_a_table(sheet: Any) -> bool:
    """A hidden sheet, or one with nothing but notes, is read only on request."""
    head = islice(without_empty(_rows(sheet)), HEAD_ROWS)
    return sheet.sheet_state == "visible" and sum(len(row.filled) > 1 for row in head) > 1


def _rows(sheet: Any) -> Iterator[Row]:
    # Some programs declare a range that is too small, which would hide rows.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max((i + 1 for i, value in enumerate(values) if value is not None), default=0)
        yield Row(number, [_cell(value) for value in values[:width]])


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, (int, float)):
        return value
    return "" if value is None else str(value)
