"""R values held in Python's memory, so that converting them needs neither R nor its lock."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

from pymrct.errors import InputError

NA_INTEGER = -(2**31)
"""How R stores a missing integer or logical."""

NA_REAL_BITS = 0x7FF00000000007A2
"""The NaN that R reads as ``NA``."""

Kind = Literal["logical", "integer", "double", "complex", "raw", "character", "list"]


@dataclass(frozen=True)
class Vector:
    """An R vector as R stores it: a flat numpy array, or a list of strings (``None`` is NA) or of values."""

    kind: Kind
    data: Any
    attributes: Mapping[str, Vector] = field(default_factory=dict)


@dataclass(frozen=True)
class Formula:
    """A model formula, such as ``Formula("Surv(time, status) ~ arm")``.

    This is the one value whose text R parses and runs, so never build it from text that you do not trust.
    """

    text: str

    def __post_init__(self) -> None:
        if not isinstance(self.text, str) or "~" not in self.text:
            raise InputError(
                f"A formula is text with a tilde, such as 'y ~ x', but this is {self.text!r}.", field="text"
            )


held: dict[int, Any] = {}
"""rpy2's handle for each living :class:`RObject`, by its ``id``."""

dropped: deque[Any] = deque()
"""Handles that wait to be freed under R's lock."""


class RObject:
    """A value that stays in R, such as a fitted model or a function. Pass it to later calls."""

    def __init__(self, sexp: Any, r_class: str) -> None:
        held[id(self)] = sexp
        self._r_class = r_class

    def __repr__(self) -> str:
        return f"<R {self._r_class}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"{self!r} lives in this process's R and cannot be copied out of it.")

    def __del__(self) -> None:
        # rpy2 frees R's memory without taking a lock, and another thread may be inside R just now.
        dropped.append(held.pop(id(self), None))


Value = Vector | Formula | RObject | None
