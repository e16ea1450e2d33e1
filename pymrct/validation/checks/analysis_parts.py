"""The further parts of an analysis: its primary model's rows, its curves, its other priors and its refits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pymrct
from pymrct.inference._mantel_haenszel import common_risk_difference
from pymrct.inference._tau2 import tau2_source
from pymrct.inference._weighting import covariances, shares
from pymrct.validation.cases import _models
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.checks._rules import Rules, accepted, check_rules
from pymrct.validation.references._analysis import precise_tau2
from pymrct.validation.references._posterior_grid import on_a_grid

_Z = float(ndtri(0.975))
_ROUNDING = relative(1e-9, "Rounding error.", floor=1e-12)


def exported(**call: Any) -> dict[str, Any]:
    """The fields of the result, and the tables that the command line writes."""
    result = pymrct.analyze(**call)
    frames = result._frames()  # noqa: SLF001
    columns = {name: len(frame.columns) for name, frame in frames.items()}
    return result.to_dict() | {"frames": frames, "columns": columns, "frame": result.to_frame()}


def _exports() -> Rules:
    counts = {"responders_treatment": [60, 38], "responders_control": [30, 40]}
    rates = pd.DataFrame({"region": ["A", "B"], **counts, "n_treatment": 100, "n_control": 100})
    # Mantel and Haenszel's risk ratio, with the variance of Greenland and Robins.
    log, se = math.log(98 / 70), math.sqrt((1e4 * (90 + 78) - 200 * (1800 + 1520)) / 200**2 / (49 * 35))
    times = [(region, arm, time) for region in "AB" for arm in "ct" for time in (1 + (arm == "t"), 3, 4)]
    followed = pd.DataFrame(times, columns=["region", "arm", "time"])
    curves = {**followed, "at_risk": [3, 2, 1] * 4, "survival": [2 / 3, 1 / 3, 0] * 4}
    curves["lower"] = [2 / 3 * math.exp(-_Z / 6**0.5), math.exp(-_Z * (2 / 3) ** 0.5) / 3, None] * 4

    def limits(primary: float) -> Any:
        return [{}] * 6 + [{"kind": "primary", "upper": primary}, {}, {}]

    return {
        "the primary model": (
            {"data": rates, "endpoint": "risk_ratio", "higher_is_better": True},
            accepted(
                answer={
                    "intervals": limits(math.exp(log + _Z * se)),
                    "frame": {"n_control": [100] * 2, "primary_consistent": [True, False]},
                    "assessed": log > _Z * se,
                    "medians": None,
                }
            ),
        ),
        "no margin to be beyond": (
            {"data": rates, "tau_prior": 0.2},
            # The prior, the region, the scale, two probabilities, and the effect and τ with their limits.
            accepted(answer={"columns": {"bayes": 11}}),
        ),
        "curves": (
            {"data": followed.assign(event=1), "endpoint": "hazard_ratio", "control": "c"},
            accepted(answer={"frames": {"curves": curves}, "medians": [{"median": 3}] * 6}),
        ),
    }


def described(endpoint: str, **options: Any) -> dict[str, str]:
    """What the two descriptions of the method say after the estimator's name."""
    data = _models.trial(np.random.default_rng(1), endpoint, [25] * 4)
    found = pymrct.analyze(data, endpoint=endpoint, control=0, **options).to_dict()
    starts = (", adjusted for", ", stratified by", "; the horizon")
    return {
        name: text[min((text.index(one) for one in starts if one in text), default=len(text)) :]
        for name in ("method", "primary_method")
        if (text := found[name]).startswith("estimated as" if name == "method" else "")
    }


def _methods() -> Rules:
    terms, region = ", adjusted for age (linear), stage (3 categories)", ", stratified by region"
    adjusted = {"endpoint": "normal", "covariates": ["age", "stage"], "categorical": "stage"}
    longest = "; the horizon was the longest that follow-up in every region allowed"
    stated: dict[str, tuple[Any, str, str]] = {
        "plain": ({"endpoint": "normal"}, "", region),
        "adjusted": (adjusted, terms, terms + region),
        "stratified": (
            adjusted | {"strata": "sex"},
            f"{terms}, stratified by sex",
            f"{terms}{region}, sex",
        ),
        "a given horizon": ({"endpoint": "rmst", "horizon": 5}, "", region),
        "the longest horizon": ({"endpoint": "rmst"}, longest, region),
    }
    return {
        label: (call, accepted(answer={"method": own, "primary_method": primary}))
        for label, (call, own, primary) in stated.items()
    }


