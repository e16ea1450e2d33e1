"""R values as plain Python, numpy and pandas."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pymrct.r._values import NA_INTEGER, Value, Vector


def from_r(value: Value) -> Any:
    """The nearest Python value. Attributes other than names, levels and dimensions are left behind."""
    if not isinstance(value, Vector):
        return value
    if value.kind == "raw":
        return value.data.tobytes()
    if "data.frame" in _attribute(value, "class", ()):
        return _frame(value)
    if "dim" in value.attributes:
        return _array(value)
    names = _attribute(value, "names")
    if value.kind == "list":
        items = [from_r(item) for item in value.data]
        return items if names is None else dict(zip(_keys(names), items, strict=True))
    flat = _flat(value)
    if names is not None:
        return pd.Series(flat, index=names)
    if len(flat) != 1:
        return flat
    if isinstance(flat, pd.Categorical):
        return None if pd.isna(flat[0]) else flat[0]
    return flat.item()


def _attribute(vector: Vector, name: str, default: Any = None) -> Any:
    return vector.attributes[name].data if name in vector.attributes else default


def _keys(names: list[str | None]) -> list[str | int]:
    """Distinct keys: an unnamed item gets its position, and a repeated name a suffix, as in ``a.1``."""
    keys: dict[str | int, None] = {}
    given = set(names)
    for position, name in enumerate(names):
        key, copy = name or position, 0
        while key in keys or (copy and key in given):
            copy += 1
            key = f"{name}.{copy}"
        keys[key] = None
    return list(keys)


def _flat(vector: Vector) -> Any:
    """The elements as a one-dimensional array. Missing numbers are NaN, and missing text is ``None``."""
    data, classes = vector.data, _attribute(vector, "class", ())
    if vector.kind in ("list", "character"):
        return np.fromiter(map(from_r, data), object, len(data))
    if "factor" in classes:
        return _factor(data, _attribute(vector, "levels"), "ordered" in classes)
    if vector.kind in ("logical", "integer"):
        missing = data == NA_INTEGER
        whole = bool if vector.kind == "logical" else np.int64
        data = np.where(missing, np.nan, data) if missing.any() else data.astype(whole)
    elif vector.kind == "double":
        # R's NA is a signalling NaN, at which numpy would warn in every later sum.
        data = np.where(np.isnan(data), np.nan, data)
    if "Date" in classes:
        return _times(np.floor(data), "datetime64[D]")
    if "POSIXct" in classes or "difftime" in classes:
        return _times(np.round(data * 1e6), "datetime64[us]" if "POSIXct" in classes else "timedelta64[us]")
    return data


def _times(ticks: Any, dtype: str) -> Any:
    known = np.isfinite(ticks)
    times = np.where(known, ticks, 0).astype(np.int64).astype(dtype)
    times[~known] = "NaT"
    return times


def _factor(codes: Any, levels: list[str | None], ordered: bool) -> pd.Categorical:
    labels = np.array([None, *levels], object)[np.maximum(codes, 0)]
    return pd.Categorical(labels, [level for level in levels if level is not None], ordered)


def _array(vector: Vector) -> Any:
    shape = tuple(_attribute(vector, "dim"))
    values = np.asarray(_flat(vector)).reshape(shape, order="F")
    labels = [axis and axis.data for axis in _attribute(vector, "dimnames", ())]
    if not any(labels):
        return values
    if len(shape) == 2:
        return pd.DataFrame(values, index=labels[0], columns=labels[1])
    if len(shape) == 1:
        return pd.Series(values, index=labels[0])
    axes = [names or range(size) for names, size in zip(labels, shape, strict=True)]
    return pd.Series(values.ravel(), index=pd.MultiIndex.from_product(axes))


def _frame(vector: Vector) -> pd.DataFrame:
    labels = _attribute(vector, "row.names")
    index = pd.RangeIndex(_attribute(vector, "rows")[0]) if labels is None else pd.Index(labels)
    names = _attribute(vector, "names") or range(len(vector.data))
    columns = [pair for name, item in zip(names, vector.data, strict=True) for pair in _columns(name, item)]
    frame = pd.DataFrame({place: values for place, (_, values) in enumerate(columns)}, index=index)
    return frame.set_axis([name for name, _ in columns], axis="columns")


def _columns(name: Any, vector: Vector) -> list[tuple[Any, Any]]:
    """A matrix or a data frame inside a data frame is spread over columns, as R prints it."""
    if len(_attribute(vector, "dim", ())) > 1 or "data.frame" in _attribute(vector, "class", ()):
        return [(f"{name}.{part}", column.array) for part, column in pd.DataFrame(from_r(vector)).items()]
    values = _flat(vector)
    if vector.kind in ("logical", "integer") and values.dtype == np.float64:
        values = pd.array(values, "boolean" if vector.kind == "logical" else "Int64")
    return [(name, values)]
