"""The tests of the overall effect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct.inference._weighting import PerTrial, cochran_q, weighted_mean, weights


@dataclass(frozen=True)
class Overall:
    """An overall effect. ``df`` is that of its t distribution, or ``None`` if it is taken as normal."""

    estimate: FloatArray
    variance: FloatArray
    df: int | None = None

    def statistic(self, shift: float = 0.0) -> FloatArray:
        """The statistic for the null hypothesis δ = −shift."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.estimate + shift) / np.sqrt(self.variance)

    def p_value(self, shift: float = 0.0) -> FloatArray:
        """The one-sided p-value."""
        lower_tail = -self.statistic(shift)
        return special.ndtr(lower_tail) if self.df is None else special.stdtr(self.df, lower_tail)


@dataclass(frozen=True)
class OverallTest:
    """A test of the weighted mean, whose variance is 1/w times a factor."""

    name: str
    title: str
    factor: Callable[[FloatArray, FloatArray, PerTrial], Any] | None = None
    """From the estimates, their variances and τ². An estimated factor makes it a t test."""

    def df(self, regions: int) -> int | None:
        """The degrees of freedom of a t test."""
        return None if self.factor is None else regions - 1

    def overall(self, estimate: FloatArray, variance: FloatArray, tau2: PerTrial = 0.0) -> Overall:
        """The weighted mean of the regional estimates, with this test's variance."""
        weight = weights(variance, tau2)
        factor = 1.0 if self.factor is None else self.factor(estimate, variance, tau2)
        return Overall(
            weighted_mean(estimate, weight), factor / weight.sum(axis=-1), self.df(weight.shape[-1])
        )


def _hartung_knapp(estimate: FloatArray, variance: FloatArray, tau2: PerTrial) -> Any:
    """Q(τ²) / (R − 1)."""
    return cochran_q(estimate, variance, tau2) / (variance.shape[-1] - 1.0)


def _modified_hartung_knapp(estimate: FloatArray, variance: FloatArray, tau2: PerTrial) -> Any:
    """The same, but at least 1, so that close agreement between regions cannot narrow the interval."""
    return np.maximum(_hartung_knapp(estimate, variance, tau2), 1.0)


Z_TEST = OverallTest("z", "z test")
TESTS = {
    test.name: test
    for test in (
        Z_TEST,
        OverallTest("hartung_knapp", "Hartung–Knapp t test", _hartung_knapp),
        OverallTest("modified_hartung_knapp", "modified Hartung–Knapp t test", _modified_hartung_knapp),
    )
}


def overall_test(name: object) -> OverallTest:
    """The test of this name."""
    return TESTS[_checks.choice("test", name, TESTS)]
