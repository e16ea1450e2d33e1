"""The options of simulation, calibration, virtual trials and the three-step study."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.validation.checks import Requirement, absolute, exact
from pymrct.validation.references._estimated_tau import by_sobol, critical_value

_EFFECT, _TAU, _SD = 0.04, 0.01, np.array([0.6, 0.8, 1, 2])
_TRIALS = 10_007
"""A prime, so that a share of any other number of trials shows."""
_WHOLE = absolute(1e-6, "A share of the trials, times their number, is whole.")


def _plan(n_control: int | None = None) -> Any:
    endpoint = pymrct.Normal(_EFFECT, _SD.tolist())
    return pymrct.design_random_effects(endpoint, [0.25] * 4, tau=_TAU, n_control=n_control)


def _remainder(share: Any) -> Any:
    return share * _TRIALS - np.round(share * _TRIALS)


def by_patients(n_control: int) -> dict[str, Any]:
    options: dict[str, Any] = {"tau2": "known", "weights": "patients"}
    calibrated = pymrct.calibrate(_plan(), method="integration", **options)
    return {
        "integrated": pymrct.operating_characteristics(_plan(n_control), **options).power,
        "simulated": pymrct.simulate(_plan(n_control), trials=_TRIALS, seed=1, **options).power,
        "calibrated": _power(calibrated.n_control),
        "critical_value": calibrated.critical_value,
    }


def _power(n_control: int) -> float:
    """Of the plain mean of four equal regions."""
    return float(ndtr(4 * _EFFECT / math.sqrt((_TAU**2 + 8 * _SD**2 / n_control).sum()) - ndtri(0.975)))


def by_patients_exactly(n_control: int) -> dict[str, Any]:
    power = _power(n_control)
    return {"integrated": power, "simulated": power, "calibrated": 0.8, "critical_value": ndtri(0.975)}


OPTIONS = Requirement(
    "SO-01",
    statement="Simulation, integration and calibration use the weights and the τ² that they are given. "
    "Simulations run the stated number of trials, and a seed repeats them.",
    source="The variance of a mean with given weights",
    risk="High: operating characteristics that belong to another analysis than the trial's.",
    covers=["pymrct.simulate", "pymrct.operating_characteristics", "pymrct.calibrate"],
)
OPTIONS.computed(
    "weights",
    "independent",
    ours=by_patients,
    reference=by_patients_exactly,
    against="The normal power of the regions' plain mean",
    tolerances={
        "simulated": absolute(0.025, "5 Monte Carlo standard errors."),
        "*": absolute(1e-3, "The promised precision, and whole patients."),
    },
    fixed=[{"n_control": 16_000}],
)


def calibrated_twice(seed: int) -> dict[str, Any]:
    first, second = (pymrct.calibrate(_plan(), trials=_TRIALS, seed=seed) for _ in range(2))
    shares = np.array([first.confirmation.power, pymrct.simulate(_plan(), trials=_TRIALS, seed=seed).power])
    return {"apart": first.critical_value - second.critical_value, "remainders": _remainder(shares)}


OPTIONS.invariant(
    "repeated",
    ours=calibrated_twice,
    reference=lambda **_case: {"apart": 0, "remainders": [0, 0]},
    against="A seed gives the same critical value twice, and a power is a count over the trials asked for",
    tolerances={"apart": exact("The same random numbers."), "remainders": _WHOLE},
    fixed=[{"seed": 1}],
)


def of_a_calibration(test: str) -> dict[str, Any]:
    plan = pymrct.design_random_effects(pymrct.Normal(1, sd=1), [0.25] * 4, tau=0.2, power=0.85)
    found = pymrct.calibrate(plan, trials=1000, seed=1, jobs=1, test=test, tau2="naive")
    result = pymrct.simulate(found, trials=1, seed=1, jobs=1)
    return {
        "analysis": [result.calibrated, result.test, result.tau2, result.designed_power],
        "other_critical_value": result.critical_value - found.critical_value,
        "other_patients": len(pymrct.virtual_trial(found, seed=1)) - found.plan.n_enrolled,
    }


OPTIONS.invariant(
    "calibration",
    ours=of_a_calibration,
    reference=lambda test: {
        "analysis": [True, test, "naive", 0.85],
        "other_critical_value": 0,
        "other_patients": 0,
    },
    against="A calibration is simulated with its own size, critical value, analysis and target power",
    fixed=[{"test": "hartung_knapp"}],
)


def one_trial(null: bool, look: int) -> dict[str, float]:
    endpoint, looks = pymrct.Normal(0.3, sd=1), pymrct.Looks([0.5])
    plan = pymrct.design_fixed_effects(endpoint, [0.5, 0.5], margin=0.2, n_control=10_000, looks=looks)
    patients = pymrct.virtual_trial(plan, seed=1, null=null, look=look)
    means = patients.groupby("arm")["outcome"].mean()
    return {"patients": len(patients), "difference": means["treatment"] - means["control"]}


VIRTUAL = Requirement(
    "SO-02",
    statement="A virtual trial has the patients of the chosen look, and the planned effect or that of the "
    "null hypothesis.",
    source="docs/simulation.md",
    risk="Medium: an analysis that is rehearsed on other data than intended.",
    covers=["pymrct.virtual_trial"],
)
VIRTUAL.computed(
    "virtual",
    "simulation",
    ours=one_trial,
    reference=lambda null, look: {"patients": 10_000 * look, "difference": -0.2 if null else 0.3},
    against="The plan's size, effect and margin",
    tolerances={"patients": exact("A count."), "difference": absolute(0.1, "5 standard errors.")},
    fixed=[{"null": True, "look": 1}, {"null": False, "look": 2}],
)

_EFFECTS, _DESIGNS = [0.8, 0.6, 0.4, 0.2], 5


def well_trained(tau2: str, test: str) -> dict[str, Any]:
    """So much training data that every design is nearly the benchmark, of 33 patients per region and arm."""
    plan = pymrct.design_random_effects(pymrct.Normal(_EFFECTS, sd=1), [0.25] * 4)
    options: dict[str, Any] = {"designs": _DESIGNS, "trials": _TRIALS, "training": 200_000, "seed": 1}
    first, second = (
        pymrct.three_step_study(plan, tau2=tau2, test=test, **options).to_frame().groupby("design").first()
        for _ in range(2)
    )
    return {
        "designs": len(first),
        "delta": abs(first["delta"] - float(np.mean(_EFFECTS))).max(),
        "power": first["simulated_power"].mean(),
        "remainder": abs(_remainder(first["simulated_power"])).max(),
        "apart": abs(first["delta"] - second["delta"]).max(),
    }


def benchmark(tau2: str, test: str) -> dict[str, Any]:
    truth = [2 / 33] * 4, [np.mean(_EFFECTS)] * 4, [np.std(_EFFECTS, ddof=1)] * 4
    found = by_sobol(
        *truth, tau2=tau2, test=test, critical=critical_value(test, 4), retention=0.5, doublings=13
    )
    return {"designs": _DESIGNS, "delta": 0, "power": found["power"], "remainder": 0, "apart": 0}


STUDY = Requirement(
    "SO-03",
    statement="The three-step study uses the designs, trials, training data, seed, τ² estimator and test "
    "that it is given.",
    source="Ren and Xu, section 3",
    risk="Low: it informs no single trial.",
    covers=["pymrct.three_step_study"],
)
STUDY.computed(
    "well-trained",
    "independent",
    ours=well_trained,
    reference=benchmark,
    against="The true effect, and the benchmark's power on Sobol points",
    tolerances={
        "delta": absolute(0.008, "5 standard errors of a training set's mean effect."),
        "power": absolute(0.02, "5 Monte Carlo standard errors, and a patient more or less in each region."),
        "remainder": _WHOLE,
        "*": exact("A count, or the same random numbers."),
    },
    fixed=[{"tau2": "naive", "test": "z"}, {"tau2": "dersimonian_laird", "test": "hartung_knapp"}],
)
