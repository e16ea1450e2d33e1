"""What every result offers, and the neutral summary from which its text and HTML are drawn."""

from __future__ import annotations

import dataclasses
import math
import re
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypeVar

from pymrct._streams import legible

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

SCHEMA_VERSION = 1
"""Version of the layout of ``to_dict()`` and ``--json``. Keys are added without changing it."""

_Value = TypeVar("_Value")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Table:
    """Cells already formatted for people. The first column labels the rows."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Summary:
    """A result in plain text, for the terminal, notebooks and reports to lay out."""

    title: str
    inputs: Sequence[tuple[str, str]] = ()
    findings: Sequence[tuple[str, str]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    methods: str = ""
    """A paragraph for a protocol or study report. Only reports show it."""


class Result(ABC):
    """Base of all results. Subclasses are dataclasses with ``frozen=True, repr=False``."""

    _wording: ClassVar[str]
    """The module of ``report.wording`` that describes the result, unless it has a ``_summary`` of its own."""

    def _summary(self) -> Summary:
        summary: Summary = import_module(f"pymrct.report.wording._{self._wording}").summarise(self)
        return summary

    @abstractmethod
    def _fields(self) -> Mapping[str, Any]:
        """The content of :meth:`to_dict`, which may still hold numpy values and dataclasses."""

    def _on_demand(self) -> Mapping[str, Any]:
        """Further keys that take time, and that a result has only when it is not part of another."""
        return {}

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The main table, at full precision."""

    def to_dict(self) -> dict[str, Any]:
        """Inputs and results as JSON-ready values at full precision. What is not finite is ``None``."""
        return {"schema_version": SCHEMA_VERSION, **plain(self._fields()), **plain(self._on_demand())}

    def __repr__(self) -> str:
        return as_text(legible(self._summary()))

    def _repr_html_(self) -> str:
        return as_html(self._summary())


class Plottable:
    """A result with a picture, which the report layer draws."""

    _painters: ClassVar[list[Callable[[Any, Axes | None], Axes]]] = []

    @staticmethod
    def connect(painter: Callable[[Any, Axes | None], Axes]) -> None:
        """Name the function that draws results."""
        Plottable._painters[:] = [painter]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on ``ax``, or on a new figure, and return the axes."""
        return self._painters[0](self, ax)


class ByRegion(dict[str, _Value]):
    """A read-only mapping from region name to value, in region order."""

    def _refuse(self, *_args: Any, **_kwargs: Any) -> NoReturn:
        raise TypeError("Results are read-only. Copy this one with dict(...) to change it.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __missing__(self, key: object) -> NoReturn:
        raise KeyError(f"No region is named {key!r}. The regions are {', '.join(map(repr, self))}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def by_region(regions: Iterable[str], values: Any) -> ByRegion[Any]:
    """A list or an array of values, by their regions' names."""
    return ByRegion(zip(regions, values.tolist() if hasattr(values, "tolist") else values, strict=True))


def plain(value: Any) -> Any:
    """``value`` as dicts, lists, strings, numbers and ``None``."""
    if hasattr(value, "_fields") and callable(value._fields):
        return plain(value._fields())
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def percent(probability: float, decimals: int = 1) -> str:
    """A probability for display. It never reads as certainty, which a float of 1 seldom means."""
    if not math.isfinite(probability):
        return "n/a"
    text = f"{100 * probability:.{decimals}f}"
    if float(text) == 100:
        return f">{100 - 10**-decimals:.{decimals}f}%"
    return f"{text}%"


def printable(text: str) -> str:
    """``text`` with control characters spelt out, so that a label cannot steer a terminal or break XML."""
    return _UNPRINTABLE.sub(lambda found: repr(found[0])[1:-1], text)


def text_width(text: str) -> int:
    """In columns, of which an East Asian character takes two."""
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
    )


def _text_table(table: Table) -> list[str]:
    """Headings wrap to the width of their column, which keeps wide tables on an ordinary screen."""
    rows = [[printable(cell) for cell in row] for row in table.rows]
    headings = [
        textwrap.wrap(
            printable(name), max([9, *(text_width(row[i]) for row in rows)]), break_long_words=False
        )
        for i, name in enumerate(table.columns)
    ]
    depth = max(map(len, headings))
    head = list(zip(*([""] * (depth - len(lines)) + lines for lines in headings), strict=True))
    widths = [max(map(text_width, column)) for column in zip(*head, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        pads = [" " * (width - text_width(cell)) for cell, width in zip(cells, widths, strict=True)]
        rest = (pad + cell for pad, cell in zip(pads[1:], cells[1:], strict=True))
        return "  ".join(["", cells[0] + pads[0], *rest]).rstrip()

    return [printable(table.title), *map(line, [*head, ["-" * width for width in widths], *rows])]


def as_text(summary: Summary, width: int = 100) -> str:
    """The summary for a terminal."""
    blocks = [[printable(summary.title)]]
    indent = max((text_width(label) for label, _ in [*summary.inputs, *summary.findings]), default=0) + 4
    for pairs in (summary.inputs, summary.findings):
        blocks.append(
            [
                textwrap.fill(
                    printable(text) or "-",
                    max(width, indent + 30),
                    initial_indent=f"  {printable(label)}" + " " * (indent - 2 - text_width(label)),
                    subsequent_indent=" " * indent,
                    break_on_hyphens=False,
                )
                for label, text in pairs
            ]
        )
    blocks.extend(_text_table(table) for table in summary.tables)
    blocks.append(
        [
            textwrap.fill(
                printable(n), width, initial_indent="* ", subsequent_indent="  ", break_on_hyphens=False
            )
            for n in summary.notes
        ]
    )
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_html(summary: Summary) -> str:
    """The summary for a notebook. Every piece of text is escaped."""

    def row(cells: Sequence[str], tag: str = "td", align: str = "right") -> str:
        rest = "".join(f'<{tag} style="text-align:{align}">{escape(cell)}</{tag}>' for cell in cells[1:])
        return f'<tr><th style="text-align:left">{escape(cells[0])}</th>{rest}</tr>'

    pairs = "".join(row(pair, align="left") for pair in [*summary.inputs, *summary.findings])
    parts = [f"<h4>{escape(summary.title)}</h4><table>{pairs}</table>"]
    parts.extend(
        f"<table><caption>{escape(table.title)}</caption><thead>{row(table.columns, 'th')}</thead>"
        f"<tbody>{''.join(map(row, table.rows))}</tbody></table>"
        for table in summary.tables
    )
    parts.extend(f"<p>{escape(note)}</p>" for note in summary.notes)
    return f"<div>{''.join(parts)}</div>"
