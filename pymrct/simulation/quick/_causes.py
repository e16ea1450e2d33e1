"""Why trials miss their plan: the same trials are judged again, with one difficulty after another removed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion, by_region
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.inference._tau2 import GivenTau2
from pymrct.inference._tests import Z_TEST, Overall
from pymrct.simulation.engine._parallel import Stream, generator
from pymrct.simulation.engine._rules import PRIMARY, FixedEffectsRule
from pymrct.simulation.engine._scenario import Scenario
from pymrct.simulation.quick._draws import Source, Trials
from pymrct.simulation.samplers._base import Draws

ENOUGH = 20_000
"""Trials that measure the causes."""


@dataclass(frozen=True)
class Miss:
    """By how much the power is below the plan's, or the type I error above it."""

    gap: float
    causes: dict[str, float]
    """The parts of the gap, which sum to it. A negative one works in the trial's favour."""
    no_estimate: float
    """The share of the trials that lack an estimate which their overall test uses."""
    no_estimate_by_region: ByRegion[float]


def successes(scenario: Scenario, looks: Sequence[Draws], null: bool) -> int:
    """Futility bounds do not bind, so under the null hypothesis they are ignored."""
    if scenario.monitoring is None:
        return int(np.count_nonzero(scenario.rule.judge(looks[0]).statistic > scenario.critical))
    z, bounds = scenario.monitoring.judge(scenario.rule, looks)[0], scenario.monitoring.bounds
    return int(np.count_nonzero((bounds.without_futility() if null else bounds).stops(z)[1]))


def _joined(parts: Sequence[Draws]) -> Draws:
    def both(fits: Sequence[Any]) -> tuple[FloatArray, FloatArray]:
        return np.concatenate([own.estimate for own in fits]), np.concatenate([own.variance for own in fits])

    first = parts[0]
    overall = first.overall and Overall(*both([own.overall for own in parts]), first.overall.df)
    kept = first.extras.keys() & {"patients"}
    return Draws(
        *both(parts), overall, {name: np.vstack([own.extras[name] for own in parts]) for name in kept}
    )


def _completed(plan: Plan, draws: Draws, effects: FloatArray) -> Draws:
    """A missing estimate is drawn as the design assumes it."""
    variance = np.array(assumptions_of(plan).variances(*arms_of(plan)))
    drawn = effects + np.sqrt(variance) * generator(0, Stream.QUICK).standard_normal(effects.shape)
    usable, overall = draws.usable, draws.overall
    if overall is not None:
        assumed, known = Z_TEST.overall(drawn, variance), ~np.isnan(overall.estimate)
        overall = Overall(
            np.where(known, overall.estimate, assumed.estimate),
            np.where(known, overall.variance, assumed.variance),
            overall.df,
        )
    return Draws(
        np.where(usable, draws.estimate, drawn),
        np.where(usable, draws.variance, variance),
        overall,
        draws.extras,
    )


def _spread(errors: FloatArray, known: Any) -> FloatArray:
    """The variance over the trials that are ``known``, for each of them."""
    count = known.sum(axis=0)
    mean = np.where(known, errors, 0).sum(axis=0) / count
    return np.where(known, np.where(known, (errors - mean) ** 2, 0).sum(axis=0) / (count - 1), np.nan)


def _with_true_variances(draws: Draws, effects: FloatArray) -> Draws:
    """They are measured as the scatter of the estimates from trial to trial."""
    overall = draws.overall
    if overall is not None:
        overall = replace(overall, variance=_spread(overall.estimate, ~np.isnan(overall.estimate)))
    return replace(draws, variance=_spread(draws.estimate - effects, draws.usable), overall=overall)


def _steps(plan: Plan, scenario: Scenario, trials: Trials) -> Iterator[tuple[str, Scenario, list[Draws]]]:
    def analysed(case: Scenario, **changes: Any) -> Scenario:
        return replace(case, rule=replace(case.rule, procedure=replace(case.rule.procedure, **changes)))

    procedure = scenario.rule.procedure
    looks = [*trials.looks[:-1], _completed(plan, trials.looks[-1], trials.effects)]
    yield "no_estimate", scenario, looks
    looks = [_with_true_variances(draws, trials.effects) for draws in looks]
    if scenario.rule.model:
        # A known variance needs no t test.
        scenario = analysed(
            scenario, success=replace(procedure.success, calibrated=procedure.success.critical())
        )
        looks = [replace(own, overall=own.overall and replace(own.overall, df=None)) for own in looks]
    yield "estimated_variances", scenario, looks
    # A calibration has allowed for its analysis, but the formulas have not.
    if procedure.success.calibrated is None and procedure.tau2 is not None:
        scenario = analysed(scenario, tau2=GivenTau2(scenario.tau**2), test=Z_TEST)
        yield "given_tau2" if isinstance(procedure.tau2, GivenTau2) else "estimated_tau2", scenario, looks
    if procedure.success.calibrated is None and procedure.sizes is not None:
        yield "weights", analysed(scenario, sizes=None), looks
    # The primary model of a difference goes by patients too, and that of a ratio by precision.
    omegas = [*plan.omega.values()]
    if (
        scenario.rule.test == PRIMARY
        and not assumptions_of(plan).definition.is_ratio
        and max(omegas) > 1.1 * min(omegas)
    ):
        yield "weights", replace(scenario, rule=FixedEffectsRule(procedure)), looks


def explain(plan: Plan, source: Source, batches: Sequence[Trials], gap: float) -> Miss:
    """What is left of the ``gap`` in the end is the formula's."""
    effects, looks = zip(*batches, strict=True)
    trials = Trials(np.vstack(effects), [*map(_joined, zip(*looks, strict=True))])
    count, harm = len(trials.effects), -1 if source.null else 1
    before, causes = successes(source.scenario, trials.looks, source.null), {}
    for name, scenario, changed in _steps(plan, source.scenario, trials):
        after = successes(scenario, changed, source.null)
        causes[name], before = harm * (after - before) / count, after
    if source.null and plan.by_look:
        causes["bounds"] = plan.by_look[-1].alpha_spent - plan.alpha
    causes["formula"] = gap - sum(causes.values())
    last = trials.looks[-1]
    lacking = ~last.usable.all(axis=1) if last.overall is None else np.isnan(last.overall.estimate)
    return Miss(gap, causes, float(lacking.mean()), by_region(plan.regions, (~last.usable).mean(axis=0)))
