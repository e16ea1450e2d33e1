"""When an event-driven trial ends, and whether follow-up can be expected to reach an RMST's horizon."""

import numpy as np
from scipy.special import ndtr

from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import as_probability
from pymrct.design._plan import Plan, arms_of, assumptions_of

_STEPS = 400
_ENDS = 50
_SPANS = np.exp(0.02 * np.sinh(np.linspace(-4.5, 6.2, 54)))
"""Multiples of the expected duration, from 0.4 to over 100, which lie closest around 1."""
Ending = tuple[FloatArray, FloatArray] | None


def ending(plan: Plan) -> Ending:
    """For an event-driven study: times long past its expected end, and its chance of having ended by each.

    The number of events by a time is taken as normal.
    """
    survival, timeline = assumptions_of(plan).survival, plan.timeline
    if not (plan.duration and timeline and timeline.stop_at_events):
        return None
    times, arms = plan.duration * _SPANS, np.array(arms_of(plan))
    chances = as_probability([survival.event_chances(float(time)) for time in times])
    mean, variance = ((arms * terms).sum((1, 2)) for terms in (chances, chances * (1 - chances)))
    ended = ndtr((mean - timeline.stop_at_events + 0.5) / np.sqrt(variance + 1e-12))
    return times, np.maximum.accumulate(ended)


def _ends(plan: Plan, found: Ending) -> list[float | None]:
    """Equally likely durations."""
    if found is None:
        return [plan.duration]
    return list(np.interp((np.arange(_ENDS) + 0.5) / _ENDS, found[1], found[0]).tolist())


def _stops_early(
    patients: FloatArray, alive: FloatArray, followed: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Per arm: the chance that its last patient leaves before the horizon, censored and with an event."""
    followed[..., 0] = 1
    last_leaves = np.diff((1 - alive * followed) ** patients[..., None])
    censoring = -np.diff(followed) * (alive[..., 1:] + alive[..., :-1]) / 2
    by_censoring = censoring / np.maximum(-np.diff(alive * followed), 1e-300)
    censored = (last_leaves * as_probability(by_censoring)).sum(-1)
    return censored, last_leaves.sum(-1) - censored


def chance_of_refusal(plan: Plan, horizon: float, ended: Ending) -> tuple[float, str]:
    """The probability that the horizon is past follow-up in some region, and the likeliest such region.

    By survRM2's rule it is if either arm's curve ends earlier in censoring, or both end earlier in events.
    """
    times, survival = np.linspace(0, horizon, _STEPS + 1), assumptions_of(plan).survival
    alive = np.array([[curve.survival(times) for curve in arm] for arm in survival.curves()])
    analysable = []
    for end in _ends(plan, ended):
        followed = np.array([own.followed(times) for own in survival.follow_ups(end)])
        censored, failed = _stops_early(np.array(arms_of(plan), dtype=float), alive, followed)
        analysable.append((1 - censored).prod(0) - failed.prod(0))
    return 1 - float(np.prod(analysable, axis=1).mean()), plan.regions[int(np.mean(analysable, 0).argmin())]
