"""The quickest fair way to draw a plan's trials."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.regression._count_totals import Frequencies, common_rate_ratio
from pymrct.simulation.engine._parallel import Stream, generator
from pymrct.simulation.engine._rules import Rule
from pymrct.simulation.engine._scenario import Scenario, scenarios
from pymrct.simulation.quick._large import EventCounts, NormalEstimates, TimeLost
from pymrct.simulation.quick._survival import fit_in_arrays
from pymrct.simulation.samplers._base import Draws, Stages
from pymrct.simulation.samplers._counts import CountSampler
from pymrct.simulation.samplers._survival import SurvivalSampler, TunedSampler

MOST_DRAWN = 600
"""Patients in a trial, where each is drawn."""
_MOST_TALLIED = 200
"""The highest count that is drawn by its frequency."""
_REGION = 8
"""The work of drawing and judging a region, in units of one patient."""
_BATCH = 2**18
"""Work that stays in the processor's cache."""


class Trials(NamedTuple):
    """Drawn trials: their true regional effects, and their estimates at each analysis."""

    effects: FloatArray
    looks: list[Draws]


class Source(NamedTuple):
    """Trials under one hypothesis."""

    scenario: Scenario
    null: bool
    draw: Callable[[np.random.Generator, FloatArray], list[Draws]]
    work: int
    """For one trial, in units of one patient."""

    def batches(self, seed: int) -> Iterator[Trials]:
        """Without end."""
        rng = generator(seed, Stream.QUICK, self.null)
        while True:
            effects, _ = self.scenario.effects(rng, min(max(_BATCH // self.work, 500), 4000))
            yield Trials(effects, self.draw(rng, effects))


@dataclass(frozen=True)
class _TalliedCounts(CountSampler):
    """Draws how many of an arm's patients have each count up to ``highest``."""

    highest: int

    def _tallies(self, rng: np.random.Generator, effects: FloatArray, sizes: IntArray) -> Iterator[Draws]:
        means = np.exp(self._by_arm(np.log(self.control_means), effects))[..., None]
        if (effects == effects[0]).all():
            means = means[:1]
        k, counts = np.maximum(self.dispersion, 1e-9)[:, None, None], np.arange(self.highest + 1.0)
        ratios = means / (1 + k * means) * ((1 + k * counts[:-1]) / counts[1:])
        chances = np.concatenate([np.exp(-np.log1p(k * means) / k), ratios], axis=-1).cumprod(axis=-1)
        chances[..., -1], table = 0, 0
        for size, added in zip(sizes, np.diff(sizes, axis=0, prepend=0), strict=True):
            table = table + rng.multinomial(added, chances * (1 - 1e-12), (*effects.shape, 2))
            total, squares = (np.einsum("traj,j->tra", table, own) for own in (counts, counts * counts))
            draws = self._from_sums(total, squares, size)
            if self.model:
                frequencies = Frequencies(np.einsum("traj->tj", table))
                draws = self._with_overall(draws, common_rate_ratio(total, size, frequencies))
            yield draws

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        return next(self._tallies(rng, effects, self.sizes[None]))

    def draw_looks(self, rng: np.random.Generator, effects: FloatArray, stages: Stages) -> list[Draws]:
        return stages.counted([*self._tallies(rng, effects, stages.sizes)])


def _highest_count(sampler: CountSampler, scenario: Scenario) -> float:
    """What hardly one patient in ten thousand exceeds."""
    mean = sampler.control_means * np.exp(np.maximum(sampler.sign * scenario.centre + 2 * scenario.tau, 0))
    k, counts = np.maximum(sampler.dispersion, 1e-6), np.arange(1, _MOST_TALLIED + 1)
    rare = (special.betainc(counts[:, None], 1 / k, k * mean / (1 + k * mean)) < 1e-4).all(axis=1)
    return float(counts[rare].min()) if rare.any() else np.inf


def _source(plan: Plan, scenario: Scenario, null: bool) -> Source:
    sampler, regions, primary = scenario.sampler, len(plan.regions), scenario.rule.model is not None
    drawn, stand_in = sampler.draws_per_trial, None
    if isinstance(sampler, CountSampler):
        highest = _highest_count(sampler, scenario)
        if 2 * regions * highest < drawn:
            sampler, drawn = _TalliedCounts(**vars(sampler), highest=int(highest)), 2 * regions * int(highest)
        elif drawn > 2 * regions * _MOST_TALLIED:
            stand_in = NormalEstimates(plan, primary)
        drawn = 2 * drawn + 4 * _REGION * regions * primary
    elif isinstance(sampler, SurvivalSampler):
        horizon = sampler.arms.horizon
        if drawn <= MOST_DRAWN:
            sampler = dataclasses.replace(sampler, fitter=fit_in_arrays)
        elif not isinstance(sampler, TunedSampler):
            stand_in = EventCounts(plan, primary)
        elif horizon:
            stand_in = TimeLost(plan, primary, horizon - sampler.control_means)
        else:
            stand_in = NormalEstimates(plan, primary)
    scenario = dataclasses.replace(scenario, sampler=sampler)
    work = _REGION * regions + (2 * _REGION * regions if stand_in else drawn)
    return Source(scenario, null, stand_in or scenario.draw, work * (len(plan.by_look) or 1))


def sources(plan: Plan, rule: Rule) -> tuple[Source, Source]:
    """Under the plan's assumptions, and under the null hypothesis."""
    assumed, null = scenarios(plan, rule, "quick")
    return _source(plan, assumed, False), _source(plan, null, True)
