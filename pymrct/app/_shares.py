"""Shares to put in a form."""

import math
from collections.abc import Mapping

_STEPS = 10_000


def shares_with(shares: Mapping[str, float], region: str, own: float) -> dict[str, float]:
    """Shares of four decimals that add up to 1: ``own`` rounded up, and the others in their proportions."""
    others = {name: share for name, share in shares.items() if name != region}
    kept = min(math.ceil(round(own * _STEPS, 9)), _STEPS - len(others))
    scale = (_STEPS - kept) / sum(others.values())
    steps = {name: kept if name == region else round(share * scale) for name, share in shares.items()}
    steps[max(others, key=others.__getitem__)] += _STEPS - sum(steps.values())
    return {name: count / _STEPS for name, count in steps.items()}
