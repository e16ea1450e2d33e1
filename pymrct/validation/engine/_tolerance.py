"""How far a value may lie from its reference, and why."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import chain
from typing import Any

from pymrct import _checks
from pymrct.errors import InputError


@dataclass(frozen=True)
class Place:
    """One number under comparison, with all that a varying tolerance may depend on."""

    case: Mapping[str, Any]
    expected: float
    """The reference's value of this number."""
    reference: Any
    """The reference's whole answer, as dicts and lists."""
    ours: Any
    """The whole answer under test, as dicts and lists."""
    path: tuple[str | int, ...]
    """The keys and positions that lead to this number."""


@dataclass(frozen=True)
class Tolerance:
    """A number agrees if it is within ``absolute + relative * |expected|`` of the expected one.

    ``Tolerance()`` demands equality. Text, missing values and infinities must always be equal.

    >>> print(Tolerance(absolute=1e-12, relative=1e-8, reason="Rounding error only."))
    1e-12 absolute + 1e-08 relative
    """

    absolute: float = 0.0
    relative: float = 0.0
    reason: str = ""

    def __post_init__(self) -> None:
        _checks.non_negative("absolute", self.absolute)
        _checks.non_negative("relative", self.relative)

    def __str__(self) -> str:
        parts = {"absolute": self.absolute, "relative": self.relative}
        return " + ".join(f"{size:g} {name}" for name, size in parts.items() if size) or "exact"


@dataclass(frozen=True, kw_only=True)
class _Varying(Tolerance):
    bound: Callable[[Place], float]
    rule: str

    def __str__(self) -> str:
        return self.rule


class Ignored(Tolerance):
    """Marks a field that is not compared."""

    def __str__(self) -> str:
        return "not compared"


@dataclass(frozen=True, kw_only=True)
class Between(Tolerance):
    """The bound of a known difference where the reference has no value to be near: a range, or no value."""

    low: float
    high: float

    def __str__(self) -> str:
        return f"missing, or from {self.low:g} to {self.high:g}"


Tolerances = Tolerance | Mapping[str, Tolerance]
"""One tolerance for all fields, or one for each name or path (``"regions/se"``); ``*`` is a wildcard."""


def allowance(tolerance: Tolerance, at: Place) -> float:
    """How far a number may be from the expected one."""
    if not isinstance(tolerance, _Varying):
        return tolerance.absolute + tolerance.relative * abs(at.expected)
    allowed = float(tolerance.bound(at))
    if not 0 <= allowed < math.inf:
        raise ArithmeticError(f"The tolerance {tolerance.rule!r} came to {allowed}.")
    return allowed


_UNLISTED = Tolerance(reason="A field with no tolerance of its own must be equal.")


def exact(reason: str) -> Tolerance:
    """No difference at all."""
    return Tolerance(reason=reason)


def absolute(size: float, reason: str) -> Tolerance:
    """A difference of at most ``size``."""
    return Tolerance(absolute=size, reason=reason)


def relative(size: float, reason: str, *, floor: float = 0.0) -> Tolerance:
    """A difference of at most ``size`` times the expected value, plus ``floor`` for values near 0."""
    return Tolerance(absolute=floor, relative=size, reason=reason)


def varying(bound: Callable[[Place], float], rule: str, reason: str) -> Tolerance:
    """A difference of at most ``bound(place)``. ``rule`` says the same in words."""
    return _Varying(bound=bound, rule=rule, reason=reason)


def ignored(reason: str) -> Tolerance:
    """No comparison. The report lists the field with the reason."""
    return Ignored(reason=reason)


def by_pattern(tolerances: Tolerances) -> Mapping[str, Tolerance]:
    """Either form of ``tolerances`` as a mapping."""
    return {"*": tolerances} if isinstance(tolerances, Tolerance) else tolerances


@lru_cache(maxsize=4096)
def reach(pattern: str, names: tuple[str, ...]) -> int:
    """How deep on the path lies the field that ``pattern`` names, or 0 if it names none."""

    def end(start: int) -> int:
        runs = ((stop, "/".join(names[start:stop])) for stop in range(start + 1, len(names) + 1))
        return next((stop for stop, run in runs if run == pattern or fnmatchcase(run, pattern)), 0)

    return max(map(end, range(len(names))), default=0)


def select(tolerances: Tolerances, names: tuple[str, ...]) -> tuple[str, Tolerance]:
    """The most specific pattern that fits the path, with its tolerance. Their order plays no part.

    A field's pattern beats those of the fields that hold it. Among its own, one that spells it out beats a
    wildcard, a longer path a shorter one, and a wildcard any that includes it. ``*`` comes last.
    """
    patterns = by_pattern(tolerances)
    depths = {pattern: reach(pattern, names) for pattern in patterns if pattern != "*"}
    depth = max(depths.values(), default=0)
    if not depth:
        return "*", patterns.get("*", _UNLISTED)
    rivals = sorted(pattern for pattern in depths if depths[pattern] == depth)
    spelt_out = ("/".join(names[start:depth]) for start in range(depth))
    narrowest = (one for one in rivals if all(reach(other, tuple(one.split("/"))) for other in rivals))
    winner = next(chain(filter(rivals.__contains__, spelt_out), narrowest), None)
    if winner is None and len({patterns[pattern] for pattern in rivals}) > 1:
        field = "/".join(names[:depth])
        raise InputError(
            f"The tolerances for {' and '.join(map(repr, rivals))} fit {field!r} equally well. Add one for "
            f"{field!r} itself.",
            field="tolerance",
        )
    return winner or rivals[0], patterns[winner or rivals[0]]
