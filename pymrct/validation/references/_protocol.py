"""Survival trials drawn patient by patient in plain numpy, and judged by the log-rank test."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from pymrct._numerics.arrays import BoolArray, FloatArray


def log_rank(time: FloatArray, event: BoolArray, treated: BoolArray) -> tuple[FloatArray, FloatArray]:
    """E − O on treatment, and its variance. Patients run along the last axis, and no event times are tied."""
    order = np.argsort(-time, axis=-1)
    event, treated = np.take_along_axis(event, order, -1), treated[order]
    share = treated.cumsum(-1) / np.arange(1, time.shape[-1] + 1)
    return (event * (share - treated)).sum(-1), (event * share * (1 - share)).sum(-1)


def _piecewise(levels: FloatArray, rates: Sequence[float], breaks: Sequence[float]) -> FloatArray:
    """The times at which a rate that changes at ``breaks`` has added up to these levels."""
    edges = np.array([0, *breaks, 1e9])
    return np.asarray(np.interp(levels, np.append(0, np.cumsum(np.diff(edges) * rates)), edges))


def trials(
    regions: Sequence[Mapping[str, Any]], median: float, schedule: Mapping[str, Any], count: int
) -> dict[str, Any]:
    """Power, duration, and each region's events and CP. The study ends at ``schedule["events"]``.

    A region has ``arms`` (control, treatment), a ``start``, ``ratios`` that change at ``breaks``, and an
    ``enrolment``.
    """
    rng, drawn = np.random.default_rng(2007), []
    for region in regions:
        treated = np.repeat([False, True], region["arms"])
        shape, pace = (count, len(treated)), region["enrolment"]
        periods = np.diff(np.minimum([0, *pace["breaks"], np.inf], schedule["accrual"] - region["start"]))
        entry = region["start"] + _piecewise(rng.random(shape) * (periods @ pace["rates"]), **pace)
        untreated = -median * np.log2(rng.random(shape))
        time = np.where(treated, _piecewise(untreated, region["ratios"], region["breaks"]), untreated)
        leaves = (
            schedule["dropout"]["by"] * np.log(rng.random(shape)) / np.log1p(-schedule["dropout"]["share"])
        )
        drawn.append((treated, entry, time, leaves))
    dates = np.hstack([np.where(time <= leaves, entry + time, np.inf) for _, entry, time, leaves in drawn])
    end = np.sort(dates)[:, schedule["events"] - 1, None]
    events, lost, fits = [], [], []
    for treated, entry, time, leaves in drawn:
        event = (time <= leaves) & (entry + time <= end)
        fits.append(log_rank(np.minimum(np.minimum(time, leaves), end - entry), event, treated))
        events.append(event.sum(-1).mean())
        lost.append((leaves < np.minimum(time, end - entry)).mean())
    score, variance = np.swapaxes(fits, 0, 1)
    significant = score.sum(0) > ndtri(0.975) * np.sqrt(variance.sum(0))
    consistent = score / variance >= 0.5 * score.sum(0) / variance.sum(0)
    return {
        "power": significant.mean(),
        "consistency": consistent[:, significant].mean(-1).tolist(),
        "duration": end.mean(),
        "events": events,
        "dropout_share": lost,
    }
