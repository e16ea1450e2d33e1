"""The three-step study of Ren and Xu (section 3): what a design is worth when its inputs are estimates."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from pymrct import _checks
from pymrct._numerics.rounding import round_up
from pymrct._result import ByRegion, Result, by_region
from pymrct.design._plan import assumptions_of, refuse_extension, refuse_looks, refuse_risk_reduction
from pymrct.design.random._design import RandomEffectsPlan, mean_and_sd, solve_design
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.inference._tau2 import GivenTau2
from pymrct.simulation._result import Irregularities
from pymrct.simulation.engine._parallel import Stream, Workers, check_seed
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import (
    Chunk,
    Scenario,
    Tally,
    add,
    check_trials,
    run,
    tallies,
)
from pymrct.simulation.samplers._base import MOST_DRAWN, Draws, Sampler, sampler_for

if TYPE_CHECKING:
    import pandas as pd

LARGEST_SIZE = 100_000
"""The largest n₀ that the paper's own program can find."""
_MOST_ROUNDS = 20
_MOST_DESIGNS = 100_000


class Design(NamedTuple):
    """One design from training data (step 2), and what its trials showed (step 3)."""

    delta: float
    tau: float
    n_control: int
    consistency: list[float]
    simulated_power: float
    simulated_consistency: list[float]


@dataclass(frozen=True, repr=False)
class ThreeStepStudy(Result):
    """The result of :func:`three_step_study`. Step 1, the benchmark, is ``plan`` itself."""

    _wording = "paper_study"

    plan: RandomEffectsPlan
    designs: int
    trials: int
    training: int
    redraw: str | None
    seed: int
    tau2: str | float
    test: str
    median_n_control: float
    mad_n_control: float
    """The median absolute deviation from that median, not scaled to a standard deviation."""
    mean_consistency: ByRegion[float]
    """The mean of the designed CPs."""
    power_deviation: float
    """The mean distance of the simulated power from the target: the paper's dev(β)."""
    power_deviation_se: float
    consistency_deviation: ByRegion[float]
    """The mean distance of the simulated CP from the designed one: the paper's dev(CP)."""
    consistency_deviation_se: ByRegion[float]
    redrawn_designs: int
    """Training sets that gave no sample size, and were replaced."""
    redrawn_effects: int
    irregularities: Irregularities
    """Among all ``designs`` × ``trials`` trials."""
    _designs: tuple[Design, ...]

    def to_frame(self) -> pd.DataFrame:
        """A row for each design and region."""
        import pandas as pd

        rows = (
            {"design": number, "region": region}
            | {
                name: value[at] if isinstance(value, list) else value
                for name, value in design._asdict().items()
            }
            for number, design in enumerate(self._designs, start=1)
            for at, region in enumerate(self.plan.regions)
        )
        return pd.DataFrame(rows)

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_designs"}


def _check_plan(plan: Any) -> RandomEffectsPlan:
    refuse_looks(plan, "The three-step study", "Leave them out, or use simulate.")
    refuse_extension(plan, "The three-step study")
    refuse_risk_reduction(plan, "The three-step study")
    if (schedule := assumptions_of(plan).definition.schedule) is not None and schedule.events is not None:
        raise InputError(
            "The three-step study varies the sample size: give the schedule an end, not events.", field="plan"
        )
    if not isinstance(plan, RandomEffectsPlan) or plan.tau_source != "regional effects" or plan.size_given:
        raise InputError(
            "The three-step study estimates δ and τ from regions whose true effects differ. Give it a plan "
            "from design_random_effects with an effect for each region, and without tau or n_control.",
            field="plan",
        )
    return plan


def _sized(sampler: Sampler, arms: Sequence[Sequence[int]]) -> Sampler:
    return dataclasses.replace(sampler, sizes=np.array(arms).T.copy())


def _estimates(chunk: Chunk) -> list[Draws]:
    return [chunk.draw()[0]]


def _design(plan: RandomEffectsPlan, effects: list[float], omegas: list[float]) -> Design | None:
    """Step 2 for one training set, unless it allows no trial."""
    (delta, tau), assumptions = mean_and_sd(effects), assumptions_of(plan)
    if (distance := delta + assumptions.shift) <= 0:
        return None
    costs = [omega / fraction for omega, fraction in zip(omegas, plan.fractions.values(), strict=True)]
    try:
        solved = solve_design(distance, tau, costs, assumptions.success, plan.target_power, plan.retention)
    except InfeasibleDesignError:
        return None
    design = Design(delta, tau, solved.n_control, solved.consistency, np.nan, [])
    return design if design.n_control <= LARGEST_SIZE else None


def _candidates(
    plan: RandomEffectsPlan, truth: Scenario, count: int, seed: int, workers: Workers
) -> Iterator[Design | None]:
    for attempt in range(_MOST_ROUNDS):
        stream = seed, Stream.TRAINING, attempt
        for draws in run(_estimates, operator.iadd, [truth], count, stream, workers, "Designing")[0]:
            omegas = draws.variance * truth.sampler.sizes[:, 0]
            for effects, own, usable in zip(draws.estimate, omegas, draws.usable, strict=True):
                yield _design(plan, effects.tolist(), own.tolist()) if usable.all() else None


def _designs(candidates: Iterator[Design | None], count: int) -> tuple[list[Design], int]:
    """The first ``count`` designs that exist, and how many before them did not."""
    found: list[Design] = []
    for seen, design in enumerate(candidates, start=1):
        found += [] if design is None else [design]
        if len(found) == count:
            return found, seen - count
    raise InfeasibleDesignError(
        f"Only {len(found)} of {seen} training sets gave a design with at most {LARGEST_SIZE:,} patients "
        "per arm. Raise training, or study a plan whose tau/delta is further from its limit.",
        field="training",
    )


