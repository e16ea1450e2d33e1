"""The Bayesian model in mpmath, from the joint normal distribution of the mean and the regional effects."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

from mpmath import mp
from mpmath.calculus.quadrature import GaussLegendre
from scipy import optimize

_DIGITS = 30
_SETTLED = 1e-9


@cache
def _gauss() -> Any:
    return GaussLegendre(mp).calc_nodes(3, 120)


class _Model:
    """Integrals over log τ, on panels that are halved until the density's integral settles."""

    def __init__(self, estimate: Sequence[float], se: Sequence[float], prior: float) -> None:
        self.y, self.v = [mp.mpf(y) for y in estimate], [mp.mpf(s) ** 2 for s in se]
        self.prior, self.given = mp.mpf(prior), cache(self._given)
        low, high = mp.log(min(prior, *se)) - 4, mp.log(20 * prior + max(estimate) - min(estimate))
        edges = mp.linspace(low, high, int((high - low) / 1.5) + 2)
        # Below the first edge the density of τ is flat, and that of log τ a plain exponential.
        panels = list(pairwise([low - 26, low - 16, low - 8, low - 3, *edges]))
        self.panels: list[Any] = []
        while panels:
            masses = [self.mass(*panel) for panel in panels]
            total = mp.fsum(masses) + mp.fsum(self.mass(*panel) for panel in self.panels)
            rough = []
            for (start, end), mass in zip(panels, masses, strict=True):
                halves = [(start, (start + end) / 2), ((start + end) / 2, end)]
                if abs(mass - sum(self.mass(*half) for half in halves)) > _SETTLED * total:
                    rough += halves
                else:
                    self.panels += halves
            panels = rough
        self.total = mp.fsum(self.mass(*panel) for panel in self.panels)
        self.panels = sorted(panel for panel in self.panels if self.mass(*panel) > 1e-13 * self.total)
        self.nodes = [
            (float(weight * self.given(at)[0] / self.total), *self.given(at)[1:])
            for panel in self.panels
            for at, weight in self._rule(*panel)
        ]

    def _given(self, log_tau: Any) -> tuple[Any, Any, Any, Any]:
        """The density of log τ; τ²; and the mean and variance of μ given τ."""
        tau2 = mp.exp(2 * log_tau)
        totals = [v + tau2 for v in self.v]
        variance = 1 / mp.fsum(1 / total for total in totals)
        mean = variance * mp.fsum(y / total for y, total in zip(self.y, totals, strict=True))
        squares = mp.fsum((y - mean) ** 2 / total for y, total in zip(self.y, totals, strict=True))
        density = mp.sqrt(tau2 * variance / mp.fprod(totals)) * mp.exp(-(squares + tau2 / self.prior**2) / 2)
        return density, tau2, mean, variance

    @staticmethod
    def _rule(start: Any, end: Any) -> list[tuple[Any, Any]]:
        return [(start + (end - start) * (1 + x) / 2, (end - start) * w / 2) for x, w in _gauss()]

    def mass(self, start: Any, end: Any) -> Any:
        return mp.fsum(weight * self.given(at)[0] for at, weight in self._rule(start, end))

    def tau(self, share: float) -> Any:
        left = share * self.total
        for start, end in self.panels:
            if left < self.mass(start, end):
                break
            left -= self.mass(start, end)
        return mp.exp(_root(lambda at: (self.mass(start, at) - left) / self.total, start, end))

    def normals(self, region: int | None, less: float = 0) -> list[tuple[Any, Any, Any]]:
        """The mass, mean and SD at each node of a region's effect, or a new one's, less a share of μ."""
        y, precision = (0, 0) if region is None else (self.y[region], 1 / self.v[region])
        rows = []
        for mass, tau2, mean, variance in self.nodes:
            within = 1 / (precision + 1 / tau2)
            slope = within / tau2 - less
            rows.append(
                (mass, within * precision * y + slope * mean, math.sqrt(within + slope**2 * variance))
            )
        return rows


def _root(excess: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """Brent's search needs only floats, since the function is evaluated in full precision."""
    share = optimize.brentq(
        lambda part: float(excess(low + part * (high - low))), 0, 1, xtol=1e-13, rtol=1e-11
    )
    return low + share * (high - low)


def _below(normals: Sequence[tuple[Any, Any, Any]], limit: Any) -> Any:
    """Only the difference needs many digits."""
    return math.fsum(
        mass * math.erfc(float(mean - limit) / sd / math.sqrt(2)) / 2 for mass, mean, sd in normals
    )


def _limits(normals: Sequence[tuple[Any, Any, Any]], shares: dict[str, float]) -> dict[str, float]:
    _, centre, unit = max(normals)
    reach = min(unit, *(sd for _, _, sd in normals))

    def quantile(share: float) -> float:
        place = _root(lambda far: _below(normals, centre + reach * mp.sinh(far)) - share, -60, 60)
        return float(centre + reach * mp.sinh(place))

    return {name: quantile(share) for name, share in shares.items()}


def precise_bayes(
    estimate: Sequence[float],
    se: Sequence[float],
    tau_prior: float,
    alpha: float = 0.025,
    retention: float = 0.5,
    margin: float | None = None,
    superiority_margin: float | None = None,
) -> dict[str, Any]:
    """τ, the overall effect, a new region, and the first and the last region."""
    shift = (margin or 0) - (superiority_margin or 0)
    shares = {"median": 0.5, "lower": alpha, "upper": 1 - alpha}
    with mp.workdps(_DIGITS):
        model = _Model(estimate, se, tau_prior)

        def region(place: int) -> dict[str, Any]:
            effect, lead = model.normals(place), model.normals(place, retention)
            return _limits(effect, shares) | {
                "probability_of_benefit": float(1 - _below(effect, 0)),
                "probability_of_retention": float(1 - _below(lead, (retention - 1) * shift)),
                "probability_beyond_margin": float(1 - _below(effect, -shift)) if shift else None,
            }

        overall = [(mass, mean, math.sqrt(variance)) for mass, _, mean, variance in model.nodes]
        return {
            "tau": {name: float(model.tau(share)) for name, share in shares.items()},
            "overall": _limits(overall, shares),
            "new_region": _limits(model.normals(None), shares),
            "first": region(0),
            "last": region(-1),
        }
