"""Text for a stream whose encoding lacks some of its characters, as a redirected one does on Windows."""

import codecs
import dataclasses
import sys
import unicodedata
from typing import Any, TypeVar

_Value = TypeVar("_Value")
_HANDLER = "pymrct"
_SYMBOLS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "×": "x", "·": "*", "±": "+/-"}
    | {"√": "sqrt", "∞": "inf", "→": "->", "⁄": "/", "\N{COMBINING CIRCUMFLEX ACCENT}": "-hat"}
    | {"‘": "'", "’": "'", "“": '"', "”": '"', "§": "section "}
)


def _in_ascii(char: str) -> str:
    """A Greek letter by its name, a symbol by its usual stand-in, and anything else by its escape."""
    match unicodedata.name(char, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", size, "LETTER", name]:
            return name.title() if size == "CAPITAL" else name.lower()
    return char.translate(_SYMBOLS).encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    return "".join(map(_in_ascii, lacking)), error.end


codecs.register_error(_HANDLER, _spell_out)


def legible(value: _Value, stream: object = None) -> _Value:
    """``value`` with the characters spelt out that ``stream``, or else standard output, cannot hold.

    ``value`` is text, or dataclasses, lists and tuples of it, so that tables can be laid out afterwards.
    """
    encoding = getattr(stream or sys.stdout, "encoding", None)
    if not isinstance(encoding, str) or encoding.lower().startswith("utf"):
        return value

    def visit(item: Any) -> Any:
        if isinstance(item, str):
            return item.encode(encoding, _HANDLER).decode(encoding)
        if isinstance(item, (list, tuple)):
            return [visit(part) for part in item]
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            return dataclasses.replace(item, **{name: visit(part) for name, part in vars(item).items()})
        return item

    spelt: _Value = visit(value)
    return spelt


def keep_legible(stream: object) -> None:
    """Have ``stream`` itself spell such characters out. Only a program that owns the stream may ask this."""
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors=_HANDLER)
