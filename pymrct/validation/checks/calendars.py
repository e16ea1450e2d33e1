"""A survival trial at any date of its calendar, and its chance of not reaching an RMST's horizon."""

import math
from typing import Any

import numpy as np
from mpmath import mp, mpf
from scipy.optimize import brentq
from scipy.special import ndtr

import pymrct
from pymrct.design._horizon import chance_of_refusal, ending
from pymrct.design._plan import assumptions_of
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.checks import Requirement, absolute, relative
from pymrct.validation.references._plans import Trial

_FRACTIONS = [0.2, 0.3, 0.5]


def at_a_date(endpoint: dict[str, Any], date: float) -> dict[str, Any]:
    plan = pymrct.design_fixed_effects(read_endpoint(endpoint), _FRACTIONS, ratio=2)
    survival = assumptions_of(plan).survival
    effects, control, treatment = survival.moments_by(date)
    omega = [survival.planned_omega(*terms, 2) for terms in zip(control, treatment, strict=True)]
    return {
        "enrolled": survival.enrolled(date),
        "chances": survival.event_chances(date),
        "omega": omega,
        "effects": effects,
    }


def _at_a_date_by_quadrature(endpoint: dict[str, Any], date: float) -> dict[str, Any]:
    trial = Trial(endpoint, _FRACTIONS, 2)
    effects, omega = trial.moments(date)
    enrolled = [region.enrolled(date) for region in trial.regions]
    return {"enrolled": enrolled, "chances": trial.chances(date), "omega": omega, "effects": effects}


CALENDAR = Requirement(
    "EP-40",
    statement="At any date, even before a region opens or while enrolment pauses, the patients enrolled, the "
    "events, and the effect and Ω of a hazard ratio, a delayed effect or an RMST are right.",
    source="Integrals over the time since entry; Schoenfeld (1981); Ren and Xu, appendix A.4",
    risk="High: interim looks and extension cohorts rest on these.",
    covers=["pymrct.Schedule", "pymrct.HazardRatio", "pymrct.RMST"],
)
_SCHEDULE = {
    "accrual": 24,
    "end": 42,
    "start": [9, 0.5, 0],
    "dropout": [0.02, 0, {"share": 0.05, "by": 12}],
    "enrolment": [
        {"rates": [0, 1, 4, 0], "breaks": [1, 6, 13]},
        {"rates": [2, 0, 5, 9], "breaks": [5, 8, 25]},
        {"rates": [1], "breaks": []},
    ],
}
_HAZARDS = {
    "type": "hazard_ratio",
    "hazard_ratio": 0.7,
    "control_hazard": [0.05, 0.08, 1.5],
    "schedule": _SCHEDULE,
}
_STEPS = [{"ratios": [1.3, 0.4, 0.7], "breaks": [0.5, 11]}, 0.6, {"ratios": [0.5, 9], "breaks": [4]}]
_RMST = {
    "type": "rmst",
    "control": [
        {"type": "weibull", "shape": 2, "scale": 2.4},
        {"type": "piecewise_exponential", "hazards": [0.2, 0, 0.1], "breaks": [0.5, 4]},
        {"type": "exponential", "hazard": 0.15},
    ],
    "treatment": [
        {"type": "exponential", "hazard": 0.04},
        {"type": "weibull", "shape": 3, "scale": 14},
        {"type": "piecewise_exponential", "hazards": [0.1, 0.03], "breaks": [3]},
    ],
    "horizon": 8,
    "schedule": _SCHEDULE,
}
CALENDAR.computed(
    "dates",
    "independent",
    ours=at_a_date,
    reference=_at_a_date_by_quadrature,
    against="SciPy's quadrature between the kinks of the hazards and of enrolment",
    tolerances=relative(1e-9, "Quadrature, asked for 1e-11.", floor=1e-13),
    fixed=[
        {"endpoint": endpoint, "date": date}
        for endpoint in (
            _HAZARDS,
            _HAZARDS | {"variance": "per_arm"},
            _HAZARDS | {"hazard_ratio": _STEPS},
            _RMST,
        )
        for date in (0.9, 10, 15.5, 21, 42)
    ],
)


def rare_events(hazard: float) -> float:
    endpoint = pymrct.HazardRatio(0.5, control_hazard=hazard, follow_up=pymrct.Schedule(1, end=1))
    return assumptions_of(pymrct.design_fixed_effects(endpoint, _FRACTIONS)).moments.control[0]


