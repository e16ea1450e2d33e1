"""Interim looks in a survival trial: with a delayed effect, in events alone, and in any unit of time."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.checks import Requirement, absolute, relative
from pymrct.validation.references._looks import Monitored
from pymrct.validation.references._plans import Trial

IN_TIME = Requirement(
    "IL-51",
    statement="At each look a delayed effect has the size that it has reached by then. Given events set the "
    "information at the looks, the unit of time changes nothing, and a smallest fraction allows for them.",
    source="As IL-01 and IL-02, with the mean and the variance of the log-rank statistic",
    risk="High: an overstated chance of stopping early, or a wrong size or CP.",
    covers=["pymrct.Looks", "pymrct.HazardRatio"],
)
_FRACTIONS, _CONTROLS, _RATIO = np.array([0.3, 0.7]), 150, 2
_BOUNDS: dict[str, Any] = {"efficacy": [2.8, 2.5, 2.0], "futility": [-0.5, 0.3]}
_QUADRATURE = absolute(1e-7, "Quadrature on both sides.")


def _plan(endpoint: Any, at: list[float], **options: Any) -> Any:
    design: Any = pymrct.design_random_effects if "tau" in options else pymrct.design_fixed_effects
    return design(
        endpoint, **{"fractions": _FRACTIONS} | options, ratio=_RATIO, looks=pymrct.Looks(at, **_BOUNDS)
    )


def _figures(plan: Any) -> dict[str, Any]:
    names = ("stop_for_efficacy", "date", "at_events", "patients")
    by_look = {name: [getattr(look, name) for look in plan.by_look] for name in names}
    return by_look | {"power": plan.power, "consistency": plan.consistency, "at_stop": vars(plan.at_stop)}


def _by_quadrature(variances: Any, means: Any, tau: float) -> dict[str, Any]:
    trial = Monitored(variances, means, tau, alpha=0.025, **_BOUNDS)
    stops, joint = trial.stops(), trial.method1(0.5, raw=not tau).sum(axis=0)
    return {"stop_for_efficacy": stops, "power": stops.sum(), "consistency": joint / stops.sum()}


_DELAYED = {
    "type": "hazard_ratio",
    "hazard_ratio": [{"ratios": [1.1, 0.5], "breaks": [3]}, {"ratios": [1, 0.6], "breaks": [2]}],
    "control_hazard": [0.05, 0.04],
    "schedule": {"accrual": 12, "end": 30, "start": [4, 0]},
}


def _delayed_by_quadrature(at: list[float], tau: float = 0) -> dict[str, Any]:
    """Under random effects, every region ends at the mean effect and lags behind it as its own does."""
    trial = Trial(_DELAYED, _FRACTIONS, _RATIO)

    def events(date: float, less: float = 0) -> float:
        return float([1, _RATIO] @ trial.chances(date) @ _FRACTIONS) - less

    dates = [*(brentq(events, 5, 30, args=(share * events(30),), xtol=1e-9) for share in at), 30]
    means, omega = np.swapaxes([*map(trial.moments, dates)], 0, 1)
    if tau:
        means += means[-1].mean() - means[-1]
    return _by_quadrature(omega / (_CONTROLS * _FRACTIONS), means, tau) | {"date": dates}


IN_TIME.computed(
    "delayed",
    "independent",
    ours=lambda **case: _figures(_plan(read_endpoint(_DELAYED), n_control=_CONTROLS, **case)),
    reference=_delayed_by_quadrature,
    against="SciPy's quadrature for each look's moments, and a product of Gauss rules over their covariance",
    tolerances=_QUADRATURE,
    fixed=[{"at": [0.4, 0.7]}, {"at": [0.3, 0.6], "tau": 0.08}],
)


def _in_events_by_quadrature(at: list[float], events: int, tau: float = 0) -> dict[str, Any]:
    seen = events * np.array([*at, 1])
    found = _by_quadrature((1 + _RATIO) ** 2 / _RATIO / np.outer(seen, _FRACTIONS), -math.log(0.7), tau)
    found["at_stop"] = {"patients": None, "duration": None}
    return found | {"at_events": np.maximum(seen.round(), 1), "patients": [None] * 3, "date": [None] * 3}


IN_TIME.computed(
    "events-alone",
    "independent",
    ours=lambda events, **case: _figures(_plan(pymrct.HazardRatio(0.7, events=events), **case)),
    reference=_in_events_by_quadrature,
    against="The same rule, with Schoenfeld's variance at each look's events",
    tolerances=_QUADRATURE,
    fixed=[{"at": [0.4, 0.7], "events": 301, "tau": 0.1}, {"at": [0.1, 0.6], "events": 4}],
)


def _in_unit(unit: float) -> dict[str, Any]:
    schedule = pymrct.Schedule(12 * unit, events="required", start=[4 * unit, 0])
    endpoint = pymrct.HazardRatio(0.7, control_hazard=0.05 / unit, follow_up=schedule)
    found = _figures(_plan(endpoint, [0.4, 0.7], n_control=_CONTROLS))
    found["at_stop"] = found["at_stop"] | {"duration": found["at_stop"]["duration"] / unit}
    return found | {"date": np.divide(found["date"], unit)}


IN_TIME.invariant(
    "unit",
    ours=_in_unit,
    reference=lambda **_case: _in_unit(1),
    against="The unit of time changes nothing in a trial that waits for the events that it requires",
    tolerances=relative(1e-9, "Dates are sought to 1e-11."),
    fixed=[{"unit": 1e-9}],
)


def at_smallest_fraction(target: float) -> float:
    """The other region's hazard ratio, and with it the events at each look, changes with the fraction."""
    schedule = pymrct.Schedule(12, end=30, start=[6, 0])
    endpoint = pymrct.HazardRatio({"overall": 0.6, "Region 1": 0.7}, control_hazard=0.05, follow_up=schedule)
    least = _plan(endpoint, [0.4, 0.7], n_control=_CONTROLS).smallest_fraction("Region 1", target)
    plan = _plan(endpoint, [0.4, 0.7], n_control=_CONTROLS, fractions=[least, 1 - least])
    return float(plan.consistency["Region 1"])


IN_TIME.invariant(
    "smallest",
    ours=at_smallest_fraction,
    reference=lambda target: target,
    against="Beside a stated overall effect, a new design with the smallest fraction just meets the target",
    tolerances=absolute(1e-7, "The search for the fraction."),
    fixed=[{"target": 0.55}],
)