def _two_regions() -> Rules:
    data = pd.DataFrame({"region": ["A", "B"], "estimate": [0.1, 0.9], "se": [0.3, 0.4]})

    def left(tau2: float) -> Any:
        rows = [
            {"upper": y + _Z * math.sqrt(se**2 + tau2), "tau2": tau2, "fixed_upper": y + _Z * se}
            for y, se in ((0.9, 0.4), (0.1, 0.3))
        ]
        return accepted(answer={"odd_regions": {"leave_one_out": rows}})

    return {
        "an estimated τ²": ({"data": data, "test": "hartung_knapp", "critical_value": 5}, left(0)),
        "a common effect of 0, which counts as a benefit": (
            {"data": data.assign(estimate=[0.5, -0.5], se=1)},
            accepted(answer={"odd_regions": {"reversals": {"regions": ["B"], "gail_simon_q": 0.25}}}),
        ),
        "a given τ²": ({"data": data, "tau2": 0.2}, left(0.2)),
    }


EXPORTS = Requirement(
    "MA-32",
    statement="The result's tables hold the primary model's limits and verdicts, and the curves by region "
    "and arm. It states what its models were adjusted for. Without one of two regions, the other stands "
    "alone, with nominal normal limits.",
    source="docs/analysis.md and docs/odd-regions.md",
    risk="Medium: a report's table or its account of the method differs from the analysis.",
    covers=["pymrct.analyze"],
)
check_rules(EXPORTS, "exports", exported, _exports)
check_rules(EXPORTS, "methods", described, _methods)
check_rules(EXPORTS, "two-regions", pymrct.analyze, _two_regions)


def under_each_prior(estimate: list[float], se: list[float], margin: float, **options: Any) -> Any:
    data = pd.DataFrame({"region": list("ABC"), "log_hr": np.negative(estimate), "se": se})
    frames = exported(data=data, margin=margin, retention_scale="risk_reduction", **options)["frames"]
    return frames["bayes"].to_dict("records")


def _each_prior_on_a_grid(margin: float, tau_prior: float, alpha: float, **data: Any) -> Any:
    return [
        row
        | {
            "median": math.exp(-row["median"]),
            "lower": math.exp(-row["upper"]),
            "upper": math.exp(-row["lower"]),
        }
        for multiple in (1, 0.25, 0.5, 2, 4)
        for row in on_a_grid(**data, prior=multiple * tau_prior, alpha=alpha, null=-math.log(margin))
    ]


PRIORS = Requirement(
    "OD-30",
    statement="The Bayesian model's table gives the results under the prior, and then under ¼, ½, 2 and 4 "
    "times its scale, on the endpoint's own scale, and with retention of the risk reduction from a margin.",
    source="docs/odd-regions.md",
    risk="Medium: a conclusion seems robust to the prior, and is not.",
    covers=["pymrct.analyze"],
)
PRIORS.computed(
    "sensitivity",
    "independent",
    ours=under_each_prior,
    reference=_each_prior_on_a_grid,
    against="Gauss's rule on a fixed grid of τ and the mean",
    tolerances=relative(1e-7, "Both sides integrate numerically."),
    fixed=[
        {
            "estimate": [0.4, -0.1, 0.3],
            "se": [0.12, 0.2, 0.3],
            "margin": 1.2,
            "tau_prior": 0.2,
            "alpha": 0.05,
        },
        # Where τ is far below the standard errors, the chance of retention is nearly a step.
        {"estimate": [0.1] * 3, "se": [1, 2, 3], "margin": 1.2, "tau_prior": 0.05, "alpha": 0.05},
    ],
)

_ESTIMATES = [[[0.0, 1.0, 3.0], [0.2, 0.1, 0.0]], [[5.0, -4.0, 0.5], [0.0, 0.0, 2.0]]]
_VARIANCES = [[[0.5, 0.1, 2.0], [1.0, 2.0, 3.0]], [[0.2, 9.0, 0.3], [1.0, 0.4, 0.1]]]
_TWO_PEAKS = [[0, 0, far, -far] for far in (2.05, 2.06, 2.63, 2.64)]
_NAMES = {"DL": "dersimonian_laird", "PM": "paule_mandel", "Paule–Mandel": "paule_mandel", "REML": "reml"}


