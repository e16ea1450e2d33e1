"""Cells as people type them, to clean text and numbers."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymrct.errors import InputError

Cell = str | float
"""Text, or a number that a spreadsheet stored as one."""

_MISSING = {"", ".", "na", "n/a", "n.a.", "nan", "#n/a", "null"}
_INVISIBLE = dict.fromkeys([0x00, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_TO_ASCII = str.maketrans("０１２３４５６７８９．，＋－−–’", "0123456789.,+---'")
# A leading zero or more digits than a float holds make a code, such as site 007, and not a number.
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])(?:0|[1-9][0-9]{{0,14}}|[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}}){{1,4}})?"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_NUMERAL = re.compile(r"[-+−–＋－]?[.,．，]?\d[^a-df-zA-DF-Z]*$")
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,3})?")
_PROOF_ROWS = 100
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


class Custom(Enum):
    """The decimal mark that a file's format suggests."""

    POINT = auto()
    LIKELY_POINT = auto()
    NONE = auto()


def clean(text: str) -> str:
    """``text`` in one spelling: composed accents, single spaces, nothing invisible."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def is_number(cell: Cell) -> bool:
    """Whether a clean cell is a number under either decimal mark."""
    return not isinstance(cell, str) or bool(_marks(cell))


def _marks(text: str) -> str:
    """The decimal marks under which ``text`` is a number."""
    text = text.translate(_TO_ASCII)
    return ("." if _FORMS["."].fullmatch(text) else "") + ("," if _FORMS[","].fullmatch(text) else "")


@dataclass(frozen=True)
class _Column:
    """A column's distinct cells, where they stand, and the decimal marks that each number in text allows."""

    codes: NDArray[np.intp]
    cells: list[Cell]
    marks: dict[int, str]

    @classmethod
    def of(cls, values: NDArray[Any], decimal: str | None) -> "_Column":
        codes, distinct = pd.factorize(values)
        cells = [clean(cell) if isinstance(cell, str) else cell for cell in distinct]
        texts = ((i, cell) for i, cell in enumerate(cells) if isinstance(cell, str) and _NUMERAL.match(cell))
        marks = {i: found for i, text in texts if (found := _marks(text)) and (decimal or "") in found}
        return cls(codes, cells, marks)

    @property
    def evidence(self) -> set[str]:
        """The marks that some cell can only have as its decimal mark."""
        return set(self.marks.values()) & set(_FORMS)

    @property
    def has_hundreds(self) -> bool:
        """Whether some cell is a whole number of three digits."""
        return any(len(text := str(self.cells[i])) == 3 and text.isdigit() for i in self.marks)


def typed_columns(
    name: str,
    columns: Mapping[str, NDArray[Any]],
    rows: NDArray[np.int64],
    decimal: str | None,
    usual: Custom,
) -> dict[str, NDArray[Any]]:
    """Each column as numbers if all its cells are numbers or missing, and as clean text otherwise.

    A cell such as ``1,234`` is read by the decimal mark of its column, or else of the file, or else by
    the ``usual`` one.
    """
    typed = {label: cells for label, cells in columns.items() if decimal != "," and _is_plain(cells)}
    parsed = {label: _Column.of(cells, decimal) for label, cells in columns.items() if label not in typed}
    in_file = set("." if typed else "").union(*(column.evidence for column in parsed.values()))
    typed = {label: _narrowed(cells.astype(float)) for label, cells in typed.items()}
    for label, column in parsed.items():
        # Beside 608, the cell 1.288 may well be a thousand.
        has_point = usual is Custom.POINT or (usual is Custom.LIKELY_POINT and not column.has_hundreds)
        in_column, custom = column.evidence, "." * has_point
        values = list(column.cells)
        for i, marks in column.marks.items():
            text = str(values[i]).translate(_TO_ASCII)
            mark = decimal or (marks if len(marks) == 1 else _deciding_mark(text, in_column, in_file, custom))
            if mark is None:
                raise InputError(
                    f"{name}, row {rows[np.argmax(column.codes == i)]}, column {label!r}: {text} could be a "
                    "fraction or a number of thousands. Name the file's decimal mark with decimal=',' or "
                    "decimal='.'."
                )
            values[i] = float(text.translate(_TO_PLAIN[mark]))
        typed[label] = _one_type(column.cells, values)[column.codes]
    return {label: typed[label] for label in columns}


def _is_plain(cells: NDArray[Any]) -> bool:
    """Whether a column is all numbers with a proven decimal point, which is quick to test and to convert."""
    is_numbers = pd.api.types.infer_dtype(cells) == "string" and all(map(_PLAIN.fullmatch, cells))
    return is_numbers and any(_marks(cell) == "." for cell in cells[:_PROOF_ROWS])


def _deciding_mark(text: str, in_column: set[str], in_file: set[str], usual: str) -> str | None:
    """The decimal mark for a number that allows both, or None if the file leaves it open."""
    own = "," if "," in text else "."
    if own not in text:
        return own
    if in_column:
        # Among 0.82 and 0.62, the cell 1,010 is as likely a slip as a thousand.
        return own if in_column == {own} else None
    # Custom may make a mark decimal, but only evidence makes it a mark of thousands.
    marks = in_file | {own} if own == usual else in_file
    return next(iter(marks)) if len(marks) == 1 else None


def _one_type(cells: Iterable[Cell], values: list[Cell]) -> NDArray[Any]:
    words = [value for value in values if isinstance(value, str)]
    if len(words) == len(values) or any(word.casefold() not in _MISSING for word in words):
        return np.array([_as_text(*pair) or None for pair in zip(cells, values, strict=True)], dtype=object)
    return _narrowed(np.array([np.nan if isinstance(v, str) else v for v in values], dtype=float))


def _narrowed(numbers: NDArray[np.float64]) -> NDArray[Any]:
    """``numbers`` as integers if they all are."""
    is_whole = (np.abs(numbers) < 2**53) & (numbers == np.trunc(numbers))
    return numbers.astype(np.int64) if is_whole.all() else numbers


def _as_text(cell: Cell, value: Cell) -> str:
    """A number among words keeps its spelling if Python reads that spelling as the same number."""
    if isinstance(value, str):
        return value
    is_plain = isinstance(cell, str) and _PLAIN.fullmatch(cell)
    return str(cell) if is_plain and float(cell) == value else repr(value).removesuffix(".0")


def clean_column(column: "pd.Series[Any]") -> NDArray[Any]:
    """A column that its format declares to be text, cleaned. Empty text is missing."""
    codes, distinct = pd.factorize(column.to_numpy(dtype=object))
    return np.array([*(clean(str(cell)) or None for cell in distinct), None], dtype=object)[codes]
