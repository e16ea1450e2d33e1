"""A plan's power and consistency with τ² estimated, and calibration, both by integration."""

from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import brentq

import pymrct
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import TESTS
from pymrct.validation.checks import Requirement, absolute, exact
from pymrct.validation.references._estimated_tau import by_sobol, critical_value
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

CALIBRATION = Requirement(
    "ET-02",
    statement="Calibration by integration gives the smallest size and the critical value that have the "
    "target power and hold alpha, up to tau_up_to. An allocation keeps its requirements, by either method.",
    source="The definitions of power and level",
    risk="High: a trial whose type I error is above what its protocol claims.",
    covers=["pymrct.calibrate"],
)


def _calibrated(regions: int, tau: float, **options: Any) -> dict[str, Any]:
    result = pymrct.calibrate(_plan([50] * regions, tau), method="integration", **options)
    return {"size": result.n_control / regions, "critical_value": result.critical_value}


def _calibrated_exactly(regions: int, tau: float, test: str, tau_up_to: float | None) -> dict[str, Any]:
    """With equal regions the type I error never falls as τ grows."""

    def excess(critical: float, size: int) -> float:
        return rejection_rate(regions, 0, tau_up_to or tau, 2 / size, test, critical) - 0.025

    for size in range(160 // regions, 200):
        critical = brentq(excess, 1, 6, args=(size,), xtol=1e-6)
        if rejection_rate(regions, _EFFECT, tau, 2 / size, test, critical) >= 0.8:
            return {"size": size, "critical_value": critical}
    return {}


CALIBRATION.computed(
    "equal-calibrated",
    "independent",
    ours=_calibrated,
    reference=_calibrated_exactly,
    against="Quadrature over the chi-squared spread of equal regions, at every size in turn",
    tolerances={
        "size": exact("A number of patients."),
        "critical_value": absolute(1e-3, "It moves the type I error by under 1e-4."),
    },
    fixed=[
        {"regions": 5, "tau": 0.16, "test": "z", "tau_up_to": None},
        {"regions": 5, "tau": 0.16, "test": "z", "tau_up_to": 0.3},
        {"regions": 8, "tau": 0.2, "test": "hartung_knapp", "tau_up_to": 0.4},
    ],
)


def _allocation_holds(method: str) -> dict[str, Any]:
    allocation: Any = pymrct.allocate(
        pymrct.Normal(_EFFECT / 10, sd=1),
        list("ABCD"),
        tau=0.01,
        min_raw_consistency={"A": 0.88},
        min_patients={"B": 7000},
        max_patients={"C": 3000},
    )
    result = pymrct.calibrate(allocation, method=method, trials=40_000, seed=1)
    sizes = np.array(list(result.plan.regional_control.values()))
    options: dict[str, Any] = {"tau2": "dersimonian_laird", "test": "z", "retention": 0.5, "doublings": 15}
    found = by_sobol(2 / sizes, [_EFFECT / 10] * 4, [0.01] * 4, critical=result.critical_value, **options)
    # Simulation places the critical value and the size with Monte Carlo error.
    noise = 1 if method == "integration" else 75
    return {
        "power": abs(found["power"] - 0.8) < 2e-4 * noise + 2e-4,
        "type1_error": abs(found["type1_error"] - 0.025) < 4e-5 * noise,
        "target": min(found["raw_consistency"][0] + 5e-4 * noise**0.5, result.plan.raw_consistency["A"])
        >= 0.88,
        "floor": 2 * sizes[1] >= 7000,
        "cap": 2 * sizes[2] <= 3000,
    }


CALIBRATION.invariant(
    "allocation",
    ours=_allocation_holds,
    reference=lambda **_case: dict.fromkeys(("power", "type1_error", "target", "floor", "cap"), True),
    against="By separate integrals, the calibrated counts have the power, the level and the requirements",
    fixed=[{"method": "integration"}, {"method": "simulation"}],
)
