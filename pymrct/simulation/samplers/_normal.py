"""Continuous outcomes."""

from dataclasses import dataclass

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.endpoints._normal import NormalDefinition
from pymrct.simulation.samplers._base import Columns, Draws, Purpose, Sampler, Stages, build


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

    def _from_sums(self, total: FloatArray, squares: FloatArray, sizes: IntArray) -> Draws:
        with np.errstate(invalid="ignore", divide="ignore"):
            means, pairs = total / sizes, np.where(sizes > 1, sizes * (sizes - 1.0), np.nan)
            return self._compare(means, (squares - total * means) / pairs)

    def draw_looks(self, rng: np.random.Generator, effects: FloatArray, stages: Stages) -> list[Draws]:
        added = np.diff(stages.sizes, axis=0, prepend=0)[:, None]
        shape = (len(added), *effects.shape, 2)
        noise = np.sqrt(self.variances / np.maximum(added, 1)) * rng.standard_normal(shape)
        means = self._by_arm(0.0, effects) + noise
        within = 2 * self.variances * rng.standard_gamma(np.maximum(added - 1, 0) / 2, shape)
        sums = (added * means).cumsum(axis=0), (within + added * means**2).cumsum(axis=0)
        return stages.counted([*map(self._from_sums, *sums, stages.sizes)])

    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        means, squares = self._statistics(rng, effects)
        arms = []
        # Given these two statistics, the deviations point in a uniformly random direction.
        for size, mean, square in zip(self.sizes.flat, means.flat, squares.flat, strict=True):
            direction = rng.standard_normal(size)
            direction -= direction.mean()
            arms.append(mean + direction * np.sqrt(square / (direction @ direction or 1.0)))
        return {"group": self._groups(), "outcome": np.concatenate(arms)}


@build.register
def _(definition: NormalDefinition, _plan: Plan, sizes: IntArray, _purpose: Purpose) -> Sampler:
    return NormalSampler(sizes, definition.scale.sign, np.array(definition.moments(None)[1:]).T)
