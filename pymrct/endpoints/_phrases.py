"""An endpoint's assumptions as the phrases of a protocol."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pymrct import _checks
from pymrct._regional import per_region
from pymrct.survival._censoring import Schedule, UniformCensoring
from pymrct.survival._curves import Exponential, Weibull
from pymrct.survival._stated import Dropout

_UNITS = ("hours", "days", "weeks", "months", "years")


def check_unit(endpoint: Any) -> None:
    """Check a frozen endpoint's ``time_unit``, which may be singular or capitalised."""
    if (unit := endpoint.time_unit) is not None:
        plural = f"{str(unit).casefold().removesuffix('s')}s"
        unit = _checks.choice("time_unit", plural if plural in _UNITS else unit, _UNITS)
        object.__setattr__(endpoint, "time_unit", unit)


class Clock(NamedTuple):
    """Times in the user's unit, if one was named."""

    unit: str | None

    @property
    def one(self) -> str:
        """As in "per month"."""
        return self.unit.removesuffix("s") if self.unit else "unit of time"

    def span(self, time: float, form: str = "g") -> str:
        """``12 months``."""
        return f"{time:{form}} {self.one if time == 1 else self.unit}" if self.unit else f"{time:{form}}"

    def date(self, time: float, form: str = "g") -> str:
        """``month 12``, or ``time 12``."""
        return f"{self.one if self.unit else 'time'} {time:{form}}"

    def steps(self, levels: Sequence[float], breaks: Sequence[float]) -> str:
        """A value that changes over time."""
        spans = [*(f"until {self.date(time)}" for time in breaks), "thereafter" if breaks else "throughout"]
        return series([f"{level:g} {span}" for level, span in zip(levels, spans, strict=True)])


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
        stated = f"median of {value.median:g}" if value.median else f"hazard of {value.hazard:g}"
        return f"exponential with a {stated}"
    if isinstance(value, Weibull):
        return f"Weibull with shape {value.shape:g} and scale {value.scale:g}"
    return f"piecewise exponential with a hazard of {Clock(None).steps(value.hazards, value.breaks)}"


def censoring(value: Any) -> str:
    """How patients are censored, without a schedule."""
    if value is None:
        return "not censored"
    if isinstance(value, UniformCensoring):
        return f"censored uniformly between times {value.low:g} and {value.high:g}"
    return f"censored at a constant rate of {value.rate:g}"


def calendar(schedule: Schedule, regions: Sequence[str], clock: Clock) -> str:
    """The sentences on enrolment, dropout and a fixed end. An end at events goes with the sample size."""

    def pace(value: Any) -> str:
        return clock.steps(value.rates, value.breaks) if value else "constant"

    def dropout(value: Any) -> str:
        stated = f" ({rate(value.share)} by {clock.date(value.by)})" if isinstance(value, Dropout) else ""
        return f"{float(value):{'.4g' if stated else 'g'}}{f' per {clock.one}' if clock.unit else ''}{stated}"

    text = "All patients are enrolled at time 0."
    if schedule.accrual:
        text = (
            f"Enrolment {'lasts' if schedule.enrolment else 'is even'} until {clock.date(schedule.accrual)}"
        )
        opening = f", and opens at {clock.one if clock.unit else 'time'} {regional(schedule.start, regions)}"
        text += f"{opening}." if schedule.start else "."
        if schedule.enrolment:
            rates = regional(schedule.enrolment, regions, pace)
            text += f" Counted from a region's opening, its relative rate is {rates}."
    if schedule.dropout:
        hazards = regional(schedule.dropout, regions, dropout)
        text += f" The hazard of dropout, the same in both arms, is {hazards}."
    if schedule.events is None and schedule.end is not None:
        text += f" The study ends at {clock.date(schedule.end)}."
    return text
