"""Whether an odd region could be chance, and how much rests on it. Larger effects are better."""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion
from pymrct.inference._chance import gail_simon, others, reversal_chances
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import Tau2Estimator
from pymrct.inference._tests import Z_TEST, Overall


@dataclass(frozen=True)
class Reversals:
    """The ``regions`` whose estimates lie on the other side of a line from the common effect.

    If all had that effect, ``chance`` is the probability of at least one such region, and ``expected`` their
    mean number. The Gail–Simon test is of the hypothesis that all true effects lie on one side.
    """

    regions: tuple[str, ...]
    chance: float
    expected: float
    gail_simon_q: float
    gail_simon_p: float


@dataclass(frozen=True)
class LeftOut:
    """The random-effects analysis without a region, with τ² estimated anew, and the fixed-effects one.

    ``difference_p`` is two-sided, for the region's own estimate against ``fixed_estimate``. It takes no
    account of how the region was chosen.
    """

    estimate: float
    lower: float
    upper: float
    se: float
    tau2: float
    fixed_estimate: float
    fixed_lower: float
    fixed_upper: float
    difference_p: float


@dataclass(frozen=True)
class OddRegions:
    """``reversals`` are measured from no effect, and ``margin_reversals`` from the margin if there is one."""

    common_effect: float
    reversals: Reversals
    margin_reversals: Reversals | None
    leave_one_out: ByRegion[LeftOut]

    def _fields(self) -> dict[str, Any]:
        return vars(self) | {
            "leave_one_out": [{"region": r, **vars(v)} for r, v in self.leave_one_out.items()]
        }


@dataclass(frozen=True)
class Prediction:
    """Limits for the true effect in a region outside the trial, with τ² taken as known."""

    estimate: float
    lower: float
    upper: float


def prediction(overall: Overall, tau2: float, alpha: float) -> Prediction:
    """The overall test's normal or t quantile, times √(τ² + SE²)."""
    estimate = float(overall.estimate)
    reach = SuccessRule(alpha).critical(overall.df) * math.sqrt(tau2 + overall.variance)
    return Prediction(estimate, estimate - reach, estimate + reach)


def _leave_one_out(estimate: FloatArray, variance: FloatArray, procedure: Procedure) -> list[LeftOut]:
    """A calibrated critical value belongs to the whole trial, so the limits are nominal."""
    procedure = replace(procedure, success=SuccessRule(procedure.success.alpha))
    if estimate.size == 2:
        given = None if isinstance(procedure.tau2, Tau2Estimator) else procedure.tau2
        procedure = replace(procedure, tau2=given, test=Z_TEST)
    rest = others(estimate), others(variance)
    if procedure.sizes:
        procedure = replace(procedure, sizes=cast(Any, others(np.array(procedure.sizes))))
    fit, fixed = procedure.fit(*rest), replace(procedure, tau2=None, test=Z_TEST).fit(*rest).overall

    def with_limits(overall: Overall) -> tuple[FloatArray, FloatArray, FloatArray]:
        reach = procedure.success.critical(overall.df) * np.sqrt(overall.variance)
        return overall.estimate, overall.estimate - reach, overall.estimate + reach

    apart = 2 * special.ndtr(-np.abs(estimate - fixed.estimate) / np.sqrt(variance + fixed.variance))
    columns = np.broadcast_arrays(
        *with_limits(fit.overall), np.sqrt(fit.overall.variance), fit.tau2, *with_limits(fixed), apart
    )
    return [LeftOut(*row) for row in np.column_stack(columns).tolist()]


def odd_regions(
    regions: list[str],
    estimate: FloatArray,
    variance: FloatArray,
    procedure: Procedure,
    common: float,
    shift: float,
) -> OddRegions:
    """For the regions that have an estimate. ``common`` is the effect that all are supposed to share."""

    def reversals(shift: float) -> Reversals:
        effect, overall = estimate + shift, common + shift
        opposite = effect < 0 if overall >= 0 else effect > 0
        names = tuple(region for region, flag in zip(regions, opposite, strict=True) if flag)
        return Reversals(names, *reversal_chances(overall, variance), *gail_simon(effect, variance))

    with np.errstate(all="ignore"):
        left_out = ByRegion(zip(regions, _leave_one_out(estimate, variance, procedure), strict=True))
        return OddRegions(common, reversals(0.0), reversals(shift) if shift else None, left_out)
