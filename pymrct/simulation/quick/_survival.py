"""Small survival trials in whole arrays, so that showing a plan never waits for the compiler.

The model is that of the compiled kernels, in single precision. An arm has a row of patients per trial.
"""

from typing import Any, NamedTuple

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.simulation.compiled._layout import Arms, Fits, Looks

_SINGLE = np.float32
_NEWTON_STEPS = 4


class _Patients(NamedTuple):
    time: Any
    planned: Any
    leaves: Any


def _patients(
    rng: np.random.Generator, arms: Arms, arm: int, factor: Any, shape: tuple[int, int]
) -> _Patients:
    level = rng.standard_exponential(shape, _SINGLE)
    time: Any = 0
    widths = np.diff(arms.ends[arm], prepend=0).tolist()
    for assumed, response, width in zip(arms.hazards[arm], arms.response[arm], widths, strict=True):
        hazard = _SINGLE(assumed * factor**response)
        if width == np.inf and len(widths) == 1:
            time = level / hazard
        elif width:
            time = time + np.fmin(np.fmax(level / hazard, 0), width)
            level -= hazard * width
    if (arms.shape[arm], arms.scale[arm]) != (1, 1):
        time = _SINGLE(arms.scale[arm]) * time ** _SINGLE(1 / arms.shape[arm])

    (times, below), dropout = arms.knots[arm], _SINGLE(arms.dropout[arm])
    planned: Any = _SINGLE(min(times[-1], 1e30))
    if below[1] < 1:
        planned = np.interp(rng.random(shape), below, times).astype(_SINGLE)
    elif times[0] < times[-1]:
        planned -= _SINGLE(times[-1] - times[0]) * rng.random(shape, _SINGLE)
    leaves = rng.standard_exponential(shape, _SINGLE) / dropout if dropout else _SINGLE(np.inf)
    return _Patients(*np.broadcast_arrays(time, planned, leaves))


def _dates(patients: list[_Patients], events: Any) -> Any:
    """How long after its planned end each trial sees these numbers of events, or else its last one."""
    dates = np.hstack([np.where(own.time <= own.leaves, own.time - own.planned, np.inf) for own in patients])
    dates.sort(axis=1)
    last = np.maximum(np.count_nonzero(dates < np.inf, axis=1), 1)[:, None]
    return np.nan_to_num(np.take_along_axis(dates, np.minimum(events, last) - 1, axis=1), posinf=0)


def _keys(patients: _Patients, size: int, overrun: Any, treated: int) -> Any:
    """The observed times as integers in the same order, whose last two bits hold the event and the arm."""
    time, planned, leaves = (own[:, :size] for own in patients)
    event = (time - planned <= overrun) & (time <= leaves)
    keys = np.minimum(np.minimum(time, leaves), planned + overrun).clip(0, None).view(np.int32) & -4
    return keys | (event.view(np.int8) * np.int8(2) + np.int8(treated))


def _risk_sets(keys: Any, on_treatment: int) -> tuple[Any, Any, Any]:
    """Controls per treated patient at each event, and ∞ elsewhere; each arm's informative events."""
    keys.sort(axis=1)
    treated, event = keys & 1, keys & 2 == 2
    at_risk1 = (on_treatment + treated - treated.cumsum(axis=1, dtype=np.int32)).astype(_SINGLE)
    at_risk0 = np.arange(keys.shape[1], 0, -1, dtype=_SINGLE) - at_risk1
    event &= at_risk0 * at_risk1 > 0
    counts = (np.count_nonzero(own, axis=1) for own in (event, event & (treated == 1)))
    return np.maximum(at_risk0, 1) / (at_risk1 * event), *counts


def _cox(odds: Any, events: Any, treated: Any, log_rank: bool) -> tuple[FloatArray, FloatArray]:
    """The first of Newton's steps from no effect is the log-rank test's estimate."""
    estimate = np.zeros(len(odds))
    for _ in range(1 if log_rank else _NEWTON_STEPS):
        ratio = np.exp(estimate).astype(_SINGLE)[:, None]
        chance = ratio / (ratio + odds)
        expected = np.einsum("tp->t", chance).astype(np.float64)
        information = expected - np.einsum("tp,tp->t", chance, chance)
        step = (treated - expected) / information
        estimate += step if log_rank else step.clip(-1.5, 1.5)
    return np.where(log_rank | ((treated > 0) & (treated < events)), estimate, np.nan), 1 / information


