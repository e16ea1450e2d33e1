"""Exceptions and warnings."""


class InputError(ValueError):
    """An argument or a file that cannot be used. The message names the cause and the way out."""


class InfeasibleDesignError(InputError):
    """No sample size or allocation meets the design's requirements."""


class NoEstimateError(InputError):
    """The data do not determine a finite estimate."""


class PymrctWarning(UserWarning):
    """A result was returned, but something about it needs the user's attention."""
