"""What a random-effects plan does when τ² is estimated from its own regions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion, Plottable, Result, by_region
from pymrct.design._assumptions import Heterogeneity
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.design.sequential._course import course_of
from pymrct.design.sequential._result import bounds_of
from pymrct.errors import InputError
from pymrct.inference._integrals import (
    Chances,
    Estimates,
    Integral,
    Purpose,
    if_ineffective,
    integral,
    point_count,
)
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import Bounds
from pymrct.inference._tau2 import ESTIMATORS, GivenTau2, Tau2

if TYPE_CHECKING:
    import pandas as pd

_WIDEST = 1e6
_COLUMNS = ("consistency", "raw_consistency", "consistency_if_ineffective", "raw_consistency_if_ineffective")


def distance_of(plan: Plan) -> float:
    """The mean effect, measured from the null hypothesis."""
    given = assumptions_of(plan)
    return cast(Heterogeneity, given.random).delta + given.shift


def _estimates(plan: Plan) -> Estimates:
    """At the plan's regional counts."""
    given = assumptions_of(plan)
    final = np.array([given.variances(*arms_of(plan))])
    if plan.looks is None:
        return Estimates(final, np.zeros_like(final), np.ones_like(final))
    course = course_of(given, [*plan.fractions.values()])
    with np.errstate(divide="ignore"):
        return Estimates(final / course.progress, course.lag, course.enrolled)


def _rule(plan: Plan, procedure: Procedure) -> float | Bounds:
    return bounds_of(plan.by_look) if plan.looks else procedure.critical(len(plan.regions))


def integral_of(plan: Plan, procedure: Procedure, tau: float) -> Integral:
    """At the plan's regional counts."""
    return integral(procedure, _estimates(plan), tau)


def _rates(plan: Plan, procedure: Procedure, tau: float, purpose: Purpose) -> tuple[list[float], Integral]:
    estimates, rule = _estimates(plan), _rule(plan, procedure)
    fits = null = integral(procedure, estimates, tau, purpose)
    if estimates.lag.any():
        null = integral(procedure, estimates._replace(lag=0 * estimates.lag), tau, purpose)
    # Futility bounds do not bind, so the type I error ignores them.
    unbound = rule.without_futility() if isinstance(rule, Bounds) else rule
    return [fits.success(distance_of(plan), rule), null.success(0.0, unbound)], fits


def error_rates(plan: Plan, procedure: Procedure, tau: float, purpose: Purpose = "power") -> list[float]:
    """The power and the type I error."""
    return _rates(plan, procedure, tau, purpose)[0]


def check_tau(name: str, tau: float, plan: Plan) -> float:
    """A true τ, on a scale that the plan's effect leaves room for."""
    if _checks.non_negative(name, tau) > _WIDEST * distance_of(plan):
        raise InputError(
            f"{name} is {tau:g}, over {_WIDEST:g} times the assumed effect. Give the standard deviation of "
            "the regional effects, on the log scale for a ratio.",
            field=name,
        )
    return float(tau)


