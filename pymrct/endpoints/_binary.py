"""A yes-or-no endpoint, compared by the risk difference."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from pymrct._numerics.arrays import BoolArray
from pymrct.endpoints._contrast import Contrast, compare_arms
from pymrct.endpoints._rates import Rates, RatesDefinition
from pymrct.inference._mantel_haenszel import common_risk_difference
from pymrct.survival import _vectors as vectors


@dataclass(frozen=True, kw_only=True)
class Binary(Rates):
    """A yes-or-no endpoint, compared by the risk difference: Ω = p₁(1 − p₁)/ratio + p₀(1 − p₀).

    Each rate may be one value, a sequence in region order, or a mapping by region name.

    Parameters
    ----------
    treatment_rate, control_rate
        The probability of a response in each arm.
    higher_is_better
        ``False`` if the rates are those of a bad outcome.
    dropout
        The share of the patients who give no outcome. The plan adds them to the number to enrol.
    """


class BinaryDefinition(RatesDefinition):
    name, assumptions, title = "binary", Binary, "binary"
    noun = effect = "risk difference"
    higher_is_better, widest = True, 1.0
    unit_hint = "The margin must be below 1, and cannot be a ratio. Write 0.1 for 10 percentage points."
    method = "the difference in proportions, with the unpooled binomial variance"
    mantel_haenszel = staticmethod(common_risk_difference)

    @staticmethod
    def link(rate: Any) -> Any:
        return rate

    @staticmethod
    def rate(linked: Any) -> Any:
        return linked

    @staticmethod
    def variance(rate: Any) -> Any:
        return rate * (1 - rate)


def risk_difference(outcome: ArrayLike, treated: ArrayLike, *, level: float = 0.95) -> Contrast:
    """The difference in the proportions with ``outcome`` 1, with variance p₁(1 − p₁)/n₁ + p₀(1 − p₀)/n₀.

    >>> result = risk_difference([1, 1, 1, 0, 1, 0, 0, 0], [1, 1, 1, 1, 0, 0, 0, 0])
    >>> result.estimate, round(result.se**2, 5)
    (0.5, 0.09375)
    """
    responded = vectors.indicator("outcome", outcome, "1 for a response and 0 for none")
    arms = vectors.two_arms("treated", treated, outcome=responded)

    def of_arm(arm: BoolArray) -> tuple[float, float]:
        rate = float(responded[arm].mean())
        return rate, BinaryDefinition.variance(rate) / int(arm.sum())

    return compare_arms("binary", of_arm, arms, level, BinaryDefinition.method)
