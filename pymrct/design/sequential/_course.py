"""When each look falls, and what each region has observed by then."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.design._assumptions import Assumptions
from pymrct.design._calendar import expected_events
from pymrct.inference._looks import Looks, shares_of


class Course(NamedTuple):
    """Arrays have a row per look, the final one included, and a column per region."""

    dates: Sequence[float | None]
    """``None`` in a trial without a schedule."""
    enrolled: FloatArray
    """The share of a region's patients who are in the analysis."""
    progress: FloatArray
    """The sampling precision of a region's estimate, as a share of its final one."""
    lag: FloatArray
    """By how much a delayed effect still falls short of its final value."""


def _dates(
    assumptions: Assumptions, fractions: Sequence[float], shares: FloatArray, end: float
) -> list[float]:
    """When these shares of the final events are expected."""
    from scipy.optimize import brentq

    treated = [assumptions.ratio * fraction for fraction in fractions]
    known = {0.0: 0.0}

    def events(date: float, less: float = 0.0) -> float:
        if date not in known:
            known[date] = sum(expected_events(assumptions, fractions, treated, date))
        return known[date] - less

    dates = []
    for wanted in shares[:-1] * events(end):
        low = max(date for date, count in known.items() if count <= wanted)
        high = min(date for date, count in known.items() if count > wanted)
        dates.append(float(brentq(events, low, high, args=(wanted,), xtol=1e-11 * high)))
    return [*dates, end]


def course_of(assumptions: Assumptions, fractions: Sequence[float]) -> Course:
    """The looks of a trial whose regions have these shares of the patients."""
    shares, count = shares_of(cast(Looks, assumptions.looks)), len(fractions)
    if assumptions.duration is None:
        rows = np.outer(shares, np.ones(count))
        return Course([None] * len(shares), rows, rows, np.zeros_like(rows))
    dates, survival = _dates(assumptions, fractions, shares, assumptions.duration), assumptions.survival
    moments = [*map(survival.moments_by, dates)]
    omegas = np.array(
        [
            [
                survival.planned_omega(*terms, assumptions.ratio)
                for terms in zip(control, treatment, strict=True)
            ]
            for _, control, treatment in moments
        ]
    )
    progress = omegas[-1] / np.where(omegas > 0, omegas, math.inf)
    effects = np.array([found.effects for found in moments])
    lag = np.where(progress > 0, effects[-1] - effects, 0.0)
    return Course(dates, np.array([*map(survival.enrolled, dates)]), progress, lag)
