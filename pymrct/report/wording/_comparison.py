"""The allocation strategies of ICH E17, side by side."""

from pymrct._result import Summary, Table, percent
from pymrct.design.allocation._comparison import STRATEGIES, AllocationComparison, patients, raw_consistency
from pymrct.report.wording import _plans


def summarise(result: AllocationComparison) -> Summary:
    """A row per strategy."""
    first = next(iter(result.plans.values()))
    columns = ["Strategy", "Patients", "Power", *result.population]
    columns += ["Lowest CP", "Lowest CP of raw estimate"] if first.model == "random" else ["Lowest CP"]
    rows = []
    for strategy, title in STRATEGIES.items():
        cells = ["infeasible", *["-"] * len(columns)]
        if plan := result.plans.get(strategy):
            lowest = (percent(min(values.values())) for values in (plan.consistency, raw_consistency(plan)))
            cells = [str(plan.n_total), percent(plan.power), *map(str, patients(plan).values()), *lowest]
        rows.append([title, *cells][: len(columns)])
    rules = [
        ("Target power", f"{100 * first.target_power:g}%"),
        ("Population", "; ".join(f"{region} {size:g}" for region, size in result.population.items())),
        (
            "Preservation",
            f"raw estimate's CP at least {100 * result.min_raw_consistency:g}% in {', '.join(result.focus)}",
        ),
        ("Local significance", f"{100 * result.local_power:g}% power in every region alone"),
        ("Fixed minimum", f"{result.minimum} patients per region"),
    ]
    setting = "The last three strategies set floors, and enrol in proportion to the population above them."
    if retained := _plans.retained(first):
        setting += f" Method 1 is applied to the {retained}."
    if first.n_to_enrol > first.n_enrolled:
        setting += " The patients are those who remain after dropout: more must be enrolled."
    ends = " It ends at a number of events." if _plans.protocol_end(first) else ""
    return Summary(
        title=f"The allocation strategies of ICH E17, {first.model} effects",
        inputs=[*first._summary().inputs, *rules],
        tables=[Table("Patients in both arms", columns, rows)],
        notes=[*(f"{STRATEGIES[name]}: {reason}" for name, reason in result.infeasible.items()), setting],
        methods=f"{_plans.protocol_opening(first)} The trial was sized under {first.model} effects by "
        f"each of the five allocation strategies of ICH E17.{ends} {setting}",
    )
