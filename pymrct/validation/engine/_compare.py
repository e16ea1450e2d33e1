"""Comparing an answer with a reference's, field by field."""

from __future__ import annotations

import copy
import dataclasses
import datetime
import math
import numbers
import reprlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymrct._result import Result
from pymrct.validation.engine._tolerance import (
    Between,
    Ignored,
    Place,
    Tolerance,
    Tolerances,
    allowance,
    select,
)

Case = Mapping[str, Any]
"""The keyword arguments of one call."""

_Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Refusal:
    """The answer of a function that rejected its arguments."""

    message: str = ""


@dataclass(frozen=True)
class Gap:
    """The distance between two numbers, and the distance that was allowed."""

    field: str
    actual: float
    expected: float
    allowed: float

    @property
    def size(self) -> float:
        return abs(self.actual - self.expected)

    @property
    def share(self) -> float:
        """The part of the tolerance that was used."""
        return self.size / self.allowed if self.allowed else math.inf if self.size else 0.0


@dataclass
class Comparison:
    """What was found in one case."""

    problems: list[str] = field(default_factory=list)
    gaps: list[tuple[str, Gap]] = field(default_factory=list)
    """Each pair of finite numbers, with the pattern of the tolerance that judged it."""
    values: int = 0
    """How many values were compared. A refusal counts as one."""

    @property
    def agrees(self) -> bool:
        return not self.problems

    def first_problems(self, most: int = 8) -> list[str]:
        """As many problems as a person will read."""
        more = len(self.problems) - most
        return [*self.problems[:most], f"... and {more} more"] if more > 0 else self.problems


def attempt(
    function: Callable[..., Any],
    case: Case,
    refuses: type[Exception] | tuple[type[Exception], ...] = ValueError,
) -> Any:
    """``function``'s answer to a copy of ``case``, or a :class:`Refusal` if it raises ``refuses``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return function(**copy.deepcopy(dict(case)))
        except refuses as error:
            return Refusal(str(error))


def nested(value: Any) -> Any:
    """``value`` as dicts, lists, text, numbers, times and ``None`` (for whatever is missing)."""
    if isinstance(value, Result):
        return nested(value._fields())
    if isinstance(value, pd.Series):
        named = value.index.is_unique and value.index.inferred_type in ("string", "categorical")
        return nested(value.to_dict() if named else value.tolist())
    if isinstance(value, (Mapping, pd.DataFrame)):
        return {str(name): nested(item) for name, item in value.items()}
    if dataclasses.is_dataclass(value) and not isinstance(value, Refusal):
        return {item.name: nested(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype.kind in "mM":
        value = value.astype(f"{value.dtype.kind}8[us]")  # Nanoseconds would be listed as integers.
    if hasattr(value, "tolist"):
        return nested(value.tolist())
    if isinstance(value, (list, tuple)):
        return [nested(item) for item in value]
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        value = float(value)
    if pd.isna(value):
        return None
    return _moment(value) if isinstance(value, datetime.date) else value


def _moment(value: datetime.date) -> datetime.datetime:
    """In UTC with no zone, as R's times arrive. A date is its midnight, as in a DataFrame."""
    if not isinstance(value, datetime.datetime):
        return datetime.datetime.combine(value, datetime.time())
    return datetime.datetime.combine(value.date(), value.time()) - (value.utcoffset() or datetime.timedelta())


def compare(
    case: Case,
    actual: Any,
    expected: Any,
    tolerances: Tolerances,
    who: str = "Python",
    bound: Callable[[tuple[str, ...]], Tolerance | None] = lambda _names: None,
) -> Comparison:
    """Compare every field of ``expected`` with the same field of ``actual``, which may have more.

    As in R, a scalar equals a vector of length one. Where only one side has names, order decides. NaN,
    ``None`` and ``NA`` equal each other. A refusal equals any other refusal, and nothing else.
    ``who`` is what the problems call the source of ``actual``. ``bound`` may overrule a field's tolerance.
    """
    if isinstance(actual, Refusal) and isinstance(expected, Refusal):
        return Comparison(values=1)
    if isinstance(expected, Refusal):
        problem = f"The reference refuses ({expected.message}), but {who} gives {_brief(nested(actual))}."
        return Comparison([problem], values=1)
    if isinstance(actual, Refusal):
        problem = f"{who} refuses ({actual.message}), but the reference gives {_brief(nested(expected))}."
        return Comparison([problem], values=1)
    if isinstance(actual, Result) and isinstance(expected, Mapping):
        # A result within a result is computed on demand, so it is left out unless it is compared.
        fields = actual._fields().items()
        actual = {name: own for name, own in fields if name in expected or not isinstance(own, Result)}
    walk = _Walk(case, nested(actual), nested(expected), tolerances, bound)
    walk.visit((), walk.ours, walk.reference)
    return walk.found


