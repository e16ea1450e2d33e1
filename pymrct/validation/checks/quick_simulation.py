"""The stand-ins of a plan's quick simulation, and when it stops drawing."""

import math
from collections.abc import Iterator
from itertools import count
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from pymrct.design._plan import arms_of, assumptions_of
from pymrct.simulation.engine._parallel import generator
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.quick import _check
from pymrct.simulation.quick._draws import Trials, _highest_count, sources
from pymrct.simulation.samplers._base import Draws
from pymrct.validation.cases import _plans as plans
from pymrct.validation.checks import Place, Requirement, absolute, exact, relative, varying

_TRIALS = 30_000


@np.errstate(all="ignore")
def _drawn(plan: Any, strength: float, trials: int) -> list[Any]:
    """Every other trial has the assumed effects, and is left out."""
    effects = np.outer(
        np.resize([1, strength], trials) if strength != 1 else np.ones(trials), [*plan.effects.values()]
    )
    looks = sources(plan, rule_for(plan))[0].draw(generator(1), effects)
    found = []
    for draws in looks:
        fits = [draws] if draws.overall is None else [draws, draws.overall]
        both = [np.column_stack([getattr(own, name) for own in fits]) for name in ("estimate", "variance")]
        found.append((*(own[1::2] if strength != 1 else own for own in both), draws.extras.get("patients")))
    return found


@np.errstate(all="ignore")
def moments(strength: float = 1, trials: int = _TRIALS, **design: Any) -> list[dict[str, Any]]:
    """Of each region's estimate, and then of any primary model's."""
    looks = _drawn(plans.plan_of(**design), strength, trials)
    final = looks[-1][0] - looks[-1][0].mean(axis=0)
    return [
        {
            "trials": len(estimate),
            "mean": estimate.mean(axis=0),
            "scatter": estimate.var(axis=0),
            "with_final": (estimate * final).mean(axis=0),
            "variance": variance.mean(axis=0) + 0 * estimate.mean(axis=0),
            "patients": None if patients is None else patients[0],
        }
        for estimate, variance, patients in looks
    ]


def _events(plan: Any, sizes: Any, factors: Any) -> Iterator[tuple[Any, Any]]:
    """Each arm's expected events at each look, and the share of its patients that they are.

    From one look to the next, all cumulative hazards are stretched alike to reach a set number of events.
    """
    stop, before, spent = plan.timeline.stop_at_events, np.zeros(sizes.shape), np.zeros(sizes.shape)
    for at, date, target in [(look.at, look.date, look.at_events) for look in plan.by_look] or [
        (1, plan.duration, stop)
    ]:
        assumed = -np.log1p(
            -np.array(assumptions_of(plan).survival.event_chances(date)) * (1 if date else at)
        )
        step, before = (assumed - before) * factors, assumed

        def excess(stretch: float, spent: Any = spent, step: Any = step, target: Any = target) -> float:
            return float(-(sizes * np.expm1(-spent - stretch * step)).sum() - target)

        spent = spent + step * (optimize.brentq(excess, 0, 10) if stop else 1)
        yield -sizes * np.expm1(-spent), -np.expm1(-spent)


def _arms(plan: Any, endpoint: dict[str, Any], effects: Any) -> Iterator[tuple[Any, Any, Any]]:
    """At each look: the regions' mean estimates, and each arm's true variance and mean estimated variance."""
    definition: Any = assumptions_of(plan).definition
    sizes, kind = np.array(arms_of(plan)), endpoint["type"]
    sign = 1 if plan.endpoint.higher_is_better else -1
    change = np.outer([0, sign], effects - [*plan.effects.values()])
    if kind == "hazard_ratio" and not isinstance(endpoint["hazard_ratio"], dict):
        for events, share in _events(plan, sizes, np.exp(change)):
            yield effects, *[(1 + (1 - share) / events) / events] * 2
        return
    for at, date in [(look.at, look.date) for look in plan.by_look] or [(1, plan.duration)]:
        so_far = np.floor(sizes * (1 if date else at) + 0.5)
        assumed, *each = np.array(definition.moments_by(date) if date else definition.moments(None))
        spread = np.array(each)
        if kind == "hazard_ratio":
            omega = [definition.planned_omega(*own, plan.ratio) for own in spread.T]
            yield effects * assumed / [*plan.effects.values()], *[np.outer([0.5, 0.5], omega / sizes[0])] * 2
            continue
        if kind == "rate_ratio":
            spread = (spread - endpoint.get("dispersion", 0)) * np.exp(-change) + endpoint.get(
                "dispersion", 0
            )
        if kind == "rmst":
            # Another effect changes how many patients lose time, and not how much each of them loses.
            hazards = np.array([[endpoint[arm]["hazard"]] for arm in ("control", "treatment")])
            loss = endpoint["horizon"] * (1 - special.exprel(-hazards * endpoint["horizon"]))
            spread = (loss - change) * (spread / loss + loss) - (loss - change) ** 2
        yield effects, spread / so_far, spread / so_far * (1 - (kind in ("rmst", "binary")) / so_far)


