"""Random-effects designs beside ssMRCT. R gives one region's CP in a call, and pymrct gives all four."""

from collections.abc import Iterator

from harness import Ratio, peak_memory, r_version, speedup, time_python, time_r

import pymrct as mrct

FRACTIONS = [0.1, 0.2, 0.3, 0.4]
R_COMMON = "alpha = 0.025, beta = 0.2, target = 1, f = c(0.1, 0.2, 0.3, 0.4)"
R_NORMAL = f"ssCPnorm({R_COMMON}, sigma1r = rep(1, 4), sigma0r = rep(1, 4), delta = %s, tau = %s)"
R_RMST = f"ssCPsurvNPH({R_COMMON}, unimin = rep(0, 4), unimax = rep(240, 4), eta = 80, %s)"
SWEEP_INPUTS = """
import numpy as np, pymrct
rng = np.random.default_rng(1)
effect = rng.uniform(0.2, 0.6, 10**6)
tau = effect * rng.uniform(0.1, 0.6, 10**6)
"""
SWEEP = "pymrct.sweep(effect, tau, 2.0, [0.1, 0.2, 0.3, 0.4])"


def _normal() -> object:
    return mrct.design_random_effects(mrct.Normal(0.5, sd=1.0), FRACTIONS, tau=0.2)


def _rmst(control: list[object], treatment: list[object]) -> object:
    censoring = mrct.UniformCensoring(0, 240)
    endpoint = mrct.RMST(control=control, treatment=treatment, horizon=80, censoring=censoring)
    return mrct.design_random_effects(endpoint, FRACTIONS)


def _piecewise() -> object:
    late = (0.03, 0.04, 0.05, 0.06)
    control = [mrct.PiecewiseExponential([0.07, hazard], [10]) for hazard in late]
    return _rmst(control, [mrct.PiecewiseExponential([hazard - 0.01, hazard], [10]) for hazard in late])


def _weibull() -> object:
    scales = (30, 40, 50, 60)
    return _rmst(
        [mrct.Weibull(1.6, scale) for scale in scales], [mrct.Weibull(1, scale + 20) for scale in scales]
    )


def run() -> Iterator[Ratio]:
    yield Ratio(
        "Sweep of 10⁶ designs, peak memory", peak_memory(SWEEP_INPUTS + SWEEP), at_most=500, unit=" MB"
    )
    against = f"against ssMRCT {r_version('ssMRCT')}"

    def in_r(expression: str, setup: str = "") -> float:
        return time_r(expression, setup, ("ssMRCT",))

    draws = "set.seed(1); delta <- runif(500, 0.2, 0.6); tau <- delta * runif(500, 0.1, 0.6)"
    per_design = in_r(f"for (i in 1:500) {R_NORMAL % ('delta[i]', 'tau[i]')}", draws) / 500
    scope: dict[str, object] = {}
    exec(SWEEP_INPUTS, scope)
    swept = time_python(lambda: eval(SWEEP, scope)) / 10**6
    yield speedup(f"Sweep of 10⁶ four-region designs, per design, {against}", per_design, swept, 100)
    yield speedup(f"One normal design, {against}", in_r(R_NORMAL % (0.5, 0.2)), time_python(_normal), 2)
    early = (
        "lambda0a = rep(0.07, 4), lambda0b = 3:6 / 100, lambda1a = 2:5 / 100, lambda1b = 3:6 / 100, "
        "breakpoint = 10"
    )
    crossing = "PW = FALSE, shape0 = rep(1.6, 4), scale0 = 3:6 * 10, shape1 = rep(1, 4), scale1 = 5:8 * 10"
    for name, curves, job in (("piecewise", early, _piecewise), ("Weibull", crossing, _weibull)):
        yield speedup(f"One RMST design, {name}, {against}", in_r(R_RMST % curves), time_python(job), 30)
