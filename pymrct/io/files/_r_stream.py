"""The numbers and strings that an R data file is made of."""

import codecs
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pymrct.io.files._column import from_bytes

NA_INTEGER = -(2**31)
CUT_SHORT = "it ends in the middle of an object"
LATIN_1, UTF_8, ASCII = 1 << 14, 1 << 15, 1 << 18
"""The flags of a string whose encoding R knew."""

_STRING = 9
_ENCODINGS = LATIN_1 | UTF_8 | ASCII
_MANY = 50
_PIECE = 1 << 22


class Strings(NamedTuple):
    """Text that is not yet decoded."""

    content: Any
    """An Arrow array of bytes, or a list of them, with nulls for NA."""
    flags: Any
    """For each, the flags that tell its encoding."""


class Binary:
    """The numbers and strings of a binary file."""

    def __init__(self, content: bytes, position: int, is_big_endian: bool) -> None:
        self.content, self.position, self.is_big_endian = content, position, is_big_endian

    def skip(self, size: int) -> int:
        """Move on by ``size`` bytes, and return where they start."""
        if not 0 <= size <= len(self.content) - self.position:
            raise ValueError(CUT_SHORT)
        self.position += size
        return self.position - size

    def characters(self, size: int) -> bytes:
        return self.content[self.skip(size) : self.position]

    def integer(self) -> int:
        return int.from_bytes(self.characters(4), "big" if self.is_big_endian else "little", signed=True)

    def numbers(self, kind: str, count: int) -> NDArray[Any]:
        dtype = np.dtype(kind).newbyteorder(">" if self.is_big_endian else "<")
        return np.frombuffer(self.content, dtype, count, self.skip(count * dtype.itemsize))

    def string(self) -> bytes | None:
        size = self.integer()
        return None if size == -1 else self.characters(size)

    def strings(self, count: int) -> Strings:
        if count > _MANY and self.is_big_endian and (found := self._strings_at_once(count)):
            return found
        flags, content = [], []
        for _ in range(count):
            flags.append(self.integer())
            content.append(self.string())
        return Strings(content, flags)

    @cached_property
    def _likely_strings(self) -> NDArray[np.int64]:
        """Where the bytes look like the flags and the length that stand before a string."""
        data, found = np.frombuffer(self.content, np.uint8), []
        for start in range(0, len(data), _PIECE):
            at = start + np.flatnonzero(data[start + 3 : min(start + 3 + _PIECE, len(data) - 4)] == _STRING)
            flags, sizes = self._words[at], self._words[at + 4]
            found.append(at[(flags & ~_ENCODINGS == _STRING) & (sizes >= -1) & (sizes < 1 << 24)])
        return np.concatenate(found)

    @cached_property
    def _words(self) -> NDArray[np.int32]:
        """The integer that starts at each byte."""
        return np.ndarray(len(self.content) - 3, ">i4", self.content, strides=(1,))

    def _strings_at_once(self, count: int) -> Strings | None:
        """The next strings, if each of the likely ones starts just where the one before it ends."""
        starts = self._likely_strings[np.searchsorted(self._likely_strings, self.position) :][:count]
        sizes = self._words[starts + 4]
        ends = starts + 8 + np.maximum(sizes, 0)
        if len(starts) < count or starts[0] != self.position or (starts[1:] != ends[:-1]).any():
            return None
        self.skip(int(ends[-1]) - self.position)
        with_gaps = from_bytes(np.column_stack([starts + 8, ends]).ravel(), self.content, pa.large_binary())
        return Strings(with_gaps.take(pa.array(2 * np.arange(count), mask=sizes < 0)), self._words[starts])


class Ascii(Binary):
    """The same from a file that was saved with ``ascii = TRUE``, which has a line for each."""

    def _line(self) -> bytes:
        size = self.content.find(b"\n", self.position) + 1 - self.position
        return super().characters(size).rstrip(b"\r\n")

    def characters(self, size: int) -> bytes:
        text = codecs.decode(self._line().replace(rb"\?", b"?"), "unicode_escape").encode("latin-1")
        if len(text) != size:
            raise ValueError(CUT_SHORT)
        return text

    def integer(self) -> int:
        line = self._line()
        return NA_INTEGER if line == b"NA" else int(line)

    def _byte(self) -> int:
        return int(self._line(), 16)

    def _double(self) -> float:
        line = self._line().decode()
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def numbers(self, kind: str, count: int) -> NDArray[Any]:
        read = {"i4": self.integer, "f8": self._double, "u1": self._byte}[kind]
        return np.array([read() for _ in range(count)], kind)
