"""What a curve and its follow-up imply: the chance of an observed event, and the moments of the RMST.

All arms are integrated together. Each family of curves is written in a variable in which it is smooth, and
is cut wherever the hazard or the censoring has a kink.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct._numerics.quadrature import integrate_panels
from pymrct.survival._censoring import FollowUp
from pymrct.survival._curves import Curve, Exponential, Weibull

_LAST_HAZARD = 700.0
"""The cumulative hazard past which survival is too small for a float."""


class _Points(NamedTuple):
    time: FloatArray
    to_horizon: FloatArray
    log_density: FloatArray
    """Of the event time, in the variable of integration."""
    residual: FloatArray
    """The restricted mean residual life: the area under S from here to the horizon, over S here."""


def _censoring(follow_up: FollowUp, horizon: float, time: float) -> tuple[float, float, float, float]:
    """The dropout hazard, and the line that planned follow-up is on just after ``time``.

    The share still followed at t is level + (slack + horizon − t) / window, which keeps its digits near 0.
    """
    if follow_up.low <= time and follow_up.low < horizon:
        for (first, before), (last, after) in pairwise(follow_up.knots):
            if time < last or after == 1:
                window = (last - first) / (after - before) if after > before else math.inf
                return follow_up.dropout, 1 - after, last - horizon, window
    return follow_up.dropout, 1.0, 0.0, math.inf


class _Family(ABC):
    """Arms of one family, as rows of (arm, lower, upper, *censoring, *curve parameters)."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []

    @abstractmethod
    def add(self, arm: int, curve: Any, follow_up: FollowUp, horizon: float) -> float:
        """Add an arm's panels, and return its restricted mean."""

    @abstractmethod
    def points(self, x: FloatArray, parameters: FloatArray) -> _Points: ...

    def integrate(self, count: int, variance: bool) -> FloatArray:
        """Per arm: ∫ residual² / G dF, the variance of the RMST, or else ∫ G dF, the chance of an event."""
        if not self.rows:
            return np.zeros(count)
        table = np.array(self.rows).T

        def integrand(panels: IntArray, x: FloatArray) -> Any:
            columns = table[3:, panels, None]
            dropout, level, slack, window = columns[:4]
            at = self.points(x, columns[4:])
            followed = np.minimum(level + (slack + at.to_horizon) / window, 1)
            if variance:
                return np.exp(at.log_density + dropout * at.time) * at.residual * at.residual / followed
            return np.exp(at.log_density - dropout * at.time) * followed

        with np.errstate(over="ignore", invalid="ignore"):
            return integrate_panels(integrand, table[1], table[2], table[0].astype(np.int64), count)


class _Piecewise(_Family):
    """Constant hazards, integrated in the time since each piece began."""

    def add(self, arm: int, curve: Any, follow_up: FollowUp, horizon: float) -> float:
        hazards, breaks = (
            ((curve.hazard,), ()) if type(curve) is Exponential else (curve.hazards, curve.breaks)
        )
        kinks = (*breaks, *(time for time, _ in follow_up.knots))
        cuts = sorted({0.0, horizon, *[time for time in kinks if 0 < time < horizon]})
        pieces, accrued = [], 0.0
        for start, stop in pairwise(cuts):
            hazard = hazards[bisect_right(breaks, start)]
            pieces.append((start, stop, hazard, accrued))
            accrued += hazard * (stop - start)
        residual = 0.0
        for start, stop, hazard, accrued in reversed(pieces):
            length = stop - start
            if hazard * length == 0:
                residual += length
                continue
            edges, edge = [0.0], 6 / (hazard + follow_up.dropout)
            while edge < length:
                edges.append(edge)
                edge *= 2.5
            parameters = (start, length, horizon - stop, hazard, math.log(hazard) - accrued, residual)
            censoring = _censoring(follow_up, horizon, start)
            self.rows += [(arm, *panel, *censoring, *parameters) for panel in pairwise([*edges, length])]
            residual = -math.expm1(-hazard * length) / hazard + math.exp(-hazard * length) * residual
        return residual

    def points(self, x: FloatArray, parameters: FloatArray) -> _Points:
        start, length, after, hazard, log_density, residual = parameters
        left = length - x
        lost = np.expm1(-hazard * left)
        return _Points(
            start + x, after + left, log_density - hazard * x, (1 + lost) * residual - lost / hazard
        )


