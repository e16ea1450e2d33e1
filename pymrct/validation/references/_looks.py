"""A trial with up to three analyses, by a product of Gauss rules over the joint law of its estimates.

Arrays have a row per analysis and a column per region. Effects are measured from the null hypothesis, and a
region without an estimate has an infinite variance.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(44)
_Limits = Sequence[tuple[float, float]]


def covariance_of(variances: Any, spreads: Any) -> Any:
    """Of the flattened estimates. Two of one region share its true effect and the smaller variance."""
    looks, regions = variances.shape
    own = (np.where(np.isfinite(variances), variances, 1e6) + np.square(spreads)).ravel()
    return np.minimum.outer(own, own) * np.kron(np.ones((looks, looks)), np.eye(regions))


def spent(function: str, alpha: float, times: Any, gamma: float = -4) -> Any:
    """The alpha that a spending function allows by these fractions of the information."""
    if function == "obrien_fleming":
        return 2 * ndtr(-ndtri(1 - alpha / 2) / np.sqrt(times))
    if function == "pocock":
        return alpha * np.log(1 + (math.e - 1) * times)
    return alpha * (1 - np.exp(-gamma * times)) / (1 - math.exp(-gamma))


class _Points:
    """Correlated normal variables, of which one after the other is confined to an interval."""

    def __init__(self, means: Any, covariance: Any) -> None:
        self.means, self.root = means, np.linalg.cholesky(covariance)
        self.z, self.mass = np.zeros((1, 0)), np.ones(1)

    def value(self, row: int) -> Any:
        """A confined variable's value at each point, or the next one's mean."""
        return self.means[row] + self.z @ self.root[row, : self.z.shape[1]]

    def _standard(self, *limits: Any) -> list[Any]:
        row = self.z.shape[1]
        return [np.clip((limit - self.value(row)) / self.root[row, row], -30, 30) for limit in limits]

    def confine(self, low: Any, high: Any) -> None:
        low, high = self._standard(low, high)
        low, high = np.maximum(low, np.minimum(high, 0) - 7), np.minimum(high, np.maximum(low, 0) + 7)
        width = np.maximum(high - low, 0)[:, None]
        new = low[:, None] + width * (_NODES + 1) / 2
        self.mass = (self.mass[:, None] * width * _WEIGHTS * np.exp(-new * new / 2)).ravel()
        self.mass /= math.sqrt(8 * math.pi)
        self.z = np.column_stack([np.repeat(self.z, len(_NODES), axis=0), new.ravel()])

    def chance(self, low: Any, high: Any) -> float:
        """That the next variable lies between these limits too."""
        low, high = self._standard(low, high)
        return float(self.mass @ np.maximum(ndtr(-low) - ndtr(-high), 0))


class Monitored:
    """``efficacy`` is a spending function or z bounds. ``futility`` has a z bound for each interim look."""

    def __init__(
        self, variances: Any, means: Any, tau: float, efficacy: Any, futility: Any, alpha: float, **gamma: Any
    ) -> None:
        self.count, self.regions = variances.shape
        self.means, self.covariance = np.ravel(means + 0 / variances), covariance_of(variances, tau)
        weights = 1 / (variances + tau * tau)
        self.shares, self.own = weights / weights.sum(axis=1)[:, None], tau * tau * weights
        self.se = weights.sum(axis=1) ** -0.5
        self.information = (self.se[-1] / self.se) ** 2
        self.overall = np.array([self._row(look, row) for look, row in enumerate(self.shares)])
        if isinstance(efficacy, str):
            efficacy = self._spending(spent(efficacy, alpha, self.information, **gamma))
        self.efficacy = np.array(efficacy)
        self.futility = np.array([*(futility or [-np.inf] * (self.count - 1)), efficacy[-1]])

    def _row(self, look: int, coefficients: Any) -> Any:
        return np.kron(np.eye(self.count)[look], coefficients)

    def _points(self, rows: Any, limits: _Limits, has_effect: bool = True) -> _Points:
        points = _Points(rows @ self.means * has_effect, rows @ self.covariance @ rows.T)
        for pair in limits:
            points.confine(*pair)
        return points

    def _null(self, earlier: Sequence[float]) -> _Points:
        limits = [(-np.inf, bound * se) for bound, se in zip(earlier, self.se, strict=False)]
        return self._points(self.overall, limits, has_effect=False)

    def _spending(self, allowed: Any) -> list[float]:
        def excess(bound: float, points: _Points, se: float, share: float) -> float:
            return points.chance(bound * se, np.inf) / share - 1

        bounds: list[float] = []
        for se, share in zip(self.se, np.diff(allowed, prepend=0), strict=True):
            bounds.append(brentq(excess, 1, 25, args=(self._null(bounds), se, share), xtol=1e-11))
        return bounds

    def alpha_spent(self) -> Any:
        bounds = self.efficacy.tolist()
        return np.cumsum(
            [self._null(bounds[:look]).chance(bounds[look] * se, np.inf) for look, se in enumerate(self.se)]
        )

    def _paths(self, success: bool) -> Iterator[tuple[int, _Limits]]:
        """For each look, where the overall estimates lie in a trial that stops there."""
        pairs = list(zip(self.futility * self.se, self.efficacy * self.se, strict=True))
        for look, (low, high) in enumerate(pairs):
            yield look, [*pairs[:look], (high, np.inf) if success else (-np.inf, low)]

    def stops(self, success: bool = True) -> Any:
        return np.array(
            [self._points(self.overall, path[:-1]).chance(*path[-1]) for _, path in self._paths(success)]
        )

    def method1(self, retention: float, sign: int = 0, *, raw: bool = True, success: bool = True) -> Any:
        """Together with a stop at each look. A ``sign`` of −1 asks for a share of 1 − ratio."""
        found = np.zeros((self.count, self.regions))
        for look, path in self._paths(success):
            points = self._points(self.overall[: look + 1], path)
            overall = points.value(look)
            least = -np.log1p(retention * np.expm1(-overall)) if sign else retention * overall
            for region in np.flatnonzero(self.shares[look]):
                own = 1 if raw else self.own[look, region]
                row = self._row(look, own * np.eye(self.regions)[region]) + (1 - own) * self.overall[look]
                both = self._points(np.vstack([self.overall[: look + 1], row]), [])
                both.z, both.mass = points.z, points.mass
                found[look, region] = both.chance(least, np.inf)
        return found

    def method2(self, success: bool = True) -> Any:
        """Together with a stop at each look. The last region gets what the others leave of the overall."""
        found = np.zeros(self.count)
        for look, (*earlier, (low, high)) in self._paths(success):
            if (shares := self.shares[look]).all():
                rows = [self._row(look, row) for row in np.diag(shares)[:-1]]
                points = self._points(
                    np.vstack([self.overall[: look + 1], rows]), [*earlier, (max(low, 0), high)]
                )
                for done in range(len(rows)):
                    left = points.value(look) - sum(points.value(look + 1 + one) for one in range(done))
                    if done < len(rows) - 1:
                        points.confine(0, left)
                found[look] = points.chance(0, left)
        return found
