"""Simulated trials beside R loops that draw and analyse the same trials, and their scaling."""

import time
from collections.abc import Iterator
from typing import Any

from harness import Ratio, duration, peak_memory, speedup, time_python, time_r

import pymrct

TRIALS = 5000
TAILS = (0.03, 0.04, 0.05, 0.06)
COX = pymrct.design_random_effects(
    pymrct.HazardRatio([0.7, 0.6, 0.4], control_hazard=0.05, follow_up=36), ["1/3"] * 3
)
SCHEDULED = pymrct.design_random_effects(
    pymrct.HazardRatio(
        [0.7, 0.6, 0.4],
        control_hazard=0.05,
        follow_up=pymrct.Schedule(18, end=42, events="required", dropout=0.005),
    ),
    ["1/3"] * 3,
)
# The same patients under fixed effects, where one more Cox model is fitted to all regions.
PRIMARY = pymrct.design_fixed_effects(COX.endpoint, COX.fractions, n_control=COX.n_control)
SCHEDULED_PRIMARY = pymrct.design_fixed_effects(
    pymrct.HazardRatio(
        [0.7, 0.6, 0.4],
        control_hazard=0.05,
        follow_up=pymrct.Schedule(18, events=SCHEDULED.timeline.stop_at_events, dropout=0.005),
    ),
    SCHEDULED.fractions,
    n_control=SCHEDULED.n_control,
)
RMST = pymrct.design_random_effects(
    pymrct.RMST(
        control=[pymrct.PiecewiseExponential([0.07, late], [10]) for late in TAILS],
        treatment=[pymrct.PiecewiseExponential([late - 0.01, late], [10]) for late in TAILS],
        horizon=80,
        censoring=pymrct.UniformCensoring(0, 240),
    ),
    [0.25] * 4,
)

_R_SETUP = """
set.seed(1)
arm <- rep(0:1, each = n); x <- matrix(as.double(arm)); control <- coxph.control()
cox <- function(time, event) {
  fit <- coxph.fit(x, cbind(time, event), NULL, NULL, 0, control, NULL, "efron", NULL, resid = FALSE)
  c(-fit$coefficients, fit$var)
}
judge <- function(fits) {
  y <- fits[1, ]; v <- fits[2, ]; w <- 1 / v
  tau2 <- max(0, (sum(w * (y - sum(w * y) / sum(w))^2) - (R - 1)) / (sum(w) - sum(w^2) / sum(w)))
  w <- 1 / (v + tau2); overall <- sum(w * y) / sum(w)
  c(overall * sqrt(sum(w)) > 1.96, overall + tau2 * w * (y - overall) >= overall / 2)
}
everyone <- matrix(as.double(rep(arm, R))); region <- rep(seq_len(R), each = 2 * n)
primary <- function(time, event) {
  own <- vapply(seq_len(R), function(r) cox(time[, r], event[, r]), numeric(2))[1, ]
  y <- cbind(c(time), c(event))
  fit <- coxph.fit(everyone, y, region, NULL, 0, control, NULL, "efron", NULL, resid = FALSE)
  c(-fit$coefficients / sqrt(fit$var) > 1.96, own >= -fit$coefficients / 2)
}
"""
_R_COX = """
judge(vapply(rnorm(R, delta, tau), function(effect) {
  time <- rexp(2 * n, 0.05 * exp(-effect * arm))
  cox(pmin(time, 36), time <= 36)
}, numeric(2)))
"""
_R_PRIMARY = """
time <- matrix(rexp(2 * n * R, 0.05 * exp(-outer(arm, effects))), 2 * n)
primary(pmin(time, 36), time <= 36)
"""
_R_CALENDAR = """
time <- matrix(rexp(2 * n * R, 0.05 * exp(-outer(arm, effects))), 2 * n)
entry <- runif(2 * n * R, 0, 18); leaves <- rexp(2 * n * R, 0.005)
end <- sort((entry + time)[time < leaves], partial = events)[events]
followed <- pmin(end - entry, leaves); event <- time <= followed; time <- pmin(time, followed)
"""
_R_SCHEDULED = f"""
effects <- rnorm(R, delta, tau){_R_CALENDAR}
judge(vapply(seq_len(R), function(r) cox(time[, r], event[, r]), numeric(2)))
"""
_R_SCHEDULED_PRIMARY = f"{_R_CALENDAR}primary(time, event)"
# R is spared solving for each drawn effect, and its horizon is cut where rmst2 would refuse it.
_R_RMST = """
judge(vapply(c(0.03, 0.04, 0.05, 0.06), function(late) {
  early <- ifelse(arm == 1, late - 0.01, 0.07); level <- rexp(2 * n)
  time <- ifelse(level < 10 * early, level / early, 10 + (level - 10 * early) / late)
  followed <- runif(2 * n, 0, 240); seen <- pmin(time, followed)
  fit <- rmst2(seen, as.numeric(time <= followed), arm, tau = min(80, max(seen[1:n]), max(seen[-(1:n)])))
  c(fit$unadjusted.result[1, 1], fit$RMST.arm1$rmst.var + fit$RMST.arm0$rmst.var)
}, numeric(2)))
"""


