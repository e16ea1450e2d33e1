"""The linear and logistic working models of the doubly robust estimator.

Each is fitted to some rows and predicts for all. A column that the columns before it already explain on those
rows gets the coefficient 0, so the order of the covariates decides which of two collinear ones is used.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.regression._terms import independent_columns, triangle

_CERTAIN = -float(np.log(np.finfo(float).eps))
"""The log odds of the largest probability that is safely below 1."""


class LinearFit(NamedTuple):
    coefficients: FloatArray
    rank: int
    residual_ss: float


class Probabilities(NamedTuple):
    values: FloatArray
    separated: bool = False
    """The covariates predict some labels perfectly, so the likelihood has no maximum."""


def _solve(design: FloatArray, response: FloatArray) -> FloatArray:
    """Least-squares coefficients for independent columns, whatever their units."""
    r = triangle(np.column_stack([design, response]))[: design.shape[1]]
    return np.linalg.solve(r[:, :-1], r[:, -1]).astype(float)


def least_squares(design: FloatArray, response: FloatArray) -> LinearFit:
    """Ordinary least squares."""
    kept = independent_columns(design)
    coefficients = np.zeros(design.shape[1])
    coefficients[kept] = _solve(design[:, kept], response)
    residual = response - design @ coefficients
    return LinearFit(coefficients, len(kept), float(residual @ residual))


def _probability(log_odds: FloatArray) -> FloatArray:
    """Never quite 0 or 1, which keeps every weight finite. As in R, log odds beyond ±30 are all alike."""
    return expit(np.where(np.abs(log_odds) > 30, np.copysign(_CERTAIN, log_odds), log_odds))


def logistic(design: FloatArray, label: BoolArray, rows: BoolArray) -> Probabilities:
    """The probability of ``label`` in every row, by maximum likelihood on ``rows``.

    Under separation there is no maximum, and the answer depends on where the search starts and ends. Both
    follow R's ``glm``: from probabilities of 1/4 and 3/4, until the deviance settles or for 25 steps. Unlike
    there, a step that worsens the fit is halved, so the search cannot run away.
    """
    design = design[:, independent_columns(design[rows])]
    x, y = design[rows], label[rows]
    sign = np.where(y, 1.0, -1.0)

    def newton_step(log_odds: FloatArray) -> FloatArray:
        p = _probability(log_odds)
        sd = np.sqrt(p * (1 - p))
        return _solve(x * sd[:, None], log_odds * sd + (y - p) / sd)

    def deviance(coefficients: FloatArray) -> float:
        return -2 * float(log_expit(sign * (x @ coefficients)).sum())

    coefficients = newton_step(sign * np.log(3))
    current = deviance(coefficients)
    for _ in range(24):
        step, negligible = newton_step(x @ coefficients) - coefficients, 1e-8 * (current + 0.1)
        while (gain := current - deviance(coefficients + step)) < -negligible:
            step /= 2
        coefficients, current = coefficients + step, current - gain
        if gain < negligible:
            break
    log_odds = x @ coefficients
    # Near a maximum one more step gives the remaining digits. Without one, log odds keep growing by about 1.
    refined = newton_step(log_odds)
    separated = bool(np.abs(x @ refined - log_odds).max() > 0.1)
    return Probabilities(_probability(design @ (coefficients if separated else refined)), separated)
