"""An endpoint's assumptions as the phrases of a protocol."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pymrct import _checks
from pymrct._regional import per_region
from pymrct.survival._censoring import Schedule, UniformCensoring
from pymrct.survival._curves import Exponential, Weibull, median_of
from pymrct.survival._stated import Dropout

_UNITS = ("hours", "days", "weeks", "months", "years")
_YEAR = {"weeks": 52, "months": 12}


def check_unit(endpoint: Any) -> None:
    """Check a frozen endpoint's ``time_unit``, which may be singular or capitalised."""
    if (unit := endpoint.time_unit) is not None:
        plural = f"{str(unit).casefold().removesuffix('s')}s"
        unit = _checks.choice("time_unit", plural if plural in _UNITS else unit, _UNITS)
        object.__setattr__(endpoint, "time_unit", unit)


def number(value: float) -> str:
    """As it was typed, or to four digits if it has so many that it must have been computed."""
    return f"{value if float(f'{value:.5g}') == value else float(f'{value:.4g}'):g}"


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

    def length(self, time: float) -> str:
        """``12 months``, or ``12 units of time``: a sentence has no bare time."""
        return f"{number(time)} {self.one if time == 1 else self.unit or 'units of time'}"

    def incidence(self, hazard: float) -> str:
        """``1.8 events per 100 patient-years``."""
        exposure = f"patient-{self.unit}" if self.unit else "patients per unit of time"
        return f"{number(round(100 * hazard, 12))} events per 100 {exposure}"

    def loss(self, hazard: Any) -> str:
        """A hazard of leaving the study as a share of the patients: ``5% by month 12``."""
        if isinstance(hazard, Dropout):
            return f"{rate(hazard.share)} by {self.date(hazard.by)}"
        time = _YEAR.get(self.unit or "", 1)
        share = f"{-100 * math.expm1(-hazard * time):.3g}%"
        return f"{share} per {self.one}" if time == 1 else f"{share} by {self.date(time)}"

    def steps(
        self, levels: Sequence[float], breaks: Sequence[float], show: Callable[[float], str] = number
    ) -> str:
        """A value that changes over time."""
        spans = [*(f"until {self.date(time)}" for time in breaks), "thereafter" if breaks else "throughout"]
        return series([f"{show(level)} {span}" for level, span in zip(levels, spans, strict=True)])

    def curve(self, value: Any) -> str:
        """What survival is, in one arm."""
        if isinstance(value, Exponential):
            return f"exponential with a median of {self.length(value.median or median_of(value))}"
        if isinstance(value, Weibull):
            return f"Weibull with shape {number(value.shape)} and a scale of {self.length(value.scale)}"
        return f"piecewise exponential with {self.steps(value.hazards, value.breaks, self.incidence)}"

    def censoring(self, value: Any) -> str:
        """How patients are censored, without a schedule."""
        if value is None:
            return "not censored"
        if isinstance(value, UniformCensoring):
            return f"censored uniformly between {value.low:g} and {self.length(value.high)}"
        return f"censored at a constant rate ({self.loss(value.rate)})"


def series(phrases: Sequence[str]) -> str:
    """``a, b and c``, with semicolons between phrases that are lists themselves."""
    *most, last = phrases
    if most and any(", " in phrase or " and " in phrase for phrase in phrases):
        return f"{'; '.join(most)}; and {last}"
    return f"{', '.join(most)} and {last}" if most else last


def assumes(*phrases: str) -> str:
    """The sentence that lists a design's assumptions."""
    return f"The design assumes {series(phrases)}."


def regional(value: Any, regions: Sequence[str], show: Callable[[Any], str] = number) -> str:
    """A checked value, with its regions' names if it differs between them."""
    shown = [show(item) for item in per_region("value", value, regions, default=0.0)]
    if len(set(shown)) == 1:
        return shown[0]
    return series([f"{text} in {region}" for text, region in zip(shown, regions, strict=True)])


def rate(value: float) -> str:
    """A probability, as a percentage."""
    return f"{number(round(100 * value, 10))}%"


def _enrolment(schedule: Schedule, regions: Sequence[str], clock: Clock) -> str:
    def pace(value: Any) -> str:
        if not value:
            return "constant"
        peak = max(value.rates)
        return clock.steps(value.rates, value.breaks, lambda own: f"{100 * own / peak:.3g}% of its peak")

    if not schedule.accrual:
        return "All patients are enrolled at the start."
    text = f"Enrolment {'lasts' if schedule.enrolment else 'is even'} until {clock.date(schedule.accrual)}."
    starts = per_region("start", schedule.start, regions, default=0.0)
    if late := [f"at {clock.date(at)} in {name}" for name, at in zip(regions, starts, strict=True) if at]:
        text += f" It opens {series(late)}{'' if all(starts) else ', and at the start elsewhere'}."
    if schedule.enrolment:
        rates = regional(schedule.enrolment, regions, pace)
        text += f" Counted from a region's own opening, its rate of enrolment is {rates}."
    return text


def calendar(schedule: Schedule, regions: Sequence[str], clock: Clock) -> str:
    """The sentences on enrolment, dropout and a fixed end. An end at events goes with the sample size."""
    text = _enrolment(schedule, regions, clock)
    if schedule.dropout:
        lost = regional(schedule.dropout, regions, clock.loss)
        text += f" Dropout, at a constant rate after randomisation in both arms, is {lost}."
    if schedule.events is None and schedule.end is not None:
        text += f" The study ends at {clock.date(schedule.end)}."
    return text
