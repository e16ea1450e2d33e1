"""The random-effects analysis of regional estimates, and its result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.shrinkage import shrinkage_weight
from pymrct._result import ByRegion, Plottable, Result, Summary
from pymrct.analysis import _pooling
from pymrct.analysis._estimates import Estimates
from pymrct.analysis._scale import Scale
from pymrct.analysis._tau2 import estimate_tau2, i_squared, tau2_method
from pymrct.analysis._text import summarise
from pymrct.errors import InputError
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
    """The overall effect under one model. ``non_inferiority`` is ``None`` without a margin."""

    estimate: float
    se: float
    lower: float
    upper: float
    df: int | None
    superiority: Claim
    non_inferiority: Claim | None

    @property
    def primary(self) -> Claim:
        """Non-inferiority if there is a margin, otherwise superiority."""
        return self.non_inferiority or self.superiority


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
    counts, curves
        Patients and events per arm, and Kaplan–Meier curves by arm, where the data give them.
    """

    endpoint: str | None
    higher_is_better: bool
    margin: float | None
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
    counts: Mapping[str, ByRegion[int]]
    curves: ByRegion[Mapping[str, KaplanMeier]] = field(compare=False)
    _method: str

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(self.estimate)

    @property
    def consistent(self) -> ByRegion[bool]:
        """Method 1 on the shrunken estimates: for non-inferiority if there is a margin, else superiority."""
        return self.overall.primary.method1

    @property
    def horizon(self) -> float | None:
        """The time up to which RMST was counted."""
        return self.settings.get("horizon")

    @property
    def _scale(self) -> Scale:
        return Scale(self.endpoint, self.higher_is_better)

    @property
    def _margin_line(self) -> float | None:
        """Where the margin lies on the endpoint's own scale."""
        return None if self.margin is None else float(self._scale.natural(-self._scale.shift(self.margin)))

    def intervals(self) -> pd.DataFrame:
        """Estimates and two-sided 1 − 2α limits on the endpoint's own scale (hazard ratios as they are).

        Each region has three rows: ``kind`` is ``observed``, ``shrunk`` (with the marginal variance) or
        ``true_effect`` (with the prediction error variance). The overall effects are ``fixed`` and
        ``random``.
        """
        normal, critical = _pooling.critical(self.alpha), _pooling.critical(self.alpha, self.overall.df)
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
            self._scale.natural(centre + k * self._scale.sign * reach) for k in (0, -1, 1)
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
        return pd.DataFrame(self._rows()).assign(scale=self._scale.benefit_label)

    def _frames(self) -> dict[str, pd.DataFrame]:
        curves = {
            (region, arm): curve.to_frame()
            for region, arms in self.curves.items()
            for arm, curve in arms.items()
        }
        frames = {"intervals": self.intervals().assign(scale=self._scale.noun)}
        if curves:
            frames["curves"] = pd.concat(curves, names=["region", "arm"]).droplevel(-1).reset_index()
        return frames

    def _fields(self) -> dict[str, Any]:
        inputs = ("endpoint", "higher_is_better", "margin", "alpha", "retention", "tau2_method", "test")
        findings = ("settings", "tau2", "q", "interaction_p", "i2", "overall", "fixed")
        return {
            **{name: getattr(self, name) for name in inputs + findings},
            "critical_value": self.critical_value,
            "scale": self._scale.benefit_label,
            "regions": self._rows(),
            "intervals": self.intervals().to_dict("records"),
            "notes": self.notes,
        }

    def _summary(self) -> Summary:
        return summarise(self)


@dataclass(frozen=True)
class Model:
    """The checked options of the random-effects analysis."""

    tau2: str | float
    test: str
    critical_value: float | None
    margin: float | None
    alpha: float
    retention: float

    @classmethod
    def of(
        cls, tau2: object, test: object, critical: object, margin: object, alpha: object, retention: object
    ) -> Model:
        return cls(
            tau2_method(tau2) if isinstance(tau2, str) else _checks.non_negative("tau2", tau2),
            _checks.choice("test", test, _pooling.TESTS),
            None if critical is None else _critical_value(critical, _checks.one_sided_alpha(alpha)),
            None if margin is None else _checks.number("margin", margin),
            _checks.one_sided_alpha(alpha),
            _checks.retention(retention),
        )


