"""Power and consistency with τ² estimated, with estimators, tests and points of their own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray
from pymrct.validation.references._looks import covariance_of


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
    pools: Sequence[Sequence[int]] = (),
) -> dict[str, Any]:
    """For true effects N(``means``, ``spreads``²), measured from the null, on 2^``doublings`` points.

    The points give each estimate's difference from the last region's. Given those, the last one is normal.
    The CPs of ``pools`` follow those of the regions.
    """
    from scipy.stats.qmc import Sobol

    v, mu = np.asarray(variances)[:, None], np.asarray(means)[:, None]
    total = v[:, 0] + np.asarray(spreads) ** 2
    covariance = np.diag(total[:-1]) + total[-1]
    slopes = np.linalg.solve(covariance, np.full(len(v) - 1, -total[-1]))
    sd = math.sqrt(total[-1] * (1 + slopes.sum()))
    values, vectors = np.linalg.eigh(covariance)
    root, engine = (vectors * np.sqrt(values))[:, ::-1], Sobol(len(v) - 1, bits=52, seed=1)
    groups = np.vstack([np.eye(len(v)), *(np.isin(range(len(v)), pool) / v.T for pool in pools)])
    groups /= groups.sum(axis=1, keepdims=True)
    sums, batch = np.zeros(2 * len(groups) + 3), 2 ** min(doublings, 13)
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
        limits = (retention * overall - np.vstack([groups @ shrunken, groups @ y])) / (1 - retention)
        joint = np.maximum(significant, np.vstack([limits[: len(v)].max(axis=0), limits]))
        sums += special.ndtr((last - np.vstack([significant, significant + mu[-1], joint])) / sd).sum(axis=1)
    return {
        "power": sums[0] / 2**doublings,
        "type1_error": sums[1] / 2**doublings,
        "all_consistent": sums[2] / sums[0],
        "consistency": sums[3 : 3 + len(groups)] / sums[0],
        "raw_consistency": sums[3 + len(groups) :] / sums[0],
    }


def _analysis(y: FloatArray, v: FloatArray, test: str, patients: Any) -> tuple[Any, Any, Any]:
    """By DerSimonian and Laird: the overall estimate, its p-value as a z value, and the shrunken ones."""
    between = _tau2(y, v, "dersimonian_laird") if len(y) > 1 else 0.0
    overall, weight, q = _fit(y, v, between)
    variance = 1 / weight
    if patients is not None:
        shares = patients / patients.sum()
        overall, variance = shares @ y, shares**2 @ (v + between)
    z = overall / np.sqrt(variance)
    if test == "hartung_knapp" and len(y) > 1:
        z = special.ndtri(special.stdtr(len(y) - 1, z / np.sqrt(q / (len(y) - 1))))
    return overall, z, (between * y + v * overall) / (between + v)


def by_counting(
    variances: Any, means: Any, spreads: Any, bounds: Any, test: str, patients: Any
) -> dict[str, Any]:
    """Analyse a trial at each of 2¹⁶ Sobol points, look by look, with a retention of one half.

    Arrays have a row per look, and ``bounds`` a pair of z values: for futility and for efficacy. With
    ``patients``, those are the regions' weights.
    """
    from scipy.stats.qmc import Sobol

    values, vectors = np.linalg.eigh(covariance_of(np.minimum(variances, 10), spreads))
    normal = special.ndtri(Sobol(variances.size, bits=52, seed=1).random(2**16)).T
    estimates = ((vectors * np.sqrt(values))[:, ::-1] @ normal).reshape(*variances.shape, -1)
    going, successes, met = np.ones(2**16, dtype=bool), 0, np.zeros((3, variances.shape[1]))
    for look, (v, (low, high)) in enumerate(zip(variances, bounds, strict=True)):
        known = np.isfinite(v)
        y = estimates[look, known][:, going] + means[look, known, None]
        overall, z, shrunken = _analysis(
            y, v[known, None], test, patients and np.array(patients[look])[known]
        )
        kept = np.array([shrunken, y])[..., z > high] >= overall[z > high] / 2
        successes += kept.shape[-1]
        met[:2, known] += kept.sum(axis=-1)
        met[2] += known.all() * kept[0].all(axis=0).sum()
        going[going] = (low <= z) & (z <= high)
    shrunken, raw, (every, *_) = met / successes
    return {
        "power": successes / 2**16,
        "consistency": shrunken,
        "raw_consistency": raw,
        "all_consistent": every,
    }
