"""The linear and logistic working models of the doubly robust estimator.

Each is fitted to some rows and predicts for all. A column that the columns before it already explain on those
rows gets the coefficient 0, so the order of the covariates decides which of two collinear ones is used.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from pymrct._numerics.arrays import BoolArray, FloatArray

_COLLINEAR = 1e-7
"""A column is explained when less than this share of its length is left."""
_EPSILON = float(np.finfo(float).eps)


class LinearFit(NamedTuple):
    coefficients: FloatArray
    rank: int
    residual_ss: float


class Probabilities(NamedTuple):
    values: FloatArray
    separated: bool = False
    """The covariates predict some labels perfectly, so the likelihood has no maximum."""


def _triangle(matrix: FloatArray) -> FloatArray:
    """R of the QR decomposition, with the columns in their own order."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def independent_columns(design: FloatArray) -> list[int]:
    """Positions of the columns that the columns before them do not explain."""
    kept = list(range(design.shape[1]))
    lengths = np.linalg.norm(design, axis=0)
    while True:
        left = np.abs(_triangle(design[:, kept]).diagonal())
        explained = np.flatnonzero(left <= _COLLINEAR * lengths[kept[: left.size]])
        if not explained.size:
            return kept[: left.size]
        del kept[explained[0]]


def _solve(design: FloatArray, response: FloatArray) -> FloatArray:
    """Least-squares coefficients for independent columns, whatever their units."""
    r = _triangle(np.column_stack([design, response]))[: design.shape[1]]
    return np.linalg.solve(r[:, :-1], r[:, -1]).astype(float)


def least_squares(design: FloatArray, response: FloatArray) -> LinearFit:
    """Ordinary least squares."""
    kept = independent_columns(design)
    coefficients = np.zeros(design.shape[1])
    coefficients[kept] = _solve(design[:, kept], response)
    residual = response - design @ coefficients
    return LinearFit(coefficients, len(kept), float(residual @ residual))


def _probability(log_odds: FloatArray) -> FloatArray:
    """Never quite 0 or 1, which keeps every weight finite."""
    return np.clip(expit(log_odds), _EPSILON, 1 - _EPSILON)


def logistic(design: FloatArray, label: BoolArray, rows: BoolArray) -> Probabilities:
    """The probability of ``label`` in every row, by maximum likelihood on ``rows``.

    Under separation there is no maximum, and the answer depends on where the search starts and ends. Both
    follow R's ``glm``: from probabilities of 1/4 and 3/4, until the deviance settles or for 25 steps.
    """
    design = design[:, independent_columns(design[rows])]
    x, y = design[rows], label[rows]
    sign = np.where(y, 1.0, -1.0)

    def newton_step(log_odds: FloatArray) -> FloatArray:
        p = _probability(log_odds)
        sd = np.sqrt(p * (1 - p))
        return _solve(x * sd[:, None], log_odds * sd + (y - p) / sd)

    log_odds, deviance = sign * np.log(3), np.inf
    for _ in range(25):
        coefficients = newton_step(log_odds)
        log_odds = x @ coefficients
        previous, deviance = deviance, -2 * log_expit(sign * log_odds).sum()
        if abs(previous - deviance) < 1e-8 * (deviance + 0.1):
            break
    # Near a maximum one more step gives the remaining digits. Without one, log odds keep growing by about 1.
    refined = newton_step(log_odds)
    separated = bool(np.abs(x @ refined - log_odds).max() > 0.1)
    return Probabilities(_probability(design @ (coefficients if separated else refined)), separated)
