"""Exceptions and warnings."""

import inspect
import warnings


class InputError(ValueError):
    """An argument or a file that cannot be used. The message names the cause and the way out."""


class InfeasibleDesignError(InputError):
    """No sample size or allocation meets the design's requirements."""


class NoEstimateError(InputError):
    """The data do not determine a finite estimate."""


class PymrctWarning(UserWarning):
    """A result was returned, but something about it needs the user's attention."""


def _warn(message: str | Warning) -> None:
    """Issue a :class:`PymrctWarning` that points at the user's own line, however deep its cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pymrct."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PymrctWarning, stacklevel=level)
