"""The Bayesian hierarchical model, by one integral over τ.

Each estimate is normal about its region's true effect, and those are N(μ, τ²). μ has a flat prior, and τ a
half-normal one. Given τ every effect is normal, so its posterior is a mixture over the nodes of a quadrature.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import as_probability
from pymrct.inference._criteria import Criteria
from pymrct.inference._shrinkage import shrink, shrinkage_weight, shrunk_variances
from pymrct.inference._tests import Z_TEST
from pymrct.inference._weighting import cochran_q, weights

_NEGLIGIBLE = 45.0
"""How far below its peak the log density is left out."""
_SCAN_STEP = 0.05
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(14)


class Posterior(NamedTuple):
    """The first four hold the median, lower and upper limit on their last axis. The rest are by region."""

    tau: FloatArray
    overall: FloatArray
    new_region: FloatArray
    regional: FloatArray
    benefit: FloatArray
    beyond_margin: FloatArray
    retention: FloatArray


class _Spread:
    """The posterior of u = asinh(τ / unit), in which small and large τ are equally smooth."""

    def __init__(self, estimate: FloatArray, variance: FloatArray, prior: float, unit: float) -> None:
        self.estimate, self.variance, self.prior, self.unit = estimate, variance, prior, unit
        low, high, self.peak = self._support()
        # The likelihood's peaks narrow with the root of the number of regions.
        panels = max(8, math.ceil((high - low) / min(0.7, 4 / math.sqrt(estimate.size))))
        self.edges = np.linspace(low, high, panels + 1)
        nodes, mass = self._rule(self.edges[:-1], self.edges[1:])
        self.below = np.r_[0, mass.sum(axis=1).cumsum()]
        matters = mass > 1e-17 * self.below[-1]
        self.nodes, self.mass = nodes[matters], mass[matters] / self.below[-1]

    def tau(self, u: FloatArray) -> FloatArray:
        return self.unit * np.sinh(u)

    def _log_density(self, u: FloatArray) -> Any:
        """The restricted likelihood, times the prior and dτ/du."""
        tau = self.tau(u)
        weight = weights(self.variance, tau**2)
        deviance = np.log(weight.sum(axis=-1)) - np.log(weight).sum(axis=-1)
        deviance += cochran_q(self.estimate, self.variance, tau**2) + (tau / self.prior) ** 2
        return np.log(np.cosh(u)) - deviance / 2

    def _support(self) -> tuple[float, float, float]:
        """The range of u that matters, and the highest log density, by scans that close in.

        With S = Σ(y − ȳ)², the log likelihood rises in τ² by less than S/(2τ⁴). So past τ⁴ = 2S·prior², the
        log posterior falls at least half as fast as the log prior.
        """
        turn = self.prior * math.sqrt(2 * self.estimate.size * self.estimate.var())
        low, high = 0.0, math.asinh(math.sqrt(turn + 4 * _NEGLIGIBLE * self.prior**2) / self.unit)
        while True:
            u = np.linspace(low, high, max(64, math.ceil((high - low) / _SCAN_STEP)))
            height = self._log_density(u)
            kept = np.flatnonzero(height >= height.max() - _NEGLIGIBLE)
            low, high = u[max(kept[0] - 1, 0)], u[min(kept[-1] + 1, u.size - 1)]
            if kept.size >= 20:
                return low, high, height.max()

    def _rule(self, start: FloatArray, end: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A row of Gauss nodes for each panel, and the mass at each."""
        half = (end - start)[:, None] / 2
        nodes = start[:, None] + half * (1 + _NODES)
        return nodes, half * _WEIGHTS * np.exp(self._log_density(nodes) - self.peak)

    def quantiles(self, shares: FloatArray) -> FloatArray:
        target = shares * self.below[-1]
        panel = self.below.searchsorted(target).clip(1, self.edges.size - 1) - 1
        start, end = self.edges[panel], self.edges[panel + 1]

        def excess(u: FloatArray) -> tuple[FloatArray, FloatArray]:
            mass = self.below[panel] + self._rule(start, u)[1].sum(axis=1)
            return mass / target - 1, np.exp(self._log_density(u) - self.peak) / target

        return self.tau(_roots(excess, start, end, (start + end) / 2))


