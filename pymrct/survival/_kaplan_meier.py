"""The Kaplan–Meier estimator."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct._result import Plottable, Result, Summary, Table
from pymrct.survival import _vectors, _wald

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 12
_TRANSFORMS = {"log": "log", "log_log": "log-log"}
_ROUNDING = math.sqrt(np.finfo(float).eps)


@dataclass(frozen=True)
class Median:
    """A median time and its confidence limits. One that is not reached is NaN."""

    estimate: float
    lower: float
    upper: float


def show_time(time: float) -> str:
    """A time, or NR if it is not reached."""
    return "NR" if math.isnan(time) else f"{time:.{max(4, len(str(int(time))) + 1)}g}"


def _halfway(time: FloatArray, curve: FloatArray) -> float:
    """When a curve first reaches ½. If it rests at ½ and then falls, the middle of that stretch."""
    reached, passed = time[curve < 0.5 + _ROUNDING], time[curve < 0.5 - _ROUNDING]
    if not reached.size:
        return math.nan
    return float((reached[0] + passed[0]) / 2 if passed.size else reached[0])


@dataclass(frozen=True, repr=False, eq=False)
class KaplanMeier(Result, Plottable):
    """A survival curve, with one entry for each distinct observed time.

    ``se`` is Greenwood's standard error. ``lower`` and ``upper`` are pointwise limits, formed on the
    scale that ``transform`` names. All three are NaN once the curve has reached 0, and log-log limits also
    while it is 1.
    """

    time: FloatArray
    at_risk: IntArray
    events: IntArray
    censored: IntArray
    survival: FloatArray
    level: float
    transform: str = "log"

    @property
    def _log_se(self) -> FloatArray:
        return np.where(self.survival > 0, np.sqrt(greenwood_terms(self).cumsum()), np.nan)

    @property
    def se(self) -> FloatArray:
        return self.survival * self._log_se

    def _limit(self, side: int) -> FloatArray:
        step = _wald.interval(0, self._log_se, self.level)[side]
        if self.transform == "log":
            return np.asarray(np.minimum(self.survival * np.exp(step), 1))
        log = np.log(np.where((self.survival > 0) & (self.survival < 1), self.survival, np.nan))
        return np.asarray(np.exp(log * np.exp(step / log)))

    @property
    def lower(self) -> FloatArray:
        return self._limit(0)

    @property
    def upper(self) -> FloatArray:
        return self._limit(1)

    @property
    def median(self) -> Median:
        """The times at which the curve and its limits reach ½ (Brookmeyer and Crowley, 1982)."""
        return Median(*(_halfway(self.time, curve) for curve in (self.survival, self.lower, self.upper)))

    def _columns(self) -> dict[str, Any]:
        names = ("time", "at_risk", "events", "censored", "survival", "se", "lower", "upper")
        return {name: getattr(self, name) for name in names}

    def _fields(self) -> dict[str, Any]:
        return {"level": self.level, "transform": self.transform, "median": self.median, **self._columns()}

    def to_frame(self) -> pd.DataFrame:
        """A row for each distinct time."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _summary(self) -> Summary:
        steps = np.flatnonzero(self.events)
        shown = steps[np.linspace(0, steps.size - 1, min(steps.size, _ROWS_SHOWN)).round().astype(int)]
        lower, upper = self.lower, self.upper
        rows = [
            (
                f"{self.time[i]:g}",
                str(self.at_risk[i]),
                str(self.events[i]),
                _wald.show_interval(self.survival[i], lower[i], upper[i], ".3f") if self.survival[i] else "0",
            )
            for i in shown
        ]
        columns = ("Time", "At risk", "Events", f"Survival ({_wald.show_level(self.level)})")
        middle, *limits = map(show_time, vars(self.median).values())
        scale = _TRANSFORMS[self.transform]
        median = f"{middle} ({_wald.show_level(self.level)} {' to '.join(limits)}, on the {scale} scale)"
        return Summary(
            "Kaplan–Meier estimate",
            inputs=[("Patients", f"{self.at_risk[0]:,}"), ("Events", f"{self.events.sum():,}")],
            findings=[("Median", median.replace("NR", "not reached"))],
            tables=[Table(f"At {shown.size} of {steps.size:,} event times", columns, rows)],
            methods="Survival was estimated by the Kaplan–Meier method, with Greenwood's variance and "
            f"pointwise confidence limits on the {scale} scale. The limits of the median are the times at "
            "which those reach one half (Brookmeyer and Crowley).",
        )


def greenwood_terms(curve: KaplanMeier) -> FloatArray:
    """d / (Y (Y − d)), taken as 0 where everyone at risk fails."""
    left = curve.at_risk - curve.events
    return curve.events / curve.at_risk / np.where(left > 0, left, np.inf)


def product_limit(time: FloatArray, event: BoolArray, level: float = 0.95, merge: bool = True) -> KaplanMeier:
    """The curve for checked vectors. Unless ``merge`` is set, only equal times are tied."""
    ascending = np.sort(time)
    first = np.flatnonzero(_vectors.new_time(ascending) if merge else np.diff(ascending, prepend=-np.inf))
    distinct, at_risk = ascending[first], time.size - first
    event_times = np.sort(time.compress(event))
    events = np.diff(event_times.searchsorted(distinct), append=event_times.size)
    leaving = np.diff(first, append=time.size)
    survival = np.cumprod((at_risk - events) / at_risk, dtype=np.float64)
    return KaplanMeier(distinct, at_risk, events, leaving - events, survival, level)


def kaplan_meier(
    time: ArrayLike, event: ArrayLike, *, level: float = 0.95, transform: str = "log"
) -> KaplanMeier:
    """Estimate a survival curve from right-censored times.

    S(t) is the product of 1 − d/Y over the times up to t, where d of the Y patients at risk fail, and its
    variance is S(t)² Σ d / (Y (Y − d)). Times within about 1.5e-8 of each other are tied, as in R.

    Parameters
    ----------
    time
        Time to the event or to censoring, 0 or more.
    event
        1 for an event, 0 for censoring.
    level
        Two-sided level of the confidence limits.
    transform
        The scale of the limits, those of the median too: ``"log"`` as in R, or ``"log_log"`` as in SAS.

    Examples
    --------
    >>> curve = kaplan_meier([1, 2, 2, 3, 5], [1, 1, 0, 1, 0])
    >>> curve.survival.round(2).tolist()
    [0.8, 0.6, 0.3, 0.3]
    >>> kaplan_meier([1, 2, 2, 3, 5], [1, 1, 0, 1, 0], transform="log_log").median
    Median(estimate=3.0, lower=1.0, upper=nan)
    """
    curve = product_limit(*_vectors.follow_up(time, event), _checks.probability("level", level))
    return replace(curve, transform=_checks.choice("transform", transform, _TRANSFORMS))
