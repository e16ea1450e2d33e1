"""The table that compares allocation strategies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pymrct._result import ByRegion, Result
from pymrct.design._plan import Plan

if TYPE_CHECKING:
    import pandas as pd

STRATEGIES = {
    "proportional": "Proportional",
    "equal": "Equal",
    "preservation_of_effect": "Preservation of effect",
    "local_significance": "Local significance",
    "fixed_minimum": "Fixed minimum",
}


def raw_consistency(plan: Plan) -> dict[str, float]:
    """Under fixed effects no estimate is shrunken."""
    return getattr(plan, "raw_consistency", plan.consistency)


@dataclass(frozen=True, repr=False)
class AllocationComparison(Result):
    """The result of :func:`compare_allocations`."""

    _wording = "comparison"

    population: ByRegion[float]
    minimum: int
    focus: tuple[str, ...]
    min_raw_consistency: float
    local_power: float
    plans: dict[str, Plan]
    """By strategy, the plan at its counts."""
    infeasible: dict[str, str]
    """The strategies that have no plan, each with the reason."""

    def to_frame(self) -> pd.DataFrame:
        """A row per strategy, with each region's patients and CPs."""
        import pandas as pd

        rows = []
        for strategy in STRATEGIES:
            row: dict[str, Any] = {"strategy": strategy, "feasible": strategy in self.plans}
            if plan := self.plans.get(strategy):
                row |= {"n_total": plan.n_total, "power": plan.power}
                columns: dict[str, Any] = {
                    "patients": patients(plan),
                    "consistency": plan.consistency,
                    "raw_consistency": raw_consistency(plan),
                }
                row |= {
                    f"{name}[{r}]": value for name, values in columns.items() for r, value in values.items()
                }
            rows.append(row)
        frame = pd.DataFrame(rows)
        return frame.astype(
            {name: "Int64" for name in frame if str(name).startswith(("n_total", "patients["))}
        )

    def _fields(self) -> dict[str, Any]:
        return vars(self)


def patients(plan: Plan) -> dict[str, int]:
    """Each region's patients, in both arms."""
    return {region: n + plan.regional_treatment[region] for region, n in plan.regional_control.items()}
