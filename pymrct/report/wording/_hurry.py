"""A summary in two steps, for a front end that must answer while its user types."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_left_out: ContextVar[list[str] | None] = ContextVar("left_out", default=None)


@contextmanager
def hurried() -> Iterator[list[str]]:
    """Have the summaries of a block leave out their slow parts, and list those."""
    left_out: list[str] = []
    token = _left_out.set(left_out)
    try:
        yield left_out
    finally:
        _left_out.reset(token)


def put_off(part: str) -> bool:
    """Whether to leave out this slow part of a summary."""
    if (left_out := _left_out.get()) is not None:
        left_out.append(part)
    return left_out is not None
