"""Intervals and p-values for approximately normal estimates, and how they are displayed."""

from typing import Any

import numpy as np
from scipy import special

from pymrct._numerics.normal import critical_value


def interval(estimate: Any, se: Any, level: float) -> tuple[Any, Any]:
    """The two-sided confidence limits."""
    reach = critical_value((1 - level) / 2) * se
    return estimate - reach, estimate + reach


def two_sided_p(estimate: Any, se: Any) -> Any:
    """The p-value for the null hypothesis of 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 2 * special.ndtr(-np.abs(estimate) / se)


def show_level(level: float) -> str:
    """Such as ``95% CI``."""
    return f"{100 * level:g}% CI"


def show_interval(estimate: float, lower: float, upper: float, style: str = ".4g") -> str:
    """Such as ``0.82 (0.68, 0.98)``."""
    return f"{estimate:{style}} ({lower:{style}}, {upper:{style}})"


def show_p(p_value: float) -> str:
    """A p-value to four decimals, never rounded down to 0."""
    return "<0.0001" if p_value < 1e-4 else f"{p_value:.4f}"
