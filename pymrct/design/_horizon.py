"""Whether a trial's follow-up can be expected to reach the horizon of its RMST."""

import math

import numpy as np
from scipy.special import ndtri

from pymrct._numerics.arrays import FloatArray
from pymrct.design._plan import Plan
from pymrct.design._timing import expected_events
from pymrct.endpoints._survival import RMST
from pymrct.survival._censoring import FollowUp

_STEPS = 400
_ENDS = 50


def _ends(plan: Plan, endpoint: RMST) -> list[float | None]:
    """Equally likely durations. An end at a number of events varies as that count does, over its rate."""
    end = plan.duration
    if end is None or plan.timeline is None or plan.timeline.stop_at_events is None:
        return [end]
    chances = np.array(endpoint._event_chances(plan.regions, end))
    spread = math.sqrt((np.array(plan._arms) * chances * (1 - chances)).sum())
    rate = (sum(expected_events(plan, *plan._arms, 1.001 * end)) - plan.timeline.total_events) / (0.001 * end)
    if rate <= 0:
        return [end]
    return [end + spread / rate * float(z) for z in ndtri((np.arange(_ENDS) + 0.5) / _ENDS)]


def _followed(follow_up: FollowUp, times: FloatArray) -> FloatArray:
    low, high, dropout = follow_up
    in_study = ((high - times) / (high - low)).clip(0, 1) if low < high else times <= high
    return np.asarray(in_study * np.exp(-dropout * times))


def _stops_early(
    patients: FloatArray, alive: FloatArray, followed: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Per arm: the chance that its last patient leaves before the horizon, censored and with an event."""
    followed[..., 0] = 1
    last_leaves = np.diff((1 - alive * followed) ** patients[..., None])
    censoring = -np.diff(followed) * (alive[..., 1:] + alive[..., :-1]) / 2
    by_censoring = censoring / np.maximum(-np.diff(alive * followed), 1e-300)
    censored = (last_leaves * by_censoring.clip(0, 1)).sum(-1)
    return censored, last_leaves.sum(-1) - censored


def chance_of_refusal(plan: Plan, endpoint: RMST) -> tuple[float, str]:
    """The probability that the horizon is past follow-up in some region, and the likeliest such region.

    By survRM2's rule it is if either arm's curve ends earlier in censoring, or both end earlier in events.
    """
    times = np.linspace(0, endpoint.horizon, _STEPS + 1)
    alive = np.array([[curve.survival(times) for curve in arm] for arm in endpoint._curves(plan.regions)])
    analysable = []
    for end in _ends(plan, endpoint):
        followed = np.array([_followed(own, times) for own in endpoint._follow_ups(plan.regions, end)])
        censored, failed = _stops_early(np.array(plan._arms, dtype=float), alive, followed)
        analysable.append((1 - censored).prod(0) - failed.prod(0))
    return 1 - float(np.prod(analysable, axis=1).mean()), plan.regions[int(np.mean(analysable, 0).argmin())]
