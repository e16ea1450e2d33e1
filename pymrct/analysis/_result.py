"""The random-effects analysis of regional estimates, and its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymrct._result import ByRegion, Plottable, Result
from pymrct.endpoints._definition import scale_named
from pymrct.endpoints._scale import Scale
from pymrct.inference._success import SuccessRule
from pymrct.survival._kaplan_meier import KaplanMeier


@dataclass(frozen=True)
class Claim:
    """Superiority or non-inferiority: its one-sided test, and each region's consistency with it."""

    statistic: float
    p_value: float
    shown: bool
    method1: ByRegion[bool]
    method2: ByRegion[bool]


@dataclass(frozen=True)
class OverallEffect:
    """The overall effect under one model. The last two claims are ``None`` without their margins."""

    estimate: float
    se: float
    lower: float
    upper: float
    df: int | None
    superiority: Claim
    non_inferiority: Claim | None
    superiority_by_margin: Claim | None

    @property
    def primary(self) -> Claim:
        """The claim that has a margin, or else superiority."""
        return self.non_inferiority or self.superiority_by_margin or self.superiority


@dataclass(frozen=True, repr=False)
class Analysis(Result, Plottable):
    """The result of :func:`analyze`. Effects are signed so that larger is better: −log HR for hazard ratios.

    Attributes
    ----------
    estimate, se
        Each region's own estimate and its standard error.
    shrunk, shrunk_se
        The shrunken estimate and its marginal standard error (Ren and Xu, eqs. 7 and 8).
    prediction_se
        The standard error of ``shrunk`` as a prediction of the region's true effect, as in ``metafor::blup``.
    weight
        The share of ``shrunk`` that comes from the region's own data.
    overall, fixed
        The random-effects and the fixed-effects analysis. Consistency is judged on the shrunken estimates in
        the first, and on the regions' own estimates in the second.
    tau2, q, interaction_p, i2
        The between-region variance, Cochran's Q with its p-value, and I² as a fraction.
    settings, notes
        The columns and options that were used, and what a reader should know about the data.
    assumed
        Guesses about the table on which the verdict rests, such as the direction of benefit.
    counts, curves
        Patients and events per arm, and Kaplan–Meier curves by arm, where the data give them.
    """

    _wording = "analysis"

    endpoint: str | None
    higher_is_better: bool
    margin: float | None
    superiority_margin: float | None
    alpha: float
    retention: float
    tau2_method: str
    test: str
    critical_value: float | None
    estimate: ByRegion[float]
    se: ByRegion[float]
    shrunk: ByRegion[float]
    shrunk_se: ByRegion[float]
    prediction_se: ByRegion[float]
    weight: ByRegion[float]
    overall: OverallEffect
    fixed: OverallEffect
    tau2: float
    q: float
    interaction_p: float
    i2: float
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    assumed: tuple[str, ...]
    counts: Mapping[str, ByRegion[int]]
    curves: ByRegion[Mapping[str, KaplanMeier]] = field(compare=False)
    _method: str

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(self.estimate)

    @property
    def consistent(self) -> ByRegion[bool]:
        """Method 1 on the shrunken estimates: for the claim that has a margin, or else superiority."""
        return self.overall.primary.method1

    @property
    def horizon(self) -> float | None:
        """The time up to which RMST was counted."""
        return self.settings.get("horizon")

    def intervals(self) -> pd.DataFrame:
        """Estimates and two-sided 1 − 2α limits on the endpoint's own scale (hazard ratios as they are).

        Each region has three rows: ``kind`` is ``observed``, ``shrunk`` (with the marginal variance) or
        ``true_effect`` (with the prediction error variance). The overall effects are ``fixed`` and
        ``random``.
        """
        normal, critical = map(SuccessRule(self.alpha).critical, (None, self.overall.df))
        rows = [
            (region, kind, centre[region], quantile * se[region])
            for region in self.regions
            for kind, centre, se, quantile in (
                ("observed", self.estimate, self.se, normal),
                ("shrunk", self.shrunk, self.shrunk_se, critical),
                ("true_effect", self.shrunk, self.prediction_se, critical),
            )
        ]
        rows.append(("Overall", "fixed", self.fixed.estimate, normal * self.fixed.se))
        rows.append(
            ("Overall", "random", self.overall.estimate, (self.critical_value or critical) * self.overall.se)
        )
        regions, kinds, *values = zip(*rows, strict=True)
        centre, reach = np.array(values)
        middle, lower, upper = (
            scale_of(self).natural(centre + k * scale_of(self).sign * reach) for k in (0, -1, 1)
        )
        return pd.DataFrame(
            {"region": regions, "kind": kinds, "estimate": middle, "lower": lower, "upper": upper}
        )

    def _rows(self) -> list[dict[str, Any]]:
        names = ("estimate", "se", "shrunk", "shrunk_se", "prediction_se", "weight", "consistent")
        columns = {
            **{name: getattr(self, name) for name in names},
            "consistent_method2": self.overall.primary.method2,
            "fixed_consistent": self.fixed.primary.method1,
            "fixed_consistent_method2": self.fixed.primary.method2,
            **self.counts,
        }
        return [{"region": r, **{name: values[r] for name, values in columns.items()}} for r in self.regions]

    def to_frame(self) -> pd.DataFrame:
        """A row for each region. ``scale`` says what its effects are, such as −log hazard ratio."""
        return pd.DataFrame(self._rows()).assign(scale=scale_of(self).benefit_label)

    def _frames(self) -> dict[str, pd.DataFrame]:
        curves = {
            (region, arm): curve.to_frame()
            for region, arms in self.curves.items()
            for arm, curve in arms.items()
        }
        frames = {"intervals": self.intervals().assign(scale=scale_of(self).noun)}
        if curves:
            frames["curves"] = pd.concat(curves, names=["region", "arm"]).droplevel(-1).reset_index()
        return frames

    def _fields(self) -> dict[str, Any]:
        inputs = ("endpoint", "higher_is_better", "margin", "alpha", "retention", "tau2_method", "test")
        findings = ("settings", "tau2", "q", "interaction_p", "i2", "overall", "fixed")
        return {
            **{name: getattr(self, name) for name in inputs + findings},
            "superiority_margin": self.superiority_margin,
            "critical_value": self.critical_value,
            "scale": scale_of(self).benefit_label,
            "regions": self._rows(),
            "intervals": self.intervals().to_dict("records"),
            "method": self._method,
            "notes": self.notes,
            "assumed": self.assumed,
        }


def scale_of(result: Analysis) -> Scale:
    """The scale on which the result's effects are, and their own."""
    return scale_named(result.endpoint, result.higher_is_better, result.settings)
