"""The single steps by which an allocation is guessed and improved."""

import math
from fractions import Fraction
from itertools import permutations, product
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation import _guesses as guesses
from pymrct.design.allocation._problem import Problem
from pymrct.design.allocation._search import _Search
from pymrct.design.allocation._ties import _trades, nearest
from pymrct.validation.cases._allocations import POOL, SMALL, trial
from pymrct.validation.checks import Requirement, exact, relative
from pymrct.validation.checks._allocating import everything, posed
from pymrct.validation.references._allocation import meeting
from pymrct.validation.references._staged_trials import cheapest, costs_of

STEPS = Requirement(
    "AL-63",
    statement="Each step of the search for an allocation does its part: its starts, its moves, its draws "
    "around a real answer, and its count of work.",
    source="The documentation of allocate",
    risk="Low: needless patients where the other steps do not make up for one.",
    covers=["pymrct.design.allocation._guesses.exchanges"],
)
_COST = relative(1e-12, "Rounding error.")


def moves(cost: list[str]) -> dict[str, Any]:
    costs = np.array([float(Fraction(one)) for one in cost])

    def distinct(rows: FloatArray) -> list[Any]:
        return sorted({tuple(row) for row in rows.tolist() if min(row) < 0 and np.count_nonzero(row) == 2})

    return {
        "step": posed(**trial(1, [1] * len(cost), cost=costs.tolist())).step,
        "exchanges": distinct(guesses.exchanges(costs)),
        "trades": distinct(_trades(costs, 5)),
        "removals": [(guesses.exchanges(costs) == row).all(1).any() for row in -np.eye(len(cost))],
    }


def moves_in_fractions(cost: list[str]) -> dict[str, Any]:
    prices = [Fraction(one) for one in cost]

    def between_pairs(amounts: Any, given: Any) -> list[Any]:
        return sorted(
            tuple(-taken * (r == giver) + count * (r == taker) for r in range(len(cost)))
            for (giver, taker), taken in product(permutations(range(len(cost)), 2), amounts)
            if (count := given(taken * prices[giver] / prices[taker]))
        )

    sums = {sum(map(Fraction.__mul__, prices, n)) for n in product(range(-4, 5), repeat=len(cost))}
    simple = max(price.denominator for price in prices) <= 10**4
    return {
        "step": min(one for one in sums if one > 0) if simple else min(prices) / 10**7,
        "exchanges": between_pairs((1, 2, 3, 5, 8), lambda worth: math.ceil(worth) - 1),
        "trades": between_pairs(range(1, 6), math.floor),
        "removals": [True] * len(cost),
    }


STEPS.computed(
    "moves",
    "high-precision",
    ours=moves,
    reference=moves_in_fractions,
    against="The least saving, and the moves between two regions that cost nothing, in exact fractions",
    tolerances=_COST,
    fixed=[
        {"cost": cost}
        for cost in (["1.1", "3.3", "2.2"], ["1.5", "2.25"], ["1", "1.0001"], ["2", "20003/10001"])
    ],
)


_LIMITS = {"min_share": 0, "max_share": 1}


def scatters(centre: list[float], **case: Any) -> list[str] | bool:
    low, high, middle = np.array([1.0, 1, 1, 9]), np.array([99.0, 99, 99, 99]), np.array(centre)
    drawn = guesses.scatter(posed(**case), middle, low, high, np.random.default_rng(0))
    totals, start = drawn.sum(1), math.floor(middle.sum())
    floors, caps = ([case[kind].get(name, free) for name in "ABCD"] for kind, free in _LIMITS.items())
    outside = (drawn / totals[:, None] < floors) | (drawn / totals[:, None] > caps) | (drawn < low)
    near = np.array(list(product((0, 1), repeat=4))) + np.floor(middle)
    near = meeting(case | {"power": 0}, near)
    close, large = drawn[totals <= start + 4], drawn[totals > 2 * start]
    holds = {
        "whole numbers": (drawn == drawn.round()).all(),
        "totals from 2 below to twice and 100 more": [totals.min(), totals.max()]
        == [start - 2, math.floor(2 * middle.sum() + 100)],
        "most totals are close": len(close) > 0.9 * len(drawn),
        "one region at most takes up the rest": outside.sum(1).max() == 1,
        "every neighbour": set(map(tuple, near.tolist())) <= set(map(tuple, drawn.tolist())),
        "some far from the centre": (abs(close - middle).max(1) > 5).mean() > 0.02,
        "near the centre": 0.5 < abs(close - middle).mean() < 1.5,
        "large ones in proportion": abs(np.median(large / large.sum(1)[:, None], 0) - middle / start).max()
        < 0.02,
    }
    return [name for name, verdict in holds.items() if not verdict] or True


STEPS.invariant(
    "scatter",
    ours=scatters,
    against="Whole allocations drawn around a real one keep to single regions' shares, and hold every "
    "neighbour that does",
    fixed=[
        trial(1, [1] * 4, pools={"P": ["C", "D"]}, centre=[10.1, 12.4, 18.3, 9.4])
        | {"min_share": {"A": 0.2, "P": 0.5}, "max_share": {"B": 0.25, "P": 0.6}}
    ],
)


