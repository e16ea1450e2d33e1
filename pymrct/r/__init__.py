"""Call R from Python. Importing this needs neither R nor rpy2; R starts at the first call."""

from pymrct.r._calls import call, keep
from pymrct.r._errors import RError, RUnavailableError, RWarning
from pymrct.r._packages import Package, available, package
from pymrct.r._values import Formula, RObject

__all__ = [
    "Formula",
    "Package",
    "RError",
    "RObject",
    "RUnavailableError",
    "RWarning",
    "available",
    "call",
    "keep",
    "package",
]