def _rare_events_precisely(hazard: float) -> float:
    with mp.workdps(40):
        return float(1 + mp.expm1(-mpf(hazard)) / hazard)


CALENDAR.computed(
    "rare-events",
    "high-precision",
    ours=rare_events,
    reference=_rare_events_precisely,
    against="The closed form in 40 digits",
    tolerances=relative(5e-13, "In double precision the closed form loses up to three digits."),
    fixed=[{"hazard": hazard} for hazard in (1e-9, 9.9e-4, 1.1e-3, 0.5)],
)


def misses_horizon(endpoint: dict[str, Any], n_control: int) -> dict[str, Any]:
    plan = pymrct.design_fixed_effects(read_endpoint(endpoint), _FRACTIONS, ratio=2, n_control=n_control)
    ended = ending(plan)
    chance, region = chance_of_refusal(plan, endpoint["horizon"], ended)
    if ended is None:
        return {"at_a_date": chance, "region": region}
    return {"at_the_events": chance, "region": region, "never_ends": 1 - ended[1][-1]}


def _misses_by_quadrature(endpoint: dict[str, Any], n_control: int) -> dict[str, Any]:
    trial = Trial(endpoint, _FRACTIONS, 2)
    arms, events = trial.arms(n_control), trial.schedule.get("events")

    def ended(date: float) -> float:
        """The count of events is normal, with a correction for continuity."""
        chances = trial.chances(date)
        variance = max((arms * chances * (1 - chances)).sum(), 1e-9)
        return float(ndtr(((arms * chances).sum() - events + 0.5) / math.sqrt(variance)))

    def date_by(share: float) -> float:
        return float(brentq(lambda date: ended(date) - share, 1, 900, xtol=1e-4))

    dates, weights = [trial.schedule.get("end", 0)], np.ones(1)
    if events:
        ever, (nodes, weights) = ended(900), np.polynomial.legendre.leggauss(16)
        dates = [*map(date_by, ever * (nodes + 1) / 2), 900]
        weights = np.append(ever * weights / 2, 1 - ever)
    misses = np.array(
        [
            [own.misses_horizon(count, date) for own, count in zip(trial.regions, arms.T, strict=True)]
            for date in dates
        ]
    )
    chance = 1 - weights @ (1 - misses).prod(axis=1)
    found = {"region": f"Region {(weights @ misses).argmax() + 1}"}
    return found | ({"at_the_events": chance, "never_ends": weights[-1]} if events else {"at_a_date": chance})


HORIZON = Requirement(
    "EP-41",
    statement="The cautions of an RMST plan state the right chance that a region's follow-up ends before the "
    "horizon, and that the events which end the study are never reached.",
    source="survRM2's rule for the largest horizon, and the law of the last of an arm's times",
    risk="Medium: a trial whose prespecified horizon cannot be analysed.",
    covers=["pymrct.RMST"],
)
_SHORT = {
    "type": "rmst",
    "control": {"type": "exponential", "hazard": 0.12},
    "treatment": {"type": "exponential", "hazard": 0.08},
    "horizon": 20,
}
HORIZON.computed(
    "horizon",
    "independent",
    ours=misses_horizon,
    reference=_misses_by_quadrature,
    against="SciPy's quadrature over the last patient's time, at Gauss points of the study's duration",
    tolerances={
        "at_a_date": absolute(1e-4, "pymrct takes 400 steps of time."),
        "at_the_events": absolute(2e-3, "pymrct takes 50 durations, for a chance that is stated to 1 point."),
        "never_ends": absolute(1e-9, "Both sides look so far ahead that no event is left to come."),
    },
    fixed=[
        {"endpoint": _SHORT | change, "n_control": size}
        for change, size in (
            ({"censoring": {"type": "none"}}, 10),
            ({"censoring": {"type": "uniform", "low": 0, "high": 26}}, 100),
            ({"schedule": {"accrual": 12, "end": 28, "start": [0, 6, 0], "dropout": [0, 0.04, 0.01]}}, 60),
            ({"schedule": {"accrual": 12, "events": 425}}, 170),
            ({"schedule": {"accrual": 6, "events": 95, "dropout": 0.02}}, 40),
        )
    ],
)
