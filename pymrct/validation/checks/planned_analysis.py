"""Simulating the analysis that will be run, and a plan's warnings."""

import json
import math
from functools import lru_cache
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy import special

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.simulation.engine._parallel import Stream, generator
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import scenarios
from pymrct.validation.cases import _looks
from pymrct.validation.cases import _simulation as cases
from pymrct.validation.checks import Requirement, absolute, relative

_FRACTIONS = [0.15, 0.25, 0.6]


def _plan(endpoint: dict[str, Any], tau: float | None = None, **options: Any) -> Any:
    if tau is None:
        return pymrct.design_fixed_effects(read_endpoint(endpoint), **options)
    return pymrct.design_random_effects(read_endpoint(endpoint), tau=tau, **options)


def _judged(plan: Any, seed: int, weights: str | None) -> list[Any]:
    """What the simulation makes of the patients of ``virtual_trial(plan, seed=seed)``, at each analysis."""
    scenario, _ = scenarios(plan, rule_for(plan, weights=weights), "patients")
    rng = generator(seed, Stream.PATIENTS)
    effects = scenario.effects(rng, 1)[0]
    if scenario.monitoring is None:
        found = scenario.rule.judge(scenario.sampler.draw(rng, effects))
        z = found.statistic if found.df is None else -special.ndtri(special.stdtr(found.df, -found.statistic))
        return [{"z": z[0], "consistent": found.criteria["consistency"][0].tolist()}]
    looks = scenario.sampler.patients_by_look(rng, effects, scenario.monitoring.stages)[1]
    return [
        {"z": z[0], "consistent": found.criteria["consistency"][0].tolist()}
        for z, found in zip(*scenario.monitoring.judge(scenario.rule, looks), strict=True)
    ]


def _analysed(plan: Any, kind: str, seed: int, weights: str | None) -> list[Any]:
    options: dict[str, Any] = {"higher_is_better": plan.endpoint.higher_is_better, "margin": plan.margin}
    options |= {
        "arm": "arm",
        "retention": plan.retention,
        "allow_unestimable": True,
        "weights": weights or "inverse_variance",
    }
    options |= {"horizon": plan.endpoint.horizon} if kind == "rmst" else {}
    found = []
    for look in range(1, len(plan.by_look) + 1) if plan.looks else [None]:
        analysis = pymrct.analyze(pymrct.virtual_trial(plan, seed=seed, look=look), endpoint=kind, **options)
        overall: Any = (
            analysis.overall if plan.model == "random" else analysis.fixed if weights else analysis.primary
        )
        claim = overall.non_inferiority or overall.superiority
        z = claim.statistic if overall.df is None else -special.ndtri(claim.p_value)
        found.append({"z": z, "consistent": [*map(bool, claim.method1.values())]})
    return found


def simulated(seed: int, weights: str | None = None, **design: Any) -> list[Any]:
    return _judged(_plan(**design), seed, weights)


def analysed(seed: int, weights: str | None = None, **design: Any) -> list[Any]:
    return _analysed(_plan(**design), design["endpoint"]["type"], seed, weights)


@lru_cache(maxsize=1)
def _monitored(table: str, is_random: bool) -> Any:
    """Both sides of a case share the plan. No statistic depends on its bounds, so they are given."""
    endpoint, looks = json.loads(table), pymrct.Looks([0.6, 0.8], efficacy=[2.7, 2.3, 2.0])
    fixed = _plan(endpoint, fractions=_FRACTIONS, ratio=2, looks=looks)
    return _plan(endpoint, fixed.delta / 4, fractions=_FRACTIONS, looks=looks) if is_random else fixed


def simulated_looks(seed: int, is_random: bool, endpoint: dict[str, Any]) -> list[Any]:
    return _judged(_monitored(json.dumps(endpoint), is_random), seed, "patients" if is_random else None)


def analysed_looks(seed: int, is_random: bool, endpoint: dict[str, Any]) -> list[Any]:
    plan = _monitored(json.dumps(endpoint), is_random)
    return _analysed(plan, endpoint["type"], seed, "patients" if is_random else None)


