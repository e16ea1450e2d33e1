"""The terms of a model: an intercept for each group of patients, other nuisance terms, and the treatment."""

from typing import NamedTuple

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray

_COLLINEAR = 1e-7
"""A column is explained when less than this share of its length is left."""


def triangle(matrix: FloatArray) -> FloatArray:
    """R of the QR decomposition, with the columns in their own order."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def independent_columns(design: FloatArray, lengths: FloatArray | None = None) -> list[int]:
    """Positions of the columns that the columns before them do not explain.

    If something has already been taken out of the columns, ``lengths`` are those that they had before.
    """
    lengths = np.linalg.norm(design, axis=0) if lengths is None else lengths
    kept = list(range(design.shape[1]))
    # The triangle has the same angles between its columns, and far fewer rows.
    design = triangle(design)
    while True:
        left = np.abs(triangle(design[:, kept]).diagonal())
        explained = np.flatnonzero(left <= _COLLINEAR * lengths[kept[: left.size]])
        if not explained.size:
            return kept[: left.size]
        del kept[explained[0]]


def group_means(rows: FloatArray, group: IntArray, weight: FloatArray) -> FloatArray:
    """The weighted mean of each row of values in each group, or 0 in a group without weight."""
    total = np.bincount(group, weight)
    sums = np.array([np.bincount(group, row * weight) for row in rows]).reshape(len(rows), total.size)
    return np.asarray(sums / np.where(total > 0, total, 1))


def within(rows: FloatArray, group: IntArray, weight: FloatArray) -> FloatArray:
    """Deviations from the groups' means, which take the place of a column for each group."""
    return rows - group_means(rows, group, weight).take(group, axis=1)


def informative(rows: FloatArray, group: IntArray) -> list[int]:
    """Positions of the terms that neither the groups nor the terms before them explain."""
    # Measuring from one patient makes a constant term exactly 0.
    rows = rows - rows[:, :1]
    return independent_columns(within(rows, group, np.ones(group.size)).T, np.linalg.norm(rows, axis=1))


class Terms(NamedTuple):
    """Independent terms, each a row with a value per patient. The last is 1 for treatment, 0 for control."""

    rows: FloatArray
    group: IntArray
    """Numbers from 0, without gaps."""
