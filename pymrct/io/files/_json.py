"""CDISC Dataset-JSON, in versions 1.0 and 1.1, and its form with a line for each row, NDJSON."""

import json
import re
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pymrct.errors import InputError, _warn
from pymrct.io.files._bytes import check_shape, read_as
from pymrct.io.files._column import Column, as_texts
from pymrct.io.files._frame import Values, choose_table, declared_table, distinct_names, exact_integers

_KIND = "CDISC Dataset-JSON"
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"')
_DECIMAL = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][+-]?\d+)?")
_NUMBERS = {"integer", "float", "double", "decimal"}
_MOMENTS: dict[str, Any] = {"date": date, "datetime": datetime, "time": time}
_ROW_NUMBER = "ITEMGROUPDATASEQ"
_METADATA_MARKS = 100_000


def read_json(name: str, content: bytes, table: str | None) -> pd.DataFrame:
    """One data set of a document in UTF-8."""
    _check_size(name, content)
    with read_as(name, _KIND):
        sets = _data_sets(name, content.decode().strip())
        return _table(name, *sets[choose_table(name, "data set", list(sets), table)])


def _check_size(name: str, content: bytes) -> None:
    """Brackets and commas bound the number of rows and of cells before any is built."""

    def check(text: bytes) -> None:
        rows = max(text.count(b"[") + text.count(b"{") - _METADATA_MARKS, 1)
        check_shape(name, rows, 1, cells=text.count(b",") - _METADATA_MARKS)

    try:
        check(content)
    except InputError:
        check(_STRING.sub(b"", content))


def _data_sets(name: str, text: str) -> dict[str, tuple[list[Any], list[Any], Any]]:
    """The columns, the rows and the declared number of rows of each data set, by its name."""
    document, end = json.JSONDecoder().raw_decode(text)
    top = document if isinstance(document, dict) else {}
    columns = top.get("columns")
    if isinstance(columns, list) and all(
        isinstance(column, dict) and column.get("name") for column in columns
    ):
        lines = ",".join(filter(str.strip, text[end:].replace("\r", "\n").split("\n")))
        rows = [*top.get("rows", ()), *json.loads(f"[{lines}]")]
        return {str(top.get("name", name)): (columns, rows, top.get("records"))}
    groups = [
        (key, group)
        for part in ("clinicalData", "referenceData")
        for key, group in top.get(part, {}).get("itemGroupData", {}).items()
    ]
    if not groups or end < len(text):
        raise InputError(f"{name} is JSON, but not {_KIND}. Export it as that, or as CSV.")
    return {
        str(g.get("name", key)): (g["items"], g.get("itemData", []), g.get("records")) for key, g in groups
    }


def _table(name: str, columns: list[Any], rows: list[Any], records: Any) -> pd.DataFrame:
    check_shape(name, len(rows), len(columns))
    if records is not None and records not in (len(rows), str(len(rows))):
        raise ValueError(f"it declares {records} records, but holds {len(rows)}")
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise ValueError(f"row {number} is not a list of {len(columns)} values, one for each column")
    labels = distinct_names(name, [column["name"] for column in columns])
    return declared_table(
        name,
        {
            label: _column(f"{name}, column {label!r}", column, [row[i] for row in rows])
            for i, (label, column) in enumerate(zip(labels, columns, strict=True))
            if label != _ROW_NUMBER
        },
    )


def _column(place: str, column: dict[str, Any], values: list[Any]) -> Values:
    """The values in the type that the same column has in a SAS transport file, or as integers."""
    kind, found = column.get("dataType", column.get("type")), set(map(type, values)) - {type(None)}
    if found & {list, dict}:
        raise InputError(f"{place}, holds lists or objects, which {_KIND} does not allow. Export it again.")
    if kind in _MOMENTS and column.get("targetDataType") and found <= {str}:
        return _moments(place, values, _MOMENTS[kind])
    if found == {bool}:
        return np.array(values, float if None in values else bool)
    if kind not in _NUMBERS and (found - {int, float} or kind == "string" or not found):
        return Column.of_texts(
            as_texts([v if v is None or isinstance(v, str) else json.dumps(v) for v in values])
        )
    if found == {int} and kind == "integer":
        return exact_integers(pa.array(values, pa.int64()))
    if str in found:
        values = [
            _decimal(place, row, v) if isinstance(v, str) else v for row, v in enumerate(values, start=1)
        ]
    return np.array(values, float)


def _decimal(place: str, row: int, text: str) -> float:
    """A decimal is written as text, with a point, and perhaps commas between the thousands."""
    text = text.strip()
    if text in ("", ".", "NA", "NaN"):
        return np.nan
    if not _DECIMAL.fullmatch(text) or not re.match(r"\W*\d", text):
        raise InputError(
            f"{place}, is declared to hold numbers, but row {row} has {text!r}. Export it again."
        )
    return float(text.replace(",", ""))


def _moments(place: str, texts: Sequence[str | None], kind: Any) -> Values:
    """Dates and times that were numbers before the export. A time zone is dropped."""
    parsed, impossible = dict.fromkeys(texts), []
    for text in filter(None, parsed):
        try:
            parsed[text] = kind.fromisoformat(text)
        except ValueError:
            impossible.append(text)
    if impossible:
        _warn(f"{place}: impossible dates or times, such as {impossible[0]!r}, are read as missing.")
    values: list[Any] = [parsed[text] for text in texts]
    if kind is datetime:
        return np.array([value and value.replace(tzinfo=None) for value in values], "datetime64[us]")
    return np.array([np.nan if value is None else value for value in values], object)
