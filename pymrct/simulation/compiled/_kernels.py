"""Compiled code that draws survival trials patient by patient, and fits each region.

Arms are numbered 2r for the control and 2r + 1 for the treatment of region r. An arm's event times are drawn
in rising order, so nothing is ever sorted, and drawing stops at the last time that matters. All kernels
stand in this one file, because numba's cache notices a change only in the file of the function it holds.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.simulation.compiled._layout import Arms, DrawnTrial, Fits, Looks, Scaled

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ready: set[bool] = set()
"""Whether the kernel with looks, and the one without, have been compiled."""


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
    part, limit, scale = arms.part[arm], arms.limit[arm], arms.scale[arm]
    power = 1 / (arms.shape[arm] * (factor if part == Scaled.SHAPE else 1.0))
    drawn, start, below = 0, 0.0, 0.0
    level = rng.standard_exponential() / time.size
    for piece in range(arms.hazards.shape[1]):
        response, end = arms.response[arm, piece], arms.ends[arm, piece]
        hazard = arms.hazards[arm, piece] * (factor if response == 1 else factor**response)
        if hazard > 0:
            above, mean_wait = below + hazard * (end - start), 1 / hazard
            while level < above:
                at = start + (level - below) * mean_wait
                if power != 1:
                    at = math.exp(power * np.log(at))
                if at * scale > limit or at * scale == math.inf:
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
    rng: np.random.Generator, knots: FloatArray, dropout: float, planned: FloatArray, leaves: FloatArray
) -> None:
    """Draw how long each patient is to be followed, and when each would drop out."""
    times, below = knots[0], knots[1]
    low, high = times[0], times[-1]
    if below[1] < 1:
        for i in range(planned.size):
            share, j = rng.random(), 0
            for inner in range(1, below.size - 1):
                j += share >= below[inner]
            planned[i] = times[j] + (times[j + 1] - times[j]) * (share - below[j]) / (below[j + 1] - below[j])
    elif low < high:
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
def _count_up_to(values: FloatArray, bound: float) -> int:
    count = 0
    for i in range(values.size):
        count += values[i] <= bound
    return count


@_compiled
def _select(values: FloatArray, rank: int, low: float, high: float) -> float:
    """The lowest of the values that has ``rank`` of them up to it. All lie between ``low`` and ``high``.

    Bisection only counts, which vectorises, and so is several times faster than partitioning.
    """
    middle, count = (low + high) / 2, 0
    while count != rank and low < middle < high:
        count = _count_up_to(values, middle)
        low, high = (middle, high) if count < rank else (low, middle)
        middle = (low + high) / 2
    for i in range(values.size):
        if low < values[i] <= high:
            low = values[i]
    return low


@_compiled
def _overrun(arms: Arms, patients: DrawnTrial, planned: FloatArray, leaves: FloatArray, events: int) -> float:
    """How long after its planned end the study sees this many events, or else its last event."""
    dates, time, count = patients.censored, patients.time, np.uint64(0)
    earliest = latest = 0.0
    for arm in range(arms.limit.size):
        first, last = patients.first[arm], patients.first[arm] + patients.events[arm]
        for i in range(np.uint64(first), np.uint64(last)):
            dates[count] = time[i] - planned[i]
            count += np.uint64(time[i] <= leaves[i])
        if first < last:
            earliest = min(earliest, -arms.high[arm])
            latest = max(latest, time[last - 1] - arms.low[arm])
    return _select(dates[:count], min(events, int(count)), earliest, latest) if count else 0.0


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
    events = losses = np.uint64(0)
    for i in range(drawn):
        at, end = time[i], min(planned[i] + overrun, leaves[i])
        observed = np.uint64((at - planned[i] <= overrun) & (at <= leaves[i]))
        time[events], censored[losses] = at, end
        events += observed
        losses += np.uint64(1) - observed
    for i in range(drawn, time.size):
        end = min(planned[i] + overrun, leaves[i])
        censored[losses] = end
        losses += np.uint64(end < limit)
    return int(events), int(losses)


@_compiled
def _draw_patients(
    rng: np.random.Generator,
    arms: Arms,
    factors: FloatArray,
    patients: DrawnTrial,
    work: FloatArray,
    censors: bool,
) -> None:
    """Draw the event times, and in ``work`` the planned follow-up and the dropout."""
    for arm in range(arms.limit.size):
        own = slice(patients.first[arm], patients.first[arm + 1])
        factor = factors[arm // 2] if arm % 2 else 1.0
        patients.events[arm] = _draw_times(rng, arms, arm, factor, patients.time[own])
        if censors:
            _draw_follow_up(rng, arms.knots[arm], arms.dropout[arm], work[0][own], work[1][own])


@_compiled
def _cut(arms: Arms, patients: DrawnTrial, planned: FloatArray, leaves: FloatArray, overrun: float) -> None:
    """Keep what has been observed so long after the planned end."""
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


@_compiled
def _draw_trial(
    rng: np.random.Generator, arms: Arms, factors: FloatArray, patients: DrawnTrial, work: FloatArray
) -> float:
    """Fill ``patients``, and return how long the study runs beyond its planned end."""
    planned, leaves, events = work[0], work[1], arms.stop_at_events
    censors = bool(events > 0 or (arms.low < arms.limit).any() or arms.dropout.any())
    _draw_patients(rng, arms, factors, patients, work, censors)
    overrun = _overrun(arms, patients, planned, leaves, events) if events else 0.0
    if censors:
        _cut(arms, patients, planned, leaves, overrun)
    return overrun


@_compiled
def _count_losses(times: FloatArray, censored: FloatArray, lost: IntArray, spare: FloatArray) -> None:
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
def _merge(control: FloatArray, treatment: FloatArray, merged: FloatArray, on_treatment: IntArray) -> None:
    """Interleave two rising lists of times, and mark those of the second.

    Each step must wait for the one before, so the lists are merged from both ends at once. Times are
    compared as integers, which is quicker and gives the same order, since none is negative.
    """
    left, right, both = control.view(np.int64), treatment.view(np.int64), merged.view(np.int64)
    one = np.uint64(1)
    i0, i1, end0, end1 = np.uint64(0), np.uint64(0), np.uint64(left.size), np.uint64(right.size)
    while i0 < end0 and i1 < end1:
        for _ in range(min(end0 - i0, end1 - i1)):
            treated = np.uint64(right[i1] < left[i0])
            both[i0 + i1], on_treatment[i0 + i1] = min(left[i0], right[i1]), treated
            last0, last1 = left[end0 - one], right[end1 - one]
            i0, i1 = i0 + one - treated, i1 + treated
            treated = np.uint64(last1 >= last0)
            end0, end1 = end0 + treated - one, end1 - treated
            both[end0 + end1], on_treatment[end0 + end1] = max(last0, last1), treated
    for i in range(i0, end0):
        both[i + int(i1)], on_treatment[i + int(i1)] = left[i], 0
    for i in range(i1, end1):
        both[i + int(i0)], on_treatment[i + int(i0)] = right[i], 1


@_compiled
def _observed(patients: DrawnTrial, arm: int) -> tuple[FloatArray, FloatArray, int]:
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
def _log_rank(odds: FloatArray, treated: int) -> tuple[float, float]:
    """(O − E)/V and 1/V. The z test of the regions' inverse-variance mean is the stratified log-rank test."""
    expected, variance = _expected_treated(odds, 1.0)
    return (treated - expected) / variance, 1 / variance


