"""An extension cohort, in design and in simulation."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy.special import ndtri

import pymrct
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.references import _criteria as reference

EXTENSION = Requirement(
    "EC-01",
    statement="With an extension cohort, a region's own estimate on both cohorts at its later date is "
    "compared by Method 1 with the overall estimate of the global trial, under both models and with interim "
    "looks. A cohort that is solved for is the least that reaches its target.",
    source="Method 1, with the joint normal distribution of estimates from nested sets of data",
    risk="High: a region that enrols too few patients for its own submission.",
    covers=[
        "pymrct.Extension",
        "pymrct.design_fixed_effects",
        "pymrct.design_random_effects",
        "pymrct.simulate",
    ],
)
_CRITICAL = float(ndtri(0.975))
_SHARES, _CONTROLS = np.array([0.1, 0.4, 0.5]), 300
_HAZARD, _DROPOUT, _STARTS, _CLOSE, _END = 0.05, 0.004, [10, 0, 0], 18, 30
_QUADRATURE = absolute(1e-8, "Quadrature.")


def _plan(endpoint: Any, tau: float | None, **options: Any) -> Any:
    if tau is None:
        return pymrct.design_fixed_effects(endpoint, _SHARES, n_control=_CONTROLS, **options)
    return pymrct.design_random_effects(endpoint, _SHARES, n_control=_CONTROLS, tau=tau, **options)


def _survival_plan(tau: float | None, controls: int, end: float, scale: str, **options: Any) -> Any:
    schedule = pymrct.Schedule(_CLOSE, end=_END, start=_STARTS, dropout=_DROPOUT)
    extension = pymrct.Extension("Region 1", patients=3 * controls, accrual=_CLOSE + 8, end=end)
    endpoint = pymrct.HazardRatio(0.7, control_hazard=_HAZARD, follow_up=schedule)
    return _plan(endpoint, tau, ratio=2, extension=extension, retention_scale=scale, **options)


def _events(controls: float, first: float, last: float, date: float) -> float:
    """At 2:1."""
    control, treated = (
        reference.event_chance(h, _DROPOUT, first, last, date) for h in (_HAZARD, 0.7 * _HAZARD)
    )
    return controls * (control + 2 * treated)


def _global_events(date: float) -> Any:
    return np.array(
        [_events(_CONTROLS * f, start, _CLOSE, date) for f, start in zip(_SHARES, _STARTS, strict=True)]
    )


def _by_mpmath(means: Any, variances: Any, later: float, tau: float | None, sign: int) -> dict[str, float]:
    covariance = reference.nested_covariance(np.array([variances, [later] * 3]), tau or 0)
    weights = 1 / (variances + (tau or 0) ** 2)
    overall = [*weights / weights.sum(), 0, 0, 0]
    return reference.method1([*means] * 2, covariance, overall, np.eye(6)[3], 0.5, sign, _CRITICAL)


def survival(**case: Any) -> dict[str, Any]:
    """The cohort of a late region in a trial with a schedule."""
    cohort = _survival_plan(**case).cohort
    return {"conditional": cohort.consistency, **vars(cohort)}


def _survival_by_mpmath(tau: float | None, controls: int, end: float, scale: str) -> dict[str, Any]:
    added = _events(controls, _CLOSE, _CLOSE + 8, end)
    both = added + _global_events(end)[0]
    found = _by_mpmath(
        [-math.log(0.7)] * 3, 4.5 / _global_events(_END), 4.5 / both, tau, -(scale != "effect")
    )
    return found | {"events": added, "regional_events": both}


EXTENSION.computed(
    "survival",
    "high-precision",
    ours=survival,
    reference=_survival_by_mpmath,
    against="Each cohort's events, and the probabilities from Schoenfeld's variances, integrated by mpmath",
    tolerances={"*events": relative(1e-9, "Quadrature."), "*": _QUADRATURE},
    cases=st.fixed_dictionaries(
        {
            "tau": st.none() | st.floats(0, 0.15),
            "controls": st.integers(0, 150),
            "end": st.floats(_END, 60),
            "scale": st.sampled_from(["effect", "risk_reduction"]),
        }
    ),
    fixed=[{"tau": None, "controls": 30, "end": 40, "scale": "risk_reduction"}],
    cost=20,
)


def allocated(region: int) -> float:
    """The CP on all of a region's patients, in an allocation whose counts are laid down."""
    counts = {f"Region {at + 1}": round(2 * _CONTROLS * share) for at, share in enumerate(_SHARES)}
    extension = pymrct.Extension(list(counts)[region], patients=100)
    plan = pymrct.allocate(
        pymrct.Normal(1, sd=4), list(counts), model="fixed", min_patients=counts, extension=extension
    )
    return plan.cohort.consistency if plan.cohort else plan.consistency[extension.region]


def _allocated_by_mpmath(region: int) -> float:
    controls = np.roll(_CONTROLS * _SHARES, -region)
    return _by_mpmath([1] * 3, 32 / controls, 32 / (controls[0] + 50), None, 0)["conditional"]


