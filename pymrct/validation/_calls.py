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

from pymrct.validation._compare import Case

_R_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+_)?"
)


def python_call(function: Callable[..., Any] | str, case: Case) -> str:
    """The call of ``function``, or of the expression that names it. It may use ``np`` and ``pd``."""
    if isinstance(function, partial) and not function.args:
        return python_call(function.func, {**function.keywords, **case})
    name = function if isinstance(function, str) else getattr(function, "__name__", "function")
    words = {key: item for key, item in case.items() if key.isidentifier() and not keyword.iskeyword(key)}
    arguments = [f"{key}={_python(item)}" for key, item in words.items()]
    if others := {key: item for key, item in case.items() if key not in words}:
        arguments.append(f"**{_python(others)}")
    return f"{name}({', '.join(arguments)})"


def _python(value: Any) -> str:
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
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    return "None" if value is pd.NA else repr(value)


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
    """The call of ``package::function``, or of ``file.R::function`` after sourcing the file."""
    home, _, name = function.rpartition("::")
    start = f"source({_r(home)}); {name}" if home.lower().endswith(".r") else function
    return f"{start}({_r_arguments(case.items())})"


def _r_arguments(pairs: Iterable[tuple[Any, Any]]) -> str:
    def spelt(name: str) -> str:
        return name if re.fullmatch(r"[A-Za-z][\w.]*", name) and not _R_RESERVED.fullmatch(name) else _r(name)

    return ", ".join(f"{spelt(str(name))} = {_r(item)}" for name, item in pairs)


def _r(value: Any) -> str:
    if isinstance(value, pd.DataFrame):
        columns = [(name, _values(column)) for name, column in value.items()]
        return f"data.frame({_r_arguments([*columns, ('check.names', False)])})"
    if isinstance(value, pd.Series):
        named = value.index.inferred_type == "string"
        return f"c({_r_arguments(value.items())})" if named else _r(_values(value))
    if isinstance(value, pd.Categorical):
        return f"factor({_r(value.tolist())}, levels = {_r(value.categories.tolist())})"
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"array({_r(value.ravel(order='F'))}, dim = {_r(value.shape)})"
    if isinstance(value, (np.ndarray, np.generic)):
        return _r(value.tolist())
    if isinstance(value, Mapping):
        return f"list({_r_arguments(value.items())})"
    if isinstance(value, (list, tuple)):
        return _r_sequence(value)
    return "NULL" if value is None else _r_scalar(value)


def _r_sequence(items: list[Any] | tuple[Any, ...]) -> str:
    if not items:
        return "numeric(0)"
    present = [item for item in items if item is not None and item is not pd.NA and item is not np.nan]
    if all(map(np.isscalar, present)) and len({isinstance(item, str) for item in present}) < 2:
        return f"c({', '.join(map(_r_scalar, items))})"
    return f"list({', '.join(map(_r, items))})"


def _r_scalar(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, (bool, np.bool_)):
        return str(value).upper()
    return "NA" if pd.isna(value) else str(value).replace("inf", "Inf")
