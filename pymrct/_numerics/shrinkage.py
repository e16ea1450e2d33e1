"""The shrinkage formula that design and analysis share."""

from typing import Any


def shrinkage_weight(tau2: Any, variance: Any) -> Any:
    """Share of a region's shrunken estimate that comes from its own data (Ren and Xu, eq. 7)."""
    return tau2 / (tau2 + variance)
