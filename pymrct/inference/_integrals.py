"""The probabilities of a procedure that estimates τ², by integration over the regions' residuals.

The regional estimates are normal, with known variances. Their mean m under the true weights is independent of
the residuals e = y − m. Adding a constant to every estimate leaves τ² and the standard error alone, and moves
the overall and the shrunken estimates by that constant. So the procedure need only be applied to e: each
event is then that m exceeds a limit, which has a normal probability. Those are averaged over a lattice of e.

With interim looks m is that of the final analysis. Every earlier estimate has the same covariance with it, so
the earlier residuals are independent of it too, and a stop at any look is that m lies between two limits.

Effects are measured from the null hypothesis. Regions run along the first axis, and points along the last.
"""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from pymrct._numerics import lattice
from pymrct._numerics.arrays import FloatArray
from pymrct.inference._criteria import Criteria
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import Bounds
from pymrct.inference._tau2 import GivenTau2
from pymrct.inference._tests import Z_TEST

PRECISE_REGIONS = 10
"""Up to so many regions, the points are enough for 2e-4 in a power and 1e-3 in a CP."""
Purpose = Literal["plot", "power", "consistency", "if_ineffective"]
_REGIONS = (5, 7, PRECISE_REGIONS)
_POINTS: dict[Purpose, tuple[int, ...]] = {
    "plot": (2039, 2039, 2039, 2039),
    "power": (16381, 32749, 32749, 8191),
    "consistency": (16381, 32749, 131071, 8191),
    "if_ineffective": (16381, 32749, 32749, 2039),
}
"""For up to each number of ``_REGIONS``, and then for more. Interim looks take the second count."""
_NEVER = 30
"""A z bound beyond this is never crossed."""
_BLOCK = 2**15
"""Estimates that are fitted at a time, so that they stay in the processor's cache."""


class Chances(NamedTuple):
    """Method 1 given success, for each group of regions."""

    shrunken: FloatArray
    raw: FloatArray
    all_regions: float


class Estimates(NamedTuple):
    """The regional estimates, with a row per look. A single analysis has one row."""

    variance: FloatArray
    """Infinite for a region that has no estimate yet."""
    lag: FloatArray
    """By how much a delayed effect still falls short of its final value."""
    enrolled: FloatArray
    """The share of a region's patients who are in the analysis."""


class _Look(NamedTuple):
    """A procedure's fits to the residuals of the ``regions`` that have an estimate."""

    regions: list[int]
    variance: FloatArray
    raw: FloatArray
    shrunken: FloatArray
    overall: FloatArray
    se: FloatArray
    df: int | None

    def critical(self, z: float) -> float:
        """The value of this look's statistic that has the p-value of a z bound."""
        if abs(z) > _NEVER:
            return z * np.inf
        return z if self.df is None else float(-np.sign(z) * stdtrit(self.df, ndtr(-abs(z))))

    def of_group(self, estimates: FloatArray, group: Sequence[int]) -> FloatArray | None:
        """The mean of its regions' estimates, weighted by their sampling precision."""
        if not (rows := [self.regions.index(region) for region in group if region in self.regions]):
            return None
        precision = 1 / self.variance[rows]
        return np.asarray(np.dot(precision / precision.sum(), estimates[rows]))


@dataclass(frozen=True)
class Integral:
    """The fits at each look. ``scale`` is the standard deviation of m.

    A ``rule`` is the critical value of a single analysis, or the z bounds of several.
    """

    looks: Sequence[_Look]
    criteria: Criteria
    scale: float
    signs: FloatArray
    """A column. Residuals with a mean of 0 serve twice: their mirror image has the mirrored fit."""

    def _windows(self, mean: float, rule: float | Bounds) -> Iterator[tuple[_Look, FloatArray, Any]]:
        """Per look, sign and point: the standardised m between which the trial stops there with success."""

        def limit(look: _Look, critical: float) -> FloatArray:
            return (critical * look.se - self.signs * look.overall - mean) / self.scale

        if not isinstance(rule, Bounds):
            yield self.looks[-1], limit(self.looks[-1], rule), np.inf
            return
        floor: Any = -np.inf
        ceiling: Any = np.inf
        for look, efficacy, futility in zip(self.looks, *rule, strict=True):
            succeeds = limit(look, look.critical(efficacy))
            yield look, np.minimum(np.maximum(succeeds, floor), ceiling), ceiling
            floor, ceiling = (
                np.maximum(floor, limit(look, look.critical(futility))),
                np.minimum(ceiling, succeeds),
            )

    def success(self, mean: float, rule: float | Bounds) -> float:
        """The probability of success, if m has this ``mean``."""
        return float(sum((ndtr(-low) - ndtr(-high)).mean() for _, low, high in self._windows(mean, rule)))

    def _failures(
        self, look: _Look, low: FloatArray, high: Any, mean: float, groups: Sequence[Sequence[int]]
    ) -> list[float]:
        """Sums over the points: of success, and then of success without each kind of consistency."""
        above, centre = ndtr(-low), mean + self.signs * look.overall
        success = float((above - ndtr(-high)).sum())

        def failing(deficit: FloatArray) -> float:
            """How far a region lies below the overall estimate does not depend on m."""
            limit = np.minimum((self.criteria.allowing(deficit) - centre) / self.scale, high)
            binds = np.flatnonzero(limit > low)
            return float((above.take(binds) - ndtr(-limit.take(binds))).sum())

        means = (look.of_group(own, group) for own in (look.shrunken, look.raw) for group in groups)
        found = [success if own is None else failing(self.signs * (look.overall - own)) for own in means]
        if len(look.regions) < len(self.looks[-1].regions):
            return [success, *found, success]
        worst = [sign * look.overall - (sign * look.shrunken).min(axis=0) for sign in self.signs[:, 0]]
        return [success, *found, failing(np.array(worst))]

    def consistency(self, mean: float, rule: float | Bounds, groups: Sequence[Sequence[int]]) -> Chances:
        """A group is judged at the look where the trial stops, and fails if it has no estimate by then."""
        sums = np.sum([self._failures(*window, mean, groups) for window in self._windows(mean, rule)], axis=0)
        met = np.maximum(1 - sums[1:] / (sums[0] or np.nan), 0)
        return Chances(met[: len(groups)], met[len(groups) : -1], float(met[-1]))


