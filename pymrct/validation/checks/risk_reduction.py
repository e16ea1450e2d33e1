"""Method 1 on one minus a ratio, in design, allocation, simulation and analysis."""

import math
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.special import ndtri

import pymrct
from pymrct.validation.checks import Requirement, absolute, exact
from pymrct.validation.references import _criteria as reference

RISK_REDUCTION = Requirement(
    "RS-01",
    statement="With retention_scale = 'risk_reduction', Method 1 asks that a region retain its share of "
    "1 − ratio, or of ratio − 1 if higher is better, with any margin in place of the 1. This holds under "
    "both models, with interim looks, in allocation, with τ² estimated, in simulation and in analysis.",
    source="Ministry of Health, Labour and Welfare of Japan (2007), Method 1, on the scale of the ratio",
    risk="High: a region that is sized or judged by another criterion than its protocol's.",
    covers=[
        "pymrct.design_fixed_effects",
        "pymrct.design_random_effects",
        "pymrct.allocate",
        "pymrct.simulate",
        "pymrct.analyze",
    ],
)
_SCALE: dict[str, Any] = {"retention_scale": "risk_reduction"}
_CRITICAL = float(ndtri(0.975))
_QUADRATURE = absolute(1e-8, "Quadrature.")


def _plan(ratios: list[float], share: float, events: int, tau: float | None, **options: Any) -> Any:
    """Three regions in a design of events alone, where a region's variance is 4 over its events."""
    higher = options.pop("higher", False)
    endpoint = pymrct.HazardRatio(
        [1 / r if higher else r for r in ratios], events=events, higher_is_better=higher
    )
    if higher and options.get("margin"):
        options["margin"] = 1 / options["margin"]
    if tau is None:
        return pymrct.design_fixed_effects(endpoint, _shares(share), **options, **_SCALE)
    return pymrct.design_random_effects(endpoint, _shares(share), tau=tau, **options, **_SCALE)


def _shares(share: float) -> Any:
    return np.array([share, 0.4 * (1 - share), 0.6 * (1 - share)])


def design(**case: Any) -> dict[str, Any]:
    """The first region's probabilities."""
    plan = _plan(**case)
    if case["tau"] is None:
        return dict(vars(plan.method1["Region 1"]))
    return {"shrunken": plan.consistency["Region 1"], "raw": plan.raw_consistency["Region 1"]}


def _by_mpmath(
    ratios: list[float],
    share: float,
    events: int,
    tau: float | None,
    retention: float,
    margin: float | None,
    higher: bool,
) -> dict[str, Any]:
    means, total = np.log((margin or 1) / np.array(ratios)), 4 / events / _shares(share) + (tau or 0) ** 2
    overall, first = 1 / total / (1 / total).sum(), np.eye(3)[0]

    def chances(means: Any, regional: Any) -> dict[str, float]:
        sign = 1 if higher else -1
        return reference.method1(means, np.diag(total), overall, regional, retention, sign, _CRITICAL)

    if tau is None:
        return chances(means, first)
    estimates = {"shrunken": overall + tau**2 / total[0] * (first - overall), "raw": first}
    return {name: chances([means.mean()] * 3, row)["conditional"] for name, row in estimates.items()}


RISK_REDUCTION.computed(
    "design",
    "high-precision",
    ours=design,
    reference=_by_mpmath,
    against="The criterion on the ratios themselves, integrated by mpmath",
    tolerances=_QUADRATURE,
    cases=st.fixed_dictionaries(
        {
            "ratios": st.lists(st.floats(0.4, 0.85), min_size=3, max_size=3),
            "share": st.floats(0.05, 0.6),
            "events": st.integers(60, 400),
            "tau": st.none() | st.floats(0.1, 0.25),
            "retention": st.floats(0.3, 0.7),
            "margin": st.none() | st.floats(1.05, 1.3),
            "higher": st.booleans(),
        }
    ),
    fixed=[
        {"ratios": [0.6] * 3, "share": 30 / 161, "events": 161, "retention": 0.5} | rest
        for rest in (
            {"tau": None, "margin": None, "higher": False},
            {"tau": 0.2, "margin": 1.1, "higher": True},
        )
    ],
    cost=12,
)

