"""An endpoint's assumptions as the phrases of a protocol."""

from collections.abc import Callable, Sequence
from typing import Any

from pymrct._regional import per_region
from pymrct.survival._censoring import Schedule, UniformCensoring
from pymrct.survival._curves import Exponential, Weibull


def series(phrases: Sequence[str]) -> str:
    """``a, b and c``, with semicolons between phrases that are lists themselves."""
    *most, last = phrases
    if most and any(", " in phrase or " and " in phrase for phrase in phrases):
        return f"{'; '.join(most)}; and {last}"
    return f"{', '.join(most)} and {last}" if most else last


def assumes(*phrases: str) -> str:
    """The sentence that lists a design's assumptions."""
    return f"The design assumes {series(phrases)}."


def regional(value: Any, regions: Sequence[str], show: Callable[[Any], str] = "{:g}".format) -> str:
    """A checked value, with its regions' names if it differs between them."""
    shown = [show(item) for item in per_region("value", value, regions, default=0.0)]
    if len(set(shown)) == 1:
        return shown[0]
    return series([f"{text} in {region}" for text, region in zip(shown, regions, strict=True)])


def rate(value: float) -> str:
    """A probability, with all the digits that it was given."""
    return f"{100 * value:g}%"


def curve(value: Any) -> str:
    """What survival is, in one arm."""
    if isinstance(value, Exponential):
        return f"exponential with a hazard of {value.hazard:g}"
    if isinstance(value, Weibull):
        return f"Weibull with shape {value.shape:g} and scale {value.scale:g}"
    spans = [
        *(f"until time {time:g}" for time in value.breaks),
        "thereafter" if value.breaks else "throughout",
    ]
    hazards = [f"{hazard:g} {span}" for hazard, span in zip(value.hazards, spans, strict=True)]
    return f"piecewise exponential with a hazard of {series(hazards)}"


def censoring(value: Any) -> str:
    """How patients are censored, without a schedule."""
    if value is None:
        return "not censored"
    if isinstance(value, UniformCensoring):
        return f"censored uniformly between times {value.low:g} and {value.high:g}"
    return f"censored at a constant rate of {value.rate:g}"


def calendar(schedule: Schedule, regions: Sequence[str]) -> str:
    """The sentences on enrolment, dropout and a fixed end. An end at events goes with the sample size."""
    text = "All patients are enrolled at time 0."
    if schedule.accrual:
        text = f"Enrolment {'lasts' if schedule.enrolment else 'is even'} until time {schedule.accrual:g}"
        text += f", and opens at time {regional(schedule.start, regions)}." if schedule.start else "."
        if schedule.enrolment:
            rates = regional(schedule.enrolment, regions, lambda pace: str(pace or "constant"))
            text += f" Counted from a region's opening, its relative rate is {rates}."
    if schedule.dropout:
        hazards = regional(schedule.dropout, regions, lambda dropout: f"{float(dropout):g}")
        text += f" The hazard of dropout, the same in both arms, is {hazards}."
    if schedule.events is None:
        text += f" The study ends at time {schedule.end:g}."
    return text
