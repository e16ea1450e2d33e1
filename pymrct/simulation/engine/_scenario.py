"""Many trials under one set of true effects, run in chunks and reduced to counts."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.design._plan import Plan, assumptions_of
from pymrct.errors import InputError
from pymrct.simulation.engine._extension import Extended
from pymrct.simulation.engine._looks import Monitoring
from pymrct.simulation.engine._parallel import Workers, generator
from pymrct.simulation.engine._rules import Rule
from pymrct.simulation.samplers._base import Draws, Purpose, Sampler, sampler_for

_Value = TypeVar("_Value")
Tally = dict[str, Any]
"""Counts and sums over trials."""

_MOST_TRIALS = 10**10
# Chunks own their random numbers, so changing these two changes the results of every seed.
_CHUNK_PATIENTS = 2**20
_CHUNK_REGIONS = 2**15


@dataclass(frozen=True)
class Scenario:
    """Each trial draws its regional effects from N(``centre``, ``tau``²), and then its patients."""

    sampler: Sampler
    centre: FloatArray
    tau: float
    rule: Rule
    redraw_below: float | None = None
    """With a value, an effect below it or out of the endpoint's reach is drawn again instead of clipped."""
    monitoring: Monitoring | None = None
    extended: Extended | None = None

    def effects(self, rng: np.random.Generator, trials: int) -> tuple[FloatArray, BoolArray]:
        """True regional effects, and which of them had to be clipped or redrawn."""
        drawn = self.centre + self.tau * rng.standard_normal((trials, self.centre.size))
        low, high = self.sampler.reach
        if self.redraw_below is not None:
            low = np.maximum(low, self.redraw_below)
        effects = drawn.clip(low, high)
        moved = ~np.isclose(effects, drawn, rtol=1e-12, atol=0)
        if self.redraw_below is not None and moved.any():
            from scipy.stats import truncnorm

            limits = [(limit - self.centre) / self.tau for limit in (low, high)]
            again = truncnorm.ppf(rng.random(drawn.shape), *limits, self.centre, self.tau)
            effects = np.where(moved & np.isfinite(again), again, effects)
        return effects, moved

    @property
    def critical(self) -> float:
        """What the statistic must exceed in a trial without interim looks."""
        procedure = self.rule.procedure
        return (
            procedure.success.critical(self.sampler.df)
            if self.rule.model
            else procedure.critical(self.centre.size)
        )

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> list[Draws]:
        """The trials at each analysis."""
        if self.extended is not None:
            return self.extended.draw(rng, effects)
        if self.monitoring is None:
            return [self.sampler.draw(rng, effects)]
        return self.sampler.draw_looks(rng, effects, self.monitoring.stages)

    @property
    def chunk(self) -> int:
        """Trials per task. It depends on the trial alone, never on the workers."""
        by_patients = _CHUNK_PATIENTS // max((self.extended or self).sampler.draws_per_trial, 1)
        return max(1, min(by_patients, _CHUNK_REGIONS // self.centre.size))


class Chunk(NamedTuple):
    """A task: some trials of a scenario, and the seed and key of their random numbers."""

    scenario: Scenario
    trials: int
    stream: tuple[int, ...]

    def draw(self) -> tuple[Draws, BoolArray]:
        """The trials' estimates, and which true effects were clipped."""
        rng = generator(*self.stream)
        effects, clipped = self.scenario.effects(rng, self.trials)
        return self.scenario.sampler.draw(rng, effects), clipped


def check_trials(trials: int, name: str = "trials") -> int:
    """A number of repetitions that a computer can finish."""
    if _checks.whole(name, trials) > _MOST_TRIALS:
        raise InputError(f"{name} is {trials:g}, but can be at most {_MOST_TRIALS:g}.", field=name)
    return int(trials)


def scenarios(plan: Plan, rule: Rule, purpose: Purpose = "simulation") -> tuple[Scenario, Scenario]:
    """The plan's assumptions, and the null hypothesis: the same τ, around no effect or the margin."""
    assumptions, sampler, ones = (
        assumptions_of(plan),
        sampler_for(plan, purpose, rule.model),
        np.ones(len(plan.regions)),
    )
    centre, tau = assumptions.random or (assumptions.moments.effects, 0.0)
    monitoring = Monitoring.of(plan)
    null = Scenario(sampler, ones * -assumptions.shift, tau, rule, monitoring=monitoring)
    extended = Extended.of(plan, sampler, monitoring) if purpose == "simulation" else None
    return dataclasses.replace(null, centre=ones * centre, extended=extended), null


def run(
    function: Callable[[Chunk], _Value],
    combine: Callable[[_Value, _Value], _Value],
    cases: Sequence[Scenario],
    trials: int,
    stream: tuple[int, ...],
    workers: Workers,
    label: str,
) -> list[_Value]:
    """For each scenario, ``function`` of its chunks, combined in a fixed order."""
    starts = [range(0, trials, case.chunk) for case in cases]
    chunks = (
        Chunk(case, min(own.step, trials - start), (*stream, position, start))
        for position, (case, own) in enumerate(zip(cases, starts, strict=True))
        for start in own
    )
    opens_a_case = (start == 0 for own in starts for start in own)
    totals: list[_Value] = []

    def collect(value: _Value) -> None:
        totals.append(value if next(opens_a_case) else combine(totals.pop(), value))

    workers.each(function, chunks, collect, sum(map(len, starts)), label)
    return totals


def _count(chunk: Chunk) -> Tally:
    scenario, rng = chunk.scenario, generator(*chunk.stream)
    rule, monitoring, by_look = scenario.rule, scenario.monitoring, dict[str, Any]()
    effects, clipped = scenario.effects(rng, chunk.trials)
    looks = scenario.draw(rng, effects)
    if monitoring is None:
        verdicts, extras = rule.judge(looks[0]), looks[0].extras
        significant = verdicts.statistic > scenario.critical
    else:
        _, significant, verdicts, extras, by_look = monitoring.stop(rule, looks)
    per_trial = {
        "significant": significant,
        "no_estimate": verdicts.missing.any(axis=-1),
        "missing": verdicts.missing,
        "no_test": ~(verdicts.statistic > -np.inf) & (rule.model == "primary"),
        "clipped": clipped,
        **{name: (met.T & significant).T for name, met in verdicts.criteria.items()},
        **by_look,
        **extras,
        **{f"{name}_squared": values**2 for name, values in extras.items() if values.dtype != np.bool_},
    }
    return {name: np.asfortranarray(values).sum(axis=0) for name, values in per_trial.items()}


def proportion(hits: Any, count: int) -> tuple[Any, Any]:
    """A proportion and its standard error."""
    mean = hits / (count or math.nan)
    return mean, np.sqrt(mean * (1 - mean) / (count or 1))


def add(first: Tally, second: Tally) -> Tally:
    """The counts of two sets of trials together."""
    return {name: first[name] + second[name] for name in first}


def tallies(
    cases: Sequence[Scenario], trials: int, stream: tuple[int, ...], workers: Workers, label: str
) -> list[Tally]:
    """The counts of each scenario."""
    return run(_count, add, cases, trials, stream, workers, label)
