"""The formulas of the random-effects design (Ren and Xu, section 2).

Regions run along the first axis, and everything else is a number or an array of designs. One design is so
computed in plain floats, and a million in arrays, by the same code. Variances are in units of (δ/z)², with
z = z₁₋α + z₁₋β, so that nothing depends on the unit of measurement and the power is met where the
information is 1.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pymrct.inference._shrinkage import excess_variance, shrinkage_weight


def information(tau2: Any, variances: Iterable[Any]) -> Any:
    """w: one over the variance of the overall estimate (eq. 4)."""
    return sum([1 / (tau2 + variance) for variance in variances])


def continuous_size(tau2: Any, costs: Sequence[Any]) -> Any:
    """The real n₀ at which the information is 1, where region r's variance is ``costs[r] / n₀``.

    It exists if ``tau2`` is below the number of regions. The overall variance is increasing and concave in
    1/n₀, and linear for equal costs, so Newton's method from 1/n₀ = 0 rises to the root in a few steps.
    """
    count = len(costs)
    x = (count - tau2) * count / sum(costs)
    for _ in range(500):
        total = slope = 0.0
        for cost in costs:
            weight = 1 / (tau2 + cost * x)
            total = total + weight
            slope = slope + cost * weight * weight
        step = total * (total - 1) / slope
        x = x + step
        moving = (step > 1e-8 * x) & (total - 1 > 1e-15 * count)
        if not (moving if isinstance(moving, bool) else moving.any()):
            break
    return 1 / x


def smallest_size(root: Any, tau2: Any, costs: Sequence[Any]) -> Any:
    """The least whole n₀ whose information is 1 or more.

    Rounding error can put ``root`` on the wrong side of a whole number, so the nearest one is tested.
    """
    nearest = (root + 0.5) // 1
    nearest = nearest + (nearest == 0)
    return nearest + (information(tau2, [cost / nearest for cost in costs]) < 1)


def excess(tau2: Any, variances: Sequence[Any], raw: bool = False) -> Any:
    """The excess variance of each region's shrunken estimate (eq. 10), or of its raw one."""
    weights = [1 / (tau2 + variance) for variance in variances]
    total = sum(weights)
    own = [1.0 if raw else shrinkage_weight(tau2, variance) for variance in variances]
    return np.array(
        [excess_variance(a, weight, total - weight) for a, weight in zip(own, weights, strict=True)]
    )