@np.errstate(all="ignore")
def by_formula(strength: float = 1, trials: int = _TRIALS, **design: Any) -> list[dict[str, Any]]:  # noqa: ARG001
    plan, found = plans.plan_of(**design), []
    patients = [np.array([*look.patients.values()]) for look in plan.by_look] or [np.add(*arms_of(plan))]
    looks = _arms(plan, design["endpoint"], strength * np.array([*plan.effects.values()]))
    for (mean, true, estimated), enrolled in zip(looks, patients, strict=True):
        columns = np.array([mean, true.sum(axis=0), estimated.sum(axis=0)])
        known = np.isfinite(columns).all(axis=0)
        if plan.model == "fixed":
            weight = (enrolled if design["endpoint"]["type"] == "rmst" else 1 / columns[1])[known]
            shares = (weight / weight.sum()) ** np.array([[1], [2], [2]])
            columns = np.column_stack([columns, (shares * columns[:, known]).sum(axis=1)])
        columns[:, ~np.isfinite(columns).all(axis=0)] = np.nan
        found.append(dict(zip(("mean", "scatter", "variance"), columns, strict=True)))
        if plan.looks and design["endpoint"]["type"] != "normal":
            found[-1]["patients"] = enrolled
    return [look | {"with_final": found[-1]["scatter"] + 0 * look["mean"]} for look in found]


def _error(at: Place) -> float:
    """A case's ``relative_sd`` bounds how much its estimated variances vary from trial to trial."""
    look, name, column = at.path
    trials, scatter = at.ours[look]["trials"], at.reference[look]["scatter"][column]
    if name == "mean":
        return float((5 / math.sqrt(trials) + 0.03) * math.sqrt(scatter))
    if name == "variance":
        return float((5 / math.sqrt(trials) * at.case.get("relative_sd", 0.1) + 0.005) * at.expected)
    return float((5 * math.sqrt(2 / trials) + 0.01) * math.sqrt(scatter * at.expected))


