"""The lines of a text file, found without a loop over them."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pymrct.io.files._bytes import check_shape
from pymrct.io.files._column import Mask, from_bytes, matching

_BLOCK_BYTES = 1 << 19
_BLOCK_LINES = 32


class Lines:
    """The lines of UTF-8 text. Each is given out with ``\\n`` at its end."""

    def __init__(self, name: str, content: bytes) -> None:
        if not self._split(name, content):
            self._split(name, content.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))

    def _split(self, name: str, content: bytes) -> bool:
        """Find where the lines start, and tell whether each carriage return is followed by a line feed."""
        self.content = content if content.endswith(b"\n") else content + b"\n"
        data, has_returns = np.frombuffer(self.content, np.uint8), b"\r" in content
        starts, count, returns = [np.zeros(1, np.int64)], 0, 0
        for at in range(0, len(data), _BLOCK_BYTES):
            block = data[at : at + _BLOCK_BYTES]
            starts.append(np.flatnonzero(block == ord("\n")) + (at + 1))
            count += len(starts[-1])
            returns += int(np.count_nonzero(block == ord("\r"))) if has_returns else 0
            check_shape(name, count - 1, 1)
        self.starts = np.concatenate(starts)
        self.lengths = np.diff(self.starts) - 1
        """Without the end of the line."""
        if has_returns:
            is_crlf = data[self.starts[1:] - 2] == ord("\r")
            self.lengths -= is_crlf
            returns -= int(np.count_nonzero(is_crlf))
        return not returns

    def matching(self, pattern: str, trusts_unquoted: bool) -> Mask:
        """Which lines match, or are trusted to. The first and the last lines never are."""
        line = pattern + r"\r?\n"
        if trusts_unquoted and (quoted := self._few_with_quotes()) is not None:
            matches = np.ones(len(self), bool)
            matches[quoted] = matches[:_BLOCK_LINES] = matches[-_BLOCK_LINES:] = False
        else:
            # Many lines at a time is quicker than each alone.
            bounds = np.append(self.starts[:-1:_BLOCK_LINES], self.starts[-1])
            are_good = matching(from_bytes(bounds, self.content, pa.large_binary()), f"(?:{line})*")
            matches = np.repeat(are_good, _BLOCK_LINES)[: len(self)]
        doubted = np.flatnonzero(~matches)
        matches[doubted] = matching(
            from_bytes(self.starts, self.content, pa.large_binary()).take(doubted), line
        )
        return matches

    def _few_with_quotes(self) -> NDArray[np.intp] | None:
        """The lines that have quotation marks, or None if they are many."""
        data, found, count = np.frombuffer(self.content, np.uint8), [np.zeros(0, np.intp)], 0
        for at in range(0, len(data), _BLOCK_BYTES):
            if self.content.find(b'"', at, at + _BLOCK_BYTES) >= 0:
                found.append(at + np.flatnonzero(data[at : at + _BLOCK_BYTES] == ord('"')))
                count += len(found[-1])
                if count > len(self):
                    return None
        return np.searchsorted(self.starts, np.concatenate(found), "right") - 1

    def between(self, first: int, end: int) -> memoryview:
        """The bytes of a run of lines."""
        return memoryview(self.content)[self.starts[first] : self.starts[end]]

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> str:
        start = self.starts[index]
        return self.content[start : start + self.lengths[index]].decode() + "\n"

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))
