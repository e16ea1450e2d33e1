"""What simulated trials should give, found without the simulation code."""

import math
from typing import Any

import numpy as np
from scipy import integrate, special

ERRORS = 5
"""Monte Carlo standard errors that chance exceeds less than once in a million comparisons."""


def chance(probability: float, trials: float) -> float:
    """Monte Carlo error, with room for the skew of a rare event's count."""
    return ERRORS * math.sqrt(probability * (1 - probability) / trials) + ERRORS / trials


def rejection_rate(
    regions: int, mean: float, tau: float, variance: float, test: str, critical: float
) -> float:
    """The chance of a significant trial with equal regions of known variance, under DerSimonian–Laird.

    The estimates are then a normal sample with variance s², and the statistic is their mean over
    √(max(s², variance)/R) for the z and the modified test, or over √(s²/R) for Hartung–Knapp.
    """
    total, df = tau * tau + variance, regions - 1
    floor = 0.0 if test == "hartung_knapp" else variance / total

    def given_spread(quantile: float) -> float:
        spread = max(special.chdtri(df, 1 - quantile) / df, floor)
        return float(special.ndtr(mean * math.sqrt(regions / total) - critical * math.sqrt(spread)))

    return float(integrate.quad(given_spread, 0, 1, points=[special.chdtr(df, df * floor)], epsabs=1e-7)[0])


def event_driven(plan: Any, schedule: dict[str, Any], trials: int, seed: int) -> dict[str, Any]:
    """A hazard-ratio trial's duration and regional events, by drawing and sorting calendar dates."""
    rng = np.random.default_rng(seed)
    endpoint, dates, regions = plan.endpoint, [], []
    for number, region in enumerate(plan.regions):
        noise = (
            (1 if endpoint.higher_is_better else -1)
            * getattr(plan, "tau", 0.0)
            * rng.standard_normal((trials, 1))
        )
        arms = (
            (plan.regional_control[region], 1),
            (plan.regional_treatment[region], endpoint.hazard_ratio * np.exp(noise)),
        )
        for size, ratio in arms:
            time = rng.exponential(1, (trials, size)) / (endpoint.control_hazard[number] * ratio)
            stays = schedule["dropout"][number] * time < rng.exponential(1, time.shape)
            entry = rng.uniform(schedule["start"][number], schedule["accrual"], time.shape)
            dates.append(np.where(stays, entry + time, np.inf))
            regions += [number] * size
    calendar = np.hstack(dates)
    end = np.sort(calendar, axis=1)[:, plan.timeline.stop_at_events - 1]
    events = np.bincount(regions, (calendar <= end[:, None]).mean(axis=0))
    return {"duration": end.mean(), "duration_sd": end.std(), "events": events.tolist()}


def area_under(curve: Any, horizon: float) -> float:
    """A curve's RMST, by adaptive quadrature on panels that close in on where it can fall steeply."""
    steps = np.geomspace(1e-6, 10, 8)
    steep = np.add.outer([0, *getattr(curve, "breaks", [getattr(curve, "scale", 0)])], [0, *steps, *-steps])
    points = np.unique(steep[(steep > 0) & (steep < horizon)])
    with np.errstate(over="ignore"):
        return float(integrate.quad(curve.survival, 0, horizon, points=points, epsabs=1e-8, limit=200)[0])
