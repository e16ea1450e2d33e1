"""A result's tables as CSV or xlsx, at full precision."""

import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymrct._files import write_whole
from pymrct._result import SCHEMA_VERSION, Result, plain, printable
from pymrct.errors import InputError
from pymrct.report._target import Place, Target

_SHEET_ROWS = 1_048_576
_FORMULA_STARTS = ("=", "+", "-", "@")


def export_tables(result: Result, path: Place, *, format: str | None = None) -> list[Path]:
    """Write all of a result's tables at full precision, and return the files written.

    Parameters
    ----------
    result
        What any of pymrct's design, analysis or simulation functions returned.
    path
        ``NAME.xlsx`` gets a sheet for each table. ``NAME.csv`` gets ``result.to_frame()``, and each other
        table goes beside it, as ``NAME.TABLE.csv``. The last table, ``values``, has the inputs and the
        overall results. Existing files are replaced. An open stream gets the workbook, or as CSV the main
        table alone.
    format
        ``"xlsx"`` or ``"csv"``. By default it is the path's suffix, or for a stream what it can hold.
    """
    target, tables = Target.of(result, path, format, ("xlsx", "csv")), _tables(result)
    if target.format == "xlsx" or not isinstance(file := target.place, Path):
        written = target.write(_workbook(tables) if target.format == "xlsx" else _csv(result.to_frame()))
        return [written] if written else []
    paths = [file, *(file.with_stem(f"{file.stem}.{name}") for name in list(tables)[1:])]
    contents = [_csv(table) for table in tables.values()]
    return list(map(write_whole, paths, contents))


def _tables(result: Result) -> dict[str, pd.DataFrame]:
    """The main table, the further ones that the result offers, and every field that is in none of them."""
    main = result.to_frame()
    tables = {"regions" if "region" in main else "table": main, **getattr(result, "_frames", dict)()}
    values: list[tuple[str, Any]] = [("schema_version", SCHEMA_VERSION)]
    for name, field in {**result._fields(), **result._on_demand()}.items():
        is_column = isinstance(field, np.ndarray) and (name in main or field.size >= len(main))
        if name in tables or is_column:
            continue
        value = plain(field)
        if _is_table(value):
            tables[name] = pd.DataFrame([dict(_leaves(row)) for row in value])
        else:
            values.extend(_leaves(value, name))
    return {**tables, "values": pd.DataFrame(values, columns=["name", "value"], dtype=object)}


def _is_table(value: Any) -> bool:
    """Whether ``value`` is a list of rows, none of which holds rows of its own."""
    is_rows = isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)
    return is_rows and not any(_is_table(cell) for row in value for cell in row.values())


def _leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each single value in nested dicts and lists, under its path, such as ``overall.se``."""
    if isinstance(value, (dict, list)):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, start=1):
            yield from _leaves(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, value


def _csv(table: pd.DataFrame) -> bytes:
    """The byte-order mark tells Excel the encoding, and an apostrophe keeps a label from being a formula."""

    def inert(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        return ("'" if cell.lstrip().startswith(_FORMULA_STARTS) else "") + printable(cell)

    safe = table.rename(columns=inert)
    for name in safe:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = pd.Series([inert(cell) for cell in safe[name]], safe.index, dtype=object)
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if (rows := max(map(len, tables.values()))) >= _SHEET_ROWS:
        raise InputError(
            f"A table of {rows:,} rows does not fit on an Excel sheet. Export it as .csv.", field="path"
        )
    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for position, (label, column) in enumerate(table.items(), start=1):
            texts = [str(label), *(cell for cell in column.head(1000) if isinstance(cell, str))]
            sheet.column_dimensions[get_column_letter(position)].width = min(
                max(10, *map(len, texts)) + 3, 60
            )
        header = [_cell(sheet, str(label)) for label in table]
        for cell in header:
            cell.font = Font(bold=True)
        sheet.append(header)
        for row in table.itertuples(index=False):
            sheet.append([_cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    """Left to itself, openpyxl rounds numbers to 16 digits and takes text after = for a formula."""
    from openpyxl.cell import WriteOnlyCell

    if pd.isna(value):
        return None
    if isinstance(value, (bool, int, np.bool_, np.integer)):
        return plain(value)
    is_number = isinstance(value, float) and math.isfinite(value)
    text = repr(float(value)) if is_number else printable(str(value))
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "n" if is_number else "s"
    if not is_number and text.startswith(_FORMULA_STARTS):
        cell.quotePrefix = True
    return cell
