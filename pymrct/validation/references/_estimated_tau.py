"""Power and consistency with τ² estimated, with estimators, tests and points of their own."""

import math
from typing import Any

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray


def _fit(y: FloatArray, v: FloatArray, tau2: Any) -> tuple[Any, Any, Any]:
    """The weighted mean, the sum of the weights, and Q. Regions are rows, and trials are columns."""
    w = 1 / (v + tau2)
    mean = (w * y).sum(0) / w.sum(0)
    return mean, w.sum(0), (w * (y - mean) ** 2).sum(0)


def _tau2(y: FloatArray, v: FloatArray, estimator: str) -> Any:
    """The iterative estimators minimise over a grid, which then closes in on its best point."""
    df = len(y) - 1
    if estimator == "naive":
        return y.var(axis=0, ddof=1)
    if estimator == "dersimonian_laird":
        return np.maximum(_fit(y, v, 0)[2] - df, 0) / ((1 / v).sum() - (v**-2).sum() / (1 / v).sum())

    def loss(level: Any) -> Any:
        tau2 = v.min() * np.expm1(level)
        _, total, q = _fit(y, v, tau2)
        return {"paule_mandel": abs(q - df), "reml": q + np.log(total) + np.log(v + tau2).sum(0)}[estimator]

    best, step = np.zeros(y.shape[1]), np.log1p(df * y.var(axis=0, ddof=1) / v.min()) / 30
    for offsets in (range(31), *[range(-2, 3)] * 14):
        levels = np.array([np.maximum(best + offset * step, 0) for offset in offsets])
        best = levels[np.argmin([loss(level) for level in levels], axis=0), np.arange(len(best))]
        step = step / 2
    return v.min() * np.expm1(best)


def critical_value(test: str, regions: int, alpha: float = 0.025) -> float:
    """The test's own."""
    return -float(special.ndtri(alpha) if test == "z" else special.stdtrit(regions - 1, alpha))


def by_sobol(
    variances: Any,
    means: Any,
    spreads: Any,
    *,
    tau2: str,
    test: str,
    critical: float,
    retention: float,
    doublings: int,
) -> dict[str, Any]:
    """For true effects N(``means``, ``spreads``²), measured from the null, on 2^``doublings`` points.

    The points give each estimate's difference from the last region's. Given those, the last one is normal.
    """
    from scipy.stats.qmc import Sobol

    v, mu = np.asarray(variances)[:, None], np.asarray(means)[:, None]
    total = v[:, 0] + np.asarray(spreads) ** 2
    covariance = np.diag(total[:-1]) + total[-1]
    slopes = np.linalg.solve(covariance, np.full(len(v) - 1, -total[-1]))
    sd = math.sqrt(total[-1] * (1 + slopes.sum()))
    values, vectors = np.linalg.eigh(covariance)
    root, engine = (vectors * np.sqrt(values))[:, ::-1], Sobol(len(v) - 1, bits=52, seed=1)
    sums, batch = np.zeros(2 * len(v) + 3), 2 ** min(doublings, 13)
    for _ in range(2**doublings // batch):
        noise = root @ special.ndtri(engine.random(batch)).T
        last = mu[-1] + slopes @ noise
        y = np.vstack([noise + mu[:-1] - mu[-1], np.zeros(batch)])
        between = _tau2(y, v, tau2)
        overall, weight, q = _fit(y, v, between)
        ratio = q / (len(v) - 1)
        factor = {"z": 1, "hartung_knapp": ratio, "modified_hartung_knapp": np.maximum(ratio, 1)}[test]
        significant = critical * np.sqrt(factor / weight) - overall
        shrunken = (between * y + v * overall) / (between + v)
        limits = (retention * overall - np.vstack([shrunken, y])) / (1 - retention)
        joint = np.maximum(significant, np.vstack([limits[: len(v)].max(axis=0), limits]))
        sums += special.ndtr((last - np.vstack([significant, significant + mu[-1], joint])) / sd).sum(axis=1)
    return {
        "power": sums[0] / 2**doublings,
        "type1_error": sums[1] / 2**doublings,
        "all_consistent": sums[2] / sums[0],
        "consistency": sums[3 : 3 + len(v)] / sums[0],
        "raw_consistency": sums[3 + len(v) :] / sums[0],
    }
