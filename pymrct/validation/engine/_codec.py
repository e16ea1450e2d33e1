"""Arguments and answers as strict JSON, and back, without loss.

What JSON lacks is written as an object with one key that starts with ``$``.
"""

import datetime
import json
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymrct.errors import InputError
from pymrct.r import Formula


def encode(value: Any) -> Any:
    """``value`` in a form that ``json.dumps`` takes and :func:`decode` restores."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        if value.dtype.kind in "mM":
            return {"$numpy_time": [str(value.dtype), int(value.astype(np.int64))]}
        value = value.item()
    if value is None or isinstance(value, (str, int)):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else {"$float": str(float(value))}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(name, str) and name[:1] != "$" for name in value):
        return {name: encode(item) for name, item in value.items()}
    tag, parts = _taken_apart(value)
    return {tag: encode(parts)}


def _taken_apart(value: Any) -> tuple[str, list[Any]]:
    if isinstance(value, Formula):
        return "$formula", [value.text]
    if isinstance(value, tuple):
        return "$tuple", list(value)
    if isinstance(value, Mapping):
        return "$mapping", [list(pair) for pair in value.items()]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufUO":
        return "$array", [str(value.dtype), list(value.shape), value.ravel().tolist()]
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        return "$array", [str(value.dtype), list(value.shape), value.astype(np.int64).ravel().tolist()]
    if isinstance(value, (datetime.date, datetime.timedelta)):
        return _time(value)
    if isinstance(value, pd.Categorical):
        return "$factor", [value.codes.tolist(), value.categories.tolist(), bool(value.ordered)]
    if isinstance(value, pd.Series):
        return "$series", [_column(value), _labels(value.index), value.name]
    if isinstance(value, pd.DataFrame) and value.columns.is_unique:
        return "$frame", [{name: _column(column) for name, column in value.items()}, _labels(value.index)]
    if isinstance(value, pd.api.extensions.ExtensionArray) and value.dtype.kind in "biuf":
        return "$nullable", [list(value), str(value.dtype)]
    raise InputError(
        f"A value of type {type(value).__name__} cannot be recorded. Use numbers, text, dates, lists, "
        "dicts, numpy arrays, Series and DataFrames of these."
    )


def _time(value: datetime.date | datetime.timedelta) -> tuple[str, list[Any]]:
    if isinstance(value, datetime.timedelta):
        return "$duration", [value.days, value.seconds, value.microseconds]
    if isinstance(value, pd.Timestamp):
        return "$timestamp", [value.isoformat()]
    return "$datetime" if isinstance(value, datetime.datetime) else "$date", [value.isoformat()]


def _column(column: "pd.Series[Any]") -> Any:
    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
        # Text has another dtype in pandas 3 than in pandas 2, so a recording names neither.
        return [None if missing else item for item, missing in zip(column, column.isna(), strict=True)]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert("UTC").tolist()
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _labels(index: "pd.Index[Any]") -> list[Any] | None:
    return None if index.equals(pd.RangeIndex(len(index))) else index.tolist()


_BUILDERS: dict[str, Callable[[Any], Any]] = {
    "$float": float,
    "$formula": lambda parts: Formula(*parts),
    "$tuple": tuple,
    "$mapping": dict,
    "$array": lambda parts: np.array(parts[2], dtype=parts[0]).reshape(parts[1]),
    "$numpy_time": lambda parts: np.array(parts[1], dtype=parts[0])[()],
    "$timestamp": lambda parts: pd.Timestamp(*parts),
    "$date": lambda parts: datetime.date.fromisoformat(*parts),
    "$datetime": lambda parts: datetime.datetime.fromisoformat(*parts),
    "$duration": lambda parts: datetime.timedelta(*parts),
    "$factor": lambda parts: pd.Categorical.from_codes(parts[0], parts[1], ordered=parts[2]),
    "$series": lambda parts: pd.Series(parts[0], index=parts[1], name=parts[2]),
    "$frame": lambda parts: pd.DataFrame(parts[0], index=parts[1]),
    "$nullable": lambda parts: pd.array(parts[0], dtype=parts[1]),
}


def decode(data: Any) -> Any:
    """The value that :func:`encode` made ``data`` from."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    if (tag := next(iter(data), "")).startswith("$"):
        return _BUILDERS[tag](decode(data[tag]))
    return {name: decode(item) for name, item in data.items()}


def compact(data: Any) -> str:
    """Encoded ``data`` on one line."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def key(case: Mapping[str, Any]) -> str:
    """Text that is equal for equal cases."""
    return compact(encode(dict(sorted(case.items()))))
