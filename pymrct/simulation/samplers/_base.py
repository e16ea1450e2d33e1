"""Drawing the patients of many trials, and estimating each region's effect from them.

Arrays have a row per trial and a column per region. A last axis of 2 holds control and then treatment.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct.analysis._contrasts import proportion

Columns = dict[str, Any]
"""The patients of one trial, ordered by region and then by arm, and their arm's number as ``"group"``."""


@dataclass(frozen=True)
class Draws:
    """Regional estimates, signed so that larger is better, and their variances. NaN where there is none."""

    estimate: FloatArray
    variance: FloatArray
    pooled: "Draws | None" = None
    """For a binary endpoint, the comparison of the two arms over all regions."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Further values per trial, whose sums are reported."""

    @property
    def usable(self) -> BoolArray:
        """Whether there is a finite estimate with a positive variance, as :func:`analyze` demands."""
        return np.isfinite(self.estimate) & (self.variance > 0)


@dataclass(frozen=True)
class Sampler(ABC):
    """The control arms are as the endpoint assumes. A treatment arm is set by its region's effect."""

    sizes: IntArray
    sign: float
    """1 if higher values of the endpoint are better, or else −1."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        """A trial for each row of true regional ``effects``."""

    @abstractmethod
    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        """The very trial that :meth:`draw` gives for one row of ``effects`` and the same generator."""

    @property
    def reach(self) -> tuple[Any, Any]:
        """The least and the greatest effect that each region can have."""
        return -np.inf, np.inf

    @property
    def draws_per_trial(self) -> int:
        """How many patients have to be drawn one by one."""
        return int(self.sizes.sum())

    def _signed(self, low: Any, high: Any) -> tuple[Any, Any]:
        return (low, high) if self.sign > 0 else (-high, -low)

    def _groups(self) -> IntArray:
        return np.repeat(np.arange(self.sizes.size), self.sizes.ravel())

    def _by_arm(self, control: Any, effects: FloatArray) -> FloatArray:
        return np.stack(np.broadcast_arrays(control, control + self.sign * effects), axis=-1)

    def _compare(self, means: FloatArray, variances: FloatArray) -> Draws:
        difference = self.sign * (means[..., 1] - means[..., 0])
        return Draws(difference, variances[..., 0] + variances[..., 1])


@dataclass(frozen=True)
class NormalSampler(Sampler):
    """Draws each arm's mean and sample variance, which are sufficient."""

    variances: FloatArray

    @property
    def draws_per_trial(self) -> int:
        return 0

    def _statistics(self, rng: np.random.Generator, effects: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each arm's mean, and its sum of squared deviations."""
        shape = (*effects.shape, 2)
        means = self._by_arm(0.0, effects) + np.sqrt(self.variances / self.sizes) * rng.standard_normal(shape)
        return means, 2 * self.variances * rng.standard_gamma((self.sizes - 1) / 2, shape)

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        means, squares = self._statistics(rng, effects)
        with np.errstate(invalid="ignore"):
            return self._compare(means, squares / (self.sizes * (self.sizes - 1.0)))

    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        means, squares = self._statistics(rng, effects)
        arms = []
        # Given these two statistics, the deviations point in a uniformly random direction.
        for size, mean, square in zip(self.sizes.flat, means.flat, squares.flat, strict=True):
            direction = rng.standard_normal(size)
            direction -= direction.mean()
            arms.append(mean + direction * np.sqrt(square / (direction @ direction or 1.0)))
        return {"group": self._groups(), "outcome": np.concatenate(arms)}


@dataclass(frozen=True)
class BinarySampler(Sampler):
    """Draws each arm's number of responders, which is sufficient."""

    control_rates: FloatArray

    @property
    def reach(self) -> tuple[Any, Any]:
        return self._signed(-self.control_rates, 1 - self.control_rates)

    @property
    def draws_per_trial(self) -> int:
        return 0

    def _responders(self, rng: np.random.Generator, effects: FloatArray) -> IntArray:
        return rng.binomial(self.sizes, self._by_arm(self.control_rates, effects).clip(0, 1))

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        responders = self._responders(rng, effects)
        pooled = self._compare(*proportion(np.einsum("tra->ta", responders), self.sizes.sum(axis=0)))
        return replace(self._compare(*proportion(responders, self.sizes)), pooled=pooled)

    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        arms = zip(self.sizes.flat, self._responders(rng, effects).flat, strict=True)
        outcome = np.concatenate([rng.permutation(size) < responders for size, responders in arms])
        return {"group": self._groups(), "outcome": outcome.astype(np.int64)}


@dataclass(frozen=True)
class CountSampler(Sampler):
    """Draws every patient's count, since the robust variance of a log rate needs their squares."""

    control_means: FloatArray
    dispersion: FloatArray
    follow_up: FloatArray

    @property
    def reach(self) -> tuple[Any, Any]:
        # numpy draws no Poisson count with a mean above 9e18, and dispersion can multiply a mean.
        return self._signed(-np.inf, np.log(1e14 / self.control_means / np.maximum(self.dispersion, 1)))

    def _counts(self, rng: np.random.Generator, effects: FloatArray) -> list[FloatArray]:
        """For each arm, a row of patients per trial."""
        means = np.exp(self._by_arm(np.log(self.control_means), effects))
        arms = []
        for (region, arm), size in np.ndenumerate(self.sizes):
            mean, dispersion, shape = means[:, region, arm, None], self.dispersion[region], (len(means), size)
            if dispersion > 1e-15:
                mean = mean * rng.gamma(1 / dispersion, dispersion, shape)
            arms.append(rng.poisson(mean, shape).astype(np.float64))
        return arms

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        arms, shape = self._counts(rng, effects), (*effects.shape, 2)
        means = np.stack([counts.mean(axis=1) for counts in arms], axis=1).reshape(shape)
        spreads = np.stack([counts.var(axis=1) for counts in arms], axis=1).reshape(shape)
        means[means == 0] = np.nan
        with np.errstate(invalid="ignore"):
            return self._compare(np.log(means), spreads / (self.sizes - 1) / means**2)

    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        groups, outcome = self._groups(), np.concatenate(self._counts(rng, effects), axis=1)[0]
        return {"group": groups, "outcome": outcome.astype(np.int64), "exposure": self.follow_up[groups // 2]}
