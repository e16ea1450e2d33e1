"""Comparisons of two arms that have a closed form."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray
from pymrct._result import Result, Summary
from pymrct.analysis._scale import Scale
from pymrct.errors import NoEstimateError
from pymrct.survival import _sample, _wald
from pymrct.survival._kaplan_meier import product_limit
from pymrct.survival._restricted_mean import VARIANCES, area_under, checked_horizon, longest_horizon

RATE_VARIANCES = {
    "robust": "a sandwich variance that allows for overdispersion",
    "poisson": "the Poisson variance",
}


@dataclass(frozen=True, repr=False)
class Contrast(Result):
    """Treatment against control.

    ``treatment`` and ``control`` are the arms' own means, risks, RMSTs or rates. ``estimate`` is their
    difference, or for rates the logarithm of their ratio; ``se``, ``lower`` and ``upper`` are on the same
    scale. The limits and the two-sided ``p_value`` rest on the normal approximation.
    """

    endpoint: str
    treatment: float
    control: float
    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float
    level: float
    method: str

    def _fields(self) -> dict[str, Any]:
        return dict(vars(self))

    def to_frame(self) -> pd.DataFrame:
        """One row."""
        return pd.DataFrame([self._fields()])

    def _summary(self) -> Summary:
        scale = Scale(self.endpoint, higher_is_better=True)
        shown = _wald.show_interval(*scale.natural(np.array([self.estimate, self.lower, self.upper])))
        return Summary(
            f"{scale.label}, treatment against control",
            inputs=[("Treatment", f"{self.treatment:.4g}"), ("Control", f"{self.control:.4g}")],
            findings=[
                (f"{scale.label} ({_wald.show_level(self.level)})", shown),
                ("Two-sided p", _wald.show_p(self.p_value)),
            ],
            methods=f"The treatment effect was estimated as {self.method}.",
        )


def _compare(
    endpoint: str,
    of_arm: Callable[[BoolArray], tuple[float, float]],
    treated: BoolArray,
    level: float,
    method: str,
) -> Contrast:
    """``of_arm`` gives an arm's value and its variance, which for a ratio is that of its logarithm."""
    level = _checks.probability("level", level)
    (treatment, variance1), (control, variance0) = of_arm(treated), of_arm(~treated)
    estimate = math.log(treatment / control) if endpoint == "rate_ratio" else treatment - control
    se = math.sqrt(variance1 + variance0)
    limits, p_value = _wald.interval(estimate, se, level), float(_wald.two_sided_p(estimate, se))
    return Contrast(endpoint, treatment, control, estimate, se, *limits, p_value, level, method)


def _size(arm: BoolArray) -> int:
    if (size := int(arm.sum())) < 2:
        raise NoEstimateError("An arm has only one patient, so its variance cannot be estimated.")
    return size


def mean_difference(outcome: ArrayLike, treated: ArrayLike, *, level: float = 0.95) -> Contrast:
    """The difference in means, with variance s₁²/n₁ + s₀²/n₀. ``treated`` is 1 for treatment, 0 for control.

    >>> result = mean_difference([5, 7, 9, 1, 3], [1, 1, 1, 0, 0])
    >>> result.estimate, round(result.se**2, 4)
    (5.0, 2.3333)
    """
    values = _sample.vector("outcome", outcome)

    def of_arm(arm: BoolArray) -> tuple[float, float]:
        size, own = _size(arm), values[arm]
        # Measuring from one patient makes the variance of equal values exactly 0.
        return float(own.mean()), float((own - own[0]).var(ddof=1)) / size

    method = "the difference in means, with a separate variance for each arm"
    return _compare("normal", of_arm, _sample.two_arms("treated", treated, outcome=values), level, method)


def proportion(responders: Any, patients: Any) -> tuple[Any, Any]:
    """A response rate and its binomial variance."""
    rate = responders / patients
    return rate, rate * (1 - rate) / patients


RISK_METHOD = "the difference in proportions, with the unpooled binomial variance"


