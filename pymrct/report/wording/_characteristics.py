"""The wording of a plan's figures with τ estimated."""

from pymrct._result import Summary, Table, percent
from pymrct.design._plan import assumptions_of
from pymrct.design.random._characteristics import OperatingCharacteristics, pool_chances
from pymrct.inference._integrals import PRECISE_REGIONS
from pymrct.report.wording import _plans
from pymrct.report.wording._simulation import random_effects_analysis


def in_brief(result: OperatingCharacteristics) -> str:
    """The figures of the whole trial."""
    return (
        f"power {percent(result.power)}, type I error {percent(result.type1_error, 2)}, all regions "
        f"consistent {percent(result.all_consistent)}"
    )


def tables(result: OperatingCharacteristics, qualifier: str = "") -> list[Table]:
    """Each region's CPs beside those that it would have without an effect, and each pool's."""
    columns = {
        "CP of raw estimate": result.raw_consistency,
        "Raw CP if ineffective": result.raw_consistency_if_ineffective,
        "CP": result.consistency,
        "CP if ineffective": result.consistency_if_ineffective,
    }
    rows = [[region, *(percent(own[region]) for own in columns.values())] for region in result.plan.regions]
    rows += [
        [f"{name} (pool)", percent(pool["raw_consistency"]), "", percent(pool["consistency"]), ""]
        for name, pool in pool_chances(result).items()
    ]
    return [Table(f"Consistency{qualifier}", ["Region", *columns], rows)]


def notes(result: OperatingCharacteristics) -> list[str]:
    """How to read the table, and what the integrals leave out."""
    null = "at the margin" if assumptions_of(result.plan).shift else "0"
    text = (
        '"CP if ineffective" is the chance that a region is still called consistent when its '
        f"own true effect is {null} and the others are as assumed: the lower, the better. The integrals "
        "take the regional estimates as normal with known variances. For small regions or rare events, "
        "simulate as well."
    )
    if len(result.plan.regions) > PRECISE_REGIONS:
        text += f" With over {PRECISE_REGIONS} regions, their CPs can be off by about a point."
    return [text]


def methods(result: OperatingCharacteristics) -> str:
    """The sentences of a methods paragraph that report the integrals."""
    rule = "the planned bounds" if result.plan.looks else f"a critical value of {result.critical_value:.4g}"
    scale = _plans.retained(result.plan)
    return (
        f"For the {random_effects_analysis(result)}, {rule} "
        f"and a true τ of {result.tau:.4g}, numerical integration over normal "
        f"regional estimates gives a power of {percent(result.power)} and a type I error of "
        f"{percent(result.type1_error, 2)}. The consistency probability of the shrunken estimate"
        f"{f', for the {scale},' if scale else ''} is then "
        f"{_plans.in_regions(result.consistency)}, and {percent(result.all_consistent)} in all regions "
        "together."
    )


def summarise(result: OperatingCharacteristics) -> Summary:
    """The integrals, under the assumptions and the analysis that they are for."""
    plan = result.plan
    return Summary(
        title="Operating characteristics of a random-effects design",
        inputs=[
            *_plans.inputs(plan),
            ("Trial", f"{plan.n_enrolled} patients (n₀ = {plan.n_control})"),
            ("True τ", f"{result.tau:.4g}"),
            ("Analysis", random_effects_analysis(result)),
            ("Final z bound" if plan.looks else "Critical value", f"{result.critical_value:.4g}"),
        ],
        findings=[
            ("Power", percent(result.power, 2)),
            ("Type I error", percent(result.type1_error, 2)),
            ("All regions consistent", percent(result.all_consistent)),
        ],
        tables=tables(result),
        notes=[
            f"CP is the probability that a region's shrunken estimate retains π of {_plans.overall(plan)}, "
            "given a significant overall test.",
            *notes(result),
        ],
        methods=f"{_plans.protocol_opening(plan)}{_plans.protocol_end(plan)} {methods(result)}",
    )
