"""Normal probabilities in closed form, through Owen's T function."""

from typing import Any

from scipy.special import ndtr, ndtri, owens_t

TINY = 1e-100
"""Stands in for an exact 0 in a denominator, where every formula here is continuous."""


def critical_value(alpha: float) -> float:
    """z₁₋α, exact for small ``alpha`` too."""
    return -float(ndtri(alpha))


def planned_noncentrality(alpha: float, power: float) -> float:
    """z₁₋α + z₁₋β: the mean of the z statistic in a trial that has exactly this power."""
    return float(ndtri(power)) + critical_value(alpha)


def owen(h: Any, k: Any, slope_h: Any, slope_k: Any) -> Any:
    """Owen's (1956) form of the bivariate normal distribution function, for h, k other than 0."""
    halves = ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))
    return 0.5 * halves - owens_t(h, slope_h) - owens_t(k, slope_k)


def nonzero(value: Any) -> Any:
    """``value``, moved off an exact 0."""
    return value + TINY * (abs(value) < TINY) * 2
