"""How a simulated trial is analysed, and what is counted of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.design._plan import Plan, assumptions_of
from pymrct.design.fixed._exact_binary import TIE
from pymrct.errors import InputError
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import GivenTau2, tau2_source
from pymrct.inference._tests import Overall, overall_test
from pymrct.inference._weighting import weighted_mean
from pymrct.simulation.samplers._base import Draws


class Verdicts(NamedTuple):
    """Per trial: the test statistic, which is −∞ where there is no test."""

    statistic: FloatArray
    missing: BoolArray
    """Per region too: whether it has no usable estimate."""
    criteria: dict[str, BoolArray]
    """What is counted among the significant trials."""


@dataclass(frozen=True)
class Rule(ABC):
    """A procedure, with what it does about regions that have no estimate."""

    procedure: Procedure
    pools: tuple[tuple[int, ...], ...] = ()
    """The positions of each pool's regions."""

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
        found["all_consistent"] = found["consistency"].all(axis=-1)
        statistic = overall.statistic(criteria.shift)
        return Verdicts(np.where(np.isnan(statistic), -np.inf, statistic), ~usable, found)


class RandomEffectsRule(Rule):
    """What :func:`analyze` does. A trial with a region that it would refuse is not significant."""

    def judge(self, draws: Draws) -> Verdicts:
        # With regions outermost in memory, sums over them run at full speed.
        estimate = np.asfortranarray(draws.estimate)
        variance = np.asfortranarray(np.where(draws.usable, draws.variance, np.nan))
        tau2, overall, shrunken = self.procedure.fit(estimate, variance)
        estimates = {"consistency": shrunken, "raw_consistency": estimate}
        return self._verdicts(draws, overall, estimates, zero_tau2=np.broadcast_to(tau2, len(estimate)) == 0)


class FixedEffectsRule(Rule):
    """A z test of the inverse-variance mean, with each region judged by its own estimate.

    A region without an estimate is not consistent, and the other regions make up the overall estimate,
    and that of its pool.
    """

    def judge(self, draws: Draws) -> Verdicts:
        usable = draws.usable
        with np.errstate(invalid="ignore", divide="ignore"):
            fit = self.procedure.fit(
                np.where(usable, draws.estimate, 0), np.where(usable, draws.variance, np.inf)
            )
        regional = np.where(usable, draws.estimate, np.nan)
        method2 = self.procedure.criteria.method2(regional).all(axis=-1)
        return self._verdicts(draws, fit.overall, {"consistency": regional}, method2=method2)


class OverallRatesRule(Rule):
    """What an ``exact`` binary plan assumes: Wald's test of the two arms' rates over all regions."""

    def judge(self, draws: Draws) -> Verdicts:
        whole = cast(Draws, draws.all_regions)
        # Rates are fractions, so a region can lie exactly on its threshold, which counts as consistent.
        regional = draws.estimate + TIE
        method2 = self.procedure.criteria.method2(regional).all(axis=-1)
        verdicts = self._verdicts(
            draws, Overall(whole.estimate, whole.variance), {"consistency": regional}, method2=method2
        )
        return verdicts._replace(missing=np.zeros_like(verdicts.missing))


def rule_for(plan: Plan, tau2: str | float | None, test: str | None, critical: float | None = None) -> Rule:
    """The analysis that the options ask for. A ``critical`` value is a calibrated one."""
    assumptions = assumptions_of(plan)
    success, criteria = SuccessRule(plan.alpha, critical), assumptions.criteria
    if assumptions.random:
        source = tau2_source("dersimonian_laird" if tau2 is None else tau2, known=assumptions.random.tau**2)
        return RandomEffectsRule(
            Procedure(success, criteria, source, overall_test("z" if test is None else test))
        )
    if tau2 is not None or test not in (None, "z"):
        name, value = ("test", test) if tau2 is None else ("tau2", tau2)
        raise InputError(
            f"{name} is {value!r}, but a fixed-effects plan is analysed by a z test without τ². "
            f"Leave {name} out, or simulate a random-effects plan.",
            field=name,
        )
    return (OverallRatesRule if assumptions.exact else FixedEffectsRule)(Procedure(success, criteria))
