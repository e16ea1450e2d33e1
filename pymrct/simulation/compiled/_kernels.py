"""Compiled code that draws survival trials patient by patient, and fits each region.

Arms are numbered 2r for the control and 2r + 1 for the treatment of region r. An arm's event times are drawn
in rising order, so nothing is ever sorted, and drawing stops at the last time that matters. All kernels
stand in this one file, because numba's cache notices a change only in the file of the function it holds.
"""

import math
import threading
from typing import Any, cast

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.simulation.compiled._compiling import cached, compiled, vectorised
from pymrct.simulation.compiled._layout import Arms, DrawnTrial, Fits, Looks, Scaled
from pymrct.simulation.compiled._random import State, exponential, uniform

_ready = threading.Event()
_LARGEST = 1e300


@compiled
def _draw_times(state: State, arms: Arms, arm: int, factor: float, time: FloatArray) -> tuple[int, State]:
    """Draw the arm's event times up to its limit, and return how many there are.

    On the scale of the cumulative hazard, the next of n waiting patients fails after a time Exp(1)/n.
    """
    shape = arms.shape[arm] * (factor if arms.part[arm] == Scaled.SHAPE else 1.0)
    limit, scale = arms.limit[arm], arms.scale[arm]
    is_weibull = shape != 1 or scale != 1
    limit = min((limit / scale) ** shape if is_weibull else limit, _LARGEST)
    drawn, waiting, start, below = np.uint64(0), float(time.size), 0.0, 0.0
    wait, state = exponential(state)
    level = wait / waiting
    for piece in range(arms.hazards.shape[1]):
        response, end = arms.response[arm, piece], min(arms.ends[arm, piece], limit)
        hazard = arms.hazards[arm, piece] * (factor if response == 1 else factor**response)
        if hazard > 0:
            above, mean_wait = below + hazard * (end - start), 1 / hazard
            while level < above:
                time[drawn] = start + (level - below) * mean_wait
                drawn, waiting = drawn + np.uint64(1), waiting - 1
                if not waiting:
                    level = math.inf
                    break
                wait, state = exponential(state)
                level += wait / waiting
            below = above
        start = end
    for i in range(np.int64(drawn) if is_weibull else 0):
        time[i] = scale * math.exp(np.log(time[i]) / shape)
        if time[i] == math.inf:
            return i, state
    return time.size - int(waiting), state


@compiled
def _draw_follow_up(
    state: State, knots: FloatArray, dropout: float, planned: FloatArray, leaves: FloatArray
) -> State:
    """Draw how long each patient is to be followed, and when each would drop out."""
    times, below = knots[0], knots[1]
    low, high = times[0], times[-1]
    if below[1] < 1:
        for i in range(planned.size):
            (share, state), j = uniform(state), 0
            for inner in range(1, below.size - 1):
                j += share >= below[inner]
            planned[i] = times[j] + (times[j + 1] - times[j]) * (share - below[j]) / (below[j + 1] - below[j])
    elif low < high:
        for i in range(planned.size):
            share, state = uniform(state)
            planned[i] = low + (high - low) * share
    else:
        for i in range(planned.size):
            planned[i] = high
    if dropout > 0:
        mean_stay = 1 / dropout
        for i in range(leaves.size):
            stay, state = exponential(state)
            leaves[i] = stay * mean_stay
    else:
        for i in range(leaves.size):
            leaves[i] = math.inf
    return state


@compiled
def _count_up_to(values: FloatArray, bound: float) -> int:
    count = 0
    for i in range(values.size):
        count += values[i] <= bound
    return count


@vectorised
def _highest_up_to(values: FloatArray, bound: float, floor: float) -> float:
    highest = floor
    for i in range(values.size):
        value = values[i] if values[i] <= bound else floor
        highest = value if value > highest else highest
    return highest


@compiled
def _select(values: FloatArray, rank: int, low: float, high: float) -> float:
    """The lowest of the values that has ``rank`` of them up to it. It lies between ``low`` and ``high``.

    Counting vectorises, and so is several times faster than partitioning. The first guesses start from 0, and
    take the values as about evenly spread from ``low`` to there. Bisection does the rest.
    """
    guess, spacing, count, guesses = 0.0, -1.2 * low / rank, 0, 6
    while count != rank:
        if not (guesses > 0 and low < guess < high):
            guess = (low + high) / 2
            if not low < guess < high:
                break
        count = _count_up_to(values, guess)
        low, high = (guess, high) if count < rank else (low, guess)
        guess, guesses = guess + (rank - count) * spacing, guesses - 1
    return _highest_up_to(values, high, low)


