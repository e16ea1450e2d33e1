"""The quickest fair way to draw a plan's trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.inference._tests import Overall
from pymrct.regression._count_totals import Frequencies, common_rate_ratio
from pymrct.simulation.engine._parallel import Stream, generator
from pymrct.simulation.engine._rules import Rule
from pymrct.simulation.engine._scenario import Scenario, scenarios
from pymrct.simulation.quick._large import EventCounts, NormalEstimates, TimeLost
from pymrct.simulation.quick._survival import fit_in_arrays
from pymrct.simulation.samplers._base import Draws, Stages
from pymrct.simulation.samplers._counts import CountSampler
from pymrct.simulation.samplers._survival import SurvivalSampler, TunedSampler

MOST_DRAWN = 400
"""Patients in a trial, where each is drawn."""
_TINY = 40
"""A region with fewer patients has them drawn in any trial whose test rests on its estimate."""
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


Draw = Callable[[np.random.Generator, FloatArray], list[Draws]]


class Source(NamedTuple):
    """Trials under one hypothesis."""

    scenario: Scenario
    null: bool
    draw: Draw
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
    """Draws how many of an arm's patients have each count up to ``highest``, which takes all the rest."""

    highest: int

    def _tallies(self, rng: np.random.Generator, effects: FloatArray, sizes: IntArray) -> Iterator[Draws]:
        means = np.exp(self._by_arm(np.log(self.control_means), effects))[..., None]
        if (effects == effects[0]).all():
            means = means[:1]
        k, counts = np.maximum(self.dispersion, 1e-9)[:, None, None], np.arange(self.highest + 1.0)
        ratios = means / (1 + k * means) * ((1 + k * counts[:-1]) / counts[1:])
        chances = np.concatenate([np.exp(-np.log1p(k * means) / k), ratios], axis=-1).cumprod(axis=-1)
        table: Any = 0
        for size, added in zip(sizes, np.diff(sizes, axis=0, prepend=0), strict=True):
            table = table + rng.multinomial(added, chances * (1 - 1e-12), (*effects.shape, 2))
            total, squares = (np.einsum("traj,j->tra", table, own) for own in (counts, counts * counts))
            draws = self._from_sums(total, squares, size)
            if self.model:
                frequencies = Frequencies(np.einsum("traj->tj", table))
                draws = self._with_overall(draws, Overall(*common_rate_ratio(total, size, frequencies)))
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


def _counts(plan: Plan, scenario: Scenario, sampler: CountSampler) -> tuple[Draw, int]:
    primary, drawn = scenario.rule.model is not None, sampler.draws_per_trial
    arms, highest = sampler.sizes.size, _highest_count(sampler, scenario)
    if arms * highest < drawn:
        sampler, drawn = _TalliedCounts(**vars(sampler), highest=int(highest)), arms * int(highest)
    elif drawn > arms * _MOST_TALLIED:
        return NormalEstimates(plan, primary), 0
    return replace(scenario, sampler=sampler).draw, 2 * drawn + 2 * _REGION * arms * primary


def _with_tiny_regions(plan: Plan, scenario: Scenario, large: Draw, tiny: BoolArray) -> Draw:
    """Their patients are drawn, and followed to the expected date of each analysis."""
    sampler, monitoring = cast(SurvivalSampler, scenario.sampler), scenario.monitoring
    dates = [(look.date or 0.0) - (plan.duration or 0.0) for look in plan.by_look] or [0.0]
    if monitoring is not None:
        stages = monitoring.stages._replace(sizes=np.where(tiny[:, None], monitoring.stages.sizes, 1))
        monitoring = monitoring._replace(stages=stages)
    sizes, fitter = np.where(tiny[:, None], sampler.sizes, 1), partial(fit_in_arrays, dates=dates)
    small = replace(scenario, sampler=replace(sampler, sizes=sizes, fitter=fitter), monitoring=monitoring)

    def draw(rng: np.random.Generator, effects: FloatArray) -> list[Draws]:
        return [
            replace(
                rest,
                estimate=np.where(tiny, own.estimate, rest.estimate),
                variance=np.where(tiny, own.variance, rest.variance),
            )
            for own, rest in zip(small.draw(rng, effects), large(rng, effects), strict=True)
        ]

    return draw


def _survival(plan: Plan, scenario: Scenario, sampler: SurvivalSampler) -> tuple[Draw, int]:
    primary, patients = scenario.rule.model is not None, sampler.sizes.sum(axis=1)
    if patients.sum() <= MOST_DRAWN:
        return replace(scenario, sampler=replace(sampler, fitter=fit_in_arrays)).draw, int(patients.sum())
    if not isinstance(sampler, TunedSampler):
        large: Draw = EventCounts(plan, primary)
    elif horizon := sampler.arms.horizon:
        large = TimeLost(plan, primary, horizon - sampler.control_means)
    else:
        large = NormalEstimates(plan, primary)
    work, tiny = _REGION * len(patients), patients < _TINY
    if primary or not tiny.any():
        return large, work
    return _with_tiny_regions(plan, scenario, large, tiny), 2 * work + int(patients[tiny].sum())


def _source(plan: Plan, scenario: Scenario, null: bool) -> Source:
    draw: Draw = scenario.draw
    work = scenario.sampler.draws_per_trial
    if isinstance(scenario.sampler, CountSampler):
        draw, work = _counts(plan, scenario, scenario.sampler)
    elif isinstance(scenario.sampler, SurvivalSampler):
        draw, work = _survival(plan, scenario, scenario.sampler)
    return Source(scenario, null, draw, (work + _REGION * len(plan.regions)) * (len(plan.by_look) or 1))


def sources(plan: Plan, rule: Rule) -> tuple[Source, Source]:
    """Under the plan's assumptions, and under the null hypothesis."""
    assumed, null = scenarios(plan, rule, "quick")
    return _source(plan, assumed, False), _source(plan, null, True)