_AT, _BOUNDS = [0.4, 0.7], [3.2, 2.5, 2.0]


def with_looks(tau: float | None) -> list[float]:
    """The first region's CP at each look."""
    plan = _plan([0.6] * 3, 0.2, 200, tau, looks=pymrct.Looks(_AT, efficacy=_BOUNDS))
    return [look.consistency["Region 1"] for look in plan.by_look]


def _looks_by_quadrature(tau: float | None) -> list[float]:
    variances = 4 / 200 / np.outer([*_AT, 1], _shares(0.2))
    covariance, weights = reference.nested_covariance(variances, tau or 0), 1 / (variances + (tau or 0) ** 2)
    overall = np.array([np.kron(np.eye(3)[look], row / row.sum()) for look, row in enumerate(weights)])
    limits, found = _BOUNDS / np.sqrt(weights.sum(axis=1)), []
    for look in range(3):
        own = 1.0 if tau is None else tau**2 * weights[look, 0]
        rows = np.vstack([overall[: look + 1], own * np.eye(9)[3 * look] + (1 - own) * overall[look]])
        means = np.full(look + 2, -math.log(0.6))
        stop, joint = reference.method1_with_looks(
            means, rows @ covariance @ rows.T, limits[: look + 1], 0.5, -1
        )
        found.append(joint / stop)
    return found


RISK_REDUCTION.computed(
    "looks",
    "independent",
    ours=with_looks,
    reference=_looks_by_quadrature,
    against="A product Gauss rule over the full covariance of the regional estimates",
    tolerances=absolute(1e-6, "Quadrature."),
    fixed=[{"tau": None}, {"tau": 0.2}],
)

_ENDPOINT = pymrct.RiskRatio(treatment_rate=0.1, control_rate=0.2, higher_is_better=False)
_OMEGA, _EFFECT = 9 + 4, math.log(2)


def least_patients(target: float) -> dict[str, Any]:
    """Whether the first region's smallest fraction, and its allocated patients, are just enough."""
    plan = pymrct.design_fixed_effects(_ENDPOINT, [0.5, 0.5], n_control=300, target=target, **_SCALE)
    allocation = pymrct.allocate(
        _ENDPOINT, ["A", "B"], model="fixed", min_consistency={"A": target}, **_SCALE
    )
    own, total = allocation.least_patients["A"] / 2, allocation.n_control

    def chance(share: Any, size: int) -> float:
        shares = [share, 1 - share]
        covariance = np.diag(_OMEGA / size / np.array(shares))
        return reference.method1([_EFFECT] * 2, covariance, shares, [1, 0], 0.5, -1, _CRITICAL)["conditional"]

    return {
        "at_smallest_fraction": chance(plan.smallest_fractions["Region 1"], 300),
        "n_control": total,
        "enough": [chance(count / total, total) >= target for count in (own - 1, own)],
    }


RISK_REDUCTION.computed(
    "smallest",
    "high-precision",
    ours=least_patients,
    reference=lambda target: {
        "at_smallest_fraction": target,
        "n_control": math.ceil(_OMEGA * ((_CRITICAL + ndtri(0.8)) / _EFFECT) ** 2),
        "enough": [False, True],
    },
    against="mpmath's CP at the answer, and with one pair of patients fewer",
    tolerances={"at_smallest_fraction": _QUADRATURE, "*": exact("A count or a verdict.")},
    fixed=[{"target": 0.8}],
)

_SIZES, _TRIALS = np.array([300, 600, 600]), 200_000


def with_estimated_tau(tau: float) -> dict[str, Any]:
    """The first region's raw CP by integration, and from simulated patients."""
    plan = pymrct.design_random_effects(
        _ENDPOINT, _SIZES / 1500, tau=tau, n_control=1500, retention=0.8, **_SCALE
    )
    results: Any = plan.with_estimated_tau, pymrct.simulate(plan, trials=40_000, seed=1, jobs=1)
    return {
        name: [result.consistency["Region 1"], (result.raw_consistency or {})["Region 1"]]
        for name, result in zip(("integrated", "simulated"), results, strict=True)
    }


