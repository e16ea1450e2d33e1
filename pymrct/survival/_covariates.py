"""From covariates and strata as users hold them to a design matrix and stratum numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.errors import InputError
from pymrct.survival import _vectors

_MOST_TERMS = 200


def as_frame(name: str, values: Any, unnamed: str) -> pd.DataFrame:
    """A column for each variable in a vector, matrix, mapping or DataFrame. Rows are matched by position."""
    try:
        if isinstance(values, Mapping):
            frame = pd.DataFrame({key: pd.Series(column).array for key, column in values.items()})
        else:
            frame = pd.DataFrame(values)
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    if frame.empty:
        raise InputError(
            f"{name} must be a vector, a matrix or a DataFrame with a row for each patient.", field=name
        )
    if isinstance(frame.columns, pd.RangeIndex):
        count = frame.shape[1]
        frame = frame.set_axis(
            [unnamed] if count == 1 else [f"{unnamed}{i + 1}" for i in range(count)], axis=1
        )
    missing = frame.isna().any(axis=1).to_numpy(dtype=bool)
    _vectors.refuse_where(missing, name, "missing", "Complete or remove those patients.")
    return frame.infer_objects()


def design_matrix(covariates: pd.DataFrame) -> tuple[list[str], FloatArray]:
    """Names and values of the terms. Text and categories give an indicator for each level but the first."""
    names: list[str] = []
    columns: list[FloatArray] = []
    for name, column in covariates.items():
        if pd.api.types.is_numeric_dtype(column):
            names.append(str(name))
            columns.append(_vectors.vector(f"The covariate {name!r}", column))
            continue
        factor = pd.Categorical(column).remove_unused_categories()
        levels = factor.categories
        if len(names) + len(levels) > _MOST_TERMS:
            raise InputError(
                f"The covariate {name!r} has {len(levels):,} categories, and a model may have {_MOST_TERMS} "
                "terms. If it is a measurement, convert it to numbers; otherwise group its categories.",
                field="covariates",
            )
        # A lone level keeps its column, so that the fit can report it as constant.
        for code in range(min(1, len(levels) - 1), len(levels)):
            names.append(f"{name}: {levels[code]}")
            columns.append((factor.codes == code).astype(np.float64))
    return names, np.stack(columns, axis=1)


def group_numbers(frame: pd.DataFrame) -> IntArray:
    """A number from 0 for each distinct row."""
    numbers = np.zeros(len(frame), dtype=np.int64)
    for _, column in frame.items():
        codes, levels = pd.factorize(column)
        numbers = pd.factorize(numbers * len(levels) + codes)[0]
    return numbers
