"""The probabilities of a procedure that estimates τ², by integration over the regions' residuals.

The regional estimates are normal, with known variances. Their mean m under the true weights is independent of
the residuals e = y − m. Adding a constant to every estimate leaves τ² and the standard error alone, and moves
the overall and the shrunken estimates by that constant. So the procedure need only be applied to e: each
event is then that m exceeds a limit, which has a normal probability. Those are averaged over a lattice of e.

Effects are measured from the null hypothesis. Regions run along the first axis, and points along the last.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from pymrct._numerics import lattice
from pymrct._numerics.arrays import FloatArray
from pymrct.inference._procedure import Procedure

PRECISE_REGIONS = 10
"""Up to so many regions, the points are enough for 2e-4 in a power and 1e-3 in a CP."""
Purpose = Literal["plot", "power", "consistency", "if_ineffective"]
_REGIONS = (5, 7, PRECISE_REGIONS)
_POINTS: dict[Purpose, tuple[int, ...]] = {
    "plot": (2039, 2039, 2039, 2039),
    "power": (8191, 32749, 32749, 8191),
    "consistency": (8191, 32749, 131071, 8191),
    "if_ineffective": (8191, 32749, 32749, 2039),
}
"""For up to each number of ``_REGIONS``, and then for more."""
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


def _points(regions: int, purpose: Purpose) -> int:
    return _POINTS[purpose][bisect_left(_REGIONS, regions)]


def _axes(total: FloatArray, importance: FloatArray) -> FloatArray:
    """Columns that turn standard normals into residuals: first those that add most to a quadratic form."""
    # A reflection that takes the direction of m to the first axis leaves the others to the residuals.
    mirror = np.sqrt(1 / total / (1 / total).sum())
    mirror[0] += 1
    axes = np.sqrt(total)[:, None] * (np.eye(len(total)) - np.outer(mirror, mirror) / mirror[0])[:, 1:]
    return np.asarray(axes @ np.linalg.eigh(axes.T @ importance @ axes)[1][:, ::-1])


def _fitted(
    procedure: Procedure,
    variance: FloatArray,
    total: FloatArray,
    residuals: FloatArray,
    signs: tuple[int, ...],
) -> Integral:
    blocks = np.array_split(residuals, -(-residuals.size // _BLOCK), axis=1)
    fits = [
        procedure.fit(block.T, np.asfortranarray(np.broadcast_to(variance, block.T.shape)))
        for block in blocks
    ]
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
    """The matrix of Cochran's Q, on which every estimate of τ² depends most, up to a factor."""
    weight = variance.min() / variance
    return np.asarray(np.diag(weight) - np.outer(weight, weight) / weight.sum())


def integral(procedure: Procedure, variance: FloatArray, tau: float, purpose: Purpose = "power") -> Integral:
    """For regional effects with a common mean and the standard deviation ``tau``."""
    regions, total = len(variance), variance + tau * tau
    points = lattice.normal_points(_points(regions, purpose), regions - 1, exact_radii=True)
    return _fitted(procedure, variance, total, _axes(total, _heterogeneity(variance)) @ points, (1, -1))


def if_ineffective(
    procedure: Procedure, variance: FloatArray, tau: float, mean: float, critical: float, region: int
) -> Chances:
    """Method 1 for a region whose effect is exactly 0, while the others vary around ``mean``."""
    regions = len(variance)
    others = np.arange(regions) != region
    total, means = variance + others * (tau * tau), others * mean
    centre = float(np.average(means, weights=1 / total))
    heterogeneity = _heterogeneity(variance)
    own = np.diag(~others * 1e3 * (total * heterogeneity.diagonal()).sum() / total[region])
    count = _points(regions, "if_ineffective")
    residuals = _axes(total, own + heterogeneity) @ lattice.normal_points(count, regions - 1)
    fitted = _fitted(procedure, variance, total, residuals + (means - centre)[:, None], (1,))
    return fitted.consistency(centre, critical, [[region]])
