"""Python values as R values."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymrct.errors import InputError
from pymrct.r._values import NA_INTEGER, NA_REAL_BITS, Formula, RObject, Value, Vector

_SCALAR_KINDS: tuple[tuple[str, Any], ...] = (
    ("logical", (bool, np.bool_)),
    ("duration", (datetime.timedelta, np.timedelta64)),
    ("double", numbers.Real),
    ("complex", numbers.Complex),
    ("character", str),
    ("moment", (datetime.datetime, np.datetime64)),
    ("date", datetime.date),
)
_EPOCH = pd.Timestamp(0, unit="s", tz="UTC")


def to_r(value: Any) -> Value:
    """``value`` as R will hold it. Python's numbers become doubles, as they do when typed in R."""
    if value is None or isinstance(value, (Formula, RObject)):
        return value
    if isinstance(value, bytes):
        return Vector("raw", np.frombuffer(value, np.uint8))
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, pd.Series):
        column = _column(value)
        return column if _is_positional(value.index) else _with(column, names=strings(_labels(value.index)))
    if isinstance(value, (pd.Index, pd.api.extensions.ExtensionArray)):
        return _column(pd.Series(value))
    if isinstance(value, np.ndarray):
        flat = _flat_array(value.ravel(order="F"))
        return _with(flat, dim=_integers(np.array(value.shape))) if value.ndim > 1 else flat
    if isinstance(value, Mapping):
        return Vector("list", [to_r(item) for item in value.values()], {"names": strings(map(str, value))})
    if isinstance(value, (list, tuple, range)):
        return _sequence(value)
    if _scalar_kind(value) is not None:
        return _sequence([value])
    raise InputError(
        f"R has no counterpart of the {type(value).__name__} {value!r:.60}. Pass numbers, text, dates, "
        "lists, dicts, numpy arrays or pandas objects."
    )


def strings(items: Iterable[str | None]) -> Vector:
    """A character vector."""
    data = [None if item is None else str.__str__(item) for item in items]
    for item in data:
        if item is not None and ("\0" in item or item.encode(errors="replace").decode() != item):
            raise InputError(f"R cannot hold the text {item!r:.60}. Remove the NUL or the broken character.")
    return Vector("character", data)


def _with(vector: Vector, *classes: str, **attributes: Vector) -> Vector:
    marks = {"class": strings(classes)} if classes else {}
    return Vector(vector.kind, vector.data, {**vector.attributes, **attributes, **marks})


def _scalar_kind(item: Any) -> str | None:
    if item is None or item is pd.NA or item is pd.NaT:
        return "missing"
    kind = next((kind for kind, types in _SCALAR_KINDS if isinstance(item, types)), None)
    return "nan" if kind == "double" and item != item else kind


def _sequence(items: Sequence[Any]) -> Vector:
    """Scalars of one kind make a vector, in which ``None`` and NaN are NA. Anything else makes a list."""
    kinds = [_scalar_kind(item) for item in items]
    present = set(kinds) - {"missing", "nan"}
    if None in present or len(present) > 1:
        return Vector("list", [to_r(item) for item in items])
    kind = present.pop() if present else "logical" if set(kinds) == {"missing"} else "double"
    known: list[Any] = [
        None if k in ("missing", "nan") else item for item, k in zip(items, kinds, strict=True)
    ]
    if kind == "character":
        return strings(known)
    if kind == "logical":
        return Vector("logical", np.array([NA_INTEGER if item is None else item for item in known], np.int32))
    if kind == "complex":
        return Vector("complex", np.array([np.nan if item is None else item for item in known], complex))
    if kind == "double":
        return _doubles(np.array([_exact_float(item) for item in known]))
    if kind == "date":
        return _flat_array(np.array(known, "datetime64[D]"))
    return _column(
        pd.Series(pd.to_timedelta(known) if kind == "duration" else pd.to_datetime(known, utc=True))
    )


def _exact_float(number: Any) -> float:
    if isinstance(number, numbers.Integral) and abs(int(number)) > 2**53:
        raise InputError(f"R cannot hold the integer {number} exactly. Pass it as a float or as text.")
    return np.nan if number is None else float(number)


def _doubles(values: Any) -> Vector:
    data = np.array(values, np.float64)
    data.view(np.uint64)[np.isnan(data)] = NA_REAL_BITS
    return Vector("double", data)


def _integers(values: Any, missing: Any = False) -> Vector:
    if values.size and max(-int(values.min()), int(values.max())) >= -NA_INTEGER:
        return _doubles(np.where(missing, np.nan, [_exact_float(item) for item in values]))
    return Vector("integer", np.where(missing, NA_INTEGER, values.astype(np.int32)).astype(np.int32))


def _flat_array(values: Any) -> Vector:
    if isinstance(values, np.ma.MaskedArray):
        return _sequence(values.tolist())
    values = np.asarray(values).ravel()
    if values.dtype.kind == "f":
        return _doubles(values)
    if values.dtype.kind in "iu":
        return _integers(values)
    if values.dtype.kind == "b":
        return Vector("logical", values.astype(np.int32))
    if values.dtype == "datetime64[D]":
        return _with(_doubles((values - np.datetime64(0, "D")) / np.timedelta64(1, "D")), "Date")
    if values.dtype.kind in "mM":
        return _column(pd.Series(values))
    return strings(values.tolist()) if values.dtype.kind == "U" else _sequence(values.tolist())


def _column(column: pd.Series[Any]) -> Vector:
    dtype, missing = column.dtype, column.isna().to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        codes = _integers(column.cat.codes.to_numpy(np.int64) + 1, missing)
        classes = ("ordered", "factor") if dtype.ordered else ("factor",)
        return _with(codes, *classes, levels=strings(_labels(dtype.categories)))
    if dtype.kind == "M":
        seconds = (pd.to_datetime(column, utc=True) - _EPOCH).dt.total_seconds()
        return _with(_doubles(seconds), "POSIXct", "POSIXt", tzone=strings(["UTC"]))
    if dtype.kind == "m":
        return _with(_doubles(column.dt.total_seconds()), "difftime", units=strings(["secs"]))
    if dtype.kind in "iu":
        return _integers(column.fillna(0).to_numpy(np.uint64 if dtype.kind == "u" else np.int64), missing)
    if dtype.kind == "f":
        return _doubles(column.to_numpy(np.float64, na_value=np.nan))
    if dtype.kind == "b":
        return Vector("logical", _integers(column.fillna(False).to_numpy(np.int32), missing).data)
    items = [None if gone else item for item, gone in zip(column, missing, strict=True)]
    return strings(items) if isinstance(dtype, pd.StringDtype) else _sequence(items)


def _is_positional(index: pd.Index[Any]) -> bool:
    return index.dtype.kind in "iu" or index.empty


def _labels(index: pd.Index[Any]) -> list[str]:
    return [str(label) for label in index]


def _frame(frame: pd.DataFrame) -> Vector:
    if _is_positional(frame.index):
        rows = Vector("integer", np.array([NA_INTEGER, -len(frame)] if len(frame) else [], np.int32))
    elif frame.index.is_unique:
        rows = strings(_labels(frame.index))
    else:
        raise InputError(
            f"R needs distinct row names, but {frame.index[frame.index.duplicated()][0]!r} is repeated. "
            "Pass frame.reset_index()."
        )
    columns = Vector("list", [_column(column) for _, column in frame.items()])
    return _with(columns, "data.frame", **{"names": strings(_labels(frame.columns)), "row.names": rows})
