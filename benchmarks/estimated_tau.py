"""The integrals with τ² estimated, against a simulation of the same precision."""

from collections.abc import Iterator

from harness import Ratio, duration, time_python

import pymrct as mrct

PLAN = mrct.design_random_effects(mrct.Normal(0.4, sd=1), [0.1, 0.15, 0.2, 0.25, 0.3], tau=0.14)
PRECISION, TRIALS = 2e-4, 100_000


def _integrals() -> tuple[object, ...]:
    found = mrct.operating_characteristics(PLAN)
    return found.power, found.type1_error, found.consistency, found.raw_consistency, found.all_consistent


def run() -> Iterator[Ratio]:
    seconds, power = time_python(_integrals), PLAN.with_estimated_tau.power
    yield Ratio("Power, type I error and all CPs of 5 regions", 1e3 * seconds, at_most=20, unit=" ms")
    whole = time_python(lambda: mrct.operating_characteristics(PLAN).to_dict())
    yield Ratio("The same, with each region ineffective in turn", 1e3 * whole, unit=" ms")
    needed = power * (1 - power) / PRECISION**2
    simulated = time_python(lambda: mrct.simulate(PLAN, trials=TRIALS, seed=1, jobs=1)) * needed / TRIALS
    detail = f"{needed:,.0f} normal trials: {duration(simulated)}, scaled from {TRIALS:,}"
    yield Ratio("Against a simulation with an SE of 2e-4", simulated / seconds, at_least=20, detail=detail)
    for name, most in (("at the assumed τ", None), ("with tau_up_to", 0.25)):
        spent = time_python(lambda most=most: mrct.calibrate(PLAN, method="integration", tau_up_to=most))
        yield Ratio(f"Calibration by integration, {name}", spent, at_most=0.5, unit=" s")