def point_count(estimates: Estimates, purpose: Purpose) -> int:
    """How many points give the precision that a purpose needs."""
    looks, regions = estimates.variance.shape
    return _POINTS[purpose][1 if looks > 1 and regions <= PRECISE_REGIONS else bisect_left(_REGIONS, regions)]


def _points(estimates: Estimates, purpose: Purpose, radial: bool) -> FloatArray:
    """The first dimensions are for the final residuals, and the others for the noise of earlier looks."""
    looks, regions = estimates.variance.shape
    return lattice.normal_points(
        point_count(estimates, purpose), looks * regions - 1, regions - 1 if radial else 0
    )


def _axes(total: FloatArray, importance: FloatArray) -> FloatArray:
    """Columns that turn standard normals into residuals: first those that add most to a quadratic form."""
    # A reflection that takes the direction of m to the first axis leaves the others to the residuals.
    mirror = np.sqrt(1 / total / (1 / total).sum())
    mirror[0] += 1
    axes = np.sqrt(total)[:, None] * (np.eye(len(total)) - np.outer(mirror, mirror) / mirror[0])[:, 1:]
    return np.asarray(axes @ np.linalg.eigh(axes.T @ importance @ axes)[1][:, ::-1])


def _fit(procedure: Procedure, variance: FloatArray, enrolled: FloatArray, residuals: FloatArray) -> _Look:
    """As in a simulation, regions without an estimate are left out, and one alone has a z test.

    Weights by patients go by those who have enrolled.
    """
    regions = np.flatnonzero(np.isfinite(variance)).tolist()
    if len(regions) < len(variance):
        variance, residuals = variance[regions], residuals[regions]
    if procedure.sizes is not None:
        procedure = dataclasses.replace(procedure, sizes=tuple((enrolled * procedure.sizes)[regions]))
    if len(regions) == 1:
        known = procedure.tau2 if isinstance(procedure.tau2, GivenTau2) else GivenTau2(0.0)
        procedure = dataclasses.replace(procedure, tau2=known, test=Z_TEST)
    blocks = [block.T for block in np.array_split(residuals, -(-residuals.size // _BLOCK), axis=1)]
    fits = [procedure.fit(own, np.asfortranarray(np.broadcast_to(variance, own.shape))) for own in blocks]
    return _Look(
        regions,
        variance,
        residuals,
        np.hstack([fit.regional.T for fit in fits]),
        np.concatenate([fit.overall.estimate for fit in fits]),
        np.sqrt(np.concatenate([fit.overall.variance for fit in fits])),
        fits[0].overall.df,
    )


def _fitted(
    procedure: Procedure,
    estimates: Estimates,
    total: FloatArray,
    importance: FloatArray,
    points: FloatArray,
    offsets: FloatArray,
) -> Integral:
    """``total`` is the variance of each final estimate, and ``offsets`` are the residuals' means by look."""
    regions, looks = len(total), list[_Look]()
    residuals, reached = _axes(total, importance) @ points[: regions - 1], estimates.variance[-1]
    by_look = list(zip(estimates.variance, estimates.enrolled, offsets, strict=True))
    for back, (variance, enrolled, offset) in enumerate(reversed(by_look)):
        if back:
            # An earlier estimate is the later one plus independent noise.
            added = np.where(np.isfinite(variance), np.maximum(variance - reached, 0), 0)
            residuals = residuals + np.sqrt(added)[:, None] * points[back * regions - 1 :][:regions]
            reached = reached + added
        looks.insert(0, _fit(procedure, variance, enrolled, residuals + offset[:, None]))
    signs = np.array([[1.0]] if offsets.any() else [[1.0], [-1.0]])
    return Integral(looks, procedure.criteria, float((1 / total).sum() ** -0.5), signs)


def _heterogeneity(variance: FloatArray) -> FloatArray:
    """The matrix of Cochran's Q, on which every estimate of τ² depends most, up to a factor."""
    weight = variance.min() / variance
    return np.asarray(np.diag(weight) - np.outer(weight, weight) / weight.sum())


def integral(procedure: Procedure, estimates: Estimates, tau: float, purpose: Purpose = "power") -> Integral:
    """For regional effects with a common mean and the standard deviation ``tau``."""
    final, points = estimates.variance[-1], _points(estimates, purpose, radial=True)
    return _fitted(procedure, estimates, final + tau * tau, _heterogeneity(final), points, -estimates.lag)


def if_ineffective(
    procedure: Procedure, estimates: Estimates, tau: float, mean: float, rule: float | Bounds, region: int
) -> Chances:
    """Method 1 for a region whose effect is exactly 0, while the others vary around ``mean``."""
    final, points = estimates.variance[-1], _points(estimates, "if_ineffective", radial=False)
    others = np.arange(len(final)) != region
    total, means = final + others * (tau * tau), others * mean
    centre, importance = float(np.average(means, weights=1 / total)), _heterogeneity(final)
    # The region's own residual matters most, so it takes the first axis.
    importance[region, region] += 1e3 * (total @ importance.diagonal()) / total[region]
    fitted = _fitted(procedure, estimates, total, importance, points, means - centre - others * estimates.lag)
    return fitted.consistency(centre, rule, [[region]])
