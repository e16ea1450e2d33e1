"""An allocation with more information, which still meets its requirements once τ² is estimated."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.design.allocation._groups import remeasure
from pymrct.design.allocation._open_trial import open_trial
from pymrct.design.allocation._problem import Problem, Requirement, bound_text
from pymrct.design.allocation._result import Allocation, RandomAllocation, achieved, requirements_of
from pymrct.design.allocation._search import search
from pymrct.design.random._characteristics import (
    OperatingCharacteristics,
    pool_chances,
)
from pymrct.design.random._design import (
    RandomEffectsPlan,
)
from pymrct.inference._procedure import Procedure
from pymrct.simulation.calibration._search import noncentrality

_TARGETS = ("min_consistency", "min_raw_consistency")
_ROUNDS = 6
_SURE = 1 - 1e-9


class Shortfall(NamedTuple):
    """A requirement that is not met, and what the trial has instead."""

    requirement: Requirement
    value: float


def shortfalls(allocation: Allocation, result: OperatingCharacteristics) -> list[Shortfall]:
    """The allocation's CP targets that a trial misses when τ² is estimated."""
    found = []
    for item in requirements_of(allocation):
        if item.kind in _TARGETS:
            name, pools = item.kind.removeprefix("min_"), pool_chances(result)
            value = pools[item.name][name] if item.name in pools else getattr(result, name)[item.name]
            if value < item.bound:
                found.append(Shortfall(item, value))
    return found


class Reallocator:
    """Solves the problem again. A ``size`` asks for the information that the old shares have at that n₀."""

    def __init__(self, allocation: RandomAllocation) -> None:
        self.allocation, self.requirements = allocation, requirements_of(allocation)
        options = assumptions_of(allocation).arguments()
        self.trial = open_trial(allocation.endpoint, allocation.regions, "random", allocation.tau, **options)
        self.prices = np.array([(allocation.cost or {}).get(name, 1.0) for name in allocation.regions])

    def _problem(self, size: int, raised: Mapping[Requirement, float]) -> Problem:
        bounds = [item._replace(bound=raised.get(item, item.bound)) for item in self.requirements]
        # The allowance keeps the allocation itself feasible at its own size.
        needed = noncentrality(self.allocation, size) * (1 - 1e-12)
        return Problem(self.trial.model, needed, bounds, self.prices / self.prices.min(), self.trial.block)

    def _allocated(self, plan: Plan) -> RandomAllocation:
        """The plan's counts, with the allocation's requirements and what these counts give them."""
        given = self.allocation
        fields = {own.name: getattr(plan, own.name) for own in dataclasses.fields(plan)}
        cost = float(self.prices @ np.sum(arms_of(plan), axis=0))
        return dataclasses.replace(
            given,
            **fields | {"size_given": False, "tau_source": given.tau_source},
            pools=remeasure(plan, {name: pool.members for name, pool in given.pools.items()}),
            total_cost=None if given.cost is None else cost,
            proven_optimal=False,
            _regions=remeasure(plan, {name: (name,) for name in given.regions}),
        )

    def _solved(self, size: int, raised: Mapping[Requirement, float]) -> RandomAllocation | None:
        sizes = search(self._problem(size, raised)).sizes
        return None if sizes is None else self._allocated(self.trial.plan(sizes))

    def at(self, size: int, analysis: Callable[[RandomEffectsPlan], Procedure]) -> RandomAllocation | None:
        """The search knows only the formulas, so their targets rise until the integrals meet the real ones.

        If that fails, the targets hold by the formulas alone.
        """
        plan = first = self._solved(size, {})
        raised: dict[Requirement, float] = {}
        for attempt in range(_ROUNDS if any(item.kind in _TARGETS for item in self.requirements) else 0):
            if plan is None:
                break
            missed = shortfalls(plan, OperatingCharacteristics(plan, plan.tau, analysis(plan)))
            if not missed:
                return plan
            for item, value in missed:
                lift = (ndtri(item.bound) - ndtri(value)) * 1.5**attempt
                raised[item] = min(float(ndtr(ndtri(achieved(plan, item)) + lift)), _SURE)
            plan = self._solved(size, raised)
        return first

    def allows(self, plan: RandomEffectsPlan, procedure: Procedure) -> bool:
        """Whether these counts meet every requirement, by the formulas and with τ² estimated."""
        measured = self._allocated(plan)
        return all(
            (achieved(measured, item) - item.bound) * (1 if item.kind.startswith("min") else -1) > -1e-9
            for item in self.requirements
        ) and not shortfalls(measured, OperatingCharacteristics(measured, plan.tau, procedure))

    def caps(self, size: int) -> list[str]:
        """The requirements without any one of which the search finds an allocation at this size."""
        problem = self._problem(size, {})
        for item in self.requirements:
            rest = [other for other in problem.requirements if other != item]
            fewer = dataclasses.replace(problem, requirements=rest)
            if search(fewer, first_only=True).sizes is None:
                problem = fewer
        return [
            f"{bound_text(item.kind, item.name, item.bound)} ({item.kind})" for item in problem.requirements
        ]
