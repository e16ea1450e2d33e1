"""Columns from any format to the DataFrame that is returned."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from pymrct._checks import suggestion
from pymrct._files import INDENTS
from pymrct._options import option
from pymrct.errors import InputError, _warn
from pymrct.io.files._bytes import check_shape
from pymrct.io.files._column import Column, clean

INDENTED_ROWS = 1_000
"""Indents are recorded for a table of up to this many rows."""

Values = NDArray[Any] | Column


def choose_table(name: str, kind: str, available: Sequence[str], table: str | None) -> str:
    """The sheet, data frame or data set that was asked for, or the only one."""
    listed = ", ".join(map(repr, available))
    if not available:
        raise InputError(f"{name} holds no {kind}. Save it again with the data in it.")
    if table is None:
        if len(available) > 1:
            raise InputError(
                f"{name} holds more than one {kind}: {listed}. "
                f"Choose one, as in {option('table', available[0])}.",
                field="table",
            )
        return available[0]
    matches = [table] if table in available else [a for a in available if a.casefold() == table.casefold()]
    if len(matches) != 1:
        raise InputError(
            f"{name} has no {kind} named {table!r}. It has {listed}.{suggestion(table, available)}",
            field="table",
        )
    return matches[0]


def distinct_names(name: str, labels: Iterable[str]) -> list[str]:
    """``labels`` cleaned, provided that no two are the same."""
    names = [clean(label) for label in labels]
    for label, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{name} has {count} columns named {label!r}. Give each its own name.")
    return names


def warn_of_nested(name: str, labels: Sequence[str]) -> None:
    """Name the columns that have no place in a table."""
    if labels:
        _warn(f"{name}: columns that are lists or matrices are left out: {', '.join(map(repr, labels))}.")


def exact_integers(integers: Any) -> Values:
    """An Arrow array of integers, as text if a float, which a missing value needs, would lose digits."""
    try:
        return np.array(integers.cast(pa.float64() if integers.null_count else pa.int64()))
    except pa.ArrowInvalid:
        return Column.of_texts(integers.cast(pa.large_string()))


def moments(seconds: NDArray[np.float64]) -> NDArray[np.datetime64]:
    """From seconds since 1970. What no calendar holds is missing."""
    possible = np.where(np.abs(seconds) < 1e15, seconds, np.nan)
    return pd.to_datetime(possible, unit="s", errors="coerce").to_numpy(copy=True)


def without_errors(name: str, columns: Mapping[str, Column], rows: NDArray[np.int64]) -> dict[str, Column]:
    """``columns`` with empty cells for a spreadsheet's error values."""
    kept, places = dict(columns), []
    for label, column in columns.items():
        is_error = column.error_values()
        if is_error.any() and len(found := np.flatnonzero(is_error[column.codes])):
            kept[label] = column.changed(is_error, lambda _text: "")
            more = f" and {len(found) - 1:,} more" if len(found) > 1 else ""
            places.append(f"{column.at(found[0])} in row {rows[found[0]]}{more} of column {label!r}")
    if places:
        _warn(f"{name}: a spreadsheet's error values are read as missing: {'; '.join(places[:10])}.")
    return kept


def declared_table(name: str, columns: Mapping[str, Values]) -> pd.DataFrame:
    """The table of a format that declares which columns are text. Its rows count from 1."""
    count = max((len(v.codes if isinstance(v, Column) else v) for v in columns.values()), default=0)
    if not count:
        raise InputError(f"{name} has no rows. Save or export it again.")
    check_shape(name, count, len(columns))
    rows = np.arange(1, count + 1)
    texts = {label: values for label, values in columns.items() if isinstance(values, Column)}
    return as_frame({**columns, **without_errors(name, texts, rows)}, rows)


def as_frame(columns: Mapping[str, Values], rows: NDArray[np.int64]) -> pd.DataFrame:
    """A DataFrame whose index is the file's row numbers, with the same types in pandas 2 and 3."""
    index = pd.Index(rows, name="row")
    arrays = {label: v.labels() if isinstance(v, Column) else v for label, v in columns.items()}
    series = {label: pd.Series(array, index, array.dtype, copy=False) for label, array in arrays.items()}
    frame = pd.DataFrame(series, index, copy=False)
    if len(rows) <= INDENTED_ROWS:
        indents = {label: _indents(v, rows) for label, v in columns.items() if isinstance(v, Column)}
        if indents := {label: depths for label, depths in indents.items() if depths}:
            frame.attrs[INDENTS] = indents
    return frame


def _indents(column: Column, rows: NDArray[np.int64]) -> dict[int, int]:
    """Blanks that every cell has are no indent, and neither are those that align the cells on the right."""
    is_filled = ~column.is_empty[column.codes]
    texts = column.typed.take(column.codes[is_filled]).to_pylist()
    depths = [len(text) - len(text.lstrip()) for text in texts]
    if len(texts) > 2 and len({len(text.rstrip()) for text in texts}) == 1:
        return {}
    least = min(depths, default=0)
    return {
        int(row): depth - least for row, depth in zip(rows[is_filled], depths, strict=True) if depth > least
    }
