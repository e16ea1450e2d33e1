"""Survival trials drawn from NumPy's random numbers, and fitted one at a time by the definitions."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special


class Curve(NamedTuple):
    """Piecewise constant ``hazards`` in the time (t / ``scale``) ^ ``shape``."""

    hazards: Any
    breaks: Sequence[float] = ()
    shape: float = 1.0
    scale: float = 1.0

    def cumulative(self, time: Any) -> Any:
        starts = np.array([0, *self.breaks])
        clock = np.minimum((np.asarray(time)[..., None] / self.scale) ** self.shape, 1e200)
        return np.clip(clock - starts, 0, np.diff(starts, append=np.inf)) @ self.hazards

    def inverse(self, level: Any) -> Any:
        """The time of each cumulative hazard, which is infinite for a patient who is cured."""
        starts = np.array([0, *self.breaks])
        reached = np.cumsum([0, *np.diff(starts) * self.hazards[:-1]])
        piece = np.searchsorted(reached, level, side="right") - 1
        with np.errstate(divide="ignore"):
            clock = starts[piece] + (level - reached[piece]) / self.hazards[piece]
        return self.scale * clock ** (1 / self.shape)

    def area(self, horizon: float) -> float:
        if self.shape != 1 or self.scale != 1:
            log, power = (
                math.log(self.hazards[0]) + self.shape * math.log(horizon / self.scale),
                1 / self.shape,
            )
            if log < 6:
                return float(horizon * special.hyp1f1(power, 1 + power, -math.exp(log)))
            return horizon * math.exp(math.lgamma(1 + power) - power * log)  # Nobody survives to the horizon.
        edges = np.minimum([0, *self.breaks, horizon], horizon)
        widths = np.diff(edges)
        return float(np.exp(-self.cumulative(edges[:-1])) @ (widths * special.exprel(-self.hazards * widths)))


class Arm(NamedTuple):
    size: int
    enrolled: int
    """In the global trial, without an extension cohort."""
    knots: Any
    """Planned follow-up times, and the share of the patients below each."""
    dropout: float
    limit: float
    """The time beyond which no event is drawn."""


def solved(family: Callable[[float], Any], value: Callable[[Any], float], wanted: float) -> Any:
    """The member of a family, with a parameter from −3 to 3, that has the wanted value."""
    return family(optimize.brentq(lambda at: value(family(at)) - wanted, -3, 3, xtol=1e-10))


def log_rank_mean(control: Curve, treatment: Curve, arm: Arm, ratio: float) -> float:
    """(O − E)/V with each count replaced by its mean, by Gauss's rule between the kinks."""
    times, shares = arm.knots
    edges = np.unique(np.clip([0, *treatment.breaks, *times], 0, times[-1]))
    edges = np.unique(np.linspace(edges[:-1], edges[1:], 9))
    nodes, weights = special.roots_legendre(12)
    time = (edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel()
    followed = (1 - np.interp(time, times, shares)) * np.exp(-arm.dropout * time)
    followed *= np.outer(np.diff(edges), weights).ravel()
    at_risk = np.exp([-control.cumulative(time), math.log(ratio) - treatment.cumulative(time)])
    hazards = [own.hazards[np.searchsorted(own.breaks, time)] for own in (control, treatment)]
    events, share = at_risk * hazards * followed, at_risk[1] / at_risk.sum(axis=0)
    return float((events[1] - share * events.sum(axis=0)).sum() / (share * (1 - share) * events).sum())


def in_rising_order(rng: np.random.Generator, arm: Arm, curve: Curve) -> list[Any]:
    """Each patient's event time, planned follow-up and time of dropout. The first are Rényi's spacings."""
    levels: list[float] = []
    level, top = 0.0, float(curve.cumulative(arm.limit))
    for waiting in range(arm.size, 0, -1):
        if (level := level + rng.standard_exponential() / waiting) >= top:
            break
        levels.append(level)
    time, planned, leaves = np.full((3, arm.size), np.inf)
    time[: len(levels)] = curve.inverse(np.array(levels))
    times, shares = arm.knots
    planned[:] = np.interp(rng.random(arm.size), shares, times) if times[0] < times[-1] else times[-1]
    return [time, planned, rng.standard_exponential(arm.size) / arm.dropout if arm.dropout else leaves]


def in_arrays(rng: np.random.Generator, arm: Arm, curves: Sequence[Curve]) -> Any:
    """The same for a trial with each of the curves, from random numbers in single precision."""
    shape, (times, shares) = (len(curves), arm.size), arm.knots
    levels = rng.standard_exponential(shape, np.float32)
    time = [curve.inverse(own) for curve, own in zip(curves, levels, strict=True)]
    planned, leaves = np.full(shape, times[-1]), np.full(shape, np.inf)
    if times[0] < times[-1]:
        quantiles = rng.random(shape) if len(times) > 2 else 1 - rng.random(shape, np.float32)
        planned = np.interp(quantiles, shares, times)
    if arm.dropout:
        leaves = rng.standard_exponential(shape, np.float32) / np.float64(arm.dropout)
    return np.stack([time, planned, leaves], axis=1)


def shuffled(rng: np.random.Generator, size: int) -> Any:
    """Each patient's turn, by Durstenfeld's shuffle."""
    turns = np.arange(size)
    for last, share in enumerate(rng.random(size)):
        other = int(share * (last + 1))
        turns[[last, other]] = turns[[other, last]]
    return turns


def chosen(rng: np.random.Generator, arm: Arm) -> Any:
    """Who is in the global trial, by selection sampling (Knuth's algorithm S)."""
    taken: list[bool] = []
    for seen, share in enumerate(rng.random(arm.size if arm.enrolled < arm.size else 0)):
        taken.append(share < (arm.enrolled - sum(taken)) / (arm.size - seen))
    return np.array(taken or [True] * arm.size)


def overrun_at(patients: Sequence[Any], events: int) -> float:
    """How long after the planned end this event is seen, or else the last one."""
    time, planned, leaves = np.hstack(patients)
    seen = np.isfinite(time) & (time <= leaves)
    dates = np.sort(time[seen] - planned[seen])[:events]
    return float(dates[-1]) if dates.size else 0.0


def observed(patients: Any, overrun: float) -> tuple[Any, Any]:
    """The times and the event indicators of those who have enrolled."""
    time, planned, leaves = np.array(patients)[:, patients[1] + overrun > 0]
    with np.errstate(invalid="ignore"):
        event = np.isfinite(time) & (time - planned <= overrun) & (time <= leaves)
    return np.where(event, time, np.minimum(planned + overrun, leaves)), event


def cox(arms: Sequence[tuple[Any, Any]], log_rank: bool) -> tuple[float, float]:
    """The root of the score and its variance, or (O − E)/V and 1/V. Each pair of arms is a stratum."""
    strata = []
    for pair in zip(arms[::2], arms[1::2], strict=True):
        for treated, (time, event) in enumerate(pair):
            at_risk = [(own >= time[event, None]).sum(axis=1) for own, _ in pair]
            strata.append([*at_risk, np.full(event.sum(), treated)])
    sets = np.hstack(strata)
    control, treatment, on_treatment = sets[:, sets[:2].all(axis=0)]

    def chances(estimate: float) -> Any:
        return treatment / (treatment + control * math.exp(-estimate))

    if not (on_treatment.size if log_rank else 0 < on_treatment.sum() < on_treatment.size):
        return math.nan, math.nan
    at = 0.0 if log_rank else optimize.brentq(lambda own: (on_treatment - chances(own)).sum(), -9, 9)
    variance = 1 / (chances(at) @ (1 - chances(at)))
    return at + (on_treatment - chances(at)).sum() * variance, variance


def kaplan_meier(time: Any, event: Any, horizon: float) -> tuple[float, float, bool]:
    """The RMST, its Greenwood variance, and whether the curve ends in censoring before the horizon."""
    if not time.size:
        return math.nan, math.nan, False
    drops = np.sort(time[event & (time <= horizon)])
    at_risk = (time >= drops[:, None]).sum(axis=1)
    heights = np.cumprod([1, *(1 - 1 / at_risk)])
    areas = heights * np.diff([0, *drops, horizon])
    variance = sum(areas[at:].sum() ** 2 / (n * (n - 1)) for at, n in enumerate(at_risk, start=1) if n > 1)
    return areas.sum(), variance, bool(heights[-1] > 0 and time.max() < horizon)


def fitted(arms: Sequence[tuple[Any, Any]], horizon: float, log_rank: bool) -> dict[str, Any]:
    """Each region's comparison of treatment with control, and then that of the primary model."""
    patients, events = np.reshape([(len(own), own.sum()) for _, own in arms], (-1, 2, 2)).sum(axis=1).T
    extended = False
    if horizon:
        means, variances, ends = np.transpose([kaplan_meier(*own, horizon) for own in arms])
        estimate, variance = means[1::2] - means[::2], variances[1::2] + variances[::2]
        known = ~np.isnan(estimate)
        share, extended = patients[known] / patients[known].sum(), bool(ends.any())
        overall = share @ estimate[known], share**2 @ variance[known]
    else:
        estimate, variance = np.transpose([cox(arms[at : at + 2], log_rank) for at in range(0, len(arms), 2)])
        overall = cox(arms, log_rank)
    both = {"estimate": np.append(estimate, overall[0]), "variance": np.append(variance, overall[1])}
    return both | {"patients": patients, "events": events, "extended": extended}
