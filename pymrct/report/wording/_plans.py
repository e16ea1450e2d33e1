"""The wording that the summaries of all plans share."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from pymrct._regional import describe
from pymrct._result import Table, percent
from pymrct.design._implied import to_enrol
from pymrct.design._plan import Plan, assumptions_of
from pymrct.endpoints._phrases import rate, series
from pymrct.report.wording._implied import implications, implied_sentence
from pymrct.report.wording._looks import expected_at, look_inputs, protocol_looks


def _marked(text: str, value: float, default: float) -> str:
    return f"{text} (default)" if value == default else text


def hypothesis(plan: Plan) -> str:
    """Superiority or non-inferiority, with any margin."""
    definition = assumptions_of(plan).definition
    if plan.superiority_margin is not None:
        return f"superiority by a margin: {definition.scale.to_beat(plan.superiority_margin)}"
    if plan.margin is None:
        return "superiority"
    scale = definition.effect.removeprefix("log ")
    return (
        f"non-inferiority, with a margin of {plan.margin:g} as {'an' if scale[0] in 'aeiou' else 'a'} {scale}"
    )


def retained(plan: Plan) -> str | None:
    """What Method 1 compares, if it is not the effect itself."""
    return assumptions_of(plan).retained


def on_scale(label: str, plan: Plan) -> str:
    """The label of an axis of CPs, with a second line if they are not for the effect itself."""
    return f"{label}\nMethod 1 on the {retained(plan)}" if retained(plan) else label


def overall(plan: Plan) -> str:
    """That of which a region must retain a share."""
    return f"the overall {retained(plan) or 'effect'}"


def share_of_overall(plan: Plan, estimate: str) -> str:
    """What a region's estimate must do to meet Method 1."""
    share = f"at least {100 * plan.retention:g}% of"
    if retained(plan):
        return f"retains {share} {overall(plan)}"
    logarithm = " on the log scale" if assumptions_of(plan).definition.is_ratio else ""
    shifted = ", both measured from the margin" if assumptions_of(plan).shift else ""
    return f"is {share} the overall {estimate}{logarithm}{shifted}"


def sized_by_events(plan: Plan) -> bool:
    """Whether a given number of events sets the size: alone, or by the date at which they are expected."""
    definition = assumptions_of(plan).definition
    return bool(definition.given_events) and (
        definition.schedule is None or definition.schedule.end is not None
    )


def _endpoint(plan: Plan) -> Iterator[tuple[str, str]]:
    definition = assumptions_of(plan).definition
    yield "Endpoint", f"{definition.title}, {definition.scale.direction} is better"
    for name, value in vars(plan.endpoint).items():
        if value is not None and name != "higher_is_better" and (name, value) != ("dropout", 0):
            label = " ".join("SD" if word == "sd" else word for word in name.split("_"))
            yield label[0].upper() + label[1:], describe(value)


def _randomisation(ratio: float) -> str:
    """The ratio in small whole numbers, if it has that form."""
    whole = Fraction(ratio).limit_denominator(10)
    return f"{whole.numerator}:{whole.denominator}" if float(whole) == ratio else f"{ratio:g}:1"


def inputs(plan: Plan) -> list[tuple[str, str]]:
    """The endpoint and the error rates."""
    size = [("Target power", _marked(f"{100 * plan.target_power:g}%", plan.target_power, 0.8))]
    schedule = assumptions_of(plan).definition.schedule
    sets_events = schedule is not None and schedule.end is None and schedule.events == "required"
    kept = f"{plan.retention:g} of {overall(plan)}"
    if not retained(plan):
        origin = ", measured from the margin" if assumptions_of(plan).shift else ""
        kept = _marked(kept, plan.retention, 0.5) + origin
    return [
        *_endpoint(plan),
        ("Hypothesis", hypothesis(plan)),
        ("Alpha", _marked(f"{plan.alpha:g}, one-sided", plan.alpha, 0.025)),
        *([] if plan.size_given and not sets_events else size),
        ("Retention (π)", kept),
        ("Randomisation", _marked(f"{_randomisation(plan.ratio)}, treatment to control", plan.ratio, 1)),
        *look_inputs(plan),
    ]


