"""The overall effect, its test, shrinkage and the consistency criteria, on arrays.

Regions run along the last axis, and any axes before it hold separate trials.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._numerics.normal import critical_value
from pymrct._numerics.shrinkage import shrinkage_weight

TESTS = {"z": "z test", "hartung_knapp": "Hartung–Knapp t test"}

PerTrial = FloatArray | float


def _across_regions(value: PerTrial) -> FloatArray:
    return np.asarray(value, dtype=np.float64)[..., None]


def weights(variance: FloatArray, tau2: PerTrial) -> FloatArray:
    """The paper's w_r = 1 / (τ² + σ²_r)."""
    return 1 / (variance + _across_regions(tau2))


def _weighted_mean(estimate: FloatArray, weight: FloatArray) -> Any:
    # Measuring from one region's estimate makes the mean of equal estimates exact.
    origin = estimate[..., :1]
    return origin[..., 0] + (weight * (estimate - origin)).sum(axis=-1) / weight.sum(axis=-1)


def residuals(estimate: FloatArray, weight: FloatArray) -> FloatArray:
    """Deviations from the weighted mean."""
    return estimate - _across_regions(_weighted_mean(estimate, weight))


def cochran_q(estimate: FloatArray, variance: FloatArray, tau2: PerTrial = 0.0) -> FloatArray:
    """Σ w_r (D_r − D)², which is Cochran's Q when τ² = 0."""
    weight = weights(variance, tau2)
    return np.asarray((weight * residuals(estimate, weight) ** 2).sum(axis=-1))


def critical(alpha: float, df: int | None = None) -> float:
    """The upper ``alpha`` quantile of the normal distribution, or of t with ``df`` degrees of freedom."""
    return critical_value(alpha) if df is None else -float(special.stdtrit(df, alpha))


@dataclass(frozen=True)
class Pooled:
    """An overall effect. ``df`` is that of its t distribution, or ``None`` if it is taken as normal."""

    estimate: FloatArray
    variance: FloatArray
    df: int | None

    def statistic(self, margin: float = 0.0) -> FloatArray:
        """The statistic for the null hypothesis δ = −margin."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.estimate + margin) / np.sqrt(self.variance)

    def critical(self, alpha: float) -> float:
        """The value that the statistic must exceed at one-sided level ``alpha``."""
        return critical(alpha, self.df)

    def p_value(self, margin: float = 0.0) -> FloatArray:
        """The one-sided p-value."""
        lower_tail = -self.statistic(margin)
        return special.ndtr(lower_tail) if self.df is None else special.stdtr(self.df, lower_tail)


def pool(estimate: FloatArray, variance: FloatArray, tau2: PerTrial, test: str = "z") -> Pooled:
    """The weighted mean (Ren and Xu, eq. 2) with variance 1/w, which Hartung–Knapp scale by Q(τ²)/(R − 1)."""
    weight = weights(variance, tau2)
    mean, inverse = _weighted_mean(estimate, weight), 1 / weight.sum(axis=-1)
    if test == "z":
        return Pooled(mean, inverse, None)
    df = estimate.shape[-1] - 1
    return Pooled(mean, inverse * cochran_q(estimate, variance, tau2) / df, df)


def shrink(estimate: FloatArray, variance: FloatArray, tau2: PerTrial, overall: PerTrial) -> FloatArray:
    """The empirical Bayes estimates of the regional effects (Ren and Xu, eq. 7)."""
    centre = _across_regions(overall)
    own: FloatArray = shrinkage_weight(_across_regions(tau2), variance)
    return centre + own * (estimate - centre)


def shrunk_variances(
    variance: FloatArray, tau2: PerTrial, overall_variance: PerTrial
) -> tuple[FloatArray, FloatArray]:
    """The variance of each shrunken estimate (Ren and Xu, eq. 8), and that of its prediction error."""
    between, overall = _across_regions(tau2), _across_regions(overall_variance)
    own = shrinkage_weight(between, variance)
    borrowed = variance * weights(variance, tau2)
    return own * between + borrowed * (1 + own) * overall, own * variance + borrowed**2 * overall


def method1(regional: FloatArray, overall: PerTrial, retention: float, margin: float = 0.0) -> BoolArray:
    """Whether each region retains the share ``retention`` of the overall effect, both taken from −margin."""
    return regional + margin >= retention * (_across_regions(overall) + margin)


def method2(regional: FloatArray, margin: float = 0.0) -> BoolArray:
    """Whether each region's effect is on the favourable side of −margin."""
    return regional + margin >= 0