def _rmst(keys: Any, horizon: float) -> tuple[FloatArray, FloatArray]:
    """The area under the Kaplan–Meier curve, and its Greenwood variance."""
    if not keys.size:
        return np.full(len(keys), np.nan), np.full(len(keys), np.nan)
    keys.sort(axis=1)
    at_risk = np.arange(keys.shape[1], 0, -1, dtype=_SINGLE)
    left = np.maximum(_SINGLE(horizon) - (keys & -4).view(_SINGLE), 0)
    hazard = ((keys & 2 == 2) & (left > 0)) / at_risk
    survival = (1 - hazard).cumprod(axis=1)
    # Each drop of the curve loses its height for the time that is left.
    losses = hazard * left
    losses[:, 1:] *= survival[:, :-1]
    lost = losses[:, ::-1].cumsum(axis=1)[:, ::-1]
    area_after = survival * left - (lost - losses)
    variance = np.einsum(
        "tp,tp->t", area_after * area_after, hazard * ((at_risk > 1) / (at_risk - 1).clip(1))
    )
    return np.where(keys[:, -1] < 4, np.nan, horizon - lost[:, 0].astype(np.float64)), variance


def _fits(arms: Arms, keys: list[Any], overrun: Any) -> list[Any]:
    trials, pairs = len(keys[0]), list(zip(keys[::2], keys[1::2], strict=True))
    common, enrolled = np.full((2, trials), np.nan), np.zeros((len(pairs), trials))
    if arms.horizon:
        enrolled[:] = [sum(np.count_nonzero(own >= 4, axis=1) for own in pair) for pair in pairs]
        means, variances = np.array([_rmst(own, arms.horizon) for own in keys]).transpose(1, 0, 2)
        estimate, variance = means[1::2] - means[::2], variances[1::2] + variances[::2]
    else:
        enrolled += [[sum(own.shape[1] for own in pair)] for pair in pairs]
        sets = [_risk_sets(np.hstack(pair), pair[1].shape[1]) for pair in pairs]
        estimate, variance = np.array([_cox(*own, arms.log_rank) for own in sets]).transpose(1, 0, 2)
        if arms.stratified:
            odds, events, treated = zip(*sets, strict=True)
            common[:] = _cox(np.hstack(odds), sum(events), sum(treated), arms.log_rank)
    uncounted = np.zeros_like(enrolled.T)
    return [estimate.T, variance.T, uncounted, enrolled.T, overrun, np.zeros(trials, np.bool_), common.T]


def fit_in_arrays(
    rng: np.random.Generator, arms: Arms, factors: FloatArray, looks: Looks, dates: list[float] | None = None
) -> Fits:
    """Draw and fit a trial for each row of ``factors``. Events and extended curves are not counted.

    With ``dates``, which count from the planned end, the looks are held then and not at their events.
    """
    trials = len(factors)
    patients = [
        _patients(rng, arms, arm, factors[:, [arm // 2]] if arm % 2 else 1.0, (trials, size))
        for arm, size in enumerate(looks.sizes[-1].tolist())
    ]
    overruns = np.zeros((trials, len(looks.events)), _SINGLE)
    if dates is not None:
        overruns += dates
    elif looks.events.any():
        seen = _dates(patients, np.maximum(looks.events, 1))
        overruns = np.where(looks.events > 0, seen if arms.stop_at_events else np.minimum(seen, 0), overruns)
    found = []
    for sizes, overrun in zip(looks.sizes, overruns.T, strict=True):
        keys = [_keys(own, sizes[arm], overrun[:, None], arm % 2) for arm, own in enumerate(patients)]
        found.append(_fits(arms, keys, overrun))
    return Fits(*map(np.concatenate, zip(*found, strict=True)))
