"""The first rows of a text file or a sheet: titles, the header in one row or two, and the first data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, islice, pairwise, zip_longest
from typing import NamedTuple

from pymrct._options import option
from pymrct.errors import InputError, _warn
from pymrct.io.files._column import Cell, clean
from pymrct.io.files._numbers import is_number

HEAD_ROWS = 100
"""The header is looked for among this many rows that are not empty."""
TELLING_NAMES = {"region", "usubjid"}
"""Headers of columns of text, which tell a header from a title."""

_LIMITS = re.compile(r"(?!.*\b(?:lower|upper)\b).*(?:limits|interval|(?<![a-z])C\.?[IL]s?\b)", re.I)
FIGURE = re.compile(r"[-+−–<>≤≥(\[ ]*[.,]?\d")
"""The start of a number, an interval or a count such as ``12/40``."""


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]

    @property
    def filled(self) -> list[Cell]:
        cells = (clean(cell) if isinstance(cell, str) else cell for cell in self.cells)
        return [cell for cell in cells if cell != ""]

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.filled))

    @property
    def texts(self) -> list[str]:
        return [clean(str(cell)) for cell in self.cells]

    @property
    def named(self) -> int:
        """The number of cells up to the last that is not empty."""
        return max((i + 1 for i, text in enumerate(self.texts) if text), default=0)


def without_empty(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that have something in them."""
    for row in rows:
        for cell in row.cells:
            if not isinstance(cell, str) or cell[:1].isalnum() or clean(cell):
                yield row
                break


class Layout(NamedTuple):
    """A table's first parts. No row of them is empty."""

    titles: list[Row]
    header: Row
    first: list[Row]
    """The rows below the header that were taken to find it."""


def find_header(name: str, rows: Iterator[Row], header_row: int | None) -> Layout:
    """Tell the row of column names from what is above and below it. Later rows are left in ``rows``."""
    rest = without_empty(rows)
    if header_row is not None:
        titles: list[Row] = []
        while (header := next(rest, None)) is not None and header.number < header_row:
            titles = [*titles[-HEAD_ROWS:], header]
        if header is None or header.number != header_row:
            raise InputError(
                f"{option('header_row', header_row)} is an empty row of {name}. Rows count from 1.",
                field="header_row",
            )
        return _laid_out(name, titles, header, list(islice(rest, HEAD_ROWS)))
    head = list(islice(rest, HEAD_ROWS))
    if not head:
        raise InputError(f"{name} is empty. Save or export it again.")
    position = _header_position(name, head)
    titles, header = head[:position], head[position]
    if any(row.has_number for row in titles):
        _warn(f"{name}: the column names are in row {header.number}; the rows above are not read.")
    return _laid_out(name, titles, header, [*head[position + 1 :], *islice(rest, position)])


def _header_position(name: str, head: list[Row]) -> int:
    """The header is the fullest row of words above the first full row of data."""
    widths = [len(row.filled) for row in head]
    with_numbers = [i for i, row in enumerate(head) if row.has_number]
    first_data = max(with_numbers, key=widths.__getitem__, default=len(head))

    def rank(i: int) -> tuple[bool, int, bool]:
        is_telling = any(str(cell).casefold() in TELLING_NAMES for cell in head[i].filled)
        touches_next = i + 1 < len(head) and head[i + 1].number == head[i].number + 1
        return is_telling and widths[i] > 1, widths[i], touches_next

    candidates = [i for i in range(first_data) if i not in with_numbers]
    if not candidates:
        raise InputError(
            f"{name} has no row of column names above the numbers in row {head[0].number}. Add one, or give "
            f"its number with {option('header_row')}.",
            field="header_row",
        )
    return max(candidates, key=rank)


def _laid_out(name: str, titles: list[Row], header: Row, first: list[Row]) -> Layout:
    """Join the two rows of a header that has them, and name both columns of a pair of limits."""
    if _may_continue_header(first) and (joined := _joined(header, first[0])):
        header, first = joined, first[1:]
    header = _with_both_limits(header, first)
    # Such as n and N under both Drug and Placebo.
    if titles and len(titles[-1].filled) > 1 and _repeats(header):
        joined = _joined(titles[-1], header)
        if joined and not _repeats(joined):
            titles, header = titles[:-1], joined
    return Layout(titles, _spanning_text(name, header, first), first)


def _may_continue_header(first: list[Row]) -> bool:
    """Whether the first row has neither a label nor a number, and data follow."""
    if len(first) < 2 or first[0].has_number or first[0].texts[0]:
        return False
    own, *later = (any(map(FIGURE.match, row.texts)) for row in first)
    return first[1].has_number or (any(later) and not own)


def _spanning_text(name: str, header: Row, first: list[Row]) -> Row:
    """SAS may repeat a heading such as ``Parameter`` over the column of its levels, which is left unnamed."""
    labels, body = header.texts, [row.texts for row in first]
    for i, (left, label) in enumerate(pairwise(header.texts)):
        if label and label == left and label.casefold() not in TELLING_NAMES:
            cells = [text for row in body for text in row[i : i + 1]]
            if cells and not any(map(FIGURE.match, cells)):
                _warn(f"{name}: {label!r} heads two columns. The second is named 'column {i + 2}'.")
                labels[i + 1] = ""
    return Row(header.number, labels)


def _repeats(header: Row) -> bool:
    return len(set(header.filled)) < len(header.filled)


def _joined(upper: Row, lower: Row) -> Row | None:
    """One header, if a heading such as ``95% CI`` spans columns that the next row names."""
    pairs = list(zip_longest(upper.texts, lower.texts, fillvalue=""))
    if not any(own and above in ("", left) for (left, _), (above, own) in pairwise(pairs)):
        return None
    spanning: Iterator[str] = accumulate([above for above, _ in pairs], lambda left, above: above or left)
    cells = [
        f"{span} {own}".strip() if own else above for span, (above, own) in zip(spanning, pairs, strict=True)
    ]
    return Row(lower.number, cells)


def _with_both_limits(header: Row, first: list[Row]) -> Row:
    """SAS puts one heading over a pair of limits. The second cell is then empty, the same, or not there."""
    body, labels = [row.texts for row in first], list[str]()
    widest = max((row.named for row in first), default=0)
    rest = header.texts
    lacking = widest - len(rest)
    while rest:
        label, *rest = rest
        has_cell = rest[:1] in ([""], [label])
        if _LIMITS.match(label) and (has_cell or lacking > 0) and _are_limits(body, len(labels)):
            labels += [f"{label} Lower", f"{label} Upper"]
            rest, lacking = (rest[1:], lacking) if has_cell else (rest, lacking - 1)
        else:
            labels.append(label)
    return Row(header.number, labels) if lacking <= 0 or len(labels) == len(header.cells) else header


def _are_limits(body: list[list[str]], at: int) -> bool:
    """Whether two neighbouring columns hold numbers, the smaller one first."""
    pairs = [row[at : at + 2] for row in body if sum(map(is_number, row[at : at + 2])) == 2]
    try:
        limits = [[float(text.replace(",", ".").replace("−", "-")) for text in pair] for pair in pairs]
    except ValueError:
        return False
    return bool(limits) and all(lower <= upper for lower, upper in limits)
