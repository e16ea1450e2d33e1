"""What a plan says of each look."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.special import ndtr

from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion, by_region
from pymrct.design._assumptions import Assumptions
from pymrct.design._calendar import Timeline, expected_events
from pymrct.design.sequential._trial import MonitoredTrial
from pymrct.inference._looks import Looks, shares_of
from pymrct.inference._success import Bounds

_BY_REGION = ("patients", "events", "consistency", "raw_consistency", "own_weight", "no_estimate")


@dataclass(frozen=True)
class Look:
    """One analysis of a trial with interim looks. What does not apply to the trial is ``None``."""

    at: float
    """The share of the final events or patients."""
    information: float
    """The fraction of the final information."""
    date: float | None
    """When it is expected, in a trial with a schedule."""
    at_events: int | None
    """The number of events at which it is held, where events set the looks."""
    efficacy_bound: float
    """On the z scale."""
    efficacy_effect: float
    """The overall estimate that reaches the bound, signed so that larger is better."""
    nominal_alpha: float
    """The one-sided p-value that reaches the bound."""
    alpha_spent: float
    """The type I error up to this look, if no trial stops for futility."""
    futility_bound: float | None
    futility_effect: float | None
    stop_for_efficacy: float
    stop_for_futility: float | None
    patients: ByRegion[float] | None
    """Expected in the analysis, at the regional counts."""
    events: ByRegion[float] | None
    consistency: ByRegion[float]
    """Method 1, given a stop for efficacy here. It is 0 for a region that has no estimate yet."""
    raw_consistency: ByRegion[float] | None
    own_weight: ByRegion[float] | None
    method2: float
    """Every region's own estimate shows a benefit, given a stop for efficacy here."""

    def _fields(self) -> dict[str, Any]:
        return look_fields(self)


def bounds_of(looks: Sequence[Look]) -> Bounds:
    """The rule by which a trial with these looks stops."""
    efficacy = tuple(look.efficacy_bound for look in looks)
    futility = (-np.inf if look.futility_bound is None else look.futility_bound for look in looks[:-1])
    return Bounds(efficacy, (*futility, efficacy[-1]))


def look_fields(look: Any) -> dict[str, Any]:
    """A planned or a simulated look, with its totals and a row per region."""
    columns = {name: values for name, values in vars(look).items() if isinstance(values, ByRegion)}
    return {
        **{name: value for name, value in vars(look).items() if not name.startswith(_BY_REGION)},
        **{name: sum(columns[name].values()) for name in ("patients", "events") if name in columns},
        "regions": [
            {"region": region, **{name: values[region] for name, values in columns.items()}}
            for region in look.consistency
        ],
    }


def look_frames(looks: Sequence[Any]) -> dict[str, Any]:
    """The same as tables for export."""
    import pandas as pd

    rows = [{"look": number, **look_fields(look)} for number, look in enumerate(looks, start=1)]
    regions = [{"look": row["look"], **region} for row in rows for region in row.pop("regions")]
    return {"looks": pd.DataFrame(rows), "regions_by_look": pd.DataFrame(regions)} if looks else {}


@dataclass(frozen=True)
class AtStop:
    """The means over all trials, under the plan's assumptions, at the look where each one stops."""

    patients: float | None
    events: float | None
    duration: float | None
    regional_events: ByRegion[float] | None


def look_events(looks: Looks, timeline: Timeline | None) -> list[int | None]:
    """The events at which each look is held. A look by patients has none, nor has an end at a date."""
    shares = shares_of(looks)
    if timeline is None or not (timeline.duration or timeline.stop_at_events):
        return [None] * len(shares)
    total = timeline.stop_at_events or timeline.total_events
    return [*(max(1, math.floor(share * total + 0.5)) for share in shares[:-1]), timeline.stop_at_events]


def _as_held(
    given: Assumptions, precision: FloatArray, arms: tuple[list[int], list[int]], timeline: Timeline | None
) -> FloatArray:
    """The precision of the trial that the plan states: at its number of events, or else at its counts."""
    if not (timeline and timeline.stop_at_events and given.definition.counts_events):
        return 1 / np.array(given.variances(*arms))
    control = precision * given.omegas()
    expected = expected_events(given, control.tolist(), (given.ratio * control).tolist(), given.duration)
    return precision * timeline.stop_at_events / sum(expected)


def describe_looks(
    trial: MonitoredTrial, precision: FloatArray, arms: tuple[list[int], list[int]], timeline: Timeline | None
) -> tuple[Look, ...]:
    """Each look, with probabilities at ``precision``, and patients and effect bounds at ``arms``."""
    given, course, rule = trial.assumptions, trial.course(precision), trial.at(precision)
    looks, stops, random = cast(Looks, given.looks), rule.stops(), given.random is not None
    success = np.where(stops > 0, stops, math.nan)
    efficacy, futility = np.array(rule.bounds)
    se = 1 / np.sqrt(trial.at(_as_held(given, precision, arms, timeline)).total)
    has_futility = np.append(np.isfinite(futility[:-1]), False)

    def regional(rows: Any) -> list[ByRegion[float]]:
        return [*map(given.by_region, rows)]

    def if_futility(values: FloatArray) -> list[float | None]:
        return [value if has else None for value, has in zip(values.tolist(), has_futility, strict=True)]

    absent, events = [None] * len(stops), None
    if timeline is not None and timeline.duration is not None:
        events = regional([expected_events(given, *arms, date) for date in course.dates])
    elif timeline is not None:
        events = regional(course.enrolled * list(timeline.events.values()))
    columns: dict[str, Any] = {
        "at": shares_of(looks).tolist(),
        "information": rule.information.tolist(),
        "date": course.dates,
        "at_events": look_events(looks, timeline),
        "efficacy_bound": efficacy.tolist(),
        "efficacy_effect": (efficacy * se - given.shift).tolist(),
        "nominal_alpha": ndtr(-efficacy).tolist(),
        "alpha_spent": rule.alpha_spent().tolist(),
        "futility_bound": if_futility(futility),
        "futility_effect": if_futility(futility * se - given.shift),
        "stop_for_efficacy": stops.tolist(),
        "stop_for_futility": if_futility(rule.stops(success=False)),
        "patients": absent
        if given.definition.events_only
        else regional(course.enrolled * np.sum(arms, axis=0)),
        "events": events or absent,
        "consistency": regional(trial.meets_method1(precision) / success[:, None]),
        "raw_consistency": regional(trial.meets_method1(precision, raw=True) / success[:, None])
        if random
        else absent,
        "own_weight": regional(trial.own_weights(precision)) if random else absent,
        "method2": (rule.method2() / success).tolist(),
    }
    return tuple(Look(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))


def at_stop(looks: Sequence[Look]) -> AtStop:
    """The expected size and duration."""
    early = [look.stop_for_efficacy + (look.stop_for_futility or 0.0) for look in looks[:-1]]
    chances = np.append(early, 1 - sum(early))
    events = [[*look.events.values()] for look in looks if look.events]
    patients = [sum(look.patients.values()) for look in looks if look.patients]
    dates = [look.date for look in looks if look.date is not None]
    return AtStop(
        float(chances @ patients) if patients else None,
        float((chances @ events).sum()) if events else None,
        float(chances @ dates) if dates else None,
        by_region(looks[0].consistency, chances @ events) if events else None,
    )