def _verified(design: Design, tally: Tally, trials: int) -> Design:
    significant = int(tally["significant"])
    consistency = (tally["consistency"] / (significant or np.nan)).tolist()
    return design._replace(simulated_power=significant / trials, simulated_consistency=consistency)


def _measures(plan: RandomEffectsPlan, designs: list[Design]) -> dict[str, Any]:
    _, _, sizes, designed, power, simulated = map(np.array, zip(*designs, strict=True))
    # A design without a significant trial has no simulated CP.
    power_gaps, gaps = abs(power - plan.target_power), abs(simulated - designed)[power > 0]
    gaps = gaps if len(gaps) else simulated
    return {
        "median_n_control": float(np.median(sizes)),
        "mad_n_control": float(np.median(abs(sizes - np.median(sizes)))),
        "mean_consistency": by_region(plan.regions, designed.mean(axis=0)),
        "power_deviation": float(power_gaps.mean()),
        "power_deviation_se": float(power_gaps.std() / len(power_gaps) ** 0.5),
        "consistency_deviation": by_region(plan.regions, gaps.mean(axis=0)),
        "consistency_deviation_se": by_region(plan.regions, gaps.std(axis=0) / len(gaps) ** 0.5),
    }


def three_step_study(
    plan: RandomEffectsPlan,
    *,
    designs: int = 1000,
    trials: int = 1000,
    training: int = 1000,
    redraw: Literal["impossible", "harmful"] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    tau2: str | None = None,
    test: str | None = None,
    progress: bool | None = None,
) -> ThreeStepStudy:
    """Run the simulation study of Ren and Xu (section 3) for one set of true regional effects.

    1. *Benchmark.* ``plan`` is the design from the true regional effects.
    2. *Design.* Training data drawn with those effects give estimates of each region's effect and Ω, and so
       of δ and τ, a sample size and the CPs. A training set that gives no n₀ up to 100,000 is redrawn.
    3. *Verification.* Trials of that size draw their regional effects from the estimated N(δ, τ²).

    An RMST difference is produced by solving for the treatment curve's last hazard (the paper's γ₁), or for a
    Weibull curve's shape (ν₁).

    Parameters
    ----------
    plan
        From :func:`design_random_effects`, with an effect for each region, and neither ``tau`` nor a size.
    designs
        How often steps 2 and 3 are repeated.
    trials
        The trials that verify each design.
    training
        The training patients in each region's control arm.
    redraw
        The paper does not say what becomes of a drawn effect that cannot be produced, such as a response rate
        above 1. By default it is clipped to the nearest that can. ``"impossible"`` draws it again, and
        ``"harmful"`` also draws again any effect below 0, or beyond the margin.
    seed, jobs, tau2, test, progress
        As for :func:`simulate`. ``tau2="known"`` is each design's own τ².

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.design_random_effects(mrct.Normal([0.8, 0.6, 0.4, 0.2], sd=1), [0.25] * 4)
    >>> study = mrct.three_step_study(plan, designs=200, seed=1)
    >>> plan.n_control, 120 < study.median_n_control < 145, round(study.power_deviation, 2)
    (132, True, 0.02)
    """
    plan, seed, workers = _check_plan(plan), check_seed(seed), Workers.checked(jobs, progress)
    designs, trials = _checks.whole("designs", designs), check_trials(trials)
    training, count = _checks.whole("training", training, minimum=2), len(plan.regions)
    arms = [[training] * count, [round_up(plan.ratio * training)] * count]
    if designs > _MOST_DESIGNS or sum(map(sum, arms)) > MOST_DRAWN:
        raise InputError(
            f"designs is {designs} and training is {training}, but there can be at most {_MOST_DESIGNS:,} "
            f"designs, and {MOST_DRAWN:,} patients in a training set.",
            field="designs",
        )
    rule = rule_for(plan, tau2, test)
    model, floor = sampler_for(plan, "study"), None
    if redraw is not None:
        floors = {"impossible": -np.inf, "harmful": -assumptions_of(plan).shift}
        floor = floors[_checks.choice("redraw", redraw, floors)]

    truth = Scenario(_sized(model, arms), np.array(assumptions_of(plan).moments.effects), 0.0, rule)
    found, redrawn = _designs(_candidates(plan, truth, max(designs, 10), seed, workers), designs)
    known = isinstance(tau2, str) and not isinstance(rule.tau2, str)
    cases = [
        Scenario(
            _sized(model, assumptions_of(plan).counts(design.n_control)),
            np.full(count, design.delta),
            design.tau,
            dataclasses.replace(
                rule, procedure=dataclasses.replace(rule.procedure, tau2=GivenTau2(design.tau**2))
            )
            if known
            else rule,
            floor,
        )
        for design in found
    ]
    counts = tallies(cases, trials, (seed, Stream.VERIFICATION), workers, "Verifying")
    verified = [_verified(design, tally, trials) for design, tally in zip(found, counts, strict=True)]
    irregularities = Irregularities.of(plan, reduce(add, counts))
    moved = irregularities.clipped_effects
    return ThreeStepStudy(
        plan=plan,
        designs=designs,
        trials=trials,
        training=training,
        redraw=redraw,
        seed=seed,
        tau2="known" if known else rule.tau2 or 0.0,
        test=rule.procedure.test.name,
        **_measures(plan, verified),
        redrawn_designs=redrawn,
        redrawn_effects=moved if redraw else 0,
        irregularities=dataclasses.replace(irregularities, clipped_effects=0 if redraw else moved),
        _designs=tuple(verified),
    )
