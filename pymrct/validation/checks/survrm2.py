"""The drop-in ``rmst2`` against survRM2."""

from typing import Any

import numpy as np

from pymrct.compat.survrm2 import rmst2
from pymrct.validation.cases import _estimators as cases
from pymrct.validation.checks import REFUSAL, KnownDifference, Refusal, Requirement, exact, ignored, relative
from pymrct.validation.references import _survrm2 as referees

_NOTE = {"note": ignored("The wording is pymrct's own."), "tau": exact("It is given, or an observed time.")}


def _at_time_zero(_case: Any, ours: Any, theirs: Any) -> bool:
    return isinstance(ours, Refusal) and not isinstance(theirs, Refusal) and theirs["tau"] == 0


def _no_time_lost(_case: Any, ours: Any, theirs: Any) -> bool:
    """In R, an arm's RMTL is 0 but for rounding error."""
    if isinstance(ours, Refusal) or isinstance(theirs, Refusal):
        return False
    return any(abs(theirs[f"RMST.arm{k}"]["rmtl"]["Est."]) < 1e-14 * theirs["tau"] for k in (0, 1))


def _no_finite_loss_ratio(case: Any, ours: Any, _theirs: Any) -> bool:
    return not isinstance(ours, Refusal) and referees.has_no_loss_ratio(**case)


def _has_near_ties(case: Any) -> bool:
    times = {min(time, case.get("tau", np.inf)) for time in case["time"]}
    return len({f"{time:.15g}" for time in times}) < len(times)


def _near_ties(case: Any, _ours: Any, theirs: Any) -> bool:
    return isinstance(theirs, Refusal) and _has_near_ties(case)


def _near_ties_and_time_zero(case: Any, ours: Any, _theirs: Any) -> bool:
    return isinstance(ours, Refusal) and 0 in case["time"] and _has_near_ties(case)


def _exact_fit(_case: Any, ours: Any, theirs: Any) -> bool:
    """R's standard errors are missing, or rounding error."""
    if not isinstance(ours, Refusal) or isinstance(theirs, Refusal):
        return False
    return not (theirs["RMST.difference.adjusted"]["se(coef)"] > 1e-10 * theirs["tau"]).any()


def _stopped_early(_case: Any, ours: Any, theirs: Any) -> bool:
    if isinstance(ours, Refusal) or isinstance(theirs, Refusal):
        return False
    tables = [key for key in theirs if "adjusted" in key]
    return all(np.allclose(ours[key], theirs[key], rtol=1e-3, atol=1e-5) for key in tables)


UNADJUSTED = Requirement(
    "RM-01",
    statement="rmst2 gives survRM2's truncation time, each arm's RMST and RMTL, and the three contrasts.",
    source="Uno and others, Journal of Clinical Oncology 2014; 32: 2380",
    risk="High: a result differs from that of the R code that it replaces.",
    covers=["pymrct.compat.survrm2.rmst2"],
    excludes="The print and plot methods, and the parts of each arm's survfit object other than the curve.",
)
UNADJUSTED.against_r(
    "rmst2",
    ours=rmst2,
    r="survrm2.R::rmst2",
    packages=["survRM2"],
    tolerances=_NOTE
    | {"*": relative(1e-8, "A closed form on both sides, so rounding error only.", floor=1e-11)},
    cases=cases.rmst2_calls(adjusted=False),
    fixed=cases.real_data(cases.rmst2_case),
    known=[
        KnownDifference(
            "rmst2 with a truncation time of 0",
            "Where follow-up in an arm ends at time 0, survRM2 returns zeros and NaN. pymrct refuses.",
            when=_at_time_zero,
            referee=referees.refuse_no_follow_up,
            fields=[REFUSAL],
        ),
        KnownDifference(
            "rmst2 with no event before tau in an arm",
            "The time lost is 0. survRM2 can return rounding error instead, and ratios of it.",
            when=_no_time_lost,
            referee=referees.without_time_lost,
            fields=["RMTL (arm=1)*", "p/RMST (arm=1)*"],
        ),
    ],
)

ADJUSTED = Requirement(
    "RM-02",
    statement="With covariates, rmst2 gives survRM2's three regressions and their contrasts.",
    source="Tian, Zhao and Wei, Biostatistics 2014; 15: 222",
    risk="High: a result differs from that of the R code that it replaces.",
    covers=["pymrct.compat.survrm2.rmst2"],
)
ADJUSTED.against_r(
    "rmst2-adjusted",
    ours=rmst2,
    r="survRM2::rmst2",
    tolerances=_NOTE | {"*": relative(1e-6, "glm stops when its deviance changes by 1e-8.", floor=1e-8)},
    cases=cases.rmst2_calls(adjusted=True),
    fixed=cases.real_data(
        lambda trial: cases.rmst2_case(trial, tau=500, covariates=trial[["age", "stratum"]])
    ),
    known=[
        KnownDifference(title, cause, when=when, referee=referees.precise_regressions, fields=fields)
        for title, cause, when, fields in [
            (
                "rmst2 where the adjusted RMTL ratio does not exist",
                "With too few events before tau, a coefficient is infinite. survRM2 returns the point at "
                "which glm gave up, or stops. pymrct gives NaN for that model, with a warning.",
                _no_finite_loss_ratio,
                ["RMTL.ratio.adjusted", "adjusted.result", REFUSAL],
            ),
            (
                "Adjusted rmst2 with near ties",
                "survRM2 stops if two distinct times agree to 15 digits. pymrct takes them as distinct.",
                _near_ties,
                [REFUSAL],
            ),
            (
                "Convergence of the adjusted ratios",
                "glm stops when the deviance changes by 1e-8, which can leave survRM2 off in the sixth "
                "digit.",
                _stopped_early,
                ["*.ratio.adjusted", "adjusted.result"],
            ),
        ]
    ]
    + [
        KnownDifference(
            "Adjusted rmst2 with both near ties and a time of 0",
            "Either alone stops survRM2. Together they can pass, with weights matched to the wrong times. "
            "pymrct refuses a time of 0.",
            when=_near_ties_and_time_zero,
            referee=referees.refuse_time_zero,
            fields=[REFUSAL],
        ),
        KnownDifference(
            "Adjusted rmst2 with next to no events before tau",
            "The model fits exactly. survRM2 returns NA, or p-values formed from rounding error. pymrct "
            "refuses.",
            when=_exact_fit,
            referee=referees.refuse_an_exact_fit,
            fields=[REFUSAL],
        ),
    ],
)
