"""Inputs as protocols state them: medians, dropout, enrolment by period, events alone, a delayed effect."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.simulation.engine._parallel import Stream, generator
from pymrct.simulation.samplers._base import sampler_for
from pymrct.validation.cases import _designs as cases
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.references import _protocol as references

COUNT = exact("A number of patients or events is right or wrong.")
_HALVES = [0.5, 0.5]


@st.composite
def _protocols(draw: DrawFn, by_region: bool) -> dict[str, Any]:
    median, accrual = draw(st.floats(4, 40)), draw(st.integers(12, 36))
    breaks = sorted(draw(st.lists(st.integers(1, accrual - 1), min_size=1, max_size=3, unique=True)))
    rates = cases.several(st.integers(1, 50), len(breaks) + 1)
    case = {
        "control_median": median,
        "treatment_median": median * draw(st.floats(1.15, 2)),
        "share": draw(st.floats(0.01, 0.3)),
        "by": draw(st.sampled_from([6, 12, 24])),
        "arms": draw(st.sampled_from([[2, 1], [1, 1], [3, 2], [1, 2]])),
        "rates": draw(st.fixed_dictionaries({"A": rates, "B": rates}) if by_region else rates),
        "breaks": breaks,
        "accrual": accrual,
        "end": accrual + draw(st.integers(3, 30)),
    }
    if by_region:
        return case | {"start": draw(cases.several(st.integers(0, accrual - 2), 2))}
    return case | {"power": draw(st.sampled_from([0.8, 0.9])), "events": draw(st.integers(60, 700))}


def _design(case: dict[str, Any], schedule: dict[str, Any], **options: Any) -> Any:
    calendar = {name: case[name] for name in ("accrual", "end")} | schedule
    endpoint = pymrct.HazardRatio(
        control_median=case["control_median"],
        treatment_median=case["treatment_median"],
        follow_up=pymrct.Schedule(**calendar, dropout={"share": case["share"], "by": case["by"]}),
    )
    return pymrct.design_fixed_effects(
        endpoint, {"A": 0.3, "B": 0.7}, ratio="{}:{}".format(*case["arms"]), **options
    )


def sizes(**case: Any) -> dict[str, Any]:
    pace = {"enrolment": {name: case[name] for name in ("rates", "breaks")}}
    hazard_ratio, ratio = case["control_median"] / case["treatment_median"], case["arms"][0] / case["arms"][1]
    solved: Any = pymrct.design_fixed_effects(
        pymrct.HazardRatio(hazard_ratio), _HALVES, ratio=ratio, power=case["power"]
    )
    given = pymrct.HazardRatio(hazard_ratio, events=case["events"])
    return {
        "n_control": _design(case, pace, power=case["power"]).n_control,
        "events": solved.timeline.stop_at_events,
        "power_alone": pymrct.design_random_effects(given, _HALVES, tau=0, ratio=ratio).power,
        "power_scheduled": _design(case, pace | {"events": case["events"]}).power,
    }


def regional_events(**case: Any) -> list[float]:
    pace = {region: {"rates": rates, "breaks": case["breaks"]} for region, rates in case["rates"].items()}
    plan = _design(case, {"enrolment": pace, "start": case["start"]}, n_control=1000)
    return [
        row["expected_events"] / (row["n_control"] + row["n_treatment"]) for row in plan._fields()["regions"]
    ]


SURVIVAL = Requirement(
    "PI-01",
    statement="A survival trial stated in medians, a dropout share, a ratio such as 2:1 and rates of "
    "enrolment by period and region has the right size and events. So has a design from a hazard ratio "
    "alone. The power of a given number of events is that of those events.",
    source="Schoenfeld (1981), with the chance of an event averaged over the dates of entry",
    risk="High: a survival trial of the wrong size.",
    covers=["pymrct.Schedule", "pymrct.HazardRatio"],
)
SURVIVAL.against_r(
    "rpact-sizes",
    ours=sizes,
    r="rpact_inputs.R::sizes",
    packages=["rpact"],
    tolerances={"n_control": COUNT, "events": COUNT, "power*": absolute(1e-7, "rpact's bound has 8 digits.")},
    cases=_protocols(by_region=False),
    fixed={
        "most drop out": {"control_median": 40, "treatment_median": 52, "share": 0.3, "by": 6, "arms": [1, 1]}
        | {"rates": [41, 3], "breaks": [10], "accrual": 30, "end": 60, "power": 0.8, "events": 312}
    },
    recorded=20,
    cost=60,
)
SURVIVAL.against_r(
    "rpact-regional-events",
    ours=regional_events,
    r="rpact_inputs.R::regional_events",
    packages=["rpact"],
    tolerances=relative(1e-6, "rpact integrates numerically over the entry times."),
    cases=_protocols(by_region=True),
    recorded=20,
    cost=40,
)


def _scheduled(regions: list[dict[str, Any]], median: float, schedule: dict[str, Any]) -> Any:
    control, treatment = np.sum([region["arms"] for region in regions], axis=0).tolist()
    steps: Any = [{name: region[name] for name in ("ratios", "breaks")} for region in regions]
    calendar = schedule | {name: [region[name] for region in regions] for name in ("start", "enrolment")}
    endpoint = pymrct.HazardRatio(
        [own if own["breaks"] else own["ratios"][0] for own in steps],
        control_median=median,
        follow_up=pymrct.Schedule(**calendar),
    )
    fractions = [region["arms"][0] / control for region in regions]
    return pymrct.design_fixed_effects(endpoint, fractions, ratio=treatment / control, n_control=control)


def designed(**case: Any) -> dict[str, Any]:
    plan = _scheduled(**case)
    rows = plan.to_frame()
    return {
        "power": plan.power,
        "duration": plan.duration,
        "events": rows["expected_events"].tolist(),
        **{name: rows[name].tolist() for name in ("consistency", "dropout_share")},
    }


def simulated(**case: Any) -> dict[str, Any]:
    found = pymrct.simulate(_scheduled(**case), trials=_TRIALS, seed=1, jobs=1)
    rows = found.to_frame()
    return designed(**case) | {
        "power": found.power,
        **{name: rows[name].tolist() for name in ("consistency", "events")},
    }


def _trial(
    arms: tuple[int, int], japan: list[float], others: list[float], breaks: list[float]
) -> dict[str, Any]:
    late = {"start": 6, "ratios": japan, "enrolment": {"rates": [1, 6], "breaks": [9]}}
    early = {"start": 0, "ratios": others, "enrolment": {"rates": [10, 25, 5], "breaks": [6, 15]}}
    return {
        "regions": [
            own | {"arms": [size * arm for arm in arms], "breaks": breaks}
            for own, size in ((late, 1), (early, 3))
        ],
        "median": 12,
        "schedule": {"accrual": 24, "dropout": {"share": 0.1, "by": 12}, "events": round(2.4 * sum(arms))},
    }


_TRIALS = 5000
_BY_PATIENTS = {
    "power": absolute(0.03, "Five Monte Carlo errors of 5,000 trials."),
    "consistency": absolute(0.035, "Five Monte Carlo errors of the 4,000 significant trials among 5,000."),
    "*": relative(0.02, "Five Monte Carlo errors of the least certain mean, a small region's dropout."),
}


def _by_patients(**case: Any) -> dict[str, Any]:
    return references.trials(**case, count=_TRIALS)


SURVIVAL.computed(
    "patients",
    "simulation",
    ours=designed,
    reference=_by_patients,
    against="Trials with ramp-up, a late start and dropout, drawn patient by patient in numpy",
    tolerances=_BY_PATIENTS,
    fixed=[_trial((60, 60), [0.8], [0.68], [])],
)

DELAYED = Requirement(
    "PI-02",
    statement="With a hazard ratio that changes over time, a design has the power and the CPs of the "
    "log-rank test, and a simulated trial is judged by that test.",
    source="Schoenfeld (1981): the mean and the variance of O − E under any hazards",
    risk="High: a trial sized for proportional hazards that loses its power to a delay.",
    covers=["pymrct.HazardRatio", "pymrct.simulate"],
)
for _name, _ours in (("design", designed), ("simulate", simulated)):
    DELAYED.computed(
        _name,
        "simulation",
        ours=_ours,
        reference=_by_patients,
        against="Trials drawn patient by patient in numpy, and judged by the stratified log-rank test",
        tolerances=_BY_PATIENTS,
        fixed=[_trial((40, 80), [1, 0.6], [1, 0.5], [4])],
    )


def delayed(hazard: float, arms: list[int], patients: int, accrual: float, events: int, **steps: Any) -> Any:
    endpoint = pymrct.HazardRatio(
        steps, control_hazard=hazard, follow_up=pymrct.Schedule(accrual, events=events)
    )
    size = patients * arms[1] // sum(arms)
    plan = pymrct.design_fixed_effects(endpoint, _HALVES, ratio=arms[0] / arms[1], n_control=size)
    return {"power": plan.power, "duration": plan.duration}


DELAYED.against_r(
    "rpact-simulation",
    ours=delayed,
    r="rpact_inputs.R::delayed_effect",
    packages=["rpact"],
    tolerances={
        "power": absolute(0.012, "Four Monte Carlo errors of 20,000 trials."),
        "duration": relative(
            0.005, "The mean duration is not quite the date at which the events are expected."
        ),
    },
    fixed=[
        {"hazard": 0.05, "patients": 600, "accrual": 20}
        | dict(zip(("ratios", "breaks", "arms", "events"), row, strict=True))
        for row in (
            ([1, 0.6], [4], [1, 1], 350),
            ([1, 0.6], [6], [2, 1], 400),
            ([1.2, 0.8, 0.5], [3, 9], [1, 1], 380),
            ([0.5, 0.9], [8], [2, 1], 330),
        )
    ],
    to_r=lambda case: {**case, "trials": 20_000},
    live=False,
)


def kernel_log_rank(seed: int, **case: Any) -> Any:
    plan = _scheduled(**case)
    rng, effects = generator(seed, Stream.PATIENTS), np.array([[*plan.effects.values()]])
    rng.standard_normal(effects.shape)  # virtual_trial draws the regional effects first
    draws = sampler_for(plan, "patients").draw(rng, effects)
    return np.transpose([draws.estimate[0] / draws.variance[0], 1 / draws.variance[0]]).tolist()


def direct_log_rank(seed: int, **case: Any) -> Any:
    patients = pymrct.virtual_trial(_scheduled(**case), seed=seed)
    return [
        [
            *references.log_rank(
                own["time"].to_numpy(), own["event"].to_numpy(), own["arm"].to_numpy() == "treatment"
            )
        ]
        for _, own in patients.groupby("region", observed=True)
    ]


DELAYED.invariant(
    "statistic",
    ours=kernel_log_rank,
    reference=direct_log_rank,
    against="O − E and V, summed over the risk sets of the patients of pymrct's virtual_trial",
    tolerances=absolute(1e-10, "Rounding error, from sums over patients."),
    cases=st.integers(0, 10**6).map(
        lambda seed: _trial((10, 20), [1, 0.6], [1.2, 0.5], [4]) | {"seed": seed}
    ),
    cost=40,
)


def to_enrol(endpoint: dict[str, Any], percents: list[int], n_control: int) -> list[int]:
    assumed = read_endpoint(endpoint | {"dropout": [percent / 100 for percent in percents]})
    plan = pymrct.design_fixed_effects(assumed, [0.25, 0.75], ratio="2:1", n_control=4 * n_control)
    return [*plan.regional_to_enrol.values(), plan.n_to_enrol]


def to_enrol_exactly(percents: list[int], n_control: int, **_: Any) -> list[int]:
    regions = [
        sum(math.ceil(Fraction(100 * quarters * arm * n_control, 100 - percent)) for arm in (1, 2))
        for quarters, percent in zip((1, 3), percents, strict=True)
    ]
    return [*regions, sum(regions)]


_ENDPOINTS = [
    {"type": "normal", "effect": 1, "sd": 4},
    {"type": "rate_ratio", "rate_ratio": 0.7, "control_rate": 1},
    *(
        {"type": kind, "treatment_rate": 0.5, "control_rate": 0.4}
        for kind in ("binary", "risk_ratio", "odds_ratio")
    ),
]
DROPOUT = Requirement(
    "PI-03",
    statement="With a share of dropouts, each arm of each region enrols the fewest patients who are "
    "expected to leave its planned number.",
    source="n / (1 − share), rounded up",
    risk="Medium: a trial left short of evaluable patients.",
    covers=["pymrct.Normal", "pymrct.Binary", "pymrct.RiskRatio", "pymrct.OddsRatio", "pymrct.RateRatio"],
)
DROPOUT.computed(
    "to-enrol",
    "high-precision",
    ours=to_enrol,
    reference=to_enrol_exactly,
    against="The same in exact fractions",
    tolerances=COUNT,
    cases=st.fixed_dictionaries(
        {
            "endpoint": st.sampled_from(_ENDPOINTS),
            "percents": cases.several(st.integers(0, 60), 2),
            "n_control": st.integers(5, 500),
        }
    ),
    fixed=[{"endpoint": endpoint, "percents": [10, 30], "n_control": 63} for endpoint in _ENDPOINTS],
    cost=5,
)
