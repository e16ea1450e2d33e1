"""The count model with a term for region and one for arm, fitted to many trials at once.

Where a region's patients share one exposure, the likelihood needs only each arm's total, and how often each
count occurs in the whole trial. Inside this module the axes are arm, region and trial.
"""

from typing import Any, NamedTuple

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.regression._counts import slope_beyond, slope_of_means

_TABULATED = 100
_MOST_STEPS = 100
_CONVERGED = 1e-5
"""The last step. Both methods converge faster than linearly, so the error that is left is far smaller."""


class Frequencies(NamedTuple):
    """How often each count occurs."""

    table: Any
    """A row per trial, and a column for 0, 1, 2 and so on. The last one includes the ``high`` counts."""
    high: FloatArray = np.empty(0)
    trial: IntArray = np.empty(0, dtype=np.int64)
    """The row that each high count belongs to."""

    @staticmethod
    def of(counts: FloatArray) -> "Frequencies":
        """From a row of patients per trial."""
        width = int(min(counts.max(initial=0), _TABULATED)) + 1
        cells = np.minimum(counts, width - 1).astype(np.int64) + width * np.arange(len(counts))[:, None]
        table = np.bincount(cells.ravel(), minlength=width * len(counts)).reshape(-1, width)
        trial, patient = np.nonzero(counts >= width)
        return Frequencies(table, counts[trial, patient], trial)


class _Model:
    """The fit so far, which each new dispersion starts from."""

    def __init__(self, totals: Any, sizes: Any) -> None:
        self.totals = np.ascontiguousarray(totals.T, dtype=np.float64)
        # A region without events has a rate of 0, and one without both arms says nothing of the effect.
        self.sizes = np.broadcast_to(sizes, totals.shape).T * self.totals.any(axis=0) + 0.0
        self.exists = (self.totals * self.sizes.all(axis=0)).any(axis=1).all(axis=0)
        events, patients = self.totals.sum(axis=1), self.sizes.sum(axis=1)
        self.ratio = np.where(self.exists, events[1] * patients[0] / (events[0] * patients[1]), np.nan)
        self.control = np.nan_to_num(self.totals.sum(axis=0) / (self.sizes[0] + self.ratio * self.sizes[1]))

    def means(self, k: FloatArray, trials: IntArray) -> FloatArray:
        """Newton's method on the log scale, with the regions' terms eliminated and no step above 1."""
        totals, sizes = self.totals.take(trials, axis=-1), self.sizes.take(trials, axis=-1)
        control, ratio = self.control.take(trials, axis=-1), self.ratio[trials]
        bend = sizes + k * totals
        for _ in range(_MOST_STEPS):
            mean = np.array([control, control * ratio])
            damping = 1 / (1 + k * mean)
            score, weight = (totals - sizes * mean) * damping, mean * bend * damping * damping
            both = np.maximum(weight[0] + weight[1], 1e-300)
            share, level = weight[1] / both, (score[0] + score[1]) / both
            effect = (score[1] - weight[1] * level).sum(axis=0) / (weight[0] * share).sum(axis=0)
            level -= share * effect
            longest = np.maximum(np.abs(level).max(axis=0), np.abs(effect))
            length = 1 / np.maximum(longest, 1)
            control, ratio = control * np.exp(length * level), ratio * np.exp(length * effect)
            if not (longest > _CONVERGED).any():
                break
        self.control[:, trials], self.ratio[trials] = control, ratio
        return np.array([control, control * ratio])

    def dispersion(self, counts: Frequencies, poisson: FloatArray, trials: IntArray) -> FloatArray:
        """The root of the profile likelihood's slope, by secants that stay within a bracket."""
        above = counts.table[:, :0:-1].cumsum(axis=1)[:, ::-1].T.astype(np.float64)
        steps, found = np.arange(len(above))[:, None], np.zeros(len(self.ratio))

        def slope(mean: FloatArray) -> FloatArray:
            k, own = found[trials], np.isin(counts.trial, trials)
            rows, totals, sizes = counts.trial[own], self.totals[..., trials], self.sizes[..., trials]
            high = np.bincount(rows, slope_beyond(counts.high[own], len(above), found[rows]), len(found))
            tabulated = (above[:, trials] * steps / (1 + k * steps)).sum(axis=0)
            return np.asarray(tabulated + high[trials] + slope_of_means(totals, sizes, mean, k).sum((0, 1)))

        def information(mean: FloatArray) -> FloatArray:
            """Roughly. Dividing by it makes the slope all but linear in k."""
            scaled = mean / (1 + found[trials] * mean)
            return np.asarray((self.sizes[..., trials] * scaled * scaled).sum(axis=(0, 1)) / 2)

        first = slope(poisson) / information(poisson)
        trials, before = trials[first > 0], first[first > 0]
        last, low, high = np.zeros((3, trials.size)) + np.array([[0], [0], [np.inf]])
        found[trials] = before
        for _ in range(_MOST_STEPS):
            if not trials.size:
                break
            k, mean = found[trials], self.means(found[trials], trials)
            value = slope(mean) / information(mean)
            low, high = np.where(value > 0, k, low), np.where(value > 0, high, k)
            secant = k - value * (k - last) / (value - before)
            inside = (low <= secant) & (secant <= np.minimum(high, 4 * k))
            found[trials] = np.where(inside, secant, np.minimum((low + high) / 2, 4 * k))
            moving = np.abs(found[trials] - k) > _CONVERGED * k
            trials = trials[moving]
            last, before, low, high = (own[moving] for own in (k, value, low, high))
        return found


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def common_rate_ratio(
    totals: Any, sizes: Any, counts: Frequencies | None = None
) -> tuple[FloatArray, FloatArray]:
    """The log rate ratio and its variance, in the negative binomial model or without ``counts`` in Poisson's.

    ``totals`` and ``sizes`` have the axes trial, region and arm. Where there is no estimate, it is NaN.
    """
    model = _Model(totals, sizes)
    trials, k = np.flatnonzero(model.exists), np.zeros(len(totals))
    mean = model.means(k[trials], trials)
    if counts is not None:
        k = model.dispersion(counts, mean, trials)
        mean = model.means(k[trials], trials)
    weight = model.sizes[..., trials] * mean / (1 + k[trials] * mean)
    variance = np.full(len(totals), np.nan)
    variance[trials] = 1 / (1 / (1 / weight).sum(axis=0)).sum(axis=0)
    return np.log(model.ratio), variance
