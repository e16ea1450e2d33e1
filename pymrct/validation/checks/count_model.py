"""The negative binomial model on hard data: as an analysis fits it, and as a simulation does, from totals."""

import math
from typing import Any

import numpy as np
import pandas as pd

import pymrct
from pymrct.regression._count_totals import Frequencies, common_rate_ratio
from pymrct.regression._counts import slope_beyond, slope_of_means
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.references._count_model import Arms, count_model, slope_terms

_TRIALS: dict[str, Arms] = {
    "ordinary": [[[0, 1, 4], [2, 9, 0, 3]], [[5, 0], [1, 12, 2]]],
    "less varied than Poisson": [[[2, 2, 3], [4, 4, 5, 4]], [[1, 2], [3, 3, 2]]],
    "barely more varied": [[[1, 2, 6], [1, 4, 5, 4]], [[1, 4], [0, 5, 3]]],
    "nearly all zeros": [[[0, 0, 40], [0, 0, 0, 1]], [[0, 1], [0, 0, 90]]],
    "opposite effects": [[[60, 45, 80], [0, 1, 0, 0]], [[0, 1], [30, 55, 41]]],
    "far apart": [[[482, 2746, 840], [1, 47, 40, 38]], [[47, 31], [39, 478, 1]]],
    "varied in one region": [[[26, 21, 34], [22, 10, 20, 5]], [[19, 7], [9, 0, 0]]],
    "a hair more varied": [[[0, 0, 2], [0, 0, 1, 3]], [[0, 1], [0, 1, 2]]],
    "counts on both sides of 100": [[[99, 100, 101], [102, 30, 350, 7]], [[3, 250], [101, 64, 900]]],
    "high and barely more varied": [[[180, 200, 225], [280, 300, 320, 299]], [[88, 112], [131, 150, 170]]],
    "high and less varied": [[[182, 200, 220], [282, 300, 320, 299]], [[90, 110], [135, 150, 167]]],
    "counts above 10,000": [[[9990, 10_000, 10_400], [19_700, 20_300, 20_001, 20_100]], [[3, 5], [8, 6, 9]]],
    "a region without events": [[[0, 1, 4], [2, 9, 0, 3]], [[0, 0], [0, 0, 0]]],
    "an arm without events": [[[0, 0, 0], [2, 9, 0, 3]], [[0, 0], [1, 12, 2]]],
    "no events": [[[0, 0, 0], [0, 0, 0, 0]], [[0, 0], [0, 0, 0]]],
}
_ONE_ARMED: list[Arms] = [
    [[[3, 0, 8], [1, 6]], [[7, 0, 15], []], [[], [2]]],
    [[[0, 0, 0], [1, 6]], [[7, 0, 15], []], [[], [2]]],
    [[[1, 0, 0], [1, 0]], [[0, 0, 0], []], [[], [0]]],
]


def from_totals(trials: list[Arms], dispersed: bool, copies: int = 1) -> Any:
    """All the trials at once. They have the same patients, and each patient is there in ``copies``."""
    totals = np.array([[list(map(sum, region)) for region in trial] for trial in trials], dtype=float)
    sizes = np.array([list(map(len, region)) for region in trials[0]])
    counts = np.array([[y for region in trial for arm in region for y in arm] for trial in trials], float)
    frequencies = Frequencies.of(counts.repeat(copies, axis=1)) if dispersed else None
    log_ratio, variance = common_rate_ratio(copies * totals, copies * sizes, frequencies)
    return np.transpose([log_ratio, copies * variance])


def from_patients(arms: Arms) -> list[float]:
    rows = [(f"R{at}", arm, y, 1e-3) for at, own in enumerate(arms) for arm in (0, 1) for y in own[arm]]
    data = pd.DataFrame(rows, columns=["region", "arm", "outcome", "exposure"])
    model = pymrct.analyze(data, endpoint="rate_ratio", control=0, higher_is_better=True).primary
    return [model.estimate, model.se**2] if model else [math.nan] * 2


def parts_of_the_slope(count: int, start: int, mean: float, k: float) -> dict[str, float]:
    return {
        "sum": slope_beyond(np.array([count], float), start, k).item(),
        "none": slope_of_means(np.zeros(1), 1, np.array([mean]), k).item(),
    }


COUNTS = Requirement(
    "PM-30",
    statement="The negative binomial model's rate ratio and variance are right with huge counts, with next "
    "to no dispersion or a great deal, and with regions that lack events or an arm. So are those that a "
    "simulation computes from each arm's total.",
    source="The maximum of the negative binomial likelihood",
    risk="High: a wrong overall claim, or a wrong simulated power.",
    covers=["pymrct.analyze"],
)
_FULL = "The maximum of the full likelihood, with its slope in the dispersion from mpmath"
COUNTS.computed(
    "patients",
    "independent",
    ours=from_patients,
    reference=count_model,
    against=_FULL,
    tolerances=relative(1e-8, "The dispersion is found to 1e-10.", floor=1e-12),
    fixed={label: {"arms": arms} for label, arms in _TRIALS.items() if "events" not in label},
)
COUNTS.computed(
    "totals",
    "independent",
    ours=from_totals,
    reference=lambda trials, dispersed, **_copies: [count_model(trial, dispersed) for trial in trials],
    against=_FULL,
    tolerances=relative(
        1e-6, "The last step is below 1e-5, and convergence is faster than linear.", floor=1e-9
    ),
    fixed=[
        {"trials": trials, "dispersed": dispersed}
        for trials in (list(_TRIALS.values()), _ONE_ARMED, [_TRIALS["ordinary"]], [_TRIALS["no events"]])
        for dispersed in (True, False)
    ]
    + [{"trials": [_TRIALS["ordinary"], _TRIALS["far apart"]], "dispersed": True, "copies": 300}],
)
COUNTS.computed(
    "slope",
    "high-precision",
    ours=parts_of_the_slope,
    reference=slope_terms,
    against="Exact fractions and mpmath, on each side of where a series takes over",
    tolerances=relative(2e-11, "The series and the closed form both lose 1e-12 where they meet."),
    fixed=[
        {"count": 130, "start": 100, "mean": mean, "k": k}
        for mean, k in ((3, 0), (1.9e-4, 0.5), (2.1e-4, 0.5), (1e-9, 2), (40, 2))
    ],
)
