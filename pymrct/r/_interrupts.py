"""Keeping hold of Ctrl-C.

Python raises ``KeyboardInterrupt`` wherever it happens to be. In a finaliser, or in a callback from R or from
the garbage collector, the exception has nowhere to go and is dropped.
"""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_caught: ContextVar[list[BaseException]] = ContextVar("interrupts")


@contextmanager
def interruptible(*, at_once: bool = True) -> Iterator[None]:
    """A block that Ctrl-C ends: at once if it can, or else at :func:`stop_if_interrupted` or at its end.

    A handler that the program has set still decides what Ctrl-C means.
    """
    handler, hook = signal.getsignal(signal.SIGINT), sys.unraisablehook
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught: list[BaseException] = []

    def note(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as interrupt:
            caught.append(interrupt)
            if at_once:
                raise

    token = _caught.set(caught)
    try:
        sys.unraisablehook = lambda dropped: None if dropped.exc_value in caught else hook(dropped)
        signal.signal(signal.SIGINT, note)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook
        _caught.reset(token)
        if caught:
            raise caught[0] from None


def interrupted() -> bool:
    """Whether Ctrl-C was pressed in the enclosing :func:`interruptible` block."""
    return bool(_caught.get(None))


def stop_if_interrupted() -> None:
    """Raise again what Ctrl-C raised in that block, if anything."""
    if interrupted():
        raise _caught.get()[0]
