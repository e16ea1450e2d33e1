"""The analysis of covariance."""

import math

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import is_rounding
from pymrct.errors import NoEstimateError
from pymrct.regression._terms import Terms, triangle, within

_EXACT = 1e-10
"""A fit is exact when less than this share of the outcome's length is left."""


def linear(outcome: FloatArray, terms: Terms) -> tuple[float, float, int]:
    """The treatment's least-squares coefficient, its standard error, and the residual degrees of freedom."""
    length, outcome = float(np.linalg.norm(outcome)), outcome - outcome[0]
    df = outcome.size - len(terms.rows) - int(terms.group.max()) - 1
    if df < 1:
        raise NoEstimateError("The model has as many terms as patients, so no variance can be estimated.")
    rows = within(np.vstack([terms.rows, outcome]), terms.group, np.ones(outcome.size))
    (spread, explained), (_, residual) = triangle(rows.T)[-2:, -2:]
    if abs(residual) <= _EXACT * np.linalg.norm(outcome) or is_rounding(abs(residual), length):
        raise NoEstimateError("The model fits the outcome exactly, so the variance is 0.")
    return float(explained / spread), float(abs(residual / spread)) / math.sqrt(df), df
