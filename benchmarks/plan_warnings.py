"""Whether plans warn wherever simulation finds them off, and seldom otherwise.

A plan is off if its simulated power is over 3 points below the printed one, or its type I error over 1 point
above alpha. The simulations that judge it share no random numbers with the plan's own.
"""

import math
import time
from collections.abc import Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from harness import Ratio, duration

import pymrct as mrct

PLANS, SEED = 500, 2
KINDS = ("normal", "binary", "risk_ratio", "odds_ratio", "rate_ratio", "hazard_ratio", "rmst")
MOST_DRAWN = 6000
"""Where each patient is drawn, a larger trial would take the judge too long."""
POWER, ALPHA = 0.03, 0.01


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(math.log(low), math.log(high))))


def _follow_up(rng: np.random.Generator, late: str) -> Any:
    ending = rng.choice(["none", "date", "events"])
    if ending == "none":
        return None
    events = "required" if ending == "events" else None
    start, dropout = {late: float(rng.choice([0, 6]))}, float(rng.choice([0, 0.005]))
    return mrct.Schedule(12, end=36, events=events, start=start, dropout=dropout)


def _endpoint(rng: np.random.Generator, kind: str, strength: float, benefit: bool) -> tuple[Any, float]:
    """An endpoint, with no effect unless there is a ``benefit``, and the margin of that ``strength``."""
    higher = bool(rng.random() < 0.4)
    ratio = math.exp(strength if higher else -strength)
    assumed, chance = ratio if benefit else 1.0, _between(rng, 0.03, 0.7)
    if kind == "normal":
        control_sd = float(rng.choice([1, 1, 1, 0.8, 1.25]))
        return mrct.Normal(0.6 * strength * benefit, sd=1, control_sd=control_sd), 0.6 * strength
    if kind == "rate_ratio":
        rate, dispersion = _between(rng, 0.1, 4), float(rng.choice([0, 0.4, 1.2]))
        counts = mrct.RateRatio(assumed, control_rate=rate, dispersion=dispersion, higher_is_better=higher)
        return counts, 1 / ratio
    hazard, schedule = -math.log1p(-chance) / 20, _follow_up(rng, "Region 1")
    if kind == "hazard_ratio":
        options = {"control_hazard": hazard, "follow_up": schedule or 30, "higher_is_better": higher}
        return mrct.HazardRatio(assumed, **options), 1 / ratio
    if kind == "rmst":
        curves = {"control": mrct.Exponential(2 * hazard), "horizon": 20}
        curves["treatment"] = mrct.Exponential(2 * hazard * math.exp(-strength * benefit))
        return mrct.RMST(**curves, censoring=schedule or mrct.UniformCensoring(0, 80)), 8 * chance * strength
    treated = chance * ratio / (1 - chance + chance * ratio)
    rates = {"treatment_rate": treated if benefit else chance, "control_rate": chance}
    measure, margin = {
        "binary": (mrct.Binary, abs(treated - chance)),
        "risk_ratio": (mrct.RiskRatio, chance / treated),
        "odds_ratio": (mrct.OddsRatio, 1 / ratio),
    }[kind]
    return measure(**rates, higher_is_better=higher), margin


def _plan(rng: np.random.Generator, kind: str, random: bool) -> Any:
    regions = int(rng.integers(2, 9))
    fractions = rng.dirichlet(np.full(regions, 4.0))
    if rng.random() < 0.4:
        small = rng.uniform(0.02, 0.08)
        fractions = np.append(small, fractions[1:] / fractions[1:].sum() * (1 - small))
    benefit = bool(rng.random() < 0.8)
    endpoint, margin = _endpoint(rng, kind, _between(rng, 0.25, 0.9), benefit)
    options = {
        "ratio": float(rng.choice([1, 1, 1, 2, 2, 3, 0.5])),
        "power": float(rng.choice([0.8, 0.9])),
        "margin": None if benefit else margin,
        "looks": mrct.Looks([0.6]) if rng.random() < 0.1 else None,
    }
    fixed = mrct.design_fixed_effects(endpoint, fractions, **options)
    if not random:
        return fixed
    distance = fixed.delta if benefit else abs(math.log(margin)) if "ratio" in kind else margin
    return mrct.design_random_effects(endpoint, fractions, tau=rng.uniform(0, 0.45) * distance, **options)


def _draws_patients(plan: Any) -> bool:
    return isinstance(plan.endpoint, (mrct.RateRatio, mrct.HazardRatio, mrct.RMST))


def plans(seed: int) -> Iterator[Any]:
    """Every endpoint in turn, under each model in turn."""
    for number in count():
        rng = np.random.default_rng([seed, number])
        while True:
            try:
                plan = _plan(rng, KINDS[number % len(KINDS)], number % 2 == 1)
            except mrct.InfeasibleDesignError:
                continue
            if not _draws_patients(plan) or plan.n_enrolled <= MOST_DRAWN:
                break
        yield plan


class Verdict(NamedTuple):
    warned: bool
    off: bool
    seconds: float
    """That the warnings took."""


def _gaps(plan: Any, trials: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """By how much the two limits are passed, and the standard errors."""
    found = mrct.simulate(plan, trials=trials, seed=seed, jobs=1)
    gaps = [plan.achieved_power - found.power - POWER, found.type1_error - plan.alpha - ALPHA]
    return np.array(gaps), np.array([found.power_se, found.type1_error_se])


def judge(plan: Any, seed: int) -> Verdict:
    """Where patients are drawn, 2,000 trials settle the clear cases, and closer ones get up to 30,000."""
    start = time.process_time()
    warned = bool(plan.warnings)
    seconds = time.process_time() - start
    total, gaps = 0, np.zeros(2)
    for stage, trials in enumerate((2000, 8000, 20_000) if _draws_patients(plan) else (100_000,)):
        found, se = _gaps(plan, trials, 3 * seed + stage + 1)
        gaps, total = (total * gaps + trials * found) / (total + trials), total + trials
        if abs((gaps / np.maximum(se, 1e-9)).max()) > 2.5 * math.sqrt(trials / total):
            break
    return Verdict(warned, bool(gaps.max() > 0), seconds)


def verdicts(number: int, seed: int) -> list[Verdict]:
    return [judge(plan, at) for at, plan in enumerate(islice(plans(seed), number))]


def run() -> Iterator[Ratio]:
    found = verdicts(PLANS, SEED)
    off, others = ([own.warned for own in found if own.off == kind] for kind in (True, False))
    times = np.array([own.seconds for own in found])
    detail = f"{sum(off)} of {len(off)}"
    yield Ratio("Plans that are off, and warn", 100 * np.mean(off), at_least=100, detail=detail, unit="%")
    detail = f"{sum(others)} of {len(others)}"
    yield Ratio("Other plans that warn", 100 * np.mean(others), at_most=10, detail=detail, unit="%")
    detail = f"median {duration(np.median(times))}"
    yield Ratio("Longest time for a plan's warnings", times.max(), detail=detail, unit=" s")