def _each_trial(tau2: str, estimate: Any, variance: Any) -> Any:
    if np.ndim(estimate) > 1:
        return [_each_trial(tau2, *trial) for trial in zip(estimate, variance, strict=True)]
    usable = np.isfinite([estimate, variance]).all() and min(variance) > 0
    return precise_tau2(estimate, np.sqrt(variance), _NAMES[tau2]) if usable else math.nan


def by_short_name(tau2: str, estimate: Sequence[Any], variance: Sequence[Any]) -> Any:
    if np.ndim(estimate) > 1:
        return tau2_source(tau2).estimate(np.array(estimate), np.array(variance))
    data = pd.DataFrame({"region": list("ABC"), "estimate": estimate, "variance": variance})
    return pymrct.analyze(data, tau2=tau2).tau2


def _many_trials() -> Rules:
    return {
        "by their sizes": (
            {"variance": [[1, 3, math.inf], [2, 2, 4]], "sizes": [10, 30, 60]},
            accepted(answer=[[[0.25, 0.75, 0], [0.1, 0.3, 0.6]], [[0.5, 3, 0], [0.3, 0.9, 3]]]),
        ),
        "by their variances": (
            {"variance": [[1, math.inf], [2, 5]], "sizes": None},
            accepted(answer=[[[1, 0], [2 / 3, 1 / 3]], [[2, 0], [2, 2]]]),
        ),
    }


def shares_and_covariances(variance: Any, sizes: Any) -> Any:
    """With τ² = 1."""
    share = shares(np.array(variance), 1.0, sizes)
    return share, covariances(np.array(variance), 1.0, share)


def _sparse_strata() -> Rules:
    """Sato's variance for one stratum is the binomial one."""
    return {
        label: ({"responders": responders, "patients": patients}, accepted(answer={"variance": variance}))
        for label, (responders, patients, variance) in {
            "every treated patient and no control": ([[0, 7], [0, 3]], [[11, 7], [13, 3]], 0),
            "a rare event": ([[1, 0]], [[10**7, 10**7]], (1 - 1e-7) * 1e-14),
            "two trials, with an empty stratum": (
                [[[1, 3], [0, 0]], [[2, 2], [0, 0]]],
                [[[4, 4], [0, 0]], [[4, 8], [0, 0]]],
                [3 / 32, 11 / 128],
            ),
        }.items()
    }


AT_ONCE = Requirement(
    "MA-33",
    statement="τ², the regions' shares of the weight and the common risk difference are right for many "
    "trials at once, as a simulation needs them. A trial with an unusable estimate has no τ², and an "
    "estimator may go by its short name.",
    source="Ren and Xu, eqs. 2 and 3; Sato (1989)",
    risk="High: a simulation analyses its trials in another way than analyze would.",
    covers=["pymrct.analyze"],
)
AT_ONCE.computed(
    "tau2",
    "high-precision",
    ours=by_short_name,
    reference=_each_trial,
    against="mpmath with 80 digits, trial by trial",
    tolerances=_ROUNDING,
    fixed=[
        {"tau2": "Paule–Mandel", "estimate": _ESTIMATES[0][0], "variance": _VARIANCES[0][0]},
        {"tau2": "REML", "estimate": [[0, gap / 50] for gap in range(70, 82)], "variance": [[1, 1]] * 12},
        {
            "tau2": "REML",
            "estimate": _TWO_PEAKS,
            "variance": [[small, small, 1, 1] for small in (0.09, 0.09, 0.0025, 0.0025)],
        },
        *({"tau2": name, "estimate": _ESTIMATES, "variance": _VARIANCES} for name in ("DL", "PM", "REML")),
        *(
            {
                "tau2": name,
                "estimate": [[0, 2], [0, math.nan], [0, math.inf], [0, 2], [0, 2], [0, 2]],
                "variance": [[1, 2], [1, 1], [1, 1], [1, math.inf], [1, 0], [1, -1]],
            }
            for name in ("DL", "PM", "REML")
        ),
    ],
)
check_rules(AT_ONCE, "shares", shares_and_covariances, _many_trials)
check_rules(
    AT_ONCE,
    "strata",
    lambda responders, patients: common_risk_difference(responders, patients),
    _sparse_strata,
)
