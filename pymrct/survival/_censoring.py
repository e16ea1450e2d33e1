"""How long patients are followed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._regional import Regional, RegionalNumber, check_fields, describe, per_region
from pymrct.errors import InputError, _within
from pymrct.survival._stated import Dropout, Enrolment, stated


class FollowUp(NamedTuple):
    """Follow-up is planned to end at a time in [low, high], and may end earlier by exponential dropout.

    Every kind of censoring reduces to this. The default is no censoring at all. A planned time below 0 is
    that of a patient who has yet to enrol.
    """

    low: float = math.inf
    high: float = math.inf
    dropout: float = 0.0
    bends: tuple[tuple[float, float], ...] = ()
    """Times inside the range, with the share of planned times below each. Between them these are uniform."""

    @property
    def knots(self) -> tuple[tuple[float, float], ...]:
        """The bends, with both ends of the range."""
        return ((self.low, 0.0), *self.bends, (self.high, 1.0))

    def planned(self, time: ArrayLike) -> FloatArray:
        """The share of the patients whose planned follow-up reaches each time. At 0, the share enrolled."""
        at = np.asarray(time, dtype=float)
        if self.low == self.high:
            return np.asarray(at <= self.high, dtype=float)
        return np.asarray(1 - np.interp(at, *np.transpose(self.knots)))

    def followed(self, time: ArrayLike) -> FloatArray:
        """The same share, less those who have dropped out."""
        return np.asarray(self.planned(time) * np.exp(-self.dropout * np.asarray(time)))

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
        When enrolment closes. Each region enrols from its ``start`` until then.
    end
        When the study ends. With ``events`` it is the date that the sample size aims at.
    events
        End the study at this many events in all, or at the number that the power needs (``"required"``).
        Such a trial takes either ``end``, which then sets the sample size, or the design's ``n_control``,
        which then sets the duration.
    start
        When a region opens. Regions that a mapping leaves out open at 0.
    dropout
        Loss to follow-up in both arms: a share by a time, as ``{"share": 0.05, "by": 12}``, or a hazard.
    enrolment
        Relative rates, and the times since a region's start at which they change, such as
        ``{"rates": [10, 25], "breaks": [6]}``. Regions for which none is given enrol evenly.
    """

    accrual: float
    _: KW_ONLY
    end: float | None = None
    events: int | Literal["required"] | None = None
    start: RegionalNumber = 0.0
    dropout: Regional[float | Dropout] | FloatArray | Mapping[str, Any] = 0.0
    enrolment: Regional[Enrolment] | Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "accrual", _checks.non_negative("accrual", self.accrual))
        check_fields(self, start=_checks.non_negative)
        object.__setattr__(self, "dropout", stated("dropout", self.dropout, Dropout, _checks.non_negative))
        if self.enrolment is not None:
            object.__setattr__(self, "enrolment", stated("enrolment", self.enrolment, Enrolment))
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
        if self.enrolment is not None:
            parts.append(f"relative rates ({describe(self.enrolment)})")
        if self.dropout != 0:
            kind = " hazard" if isinstance(self.dropout, float) else ""
            parts.append(f"dropout{kind} ({describe(self.dropout)})")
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


def _entries(region: str, start: float, close: float, pace: Enrolment | None) -> list[tuple[float, float]]:
    """Dates from a region's last patient back to its first, with the share who enter later."""
    if pace is None or start == close:
        return [(close, 0.0), (start, 1.0)]
    dates = [start, *(start + time for time in pace.breaks if start + time < close), close]
    counts = [rate * (last - first) for rate, (first, last) in zip(pace.rates, pairwise(dates), strict=False)]
    active = [period for period, count in enumerate(counts) if count]
    if not active:
        raise InputError(
            f"The rate of enrolment in {region} is 0 until enrolment closes at {close:g}. Check the rates, "
            "and that the breaks count from the region's own start.",
            field="enrolment",
        )
    later = list(accumulate(reversed(counts[active[0] : active[-1] + 1]), initial=0.0))
    spanned = reversed(dates[active[0] : active[-1] + 2])
    return [(date, count / later[-1]) for date, count in zip(spanned, later, strict=True)]


def follow_ups(schedule: Schedule, regions: Sequence[str], end: float) -> list[FollowUp]:
    """How each region's patients have been followed by the date ``end``, which may be any date."""
    found, opening = [], starts(schedule, regions)
    with _within("schedule"):
        dropouts = per_region("dropout", schedule.dropout, regions)
        paces = per_region("enrolment", schedule.enrolment, regions, default=None)
        for region, start, dropout, pace in zip(regions, opening, dropouts, paces, strict=True):
            (last, _), *inner, (first, _) = _entries(region, start, schedule.accrual, pace)
            bends = tuple((end - date, share) for date, share in inner)
            found.append(FollowUp(end - last, end - first, float(dropout), bends))
    return found
