"""What can go wrong on R's side."""

from pymrct.errors import PymrctWarning


class RError(RuntimeError):
    """An R function stopped. The message is R's own."""


class RUnavailableError(RuntimeError):
    """R, rpy2 or an R package cannot be used here. The message says how to mend that."""


class RWarning(PymrctWarning):
    """A warning that an R function gave."""