@_compiled
def _fit_cox(patients: DrawnTrial, region: int, work: FloatArray, log_rank: bool) -> tuple[float, float]:
    """Merge the region's events, count who is at risk at each, and fit. There are no ties."""
    times0, censored0, size0 = _observed(patients, 2 * region)
    times1, censored1, size1 = _observed(patients, 2 * region + 1)
    times, on_treatment, lost0, lost1, odds = (
        work[0, : times0.size + times1.size],
        work[1].view(np.int64),
        work[2].view(np.int64),
        work[3].view(np.int64),
        work[4],
    )
    _merge(times0, times1, times, on_treatment)
    _count_losses(times, censored0, lost0, odds)
    _count_losses(times, censored1, lost1, odds)

    at_risk0, at_risk1, used, treated_events = size0, size1, 0, 0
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
    return _log_rank(odds[:used], treated_events) if log_rank else _cox(odds[:used], treated_events)


@_compiled
def _fit_rmst(patients: DrawnTrial, arm: int, horizon: float, work: FloatArray) -> tuple[float, float, bool]:
    """The arm's RMST, its Greenwood variance, and whether its curve had to be carried on to the horizon."""
    times, censored, size = _observed(patients, arm)
    count = times.size
    while count and times[count - 1] > horizon:
        count -= 1
    lost, areas, terms = work[0].view(np.int64), work[1], work[2]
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
def _fit_regions(arms: Arms, patients: DrawnTrial, fits: Fits, row: int, work: FloatArray) -> None:
    for region in range(fits.estimate.shape[1]):
        if arms.horizon:
            mean0, variance0, extended0 = _fit_rmst(patients, 2 * region, arms.horizon, work)
            mean1, variance1, extended1 = _fit_rmst(patients, 2 * region + 1, arms.horizon, work)
            estimate, variance = mean1 - mean0, variance0 + variance1
            fits.extended[row] |= extended0 | extended1
        else:
            estimate, variance = _fit_cox(patients, region, work, arms.log_rank)
        fits.estimate[row, region], fits.variance[row, region] = estimate, variance
        fits.events[row, region] = patients.events[2 * region] + patients.events[2 * region + 1]


