"""Between an endpoint's own scale and the scale of analysis, on which larger is better and 0 is no effect."""

import math
from typing import Any, NamedTuple

import numpy as np

from pymrct import _checks
from pymrct.errors import InputError


class Scale(NamedTuple):
    """A measure of the treatment effect, and its direction of benefit."""

    noun: str
    is_ratio: bool
    higher_is_better: bool
    widest: float = math.inf
    """What no difference can reach."""
    unit_hint: str = ""

    @property
    def label(self) -> str:
        """The noun as it starts a heading."""
        return self.noun[0].upper() + self.noun[1:]

    @property
    def null(self) -> float:
        return float(self.is_ratio)

    @property
    def sign(self) -> float:
        """The factor that turns a difference, or a log ratio, into a benefit."""
        return 1.0 if self.higher_is_better else -1.0

    @property
    def direction(self) -> str:
        """Which values are better."""
        return "higher" if self.higher_is_better else "lower"

    @property
    def benefit_label(self) -> str:
        """What is analysed, such as ``−log hazard ratio``."""
        return f"{'' if self.higher_is_better else '−'}{'log ' if self.is_ratio else ''}{self.noun}"

    def natural(self, benefit: Any) -> Any:
        """Benefits on the endpoint's own scale."""
        with np.errstate(over="ignore"):
            return np.exp(self.sign * benefit) if self.is_ratio else self.sign * benefit

    def shift(self, margin: float | None) -> float:
        """The paper's M: a non-inferiority margin as a distance on the scale of analysis, or else 0."""
        if margin is None:
            return 0.0
        if self.is_ratio:
            shift = -self.sign * math.log(_checks.positive("margin", margin))
            side, example = ("below", 0.8) if self.higher_is_better else ("above", 1.3)
            rule = f"the worst acceptable {self.noun} and must be {side} 1"
            rule += f" (such as {example}, not its logarithm)"
        else:
            shift = _checks.number("margin", margin)
            rule = "the size of the largest acceptable loss and must be above 0"
        if shift <= 0:
            raise InputError(
                f"margin is {margin:g}, but is {rule}. Leave it out for a superiority trial.", field="margin"
            )
        if shift >= self.widest:
            raise InputError(
                f"margin is {margin:g}, but the {self.noun} cannot reach {self.widest:g}. {self.unit_hint}",
                field="margin",
            )
        return shift
