"""Designs side by side."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pymrct._result import Summary
from pymrct.app.forms._draft import Draft
from pymrct.app.pages._screen import Screen

_MOST = 8
_LEADING_COLUMNS = ("Fraction", "CP of raw estimate", "CP")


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


def _side_by_side(summaries: Sequence[Summary]) -> Iterator[tuple[str, list[Line]]]:
    """Groups of rows: assumptions that differ, the size, each column of the regions' table, the rest."""
    assumptions = [
        {"Kind": summary.title} | {label: text.removesuffix(" (default)") for label, text in summary.inputs}
        for summary in summaries
    ]
    yield "Assumptions that differ", [line for line in _lines(assumptions) if line.differs]
    findings = _lines([dict(summary.findings) for summary in summaries])
    yield "Size", findings[:2]
    tables = [
        {
            heading: {row[0]: row[place] for row in table.rows}
            for table in summary.tables[:1]
            for place, heading in enumerate(table.columns[1:], start=1)
        }
        for summary in summaries
    ]
    for heading in dict.fromkeys([*_LEADING_COLUMNS, *(heading for table in tables for heading in table)]):
        yield heading, _lines([table.get(heading, {}) for table in tables])
    yield "Other findings", findings[2:]


class Scenario(NamedTuple):
    """A design that was kept, with its result."""

    name: str
    draft: Draft
    task: str
    summary: Summary


class Scenarios:
    """The designs that were kept."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self.kept: list[Scenario] = []

    def keep(self, name: str, draft: Draft, task: str, summary: Summary) -> None:
        """Add a design, if there is room. Without a name it gets a number."""
        if len(self.kept) < _MOST:
            taken = {scenario.name for scenario in self.kept}
            unused = (f"Scenario {n}" for n in range(1, _MOST + 1) if f"Scenario {n}" not in taken)
            self.kept.append(Scenario(name.strip() or next(unused), copy.deepcopy(draft), task, summary))

    def forget(self, number: int) -> None:
        """Remove the design at this place."""
        del self.kept[number : number + 1]

    def show(self, current: Summary | None) -> None:
        """Show them beside the current design's result, if that has one."""
        summaries = [*(scenario.summary for scenario in self.kept), *([current] if current else [])]
        self._screen.show(
            "scenarios-table",
            "design",
            "scenarios",
            names=[scenario.name for scenario in self.kept],
            has_current=current is not None,
            is_full=len(self.kept) == _MOST,
            groups=list(_side_by_side(summaries)),
        )
