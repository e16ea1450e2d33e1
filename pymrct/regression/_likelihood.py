"""Maximum likelihood for a generalised linear model in which only the treatment's effect need be finite.

In a region or category where nobody has an event, the linear predictor falls without end. Its patients then
lose their weight, and the treatment's coefficient converges to that among the others. So convergence is
judged by the gain in likelihood, and the estimate exists if information on the treatment is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.errors import NoEstimateError
from pymrct.regression._terms import Terms, triangle, within

_CONVERGED = 1e-15
_NO_INFORMATION = 1e-9
_NO_LENGTH = 1e-10
_LONGEST_STEP = 1e3
_MOST_EVALUATIONS = 400
_INFINITE = (
    "The treatment effect has no finite estimate: all or none of an arm had the outcome, or the model's "
    "terms predict it perfectly."
)

Likelihood = Callable[[FloatArray], tuple[float, FloatArray, FloatArray]]
"""From the linear predictors to the log likelihood, and each patient's slope and curvature of it."""


class Fit(NamedTuple):
    """The treatment's coefficient, and each patient's linear predictor."""

    effect: float
    predictor: FloatArray


class Information:
    """The information matrix under these weights, as its square root, with the groups' intercepts solved."""

    def __init__(self, terms: Terms, weight: FloatArray) -> None:
        self.group, self.totals = terms.group, np.bincount(terms.group, weight)
        self.rows = within(terms.rows, terms.group, weight)
        self.root = triangle((self.rows * np.sqrt(weight)).T)

    def solve(self, score: FloatArray) -> Fit:
        """The inverse information times the sum of each patient's ``score`` times their terms."""
        _, lengths, directions = np.linalg.svd(self.root, full_matrices=False)
        known = lengths > _NO_LENGTH * max(lengths[0], 1)
        inverse_root = directions[known] / lengths[known, None]
        slopes = inverse_root.T @ (inverse_root @ (self.rows @ score))
        intercepts = np.bincount(self.group, score) / np.where(
            self.totals > _NO_LENGTH**2, self.totals, np.inf
        )
        return Fit(float(slopes[-1]), slopes @ self.rows + intercepts[self.group])

    def treatment_variance(self) -> float:
        """One over the information that the other terms leave to the treatment."""
        others, own = self.root[:, :-1], self.root[:, -1]
        left = own - others @ np.linalg.lstsq(others, own, rcond=_NO_LENGTH)[0]
        if left @ left < _NO_INFORMATION:
            raise NoEstimateError(_INFINITE)
        return float(1 / (left @ left))


def maximise(likelihood: Likelihood, terms: Terms, start: Fit) -> Fit:
    """Newton's method with step halving."""
    fit, (height, score, weight) = start, likelihood(start.predictor)
    step, length = Information(terms, weight).solve(score), 1.0
    for _ in range(_MOST_EVALUATIONS):
        length = min(length, _LONGEST_STEP / max(np.abs(step.predictor).max(), 1))
        trial = Fit(fit.effect + length * step.effect, fit.predictor + length * step.predictor)
        if score @ step.predictor < _CONVERGED:
            return trial
        with np.errstate(all="ignore"):
            found = likelihood(trial.predictor)
        if found[0] >= height - 1e-12 * (1 + abs(height)):
            fit, (height, score, weight) = trial, found
            step, length = Information(terms, weight).solve(score), 1.0
        else:
            length /= 2
    raise NoEstimateError(_INFINITE)
