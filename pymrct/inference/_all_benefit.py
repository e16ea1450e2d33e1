"""Method 2 at a look, by Genz's (1992) separation of variables on a fixed lattice, so without chance."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pymrct._numerics.arrays import FloatArray

_POINTS, _GENERATOR = 16381, 7097
"""A Korobov lattice, whose generator was chosen for a small weighted P₂ error in ten dimensions."""


@cache
def _coordinate(dimension: int) -> FloatArray:
    """One coordinate of the lattice, folded so that the integrand need not be periodic."""
    spread = (np.arange(_POINTS) * pow(_GENERATOR, dimension, _POINTS) % _POINTS + 0.25) / _POINTS
    return np.asarray(np.abs(2 * spread - 1))


def _truncated(low: Any, high: Any, dimension: int) -> tuple[FloatArray, FloatArray]:
    """For each point, a standard normal between these limits, and the probability of lying there."""
    side = np.where(low > 0, -1.0, 1.0)
    start, end = ndtr(side * low), ndtr(side * high)
    value = side * ndtri(start + (end - start) * _coordinate(dimension))
    return np.clip(value, -38, 38), np.maximum(side * (end - start), 0.0)


def all_benefit(weights: FloatArray, effects: FloatArray, limits: Sequence[tuple[float, float]]) -> float:
    """P(no region has a negative estimate at the last look | the overall score kept to ``limits``).

    ``weights`` has a row per look, and the limits are measured from the score's mean. The overall score is
    drawn from the last look backwards. Then each region's score is drawn in turn, between 0 and what the
    overall score has left, and the largest region takes the rest.
    """
    looks, order = len(weights), np.argsort(weights[-1])[:-1]
    times, own, means = weights.sum(axis=1)[::-1], weights[::-1, order], weights[-1] * effects
    covariance = np.block([[np.minimum.outer(times, times), own], [own.T, np.diag(own[0])]])
    spread = np.sqrt(np.diag(covariance))
    correlation = covariance / spread / spread[:, None] + 1e-12 * np.eye(len(spread))
    factor = spread[:, None] * np.linalg.cholesky(correlation)

    drawn, mass = np.empty((len(factor), _POINTS)), np.ones(_POINTS)
    for at, (low, high) in enumerate(reversed(limits)):
        centre, sd = factor[at, :at] @ drawn[:at], factor[at, at]
        drawn[at], chance = _truncated((low - centre) / sd, (high - centre) / sd, at)
        mass *= chance
    stopped, left = mass.sum(), means.sum() + factor[0, 0] * drawn[0]
    for at, mean in enumerate(means[order], start=looks):
        centre, sd = mean + factor[at, :at] @ drawn[:at], factor[at, at]
        drawn[at], chance = _truncated(-centre / sd, (left - centre) / sd, at)
        mass *= chance
        left = left - centre - sd * drawn[at]
    return float(mass.sum() / stopped) if stopped else 0.0
