"""Survival trials with a calendar, and designs that borrow from an earlier trial."""

import math
import warnings
from typing import Any

import pandas as pd
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn
from mpmath import mp, mpf

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.cases import _designs as cases
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.references import _random_effects as design_mp
from pymrct.validation.references import _survival as survival_mp


@st.composite
def _calendars(draw: DrawFn, event_driven: bool) -> dict[str, Any]:
    """Exponential curves, which a hazard ratio describes, or piecewise ones, which need an RMST endpoint."""
    count = draw(st.integers(2, 2 if event_driven else 4))
    breaks = draw(st.just([]) | st.lists(st.integers(1, 40), min_size=1, max_size=3, unique=True).map(sorted))
    hazards = cases.several(cases.logarithmic(0.002, 0.1), len(breaks) + 1)
    ratio = draw(st.integers(1, 3))
    return {
        "control": draw(cases.several(hazards, count)),
        "breaks": breaks,
        "hazard_ratio": draw(st.floats(0.4, 0.95)),
        "patients": [(1 + ratio) * n for n in draw(cases.several(st.integers(500, 3000), count))],
        "ratio": ratio,
        **draw(cases.schedules(count)),
    }


def _plan(
    control: list[list[float]],
    breaks: list[float],
    hazard_ratio: float,
    patients: list[int],
    ratio: int,
    **calendar: Any,
) -> "pymrct.RandomEffectsPlan":
    schedule = pymrct.Schedule(**calendar)
    endpoint: Any = pymrct.HazardRatio(
        hazard_ratio, control_hazard=[h[0] for h in control], follow_up=schedule
    )
    if breaks:
        arms = [
            [pymrct.PiecewiseExponential([k * h for h in row], breaks) for row in control]
            for k in (1, hazard_ratio)
        ]
        endpoint = pymrct.RMST(control=arms[0], treatment=arms[1], horizon=0.05, censoring=schedule)
    fractions = [n / sum(patients) for n in patients]
    return pymrct.design_random_effects(
        endpoint, fractions, tau=0, ratio=ratio, n_control=sum(patients) // (1 + ratio)
    )


def timeline(**case: Any) -> dict[str, Any]:
    found: Any = _plan(**case).timeline
    return {"events": list(found.events.values()), "duration": found.duration}


def _events_mp(case: dict[str, Any], end: Any) -> list[Any]:
    """Each patient's chance of an event, integrated over the follow-up that the date of entry allows."""
    events = []
    regions = zip(case["control"], case["patients"], case["start"], case["dropout"], strict=True)
    for hazards, patients, start, dropout in regions:
        curves = [
            {"type": "piecewise_exponential", "hazards": [k * h for h in hazards], "breaks": case["breaks"]}
            for k in (1, case["hazard_ratio"])
        ]
        p0, p1 = (
            survival_mp.event_probability(c, end - case["accrual"], end - start, dropout) for c in curves
        )
        events.append(patients * (p0 + case["ratio"] * p1) / (1 + case["ratio"]))
    return events


def timeline_mp(**case: Any) -> dict[str, Any]:
    return {"events": [float(count) for count in _events_mp(case, case["end"])]}


def _stopping(case: dict[str, Any]) -> dict[str, Any]:
    """The same trial, stopped at a number of events that is expected soon after enrolment closes."""
    chances = [
        survival_mp.event_probability(
            {"type": "exponential", "hazard": row[0] * k}, 0.2, case["accrual"] - start + 0.2, lost
        )
        * patients
        * share
        for row, patients, start, lost in zip(
            case["control"], case["patients"], case["start"], case["dropout"], strict=True
        )
        for k, share in (
            (1, 1 / (1 + case["ratio"])),
            (case["hazard_ratio"], case["ratio"] / (1 + case["ratio"])),
        )
    ]
    later = 1 + (case["end"] - case["accrual"]) / 1000
    exponential = {"control": [row[:1] for row in case["control"]], "breaks": [], "end": None}
    return {**case, **exponential, "events": math.ceil(later * sum(chances))}


