"""Where a result is written: to a path, or to an open stream."""

import io
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from pymrct import _checks
from pymrct._files import write_whole
from pymrct._result import Result
from pymrct.errors import InputError

Place: TypeAlias = str | PathLike[str] | IO[Any]


def check_result(result: object) -> None:
    """Refuse what is not one of pymrct's results."""
    if not isinstance(result, Result):
        raise InputError(
            f"result must be what a function such as analyze returns, but is a {type(result).__name__}.",
            field="result",
        )


class Target(NamedTuple):
    """A place, and the format to write there."""

    place: Path | IO[Any]
    format: str

    @staticmethod
    def of(result: object, path: Place, format: str | None, formats: Sequence[str]) -> "Target":
        """By default a path's format is its suffix, and a stream's is the first that it can hold."""
        check_result(result)
        if not isinstance(path, (str, PathLike)) and not hasattr(path, "write"):
            raise InputError(f"path must be a file's name or an open stream, but is {path!r}.", field="path")
        place = Path(path) if isinstance(path, (str, PathLike)) else path
        if isinstance(place, io.TextIOBase):
            formats = [name for name in formats if name in _TEXT]
        if format is None and isinstance(place, Path):
            format = place.suffix.lower()[1:]
            if format not in formats:
                raise InputError(
                    f"Cannot write {place}: the name must end in .{' or .'.join(sorted(formats))}.",
                    field="path",
                )
        return Target(place, _checks.choice("format", formats[0] if format is None else format, formats))

    def write(self, content: bytes) -> Path | None:
        """Write it whole, and return the path if there is one."""
        if isinstance(self.place, Path):
            return write_whole(self.place, content)
        self.place.write(content.decode("utf-8-sig") if isinstance(self.place, io.TextIOBase) else content)
        return None


_TEXT = ("html", "htm", "csv")
