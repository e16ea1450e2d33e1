"""Compiled code that draws survival trials patient by patient, and fits each region.

Arms are numbered 2r for the control and 2r + 1 for the treatment of region r. An arm's event times are drawn
in rising order, so nothing is ever sorted, and drawing stops at the last time that matters. All kernels
stand in this one file, because numba's cache notices a change only in the file of the function it holds.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.simulation._layout import Arms, Fits, Knob, Patients

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function, **options: Any) -> _Function:
    """Numba caches beside this file, or else in the user's cache folder. With neither, it compiles anew."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**options)(function))


def _vectorised(function: _Function) -> _Function:
    return _compiled(function, fastmath={"reassoc"})


@_compiled
def _draw_times(rng: np.random.Generator, arms: Arms, arm: int, factor: float, time: FloatArray) -> int:
    """Draw the arm's event times up to its limit, and return how many there are.

    On the scale of the cumulative hazard, the next of n waiting patients fails after a time Exp(1)/n.
    """
    knob, limit, scale = arms.knob[arm], arms.limit[arm], arms.scale[arm]
    power = 1 / (arms.shape[arm] * (factor if knob == Knob.SHAPE else 1.0))
    last = arms.hazards.shape[1] - 1
    drawn, start, below = 0, 0.0, 0.0
    level = rng.standard_exponential() / time.size
    for piece in range(last + 1):
        turned = knob == Knob.ALL_HAZARDS or (knob == Knob.LAST_HAZARD and piece == last)
        hazard, end = arms.hazards[arm, piece] * (factor if turned else 1.0), arms.ends[arm, piece]
        if hazard > 0:
            above, mean_wait = below + hazard * (end - start), 1 / hazard
            while level < above:
                at = start + (level - below) * mean_wait
                if power != 1:
                    at = math.exp(power * np.log(at))
                if at * scale > limit:
                    return drawn
                time[drawn] = at * scale
                drawn += 1
                if drawn == time.size:
                    return drawn
                level += rng.standard_exponential() / (time.size - drawn)
            below = above
        start = end
    return drawn


@_compiled
def _draw_follow_up(
    rng: np.random.Generator, low: float, high: float, dropout: float, planned: FloatArray, leaves: FloatArray
) -> None:
    """Draw how long each patient is to be followed, and when each would drop out."""
    if low < high:
        for i in range(planned.size):
            planned[i] = low + (high - low) * rng.random()
    else:
        planned[:] = high
    if dropout > 0:
        mean_stay = 1 / dropout
        for i in range(leaves.size):
            leaves[i] = rng.standard_exponential() * mean_stay
    else:
        leaves[:] = math.inf


@_compiled
def _select(values: FloatArray, rank: int) -> float:
    """The value with ``rank`` others below it, by quickselect, which needs no pivoting on random values."""
    low, high = 0, values.size
    while True:
        middle = (low + high) // 2
        pivot = values[middle]
        values[middle] = values[high - 1]
        split = low
        for i in range(low, high - 1):
            value = values[i]
            values[i] = values[split]
            values[split] = value
            split += value < pivot
        values[high - 1] = values[split]
        if split == rank:
            return float(pivot)
        low, high = (split + 1, high) if split < rank else (low, split)


@_compiled
def _overrun(arms: Arms, patients: Patients, planned: FloatArray, leaves: FloatArray) -> float:
    """How long after its planned end the study sees the event that stops it, or else its last event."""
    dates, time, count = patients.censored, patients.time, 0
    for arm in range(arms.limit.size):
        for i in range(patients.first[arm], patients.first[arm] + patients.events[arm]):
            dates[count] = time[i] - planned[i]
            count += time[i] <= leaves[i]
    return _select(dates[:count], min(arms.stop_at_events, count) - 1) if count else 0.0


@_compiled
def _censor(
    time: FloatArray,
    drawn: int,
    planned: FloatArray,
    leaves: FloatArray,
    overrun: float,
    limit: float,
    censored: FloatArray,
) -> tuple[int, int]:
    """Keep the observed events in ``time``, list the censorings before ``limit``, and count both."""
    events = losses = 0
    for i in range(drawn):
        at, end = time[i], min(planned[i] + overrun, leaves[i])
        observed = (at - planned[i] <= overrun) & (at <= leaves[i])
        time[events], censored[losses] = at, end
        events += observed
        losses += 1 - observed
    for i in range(drawn, time.size):
        end = min(planned[i] + overrun, leaves[i])
        censored[losses] = end
        losses += end < limit
    return events, losses


