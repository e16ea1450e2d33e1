"""How a message names an option: as Python's keyword, unless a front end has its own way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Spelling: TypeAlias = Callable[[str, object], str | None]
"""From an option's name and value (``...`` for none) to the words for them, or ``None`` for Python's."""

_spelling: ContextVar[Spelling] = ContextVar("spelling", default=lambda _name, _value: None)


def option(name: str, value: object = ...) -> str:
    """Such as ``control=`` or ``level=0.9``, on the command line ``--control`` and ``--level 0.9``."""
    return _spelling.get()(name, value) or f"{name}={'' if value is ... else repr(value)}"


@contextmanager
def spelt(spelling: Spelling) -> Iterator[None]:
    """Have the errors, warnings and notes of a block name options in a front end's way."""
    outer = _spelling.get()
    token = _spelling.set(lambda name, value: spelling(name, value) or outer(name, value))
    try:
        yield
    finally:
        _spelling.reset(token)
