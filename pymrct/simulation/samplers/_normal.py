"""Continuous outcomes."""

from dataclasses import dataclass

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.endpoints._normal import NormalDefinition
from pymrct.inference._tests import Overall
from pymrct.simulation.samplers._base import Columns, Draws, Purpose, Sampler, Stages, build


def _residual_df(sizes: IntArray) -> int:
    return int(sizes.sum() - sizes.any(axis=1).sum() - 1)


@np.errstate(invalid="ignore", divide="ignore")
def _linear_model(means: FloatArray, squares: FloatArray, sizes: IntArray) -> Overall:
    """With a term for region and one for arm. What the regions' differences leave joins the residuals."""
    weight, df = 1 / (1 / sizes).sum(axis=1), _residual_df(sizes)
    differences = means[..., 1] - means[..., 0]
    estimate = np.einsum("tr,r->t", differences, weight) / weight.sum()
    between = np.einsum("tr,r->t", (differences - estimate[:, None]) ** 2, weight)
    residual = np.einsum("tra->t", squares) + between
    return Overall(estimate, residual / (df if df > 0 else np.nan) / weight.sum(), max(df, 1))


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

    @property
    def df(self) -> int:
        return max(_residual_df(self.sizes), 1)

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        return self._fit(*self._statistics(rng, effects), self.sizes)

    def _from_sums(self, total: FloatArray, squares: FloatArray, sizes: IntArray) -> Draws:
        means = total / np.maximum(sizes, 1)
        return self._fit(means, squares - total * means, sizes)

    def _fit(self, means: FloatArray, squares: FloatArray, sizes: IntArray) -> Draws:
        draws = self._compare(means, squares / np.where(sizes > 1, sizes * (sizes - 1.0), np.nan))
        draws.estimate[:, ~sizes.all(axis=1)] = np.nan
        return self._with_overall(draws, _linear_model(means, squares, sizes)) if self.model else draws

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
