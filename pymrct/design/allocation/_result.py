"""The result of an allocation."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from pymrct._result import ByRegion, Summary, Table, percent
from pymrct.design._plan import Plan
from pymrct.design.allocation._groups import Group, remeasure
from pymrct.design.allocation._problem import Requirement, counts_patients, wording
from pymrct.design.fixed._design import FixedEffectsPlan
from pymrct.design.random._design import RandomEffectsPlan

_LOW_WEIGHT = 0.2


def _shown(requirement: Requirement, value: float) -> str:
    return f"{value:.0f}" if counts_patients(requirement.kind) else percent(value, 2)


@dataclass(frozen=True, repr=False)
class Allocation(Plan):
    """The result of :func:`allocate`: its model's plan at the chosen counts, with how they were chosen."""

    _for_small_regions = "Set min_patients or min_share."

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

    def _limits_broken_by(self, plan: RandomEffectsPlan) -> list[str]:
        """The floors and caps that the same design breaks at another size, with what it has instead."""
        groups, broken = remeasure(plan, {**self._regions, **self.pools}), []
        for item in self._requirements:
            if item.kind == "max_total":
                value: float = plan.n_enrolled
            elif item.kind.endswith(("patients", "share")):
                value = getattr(groups[item.name], item.kind[4:])
            else:
                continue
            if (value - item.bound if item.kind.startswith("max") else item.bound - value) > 1e-9:
                broken.append(f"{wording(item)} (now {_shown(item, value)})")
        return broken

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

    def _tables(self) -> list[Table]:
        tables = []
        if self.pools:
            shrinks = self.model == "random"
            rows = [
                [
                    f"{name} ({', '.join(pool.members)})",
                    f"{pool.share:.4g}",
                    str(pool.patients),
                    percent(pool.consistency),
                ]
                + [percent(pool.own_weight), percent(pool.raw_consistency)] * shrinks
                for name, pool in self.pools.items()
            ]
            columns = ["Pool", "Fraction", "Patients", "CP"] + [
                "Weight on own data",
                "CP of raw estimate",
            ] * shrinks
            tables.append(Table("Pooled regions", columns, rows))
        if self._requirements:
            rows = [
                [wording(item), _shown(item, value)]
                for item, value in zip(
                    self._requirements, map(self._achieved, self._requirements), strict=True
                )
            ]
            tables.append(Table("Requirements", ["Requirement", "Achieved"], rows))
        return tables

    def _cautions(self) -> list[str]:
        notes = []
        guarded = {r.name for r in self._requirements if r.kind in ("min_raw_consistency", "min_own_weight")}
        targeted = [
            r.name for r in self._requirements if r.kind == "min_consistency" and r.name not in guarded
        ]
        groups = {**self._regions, **self.pools}
        if borrowed := [name for name in targeted if groups[name].own_weight < _LOW_WEIGHT]:
            notes.append(
                f"The CP target for {', '.join(borrowed)} is met mostly by shrinkage. Set "
                "min_raw_consistency or min_own_weight if the region must stand on its own data."
            )
        return notes

    def _summary(self) -> Summary:
        plain: Summary = super()._summary()  # type: ignore[safe-super]
        aim = "smallest" if self.cost is None else "cheapest"
        verdict = f"proven the {aim}" if self.proven_optimal else f"the {aim} found, but not proven so"
        costs = [] if self.cost is None else [("Cost", f"{self.total_cost:,.10g}")]
        prices = "; ".join(f"{region} {cost:g}" for region, cost in (self.cost or {}).items())
        conditions = "".join(f"; {wording(item)}" for item in self._requirements)
        return dataclasses.replace(
            plain,
            title=f"Regional allocation, {self.model} effects",
            inputs=[*plain.inputs, *([("Cost per patient", prices)] if prices else [])],
            findings=[*plain.findings, *costs, ("Allocation", verdict)],
            tables=[*plain.tables, *self._tables()],
            notes=[*self._cautions(), *plain.notes],
            methods=f"{plain.methods} The regional sizes are the {aim} found by a numerical search over "
            f"whole randomisation blocks (power at least {100 * self.target_power:g}%{conditions}).",
        )


@dataclass(frozen=True, repr=False)
class RandomAllocation(Allocation, RandomEffectsPlan):
    """An allocation under random effects."""


@dataclass(frozen=True, repr=False)
class FixedAllocation(Allocation, FixedEffectsPlan):
    """An allocation under fixed effects."""
