"""The summaries of fixed-effects plans, for one trial and for two."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from pymrct._result import Summary, Table, percent
from pymrct.design import _describe
from pymrct.design._cautions import cautions

if TYPE_CHECKING:
    from pymrct.design.fixed._design import FixedEffectsPlan
    from pymrct.design.two_trials._design import TwoTrialPlan

_POOLING = {
    "trials": "the two trials' estimates are weighted by the trials' sizes",
    "patients": "the patients of each arm are pooled over the two trials",
}


def _at_least(fraction: float | None) -> str:
    """A smallest fraction, rounded up so that the printed value meets the target too."""
    return "none" if fraction is None else f"{math.ceil(fraction * 1e4 - 1e-6) / 1e4:.4f}"


def _method1_columns(plan: FixedEffectsPlan | TwoTrialPlan) -> dict[str, Mapping[str, str]]:
    return {
        title: {region: percent(getattr(found, kind)) for region, found in plan.method1.items()}
        for title, kind in (("CP", "conditional"), ("Joint", "joint"), ("Unconditional", "unconditional"))
    }


def _method2(plan: FixedEffectsPlan | TwoTrialPlan) -> tuple[str, str]:
    return "Method 2", ", ".join(f"{percent(value)} {kind}" for kind, value in vars(plan.method2).items())


def _direction(*trials: FixedEffectsPlan) -> str:
    return "favours the treatment" if all(t.margin is None for t in trials) else "lies within the margin"


def _legend(estimate: str, condition: str, *trials: FixedEffectsPlan) -> str:
    return (
        f"CP is the probability that a region's {estimate} retains π of the overall one (Method 1), given "
        f"that {condition}. Joint is the probability of both events, and unconditional ignores significance. "
        f"Method 2 asks that every region's {estimate} {_direction(*trials)}."
    )


def _criteria(
    plan: FixedEffectsPlan | TwoTrialPlan, estimate: str, condition: str, *trials: FixedEffectsPlan
) -> str:
    shifted = "" if all(trial.margin is None for trial in trials) else ", both measured from the margin"
    regional = _describe.in_regions(plan.consistency)
    return (
        f"A region is consistent if its {estimate} is at least {100 * plan.retention:g}% of the overall "
        f"{estimate}{shifted} (Method 1 of Japan's Ministry of Health, Labour and Welfare, 2007). Given that "
        f"{condition}, the probability of this is {regional}. Under the same condition, the probability "
        f"that every region's {estimate} {_direction(*trials)} (Method 2) is "
        f"{percent(plan.method2.conditional)}."
    )


def _trial_paragraph(plan: FixedEffectsPlan) -> str:
    model = "their inverse-variance weighted mean is tested with a z test."
    if plan.exact:
        model = (
            "the difference of the two arms' rates over all regions is tested with Wald's test. "
            "Probabilities are exact binomial sums at the regional counts."
        )
    # An exact plan states the power that it has, as a plan of given size does.
    sized = dataclasses.replace(plan, size_given=True) if plan.exact else plan
    return (
        f"{_describe.protocol_opening(plan)} The regional effects are taken as fixed, and {model} "
        f"{_describe.protocol_size(sized)}"
    )


def summarise(plan: FixedEffectsPlan) -> Summary:
    """Inputs, sizes, both methods in their three forms, and the fraction that each region needs."""
    words = ("estimate", "the overall test is significant", plan)
    needed = {region: _at_least(fraction) for region, fraction in plan.smallest_fractions.items()}
    columns = {**_method1_columns(plan), f"Fraction for CP {100 * plan.target:g}%": needed}
    notes = [
        *cautions(plan),
        _legend(*words),
        "The last column changes one region at a time; the others share the rest.",
    ]
    if plan.exact:
        notes.append(
            "Power and probabilities are exact at the regional counts. The sample size and the last column "
            "come from the normal approximation."
        )
        if not plan.size_given and plan.power < plan.target_power:
            notes.append("The exact power is below the target. Give a larger n_control.")
    return Summary(
        title="Fixed-effects design",
        inputs=[
            *_describe.inputs(plan),
            ("Overall effect", f"{plan.delta:.4g} ({plan.endpoint._effect_label})"),
        ],
        findings=[*_describe.sizes(plan), _method2(plan)],
        tables=[_describe.regional_table(plan, columns)],
        notes=notes,
        methods=f"{_trial_paragraph(plan)} {_criteria(plan, *words)}",
    )


def _side_by_side(plan: TwoTrialPlan) -> list[tuple[str, str]]:
    """The trials' inputs, once where they agree."""
    first, second = (dict(_describe.inputs(trial)) for trial in plan.trials)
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
        needed[f"For CP {100 * plan.target:g}%, trial {at + 1}"] = {
            r: _at_least(pair[at] if pair else None) for r, pair in plan.smallest_fractions.items()
        }
    return [table("Regions", sizes), table("Pooled consistency", _method1_columns(plan) | needed)]


def summarise_pair(plan: TwoTrialPlan) -> Summary:
    """Both trials' inputs and sizes, the pooled probabilities, and the fractions that each region needs."""
    words = ("pooled estimate", "both trials are significant")
    inputs = [*_side_by_side(plan), ("Pooling", _POOLING[plan.pooling])]
    if plan.control_means is not None:
        inputs.append(("Control means", " and ".join(f"{mean:g}" for mean in plan.control_means)))
    sizes = [
        (f"{label}, trial {number}", text)
        for number, trial in enumerate(plan.trials, 1)
        for label, text in _describe.sizes(trial)
    ]
    notes = [
        *(f"Trial {n}: {note}" for n, trial in enumerate(plan.trials, 1) for note in cautions(trial)),
        _legend(*words, *plan.trials),
        "The last two columns are the pair of fractions that reaches the target with the fewest of the "
        "region's patients, one region at a time.",
    ]
    if any(pair and min(pair) == 0 < max(pair) for pair in plan.smallest_fractions.values()):
        notes.append(
            "A fraction of 0 leaves the region out of that trial. To keep it in both, use smallest_pair with "
            "at_least or equal."
        )
    first, second = map(_trial_paragraph, plan.trials)
    trials = f"Trial 1: {first} Trial 2: {second}"
    if first == second:
        trials = f"Each of two independent trials is as follows. {first}"
    return Summary(
        title="Two fixed-effects trials, pooled",
        inputs=inputs,
        findings=[*sizes, ("Both significant", percent(plan.power)), _method2(plan)],
        tables=_pair_tables(plan),
        notes=notes,
        methods=(
            f"{trials} For the pooled analysis, {_POOLING[plan.pooling]}. "
            f"{_criteria(plan, *words, *plan.trials)}"
        ),
    )
