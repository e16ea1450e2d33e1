"""Argument checks whose errors name the argument, the value and the way out."""

import math
import operator
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import takewhile
from typing import Any, TypeVar

import numpy as np

from pymrct.errors import InputError

_Option = TypeVar("_Option", bound=str)


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if type(value) is not float:
        try:
            if isinstance(value, (bool, np.bool_, str, bytes)) or getattr(value, "ndim", False):
                raise TypeError
            value = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a number, but is {value!r}.", field=name) from None
    if not math.isfinite(value):
        shown = "NaN (a missing value)" if math.isnan(value) else value
        raise InputError(f"{name} is {shown}. Give a finite number.", field=name)
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above 0."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be above 0, but is {checked:g}.", field=name)
    return checked


def share(name: str, value: Any) -> float:
    """A positive number, which may be written as text such as ``"1/3"``."""
    if isinstance(value, str):
        try:
            value = float(Fraction(value.replace(" ", "")) if "/" in value else value)
        except (ValueError, ZeroDivisionError, OverflowError):
            raise InputError(
                f'{name} is {value!r}. Write a number such as 0.25, or "1/3".', field=name
            ) from None
    return positive(name, value)


def non_negative(name: str, value: Any) -> float:
    """A finite number that is 0 or more."""
    checked = number(name, value)
    if checked < 0:
        raise InputError(f"{name} must be 0 or more, but is {checked:g}.", field=name)
    return checked


def probability(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    checked = number(name, value)
    if not 0 < checked < 1:
        hint = f" For {checked:g}%, write {checked / 100:g}." if 1 < checked < 100 else ""
        raise InputError(f"{name} must lie strictly between 0 and 1, but is {checked:g}.{hint}", field=name)
    return checked


def lost_share(name: str, value: Any) -> float:
    """A share from 0 to below 1."""
    return 0.0 if number(name, value) == 0 else probability(name, value)


def one_sided_alpha(value: Any, name: str = "alpha") -> float:
    """A one-sided significance level."""
    checked = number(name, value)
    if not 0 < checked < 0.5:
        raise InputError(
            f"{name} is the one-sided significance level and must lie between 0 and 0.5, but is "
            f"{checked:g}. For a two-sided 5% test, write 0.025.",
            field=name,
        )
    return checked


def retention(value: Any, name: str = "retention") -> float:
    """The share of the overall effect that a region must retain (the paper's π)."""
    checked = number(name, value)
    if not 0 <= checked < 1:
        raise InputError(
            f"{name} is the share of the overall effect that a region must retain, from 0 to below 1, "
            f"but is {checked:g}. The usual value is 0.5.",
            field=name,
        )
    return checked


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number of at least ``minimum``."""
    checked = number(name, value)
    if not checked.is_integer() or checked < minimum:
        raise InputError(
            f"{name} must be a whole number of at least {minimum}, but is {checked:g}.", field=name
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"{name} must be True or False, but is {value!r}.", field=name)
    return bool(value)


def abridged(items: Sequence[Any], most: int = 10) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(items: Iterable[object], most: int = 20) -> str:
    """The first few items, each in quotes."""
    return abridged([repr(str(item)) for item in items], most)


def _shared(first: str, second: str) -> int:
    """How many letters two words begin with in common."""
    return len([*takewhile(bool, map(operator.eq, first, second))])


def _slips(typed: str, meant: str) -> float:
    """0 for the same word, 1 for one slip of the keys or its first letters, and infinity for another word."""
    if typed == meant or typed.isdigit() or meant.isdigit():
        return 0 if typed.lstrip("0") == meant.lstrip("0") else math.inf
    start = _shared(typed, meant)
    end = _shared(typed[start:][::-1], meant[start:][::-1])
    ours, theirs = typed[start : len(typed) - end], meant[start : len(meant) - end]
    swapped = len(ours) == 2 and ours == theirs[::-1]
    # A changed letter makes another word of a short one, such as UK of US.
    one_letter = max(len(ours), len(theirs)) == 1 and (ours == "" or theirs == "" or len(meant) > 3)
    shortened = start == len(typed) > 3
    return 1 if swapped or one_letter or shortened else math.inf


def _distance(typed: str, meant: str) -> float:
    ours, theirs = (re.findall(r"\d+|[^\W\d_]+", text.casefold()) for text in (typed, meant))
    if "".join(ours) == "".join(theirs) or sorted(ours) == sorted(theirs):
        return 0
    return sum(map(_slips, ours, theirs)) if len(ours) == len(theirs) else math.inf


def suggestion(word: object, options: Iterable[object]) -> str:
    """`` Did you mean 'x'?`` if ``word`` misspells an option, and nothing if it merely resembles one.

    A misspelling has the option's words, each with at most one slip, or differs only in case, separators or
    the order of its words. So ``control_median`` is none of ``control_hazard``, nor ``min`` of ``max``.
    """
    distances = {str(option): _distance(str(word), str(option)) for option in options}
    nearest = min(distances, key=distances.__getitem__, default="")
    return f" Did you mean {nearest!r}?" if distances.get(nearest, math.inf) < math.inf else ""


def choice(name: str, value: object, options: Iterable[_Option]) -> _Option:
    """One of ``options``."""
    known = list(options)
    if isinstance(value, str) and value in known:
        return known[known.index(value)]
    listed = ", ".join(map(repr, known))
    raise InputError(
        f"{name} is {value!r}, but must be one of {listed}.{suggestion(value, known)}", field=name
    )
