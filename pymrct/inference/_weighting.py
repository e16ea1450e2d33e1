"""Inverse-variance means. Regions run along the last axis, and any axes before it hold separate trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray

PerTrial = FloatArray | float
WEIGHTS = {"inverse_variance": "inverse-variance weights", "patients": "weights in proportion to patients"}


def across_regions(value: PerTrial) -> FloatArray:
    """A value per trial, ready to broadcast against the regions."""
    return np.asarray(value, dtype=np.float64)[..., None]


def weights(variance: FloatArray, tau2: PerTrial) -> FloatArray:
    """The paper's w_r = 1 / (τ² + σ²_r)."""
    return 1 / (variance + across_regions(tau2))


def shares(variance: FloatArray, tau2: PerTrial, sizes: Sequence[float] | None = None) -> FloatArray:
    """Each region's share of the overall weight: by w_r, or by its size. An infinite variance gets none."""
    weight = weights(variance, tau2) if sizes is None else np.where(np.isinf(variance), 0.0, sizes)
    return np.asarray(weight / weight.sum(axis=-1, keepdims=True))


def covariances(variance: FloatArray, tau2: PerTrial, share: FloatArray) -> FloatArray:
    """That of each region's estimate with the mean that has these shares."""
    return share * np.where(share == 0, 0.0, variance + across_regions(tau2))


def weighted_mean(estimate: FloatArray, weight: FloatArray) -> Any:
    """The overall estimate (Ren and Xu, eq. 2)."""
    # Measuring from one region's estimate makes the mean of equal estimates exact.
    origin = estimate[..., :1]
    return origin[..., 0] + (weight * (estimate - origin)).sum(axis=-1) / weight.sum(axis=-1)


def residuals(estimate: FloatArray, weight: FloatArray) -> FloatArray:
    """Deviations from the weighted mean."""
    return estimate - across_regions(weighted_mean(estimate, weight))


def cochran_q(estimate: FloatArray, variance: FloatArray, tau2: PerTrial = 0.0) -> FloatArray:
    """Σ w_r (D_r − D)², which is Cochran's Q when τ² = 0."""
    weight = weights(variance, tau2)
    return np.asarray((weight * residuals(estimate, weight) ** 2).sum(axis=-1))
