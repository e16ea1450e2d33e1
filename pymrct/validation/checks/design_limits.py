"""Where the designs and the endpoints refuse an input, with a case on each side of each limit."""

from typing import Any

import pandas as pd

import pymrct
from pymrct import RMST, Binary, Exponential, Extension, HazardRatio, Normal, Schedule, design_two_trials
from pymrct.errors import InfeasibleDesignError, NoEstimateError
from pymrct.validation.checks import Requirement
from pymrct.validation.checks._rules import Limit, check_limits

_NORMAL, _BINARY = Normal(1, sd=4), Binary(treatment_rate=0.5, control_rate=0.4)
_WEAK = Binary(treatment_rate={"overall": 0.6, "Region 1": 0.48}, control_rate=0.4)
_DELAY = {"ratios": [1, 0.6], "breaks": [4]}
_ARMS = [1, 1, 0, 0]


def _design(endpoint: Any = _NORMAL, fractions: Any = (0.5, 0.5), **options: Any) -> Any:
    return pymrct.design_fixed_effects(endpoint, fractions, **options)


def _hazards(ratio: Any = 0.7, **options: Any) -> HazardRatio:
    return HazardRatio(ratio, **{"control_hazard": 0.05, "follow_up": 12, **options})


def _scheduled(
    accrual: float = 12, n_control: int | None = None, extension: Any = None, **calendar: Any
) -> Any:
    return _design(
        _hazards(follow_up=Schedule(accrual, **calendar)), n_control=n_control, extension=extension
    )


def _rmst(censoring: Any = None) -> RMST:
    return RMST(treatment=Exponential(0.03), control=Exponential(0.06), horizon=10, censoring=censoring)


def _outrun(curve: Any, dropout: float) -> Any:
    censoring = pymrct.ExponentialCensoring(dropout)
    return _design(
        RMST(treatment=curve, control=curve, horizon=2, censoring=censoring), margin=0.5, n_control=9
    )


def _given(names: str) -> HazardRatio:
    return HazardRatio(**dict.fromkeys(names.split(), 2))  # type: ignore[arg-type]


def _extended(accrual: float | None, end: float | None, closes: float = 12) -> Any:
    return _scheduled(closes, end=30, extension=Extension("Region 1", patients=20, accrual=accrual, end=end))


def _stratified(outcomes: list[int]) -> Any:
    patients = {"arm": [0, 1] * 6, "outcome": outcomes * 2, "sex": [*"FFMMMM"] * 2}
    data = pd.DataFrame({"region": [*"AAAAAABBBBBB"], **patients})
    return pymrct.analyze(data, endpoint="binary", control=0, strata=["sex"])


def _paired(change: dict[str, Any]) -> Any:
    return design_two_trials(_design(_BINARY), _design(**{"endpoint": _BINARY, **change}))


