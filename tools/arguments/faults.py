"""The ways in which a function can get an argument wrong."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

Fault = Callable[[Any], Any]


def _scaled(value: Any) -> Any:
    """A fifth less, or the other truth value. Of a table or a class of assumptions, each decimal number."""
    if isinstance(value, (bool, np.bool_)):
        return not value
    if isinstance(value, (int, np.integer)):
        return value - max(value // 5, 1)
    if isinstance(value, float):
        return 0.8 * value
    if isinstance(value, pd.DataFrame):
        return value.assign(**{name: 0.8 * column for name, column in value.select_dtypes(float).items()})
    if isinstance(value, (np.ndarray, pd.Series)):
        return 0.8 * value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        first = dataclasses.fields(value)[0].name
        return dataclasses.replace(value, **{first: _scaled(getattr(value, first))})
    if isinstance(value, Mapping):
        return {name: _scaled(item) for name, item in value.items()}
    return type(value)(map(_scaled, value)) if isinstance(value, (list, tuple)) else value


def _shifted(value: Any) -> Any:
    """Each value goes to the next region or patient. In a table, those of the last column do."""
    if isinstance(value, pd.DataFrame):
        return value.assign(**{value.columns[-1]: np.roll(value.iloc[:, -1], 1)})
    if isinstance(value, Mapping):
        return dict(zip(value, _shifted(list(value.values())), strict=True))
    if isinstance(value, (np.ndarray, pd.Series)):
        return np.roll(value, 1)
    return value[-1:] + value[:-1] if isinstance(value, (list, tuple)) else value


def _stale(seen: list[Any], value: Any) -> Any:
    """The value of the call before."""
    seen.append(value)
    return seen[-2:][0]


def faults(default: Any) -> Iterator[tuple[str, Fault]]:
    """Each fault with its name. An argument that has a default is first ignored."""
    if default is not inspect.Parameter.empty:
        yield "ignored", lambda _value: default
    yield "scaled", _scaled
    yield "shifted", _shifted
    yield "stale", partial(_stale, [])
