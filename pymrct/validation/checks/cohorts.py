"""An extension cohort's every figure, for each kind of endpoint and calendar."""

from typing import Any

import numpy as np

import pymrct
from pymrct.design._plan import arms_of, assumptions_of
from pymrct.design.extension._cohort import consistency_by_size
from pymrct.errors import InputError
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.checks import Requirement, exact, relative
from pymrct.validation.references._calendar import Region
from pymrct.validation.references._plans import Trial, method1, up

_FRACTIONS, _AT = [0.5, 0.1, 0.4], 1


def _plan(endpoint: dict[str, Any], cohort: dict[str, Any], **options: Any) -> Any:
    extension = pymrct.Extension("Region 2", **cohort)
    return pymrct.design_fixed_effects(read_endpoint(endpoint), _FRACTIONS, extension=extension, **options)


def figures(**case: Any) -> dict[str, Any]:
    plan = _plan(**case)
    curve = consistency_by_size(assumptions_of(plan), arms_of(plan), plan.extension, [0])
    fields = plan._fields()
    return {**vars(fields["cohort"]), "without": curve[0], "global_controls": fields["n_control"]}


def _method1(trial: Trial, n_control: int, added: Any, cohort: dict[str, Any]) -> dict[str, float]:
    """The region's patients of both cohorts enrol as a mixture, and have their own ratio of arms."""
    arms, date = trial.arms(n_control), trial.schedule.get("end", 0)
    effects, omega = trial.moments(date)
    control, treated = arms[:, _AT] + added
    if trial.schedule:
        both, share = Region(trial.table, _AT), sum(added) / (control + treated)
        both.periods = [(first, last, (1 - share) * own) for first, last, own in both.periods]
        both.periods.append((trial.schedule["accrual"], cohort["accrual"], share))
        effect, later = both.moments(treated / control, cohort["end"], trial.log_rank)
    else:
        effect, later = Trial(trial.table, _FRACTIONS, treated / control).moments(date)[:, _AT]
    return method1(effects + trial.shift, omega / arms[0], _AT, (effect + trial.shift, later / control))


def _figures_directly(cohort: dict[str, Any], n_control: int, **case: Any) -> dict[str, Any]:
    trial, patients, date = Trial(fractions=_FRACTIONS, **case), cohort["patients"], cohort.get("end")
    control = min(range(patients + 1), key=lambda n: (abs(n * (1 + trial.ratio) - patients), -n))
    added, own = np.array([control, patients - control]), trial.arms(n_control)[:, _AT]
    lost = trial.table.get("dropout", [0, 0])[_AT]
    found = {"region": "Region 2", "n_control": control, "n_treatment": added[1], "patients": patients}
    found |= {"n_to_enrol": sum(up(arm / (1 - lost)) for arm in added), "date": date}
    found |= {"regional_patients": patients + own.sum(), "events": None, "regional_events": None}
    if trial.schedule or trial.in_events:
        late = Region(trial.table, _AT)
        if date:
            late.periods = [(trial.schedule["accrual"], cohort["accrual"], 1.0)]
        events = added @ [late.chance(arm, date or 0) for arm in (0, 1)]
        found |= {"events": events, "regional_events": events + own @ trial.chances(date or 0)[:, _AT]}
    without = _method1(trial, n_control, (0, 0), cohort)["consistency"]
    return (
        found | _method1(trial, n_control, added, cohort) | {"without": without, "global_controls": n_control}
    )


COHORTS = Requirement(
    "EC-40",
    statement="An extension cohort's arms, events and probabilities are right with a margin, dropout, "
    "enrolment by period, the per-arm variance, a delayed effect and an RMST. A target is met by the least "
    "cohort up to 100 times the trial's size, or else refused.",
    source="Method 1, with the joint normal distribution of estimates from nested sets of data",
    risk="High: a region that enrols too few patients for its own submission.",
    covers=["pymrct.Extension"],
)
_NORMAL = {"type": "normal", "effect": [0.5, 0.4, 0.45], "sd": 1.5}
_HAZARDS = {"type": "hazard_ratio", "hazard_ratio": 0.6, "control_hazard": [0.04, 0.05, 0.06]}
_RMST = {
    "type": "rmst",
    "control": {"type": "exponential", "hazard": 0.07},
    "treatment": {"type": "exponential", "hazard": 0.04},
    "horizon": 16,
}
_LATE = {"accrual": 18, "end": 30, "start": [0, 4, 0], "dropout": 0.01}
_PAUSED = _LATE | {"enrolment": {"rates": [0, 1, 3, 0], "breaks": [1, 5, 11]}}
_RISING = _LATE | {"enrolment": {"rates": [1, 3], "breaks": [5]}}
_DATES = {"accrual": 25, "end": 36}
COHORTS.computed(
    "figures",
    "independent",
    ours=figures,
    reference=_figures_directly,
    against="Owen's bivariate normal probability, with SciPy's quadrature over both cohorts' entry",
    tolerances=relative(1e-8, "Quadrature."),
    fixed=[
        {"endpoint": endpoint, "cohort": cohort, "n_control": 100, **options}
        for endpoint, cohort, options in (
            (_NORMAL | {"dropout": [0, 0.2, 0.1]}, {"patients": 41}, {"margin": 0.1}),
            (_NORMAL, {"patients": 40}, {"ratio": 2}),
            (_NORMAL, {"patients": 0}, {}),
            (_HAZARDS | {"follow_up": 12, "variance": "per_arm"}, {"patients": 50}, {"ratio": 2}),
            (_HAZARDS | {"schedule": _PAUSED}, {"patients": 50, **_DATES}, {"ratio": 2}),
            (_RMST | {"schedule": _RISING}, {"patients": 61, **_DATES}, {}),
            (
                _HAZARDS | {"hazard_ratio": {"ratios": [1, 0.5], "breaks": [4]}, "schedule": _LATE},
                {"patients": 60, **_DATES},
                {},
            ),
        )
    ],
)


_STRONG = _NORMAL | {"effect": [0.5, 1, 0.45]}


def least(target: float, n_control: int) -> int:
    return int(_plan(_STRONG, {"target": target}, n_control=n_control, ratio=2).cohort.patients)


def _least_by_trying(target: float, n_control: int) -> int:
    controls, omega = n_control * np.array(_FRACTIONS), 1.5**2 * (1 + 1 / 2)
    for added in range(100 * n_control + 1):
        later = 1, omega / (controls[_AT] + added)
        if method1(np.array(_STRONG["effect"]), omega / controls, _AT, later)["consistency"] >= target:
            return 3 * added
    raise InputError("No cohort reaches the target.")


COHORTS.computed(
    "least-by-trying",
    "independent",
    ours=least,
    reference=_least_by_trying,
    against="Every size in turn",
    tolerances=exact("A number of patients."),
    # In the smaller trial the CP first falls. It is 0.95618 with the largest cohort allowed.
    fixed=[{"target": target, "n_control": 10} for target in (0.75, 0.76, 0.9, 0.9561, 0.9562)]
    + [{"target": target / 1000, "n_control": 100} for target in range(880, 960, 6)],
)
