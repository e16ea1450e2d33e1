"""The doubly robust regional effect, and its drop-in ``regATE_dr``."""

from typing import Any

import numpy as np
import pandas as pd

import pymrct
from pymrct.compat.ssmrct import regATE_dr
from pymrct.validation.cases._borrowing import drop_in_calls, edge_calls, native_calls
from pymrct.validation.checks import Case, KnownDifference, Requirement, absolute, relative
from pymrct.validation.references import _borrowing
from pymrct.validation.references._reg_ate import is_separated, reg_ate

_LIKE_R = relative(1e-6, "R ends its logistic fits when the deviance changes by less than 1e-8.", floor=1e-6)
_ROUNDING = relative(1e-9, "Rounding in the least-squares and logistic fits.", floor=1e-10)


def _native(data: pd.DataFrame, **options: Any) -> pymrct.RegionalEffect:
    covariates = data.filter(like="x").columns.tolist()
    return pymrct.regional_effect_dr(
        data, covariates=covariates, outcome="y", arm="trt", control=0, **options
    )


def _standard_outcome(case: Case) -> Case:
    """R's floor under squared residuals is 1e-8, and pymrct's is 1e-8 of the outcome's variance."""
    y = case["data"]["y"]
    scaled = y / y.std(ddof=0) if case["variance_ratio"] == "log_linear" else y
    return {
        **case,
        "data": case["data"].assign(y=scaled).sort_values("region", kind="stable", ignore_index=True),
    }


def _to_r(case: Case) -> Case:
    treated = None if case["ratio"] is None else case["ratio"] / (1 + case["ratio"])
    variance_ratio = "const" if case["variance_ratio"] == "constant" else case["variance_ratio"]
    return {
        "dat": case["data"],
        "target_region": case["target"],
        "region_wise": True,
        **dict.fromkeys(("p1", "p0"), treated),
        **dict.fromkeys(("v1", "v0"), variance_ratio),
        "config": {"check_p_threshold": case["screening_level"]},
    }


def _from_r(answer: Any) -> dict[str, Any]:
    names = ("estimate", "se", "lower", "upper")
    screened = (answer["region_wise_estimate"], answer["region_wise_se"], *answer["region_wise_ci"])
    tests = answer["check_results"].iloc[:, 1:].set_axis(["p_treatment", "p_control", "used"], axis=1)
    return {
        **dict(zip(names, screened, strict=True)),
        "all_regions": dict(zip(names, (answer["estimate"], answer["se_eif"], *answer["ci"]), strict=True)),
        "sources": tests.to_dict("records"),
    }


def _in_other_units(data: pd.DataFrame, **options: Any) -> dict[str, float]:
    other = data.iloc[::-1, ::-1].assign(y=1e-6 * (data["y"] + 100), x1=1e9 - 1e6 * data["x1"])
    result = _native(other, **options)
    return {"estimate": result.estimate * 1e6, "se": result.se * 1e6}


ESTIMATE = Requirement(
    "DR-01",
    statement="The doubly robust effect, its standard error and the screening of sources are as defined.",
    source="ssMRCT 0.2.0, help page of regATE_dr",
    risk="High: a wrong regional effect in a submission.",
    covers=["pymrct.regional_effect_dr"],
    excludes="Collinear covariates and separation, which DR-03 has through the same estimator.",
)
ESTIMATE.computed(
    "digits",
    "high-precision",
    ours=_native,
    reference=_borrowing.regional_effect,
    against="mpmath, 30 digits, by normal equations and the Chow test",
    tolerances=_ROUNDING,
    cases=native_calls(regions=(2, 3)),
    cost=12,
)
for _name, _regions, _recorded, _cost in (("native", (2, 5), 15, 2), ("countries", (40, 40), 3, 50)):
    ESTIMATE.against_r(
        _name,
        ours=_native,
        r="ssMRCT::regATE_dr",
        version="0.2.0",
        tolerances=_LIKE_R,
        cases=native_calls(_regions).map(_standard_outcome),
        to_r=_to_r,
        from_r=_from_r,
        recorded=_recorded,
        cost=_cost,
    )
ESTIMATE.invariant(
    "units",
    ours=_native,
    reference=_in_other_units,
    against="The order of rows and covariates, and the units and origins of measurement, change nothing",
    tolerances=_ROUNDING,
    cases=native_calls(),
    cost=3,
)


