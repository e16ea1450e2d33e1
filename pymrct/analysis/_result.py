"""The result of an analysis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymrct._result import ByRegion, Plottable, Result
from pymrct.analysis._bayes import Bayes
from pymrct.analysis._medians import medians
from pymrct.analysis._odd_regions import OddRegions, Prediction
from pymrct.endpoints._definition import scale_named
from pymrct.endpoints._scale import Scale
from pymrct.inference._criteria import Criteria
from pymrct.inference._success import SuccessRule
from pymrct.survival._kaplan_meier import KaplanMeier


@dataclass(frozen=True)
class Claim:
    """Superiority or non-inferiority: its one-sided test, and each region's consistency with it.

    A region without an estimate has the verdict ``None``.
    """

    statistic: float
    p_value: float
    shown: bool
    method1: ByRegion[bool | None]
    method2: ByRegion[bool | None]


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
        Each region's own estimate and its standard error. All of a region's figures are NaN if it has none.
    shrunk, shrunk_se
        The shrunken estimate and its marginal standard error (Ren and Xu, eqs. 7 and 8).
    prediction_se
        The standard error of ``shrunk`` as a prediction of the region's true effect, as in ``metafor::blup``.
        It takes τ² as known, so its interval is too short. ``bayes`` allows for that.
    weight
        The share of ``shrunk`` that comes from the region's own data.
    weight_share, fixed_weight_share
        The region's share of the weight in ``overall`` and in ``fixed``.
    primary
        One model for all patients, stratified by region, against which the regions' own estimates are
        judged. It is ``None`` if only regional estimates are known, or if the model has no estimate.
    overall, fixed
        The random-effects and the fixed-effects analysis. Consistency is judged on the shrunken estimates in
        the first, and on the regions' own estimates in the second.
    tau2, q, interaction_p, i2
        The between-region variance, Cochran's Q with its p-value, and I² as a fraction.
    prediction
        Limits for the true effect in a new region, as in metafor's ``predict``.
    odd_regions
        Reversals and their chance, the Gail–Simon test, and the analysis without each region.
    bayes
        The Bayesian hierarchical model, or ``None`` without ``tau_prior``.
    settings, notes
        The columns and options that were used, and what a reader should know about the data.
    cautions
        Those of the notes that bear on the overall effect, such as a weight that is out of proportion.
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
    retention_scale: str
    tau2_method: str
    test: str
    weights: str
    critical_value: float | None
    estimate: ByRegion[float]
    se: ByRegion[float]
    shrunk: ByRegion[float]
    shrunk_se: ByRegion[float]
    prediction_se: ByRegion[float]
    weight: ByRegion[float]
    weight_share: ByRegion[float]
    fixed_weight_share: ByRegion[float]
    primary: OverallEffect | None
    overall: OverallEffect
    fixed: OverallEffect
    tau2: float
    q: float
    interaction_p: float
    i2: float
    prediction: Prediction
    odd_regions: OddRegions
    bayes: Bayes | None
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    assumed: tuple[str, ...]
    counts: Mapping[str, ByRegion[int]]
    curves: ByRegion[Mapping[str, KaplanMeier]] = field(compare=False)
    _method: str
    _primary_method: str | None

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(self.estimate)

    @property
    def consistent(self) -> ByRegion[bool | None]:
        """Method 1 on the shrunken estimates: for the claim that has a margin, or else superiority."""
        return self.overall.primary.method1

    @property
    def assessed(self) -> bool:
        """Whether the claim that consistency presupposes is shown: by ``primary``, or else by ``overall``."""
        return (self.primary or self.overall).primary.shown

    @property
    def unestimable(self) -> tuple[str, ...]:
        """The regions without an estimate (NE)."""
        return tuple(region for region, estimate in self.estimate.items() if math.isnan(estimate))

    @property
    def by_shrinkage_alone(self) -> tuple[str, ...]:
        """The regions that are ``consistent``, but whose own estimates would not be."""
        scale = scale_of(self)
        shift = scale.shift(self.margin, self.superiority_margin)
        criteria = Criteria(self.retention, shift, scale.bend(self.retention_scale))
        own = criteria.method1(np.array(list(self.estimate.values())), self.overall.estimate)
        return tuple(r for r, met in zip(self.regions, own, strict=True) if self.consistent[r] and not met)

    @property
    def horizon(self) -> float | None:
        """The time up to which RMST was counted."""
        return self.settings.get("horizon")

    def intervals(self) -> pd.DataFrame:
        """Estimates and two-sided 1 − 2α limits on the endpoint's own scale (hazard ratios as they are).

        Each region has three rows: ``kind`` is ``observed``, ``shrunk`` (with the marginal variance) or
        ``true_effect`` (the plug-in interval, which undercovers). The overall effects are ``primary``,
        if there is one, ``fixed`` and ``random``.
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
        if self.primary:
            rows.append(
                ("Overall", "primary", self.primary.estimate, self.primary.upper - self.primary.estimate)
            )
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

    def medians(self) -> pd.DataFrame:
        """Kaplan–Meier medians by region and arm, and by arm overall. It has no rows without event times.

        The 1 − 2α limits are on the log scale, as in R, and on the log-log scale, as in SAS. What is not
        reached is NaN.
        """
        return medians(self.curves, 1 - 2 * self.alpha)

    def _rows(self) -> list[dict[str, Any]]:
        names = ("estimate", "se", "shrunk", "shrunk_se", "prediction_se", "weight", "consistent")
        columns = {
            **{name: getattr(self, name) for name in names},
            "consistent_method2": self.overall.primary.method2,
            "fixed_consistent": self.fixed.primary.method1,
            "fixed_consistent_method2": self.fixed.primary.method2,
            **self.counts,
            "weight_share": self.weight_share,
            "fixed_weight_share": self.fixed_weight_share,
        }
        if self.primary:
            claim = self.primary.primary
            columns |= {"primary_consistent": claim.method1, "primary_consistent_method2": claim.method2}
        return [{"region": r, **{name: values[r] for name, values in columns.items()}} for r in self.regions]

    def to_frame(self) -> pd.DataFrame:
        """A row for each region.

        It starts with the observed and the shrunken effect on the endpoint's own scale, which ``measure``
        names. From ``estimate`` on, effects are as ``scale`` says, such as −log hazard ratio.
        """
        intervals, scale = self.intervals(), scale_of(self)
        own: dict[str, Any] = {"region": self.regions}
        for kind, name in (("observed", "observed"), ("shrunk", "shrunken")):
            values = intervals.loc[intervals["kind"] == kind, ["estimate", "lower", "upper"]].to_numpy()
            own |= dict(zip((name, f"{name}_lower", f"{name}_upper"), values.T, strict=True))
        signed = pd.DataFrame(self._rows()).drop(columns="region").assign(scale=scale.benefit_label)
        return pd.DataFrame(own).assign(measure=scale.noun).join(signed)

    def _frames(self) -> dict[str, pd.DataFrame]:
        curves = {
            (region, arm): curve.to_frame()
            for region, arms in self.curves.items()
            for arm, curve in arms.items()
        }
        frames = {"intervals": self.intervals().assign(scale=scale_of(self).noun)}
        if self.bayes:
            frames["bayes"] = self.bayes.to_frame(scale_of(self))
        if curves:
            frames["curves"] = pd.concat(curves, names=["region", "arm"]).droplevel(-1).reset_index()
        return frames

    def _fields(self) -> dict[str, Any]:
        inputs = ("endpoint", "higher_is_better", "margin", "alpha", "retention", "tau2_method", "test")
        findings = ("settings", "tau2", "q", "interaction_p", "i2", "primary", "overall", "fixed")
        return {
            **{name: getattr(self, name) for name in inputs + findings},
            "superiority_margin": self.superiority_margin,
            "retention_scale": self.retention_scale,
            "critical_value": self.critical_value,
            "scale": scale_of(self).benefit_label,
            "regions": self._rows(),
            "intervals": self.intervals().to_dict("records"),
            "prediction": self.prediction,
            "odd_regions": self.odd_regions,
            "bayes": self.bayes,
            "medians": self.medians().to_dict("records") if self.curves else None,
            "method": self._method,
            "primary_method": self._primary_method,
            "weights": self.weights,
            "assessed": self.assessed,
            "unestimable": self.unestimable,
            "by_shrinkage_alone": self.by_shrinkage_alone,
            "cautions": self.cautions,
            "notes": self.notes,
            "assumed": self.assumed,
        }


def retained(result: Analysis) -> str | None:
    """What Method 1 compares, if it is not the effect itself."""
    return scale_of(result).retained(result.retention_scale, result.margin or result.superiority_margin)


def scale_of(result: Analysis) -> Scale:
    """The scale on which the result's effects are, and their own."""
    return scale_named(result.endpoint, result.higher_is_better, result.settings)
