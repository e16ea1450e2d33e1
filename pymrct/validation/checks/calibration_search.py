"""Calibration's search for a size, on power curves that are known at every size."""

import dataclasses
import itertools
import math
import re
from typing import Any

import numpy as np

import pymrct
from pymrct.simulation.calibration._search import Point, Search
from pymrct.validation.checks import Place, Requirement, exact, varying

SEARCH = Requirement(
    "ET-50",
    statement="Calibration finds the first size that has the power, in few steps, also below a cap or near "
    "a peak of the power. It gives up only where no size has the power, or none can be expected to.",
    source="The definition of a sample size",
    risk="Medium: a larger trial than is needed, or a refusal of one that is possible.",
    covers=["pymrct.simulation.calibration._search.Search"],
    excludes="Sizes beyond 1,000 times that of the formula.",
)


def _power(size: Any, curve: str, first: float) -> Any:
    """It reaches 0.8 at the size ``first``."""
    x = size / first
    curves = {
        "smooth": 1 - 0.2**x,
        "step": np.where(x < 1, 0.7999, 0.99),
        "plateau": np.where(x < 1, 0, 0.8),
        "peak": 0.8 + (x - 1) * (1.03 - x) / (2 + 2 * x * x),
        "too low": 0.79 - (x - 1) ** 2 / (2 + 2 * x * x),
    }
    return curves[curve]


def searched(curve: str, first: float, start: int, cap: float = math.inf, trials: int | None = None) -> Any:
    plan = pymrct.design_random_effects(pymrct.Normal(1, sd=1), [0.5, 0.5], tau=0)
    asked = []

    def evaluate(size: int) -> Point | None:
        asked.append(size)
        own = dataclasses.replace(plan, n_control=size)
        return Point(size, own, 2, float(_power(size, curve, first))) if size <= cap else None

    search = Search(evaluate, 0.8, trials)
    found = search.smallest(start)
    steps = 2 * abs(math.log2(first / start)) + (9 if curve == "smooth" and cap == math.inf else 45)
    stops_growing = curve in ("peak", "too low") or max(asked) <= max(start, 1.5 * first)
    needlessly_fine = np.diff(sorted(asked)).min(initial=start) < int(5e-4 * first)
    best, least, most = map(int, re.findall(r"(?:=|from|to) (\d+) (?!regions)", search.out_of_reach(None)))
    return {
        "size": found and found.size,
        "best": best,
        "few_steps": len(asked) <= steps and stops_growing and not (trials and needlessly_fine),
        "in_range": 1 <= min(asked) == least <= most <= max(asked) <= 1000 * start,
    }


def scanned(curve: str, first: float, start: int, cap: float = math.inf, **_trials: int) -> Any:
    sizes = np.arange(1, min(cap, 1000 * start, 2 * first + 1) + 1)
    powers = _power(sizes, curve, first)
    found = {"size": sizes[powers >= 0.8][0] if powers.max() >= 0.8 else None}
    best = {"best": sizes[powers.argmax()]} if found["size"] is None and first < 1000 * start else {}
    return found | best | {"few_steps": True, "in_range": True}


def _resolution(at: Place) -> float:
    return 0.005 * at.expected if "trials" in at.case or at.case["curve"] == "too low" else 0


_NARROWED = varying(
    _resolution,
    "exact, but 0.5% for a simulated size and for a peak",
    "The search stops at this share of the size.",
)
SEARCH.computed(
    "search",
    "independent",
    ours=searched,
    reference=scanned,
    against="The power at every size in turn",
    tolerances={"size": _NARROWED, "best": _NARROWED},
    fixed=[
        *(
            {"curve": curve, "first": first, "start": start}
            for curve in ("smooth", "step", "plateau")
            for first, start in [(0.5, 1), (0.5, 2), (1.5, 30), (99.5, 100), (100.5, 100), (1234.5, 100)]
        ),
        *({"curve": "smooth", "first": first, "start": 10} for first in (7000.5, 10_500.5)),
        *(
            {"curve": curve, "first": first, "start": 100}
            for curve, first in itertools.product(("peak", "too low"), (80.2, 110.2, 160.2, 187.2, 1000.2))
        ),
        *(
            {"curve": curve, "first": 130.5, "start": 100, "cap": cap}
            for curve, cap in itertools.product(("smooth", "plateau"), (101, 130, 131, 140))
            if curve == "smooth" or cap > 130
        ),
        *(
            {"curve": curve, "first": first, "start": 100, "trials": 1000}
            for curve, first in itertools.product(("smooth", "step", "plateau"), (60.5, 150.5, 20_000.5))
        ),
    ],
)


def around_a_gap(low: int, high: int) -> bool:
    plan = pymrct.design_random_effects(pymrct.Normal(1, sd=1), [0.5, 0.5], tau=0)

    def evaluate(size: int) -> Point | None:
        return None if low <= size <= high else Point(size, plan, 2, size / 150)

    found = Search(evaluate, 0.8, None).smallest(100)
    return found is not None and high < found.size <= 142


SEARCH.invariant(
    "gap",
    ours=around_a_gap,
    against="Where the sizes around the answer are ruled out, a larger one with the power is returned",
    fixed=[{"low": 101, "high": 141}, {"low": 110, "high": 125}],
)


def _mean_z(size: float) -> float:
    """Of two equal regions, with δ = 1, τ = 0.4 and an SD of 3."""
    return math.sqrt(2 / (0.16 + 36 / size))


def sizes_tried(level: float, slope: float, trials: int) -> list[int]:
    def evaluate(size: int) -> Point:
        plan = pymrct.design_random_effects(pymrct.Normal(1, sd=3), [0.5, 0.5], tau=0.4, n_control=size)
        return Point(size, plan, 2, level + slope * _mean_z(size))

    search = Search(evaluate, 0.8, trials)
    search.smallest(100)
    return list(search.tried)


def sizes_worth_trying(level: float, slope: float, trials: int) -> list[int]:
    """While twice the latest slope, with a Monte Carlo error added, would carry the power to its target."""
    sizes = [100, 142, 201]
    while True:
        before, now = _mean_z(sizes[-3]), _mean_z(sizes[-1])
        hoped = 2 * max(slope + trials**-0.5 / (now - before), 0)
        if level + slope * now + hoped * (_mean_z(math.inf) - now) < 0.8:
            return sizes
        sizes.append(math.ceil(sizes[-1] * math.sqrt(2)))


SEARCH.computed(
    "giving-up",
    "independent",
    ours=sizes_tried,
    reference=sizes_worth_trying,
    against="The stated rule, for a simulated power that is linear in the mean z statistic",
    tolerances=exact("Numbers of patients."),
    fixed=[
        {"level": level, "slope": slope, "trials": trials}
        for level, slope, trials in [
            (0.2, 0.1, 1000),
            (0.4, 0.1, 10**5),
            (0.3, 0.1, 400),
            (0.79, -0.1, 10**4),
        ]
    ],
)
