"""The branch and bound of an allocation, on its own. Within ``allocate``, good guesses hide its faults."""

import dataclasses
import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.special import ndtri

from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._forms import FORMS, in_form
from pymrct.design.allocation._models import Box
from pymrct.design.allocation._pruning import prune, shave
from pymrct.design.allocation._search import _Search, search
from pymrct.validation.cases._allocations import POOL, SMALL, UNIQUE, trial
from pymrct.validation.checks import Requirement, exact, relative
from pymrct.validation.checks._allocating import everything, posed
from pymrct.validation.references._allocation import Trials, every_allocation, meeting
from pymrct.validation.references._staged_trials import cheapest, costs_of

PROOFS = Requirement(
    "AL-60",
    statement="The search that proves an allocation optimal discards no allocation that meets the "
    "requirements, and discards what its bounds allow. Without any guess it finds the optimum, and it "
    "claims a proof only if it has finished.",
    source="Ren and Xu, eqs. 4 and 12, bounded over ranges of regional counts",
    risk="Medium: a needlessly large trial, or a refusal, that is reported as proven.",
    covers=["pymrct.design.allocation._pruning.prune"],
)
_WHOLE = exact("Whole numbers, or a yes or a no.")
_ROUNDING = 1e-9
_SIDES = np.array(list(product((0, 1), repeat=6))).reshape(-1, 2, 3)
"""Whether a box reaches below and above an allocation, in each of three regions."""


def bounds_hold(attained: list[str], **case: Any) -> dict[str, bool]:
    """Boxes around random allocations, whose further limits the allocation only just keeps to."""
    model, random, found = posed(**case).model, np.random.default_rng(0), dict[str, list[bool]]()
    members, below, above = np.array([[1.0, 0, 0], [1, 1, 0]]), _SIDES[:, 0], _SIDES[:, 1]
    favourable = {
        "raw_consistency": (above[:, 0] == 0) & (~below[:, 1:].any(1) | (np.ptp(case["effect"]) == 0)),
        "consistency": ~below.any(1),
        "own_weight": above[:, 0] == 0,
    }
    for point in np.exp(random.uniform(0, 5, (36, 3))):
        truth = Trials(case, point[None])
        if truth.z[0] < 0:
            continue
        part = random.choice([1, 1, 0.8, 0])
        widths = 1 + random.choice([0.02, 0.3, 3]) * random.random((2, 3)) * _SIDES
        box = Box(point / widths[:, 0], point * widths[:, 1], part * truth.z[0])
        slope, level = model.power_plane(box, point)
        surplus = slope @ point - level
        box = box._replace(surplus=surplus, total=np.full(len(surplus), point.sum()))
        elsewhere = model.power_plane(box, point[::-1])
        holds = {"power": min(surplus.min(), (elsewhere[0] @ point - elsewhere[1]).min()) > -_ROUNDING}
        if part == 1:
            holds["power at the corners"] = abs(surplus[~below.any(1) | ~above.any(1)]).max() < _ROUNDING
        bounds = {f"{form}_consistency": in_form(model, box, members, form) for form in FORMS} | {
            "consistency": model.consistency(box, members, np.zeros(2, bool)),
            "raw_consistency": model.consistency(box, members, np.ones(2, bool)),
            "own_weight": model.own_weight(box, members),
        }
        for quantity, bound in bounds.items():
            gap = bound - [truth.value(quantity, name)[0] for name in "AP"]
            holds[quantity] = gap.min() > -_ROUNDING and gap[0].max() < _ROUNDING
            if quantity in attained and (part == 1 or quantity == "own_weight"):
                holds[f"{quantity} attained"] = gap[favourable[quantity], 0].max() < _ROUNDING
        for name, verdict in holds.items():
            found.setdefault(name, []).append(bool(verdict))
    return {name: all(verdicts) for name, verdicts in found.items()}


