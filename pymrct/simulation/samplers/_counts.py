"""Counts of recurring events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.endpoints._rate_ratio import RateRatioDefinition
from pymrct.inference._tests import Overall
from pymrct.regression._count_totals import Frequencies, common_rate_ratio
from pymrct.simulation.samplers._base import Columns, Draws, Purpose, Sampler, Stages, build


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
            draws = self._compare(np.log(means), spreads / (self.sizes - 1) / means**2)
        return self._with_model(draws, arms, self.sizes)

    def _from_arms(self, arms: list[FloatArray], sizes: IntArray) -> Draws:
        return self._with_model(super()._from_arms(arms, sizes), arms, sizes)

    def _with_model(self, draws: Draws, arms: list[FloatArray], sizes: IntArray) -> Draws:
        if not self.model:
            return draws
        totals = np.stack([counts.sum(axis=1) for counts in arms], axis=1).reshape(-1, *sizes.shape)
        fit = common_rate_ratio(totals, sizes, Frequencies.of(np.hstack(arms)))
        return self._with_overall(draws, Overall(*fit))

    def _from_sums(self, total: FloatArray, squares: FloatArray, sizes: IntArray) -> Draws:
        with np.errstate(invalid="ignore", divide="ignore"):
            means = np.where(total > 0, total / sizes, np.nan)
            return self._compare(np.log(means), (sizes * squares / total**2 - 1) / (sizes - 1))

    def draw_looks(self, rng: np.random.Generator, effects: FloatArray, stages: Stages) -> list[Draws]:
        return self._from_first(self._counts(rng, effects), stages)

    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        groups, outcome = self._groups(), np.concatenate(self._counts(rng, effects), axis=1)[0]
        return {"group": groups, "outcome": outcome.astype(np.int64), "exposure": self.follow_up[groups // 2]}


@build.register
def _(definition: RateRatioDefinition, _plan: Plan, sizes: IntArray, _purpose: Purpose) -> Sampler:
    rate, dispersion, time = np.array([*map(definition.each, ("control_rate", "dispersion", "follow_up"))])
    return CountSampler(sizes, definition.scale.sign, rate * time, dispersion, time)
