"""A yes-or-no endpoint, compared by the risk ratio."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymrct.endpoints._rates import Rates, RatioOfRates
from pymrct.inference._mantel_haenszel import common_risk_ratio


@dataclass(frozen=True, kw_only=True)
class RiskRatio(Rates):
    """A yes-or-no endpoint, compared by the log risk ratio.

    Ω = (1 − p₁)/(ratio × p₁) + (1 − p₀)/p₀. Each rate may be one value, a sequence in
    region order, or a mapping by region name.

    Parameters
    ----------
    treatment_rate, control_rate
        The probability of a response in each arm.
    higher_is_better
        ``False`` if the rates are those of a bad outcome.
    dropout
        The share of the patients who give no outcome. The plan adds them to the number to enrol.
    """


class RiskRatioDefinition(RatioOfRates):
    name, assumptions = "risk_ratio", RiskRatio
    title = noun = "risk ratio"
    effect, headers = "log risk ratio", "risk_ratio|rr|relative_risk|リスク比|相对危险度"
    method = "the risk ratio, with the large-sample variance of its logarithm"
    mantel_haenszel = staticmethod(common_risk_ratio)

    @staticmethod
    def link(rate: Any) -> Any:
        return np.log(rate)

    @staticmethod
    def rate(linked: Any) -> Any:
        return np.exp(linked)

    @staticmethod
    def variance(rate: Any) -> Any:
        return (1 - rate) / rate
