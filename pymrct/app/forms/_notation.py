"""A trial file's value as the text of one field: ``0.7``, ``0.5, 0.75`` or ``Japan = 6, China = 3``.

Text that makes no sense stays as it is, so that the field keeps it and the trial's own checks explain it.
"""

import json
import re
import unicodedata
from collections import deque
from decimal import Decimal
from typing import Any, NamedTuple

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_MARKS = "[]{}=,，、＝"
_TOKEN = re.compile(rf'"(?:[^"\\]|\\.)*"|[^{re.escape(_MARKS)}"]+|.', re.DOTALL)
_PLAIN_MARKS = {"，": ",", "、": ",", "＝": "="}
_COMMA_IN_NUMBER = re.compile(r"(?<![\d.])\d+[,，]\d")
"""1,500 or 0,7 may be one number, and must not be taken for two."""


class Shape(NamedTuple):
    """The kinds of value that a key takes."""

    single: bool = True
    several: bool = False
    """A list or a table."""
    by_region: bool = False
    only_text: bool = False
    switch: bool = False


def scalar(text: str) -> Any:
    """A number, with 15% as 0.15, or else the text itself."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    digits = plain.removesuffix("%").rstrip()
    if not _NUMBER.fullmatch(digits) or len(digits) > 100:
        return text
    if digits != plain:
        return float(Decimal(digits) / 100)
    return int(digits) if digits.lstrip("+-").isdigit() else float(digits)


def _value(tokens: deque[str], only_text: bool) -> Any:
    token = tokens.popleft()
    if token in ("[", "{"):
        return _entries(tokens, "]" if token == "[" else "}", only_text)
    if token in _MARKS:
        raise ValueError(token)
    if token.startswith('"'):
        return json.loads(token)
    return token if only_text else {"true": True, "false": False}.get(token, scalar(token))


def _entries(tokens: deque[str], end: str, only_text: bool) -> Any:
    """A list of values, or a table of ``name = value``, up to the token ``end``."""
    names, values = [], []
    while tokens[0] != end:
        if tokens[1] == "=":
            names.append(str(_value(tokens, only_text=True)))
            tokens.popleft()
        values.append(_value(tokens, only_text))
        if tokens[0] != end and tokens.popleft() != ",":
            raise ValueError(end)
    tokens.popleft()
    return dict(zip(dict.fromkeys(names), values, strict=True)) if names or end == "}" else values


def from_text(text: str, shape: Shape) -> Any:
    """The value that a field's text stands for, which is ``None`` for an empty field."""
    text = text.strip()
    if not text:
        return None
    if shape.switch:
        return {"true": True, "false": False}.get(text, text)
    if not shape.several:
        return text if shape.only_text else scalar(text)
    if _COMMA_IN_NUMBER.search(text) and not shape.only_text:
        return text
    tokens = [_PLAIN_MARKS.get(token, token.strip()) for token in _TOKEN.findall(text) if token.strip()]
    try:
        value = _entries(deque([*tokens, ""]), "", shape.only_text)
    except (ValueError, IndexError, RecursionError):
        return text
    if isinstance(value, list) and len(value) == 1 and (shape.single or isinstance(value[0], list)):
        return value[0]
    return value


def _name(text: str) -> str:
    is_plain = text and text == text.strip() and text.isprintable() and not set(text) & {*_MARKS, '"'}
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def _nested(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{to_text(value)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_nested, value))}]"
    if isinstance(value, str):
        is_like_another_kind = scalar(value) != value or value in ("true", "false")
        return json.dumps(value, ensure_ascii=False) if is_like_another_kind else _name(value)
    return to_text(value)


def to_text(value: Any) -> str:
    """The text that :func:`from_text` turns back into ``value``."""
    if isinstance(value, dict):
        return ", ".join(f"{_name(name)} = {_nested(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_nested, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
