"""Normal probabilities in closed form, through Owen's T function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, owens_t

from pymrct._numerics.arrays import FloatArray

_TINY = 1e-100
"""Stands in for an exact 0 in a denominator, where every formula here is continuous."""


def critical_value(alpha: float) -> float:
    """z₁₋α, exact for small ``alpha`` too."""
    return -float(ndtri(alpha))


def planned_noncentrality(alpha: float, power: float) -> float:
    """z₁₋α + z₁₋β: the mean of the z statistic in a trial that has exactly this power."""
    return float(ndtri(power)) + critical_value(alpha)


def _owen(h: Any, k: Any, slope_h: Any, slope_k: Any) -> Any:
    """Owen's (1956) form of the bivariate normal distribution function, for h, k other than 0."""
    halves = ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))
    return 0.5 * halves - owens_t(h, slope_h) - owens_t(k, slope_k)


def _nonzero(value: Any) -> Any:
    return value + _TINY * (abs(value) < _TINY) * 2


def bivariate_normal(h: ArrayLike, k: ArrayLike, correlation: ArrayLike) -> FloatArray:
    """P(X ≤ h, Y ≤ k) for standard normals with this correlation, to about 1e-15 absolute."""
    x, y = (_nonzero(np.clip(np.asarray(limit, dtype=float), -40, 40)) for limit in (h, k))
    rho = np.clip(np.asarray(correlation, dtype=float), -1, 1)
    spread = np.sqrt((1 - rho) * (1 + rho)) + _TINY
    joint = _owen(x, y, (y - rho * x) / (x * spread), (x - rho * y) / (y * spread))
    return np.asarray(np.clip(joint, 0, 1))


def method1_probability(excess: Any, retention: Any, critical: Any, noncentrality: Any) -> Any:
    """P(regional estimate ≥ retention × overall estimate | overall test significant) (Ren and Xu, eq. 12).

    The regional estimate is the overall one plus independent noise of mean 0, whose variance is ``excess``
    times the overall estimate's: ρ⁻¹ − 1 for a shrunken estimate, w/w_r − 1 for a raw one, and 1/f − 1 under
    fixed effects. The overall z statistic has mean ``noncentrality`` > 0 and must exceed ``critical``.
    Arguments are numbers or arrays, and broadcast.
    """
    spread = (np.sqrt(np.minimum(excess, 1 / _TINY)) + _TINY) / (1 - retention)
    h = _nonzero(noncentrality - critical)
    k = noncentrality / np.sqrt(1 + spread * spread)
    steep = critical / spread
    joint = _owen(h, k, steep / h, (h * spread - steep) / noncentrality)
    return np.minimum(joint / ndtr(h), 1.0)
