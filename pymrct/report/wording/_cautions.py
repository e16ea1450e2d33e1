"""The notes on a plan whose figures may not hold in a real trial."""

from pymrct.design._horizon import Ending, chance_of_refusal, ending
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.endpoints._rates import RatesDefinition
from pymrct.endpoints._rmst import RMST
from pymrct.report.wording._misses import warnings
from pymrct.report.wording._plans import sized_by_events

_FEW_PATIENTS = 20
_OFTEN = 0.05
ENROL_MORE = "Enrol more there or merge regions, and simulate the design."


def _few_patients(plan: Plan, remedy: str) -> list[str]:
    tiny = [
        region
        for region, *arms in zip(plan.regions, *arms_of(plan), strict=True)
        if sum(arms) < _FEW_PATIENTS
    ]
    if not tiny or assumptions_of(plan).exact or assumptions_of(plan).definition.events_only:
        return []
    return [
        f"Fewer than {_FEW_PATIENTS} patients go to {', '.join(tiny)}, too few for the normal approximation. "
        f"{remedy}"
    ]


def _short_follow_up(plan: Plan, ended: Ending) -> list[str]:
    if not isinstance(plan.endpoint, RMST):
        return []
    chance, region = chance_of_refusal(plan, plan.endpoint.horizon, ended)
    if chance < _OFTEN:
        return []
    often = "nearly all" if chance > 0.95 else f"about {100 * chance:.0f}% of"
    return [
        f"Too few patients are expected to be at risk at the horizon of {plan.endpoint.horizon:g}, above all "
        f"in {region}. In {often} trials a region's follow-up will end before it, and analyze and survRM2 "
        "refuse such a horizon. Shorten the horizon or lengthen the follow-up."
    ]


def _too_few_events(ended: Ending) -> list[str]:
    if ended is None or (chance := 1 - ended[1][-1]) < _OFTEN:
        return []
    return [
        f"In about {100 * chance:.0f}% of trials the events that end the study will never be reached, as too "
        "few patients are left to have one. Enrol more patients, or end the study at a date."
    ]


def _idle_margin(plan: Plan) -> list[str]:
    """It is not refused, as the null hypothesis can hold at a control rate other than the assumed one."""
    assumptions = assumptions_of(plan)
    endpoint, definition, margin = plan.endpoint, assumptions.definition, plan.margin
    if not isinstance(definition, RatesDefinition) or margin is None:
        return []
    null = -definition.scale.sign * assumptions.shift
    ranges = zip(plan.regions, *definition.reach(), strict=True)
    idle = [region for region, low, high in ranges if not low - 1e-12 < null < high + 1e-12]
    if not idle:
        return []
    return [
        f"At the control rate assumed in {', '.join(idle)}, even a treatment rate of "
        f"{0 if endpoint.higher_is_better else 100}% lies within the margin of {margin:g}, so no treatment "
        "could be inferior there. Check the margin."
    ]


def _unused_power(plan: Plan) -> list[str]:
    if not sized_by_events(plan):
        return []
    remedy = "leave events out" if assumptions_of(plan).definition.events_only else 'give events = "required"'
    return [
        f"The number of events sets the size and the power, so the target power "
        f"({100 * plan.target_power:g}%) is not used. To size the trial for it, {remedy}."
    ]


def cautions(plan: Plan, for_small_regions: str = ENROL_MORE) -> list[str]:
    """What the reader of this plan must not miss."""
    ended = ending(plan)
    return [
        *warnings(plan),
        *_unused_power(plan),
        *_idle_margin(plan),
        *_too_few_events(ended),
        *_short_follow_up(plan, ended),
        *_few_patients(plan, for_small_regions),
    ]
