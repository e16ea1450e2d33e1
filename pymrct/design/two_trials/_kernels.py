"""Pooled consistency in two independent trials, each of which must be significant on its own.

Every statistic is a weighted sum of independent cell means, with cells indexed by trial, arm and region. A
way of pooling is only a choice of weights.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit, ndtr

from pymrct._numerics.arrays import FloatArray
from pymrct.design.fixed._method2 import method2_joint
from pymrct.inference._criteria import Probabilities, probabilities

Pooling: TypeAlias = Literal["trials", "patients"]

# A tanh-sinh rule on [0, 1], whose nodes crowd towards the ends, with 1 − t² free of cancellation.
_STEP = 1 / 12
_U = np.arange(-3.1, 3.9, _STEP)
_T, _GAP = expit(np.pi * np.sinh(_U)), expit(-np.pi * np.sinh(_U))
_WEIGHT = _STEP * np.cosh(_U) * _T * _GAP / 2
_T2, _REST = _T * _T, _GAP * (1 + _T)


def with_both_significant(mean: float, correlation: Sequence[float], z_power: Sequence[float]) -> float:
    """P(a normal estimate is at least 0, and both trials are significant).

    ``mean`` is in standard errors, and ``correlation`` is with each trial's statistic. By Plackett's (1954)
    identity, the probability is its value under independence plus one integral along which both correlations
    grow from 0. The rule resolves the end at which the estimate is a combination of the two statistics.
    """
    (a, b), (x, y) = correlation, z_power
    rho, own, other = np.array([[a, b], [x, y], [y, x]])[:, :, None]
    unexplained = _REST + _T2 * max(0.0, 1 - a * a - b * b)
    cross = rho[::-1] * _T
    variance = unexplained + cross * cross
    gap = mean - rho * own * _T
    density = np.exp(-0.5 * (own * own + gap * gap / variance)) / np.sqrt(variance)
    passing = ndtr((other * variance - cross * gap) / np.sqrt(variance * unexplained))
    change = float(((rho * density * passing) @ _WEIGHT).sum())
    return max(0.0, float(ndtr(mean) * ndtr(x) * ndtr(y)) + change)


class Cells(NamedTuple):
    """Two trials, as arrays indexed by trial, arm and region.

    The arms' ``mean`` values add up to the effect plus the margin, so a control mean enters with a minus
    sign. Where arms are not pooled apart, the estimated effect itself can be the only arm.
    """

    patients: FloatArray
    mean: FloatArray
    variance: FloatArray
    """Of the cell's estimate."""
    z_power: Sequence[float]
    """The normal quantile of each trial's power."""
    pooling: Pooling

    @property
    def power(self) -> float:
        """P(both trials are significant)."""
        return float(ndtr(self.z_power[0]) * ndtr(self.z_power[1]))

    def _weights(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each cell's weight in its pooled regional and in the pooled overall estimate, and its covariance
        with its trial's z statistic."""
        information = 1 / self.variance.sum(axis=1, keepdims=True)
        total = information.sum(axis=2, keepdims=True)
        covariance = self.variance * information / np.sqrt(total)
        if self.pooling == "patients":
            pooled = self.patients.sum(axis=0)
            return self.patients / pooled, self.patients / pooled.sum(axis=1, keepdims=True), covariance
        sizes = self.patients.sum(axis=(1, 2), keepdims=True)
        regional = sizes / sizes.sum() * np.ones_like(self.patients)
        return regional, regional * information / total, covariance

    def method1(self, region: int, retention: float) -> Probabilities[float]:
        """The region's pooled estimate is at least ``retention`` times the pooled overall one."""
        regional, overall, covariance = self._weights()
        weight = -retention * overall
        weight[..., region] += regional[..., region]
        spread = math.sqrt((weight * weight * self.variance).sum())
        mean = float((weight * self.mean).sum()) / spread
        correlation = ((weight * covariance).sum(axis=(1, 2)) / spread).tolist()
        return probabilities(with_both_significant(mean, correlation, self.z_power), ndtr(mean), self.power)

    def standardised(self) -> tuple[FloatArray, FloatArray]:
        """Each pooled regional estimate's mean in standard errors, and its correlation with each trial."""
        weight, _, covariance = self._weights()
        spread = np.sqrt((weight * weight * self.variance).sum(axis=(0, 1)))
        return (weight * self.mean).sum(axis=(0, 1)) / spread, ((weight * covariance).sum(axis=1) / spread).T

    def method2(self) -> Probabilities[float]:
        """Every region's pooled estimate is at least 0."""
        mean, correlation = self.standardised()
        return probabilities(method2_joint(mean, correlation, self.z_power), ndtr(mean).prod(), self.power)
