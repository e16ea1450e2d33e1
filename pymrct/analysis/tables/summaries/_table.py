"""The recognised columns of some rows, read strictly for the analysis or leniently for a check."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct._options import option
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables._columns import Faults
from pymrct.analysis.tables.summaries import _cells
from pymrct.analysis.tables.summaries._cells import Rounded
from pymrct.analysis.tables.summaries._headers import Roles
from pymrct.endpoints._definition import Definition, definitions
from pymrct.errors import InputError

ARMS = ("treatment", "control")


def usual_layouts() -> str:
    """Advice for a table that lacks a column."""
    ratios = ", ".join(kind.headers.partition("|")[0] for kind in definitions().values() if kind.headers)
    return (
        "A summary has the columns region and one of: estimate, se; estimate, lower, upper; a ratio "
        f"({ratios}) with lower, upper; hr, events; log_hr, se; responders_treatment, n_treatment, "
        f"responders_control, n_control. For a row per patient, name the columns with {option('arm')} and "
        "the like."
    )


class Layout(NamedTuple):
    """One way to read the table: the role of its effects, or ``"counts"``, and its endpoint."""

    role: str
    definition: type[Definition[Any]] | None
    roles: Roles


class Table:
    """The rows of ``frame`` under a layout, and a record of what was read from them."""

    def __init__(self, frame: pd.DataFrame, layout: Layout, captions: Sequence[str] = ()) -> None:
        self.frame, self.layout, self.captions = frame, layout, captions
        self.role, self.definition, roles = layout
        self.roles = {
            role: [one if one.index.equals(frame.index) else one.loc[frame.index] for one in columns]
            for role, columns in roles.items()
        }
        self.faults = Faults(frame.index)
        self.used: dict[str, pd.Series] = {}
        self.settings: dict[str, Any] = {}

    def has(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def header(self, role: str) -> str:
        return str(self.roles[role][0].name)

    def column(self, role: str) -> pd.Series:
        remedy = f"Leave out all but one with {option('ignore_columns')}."
        column = _columns.only_one(self.roles.get(role, []), role, remedy)
        if column is None:
            raise InputError(
                f"No {role} column was found among {quoted(self.frame.columns)}. {usual_layouts()}",
                field="data",
            )
        self.used[role] = column
        return column

    def numbers(self, role: str, positive: bool = False) -> FloatArray:
        column = self.column(role)
        values, missing = self.faults.read(column)
        keep = (
            ""
            if self.role == "counts"
            else f"keep the region as NE with {option('allow_unestimable', True)}, "
        )
        remedy = f"Fill it in, {keep}or choose the other rows with {option('regions')}."
        self.faults.add(missing, f"{str(column.name)!r} is missing", remedy)
        if positive:
            self.faults.add(values <= 0, f"{str(column.name)!r} is not above 0", "Correct it.", column)
        return values

    def counts(self, role: str, least: int) -> FloatArray:
        values, column = self.numbers(role), self.used[role]
        faulty = (values < least) | (values % 1 > 0) | (values > 1e15)
        self.faults.add(
            faulty, f"{str(column.name)!r} is not a count of {least} or more", "Correct it.", column
        )
        return values

    def intervals(self, role: str, first: int, example: str) -> FloatArray:
        column = self.column(role)
        parts = _cells.intervals(column)[first:]
        unreadable = ~np.isfinite(parts.sum(axis=0))
        self.faults.add(unreadable, f"{str(column.name)!r} cannot be read", f"Write it as {example}.", column)
        return parts

    @property
    def direct(self) -> str | None:
        """The role that gives the effect's precision as it stands."""
        # Beside a ratio, a plain "se" may be that of the ratio or of its logarithm.
        names = ("log_se", "log_variance", *(() if self.role == "ratio" else ("se", "variance")))
        return next(filter(self.has, names), None)

    @cached_property
    def holds_intervals(self) -> bool:
        """Whether the effect's own cells have its limits."""
        column = self.roles[self.role][0]
        return not pd.api.types.is_numeric_dtype(column) and bool(
            np.isfinite(_cells.intervals(column)[0]).any()
        )

    @property
    def limit_roles(self) -> list[str]:
        """The roles of the columns with the limits."""
        if self.holds_intervals:
            return [self.role]
        return ["lower", "upper"] if self.has("lower", "upper") else list(filter(self.has, ["interval"]))

    @property
    def sources(self) -> list[str]:
        """The values of ``variance_from`` that the table allows."""
        has_events = self.has("events") or self.has("events_treatment", "events_control")
        present = {
            "se": self.direct,
            "interval": self.limit_roles,
            "events": has_events and self.definition is not None and self.definition.counts_events,
        }
        return [source for source, is_there in present.items() if is_there]

    def peek(self, role: str | None) -> FloatArray:
        """A column's numbers, with NaN for whatever is not one, also if there is no such column."""
        if role not in self.roles:
            return np.full(len(self.frame), np.nan)
        column = self.roles[role][0]
        values, unreadable = _columns.numbers(column)
        return np.where(unreadable, _cells.intervals(column)[0], values) if unreadable.any() else values

    def printed(self, role: str | None) -> Rounded:
        limits = (limit.value for limit in self.limits) if role == self.role else ()
        return _cells.rounded(self.peek(role), *limits)

    def printed_se(self, role: str | None) -> Rounded:
        """The standard error, from a column of them or of variances."""
        return self.printed(role).root() if role and role.endswith("variance") else self.printed(role)

    @cached_property
    def limits(self) -> tuple[Rounded, Rounded]:
        """The lower and the upper limits as they are printed."""
        if len(self.limit_roles) != 1:
            return self.printed("lower"), self.printed("upper")
        lower, upper = _cells.intervals(self.roles[self.limit_roles[0]][0])[1:]
        return _cells.rounded(lower), _cells.rounded(upper)

    def total(self, kind: str) -> FloatArray:
        """The patients (``n``) or the ``events`` of both arms together, or NaN."""
        return (
            self.peek(kind)
            if self.has(kind)
            else self.peek(f"{kind}_treatment") + self.peek(f"{kind}_control")
        )

    def whole_counts(self) -> dict[str, IntArray]:
        """The columns of patients and events that hold a count in every row."""
        names = [
            f"{kind}{arm}" for arm in ("_treatment", "_control", "") for kind in ("n", "events", "responders")
        ]
        found = {name: self.peek(name) for name in names}
        return {
            name: values.astype(np.int64)
            for name, values in found.items()
            if ((values >= 0) & (values % 1 == 0) & (values < 1e15)).all()
        }
