"""Endpoints: from clinical assumptions to an effect and an Ω per region."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st
from mpmath import mp

import pymrct
from pymrct.errors import InputError
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.cases import _designs as cases
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.references import _random_effects as design_mp
from pymrct.validation.references import _survival as survival_mp
from pymrct.validation.references._endpoints import effects_and_omega, follow_up_of

QUADRATURE = relative(1e-9, "Adaptive quadrature, asked for 1e-11.")


def design(endpoint: dict[str, Any], **options: Any) -> dict[str, Any]:
    plan = pymrct.design_random_effects(read_endpoint(endpoint), **options)
    regional = {name: list(getattr(plan, name).values()) for name in ("effects", "omega", "consistency")}
    return {"n_control": plan.n_control, **regional}


def design_by_mpmath(
    endpoint: dict[str, Any],
    fractions: list[float],
    margin: float | None,
    tau: Any,
    ratio: float,
    superiority_margin: float | None = None,
    **rates: Any,
) -> dict[str, Any]:
    with mp.workdps(40):
        effects, omega = effects_and_omega(endpoint, len(fractions), ratio)
        delta = mp.fsum(effects) / len(effects)
        if tau is None:
            tau = mp.sqrt(mp.fsum((effect - delta) ** 2 for effect in effects) / (len(effects) - 1))
            if tau <= 1e-12 * abs(delta):
                raise InputError("A common effect gives no τ.")
        for bound, side in ((margin, 1), (superiority_margin, -1)):
            if bound is not None:
                delta += side * (abs(mp.log(bound)) if endpoint["type"].endswith("_ratio") else bound)
        solved = design_mp.design(delta, tau, omega, fractions, retention=0.5, **rates)
        return {
            "n_control": solved["n_control"],
            "consistency": solved["consistency"],
            "effects": [float(effect) for effect in effects],
            "omega": [float(value) for value in omega],
        }


ENDPOINTS = Requirement(
    "EP-01",
    statement="Each endpoint gives the right effect and Ω per region, for either direction of benefit and "
    "any randomisation ratio. δ and τ default to the mean and sample SD of the effects, and a margin is "
    "taken on the endpoint's own scale.",
    source="Ren and Xu, sections 2.1.1, 2.2.2 and 2.3",
    risk="High: every size and probability of a design rests on these.",
    covers=[
        "pymrct.Normal",
        "pymrct.Binary",
        "pymrct.HazardRatio",
        "pymrct.RateRatio",
        "pymrct.RMST",
        "pymrct.RiskRatio",
        "pymrct.OddsRatio",
    ],
)
# A run draws few of these slow cases, so one of each kind always has a margin, the less usual direction of
# benefit, unequal arms and a derived τ.
_UNUSUAL: dict[str, tuple[float, dict[str, Any]]] = {
    "normal": (0.1, {"higher_is_better": False, "effect": [-0.3, -0.4], "sd": [1, 1.5], "control_sd": 0.8}),
    "binary": (0.05, {"higher_is_better": False, "control_rate": [0.3, 0.4], "treatment_rate": [0.2, 0.33]}),
    "risk_ratio": (1.2, {"higher_is_better": False, "control_rate": [0.03, 0.04], "treatment_rate": 0.02}),
    "odds_ratio": (1.2, {"higher_is_better": False, "control_rate": [0.9, 0.93], "treatment_rate": 0.85}),
    "hazard_ratio": (
        0.8,
        {"higher_is_better": True, "hazard_ratio": [1.1, 1.2], "control_hazard": 0.1, "follow_up": [3, 5]},
    ),
    "rate_ratio": (
        0.8,
        {
            "higher_is_better": True,
            "rate_ratio": [1.1, 1.2],
            "control_rate": 2,
            "follow_up": 1.5,
            "dispersion": [0, 0.7],
        },
    ),
    "rmst": (
        1,
        {
            "higher_is_better": False,
            "control": {"type": "exponential", "hazard": 0.1},
            "treatment": [{"type": "exponential", "hazard": hazard} for hazard in (0.12, 0.14)],
            "horizon": 10,
            "censoring": {"type": "uniform", "low": 4, "high": 15},
        },
    ),
}
for _kind, (_margin, _table) in _UNUSUAL.items():
    _options = {"fractions": [0.3, 0.7], "tau": None, "ratio": 2, "alpha": 0.025, "power": 0.9}
    ENDPOINTS.computed(
        _kind,
        "high-precision",
        ours=design,
        reference=design_by_mpmath,
        against="mpmath: the endpoint's formulas and the whole design in 40 digits",
        tolerances={
            "n_control": exact("A number of patients is right or wrong."),
            "effects": absolute(1e-12, "A difference of closed forms, each at most 10."),
            "omega": QUADRATURE if _kind == "rmst" else relative(1e-13, "A closed form."),
            "consistency": absolute(1e-12, "A closed form in double precision."),
        },
        cases=cases.many_regions(cases.endpoint_designs(_kind)),
        fixed=[{"endpoint": {"type": _kind, **_table}, "margin": _margin, **_options}],
        cost=50 if _kind == "rmst" else 12,
    )


def rmst_arm(curve: dict[str, Any], horizon: float, censoring: dict[str, Any]) -> dict[str, float]:
    """Against an arm that fails at once, the effect is the arm's RMST, and Ω is its variance."""
    instant = {"type": "exponential", "hazard": 1e150}
    table = {
        "type": "rmst",
        "treatment": curve,
        "control": instant,
        "horizon": horizon,
        "censoring": censoring,
    }
    plan = pymrct.design_random_effects(read_endpoint(table), [0.5, 0.5], tau=0, n_control=100)
    return {"mean": plan.delta, "variance": plan.omega["Region 1"]}


