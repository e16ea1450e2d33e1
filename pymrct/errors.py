"""Exceptions and warnings."""

import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An argument or a file that cannot be used. The message names the cause and the way out.

    Attributes
    ----------
    field
        The argument that the error is about, such as ``"alpha"``. For a trial file it is the path of the key,
        such as ``"endpoint.control_rate"``. It is ``None`` if no single input is at fault.
    """

    def __init__(self, *args: object, field: str | None = None) -> None:
        super().__init__(*args)
        # A check may name a part of its argument, as in "sd['Japan']".
        self.field = field and re.split(r"[^\w.]", field)[0]


class InfeasibleDesignError(InputError):
    """No sample size or allocation meets the design's requirements."""


class NoEstimateError(InputError):
    """The data do not determine a finite estimate."""


class PymrctWarning(UserWarning):
    """A result was returned, but something about it needs the user's attention."""


@contextmanager
def _within(field: str = "", opening: str = "") -> Iterator[None]:
    """Place a block's errors inside ``field``, and start their messages with ``opening``."""
    try:
        yield
    except InputError as error:
        error.field = ".".join(filter(None, [field, error.field])) or None
        error.args = (f"{opening}{error}",)
        raise


def _warn(message: str | Warning) -> None:
    """Issue a :class:`PymrctWarning` that points at the user's own line, however deep its cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pymrct."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PymrctWarning, stacklevel=level)
