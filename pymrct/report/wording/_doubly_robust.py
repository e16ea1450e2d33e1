"""A region's doubly robust effect in words."""

import math
from collections.abc import Iterator
from typing import Any

from pymrct._result import Summary, Table
from pymrct.analysis.doubly_robust._estimator import VarianceRatio
from pymrct.analysis.doubly_robust._result import RegionalEffect
from pymrct.report.wording._analysis import settings_lines
from pymrct.survival._wald import show_interval, show_level, show_p

_VARIANCE_RATIOS = {
    "constant": "estimated in each arm as the ratio of the sample variances",
    "log_linear": "estimated in each arm by regressing log squared residuals on the covariates",
}


def summarise(result: RegionalEffect) -> Summary:
    """The estimate beside those from all regions and from the target alone."""
    level = show_level(1 - 2 * result.alpha)
    screening = (
        "none" if result.screening_level is None else f"F tests at the level {result.screening_level:g}"
    )
    return Summary(
        f"Doubly robust treatment effect in {result.target}",
        inputs=[
            *settings_lines(result.settings),
            ("Allocation", _allocation(result.ratio)),
            ("Variance ratio", _variance_ratio(result.variance_ratio)),
            ("Screening", screening),
        ],
        findings=[
            ("Effect", f"{_shown(result)}, treatment minus control, with its {level}"),
            ("Borrowed from", ", ".join(result.borrowed_from) or "no region"),
        ],
        tables=list(_tables(result, level)),
        notes=[*result.notes, *_cautions(result)],
        methods=_methods(result),
    )


def _shown(found: Any) -> str:
    return "n/a" if math.isnan(found.se) else show_interval(found.estimate, found.lower, found.upper, "#.4g")


def _allocation(ratio: float | None) -> str:
    if ratio is None:
        return "estimated by logistic regression, in the target and in the other regions separately"
    return f"known to be {ratio:g} : 1 (treatment : control)"


def _variance_ratio(method: VarianceRatio) -> str:
    return _VARIANCE_RATIOS[method] if isinstance(method, str) else f"fixed at {method:g}"


def _tables(result: RegionalEffect, level: str) -> Iterator[Table]:
    rows: Any = result.to_frame().itertuples()
    yield Table(
        f"Effect in {result.target}",
        ("Analysis", "Patients", f"Effect ({level})", "SE"),
        [
            (
                found.analysis,
                f"{found.patients:,}",
                _shown(found),
                "n/a" if math.isnan(found.se) else f"{found.se:#.4g}",
            )
            for found in rows
        ],
    )
    if result.screening_level is not None:
        rows = [
            (
                region,
                f"{source.patients:,}",
                *("no test" if math.isnan(p) else show_p(p) for p in (source.p_treatment, source.p_control)),
                "yes" if source.used else "NO",
            )
            for region, source in result.sources.items()
        ]
        columns = ("Region", "Patients", "p, treatment arm", "p, control arm", "Used")
        yield Table(f"Screening: the same regression as in {result.target}?", columns, rows)


def _cautions(result: RegionalEffect) -> Iterator[str]:
    if result.borrowed_from:
        yield (
            f"Borrowing assumes that, given the covariates and the arm, the mean outcome in {result.target} "
            "is the same as in the regions used. If it is not, the estimate is biased. Compare it with the "
            "target alone."
        )
    if result.screening_level is not None:
        yield (
            "Screening can miss a real difference, above all in a small region, and the interval does not "
            "allow for the regions having been chosen from the data."
        )


def _methods(result: RegionalEffect) -> str:
    import pymrct

    covariates = ", ".join(result.settings.get("covariates", ["none"]))
    screening = "No region was screened out."
    if result.screening_level is not None:
        screening = (
            "Each other region was first compared with the target, in each arm, by an F test of a common "
            "intercept and common slopes, and was left out if either p-value was below "
            f"{result.screening_level:g}. The regions used besides the target were: "
            f"{', '.join(result.borrowed_from) or 'none'}. The interval does not allow for this selection."
        )
    return (
        f"The average treatment effect in {result.target} was estimated by a doubly robust estimator that "
        "borrows from other regions, assuming the same mean outcome there given the arm and the baseline "
        f"covariates ({covariates}). The outcome was modelled by linear regression in each arm, and "
        "membership of the target region by logistic regression. The treatment allocation was "
        f"{_allocation(result.ratio)}. The outcome's variance in the target relative to the other regions "
        f"was {_variance_ratio(result.variance_ratio)}. The standard error, for a "
        f"{100 * (1 - 2 * result.alpha):g}% Wald interval, came from the estimated influence function. "
        f"{screening} Calculations used pymrct {pymrct.__version__}."
    )
