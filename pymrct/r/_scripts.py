"""The text of a user's R file."""

import re
from functools import lru_cache
from pathlib import Path

from pymrct.errors import InputError
from pymrct.io.files._bytes import read_bytes
from pymrct.io.files._encoding import decode

_DECLARATION = re.compile(rb"\A(?:.*\n)?[ \t]*#[ \t*-]*(?:en)?coding[:=][ \t]*([\w.-]+)", re.IGNORECASE)
_QUOTED_OR_COMMENT = re.compile(rb"""((["'`])(?:\\.|(?!\2)[^\\])*\2)|#[^\r\n]*""", re.DOTALL)


def read_script(path: Path) -> str:
    """All of the file, whatever its encoding. R itself stops reading at the first byte that it cannot."""
    return _text(path.name, read_bytes(path))


@lru_cache(maxsize=64)
def _text(name: str, content: bytes) -> str:
    if b"\0" not in content and _QUOTED_OR_COMMENT.sub(rb"\1", content).isascii():
        # No encoding need be known for what stands in comments.
        content = content.decode(errors="replace").encode()
    declared = None if _is_utf8(content) else _DECLARATION.match(content)
    try:
        text = decode(name, content, declared[1].decode() if declared else None)
    except InputError as error:
        advice = "An R file names its encoding in its first line, as in: # coding: cp932"
        raise InputError(f"{error}\n{advice}", field="function") from None
    if "\0" in text:
        raise InputError(f"{name} holds a NUL, so it may be damaged. Save it again.", field="function")
    return text


def _is_utf8(content: bytes) -> bool:
    """A file that was saved again as UTF-8 may still declare its old encoding."""
    return content.decode(errors="ignore").encode() == content
