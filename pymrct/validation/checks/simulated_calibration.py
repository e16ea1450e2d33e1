"""Simulation and calibration with τ² estimated, against the exact rates of equal regions."""

import math
from typing import Any

from scipy import special

import pymrct
from pymrct.validation.cases import _simulation as cases
from pymrct.validation.checks import Requirement, absolute, varying
from pymrct.validation.references import _simulation as references
from pymrct.validation.references._simulation import ERRORS, chance

_EFFECT, _TRIALS = 0.04, 40_000


def _equal_plan(regions: int, spread: float, n_control: int | None = None) -> Any:
    return pymrct.design_random_effects(
        pymrct.Normal(_EFFECT, 1), [1 / regions] * regions, tau=spread * _EFFECT, n_control=n_control
    )


def _per_region(regions: int, spread: float) -> int:
    """The patients in each arm of a region that give about 80% power."""
    return math.ceil(2 / _EFFECT**2 / (regions / 2.8**2 - spread**2))


def _exact_rates(regions: int, spread: float, size: int, test: str, critical: float) -> dict[str, float]:
    return {
        name: references.rejection_rate(regions, mean, spread * _EFFECT, 2 / size, test, critical)
        for name, mean in (("power", _EFFECT), ("type1_error", 0.0))
    }


def estimated_tau2(regions: int, spread: float, test: str, seed: int) -> Any:
    plan = _equal_plan(regions, spread, regions * _per_region(regions, spread))
    return pymrct.simulate(plan, trials=_TRIALS, seed=seed, test=test)


def estimated_tau2_exactly(regions: int, spread: float, test: str, seed: int) -> Any:  # noqa: ARG001
    critical = special.ndtri(0.975) if test == "z" else special.stdtrit(regions - 1, 0.975)
    return _exact_rates(regions, spread, _per_region(regions, spread), test, float(critical))


def calibrated(regions: int, spread: float, test: str, seed: int) -> dict[str, float]:
    result = pymrct.calibrate(_equal_plan(regions + 2, spread), trials=_TRIALS, seed=seed, test=test)
    size = result.plan.regional_control["Region 1"]
    return _exact_rates(regions + 2, spread, size, test, result.critical_value)


def calibration_targets(**_case: Any) -> dict[str, float]:
    return {"power": 0.8, "type1_error": 0.025}


ESTIMATED = Requirement(
    "SI-04",
    statement="With τ² estimated, simulate gives the true power and type I error, and calibrate a size and a "
    "critical value that have the target power and the nominal type I error.",
    source="Ren and Xu, eq. 3; Hartung and Knapp (2001)",
    risk="High: a trial whose type I error is above what its protocol claims.",
    covers=["pymrct.simulate", "pymrct.calibrate"],
    excludes="Unequal regions and other endpoints, which have no exact answer.",
)
_ONE_RUN = varying(
    lambda at: chance(at.expected, _TRIALS),
    f"{ERRORS} Monte Carlo standard errors",
    "The reference is exact.",
)
ESTIMATED.computed(
    "estimated",
    "independent",
    ours=estimated_tau2,
    reference=estimated_tau2_exactly,
    against="Quadrature over the chi-squared spread of equal regions",
    tolerances=_ONE_RUN,
    cases=cases.equal_regions(),
    fixed=[
        {"regions": 3, "spread": 0.5, "test": test, "seed": 1} for test in ("z", "modified_hartung_knapp")
    ],
    cost=10,
)
ESTIMATED.computed(
    "calibrated",
    "independent",
    ours=calibrated,
    reference=calibration_targets,
    against="The targets, which the calibrated trial must meet by the same quadrature",
    tolerances={
        "type1_error": _ONE_RUN,
        "power": absolute(0.025, "5 standard errors of a power whose critical value is simulated too."),
    },
    cases=cases.equal_regions(),
    cost=100,
)
