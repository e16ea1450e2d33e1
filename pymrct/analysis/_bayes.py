"""The results of the Bayesian hierarchical model. Effects are signed so that larger is better."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._options import option
from pymrct._result import ByRegion
from pymrct.endpoints._scale import Scale
from pymrct.errors import InputError
from pymrct.inference._bayes import posterior
from pymrct.inference._criteria import Criteria
from pymrct.inference._weighting import cochran_q

_MULTIPLES = (0.25, 0.5, 1, 2, 4)
_WIDEST_RATIO = 1e30
_LARGEST_CONFLICT = 1e7


@dataclass(frozen=True)
class Credible:
    """A posterior median, and its central 1 − 2α interval."""

    median: float
    lower: float
    upper: float


@dataclass(frozen=True)
class RegionalPosterior(Credible):
    """A region's true effect.

    Benefit is an effect above 0, with or without a margin. Retention is Method 1 for the true effects, and so
    is measured from the margin if there is one. Without one, ``probability_beyond_margin`` is ``None``.
    """

    probability_of_benefit: float
    probability_of_retention: float
    probability_beyond_margin: float | None


@dataclass(frozen=True)
class Bayes:
    """The posterior under a half-normal prior for τ of scale ``tau_prior``, and a flat one for the mean.

    ``new_region`` is the true effect in a region outside the trial. ``sensitivity`` holds the same results
    for ¼, ½, 1, 2 and 4 times the scale.
    """

    tau_prior: float
    tau: Credible
    overall: Credible
    new_region: Credible
    regions: ByRegion[RegionalPosterior]
    sensitivity: tuple["Bayes", ...] = ()

    def to_frame(self, scale: Scale) -> pd.DataFrame:
        """A row for each effect, on the endpoint's own scale, under this prior and then under the others."""
        rows = []
        for fit in sorted(self.sensitivity or [self], key=lambda fit: fit.tau_prior != self.tau_prior):
            tau = {f"tau_{name}": value for name, value in vars(fit.tau).items()}
            for name, one in [
                *fit.regions.items(),
                ("Overall", fit.overall),
                ("A new region", fit.new_region),
            ]:
                own = zip(
                    ("median", "lower", "upper"),
                    scale.interval(one.median, one.lower, one.upper),
                    strict=True,
                )
                rows.append({"tau_prior": fit.tau_prior, "region": name, **vars(one), **dict(own), **tau})
        return pd.DataFrame(rows).dropna(axis="columns", how="all").assign(scale=scale.noun)

    def _fields(self) -> dict[str, Any]:
        fields = vars(self) | {"regions": [{"region": r, **vars(one)} for r, one in self.regions.items()]}
        return {name: value for name, value in fields.items() if value != ()}


def _in_proportion(estimate: FloatArray, variance: FloatArray, scale: float) -> bool:
    """Whether floats resolve the log posterior, which is huge where the prior contradicts the data."""
    if not 1 / _WIDEST_RATIO < scale / math.sqrt(variance.min()) < _WIDEST_RATIO:
        return False
    return (
        min(float(np.ptp(estimate)) / scale, float(cochran_q(estimate, variance, scale**2)))
        < _LARGEST_CONFLICT
    )


def bayes(
    regions: list[str],
    estimate: FloatArray,
    variance: FloatArray,
    prior: Any,
    criteria: Criteria,
    alpha: float,
) -> Bayes | None:
    """The model for the regions that have an estimate, if a prior is given.

    A region without one has no likelihood, so what is known of it is ``new_region``.
    """
    if prior is None:
        return None
    scale, smallest = _checks.positive("tau_prior", prior), math.sqrt(variance.min())
    if not _in_proportion(estimate, variance, scale):
        raise InputError(
            f"{option('tau_prior', scale)} is out of all proportion to the regional estimates, which span "
            f"{np.ptp(estimate):.3g} with standard errors from {smallest:.3g}. Give it in their unit, which "
            "for ratios is the logarithm.",
            field="tau_prior",
        )

    def under(scale: float) -> Bayes:
        found = posterior(estimate, variance, scale, criteria, alpha)
        beyond = found.beyond_margin.tolist() if criteria.shift else [None] * len(regions)
        columns = *found.regional.T.tolist(), found.benefit.tolist(), found.retention.tolist(), beyond
        each = map(RegionalPosterior, *columns)
        tau, overall, new = (Credible(*one.tolist()) for one in (found.tau, found.overall, found.new_region))
        return Bayes(scale, tau, overall, new, ByRegion(zip(regions, each, strict=True)))

    fits = tuple(under(scale * multiple) for multiple in _MULTIPLES)
    return replace(fits[_MULTIPLES.index(1)], sensitivity=fits)