@_compiled
def _run_trials(
    rng: np.random.Generator, arms: Arms, factors: FloatArray, patients: DrawnTrial, fits: Fits
) -> None:
    work = np.empty((5, patients.time.size + 1))
    for trial in range(factors.shape[0]):
        fits.overrun[trial] = _draw_trial(rng, arms, factors[trial], patients, work)
        _fit_regions(arms, patients, fits, trial, work)


@_compiled
def _shuffle(rng: np.random.Generator, turns: FloatArray) -> None:
    """Fill in 0, 1, 2 and so on, in random order."""
    for i in range(turns.size):
        j = int(rng.random() * (i + 1))
        turns[i] = turns[j]
        turns[j] = i


@_compiled
def _copy(source: Any, target: Any) -> None:
    for i in range(min(source.size, target.size)):
        target[i] = source[i]


@_compiled
def _run_looks(
    rng: np.random.Generator, arms: Arms, factors: FloatArray, patients: DrawnTrial, fits: Fits, looks: Looks
) -> None:
    """Draw each trial once, and cut and fit it at every look."""
    trials, first, by_patients = factors.shape[0], patients.first, looks.events[0] == 0
    work, kept = np.empty((5, patients.time.size + 1)), np.zeros((5, patients.time.size))
    planned, leaves, times, turns, so_far = kept[0], kept[1], kept[2], kept[3], kept[4]
    drawn = np.empty_like(patients.events)
    for trial in range(trials):
        _draw_patients(rng, arms, factors[trial], patients, kept, True)
        _copy(patients.time, times)
        _copy(patients.events, drawn)
        for arm in range(drawn.size if by_patients else 0):
            _shuffle(rng, turns[first[arm] : first[arm + 1]])
        for look in range(looks.events.size):
            row, overrun = look * trials + trial, 0.0
            _copy(times, patients.time)
            _copy(drawn, patients.events)
            if looks.events[look]:
                overrun = _overrun(arms, patients, planned, leaves, looks.events[look])
                overrun = overrun if arms.stop_at_events else min(overrun, 0.0)
            for arm in range(drawn.size):
                size, enrolled = looks.sizes[look, arm], 0
                for i in range(np.uint64(first[arm]), np.uint64(first[arm + 1])):
                    so_far[i] = planned[i] if turns[i] < size else 0.0
                    enrolled += so_far[i] + overrun > 0
                looks.enrolled[row, arm // 2] += enrolled
            _cut(arms, patients, so_far, leaves, overrun)
            fits.overrun[row] = overrun
            _fit_regions(arms, patients, fits, row, work)


def run_trials(
    rng: np.random.Generator,
    arms: Arms,
    factors: FloatArray,
    patients: DrawnTrial,
    fits: Fits,
    looks: Looks | None = None,
) -> None:
    """Draw and fit a trial for each row of ``factors``. ``patients`` keeps the last one's last look."""
    kernel: Callable[..., None] = _run_trials if looks is None else _run_looks
    rest = (patients, fits) if looks is None else (patients, fits, looks)
    if (looks is None) not in _ready:
        # The compiler can swallow a Ctrl-C, so it gets a thread of its own, and a run of no trials.
        compiler = threading.Thread(target=kernel, args=(rng, arms, factors[:0], *rest), daemon=True)
        compiler.start()
        compiler.join()
        _ready.add(looks is None)
    kernel(rng, arms, factors, *rest)
