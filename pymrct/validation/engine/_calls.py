"""A case written as a Python call and as an R call, for people to paste. Nothing here is executed."""

import json
import keyword
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymrct.r._to_r import to_r
from pymrct.r._values import NA_INTEGER, Formula, Value, Vector
from pymrct.validation.engine._compare import Case

_R_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+_)?"
)


def python_call(function: Callable[..., Any] | str, case: Case) -> str:
    """The call of ``function``, or of the expression that names it. It may use np, pd and datetime."""
    if isinstance(function, partial) and not function.args:
        return python_call(function.func, {**function.keywords, **case})
    name = function if isinstance(function, str) else getattr(function, "__name__", "function")
    words = {key: item for key, item in case.items() if key.isidentifier() and not keyword.iskeyword(key)}
    arguments = [f"{key}={_python(item)}" for key, item in words.items()]
    if others := {key: item for key, item in case.items() if key not in words}:
        arguments.append(f"**{_python(others)}")
    return f"{name}({', '.join(arguments)})"


def _python(value: Any) -> str:
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype.kind in "mM":
        return f'np.array({value.astype(np.int64).tolist()}, "{value.dtype}")'
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, (pd.DataFrame, pd.Series, pd.Categorical)):
        return _pandas(value)
    if isinstance(value, np.ndarray):
        return f"np.array({_python(value.tolist())})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_python(key)}: {_python(item)}" for key, item in value.items()) + "}"
    if isinstance(value, (list, tuple)):
        items = ", ".join(map(_python, value))
        if isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if isinstance(value, (pd.Timestamp, pd.Timedelta)):
        return f'pd.{type(value).__name__}("{value}")'
    return "None" if value is pd.NA or value is pd.NaT else repr(value)


def _pandas(value: Any) -> str:
    if isinstance(value, pd.Categorical):
        return f"pd.Categorical({_python(value.tolist())}, {_python(value.categories.tolist())})"
    frame = isinstance(value, pd.DataFrame)
    data = {name: _values(column) for name, column in value.items()} if frame else _values(value)
    index = "" if value.index.equals(pd.RangeIndex(len(value))) else f", {_python(value.index.tolist())}"
    return f"pd.{type(value).__name__}({_python(data)}{index})"


def _values(column: "pd.Series[Any]") -> Any:
    return column.array if isinstance(column.dtype, pd.CategoricalDtype) else column.tolist()


def r_call(function: str, case: Case) -> str:
    """The call of ``package::function``, or of ``file.R::function`` after sourcing the file.

    It is written from the very values that the bridge sends.
    """
    home, _, name = function.rpartition("::")
    start = f"source({_r_item(home)}); {name}" if home.lower().endswith(".r") else function
    return f"{start}({_r_arguments(case, [_r(to_r(item)) for item in case.values()])})"


def _r_arguments(names: Iterable[str], texts: Iterable[str]) -> str:
    def spelt(name: str) -> str:
        plain = re.fullmatch(r"[A-Za-z][\w.]*", name) and not _R_RESERVED.fullmatch(name)
        return f"{name if plain else _r_item(name)} = " if name else ""

    return ", ".join(spelt(name) + text for name, text in zip(names, texts, strict=True))


def _r(value: Value) -> str:
    if not isinstance(value, Vector):
        return "NULL" if value is None else value.text if isinstance(value, Formula) else repr(value)
    attributes = dict(value.attributes)
    names = attributes.pop("names").data if "names" in attributes else [""] * len(value.data)
    items = [_r(item) if value.kind == "list" else _r_item(item, value.kind) for item in value.data]
    text = _r_arguments(names, items)
    if "row.names" in attributes:
        rows = attributes["row.names"]
        labels = f", row.names = {_r(rows)}" if rows.kind == "character" else ""
        return f"data.frame({text}{labels}, check.names = FALSE)"
    if value.kind == "list":
        text = f"list({text})"
    elif not items:
        text = f"{value.kind}(0)"
    elif len(items) > 1 or names[0]:
        text = f"c({text})"
    return (
        f"structure({text}, {_r_arguments(attributes, map(_r, attributes.values()))})" if attributes else text
    )


def _r_item(item: Any, kind: str = "character") -> str:
    if item is None or item != item or (kind in ("logical", "integer") and item == NA_INTEGER):
        return "NA"
    if kind == "character":
        return json.dumps(item, ensure_ascii=False)
    if kind == "logical":
        return "TRUE" if item else "FALSE"
    return f"{item}L" if kind == "integer" else str(item).removesuffix(".0").replace("inf", "Inf")
