"""A yes-or-no endpoint, compared by the odds ratio."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from scipy import special

from pymrct.endpoints._rates import Rates, RatioOfRates
from pymrct.endpoints._sample import Estimate
from pymrct.inference._mantel_haenszel import common_odds_ratio

if TYPE_CHECKING:
    from pymrct.regression._logistic import Logistic


@dataclass(frozen=True, kw_only=True)
class OddsRatio(Rates):
    """A yes-or-no endpoint, compared by the log odds ratio.

    Ω = 1/(ratio × p₁(1 − p₁)) + 1/(p₀(1 − p₀)). Each rate may be one value, a sequence in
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


class OddsRatioDefinition(RatioOfRates):
    name, assumptions = "odds_ratio", OddsRatio
    title = noun = "odds ratio"
    effect, headers = "log odds ratio", "odds_ratio|or|オッズ比|比值比"
    method = "the odds ratio, with the large-sample variance of its logarithm"
    mantel_haenszel = staticmethod(common_odds_ratio)

    @staticmethod
    def link(rate: Any) -> Any:
        return special.logit(rate)

    @staticmethod
    def rate(linked: Any) -> Any:
        return special.expit(linked)

    @staticmethod
    def variance(rate: Any) -> Any:
        return 1 / (rate * (1 - rate))

    @classmethod
    def from_logistic(cls, model: "Logistic") -> Estimate:
        """The model's own coefficient, which is conditional on the covariates."""
        return Estimate(model.effect, math.sqrt(model.variance), "the odds ratio of a logistic model")