@_compiled
def _draw_trial(
    rng: np.random.Generator, arms: Arms, factors: FloatArray, patients: Patients, work: FloatArray
) -> float:
    """Fill ``patients``, and return how long the study runs beyond its planned end."""
    planned, leaves = work[0], work[1]
    censors = arms.stop_at_events > 0 or (arms.low < arms.limit).any() or arms.dropout.any()
    for arm in range(arms.limit.size):
        own = slice(patients.first[arm], patients.first[arm + 1])
        factor = factors[arm // 2] if arm % 2 else 1.0
        patients.events[arm] = _draw_times(rng, arms, arm, factor, patients.time[own])
        if censors:
            _draw_follow_up(rng, arms.low[arm], arms.high[arm], arms.dropout[arm], planned[own], leaves[own])
    overrun = _overrun(arms, patients, planned, leaves) if arms.stop_at_events else 0.0
    if censors:
        for arm in range(arms.limit.size):
            own = slice(patients.first[arm], patients.first[arm + 1])
            patients.events[arm], patients.losses[arm] = _censor(
                patients.time[own],
                patients.events[arm],
                planned[own],
                leaves[own],
                overrun,
                arms.limit[arm],
                patients.censored[own],
            )
    return overrun


@_compiled
def _count_losses(times: FloatArray, censored: FloatArray, lost: FloatArray, spare: FloatArray) -> None:
    """Count in ``lost[j]`` those censored between events j − 1 and j.

    All bisections advance together, which leaves the processor no branch to mispredict.
    """
    lost[: times.size + 1] = 0
    if times.size == 0 or censored.size == 0:
        return
    place = spare[: censored.size].view(np.uint64)
    place[:] = 0
    span = times.size
    while span > 1:
        half = np.uint64(span // 2)
        for i in range(censored.size):
            place[i] += half * np.uint64(times[place[i] + half] <= censored[i])
        span -= span // 2
    for i in range(censored.size):
        lost[place[i] + np.uint64(times[place[i]] <= censored[i])] += 1


@_compiled
def _merge(control: FloatArray, treatment: FloatArray, merged: FloatArray, on_treatment: FloatArray) -> None:
    """Interleave two rising lists of times, and mark those of the second."""
    i0 = i1 = np.uint64(0)
    while i0 < np.uint64(control.size) and i1 < np.uint64(treatment.size):
        treated = np.uint64(treatment[i1] < control[i0])
        merged[i0 + i1], on_treatment[i0 + i1] = np.fmin(control[i0], treatment[i1]), treated
        i0 += np.uint64(1) - treated
        i1 += treated
    for i in range(int(i0), control.size):
        merged[i + int(i1)], on_treatment[i + int(i1)] = control[i], 0
    for i in range(int(i1), treatment.size):
        merged[i + int(i0)], on_treatment[i + int(i0)] = treatment[i], 1


@_compiled
def _observed(patients: Patients, arm: int) -> tuple[FloatArray, FloatArray, int]:
    """An arm's event times, its censoring times before the limit, and its size."""
    first = patients.first[arm]
    return (
        patients.time[first : first + patients.events[arm]],
        patients.censored[first : first + patients.losses[arm]],
        patients.first[arm + 1] - first,
    )


@_vectorised
def _expected_treated(odds: FloatArray, hazard_ratio: float) -> tuple[float, float]:
    """The mean and the variance of the number of events on treatment, given each risk set."""
    mean = variance = 0.0
    for j in range(odds.size):
        chance = hazard_ratio / (hazard_ratio + odds[j])
        mean += chance
        variance += chance * (1 - chance)
    return mean, variance


@_compiled
def _cox(odds: FloatArray, treated: int) -> tuple[float, float]:
    """The log hazard ratio and its variance, from each risk set's controls per treated patient.

    The expected number of events on treatment is concave in the hazard ratio, and that on control in its
    inverse. So Newton's step in whichever must rise never overshoots.
    """
    if not 0 < treated < odds.size:
        return math.nan, math.nan
    hazard_ratio = odds[odds.size // 2] * treated / (odds.size - treated)
    while True:
        expected, information = _expected_treated(odds, hazard_ratio)
        step = (treated - expected) / information
        hazard_ratio = hazard_ratio * (1 + step) if step > 0 else hazard_ratio / (1 - step)
        if not abs(step) > 1e-9:
            return math.log(hazard_ratio), 1 / information


@_compiled
def _fit_cox(patients: Patients, region: int, work: FloatArray) -> tuple[float, float]:
    """Merge the region's events, count who is at risk at each, and fit. There are no ties."""
    times0, censored0, size0 = _observed(patients, 2 * region)
    times1, censored1, size1 = _observed(patients, 2 * region + 1)
    times, on_treatment, lost0, lost1, odds = (
        work[0, : times0.size + times1.size],
        work[1],
        work[2],
        work[3],
        work[4],
    )
    _merge(times0, times1, times, on_treatment)
    _count_losses(times, censored0, lost0, odds)
    _count_losses(times, censored1, lost1, odds)

    at_risk0, at_risk1, used, treated_events = float(size0), float(size1), 0, 0.0
    for j in range(times.size):
        at_risk0 -= lost0[j]
        at_risk1 -= lost1[j]
        # Once an arm is empty, later events say nothing about the hazard ratio.
        if at_risk0 == 0 or at_risk1 == 0:
            break
        odds[j] = at_risk0 / at_risk1
        used += 1
        treated_events += on_treatment[j]
        at_risk0 -= 1 - on_treatment[j]
        at_risk1 -= on_treatment[j]
    return _cox(odds[:used], int(treated_events))


@_compiled
def _fit_rmst(patients: Patients, arm: int, horizon: float, work: FloatArray) -> tuple[float, float, bool]:
    """The arm's RMST, its Greenwood variance, and whether its curve had to be carried on to the horizon."""
    times, censored, size = _observed(patients, arm)
    count = times.size
    while count and times[count - 1] > horizon:
        count -= 1
    lost, areas, terms = work[0], work[1], work[2]
    _count_losses(times[:count], censored, lost, terms)
    at_risk, survival, area, before = float(size), 1.0, 0.0, 0.0
    for j in range(count):
        at_risk -= lost[j] + 1
        area += survival * (times[j] - before)
        areas[j], before = area, times[j]
        terms[j] = 1 / (at_risk * (at_risk + 1)) if at_risk else 0.0
        survival *= at_risk / (at_risk + 1)
    area += survival * (horizon - before)
    variance = 0.0
    for j in range(count):
        variance += (area - areas[j]) ** 2 * terms[j]
    gone = never_enrolled = 0
    for end in censored:
        gone += end < horizon
        never_enrolled += end <= 0
    if never_enrolled == size:
        return math.nan, math.nan, False
    return area, variance, survival > 0 and count + gone == size


@_compiled
def run_trials(
    rng: np.random.Generator, arms: Arms, factors: FloatArray, patients: Patients, fits: Fits
) -> None:
    """Draw and fit a trial for each row of ``factors``. The last trial is left in ``patients``."""
    work = np.empty((5, patients.time.size + 1))
    for trial in range(factors.shape[0]):
        fits.overrun[trial] = _draw_trial(rng, arms, factors[trial], patients, work)
        for region in range(factors.shape[1]):
            if arms.horizon:
                mean0, variance0, extended0 = _fit_rmst(patients, 2 * region, arms.horizon, work)
                mean1, variance1, extended1 = _fit_rmst(patients, 2 * region + 1, arms.horizon, work)
                estimate, variance = mean1 - mean0, variance0 + variance1
                fits.extended[trial] |= extended0 | extended1
            else:
                estimate, variance = _fit_cox(patients, region, work)
            fits.estimate[trial, region], fits.variance[trial, region] = estimate, variance
            fits.events[trial, region] = patients.events[2 * region] + patients.events[2 * region + 1]
