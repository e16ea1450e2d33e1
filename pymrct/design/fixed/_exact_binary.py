"""Methods 1 and 2 for a binary endpoint in one trial, by summing over the numbers of responders.

The overall estimate is the difference of the two arms' response rates, all regions together, and its test is
Wald's. An estimate that equals its consistency threshold counts as consistent.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray

_TAIL = 1e-15
"""Counts that are less likely than this are left out."""
TIE = 1e-13
"""Rates that differ by less than this are equal but for rounding."""


@dataclass(frozen=True)
class Counts:
    """The distribution of a number of responders, over the run of values that are not negligible."""

    values: IntArray
    mass: FloatArray

    @staticmethod
    def binomial(n: int, p: float) -> "Counts":
        """Responders among ``n`` patients who each respond with probability ``p``."""
        reach = 9 * math.sqrt(n * p * (1 - p)) + 20
        k = np.arange(max(0, int(n * p - reach)), min(n, int(n * p + reach)) + 1)
        log_mass = xlogy(k, p) + xlog1py(n - k, -p) - gammaln(k + 1) - gammaln(n - k + 1)
        return Counts._trimmed(k, np.exp(log_mass - log_mass.max()))

    @staticmethod
    def _trimmed(values: IntArray, weight: FloatArray) -> "Counts":
        mass = weight / weight.sum()
        kept = mass > _TAIL
        return Counts(values[kept], mass[kept])

    def __add__(self, other: "Counts") -> "Counts":
        mass = np.convolve(self.mass, other.mass)
        return Counts._trimmed(self.values[0] + other.values[0] + np.arange(mass.size), mass)

    def at(self, values: IntArray) -> FloatArray:
        """The probability of each of ``values``."""
        mass: FloatArray = np.pad(self.mass, 1).take(values - self.values[0] + 1, mode="clip")
        return mass


def wald_significant(
    treated: ArrayLike, control: ArrayLike, sizes: tuple[float, float], z_alpha: float, margin: float = 0.0
) -> BoolArray:
    """Whether observed response rates reject the null. ``sizes`` are those of the two arms.

    Nothing is divided by the standard error, so where it is 0 any benefit rejects.
    """
    p1, p0 = np.asarray(treated), np.asarray(control)
    error = np.sqrt(p1 * (1 - p1) / sizes[0] + p0 * (1 - p0) / sizes[1])
    significant: BoolArray = p1 - p0 + margin > z_alpha * error + TIE
    return significant


class _Arm:
    """The responders of one arm, by region and in all."""

    def __init__(self, n: ArrayLike, rate: ArrayLike) -> None:
        self.n, rates = np.broadcast_arrays(np.asarray(n, dtype=np.int64), rate)
        self.size = int(self.n.sum())
        self.regions = [Counts.binomial(int(k), float(p)) for k, p in zip(self.n, rates, strict=True)]
        self.total = reduce(Counts.__add__, self.regions)

    def rate(self, region: int) -> FloatArray:
        """The response rates that the region can show."""
        rate: FloatArray = self.regions[region].values / self.n[region]
        return rate

    def split(self, region: int, retention: float) -> tuple[FloatArray, FloatArray]:
        """By total (rows) and regional count: the probability, and regional less retained overall rate."""
        own = self.regions[region]
        rest = reduce(Counts.__add__, self.regions[:region] + self.regions[region + 1 :])
        total = self.total.values[:, None]
        return own.mass * rest.at(total - own.values), self.rate(region) - retention * total / self.size


class ExactBinary:
    """A trial with given patients and response rates per region and arm. A higher rate is better."""

    def __init__(
        self,
        treated: tuple[ArrayLike, ArrayLike],
        control: tuple[ArrayLike, ArrayLike],
        z_alpha: float,
        margin: float,
    ) -> None:
        """``treated`` and ``control`` are each the regional patients and the regional response rates."""
        self._treated, self._control = _Arm(*treated), _Arm(*control)
        self._margin = margin
        sizes = self._treated.size, self._control.size
        self._significant = wald_significant(
            self._treated.total.values[:, None] / sizes[0],
            self._control.total.values / sizes[1],
            sizes,
            z_alpha,
            margin,
        )

    @cached_property
    def power(self) -> float:
        """P(the trial is significant)."""
        return min(1.0, float(self._treated.total.mass @ self._significant @ self._control.total.mass))

    def method1(self, region: int, retention: float) -> tuple[float, float]:
        """P(the region retains its share of the overall effect, and the trial is significant), and without.

        The criterion compares a score of the treated arm with one of the control arm. With the control
        scores sorted, one running sum per treated total serves all of that total's scores.
        """
        mass1, score1 = self._treated.split(region, retention)
        mass0, score0 = self._control.split(region, retention)
        total0, count0 = np.nonzero(mass0 > _TAIL**1.2)
        order = np.argsort(score0[total0, count0])
        total0, count0 = total0[order], count0[order]
        bound = score1 + (1 - retention) * self._margin + TIE
        beaten = np.searchsorted(score0[total0, count0], bound)
        weight = mass0[total0, count0]
        running = np.zeros(weight.size + 1)
        np.cumsum(weight, out=running[1:])
        unconditional, joint = float((mass1 * running[beaten]).sum()), 0.0
        for mass, position, significant in zip(mass1, beaten, self._significant, strict=True):
            np.cumsum(weight * significant[total0], out=running[1:])
            joint += float(mass @ running[position])
        return min(joint, self.power), unconditional

    def method2(self) -> tuple[float, float]:
        """P(every region shows a benefit, and the trial is significant), and without.

        The regions' tables of responders, less the cells that show harm, are convolved. The convolution is
        circular, on a table that holds every total that is not negligible.
        """
        from scipy import fft

        totals = self._treated.total.values, self._control.total.values
        shape = [fft.next_fast_len(values.size, real=True) for values in totals]
        spectrum = np.ones((1, 1), dtype=np.complex128)
        unconditional = 1.0
        for region, (one, zero) in enumerate(zip(self._treated.regions, self._control.regions, strict=True)):
            benefit = self._treated.rate(region)[:, None] - self._control.rate(region) + self._margin >= -TIE
            table = np.zeros(shape)
            cells = np.ix_(one.values % shape[0], zero.values % shape[1])
            np.add.at(table, cells, np.outer(one.mass, zero.mass) * benefit)
            unconditional *= float(table.sum())
            spectrum = spectrum * fft.rfft2(table)
        table = fft.irfft2(spectrum, shape)[np.ix_(totals[0] % shape[0], totals[1] % shape[1])]
        return min(max(float(table[self._significant].sum()), 0.0), self.power), unconditional
