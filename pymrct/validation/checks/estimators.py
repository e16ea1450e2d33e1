"""The estimators for patient data, against R's survival package and exact arithmetic."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

import pymrct
from pymrct.validation.cases import _countries
from pymrct.validation.cases import _estimators as cases
from pymrct.validation.checks import Place, Requirement, exact, relative, varying

_CLOSED_FORM = relative(1e-8, "A closed form on both sides, so rounding error only.", floor=1e-12)
_FITTED = "Both sides iterate. coxph stops when its log likelihood settles."
_TRAPS: dict[str, dict[str, Any]] = {
    "event at time 0": {"time": [0, 1, 2, 3, 4], "event": [1, 1, 0, 1, 0], "horizon": 4},
    "near ties": {"time": [0.1 + 0.2, 0.3, 1, 2], "event": [1, 0, 1, 0], "horizon": 2},
    "everyone at risk fails": {"time": [1, 2, 3, 3], "event": [1, 0, 1, 1], "horizon": 3},
}

KAPLAN_MEIER = Requirement(
    "SV-01",
    statement="The Kaplan–Meier curve, its Greenwood standard error and its limits are those of survfit.",
    source="Kaplan and Meier (1958); Greenwood (1926)",
    risk="High: the curves are reported, and RMST is computed from them.",
    covers=["pymrct.kaplan_meier"],
)
KAPLAN_MEIER.against_r(
    "survfit",
    ours=pymrct.kaplan_meier,
    r="survival.R::kaplan_meier",
    packages=["survival"],
    tolerances={"time": exact("Tied times take the smallest of their values."), "*": _CLOSED_FORM},
    cases=cases.one_group(),
    fixed=cases.real_data(lambda trial: cases.follow_up(trial[trial["arm"] == 1]) | {"level": 0.9}),
)

RESTRICTED_MEAN = Requirement(
    "SV-02",
    statement="RMST is the area under the Kaplan–Meier curve, with the Greenwood or the Nelson–Aalen "
    "variance.",
    source="Ren and Xu, section 2.3.3 and the appendix on the variance of RMST",
    risk="High: a wrong treatment effect or standard error.",
    covers=["pymrct.rmst"],
)
RESTRICTED_MEAN.against_r(
    "rmean",
    ours=pymrct.rmst,
    r="survival.R::rmst",
    packages=["survival"],
    tolerances=_CLOSED_FORM,
    cases=cases.with_horizon(),
    fixed=_TRAPS,
)


def rmst_nelson_aalen(time: Sequence[float], event: Sequence[int], horizon: float) -> pymrct.RestrictedMean:
    return pymrct.rmst(time, event, horizon, variance="nelson_aalen")


def _appendix_form(time: Sequence[float], event: Sequence[int], horizon: float) -> dict[str, float]:
    """∫ A² / (S⁻ G⁻) dΛ / n in fractions, where censoring follows the events at the same time."""
    end, survival, uncensored = Fraction(horizon), Fraction(1), Fraction(1)
    area, last, terms = Fraction(0), Fraction(0), []
    for now in sorted({Fraction(one) for one in time if one < horizon}):
        area, last = area + survival * (now - last), now
        here = [flag for one, flag in zip(time, event, strict=True) if one == now]
        at_risk, failing = sum(one >= now for one in time), int(sum(here))
        hazard = Fraction(failing, at_risk)
        terms.append((area, hazard / (survival * uncensored)))
        survival *= 1 - hazard
        uncensored *= 1 - Fraction(len(here) - failing, at_risk - failing)
    area += survival * (end - last)
    variance = sum((area - before) ** 2 * term for before, term in terms) / len(time)
    return {"estimate": float(area), "se": math.sqrt(variance)}


RESTRICTED_MEAN.computed(
    "appendix",
    "high-precision",
    ours=rmst_nelson_aalen,
    reference=_appendix_form,
    against="The appendix's integral over the estimated survival and censoring curves, in exact fractions",
    tolerances=_CLOSED_FORM,
    cases=cases.with_horizon().map(
        lambda case: (
            case | {"time": [round(t, 6) for t in case["time"]], "horizon": round(case["horizon"], 6)}
        )
    ),
)


def _coefficient_gap(at: Place) -> float:
    # R gives the standard error of a lone coefficient as a scalar.
    se = np.atleast_1d(at.reference["se"])[int(at.path[1]) if at.path[1:] else 0]
    return float(1e-6 * abs(at.expected) + 1e-9 * se)


COX = Requirement(
    "SV-03",
    statement="Cox regression agrees with coxph, with Efron's or Breslow's ties, covariates and strata. "
    "Where a coefficient is infinite or not determined, it is refused.",
    source="Cox (1972); Efron (1977); Breslow (1974)",
    risk="High: a wrong hazard ratio.",
    covers=["pymrct.cox"],
    excludes="Weights, time-dependent covariates and robust variances, which pymrct does not offer.",
)
COX.against_r(
    "coxph",
    ours=pymrct.cox,
    r="survival.R::cox",
    packages=["survival"],
    tolerances={
        "coefficients": varying(
            _coefficient_gap,
            "1e-06 relative + 1e-09 of its standard error",
            _FITTED,
        ),
        "events": exact("A count."),
        "*": relative(1e-6, _FITTED),
    },
    cases=cases.cox_models(),
    fixed=cases.real_data(
        lambda trial: (
            cases.follow_up(trial)
            | {"covariates": trial[["arm", "age"]], "strata": trial["stratum"].tolist()}
        )
    ),
    recorded=50,
)

CONTRASTS = Requirement(
    "SV-04",
    statement="The mean difference, risk difference and rate ratio have the right estimates and standard "
    "errors.",
    source="Ren and Xu, section 2.3.1; the Poisson regression model and its sandwich variance",
    risk="High: a wrong treatment effect or standard error.",
    covers=["pymrct.mean_difference", "pymrct.risk_difference", "pymrct.rate_ratio"],
)


def contrast(data: pd.DataFrame, endpoint: str, variance: str = "robust") -> pymrct.Contrast:
    if endpoint == "rate_ratio":
        return pymrct.rate_ratio(data["outcome"], data["arm"], data["exposure"], variance=variance)
    estimator = pymrct.mean_difference if endpoint == "normal" else pymrct.risk_difference
    return estimator(data["outcome"], data["arm"])


CONTRASTS.against_r(
    "contrasts",
    ours=contrast,
    r="survival.R::contrast",
    packages=["metafor"],
    tolerances=_CLOSED_FORM,
    cases=cases.outcomes(),
)

BY_REGION = Requirement(
    "SV-05",
    statement="From patients with any endpoint, analyze gives the right regional estimates, after pooling, "
    "and from them the right τ² and overall effect. A region without an estimate is refused.",
    source="Ren and Xu, sections 2.1 and 2.3",
    risk="High: swapped arms or regions would reverse a conclusion.",
    covers=["pymrct.analyze", "pymrct.rmst_difference"],
)


def analyze_patients(data: pd.DataFrame, pooled: Sequence[str], **options: Any) -> dict[str, Any]:
    """The attributes of the result. Any columns ``age`` and ``stratum`` enter the Cox models."""
    adjustment: dict[str, Any] = {"covariates": "age", "strata": "stratum"} if "age" in data else {}
    return vars(pymrct.analyze(data, control=0, pool={"Pool": pooled}, **adjustment, **options)) | {
        "curves": None
    }


BY_REGION.against_r(
    "by-region",
    ours=analyze_patients,
    r="survival.R::by_region",
    packages=["survival", "metafor"],
    tolerances=relative(1e-6, _FITTED, floor=1e-8),
    cases=cases.regional_trials(),
    fixed=cases.real_data(lambda trial: {"data": trial, "endpoint": "hazard_ratio", "pooled": ["A", "B"]}),
    recorded=25,
    cost=2,
)
BY_REGION.against_r(
    "by-country",
    ours=analyze_patients,
    r="survival.R::by_region",
    packages=["survival", "metafor"],
    tolerances=relative(1e-6, _FITTED, floor=1e-8),
    cases=_countries.regional_trials(),
    recorded=10,
    cost=15,
)
