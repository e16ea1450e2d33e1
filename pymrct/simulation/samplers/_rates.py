"""Responders, under whichever measure compares their rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.endpoints._rates import RatesDefinition
from pymrct.simulation.samplers._base import Columns, Draws, Purpose, Sampler, Stages, build


@dataclass(frozen=True)
class RatesSampler(Sampler):
    """Draws each arm's number of responders, which is sufficient."""

    definition: RatesDefinition

    @property
    def reach(self) -> tuple[Any, Any]:
        return self._signed(*self.definition.reach())

    @property
    def draws_per_trial(self) -> int:
        return 0

    def _rates(self, effects: FloatArray) -> FloatArray:
        control = self.definition.link(np.array(self.definition.each("control_rate")))
        return np.asarray(self.definition.rate(self._by_arm(control, effects)).clip(0, 1))

    def _responders(self, rng: np.random.Generator, effects: FloatArray) -> IntArray:
        return rng.binomial(self.sizes, self._rates(effects))

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        responders = self._responders(rng, effects)
        effect, variance = self.definition.compare(responders, self.sizes)
        whole = self.definition.compare(np.einsum("tra->ta", responders), self.sizes.sum(axis=0))
        return Draws(self.sign * effect, variance, Draws(self.sign * whole[0], whole[1]))

    def _from_sums(self, total: Any, _squares: Any, sizes: IntArray) -> Draws:
        effect, variance = self.definition.compare(total, np.maximum(sizes, 1))
        return Draws(np.where(sizes.all(axis=-1), self.sign * effect, np.nan), variance)

    def draw_looks(self, rng: np.random.Generator, effects: FloatArray, stages: Stages) -> list[Draws]:
        added = np.diff(stages.sizes, axis=0, prepend=0)[:, None]
        responders = rng.binomial(added, self._rates(effects)).cumsum(axis=0)
        return stages.counted([*map(self._from_sums, responders, responders, stages.sizes)])

    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        arms = zip(self.sizes.flat, self._responders(rng, effects).flat, strict=True)
        outcome = np.concatenate([rng.permutation(size) < responders for size, responders in arms])
        return {"group": self._groups(), "outcome": outcome.astype(np.int64)}


@build.register
def _(definition: RatesDefinition, _plan: Plan, sizes: IntArray, _purpose: Purpose) -> Sampler:
    return RatesSampler(sizes, definition.scale.sign, definition)
