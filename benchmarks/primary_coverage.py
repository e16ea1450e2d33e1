"""How often the primary 95% interval covers a common effect, with 3 large and 10 tiny countries.

The large ones have 100 patients per arm, and the tiny ones 2. Each country has its own control level.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import Ratio
from scipy import special

from pymrct.endpoints._definition import definition_named
from pymrct.endpoints._sample import Sample
from pymrct.inference._success import SuccessRule

TRIALS = 5000
_GROUP = np.repeat(np.arange(26), [100] * 6 + [2] * 20)
REGION, TREATED, SIZE = _GROUP // 2, _GROUP % 2 == 1, _GROUP.size
LEVEL = 0.3 + 0.05 * (REGION % 3 - 1)
HORIZON = 2.0
EFFECTS = {
    "normal": 0.4,
    "binary": 0.1,
    "risk_ratio": 0.3,
    "odds_ratio": 0.4,
    "rate_ratio": -0.3,
    "hazard_ratio": -0.3,
    "rmst": -0.3,
}
"""Differences and log ratios. That of RMST is the log hazard ratio behind it."""


def outcomes(random: np.random.Generator, endpoint: str) -> dict[str, np.ndarray]:
    effect = EFFECTS[endpoint] * TREATED
    if endpoint == "normal":
        return {"outcome": random.normal(LEVEL + effect)}
    if endpoint == "rate_ratio":
        exposure = random.uniform(0.5, 3, SIZE)
        mean = 3 * LEVEL * np.exp(effect) * exposure
        return {"outcome": random.poisson(mean * random.gamma(2, 0.5, SIZE)) * 1.0, "exposure": exposure}
    if endpoint in ("hazard_ratio", "rmst"):
        failure, end = random.exponential(1 / (LEVEL * np.exp(effect))), random.uniform(1.5, 6, SIZE)
        return {"time": np.minimum(failure, end), "event": (failure <= end) * 1.0}
    rates = {
        "binary": LEVEL + effect,
        "risk_ratio": LEVEL * np.exp(effect),
        "odds_ratio": special.expit(special.logit(LEVEL) + effect),
    }
    return {"outcome": random.binomial(1, rates[endpoint]) * 1.0}


def truth(endpoint: str) -> float:
    if endpoint != "rmst":
        return EFFECTS[endpoint]
    control, treatment = (-np.expm1(-h * HORIZON) / h for h in (LEVEL, LEVEL * math.exp(EFFECTS[endpoint])))
    return float((treatment - control).mean())


def coverage(endpoint: str) -> float:
    random, definition, covered = np.random.default_rng(1), definition_named(endpoint), 0
    options = {"rmst": {"horizon": HORIZON}}.get(endpoint, {"ties": "efron", "variance": "robust"})
    nothing = pd.DataFrame(index=range(SIZE))
    strata = Sample(TREATED, {}, nothing, nothing).stratified(REGION).strata
    places = [np.flatnonzero(number == REGION) for number in range(13)]
    for _ in range(TRIALS):
        values = outcomes(random, endpoint)
        regions = [
            Sample(
                TREATED[rows], {name: one[rows] for name, one in values.items()}, nothing, nothing, str(at)
            )
            for at, rows in enumerate(places)
        ]
        fit = definition.primary(Sample(TREATED, values, nothing, strata), regions, options, [])
        covered += abs(fit.effect - truth(endpoint)) < SuccessRule(0.025).critical(fit.df) * fit.se
    return covered / TRIALS


def run() -> Iterator[Ratio]:
    detail = f"{TRIALS:,} trials; standard error {100 * math.sqrt(0.95 * 0.05 / TRIALS):.2f} points"
    for endpoint in EFFECTS:
        title = f"Coverage of the primary 95% interval, {definition_named(endpoint).noun}"
        yield Ratio(title, 100 * coverage(endpoint), at_least=94, at_most=96, detail=detail, unit="%")
