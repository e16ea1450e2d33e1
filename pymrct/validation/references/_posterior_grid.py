"""The Bayesian model in ordinary floats, on a plain grid of τ and μ. It suits moderate data only."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import interpolate, optimize
from scipy.special import ndtr

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def _panels(edges: Any) -> tuple[Any, Any]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def on_a_grid(
    estimate: Sequence[float], se: Sequence[float], prior: float, alpha: float, null: float
) -> list[dict[str, float]]:
    """Each region, the mean and a new region. Retention is of half the risk reduction from ``null``."""
    y, v = np.array(estimate)[:, None], np.square(se)[:, None]

    def given(tau: Any) -> tuple[Any, Any, Any]:
        """The density of τ, and the mean and variance of μ."""
        weight = 1 / (v + tau**2)
        mean, variance = (weight * y).sum(axis=0) / weight.sum(axis=0), 1 / weight.sum(axis=0)
        squares = (weight * (y - mean) ** 2).sum(axis=0) + (tau / prior) ** 2
        return np.sqrt(weight.prod(axis=0) * variance) * np.exp(-squares / 2), mean, variance

    tau, width = _panels(prior * np.r_[0, np.geomspace(0.01, 10, 9)])
    density, mean, variance = given(tau)
    mass, fine = density * width / (density @ width), np.linspace(0, 10 * prior, 4000)
    below = interpolate.CubicSpline(fine, given(fine)[0] / (density @ width)).antiderivative()

    def limits(share_below: Any, low: float, high: float, prefix: str = "") -> dict[str, float]:
        return {
            prefix + name: optimize.brentq(lambda at, p=p: share_below(at) - p, low, high, xtol=1e-12)
            for name, p in (("median", 0.5), ("lower", alpha), ("upper", 1 - alpha))
        }

    def effect(centre: Any, spread: Any) -> dict[str, float]:
        return limits(lambda at: mass @ ndtr((at - centre) / np.sqrt(spread)), -100, 100)

    # As τ falls to 0, retention becomes a step at μ = null. The panels close in on it.
    away = np.geomspace(1e-5, 30, 22)
    mu, step = (one[:, None] for one in _panels(null + np.r_[-away[::-1], away]))
    chance = step * np.exp(-((mu - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    least = null - np.log(0.5 + 0.5 * np.exp(null - mu))
    rows = []
    for own_y, own_v in zip(y, v, strict=True):
        own = tau**2 / (tau**2 + own_v)
        centre, spread = own * own_y + (1 - own) * mean, own * own_v + (1 - own) ** 2 * variance
        retains = (chance * ndtr((own * own_y + (1 - own) * mu - least) / np.sqrt(own * own_v))).sum(axis=0)
        rows.append(
            effect(centre, spread)
            | {"probability_of_benefit": mass @ ndtr(centre / np.sqrt(spread))}
            | {"probability_of_retention": mass @ retains}
            | {"probability_beyond_margin": mass @ ndtr((centre - null) / np.sqrt(spread))}
        )
    rows += [effect(mean, variance), effect(mean, variance + tau**2)]
    spread_of_tau = limits(below, 0, 10 * prior, "tau_")
    return [{"tau_prior": prior, **row, **spread_of_tau} for row in rows]
