"""Empirical Bayes shrinkage of the regional estimates."""

from typing import Any

from pymrct._numerics.arrays import FloatArray
from pymrct.inference._weighting import PerTrial, across_regions, covariances, weights


def shrinkage_weight(tau2: Any, variance: Any) -> Any:
    """Share of a region's shrunken estimate that comes from its own data (Ren and Xu, eq. 7)."""
    return tau2 / (tau2 + variance)


def shrink(estimate: FloatArray, variance: FloatArray, tau2: PerTrial, overall: PerTrial) -> FloatArray:
    """The estimates of the regional effects (eq. 7)."""
    centre = across_regions(overall)
    own: FloatArray = shrinkage_weight(across_regions(tau2), variance)
    return centre + own * (estimate - centre)


def shrunk_variances(
    variance: FloatArray, tau2: PerTrial, overall_variance: PerTrial, share: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """The variance of each shrunken estimate (eq. 8), and that of its prediction error.

    ``share`` gives the overall estimate's weights, if they are not inverse variances.
    """
    between, overall = across_regions(tau2), across_regions(overall_variance)
    own = shrinkage_weight(between, variance)
    borrowed = variance * weights(variance, tau2)
    # A region's covariance with the overall estimate, over the latter's variance.
    linked: Any = 1.0
    if share is not None:
        linked = covariances(variance, tau2, share)
        linked = linked / across_regions((share * linked).sum(axis=-1))
    marginal = own * between + borrowed * (borrowed + 2 * own * linked) * overall
    return marginal, own * variance + borrowed**2 * overall


def excess_variance(own: Any, weight: Any, others: Any) -> Any:
    """By what share of the overall estimate's variance a region's exceeds it: ρ⁻¹ − 1 (eq. 10).

    ``own`` is the estimate's weight on the region's own data, which is 1 for a raw one. The region has
    ``weight`` in the overall estimate, and the other regions together have ``others``.
    """
    return own * own * others / weight
