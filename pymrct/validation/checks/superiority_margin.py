"""Superiority by a margin, in design, allocation, simulation and analysis."""

import math
from typing import Any

import pandas as pd
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.cases import _designs as cases
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.checks.endpoints import design, design_by_mpmath

BY_A_MARGIN = Requirement(
    "SM-01",
    statement="With superiority_margin, the null hypothesis and the consistency criteria start from that "
    "margin, for every endpoint and direction, in every kind of design, in simulation and in analysis.",
    source="Ren and Xu, section 2.2.2, with a margin M below 0",
    risk="High: a trial that is sized or judged for plain superiority.",
    covers=[
        "pymrct.design_random_effects",
        "pymrct.design_fixed_effects",
        "pymrct.allocate",
        "pymrct.analyze",
    ],
)


@st.composite
def _designs(draw: st.DrawFn) -> dict[str, Any]:
    kind = draw(st.sampled_from(["normal", "hazard_ratio", "rate_ratio", *cases.RATES]))
    case, size = draw(cases.endpoint_designs(kind)), draw(st.floats(0.005, 0.05))
    ratio = math.exp(size if case["endpoint"]["higher_is_better"] else -size)
    return case | {"margin": None, "superiority_margin": ratio if kind.endswith("_ratio") else size}


_RMST = {
    "type": "rmst",
    "higher_is_better": True,
    "control": {"type": "exponential", "hazard": 0.14},
    "treatment": {"type": "exponential", "hazard": 0.08},
    "horizon": 10,
    "censoring": {"type": "uniform", "low": 4, "high": 15},
}
BY_A_MARGIN.computed(
    "design",
    "high-precision",
    ours=design,
    reference=design_by_mpmath,
    against="The paper's equations in 40 digits",
    tolerances={
        "n_control": exact("A number of patients."),
        "*": relative(1e-9, "Quadrature, asked for 1e-11."),
    },
    cases=_designs(),
    fixed=[
        {
            "endpoint": _RMST,
            "fractions": [0.3, 0.7],
            "tau": 0.1,
            "ratio": 2,
            "alpha": 0.025,
            "power": 0.9,
            "margin": None,
            "superiority_margin": 0.5,
        }
    ],
    cost=6,
)

_ATTACK_RATE, _SIZE = 0.2, 4000


def vaccine_trial(efficacy: float, bound: float) -> dict[str, Any]:
    """Every function's size for two equal regions, and a large trial's simulated error rates."""
    rates = {"control_rate": _ATTACK_RATE, "treatment_rate": _ATTACK_RATE * (1 - efficacy)}
    endpoint = read_endpoint({"type": "risk_ratio", "higher_is_better": False, **rates})
    margin: dict[str, Any] = {"superiority_margin": 1 - bound}
    plan = pymrct.design_fixed_effects(endpoint, [0.5, 0.5], **margin)
    earlier = pymrct.analyze(pd.DataFrame({"region": ["A", "B"], "estimate": [0, 2e-6], "se": 1e-6}))
    strategies = pymrct.compare_allocations(endpoint, [1, 1], minimum=2, model="fixed", **margin)
    simulation = pymrct.simulate(
        pymrct.design_fixed_effects(endpoint, [0.5, 0.5], n_control=_SIZE, **margin), trials=40_000, seed=1
    )
    sizes = [
        plan.n_control,
        pymrct.design_from_analysis(earlier, endpoint, [0.5, 0.5], **margin).n_control,
        pymrct.allocate(endpoint, 2, model="fixed", **margin).n_control,
        float(
            pymrct.sweep(
                plan.delta, 0, plan.omega, plan.fractions, superiority_margin=-math.log(1 - bound)
            ).n_control
        ),
    ]
    return {
        "sizes": sizes,
        "pairs": strategies.plans["equal"].n_control / 2,
        "simulated": [simulation.power, simulation.type1_error],
    }


def _vaccine_formula(efficacy: float, bound: float) -> dict[str, Any]:
    omega = sum(1 / rate - 1 for rate in (_ATTACK_RATE, _ATTACK_RATE * (1 - efficacy)))
    per_patient = math.log((1 - bound) / (1 - efficacy)) / math.sqrt(omega)
    size = ((ndtri(0.975) + ndtri(0.8)) / per_patient) ** 2
    power = ndtr(per_patient * math.sqrt(_SIZE) - ndtri(0.975))
    return {"sizes": [math.ceil(size)] * 4, "pairs": math.ceil(size / 2), "simulated": [power, 0.025]}


BY_A_MARGIN.computed(
    "vaccine",
    "independent",
    ours=vaccine_trial,
    reference=_vaccine_formula,
    against="The textbook size and power for a log risk ratio against a bound",
    tolerances={
        "simulated": absolute(0.012, "Up to 5 Monte Carlo standard errors."),
        "*": exact("A number of patients."),
    },
    fixed=[{"efficacy": 0.4, "bound": 0.3}, {"efficacy": 0.25, "bound": 0.12}],
)
