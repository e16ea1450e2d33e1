"""Between an endpoint's own scale and the scale of analysis, on which larger is better and 0 is no effect."""

import math
from typing import Any, NamedTuple

import numpy as np

from pymrct import _checks
from pymrct._options import option
from pymrct.errors import InputError
from pymrct.inference._criteria import RETENTION_SCALES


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

    def interval(self, benefit: float, lower: float, upper: float) -> tuple[float, float, float]:
        """A benefit and its limits on the endpoint's own scale, the lower limit first."""
        low, high = sorted(float(self.natural(limit)) for limit in (lower, upper))
        return float(self.natural(benefit)), low, high

    def shift(self, margin: float | None, superiority_margin: float | None = None) -> float:
        """The paper's M: how far the null hypothesis lies below no effect, on the scale of analysis."""
        if superiority_margin is None:
            return 0.0 if margin is None else self._distance("margin", margin, benefit=False)
        if margin is not None:
            raise InputError(
                "Give margin for non-inferiority or superiority_margin for superiority, not both.",
                field="superiority_margin",
            )
        return -self._distance("superiority_margin", superiority_margin, benefit=True)

    def bend(self, retention_scale: str) -> float:
        """That of the criteria which apply Method 1 on this scale."""
        if _checks.choice("retention_scale", retention_scale, RETENTION_SCALES) == "effect":
            return 0.0
        if not self.is_ratio:
            raise InputError(
                f"{option('retention_scale', retention_scale)} compares 1 − ratio, but the {self.noun} is "
                "not known to be a ratio. Leave it out, or use a hazard, risk, odds or rate ratio.",
                field="retention_scale",
            )
        return self.sign

    def retained(self, retention_scale: str, margin: float | None = None) -> str | None:
        """What Method 1 compares, if it is not the effect itself. ``margin`` is one of either kind."""
        if retention_scale == "effect":
            return None
        null = f"{margin or 1:g}"
        if self.higher_is_better:
            return f"relative increase ({self.noun} − {null})"
        return f"risk reduction ({null} − {self.noun})"

    def _distance(self, name: str, value: float, benefit: bool) -> float:
        """How far from no effect a margin lies, on the side of benefit or of harm."""
        if self.is_ratio:
            above = self.higher_is_better == benefit
            distance = math.log(_checks.positive(name, value)) * (1 if above else -1)
            meaning = f"the {self.noun} to beat" if benefit else f"the worst acceptable {self.noun}"
            limit = "above 1 (such as 1.3" if above else "below 1 (such as 0.8"
            rule = f"{meaning} and must be {limit}, not its logarithm)"
        else:
            distance = _checks.number(name, value)
            meaning = "the benefit to beat" if benefit else "the largest acceptable loss"
            rule = f"the size of {meaning} and must be above 0"
        if distance <= 0:
            other = "Give margin for non-inferiority." if benefit else "Leave it out for a superiority trial."
            hint = (
                " For superiority by a margin, give superiority_margin." if distance and not benefit else ""
            )
            if self.is_ratio and distance:
                turned = option("higher_is_better", not self.higher_is_better)
                other = f"Here {self.direction} is taken as better: if it is not, give {turned}. {other}"
            raise InputError(f"{name} is {value:g}, but is {rule}. {other}{hint}", field=name)
        if distance >= self.widest:
            raise InputError(
                f"{name} is {value:g}, but the {self.noun} cannot reach {self.widest:g}. {self.unit_hint}",
                field=name,
            )
        return distance

    def to_beat(self, superiority_margin: float) -> str:
        """What superiority by a margin claims, in words that show a margin given in the wrong way."""
        if not self.is_ratio:
            return f"a benefit of more than {superiority_margin:g} in the {self.noun}"
        side, change = ("above", "an increase") if self.higher_is_better else ("below", "a reduction")
        share = 100 * abs(superiority_margin - 1)
        return f"a true {self.noun} {side} {superiority_margin:g} ({change} of more than {share:.4g}%)"
