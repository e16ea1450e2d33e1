"""The negative binomial model with a term for each region and one for the arm, from its full likelihood."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath import mp
from scipy import optimize

Arms = Sequence[Sequence[Sequence[int]]]
"""For each region, the counts under control and under treatment."""


def _slope_in_k(counts: Any, means: Any, k: float) -> float:
    with mp.workdps(40):
        size = 1 / mp.mpf(k)
        terms = (
            mp.digamma(y + size)
            - mp.digamma(size)
            - mp.log1p(mean / size)
            + (mean - mp.mpf(y)) / (size + mean)
            for y, mean in zip(counts.tolist(), means.tolist(), strict=True)
        )
        return float(-(size**2) * mp.fsum(terms))


def count_model(arms: Arms, dispersed: bool = True) -> list[float]:
    """The log rate ratio and its variance, or NaN. A region without events drops out."""
    regions = [region for region in arms if any(map(any, region))]
    if not all(any(any(region[arm]) for region in regions if all(region)) for arm in (0, 1)):
        return [math.nan, math.nan]
    patients = [(y, at, arm) for at, region in enumerate(regions) for arm in (0, 1) for y in region[arm]]
    y, region, arm = np.transpose(patients)
    x = np.column_stack([np.eye(len(regions))[region], arm])
    beta = np.linalg.lstsq(x, np.log(y + 0.5), rcond=None)[0]

    def means(k: float) -> Any:
        for _ in range(500):
            mean = np.exp(x @ beta)
            curvature = (x.T * (mean * (1 + k * y) / (1 + k * mean) ** 2)) @ x
            step = np.linalg.solve(curvature, x.T @ ((y - mean) / (1 + k * mean)))
            beta[:] += step.clip(-0.5, 0.5)
            if abs(step).max() < 1e-11:
                return np.exp(x @ beta)
        raise ArithmeticError("Newton's method did not converge.")

    k = 0.0
    if dispersed and ((y - means(0)) ** 2 - y).sum() > 0:
        k = math.exp(optimize.brentq(lambda u: _slope_in_k(y, means(math.exp(u)), math.exp(u)), -20, 6))
    mean = means(k)
    return [beta[-1], np.linalg.inv((x.T * (mean / (1 + k * mean))) @ x)[-1, -1]]


def slope_terms(count: int, start: int, mean: float, k: float) -> dict[str, float]:
    """Σ j/(1 + kj) from ``start`` to below ``count``, and the slope in k of the log chance of no event."""
    with mp.workdps(60):
        at = mp.mpf(k or 1e-30)
        none = mp.log1p(at * mean) / at**2 - mean / (at * (1 + at * mean))
    return {"sum": float(sum(j / (1 + Fraction(k) * j) for j in range(start, count))), "none": float(none)}