def _roots(
    excess: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    low: FloatArray,
    high: FloatArray,
    at: FloatArray,
) -> FloatArray:
    """Where rising functions are 0, by Newton's method within brackets. ``excess`` gives value and slope."""
    for _ in range(200):
        value, slope = excess(at)
        low, high = np.where(value < 0, at, low), np.where(value < 0, high, at)
        with np.errstate(all="ignore"):
            step = at - value / slope
        step = np.where((low < step) & (step < high), step, (low + high) / 2)
        done = (np.abs(value) < 1e-11) | (high - low <= 1e-15 * np.abs(at))
        if done.all():
            break
        at = np.where(done, at, step)
    return at


def _mixture_limits(mass: FloatArray, mean: FloatArray, sd: FloatArray, tail: float) -> FloatArray:
    """The median and both limits of normal mixtures, each of which is a column of ``mean`` and ``sd``."""
    # The upper limit is the lower one of the mirror image, which keeps a small tail exact.
    side, share = np.array([1.0, 1.0, -1.0]), np.array([0.5, tail, tail])
    mean, sd = mean[..., None] * side, sd[..., None]
    each = mean + sd * special.ndtri(share)

    def excess(at: FloatArray) -> tuple[FloatArray, FloatArray]:
        z = (at - mean) / sd
        density = np.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))
        return np.tensordot(mass, special.ndtr(z), 1) / share - 1, np.tensordot(mass, density, 1) / share

    middle = mass.cumsum().searchsorted(0.5)
    return np.asarray(_roots(excess, each.min(axis=0), each.max(axis=0), each[middle]) * side)


def posterior(
    estimate: FloatArray, variance: FloatArray, prior: float, criteria: Criteria, tail: float
) -> Posterior:
    """Central intervals that leave ``tail`` on each side, under a half-normal prior of scale ``prior``."""
    # In units of the best region's standard error, and from its estimate, nothing depends on the scale.
    best = variance.argmin()
    origin, size = estimate[best], math.sqrt(variance[best])
    y, v, scale = (estimate - origin) / size, variance / variance[best], prior / size
    finest = min(scale, (1 - criteria.retention) / math.sqrt((1 / v).sum()))
    spread = _Spread(y, v, scale, finest)

    tau2 = spread.tau(spread.nodes) ** 2
    overall = Z_TEST.overall(y, v, tau2)
    mu, mu_variance = overall.estimate[:, None], overall.variance[:, None]
    mean, sd = shrink(y, v, tau2, overall.estimate), np.sqrt(shrunk_variances(v, tau2, overall.variance)[1])
    means, sds = np.hstack([mu, mu, mean]), np.c_[np.sqrt(mu_variance), np.sqrt(overall.variance + tau2), sd]
    limits = origin + size * _mixture_limits(spread.mass, means, sds, tail)

    def chance(z: FloatArray) -> Any:
        return as_probability(spread.mass @ special.ndtr(z))

    # Given τ and μ, a region's effect is N(own·y + (1 − own)·μ, own·v).
    own, kept = shrinkage_weight(tau2[:, None], v), criteria.retention
    null = (origin + criteria.shift) / size
    lead_sd = np.sqrt(own * v + (1 - own - kept) ** 2 * mu_variance)
    if criteria.is_linear:
        retains = chance((mean - kept * mu + (1 - kept) * null) / lead_sd)
    else:
        joint, mu_sd = criteria.in_units(size).joint, np.sqrt(overall.variance)
        rows = zip(mean.T + null, 1 - own.T, np.sqrt(own * v).T, strict=True)
        retains = as_probability([spread.mass @ joint(overall.estimate + null, mu_sd, *row) for row in rows])
    return Posterior(
        size * spread.quantiles(np.array([0.5, tail, 1 - tail])),
        limits[0],
        limits[1],
        limits[2:],
        benefit=chance((mean + origin / size) / sd),
        beyond_margin=chance((mean + null) / sd),
        retention=retains,
    )