@compiled
def _overrun(
    low: FloatArray, high: FloatArray, first: IntArray, drawn: IntArray, work: FloatArray, events: int
) -> float:
    """How long after its planned end the study sees this many events, or else its last event."""
    count, seen, earliest, latest = 0, 0, 0.0, 0.0
    for arm in range(low.size):
        own = slice(first[arm], first[arm] + drawn[arm])
        dates, time, planned, leaves = work[0][count:], work[3][own], work[4][own], work[5][own]
        for i in range(time.size):
            date, stays = time[i] - planned[i], time[i] <= leaves[i]
            dates[i] = date if stays else math.inf
            seen += dates[i] < math.inf  # An extension cohort's dates are infinite too.
        count += time.size
        if time.size:
            earliest = min(earliest, -high[arm])
            latest = max(latest, time[-1] - low[arm])
    return _select(work[0][:count], min(events, seen), earliest, latest) if seen else 0.0


@compiled
def _censor(
    drawn: FloatArray,
    planned: FloatArray,
    leaves: FloatArray,
    overrun: float,
    limit: float,
    time: FloatArray,
    censored: FloatArray,
) -> tuple[int, int]:
    """List the observed events in ``time`` and the censorings before ``limit``, and count both."""
    events = losses = np.uint64(0)
    for i in range(drawn.size):
        at, end = drawn[i], min(planned[i] + overrun, leaves[i])
        observed = np.uint64((at - planned[i] <= overrun) & (at <= leaves[i]))
        time[events], censored[losses] = at, end
        events += observed
        losses += np.uint64(1) - observed
    for i in range(drawn.size, time.size):
        end = min(planned[i] + overrun, leaves[i])
        censored[losses] = end
        losses += np.uint64(end < limit)
    return int(events), int(losses)


