"""Reading TOML, with advice on the slips that people make in it."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from pymrct.errors import InputError
from pymrct.io.files._encoding import check_encoding, decode

_SLIPS = (
    (r"[“”‘’]", 'Replace the curly quotation marks by straight ones (").'),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write the number with a decimal point, not a comma."),
    (r"[=\[,]\s*\d+\s*/\s*\d+", 'Put a fraction in quotation marks: "1/3".'),
    (r"\d\s*%", "Write a proportion, such as 0.9 for 90%."),
    (r"[=\[,]\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    (
        r"^\s*[^\"'\[=#]*([^\w\s.\"'=\[-]|[^\x00-\x7f]|\w\s+\w)[^\"'=]*=",
        'Put a name with spaces or letters beyond A to Z in quotation marks: "East Asia" = 0.2.',
    ),
    (r"=\s*[^\W\d]", "Put text in quotation marks."),
    (r"^[^=\[]*$", "A line is `key = value`, a [table], or a comment that starts with #."),
)
_SPACES = dict.fromkeys(map(ord, "\u00a0\u202f\u3000"), " ")


def _text(name: str, content: bytes, encoding: str | None) -> str:
    """Comments play no part, so an unknown encoding is no obstacle if only they go beyond ASCII."""
    if encoding is not None:
        check_encoding(encoding)
    try:
        return decode(name, content, encoding)
    except InputError:
        text = content.decode("ascii", "replace")
        with suppress(ValueError, RecursionError):
            if encoding is None and "\ufffd" not in repr(tomllib.loads(text)):
                return text
        raise


def parse_toml(name: str, content: bytes | str, encoding: str | None) -> dict[str, Any]:
    """A file's keys. The kinds of space that word processors insert count as plain ones."""
    text = content.removeprefix("\ufeff") if isinstance(content, str) else _text(name, content, encoding)
    text = text.translate(_SPACES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} nests its brackets too deeply to be a trial file.", field="path") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
        advice = next((advice for pattern, advice in _SLIPS if line and re.search(pattern, line)), "")
        shown = f" The line is: {line}\n{advice}".rstrip() if line else ""
        raise InputError(f"{name} is not valid TOML: {error}.{shown}", field="path") from None
