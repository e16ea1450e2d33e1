"""The result of an allocation."""

from dataclasses import dataclass
from typing import Any

from pymrct._result import ByRegion
from pymrct.design._plan import Plan
from pymrct.design.allocation._groups import Group
from pymrct.design.allocation._problem import Requirement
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
    _requirements: tuple[Requirement, ...]
    _regions: ByRegion[Group]

    def _achieved(self, requirement: Requirement) -> float:
        if requirement.kind == "max_total":
            return self.n_total
        return float(getattr({**self._regions, **self.pools}[requirement.name], requirement.kind[4:]))

    def _requirement_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "requirement": item.kind,
                "applies_to": item.name,
                "bound": item.bound,
                "achieved": self._achieved(item),
            }
            for item in self._requirements
        ]

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {
            "pools": [{"pool": name, **vars(group)} for name, group in self.pools.items()],
            "requirements": self._requirement_rows(),
            "cost": self.cost,
            "total_cost": self.total_cost,
            "proven_optimal": self.proven_optimal,
        }


@dataclass(frozen=True, repr=False)
class RandomAllocation(Allocation, RandomEffectsPlan):
    """An allocation under random effects."""


@dataclass(frozen=True, repr=False)
class FixedAllocation(Allocation, FixedEffectsPlan):
    """An allocation under fixed effects."""