def _brief(value: Any) -> str:
    if isinstance(value, (datetime.date, datetime.timedelta)):
        return str(value)
    return "a missing value" if value is None else reprlib.repr(value)


def _names(path: _Path) -> tuple[str, ...]:
    return tuple(step for step in path if isinstance(step, str))


def leaves(value: Any, names: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The names that lead to each single value, or empty container, of a nested answer."""
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from leaves(item, (*names, name))
    elif isinstance(value, list) and value:
        for item in value:
            yield from leaves(item, names)
    else:
        yield names


def _spelt(path: _Path) -> str:
    text = "".join(f"[{step}]" if isinstance(step, int) else f"/{step}" for step in path)
    return text.removeprefix("/") if _names(path[:1]) else f"value{text}"


def _items(value: Any) -> list[Any]:
    return list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]


@dataclass
class _Walk:
    case: Case
    ours: Any
    reference: Any
    tolerances: Tolerances
    bound: Callable[[tuple[str, ...]], Tolerance | None]
    found: Comparison = field(default_factory=Comparison)

    def _problem(self, path: _Path, text: str) -> None:
        self.found.problems.append(f"{_spelt(path)}: {text}")

    def _is_ignored(self, path: _Path, expected: Any) -> bool:
        inside = set(leaves(expected, _names(path)))
        return all(isinstance(select(self.tolerances, names)[1], Ignored) for names in inside)

    def visit(self, path: _Path, actual: Any, expected: Any) -> None:
        if isinstance(expected, dict) and isinstance(actual, dict):
            for name, item in expected.items():
                if name in actual:
                    self.visit((*path, name), actual[name], item)
                elif not self._is_ignored((*path, name), item):
                    self._problem((*path, name), f"no such field among {_brief(list(actual))}")
        elif isinstance(expected, (dict, list)) or isinstance(actual, (dict, list)):
            steps = list(expected) if isinstance(expected, dict) else range(len(_items(expected)))
            if len(_items(actual)) == len(steps):
                for step, ours, theirs in zip(steps, _items(actual), _items(expected), strict=True):
                    self.visit((*path, step), ours, theirs)
            elif not self._is_ignored(path, expected):
                self._problem(path, f"{len(_items(actual))} values, but the reference has {len(steps)}")
        else:
            self._leaf(path, actual, expected)

    def _leaf(self, path: _Path, actual: Any, expected: Any) -> None:
        pattern, tolerance = select(self.tolerances, _names(path))
        if isinstance(tolerance, Ignored):
            return
        self.found.values += 1
        tolerance = self.bound(_names(path)) or tolerance
        if isinstance(tolerance, Between):
            if actual is not None and not tolerance.low <= actual <= tolerance.high:
                self._problem(path, f"{_brief(actual)}, but must be {tolerance}")
        elif all(isinstance(value, (int, float)) and math.isfinite(value) for value in (actual, expected)):
            allowed = allowance(tolerance, Place(self.case, expected, self.reference, self.ours, path))
            gap = Gap(_spelt(path), actual, expected, allowed)
            self.found.gaps.append((pattern, gap))
            if gap.size > allowed:
                limit = f"off by {gap.size:.3g}, {allowed:.3g} allowed"
                self._problem(path, f"{actual!r}, but the reference gives {expected!r} ({limit})")
        elif actual != expected:
            self._problem(path, f"{_brief(actual)}, but the reference gives {_brief(expected)}")
