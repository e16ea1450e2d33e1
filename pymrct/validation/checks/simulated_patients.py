"""Simulated survival trials, drawn again from the same random numbers and fitted one at a time."""

from typing import Any

import numpy as np

import pymrct
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import scenarios
from pymrct.simulation.quick._draws import sources
from pymrct.validation.cases import _plans as plans
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.checks._planned_trial import Planned, usable
from pymrct.validation.references import _drawn_trials as plain
from pymrct.validation.references._drawn_outcomes import PATIENTS, stream

_TRIALS = 18


def _effects(plan: Any) -> Any:
    """Trials take turns at the assumed effects, at weaker ones and at stronger ones."""
    return np.outer(np.resize([1, 0.5, 1.2], _TRIALS), [*plan.effects.values()])


def _by_trial(looks: list[Any]) -> list[list[dict[str, Any]]]:
    columns = []
    for draws in looks:
        overall = [] if draws.overall is None else [draws.overall]
        both = (
            np.column_stack([getattr(own, name) for own in (draws, *overall)])
            for name in ("estimate", "variance")
        )
        columns.append(
            usable(*both) | dict(draws.extras) | ({} if draws.later is None else {"later": draws.later})
        )
    return [
        [{name: own[trial] for name, own in look.items()} for look in columns] for trial in range(_TRIALS)
    ]


def compiled(purpose: Any = "simulation", **design: Any) -> Any:
    plan = plans.plan_of(**design)
    return _by_trial(scenarios(plan, rule_for(plan), purpose)[0].draw(stream(1), _effects(plan)))


def one_by_one(purpose: str = "simulation", **design: Any) -> Any:
    trial, rng = Planned(design, purpose), stream(1)
    return [trial.fitted(trial.drawn(rng, effects)) for effects in _effects(trial.plan)]


def in_arrays(**design: Any) -> Any:
    plan = plans.plan_of(**design)
    with np.errstate(all="ignore"):
        return _by_trial(sources(plan, rule_for(plan))[0].draw(stream(1), _effects(plan)))


