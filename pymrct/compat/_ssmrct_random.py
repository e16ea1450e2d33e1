"""ssMRCT's random-effects arguments, checked as each version checks them and handed to the design kernels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymrct.compat import _r_values as r
from pymrct.compat._r_values import RList, regional, scalar
from pymrct.compat._ssmrct_fixed import NEW, Version, error_rates
from pymrct.design.random._design import solve_design
from pymrct.endpoints._binary import BinaryDefinition
from pymrct.endpoints._definition import Definition, Moments
from pymrct.endpoints._hazard_ratio import HazardRatioDefinition
from pymrct.endpoints._survival import arm_event_chances
from pymrct.errors import InputError
from pymrct.inference._success import SuccessRule
from pymrct.survival._censoring import FollowUp
from pymrct.survival._curves import Curve, PiecewiseExponential, Weibull


class Design(NamedTuple):
    """The arguments that the four design functions share."""

    alpha: float
    power: float
    pi: float
    ratio: float
    target: int
    """Counted from 0."""
    fractions: list[float]

    @staticmethod
    def checked(
        version: Version, alpha: Any, beta: Any, pi: Any, ratio: Any, target: Any, f: Any
    ) -> "Design":
        shares = r.fractions("f", f)
        if version is NEW:
            require_regions(len(shares))
        return Design(
            *beta_rates(version, alpha, beta),
            scalar("pi", pi, version.pi),
            scalar("randRatio", ratio, r.POSITIVE),
            r.whole("target", target, len(shares)) - 1,
            shares,
        )

    def costs(self, omega: Sequence[float]) -> list[float]:
        """Ω_r / f_r."""
        costs = [value / f for value, f in zip(omega, self.fractions, strict=True)]
        if not 0 < sum(costs) < math.inf:
            raise InputError(f"The regional variances come to {list(omega)}. Check the assumptions' units.")
        return costs

    def counts(self, n0: int, consistency: float) -> RList:
        n1 = r.ceiling(n0 * self.ratio)
        return {"n0": n0, "n1": n1, "n": n0 + n1, "CP": consistency}

    def solved(self, delta: float, tau: float, omega: Sequence[float]) -> RList:
        """0.2.0's answer."""
        if delta <= 0:
            raise InputError(
                f"The mean effect is {delta:.4g}, but must be above 0. Check which arm is which: a larger "
                "effect must be better."
            )
        solution = solve_design(delta, tau, self.costs(omega), SuccessRule(self.alpha), self.power, self.pi)
        return self.counts(solution.n_control, solution.consistency[self.target])


def require_regions(count: int) -> None:
    """Refuse a single region."""
    if count < 2:
        raise InputError(
            "f has one region, but at least two are needed. Give a fraction for each region.", field="f"
        )


def beta_rates(version: Version, alpha: Any, beta: Any) -> tuple[float, float]:
    """The level and the power."""
    return error_rates(version, alpha, 1 - scalar("beta", beta, r.PROBABILITY), "1 - beta")


def omegas(treatment: Sequence[float], control: Sequence[float], ratio: float) -> list[float]:
    """Ω from the two arms' variances."""
    return [Definition.omega(zero, one, ratio) for one, zero in zip(treatment, control, strict=True)]


def normal_omegas(version: Version, sigma1r: Any, sigma0r: Any, count: int, ratio: float) -> list[float]:
    """Ω from the two arms' SDs."""
    return omegas(
        [sd * sd for sd in regional("sigma1r", sigma1r, count, version.sd)],
        [sd * sd for sd in regional("sigma0r", sigma0r, count, version.sd)],
        ratio,
    )


def binary_moments(version: Version, p0r: Any, p1r: Any, count: int) -> Moments:
    """Risk differences and the arms' variances."""
    control, treatment = regional("p0r", p0r, count, version.rate), regional("p1r", p1r, count, version.rate)
    return BinaryDefinition.moments_at(control, treatment)


def hazard_terms(
    design: Design, lambda0r: Any, ratios: Sequence[float], follow_ups: Sequence[float]
) -> tuple[list[float], list[float]]:
    """Each region's −log HR and Ω."""
    hazards = regional("lambda0r", lambda0r, len(design.fractions), r.POSITIVE)
    curves = HazardRatioDefinition.curves_at(hazards, ratios)
    chances = zip(*arm_event_chances(*curves, [FollowUp(time, time) for time in follow_ups]), strict=True)
    omega = [HazardRatioDefinition.omega(p0, p1, design.ratio) for p0, p1 in chances]
    return [-math.log(ratio) for ratio in ratios], omega


def curves(version: Version, piecewise: bool, given: Mapping[str, Any], count: int) -> list[Curve]:
    """The control curves, then the treatment curves, from R's arguments by name."""

    def pairs(first: str, second: str, allowed: r.Range) -> list[tuple[float, float]]:
        columns = (regional(name, given[name], count, allowed, version is NEW) for name in (first, second))
        return list(zip(*columns, strict=True))

    if not piecewise:
        return [Weibull(*pair) for arm in "01" for pair in pairs(f"shape{arm}", f"scale{arm}", r.POSITIVE)]
    change = scalar("breakpoint", given["breakpoint"], r.NON_NEGATIVE)
    allowed = r.POSITIVE if version is NEW else r.NON_NEGATIVE
    return [
        PiecewiseExponential(hazards, (change,)) if change else PiecewiseExponential(hazards[1:], ())
        for arm in "01"
        for hazards in pairs(f"lambda{arm}a", f"lambda{arm}b", allowed)
    ]


def censoring(version: Version, unimin: Any, unimax: Any, eta: float, count: int) -> list[FollowUp]:
    """Each region's uniform censoring. Only 0.1.0 lets it end at the horizon."""
    lows = regional("unimin", unimin, count, r.NON_NEGATIVE, version is NEW)
    highs = regional("unimax", unimax, count, r.POSITIVE, version is NEW)
    for low, high in zip(lows, highs, strict=True):
        if high <= low or high < eta or (high == eta and version is NEW):
            raise InputError(
                f"unimax is {high:g}, but must exceed both unimin ({low:g}) and eta ({eta:g}). Shorten eta "
                "or lengthen the follow-up.",
                field="unimax",
            )
    return list(map(FollowUp, lows, highs))


def rmst_fields(moments: Moments) -> RList:
    """The moments under R's names."""
    effects, control, treatment = map(np.array, moments)
    return {"Dr": effects, "sigma2.1r": treatment, "sigma2.0r": control}


def bound_counts(omega: Sequence[float], per_omega: float, ratio: float) -> RList:
    """The arms that attain the lower bound, and their sums. ``per_omega`` is the control arm for Ω = 1."""
    control = [r.ceiling(value * per_omega) for value in omega]
    treatment = [r.ceiling(n * ratio) for n in control]
    total = [n0 + n1 for n0, n1 in zip(control, treatment, strict=True)]
    return {"n0r": r.simplified(control), "n1r": r.simplified(treatment), "nr": r.simplified(total)}
