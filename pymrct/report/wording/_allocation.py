"""An allocation: its model's plan, with the requirements and how they were met."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from pymrct._result import Summary, Table, percent
from pymrct.design._plan import assumptions_of
from pymrct.design.allocation._problem import KINDS, bound_text, counts_patients
from pymrct.design.allocation._result import Allocation
from pymrct.endpoints._phrases import series
from pymrct.report.wording import _fixed_plan, _random_plan

_LOW_WEIGHT = 0.2
_MODELS: dict[str, Any] = {"fixed": _fixed_plan, "random": _random_plan}


def _requirements(plan: Allocation) -> list[tuple[str, str, float, float]]:
    """The kind, the region or pool, the bound and what was achieved."""
    return [tuple(row.values()) for row in plan._fields()["requirements"]]


def _shown(kind: str, value: float) -> str:
    return f"{value:.0f}" if counts_patients(kind) else percent(value, 2)


def _conditions(plan: Allocation) -> Iterator[str]:
    """The requirements as phrases, each with all the regions that share it."""
    shared: dict[tuple[str, float], list[str]] = {}
    for kind, name, bound, _ in _requirements(plan):
        shared.setdefault((kind, bound), []).append(name)
    for (kind, bound), names in shared.items():
        noun, _, side = KINDS[kind].rpartition(" at ")
        where = "all" if kind == "max_total" else f"{'each of ' if len(names) > 1 else ''}{series(names)}"
        if counts_patients(kind):
            yield f"at {side} {bound:.0f} patients in {where}"
        else:
            yield f"{'an' if noun[0] == 'u' else 'a'} {noun} of at {side} {100 * bound:.4g}% in {where}"


def requirement_tables(plan: Allocation) -> Iterator[Table]:
    if plan.pools:
        columns = ["Pool", "Fraction", "Patients", "CP", "Weight on own data", "CP of raw estimate"]
        rows = [
            [
                f"{name} ({', '.join(pool.members)})",
                f"{pool.share:.4g}",
                str(pool.patients),
                *map(percent, (pool.consistency, pool.own_weight, pool.raw_consistency)),
            ]
            for name, pool in plan.pools.items()
        ]
        width = len(columns) if plan.model == "random" else 4
        yield Table("Pooled regions", columns[:width], [row[:width] for row in rows])
    if rows := [[bound_text(*item[:3]), _shown(item[0], item[3])] for item in _requirements(plan)]:
        yield Table("Requirements", ["Requirement", "Achieved"], rows)
    if plan.least_patients:
        allocated = {
            name: count + plan.regional_treatment[name] for name, count in plan.regional_control.items()
        }
        allocated |= {name: pool.patients for name, pool in plan.pools.items()}
        yield Table(
            "The fewest patients that meet every requirement at this "
            f"{'total' if plan.cost is None else 'cost'}",
            ["Region", "Allocated", "Fewest"],
            [[name, str(allocated[name]), str(least)] for name, least in plan.least_patients.items()],
        )


def _cautions(plan: Allocation) -> Iterator[str]:
    asked = _requirements(plan)
    guarded = {name for kind, name, *_ in asked if kind in ("min_raw_consistency", "min_own_weight")}
    targeted = [name for kind, name, *_ in asked if kind == "min_consistency" and name not in guarded]
    weights = {
        **getattr(plan, "own_weight", {}),
        **{name: pool.own_weight for name, pool in plan.pools.items()},
    }
    if borrowed := [name for name in targeted if weights.get(name, 1) < _LOW_WEIGHT]:
        yield (
            f"The CP target for {', '.join(borrowed)} is met mostly by shrinkage. Set "
            "min_raw_consistency or min_own_weight if the region must stand on its own data."
        )


def summarise(plan: Allocation) -> Summary:
    """The plan's summary, with the search's verdict and its requirements."""
    plain: Summary = _MODELS[plan.model].summarise(plan, "Set min_patients or min_share.")
    # What a region needs follows from the requirements here, and not from the fixed plan's one target.
    tables = [table for table in plain.tables if not table.title.startswith(_fixed_plan.LEAST)]
    notes = [note for note in plain.notes if not note.startswith(_fixed_plan.LEAST)]
    if len(plan.least_patients) > 1:
        notes.append("The fewest patients are found for one region at a time.")
    if any(assumptions_of(plan).definition.unevaluable()):
        notes.append("Requirements count the patients who are left after dropout.")
    aim = "smallest" if plan.cost is None else "cheapest"
    verdict = f"proven the {aim}" if plan.proven_optimal else f"the {aim} found, but not proven so"
    costs = [] if plan.cost is None else [("Cost", f"{plan.total_cost:,.10g}")]
    prices = "; ".join(f"{region} {cost:g}" for region, cost in (plan.cost or {}).items())
    conditions = series([f"a power of at least {100 * plan.target_power:g}%", *_conditions(plan)])
    return dataclasses.replace(
        plain,
        title=f"Regional allocation, {plan.model} effects",
        inputs=[*plain.inputs, *([("Cost per patient", prices)] if prices else [])],
        findings=[*plain.findings, *costs, ("Allocation", verdict)],
        tables=[*tables, *requirement_tables(plan)],
        notes=[*_cautions(plan), *notes],
        methods=f"{plain.methods} The regional sizes are the {aim} that a numerical search over "
        f"whole randomisation blocks found to give {conditions}.",
    )