EXTENSION.computed(
    "allocated",
    "high-precision",
    ours=allocated,
    reference=_allocated_by_mpmath,
    against="mpmath's CP at the counts, with the cohort in either of two regions",
    tolerances=_QUADRATURE,
    fixed=[{"region": 0}, {"region": 1}],
)


def least(effects: list[float], tau: float | None, target: float) -> list[bool]:
    """Whether one pair of patients fewer than the solved cohort, and that cohort, reach the target."""
    extension = pymrct.Extension("Region 1", target=target)
    controls = _plan(pymrct.Normal(effects, sd=4), tau, extension=extension).cohort.n_control
    variances, means = 32 / (_CONTROLS * _SHARES), [np.mean(effects)] * 3 if tau else effects
    return [
        _by_mpmath(means, variances, 32 / (30 + added), tau, 0)["conditional"] >= target
        for added in (controls - 1, controls)
    ]


EXTENSION.computed(
    "least",
    "high-precision",
    ours=least,
    reference=lambda **_case: [False, True],
    against="mpmath's CP at the solved size, and with one pair of patients fewer",
    tolerances=exact("A verdict."),
    fixed=[
        {"effects": [0.8, 1, 1.1], "tau": None, "target": 0.8},
        {"effects": [0.7, 1, 1.3], "tau": 0.25, "target": 0.78},
    ],
)

_BOUNDS = [3.0, 2.4, 2.0]


def with_looks(tau: float | None, scale: str) -> Any:
    """The probabilities on both cohorts, after a global trial with two interim looks."""
    looks = pymrct.Looks([0.4, 0.7], efficacy=_BOUNDS)
    return _survival_plan(tau, 30, 40, scale, looks=looks).cohort


def _looks_by_quadrature(tau: float | None, scale: str) -> dict[str, float]:
    from scipy.optimize import brentq

    final = _global_events(_END).sum()
    dates = [
        brentq(lambda date, at=at: _global_events(date).sum() - at * final, 1, _END) for at in (0.4, 0.7)
    ]
    both = _global_events(40) + _events(30, _CLOSE, _CLOSE + 8, 40)
    variances = 4.5 / np.array([*map(_global_events, [*dates, _END]), both])
    covariance, weights = (
        reference.nested_covariance(variances, tau or 0),
        1 / (variances[:3] + (tau or 0) ** 2),
    )
    overall = np.array([np.kron(np.eye(4)[look], row / row.sum()) for look, row in enumerate(weights)])

    def stopping(*limits: float) -> tuple[float, float]:
        rows = np.vstack([overall[: len(limits)], np.eye(12)[9]])
        means, sign = np.full(len(rows), -math.log(0.7)), -(scale != "effect")
        return reference.method1_with_looks(means, rows @ covariance @ rows.T, limits, 0.5, sign)

    first, second, last = _BOUNDS / np.sqrt(weights.sum(axis=1))
    early = np.add(stopping(first), stopping(first, second))
    (power, joint), (_, always) = (early + stopping(first, second, limit) for limit in (last, -np.inf))
    return {"consistency": joint / power, "joint": joint, "unconditional": always}


EXTENSION.computed(
    "looks",
    "independent",
    ours=with_looks,
    reference=_looks_by_quadrature,
    against="A product Gauss rule over the full covariance of the regional estimates",
    tolerances=absolute(1e-6, "Quadrature."),
    fixed=[{"tau": None, "scale": "risk_reduction"}, {"tau": 0.1, "scale": "effect"}],
)


def simulated(endpoint: str) -> dict[str, Any]:
    """From simulated patients, for a cohort that raises the CP by over ten points."""
    if endpoint == "hazard_ratio":
        plan = _survival_plan(None, 80, 40, "effect")
    else:
        plan = _plan(pymrct.Normal(1, sd=4), None, extension=pymrct.Extension("Region 1", patients=200))
    cohort: Any = pymrct.simulate(plan, trials=8000, seed=1, jobs=1).cohort
    return {"conditional": cohort.consistency, "regional_events": cohort.regional_events}


def _in_large_samples(endpoint: str) -> dict[str, Any]:
    if endpoint == "hazard_ratio":
        found = _survival_by_mpmath(None, 80, 40, "effect")
        return {name: found[name] for name in ("conditional", "regional_events")}
    return {"conditional": _by_mpmath([1] * 3, 32 / (_CONTROLS * _SHARES), 32 / 130, None, 0)["conditional"]}


EXTENSION.computed(
    "simulated",
    "high-precision",
    ours=simulated,
    reference=_in_large_samples,
    against="The normal approximation, integrated by mpmath",
    tolerances={
        "conditional": absolute(0.02, "Four Monte Carlo standard errors, and the normal approximation."),
        "regional_events": absolute(0.5, "Five Monte Carlo standard errors."),
    },
    fixed=[{"endpoint": "normal"}, {"endpoint": "hazard_ratio"}],
)
