"""Excel workbooks in the xls format of 1997 to 2003."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
import xlrd
from xlrd.compdoc import CompDoc

from pymrct.errors import InputError
from pymrct.io.files import _bytes
from pymrct.io.files._column import Cell
from pymrct.io.files._header import Row
from pymrct.io.files._sheet import Sheet, as_cell, read_sheet


def read_xls(
    name: str,
    content: bytes,
    table: str | None,
    encoding: str | None,
    decimal: str | None,
    header_row: int | None,
) -> pd.DataFrame:
    """One sheet of a workbook. A formula gives the value that was saved with it."""
    _bytes.check_bytes(name, len(content), _bytes.MAX_WORKBOOK_BYTES)
    locked = InputError(f"{name} is a password-protected workbook. Save it without a password.")
    with _bytes.read_as(name, "an old (.xls) Excel workbook"):
        container = CompDoc(content, logfile=io.StringIO())
        streams = {entry.name.casefold() for entry in container.dirlist}
        if "encryptedpackage" in streams:
            raise locked
        if not streams & {"workbook", "book"}:
            raise InputError(
                f"{name} is an Office file but no workbook. Copy its table into a CSV or xlsx file."
            )
        _check_chains(container.SSAT)
        try:
            book = xlrd.open_workbook(
                file_contents=content,
                logfile=io.StringIO(),
                encoding_override=encoding,
                formatting_info=True,
                ragged_rows=True,
            )
        except xlrd.XLRDError as error:
            if "encrypted" in str(error):
                raise locked from None
            raise
        sheets = {sheet.name: Sheet(not sheet.visibility, partial(_rows, sheet)) for sheet in book.sheets()}
        return read_sheet(name, sheets, table, decimal, header_row)


def _check_chains(following: list[int]) -> None:
    """xlrd would follow a circle of small sectors until memory ran out."""
    ending: set[int] = set()
    for sector in range(len(following)):
        chain = set()
        while 0 <= sector < len(following) and sector not in ending:
            if sector in chain:
                raise ValueError("its sectors form a circle")
            chain.add(sector)
            sector = following[sector]
        ending |= chain


def _rows(sheet: Any) -> Iterator[Row]:
    for index in range(sheet.nrows):
        yield Row(index + 1, [_cell(cell, sheet.book) for cell in sheet.row(index)])


def _cell(cell: Any, book: Any) -> Cell:
    """The cell as the same one in an xlsx workbook."""
    match cell.ctype:
        case xlrd.XL_CELL_TEXT:
            return as_cell(cell.value, book.xf_list[cell.xf_index].alignment.indent_level)
        case xlrd.XL_CELL_BOOLEAN:
            return as_cell(bool(cell.value))
        case xlrd.XL_CELL_ERROR:
            return as_cell(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        case xlrd.XL_CELL_DATE:
            try:
                moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            except (OverflowError, ValueError):
                return "#VALUE!"
            return as_cell(moment.time() if 0 <= cell.value < 1 else moment)
    return as_cell(cell.value)
