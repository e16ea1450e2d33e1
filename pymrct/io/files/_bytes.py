"""A file's bytes, within the limits on its size."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from pymrct._checks import suggestion
from pymrct.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 400_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000

_PIECE = 1 << 22
_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_CUT_DOWN = "Keep only the rows and columns that the analysis needs."


def check_bytes(name: str, size: int, limit: int) -> None:
    """Refuse a file of more than ``limit`` bytes."""
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit / 1e6:,g} MB. {_CUT_DOWN}")


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for unit, count, limit in (
        ("rows", rows, MAX_ROWS),
        ("columns", columns, MAX_COLUMNS),
        ("cells", rows * columns, MAX_CELLS),
    ):
        if count > limit:
            raise InputError(f"{name} has more {unit} than the limit of {limit:,}. {_CUT_DOWN}")


@contextmanager
def read_as(name: str, kind: str) -> Iterator[None]:
    """Report a failure of a format's library, which can be any exception, as a fault of the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {kind} ({str(error)[:200] or type(error).__name__}). "
            "It may be damaged or cut short: copy or export it again."
        ) from error


def read_bytes(path: str | PathLike[str]) -> bytes:
    """The content of a file or a pipe."""
    file = Path(path)
    try:
        check_bytes(file.name, file.stat().st_size, MAX_BYTES)
        with file.open("rb") as stream:
            return b"".join(_pieces(file.name, stream))
    except FileNotFoundError:
        hint = suggestion(file.name, (other.name for other in file.parent.glob("*")))
        raise InputError(f"There is no file {file}.{hint or ' Check the path.'}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from error


def unpack(name: str, content: bytes) -> bytes:
    """``content`` without its gzip, bzip2 or xz compression, if it has any."""
    for mark, unpacker in _UNPACKERS.items():
        if content.startswith(mark):
            with read_as(name, "a compressed file"), unpacker(io.BytesIO(content)) as stream:
                return b"".join(_pieces(f"{name}, unpacked,", stream))
    return content


def _pieces(name: str, stream: io.BufferedIOBase) -> Iterator[bytes]:
    size = 0
    while piece := stream.read(_PIECE):
        size += len(piece)
        check_bytes(name, size, MAX_BYTES)
        yield piece
