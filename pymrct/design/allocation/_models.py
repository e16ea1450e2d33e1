"""Power and consistency as functions of the regions' sizes, with bounds over boxes of sizes.

Sizes have a last axis of regions. A group is a row of ``members``: one region, or several whose estimates are
averaged by their sampling precision. The search needs to know the best that any allocation in a box can do,
so each formula takes a box, and is exact on a box that holds one allocation.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.design._assumptions import Assumptions, check_benefit
from pymrct.design.fixed import _kernels
from pymrct.design.random._kernels import continuous_size
from pymrct.inference._shrinkage import excess_variance, shrinkage_weight
from pymrct.inference._success import SuccessRule


class Box(NamedTuple):
    """The allocations between two corners, of which only those within the further limits count."""

    low: FloatArray
    high: FloatArray
    needed: float = 0.0
    """The least mean of the overall z statistic."""
    surplus: Any = math.inf
    """The most by which the model's :meth:`~Model.power_plane` can be exceeded."""
    total: Any = math.inf
    """The largest sum of the sizes."""


@dataclass(frozen=True)
class Model(ABC):
    """Region r's estimate has the sampling variance ``omega[r] / size[r]``."""

    omega: FloatArray
    success: SuccessRule
    retention: float

    @property
    def shrinks(self) -> bool:
        """Whether shrunken estimates lie strictly between the raw ones and the overall one."""
        return False

    @abstractmethod
    def true_effects(self) -> tuple[FloatArray, float]:
        """The mean of each region's true effect, margin included, and the variance around it."""

    @abstractmethod
    def noncentrality(self, sizes: FloatArray) -> FloatArray:
        """The mean of the overall z statistic."""

    def size(self, shares: FloatArray, needed: float) -> FloatArray:
        """The total at which these shares give the z statistic the mean ``needed``, or NaN if none does."""
        per_unit = self.noncentrality(shares)
        return np.asarray((needed / np.where(per_unit > 0, per_unit, np.nan)) ** 2)

    @abstractmethod
    def power_plane(self, box: Box, near: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(a, b) with a·sizes ≥ b wherever in the box the power is met. It is tightest at ``near``."""

    @abstractmethod
    def consistency(self, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:
        """Each group's CP, of its raw or its shrunken estimate."""

    def own_weight(self, box: Box, members: FloatArray) -> FloatArray:
        """The weight that each group's estimate puts on its regions' own data."""
        return np.ones((len(box.low), len(members)))

    def _shares(self, box: Box, members: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest weight of each region in each group, with axes (box, group, region)."""
        low, high = (members * (corner / self.omega)[:, None, :] for corner in (box.low, box.high))
        others_low, others_high = (corner.sum(-1, keepdims=True) - corner for corner in (low, high))
        return low / (low + others_high), high / (high + others_low)


@dataclass(frozen=True)
class RandomModel(Model):
    """Regional effects vary around ``distance``, which is δ + M."""

    distance: float
    tau2: float

    @property
    def shrinks(self) -> bool:
        return self.tau2 > 0

    def true_effects(self) -> tuple[FloatArray, float]:
        return np.full(len(self.omega), self.distance), self.tau2

    def _weights(self, sizes: FloatArray) -> FloatArray:
        return sizes / (self.tau2 * sizes + self.omega)

    def noncentrality(self, sizes: FloatArray) -> FloatArray:
        return np.asarray(self.distance * np.sqrt(self._weights(sizes).sum(-1)))

    def size(self, shares: FloatArray, needed: float) -> FloatArray:
        scale = (needed / self.distance) ** 2
        return np.asarray(continuous_size(self.tau2 * scale, list((scale * self.omega / shares).T)))

    def power_plane(self, box: Box, near: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The information is concave, so it lies below its tangent."""
        point = np.clip(near, box.low, box.high)
        weights = self._weights(point)
        slope = self.omega * (weights / point) ** 2
        return slope, (box.needed / self.distance) ** 2 - (weights - slope * point).sum(-1)

    def consistency(self, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:
        """A group's estimate is the overall one plus Σ a_r (raw_r − overall).

        a_r is the region's weight in the group, times its own weight if it is shrunken. The excess variance
        is w Σ a²/w_r − (Σ a)², split here into the parts due to the other regions and to the group itself.
        """
        needed = (box.needed / self.distance) ** 2
        least, most = self._weights(box.low), self._weights(box.high)
        small, large = self._shares(box, members)
        outside = np.maximum(least @ (1 - members).T, needed - most @ members.T)
        # A raw estimate's excess falls with the region's size, and a shrunken one's rises.
        falling, rising = excess_variance(1.0, most, 1.0), excess_variance(self.tau2 * least, least, 1.0)
        per_region = np.where(raw[:, None], falling[:, None, :], rising[:, None, :])
        squares = (small * small * per_region).sum(-1)
        own = np.where(raw, 1, self.tau2 * (large * most[:, None, :]).sum(-1))
        inside = np.maximum((least @ members.T) * squares - own * own, 0) * (members.sum(-1) > 1)
        information = np.minimum(most.sum(-1), needed + np.maximum(box.surplus, 0))
        mean = self.distance * np.sqrt(information)[:, None]
        excess = outside * squares + inside
        return np.asarray(self.success.consistency(excess, self.retention, mean))

    def own_weight(self, box: Box, members: FloatArray) -> FloatArray:
        weights = shrinkage_weight(self.tau2, self.omega / box.high)
        return np.asarray((self._shares(box, members)[1] * weights[:, None, :]).sum(-1))


@dataclass(frozen=True)
class CommonModel(RandomModel):
    """One fixed effect in every region: no τ, and no shrinkage either."""

    def consistency(self, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:
        return super().consistency(box, members, np.ones_like(raw))

    def own_weight(self, box: Box, members: FloatArray) -> FloatArray:
        return Model.own_weight(self, box, members)


@dataclass(frozen=True)
class UnequalModel(Model):
    """Fixed effects that differ by region. ``distances`` include the margin."""

    distances: FloatArray

    def true_effects(self) -> tuple[FloatArray, float]:
        return self.distances, 0.0

    def noncentrality(self, sizes: FloatArray) -> FloatArray:
        return np.asarray(_kernels.noncentrality(self.distances[:, None], (sizes / self.omega).T))

    def power_plane(self, box: Box, near: FloatArray) -> tuple[FloatArray, FloatArray]:  # noqa: ARG002
        """The square root of the information is concave, so it lies above its chord."""
        least, most = (np.sqrt((corner / self.omega).sum(-1)) for corner in (box.low, box.high))
        chord = box.needed / (least + most)
        return (self.distances - chord[:, None]) / self.omega, chord * least * most

    def _effects(self, box: Box, members: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The range of each group's true effect."""
        shares = self._shares(box, members)[0]
        known, free = shares @ self.distances, 1 - shares.sum(-1)
        worst, best = (np.where(members > 0, self.distances, edge) for edge in (np.inf, -np.inf))
        return known + free * worst.min(-1), known + free * best.max(-1)

    def consistency(self, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:  # noqa: ARG002
        """With f the group's share of the information, group − π·overall is (1 − πf)·group − π(1 − f)·rest.

        Its correlation with the overall estimate is positive, so a rarer success makes consistency likelier.
        """
        low, high = box.low / self.omega, box.high / self.omega
        pairs = ((low, high), (high, low))
        f = np.array([own @ members.T / (own @ members.T + rest @ (1 - members).T) for own, rest in pairs])
        (group_low, group_high), rest_low = self._effects(box, members), self._effects(box, 1 - members)[0]
        least = np.sqrt(low.sum(-1))[:, None]
        most = np.sqrt(np.minimum(high.sum(-1), box.total / self.omega.min()))[:, None]
        excess = excess_variance(1.0, f, 1 - f)
        spread = np.sqrt(excess + (1 - self.retention) ** 2)
        mean = ((1 - self.retention * f) * group_high - self.retention * (1 - f) * rest_low).max(0)
        overall = (f * group_low + (1 - f) * rest_low).min(0)
        # Far below any usable power the ratio is rounding error, and its value does not matter.
        z = np.maximum(np.maximum(overall * least, box.needed), self.success.critical() - 5)
        surplus = mean * np.where(mean > 0, most, least * spread[1] / spread[0])
        return np.asarray(
            self.success.consistency(excess[1], self.retention, z, surplus - (1 - self.retention) * z)
        )


def single_analysis_model(assumptions: Assumptions, block: int) -> Model:
    """The assumptions' model, with any looks left aside. A unit of size is ``block`` controls."""
    common = np.array(assumptions.omegas()) / block, assumptions.success, assumptions.retention
    if assumptions.random is not None:
        delta, tau = assumptions.random
        return RandomModel(*common, check_benefit(assumptions, delta), tau * tau)
    effects = assumptions.moments.effects
    best = check_benefit(assumptions, max(effects))
    if max(effects) - min(effects) <= 1e-14 * best:
        return CommonModel(*common, best, 0.0)
    return UnequalModel(*common, np.array(effects) + assumptions.shift)