def _beside_r(name: str, plan: Any, loop: str, package: str, goal: float) -> Ratio:
    values = {
        "n": plan.regional_control["Region 1"],
        "R": len(plan.regions),
        "delta": plan.delta,
        "tau": getattr(plan, "tau", 0),
        "effects": f"c{tuple(plan.effects.values())}",
        "events": (plan.timeline and plan.timeline.stop_at_events) or 0,
    }
    setup = "".join(f"{key} <- {value}\n" for key, value in values.items()) + _R_SETUP
    in_r = time_r(loop, setup, ("survival", package))
    pymrct.simulate(plan, trials=1, jobs=1)
    # A simulation runs as many trials again under the null hypothesis.
    ours = time_python(lambda: pymrct.simulate(plan, trials=TRIALS, seed=1, jobs=1)) / (2 * TRIALS)
    return speedup(f"{name}, {plan.n_enrolled} patients, per trial and core", in_r, ours, goal)


def _two_workers(name: str, plan: pymrct.RandomEffectsPlan, trials: int) -> Ratio:
    def elapsed(jobs: int) -> float:
        start = time.perf_counter()
        pymrct.simulate(plan, trials=trials, seed=1, jobs=jobs)
        return time.perf_counter() - start

    # Taking turns lets both meet the same changes in the machine's speed.
    one, two = map(min, zip(*[(elapsed(1), elapsed(2)) for _ in range(8)], strict=True))
    detail = f"{duration(one)} against {duration(two)}, by the clock"
    return Ratio(f"Two workers against one, {name}", one / two, at_least=1.6, detail=detail)


def _memory() -> Ratio:
    code = """
import pymrct
endpoint = pymrct.HazardRatio([0.7, 0.6, 0.4], control_hazard=0.05, follow_up=36)
pymrct.simulate(pymrct.design_random_effects(endpoint, ["1/3"] * 3), trials={}, seed=1)
"""
    # The first process may have to compile, which would make its peak the higher one.
    _, fewer, more = (peak_memory(code.format(trials)) for trials in (10**4, 10**5, 10**6))
    detail = f"{fewer:.0f} MB and {more:.0f} MB"
    return Ratio("Peak memory of 10⁶ simulated trials against 10⁵", more / fewer, at_most=1.1, detail=detail)


def run() -> Iterator[Ratio]:
    pymrct.simulate(COX, trials=1)
    yield _two_workers("Cox", COX, 100_000)
    yield _two_workers("RMST", RMST, 30_000)
    yield _memory()
    yield _beside_r("Simulation against coxph.fit", COX, _R_COX, "survival", 50)
    yield _beside_r("The same with the primary model", PRIMARY, _R_PRIMARY, "survival", 50)
    yield _beside_r("Event-driven simulation against coxph.fit", SCHEDULED, _R_SCHEDULED, "survival", 50)
    yield _beside_r(
        "Event-driven, with the primary model", SCHEDULED_PRIMARY, _R_SCHEDULED_PRIMARY, "survival", 50
    )
    yield _beside_r("Simulation against rmst2", RMST, _R_RMST, "survRM2", 200)
