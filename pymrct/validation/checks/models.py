"""The primary models, the adjusted regional fits and weights by patients, against R and by simulation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import pymrct
from pymrct.validation.cases import _countries
from pymrct.validation.cases import _models as cases
from pymrct.validation.checks import Requirement, relative, varying

_FITTED = relative(1e-6, "R iterates, under tolerances tightened to 1e-11 or less.", floor=1e-7)
_CLOSED_FORM = relative(1e-10, "Closed forms.", floor=1e-12)


def _attributes(data: pd.DataFrame, **options: Any) -> dict[str, Any]:
    return vars(pymrct.analyze(data, allow_unestimable=True, **options)) | {"curves": None}


def analyze_patients(data: pd.DataFrame, pooled: Sequence[str] = (), **options: Any) -> dict[str, Any]:
    """The attributes of the result, with the regions in ``pooled`` merged."""
    return _attributes(data, control=0, pool={"Pool": pooled} if pooled else None, **options)


PRIMARY = Requirement(
    "PM-01",
    statement="The primary model and the regional fits are right for every endpoint, with covariates, strata "
    "and pooling, and with regions that are tiny, lack an arm or have no events.",
    source="ICH E9, section 5.7, and E17, section 2.2.7; Mantel and Haenszel (1959); Sato (1989)",
    risk="High: the overall claim of the trial.",
    covers=["pymrct.analyze"],
)
for _name, _endpoints, _packages, _cost in (
    ("lm", ("normal",), ["stats"], 2),
    ("glm", cases.RATES, ["stats", "metafor"], 2),
    ("glm-nb", ("rate_ratio",), ["MASS"], 4),
    ("coxph", ("hazard_ratio",), ["survival"], 2),
):
    PRIMARY.against_r(
        _name,
        ours=analyze_patients,
        r="models.R::from_patients",
        packages=_packages,
        tolerances=_FITTED,
        cases=cases.patients(_endpoints),
        recorded=15 * min(len(_endpoints), 2),
        cost=_cost,
    )
PRIMARY.against_r(
    "countries",
    ours=analyze_patients,
    r="models.R::from_patients",
    packages=["stats", "metafor", "MASS", "survival"],
    tolerances=_FITTED,
    cases=cases.patients(("normal", *cases.RATES, "rate_ratio", "hazard_ratio"), regions=40),
    fixed=lambda: [_countries.adjusted_hazards()],
    recorded=8,
    cost=25,
)
PRIMARY.against_r(
    "rma-mh",
    ours=_attributes,
    r="models.R::from_counts",
    packages=["metafor"],
    tolerances=_CLOSED_FORM,
    cases=cases.counts(),
)


def analyze_restricted_means(data: pd.DataFrame, **options: Any) -> dict[str, Any]:
    return analyze_patients(data, endpoint="rmst", **options)


for _name, _cases, _recorded, _cost in (
    ("rmst2", cases.restricted_means(), 12, 4),
    ("rmst2-countries", cases.restricted_means_of_countries(), 3, 50),
):
    PRIMARY.against_r(
        _name,
        ours=analyze_restricted_means,
        r="models.R::restricted_means",
        packages=["survRM2"],
        tolerances=_FITTED,
        cases=_cases,
        recorded=_recorded,
        cost=_cost,
    )

WEIGHTS = Requirement(
    "PM-02",
    statement="With weights by patients, the overall effects, the shrunken effects and their standard errors "
    "are right. A region without an estimate takes no part.",
    source="The variance of a mean with given weights, as in metafor::rma",
    risk="High: a wrong claim of efficacy.",
    covers=["pymrct.analyze"],
)


def analyze_by_patients(data: pd.DataFrame, tau2: str | float) -> dict[str, Any]:
    """The attributes of the result, without the regions whose figures are NaN."""
    found = _attributes(data, tau2=tau2, weights="patients")
    for name in ("weight_share", "shrunk", "shrunk_se", "prediction_se"):
        found[name] = {region: value for region, value in found[name].items() if not math.isnan(value)}
    return found


WEIGHTS.against_r(
    "by-patients",
    ours=analyze_by_patients,
    r="models.R::by_patients",
    packages=["metafor"],
    tolerances=_CLOSED_FORM,
    cases=cases.sized_estimates(),
    recorded=20,
)

COVERAGE = Requirement(
    "PM-03",
    statement="With 3 large and 10 tiny countries, the primary 95% interval covers the true effect as often "
    "as it should.",
    source="The definition of a confidence interval",
    risk="High: a false claim of efficacy.",
    covers=["pymrct.analyze"],
    excludes="Other endpoints, and a precision of one point: see benchmarks/primary_coverage.py.",
)


def primary_coverage(trials: int) -> float:
    """Of a mean difference. The arms have 100 patients in a large country, and 2 in a tiny one."""
    random, covered = np.random.default_rng(1), 0
    for _ in range(trials):
        data = cases.trial(random, "normal", [100] * 6 + [2] * 20, effect=0.4)[["region", "arm", "outcome"]]
        primary = pymrct.analyze(data, endpoint="normal", control=0).primary
        covered += primary is not None and primary.lower < 0.4 < primary.upper
    return covered / trials


COVERAGE.computed(
    "coverage",
    "simulation",
    ours=primary_coverage,
    reference=lambda **_case: 0.95,
    against="The nominal level",
    tolerances=varying(
        lambda at: 3 * math.sqrt(0.95 * 0.05 / at.case["trials"]), "3 standard errors", "Simulation error."
    ),
    fixed=[{"trials": 250}],
)
