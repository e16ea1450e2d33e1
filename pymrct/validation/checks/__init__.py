"""The registry of checks, which both the test suite and ``pymrct validate`` run.

Every module here whose name has no leading underscore is imported, and each ``Requirement`` at its top level
is registered. The names below are all that such a module needs. None of this is public.
"""

from pymrct.validation.engine._compare import Case, Refusal
from pymrct.validation.engine._declare import Cell, Requirement
from pymrct.validation.engine._known import REFUSAL, VALUE, KnownDifference
from pymrct.validation.engine._tolerance import Between, Place, absolute, exact, ignored, relative, varying

__all__ = [
    "REFUSAL",
    "VALUE",
    "Between",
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
