"""Poisson and negative binomial regression. A count with mean μ has the variance μ + kμ²."""

import math
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray
from pymrct.errors import NoEstimateError
from pymrct.regression._likelihood import Fit, Information, maximise
from pymrct.regression._terms import Terms

_TABULATED = 10_000


def _likelihood(counts: FloatArray, k: float, predictor: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    mean = np.exp(predictor)
    spread = 1 + k * mean
    lost = (counts + 1 / k) * np.log1p(k * mean) if k else mean
    return (
        float((counts * predictor - lost).sum()),
        (counts - mean) / spread,
        mean * (1 + k * counts) / spread**2,
    )


def slope_beyond(counts: FloatArray, start: int, k: Any) -> FloatArray:
    """Σ j/(1 + kj) over j from ``start`` to below each count, in closed form."""
    inverse = 1 / np.where(k > 0, k, 1)
    harmonic = special.digamma(counts + inverse) - special.digamma(start + inverse)
    poisson = (counts * (counts - 1) - start * (start - 1)) / 2
    return np.where(k > 0, (counts - start - harmonic * inverse) * inverse, poisson)


def slope_of_means(totals: FloatArray, sizes: Any, mean: FloatArray, k: Any) -> FloatArray:
    """What patients with one mean add to the slope in k, in a form that keeps its precision down to k = 0."""
    x = k * mean
    safe = np.maximum(x, 1e-4)
    curve = np.where(
        x < 1e-4, 1 / 2 - x * (2 / 3 - x * 3 / 4), (np.log1p(safe) - safe / (1 + safe)) / safe**2
    )
    return np.asarray(mean * (sizes * mean * curve - totals / (1 + x)))


def _dispersion_score(counts: FloatArray, mean: FloatArray, k: float) -> float:
    """The slope of the log likelihood in k."""
    # Σ j/(1 + kj) over j below each count: term by term, and for the rest of a huge count in closed form.
    above = counts.size - np.bincount(np.minimum(counts, _TABULATED).astype(np.int64)).cumsum()
    steps, rest = np.arange(above.size), slope_beyond(counts[counts > _TABULATED], _TABULATED, k)
    return float(above @ (steps / (1 + k * steps)) + rest.sum() + slope_of_means(counts, 1, mean, k).sum())


def count_regression(
    counts: FloatArray, exposure: FloatArray, terms: Terms, dispersed: bool
) -> tuple[float, float, float]:
    """The treatment's log rate ratio, its standard error from the expected information, and k.

    If the counts may be ``dispersed``, k maximises the likelihood. It is 0 at the Poisson boundary.
    """
    from scipy import optimize

    if not counts.any():
        raise NoEstimateError("There are no events, so no rate ratio can be estimated.")
    fits = [Fit(0.0, np.log(exposure * counts.sum() / exposure.sum()))]

    def mean_at(k: float) -> FloatArray:
        fits[0] = maximise(partial(_likelihood, counts, k), terms, fits[0])
        return np.exp(fits[0].predictor)

    @cache
    def profile_score(k: float) -> float:
        return _dispersion_score(counts, mean_at(k), k)

    mean, k = mean_at(0.0), 0.0
    if dispersed and profile_score(0.0) > 0:
        low, high = 0.0, 2 * profile_score(0.0) / float(mean @ mean)
        while profile_score(high) > 0:
            low, high = high, 2 * high
        k = float(optimize.brentq(profile_score, low, high, xtol=1e-11 / mean.max(), rtol=1e-10))
        mean = mean_at(k)
    variance = Information(terms, mean / (1 + k * mean)).treatment_variance()
    return fits[0].effect, math.sqrt(variance), k