def _for_rpact(case: Any) -> dict[str, Any]:
    return {**case, "control": {str(position): row for position, row in enumerate(case["control"])}}


EVENTS = Requirement(
    "EP-04",
    statement="With accrual, late regional starts and dropout, the expected events per region are right, and "
    "an event-driven trial's duration is the time at which its events are expected.",
    source="The probability of an event before dropout and the end of the study, averaged over entry times",
    risk="High: a survival trial that is too small or runs far longer than planned.",
    covers=["pymrct.Schedule", "pymrct.HazardRatio", "pymrct.RMST"],
)
RPACT = relative(1e-6, "rpact integrates numerically over the entry times.")
EVENTS.against_r(
    "rpact-events",
    ours=timeline,
    r="rpact.R::expected_events",
    packages=["rpact"],
    tolerances=RPACT,
    cases=_calendars(event_driven=False),
    to_r=_for_rpact,
    cost=20,
)
EVENTS.against_r(
    "rpact-duration",
    ours=timeline,
    r="rpact.R::expected_events",
    packages=["rpact"],
    tolerances=RPACT,
    cases=_calendars(event_driven=True).map(_stopping),
    to_r=_for_rpact,
    live=False,
    recorded=10,
    cost=100,
)
EVENTS.computed(
    "events",
    "high-precision",
    ours=timeline,
    reference=timeline_mp,
    against="mpmath: quadrature over the cumulative hazard",
    tolerances=relative(1e-9, "A closed form, or adaptive quadrature asked for 1e-11."),
    cases=_calendars(event_driven=False),
    cost=30,
)


def scheduled_design(
    hazard_ratio: float, control_hazard: float, schedule: dict[str, Any], **options: Any
) -> Any:
    table = {"hazard_ratio": hazard_ratio, "control_hazard": control_hazard, "schedule": schedule}
    plan = pymrct.design_random_effects(read_endpoint({"type": "hazard_ratio", **table}), **options)
    return {"n_control": plan.n_control, "consistency": list(plan.consistency.values())}


def _solved_mp(delta: Any, tau: Any, omega: list[Any], fractions: list[float]) -> dict[str, Any]:
    solved = design_mp.design(delta, tau, omega, fractions, alpha=0.025, power=0.8, retention=0.5)
    return {name: solved[name] for name in ("n_control", "consistency")}


def scheduled_design_mp(
    hazard_ratio: float, control_hazard: float, schedule: dict[str, Any], fractions: list[float], tau: float
) -> dict[str, Any]:
    arms = [{"type": "exponential", "hazard": control_hazard * k} for k in (1, hazard_ratio)]
    shortest = schedule["end"] - schedule["accrual"]
    omega = [
        4
        / sum(survival_mp.event_probability(arm, shortest, schedule["end"] - start, dropout) for arm in arms)
        for start, dropout in zip(schedule["start"], schedule["dropout"], strict=True)
    ]
    return _solved_mp(-mp.log(hazard_ratio), tau, omega, fractions)


SOLVED = {
    "n_control": exact("A number of patients is right or wrong."),
    "consistency": absolute(1e-12, "A closed form in double precision."),
}
EVENTS.computed(
    "design",
    "high-precision",
    ours=scheduled_design,
    reference=scheduled_design_mp,
    against="mpmath: Schoenfeld's variance at the expected events, and the whole design",
    tolerances=SOLVED,
    cases=st.fixed_dictionaries(
        {
            "hazard_ratio": st.floats(0.4, 0.85),
            "control_hazard": cases.logarithmic(0.002, 0.2),
            "schedule": cases.schedules(2),
            "fractions": cases.shares(2),
            "tau": st.floats(0, 0.1),
        }
    ),
    cost=30,
)


def size_for_events(model: str, events: int, schedule: dict[str, Any], **case: Any) -> int:
    follow_up = pymrct.Schedule(**schedule, events=events)
    endpoint = pymrct.HazardRatio(
        case["hazard_ratio"], control_hazard=case["control_hazard"], follow_up=follow_up
    )
    if model == "fixed":
        return pymrct.design_fixed_effects(endpoint, case["fractions"], ratio=case["ratio"]).n_control
    return pymrct.design_random_effects(endpoint, case["fractions"], tau=0.02, ratio=case["ratio"]).n_control