PROOFS.invariant(
    "bounds",
    ours=lambda **case: [name for name, holds in bounds_hold(**case).items() if not holds] or True,
    against="No bound over a box lies below the reference's value at an allocation in it. It equals that "
    "value if the box holds nothing else, or nothing better",
    fixed={
        "random effects": trial(0.6, [1.2, 0.8, 1], 0.3, **POOL, retention=0.6)
        | {"attained": ["raw_consistency", "consistency", "own_weight"]},
        "a common effect": trial(0.4, [1.2, 0.8, 1], **POOL, attained=["raw_consistency"]),
        "one weaker region": trial([0.4, 0.6, 0.6], [1.5] * 3, **POOL, attained=["raw_consistency"]),
        "effects that differ": trial(
            [0.9, 0.2, 0.5], [1.2, 0.8, 1], **POOL, retention=0.7, margin=0.1, attained=[]
        ),
        "a harmed region": trial([-0.3, 0.2, 0.7], [1.2, 0.8, 1], **POOL, attained=[]),
        "a harmed region, little to retain": trial(
            [-0.3, 0.9, 0.9], [1.2, 0.8, 1], **POOL, retention=0.05, attained=[]
        ),
        "large units": trial([900, 200, 500], [1200, 800, 1000], **POOL, attained=[]),
        "effects that barely differ": trial([0.4, 0.4001, 0.4], [1.2, 0.8, 1], **POOL, attained=[]),
    },
)


def _boxes(centre: list[int]) -> list[tuple[FloatArray, FloatArray]]:
    reach = np.random.default_rng(0).integers([[-3], [0]], [[8], [12]], (70, 2, len(centre)))
    lows = np.maximum(centre - reach[:, 0], 1.0)
    return list(zip(lows, lows + reach[:, 1], strict=True))


def pruned(centre: list[int], budget: float, **case: Any) -> list[Any]:
    low, high = np.swapaxes(_boxes(centre), 0, 1)
    found = prune(posed(**case), low, high, budget, np.array(centre, dtype=float))
    return [[own_low, own_high] if alive else None for own_low, own_high, alive in zip(*found, strict=True)]


def _hull(box: Any, tests: list[Callable[[Any], Any]]) -> Any:
    """What the smallest boxes around the allocations that pass each test have in common, if anything."""
    if box is None:
        return None
    inside = np.indices((box[1] - box[0] + 1).astype(int)).reshape(len(box[0]), -1).T + box[0]
    passing = [inside[test(inside)] for test in tests]
    if not all(map(len, passing)):
        return None
    low, high = np.max([own.min(0) for own in passing], 0), np.min([own.max(0) for own in passing], 0)
    return [low, high] if (low <= high).all() else None


def pruned_by_enumeration(centre: list[int], budget: float, **case: Any) -> list[Any]:
    """A has a floor on its share and B a cap, and the information is linear in the counts."""
    cost, floor, cap = np.array(case["cost"]), case["min_share"]["A"], case["max_share"]["B"]
    slope = case["effect"] ** 2 / 2 / np.square(case["sd"])
    needed, ones = (ndtri(0.975) + ndtri(case["power"])) ** 2, np.ones(len(cost))

    def step_by_step(box: Any) -> Any:
        shares = [lambda n: n[:, 0] / n.sum(1) >= floor, lambda n: n[:, 1] / n.sum(1) <= cap]
        box = _hull(_hull(box, [*shares, lambda n: n @ cost <= budget]), [lambda n: n @ slope >= needed])
        if box is None:
            return None
        limits = list(zip(*box, strict=True))
        bought: Any = [linprog(-gain, [cost], [budget], bounds=limits) for gain in (slope, ones)]
        if not bought[0].success or -bought[0].fun < needed:
            return None
        largest, fewest = (
            math.floor(_ROUNDING - bought[1].fun),
            linprog(ones, [-slope], [-needed], bounds=limits),
        )
        smallest = math.ceil(max(fewest.fun, box[0][1] / cap) - _ROUNDING)
        shares = [lambda n: n[:, 0] / smallest >= floor, lambda n: n[:, 1] / largest <= cap]
        return _hull(box, shares) if smallest <= largest else None

    return [step_by_step(box) for box in _boxes(centre)]


PROOFS.computed(
    "pruning",
    "independent",
    ours=pruned,
    reference=pruned_by_enumeration,
    against="Each step on each of 70 boxes, by trying its allocations or by a general linear programme",
    tolerances=_WHOLE,
    fixed=[
        trial(effect, sd, min_share={"A": 0.3}, max_share={"B": cap}, cost=cost, centre=centre, budget=budget)
        for effect, sd, cap, cost, centre, budget in (
            (0.7, [1.2, 0.8, 1], 0.25, [3, 1, 2], [10, 8, 14], 70),
            (700, [1100.0, 700, 900], 0.5, [1.5, 4, 2.5], [7, 7, 10], 66),
        )
    ],
)


