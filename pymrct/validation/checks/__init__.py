"""The registry of checks, which both the test suite and ``pymrct validate`` run.

Every module here whose name has no leading underscore is imported, and each ``Requirement`` at its top level
is registered. The names below are all that such a module needs. None of this is public.
"""

from pymrct.validation.engine._compare import Case, Refusal
from pymrct.validation.engine._declare import Cell, KnownDifference, Requirement
from pymrct.validation.engine._tolerance import Place, absolute, exact, ignored, relative, varying

__all__ = [
    "Case",
    "Cell",
    "KnownDifference",
    "Place",
    "Refusal",
    "Requirement",
    "absolute",
    "exact",
    "ignored",
    "relative",
    "varying",
]
