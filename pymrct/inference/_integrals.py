"""The probabilities of a procedure that estimates τ², by integration over the regions' residuals.

The regional estimates are normal, with known variances. Their mean m under the true weights is independent of
the residuals e = y − m. Adding a constant to every estimate leaves τ² and the standard error alone, and moves
the overall and the shrunken estimates by that constant. So the procedure need only be applied to e: each
event is then that m exceeds a limit, which has a normal probability. Those are averaged over a lattice of e.

Effects are measured from the null hypothesis. Here regions run along the first axis, and points along the last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pymrct._numerics import lattice
from pymrct._numerics.arrays import FloatArray
from pymrct.inference._procedure import Procedure

PRECISE_REGIONS = 10
"""Up to so many regions, the points are enough for 2e-4 in a power and 1e-3 in a CP."""
_POINTS = {5: (8191, 8191, 8191), 7: (32749, 32749, 32749), PRECISE_REGIONS: (32749, 131071, 32749)}
"""Up to so many regions: the points for a power, for the CPs, and for a region without an effect."""
_POINTS_BEYOND = (8191, 8191, 2039)
_BLOCK = 2**15
"""Estimates that are fitted at a time, so that they stay in the processor's cache."""


class Chances(NamedTuple):
    """Method 1 given success, for each group of regions."""

    shrunken: FloatArray
    raw: FloatArray
    all_regions: float


@dataclass(frozen=True)
class Integral:
    """A procedure's fits to a lattice of residuals. ``scale`` is the standard deviation of m."""

    procedure: Procedure
    scale: float
    variance: FloatArray
    raw: FloatArray
    shrunken: FloatArray
    overall: FloatArray
    se: FloatArray
    signs: tuple[int, ...]
    """Residuals with a mean of 0 serve twice: their mirror image has the same fit, but for its sign."""

    def _limits(self, mean: float, critical: float) -> FloatArray:
        """The standardised m above which the trial succeeds, with a row per sign."""
        return (critical * self.se - np.outer(self.signs, self.overall) - mean) / self.scale

    def success(self, mean: float, critical: float) -> float:
        """The probability that the statistic exceeds ``critical``, if m has this ``mean``."""
        return float(ndtr(-self._limits(mean, critical)).mean())

    def consistency(self, mean: float, critical: float, groups: Sequence[Sequence[int]]) -> Chances:
        """A group's estimate is the mean of its regions' estimates, weighted by their sampling precision."""
        retention, signs = self.procedure.criteria.retention, np.array(self.signs)[:, None]
        succeeds = self._limits(mean, critical)
        success = ndtr(-succeeds)

        def given_success(lacking: FloatArray) -> float:
            """Each unit of m makes up 1 − π of what a region lacks of its share of the overall estimate."""
            limit = ((lacking / (1 - retention) - mean) / self.scale).ravel()
            binds = np.flatnonzero(limit > succeeds.ravel())
            failing = (success.take(binds) - ndtr(-limit[binds])).sum()
            return float(np.maximum(1 - failing / (success.sum() or np.nan), 0))

        def of_group(estimates: FloatArray, group: list[int]) -> float:
            precision = 1 / self.variance[group]
            estimate = np.dot(precision / precision.sum(), estimates[group])
            return given_success(signs * (share - estimate))

        share = retention * self.overall
        shrunken, raw = (
            np.array([of_group(own, list(group)) for group in groups]) for own in (self.shrunken, self.raw)
        )
        worst = [sign * share - (sign * self.shrunken).min(axis=0) for sign in self.signs]
        return Chances(shrunken, raw, given_success(np.array(worst)))


def _points(regions: int) -> tuple[int, int, int]:
    return next((counts for most, counts in _POINTS.items() if regions <= most), _POINTS_BEYOND)


def _axes(total: FloatArray, importance: FloatArray) -> FloatArray:
    """Columns that turn standard normals into residuals: first those that add most to a quadratic form."""
    # A reflection that takes the direction of m to the first axis leaves the others to the residuals.
    mirror = np.sqrt(1 / total / (1 / total).sum())
    mirror[0] += 1
    axes = np.sqrt(total)[:, None] * (np.eye(len(total)) - np.outer(mirror, mirror) / mirror[0])[:, 1:]
    return np.asarray(axes @ np.linalg.eigh(axes.T @ importance @ axes)[1][:, ::-1])


def _fitted(
    procedure: Procedure, variance: FloatArray, total: FloatArray, residuals: FloatArray, signs: tuple[int, ...]
) -> Integral:
    blocks = np.array_split(residuals, -(-residuals.size // _BLOCK), axis=1)
    fits = [procedure.fit(block.T, np.asfortranarray(np.broadcast_to(variance, block.T.shape))) for block in blocks]
    return Integral(
        procedure,
        float((1 / total).sum() ** -0.5),
        variance,
        residuals,
        np.hstack([fit.regional.T for fit in fits]),
        np.concatenate([fit.overall.estimate for fit in fits]),
        np.sqrt(np.concatenate([fit.overall.variance for fit in fits])),
        signs,
    )


def _heterogeneity(variance: FloatArray) -> FloatArray:
    """The matrix of Cochran's Q, on which every estimate of τ² depends most."""
    weight = 1 / variance
    return np.diag(weight) - np.outer(weight, weight) / weight.sum()


def integral(procedure: Procedure, variance: FloatArray, tau: float, count: int | None = None) -> Integral:
    """For regional effects with a common mean and the SD ``tau``. By default it is fine enough for a power."""
    regions, total = len(variance), variance + tau * tau
    points = lattice.normal_points(count or _points(regions)[0], regions - 1, exact_radii=True)
    return _fitted(procedure, variance, total, _axes(total, _heterogeneity(variance)) @ points, (1, -1))


def refined(coarse: Integral, tau: float) -> Integral:
    """The same integral, fine enough for the CPs."""
    for_power, count, _ = _points(len(coarse.variance))
    return coarse if count == for_power else integral(coarse.procedure, coarse.variance, tau, count)


def without_effect(
    procedure: Procedure, variance: FloatArray, tau: float, mean: float, critical: float, region: int
) -> Chances:
    """Method 1 for a region whose effect is exactly 0, while the others vary around ``mean``."""
    regions = len(variance)
    others = np.arange(regions) != region
    total, means = variance + others * (tau * tau), others * mean
    centre = float(np.average(means, weights=1 / total))
    heterogeneity = _heterogeneity(variance)
    own = np.diag(~others * 1e3 * (total * heterogeneity.diagonal()).sum() / total[region])
    count = _points(regions)[2]
    residuals = _axes(total, own + heterogeneity) @ lattice.normal_points(count, regions - 1)
    fitted = _fitted(procedure, variance, total, residuals + (means - centre)[:, None], (1,))
    return fitted.consistency(centre, critical, [[region]])