class _Weibull(_Family):
    """Weibull curves, integrated in x = ln Λ(t), which removes the pole of a falling hazard at time 0."""

    def add(self, arm: int, curve: Any, follow_up: FollowUp, horizon: float) -> float:
        shape, scale = curve.shape, curve.scale

        def place(time: float) -> float:
            return float(shape * math.log(time / scale)) if time > 0 else -math.inf

        end, power = place(horizon), 1 / shape
        last = min(end, math.log(_LAST_HAZARD))
        bulk = min(end, 0.0, place(1 / follow_up.dropout) if follow_up.dropout else 0.0)
        first = bulk - 30 - 2 * math.log(max(shape, 1))
        inner = [bulk - 14, bulk - 5, bulk - 1.5, 0.8, 2.2, 3.4, 4.4, 5.2, 5.9]
        inner += [place(time) for time, _ in follow_up.knots]
        edges = sorted({first, last, *[x for x in inner if first < x < last]})
        total = math.exp(min(end, _LAST_HAZARD))
        full_area = scale * math.gamma(1 + power)
        mean = horizon * (1 - total / (1 + shape)) if total < 1e-8 else full_area * gammainc(power, total)
        tail = full_area * gammaincc(power, total)
        if end > last and _dropout_outruns(curve, follow_up.dropout, horizon, total):
            tail = math.nan
        for lower, upper in pairwise(edges):
            censoring = _censoring(
                follow_up, horizon, horizon * math.exp(((lower + upper) / 2 - end) * power)
            )
            self.rows.append((arm, lower, upper, *censoring, power, horizon, end, full_area, mean, tail))
        return float(mean)

    def points(self, x: FloatArray, parameters: FloatArray) -> _Points:
        power, horizon, end, full_area, mean, tail = parameters
        accrued, log_share = np.exp(x), (x - end) * power
        time = horizon * np.exp(log_share)
        # The area under S up to here comes from whichever incomplete gamma function is the small one.
        late, early = accrued > power + 8, accrued < 1e-8
        powers = np.broadcast_to(power, x.shape)
        share = np.zeros_like(x)
        for where, function in ((late, gammaincc), (~(late | early), gammainc)):
            share[where] = function(powers[where], accrued[where])
        area = np.where(early, time * (1 - accrued * power / (1 + power)), full_area * share)
        residual = np.where(late, area - tail, mean - area) * np.exp(accrued)
        return _Points(time, -horizon * np.expm1(log_share), x - accrued, residual)


def _dropout_outruns(curve: Weibull, dropout: float, horizon: float, total: float) -> bool:
    """Whether censoring is so heavy that times at which survival underflows would still add variance."""
    underflow = curve.scale * _LAST_HAZARD ** (1 / curve.shape)
    return bool(max(dropout * underflow - _LAST_HAZARD, dropout * horizon - total) > -100)


def _integrate(
    curves: Sequence[Curve], follow_ups: Sequence[FollowUp], horizons: Sequence[float], variance: bool
) -> tuple[list[float], list[float]]:
    piecewise, weibull = _Piecewise(), _Weibull()
    arms = list(zip(curves, follow_ups, horizons, strict=True))
    distinct = {arm: position for position, arm in enumerate(dict.fromkeys(arms))}
    means = [
        (weibull if isinstance(arm[0], Weibull) else piecewise).add(position, *arm)
        for arm, position in distinct.items()
    ]
    values = (piecewise.integrate(len(means), variance) + weibull.integrate(len(means), variance)).tolist()
    positions = [distinct[arm] for arm in arms]
    return [means[position] for position in positions], [values[position] for position in positions]


def rmst_moments(
    curves: Sequence[Curve], follow_ups: Sequence[FollowUp], horizon: float
) -> tuple[list[float], list[float]]:
    """Each arm's RMST, and n times the variance of its Kaplan–Meier estimate (Ren and Xu, appendix A.4).

    n counts those yet to enrol too. The variance is infinite if nobody's follow-up reaches the horizon, and
    not finite if it is too large for a float.
    """
    usable = [follow_up if follow_up.high >= horizon else FollowUp() for follow_up in follow_ups]
    means, variances = _integrate(curves, usable, [horizon] * len(curves), variance=True)
    return means, [v if f.high >= horizon else math.inf for v, f in zip(variances, follow_ups, strict=True)]


def event_probabilities(curves: Sequence[Curve], follow_ups: Sequence[FollowUp]) -> list[float]:
    """Each arm's probability that a patient, enrolled yet or not, has an observed event.

    Follow-up must be bounded.
    """
    if all(type(curve) is Exponential for curve in curves):
        exponentials: Sequence[Any] = curves
        return [_exponential_events(c.hazard, f) for c, f in zip(exponentials, follow_ups, strict=True)]
    opened = [follow_up if follow_up.high > 0 else FollowUp(1.0, 1.0) for follow_up in follow_ups]
    chances = _integrate(curves, opened, [follow_up.high for follow_up in opened], variance=False)[1]
    return [chance if f.high > 0 else 0.0 for chance, f in zip(chances, follow_ups, strict=True)]


def dropout_probability(curve: Curve, follow_up: FollowUp, horizon: float) -> float:
    """The probability of dropping out before the event, the planned end of follow-up and the horizon."""
    end = min(follow_up.high, horizon)
    kinks = [*getattr(curve, "breaks", ()), *(time for time, _ in follow_up.knots)]
    edges = np.unique(np.clip([0, *kinks, *(end / 4.0 ** np.arange(12))], 0, end))

    def density(_panels: IntArray, time: FloatArray) -> FloatArray:
        return follow_up.dropout * curve.survival(time) * follow_up.followed(time)

    return float(integrate_panels(density, edges[:-1], edges[1:], np.zeros(len(edges) - 1, np.int64), 1)[0])


def _exponential_events(hazard: float, follow_up: FollowUp) -> float:
    chance = 0.0
    for (low, before), (high, after) in pairwise(follow_up.knots):
        if high > 0:
            enrolled = (after - before) * (high / (high - low) if low < 0 else 1)
            chance += enrolled * _uniform_events(hazard, max(low, 0.0), high, follow_up.dropout)
    return chance


def _uniform_events(hazard: float, low: float, high: float, dropout: float) -> float:
    leaving = hazard + dropout
    x = leaving * (high - low)
    in_window = x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5))) if x < 1e-3 else 1 + math.expm1(-x) / x
    return hazard / leaving * (-math.expm1(-leaving * low) + math.exp(-leaving * low) * in_window)
