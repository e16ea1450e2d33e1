"""A column of text as people type it, cleaned. Arrow holds it, so that a million cells are quick."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Cell = str | float
"""Text, or a number that a spreadsheet stored as one."""
Texts: TypeAlias = Any
"""An Arrow array of large strings."""
Mask: TypeAlias = NDArray[np.bool_]

ERROR_VALUE = (
    r"#[¡¿]?[A-ZÀ-ÝĀ-žА-Я][A-Z0-9À-ÝĀ-žА-Я/_. ]+[!?]|#{3,}|Err:[0-9]{3}"
    r"|#(?:N/[ABD]|NV|Н/Д|I/T|YOK|GETTING_DATA|SAKNAS|NEDOSTUPNÝ|HIÁNYZIK)"
)
"""A spreadsheet's error values, which it writes to a CSV in the user's language, such as ``#WERT!``."""

POOL = pa.system_memory_pool()
"""For large arrays. Arrow's own pool hands memory back so soon that getting it again is slow."""

_INVISIBLE = dict.fromkeys([0x00, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
# The common characters that :func:`clean` leaves as they are, whatever stands next to them.
_STABLE = (
    "[!-~¡-¬®-\u02ff\u0388-\u0482\u1e00-\u1eff\u2010-\u2027\u2200-\u22ff\u3001-\u3029\u3041-\u3096"
    "\u30a0-\u30ff\u4e00-\u9fff\uac00-\ud7a3\uff01-\uffef]"
)
_SAMPLED_CELLS = 20_000


def clean(text: str) -> str:
    """``text`` in one spelling: composed accents, single spaces, nothing invisible."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def as_texts(cells: Sequence[Cell | None]) -> Texts:
    return pa.array(cells, pa.large_string())


def as_numpy(array: Any) -> NDArray[Any]:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def matching(texts: Texts, pattern: str) -> Mask:
    """Which of ``texts`` match ``pattern`` as a whole."""
    return as_numpy(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def bytes_of(texts: Texts) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Where each text starts, then where the last ends; and the bytes of them all."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
    return starts - starts[0] if starts[0] else starts, np.frombuffer(data or b"", np.uint8)[
        starts[0] : starts[-1]
    ]


def from_bytes(offsets: NDArray[np.int64], data: Any, kind: Any) -> Any:
    """The reverse of :func:`bytes_of`, without a copy."""
    return pa.Array.from_buffers(kind, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def changed(texts: Texts, where: Mask, change: Callable[[Any], Any]) -> Texts:
    """``texts`` with ``change`` applied to some."""
    if not where.any():
        return texts
    new = pa.array(list(map(change, texts.filter(where).to_pylist())), texts.type)
    return pc.replace_with_mask(texts, pa.array(where), new)


def _cleaned(texts: Texts) -> Texts:
    _, data = bytes_of(texts)
    if not len(data) or (data.min() > ord(" ") and data.max() <= ord("~")):
        return texts
    texts = pc.ascii_trim_whitespace(texts)
    return changed(texts, ~matching(texts, f"(?:{_STABLE}+(?: {_STABLE}+)*)?"), clean)


def _encoded(texts: Any) -> tuple[NDArray[Any], Texts]:
    """Each row's place among the distinct texts, and those. Ids and measurements are not worth the search."""
    sample = texts[:_SAMPLED_CELLS].unique()
    if len(sample) >= 0.9 * min(len(texts), _SAMPLED_CELLS):
        return np.arange(len(texts), dtype=np.int32), _whole(texts)
    if pc.max(pc.binary_length(sample)).as_py() == 1:
        offsets, data = bytes_of(_whole(texts))
        if len(data) == len(texts) and (offsets[1:] > offsets[:-1]).all():
            # A flag such as 0 or 1 is its own code.
            flags = data.tobytes()
            letters = bytes(letter for letter in range(128) if letter in flags)
            codes = flags.translate(bytes.maketrans(letters, bytes(range(len(letters)))))
            return np.frombuffer(codes, np.uint8), as_texts(list(letters.decode()))
    encoded = pc.dictionary_encode(texts, memory_pool=POOL).chunks
    return np.concatenate([as_numpy(part.indices) for part in encoded]), _whole(encoded[-1].dictionary)


def _whole(texts: Any) -> Texts:
    texts = pc.cast(texts, pa.large_string(), memory_pool=POOL)
    return (
        pa.concat_arrays([as_texts([]), *texts.chunks], POOL) if isinstance(texts, pa.ChunkedArray) else texts
    )


@dataclass(frozen=True)
class Column:
    """Cells, and which of them each row has. A cell that recurs mostly stands once."""

    codes: NDArray[Any]
    typed: Texts
    """The cells as they are in the file."""
    cells: Texts
    """The same, cleaned."""
    is_stored: Mask
    """Which cells spell a number that a spreadsheet stored as one."""

    @classmethod
    def of_texts(cls, texts: Any) -> "Column":
        """From an Arrow array of strings or a dictionary of them, in which a null is an empty cell."""
        if pa.types.is_dictionary(texts.type):
            codes = as_numpy(texts.indices.cast(pa.int64()).fill_null(len(texts.dictionary)))
            typed = pa.concat_arrays([texts.dictionary.cast(pa.large_string()).fill_null(""), as_texts([""])])
        else:
            texts = texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts])
            codes, typed = _encoded(texts.fill_null("") if texts.null_count else texts)
        return cls(codes, typed, _cleaned(typed), np.zeros(len(typed), bool))

    @classmethod
    def of_cells(cls, values: NDArray[np.object_]) -> "Column":
        """From a spreadsheet's cells."""
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        typed = as_texts([cell if isinstance(cell, str) else spelt(cell) for cell in distinct])
        return cls(codes, typed, _cleaned(typed), np.array([not isinstance(c, str) for c in distinct], bool))

    @cached_property
    def is_empty(self) -> Mask:
        """For each cell."""
        offsets, _ = bytes_of(self.cells)
        return np.asarray(offsets[1:] == offsets[:-1])

    @cached_property
    def initials(self) -> bytes:
        """The byte that each cell starts with, which often rule out a closer look."""
        offsets, data = bytes_of(self.cells)
        return data.take(offsets[:-1], mode="clip").tobytes() if len(data) else b""

    def at(self, position: int) -> str:
        return str(self.cells[self.codes[position]].as_py())

    def only(self, rows: Mask) -> "Column":
        """The column without the other rows, and without the cells that only they have."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.cells)) > 0
        renumbered = (np.cumsum(used) - 1)[codes]
        return Column(renumbered, self.typed.filter(used), self.cells.filter(used), self.is_stored[used])

    def error_values(self) -> Mask:
        """Which cells are a spreadsheet's error values."""
        if b"#" not in self.initials and b"E" not in self.initials:
            return np.zeros(len(self.cells), bool)
        return matching(self.cells, ERROR_VALUE)

    def changed(self, where: Mask, change: Callable[[str], str]) -> "Column":
        return self if not where.any() else replace(self, cells=changed(self.cells, where, change))

    def labels(self) -> NDArray[np.object_]:
        """Each row's text, or None where it is empty."""
        cells = as_numpy(self.cells)
        cells[self.is_empty] = None
        return self.spread(cells)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """From a value for each cell to one for each row."""
        is_same = len(values) == len(self.codes) and (self.codes[1:] > self.codes[:-1]).all()
        return values if is_same else values.take(self.codes)


def spelt(number: float) -> str:
    """The shortest text that gives ``number`` back."""
    return repr(number).removesuffix(".0")
