"""The overall score as a Brownian motion, followed from look to look (Armitage, McPherson and Rowe, 1969).

Time is the fraction of the final information, and the score is measured from its mean. Its density among the
trials that go on is carried on Gauss–Legendre nodes, which lie closer the shorter a step is.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pymrct._numerics.arrays import FloatArray

REACH = 7.0
"""Standard deviations beyond which a normal variable counts as absent (1e-12)."""
_PANEL = 32
_GAUSS = np.polynomial.legendre.leggauss(_PANEL)
_NODES_PER_SD = 2.2
_MOST_PANELS = 80


class Nodes(NamedTuple):
    """Values of the score with their quadrature weights, along the last axis."""

    at: FloatArray
    weight: FloatArray


def nodes(low: Any, high: Any, finest: float, least_panels: int = 1) -> Nodes:
    """A rule on each interval that resolves a normal density whose standard deviation is ``finest``."""
    start, width = np.asarray(low)[..., None], np.maximum(high - low, 0.0)[..., None]
    panels = min(max(math.ceil(_NODES_PER_SD * width.max() / finest / _PANEL), least_panels), _MOST_PANELS)
    unit = (np.arange(panels)[:, None] + (_GAUSS[0] + 1) / 2).ravel() / panels
    return Nodes(start + width * unit, width * np.tile(_GAUSS[1] / (2 * panels), panels))


def within_reach(low: float, high: float, time: float) -> tuple[float, float]:
    """The part of an interval that holds its probability, however small that is."""
    reach = REACH * math.sqrt(time)
    low, high = min(max(low, -5 * reach), 5 * reach), min(max(high, -5 * reach), 5 * reach)
    return max(low, min(high, 0.0) - reach), min(high, max(low, 0.0) + reach)


def transition(before: FloatArray, after: Nodes, step: float) -> FloatArray:
    """The probability of moving from each value ``before`` (last axis) to each node ``after``."""
    distance = (after.at[..., None] - before) / step
    return np.asarray(np.exp(-0.5 * distance * distance) * (after.weight / (step * math.tau**0.5))[..., None])


def between(low: Any, high: Any) -> Any:
    """P(low < Z < high) for a standard normal, precise in either tail."""
    side = np.where(low > 0, -1.0, 1.0)
    return np.maximum(side * (ndtr(side * high) - ndtr(side * low)), 0.0)


class Path:
    """The trials that are still going on, as they arrive at each look in turn.

    ``fineness`` multiplies the number of nodes.
    """

    def __init__(self, times: FloatArray, fineness: float = 1.0) -> None:
        self.times, self.fineness = times, fineness
        self.steps = np.sqrt(np.diff(times, prepend=0.0))
        self.values, self.masses = [np.zeros(1)], [np.ones(1)]
        """Where the score was before each look, and with what probability."""
        self.moves: list[FloatArray] = []

    def go_on(self, low: float, high: float) -> None:
        """Pass the next look, which the trials with a score between these limits survive."""
        look = len(self.moves)
        finest = self.steps[look : look + 2].min() / self.fineness
        after = nodes(*within_reach(low, high, self.times[look]), finest)
        self.moves.append(transition(self.values[-1], after, self.steps[look]))
        self.values.append(after.at)
        self.masses.append(self.moves[-1] @ self.masses[-1])

    def chance(self, look: int, low: Any, high: Any) -> Any:
        """The probability of reaching a look with a score between these limits, which broadcast."""
        before, step = self.values[look], self.steps[look]
        limits = ((np.asarray(limit)[..., None] - before) / step for limit in (low, high))
        return between(*limits) @ self.masses[look]


def spending_bounds(times: FloatArray, spent: FloatArray) -> FloatArray:
    """The z bounds that a trial without any effect has crossed with probability ``spent`` by each look."""
    from scipy.optimize import brentq

    path, roots, bounds = Path(times), np.sqrt(times), -ndtri(spent)
    for look, share in enumerate(np.diff(spent).tolist(), start=1):
        path.go_on(-math.inf, bounds[look - 1] * roots[look - 1])

        def excess(bound: float, look: int = look, share: float = share) -> float:
            beyond = ndtr((path.values[look] - bound * roots[look]) / path.steps[look])
            return float(beyond @ path.masses[look]) - share

        # The bound lies between those that would spend all alpha so far, and only this look's, on their own.
        low, high = bounds[look], -ndtri(max(share, 0.0))
        bracketed = share > 1e-12 and excess(low) > 0 > excess(high)
        bounds[look] = brentq(excess, low, high, xtol=1e-12) if bracketed else high
    return np.asarray(bounds)
