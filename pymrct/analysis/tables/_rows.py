"""Choosing rows by their values, in summaries and among patients alike."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._files import VALUE_LABELS
from pymrct._options import option
from pymrct.analysis._request import Names, Request
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables._columns import Labels, label, listed
from pymrct.analysis.tables._regions import Pool
from pymrct.errors import InputError


def value_labels(column: pd.Series, request: Request) -> dict[str, str]:
    """What the file calls each of a column's stored values."""
    for frame in (request.data, request.adsl):
        if isinstance(frame, pd.DataFrame) and column.name in frame.columns:
            recorded = frame.attrs.get(VALUE_LABELS, {}).get(column.name, {})
            return {label(value): label(name) for value, name in recorded.items()}
    return {}


def with_labels(column: pd.Series, request: Request, named: Iterable[object] = ()) -> pd.Series:
    """The column with the file's labels for its values, unless the user has ``named`` the stored values."""
    names = value_labels(column, request)
    wanted = {label(value).casefold().removesuffix(".0") for value in named if value is not None}
    if not names or (wanted - {name.casefold() for name in names.values()}) & set(map(str.casefold, names)):
        return column
    found = _columns.labels(column)
    cells = np.array([*(names.get(name, name) for name in found.names), None], dtype=object)
    return pd.Series(cells[found.codes], column.index, name=column.name)


def _refuse_list(found: Labels, header: str, value: str) -> None:
    """A value may hold a comma, so commas do not separate the values of a condition."""
    parts = [part.strip() for part in value.split(",")]
    if found.spelt(value) is None and all(map(found.spelt, parts)):
        each = " and ".join(option("where", {header: part}) for part in parts)
        raise InputError(
            f"{value!r} is taken as one value, and does not occur in {header!r}. To keep several, give "
            f"them apart ({each}), or in Python as a list.",
            field="where",
        )


def where_equal(
    frame: pd.DataFrame, request: Request, settings: dict[str, Any], notes: list[str]
) -> pd.DataFrame:
    """The rows that have one of the given values in each given column. An empty value chooses blanks."""
    if not isinstance(request.where, Mapping | None):
        raise InputError(
            f"where must be a mapping such as {{'AVISIT': 'Week 24'}}, but is {request.where!r}.",
            field="where",
        )
    for name, given in (request.where or {}).items():
        values = [None] if given is None else listed(given)
        column = with_labels(_columns.named(frame, "where", name), request, values)
        found, header = _columns.labels(column), str(column.name)
        for value in values:
            _refuse_list(found, header, label(value))
        chosen = [label(value) and found.find("where", value, repr(header)) for value in values]
        rows = found.among(chosen) | ((found.codes < 0) & ("" in chosen))
        if not rows.any():
            raise InputError(
                f"No row has a blank {header!r} for {option('where')}. The values are {quoted(found.names)}.",
                field="where",
            )
        settings.setdefault("where", {})[header] = chosen
        frame = _columns.keep(frame, rows, f"{header} = {quoted(chosen)}", notes)
    return frame


def mentioned(regions: Names, pool: Pool) -> list[str]:
    """The regions that the user has named."""
    members = (name for key, value in pool for name in (value if isinstance(value, list) else [key]))
    return [*map(label, listed(regions)), *members]


def region_names(found: Labels, regions: Names, pool: Pool) -> list[str]:
    """The labels that ``regions`` chooses. The name of a pool stands for its members."""
    names = []
    for name in map(label, listed(regions)):
        members = [one for key, value in pool if key == name and isinstance(value, list) for one in value]
        members += [key for key, value in pool if value == name]
        own = [name] if found.spelt(name) or not members else []
        names += [found.find("regions", one, "the regions") for one in (*own, *members)]
    if len(set(names)) < 2:
        raise InputError(
            f"{option('regions')} must name at least 2 regions, to compare them.", field="regions"
        )
    return list(dict.fromkeys(names))