def _simulated(wrong: str, trials: int = 150) -> dict[str, float]:
    """Bias and coverage when the target's covariate is N(1, 1) and the other region's is N(0, 1).

    Those make membership logistic in the covariate, unless the target's SD is 0.5 instead.
    """
    rng = np.random.default_rng(2026)
    in_target, treated = np.arange(1200) < 400, np.arange(1200) % 2
    bend, sd = 1.0 * (wrong == "outcome"), 0.5 if wrong == "membership" else 1.0
    truth = 2 + bend * (1 + sd**2)
    errors = []
    for _ in range(trials):
        x = rng.normal(1.0 * in_target, np.where(in_target, sd, 1))
        y = x + treated * (1 + x + bend * x**2) + rng.normal(size=x.size)
        data = pd.DataFrame({"region": np.where(in_target, 1, 2), "trt": treated, "x": x, "y": y})
        result = _native(data, target=1, ratio=1, variance_ratio=1, screening_level=None)
        errors.append((result.estimate - truth, result.lower < truth < result.upper))
    error, covered = np.transpose(errors)
    return {"bias": error.mean() / error.std(ddof=1), "coverage": covered.mean()}


ROBUSTNESS = Requirement(
    "DR-02",
    statement="The estimate stays unbiased when the outcome model or the membership model is wrong.",
    source="ssMRCT 0.2.0, help page of regATE_dr",
    risk="Medium: a biased regional effect where the method promises none.",
    covers=["pymrct.regional_effect_dr"],
    excludes="Small trials, and intervals after screening, whose coverage can fall short.",
)
ROBUSTNESS.computed(
    "one-wrong-model",
    "simulation",
    ours=_simulated,
    reference=lambda **_case: {"bias": 0.0, "coverage": 0.95},
    against="The true effect in 150 simulated trials of 1,200 patients",
    tolerances={
        "bias": absolute(3.5 / 150**0.5, "3.5 Monte Carlo SE, in units of the estimate's SD."),
        "coverage": absolute(3.5 * (0.95 * 0.05 / 150) ** 0.5, "3.5 Monte Carlo SE."),
    },
    fixed={f"wrong {model} model": {"wrong": model} for model in ("outcome", "membership")},
)


def _screens_a_constant(case: Case, _ours: Any, theirs: Any) -> bool:
    """Whether the outcome never varies in one arm of the target and a source."""
    if not (isinstance(theirs, dict) and "check_results" in theirs):
        return False
    dat, target = case["dat"], case.get("target_region", 1)
    pairs = (dat[dat["region"].isin([source, target])] for source in set(dat["region"]) - {target})
    return any(pair.groupby("trt")["y"].nunique().min() == 1 for pair in pairs)


_CONSTANT_OUTCOME = KnownDifference(
    "regATE_dr screens an outcome that never varies",
    "If all patients of an arm have the same outcome in the target and in a source, the F statistic is 0/0. "
    "R divides two rounding errors and reports a p-value, which may exclude the source. pymrct reports NaN.",
    when=_screens_a_constant,
    referee=reg_ate,
    fields=["p_value_*", "passed", "excluded_by_check", "region_wise_*"],
)


def _is_separated(case: Case, _ours: Any, theirs: Any) -> bool:
    """Whether a logistic model that the call fits, before or after screening, has no maximum."""
    if not isinstance(theirs, dict):
        return False
    dat, target = case["dat"], case.get("target_region", 1)
    treated, in_target = (dat["trt"] == 1).to_numpy(), (dat["region"] == target).to_numpy()
    kept = dat["region"].isin(np.atleast_1d(theirs.get("region_wise_remaining_regions", []))).to_numpy()
    fits = [("p1", treated, in_target)]
    for sources in (~in_target, kept)[: 1 + int(kept.any())]:
        membership = "pi" if np.array_equal(sources, ~in_target) else ""
        fits += [("p0", treated, sources), (membership, in_target, in_target | sources)]
    return any(case.get(name) is None and is_separated(dat, y, rows) for name, y, rows in fits)


_SEPARATION = KnownDifference(
    "regATE_dr where covariates predict the arm or the region perfectly",
    "The logistic model then has no maximum. pymrct stops where R's glm does and nearly always agrees, but "
    "glm can overshoot and end with the wrong sign for some patients, whereas pymrct shortens such a step.",
    when=_is_separated,
    referee=reg_ate,
    fields=["estimate", "se_eif", "ci", "region_wise_estimate", "region_wise_se", "region_wise_ci"],
    bound=relative(
        1e-4, "With no maximum to correct it, rounding error builds up over the steps.", floor=1e-4
    ),
)

DROP_IN = Requirement(
    "DR-03",
    statement="regATE_dr gives the answers of ssMRCT 0.2.0, and refuses what it refuses.",
    source="ssMRCT 0.2.0",
    risk="High: a number that differs from the one that R gave.",
    covers=["pymrct.compat.ssmrct.regATE_dr"],
    excludes="R's printed form of the result, and the order of text labels in locales other than C.",
)
DROP_IN.against_r(
    "regATE_dr",
    ours=regATE_dr,
    r="ssMRCT::regATE_dr",
    version="0.2.0",
    tolerances=_LIKE_R,
    cases=drop_in_calls(),
    fixed=edge_calls,
    imported=True,
    known=[_CONSTANT_OUTCOME, _SEPARATION],
)
