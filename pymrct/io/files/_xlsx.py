"""Excel workbooks in the xlsx format."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import repeat
from typing import Any

import openpyxl
import pandas as pd

from pymrct._files import UNSAVED
from pymrct.errors import InputError
from pymrct.io.files import _bytes
from pymrct.io.files._column import Cell
from pymrct.io.files._header import Row
from pymrct.io.files._sheet import STYLED_ROWS, Sheet, as_cell, read_sheet

_AFTER_FORMULA = rb"<(?:/(?:\w+:)?f|(?:\w+:)?f\b[^<>]*/)>\s*+"
_NO_VALUE = re.compile(_AFTER_FORMULA + rb"(?!<(?:\w+:)?v\b[^<>/]*>[^<])")
_ZERO = re.compile(_AFTER_FORMULA + rb"<v>0</v>")
_NOT_ZERO = re.compile(_AFTER_FORMULA + rb"<v>(?!0?<)")
_TO_CALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_LAST_ROW = 1_048_576


def read_xlsx(
    name: str, content: bytes, table: str | None, decimal: str | None, header_row: int | None
) -> pd.DataFrame:
    """One sheet of a workbook. A formula gives the value that was saved with it."""
    with _bytes.read_as(name, "an Excel workbook"), warnings.catch_warnings(), ExitStack() as opened:
        # These are about styles and extensions that openpyxl would not write back.
        warnings.filterwarnings("ignore", module="openpyxl")

        def worksheets(data_only: bool) -> list[Any]:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
            return list(opened.enter_context(closing(book)).worksheets)

        stand_ins = _stand_ins(name, content)
        formulas = worksheets(data_only=False) if stand_ins else repeat(None)
        sheets = {
            sheet.title: Sheet(sheet.sheet_state == "visible", partial(_rows, name, sheet, twin, stand_ins))
            for sheet, twin in zip(worksheets(data_only=True), formulas, strict=False)
        }
        return read_sheet(name, sheets, table, decimal, header_row)


def _stand_ins(name: str, content: bytes) -> set[int | None]:
    """What the workbook has in place of the values of formulas that were not calculated, if it has any.

    Some programs save no value. Others save 0 for every formula, and ask Excel to calculate on opening.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_archive(name, archive.infolist())
        found = set()
        for part in archive.namelist():
            if re.fullmatch(r"xl/(workbook|worksheets/[^/]+)\.xml", part):
                xml = archive.read(part)
                signs = (_NO_VALUE, _ZERO, _NOT_ZERO) if re.search(rb"[<:]f[ >/]", xml) else (_TO_CALCULATE,)
                found |= {sign for sign in signs if sign.search(xml)}
    if found - {_NO_VALUE} == {_TO_CALCULATE, _ZERO}:
        return {None, 0}
    return {None} if _NO_VALUE in found else set()


def _check_archive(name: str, parts: list[zipfile.ZipInfo]) -> None:
    """The sizes in the directory bind: zipfile never unpacks more than they declare."""
    _bytes.check_bytes(f"{name}, unpacked,", sum(part.file_size for part in parts), _bytes.MAX_WORKBOOK_BYTES)
    if not any(part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts):
        raise InputError(
            f"{name} is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )


def _rows(name: str, sheet: Any, formulas: Any, stand_ins: set[int | None]) -> Iterator[Row]:
    """``formulas`` is the same sheet with its formulas in place of their values, or None."""
    for each in filter(None, (sheet, formulas)):
        # Some programs declare a range that is too small, which would hide rows.
        each.reset_dimensions()
    twins = formulas.iter_rows() if formulas else repeat(())
    for number, (cells, twin) in enumerate(zip(sheet.iter_rows(), twins, strict=False), start=1):
        if number > _LAST_ROW:
            _bytes.check_shape(name, number - 1, 1)
        row = [_cell(cell, number <= STYLED_ROWS) for cell in cells]
        for i, source in enumerate(twin):
            # A formula that gave empty text has the type "str".
            if source.data_type == "f" and cells[i].data_type != "str" and cells[i].value in stand_ins:
                row[i] = UNSAVED
        while row and row[-1] == "":
            row.pop()
        yield Row(number, row)


def _cell(cell: Any, with_indent: bool) -> Cell:
    if not with_indent or not isinstance(cell.value, str):
        return as_cell(cell.value)
    try:
        return as_cell(cell.value, int(cell.alignment.indent))
    except IndexError:  # A workbook need not define the styles that it uses.
        return as_cell(cell.value)
