"""Arguments and results as R has them: no scalars, missing arguments, and its own rounding."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct.design.random._design import mean_and_sd
from pymrct.errors import InputError

Vector: TypeAlias = float | Sequence[float] | FloatArray
RList: TypeAlias = dict[str, Any]


class Range(NamedTuple):
    """The numbers strictly between ``low`` and ``high``, and the same in words."""

    low: float
    high: float
    words: str


def closed(bound: float, outward: float) -> float:
    """The open bound of a range that includes ``bound``."""
    return math.nextafter(bound, outward * math.inf)


FINITE = Range(-math.inf, math.inf, "finite")
POSITIVE = Range(0, math.inf, "above 0")
NON_NEGATIVE = Range(closed(0, -1), math.inf, "0 or more")
PROBABILITY = Range(0, 1, "strictly between 0 and 1")
UNIT = Range(closed(0, -1), closed(1, 1), "from 0 to 1")
FRACTION = Range(0, closed(1, 1), "above 0 and at most 1")
TARGET = Range(0.5, closed(1, 1), "above 0.5, which a region without patients has, and at most 1")


def scalar(name: str, value: Any, allowed: Range = FINITE) -> float:
    """One number in its range. A vector of length 1 is as good as its element."""
    if type(value) is float and allowed.low < value < allowed.high:
        return value
    if type(value) is int and allowed.low < value < min(allowed.high, 1e300) and value > -1e300:
        return float(value)
    if value is None:
        raise InputError(f"{name} is missing, and has no default. Give it by name.", field=name)
    number = _checks.number(name, single(value))
    if not allowed.low < number < allowed.high:
        raise InputError(f"{name} must be {allowed.words}, but is {number:g}.", field=name)
    return number


def _is_vector(value: Any) -> bool:
    return isinstance(value, (list, tuple, range, dict)) or getattr(value, "ndim", 0) > 0


def length(value: Any) -> int:
    """R's ``length``."""
    return len(value) if _is_vector(value) else 1


def single(value: Any) -> Any:
    """The element of a vector of length 1, and anything else as it is."""
    return (
        next(iter(value)) if _is_vector(value) and len(value) == 1 and not isinstance(value, dict) else value
    )


def vector(name: str, value: Any, allowed: Range) -> list[float]:
    """One or more numbers, each in its range. A mapping stands for a named vector: only its order counts."""
    if isinstance(value, dict):
        value = list(value.values())
    if not _is_vector(value):
        return [scalar(name, value, allowed)]
    if not len(value):
        raise InputError(f"{name} is empty. Give a value for each region.", field=name)
    low, high, _ = allowed
    return [x if type(x) is float and low < x < high else scalar(name, x, allowed) for x in value]


def regional(name: str, value: Any, count: int, allowed: Range, recycle: bool = True) -> list[float]:
    """A number for each of ``count`` regions, where one number may serve for all."""
    values = vector(name, value, allowed)
    if len(values) == count:
        return values
    if recycle and len(values) == 1:
        return values * count
    raise InputError(
        f"{name} has {len(values)} value(s), but there are {count} regions. Give one for each region"
        f"{', or one for all' if recycle else ''}.",
        field=name,
    )


def fractions(name: str, value: Any, tolerance: float = 1e-10) -> list[float]:
    """Positive shares whose sum is within ``tolerance`` of 1."""
    shares = vector(name, value, FRACTION)
    total = math.fsum(shares)
    if abs(total - 1) > tolerance:
        raise InputError(
            f"{name} must sum to 1, but sums to {total!r}. Adjust one of the fractions.", field=name
        )
    return shares


def whole(name: str, value: Any, most: int) -> int:
    """A whole number from 1 to ``most``."""
    number = scalar(name, value)
    if not (1 <= number <= most and number.is_integer()):
        raise InputError(f"{name} must be a whole number from 1 to {most}, but is {number:g}.", field=name)
    return int(number)


def given(value: Any, default: Any) -> Any:
    """An argument whose default is another argument."""
    return default if value is None else value


def ceiling(count: float) -> int:
    """R's ``ceiling``, which forgives no rounding error: 1.1 × 100 gives 111."""
    if not math.isfinite(count):
        raise InputError("The sample size is not finite. Check that the effect is not 0, and its units.")
    return math.ceil(count)


def simplified(values: Sequence[float]) -> Any:
    """A vector as an array, or as a number if it has one element."""
    return values[0] if len(values) == 1 else np.array(values)


def round_to(value: float, digits: int) -> float:
    """R's ``round``: the nearer of two candidates as floats measure it, and the even one on a tie."""
    scale, size = 10.0**digits, abs(value)
    below = math.floor(size * scale)
    down, up = below / scale, math.ceil(size * scale) / scale
    nearer = size - down < up - size or (size - down == up - size and below % 2 == 0)
    return math.copysign(down if nearer else up, value)


def rounded_mean_and_sd(values: Sequence[float]) -> tuple[float, float]:
    """``round(mean(x), 2)`` and ``round(sd(x), 2)``.

    R sums in extended precision, and beside a tie the last bit decides, so such cases are summed exactly.
    """
    mean, sd = mean_and_sd(values)
    if abs(100 * mean % 1 - 0.5) < 1e-9 or abs(100 * sd % 1 - 0.5) < 1e-9:
        mean, sd = statistics.mean(values), math.sqrt(statistics.variance(values))
    return round_to(mean, 2), round_to(sd, 2)