def descended(start: list[int], **case: Any) -> Any:
    state: Any = _Search(problem := posed(**case), first_only=False)
    state.offer(np.array([start], dtype=float))
    state.descend()
    return state.best @ problem.costs * problem.block


STEPS.computed(
    "descent",
    "independent",
    ours=descended,
    reference=lambda start, **case: costs_of(case, cheapest(case))[0],  # noqa: ARG005
    against="Every allocation. From one that is 15% too large, several exchanges lead to the cheapest",
    tolerances=_COST,
    fixed=[
        SMALL["raw targets and costs"] | {"start": [12, 8, 14]},
        SMALL["shares and irrational costs"] | {"start": [12, 9, 16]},
    ],
)


def starts(expected: Any, spent: int = 0, best: Any = None, first_only: bool = False, **case: Any) -> Any:  # noqa: ARG001
    """A start is called by the regions that it makes very large or very small."""
    state = _Search(posed(**case), first_only)
    state.evaluations = spent
    if best:
        state.best = state.near = np.array(best, dtype=float)

    def called(shares: FloatArray) -> str:
        if not (shares.min() > 0 and abs(shares.sum() - 1) < 0.01):
            return "no shares"
        if len(set(shares)) > 2:
            return "random"
        above = shares > shares.min()
        kinds = {"large": above & (shares @ above > 0.95), "small": shares < shares.max() / 100}
        kinds = {kind: odd for kind, odd in kinds.items() if 0 < odd.sum() < len(shares) / 2}
        names = (f"{kind} {''.join(np.array(case['regions'])[odd])}" for kind, odd in kinds.items())
        return next(names, "equal" if np.ptp(shares) == 0 else "other")

    return [called(shares) for shares in state.starts()]


_FIVE = trial(0.4, [1.0] * 5, 0.1, **POOL, min_consistency={"C": 0.99999, "P": 0.95})
_ENDS, _RANDOM = ["equal", "large C", "large AB", "small C", "small AB"], ["random"] * 10
_FIXED = _FIVE | {"model": "fixed", "tau": None}
STEPS.computed(
    "starts",
    "independent",
    ours=starts,
    reference=lambda expected, **_case: expected,
    against="Equal shares, both ends of each binding shrunken target, and beyond four regions whose effects "
    "vary, ten random shares, for as long as the work allowed lasts",
    tolerances=exact("Names."),
    fixed={
        "five regions": _FIVE | {"spent": 499, "expected": _ENDS + _RANDOM},
        "one target binds": _FIVE
        | {"best": [60] * 5, "spent": 499, "first_only": True}
        | {"expected": ["equal", "large C", "small C", *_RANDOM]},
        "work for random starts alone": _FIVE | {"spent": 500, "expected": ["equal", *_RANDOM]},
        "no work left": _FIVE | {"spent": 1000, "expected": ["equal"]},
        "no work left for a first answer": _FIVE | {"spent": 500, "first_only": True, "expected": ["equal"]},
        "four regions": trial(0.4, [1.0] * 4, 0.1, min_raw_consistency={"A": 0.8}, expected=["equal"]),
        "no target": trial(0.4, [1.0] * 5, 0.1, expected=["equal"]),
        "no τ": _FIVE | {"tau": 0, "expected": ["equal"]},
        "a common effect": _FIXED | {"expected": ["equal"]},
        "effects that differ": _FIXED
        | {"effect": [0.3, 0.4, 0.4, 0.4, 0.5], "expected": ["equal", *_RANDOM]},
    },
)


def counts_its_work(**case: Any) -> bool:
    calls = []

    class Counted(Problem):
        def slack(self, sizes: FloatArray) -> FloatArray:
            calls.append(len(sizes))
            return super().slack(sizes)

    problem, count = Counted(**vars(posed(**case))), len(case["sd"])
    state = _Search(problem, first_only=False)
    state.budget = 0  # Nothing follows the real-valued optimiser.
    for _ in range(2):
        state.refine(np.full(count, 1 / count), everything(problem))
    return state.evaluations == len(calls) - 4


STEPS.invariant(
    "work",
    ours=counts_its_work,
    against="Every evaluation of the real-valued optimiser counts, but those of its start and its answer",
    fixed=[SMALL["raw targets and costs"]],
)


def steered(start: list[int], fractions: list[float], **case: Any) -> Any:
    return nearest(posed(**case), np.array(start, dtype=float), np.array(fractions))


def steered_exhaustively(start: list[int], fractions: list[float], **case: Any) -> Any:
    best, wanted = cheapest(case), np.divide(fractions, sum(fractions)) * sum(start)
    return best[((best - wanted) ** 2 / wanted).sum(1).argmin()]


STEPS.computed(
    "steering",
    "independent",
    ours=steered,
    reference=steered_exhaustively,
    against="Every allocation of the least cost, where these differ in their totals",
    tolerances=exact("Numbers of patients."),
    fixed=[trial(0.5, [1, 0.5**0.5], cost=[1, 2], max_total=130, start=[21, 21], fractions=[0.4, 0.1])],
)