def rmst_arm_mp(curve: dict[str, Any], horizon: float, censoring: dict[str, Any]) -> dict[str, float]:
    mean, variance = survival_mp.rmst_moments(curve, horizon, *follow_up_of(censoring))
    if not variance > 1e-200:
        raise InputError("No event can occur.")
    return {"mean": float(mean), "variance": float(variance)}


_TO_THE_HORIZON = {"type": "uniform", "low": 0, "high": 80}
MOMENTS = Requirement(
    "EP-02",
    statement="The RMST and the variance of its estimate are right for every curve and kind of censoring, "
    "also for Weibull shapes below 1 and for very large or very small hazards.",
    source="Ren and Xu, appendix A.4",
    risk="High: a wrongly sized survival trial.",
    covers=[
        *("pymrct.RMST", "pymrct.Exponential", "pymrct.PiecewiseExponential", "pymrct.Weibull"),
        *("pymrct.UniformCensoring", "pymrct.ExponentialCensoring"),
    ],
)
MOMENTS.computed(
    "moments",
    "high-precision",
    ours=rmst_arm,
    reference=rmst_arm_mp,
    against="mpmath: tanh-sinh quadrature over the cumulative hazard",
    tolerances={"mean": relative(1e-12, "A closed form."), "variance": QUADRATURE},
    cases=cases.rmst_arms(),
    fixed=[
        # Events so rare that a series gives the area, so early that survival underflows, and all at once.
        *(
            {
                "curve": {"type": "weibull", "shape": shape, "scale": 80 / total ** (1 / shape)},
                "horizon": 80,
                "censoring": {"type": "exponential", "rate": rate},
            }
            for shape, total, rate in ((0.5, 9e-9, 0.01), (0.1, 9e-7, 0), (2, 1600, 5), (50, 2, 0))
        ),
        {
            "curve": {"type": "weibull", "shape": 0.2, "scale": 30},
            "horizon": 80,
            "censoring": _TO_THE_HORIZON,
        },
        {
            "curve": {"type": "exponential", "hazard": 1e6},
            "horizon": 80,
            "censoring": {"type": "exponential", "rate": 0.1},
        },
        {
            "curve": {"type": "piecewise_exponential", "hazards": [0.01, 0, 500], "breaks": [10, 40]},
            "horizon": 80,
            "censoring": {"type": "uniform", "low": 25, "high": 80.001},
        },
    ],
    cost=10,
)


def count_omega(
    rate_ratio: float, control_rate: float, follow_up: float, dispersion: float, ratio: float
) -> float:
    endpoint = pymrct.RateRatio(
        rate_ratio, control_rate=control_rate, follow_up=follow_up, dispersion=dispersion
    )
    return pymrct.design_random_effects(endpoint, [0.5, 0.5], tau=0, ratio=ratio, n_control=100).omega[
        "Region 1"
    ]


def count_omega_by_information(
    rate_ratio: float, control_rate: float, follow_up: float, dispersion: float, ratio: float
) -> float:
    """One over the Fisher information for each arm's log mean, summed over the probability mass function."""
    from scipy.stats import nbinom, poisson

    def information(mean: float) -> float:
        def law(value: float) -> Any:
            return nbinom(1 / dispersion, 1 / (1 + dispersion * value)) if dispersion else poisson(value)

        counts, step = np.arange(law(mean).isf(1e-15) + 10), 1e-4
        score = (law(mean * math.exp(step)).logpmf(counts) - law(mean / math.exp(step)).logpmf(counts)) / (
            2 * step
        )
        return float(law(mean).pmf(counts) @ score**2)

    mean = control_rate * follow_up
    return 1 / information(mean) + 1 / (ratio * information(mean * rate_ratio))


COUNTS = Requirement(
    "EP-03",
    statement="The variance of a log rate ratio is that of Poisson or negative binomial maximum likelihood.",
    source="The inverse Fisher information for the log mean, 1/μ + dispersion",
    risk="High: ignoring overdispersion gives far too few patients.",
    covers=["pymrct.RateRatio"],
)
COUNTS.computed(
    "information",
    "independent",
    ours=count_omega,
    reference=count_omega_by_information,
    against="The variance of the numerically differentiated log-likelihood, with SciPy's distributions",
    tolerances=relative(1e-6, "The reference differentiates numerically."),
    cases=st.fixed_dictionaries(
        {
            "rate_ratio": st.floats(0.3, 0.95),
            "control_rate": cases.logarithmic(0.05, 10),
            "follow_up": st.floats(0.25, 4),
            "dispersion": st.just(0.0) | cases.logarithmic(0.01, 5),
            "ratio": st.floats(0.5, 3),
        }
    ),
    cost=2,
)
