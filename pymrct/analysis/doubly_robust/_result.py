"""A region's doubly robust effect as a result, and in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from pymrct._result import ByRegion, Result, Summary, Table
from pymrct.analysis._text import settings_lines
from pymrct.analysis.doubly_robust._estimator import VarianceRatio
from pymrct.survival._wald import show_interval, show_level, show_p

_VARIANCE_RATIOS = {
    "constant": "estimated in each arm as the ratio of the sample variances",
    "log_linear": "estimated in each arm by regressing log squared residuals on the covariates",
}


@dataclass(frozen=True)
class Estimate:
    """The target's effect from one set of regions. It is NaN where those regions do not determine it."""

    patients: int
    estimate: float
    se: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Source:
    """One of the other regions. A p-value is NaN where no test was made."""

    patients: int
    p_treatment: float
    p_control: float
    used: bool


@dataclass(frozen=True, repr=False)
class RegionalEffect(Estimate, Result):
    """The result of :func:`regional_effect_dr`: treatment minus control in the target region.

    ``estimate``, ``se``, ``lower`` and ``upper`` rest on the ``patients`` of the target and of the regions in
    ``borrowed_from``. For comparison, ``all_regions`` and ``target_only`` have the same five fields.
    ``sources`` has ``patients``, ``p_treatment``, ``p_control`` and ``used`` for each other region.
    """

    all_regions: Estimate
    target_only: Estimate
    sources: ByRegion[Source]
    target: str
    screening_level: float | None
    ratio: float | None
    variance_ratio: VarianceRatio
    alpha: float
    settings: Mapping[str, Any]
    notes: tuple[str, ...]

    __repr__ = Result.__repr__

    @property
    def borrowed_from(self) -> tuple[str, ...]:
        """The other regions that the estimate uses."""
        return tuple(region for region, source in self.sources.items() if source.used)

    def to_frame(self) -> pd.DataFrame:
        """A row for each analysis: after screening (if any), from all regions, and from the target alone."""
        fields = list(vars(self.all_regions))
        rows = [[name, *(getattr(found, field) for field in fields)] for name, found in self._analyses()]
        return pd.DataFrame(rows, columns=["analysis", *fields])

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {"sources": pd.DataFrame(self._source_rows())}

    def _source_rows(self) -> list[dict[str, Any]]:
        return [{"region": region, **asdict(source)} for region, source in self.sources.items()]

    def _fields(self) -> dict[str, Any]:
        return vars(self) | {"sources": self._source_rows(), "borrowed_from": self.borrowed_from}

    def _analyses(self) -> Iterator[tuple[str, Estimate]]:
        if self.screening_level is not None:
            yield "After screening", self
        yield "All regions", self.all_regions
        yield "Target only", self.target_only

    def _summary(self) -> Summary:
        level = show_level(1 - 2 * self.alpha)
        screening = (
            "none" if self.screening_level is None else f"F tests at the level {self.screening_level:g}"
        )
        return Summary(
            f"Doubly robust treatment effect in {self.target}",
            inputs=[
                *settings_lines(self.settings),
                ("Allocation", _allocation(self.ratio)),
                ("Variance ratio", _variance_ratio(self.variance_ratio)),
                ("Screening", screening),
            ],
            findings=[
                ("Effect", f"{_shown(self)}, treatment minus control, with its {level}"),
                ("Borrowed from", ", ".join(self.borrowed_from) or "no region"),
            ],
            tables=list(_tables(self, level)),
            notes=[*self.notes, *_cautions(self)],
            methods=_methods(self),
        )


def _shown(found: Estimate) -> str:
    return "n/a" if math.isnan(found.se) else show_interval(found.estimate, found.lower, found.upper, "#.4g")


def _allocation(ratio: float | None) -> str:
    if ratio is None:
        return "estimated by logistic regression, in the target and in the other regions separately"
    return f"known to be {ratio:g} : 1 (treatment : control)"


def _variance_ratio(method: VarianceRatio) -> str:
    return _VARIANCE_RATIOS[method] if isinstance(method, str) else f"fixed at {method:g}"


def _tables(result: RegionalEffect, level: str) -> Iterator[Table]:
    yield Table(
        f"Effect in {result.target}",
        ("Analysis", "Patients", f"Effect ({level})", "SE"),
        [
            (
                name,
                f"{found.patients:,}",
                _shown(found),
                "n/a" if math.isnan(found.se) else f"{found.se:#.4g}",
            )
            for name, found in result._analyses()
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
