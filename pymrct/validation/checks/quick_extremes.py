"""A plan's quick simulation where events are few, or the true effect is far from the assumed one."""

import math
from itertools import islice
from typing import Any

import numpy as np
from scipy import stats

from pymrct.simulation.engine._parallel import generator
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.quick._draws import sources
from pymrct.validation.cases import _plans as plans
from pymrct.validation.checks import Requirement, absolute, relative
from pymrct.validation.checks.simulated_patients import arrays_one_by_one, in_arrays

EXTREMES = Requirement(
    "PA-71",
    statement="A plan's quick simulation keeps the bias of a test on few events, is centred on the null "
    "hypothesis under it, and ends a trial that lacks events at its last one.",
    source="The binomial distribution of each arm's events",
    risk="High: a plan that misses its power or its level without a warning.",
    covers=["pymrct.design_random_effects", "pymrct.design_fixed_effects"],
)
_TRIALS, _CONTROLS, _RARE = 20_000, np.array([400, 600]), 0.005


@np.errstate(all="ignore")
def mean_z(hazard_ratio: float, ratio: float) -> Any:
    endpoint = plans.hazards(hazard_ratio, _RARE, follow_up=1, higher_is_better=hazard_ratio > 1)
    plan = plans.plan_of(endpoint, 0, fractions=[0.4, 0.6], n_control=1000, ratio=ratio)
    effects = np.tile([*plan.effects.values()], (_TRIALS, 1))
    (draws,) = sources(plan, rule_for(plan))[0].draw(generator(1), effects)
    return np.mean(draws.estimate / np.sqrt(draws.variance), axis=0, where=draws.usable)


def mean_z_by_counting(hazard_ratio: float, ratio: float) -> list[float]:
    """So few events leave an arm's time at risk all but fixed."""
    control, treated = np.meshgrid(np.arange(1, 60), np.arange(1, 60))
    z = np.log(treated / ratio / control) / np.sqrt(1 / control + 1 / treated) * np.sign(hazard_ratio - 1)
    chances = (
        stats.binom.pmf(control, size, -math.expm1(-_RARE))
        * stats.binom.pmf(treated, size * ratio, -math.expm1(-_RARE * hazard_ratio))
        for size in _CONTROLS
    )
    return [np.average(z, weights=own) for own in chances]


EXTREMES.computed(
    "few-events",
    "independent",
    ours=mean_z,
    reference=mean_z_by_counting,
    against="A region's mean Wald statistic, summed over both arms' numbers of events",
    tolerances=absolute(5 / math.sqrt(_TRIALS), "5 Monte Carlo standard errors."),
    fixed=[{"hazard_ratio": 0.5, "ratio": 3}, {"hazard_ratio": 3, "ratio": 0.5}],
)


@np.errstate(all="ignore")
def under_the_null(**design: Any) -> dict[str, Any]:
    """In standard deviations of a region's estimate."""
    plan = plans.plan_of(**design, n_control=4000)
    null = sources(plan, rule_for(plan))[1]
    estimate = np.vstack([own.looks[-1].estimate for own in islice(null.batches(1), 4)])
    margin = abs(math.log(design.get("margin", 1)))
    return {"bias": (estimate.mean(axis=0) + margin) / estimate.std(axis=0), "null": null.null}


EXTREMES.computed(
    "null",
    "independent",
    ours=under_the_null,
    reference=lambda **_design: {"bias": [0, 0, 0], "null": True},
    against="No effect, or one at the margin",
    tolerances=absolute(0.11, "5 Monte Carlo standard errors of 2,000 trials, the fewest in four batches."),
    fixed=[
        {"endpoint": plans.rmst(plans.exponential(4), plans.exponential(0.5), 1.5)},
        {"endpoint": plans.hazards(1, 0.5, follow_up=2), "margin": 1.3},
        {"endpoint": plans.hazards(1.1, 0.5, follow_up=2, higher_is_better=True), "margin": 0.8, "tau": 0.05},
        {"endpoint": plans.counts(1, 1, dispersion=0.5), "margin": 1.3, "tau": 0.05},
    ],
)
EXTREMES.invariant(
    "odd-trials",
    ours=in_arrays,
    reference=arrays_one_by_one,
    against="The same trials from NumPy's generator, fitted by the definitions",
    tolerances=relative(1e-3, "Single precision, and four Newton steps.", floor=1e-4),
    fixed={
        "Weibull curves with a shape or a scale of 1": {
            "endpoint": plans.rmst(plans.weibull(2, 1), plans.weibull(1, 2), 1.5),
            "fractions": [0.5, 0.5],
            "n_control": 10,
        },
        "perhaps one event of two": {
            "endpoint": plans.hazards(0.5, 0.6, schedule={"accrual": 0.5, "dropout": 0.8, "events": 2}),
            "fractions": [0.5, 0.5],
            "n_control": 4,
        },
    },
)
