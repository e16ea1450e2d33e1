"""Allowing for rounding error."""

import math
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray

_NOISE = 1e-15
"""Relative error that a product of two correctly rounded numbers can carry, with room to spare."""


def round_up(count: float) -> int:
    """The ceiling of a product, ignoring its rounding error: 1.1 × 100 is 110 patients, not 111."""
    return math.ceil(count - count * _NOISE)


def round_up_all(counts: FloatArray) -> FloatArray:
    """:func:`round_up` for an array, in which NaN stays NaN."""
    return np.ceil(counts - counts * _NOISE)


def is_rounding(spread: float, size: float) -> bool:
    """Whether values of this size can vary so much by rounding alone, as 5.3 − 5 and 140.3 − 140 do."""
    return spread <= 1e-12 * size


def as_probability(value: Any) -> Any:
    """A computed probability, or an array of them, without any error that took it beyond 0 or 1."""
    return np.minimum(np.maximum(value, 0.0), 1.0)