def sizes(plan: Plan) -> list[tuple[str, str]]:
    """The sample size, its power, and a survival trial's events and duration."""
    definition = assumptions_of(plan).definition
    if definition.events_only and plan.timeline is not None:
        events = f"{plan.timeline.stop_at_events}{' (given)' if plan.size_given else ''}"
        return [("Events", events), *([("Power", percent(plan.power, 2))] if plan.size_given else [])]
    arms = f"{plan.n_control} control (n₀) + {plan.n_treatment} treatment = {plan.n_total}"
    origin = "set by the events" if sized_by_events(plan) else "given"
    found = [("Sample size", f"{arms} ({origin})" if plan.size_given else arms)]
    if plan.size_given:
        found.append(("Power", percent(plan.power, 2)))
    found.append(
        ("Regional counts", f"{plan.n_enrolled} in all, with power {percent(plan.achieved_power, 2)}")
    )
    if any(definition.unevaluable()):
        found.append(
            ("To enrol", f"{plan.n_to_enrol}, allowing for {definition.shown('dropout', rate)} dropout")
        )
    if (timeline := plan.timeline) is not None:
        found.append(("Expected events", f"{timeline.total_events:.1f}"))
        if timeline.stop_at_events is not None:
            found.append(("Study ends", f"at {timeline.stop_at_events} events"))
        if timeline.duration is not None:
            found.append(("Duration", definition.clock.span(timeline.duration, ".4g")))
    return [*found, *implications(plan)]


def regional_table(plan: Plan, columns: Mapping[str, Mapping[str, str]]) -> Table:
    """Each region's share and patients, followed by the model's formatted ``columns``."""
    shown: dict[str, Mapping[str, Any]] = {
        "Fraction": {region: f"{fraction:.4g}" for region, fraction in plan.fractions.items()},
    }
    definition = assumptions_of(plan).definition
    if not definition.events_only:
        shown |= {"Control": plan.regional_control, "Treatment": plan.regional_treatment}
    if any(definition.unevaluable()):
        shown["To enrol"] = plan.regional_to_enrol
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


def in_regions(values: Mapping[str, float]) -> str:
    """Each region's probability, for a sentence."""
    return series([f"{percent(value)} in {region}" for region, value in values.items()])


def protocol_opening(plan: Plan) -> str:
    """The sentences that start a methods paragraph: the trial, its endpoint and its assumptions."""
    definition = assumptions_of(plan).definition
    logarithm = ", which is analysed on the log scale" if definition.is_ratio else ""
    return (
        f"Patients in {len(plan.regions)} regions are randomised {_randomisation(plan.ratio)} to treatment "
        f"and control. At the one-sided {100 * plan.alpha:g}% level, the trial tests {hypothesis(plan)}. The "
        f"treatment effect is the {definition.effect.removeprefix('log ')} ({definition.scale.direction} is "
        f"better){logarithm}. {definition.in_words()}{implied_sentence(plan)}"
    )


def protocol_patients(plan: Plan) -> str:
    """The sentences that give the one sample size, which is the number to randomise, and its parts."""
    assumptions, nobody = assumptions_of(plan), [0] * len(plan.regions)
    control = sum(to_enrol(assumptions, [*plan.regional_control.values()], nobody))
    parts = series([f"{count} in {region}" for region, count in plan.regional_to_enrol.items()])
    text = (
        f"The sample size is {plan.n_to_enrol} patients ({plan.n_to_enrol - control} on treatment and "
        f"{control} on control): {parts}."
    )
    if any(assumptions.definition.unevaluable()):
        text += f" It allows for a dropout of {assumptions.definition.shown('dropout', rate)}."
    return text


def protocol_size(plan: Plan) -> str:
    """The sentences of a methods paragraph that state the size, the end, the power and the looks."""
    definition, timeline = assumptions_of(plan).definition, plan.timeline
    achieved = plan.power if definition.events_only else plan.achieved_power
    is_short = achieved < plan.target_power - 1e-9
    power = percent(achieved) if plan.size_given or is_short else f"at least {100 * plan.target_power:g}%"
    if definition.events_only and timeline is not None:
        parts = series([f"{count:.0f} in {region}" for region, count in timeline.events.items()])
        text = f"{protocol_end(plan).lstrip()} Of these, about {parts} are expected."
    else:
        text = protocol_patients(plan) + protocol_end(plan)
    if timeline is not None and timeline.stop_at_events is None:
        text += f" About {timeline.total_events:.0f} events are expected."
    is_schoenfeld = definition.counts_events and getattr(plan.endpoint, "variance", None) != "per_arm"
    formula = ", by Schoenfeld's approximation" if is_schoenfeld else ""
    known = " if τ is known" if assumptions_of(plan).random else ""
    return f"{text} These numbers give {power} power{known}{formula}.{protocol_looks(plan)}"


def protocol_end(plan: Plan) -> str:
    """The sentence, after a space, that ends an event-driven study."""
    if plan.timeline is None or not (events := plan.timeline.stop_at_events):
        return ""
    return (
        f" The study ends when {events} events have been observed{expected_at(plan, plan.timeline.duration)}."
    )
