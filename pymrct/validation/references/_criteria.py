"""Method 1 on a ratio's own scale, and after an extension cohort, from the definitions.

Effects are benefits: minus the log ratio if lower is better. They are measured from the null hypothesis.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import mpmath as mp
import numpy as np
from scipy.special import ndtr


def retains(regional: Any, overall: Any, retention: float, sign: int) -> Any:
    """1 − ratio (``sign`` −1), ratio − 1 (1) or the effect itself (0) keeps that share of the overall."""
    if not sign:
        return regional >= retention * overall
    return sign * (np.exp(sign * regional) - 1) >= retention * sign * (np.exp(sign * overall) - 1)


def _threshold(overall: Any, retention: float, sign: int, module: Any) -> Any:
    if not sign:
        return retention * overall
    return sign * module.log(1 + retention * (module.exp(sign * overall) - 1))


def method1(
    means: Sequence[float],
    covariance: Any,
    overall: Sequence[float],
    regional: Sequence[float],
    retention: float,
    sign: int,
    critical: float,
) -> dict[str, float]:
    """By mpmath, for two linear combinations of normal estimates."""
    rows = mp.matrix([list(map(float, overall)), list(map(float, regional))])
    mean, both = rows * mp.matrix(list(map(float, means))), rows * mp.matrix(covariance.tolist()) * rows.T
    sd, slope = mp.sqrt(both[0, 0]), both[0, 1] / both[0, 0]
    rest, bound = mp.sqrt(both[1, 1] - slope * both[0, 1]), critical - mean[0] / sd

    def density(z: Any) -> Any:
        least = _threshold(mean[0] + sd * z, retention, sign, mp)
        return mp.npdf(z) * mp.ncdf((mean[1] + slope * sd * z - least) / rest)

    above, below = (mp.quad(density, mp.linspace(*ends, 5)) for ends in ((bound, 9), (-9, bound)))
    found = {"conditional": above / mp.ncdf(-bound), "joint": above, "unconditional": above + below}
    return {name: float(value) for name, value in found.items()}


def method1_with_looks(
    means: Any, covariance: Any, limits: Sequence[float], retention: float, sign: int
) -> tuple[float, float]:
    """P(the overall estimate first exceeds its limit at the last of these looks), and that with Method 1.

    The variables are the overall estimates at each look, and then the region's. The rule is a product of
    Gauss rules over the conditional distributions.
    """
    root, (nodes, weights) = np.linalg.cholesky(covariance), np.polynomial.legendre.leggauss(60)
    z, mass, count = np.zeros((1, 0)), np.ones(1), len(limits)
    for look, limit in enumerate(limits):
        edge = np.clip((limit - means[look] - z @ root[look, :look]) / root[look, look], -8, 8)[:, None]
        low, high = (edge, 8.0) if look == count - 1 else (-8.0, edge)
        new = low + (high - low) * (nodes + 1) / 2
        mass = (mass[:, None] * (high - low) * weights * np.exp(-new * new / 2) / np.sqrt(8 * np.pi)).ravel()
        z = np.column_stack([np.repeat(z, len(nodes), axis=0), new.ravel()])
    overall, regional = (means[row] + z @ root[row, :count] for row in (count - 1, count))
    meets = ndtr((regional - _threshold(overall, retention, sign, np)) / root[count, count])
    return float(mass.sum()), float(mass @ meets)


def nested_covariance(variances: Any, tau: float) -> Any:
    """Of estimates by analysis (rows) and region, flattened: two of one region share the smaller variance."""
    cells = list(itertools.product(*map(range, variances.shape)))
    return np.array(
        [[(r == s) * (tau**2 + min(variances[k, r], variances[m, s])) for m, s in cells] for k, r in cells]
    )


def posterior_retention(
    estimate: Any, variance: Any, prior: float, retention: float, sign: int, draws: int = 1_000_000
) -> list[float]:
    """By importance sampling from the half-normal prior of τ."""
    rng = np.random.default_rng(1)
    tau2 = (prior * rng.standard_normal((draws, 1))) ** 2
    weight = 1 / (tau2 + variance)
    total = weight.sum(axis=1, keepdims=True)
    centre = (weight * estimate).sum(axis=1, keepdims=True) / total
    likelihood = np.sqrt((weight * np.exp(-weight * (estimate - centre) ** 2)).prod(axis=1) / total[:, 0])
    mean = centre + rng.standard_normal(total.shape) / np.sqrt(total)
    precision = 1 / variance + 1 / tau2
    effects = (estimate / variance + mean / tau2) / precision + rng.standard_normal(
        weight.shape
    ) / precision**0.5
    return list(likelihood @ retains(effects, mean, retention, sign) / likelihood.sum())


def event_chance(hazard: float, dropout: float, first: float, last: float, date: float) -> float:
    """For a patient who enrols at an even pace between two dates."""
    both = hazard + dropout

    def observed(entry: Any) -> Any:
        return hazard / both * (1 - mp.exp(-both * (date - entry)))

    return float(mp.quad(observed, [first, min(last, date)]) / (last - first)) if date > first else 0.0
