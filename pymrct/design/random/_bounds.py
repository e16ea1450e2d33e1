"""Consistency probabilities that need only τ/δ: the corollaries of Ren and Xu."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pymrct import _checks
from pymrct._regional import checked
from pymrct._result import Result, Summary, Table, percent
from pymrct.design._assumptions import MOST_PATIENTS, check_error_rates
from pymrct.design.random._design import check_reachable
from pymrct.errors import InputError
from pymrct.inference._shrinkage import excess_variance
from pymrct.inference._success import SuccessRule

if TYPE_CHECKING:
    from collections.abc import Sequence

    import pandas as pd


def worst_case(tau_over_delta: float, alpha: float, power: float, retention: float) -> tuple[float, float]:
    """Corollary 1's bound, and the own-data weight at which it is met. A weight of 1 is never reached.

    At the planned power the regions' weights sum to (τz/δ)², so ρ⁻¹ − 1 is a parabola in one region's weight.
    """
    success = SuccessRule(alpha)
    z = success.needed(power)
    total = (tau_over_delta * z) * (tau_over_delta * z)
    weight = min(total / 2, 1.0)
    return float(success.consistency(excess_variance(weight, 1, max(1.0, total - 1)), retention, z)), weight


def worst_size(weight: float, delta: float, omega: float, alpha: float, power: float) -> float:
    """n₀f: the region's control arm at which its own data get the attainable worst-case ``weight``."""
    scale = SuccessRule(alpha).needed(power) / delta
    return omega * scale * scale / (2 * (1 - weight))


@dataclass(frozen=True, repr=False)
class ConsistencyBound(Result):
    """The result of :func:`consistency_bound`."""

    delta: float
    tau: float
    omega: float | None
    fractions: tuple[float, ...]
    alpha: float
    power: float
    retention: float
    bound: float
    """No region's CP is lower, whatever the number of regions, their fractions and their variances."""
    attainable: bool
    """Whether some design has exactly this CP (eq. 13), or designs only approach it (eq. 14)."""
    regional_control: int | None
    """The region's control arm at which the bound is attained, if it is and ``omega`` was given."""
    n_control: tuple[int | None, ...]
    """For each of ``fractions``, the overall n₀ at which a region with that fraction attains the bound."""

    def to_frame(self) -> pd.DataFrame:
        """A row per fraction."""
        import pandas as pd

        sizes = pd.array(list(self.n_control), dtype="Int64")
        return pd.DataFrame({"fraction": list(self.fractions), "n_control": sizes, "bound": self.bound})

    def _fields(self) -> dict[str, Any]:
        return vars(self)

    def _summary(self) -> Summary:
        findings = [
            ("Lower bound of CP", percent(self.bound, 2)),
            (
                "Attainable",
                "yes" if self.attainable else "no: it is approached as a region grows without limit",
            ),
        ]
        if self.regional_control is not None:
            findings.append(("Attained with", f"{self.regional_control} control patients in the region"))
        rows = [[f"{f:g}", str(n)] for f, n in zip(self.fractions, self.n_control, strict=True) if n]
        return Summary(
            title="Lower bound of the consistency probability (CP)",
            inputs=[
                ("τ/δ", f"{self.tau / self.delta:.4g}"),
                ("Alpha", f"{self.alpha:g}, one-sided"),
                ("Power", f"{100 * self.power:g}%"),
                ("Retention (π)", f"{self.retention:g} of the overall effect"),
            ],
            findings=findings,
            tables=[Table("Sizes that attain the bound", ["Fraction", "Overall n₀"], rows)] if rows else [],
            methods=(
                f"By Corollary 1 of Ren and Xu, with τ/δ = {self.tau / self.delta:.4g} every region's "
                f"shrunken estimate is consistent with a probability of at least {percent(self.bound)}."
            ),
        )


def consistency_bound(
    delta: float,
    tau: float,
    *,
    omega: float | None = None,
    fractions: float | Sequence[float] = (),
    alpha: float = 0.025,
    power: float = 0.8,
    retention: float = 0.5,
) -> ConsistencyBound:
    """The lowest CP that any region can have in a trial sized for this power (Ren and Xu, Corollary 1).

    If τ/δ < √2/(z₁₋α + z₁₋β) the bound is eq. 13, and a region of the right size attains it. Otherwise it is
    eq. 14, which no finite trial attains.

    Parameters
    ----------
    delta, tau
        The mean and standard deviation of the regional effects. For non-inferiority, ``delta`` is δ + M.
    omega
        The region's Ω (2σ² for a normal endpoint randomised 1:1), to get the sizes that attain the bound.
    fractions
        Shares that the region might have. They are alternatives, and need not sum to 1.
    alpha, power, retention
        As in :func:`design_random_effects`.

    Examples
    --------
    >>> import pymrct as mrct
    >>> result = mrct.consistency_bound(0.25, 0.1, omega=2, fractions=[0.1, 0.5], power=0.9)
    >>> round(result.bound, 3), result.n_control
    (0.967, (10547, 2110))
    """
    delta, tau = _checks.positive("delta", delta), _checks.non_negative("tau", tau)
    alpha, power = check_error_rates(alpha, power)
    retention = _checks.retention(retention)
    given = checked(
        "fractions", fractions, lambda name, value: _checks.probability(name, _checks.share(name, value))
    )
    shares = (
        tuple(given.values()) if isinstance(given, dict) else given if isinstance(given, tuple) else (given,)
    )
    if omega is None and shares:
        raise InputError(
            "The sizes for these fractions depend on the region's variance. Give omega.", field="omega"
        )
    bound, weight = worst_case(tau / delta, alpha, power, retention)
    size = math.inf
    if omega is not None:
        omega = _checks.positive("omega", omega)
        size = worst_size(weight, delta, omega, alpha, power) if weight < 1 else math.inf
    regional, *overall = (math.ceil(size / f) if size / f <= MOST_PATIENTS else None for f in (1, *shares))
    return ConsistencyBound(
        delta, tau, omega, shares, alpha, power, retention, bound, weight < 1, regional, tuple(overall)
    )


def equal_allocation_consistency(
    delta: float,
    tau: float,
    regions: int,
    *,
    alpha: float = 0.025,
    power: float = 0.8,
    retention: float = 0.5,
) -> float:
    """The CP of each of several regions with equal fractions and variances (Ren and Xu, Corollary 2).

    Arguments are as in :func:`consistency_bound`, and ``regions`` is their number.

    Examples
    --------
    >>> import pymrct as mrct
    >>> round(mrct.equal_allocation_consistency(0.25, 0.1, regions=3, power=0.9), 3)
    0.974
    """
    delta, tau = _checks.positive("delta", delta), _checks.non_negative("tau", tau)
    count = _checks.whole("regions", regions, minimum=2)
    alpha, power = check_error_rates(alpha, power)
    success = SuccessRule(alpha)
    check_reachable(delta, tau, count, success, power)
    z = success.needed(power)
    excess = excess_variance((tau * z / delta) ** 2 / count, 1, count - 1)
    return float(success.consistency(excess, _checks.retention(retention), z))
