"""The wording that the summaries of all plans share."""

from collections.abc import Mapping
from typing import Any

from pymrct._result import Table, percent
from pymrct.design._plan import Plan
from pymrct.design._setup import Assumptions, schedule_of


def _marked(text: str, value: float, default: float) -> str:
    return f"{text} (default)" if value == default else text


def hypothesis(assumptions: Assumptions) -> str:
    """Superiority, or non-inferiority with its margin."""
    if assumptions.margin is None:
        return "superiority"
    scale = assumptions.endpoint._scale.removeprefix("log ")
    return f"non-inferiority, with a margin of {assumptions.margin:g} as a {scale}"


def inputs(plan: Plan) -> list[tuple[str, str]]:
    """The endpoint and the error rates."""
    size = [("Target power", _marked(f"{100 * plan.target_power:g}%", plan.target_power, 0.8))]
    return [
        *plan.endpoint._inputs(),
        ("Hypothesis", hypothesis(plan)),
        ("Alpha", _marked(f"{plan.alpha:g}, one-sided", plan.alpha, 0.025)),
        *([] if plan.size_given else size),
        ("Retention (π)", _marked(f"{plan.retention:g} of the overall effect", plan.retention, 0.5)),
        ("Randomisation", _marked(f"{plan.ratio:g}:1, treatment to control", plan.ratio, 1)),
    ]


def sizes(plan: Plan) -> list[tuple[str, str]]:
    """The sample size, its power, and a survival trial's events and duration."""
    arms = f"{plan.n_control} control (n₀) + {plan.n_treatment} treatment = {plan.n_total}"
    found = [("Sample size", f"{arms} (given)" if plan.size_given else arms)]
    if plan.size_given:
        found.append(("Power", percent(plan.power, 2)))
    found.append(
        ("Regional counts", f"{plan.n_enrolled} in all, with power {percent(plan.achieved_power, 2)}")
    )
    if (timeline := plan.timeline) is not None:
        found.append(("Expected events", f"{timeline.total_events:.1f}"))
        if timeline.stop_at_events is not None:
            found.append(("Study ends", f"at {timeline.stop_at_events} events"))
        if timeline.duration is not None:
            found.append(("Duration", f"{timeline.duration:.4g}"))
    return found


def regional_table(plan: Plan, columns: Mapping[str, Mapping[str, str]]) -> Table:
    """Each region's share and patients, followed by the model's formatted ``columns``."""
    shown: dict[str, Mapping[str, Any]] = {
        "Fraction": {region: f"{fraction:.4g}" for region, fraction in plan.fractions.items()},
        "Control": plan.regional_control,
        "Treatment": plan.regional_treatment,
    }
    if plan.timeline is not None:
        shown["Expected events"] = {region: f"{count:.1f}" for region, count in plan.timeline.events.items()}
    if len(set(plan.effects.values())) > 1:
        shown["Effect"] = {region: f"{effect:.4g}" for region, effect in plan.effects.items()}
    shown |= columns
    rows = [[region, *(str(values[region]) for values in shown.values())] for region in plan.regions]
    return Table("Regions", ["Region", *shown], rows)


def percentages(values: Mapping[str, float]) -> dict[str, str]:
    """A column of probabilities."""
    return {region: percent(value) for region, value in values.items()}


def protocol_opening(plan: Plan) -> str:
    """The sentences that start a methods paragraph: the trial, its endpoint and its assumptions."""
    assumed = "; ".join(
        f"{label[0].lower() + label[1:]}: {text}" for label, text in plan.endpoint._inputs()[1:]
    )
    return (
        f"Patients in {len(plan.regions)} regions are randomised {plan.ratio:g}:1 to treatment and control. "
        f"At the one-sided {100 * plan.alpha:g}% level, the trial tests {hypothesis(plan)}. The treatment "
        f"effect is {'the ' if plan.endpoint.higher_is_better else ''}{plan.endpoint._effect_label}. "
        f"The design assumes the following ({assumed.replace('sD', 'SD')})."
    )


def protocol_size(plan: Plan) -> str:
    """The sentences of a methods paragraph that state the sample size."""
    power = percent(plan.power) if plan.size_given else f"at least {100 * plan.target_power:g}%"
    text = f"{plan.n_control} control and {plan.n_treatment} treated patients give {power} power."
    if plan.n_enrolled != plan.n_total:
        text += f" With each arm of each region rounded up, {plan.n_enrolled} patients are enrolled."
    timeline = plan.timeline
    if timeline is not None:
        text += f" They are expected to have {timeline.total_events:.0f} events"
        text += "." if schedule_of(plan.endpoint) is None else f" by time {timeline.duration:.4g}."
        if timeline.stop_at_events is not None:
            text += f" The study ends when {timeline.stop_at_events} events have been observed."
    return text
