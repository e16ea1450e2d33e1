"""Fixed-effects probabilities by other routes than the code under test: direct integrals and enumeration."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from pymrct._numerics.arrays import FloatArray


def density(x: Any) -> Any:
    return np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)


def bivariate_normal(h: FloatArray, k: FloatArray, correlation: float) -> FloatArray:
    """P(X < h, Y < k), by Owen (1956)."""
    h, k = (np.where(x == 0, 1e-100, x) for x in (h, k))
    root = math.sqrt(max(1 - correlation**2, 1e-30))
    halves = sum(ndtr(a) / 2 - owens_t(a, (b / a - correlation) / root) for a, b in ((h, k), (k, h)))
    return np.asarray(halves - (h * k < 0) / 2)


def method2_by_convolution(effects: FloatArray, information: FloatArray, critical: float) -> float:
    """One trial's joint Method 2 probability, from trapezoid convolutions on three grids, extrapolated."""
    from scipy.signal import fftconvolve as convolve

    share = information / information.sum()
    means, sds = share * effects * math.sqrt(information.sum()), np.sqrt(share)
    estimates = []
    coarse = min(max(500, math.ceil(4 * critical / sds.min())), 50_000)  # Resolves the narrowest region.
    for steps in (coarse, 2 * coarse, 4 * coarse):
        x, step = np.linspace(0, critical, steps + 1, retstep=True)
        total, *others = (density((x - mean) / sd) / sd for mean, sd in zip(means, sds, strict=True))
        for other in others:
            total = step * (convolve(total, other)[: steps + 1] - (total[0] * other + total * other[0]) / 2)
        estimates.append(step * (total.sum() - (total[0] + total[-1]) / 2))
    return float(ndtr(means / sds).prod() - (estimates[0] - 20 * estimates[1] + 64 * estimates[2]) / 45)


def _normal_nodes(low: Any, high: Any) -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(64)
    x = low + (high - low) * (nodes + 1) / 2
    return x, (high - low) / 2 * weights * density(x)


class TwoTrials:
    """The sample means of two trials, and statistics as rows of coefficients on them.

    ``n``, ``mean`` and ``sd`` are indexed by trial, arm (treatment first) and region. Each trial's regions
    share their SDs, so that its overall estimate is the plain difference of its arms.
    """

    def __init__(self, n: Any, mean: Any, sd: Any, critical: Sequence[float], pool_patients: bool) -> None:
        self.n, self.mean, self.sd = np.broadcast_arrays(np.asarray(n, dtype=float), mean, sd)
        self.error = (self.sd / np.sqrt(self.n)).ravel()
        self.pool_patients = pool_patients
        tests = [self.standardised(self._difference([t], range(self.n.shape[2]))) for t in (0, 1)]
        self.tests = np.array([unit for _, unit in tests])
        self.lower = np.array(critical) - [mean for mean, _ in tests]
        self.power = float(ndtr(-self.lower).prod())

    def _difference(self, trials: Sequence[int], regions: Sequence[int]) -> FloatArray:
        row = np.zeros(self.n.shape)
        for arm, sign in enumerate((1, -1)):
            cells = np.ix_(trials, [arm], regions)
            row[cells] = sign * self.n[cells] / self.n[cells].sum()
        return row.ravel()

    def pooled(self, regions: Sequence[int]) -> Any:
        if self.pool_patients:
            return self._difference([0, 1], regions)
        return sum(self.n[t].sum() / self.n.sum() * self._difference([t], regions) for t in (0, 1))

    def standardised(self, row: FloatArray) -> tuple[float, FloatArray]:
        spread = float(np.linalg.norm(row * self.error))
        return float(row @ self.mean.ravel()) / spread, row * self.error / spread

    def method1(self, region: int, retention: float) -> dict[str, float]:
        """By nested adaptive quadrature over the two test statistics."""
        from scipy.integrate import quad

        mean, unit = self.standardised(
            self.pooled([region]) - retention * self.pooled(range(self.n.shape[2]))
        )
        a, b = self.tests @ unit
        rest = math.sqrt(max(1 - a * a - b * b, 1e-24))

        def inner(u: float) -> float:
            step = [float(np.clip(-(mean + a * u) / (b or 1e-9), self.lower[1], 9))]
            passing = quad(
                lambda v: ndtr((mean + a * u + b * v) / rest) * density(v), self.lower[1], 9, points=step
            )
            return float(passing[0] * density(u))

        return self._forms(quad(inner, self.lower[0], 9, epsabs=1e-10, epsrel=1e-10)[0], ndtr(mean))

    def regions(self) -> tuple[FloatArray, FloatArray]:
        """The pooled regional estimates' standardised means, and their correlations with the two tests."""
        rows = [self.standardised(self.pooled([region])) for region in range(self.n.shape[2])]
        return np.array([mean for mean, _ in rows]), self.tests @ np.array([unit for _, unit in rows]).T

    def _given_tests(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Weights of a grid of significant statistics, and the regions' means and covariance given them."""
        means, loading = self.regions()
        (u, u_weight), (v, v_weight) = (_normal_nodes(lower, 7.0) for lower in self.lower)
        grid = np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1).reshape(-1, 2)
        weight = np.outer(u_weight, v_weight).ravel()
        return weight, means + grid @ loading, np.eye(len(means)) - loading.T @ loading

    def method2_as_product(self) -> float:
        """The conditional probability if the regions were independent given the tests."""
        weight, means, covariance = self._given_tests()
        return float(weight @ ndtr(means / np.sqrt(covariance.diagonal())).prod(axis=1)) / self.power

    def method2_by_quadrature(self) -> dict[str, float]:
        """For two or three regions: the last two show a benefit, less the same with harm in the first."""

        def last_two(means: FloatArray, covariance: FloatArray) -> FloatArray:
            a, b = np.sqrt(covariance.diagonal()[-2:])
            return bivariate_normal(means[..., -2] / a, means[..., -1] / b, covariance[-1, -2] / a / b)

        weight, means, covariance = self._given_tests()
        order = np.argsort(-covariance.diagonal())
        means, covariance = means[:, order], covariance[np.ix_(order, order)]
        passing = last_two(means, covariance)
        if len(covariance) == 3:
            slope = covariance[0] / math.sqrt(covariance[0, 0])
            x, x_weight = _normal_nodes(-7.0, np.clip(-means[:, :1] / slope[0], -7, 7))
            given = last_two(means[:, None] + x[..., None] * slope, covariance - np.outer(slope, slope))
            passing = passing - (x_weight * given).sum(axis=1)
        return self._forms(weight @ passing, ndtr(self.regions()[0]).prod())

    def method2_by_sobol(self) -> dict[str, float]:
        """By Sobol points for the regions' estimates, given which one direction is integrated exactly."""
        from scipy.stats.qmc import Sobol

        means, loading = self.regions()
        variance, axes = np.linalg.eigh(np.eye(2) - loading @ loading.T)
        minor, major = (axes * np.sqrt(np.maximum(variance, 0))).T
        points = Sobol(len(means) + 1, seed=1).random_base2(18) + 2.0**-31
        centre = -ndtri(points[:, 1:] * ndtr(means)) @ loading.T + ndtri(points[:, :1]) * minor
        limit = (self.lower - centre) / np.where(major == 0, 1e-300, major)
        low, high = (
            np.where(major >= 0, limit, -np.inf).max(axis=1),
            np.where(major < 0, limit, np.inf).min(axis=1),
        )
        return self._forms(
            ndtr(means).prod() * np.maximum(ndtr(high) - ndtr(low), 0).mean(), ndtr(means).prod()
        )

    def _forms(self, joint: Any, unconditional: Any) -> dict[str, float]:
        return {
            "conditional": float(joint / self.power),
            "joint": float(joint),
            "unconditional": float(unconditional),
        }


