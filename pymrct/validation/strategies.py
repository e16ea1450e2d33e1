"""Hypothesis strategies for valid multi-regional designs and trial data.

They draw plain numbers, lists and DataFrames, which can go to Python and to R alike, and can be recorded.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from pymrct import _checks
from pymrct._numerics.normal import planned_noncentrality
from pymrct.errors import InputError

__all__ = ["designs", "fractions", "regional_summaries", "survival_data"]


def _counts(noun: str, least: int, most: int, floor: int) -> st.SearchStrategy[int]:
    least = _checks.whole(f"min_{noun}", least, floor)
    return st.integers(least, _checks.whole(f"max_{noun}", most, least))


def _usual(usual: list[float], low: float, high: float) -> st.SearchStrategy[float]:
    """Values that protocols use, to which a failure shrinks, and everything between the limits."""
    return st.sampled_from(usual) | st.floats(low, high)


def _region_names(count: int) -> list[str]:
    return [f"R{number}" for number in range(1, count + 1)]


def fractions(
    *, min_regions: int = 2, max_regions: int = 8, min_fraction: float = 0.01
) -> st.SearchStrategy[list[float]]:
    """Shares of the patients by region: each at least ``min_fraction``, and 1 in sum up to rounding."""
    counts = _counts("regions", min_regions, max_regions, 2)
    if _checks.probability("min_fraction", min_fraction) * max_regions > 1:
        raise InputError(
            f"{max_regions} regions cannot each have min_fraction={min_fraction:g}. Lower one of the two."
        )

    def shares(weights: list[int]) -> list[float]:
        spare, total = max(1 - min_fraction * len(weights), 0), sum(weights)
        return [min_fraction + spare * weight / total for weight in weights]

    weight = st.integers(1, 10) | st.integers(1, 1000)
    return counts.flatmap(lambda count: st.lists(weight, min_size=count, max_size=count)).map(shares)


def designs(
    *, min_regions: int = 2, max_regions: int = 8, min_fraction: float = 0.01
) -> st.SearchStrategy[dict[str, Any]]:
    """Superiority designs with a normal endpoint, for each of which some sample size reaches the power.

    The keys are ``effect``, ``sd``, ``tau``, ``fractions``, ``alpha`` (one-sided), ``power``, ``retention``
    and ``ratio`` (treatment over control). ``tau`` runs from 0 to 95% of the most that can be powered.
    """
    shares = fractions(min_regions=min_regions, max_regions=max_regions, min_fraction=min_fraction)

    @st.composite
    def design(draw: st.DrawFn) -> dict[str, Any]:
        regions, sd = draw(shares), draw(_usual([1.0], 0.01, 100))
        effect = sd * draw(_usual([0.5, 0.25], 0.05, 2))
        alpha, power = draw(_usual([0.025, 0.05], 0.001, 0.1)), draw(_usual([0.8, 0.9], 0.5, 0.99))
        largest_tau = effect * math.sqrt(len(regions)) / planned_noncentrality(alpha, power)
        return {
            "effect": effect,
            "sd": sd,
            "tau": largest_tau * draw(_usual([0.5, 0.0], 0.001, 0.95)),
            "fractions": regions,
            "alpha": alpha,
            "power": power,
            "retention": draw(_usual([0.5, 0.0], 0.01, 0.9)),
            "ratio": draw(_usual([1.0, 2.0], 0.25, 4)),
        }

    return design()


def regional_summaries(*, min_regions: int = 2, max_regions: int = 8) -> st.SearchStrategy[pd.DataFrame]:
    """A row per region, with the columns ``region``, ``estimate`` (−3 to 3) and ``se`` (0.01 to 2)."""
    row = st.tuples(st.floats(-3, 3).map(lambda estimate: round(estimate, 6)), _usual([0.2], 0.01, 2))

    def table(rows: list[tuple[float, float]]) -> pd.DataFrame:
        estimates, errors = zip(*rows, strict=True)
        return pd.DataFrame({"region": _region_names(len(rows)), "estimate": estimates, "se": errors})

    counts = _counts("regions", min_regions, max_regions, 2)
    return counts.flatmap(lambda count: st.lists(row, min_size=count, max_size=count)).map(table)


_TIMES = (
    st.integers(0, 5).map(float),  # heavy ties, and events at time 0
    st.builds(lambda a, b: a / 10 + b / 10, st.integers(0, 6), st.integers(0, 6)),  # 0.1 + 0.2 beside 0.3
    st.integers(1, 1000).map(float),
    st.floats(0.001, 100),
)
_EVENTS = tuple(map(st.sampled_from, [(1, 0), (1, 1, 1, 1, 0), (0, 0, 0, 0, 1)]))


def survival_data(
    *, min_per_arm: int = 2, max_per_arm: int = 30, regions: int | None = None, estimable: bool = True
) -> st.SearchStrategy[pd.DataFrame]:
    """Two-arm trials with a row per patient: ``time``, ``event`` (0 is censored) and ``arm`` (0 is control).

    Among them are heavy ties, near ties, events at time 0, tiny groups and heavy censoring. With ``regions``
    there is a column ``region`` too, and the sizes hold in each region. ``estimable`` gives each arm an event
    while the other is still at risk, so that every region has a finite Cox estimate.
    """
    sizes = _counts("per_arm", min_per_arm, max_per_arm, 1)
    names = _region_names(1 if regions is None else _checks.whole("regions", regions))
    _checks.flag("estimable", estimable)

    @st.composite
    def trial(draw: st.DrawFn) -> pd.DataFrame:
        patient = st.tuples(draw(st.sampled_from(_TIMES)), draw(st.sampled_from(_EVENTS)))
        arm = sizes.flatmap(lambda size: st.lists(patient, min_size=size, max_size=size))
        rows = []
        for name in names:
            arms = [draw(arm), draw(arm)]
            if estimable:
                _interleave_events(arms)
            rows += [(time, event, code, name) for code in (0, 1) for time, event in arms[code]]
        frame = pd.DataFrame(rows, columns=["time", "event", "arm", "region"])
        return frame.drop(columns="region") if regions is None else frame

    return trial()


def _interleave_events(arms: list[list[tuple[float, int]]]) -> None:
    """Where an arm has no event within the follow-up of both, make its first patient one."""
    shared = min(max(time for time, _ in arm) for arm in arms)
    for arm in arms:
        if not any(event and time <= shared for time, event in arm):
            first = int(np.argmin([time for time, _ in arm]))
            arm[first] = (min(arm[first][0], shared), 1)
