"""The random-effects analysis in 80 digits, by other routes than pymrct's."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from mpmath import mp
from numpy.polynomial import polynomial
from scipy import stats

_DIGITS = 80


def _product(variances: Sequence[Any], without: Sequence[int]) -> Any:
    """The polynomial Π (v_k + τ²) over the other regions."""
    result = np.array([mp.one], dtype=object)
    for k, variance in enumerate(variances):
        if k not in without:
            result = polynomial.polymul(result, np.array([variance, mp.one], dtype=object))
    return result


def _roots(coefficients: Any, low: Any, high: Any) -> list[Any]:
    """Every change of sign of a polynomial on (low, high), which is monotone between those of its slope."""
    if len(coefficients) < 2:
        return []
    found = []
    for left, right in pairwise([low, *_roots(polynomial.polyder(coefficients), low, high), high]):
        above = polynomial.polyval(left, coefficients) > 0
        if above != (polynomial.polyval(right, coefficients) > 0):
            for _ in range(64):
                middle = mp.sqrt(left * right)
                same = (polynomial.polyval(middle, coefficients) > 0) == above
                left, right = (middle, right) if same else (left, middle)
            found.append(left)
    return found


def _tau2(y: Sequence[Any], v: Sequence[Any], method: str) -> Any:
    """Q(τ²) is a ratio N/D of polynomials, and the restricted deviance is log D + N/D."""
    df = len(y) - 1
    sample_variance = mp.fsum((a - b) ** 2 for a, b in combinations(y, 2)) / (len(y) * df)
    if method == "naive":
        return sample_variance
    d = sum(_product(v, [i]) for i in range(len(y)))
    n = sum(_product(v, [i, j]) * (y[i] - y[j]) ** 2 for i, j in combinations(range(len(y)), 2))
    if method == "dersimonian_laird":
        total = mp.fsum(1 / one for one in v)
        return max(0, n[0] / d[0] - df) / (total - mp.fsum(one**-2 for one in v) / total)
    span = min(v) * mp.mpf("1e-20"), 100 * df * (sample_variance + max(v))
    if method == "paule_mandel":
        return max([mp.zero, *_roots(polynomial.polysub(n, d * df), *span)])
    slope = polynomial.polyadd(
        polynomial.polymul(polynomial.polyder(d), polynomial.polysub(d, n)),
        polynomial.polymul(polynomial.polyder(n), d),
    )

    def deviance(tau2: Any) -> Any:
        determinant = polynomial.polyval(tau2, d)
        return mp.log(determinant) + polynomial.polyval(tau2, n) / determinant

    return min([mp.zero, *_roots(slope, *span)], key=deviance)


def precise_tau2(estimate: Sequence[float], se: Sequence[float], tau2: str) -> float:
    """τ² alone."""
    with mp.workdps(_DIGITS):
        return float(_tau2([mp.mpf(one) for one in estimate], [mp.mpf(one) ** 2 for one in se], tau2))


def precise_analysis(estimate: Sequence[float], se: Sequence[float], tau2: str) -> dict[str, Any]:
    """Each shrunken estimate is written as Σ a_j D_j, and its variances follow from the coefficients."""
    with mp.workdps(_DIGITS):
        y, v = [mp.mpf(one) for one in estimate], [mp.mpf(one) ** 2 for one in se]
        between = _tau2(y, v, tau2)
        information = mp.fsum(1 / (one + between) for one in v)
        shares = [1 / (one + between) / information for one in v]
        rows = []
        for r, own in enumerate(between / (between + one) for one in v):
            a = [(1 - own) * share + own * (j == r) for j, share in enumerate(shares)]
            sampling = mp.fdot([one**2 for one in a], v)
            marginal = sampling + between * mp.fsum(one**2 for one in a)
            error = sampling + between * mp.fsum((one - (j == r)) ** 2 for j, one in enumerate(a))
            rows.append([float(value) for value in (mp.fdot(a, y), mp.sqrt(marginal), mp.sqrt(error), own)])
        return {
            "tau2": float(between),
            "overall": {"estimate": float(mp.fdot(shares, y)), "se": float(1 / mp.sqrt(information))},
            **dict(
                zip(("shrunk", "shrunk_se", "prediction_se", "weight"), zip(*rows, strict=True), strict=True)
            ),
        }


def at_precise_tau2(
    estimate: Sequence[float], se: Sequence[float], tau2: str, test: str, alpha: float, margin: float
) -> dict[str, Any]:
    """Every field of the metafor adapter that depends on τ², in ordinary floats once τ² is known."""
    y, v, df = np.array(estimate), np.square(se), len(se) - 1
    between = precise_tau2(estimate, se, tau2)
    weight, own = 1 / (v + between), between / (v + between)
    mean = np.average(y, weights=weight)
    variance = 1 / weight.sum() if test == "z" else np.average((y - mean) ** 2, weights=weight) / df
    law: Any = stats.norm() if test == "z" else stats.t(df)
    spread, critical = np.sqrt(variance), law.isf(alpha)
    shrunk, error = own * y + (1 - own) * mean, np.sqrt(own * v + (1 - own) ** 2 * variance)
    typical = df / ((1 / v).sum() - (v**-2).sum() / (1 / v).sum())
    overall = {
        "estimate": mean,
        "se": spread,
        "lower": mean - critical * spread,
        "upper": mean + critical * spread,
    }
    for claim, z in (("superiority", mean / spread), ("non_inferiority", (mean + margin) / spread)):
        overall[claim] = {"statistic": z, "p_value": law.sf(z), "shown": z > critical}
    return {
        "tau2": between,
        "i2": between / (between + typical),
        "overall": overall,
        "shrunk": shrunk,
        "prediction_se": error,
        "true_lower": shrunk - critical * error,
        "true_upper": shrunk + critical * error,
    }
