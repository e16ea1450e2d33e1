"""A whole analysis of regional estimates, for one real trial or for many simulated ones."""

from dataclasses import dataclass
from typing import NamedTuple

from pymrct._numerics.arrays import FloatArray
from pymrct.inference._criteria import Criteria
from pymrct.inference._shrinkage import shrink
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import Tau2
from pymrct.inference._tests import Z_TEST, Overall, OverallTest
from pymrct.inference._weighting import PerTrial, covariances, shares, weighted_mean, weights


class Fit(NamedTuple):
    """``regional`` holds the estimates by which the regions are judged."""

    tau2: PerTrial
    overall: Overall
    regional: FloatArray


@dataclass(frozen=True)
class Procedure:
    """Without ``tau2`` the effects are fixed, and nothing is shrunken."""

    success: SuccessRule
    criteria: Criteria
    tau2: Tau2 | None = None
    test: OverallTest = Z_TEST
    sizes: tuple[float, ...] | None = None
    """Weights for the regions that do not depend on their outcomes, in place of 1/(τ² + σ²_r)."""

    @property
    def weights(self) -> str:
        """As users name them."""
        return "inverse_variance" if self.sizes is None else "patients"

    def critical(self, regions: int) -> float:
        """What the overall statistic must exceed."""
        return self.success.critical(self.test.df(regions))

    def fit(self, estimate: FloatArray, variance: FloatArray) -> Fit:
        """Regions run along the last axis."""
        if self.tau2 is None:
            return Fit(0.0, self._overall(estimate, variance, 0.0), estimate)
        tau2 = self.tau2.estimate(estimate, variance)
        overall = self._overall(estimate, variance, tau2)
        return Fit(tau2, overall, shrink(estimate, variance, tau2, overall.estimate))

    def _overall(self, estimate: FloatArray, variance: FloatArray, tau2: PerTrial) -> Overall:
        """With shares a_r by size, the variance is Σ a_r² (τ² + σ²_r), times the test's own factor."""
        overall = self.test.overall(estimate, variance, tau2)
        if self.sizes is None:
            return overall
        share = shares(variance, tau2, self.sizes)
        factor = overall.variance * weights(variance, tau2).sum(axis=-1)
        spread = (share * covariances(variance, tau2, share)).sum(axis=-1)
        return Overall(weighted_mean(estimate, share), factor * spread, overall.df)
