"""The table that compares allocation strategies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pymrct._result import ByRegion, Result, Summary, Table, percent
from pymrct.design import _describe
from pymrct.design._plan import Plan

if TYPE_CHECKING:
    import pandas as pd

_TITLES = {
    "proportional": "Proportional",
    "equal": "Equal",
    "preservation_of_effect": "Preservation of effect",
    "local_significance": "Local significance",
    "fixed_minimum": "Fixed minimum",
}


def _raw(plan: Plan) -> dict[str, float]:
    """Under fixed effects no estimate is shrunken."""
    return getattr(plan, "raw_consistency", plan.consistency)


@dataclass(frozen=True, repr=False)
class AllocationComparison(Result):
    """The result of :func:`compare_allocations`."""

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
        for strategy in _TITLES:
            row: dict[str, Any] = {"strategy": strategy, "feasible": strategy in self.plans}
            if plan := self.plans.get(strategy):
                row |= {"n_total": plan.n_total, "power": plan.power}
                columns: dict[str, Any] = {
                    "patients": _patients(plan),
                    "consistency": plan.consistency,
                    "raw_consistency": _raw(plan),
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

    def _summary(self) -> Summary:
        first = next(iter(self.plans.values()))
        columns = ["Strategy", "Patients", "Power", *self.population]
        columns += ["Lowest CP"] + ["Lowest CP of raw estimate"] * (first.model == "random")
        rows = []
        for strategy, title in _TITLES.items():
            cells = ["infeasible", *["-"] * len(columns)]
            if plan := self.plans.get(strategy):
                lowest = (percent(min(values.values())) for values in (plan.consistency, _raw(plan)))
                cells = [str(plan.n_total), percent(plan.power), *map(str, _patients(plan).values()), *lowest]
            rows.append([title, *cells][: len(columns)])
        rules = [
            ("Target power", f"{100 * first.target_power:g}%"),
            ("Population", "; ".join(f"{region} {size:g}" for region, size in self.population.items())),
            (
                "Preservation",
                f"raw estimate's CP at least {100 * self.min_raw_consistency:g}% in {', '.join(self.focus)}",
            ),
            ("Local significance", f"{100 * self.local_power:g}% power in every region alone"),
            ("Fixed minimum", f"{self.minimum} patients per region"),
        ]
        setting = (
            "The last three strategies set floors, and enrol in proportion to the population above them."
        )
        ends = " It ends at a number of events." * bool(_describe.protocol_end(first))
        return Summary(
            title=f"The allocation strategies of ICH E17, {first.model} effects",
            inputs=[*first._summary().inputs, *rules],
            tables=[Table("Patients in both arms", columns, rows)],
            notes=[*(f"{_TITLES[name]}: {reason}" for name, reason in self.infeasible.items()), setting],
            methods=f"{_describe.protocol_opening(first)} The trial was sized under {first.model} effects by "
            f"each of the five allocation strategies of ICH E17.{ends} {setting}",
        )


def _patients(plan: Plan) -> dict[str, int]:
    return {region: n + plan.regional_treatment[region] for region, n in plan.regional_control.items()}
