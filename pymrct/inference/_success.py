"""The rule by which a trial succeeds: one critical value, or bounds at several looks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct._numerics.normal import critical_value
from pymrct.inference._criteria import Criteria


@dataclass(frozen=True)
class SuccessRule:
    """One analysis, whose statistic must exceed its upper ``alpha`` quantile or a ``calibrated`` value."""

    alpha: float
    calibrated: float | None = None

    def critical(self, df: int | None = None) -> float:
        """What a normal statistic must exceed, or a t statistic with ``df`` degrees of freedom."""
        if self.calibrated is not None:
            return self.calibrated
        return critical_value(self.alpha) if df is None else -float(special.stdtrit(df, self.alpha))

    def power(self, noncentrality: float) -> float:
        """The probability of success, from the mean of the z statistic."""
        return float(special.ndtr(noncentrality - self.critical()))

    def needed(self, power: float) -> float:
        """The mean of the z statistic that gives this power."""
        return float(special.ndtri(power)) + self.critical()

    def consistency(self, excess: Any, retention: float, noncentrality: Any, lead: Any = 0.0) -> Any:
        """The probability of meeting Method 1 on the scale of the effect, given success."""
        return Criteria(retention).probability(excess, self.critical(), noncentrality, lead)


class Bounds(NamedTuple):
    """Several analyses, with z bounds at each. At the final one the two bounds are the same."""

    efficacy: tuple[float, ...]
    futility: tuple[float, ...]

    def stops(self, z: FloatArray) -> tuple[IntArray, BoolArray]:
        """The look at which each trial stops, and whether it succeeds. Looks run along the first axis.

        A trial goes on past an interim look at which its statistic is NaN.
        """
        crossed = z > np.array(self.efficacy)[:, None]
        ends = crossed | (z < np.array(self.futility)[:, None])
        ends[-1] = True
        look = ends.argmax(axis=0)
        return look, crossed[look, np.arange(len(look))]

    def without_futility(self) -> "Bounds":
        """The rule if every futility bound is overruled, under which the type I error is greatest."""
        return Bounds(self.efficacy, (*[-np.inf] * (len(self.efficacy) - 1), self.efficacy[-1]))
