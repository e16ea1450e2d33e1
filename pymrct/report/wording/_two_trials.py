"""The summary of two trials whose results are pooled."""

from collections.abc import Mapping

from pymrct._result import Summary, Table, percent
from pymrct.design.two_trials._design import TwoTrialPlan
from pymrct.report.wording import _plans
from pymrct.report.wording._cautions import cautions
from pymrct.report.wording._fixed_plan import (
    at_least,
    criteria,
    legend,
    method1_columns,
    method2,
    trial_paragraph,
)

_POOLING = {
    "trials": "the two trials' estimates are weighted by the trials' sizes",
    "patients": "the patients of each arm are pooled over the two trials",
}


def _side_by_side(plan: TwoTrialPlan) -> list[tuple[str, str]]:
    """The trials' inputs, once where they agree."""
    first, second = (dict(_plans.inputs(trial)) for trial in plan.trials)
    rows = []
    for label in first | second:
        one, two = first.get(label, "-"), second.get(label, "-")
        rows.append((label, one if one == two else f"trial 1: {one} | trial 2: {two}"))
    return rows


def _pair_tables(plan: TwoTrialPlan) -> list[Table]:
    def table(title: str, columns: Mapping[str, Mapping[str, str]]) -> Table:
        rows = [[region, *(values[region] for values in columns.values())] for region in plan.regions]
        return Table(title, ["Region", *columns], rows)

    sizes: dict[str, Mapping[str, str]] = {}
    needed: dict[str, Mapping[str, str]] = {}
    for at, trial in enumerate(plan.trials):
        sizes[f"Fraction, trial {at + 1}"] = {r: f"{f:.4g}" for r, f in trial.fractions.items()}
        sizes[f"Control + treatment, trial {at + 1}"] = {
            r: f"{n} + {trial.regional_treatment[r]}" for r, n in trial.regional_control.items()
        }
        if trial.n_to_enrol > trial.n_enrolled:
            sizes[f"To enrol, trial {at + 1}"] = {r: str(n) for r, n in trial.regional_to_enrol.items()}
        needed[f"For CP {100 * plan.target:g}%, trial {at + 1}"] = {
            r: at_least(pair[at] if pair else None) for r, pair in plan.smallest_fractions.items()
        }
    return [table("Regions", sizes), table("Pooled consistency", method1_columns(plan) | needed)]


def summarise(plan: TwoTrialPlan) -> Summary:
    """Both trials' inputs and sizes, the pooled probabilities, and the fractions that each region needs."""
    words = ("pooled estimate", "both trials are significant")
    inputs = [*_side_by_side(plan), ("Pooling", _POOLING[plan.pooling])]
    if plan.control_means is not None:
        inputs.append(("Control means", " and ".join(f"{mean:g}" for mean in plan.control_means)))
    sizes = [
        (f"{label}, trial {number}", text)
        for number, trial in enumerate(plan.trials, 1)
        for label, text in _plans.sizes(trial)
    ]
    notes = [
        *(f"Trial {n}: {note}" for n, trial in enumerate(plan.trials, 1) for note in cautions(trial)),
        legend(*words, *plan.trials),
        "The last two columns are the pair of fractions that reaches the target with the fewest of the "
        "region's patients, one region at a time.",
    ]
    if any(pair and min(pair) == 0 < max(pair) for pair in plan.smallest_fractions.values()):
        notes.append(
            "A fraction of 0 leaves the region out of that trial. To keep it in both, use smallest_pair with "
            "at_least or equal."
        )
    first, second = map(trial_paragraph, plan.trials)
    trials = f"Trial 1: {first} Trial 2: {second}"
    if first == second:
        trials = f"Each of two independent trials is as follows. {first}"
    return Summary(
        title="Two fixed-effects trials, pooled",
        inputs=inputs,
        findings=[*sizes, ("Both significant", percent(plan.power)), method2(plan)],
        tables=_pair_tables(plan),
        notes=notes,
        methods=(
            f"{trials} For the pooled analysis, {_POOLING[plan.pooling]}. "
            f"{criteria(plan, *words, *plan.trials)}"
        ),
    )