def _patients_in_arrays(trial: Planned) -> Any:
    rng, effects = stream(1), _effects(trial.plan)
    arms = [
        plain.in_arrays(rng, arm, [trial.curves(at // 2, own)[at % 2] for own in effects[:, at // 2]])
        for at, arm in enumerate(trial.arms)
    ]
    return map(list, zip(*arms, strict=True))


def arrays_one_by_one(**design: Any) -> Any:
    """The quick simulation counts no events, and gives a Cox model the patients who are due to enrol."""
    trial, found = Planned(design), []
    for patients in _patients_in_arrays(trial):
        looks = trial.cut(patients)
        fits = trial.fitted(looks)
        for fit, (due, _) in zip(fits, looks, strict=True):
            if "patients" in fit and not trial.horizon:
                fit["patients"] = [np.hstack(due[at : at + 2]).shape[1] for at in range(0, len(due), 2)]
        found.append(
            [{name: fit[name] for name in fit.keys() - {"events", "extended", "short"}} for fit in fits]
        )
    return found


def tiny_region(**design: Any) -> Any:
    return [[[look["estimate"][0], look["variance"][0]] for look in trial] for trial in in_arrays(**design)]


def tiny_region_one_by_one(**design: Any) -> Any:
    """The first region is tiny. Each other arm takes the random numbers of one patient."""
    trial = Planned(design)
    trial.arms[2:] = [arm._replace(size=1) for arm in trial.arms[2:]]
    plan, found = trial.plan, []
    dates = [look.date - plan.duration if look.date else 0.0 for look in plan.by_look] or [0.0]
    for patients in _patients_in_arrays(trial):
        fits = trial.fitted(
            [(seen, date) for (seen, _), date in zip(trial.cut(patients), dates, strict=True)]
        )
        found.append([[fit["estimate"][0], fit["variance"][0]] for fit in fits])
    return found


def _totals(time: Any, event: Any) -> list[float]:
    return [len(time), event.sum(), time.sum(), time @ event, time.max(initial=0)]


def virtual(look: int | None = None, **design: Any) -> Any:
    patients = pymrct.virtual_trial(plans.plan_of(**design), seed=2, look=look)
    arms = (own[["time", "event"]].to_numpy().T for _, own in patients.groupby(["region", "arm"]))
    return {"arms": [_totals(*own) for own in arms], "effects": patients.attrs["effects"]}


def virtual_one_by_one(look: int | None = None, **design: Any) -> Any:
    """A patient who is cured and never censored is followed for as long as anybody."""
    trial, rng = Planned(design, "patients"), stream(2, PATIENTS)
    rng.standard_normal(len(trial.plan.regions))
    patients, overrun = trial.drawn(rng, trial.plan.effects.values())[(look or 1) - 1]
    arms = [plain.observed(own, overrun) for own in patients]
    longest = max(trial.horizon, *(time[np.isfinite(time)].max(initial=0) for time, _ in arms))
    totals = [_totals(np.minimum(time, longest), event) for time, event in arms if time.size]
    return {"arms": totals, "effects": trial.plan.effects}


DRAWN = Requirement(
    "SI-70",
    statement="A simulated survival trial has the patients of its curves, calendar and random numbers, "
    "and their estimates at every look: in the compiled kernels, and in a plan's quick simulation.",
    source="Rényi (1953), on exponential order statistics; Cox (1972); Kaplan and Meier (1958)",
    risk="High: operating characteristics that belong to another trial than the planned one.",
    covers=["pymrct.virtual_trial"],
)
_AGAIN = "The same trials from NumPy's generator, fitted by the definitions, at pymrct's sizes and dates"
_SOLVED = relative(1e-5, "The factor on a treatment curve is interpolated in a table.", floor=1e-6)
_SINGLE = {
    "variance": relative(
        0.03, "It is taken before the last of four Newton steps, which a large estimate needs."
    ),
    "*": relative(1e-4, "Single precision, and four Newton steps.", floor=1e-4),
}
_PAPER = [plans.piecewise([0.8, 0.9], [0.4]), plans.weibull(0.8, 2), plans.exponential(1)]
_IN_PAPER = [plans.piecewise([0.8, 0.5], [0.4]), plans.weibull(1.3, 2), plans.exponential(0.5)]
_PAUSES = {"enrolment": {"rates": [0, 1, 0, 3, 0], "breaks": [0.1, 0.2, 0.3, 0.4]}}
_DATE = {"accrual": 2.0, "end": 2.5}
_ONE_LOOK = {"looks": plans.looks(0.5)}
_RMST = plans.rmst(_PAPER, _IN_PAPER, 1.5)
_NEVER = {"type": "uniform", "low": 5, "high": 5}
_FURTHER: dict[str, dict[str, Any]] = {
    "pauses in enrolment": {"endpoint": plans.hazards(0.5, 0.6, schedule=plans.CALENDAR | _DATE | _PAUSES)},
    "a late opening, without dropout": {
        "endpoint": plans.hazards(0.5, 0.6, schedule=_DATE | {"enrolment": {"rates": [0, 1], "breaks": [1]}})
    },
    "one look before a date": {"endpoint": plans.hazards(0.5, 0.6, schedule=_DATE), **_ONE_LOOK},
    "a delayed effect of another shape in each region": {
        "endpoint": plans.hazards(
            [
                {"ratios": [1, 0.4], "breaks": [0.5]},
                {"ratios": [0.9, 0.7, 0.5], "breaks": [0.2, 1]},
                {"ratios": [0.5, 1], "breaks": [1]},
            ],
            [0.6, 0.9, 0.4],
            follow_up=2,
        )
    },
    "censoring in one region": {
        "endpoint": _RMST | {"censoring": [_NEVER, {"type": "uniform", "low": 0.2, "high": 3}, _NEVER]}
    },
    "dropout in one region": {
        "endpoint": _RMST | {"censoring": [_NEVER, _NEVER, {"type": "exponential", "rate": 0.6}]}
    },
    "a cohort after an end that may come before the horizon": {
        "endpoint": _RMST | {"schedule": {"accrual": 1.0, "start": [0.8, 0, 0], "events": 23}},
        "extension": {"region": "Region 1", "patients": 5, "accrual": 2.0, "end": 6},
    },
    "twelve regions": {
        "endpoint": plans.hazards(0.5, 0.6, schedule={"accrual": 2.0, "start": [0, 1] * 6, "events": 60}),
        "fractions": [1 / 12] * 12,
        "n_control": 48,
    },
    **{f"{name}, and a look": case | _ONE_LOOK for name, case in plans.EXTENDED.items()},
    "a cohort after too few events": {
        "endpoint": plans.hazards(0.5, 0.6, schedule={"accrual": 1.0, "dropout": 0.5, "events": 14}),
        "extension": {"region": "Region 3", "patients": 5, "accrual": 3.0, "end": 30},
    },
}
DRAWN.invariant(
    "compiled",
    ours=compiled,
    reference=one_by_one,
    against=_AGAIN,
    tolerances=_SOLVED,
    fixed=plans.SURVIVAL
    | plans.EXTENDED
    | {name: {"n_control": 16} | case for name, case in _FURTHER.items()}
    | {"the paper's γ₁ and ν₁": {"endpoint": _RMST, "n_control": 16, "purpose": "study"}},
)
DRAWN.invariant(
    "virtual",
    ours=virtual,
    reference=virtual_one_by_one,
    against=_AGAIN,
    tolerances=_SOLVED,
    fixed={
        **{name: case | {"look": 1} if "looks" in case else case for name, case in plans.SURVIVAL.items()},
        "a second look": plans.SURVIVAL["RMST with looks at events"] | {"look": 2},
        "a cure, and enough patients for the exponential's tail": {
            "endpoint": plans.rmst(plans.exponential(1), plans.piecewise([0.7, 0], [1]), 3),
            "n_control": 16_000,
        },
        "enough dropouts for the exponential's tail": {
            "endpoint": plans.rmst(
                plans.exponential(0.02),
                plans.exponential(0.01),
                1,
                censoring={"type": "exponential", "rate": 1},
            ),
            "n_control": 16_000,
        },
    },
)
DRAWN.invariant(
    "quick",
    ours=in_arrays,
    reference=arrays_one_by_one,
    against=_AGAIN,
    tolerances=_SINGLE,
    fixed=plans.SURVIVAL,
)
_TINY = {"fractions": [0.0625, 0.9375], "n_control": 208, "ratio": 2, "tau": 0.05}
_TWO_STARTS = {"accrual": 2.0, "start": [0.5, 0.0], "dropout": 0.1, "events": 400}
DRAWN.invariant(
    "tiny-region",
    ours=tiny_region,
    reference=tiny_region_one_by_one,
    against=f"{_AGAIN}: a region of 39 patients in a large trial",
    tolerances=relative(0.01, "Single precision, and four Newton steps.", floor=1e-4),
    fixed=[
        {"endpoint": plans.hazards(0.6, 0.6, schedule=_TWO_STARTS), "looks": plans.looks(0.6), **_TINY},
        {"endpoint": plans.hazards(0.6, 0.6, schedule=_TWO_STARTS), **_TINY},
        {"endpoint": plans.hazards(0.6, 0.6, follow_up=2), "looks": plans.looks(0.6), **_TINY},
    ],
)
