"""The random-effects design in many digits, written straight from the paper's equations.

Nothing here is shared with the code under test: probabilities are integrated and not taken from Owen's T,
sizes are bisected, and ρ comes from the variance in eq. 8.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from mpmath import mp, mpf

from pymrct.errors import InputError


def quantile(probability: Any) -> Any:
    return mp.sqrt(2) * mp.erfinv(2 * mpf(probability) - 1)


def integral(function: Callable[[Any], Any], points: Sequence[Any]) -> Any:
    """The integral between ordered points. Each stretch is rescaled, since mpmath's tolerance is absolute."""
    stretches = [(a, b - a) for a, b in pairwise(sorted(set(points)))]
    sizes = [width * max(function(a + width * s) for s in (0.001, 0.5, 0.999)) for a, width in stretches]
    total = mpf(0)
    for (a, width), size in zip(stretches, sizes, strict=True):
        if size > max(sizes) * 1e-25:
            with mp.workdps(18):
                total += size * mp.quad(_rescaled(function, a, width, size), [0, 1])
    return total


def _rescaled(function: Callable[[Any], Any], start: Any, width: Any, size: Any) -> Callable[[Any], Any]:
    def on_unit_interval(s: Any) -> Any:
        with mp.workdps(40):
            return function(start + width * min(s, 1 - mpf(10) ** -30)) * width / size

    return on_unit_interval


@lru_cache(maxsize=64)
def conditional_probability(excess: Any, retention: float, critical: Any, mean: Any) -> float:
    """Eq. 12, for an overall z statistic with this mean, as 1 less the chance of inconsistency."""
    if excess <= 1e-40:
        return 1.0
    slope = (1 - mpf(retention)) / mp.sqrt(excess)
    last = max(mean, critical) + 12
    points = [
        critical,
        last,
        *(x for x in (mean, critical + 1 / slope, critical + 9 / slope) if critical < x < last),
    ]
    with mp.workdps(18):
        failing = mp.quad(
            lambda x: mp.ncdf(-slope * x) * mp.npdf(x - mean), sorted(points), method="gauss-legendre"
        )
        return float(1 - failing / mp.ncdf(mean - critical))


def _solve(information: Callable[[Any], Any], needed: Any) -> Any:
    low, high = mpf(10) ** -30, mpf(10) ** 14
    if information(high) < needed:
        raise InputError("No sample size reaches the power.")
    for _ in range(90):
        middle = mp.sqrt(low * high)
        low, high = (middle, high) if information(middle) < needed else (low, middle)
    return high


def design(
    delta: Any,
    tau: Any,
    omega: Sequence[Any],
    fractions: Sequence[float],
    alpha: float,
    power: float,
    retention: float,
    n_control: int | None = None,
) -> dict[str, Any]:
    """n₀, the power, and each region's CPs and weight. ``delta`` includes any margin."""
    with mp.workdps(50):
        tau2, critical = mpf(tau) ** 2, -quantile(alpha)
        if delta <= 0:
            raise InputError("There is no benefit to detect.")

        def variances(size: Any) -> list[Any]:
            return [mpf(o) / (size * mpf(f)) for o, f in zip(omega, fractions, strict=True)]

        def information(size: Any) -> Any:
            return sum(1 / (tau2 + variance) for variance in variances(size))

        size = n_control or _solve(information, ((critical + quantile(power)) / delta) ** 2)
        w = information(size)
        mean = delta * mp.sqrt(w)
        shrunk = [tau2**2 / (tau2 + v) + v * (2 * tau2 + v) / (w * (tau2 + v) ** 2) for v in variances(size)]
        raw = [tau2 + v for v in variances(size)]
        return {
            "n_control": int(mp.ceil(size)),
            "power": float(mp.ncdf(mean - critical)),
            "consistency": [conditional_probability(w * v - 1, retention, critical, mean) for v in shrunk],
            "raw_consistency": [conditional_probability(w * v - 1, retention, critical, mean) for v in raw],
            "own_weight": [float(tau2 / v) for v in raw],
        }


def bound(delta: float, tau: float, alpha: float, power: float, retention: float) -> dict[str, Any]:
    """Corollary 1: eq. 13 where its condition holds, and eq. 14 elsewhere."""
    with mp.workdps(50):
        critical = -quantile(alpha)
        z = critical + quantile(power)
        square = (mpf(tau) * z / delta) ** 2
        excess = (square / 2) ** 2 if square < 2 else square - 1
        return {
            "bound": conditional_probability(excess, retention, critical, z),
            "attainable": bool(square < 2),
        }
