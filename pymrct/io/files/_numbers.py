"""Which cells of a text file or a sheet are numbers, and under which decimal mark."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pymrct._options import option
from pymrct.errors import InputError
from pymrct.io.files._column import (
    Cell,
    Column,
    Mask,
    Texts,
    as_numpy,
    bytes_of,
    changed,
    from_bytes,
    matching,
    spelt,
)

MISSING = ("", ".", "na", "n/a", "n.a.", "nan", "#n/a", "null")
"""What stands for a missing value among numbers, in lower case."""

_VARIANTS = "０１２３４５６７８９．，＋－−–’"
_TO_ASCII = str.maketrans(_VARIANTS, "0123456789.,+---'")
# A leading zero or more digits than a float holds make a code, such as site 007, and not a number.
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])(?:0|[1-9][0-9]{{0,14}}|[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}}){{1,4}})?"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_NUMERAL = rf"[-+.,0-9{_VARIANTS}][-+.,0-9 'eE{_VARIANTS}]*"
_INITIALS = {char.encode()[0] for char in f"-+.,0123456789{_VARIANTS}"}
_BLOCK_CELLS = 8_192
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,3})?")
_TO_PLAIN = {".": {",": "", " ": "", "'": ""}, ",": {".": "", " ": "", "'": "", ",": "."}}


class Custom(Enum):
    """The decimal mark that a file's format suggests."""

    POINT = auto()
    LIKELY_POINT = auto()
    NONE = auto()


def is_number(cell: Cell) -> bool:
    """Whether a clean cell is a number under either decimal mark."""
    return not isinstance(cell, str) or bool(_marks(cell))


def _marks(text: str) -> str:
    """The decimal marks under which ``text`` is a number."""
    text = text.translate(_TO_ASCII)
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(text))


def _shapes(texts: Texts) -> Any:
    """``texts`` with 1 for each digit but a leading zero, as an Arrow dictionary array.

    A text is a number in just the ways that its shape is, and a million numbers have few shapes.
    """
    offsets, data = bytes_of(texts)
    shaped = np.empty_like(data)
    # Small blocks stay in the processor's cache.
    for first in range(0, len(texts), _BLOCK_CELLS):
        starts = offsets[first : first + _BLOCK_CELLS + 1]
        block = slice(starts[0], starts[-1])
        digits = data[block] - ord("0")
        is_digit = digits < 10
        follows_digit = np.append(False, is_digit)
        follows_digit[starts - starts[0]] = False
        is_digit &= follows_digit[:-1] | (digits > 0)
        np.subtract(data[block], (digits - 1) * is_digit, out=shaped[block])
    return from_bytes(offsets, shaped, pa.large_string()).dictionary_encode()


def _replaced(texts: Texts, old: str, new: str) -> Texts:
    """Without a character, or with another in its place, which Arrow does slowly."""
    if not new:
        return pc.replace_substring(texts, old, new)
    offsets, data = bytes_of(texts)
    return from_bytes(offsets, data ^ (data == ord(old)) * np.uint8(ord(old) ^ ord(new)), texts.type)