_SAME = relative(1e-6, "Both sides iterate, and rmst merges times 1.5e-8 apart.", floor=1e-6)
_ANY_KIND = st.sampled_from(cases.KINDS).flatmap(cases.large_trials) | st.sampled_from(
    ["hazard_ratio", "rmst"]
).flatmap(lambda kind: cases.large_trials(kind, "events"))
_SPARSE: dict[str, dict[str, Any]] = {
    "normal": {"effect": 0.5, "sd": [1, 2, 1], "control_sd": 1.5},
    **{
        kind: {"treatment_rate": 0.3, "control_rate": 0.15} for kind in ("binary", "risk_ratio", "odds_ratio")
    },
    "rate_ratio": {"rate_ratio": 0.5, "control_rate": [0.1, 1, 150], "dispersion": 0.7},
    "hazard_ratio": {"hazard_ratio": 0.5, "control_hazard": 0.03, "follow_up": 12},
    "rmst": {
        "control": {"type": "exponential", "hazard": 0.03},
        "treatment": {"type": "exponential", "hazard": 0.01},
        "horizon": 12,
    },
}

PRIMARY = Requirement(
    "PA-01",
    statement="A simulated fixed-effects trial has the statistic and the consistent regions of analyze's "
    "primary model, for every endpoint and at every look. With weights by patients, it has those of that "
    "analysis under either model.",
    source="ICH E9, sections 3.2 and 5.7",
    risk="High: a power and a type I error that belong to another analysis than the one in the study report.",
    covers=["pymrct.virtual_trial", "pymrct.analyze"],
    excludes="A delayed effect, whose test is the log-rank test; an RMST curve that ends before the horizon.",
)
PRIMARY.invariant(
    "primary",
    ours=simulated,
    reference=analysed,
    against="analyze's primary model on the same patients, which is checked against R",
    tolerances=_SAME,
    cases=_ANY_KIND.map(lambda design: design | {"tau": None}),
    fixed={
        f"{kind}, with a tiny region": {
            "endpoint": {"type": kind, **endpoint},
            "fractions": [0.03, 0.37, 0.6],
            "ratio": 2,
            "n_control": 60,
            "seed": 1,
        }
        for kind, endpoint in _SPARSE.items()
    },
    cost=10,
)
PRIMARY.invariant(
    "weights",
    ours=simulated,
    reference=analysed,
    against="analyze with weights by patients, on the same patients",
    tolerances=_SAME,
    cases=_ANY_KIND.map(lambda design: design | {"weights": "patients"}),
    cost=10,
)
PRIMARY.invariant(
    "looks",
    ours=simulated_looks,
    reference=analysed_looks,
    against="analyze on each look's patients: the primary model, or random effects with weights by patients",
    tolerances=_SAME,
    fixed={name: case for name, case in _looks.EVERY_KIND.items() if "delayed" not in name},
)


def per_arm_omega(hazard_ratio: float, hazard: float, time: float, ratio: float) -> dict[str, float]:
    endpoint = pymrct.HazardRatio(
        hazard_ratio,
        control_hazard=hazard,
        follow_up=time,
        variance="per_arm",
        higher_is_better=hazard_ratio > 1,
    )
    plan = pymrct.design_fixed_effects(endpoint, [0.5, 0.5], ratio=ratio)
    return {"omega": plan.omega["Region 1"], "n_control": plan.n_control}


def exponential_omega(hazard_ratio: float, hazard: float, time: float, ratio: float) -> dict[str, float]:
    """The information on an arm's log hazard is its expected number of events."""
    omega = -1 / math.expm1(-hazard * time) - 1 / (ratio * math.expm1(-hazard_ratio * hazard * time))
    needed = float(special.ndtri(0.975) + special.ndtri(0.8))
    return {"omega": omega, "n_control": math.ceil(omega * (needed / math.log(hazard_ratio)) ** 2)}


def _strong_effect(hazard_ratio: float, ratio: float) -> Any:
    endpoint = pymrct.HazardRatio(hazard_ratio, control_hazard=0.02, follow_up=12, variance="per_arm")
    return pymrct.design_fixed_effects(endpoint, [0.5, 0.5], ratio=ratio, n_control=1000)


def planned_variance(hazard_ratio: float, ratio: float) -> float:
    return float(_strong_effect(hazard_ratio, ratio).omega["Region 1"] / 500)


def cox_variance(hazard_ratio: float, ratio: float) -> float:
    plan = _strong_effect(hazard_ratio, ratio)
    trials = (pymrct.virtual_trial(plan, seed=seed) for seed in range(20))
    errors = [[*pymrct.analyze(own, endpoint="hazard_ratio").se.values()] for own in trials]
    return float(1 / np.mean(1 / np.square(errors)))


