"""A region's estimate by pymrct's public estimators, with which the simulation's kernels must agree."""

import math
from typing import Any

import numpy as np
import pandas as pd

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