_DESIGNS = {
    "the sum of the fractions": Limit(
        lambda more: _design(fractions=[0.5, 0.5 + more]), [9e-10, -9e-10], [1.1e-9, -1.1e-9], "fractions"
    ),
    "two regions": Limit(lambda count: _design(fractions=[1 / count] * count), [2], [1], "fractions"),
    "power above alpha": Limit(lambda power: _design(power=power), [0.026], [0.025], "power"),
    "the randomisation ratio": Limit(
        lambda text: _design(ratio=text), ["3:2", "2"], ["2:0", "1:1:1"], "ratio"
    ),
    "a given size": Limit(lambda size: _design(n_control=size), [1, 10**14], [0, 10**14 + 1], "n_control"),
    "a usable variance": Limit(
        lambda sd: _design(Normal(sd, sd), n_control=9), [1e-99, 1e99], [1e-101, 1e101], "endpoint"
    ),
    "a benefit": Limit(
        lambda effect: _design(Normal(effect, 1), margin=0.5), [-0.49], [-0.5, -0.6], "endpoint"
    ),
    "a detectable benefit": Limit(
        lambda effect: _design(Normal(effect, 1)), [4e-7], [3.9e-7, 1e-120], "endpoint", InfeasibleDesignError
    ),
    "the size of exact sums": Limit(
        lambda third: _design(
            Binary(treatment_rate=2e-4, control_rate=1e-4), [1 / third] * third, n_control=20_000, exact=True
        ),
        [2],
        [3],
        "exact",
    ),
    "what exact sums serve": Limit(
        lambda case: _design(
            _BINARY if case[0] else _NORMAL, n_control=20, exact=True, looks=case[1] and pymrct.Looks([0.5])
        ),
        [[True, None]],
        [[False, None], [True, True]],
        "exact",
    ),
    "the method": Limit(
        lambda method: _design().smallest_fraction("Region 1", method=method), [1, 2], [0, 3], "method"
    ),
    "a joint target below the power": Limit(
        lambda target: _design().smallest_fraction("Region 1", target, kind="joint"),
        [0.79],
        [0.81],
        "target",
        InfeasibleDesignError,
    ),
    "a fraction beside an overall rate": Limit(
        lambda target: _design(_WEAK).smallest_fraction("Region 1", target),
        [0.3],
        [0.9],
        "target",
        InfeasibleDesignError,
    ),
    "a region left to make up the overall effect": Limit(
        lambda own: _design(Normal({"overall": 1.0, "Region 1": 0.5} | own, 4)),
        [{}],
        [{"Region 2": 1.5}],
        "endpoint.effect",
    ),
    "an overall rate that can be made up": Limit(
        lambda own: _design(
            pymrct.OddsRatio(treatment_rate={"overall": 0.6, "Region 1": own}, control_rate=0.3), [0.6, 0.4]
        ),
        [0.55, 0.75],
        [0.3],
        "endpoint.treatment_rate",
        InfeasibleDesignError,
    ),
    "an overall rate that a plain mean cannot give": Limit(
        lambda own: _design(Binary(treatment_rate={"overall": 0.9, "Region 1": own}, control_rate=0.02)),
        [0.79],
        [0.01],
        "endpoint.treatment_rate",
        InfeasibleDesignError,
    ),
    "an overall effect beside one that changes": Limit(
        lambda own: _design(_hazards({"overall": 0.7, "Region 1": own})),
        [0.8],
        [_DELAY],
        "endpoint.hazard_ratio",
    ),
    "a region that is named overall": Limit(
        lambda name: pymrct.design_random_effects(
            Normal({"overall": 1.0, "B": 1.1}, 4), {name: 0.5, "B": 0.5}, tau=0
        ),
        ["overall"],
        ["A"],
        "endpoint.effect",
    ),
}
_MARGINS = {
    "a difference in rates": Limit(lambda m: _design(_BINARY, margin=m), [0.001, 0.99], [0, 1], "margin"),
    "a difference in RMST": Limit(lambda m: _design(_rmst(), margin=m), [9.9], [10], "margin"),
    "a ratio": Limit(lambda m: _design(_hazards(), margin=m), [1.01], [1, 0.9], "margin"),
    "a ratio to beat": Limit(
        lambda m: _design(_hazards(), superiority_margin=m), [0.99], [1, 1.1], "superiority_margin"
    ),
    "one margin": Limit(
        lambda m: _design(margin=m, superiority_margin=0.1), [None], [0.1], "superiority_margin"
    ),
    "no margin for the log-rank test": Limit(
        lambda m: _design(_hazards(_DELAY), margin=m), [None], [1.1], "margin"
    ),
    "a risk reduction": Limit(
        lambda scale: _design(retention_scale=scale), ["effect"], ["risk_reduction"], "retention_scale"
    ),
}
_SURVIVAL = {
    "one effect": Limit(_given, ["hazard_ratio"], ["hazard_ratio treatment_median"], "treatment_median"),
    "an effect": Limit(_given, ["hazard_ratio events"], ["events"], "hazard_ratio"),
    "one control arm": Limit(_given, [], ["hazard_ratio control_hazard control_median"], "control_median"),
    "a control arm": Limit(_given, [], ["treatment_median", "hazard_ratio follow_up"], "control_hazard"),
    "a follow-up": Limit(_given, [], ["hazard_ratio control_median"], "follow_up"),
    "events without patients": Limit(_given, [], ["hazard_ratio control_median follow_up events"], "events"),
    "whole events": Limit(lambda events: HazardRatio(0.7, events=events), [1], [0, 1.5], "events"),
    "a positive median": Limit(
        lambda median: _hazards(None, treatment_median=median), [9], [0], "treatment_median"
    ),
    "patients for a size": Limit(
        lambda size: _design(HazardRatio(0.7), n_control=size), [None], [100], "endpoint.control_median"
    ),
    "the per-arm variance": Limit(
        lambda case: _hazards(variance="per_arm", **case),
        [{"ratio": [0.7, 0.8]}, {"ratio": {"A": 0.7}}],
        [
            *({"ratio": ratio} for ratio in (_DELAY, [0.7, _DELAY], {"A": _DELAY})),
            {"control_hazard": None, "follow_up": None},
        ],
        "variance",
    ),
    "a hazard or its median": Limit(
        lambda hazard: Exponential(hazard, median=0.6931471805599453), [None, 1], [2], "median"
    ),
    "a hazard": Limit(Exponential, [1e-9], [0, None], "hazard"),
    "a Weibull shape": Limit(lambda shape: pymrct.Weibull(shape, 1), [0.01, 1000], [0.0099, 1000.5], "shape"),
    "the breaks": Limit(
        lambda breaks: pymrct.PiecewiseExponential([1, 0, 2], breaks),
        [[1, 1.01]],
        [[1, 1], [1], [1, 2, 3], [0, 1], {"A": 1}],
        "breaks",
    ),
    "a curve": Limit(
        lambda curve: RMST(treatment=curve, control=Exponential(1), horizon=1), [], [0.1], "treatment"
    ),
    "a kind of censoring": Limit(_rmst, [None], [0.1], "censoring"),
    "the range of censoring": Limit(lambda high: pymrct.UniformCensoring(5, high), [5], [4.9], "high"),
    # Survival underflows at a cumulative hazard of 700, and dropout's must stay 100 below it from there on.
    "dropout beside a rising hazard": Limit(
        lambda rate: _outrun(pymrct.Weibull(2, 0.05), rate), [453.5], [453.7], "endpoint"
    ),
    "dropout beside a falling hazard": Limit(
        lambda rate: _outrun(pymrct.Weibull(0.5, 2e-6), rate), [449.8], [450.2], "endpoint"
    ),
    "follow-up to the horizon": Limit(
        lambda high: _design(_rmst(pymrct.UniformCensoring(2, high))), [10], [9.9], "endpoint.horizon"
    ),
}
_SCHEDULES = {
    "an end": Limit(lambda end: Schedule(12, end=end), [12], [11.9, None], "end"),
    "the events": Limit(lambda events: Schedule(12, events=events), [1, "required"], [0, "all"], "events"),
    "a start": Limit(
        lambda dates: _scheduled(dates[1], end=30, start=dates[0]),
        [[0, 0], [0.4, 0.5]],
        [[0.5, 0.5]],
        "endpoint.schedule.start",
    ),
    "somebody enrolled": Limit(
        lambda time: _scheduled(end=30, start=2, enrolment={"rates": [0, 1], "breaks": [time]}),
        [9.9],
        [10],
        "endpoint.schedule.enrolment",
    ),
    "a table of enrolment": Limit(
        lambda table: Schedule(12, end=30, enrolment=table),
        [{"Rates": [1]}, {"breaks": {"rates": [1]}, "EU": {"rates": [1]}}, {"rate": {"rates": [1]}}],
        [3],
        "enrolment",
    ),
    "a known key": Limit(
        lambda key: Schedule(12, end=30, dropout={key: 0.1, "by": 9}),
        ["share", "EU"],
        ["shar"],
        "dropout.shar",
    ),
    "every key": Limit(lambda table: Schedule(12, end=30, dropout=table), [], [{"by": 9}], "dropout.share"),
    "either a date or a size": Limit(
        lambda both: _scheduled(events=200, end=both[0], n_control=both[1]),
        [[30, None], [None, 200]],
        [[None, None], [30, 200]],
        "endpoint.schedule.events",
    ),
    # By the close of enrolment, 200 patients an arm expect 86.3 events. Rounding may account for 6 of them.
    "events that can be waited for": Limit(
        lambda events: _scheduled(events=events, n_control=200),
        [81, 399],
        [80, 400],
        "endpoint.schedule.events",
        InfeasibleDesignError,
    ),
    "a benefit by the time of the events": Limit(
        lambda events: _design(_hazards(_DELAY, follow_up=Schedule(1, events=events)), n_control=200),
        [300, "required"],
        [40],
        "endpoint",
    ),
    # Schoenfeld's formula asks for 246.8 events.
    "patients for the required events": Limit(
        lambda size: _scheduled(events="required", n_control=size),
        [124],
        [123],
        "n_control",
        InfeasibleDesignError,
    ),
}
_COHORTS = {
    "a cohort's size": Limit(
        lambda size: Extension("A", patients=size), [0, 10**7], [-1, 10**7 + 1, None], "patients"
    ),
    "a size or a target": Limit(
        lambda size: Extension("A", patients=size, target=0.8), [None], [9], "patients"
    ),
    "a cohort's target": Limit(lambda target: Extension("A", target=target), [0.99], [1], "target"),
    "a cohort's accrual": Limit(
        lambda dates: _extended(dates[0], 40, dates[1]),
        [[12.1, 12]],
        [[12, 12], [None, 12], [12, 0]],
        "extension.accrual",
    ),
    "a cohort's end": Limit(
        lambda dates: _extended(*dates),
        [[20, 30], [35, 35]],
        [[20, 29.99], [35, 34.9], [20, None]],
        "extension.end",
    ),
    "dates without a schedule": Limit(
        lambda end: _design(extension=Extension("Region 1", patients=9, end=end)),
        [None],
        [9],
        "extension.end",
    ),
    "a cohort": Limit(lambda cohort: _design(extension=cohort), [None], ["Region 1"], "extension"),
    "a cohort beside exact sums": Limit(
        lambda flag: _design(_BINARY, n_control=20, exact=flag, extension=Extension("Region 1", patients=9)),
        [False],
        [True],
        "exact",
    ),
}
_PAIRS = {
    "the same regions": Limit(_paired, [{}], [{"fractions": [0.2, 0.3, 0.5]}], "fractions"),
    "the same retention": Limit(_paired, [], [{"retention": 0.6}], "retention"),
    "approximate trials": Limit(_paired, [], [{"exact": True, "n_control": 20}], "exact"),
    "the same direction": Limit(
        lambda higher: _paired(
            {"endpoint": Binary(treatment_rate=0.4, control_rate=0.4, higher_is_better=higher), "margin": 0.1}
        ),
        [True],
        [False],
        "endpoint",
    ),
    "plain trials": Limit(
        lambda scale: design_two_trials(_design(_hazards(), retention_scale=scale)),
        ["effect"],
        ["risk_reduction"],
        "retention_scale",
    ),
    "a plan": Limit(lambda second: design_two_trials(_design(), second), [None], [1], "second"),
    "patients to pool": Limit(
        lambda pooling: design_two_trials(_design(_hazards()), pooling=pooling),
        ["trials"],
        ["patients"],
        "pooling",
    ),
    "two control means": Limit(
        lambda case: design_two_trials(
            _design(_NORMAL if case[0] else _BINARY), pooling=case[1], control_means=case[2]
        ),
        [[True, "patients", [0, 1]]],
        [
            [True, "patients", 1],
            [True, "patients", [0, 1, 2]],
            [True, "trials", [0, 1]],
            [False, "patients", [0, 1]],
        ],
        "control_means",
    ),
    "a pair beside an overall rate in either trial": Limit(
        lambda case: design_two_trials(*[_design(_BINARY), _design(_WEAK)][:: case[0]]).smallest_pair(
            "Region 1", case[1], equal=True
        ),
        [[1, 0.3]],
        [[1, 0.999], [-1, 0.999]],
        "target",
        InfeasibleDesignError,
    ),
    "a pair for a region that is harmed": Limit(
        lambda effect: design_two_trials(_design(Normal([effect, 2], 4))).smallest_pair("Region 1"),
        [],
        [-1],
        "target",
        InfeasibleDesignError,
    ),
    "a floor below 1": Limit(
        lambda floor: design_two_trials(_design()).smallest_pair("Region 1", at_least=floor, equal=True),
        [0.99],
        [1],
        "at_least",
    ),
}
_ESTIMATORS = {
    "two patients an arm": Limit(
        lambda arms: pymrct.mean_difference([1, 2, 4, 8], arms),
        [_ARMS],
        [[1, 0, 0, 0]],
        None,
        NoEstimateError,
    ),
    "an event in each arm": Limit(
        lambda count: pymrct.rate_ratio([0, count, 1, 2], _ARMS), [1], [0], None, NoEstimateError
    ),
    "variation within a stratum": Limit(
        lambda last: _stratified([0, 0, 1, 1, 1, last]), [0], [1], None, NoEstimateError
    ),
    "whole counts": Limit(lambda count: pymrct.rate_ratio([1, count, 1, 2], _ARMS), [3], [0.5], "outcome"),
    "time at risk": Limit(
        lambda time: pymrct.rate_ratio([1, 3, 1, 2], _ARMS, [1, time, 2, 2]), [0.01], [0], "exposure"
    ),
    "an outcome for each patient": Limit(
        lambda call: getattr(pymrct, call)([1, 0, 1], _ARMS),
        [],
        ["mean_difference", "risk_difference", "rate_ratio"],
        None,
    ),
}

LIMITS = Requirement(
    "FE-42",
    statement="An input just beyond a limit of a design, an endpoint or an estimator is refused by name, and "
    "one just within it is accepted.",
    source="The limits that the docstrings and the messages state",
    risk="Medium: figures for a trial that cannot exist, or none for one that can.",
    covers=["pymrct.design_fixed_effects", "pymrct.design_two_trials", "pymrct.Schedule", "pymrct.Extension"],
)
check_limits(LIMITS, "limits", _DESIGNS | _MARGINS | _SURVIVAL | _SCHEDULES | _COHORTS | _PAIRS | _ESTIMATORS)
