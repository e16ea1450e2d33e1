"""A plan's power and consistency with τ² estimated, by integration."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

import pymrct
from pymrct.design.random._characteristics import error_rates, procedure_of
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import TESTS
from pymrct.validation.checks import Requirement, absolute, varying
from pymrct.validation.references._estimated_tau import by_counting, by_sobol, critical_value
from pymrct.validation.references._simulation import rejection_rate

INTEGRALS = Requirement(
    "ET-01",
    statement="operating_characteristics gives the power and the type I error with τ² estimated to 2e-4, and "
    "the consistency probabilities to 1e-3, for each estimator, test, true τ and critical value. "
    "It allows for interim looks.",
    source="Ren and Xu, eq. 2, 3 and 7; Hartung and Knapp (2001)",
    risk="High: a protocol that claims a power or a level which its trial does not have.",
    covers=["pymrct.operating_characteristics"],
    excludes="Small regions and estimated variances, which only simulate shows.",
)
_PROMISED = {
    "power": absolute(2e-4, "The promised precision."),
    "type1_error": absolute(2e-4, "The promised precision."),
    "*": absolute(1e-3, "The promised precision."),
}
_EFFECT = 0.4


def _plan(sizes: list[int], tau: float, margin: float | None = None, retention: float = 0.5) -> Any:
    """Regions with these numbers of patients in each arm, whose estimates have the variance 2/size."""
    options: dict[str, Any] = {"margin": margin, "retention": retention, "n_control": sum(sizes)}
    endpoint = pymrct.Normal(_EFFECT - (margin or 0), sd=1)
    return pymrct.design_random_effects(endpoint, [size / sum(sizes) for size in sizes], tau=tau, **options)


def _equal(regions: int, size: int, tau: float, test: str, critical: float | None) -> dict[str, float]:
    found = pymrct.operating_characteristics(
        _plan([size] * regions, 0.1), tau=tau, test=test, critical_value=critical
    )
    return {"power": found.power, "type1_error": found.type1_error}


def _equal_exactly(
    regions: int, size: int, tau: float, test: str, critical: float | None
) -> dict[str, float]:
    rest = tau, 2 / size, test, critical or critical_value(test, regions)
    return {
        "power": rejection_rate(regions, _EFFECT, *rest),
        "type1_error": rejection_rate(regions, 0, *rest),
    }


INTEGRALS.computed(
    "equal",
    "independent",
    ours=_equal,
    reference=_equal_exactly,
    against="Quadrature over the chi-squared spread of equal regions",
    tolerances=_PROMISED,
    cases=st.fixed_dictionaries(
        {
            "regions": st.integers(2, 10),
            "size": st.integers(10, 200),
            "tau": st.floats(0, 0.6),
            "test": st.sampled_from(list(TESTS)),
            "critical": st.none() | st.floats(1.5, 4),
        }
    ),
    fixed=[{"regions": 60, "size": 4, "tau": 0.5, "test": test, "critical": None} for test in TESTS],
    cost=10,
)


def _unequal(tau2: str, test: str, **design: Any) -> dict[str, Any]:
    found = pymrct.operating_characteristics(_plan(**design), tau2=tau2, test=test).to_dict()
    first = found["regions"][0]
    columns = {name: [row[name] for row in found["regions"]] for name in first}
    return (
        found
        | columns
        | {"ineffective": [first[f"{kind}consistency_if_ineffective"] for kind in ("", "raw_")]}
    )


def _unequal_by_sobol(
    sizes: list[int], tau: float, test: str, tau2: str, retention: float = 0.5, **_margin: Any
) -> dict[str, Any]:
    options: dict[str, Any] = {"tau2": tau2, "test": test, "retention": retention}
    options |= {"critical": critical_value(test, len(sizes)), "doublings": min(7 + 2 * len(sizes), 19)}
    variances, everywhere, elsewhere = 2 / np.array(sizes), np.ones(len(sizes)), np.arange(len(sizes)) > 0
    without = by_sobol(variances, _EFFECT * elsewhere, tau * elsewhere, **options)
    ineffective = [without["consistency"][0], without["raw_consistency"][0]]
    return by_sobol(variances, _EFFECT * everywhere, tau * everywhere, **options) | {
        "ineffective": ineffective
    }


INTEGRALS.computed(
    "unequal",
    "independent",
    ours=_unequal,
    reference=_unequal_by_sobol,
    against="Separate estimators and tests, on up to half a million Sobol points of the regions' differences",
    tolerances=_PROMISED,
    fixed=[
        *({"sizes": [20, 60, 240], "tau": 0.18, "tau2": name, "test": "z"} for name in ESTIMATORS),
        *(
            {"sizes": [15, 30, 60, 150], "tau": 0.15, "tau2": "dersimonian_laird", "test": name}
            for name in TESTS
        ),
        {"sizes": [30, 170], "tau": 0.1, "tau2": "reml", "test": "z", "margin": 0.3, "retention": 0.7},
        {
            "sizes": [4, 6, 8, 10, 12, 15, 20, 30, 45, 70],
            "tau": 0.25,
            "tau2": "dersimonian_laird",
            "test": "z",
        },
    ],
)


def _many(regions: int) -> dict[str, Any]:
    plan = _plan([180 // regions] * regions, 0.2)
    found = pymrct.operating_characteristics(plan)
    fields = found.to_dict()
    last: dict[str, Any] = fields["regions"][-1]
    plotted = error_rates(plan, procedure_of(found), found.tau, "plot")
    return fields | last | {"plotted": plotted, "has_pools": "pools" in fields}


def _many_by_sobol(regions: int) -> dict[str, Any]:
    """The regions are alike, so their CPs are averaged."""
    options: dict[str, Any] = {"tau2": "dersimonian_laird", "test": "z", "retention": 0.5, "doublings": 15}
    options |= {"variances": [2 / (180 // regions)] * regions, "critical": critical_value("z", regions)}
    found, without = (
        by_sobol(means=_EFFECT * own, spreads=0.2 * own, **options)
        for own in (np.ones(regions), np.arange(regions) > 0)
    )
    for name in ("consistency", "raw_consistency"):
        found |= {name: found[name].mean(), f"{name}_if_ineffective": without[name][0]}
    return found | {"plotted": [found["power"], found["type1_error"]], "has_pools": False}


INTEGRALS.computed(
    "many",
    "independent",
    ours=_many,
    reference=_many_by_sobol,
    against="Sobol points for more regions, which take other lattices, and for the figures that a plot shows",
    tolerances=_PROMISED
    | {
        "*": varying(
            lambda at: 1e-3 if at.case["regions"] <= 10 else 0.01,
            "0.001, but 0.01 for over ten regions",
            "The promised precision.",
        )
    },
    fixed=[{"regions": regions} for regions in (3, 6, 9, 12)],
)

_SIMULATED = ("power", "type1_error", "consistency", "raw_consistency", "all_consistent")


def _large(function: Any, tau2: str, test: str, looks: bool = False, **options: Any) -> dict[str, Any]:
    interim = pymrct.Looks([0.5], efficacy="pocock", futility=[1.0]) if looks else None
    fractions = [0.05, 0.1, 0.2, 0.3, 0.35]
    plan = pymrct.design_random_effects(pymrct.Normal(0.02, sd=1), fractions, tau=0.009, looks=interim)
    found = function(plan, tau2=tau2, test=test, **options)
    return {name: getattr(found, name) for name in _SIMULATED}


INTEGRALS.invariant(
    "simulated",
    ours=lambda **case: _large(pymrct.operating_characteristics, **case),
    reference=lambda **case: _large(pymrct.simulate, trials=200_000, seed=1, **case),
    against="simulate finds the same in 200,000 large normal trials",
    tolerances={
        "type1_error": absolute(0.0019, "4 Monte Carlo standard errors."),
        "*": absolute(0.005, "4 Monte Carlo standard errors."),
    },
    fixed=[
        {"tau2": "dersimonian_laird", "test": "z"},
        {"tau2": "naive", "test": "hartung_knapp", "looks": True},
    ],
)


def _pooled(**options: Any) -> dict[str, Any]:
    """A and D are alike. The counts are held by floors and caps."""
    patients = {"A": 60, "B": 30, "C": 180, "D": 60}
    plan: Any = pymrct.allocate(
        pymrct.Normal(_EFFECT, sd=1),
        list(patients),
        tau=0.1,
        min_patients=patients,
        max_patients=patients,
        pools={"P": ["B", "C"], "Q": ["A", "B"]},
    )
    found = pymrct.operating_characteristics(plan, **options)
    fields, frame = found.to_dict(), found.to_frame()
    groups = {
        name: [*frame[name], *(pool[name] for pool in fields["pools"])]
        for name in ("consistency", "raw_consistency")
    }
    ineffective = frame[["consistency_if_ineffective", "raw_consistency_if_ineffective"]].to_numpy()
    return fields | groups | {"ineffective": ineffective}


def _pooled_by_sobol(tau: float, critical_value: float) -> dict[str, Any]:
    options: dict[str, Any] = {"tau2": "dersimonian_laird", "test": "z", "retention": 0.5, "doublings": 14}
    variances, options["critical"] = 4 / np.array([60, 30, 180, 60]), critical_value
    found = by_sobol(variances, [_EFFECT] * 4, [tau] * 4, pools=[[1, 2], [0, 1]], **options)
    without = (by_sobol(variances, _EFFECT * others, tau * others, **options) for others in 1 - np.eye(4))
    return found | {
        "ineffective": [
            [own["consistency"][at], own["raw_consistency"][at]] for at, own in enumerate(without)
        ],
        "critical_value": critical_value,
        "tau": tau,
    }


INTEGRALS.computed(
    "pools",
    "independent",
    ours=_pooled,
    reference=_pooled_by_sobol,
    against="Sobol points of the regions' differences, for an allocation with two pools",
    tolerances=_PROMISED,
    fixed=[{"tau": 0.2, "critical_value": 2.2}],
)

_BOUNDS = {"efficacy": [2.3, 2.1], "futility": [0.6]}


def _survival(start: list[float], delay: float, end: float = 40, **options: Any) -> Any:
    schedule = pymrct.Schedule(24, end=end, start=start)
    ratio: Any = {"ratios": [1, 0.55], "breaks": [delay]} if delay else 0.7
    endpoint = pymrct.HazardRatio(ratio, control_hazard=0.04, follow_up=schedule)
    return pymrct.design_random_effects(endpoint, [0.2, 0.3, 0.5], tau=0.12, n_control=200, **options)


def _looks(at: float) -> Any:
    return pymrct.Looks([at], efficacy=_BOUNDS["efficacy"], futility=_BOUNDS["futility"])


def _monitored(start: list[float], delay: float, at: float, **options: Any) -> dict[str, Any]:
    found = pymrct.operating_characteristics(_survival(start, delay, looks=_looks(at)), **options)
    names = (*_SIMULATED, "critical_value")
    return {name: getattr(found, name) for name in names} | {
        "ineffective": [
            found.consistency_if_ineffective["Region 2"],
            found.raw_consistency_if_ineffective["Region 2"],
        ]
    }


def _monitored_by_counting(
    start: list[float], delay: float, at: float, test: str, weights: str | None = None
) -> dict[str, Any]:
    """A look after enrolment has the estimates of a trial that ends there. Without a delay, use events."""
    plan = _survival(start, delay, looks=_looks(at))
    if delay:
        plans = _survival(start, delay, plan.by_look[0].date), plan
        means = np.array([[*own.effects.values()] for own in plans])
        variances = np.array([[*own.omega.values()] for own in plans]) / [40, 60, 100]
        means += plan.delta - means[-1]
    else:
        means = np.full((2, 3), plan.delta)
        with np.errstate(divide="ignore"):
            variances = 4 / np.array([[*look.events.values()] for look in plan.by_look])
    (first, last), rest = (
        _BOUNDS["efficacy"],
        (test, weights and [[*look.patients.values()] for look in plan.by_look]),
    )
    bounds, others = [(*_BOUNDS["futility"], first), (last, last)], np.array([1, 0, 1])
    without = by_counting(variances, means * others, plan.tau * others, bounds, *rest)
    null = by_counting(variances, 0 * means, plan.tau, [(-np.inf, first), (last, last)], *rest)
    return by_counting(variances, means, plan.tau, bounds, *rest) | {
        "type1_error": null["power"],
        "critical_value": last,
        "ineffective": [without["consistency"][1], without["raw_consistency"][1]],
    }


INTEGRALS.invariant(
    "looks",
    ours=_monitored,
    reference=_monitored_by_counting,
    against="Trials analysed look by look at Sobol points, with the variances and effects that plans state",
    tolerances={
        "power": absolute(2e-3, "Counting on 65,536 points."),
        "type1_error": absolute(1e-3, "Counting on 65,536 points."),
        "*": absolute(4e-3, "Counting among the points with a success."),
    },
    fixed={
        "a region opens after the look": {
            "start": [22, 0, 12],
            "delay": 0,
            "at": 0.2,
            "test": "z",
            "weights": "patients",
        },
        "one region alone at the look": {
            "start": [23, 23, 0],
            "delay": 0,
            "at": 0.25,
            "test": "hartung_knapp",
        },
        "a delayed effect": {"start": [0, 0, 12], "delay": 4, "at": 0.6, "test": "hartung_knapp"},
        "a long delay": {"start": [0, 0, 0], "delay": 9, "at": 0.6, "test": "z"},
    },
)

_STAGES = pymrct.Looks([0.15, 0.4, 0.7], efficacy="pocock", futility=[-0.5, 0, 0.5])


def _staged(integrated: bool, **design: Any) -> dict[str, Any]:
    plan = _survival(**design, looks=_STAGES)
    found = pymrct.operating_characteristics(plan, tau2="known") if integrated else plan
    return {name: getattr(found, name) for name in ("power", "consistency", "raw_consistency")} | {
        "type1_error": found.type1_error if integrated else plan.alpha
    }


INTEGRALS.invariant(
    "known-tau",
    ours=lambda **design: _staged(True, **design),
    reference=lambda **design: _staged(False, **design),
    against="With τ known, a trial with four analyses has the figures of its plan",
    tolerances=_PROMISED,
    fixed={
        "one region alone at the first look": {"start": [22, 20, 0], "delay": 0},
        "a delayed effect": {"start": [0, 6, 0], "delay": 4},
    },
)