STAND_INS = Requirement(
    "PA-70",
    statement="A plan's quick simulation draws estimates with the right means, variances and correlations "
    "between looks, however large the trial. It stops once it is clear whether the plan misses.",
    source="Jennison and Turnbull (2000), chapter 3, on the joint distribution of estimates at several looks",
    risk="High: a plan that misses its power or its level without a warning.",
    covers=["pymrct.design_random_effects", "pymrct.design_fixed_effects"],
)
_LARGE: dict[str, Any] = {"fractions": [0.4, 0.6], "n_control": 2000, "ratio": 2}
_HALFWAY = {"looks": plans.looks(0.5)}
_CALENDAR = {"accrual": 2.0, "start": [0.3, 0.0], "dropout": 0.05}
_UNOPENED = {"accrual": 3.0, "start": [2.5, 0.0], "end": 3.5}
_CURVES = plans.exponential(0.8), plans.exponential(0.5)
_RARE = plans.rmst(plans.exponential(0.02), plans.exponential(0.01), 1.5)
STAND_INS.invariant(
    "moments",
    ours=lambda relative_sd=None, **case: moments(**case),  # noqa: ARG005
    reference=lambda relative_sd=None, **case: by_formula(**case),  # noqa: ARG005
    against="Large-sample formulas, from pymrct's moments and event probabilities at each look",
    tolerances={
        "patients": relative(1e-9, "Rounding error."),
        "*": varying(
            _error,
            "5 Monte Carlo standard errors + 3% of an SD, 0.5% of an estimated variance or 1% of a true one",
            "The formulas leave out terms of the order of one over the events.",
        ),
    },
    fixed={
        "nearly all have an event": {
            "endpoint": plans.hazards([0.5, 0.7], 2, follow_up=2),
            **_LARGE,
            "tau": 0.1,
            "strength": 0.4,
        },
        "events by patients": {"endpoint": plans.hazards(0.6, 0.6, follow_up=2), **_LARGE, **_HALFWAY},
        "an end at events": {
            "endpoint": plans.hazards(0.4, 0.6, schedule=_CALENDAR | {"events": 3000}),
            **_LARGE,
            **_HALFWAY,
            "tau": 0.1,
            "strength": 0.2,
        },
        "an end at the last few events": {
            "endpoint": plans.hazards(2, 0.3, schedule=_CALENDAR | {"events": 950}, higher_is_better=True),
            **_LARGE,
            "n_control": 400,
            "tau": 0.1,
            "strength": 0.5,
        },
        "a region that has not opened": {
            "endpoint": plans.hazards(0.6, 0.9, schedule=_UNOPENED),
            **_LARGE,
            "looks": plans.looks(0.35),
            "strength": 0.3,
        },
        "the same, with an end at events": {
            "endpoint": plans.hazards(0.6, 0.9, schedule=_UNOPENED | {"end": None, "events": 3500}),
            **_LARGE,
            "looks": plans.looks(0.3),
            "trials": 8000,
        },
        "all have an event": {"endpoint": plans.hazards(0.6, 50, follow_up=2), **_LARGE, "trials": 8000},
        "a delayed effect": {
            "endpoint": plans.hazards({"ratios": [1, 0.5], "breaks": [0.3]}, 0.6, schedule=_UNOPENED),
            **_LARGE,
            "looks": plans.looks(0.35, 0.7),
            "strength": 0.5,
        },
        "a delayed effect under random effects": {
            "endpoint": plans.hazards({"ratios": [1, 0.5], "breaks": [0.3]}, 0.6, follow_up=2),
            **_LARGE,
            "tau": 0.1,
            "trials": 8000,
        },
        "RMST": {"endpoint": plans.rmst(*_CURVES, 1.5), **_LARGE, **_HALFWAY, "strength": 0.5},
        "RMST, where less is better": {
            "endpoint": plans.rmst(*_CURVES[::-1], 6, higher_is_better=False),
            **_LARGE,
            "n_control": 150,
            "relative_sd": 0.3,
        },
        "RMST with a few events": {
            "endpoint": _RARE,
            **_LARGE,
            "n_control": 400,
            "relative_sd": 0.5,
            "tau": 0.001,
        },
        "tallied counts": {
            "endpoint": plans.counts(0.6, [0.7, 1.2], dispersion=0.5),
            **_LARGE,
            **_HALFWAY,
            "trials": 4000,
        },
        "tallied Poisson counts": {"endpoint": plans.counts(0.6, 2), **_LARGE, "tau": 0.1, "strength": 0.3},
        "counts that rise": {
            "endpoint": plans.counts(4, 0.8, dispersion=0.3, higher_is_better=True),
            **_LARGE,
            "tau": 0.01,
            "trials": 8000,
        },
        "counts in the hundreds": {"endpoint": plans.counts(0.9, 300, dispersion=0.5), **_LARGE, **_HALFWAY},
        "the same, with no effect but a margin": {
            "endpoint": plans.counts(1, 300, dispersion=0.5),
            **_LARGE,
            "margin": 1.1,
            "trials": 4000,
        },
        "counts that are seldom above 1": {
            "endpoint": plans.counts(0.6, 0.01),
            **_LARGE,
            "n_control": 400_000,
            "trials": 2000,
        },
        "counts far apart": {"endpoint": plans.counts(0.6, [0.5, 9]), **_LARGE, "tau": 0.1, "trials": 2000},
        "a handful of normal patients": {
            "endpoint": plans.normal(1, 2, control_sd=[1.5, 3]),
            "fractions": [0.4, 0.6],
            "n_control": 10,
            "looks": plans.looks(0.5, 0.7, 0.8),
            "tau": 0.1,
            "relative_sd": 1,
        },
        "responders": {
            "endpoint": plans.rates(0.5, [0.2, 0.3]),
            **_LARGE,
            **_HALFWAY,
            "n_control": 20,
            "tau": 0.05,
            "relative_sd": 0.5,
        },
    },
)


def lacking(endpoint: dict[str, Any]) -> Any:
    estimate, variance, _ = _drawn(plans.plan_of(endpoint, 0.001, **_LARGE | {"n_control": 150}), 1, _TRIALS)[
        0
    ]
    return np.mean(~(np.isfinite(estimate) & (variance > 1e-12)), axis=0)


def without_events(endpoint: dict[str, Any]) -> Any:
    """A hazard ratio needs an event in each arm, and the variance of an RMST needs one in either."""
    control, treatment = np.exp(-1.5 * np.array([[0.02 * 60, 0.02 * 90], [0.01 * 120, 0.01 * 180]]))
    return control * treatment if endpoint["type"] == "rmst" else control + treatment - control * treatment


STAND_INS.computed(
    "no-events",
    "independent",
    ours=lacking,
    reference=without_events,
    against="The chance of an arm without events, under exponential survival",
    tolerances=varying(
        lambda at: 5 * math.sqrt(at.expected / _TRIALS),
        "5 Monte Carlo standard errors",
        "The reference is exact.",
    ),
    fixed=[{"endpoint": _RARE}, {"endpoint": plans.hazards(0.5, 0.02, follow_up=1.5)}],
)


