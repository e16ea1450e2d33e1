"""Measure how far each design formula is from simulated trials, with τ known.

python examples/approximations.py [TRIALS]
"""

import sys
from collections.abc import Iterator
from typing import Any

import pymrct as mrct

FRACTIONS = {"Japan": 0.1, "China": 0.2, "EU": 0.3, "US": 0.4}
CALENDAR: dict[str, Any] = {"end": 42, "start": {"China": 9}, "dropout": 0.005}


def hazards(ratio: float, follow_up: Any = 36) -> mrct.HazardRatio:
    return mrct.HazardRatio(ratio, control_hazard=0.04, follow_up=follow_up)


def rmst(censoring: Any) -> mrct.RMST:
    delayed = mrct.PiecewiseExponential([0.04, 0.02], [4])
    return mrct.RMST(control=mrct.Exponential(0.04), treatment=delayed, horizon=24, censoring=censoring)


def plans() -> Iterator[tuple[str, Any]]:
    """Random-effects plans with τ/δ = 0.4, and then fixed-effects ones."""
    endpoints = {
        "Normal": mrct.Normal(0.3, sd=1),
        "Binary, 45% against 30%": mrct.Binary(treatment_rate=0.45, control_rate=0.3),
        "Rate ratio 0.75, Poisson": mrct.RateRatio(0.75, control_rate=1.5),
        "Rate ratio 0.75, dispersion 0.8": mrct.RateRatio(0.75, control_rate=1.5, dispersion=0.8),
        "Hazard ratio 0.75": hazards(0.75),
        "Hazard ratio 0.5": hazards(0.5),
        "Hazard ratio 0.75, end at a date": hazards(0.75, mrct.Schedule(18, **CALENDAR)),
        "Hazard ratio 0.75, end at events": hazards(0.75, mrct.Schedule(18, events="required", **CALENDAR)),
        "RMST, uniform censoring": rmst(mrct.UniformCensoring(0, 72)),
        "RMST, end at events": rmst(mrct.Schedule(18, events="required", **CALENDAR)),
    }
    fixed = {name: mrct.design_fixed_effects(endpoint, FRACTIONS) for name, endpoint in endpoints.items()}
    for name, endpoint in endpoints.items():
        yield name, mrct.design_random_effects(endpoint, FRACTIONS, tau=0.4 * fixed[name].delta)
    tau = 0.4 * fixed["Hazard ratio 0.75"].delta
    yield "Hazard ratio 0.75, 2:1", mrct.design_random_effects(hazards(0.75), FRACTIONS, tau=tau, ratio=2)
    yield "Hazard ratio 1, margin 1.3", mrct.design_random_effects(hazards(1), FRACTIONS, tau=0.1, margin=1.3)
    floors = {"Japan": 0.15, "US": 0.4}
    yield "Normal, allocated", mrct.allocate(endpoints["Normal"], list(FRACTIONS), tau=0.12, min_share=floors)
    for name, plan in fixed.items():
        if not name.endswith(("Poisson", "ratio 0.75", "a date")):
            yield f"{name} (fixed effects)", plan
    rates = mrct.Binary(treatment_rate=0.2, control_rate=0.1)
    yield "Binary, 20% against 10%, 2:1 (fixed effects)", mrct.design_fixed_effects(rates, FRACTIONS, ratio=2)
    for arms in ("2:1", "1:2"):
        for variance in ("schoenfeld", "per_arm"):
            endpoint = mrct.HazardRatio(0.5, control_hazard=0.04, follow_up=12, variance=variance)
            name = f"Hazard ratio 0.5, {arms}, `{variance}` (fixed effects)"
            yield name, mrct.design_fixed_effects(endpoint, FRACTIONS, ratio=arms)


def row(name: str, plan: Any, trials: int) -> list[str]:
    result = mrct.simulate(plan, trials=trials, seed=1, tau2="known" if plan.model == "random" else None)
    cp = max((result.consistency[r] - plan.achieved_consistency[r] for r in plan.regions), key=abs)
    events = duration = ""
    if result.events:
        events = (
            f"{max((result.events[r] / plan.timeline.events[r] - 1 for r in plan.regions), key=abs):+.1%}"
        )
    if result.duration_sd:
        duration = f"{result.duration / plan.duration - 1:+.1%}"
    points = [f"{100 * gap:+.1f}" for gap in (result.power - plan.achieved_power, cp)]
    return [name, str(plan.n_enrolled), *points, f"{result.type1_error:.2%}", events, duration]


def main(trials: int = 100_000) -> None:
    print("| Design | Patients | Power | CP | Type I error | Events | Duration |\n" + "|---" * 7 + "|")
    for name, plan in plans():
        print("| " + " | ".join(row(name, plan, trials)) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