PER_ARM = Requirement(
    "PA-02",
    statement="On request, a design takes the variance of a log hazard ratio from each arm's own events.",
    source="George and Desu (1974); Rubinstein, Gail and Santner (1981)",
    risk="High: a trial that is too small for a strong effect with unequal arms.",
    covers=["pymrct.HazardRatio"],
)
PER_ARM.computed(
    "size",
    "independent",
    ours=per_arm_omega,
    reference=exponential_omega,
    against="The closed form for exponential survival",
    tolerances=relative(1e-9, "Rounding error."),
    cases=st.fixed_dictionaries(
        {
            "hazard_ratio": st.floats(0.3, 0.9) | st.floats(1.1, 3),
            "hazard": st.floats(0.001, 0.2),
            "time": st.floats(1, 60),
            "ratio": st.sampled_from([1.0, 2.0, 3.0, 0.5]),
        }
    ),
)
PER_ARM.invariant(
    "cox",
    ours=planned_variance,
    reference=cox_variance,
    against="The variances of Cox models in 20 simulated trials. Schoenfeld's is a third higher.",
    tolerances=relative(0.08, "5 Monte Carlo standard errors."),
    fixed=[{"hazard_ratio": 0.4, "ratio": 3.0}],
)

_TRIALS = 10_000
_CALENDAR = {"accrual": 12, "end": 36, "events": "required", "dropout": 0.005, "start": [4, 0, 0]}


def _hazards(hazard_ratio: Any, hazard: float) -> dict[str, Any]:
    return {
        "type": "hazard_ratio",
        "hazard_ratio": hazard_ratio,
        "control_hazard": hazard,
        "schedule": _CALENDAR,
    }


def _rmst(*hazards: float) -> dict[str, Any]:
    control, treatment = ({"type": "exponential", "hazard": hazard} for hazard in hazards)
    return {"type": "rmst", "control": control, "treatment": treatment, "horizon": 12}


def _checked(looks: bool = False, smallest: float = 0.08, **design: Any) -> Any:
    return _plan(
        **design,
        fractions=[smallest, 0.4 - smallest, 0.6],
        ratio=2,
        looks=pymrct.Looks([0.6]) if looks else None,
    )


def quick(**design: Any) -> dict[str, float]:
    found = _checked(**design).quick_simulation
    return {"power": found.power, "type1_error": found.type1_error}


def full(**design: Any) -> dict[str, float]:
    found = pymrct.simulate(_checked(**design), trials=_TRIALS, seed=1)
    return {"power": found.power, "type1_error": found.type1_error}


WARNINGS = Requirement(
    "PA-03",
    statement="The quick simulation behind a plan's warnings has the power and the type I error of simulate.",
    source="Morris, White and Crowther (2019), on the Monte Carlo error of simulation studies",
    risk="High: a plan that misses its power or its level without a warning.",
    covers=["pymrct.design_random_effects", "pymrct.design_fixed_effects"],
    excludes="A design in events alone, which cannot be simulated.",
)
WARNINGS.invariant(
    "quick",
    ours=quick,
    reference=full,
    against="simulate, which draws every patient",
    tolerances={
        "power": absolute(0.025, "4 standard errors of the difference."),
        "type1_error": absolute(0.012, "3 standard errors of the difference."),
    },
    fixed={
        "few patients, Cox": {"endpoint": _hazards(0.4, 0.03), "tau": 0.2, "looks": True},
        "many patients, Cox": {"endpoint": _hazards(0.4, 0.005), "tau": 0.1},
        "a tiny region, Cox": {"endpoint": _hazards(0.7, 0.2), "tau": 0.05, "smallest": 0.012},
        "many patients, RMST": {"endpoint": _rmst(0.008, 0.004), "tau": 0.05},
        "few patients, RMST": {"endpoint": _rmst(0.03, 0.01), "tau": 0.3},
        "fixed effects, rare events": {
            "endpoint": {"type": "binary", "treatment_rate": 0.12, "control_rate": 0.03}
        },
        "counts": {"endpoint": {"type": "rate_ratio", "rate_ratio": 0.4, "control_rate": 0.4}, "tau": 0.1},
    },
)