@compiled
def _count_losses(times: FloatArray, censored: FloatArray, lost: IntArray, place: Any) -> None:
    """Count in ``lost[j]`` those censored between events j − 1 and j.

    All bisections advance together, which leaves the processor no branch to mispredict.
    """
    for j in range(times.size + 1):
        lost[j] = 0
    if times.size == 0 or censored.size == 0:
        return
    for i in range(censored.size):
        place[i] = 0
    span = times.size
    while span > 1:
        half = np.uint64(span // 2)
        for i in range(censored.size):
            place[i] += half * np.uint64(times[place[i] + half] <= censored[i])
        span -= span // 2
    for i in range(censored.size):
        lost[place[i] + np.uint64(times[place[i]] <= censored[i])] += 1


@compiled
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


@vectorised
def _expected_treated(odds: FloatArray, hazard_ratio: float) -> tuple[float, float]:
    """The mean and the variance of the number of events on treatment, given each risk set."""
    mean = variance = 0.0
    for j in range(odds.size):
        chance = hazard_ratio / (hazard_ratio + odds[j])
        mean += chance
        variance += chance * (1 - chance)
    return mean, variance


@compiled
def _cox(odds: FloatArray, treated: int, log_rank: bool) -> tuple[float, float]:
    """The log hazard ratio and its variance, from each risk set's controls per treated patient.

    The expected number of events on treatment is concave in the hazard ratio, and that on control in its
    inverse. So Newton's step in whichever must rise never overshoots. The log-rank test's estimate is
    (O − E)/V, with the variance 1/V.
    """
    if log_rank:
        expected, information = _expected_treated(odds, np.float64(1))
        return (treated - expected) / information, 1 / information
    if not 0 < treated < odds.size:
        return math.nan, math.nan
    hazard_ratio = odds[odds.size // 2] * treated / (odds.size - treated)
    while True:
        expected, information = _expected_treated(odds, hazard_ratio)
        step = (treated - expected) / information
        hazard_ratio = hazard_ratio * (1 + step) if step > 0 else hazard_ratio / (1 - step)
        if not abs(step) > 1e-9:
            return math.log(hazard_ratio), 1 / information


@compiled
def _risk_sets(
    at_risk0: int, at_risk1: int, on_treatment: IntArray, lost0: IntArray, lost1: IntArray, odds: FloatArray
) -> tuple[int, int]:
    """Fill in each event's ``odds``. Count those events, and the ones on treatment. There are no ties."""
    treated = 0
    for j in range(on_treatment.size):
        at_risk0 -= lost0[j]
        at_risk1 -= lost1[j]
        # Once an arm is empty, later events say nothing about the hazard ratio.
        if at_risk0 == 0 or at_risk1 == 0:
            return j, treated
        odds[j] = at_risk0 / at_risk1
        treated += on_treatment[j]
        at_risk0 -= 1 - on_treatment[j]
        at_risk1 -= on_treatment[j]
    return on_treatment.size, treated


@compiled
def _rmst(
    times: FloatArray, censored: FloatArray, size: int, horizon: float, lost: IntArray, work: FloatArray
) -> tuple[float, float, bool]:
    """An arm's RMST, its Greenwood variance, and whether its curve had to be carried on to the horizon."""
    areas, terms, count = work[0], work[1], 0
    at_risk, survival, area, before = float(size), 1.0, 0.0, 0.0
    while count < times.size and times[count] <= horizon:
        at_risk -= lost[count] + 1
        area += survival * (times[count] - before)
        areas[count], before = area, times[count]
        terms[count] = 1 / (at_risk * (at_risk + 1)) if at_risk else 0.0
        survival *= at_risk / (at_risk + 1)
        count += 1
    area += survival * (horizon - before)
    variance = 0.0
    for j in range(count):
        variance += (area - areas[j]) * (area - areas[j]) * terms[j]
    for i in range(censored.size):
        count += censored[i] < horizon
    return area, variance, survival > 0 and count == size


@compiled
def _fit(arms: Arms, patients: DrawnTrial, fits: Fits, row: int, work: FloatArray, tally: IntArray) -> None:
    """Each region's estimate. Their risk sets together are those of the stratified model."""
    first, events, absent, place = patients.first, patients.events, patients.absent, tally[4].view(np.uint64)
    odds, used, treated = work[2], 0, 0
    for region in range(fits.estimate.shape[1]):
        arm0, arm1 = 2 * region, 2 * region + 1
        start0, start1 = first[arm0], first[arm1]
        size0, size1 = start1 - start0, first[arm1 + 1] - start1
        times0, times1 = patients.time[start0:][: events[arm0]], patients.time[start1:][: events[arm1]]
        censored0 = patients.censored[start0:][: patients.losses[arm0]]
        censored1 = patients.censored[start1:][: patients.losses[arm1]]
        count = times0.size + times1.size
        if not arms.horizon:
            _merge(times0, times1, work[0], tally[2])
            times0 = times1 = work[0][:count]
        _count_losses(times0, censored0, tally[0], place)
        _count_losses(times1, censored1, tally[1], place)
        if arms.horizon:
            mean0, variance0, extended0 = _rmst(times0, censored0, size0, arms.horizon, tally[0], work)
            mean1, variance1, extended1 = _rmst(times1, censored1, size1, arms.horizon, tally[1], work)
            has0, has1 = absent[arm0] < size0, absent[arm1] < size1
            estimate, variance = mean1 - mean0 if has0 & has1 else math.nan, variance0 + variance1
            fits.extended[row] |= (extended0 & has0) | (extended1 & has1)
        else:
            own, own_treated = _risk_sets(size0, size1, tally[2][:count], tally[0], tally[1], odds[used:])
            estimate, variance = _cox(odds[used : used + own], own_treated, arms.log_rank)
            used, treated = used + own, treated + own_treated
        fits.estimate[row, region], fits.variance[row, region] = estimate, variance
        fits.events[row, region] = count
        fits.enrolled[row, region] = size0 + size1 - absent[arm0] - absent[arm1]
    if arms.stratified:
        fits.common[row, 0], fits.common[row, 1] = _cox(odds[:used], treated, arms.log_rank)


@compiled
def _shuffle(state: State, turns: FloatArray) -> State:
    """Fill in 0, 1, 2 and so on, in random order."""
    for i in range(turns.size):
        share, state = uniform(state)
        j = int(share * (i + 1))
        turns[i] = turns[j]
        turns[j] = i
    return state


@cached
def _run_trials(
    words: Any,
    arms: Arms,
    factors: FloatArray,
    patients: DrawnTrial,
    fits: Fits,
    looks: Looks,
    censors: bool,
    work: FloatArray,
    tally: IntArray,
) -> None:
    """Draw each trial once, and cut and fit it at every look."""
    times, planned, leaves, turns, so_far, drawn = work[3], work[4], work[5], work[6], work[7], tally[3]
    trials, first, events = factors.shape[0], patients.first, patients.events
    extended = looks.cohort[0] < looks.cohort[1]
    state = words[0], words[1], words[2], words[3]
    for trial in range(trials):
        for arm in range(events.size):
            own, factor = slice(first[arm], first[arm + 1]), factors[trial, arm // 2] if arm % 2 else 1.0
            time = times[own] if censors else patients.time[own]
            drawn[arm], state = _draw_times(state, arms, arm, factor, time)
            events[arm] = drawn[arm]
            if censors:
                state = _draw_follow_up(state, arms.knots[arm], arms.dropout[arm], planned[own], leaves[own])
        for arm in range(events.size if looks.by_patients else 0):
            state = _shuffle(state, turns[first[arm] : first[arm + 1]])
        for arm in range(events.size if extended else 0):
            own = slice(first[arm], first[arm + 1])
            state = _set_aside(state, planned[own], looks.sizes[0, arm])
        for look in range(looks.events.size):
            row, overrun = look * trials + trial, 0.0
            if extended and look == looks.events.size - 1:
                overrun, state = _enrol_cohort(state, planned, looks.cohort)
            if looks.events[look]:
                overrun = _overrun(arms.low, arms.high, first, drawn, work, looks.events[look])
                overrun = overrun if arms.stop_at_events or overrun < 0 else 0.0
            for arm in range(events.size if censors else 0):
                own = slice(first[arm], first[arm + 1])
                follow_up = planned[own]
                if looks.by_patients:
                    follow_up = so_far[own]
                    _first_only(planned[own], turns[own], looks.sizes[look, arm], follow_up)
                patients.absent[arm] = _count_up_to(follow_up, -overrun)
                events[arm], patients.losses[arm] = _censor(
                    times[own][: drawn[arm]],
                    follow_up,
                    leaves[own],
                    overrun,
                    arms.limit[arm],
                    patients.time[own],
                    patients.censored[own],
                )
            fits.overrun[row] = overrun
            _fit(arms, patients, fits, row, work, tally)
    words[0], words[1], words[2], words[3] = state


@compiled
def _first_only(planned: FloatArray, turns: FloatArray, size: int, so_far: FloatArray) -> None:
    """Those whose turn has not come are followed for no time."""
    for i in range(planned.size):
        so_far[i] = planned[i] if turns[i] < size else 0.0


@compiled
def _set_aside(state: State, planned: FloatArray, size: int) -> State:
    """All but ``size`` of an arm's patients, chosen at random, never enrol in the global trial."""
    for i in range(planned.size if size < planned.size else 0):
        share, state = uniform(state)
        if share * (planned.size - i) < size:
            size -= 1
        else:
            planned[i] = -math.inf
    return state


@compiled
def _enrol_cohort(
    state: State, planned: FloatArray, cohort: tuple[float, float, float]
) -> tuple[float, State]:
    """Enrol those who were set aside, and return the overrun of their region's analysis."""
    low, high, overrun = cohort
    for i in range(planned.size):
        if planned[i] == -math.inf:
            share, state = uniform(state)
            planned[i] = low + (high - low) * share
    return overrun, state


def run_trials(
    rng: np.random.Generator,
    arms: Arms,
    factors: FloatArray,
    patients: DrawnTrial,
    fits: Fits,
    looks: Looks,
) -> None:
    """Draw and fit a trial for each row of ``factors``. ``patients`` keeps the last one's last look."""
    censors = bool(
        looks.monitored or arms.stop_at_events or (arms.low < arms.limit).any() or arms.dropout.any()
    )
    size = max(patients.time.size, patients.events.size) + 1
    rest = patients, fits, looks, censors, np.zeros((8, size)), np.zeros((5, size), dtype=np.int64)
    stream: Any = cast(np.random.SFC64, rng.bit_generator).state
    words = stream["state"]["state"]
    if not _ready.is_set():
        # The compiler can swallow a Ctrl-C, so it gets a thread of its own, and a run of no trials.
        compiler = threading.Thread(target=_run_trials, args=(words, arms, factors[:0], *rest), daemon=True)
        compiler.start()
        compiler.join()
        _ready.set()
    _run_trials(words, arms, factors, *rest)
    rng.bit_generator.state = stream
