"""Comparisons of two arms that have a closed form."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray
from pymrct._numerics.rounding import is_rounding
from pymrct._result import Result, Summary
from pymrct.endpoints._definition import definition_named, scale_named
from pymrct.endpoints._sample import Estimate
from pymrct.errors import NoEstimateError
from pymrct.survival import _wald

if TYPE_CHECKING:
    import pandas as pd

ONE_ARM = "It has patients in only one arm."
NO_VARIANCE = "The outcome does not vary within either arm, so the variance is 0."


@dataclass(frozen=True, repr=False)
class Contrast(Result):
    """Treatment against control.

    ``treatment`` and ``control`` are the arms' own means, risks, RMSTs or rates. ``estimate`` is their
    difference, or for rates the logarithm of their ratio; ``se``, ``lower`` and ``upper`` are on the same
    scale. The limits and the two-sided ``p_value`` rest on the normal approximation.
    """

    endpoint: str
    treatment: float
    control: float
    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float
    level: float
    method: str

    def _fields(self) -> dict[str, Any]:
        return dict(vars(self))

    def to_frame(self) -> pd.DataFrame:
        """One row."""
        import pandas as pd

        return pd.DataFrame([self._fields()])

    def _summary(self) -> Summary:
        scale = scale_named(self.endpoint, True, {})
        shown = _wald.show_interval(*scale.natural(np.array([self.estimate, self.lower, self.upper])))
        return Summary(
            f"{scale.label}, treatment against control",
            inputs=[("Treatment", f"{self.treatment:.4g}"), ("Control", f"{self.control:.4g}")],
            findings=[
                (f"{scale.label} ({_wald.show_level(self.level)})", shown),
                ("Two-sided p", _wald.show_p(self.p_value)),
            ],
            methods=f"The treatment effect was estimated as {self.method}.",
        )


def compare_arms(
    endpoint: str,
    of_arm: Callable[[BoolArray], tuple[float, float]],
    treated: BoolArray,
    level: float,
    method: str,
) -> Contrast:
    """``of_arm`` gives an arm's value and its variance, which for a ratio is that of its logarithm."""
    level = _checks.probability("level", level)
    (treatment, variance1), (control, variance0) = of_arm(treated), of_arm(~treated)
    estimate = math.log(treatment / control) if definition_named(endpoint).is_ratio else treatment - control
    se = math.sqrt(variance1 + variance0)
    limits, p_value = _wald.interval(estimate, se, level), float(_wald.two_sided_p(estimate, se))
    return Contrast(endpoint, treatment, control, estimate, se, *limits, p_value, level, method)


def arm_size(arm: BoolArray) -> int:
    """The patients of an arm whose variance is to be estimated."""
    if (size := int(arm.sum())) < 2:
        raise NoEstimateError("An arm has only one patient, so its variance cannot be estimated.")
    return size


def as_estimate(contrast: Contrast) -> Estimate:
    """A region's estimate, which needs a variance."""
    is_ratio = definition_named(contrast.endpoint).is_ratio
    if is_rounding(contrast.se, 1 if is_ratio else max(abs(contrast.treatment), abs(contrast.control))):
        raise NoEstimateError(NO_VARIANCE)
    return Estimate(contrast.estimate, contrast.se, contrast.method)