def size_for_events_mp(events: int, schedule: dict[str, Any], **case: Any) -> int:
    """With entry uniform in time and exponential times, a patient's chance of an event has a closed form."""
    end, accrual, expected = schedule["end"], schedule["accrual"], mpf(0)
    with mp.workdps(30):
        for share, start, lost in zip(case["fractions"], schedule["start"], schedule["dropout"], strict=True):
            for patients, factor in ((1, 1), (case["ratio"], case["hazard_ratio"])):
                hazard = mpf(case["control_hazard"]) * factor
                leaving = hazard + lost
                left = (mp.exp(leaving * (accrual - end)) - mp.exp(leaving * (start - end))) / leaving
                expected += share * patients * hazard / leaving * (1 - left / (accrual - start))
        return int(mp.ceil(events / expected))


EVENTS.computed(
    "size-for-events",
    "high-precision",
    ours=size_for_events,
    reference=size_for_events_mp,
    against="mpmath: the smallest size that is expected to have the given events by the given end",
    tolerances=SOLVED["n_control"],
    cases=st.sampled_from([2, 3, 5, 40]).flatmap(
        lambda count: st.fixed_dictionaries(
            {
                "model": st.sampled_from(["random", "fixed"]),
                "events": st.integers(100, 2000),
                "hazard_ratio": st.floats(0.4, 0.85),
                "control_hazard": cases.logarithmic(0.002, 0.05),
                "schedule": cases.schedules(count),
                "fractions": cases.shares(count),
                "ratio": st.sampled_from([2.0, 0.5, 1.0, 1.5]),
            }
        )
    ),
    cost=4,
)


def borrowed(ratios: list[float], events: list[int], fractions: list[float]) -> dict[str, Any]:
    earlier = pymrct.analyze(pd.DataFrame({"region": list("ABC"), "hr": ratios, "events": events}))
    with warnings.catch_warnings(action="ignore", category=pymrct.PymrctWarning):
        plan = pymrct.design_from_analysis(
            earlier, lambda hr: pymrct.HazardRatio(hr, control_hazard=0.1, follow_up=5), fractions
        )
    return {"n_control": plan.n_control, "consistency": list(plan.consistency.values())}


def borrowed_mp(ratios: list[float], events: list[int], fractions: list[float]) -> dict[str, Any]:
    with mp.workdps(40):
        effects = [-mp.log(ratio) for ratio in ratios]
        weights = [mpf(count) / 4 for count in events]
        fixed = mp.fdot(weights, effects) / sum(weights)
        q = mp.fdot(weights, [(effect - fixed) ** 2 for effect in effects])
        tau2 = max(0, (q - 2) / (sum(weights) - mp.fdot(weights, weights) / sum(weights)))
        weights = [1 / (tau2 + 1 / weight) for weight in weights]
        delta = mp.fdot(weights, effects) / sum(weights)
        omega = 4 / (2 - mp.exp(-0.5) - mp.exp(-0.5 * mp.exp(-delta)))
        return _solved_mp(delta, mp.sqrt(tau2), [omega] * len(fractions), fractions)


EARLIER = Requirement(
    "RE-06",
    statement="A design from an earlier analysis uses that trial's τ and, on request, its overall effect.",
    source="Ren and Xu, eqs. 2 to 4, and section 4",
    risk="High: a trial sized for a misread effect.",
    covers=["pymrct.design_from_analysis"],
)
EARLIER.computed(
    "earlier",
    "high-precision",
    ours=borrowed,
    reference=borrowed_mp,
    against="mpmath: DerSimonian and Laird's estimate, the pooled effect and the design",
    tolerances=SOLVED,
    cases=st.fixed_dictionaries(
        {
            "ratios": cases.several(st.floats(0.4, 0.9), 3),
            "events": cases.several(st.integers(50, 900), 3),
            "fractions": cases.shares(4),
        }
    ),
    cost=12,
)
