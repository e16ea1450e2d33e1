"""What a report holds, whatever its format."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import NamedTuple

import pymrct
from pymrct._result import Result, Summary, Table
from pymrct.report._references import cited_in

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "matplotlib")


class Content(NamedTuple):
    """The text of a report."""

    summary: Summary
    inputs: Sequence[tuple[str, str]]
    references: Sequence[str]
    byline: str
    versions: str

    @staticmethod
    def of(result: Result, inputs: Mapping[str, str]) -> "Content":
        """``inputs`` go before the result's own."""
        summary, own = result._summary(), f"pymrct {pymrct.__version__}"
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        return Content(
            summary,
            [*((str(label), str(text)) for label, text in inputs.items()), *summary.inputs],
            cited_in(summary.methods),
            f"Written by {own} on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC.",
            f"Versions: {own}, Python {platform.python_version()}, {libraries}.",
        )


def split(table: Table, widths: Sequence[float], room: float) -> Iterator[Table]:
    """A table in parts that each fit ``room``, given its columns' widths, and repeat its first column."""
    parts = [[0]]
    for column in range(1, len(table.columns)):
        if len(parts[-1]) > 1 and sum(widths[at] for at in parts[-1]) + widths[column] > room:
            parts.append([0])
        parts[-1].append(column)
    for part in parts:
        columns, *rows = ([row[at] for at in part] for row in (table.columns, *table.rows))
        yield Table(table.title if part is parts[0] else f"{table.title}, continued", columns, rows)