def _critical_value(value: object, alpha: float) -> float:
    checked, usual = _checks.number("critical_value", value), _pooling.critical(alpha)
    if checked < usual / 2:
        raise InputError(
            f"critical_value={checked:g} is far below the usual {usual:.3g}. Give the bound for the test "
            "statistic that calibration found, not a significance level."
        )
    return checked


def _by_region(regions: Sequence[str], values: Any) -> ByRegion[Any]:
    return ByRegion(zip(regions, np.asarray(values).tolist(), strict=True))


def _overall(pooled: _pooling.Pooled, regional: FloatArray, data: Estimates, model: Model) -> OverallEffect:
    critical = model.critical_value or pooled.critical(model.alpha)

    def claim(shift: float) -> Claim:
        statistic = float(pooled.statistic(shift))
        return Claim(
            statistic,
            float(pooled.p_value(shift)),
            # The closed test needs no gate: a statistic that shows superiority shows non-inferiority too.
            statistic > critical,
            _by_region(data.regions, _pooling.method1(regional, pooled.estimate, model.retention, shift)),
            _by_region(data.regions, _pooling.method2(regional, shift)),
        )

    estimate, se = float(pooled.estimate), math.sqrt(pooled.variance)
    non_inferiority = None if model.margin is None else claim(data.scale.shift(model.margin))
    limits = estimate - critical * se, estimate + critical * se
    return OverallEffect(estimate, se, *limits, pooled.df, claim(0.0), non_inferiority)


def _check_margin(margin: float | None, data: Estimates) -> None:
    """Raise for a margin that no difference of this endpoint can reach."""
    widest = 1 if data.scale.endpoint == "binary" else data.settings.get("horizon", math.inf)
    if margin is not None and abs(margin) >= widest:
        raise InputError(
            f"margin is {margin:g}, but the {data.scale.noun} cannot reach {widest:g}. Give the margin on "
            "that scale, such as 0.1 for 10 percentage points of risk."
        )


def combine(data: Estimates, model: Model) -> Analysis:
    """Estimate τ², test the overall effect, and shrink and judge the regions."""
    _check_margin(model.margin, data)
    # Adding 0 turns a negated zero into an ordinary one.
    estimate, variance = data.scale.sign * data.effect + 0.0, data.variance
    with np.errstate(all="ignore"):
        method = model.tau2 if isinstance(model.tau2, str) else "given"
        tau2 = float(model.tau2 if method == "given" else estimate_tau2(method, estimate, variance))
        q = float(_pooling.cochran_q(estimate, variance))
    if not math.isfinite(q + tau2 + float(variance.max())):
        raise InputError("The estimates or their variances are too extreme to compute with. Change the unit.")
    pooled = _pooling.pool(estimate, variance, tau2, model.test)
    shrunk = _pooling.shrink(estimate, variance, tau2, pooled.estimate)
    shrunk_se, prediction_se = np.sqrt(_pooling.shrunk_variances(variance, tau2, pooled.variance))
    regional = {
        "estimate": estimate,
        "se": np.sqrt(variance),
        "shrunk": shrunk,
        "shrunk_se": shrunk_se,
        "prediction_se": prediction_se,
        "weight": shrinkage_weight(tau2, variance),
    }
    return Analysis(
        endpoint=data.scale.endpoint,
        higher_is_better=data.scale.higher_is_better,
        margin=model.margin,
        alpha=model.alpha,
        retention=model.retention,
        tau2_method=method,
        test=model.test,
        critical_value=model.critical_value,
        **{name: _by_region(data.regions, values) for name, values in regional.items()},
        overall=_overall(pooled, shrunk, data, model),
        fixed=_overall(
            _pooling.pool(estimate, variance, 0.0), estimate, data, replace(model, critical_value=None)
        ),
        tau2=tau2,
        q=q,
        interaction_p=float(special.chdtrc(len(data.regions) - 1, q)),
        i2=i_squared(variance, tau2),
        settings=dict(data.settings),
        notes=tuple(data.notes),
        counts={name: _by_region(data.regions, values) for name, values in data.counts.items()},
        curves=ByRegion(data.curves),
        _method=data.method,
    )
