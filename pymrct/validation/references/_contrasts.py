"""Two arms compared by the textbook formulas, from a table with the column ``arm``."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy import optimize


def of_arm(arm: pd.DataFrame, endpoint: str, horizon: float, variance: str) -> tuple[float, float]:
    """An arm's mean, risk, log rate or restricted mean, and its variance. Counts are taken as Poisson."""
    if endpoint in ("normal", "binary"):
        return arm["outcome"].mean(), arm["outcome"].var(ddof=int(endpoint == "normal")) / len(arm)
    if endpoint == "rate_ratio":
        return math.log(arm["outcome"].sum() / arm["exposure"].sum()), 1 / arm["outcome"].sum()
    time, event = arm["time"].to_numpy(), arm["event"].to_numpy()
    steps, failing = np.unique(time[(event == 1) & (time < horizon)], return_counts=True)
    at_risk = (time >= steps[:, None]).sum(axis=1)
    areas = np.cumprod(1 - failing / at_risk) * np.diff([*steps, horizon])
    later, left = areas[::-1].cumsum()[::-1], at_risk - failing if variance == "greenwood" else at_risk
    return steps[0] + later[0], (later**2 * failing / (at_risk * left)).sum()


def contrast(
    trial: pd.DataFrame, endpoint: str, horizon: float, variance: str = "greenwood"
) -> tuple[float, float]:
    """Treatment against control, and the standard error."""
    control, treated = (of_arm(arm, endpoint, horizon, variance) for _, arm in trial.groupby("arm"))
    return treated[0] - control[0], math.sqrt(treated[1] + control[1])


def log_hazard_ratio(trial: pd.DataFrame) -> tuple[float, float]:
    """The root of the score with Breslow's ties, and its standard error."""
    time, arm, failed = trial["time"].to_numpy(), trial["arm"].to_numpy(), trial["event"].to_numpy() == 1
    at_risk = time >= time[failed, None]
    treated, control = at_risk @ arm, at_risk @ (1 - arm)

    def expected(beta: float) -> np.ndarray:
        return np.asarray(treated / (treated + control * math.exp(-beta)))

    beta = optimize.brentq(lambda beta: (arm[failed] - expected(beta)).sum(), -9, 9, xtol=1e-14)
    return beta, float(expected(beta) @ (1 - expected(beta))) ** -0.5


def with_limits(estimate: float, se: float, level: float) -> dict[str, float]:
    reach = NormalDist().inv_cdf((1 + level) / 2) * se
    return {"estimate": estimate, "se": se, "lower": estimate - reach, "upper": estimate + reach}
