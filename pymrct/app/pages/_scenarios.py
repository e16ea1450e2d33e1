"""Designs side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pymrct._result import Summary


class Line(NamedTuple):
    """One row of the comparison."""

    label: str
    cells: list[str]

    @property
    def differs(self) -> bool:
        return len(set(self.cells)) > 1


def _lines(columns: Sequence[Mapping[str, str]]) -> list[Line]:
    labels = dict.fromkeys(label for column in columns for label in column)
    return [Line(label, [column.get(label, "–") for column in columns]) for label in labels]


def side_by_side(summaries: Sequence[Summary]) -> Iterator[tuple[str, list[Line]]]:
    """Groups of rows: the assumptions that differ, the findings, and each column of the regions' table."""
    assumptions = [
        {"Kind": summary.title} | {label: text.removesuffix(" (default)") for label, text in summary.inputs}
        for summary in summaries
    ]
    yield "Assumptions that differ", [line for line in _lines(assumptions) if line.differs]
    yield "The whole trial", _lines([dict(summary.findings) for summary in summaries])
    tables = [
        {
            heading: {row[0]: row[place] for row in table.rows}
            for table in summary.tables[:1]
            for place, heading in enumerate(table.columns[1:], start=1)
        }
        for summary in summaries
    ]
    for heading in dict.fromkeys(heading for table in tables for heading in table):
        yield heading, _lines([table.get(heading, {}) for table in tables])
