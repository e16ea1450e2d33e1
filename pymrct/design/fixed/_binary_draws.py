"""Method 2 for a binary endpoint in one or two trials, by drawing the regions' responders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design.fixed._exact_binary import Counts, wald_significant

_BATCH = 50_000


class BinaryTrial(NamedTuple):
    """Regional patients and a response rate per arm, and the arm sizes that the standard error uses."""

    treated: Sequence[int]
    control: Sequence[int]
    rates: tuple[float, float]
    test_sizes: tuple[float, float]


def _responders(patients: Sequence[int], rate: float, count: int, rng: np.random.Generator) -> FloatArray:
    """A row of independent draws per region. Tallying and shuffling is faster than drawing one by one."""
    drawn = np.empty((len(patients), count))
    for row, n in zip(drawn, patients, strict=True):
        counts = Counts.binomial(n, rate)
        row[:] = np.repeat(counts.values, rng.multinomial(count, counts.mass))
        rng.shuffle(row)
    return drawn


def count_successes(
    trials: Sequence[BinaryTrial], z_alpha: float, replicates: int, seed: int | None, ties_pass: bool
) -> tuple[int, int]:
    """In how many replicates every trial is significant, and in how many of those every region benefits.

    A region's patients are pooled over the trials, arm by arm.
    """
    rng = np.random.default_rng(seed)
    patients: IntArray = np.sum([(trial.treated, trial.control) for trial in trials], axis=0)
    significant_count = consistent_count = 0
    for done in range(0, replicates, _BATCH):
        count = min(_BATCH, replicates - done)
        significant, pooled = np.ones(count, dtype=bool), np.zeros((*patients.shape, count))
        for trial in trials:
            overall = []
            for arm, regional, rate in zip(pooled, trial[:2], trial.rates, strict=True):
                responders = _responders(regional, rate, count, rng)
                arm += responders
                overall.append(responders.sum(axis=0) / sum(regional))
            significant &= wald_significant(overall[0], overall[1], trial.test_sizes, z_alpha)
        treated, control = pooled / patients[..., None]
        benefit = treated >= control if ties_pass else treated > control
        significant_count += int(significant.sum())
        consistent_count += int((significant & benefit.all(axis=0)).sum())
    return significant_count, consistent_count
