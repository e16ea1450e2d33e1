"""A plan's critical value and its power with that value, by simulation or by integration."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtri

from pymrct._numerics.arrays import FloatArray
from pymrct.design._plan import arms_of, assumptions_of
from pymrct.design.random._characteristics import (
    distance_of,
    integral_of,
)
from pymrct.design.random._design import (
    RandomEffectsPlan,
)
from pymrct.inference._integrals import Integral
from pymrct.inference._procedure import Procedure
from pymrct.simulation.engine._parallel import Stream, Workers
from pymrct.simulation.engine._rules import Rule
from pymrct.simulation.engine._scenario import Chunk, run, scenarios

_GRID = 9
"""Values of τ at which to look for a higher type I error."""
_SLACK = 1e-6
"""An excess over alpha that is far inside the error of the integrals."""


def _statistics(chunk: Chunk) -> list[FloatArray]:
    return [chunk.scenario.rule.judge(chunk.draw()[0]).statistic]


def by_simulation(
    plan: RandomEffectsPlan, rule: Rule, trials: int, seed: int, workers: Workers
) -> tuple[float, float]:
    """Every size uses the same streams, so that differences between sizes are less noisy."""
    label = f"Calibrating n₀ = {plan.n_control}"
    parts = run(
        _statistics, operator.iadd, scenarios(plan, rule), trials, (seed, Stream.SEARCH), workers, label
    )
    alternative, null = map(np.concatenate, parts)
    # A new null statistic exceeds the k-th highest of n with probability k / (n + 1).
    critical = max(float(np.sort(null)[-int(plan.alpha * (trials + 1))]), 0.0)
    return critical, float(np.mean(alternative > critical))


def _holding(null: Integral, alpha: float) -> float:
    """The critical value at which the type I error is ``alpha``."""
    from scipy.optimize import brentq

    @cache
    def excess(critical: float) -> float:
        return float(ndtri(max(null.success(0.0, critical), 1e-300)) - ndtri(alpha))

    low, high = 0.0, 3.0
    while excess(high) > 0:
        low, high = high, 2 * high
    return float(brentq(excess, low, high, xtol=1e-8))


def by_integration(
    plan: RandomEffectsPlan, procedure: Procedure, taus: Sequence[float]
) -> tuple[float, float]:
    """The critical value holds alpha at the assumed τ, and at each of ``taus``."""
    assumed = integral_of(plan, procedure, plan.tau)
    critical = 0.0
    for null in (*(integral_of(plan, procedure, tau) for tau in taus), assumed):
        if not critical or null.success(0.0, critical) > plan.alpha:
            critical = _holding(null, plan.alpha)
    return critical, assumed.success(distance_of(plan), critical)


def worse_tau(plan: RandomEffectsPlan, procedure: Procedure, critical: float, up_to: float) -> float | None:
    """The τ with the highest type I error, if that exceeds alpha. It need not be the largest τ."""
    from scipy.optimize import minimize_scalar

    def room(tau: float) -> float:
        return plan.alpha - integral_of(plan, procedure, tau).success(0.0, critical)

    # The weights change as τ passes the regions' standard errors, so the steps grow from the smallest.
    unit = math.sqrt(min(assumptions_of(plan).variances(*arms_of(plan))))
    taus = np.append(
        unit * np.sinh(np.linspace(0, math.asinh(up_to / unit), _GRID)[:-1]), [0.999 * up_to, up_to]
    )
    rooms = [room(tau) for tau in taus]
    at = int(np.argmin(rooms))
    least, tau = rooms[at], taus[at]
    if at < _GRID:
        around = taus[max(at - 1, 0)], taus[at + 1]
        peak = minimize_scalar(room, bounds=around, method="bounded", options={"xatol": around[1] / 100})
        least, tau = min((least, tau), (peak.fun, peak.x))
    return float(tau) if least < -_SLACK else None
