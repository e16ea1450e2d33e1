"""Methods 1 and 2 of regional consistency, and the probability of meeting Method 1."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import ndtr

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._numerics.normal import TINY, nonzero, owen
from pymrct.inference._weighting import PerTrial, across_regions

_Number = TypeVar("_Number", float, FloatArray)


@dataclass(frozen=True)
class Probabilities(Generic[_Number]):
    """The probability of meeting a consistency criterion, in its three usual forms."""

    conditional: _Number
    """Given overall significance."""
    joint: _Number
    """Together with overall significance."""
    unconditional: _Number
    """Whatever the overall test says."""


def probabilities(joint: float, unconditional: float, power: float) -> Probabilities[float]:
    """The three forms from two of them. Without power there is no conditional probability."""
    joint = min(float(joint), power)
    return Probabilities(joint / power if power > 0 else float("nan"), joint, float(unconditional))


@dataclass(frozen=True)
class Criteria:
    """Effects are measured from the null hypothesis, −``shift``."""

    retention: float
    shift: float = 0.0

    def method1(self, regional: FloatArray, overall: PerTrial) -> BoolArray:
        """Whether each region retains its share of the overall effect."""
        return regional + self.shift >= self.retention * (across_regions(overall) + self.shift)

    def method2(self, regional: FloatArray) -> BoolArray:
        """Whether each region's effect is on the favourable side."""
        return regional + self.shift >= 0


def method1_probability(
    excess: Any, retention: Any, critical: Any, noncentrality: Any, lead: Any = 0.0
) -> Any:
    """P(regional estimate ≥ retention × overall estimate | overall test significant) (Ren and Xu, eq. 12).

    In units of its standard error, the overall estimate has mean ``noncentrality`` and must exceed
    ``critical``. The regional one is the overall one plus independent noise, with mean ``lead`` and variance
    ``excess``. Arguments are numbers or arrays, and broadcast.
    """
    spread = (np.sqrt(np.minimum(excess, 1 / TINY)) + TINY) / (1 - retention)
    bonus = lead / (1 - retention)
    h, reach = nonzero(noncentrality - critical), nonzero(noncentrality + bonus)
    steep = (critical + bonus) / spread
    joint = owen(h, reach / np.sqrt(1 + spread * spread), steep / h, (h * spread - steep) / reach)
    return np.minimum(np.maximum(joint / ndtr(h), 0.0), 1.0)
