"""Whether a plan has the power and the type I error that it prints."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymrct.design._plan import Plan
from pymrct.errors import InputError
from pymrct.simulation.engine._rules import Rule, rule_for
from pymrct.simulation.quick._causes import ENOUGH, Miss, explain, successes
from pymrct.simulation.quick._draws import Source, sources

_SEED = 0
_WORK = 15_000_000
"""The most that one hypothesis may take, in units of one patient."""
_FEWEST, _MOST = 2000, 200_000
_CLEAR = 3
"""Standard errors from the threshold at which the answer is settled."""


class _Limit(NamedTuple):
    promised: float
    """A plan that misses by more must warn."""
    threshold: float
    """It warns from here, which leaves room for Monte Carlo error."""
    se: float
    """The precision at which a miss is reported, if time allows."""


_POWER, _ALPHA = _Limit(0.03, 0.0255, 0.005), _Limit(0.01, 0.008, 0.0025)


@dataclass(frozen=True)
class QuickSimulation:
    """The error rates of a plan's default analysis. Trials are drawn until it is clear whether they miss."""

    power: float
    power_se: float
    type1_error: float
    type1_error_se: float
    power_miss: Miss | None
    """If the power is far enough below the plan's to warn."""
    type1_error_miss: Miss | None


def _budget(source: Source) -> int:
    return min(max(_WORK // source.work, _FEWEST), _MOST)


def _measure(plan: Plan, source: Source, printed: float, limit: _Limit) -> tuple[float, float, Miss | None]:
    harm, kept, hits, trials = -1 if source.null else 1, [], 0, 0
    borderline = max(printed - harm * limit.threshold, 0.005)
    for batch in source.batches(_SEED):
        if trials < ENOUGH:
            kept.append(batch)
        hits += successes(source.scenario, batch.looks, source.null)
        trials += len(batch.effects)
        gap, se = harm * (printed - hits / trials), math.sqrt(borderline * (1 - borderline) / trials)
        misses = (
            gap > limit.threshold + _CLEAR * se
            and se < limit.se
            and trials >= min(ENOUGH, _budget(source) // 5)
        )
        holds = gap < limit.threshold - _CLEAR * se and trials >= _FEWEST
        if misses or holds or trials >= _budget(source):
            break
    warns = gap > min(limit.threshold, limit.promised - 2 * se)
    rate = hits / trials
    return rate, math.sqrt(rate * (1 - rate) / trials), explain(plan, source, kept, gap) if warns else None


@np.errstate(all="ignore")
def quick_simulation(plan: Plan) -> QuickSimulation | None:
    """``None`` for a plan that cannot be simulated, such as a design in events alone."""
    try:
        assumed, null = sources(plan, rule_for(plan))
    except InputError:
        return None
    power, power_se, lost = _measure(plan, assumed, plan.achieved_power, _POWER)
    type1_error, type1_error_se, excess = _measure(plan, null, plan.alpha, _ALPHA)
    return QuickSimulation(power, power_se, type1_error, type1_error_se, lost, excess)


@np.errstate(all="ignore")
def explained(plan: Plan, rule: Rule, null: bool, gap: float, seed: int) -> Miss:
    """The causes of a gap that a full simulation found."""
    source, kept, trials = sources(plan, rule)[null], [], 0
    for batch in source.batches(seed):
        kept.append(batch)
        if (trials := trials + len(batch.effects)) >= min(ENOUGH, _budget(source)):
            break
    return explain(plan, source, kept, gap)
