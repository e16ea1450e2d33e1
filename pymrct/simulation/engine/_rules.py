"""How a simulated trial is analysed, and what is counted of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._options import option
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.design.fixed._exact_binary import TIE
from pymrct.errors import InputError
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import GivenTau2, tau2_source
from pymrct.inference._tests import Overall, overall_test
from pymrct.inference._weighting import WEIGHTS, weighted_mean
from pymrct.simulation.samplers._base import Draws, Model

PRIMARY = "primary"


class Verdicts(NamedTuple):
    """Per trial: the test statistic, which is −∞ where there is no test."""

    statistic: FloatArray
    missing: BoolArray
    """Per region too: whether it has no usable estimate."""
    criteria: dict[str, BoolArray]
    """What is counted among the significant trials."""
    df: int | None = None
    """That of a t statistic."""


@dataclass(frozen=True)
class Rule(ABC):
    """A procedure, with what it does about regions that have no estimate."""

    procedure: Procedure
    pools: tuple[tuple[int, ...], ...] = ()
    """The positions of each pool's regions."""

    model: ClassVar[Model | None] = None
    """The fit to all patients that the sampler must supply."""

    @property
    def test(self) -> str:
        """The overall test, as users name it."""
        return PRIMARY if self.model == PRIMARY else self.procedure.test.name

    @property
    def weights(self) -> str | None:
        """Those of the regional estimates, where their mean is tested."""
        return None if self.model else self.procedure.weights

    def _for(self, draws: Draws) -> Procedure:
        """Weights by patients go by those who have enrolled."""
        if self.procedure.sizes is None or "patients" not in draws.extras:
            return self.procedure
        return replace(self.procedure, sizes=draws.extras["patients"])

    @property
    def tau2(self) -> str | float | None:
        """The estimator's name, or the value that is taken as known."""
        source = self.procedure.tau2
        if source is None:
            return None
        return source.value if isinstance(source, GivenTau2) else source.name

    @abstractmethod
    def judge(self, draws: Draws) -> Verdicts:
        """Test each trial, and assess its regions."""

    def _verdicts(
        self, draws: Draws, overall: Overall, estimates: dict[str, FloatArray], **found: Any
    ) -> Verdicts:
        """Method 1 for each kind of estimate: by region, and for each pool's mean by sampling precision."""
        criteria, usable = self.procedure.criteria, draws.usable
        for name, regional in estimates.items():
            found[name] = criteria.method1(regional, overall.estimate)
            if self.pools:
                with np.errstate(invalid="ignore", divide="ignore"):
                    known, weight = np.where(usable, regional, 0), np.where(usable, 1 / draws.variance, 0)
                    means = [weighted_mean(known[:, own], weight[:, own]) for own in self.pools]
                found[f"pool_{name}"] = criteria.method1(np.column_stack(means), overall.estimate)
        if draws.later is not None:
            found["cohort_consistency"] = criteria.method1(draws.later, overall.estimate)[:, 0]
        found["all_consistent"] = found["consistency"].all(axis=-1)
        statistic = overall.statistic(criteria.shift)
        return Verdicts(np.where(np.isnan(statistic), -np.inf, statistic), ~usable, found, overall.df)


class RandomEffectsRule(Rule):
    """What :func:`analyze` does. A trial with a region that it would refuse is not significant."""

    def judge(self, draws: Draws) -> Verdicts:
        # With regions outermost in memory, sums over them run at full speed.
        estimate = np.asfortranarray(draws.estimate)
        variance = np.asfortranarray(np.where(draws.usable, draws.variance, np.nan))
        tau2, overall, shrunken = self._for(draws).fit(estimate, variance)
        estimates = {"consistency": shrunken, "raw_consistency": estimate}
        return self._verdicts(draws, overall, estimates, zero_tau2=np.broadcast_to(tau2, len(estimate)) == 0)


class FixedEffectsRule(Rule):
    """A z test of the regions' weighted mean, with each region judged by its own estimate.

    A region without an estimate is not consistent, and the other regions make up the overall estimate,
    and that of its pool.
    """

    def _overall(self, draws: Draws) -> Overall:
        usable = draws.usable
        estimate, variance = np.where(usable, draws.estimate, 0), np.where(usable, draws.variance, np.inf)
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._for(draws).fit(estimate, variance).overall

    def _regional(self, draws: Draws) -> FloatArray:
        return np.asfortranarray(np.where(draws.usable, draws.estimate, np.nan))

    def judge(self, draws: Draws) -> Verdicts:
        regional = self._regional(draws)
        method2 = self.procedure.criteria.method2(regional).all(axis=-1)
        return self._verdicts(draws, self._overall(draws), {"consistency": regional}, method2=method2)


class PrimaryRule(FixedEffectsRule):
    """The test of one model for all patients, whose estimate the regions are compared with."""

    model: ClassVar[Model] = "primary"

    def _overall(self, draws: Draws) -> Overall:
        return cast(Overall, draws.overall)


class OverallRatesRule(PrimaryRule):
    """What an ``exact`` binary plan assumes: Wald's test of the two arms' rates over all regions."""

    model = "wald"

    def _regional(self, draws: Draws) -> FloatArray:
        # Rates are fractions, so a region can lie exactly on its threshold, which counts as consistent.
        return draws.estimate + TIE

    def judge(self, draws: Draws) -> Verdicts:
        return super().judge(draws)._replace(missing=np.zeros(draws.estimate.shape, dtype=np.bool_))


def _fixed_kind(tau2: str | float | None, test: str | None, weights: str | None, exact: bool) -> type[Rule]:
    if tau2 is not None or test not in (None, "z", PRIMARY):
        name, value = ("test", test) if tau2 is None else ("tau2", tau2)
        raise InputError(
            f"{name} is {value!r}, but a fixed-effects plan is analysed by a z test without τ² "
            f"({option('test', 'z')}) or by its primary model, which is the default. Leave {name} out, or "
            "simulate a random-effects plan.",
            field=name,
        )
    if weights is not None and test == PRIMARY:
        raise InputError(
            f"The primary model is fitted to all patients, and takes no {option('weights', weights)}. Leave "
            "out the weights, or else the test for a z test of the regions' weighted mean.",
            field="weights",
        )
    if exact and weights is None and test != PRIMARY:
        return OverallRatesRule
    return PrimaryRule if weights is None and test != "z" else FixedEffectsRule


def rule_for(
    plan: Plan,
    tau2: str | float | None = None,
    test: str | None = None,
    weights: str | None = None,
    critical: float | None = None,
) -> Rule:
    """The analysis that the options ask for. A ``critical`` value is a calibrated one."""
    assumptions = assumptions_of(plan)
    procedure = Procedure(SuccessRule(plan.alpha, critical), assumptions.criteria)
    if weights is not None and _checks.choice("weights", weights, WEIGHTS) == "patients":
        procedure = replace(procedure, sizes=tuple(np.add(*arms_of(plan), dtype=np.float64).tolist()))
    if not assumptions.random:
        return _fixed_kind(tau2, test, weights, assumptions.exact)(procedure)
    if test == PRIMARY:
        raise InputError(
            f"{option('test', test)} is for a fixed-effects plan: the primary model has no τ², so it does "
            f"not test the mean of random regional effects. Give {option('weights', 'patients')} for weights "
            "that do not depend on the outcomes, or simulate a fixed-effects plan.",
            field="test",
        )
    source = tau2_source("dersimonian_laird" if tau2 is None else tau2, known=assumptions.random.tau**2)
    return RandomEffectsRule(
        replace(procedure, tau2=source, test=overall_test("z" if test is None else test))
    )
