"""Covariates and strata: whether a column holds measurements or categories, and which cells are missing."""

import re

import numpy as np
import pandas as pd

from pymrct.analysis.tables import _columns, _regions
from pymrct.analysis.tables._columns import MISSING_LABELS, MISSING_MARKS, Labels, fold

_FEW_CODES = 10
_CODE = re.compile(r"site|cent(er|re)|strat|(id|code|cd|gr\d)$")
_GEOGRAPHIC = re.compile(r"r[eé]gion|^geo|area$|origin$|continent|territor|地域|地区|地區|区域|區域")


def is_measurement(column: pd.Series, notes: list[str]) -> bool:
    """Numbers are, and so is text that is mostly numbers, unless they look like codes."""
    if pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return pd.api.types.is_numeric_dtype(column)
    name, cells = repr(str(column.name)), _columns.labels(column, MISSING_MARKS).names
    if pd.api.types.infer_dtype(column) == "string" and all(map(str.isdigit, cells)):
        is_padded = any(cell.startswith("0") and cell != "0" for cell in cells)
        if is_padded or len(cells) <= _FEW_CODES or _CODE.search(fold(column.name)):
            notes.append(f"{name} is stored as text, so its numbers were taken as categories.")
            return False
        _columns.caution(
            f"{name} is stored as text, but has {len(cells):,} different numbers, and was taken as a "
            "measurement. If they are codes, make it categorical.",
            notes,
        )
    values, unreadable = _columns.numbers(column)
    return bool(unreadable.sum() <= np.isfinite(values).sum())


def categories(column: pd.Series) -> Labels:
    """``NA`` is a category in a column of regions or of a categorical type. Elsewhere it is missing."""
    declared = isinstance(column.dtype, pd.CategoricalDtype) or _GEOGRAPHIC.search(fold(column.name))
    found = _columns.labels(column, MISSING_LABELS if declared else MISSING_MARKS)
    _regions.refuse_variants(found, repr(str(column.name)))
    return found
