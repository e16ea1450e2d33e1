"""A file's bytes, within the limits on its size."""

import bz2
import errno
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any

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
# Compiled libraries report these in their own exceptions, with nothing but the words to go by.
_NO_MEMORY = re.compile(
    r"allocate memory|out of memory|bad_alloc|failed to (map segment|launch worker)|Wrapping .* failed", re.I
)
_NO_SPACE = re.compile(r"no space left|not enough space|disk quota", re.I)


def check_bytes(name: str, size: int, limit: int) -> None:
    """Refuse a file of more than ``limit`` bytes."""
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit / 1e6:,g} MB. {_CUT_DOWN}")


def check_shape(name: str, rows: int, columns: int, cells: int | None = None) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for unit, count, limit in (
        ("rows", rows, MAX_ROWS),
        ("columns", columns, MAX_COLUMNS),
        ("cells", rows * columns if cells is None else cells, MAX_CELLS),
    ):
        if count > limit:
            raise InputError(f"{name} has more {unit} than the limit of {limit:,}. {_CUT_DOWN}")


def _shortage(name: str, error: BaseException | None) -> str | None:
    """What to say if ``error``, or one that caused it, is the computer's fault and not the file's."""
    if error is None:
        return None
    code, words = (
        (error.errno, error.strerror or str(error)) if isinstance(error, OSError) else (0, str(error))
    )
    no_memory = f"There is not enough memory to read {name}. Close other programs. {_CUT_DOWN}"
    if isinstance(error, MemoryError) or code == errno.ENOMEM:
        return no_memory
    if _NO_MEMORY.search(words):
        return f"{no_memory} If the file is small, the sizes that it declares may be wrong: export it again."
    if code in (errno.ENOSPC, errno.EDQUOT) or _NO_SPACE.search(words):
        return f"{name} cannot be read because the disk is full. Free some space, also for temporary files."
    return _shortage(name, error.__cause__)


@contextmanager
def naming_shortages(name: str) -> Iterator[None]:
    """Report a lack of memory or of disk space as such."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if message := _shortage(name, error):
            raise InputError(message) from error
        raise


@contextmanager
def read_as(name: str, kind: str) -> Iterator[None]:
    """Report a failure of a format's library, which can be any exception, as a fault of the file."""
    try:
        with naming_shortages(name):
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
        size = file.stat().st_size
        check_bytes(file.name, size, MAX_BYTES)
        with naming_shortages(file.name), file.open("rb") as stream:
            return b"".join(_pieces(file.name, stream, max(size, _PIECE)))
    except FileNotFoundError:
        hint = suggestion(file.name, (other.name for other in file.parent.glob("*")))
        raise InputError(f"There is no file {file}.{hint or ' Check the path.'}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from error


def read_stream(name: str, stream: IO[Any]) -> tuple[bytes, bool]:
    """The rest of an open stream, and whether it gave text, which is then in UTF-8. It is left open."""
    try:
        with naming_shortages(name):
            return b"".join(_pieces(name, stream)), isinstance(stream.read(0), str)
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError(f"{name} is not text in the stream's encoding. Open it in binary mode.") from error
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"Cannot read {name} ({error}). Give a stream that is open for reading.") from error


def unpack(name: str, content: bytes) -> bytes:
    """``content`` without its gzip, bzip2 or xz compression, if it has any."""
    for mark, unpacker in _UNPACKERS.items():
        if content.startswith(mark):
            with read_as(name, "a compressed file"), unpacker(io.BytesIO(content)) as stream:
                return b"".join(_pieces(f"{name}, unpacked,", stream))
    return content


def _pieces(name: str, stream: IO[Any], first: int = _PIECE) -> Iterator[bytes]:
    size = 0
    while piece := stream.read(_PIECE if size else first):
        piece = piece.encode() if isinstance(piece, str) else piece
        size += len(piece)
        check_bytes(name, size, MAX_BYTES)
        yield piece