@dataclass(frozen=True)
class _Numerals:
    """A column's cells by their shapes, and the decimal marks that each shape of a number allows."""

    column: Column
    in_ascii: Texts
    shape_of: NDArray[Any]
    shapes: dict[int, str]
    marks: dict[int, str]
    has_words: bool

    @classmethod
    def of(cls, column: Column, decimal: str | None) -> "_Numerals":
        texts = column.cells
        if bytes_of(texts)[1].max(initial=0) > 127:
            varied = matching(texts, _NUMERAL) & ~as_numpy(pc.string_is_ascii(texts))
            texts = changed(texts, varied, lambda text: text.translate(_TO_ASCII))
        encoded = _shapes(pc.if_else(column.is_stored, "", texts) if column.is_stored.any() else texts)
        every = encoded.dictionary
        numerals = np.flatnonzero(matching(every, _NUMERAL))
        shapes = dict(zip(numerals.tolist(), every.take(numerals).to_pylist(), strict=True))
        marks = {
            i: found for i, text in shapes.items() if (found := _marks(text)) and (decimal or "") in found
        }
        missing = matching(every, "(?i)" + "|".join(map(re.escape, MISSING))).sum()
        return cls(column, texts, as_numpy(encoded.indices), shapes, marks, len(marks) + missing < len(every))

    @property
    def evidence(self) -> set[str]:
        """The marks that some cell can only have as its decimal mark."""
        return set(self.marks.values()) & set(_FORMS)

    @property
    def has_hundreds(self) -> bool:
        """Whether some cell is a whole number of three digits."""
        return any(len(self.shapes[i]) == 3 and self.shapes[i].isdigit() for i in self.marks)

    def having(self, shapes: list[int]) -> Mask:
        """Which cells have one of these shapes."""
        is_wanted = np.zeros(self.shape_of.max() + 1, bool)
        is_wanted[shapes] = True
        return is_wanted.take(self.shape_of)

    def values(self, decided: Mapping[int, str | None]) -> NDArray[np.float64]:
        """Each cell's number under the mark of its shape, or NaN."""
        values = np.full(len(self.in_ascii), np.nan)
        if (stored := self.column.is_stored).any():
            values[stored] = as_numpy(self.in_ascii.filter(stored).cast(pa.float64()))
        for mark, replacements in _TO_PLAIN.items():
            if shapes := [i for i in decided if decided[i] == mark]:
                where = self.having(shapes)
                texts = self.in_ascii if where.all() else self.in_ascii.filter(where)
                for old, new in replacements.items():
                    if any(old in self.shapes[i] for i in shapes):
                        texts = _replaced(texts, old, new)
                values[where] = as_numpy(texts.cast(pa.float64()))
        return values

    def typed(self, decided: Mapping[int, str | None]) -> NDArray[Any] | Column:
        column = self.column
        if not decided and not column.is_stored.any():
            return column
        values = self.values(decided)
        if not self.has_words:
            return column.spread(narrowed(values))
        # A number among words keeps its spelling if Python reads that spelling as the same number.
        plain = [
            i
            for i, mark in decided.items()
            if _PLAIN.fullmatch(self.shapes[i]) and (mark == "." or "." not in self.shapes[i])
        ]
        is_plain = self.having(plain) & as_numpy(pc.string_is_ascii(column.cells))
        respelt = self.having(list(decided)) & ~is_plain
        numbers = iter(values[respelt].tolist())
        return column.changed(respelt, lambda _text: spelt(next(numbers)))


def typed_columns(
    name: str, columns: Mapping[str, Column], rows: NDArray[np.int64], decimal: str | None, usual: Custom
) -> dict[str, NDArray[Any] | Column]:
    """Each column as numbers if all its cells are numbers or missing, and as text otherwise.

    A cell such as ``1,234`` is read by the decimal mark of its column, or else of the file, or else by
    the ``usual`` one.
    """
    parsed = {
        label: _Numerals.of(column, decimal)
        for label, column in columns.items()
        if any(initial in column.initials for initial in _INITIALS) or column.is_stored.any()
    }
    in_file = set[str]().union(*(numerals.evidence for numerals in parsed.values()))
    typed: dict[str, NDArray[Any] | Column] = dict(columns)
    for label, numerals in parsed.items():
        # Beside 608, the cell 1.288 may well be a thousand.
        has_point = usual is Custom.POINT or (usual is Custom.LIKELY_POINT and not numerals.has_hundreds)
        clues = numerals.evidence, in_file, "." if has_point else None
        decided = {
            i: decimal or (marks if len(marks) == 1 else _deciding_mark(numerals.shapes[i], *clues))
            for i, marks in numerals.marks.items()
        }
        if undecided := [i for i in decided if decided[i] is None]:
            first = int(np.argmax(numerals.having(undecided)[numerals.column.codes]))
            raise InputError(
                f"{name}, row {rows[first]}, column {label!r}: {numerals.column.at(first)} could be a "
                f"fraction or a number of thousands. Name the file's decimal mark with "
                f"{option('decimal', ',')} or {option('decimal', '.')}.",
                field="decimal",
            )
        typed[label] = numerals.typed(decided)
    return typed


def _deciding_mark(text: str, in_column: set[str], in_file: set[str], usual: str | None) -> str | None:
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


def narrowed(numbers: NDArray[np.float64]) -> NDArray[Any]:
    """``numbers`` as integers if they all are."""
    is_whole = (numbers == np.trunc(numbers)).all() and (np.abs(numbers) < 2**53).all()
    return numbers.astype(np.int64) if is_whole else numbers
