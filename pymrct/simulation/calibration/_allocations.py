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
from pymrct.design.allocation._result import Allocation, RandomAllocation, achieved, problem_of
from pymrct.design.allocation._search import search
from pymrct.design.allocation._ties import nearest
from pymrct.design.random._characteristics import (
    OperatingCharacteristics,
    pool_chances,
    procedure_of,
)
from pymrct.design.random._design import (
    RandomEffectsPlan,
)
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import SuccessRule
from pymrct.simulation.calibration._search import noncentrality

_ROUNDS, _HALVINGS = 5, 3
_SURE = 1 - 1e-9
Levels = Mapping[Requirement, float]
"""Raised targets, as normal quantiles."""


class Shortfall(NamedTuple):
    """A requirement that is not met, and what the trial has instead."""

    requirement: Requirement
    value: float


def _is_target(item: Requirement) -> bool:
    return item.kind.endswith("_consistency")


def _with_tau_estimated(item: Requirement, result: OperatingCharacteristics) -> float:
    if item.kind == "min_unconditional_consistency":
        always = dataclasses.replace(procedure_of(result), success=SuccessRule(result.plan.alpha, -np.inf))
        result = OperatingCharacteristics(result.plan, result.tau, always)
    name, pools = (
        "raw_consistency" if item.kind == "min_raw_consistency" else "consistency",
        pool_chances(result),
    )
    value: float = pools[item.name][name] if item.name in pools else getattr(result, name)[item.name]
    return value * result.power if item.kind == "min_joint_consistency" else value


def shortfalls(allocation: Allocation, result: OperatingCharacteristics) -> list[Shortfall]:
    """The allocation's CP targets that a trial misses when τ² is estimated."""
    targets = filter(_is_target, problem_of(allocation).requirements)
    found = (Shortfall(item, _with_tau_estimated(item, result)) for item in targets)
    return [own for own in found if own.value < own.requirement.bound]


class Reallocator:
    """Solves the problem again. A ``size`` asks for the information that the old shares have at that n₀."""

    def __init__(
        self, allocation: RandomAllocation, analysis: Callable[[RandomEffectsPlan], Procedure]
    ) -> None:
        self.analysis = analysis
        self._spare: tuple[int, RandomAllocation] | None = None
        """An answer whose size the requirements set, and which therefore serves every smaller ``size``."""
        self.allocation, self.requirements = allocation, problem_of(allocation).requirements
        options = assumptions_of(allocation).arguments()
        self.trial = open_trial(allocation.endpoint, allocation.regions, "random", allocation.tau, **options)

    def _problem(self, size: int, raised: Levels) -> Problem:
        bounds = [
            item._replace(bound=min(float(ndtr(raised[item])), _SURE)) if item in raised else item
            for item in self.requirements
        ]
        # The allowance keeps the allocation itself feasible at its own size.
        needed = noncentrality(self.allocation, size) * (1 - 1e-12)
        return dataclasses.replace(problem_of(self.allocation), needed=needed, requirements=bounds)

    def _allocated(self, plan: Plan, size: int) -> RandomAllocation:
        """The plan's counts, with the allocation's requirements and what these counts give them."""
        given = self.allocation
        fields = {own.name: getattr(plan, own.name) for own in dataclasses.fields(plan)}
        return dataclasses.replace(
            given,
            **fields | {"size_given": False, "tau_source": given.tau_source},
            pools=remeasure(plan, {name: pool.members for name, pool in given.pools.items()}),
            total_cost=None
            if given.cost is None
            else float(np.sum(arms_of(plan), axis=0) @ [*given.cost.values()]),
            proven_optimal=False,
            _problem=self._problem(size, {}),
            _regions=remeasure(plan, {name: (name,) for name in given.regions}),
        )

    def _solved(self, size: int, raised: Levels) -> RandomAllocation | None:
        problem = self._problem(size, raised)
        if (sizes := search(problem).sizes) is None:
            return None
        sizes = nearest(problem, sizes, np.array([*self.allocation.fractions.values()]))
        return self._allocated(self.trial.plan(sizes), size)

    def at(self, size: int) -> RandomAllocation | None:
        """The cheapest allocation found that has this information and meets the requirements."""
        if self._spare and size <= self._spare[0]:
            return self._spare[1]
        plan = self._on_target(size)
        if plan and noncentrality(plan, plan.n_control) > noncentrality(self.allocation, 1.1 * size):
            self._spare = size, plan
        return plan

    def _missed(self, plan: RandomAllocation) -> list[Shortfall]:
        if not any(map(_is_target, self.requirements)):
            return []
        return shortfalls(plan, OperatingCharacteristics(plan, plan.tau, self.analysis(plan)))

    def _on_target(self, size: int) -> RandomAllocation | None:
        """The search knows only the formulas, so their targets rise until the integrals meet the real ones.

        If that fails, the targets hold by the formulas alone.
        """
        plan = first = self._solved(size, {})
        low, high = dict[Requirement, float](), dict[Requirement, float]()
        for attempt in range(_ROUNDS):
            if plan is None:
                break
            if not (missed := self._missed(plan)):
                return self._eased(size, plan, low, high) if attempt > 1 else plan
            low = high | {item: ndtri(min(achieved(plan, item), _SURE)) for item, _ in missed}
            lifts = {item: (ndtri(item.bound) - ndtri(value)) * 1.5**attempt for item, value in missed}
            high = {item: level + lifts.get(item, 0) for item, level in low.items()}
            plan = self._solved(size, high)
        return first

    def _eased(self, size: int, plan: RandomAllocation, low: Levels, high: Levels) -> RandomAllocation:
        """Take back some of the last rise, which may have been more than was needed."""
        for _ in range(_HALVINGS):
            middle = {item: (low[item] + high[item]) / 2 for item in high}
            if (smaller := self._solved(size, middle)) and not self._missed(smaller):
                plan, high = smaller, middle
            else:
                low = middle
        return plan

    def allows(self, plan: RandomEffectsPlan, procedure: Procedure) -> bool:
        """Whether these counts meet every requirement, by the formulas and with τ² estimated."""
        measured = self._allocated(plan, plan.n_control)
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
