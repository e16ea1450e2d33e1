"""Methods 1 and 2 of regional consistency, and the probability of meeting Method 1."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import log_ndtr, ndtr

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._numerics.normal import TINY, nonzero, owen
from pymrct._numerics.quadrature import integrate_panels
from pymrct._numerics.rounding import as_probability
from pymrct.inference._weighting import PerTrial, across_regions

_Number = TypeVar("_Number", float, FloatArray)

RETENTION_SCALES = ("effect", "risk_reduction")
_REACH = 8.0
"""Standard deviations beyond which a normal variable counts as absent."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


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
    return Probabilities(
        joint / power if power > 0 else float("nan"), joint, float(as_probability(unconditional))
    )


@dataclass(frozen=True)
class Criteria:
    """Effects are measured from the null hypothesis, −``shift``.

    Method 1 asks that g(regional effect) ≥ π g(overall effect). Without a ``bend``, g(x) = x. With one,
    g(x) = (exp(bend·x) − 1)/bend: for −1 that is 1 − ratio, and for 1 it is ratio − 1.
    """

    retention: float
    shift: float = 0.0
    bend: Any = 0.0

    @property
    def is_linear(self) -> bool:
        return isinstance(self.bend, float) and not self.bend

    def in_units(self, unit: Any) -> "Criteria":
        """For effects that are measured from the null hypothesis in this unit, which may be an array."""
        return Criteria(self.retention, 0.0, 0.0 if self.is_linear else self.bend * unit)

    def least(self, overall: Any) -> Any:
        """The least regional effect that meets Method 1, with both measured from the null hypothesis."""
        if self.is_linear:
            return self.retention * overall
        with np.errstate(divide="ignore", invalid="ignore"):
            kept = np.log(self.retention) + self.bend * overall
            return np.logaddexp(np.log1p(-self.retention), kept) / self.bend

    def allowing(self, deficit: Any) -> Any:
        """The overall effect from which on a region that lies so far below it meets Method 1."""
        if self.is_linear:
            return deficit / (1 - self.retention)
        with np.errstate(divide="ignore", over="ignore"):
            change = np.expm1(-self.bend * deficit) / (1 - self.retention)
            return np.log1p(np.maximum(change, -1.0)) / -self.bend

    def method1(self, regional: FloatArray, overall: PerTrial) -> BoolArray:
        """Whether each region retains its share of the overall effect."""
        return np.asarray(regional + self.shift >= self.least(across_regions(overall) + self.shift))

    def probability(self, excess: Any, critical: float, noncentrality: Any, lead: Any = 0.0) -> Any:
        """:func:`method1_probability`, for criteria in units of the overall standard error.

        A ``critical`` value of −∞ gives the unconditional probability.
        """
        if self.is_linear and critical > -np.inf:
            return method1_probability(excess, self.retention, critical, noncentrality, lead)
        if self.is_linear:
            spare = 1 - self.retention
            return ndtr((lead + spare * noncentrality) / np.sqrt(excess + spare**2))
        # The overall estimate is integrated over only where it leaves the verdict open.
        sd, low = np.sqrt(np.minimum(excess, 1 / TINY)) + TINY, np.maximum(critical, noncentrality - _REACH)
        high, power = np.maximum(low, noncentrality) + _REACH, log_ndtr(noncentrality - critical)
        start, end = (np.clip(self.allowing(side * _REACH * sd - lead), low, high) for side in (-1, 1))
        z = start + np.multiply.outer((_NODES + 1) / 2, end - start)
        values = np.exp(-0.5 * (z - noncentrality) ** 2 - power) * ndtr((z + lead - self.least(z)) / sd)
        undecided = np.tensordot(_WEIGHTS, values, 1) * (end - start) / np.sqrt(8 * np.pi)
        return as_probability(undecided + np.exp(log_ndtr(noncentrality - end) - power))

    def joint(
        self, overall: Any, sd: Any, regional: Any, slope: Any, noise: Any, above: Any = -np.inf
    ) -> Any:
        """P(Method 1 is met, and the overall effect exceeds ``above``), for any two jointly normal effects.

        Their means, ``overall`` and ``regional``, are measured from the null hypothesis. The overall one has
        this ``sd``. The regional one has this ``slope`` on it, and a residual with the SD ``noise``.
        """
        arrays = np.broadcast_arrays(overall, sd, regional, slope, noise + TINY, above)
        columns = np.reshape(arrays, (6, -1, 1))
        low = np.maximum((columns[5] - columns[0]) / columns[1], -_REACH)
        high = np.maximum(low, 0) + _REACH
        at_null = np.clip(-columns[0] / columns[1], low, high)
        edges = np.sort(np.hstack([low + (high - low) * np.linspace(0, 1, 4), at_null]))
        owner = np.repeat(np.arange(len(edges)), edges.shape[1] - 1)

        def integrand(panels: Any, z: FloatArray) -> Any:
            mean, spread, own, rise, rest, _ = columns[:, owner[panels]]
            surplus = own + rise * spread * z - self.least(mean + spread * z)
            # The 1 keeps the quadrature from chasing the digits of a negligible probability.
            return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi) * (1 + ndtr(surplus / rest))

        starts, stops = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        total = integrate_panels(integrand, starts, stops, owner, len(edges), closed=True)
        return as_probability(total - ndtr(-low[:, 0])).reshape(arrays[0].shape)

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
    return as_probability(joint / ndtr(h))