def kept_on_the_edge(**case: Any) -> bool:
    problem, kept = posed(**case), list[bool]()
    unbounded = dataclasses.replace(problem, requirements=[r._replace(bound=0) for r in problem.requirements])
    for point in np.random.default_rng(0).integers(1, 90, (12, 1, 3)).astype(float):
        reached = zip(problem.requirements, unbounded.statistical_slack(Box(point, point))[0], strict=True)
        tight = dataclasses.replace(
            problem,
            needed=float(problem.model.noncentrality(point)[0]),
            requirements=[item._replace(bound=value) for item, value in reached],
        )
        alive = prune(tight, point, point, float(point[0] @ problem.costs), point[0])[2]
        kept.append(alive[0] and len(tight.feasible(point)) == 1)
    return all(kept)


PROOFS.invariant(
    "edge",
    ours=kept_on_the_edge,
    against="An allocation that has exactly the power, its targets and the budget is not lost to rounding",
    fixed=[
        trial(
            0.6,
            [1.2, 0.8, 1],
            0.3,
            cost=[1, 2**0.5, 3],
            min_consistency={"A": 0.9},
            min_own_weight={"B": 0.1},
        ),
        trial([0.9, 0.2, 0.5], [1.2, 0.8, 1], min_consistency={"A": 0.9}),
        trial(6e-6, [1.2e-5, 0.8e-5, 1e-5], 3e-6),
    ],
)


class _Census(_Search):
    """Notes every feasible candidate and keeps none, so that the budget never falls."""

    seen: set[tuple[float, ...]]

    def offer(self, candidates: FloatArray) -> bool:
        within = candidates[candidates @ self.problem.costs <= self.budget]
        self.seen.update(map(tuple, self.problem.feasible(within).tolist()))
        return False


class _Unaided(_Search):
    def refine(self, shares: FloatArray, box: Any) -> Any:  # noqa: ARG002
        return box


def _tally(blocks: FloatArray) -> dict[str, Any]:
    return {"count": len(blocks), "sums": blocks.sum(0), "squares": (blocks * blocks).sum(0)}


def _budget(case: dict[str, Any]) -> float:
    """In patients' costs. It rules out some of the allocations that the total allows."""
    return float(0.8 * case["max_total"] * np.mean(case.get("cost") or 1) + 0.01)


def searched(**case: Any) -> dict[str, Any]:
    problem = posed(**case)
    whole = everything(problem)
    unaided: Any = _Unaided(problem, first_only=False)
    proven = [_Unaided(problem, first_only=False).branch(*whole, 100), unaided.branch(*whole, 10**5)]
    census = _Census(dataclasses.replace(problem, budget=_budget(case) / problem.block), first_only=False)
    census.seen, census.near = set(), unaided.best
    box: Any = shave(problem, *whole, census.budget, census.near)
    every = every_allocation(case["regions"], 1, 2 * (case["max_total"] // problem.block))[::7]
    return {
        "kept": prune(problem, every, every, census.budget, census.near)[2].sum(),
        "objective": unaided.best @ problem.costs * problem.block,
        "proven": [*proven, census.branch(box[0], box[1], 10**6)],
        **_tally(np.array(list(census.seen))),
    }


def searched_exhaustively(**case: Any) -> dict[str, Any]:
    every = every_allocation(case["regions"], case["ratio"], case["max_total"])
    some = every[::7]
    return {
        "kept": len(meeting(case, some[costs_of(case, some) <= _budget(case)])),
        "objective": costs_of(case, cheapest(case))[0],
        "proven": [False, True, True],
        **_tally(meeting(case, every[costs_of(case, every) <= _budget(case)]) / every.min()),
    }


PROOFS.computed(
    "unaided",
    "independent",
    ours=searched,
    reference=searched_exhaustively,
    against="Every allocation, each judged by numerical integration. The search must visit all that are "
    "feasible within a budget, and find the cheapest",
    tolerances={"objective": relative(1e-12, "Rounding error."), "*": _WHOLE},
    fixed=SMALL | {"more boxes than a batch": trial(1.5, [1.2, 0.8, 1], max_total=140)},
)


def shaved(**case: Any) -> Any:
    problem = posed(**case)
    best: Any = search(problem).sizes
    box: Any = shave(problem, *everything(problem), best @ problem.costs + 1e-3, best)
    return np.multiply(box, problem.block)


PROOFS.computed(
    "shaving",
    "independent",
    ours=shaved,
    reference=lambda **case: np.repeat(cheapest(case) * (1 + case["ratio"]), 2, axis=0),
    against="Every allocation. Where one alone is the cheapest, and no CP is joint, cutting the ends off "
    "each region's range at that cost leaves nothing else",
    tolerances=_WHOLE,
    fixed={name: SMALL[name] for name in UNIQUE},
)