def tallied(rate_ratio: float, rate: list[float], dispersion: float, tau: float) -> float:
    endpoint = plans.counts(rate_ratio, rate, dispersion=dispersion, higher_is_better=rate_ratio > 1)
    plan = plans.plan_of(endpoint, tau, **_LARGE)
    scenario: Any = sources(plan, rule_for(plan))[0].scenario
    return _highest_count(scenario.sampler, scenario)


def rarely_reached(rate_ratio: float, rate: list[float], dispersion: float, tau: float) -> float:
    mean = max(rate) * max(1, rate_ratio * math.exp(2 * tau))
    law: Any = (
        stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)) if dispersion else stats.poisson(mean)
    )
    return least if (least := law.isf(1e-4) + 1) <= 200 else math.inf


STAND_INS.computed(
    "tallied",
    "independent",
    ours=tallied,
    reference=rarely_reached,
    against="The count up to 200 that one patient in 10,000 reaches, at an effect 2τ from its mean",
    tolerances=exact("A count."),
    fixed=[
        dict(zip(("rate_ratio", "rate", "dispersion", "tau"), case, strict=True))
        for case in [
            (0.5, [1, 9], 0.5, 0.1),
            (2, [9, 1], 0, 0.2),
            (0.5, [5e-5, 5e-5], 0, 0.1),
            (0.5, [1, 151.5], 0, 0.1),
            (0.5, [1, 152.3], 0, 0.1),
        ]
    ],
)

_BATCH = 500


def stopped(null: bool, printed: float, rate: float, work: int) -> dict[str, Any]:
    """On a source of which every batch has exactly this rate of successes."""
    plan = plans.plan_of(plans.normal(1, 1), fractions=[0.5, 0.5])
    estimate = np.outer(np.where(np.arange(_BATCH) < round(rate * _BATCH), 9.0, -9.0), [1, 1])
    batch = Trials(0 * estimate, [Draws(estimate, np.ones_like(estimate))])
    scenario = sources(plan, rule_for(plan, test="z"))[null].scenario
    source: Any = SimpleNamespace(
        scenario=scenario, null=null, work=work, batches=lambda _: (batch for _ in count())
    )
    found, se, miss = _check._measure(plan, source, printed, _check._ALPHA if null else _check._POWER)  # noqa: SLF001
    return {"rate": found, "trials": found * (1 - found) / se**2, "warns": miss is not None}


def solved_for_trials(null: bool, printed: float, rate: float, work: int) -> dict[str, Any]:
    """The least trials at which the gap is 3 standard errors from the threshold, within the budget."""
    promised, threshold, precision = (0.01, 0.008, 0.0025) if null else (0.03, 0.0255, 0.005)
    gap, borderline = (rate - printed, printed + threshold) if null else (printed - rate, printed - threshold)
    spread, budget = borderline * (1 - borderline), np.clip(15e6 // work, 2000, 200_000)
    least = max(spread / precision**2, min(20_000, budget // 5)) if gap > threshold else 2000
    trials = _BATCH * math.ceil(min(max(9 * spread / (gap - threshold) ** 2, least), budget) / _BATCH)
    return {
        "rate": rate,
        "trials": trials,
        "warns": gap > min(threshold, promised - 2 * math.sqrt(spread / trials)),
    }


STAND_INS.computed(
    "stopping",
    "independent",
    ours=stopped,
    reference=solved_for_trials,
    against="The rule, solved for the number of trials at a known rate of successes",
    tolerances={"warns": exact("It warns or it does not."), "*": absolute(1e-6, "Rounding error.")},
    fixed={
        name: dict(zip(("null", "printed", "rate", "work"), case, strict=True))
        for name, case in {
            "plainly enough power": (False, 0.8, 0.85, 100),
            "enough power": (False, 0.8, 0.79, 100),
            "too little power": (False, 0.8, 0.76, 1000),
            "far too little, to a set precision": (False, 0.8, 0.5, 1000),
            "far too little, in cheap trials": (False, 0.8, 0.5, 250),
            "far too little, in very cheap trials": (False, 0.8, 0.5, 10),
            "too close to call": (False, 0.8, 0.776, 70),
            "out of time, and perhaps too little": (False, 0.8, 0.786, 10_000),
            "out of time, and probably enough": (False, 0.8, 0.79, 10_000),
            "alpha holds": (True, 0.025, 0.028, 100),
            "alpha is exceeded": (True, 0.025, 0.038, 1000),
            "alpha is far exceeded": (True, 0.025, 0.1, 1000),
            "out of time, and alpha probably holds": (True, 0.025, 0.028, 3000),
            "out of time, and alpha is perhaps exceeded": (True, 0.025, 0.032, 3000),
        }.items()
    },
)
