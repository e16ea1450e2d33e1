"""How a simulated trial is analysed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._numerics.normal import critical_value
from pymrct.analysis._pooling import TESTS, Pooled, method1, method2, pool, shrink
from pymrct.analysis._tau2 import TITLES, estimate_tau2, tau2_method
from pymrct.design._plan import Plan
from pymrct.design.fixed._design import FixedEffectsPlan
from pymrct.design.fixed._exact_binary import _TIE
from pymrct.design.random._design import RandomEffectsPlan
from pymrct.errors import InputError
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
    """An analysis of regional estimates. ``shift`` is the margin, on the scale of the effects."""

    retention: float
    shift: float
    critical: float
    """What the statistic must exceed."""
    tau2: str | float | None = None
    """An estimator's name, or the value that is taken as known."""
    test: str = "z"
    calibrated: bool = False
    pools: tuple[tuple[int, ...], ...] = ()
    """The positions of each pool's regions."""

    @abstractmethod
    def judge(self, draws: Draws) -> Verdicts:
        """Test each trial, and assess its regions."""

    def _by_pool(self, draws: Draws, overall: Pooled, **estimates: FloatArray) -> dict[str, BoolArray]:
        """Method 1 for each pool's mean of each kind of estimate, weighted by sampling precision."""
        if not self.pools:
            return {}
        found = {}
        usable = draws.usable
        variance = np.where(usable, draws.variance, np.inf)
        for name, regional in estimates.items():
            known = np.where(usable, regional, 0)
            with np.errstate(invalid="ignore", divide="ignore"):
                means = [pool(known[:, own], variance[:, own], 0.0).estimate for own in self.pools]
            found[f"pool_{name}"] = method1(
                np.column_stack(means), overall.estimate, self.retention, self.shift
            )
        return found

    def _verdicts(
        self, regional: FloatArray, overall: Pooled, missing: BoolArray, **criteria: Any
    ) -> Verdicts:
        statistic = overall.statistic(self.shift)
        consistent = method1(regional, overall.estimate, self.retention, self.shift)
        criteria |= {"consistency": consistent, "all_consistent": consistent.all(axis=-1)}
        return Verdicts(np.where(np.isnan(statistic), -np.inf, statistic), missing, criteria)


class RandomEffectsRule(Rule):
    """What :func:`analyze` does. A trial with a region that it would refuse is not significant."""

    def judge(self, draws: Draws) -> Verdicts:
        usable = draws.usable
        # With regions outermost in memory, sums over them run at full speed.
        estimate = np.asfortranarray(draws.estimate)
        variance = np.asfortranarray(np.where(usable, draws.variance, np.nan))
        tau2: Any = estimate_tau2(self.tau2, estimate, variance) if isinstance(self.tau2, str) else self.tau2
        overall = pool(estimate, variance, tau2, self.test)
        shrunken = shrink(estimate, variance, tau2, overall.estimate)
        return self._verdicts(
            shrunken,
            overall,
            ~usable,
            raw_consistency=method1(estimate, overall.estimate, self.retention, self.shift),
            zero_tau2=np.broadcast_to(tau2, len(estimate)) == 0,
            **self._by_pool(draws, overall, consistency=shrunken, raw_consistency=estimate),
        )


class FixedEffectsRule(Rule):
    """A z test of the inverse-variance mean, with each region judged by its own estimate.

    A region without an estimate is not consistent, and the other regions make up the overall estimate,
    and that of its pool.
    """

    def judge(self, draws: Draws) -> Verdicts:
        usable = draws.usable
        with np.errstate(invalid="ignore", divide="ignore"):
            overall = pool(np.where(usable, draws.estimate, 0), np.where(usable, draws.variance, np.inf), 0.0)
        regional = np.where(usable, draws.estimate, np.nan)
        return self._verdicts(
            regional,
            overall,
            ~usable,
            method2=method2(regional, self.shift).all(axis=-1),
            **self._by_pool(draws, overall, consistency=regional),
        )


class PooledRatesRule(Rule):
    """What an ``exact`` binary plan assumes: Wald's test of the two arms' rates over all regions."""

    def judge(self, draws: Draws) -> Verdicts:
        pooled = cast(Draws, draws.pooled)
        overall = Pooled(pooled.estimate, pooled.variance, None)
        # Rates are fractions, so a region can lie exactly on its threshold, which counts as consistent.
        regional, missing = draws.estimate + _TIE, np.zeros(draws.estimate.shape, dtype=np.bool_)
        return self._verdicts(regional, overall, missing, method2=method2(regional, self.shift).all(axis=-1))


def rule_for(plan: Plan, tau2: str | float | None, test: str | None, critical: float | None = None) -> Rule:
    """The analysis that the options ask for. A ``critical`` value is a calibrated one."""
    if isinstance(plan, RandomEffectsPlan):
        test = _checks.choice("test", "z" if test is None else test, TESTS)
        one_trial = np.ones(len(plan.regions))
        usual = pool(one_trial, one_trial, 0.0, test).critical(plan.alpha)
        options = _tau2(tau2, plan.tau), test, critical is not None
        return RandomEffectsRule(
            plan.retention, plan._shift, usual if critical is None else critical, *options
        )
    if tau2 is not None or test not in (None, "z"):
        name, value = ("test", test) if tau2 is None else ("tau2", tau2)
        raise InputError(
            f"{name} is {value!r}, but a fixed-effects plan is analysed by a z test without τ². "
            f"Leave {name} out, or simulate a random-effects plan."
        )
    rule = PooledRatesRule if isinstance(plan, FixedEffectsPlan) and plan.exact else FixedEffectsRule
    return rule(plan.retention, plan._shift, critical_value(plan.alpha))


def _tau2(tau2: str | float | None, tau: float) -> str | float:
    if tau2 is None:
        return "dersimonian_laird"
    if not isinstance(tau2, str):
        return _checks.non_negative("tau2", tau2)
    if tau2.casefold() == "known":
        return tau * tau
    try:
        return tau2_method(tau2)
    except InputError:
        return _checks.choice("tau2, if not a number,", tau2, [*TITLES, "known"])
