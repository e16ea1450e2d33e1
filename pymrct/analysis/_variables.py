"""Covariates and strata: whether a column holds measurements or categories, and which cells are missing."""

import re

import numpy as np
import pandas as pd

from pymrct.analysis import _columns, _regions
from pymrct.analysis._columns import MISSING_LABELS, MISSING_MARKS, Labels, fold

_GEOGRAPHIC = re.compile(r"r[eé]gion|^geo|area$|origin$|continent|territor|地域|地区|地區|区域|區域")


def is_measurement(column: pd.Series) -> bool:
    """Numbers are, and so is text that is mostly numbers. Text of digits alone is a code, as for a site."""
    if pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return pd.api.types.is_numeric_dtype(column)
    is_text = pd.api.types.infer_dtype(column) == "string"
    if is_text and all(name.isdigit() for name in _columns.labels(column, MISSING_MARKS).names):
        return False
    values, unreadable = _columns.numbers(column)
    return bool(unreadable.sum() <= np.isfinite(values).sum())


def categories(column: pd.Series) -> Labels:
    """``NA`` is a category in a column of regions or of a categorical type. Elsewhere it is missing."""
    declared = isinstance(column.dtype, pd.CategoricalDtype) or _GEOGRAPHIC.search(fold(column.name))
    found = _columns.labels(column, MISSING_LABELS if declared else MISSING_MARKS)
    _regions.refuse_variants(found, repr(str(column.name)))
    return found


def described(covariates: pd.DataFrame) -> str:
    """How each covariate enters a model."""
    return ", ".join(
        f"{name} ({column.nunique()} categories)" if column.dtype == "category" else f"{name} (linear)"
        for name, column in covariates.items()
    )