@dataclass(frozen=True, repr=False)
class OperatingCharacteristics(Result, Plottable):
    """The result of :func:`operating_characteristics`. Its figures are computed on demand.

    Consistency probabilities (CPs) are those of Method 1, given a significant overall test.
    """

    _wording = "characteristics"

    plan: Plan
    tau: float
    """The true standard deviation of the regional effects."""
    _procedure: Procedure

    @property
    def tau2(self) -> str | float:
        """The estimator of τ², or the value that is taken as known."""
        source = cast(Tau2, self._procedure.tau2)
        return source.value if isinstance(source, GivenTau2) else source.name

    @property
    def test(self) -> str:
        """The overall test."""
        return self._procedure.test.name

    @property
    def weights(self) -> str:
        """Those of the regions' mean."""
        return self._procedure.weights

    @property
    def critical_value(self) -> float:
        """What its statistic must exceed. With interim looks, the final bound on the z scale."""
        rule = _rule(self.plan, self._procedure)
        return rule.efficacy[-1] if isinstance(rule, Bounds) else rule

    @cached_property
    def _figures(self) -> tuple[list[float], Chances]:
        """One set of fits serves for all, unless the CPs need more points."""
        plan, estimates = self.plan, _estimates(self.plan)
        rates, fits = _rates(plan, self._procedure, self.tau, "power")
        if point_count(estimates, "consistency") > point_count(estimates, "power"):
            fits = integral(self._procedure, estimates, self.tau, "consistency")
        groups = [*([region] for region in plan.regions), *self._pools.values()]
        positions = [list(map(plan.regions.index, group)) for group in groups]
        return rates, fits.consistency(distance_of(plan), _rule(plan, self._procedure), positions)

    @property
    def power(self) -> float:
        """The probability of a significant overall test."""
        return self._figures[0][0]

    @property
    def type1_error(self) -> float:
        """The same if the mean effect is 0, or at the margin."""
        return self._figures[0][1]

    @cached_property
    def _twins(self) -> list[int]:
        """For each region, the first that is just like it. Such regions get the same figures."""
        kinds = list(zip(np.vstack(_estimates(self.plan)).T.tolist(), *arms_of(self.plan), strict=True))
        return [kinds.index(kind) for kind in kinds]

    @property
    def _pools(self) -> dict[str, tuple[str, ...]]:
        return {name: pool.members for name, pool in getattr(self.plan, "pools", {}).items()}

    @property
    def _chances(self) -> Chances:
        return self._figures[1]

    def _regional(self, values: FloatArray) -> ByRegion[float]:
        twins = np.equal.outer(self._twins, self._twins)
        return by_region(self.plan.regions, [float(values[: len(own)][own].mean()) for own in twins])

    @property
    def consistency(self) -> ByRegion[float]:
        """The CP of each region's shrunken estimate."""
        return self._regional(self._chances.shrunken)

    @property
    def raw_consistency(self) -> ByRegion[float]:
        """The CP of each region's own, unshrunken estimate."""
        return self._regional(self._chances.raw)

    @property
    def all_consistent(self) -> float:
        """Every region's shrunken estimate is consistent in the same trial."""
        return self._chances.all_regions

    @cached_property
    def _if_ineffective(self) -> list[Chances]:
        trial = self._procedure, _estimates(self.plan), self.tau, distance_of(self.plan)
        found = {
            region: if_ineffective(*trial, _rule(self.plan, self._procedure), region)
            for region in set(self._twins)
        }
        return [found[region] for region in self._twins]

    @property
    def consistency_if_ineffective(self) -> ByRegion[float]:
        """Each region's CP if its own true effect is 0, or at the margin, while the others are as assumed."""
        return by_region(self.plan.regions, [float(own.shrunken[0]) for own in self._if_ineffective])

    @property
    def raw_consistency_if_ineffective(self) -> ByRegion[float]:
        """The same for its raw estimate."""
        return by_region(self.plan.regions, [float(own.raw[0]) for own in self._if_ineffective])

    def _rows(self) -> list[dict[str, Any]]:
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return [
            {"region": region, **{name: values[region] for name, values in columns.items()}}
            for region in self.plan.regions
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row per region."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _fields(self) -> dict[str, Any]:
        names = ("tau", "tau2", "test", "weights", "critical_value", "power", "type1_error", "all_consistent")
        pools = [{"pool": name, **chances} for name, chances in pool_chances(self).items()]
        fields = {name: getattr(self, name) for name in names} | {"regions": self._rows()}
        return fields | ({"pools": pools} if pools else {})


def pool_chances(result: OperatingCharacteristics) -> dict[str, dict[str, float]]:
    """The ``consistency`` and the ``raw_consistency`` of each pool of an allocation."""
    shrunken, raw, _ = result._chances  # noqa: SLF001
    return {
        name: {"consistency": float(shrunken[at]), "raw_consistency": float(raw[at])}
        for at, name in enumerate(result._pools, start=len(result.plan.regions))  # noqa: SLF001
    }


def procedure_of(result: OperatingCharacteristics) -> Procedure:
    """The analysis that the figures are for."""
    return result._procedure  # noqa: SLF001


def as_planned(plan: Plan, tau: float) -> OperatingCharacteristics:
    """For the paper's analysis: DerSimonian–Laird's τ², and the z test."""
    given = assumptions_of(plan)
    return OperatingCharacteristics(
        plan, tau, Procedure(given.success, given.criteria, ESTIMATORS["dersimonian_laird"])
    )
