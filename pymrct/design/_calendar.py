"""Sample size, duration and number of events of a survival trial: any two settle the third."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pymrct._numerics.rounding import round_up
from pymrct.design._assumptions import MOST_PATIENTS, Assumptions, check_size
from pymrct.errors import InfeasibleDesignError, InputError

_EVENTS = "endpoint.schedule.events"


@dataclass(frozen=True)
class Timeline:
    """What a survival trial is expected to observe, at its regional counts."""

    events: dict[str, float]
    """Expected events per region, in both arms together."""
    duration: float | None
    """The expected length of the study, if it has a schedule."""
    stop_at_events: int | None
    """The number of events at which an event-driven study ends."""

    @property
    def total_events(self) -> float:
        """Expected events in the whole trial."""
        return sum(self.events.values())


class Timed(NamedTuple):
    """Assumptions whose duration is settled, with the size and the events if they are already known."""

    assumptions: Assumptions
    n_control: int | None
    events: int | None


def expected_events(
    assumptions: Assumptions, control: Sequence[float], treatment: Sequence[float], end: float | None
) -> list[float]:
    """Each region's expected events by the time ``end``."""
    chances = assumptions.survival.event_chances(end)
    return [n0 * p0 + n1 * p1 for n0, n1, p0, p1 in zip(control, treatment, *chances, strict=True)]


def _events_per_control(assumptions: Assumptions) -> float:
    shares = list(assumptions.fractions.values())
    treated = [assumptions.ratio * f for f in shares]
    return sum(expected_events(assumptions, shares, treated, assumptions.duration))


def effective_size(assumptions: Assumptions, n_control: int) -> float:
    """The n₀ at which a plan of given size is evaluated. For a hazard ratio, given events decide it."""
    events = assumptions.definition.given_events
    if events is None or not assumptions.definition.counts_events:
        return n_control
    return events / _events_per_control(assumptions)


def _events_alone(assumptions: Assumptions, noncentrality: Callable[[Assumptions, Any], float]) -> Timed:
    """A design without patients: the given events, or the fewest that have the power."""
    per_control = 1 + assumptions.ratio
    if (events := assumptions.definition.given_events) is not None:
        return Timed(assumptions, round_up(events / per_control), events)
    most = 1024
    while most < MOST_PATIENTS and noncentrality(assumptions, most / per_control) < assumptions.needed:
        most *= 8
    counts = range(1, min(most, MOST_PATIENTS))
    fewest = bisect_left(
        counts, assumptions.needed, key=lambda n: noncentrality(assumptions, n / per_control)
    )
    return Timed(assumptions, None, counts.start + fewest)


def settle_timing(
    assumptions: Assumptions, n_control: int | None, noncentrality: Callable[[Assumptions, Any], float]
) -> Timed:
    """Find the duration of an event-driven trial. Any other trial passes through.

    ``noncentrality(assumptions, n_control)`` is the model's mean z statistic at that size.
    """
    if n_control is not None:
        assumptions.definition.need_patients("n_control")
        n_control = check_size(n_control)
    if assumptions.definition.events_only:
        return _events_alone(assumptions, noncentrality)
    schedule = assumptions.definition.schedule
    if schedule is None or schedule.events is None:
        return Timed(assumptions, n_control, None)
    if (schedule.end is None) == (n_control is None):
        raise InputError(
            "A trial that ends at a number of events needs exactly one of the schedule's end (the date to "
            "aim at, which sets the sample size) and n_control (which sets the duration), but "
            f"{'neither is' if n_control is None else 'both are'} given.",
            field=_EVENTS,
        )
    if isinstance(schedule.events, int):
        events = schedule.events
        if n_control is None:
            n_control = round_up(events / _events_per_control(assumptions))
    elif n_control is None:
        return Timed(assumptions, None, None)
    else:
        events = _required_events(assumptions, n_control, noncentrality)
    return Timed(assumptions.ending(_time_of(events, assumptions, n_control)), n_control, events)


def _first_time(assumptions: Assumptions, shortfall: Callable[[float], float]) -> float | None:
    """The earliest admissible end at which a decreasing ``shortfall`` is 0 or less, if there is one."""
    from scipy.optimize import brentq

    early = assumptions.survival.earliest_end() or 1e-12
    if shortfall(early) <= 0:
        return early
    for _ in range(50):
        if shortfall(4 * early) < 0:
            return float(brentq(shortfall, early, 4 * early, xtol=1e-14 * early, rtol=1e-14))
        early *= 4
    return None


def _required_events(
    assumptions: Assumptions, n_control: int, noncentrality: Callable[[Assumptions, int], float]
) -> int:
    means = []

    def shortfall(end: float) -> float:
        means.append(noncentrality(assumptions.ending(end), n_control))
        return assumptions.needed - means[-1]

    if (end := _first_time(assumptions, shortfall)) is None:
        if max(means) < 1e-9:
            raise InputError(
                "The assumed effect is no benefit at any length of follow-up, so no number of events gives "
                "power. Check the effect and its direction.",
                field="endpoint",
            )
        raise InfeasibleDesignError(
            f"With n_control = {n_control}, no length of follow-up reaches {assumptions.target_power:.4g} "
            "power. Enrol more patients or lower the power.",
            field="n_control",
        )
    return round_up(sum(expected_events(assumptions, *assumptions.counts(n_control), end)))


def _time_of(events: int, assumptions: Assumptions, n_control: int) -> float:
    counts = assumptions.counts(n_control)

    def shortfall(end: float) -> float:
        return events - sum(expected_events(assumptions, *counts, end))

    end = _first_time(assumptions, shortfall)
    if end is None:
        raise InfeasibleDesignError(
            f"{sum(map(sum, counts))} patients are not expected to have {events} observed events however "
            "long they are followed. Enrol more patients, or stop at fewer events.",
            field=_EVENTS,
        )
    # Rounding the regional counts up can bring a few events forward; more than that is a wrong input.
    if shortfall(end) < -2 * (len(counts[0]) + 1):
        raise InfeasibleDesignError(
            f"{events} events are expected before time {end:.4g}, the earliest at which enrolment has closed "
            f"and every region can be analysed; by then {events - shortfall(end):.0f} are expected. "
            "Enrol fewer patients, or wait for more events.",
            field=_EVENTS,
        )
    return end


def timeline(
    assumptions: Assumptions, control: Sequence[int], treatment: Sequence[int], events: int | None
) -> Timeline | None:
    """The timeline of a trial with a hazard ratio or a schedule."""
    schedule = assumptions.definition.schedule
    if schedule is None and not assumptions.definition.counts_events:
        return None
    if assumptions.definition.events_only and events is not None:
        return Timeline(
            assumptions.by_region([events * f for f in assumptions.fractions.values()]), None, events
        )
    expected = expected_events(assumptions, control, treatment, assumptions.duration)
    if events is None and schedule is not None and schedule.events is not None:
        events = round_up(sum(expected))
    return Timeline(assumptions.by_region(expected), assumptions.duration, events)