def risk_difference(outcome: ArrayLike, treated: ArrayLike, *, level: float = 0.95) -> Contrast:
    """The difference in the proportions with ``outcome`` 1, with variance p₁(1 − p₁)/n₁ + p₀(1 − p₀)/n₀.

    >>> result = risk_difference([1, 1, 1, 0, 1, 0, 0, 0], [1, 1, 1, 1, 0, 0, 0, 0])
    >>> result.estimate, round(result.se**2, 5)
    (0.5, 0.09375)
    """
    responded = _sample.indicator("outcome", outcome, "1 for a response and 0 for none")
    arms = _sample.two_arms("treated", treated, outcome=responded)
    return _compare(
        "binary", lambda arm: proportion(int(responded[arm].sum()), int(arm.sum())), arms, level, RISK_METHOD
    )


def rate_ratio(
    outcome: ArrayLike,
    treated: ArrayLike,
    exposure: ArrayLike | None = None,
    *,
    variance: str = "robust",
    level: float = 0.95,
) -> Contrast:
    """The ratio of the arms' event rates λ = Σy / Σt, on the log scale.

    Parameters
    ----------
    outcome, exposure
        Each patient's number of events y, and time at risk t (by default the same for all).
    treated
        1 for treatment, 0 for control.
    variance
        Of each arm's log rate: ``"robust"`` is n/(n − 1) Σ(y − λt)² / (Σy)², which also holds for negative
        binomial counts; ``"poisson"`` is 1/Σy.

    Examples
    --------
    >>> result = rate_ratio([1, 3, 2, 6], [1, 1, 0, 0], variance="poisson")
    >>> round(math.exp(result.estimate), 10), round(result.se**2, 10)
    (0.5, 0.375)
    """
    variance = _checks.choice("variance", variance, RATE_VARIANCES)
    counts = _sample.non_negative("outcome", outcome)
    _sample.refuse_where(counts % 1 != 0, "outcome", "not a whole number", "Give counts, not rates.")
    times = np.ones(counts.size) if exposure is None else _sample.vector("exposure", exposure)
    _sample.refuse_where(times <= 0, "exposure", "0 or less", "Each patient needs some time at risk.")

    def of_arm(arm: BoolArray) -> tuple[float, float]:
        events, total_time = float(counts[arm].sum()), float(times[arm].sum())
        if not events:
            raise NoEstimateError("An arm has no events, so the rate ratio has no finite logarithm.")
        if variance == "poisson":
            return events / total_time, 1 / events
        size, excess = _size(arm), counts[arm] / events - times[arm] / total_time
        return events / total_time, size / (size - 1) * float(excess @ excess)

    arms = _sample.two_arms("treated", treated, outcome=counts, exposure=times)
    return _compare(
        "rate_ratio", of_arm, arms, level, f"the ratio of event rates, with {RATE_VARIANCES[variance]}"
    )


def rmst_difference(
    time: ArrayLike,
    event: ArrayLike,
    treated: ArrayLike,
    horizon: float | None = None,
    *,
    variance: str = "greenwood",
    level: float = 0.95,
) -> Contrast:
    """The difference in restricted mean survival time. See :func:`rmst` for the arguments.

    The horizon is by default, and at most, the last time at which both curves are known, as in survRM2.

    >>> round(rmst_difference([2, 4, 1, 4], [1, 0, 1, 0], [1, 1, 0, 0], horizon=4).estimate, 10)
    0.5
    """
    variance = _checks.choice("variance", variance, VARIANCES)
    times, events = _sample.follow_up(time, event)
    arms = _sample.two_arms("treated", treated, time=times)
    end = checked_horizon(horizon, longest_horizon(times, events, arms))

    def of_arm(arm: BoolArray) -> tuple[float, float]:
        mean = area_under(product_limit(times[arm], events[arm]), end, variance)
        return mean.estimate, mean.se**2

    method = (
        f"the difference in restricted mean survival time up to {end:g}, from the Kaplan–Meier curves, with "
        f"the {VARIANCES[variance]} form of the variance"
    )
    return _compare("rmst", of_arm, arms, level, method)
