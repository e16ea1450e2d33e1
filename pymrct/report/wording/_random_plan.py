"""The summary of a random-effects plan."""

import dataclasses

from pymrct._result import Summary
from pymrct.design._plan import assumptions_of
from pymrct.design.random._design import RandomEffectsPlan
from pymrct.report.wording import _characteristics, _plans
from pymrct.report.wording._cautions import ENROL_MORE, cautions
from pymrct.report.wording._extension import with_extension
from pymrct.report.wording._hurry import put_off
from pymrct.report.wording._looks import with_looks
from pymrct.report.wording._misses import with_warnings

_ORIGINS = {
    "given": "given",
    "regional effects": "the SD of the regional effects",
    "earlier analysis": "estimated in an earlier trial",
}


def _methods(plan: RandomEffectsPlan) -> str:
    definition = assumptions_of(plan).definition
    origin = "" if plan.tau_source == "given" else f" ({_ORIGINS[plan.tau_source]})"
    return (
        f"{_plans.protocol_opening(plan)} Following the random-effects method of Ren and Xu (Pharmaceutical "
        f"Statistics 25(3), e70090), the true {definition.effect} is normally distributed across regions, "
        f"with mean {definition.scale.sign * plan.delta + 0:.4g} and standard deviation τ = "
        f"{plan.tau:.4g}{origin}. The inverse-variance weighted mean of the regional estimates is tested "
        f"with a z test. {_plans.protocol_size(plan)} A region is consistent if its empirical Bayes "
        f"shrinkage estimate {_plans.share_of_overall(plan, 'estimate')}. This is Method 1 of Japan's "
        "Ministry of Health, Labour and Welfare (2007). Given a significant overall test, the probability "
        f"of consistency (CP) is {_plans.in_regions(plan.consistency)}. The shrinkage estimate borrows from "
        f"the other regions: its weight on the region's own data is {_plans.in_regions(plan.own_weight)}. "
        "For the region's own, unshrunken estimate the probability is "
        f"{_plans.in_regions(plan.raw_consistency)}."
    )


def _with_estimated_tau(plan: RandomEffectsPlan, summary: Summary) -> Summary:
    if plan.looks and put_off("the figures with τ estimated"):
        return summary
    estimated = plan.with_estimated_tau
    return dataclasses.replace(
        summary,
        findings=[*summary.findings, ("With τ estimated", _characteristics.in_brief(estimated))],
        tables=[*summary.tables, *_characteristics.tables(estimated, " with τ estimated")],
        notes=[
            *summary.notes,
            "The paper's formulas treat τ as known. The figures with τ estimated are for the z test with "
            "DerSimonian–Laird's τ², at the regional counts.",
            *_characteristics.notes(estimated),
        ],
        methods=f"{summary.methods} {_characteristics.methods(estimated)}",
    )


def summarise(plan: RandomEffectsPlan, for_small_regions: str = ENROL_MORE) -> Summary:
    """Inputs, sizes, and each region's CP beside what it owes to shrinkage."""
    columns = {
        "CP of raw estimate": _plans.percentages(plan.raw_consistency),
        "Weight on own data": _plans.percentages(plan.own_weight),
        "CP": _plans.percentages(plan.consistency),
        "CP with no effect": _plans.percentages(plan.consistency_without_effect),
    }
    summary = Summary(
        title="Random-effects design",
        inputs=[
            *_plans.inputs(plan),
            ("Mean effect (δ)", f"{plan.delta:.4g} ({assumptions_of(plan).definition.effect_label})"),
            ("Regional SD (τ)", f"{plan.tau:.4g}, so τ² = {plan.tau**2:.4g} ({_ORIGINS[plan.tau_source]})"),
        ],
        findings=_plans.sizes(plan),
        tables=[_plans.regional_table(plan, columns)],
        notes=[
            *cautions(plan, for_small_regions),
            f"CP is the probability that a region's shrunken estimate retains π of {_plans.overall(plan)}, "
            "given a significant overall test. Where the weight on the region's own data is low, a high CP "
            "comes from shrinkage: compare the CP of its raw estimate, and the CP when the mean effect is "
            "nil and a significant result is a false one.",
        ],
        methods=_methods(plan),
    )
    return with_warnings(plan, with_extension(plan, with_looks(plan, _with_estimated_tau(plan, summary))))