def enumerated(n: Any, rates: Any, critical: float, retention: int, margin: int) -> dict[str, Any]:
    """Every outcome of a small binary trial. ``n`` and ``rates`` go by arm (treatment first) and region."""
    from scipy.stats import binom

    outcomes = np.indices(n.ravel() + 1).reshape(n.size, -1).T.reshape(-1, *n.shape)
    return judged(outcomes, binom.pmf(outcomes, n, rates).prod(axis=(1, 2)), n, critical, retention, margin)


def judged(outcomes: Any, mass: Any, n: Any, critical: float, retention: int, margin: int) -> dict[str, Any]:
    """Numbers of responders, judged in whole numbers. ``retention`` and ``margin`` are in hundredths."""
    sizes, totals = n.sum(axis=1), outcomes.sum(axis=2)
    # Differences plus the margin, over the denominators 100·n₁·n₀.
    regional = 100 * (outcomes[:, 0] * n[1] - outcomes[:, 1] * n[0]) + margin * n.prod(axis=0)
    overall = 100 * (totals[:, 0] * sizes[1] - totals[:, 1] * sizes[0]) + margin * sizes.prod()
    error = np.sqrt((totals * (sizes - totals) / sizes**3).sum(axis=1))
    significant = overall > critical * error * 100 * sizes.prod()
    retained = 100 * regional * sizes.prod() >= retention * overall[:, None] * n.prod(axis=0)
    return forms(mass, significant, retained, (regional >= 0).all(axis=1))


def forms(mass: Any, significant: Any, retained: Any, all_benefit: Any) -> dict[str, Any]:
    """Power and both methods' probabilities, from weighted outcomes."""
    power = min(float(mass @ significant), 1.0)

    def three(met: Any) -> dict[str, float]:
        joint = min(float(mass @ (met & significant)), power)
        return {"conditional": joint / power, "joint": joint, "unconditional": min(float(mass @ met), 1.0)}

    return {"power": power, "method1": [three(met) for met in retained.T], "method2": three(all_benefit)}
