"""The restricted mean survival time (RMST) of one group, estimated from its Kaplan–Meier curve."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._result import Result, Summary
from pymrct.errors import InputError
from pymrct.survival import _vectors, _wald
from pymrct.survival._kaplan_meier import KaplanMeier, greenwood_terms, product_limit

if TYPE_CHECKING:
    import pandas as pd

VARIANCES = {"greenwood": "Greenwood", "nelson_aalen": "Nelson–Aalen"}


@dataclass(frozen=True, repr=False, eq=False)
class RestrictedMean(Result):
    """The area under ``curve`` up to ``horizon``, with its standard error and confidence limits."""

    estimate: float
    se: float
    lower: float
    upper: float
    horizon: float
    variance: str
    curve: KaplanMeier

    def _fields(self) -> dict[str, Any]:
        return {**{k: v for k, v in vars(self).items() if k != "curve"}, "level": self.curve.level}

    def to_frame(self) -> pd.DataFrame:
        """One row."""
        import pandas as pd

        return pd.DataFrame([self._fields()])

    def _summary(self) -> Summary:
        shown = _wald.show_interval(self.estimate, self.lower, self.upper)
        return Summary(
            "Restricted mean survival time",
            inputs=[("Patients", f"{self.curve.at_risk[0]:,}"), ("Horizon", f"{self.horizon:g}")],
            findings=[(f"RMST ({_wald.show_level(self.curve.level)})", shown), ("SE", f"{self.se:.4g}")],
            methods=f"The restricted mean survival time up to {self.horizon:g} was estimated as the area "
            f"under the Kaplan–Meier curve, with the {VARIANCES[self.variance]} form of its variance.",
        )


def longest_horizon(time: FloatArray, event: BoolArray, treated: BoolArray) -> float:
    """The last time at which both arms' curves are known, which is survRM2's rule.

    A curve that ends in censoring is unknown after its last time. One that ends in events stays at 0.
    """
    censored_ends = [
        end for arm in (treated, ~treated) if not event[arm & (time == (end := time[arm].max()))].all()
    ]
    return float(min(censored_ends, default=time.max()))


def checked_horizon(horizon: object, longest: float, name: str = "horizon", of: str = "") -> float:
    """The horizon, which is ``longest`` by default and may not exceed it."""
    if longest == 0:
        raise InputError(
            f"Follow-up{of} ends at time 0, so there is no area to estimate. Check the times.", field="time"
        )
    checked = longest if horizon is None else _checks.positive(name, horizon)
    if checked > longest:
        raise InputError(
            f"{name} is {checked!r}, which is past the end of follow-up{of}. The largest value allowed is "
            f"{longest!r}.",
            field=name,
        )
    return checked


def area_under(curve: KaplanMeier, horizon: float, variance: str = "greenwood") -> RestrictedMean:
    """The RMST for a checked horizon."""
    steps = curve.time.searchsorted(horizon, side="right")
    strips = curve.survival[:steps] * np.diff(curve.time[:steps], append=horizon)
    remaining = strips[::-1].cumsum()[::-1]
    terms = greenwood_terms(curve) if variance == "greenwood" else curve.events / curve.at_risk**2
    # Without events the area is the horizon itself, which a sum of strips would miss by rounding.
    estimate = float(curve.time[0] + strips.sum()) if curve.events[curve.time < horizon].any() else horizon
    se = math.sqrt((remaining**2 * terms[:steps]).sum())
    return RestrictedMean(estimate, se, *_wald.interval(estimate, se, curve.level), horizon, variance, curve)


def three_contrasts(treatment: RestrictedMean, control: RestrictedMean) -> tuple[FloatArray, FloatArray]:
    """The difference in RMST, its log ratio and the log ratio of time lost, with delta-method errors."""
    survived, se = np.array([(arm.estimate, arm.se) for arm in (treatment, control)]).T
    lost = treatment.horizon - survived
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.array([survived, np.log(survived), np.log(lost)])
        return values[:, 0] - values[:, 1], np.linalg.norm([se, se / survived, se / lost], axis=1)


def rmst(
    time: ArrayLike,
    event: ArrayLike,
    horizon: float | None = None,
    *,
    variance: str = "greenwood",
    level: float = 0.95,
) -> RestrictedMean:
    """Estimate the restricted mean survival time of one group.

    Parameters
    ----------
    time, event, level
        As for :func:`kaplan_meier`.
    horizon
        The time up to which survival is counted. By default, and at most, the last observed time.
    variance
        With A the area from each event time to the horizon, ``"greenwood"`` is Σ A² d / (Y (Y − d)), as in
        survRM2. ``"nelson_aalen"`` is Σ A² d / Y²: the estimator in the appendix of Ren and Xu, with the
        curves in its denominator read just before each event.

    Examples
    --------
    >>> result = rmst([0, 1, 2, 3, 4], [1, 1, 0, 1, 0], horizon=4)
    >>> round(result.estimate, 10), round(result.se, 4)
    (2.3, 0.705)
    """
    times, events = _vectors.follow_up(time, event)
    return area_under(
        product_limit(times, events, _checks.probability("level", level)),
        checked_horizon(horizon, float(times.max())),
        _checks.choice("variance", variance, VARIANCES),
    )
