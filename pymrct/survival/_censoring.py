"""How long patients are followed."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

from pymrct import _checks
from pymrct._regional import RegionalNumber, check_fields, describe, per_region
from pymrct.errors import InputError, _within


class FollowUp(NamedTuple):
    """Follow-up ends at a time uniform on [low, high], or earlier by exponential dropout.

    Every kind of censoring reduces to this. The default is no censoring at all.
    """

    low: float = math.inf
    high: float = math.inf
    dropout: float = 0.0

    @staticmethod
    def under(censoring: "UniformCensoring | ExponentialCensoring | None") -> "FollowUp":
        """The follow-up that this kind of censoring leaves."""
        if isinstance(censoring, UniformCensoring):
            return FollowUp(censoring.low, censoring.high)
        return FollowUp(dropout=censoring.rate if censoring else 0.0)


@dataclass(frozen=True)
class UniformCensoring:
    """Censoring at a time that is uniform over a range.

    Parameters
    ----------
    low, high
        The earliest and the latest time of censoring.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", _checks.non_negative("low", self.low))
        object.__setattr__(self, "high", _checks.positive("high", self.high))
        if self.high < self.low:
            raise InputError(
                f"Censoring runs from low = {self.low:g} to high = {self.high:g}. Swap them.", field="high"
            )

    def _fields(self) -> dict[str, Any]:
        return {"type": "uniform", **vars(self)}

    def __str__(self) -> str:
        return f"uniform from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class ExponentialCensoring:
    """Censoring at a constant rate.

    Parameters
    ----------
    rate
        Patients censored per patient and unit of time.
    """

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", _checks.non_negative("rate", self.rate))

    def _fields(self) -> dict[str, Any]:
        return {"type": "exponential", **vars(self)}

    def __str__(self) -> str:
        return f"exponential (rate {self.rate:g})"


@dataclass(frozen=True)
class Schedule:
    """The calendar of a survival trial. Time 0 is the opening of the study.

    Parameters
    ----------
    accrual
        When enrolment closes. Each region enrols evenly from its ``start`` until then.
    end
        When the study ends. With ``events`` it is the date that the sample size aims at.
    events
        End the study at this many events in all, or at the number that the power needs (``"required"``).
        Such a trial takes either ``end``, which then sets the sample size, or the design's ``n_control``,
        which then sets the duration.
    start
        When a region opens. Regions that a mapping leaves out open at 0.
    dropout
        The hazard of loss to follow-up, in both arms. Losing a share p per unit of time is −ln(1 − p).
    """

    accrual: float
    _: KW_ONLY
    end: float | None = None
    events: int | Literal["required"] | None = None
    start: RegionalNumber = 0.0
    dropout: RegionalNumber = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "accrual", _checks.non_negative("accrual", self.accrual))
        check_fields(self, start=_checks.non_negative, dropout=_checks.non_negative)
        if isinstance(self.events, str):
            _checks.choice("events, if not a number,", self.events, ["required"])
        elif self.events is not None:
            object.__setattr__(self, "events", _checks.whole("events", self.events))
        if self.end is None and self.events is None:
            raise InputError(
                "A schedule must say when the study ends: give end (a time) or events.", field="end"
            )
        if self.end is not None:
            object.__setattr__(self, "end", _checks.positive("end", self.end))
            if self.end < self.accrual:
                raise InputError(
                    f"end is {self.end:g}, before enrolment closes at {self.accrual:g}. Count end from the "
                    "opening of the study: it is the accrual period plus the shortest follow-up.",
                    field="end",
                )

    def _fields(self) -> dict[str, Any]:
        return {"type": "schedule", **vars(self)}

    def __str__(self) -> str:
        parts = [f"enrolment until {self.accrual:g}"]
        if self.start != 0:
            parts.append(f"regional starts ({describe(self.start)})")
        if self.dropout != 0:
            parts.append(f"dropout hazard ({describe(self.dropout)})")
        if self.events is not None:
            count = "the required number of" if self.events == "required" else self.events
            parts.append(f"end at {count} events")
        if self.end is not None:
            parts.append(f"{'end' if self.events is None else 'aiming'} at time {self.end:g}")
        return ", ".join(parts)


@_within("schedule")
def starts(schedule: Schedule, regions: Sequence[str]) -> list[float]:
    """When each region opens."""
    opening = per_region("start", schedule.start, regions, default=0.0)
    for region, start in zip(regions, opening, strict=True):
        if start > 0 and start >= schedule.accrual:
            raise InputError(
                f"{region} starts at {start:g}, but enrolment closes at {schedule.accrual:g}. "
                "Start it earlier or lengthen accrual.",
                field="start",
            )
    return opening


def follow_ups(schedule: Schedule, regions: Sequence[str], end: float) -> list[FollowUp]:
    """How each region's patients are followed in a study that lasts until ``end``."""
    with _within("schedule"):
        dropouts = per_region("dropout", schedule.dropout, regions)
    return [
        FollowUp(end - schedule.accrual, end - start, dropout)
        for start, dropout in zip(starts(schedule, regions), dropouts, strict=True)
    ]
