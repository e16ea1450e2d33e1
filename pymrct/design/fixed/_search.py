"""The smallest regional fractions that reach a target probability."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import round_up
from pymrct.design._assumptions import Assumptions

LEAST = 1e-12
"""Stands in for a fraction of 0, and 1 less it for a fraction of 1."""
_SCAN = [LEAST, *expit(np.arange(-7.0, 7.1, 0.5)).tolist(), 1 - LEAST]


class Least(NamedTuple):
    """What a region has at its smallest fraction."""

    patients: int | None = None
    events: float | None = None


def least_numbers(
    assumptions: Assumptions, region: int, fraction: float | None, size: float, n_control: int | None
) -> Least:
    """A region's counts in the design at this fraction, whose n₀ is given or else ``size`` rounded up."""
    definition, ratio = assumptions.definition, assumptions.ratio
    if fraction is None or math.isinf(size):
        return Least()
    if definition.events_only:
        return Least(
            None, max(round_up(fraction * (definition.given_events or round_up(size * (1 + ratio)))), 1)
        )
    n_control = n_control or math.ceil(size)
    arms = [max(round_up(fraction * arm), 1) for arm in (n_control, round_up(ratio * n_control))]
    if definition.schedule is None and not definition.counts_events:
        return Least(sum(arms))
    chances = assumptions.survival.event_chances(assumptions.duration)
    return Least(sum(arms), sum(count * chance[region] for count, chance in zip(arms, chances, strict=True)))


def with_fraction(fractions: FloatArray, region: int, fraction: float) -> FloatArray:
    """``fractions`` with one region's replaced, and the others scaled in proportion to fill the rest."""
    others = fractions.copy()
    others[region] = 0
    others *= (1 - fraction) / others.sum()
    others[region] = fraction
    return others


def crossing(probability: Callable[[float], float], target: float, low: float, high: float) -> float:
    """The fraction between ``low``, which misses the target, and ``high``, which meets it, that just does.

    Near 0 a probability is linear in the square root of the fraction, so the search is in that root.
    """
    from scipy.optimize import brentq

    def fraction(x: float) -> float:
        return low * (1 - x * x) + high * (x * x)

    return fraction(brentq(lambda x: probability(fraction(x)) - target, 0, 1, xtol=1e-12))


def first_crossing(probability: Callable[[float], float], target: float) -> float | None:
    """The least fraction that meets the target, if any does.

    The probability need not be monotone: Method 2 peaks, and unequal effects can make Method 1 dip.
    """
    from scipy.optimize import minimize_scalar

    values: list[float] = []
    for fraction in _SCAN:
        values.append(probability(fraction))
        if values[-1] >= target:
            return crossing(probability, target, _SCAN[len(values) - 2], fraction) if values[1:] else 0.0
    best = min(max(int(np.argmax(values)), 1), len(_SCAN) - 2)
    low, high = _SCAN[best - 1], _SCAN[best + 1]
    peak = minimize_scalar(lambda f: -probability(f), bounds=(low, high), options={"xatol": 1e-9})
    return crossing(probability, target, low, float(peak.x)) if -peak.fun >= target else None


def cheapest_pair(
    probability: Callable[[FloatArray], float],
    patients: Callable[[FloatArray], float],
    target: float,
    floor: float,
) -> FloatArray | None:
    """The two fractions, each ``floor`` or more, that meet the target with the fewest ``patients``.

    Each ray from the floor has a first pair that meets the target. The best ray may be an edge, so a fan of
    rays is tried before the best of them is refined.
    """
    from scipy.optimize import minimize_scalar

    found: dict[float, FloatArray] = {}
    everyone = patients(np.full(2, 1 - LEAST))

    def cost(lean: float) -> float:
        ray = (1 - floor) * np.array([lean, 1 - lean]) / max(lean, 1 - lean)

        def pair(distance: float) -> FloatArray:
            return np.clip(floor + distance * ray, LEAST, 1 - LEAST)

        distance = first_crossing(lambda x: probability(pair(x)), target)
        if distance is None:
            return 1e3 * everyone * (1 + abs(lean - 0.5))
        found[patients(pair(distance))] = pair(distance)
        return patients(pair(distance))

    fan = np.linspace(0, 1, 7)
    best = int(np.argmin([cost(lean) for lean in fan]))
    if not found:
        return None
    minimize_scalar(cost, bounds=(fan[max(best - 1, 0)], fan[min(best + 1, 6)]), options={"xatol": 1e-6})
    cheapest = found[min(found)]
    return np.where(cheapest <= LEAST, 0.0, cheapest)
