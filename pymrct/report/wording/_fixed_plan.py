"""The summary of a fixed-effects plan, and the parts that two pooled trials share with it."""

import dataclasses
import math
from collections.abc import Mapping

from pymrct._result import Summary, Table, percent
from pymrct.design._plan import assumptions_of
from pymrct.design.fixed._design import FixedEffectsPlan, rest_of
from pymrct.design.two_trials._design import TwoTrialPlan
from pymrct.endpoints._phrases import series
from pymrct.report.wording import _plans
from pymrct.report.wording._cautions import ENROL_MORE, cautions
from pymrct.report.wording._extension import with_extension
from pymrct.report.wording._hurry import put_off
from pymrct.report.wording._looks import with_looks
from pymrct.report.wording._misses import with_warnings

LEAST = "The least that each region needs"


def at_least(fraction: float | None) -> str:
    """A smallest fraction, rounded up so that the printed value meets the target too."""
    return "none" if fraction is None else f"{math.ceil(fraction * 1e4 - 1e-6) / 1e4:.4f}"


def method1_columns(plan: FixedEffectsPlan | TwoTrialPlan) -> dict[str, Mapping[str, str]]:
    return {
        title: {region: percent(getattr(found, kind)) for region, found in plan.method1.items()}
        for title, kind in (("CP", "conditional"), ("Joint", "joint"), ("Unconditional", "unconditional"))
    }


def method2(plan: FixedEffectsPlan | TwoTrialPlan) -> tuple[str, str]:
    return "Method 2", ", ".join(f"{percent(value)} {kind}" for kind, value in vars(plan.method2).items())


def _direction(*trials: FixedEffectsPlan) -> str:
    if any(trial.superiority_margin is not None for trial in trials):
        return "beats the margin"
    return "favours the treatment" if all(t.margin is None for t in trials) else "lies within the margin"


def legend(estimate: str, condition: str, *trials: FixedEffectsPlan) -> str:
    return (
        f"CP is the probability that a region's {estimate} retains π of the overall "
        f"{_plans.retained(trials[0]) or 'one'} (Method 1), given "
        f"that {condition}. Joint is the probability of both events, and unconditional ignores significance. "
        f"Method 2 asks that every region's {estimate} {_direction(*trials)}."
    )


def criteria(
    plan: FixedEffectsPlan | TwoTrialPlan, estimate: str, condition: str, *trials: FixedEffectsPlan
) -> str:
    rule = _plans.share_of_overall(max(trials, key=lambda trial: abs(assumptions_of(trial).shift)), estimate)
    regional = _plans.in_regions(plan.consistency)
    return (
        f"A region is consistent if its {estimate} {rule}. This is Method 1 of Japan's Ministry of Health, "
        f"Labour and Welfare (2007). Given that {condition}, the probability of consistency (CP) is "
        f"{regional}. Under the same condition, the probability that every region's {estimate} "
        f"{_direction(*trials)} (Method 2) is {percent(plan.method2.conditional)}."
    )


def trial_paragraph(plan: FixedEffectsPlan) -> str:
    model = (
        f"the primary analysis is the {assumptions_of(plan).definition.primary_test}. The calculation "
        "approximates it by a z test of the regions' inverse-variance weighted mean."
    )
    if plan.exact:
        model = (
            "the difference of the two arms' rates over all regions is tested with Wald's test. "
            "Probabilities are exact binomial sums at the regional counts."
        )
    # An exact plan states the power that it has, as a plan of given size does.
    sized = dataclasses.replace(plan, size_given=True) if plan.exact else plan
    return (
        f"{_plans.protocol_opening(plan)} The regional effects are taken as fixed, and {model} "
        f"{_plans.protocol_size(sized)}"
    )


def _least_needed(plan: FixedEffectsPlan) -> Table:
    definition = assumptions_of(plan).definition
    columns: dict[str, list[str]] = {"Fraction": [*map(at_least, plan.smallest_fractions.values())]}
    if not definition.events_only:
        columns["Patients"] = [str(count or "none") for count in plan.smallest_patients.values()]
    if plan.timeline is not None:
        title, digits = ("Events", 0) if definition.events_only else ("Expected events", 1)
        columns[title] = [
            f"{count:.{digits}f}" if count else "none" for count in plan.smallest_events.values()
        ]
    evaluable = ", after dropout" if any(definition.unevaluable()) else ""
    return Table(
        f"{LEAST} for a CP of {100 * plan.target:g}%{evaluable}",
        ["Region", *columns],
        [*zip(plan.regions, *columns.values(), strict=True)],
    )


def summarise(plan: FixedEffectsPlan, for_small_regions: str = ENROL_MORE) -> Summary:
    """Inputs, sizes, both methods in their three forms, and the fraction that each region needs."""
    words = ("estimate", "the overall test is significant", plan)
    columns = {
        **method1_columns(plan),
        "CP with no effect": _plans.percentages(plan.consistency_without_effect),
    }
    notes = [
        *cautions(plan, for_small_regions),
        legend(*words),
        "With no effect in any region, a significant result is a false one, and the criteria are still often "
        "met: a CP says little unless it is well above that figure.",
        f"{LEAST} is found for one region at a time; the others share the rest.",
    ]
    if rest := rest_of(plan):
        notes.append(
            f"The effect in {series(rest)} is the one that gives the stated overall effect. It is solved "
            "anew as another region's fraction changes, and can become implausible if that fraction is "
            "large."
        )
    if plan.exact:
        notes.append(
            "Power and probabilities are exact at the regional counts. The sample size, the CP with no "
            "effect and the least that a region needs come from the normal approximation."
        )
        if not plan.size_given and plan.power < plan.target_power:
            notes.append("The exact power is below the target. Give a larger n_control.")
    overall = f"{plan.delta:.4g} ({assumptions_of(plan).definition.effect_label})"
    if (scale := assumptions_of(plan).definition.scale).is_ratio and len(set(plan.effects.values())) > 1:
        overall += f", which is a ratio of {math.exp(scale.sign * plan.delta):.4g}"
    least = [] if plan.looks and put_off(LEAST.lower()) else [_least_needed(plan)]
    summary = Summary(
        title="Fixed-effects design",
        inputs=[
            *_plans.inputs(plan),
            ("Overall effect", overall),
        ],
        findings=[
            *_plans.sizes(plan),
            method2(plan),
            ("Method 2, no effect", f"{percent(plan.method2_without_effect)} conditional"),
        ],
        tables=[_plans.regional_table(plan, columns), *least],
        notes=notes,
        methods=f"{trial_paragraph(plan)} {criteria(plan, *words)}",
    )
    return with_warnings(plan, with_extension(plan, with_looks(plan, summary)))
