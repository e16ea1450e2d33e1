"""The result of an allocation."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion
from pymrct.design._plan import Plan
from pymrct.design.allocation._forms import FORMS, in_form
from pymrct.design.allocation._groups import Group
from pymrct.design.allocation._models import Box
from pymrct.design.allocation._problem import Problem, Requirement
from pymrct.design.allocation._ties import fewest
from pymrct.design.fixed._design import FixedEffectsPlan
from pymrct.design.random._design import RandomEffectsPlan


@dataclass(frozen=True, repr=False)
class Allocation(Plan):
    """The result of :func:`allocate`: its model's plan at the chosen counts, with how they were chosen."""

    _wording = "allocation"

    pools: ByRegion[Group]
    """Each pool's patients, share, CPs and weight on its own data."""
    cost: ByRegion[float] | None
    """Per patient, as given."""
    total_cost: float | None
    proven_optimal: bool
    """Whether the search ruled out every smaller or cheaper allocation. The requirements hold either way."""
    _problem: Problem = field(compare=False)
    _regions: ByRegion[Group]

    @property
    def _blocks(self) -> FloatArray:
        return np.array([region.patients / self._problem.block for region in self._regions.values()])

    @cached_property
    def least_patients(self) -> ByRegion[int]:
        """For each region or pool that has a minimum to meet, the fewest patients with which it can.

        The trial's total, or its cost, stays as it is, and every other requirement still holds.
        """
        asked = self._problem.requirements
        groups = {item.name: item.members for item in asked if item.kind.startswith("min")}
        return ByRegion({name: fewest(self._problem, self._blocks, group) for name, group in groups.items()})

    def _requirement_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "requirement": item.kind,
                "applies_to": item.name,
                "bound": item.bound,
                "achieved": achieved(self, item),
            }
            for item in self._problem.requirements
        ]

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {
            "pools": [{"pool": name, **vars(group)} for name, group in self.pools.items()],
            "requirements": self._requirement_rows(),
            "least_patients": self.least_patients,
            "cost": self.cost,
            "total_cost": self.total_cost,
            "proven_optimal": self.proven_optimal,
        }


def problem_of(plan: Allocation) -> Problem:
    """What the counts solve."""
    return plan._problem  # noqa: SLF001


def achieved(plan: Allocation, requirement: Requirement) -> float:
    """What the counts give of the quantity that a requirement bounds."""
    if requirement.kind == "max_total":
        return plan.n_enrolled
    if (form := requirement.kind.split("_")[1]) in FORMS:
        blocks, members = plan._blocks[None], np.array([requirement.members], dtype=float)  # noqa: SLF001
        return float(in_form(problem_of(plan).model, Box(blocks, blocks), members, form)[0, 0])
    return float(getattr({**plan._regions, **plan.pools}[requirement.name], requirement.kind[4:]))  # noqa: SLF001


@dataclass(frozen=True, repr=False)
class RandomAllocation(Allocation, RandomEffectsPlan):
    """An allocation under random effects."""


@dataclass(frozen=True, repr=False)
class FixedAllocation(Allocation, FixedEffectsPlan):
    """An allocation under fixed effects."""
