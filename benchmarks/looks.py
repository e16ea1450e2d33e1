"""A survival trial with three looks and five regions: its design, its allocation and its simulation."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

from harness import Ratio, speedup, time_python, time_r

import pymrct

TRIALS = 5000
FRACTIONS = {"Japan": 0.1, "China": 0.15, "Europe": 0.3, "US": 0.3, "Others": 0.15}
SCHEDULE = pymrct.Schedule(24, end=42, events="required", start={"Japan": 6}, dropout=0.004)
ENDPOINT = pymrct.HazardRatio(0.7, control_hazard=0.05, follow_up=SCHEDULE)
MODELS: dict[str, tuple[Any, dict[str, Any]]] = {
    "fixed": (pymrct.design_fixed_effects, {}),
    "random": (pymrct.design_random_effects, {"tau": 0.1}),
}
_CALLS = count()

_RPACT = """
getSampleSizeSurvival(
  getDesignGroupSequential(informationRates = c(0.5, 0.75, 1), typeOfDesign = "asOF", beta = 0.1),
  lambda2 = 0.05, hazardRatio = 0.7, accrualTime = c(0, 24), followUpTime = 18,
  dropoutRate1 = 0.004, dropoutRate2 = 0.004, dropoutTime = 1
)
"""
_R_SETUP = """
set.seed(1)
region <- rep(seq_along(n), 2 * n); arm <- unlist(lapply(n, function(size) rep(0:1, each = size)))
rows <- split(seq_along(arm), region); x <- matrix(as.double(arm)); control <- coxph.control()
opens <- c(6, 0, 0, 0, 0)[region]
"""
# R fits no look after the one at which its trial stops. Half of the trials have no effect, as in pymrct.
_R_TRIALS = """
for (ratio in c(0.7, 1)) {
  time <- rexp(length(arm), 0.05 * ratio^arm)
  entry <- runif(length(arm), opens, 24); leaves <- rexp(length(arm), 0.004)
  dates <- sort((entry + time)[time < leaves], partial = events)[events]
  for (look in 1:3) {
    followed <- pmin(dates[look] - entry, leaves); y <- cbind(pmin(time, followed), time <= followed)
    fits <- vapply(rows, function(own) {
      own <- own[followed[own] > 0]
      fit <- coxph.fit(x[own, , drop = FALSE], y[own, ], NULL, NULL, 0, control, NULL, "efron", NULL,
                       resid = FALSE)
      c(-fit$coefficients, 1 / fit$var)
    }, numeric(2))
    overall <- sum(fits[1, ] * fits[2, ]) / sum(fits[2, ]); consistent <- fits[1, ] >= overall / 2
    if (isTRUE(overall * sqrt(sum(fits[2, ])) > bounds[look])) break
  }
}
"""


def _anew(function: Any, *arguments: Any, **options: Any) -> Any:
    """Each call has slightly different looks, so that none finds its bounds in a cache."""
    looks = pymrct.Looks([0.5 + 1e-9 * next(_CALLS), 0.75])
    return function(ENDPOINT, *arguments, looks=looks, power=0.9, **options)


def _simulation() -> Ratio:
    plan = _anew(pymrct.design_fixed_effects, FRACTIONS)
    vectors = {
        "n": plan.regional_control.values(),
        "events": [look.at_events for look in plan.by_look],
        "bounds": [look.efficacy_bound for look in plan.by_look],
    }
    setup = "".join(f"{name} <- c({', '.join(map(str, values))})\n" for name, values in vectors.items())
    in_r = time_r(_R_TRIALS, setup + _R_SETUP, ("survival",)) / 2
    pymrct.simulate(plan, trials=1, jobs=1)
    ours = time_python(lambda: pymrct.simulate(plan, trials=TRIALS, seed=1, jobs=1)) / (2 * TRIALS)
    return speedup(
        f"Simulation against coxph.fit, {plan.n_enrolled} patients, per trial and core", in_r, ours, 30
    )


def run() -> Iterator[Ratio]:
    in_r = time_r(_RPACT, packages=("rpact",))
    for model, (design, options) in MODELS.items():
        ours = time_python(partial(_anew, design, FRACTIONS, **options))
        yield speedup(f"Design with Method 1, {model} effects, against rpact's size alone", in_r, ours, 1)
    for model, (_, options) in MODELS.items():
        targets = {"min_raw_consistency": {"Japan": 0.75, "China": 0.8}, "min_share": 0.05, "model": model}
        ours = time_python(partial(_anew, pymrct.allocate, list(FRACTIONS), **targets, **options))
        yield Ratio(f"Allocation, {model} effects", ours, at_most=3, unit=" s")
    yield _simulation()