def _dersimonian_laird(estimate: Any, variance: Any) -> tuple[Any, Any, Any]:
    """The overall estimate, its z statistic, and the shrunken estimates. Regions are the rows."""
    fixed = 1 / variance
    q = (fixed * (estimate - (fixed * estimate).sum(0) / fixed.sum(0)) ** 2).sum(0)
    tau2 = np.maximum(q - (len(estimate) - 1), 0) / (fixed.sum(0) - (fixed**2).sum(0) / fixed.sum(0))
    weight = 1 / (variance + tau2)
    overall = (weight * estimate).sum(0) / weight.sum(0)
    return overall, overall * weight.sum(0) ** 0.5, overall + tau2 * weight * (estimate - overall)


def _by_draws(tau: float) -> dict[str, Any]:
    rng, sizes = np.random.default_rng(2), _SIZES[:, None]
    effects = _EFFECT + tau * rng.standard_normal((3, _TRIALS))
    control, treated = (rng.binomial(sizes, rate, effects.shape) for rate in (0.2, 0.2 * np.exp(-effects)))

    def chances(estimate: Any, variance: Any) -> list[float]:
        overall, z, shrunken = _dersimonian_laird(estimate, variance)
        return [
            reference.retains(own[0], overall, 0.8, -1)[z > _CRITICAL].mean() for own in (shrunken, estimate)
        ]

    return {
        "integrated": chances(rng.normal(effects, np.sqrt(_OMEGA / sizes)), _OMEGA / sizes),
        "simulated": chances(np.log(control / treated), 1 / control + 1 / treated - 2 / sizes),
    }


RISK_REDUCTION.computed(
    "estimated-tau",
    "simulation",
    ours=with_estimated_tau,
    reference=_by_draws,
    against="Normal estimates, and binomial counts, drawn and analysed in plain numpy",
    tolerances={
        "integrated": absolute(0.005, "Five Monte Carlo standard errors."),
        "simulated": absolute(0.012, "Five Monte Carlo standard errors."),
    },
    fixed=[{"tau": 0.15}],
)

_RATIOS, _SE = np.array([0.7, 0.45, 0.3, 0.64]), np.array([0.1, 0.1, 0.15, 0.12])


def analysis(retention: float, margin: float | None) -> dict[str, Any]:
    """The verdicts under both models, and the Bayesian probabilities."""
    table = pd.DataFrame({"region": [*"ABCD"], "log_hr": np.log(_RATIOS), "se": _SE})
    result: Any = pymrct.analyze(table, retention=retention, margin=margin, tau_prior=0.5, **_SCALE)
    return {
        "fixed": [*result.fixed.primary.method1.values()],
        "random": [*result.consistent.values()],
        "bayes": [own.probability_of_retention for own in result.bayes.regions.values()],
    }


def _analysis_by_hand(retention: float, margin: float | None) -> dict[str, Any]:
    estimate = np.log((margin or 1) / _RATIOS)
    overall, _, shrunken = _dersimonian_laird(estimate, _SE**2)
    return {
        "fixed": reference.retains(estimate, np.average(estimate, weights=_SE**-2), retention, -1).tolist(),
        "random": reference.retains(shrunken, overall, retention, -1).tolist(),
        "bayes": reference.posterior_retention(estimate, _SE**2, 0.5, retention, -1, 400_000),
    }


RISK_REDUCTION.computed(
    "analysis",
    "simulation",
    ours=analysis,
    reference=_analysis_by_hand,
    against="The criterion on the ratios themselves, and importance sampling of the posterior",
    tolerances={"bayes": absolute(0.004, "Four Monte Carlo standard errors."), "*": exact("A verdict.")},
    fixed=[{"retention": 0.6, "margin": None}, {"retention": 0.75, "margin": 1.3}],
)
