"""Responders, under whichever measure compares their rates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.endpoints._rates import RatesDefinition
from pymrct.inference._tests import Overall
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
        return self._from_sums(self._responders(rng, effects), None, self.sizes)

    def _from_sums(self, total: Any, _squares: Any, sizes: IntArray) -> Draws:
        effect, variance = self.definition.compare(total, np.maximum(sizes, 1))
        draws = Draws(np.where(sizes.all(axis=-1), self.sign * effect, np.nan), variance)
        if self.model == "wald":
            effect, variance = self.definition.compare(np.einsum("tra->ta", total), sizes.sum(axis=0))
            return replace(draws, overall=Overall(self.sign * effect, variance))
        if self.model == "primary":
            return self._with_overall(draws, self.definition.mantel_haenszel(np.asfortranarray(total), sizes))
        return draws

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
