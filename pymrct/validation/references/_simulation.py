"""What simulated trials should give, found without the simulation code."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, special

import pymrct
from pymrct.errors import InputError


def _rmst_of_arm(arm: pd.DataFrame, horizon: float) -> Any:
    """Following a last, censored patient up to the horizon carries the curve on level."""
    time, event = arm["time"].to_numpy(copy=True), arm["event"].to_numpy()
    if not event[time.argmax()]:
        time[time.argmax()] = max(time.max(), horizon)
    return pymrct.rmst(time, event, min(horizon, time.max()))


def _contrast(patients: pd.DataFrame, endpoint: dict[str, Any]) -> tuple[float, float]:
    treated, kind = patients["arm"] == "treatment", endpoint["type"]
    if kind == "rmst":
        one, zero = (_rmst_of_arm(patients[arm], endpoint["horizon"]) for arm in (treated, ~treated))
        return one.estimate - zero.estimate, math.hypot(one.se, zero.se)
    if kind == "hazard_ratio":
        # Cox's model needs only the order. On ranks, no two close times are merged as a tie.
        model = pymrct.cox(patients["time"].rank(method="dense"), patients["event"], treated)
        return model.coefficients[0], model.se[0]
    if kind in ("risk_ratio", "odds_ratio"):
        cells = np.array(
            [[((patients["outcome"] == y) & arm).sum() for y in (1, 0)] for arm in (treated, ~treated)]
        )
        (a, b), (c, d) = cells + (0 if cells.all() else 0.5)
        if kind == "odds_ratio":
            return math.log(a * d / (b * c)), math.sqrt(1 / a + 1 / b + 1 / c + 1 / d)
        return math.log(a * (c + d) / (c * (a + b))), math.sqrt(b / (a * (a + b)) + d / (c * (c + d)))
    if kind == "rate_ratio":
        found = pymrct.rate_ratio(patients["outcome"], treated, patients["exposure"])
    else:
        estimator = pymrct.mean_difference if kind == "normal" else pymrct.risk_difference
        found = estimator(patients["outcome"], treated)
    return found.estimate, found.se


def public_estimate(patients: pd.DataFrame, endpoint: dict[str, Any]) -> list[float]:
    """One region's signed estimate and its standard error, or NaN where there is none to use."""
    try:
        estimate, se = _contrast(patients, endpoint) if patients["arm"].nunique() == 2 else (0, 0)
    except InputError:
        estimate = se = 0
    return [estimate if endpoint["higher_is_better"] else -estimate, se] if se > 1e-12 else [math.nan] * 2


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
