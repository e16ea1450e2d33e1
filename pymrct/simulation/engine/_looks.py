"""Simulated trials with interim looks: each is judged on its data at the look where it stops."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct.design._plan import Plan, arms_of
from pymrct.design.sequential._result import bounds_of
from pymrct.inference._success import Bounds
from pymrct.inference._tau2 import GivenTau2
from pymrct.inference._tests import Z_TEST, Overall
from pymrct.simulation.engine._rules import RandomEffectsRule, Rule, Verdicts
from pymrct.simulation.samplers._base import Draws, Stages


def _as_z(statistic: FloatArray, df: int | None) -> FloatArray:
    """The z statistic with the same p-value."""
    return statistic if df is None else np.asarray(-ndtri(stdtr(df, -statistic)))


class _InterimRule(RandomEffectsRule):
    """Leaves out the regions that have no estimate yet. One alone has a z test, and no τ² to estimate."""

    def judge(self, draws: Draws) -> Verdicts:
        procedure, usable = self._for(draws), draws.usable
        tau2, estimate, z = np.full((3, len(usable)), np.nan)
        shrunken = np.full(usable.shape, np.nan)
        lacking = ~usable.all(axis=1)
        for present in [np.ones(usable.shape[1], dtype=bool), *np.unique(usable[lacking], axis=0)]:
            rows = (usable == present).all(axis=1)
            if not (rows.any() and present.any()):
                continue
            own, cells = procedure, np.ix_(rows, present)
            if procedure.sizes is not None:
                own = dataclasses.replace(own, sizes=draws.extras["patients"][cells])
            if present.sum() == 1:
                known = procedure.tau2 if isinstance(procedure.tau2, GivenTau2) else GivenTau2(0.0)
                own = dataclasses.replace(own, tau2=known, test=Z_TEST)
            fit = own.fit(np.asfortranarray(draws.estimate[cells]), np.asfortranarray(draws.variance[cells]))
            tau2[rows], estimate[rows], shrunken[cells] = fit.tau2, fit.overall.estimate, fit.regional
            z[rows] = _as_z(fit.overall.statistic(procedure.criteria.shift), fit.overall.df)
        estimates = {"consistency": shrunken, "raw_consistency": np.where(usable, draws.estimate, np.nan)}
        found = self._verdicts(draws, Overall(estimate, np.ones_like(z)), estimates, zero_tau2=tau2 == 0)
        return found._replace(statistic=z)


class Stopped(NamedTuple):
    """Trials as they were at the look where each stopped."""

    look: IntArray
    significant: BoolArray
    verdicts: Verdicts
    extras: dict[str, Any]
    by_look: dict[str, Any]
    """Further values to count, with the axes trial, look and perhaps region."""


class Monitoring(NamedTuple):
    """A plan's looks. Every trial uses the planned bounds, whatever information it happens to have."""

    stages: Stages
    bounds: Bounds

    @staticmethod
    def of(plan: Plan) -> "Monitoring | None":
        if not (looks := plan.by_look):
            return None
        shares = np.array([look.at if plan.duration is None else 1.0 for look in looks])
        sizes = np.floor(shares[:, None, None] * np.transpose(arms_of(plan)) + 0.5).astype(np.int64)
        events = np.array([look.at_events or 0 for look in looks], dtype=np.int64)
        return Monitoring(Stages(np.ascontiguousarray(sizes), events), bounds_of(looks))

    @staticmethod
    def judge(rule: Rule, draws: Sequence[Draws]) -> tuple[FloatArray, list[Verdicts]]:
        """Each look's z statistics and verdicts. A t test is held to the bounds' nominal p-values."""
        interim = _InterimRule(rule.procedure, rule.pools) if isinstance(rule, RandomEffectsRule) else rule
        verdicts = [*map(interim.judge, draws[:-1]), rule.judge(draws[-1])]
        z = np.array([_as_z(found.statistic, found.df) for found in verdicts])
        z[z == -np.inf] = np.nan
        return z, verdicts

    def stop(self, rule: Rule, draws: Sequence[Draws]) -> Stopped:
        """Each trial at the first look that ends it."""
        z, verdicts = self.judge(rule, draws)
        look, significant = self.bounds.stops(z)
        here, is_final = look[:, None] == np.arange(len(draws)), look == len(draws) - 1
        succeeds = here & significant[:, None]

        def at_stop(values: Sequence[Any]) -> Any:
            return np.array(values)[look, np.arange(len(look))]

        criteria = {name: at_stop([own.criteria[name] for own in verdicts]) for name in verdicts[0].criteria}
        extras = {name: at_stop([own.extras[name] for own in draws]) for name in draws[0].extras}
        benefit = at_stop(
            [(rule.procedure.criteria.method2(own.estimate) & own.usable).all(1) for own in draws]
        )
        extras["size"] = extras["patients"].sum(axis=1)
        by_look = {
            "success_without_futility": self.bounds.without_futility().stops(z)[1],
            "look_efficacy": succeeds,
            "look_failure": here & ~succeeds,
            "look_method2": succeeds & benefit[:, None],
            "look_missing": np.stack([~own.usable for own in draws], axis=1),
            **{
                f"look_{name}": succeeds[..., None] & criteria[name][:, None, :]
                for name in ("consistency", "raw_consistency")
                if name in criteria
            },
            **{
                f"look_{name}": np.stack([own.extras[name] for own in draws], axis=1)
                for name in ("patients", "events", "overrun")
                if name in extras
            },
        }
        missing = verdicts[-1].missing & is_final[:, None]
        return Stopped(look, significant, Verdicts(at_stop(list(z)), missing, criteria), extras, by_look)
