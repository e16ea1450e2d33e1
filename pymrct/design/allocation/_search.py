"""Finding the cheapest allocation: a real-valued optimum, whole numbers near it, then branch and bound."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import linprog, minimize

from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._models import Box
from pymrct.design.allocation._problem import MOST_BLOCKS, Problem
from pymrct.design.allocation._pruning import prune, shave

_SAMPLES = 6000
_BATCH = 2048
_ROUNDS = 8
_RELAXED_SEARCH = 500
"""Evaluations after which the real-valued optimiser gets no further start."""
_SMALL_PROBLEM = 1e13
"""Up to four regions get the long search, and up to seven if at most this many allocations are left."""
_LONG_SEARCH, _SHORT_SEARCH = 1_500_000, 4000
"""Boxes examined before giving up on a proof. Counting work, not time, keeps the answer reproducible."""

_Corners: TypeAlias = tuple[FloatArray, FloatArray]


class Outcome(NamedTuple):
    """The best allocation found, and whether every better one was ruled out."""

    sizes: FloatArray | None
    proven: bool


class _Search:
    def __init__(self, problem: Problem, first_only: bool) -> None:
        self.problem, self.first_only = problem, first_only
        self.count = len(problem.costs)
        self.best: FloatArray | None = None
        self.budget = float(problem.costs.sum()) * MOST_BLOCKS
        """The most that an improvement may cost."""
        self.near = np.ones(self.count)
        self.evaluations = 0
        self.random = np.random.default_rng(0)

    @property
    def satisfied(self) -> bool:
        return self.first_only and self.best is not None

    def offer(self, candidates: FloatArray) -> bool:
        """Keep the cheapest feasible candidate, if it improves. Of equals, keep the nearest to ``near``."""
        costs = self.problem.costs
        found = self.problem.feasible(candidates[candidates @ costs <= self.budget])
        if not len(found):
            return False
        cheapest = found[found @ costs < (found @ costs).min() + self.problem.step / 2]
        self.best = cheapest[((cheapest - self.near) ** 2 / self.near).sum(-1).argmin()]
        self.budget = float(self.best @ costs) - self.problem.step * (1 - 1e-3)
        return True

    def relax(self, shares: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray | None:
        """A local optimum in real numbers, starting from these shares at a size that meets the targets."""
        problem, costs = self.problem, self.problem.costs
        ladder = np.clip(np.geomspace(1, MOST_BLOCKS * self.count, 50)[:, None] * shares, low, high)
        slack = problem.slack(ladder)
        powered, on_target = slack[:, 0] >= 0, (slack[:, 1 + len(problem.planes[1]) :] >= 0).all(-1)
        start = ladder[np.argmax(powered * (1 + on_target))]
        steps = np.vstack([np.zeros(self.count), 1e-7 * np.eye(self.count)])

        def jacobian(logs: FloatArray) -> FloatArray:
            values = problem.slack(np.exp(logs + steps))
            return np.asarray((values[1:] - values[0]).T / 1e-7)

        def objective(logs: FloatArray) -> tuple[float, FloatArray]:
            spent = costs * np.exp(logs)
            return 10 * math.log(spent.sum()), 10 * spent / spent.sum()

        constraints: Any = {
            "type": "ineq",
            "fun": lambda y: problem.slack(np.exp(y[None]))[0],
            "jac": jacobian,
        }
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                objective,
                np.log(start),
                jac=True,
                method="SLSQP",
                bounds=list(zip(np.log(low), np.log(high) + 1e-9, strict=True)),
                constraints=constraints,
                options={"maxiter": 80, "ftol": 1e-8},
            )
            self.evaluations += found.nfev + found.njev
            sizes = np.exp(found.x)
            return sizes if problem.slack(sizes[None]).min() > -1e-5 else None

    def starts(self) -> Iterator[FloatArray]:
        """Equal shares, then each binding target's group very small and very large.

        The CP of a shrunken estimate is high at both ends, and a local search does not cross the dip between.
        """
        yield np.full(self.count, 1 / self.count)
        groups = self.problem.select("min_consistency")[0] if self.problem.model.shrinks else ()
        slack = self.problem.statistical_slack(Box(self.near[None], self.near[None]))[0]
        binding = [members for i, members in enumerate(groups) if self.best is None or slack[i] < 1e-4]
        for factor in (20 * self.count, 1e-3):
            for members in binding:
                weights = np.where(members, factor, 1.0)
                if self.evaluations < _RELAXED_SEARCH:
                    yield weights / weights.sum()

    def scatter(self, centre: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
        """Whole allocations around ``centre``. Each has a total, and keeps to single regions' shares."""
        random, shape = self.random, (_SAMPLES, self.count)
        growth = (
            np.geomspace(1, centre.sum() + 100, _SAMPLES)
            if self.best is None
            else random.uniform(-2, 4, _SAMPLES)
        )
        total = np.floor(centre.sum() + growth)[:, None]
        noise = (
            random.normal(size=shape)
            * 0.2
            * 20 ** random.random((_SAMPLES, 1))
            * (random.random(shape) < 0.5)
        )
        sizes = np.round(centre * total / centre.sum() + noise)
        (over, least), (under, most) = self.problem.shares
        floors = (over * least[:, None])[over.sum(-1) == 1].max(0, initial=0)
        caps = np.where(under > 0, most[:, None], 1)[under.sum(-1) == 1].min(0, initial=1)
        sizes = np.clip(sizes, np.ceil(floors * total - 1e-8), np.floor(caps * total + 1e-8)).clip(low, high)
        sizes[np.arange(_SAMPLES), random.integers(self.count, size=_SAMPLES)] += total[:, 0] - sizes.sum(-1)
        return np.asarray(sizes)

    def descend(self) -> None:
        """Take blocks from one region, and give another less than that saves, while it helps."""
        costs, eye = self.problem.costs, np.eye(self.count)
        taken = np.array([1, 2, 3, 5, 8])[:, None, None, None]
        given = np.maximum(np.ceil(taken * (costs[:, None] / costs)[..., None] - 1e-9) - 1, 0)
        moves = np.vstack([(given * eye - taken * eye[:, None]).reshape(-1, self.count), -eye])
        for _ in range(_ROUNDS):
            if self.best is None or not self.offer(self.best + moves):
                break

    def branch(self, low: FloatArray, high: FloatArray, limit: int) -> bool:
        """Search the box depth first, and say whether all of it was covered."""
        stack = [(low[None], high[None])]
        while stack and limit > 0 and not self.satisfied:
            lows, highs = stack.pop()
            limit -= len(lows) + 50
            lows, highs, alive = prune(self.problem, lows, highs, self.budget, self.near)
            lows, highs = lows[alive], highs[alive]
            middles = np.where(highs > 4 * lows, np.sqrt(lows * highs), (lows + highs) / 2) // 1
            if self.offer(middles) and self.best is not None and self.evaluations < 2 * _RELAXED_SEARCH:
                self.refine(self.best / self.best.sum(), (low, high))
            wide = (highs > lows).any(-1)
            lows, highs, middles = lows[wide], highs[wide], middles[wide]
            cut = np.arange(self.count) == ((highs - lows) / np.sqrt(highs)).argmax(-1)[:, None]
            lows, highs = (
                np.vstack([lows, np.where(cut, middles + 1, lows)]),
                np.vstack([np.where(cut, middles, highs), highs]),
            )
            stack += [(lows[i : i + _BATCH], highs[i : i + _BATCH]) for i in range(0, len(lows), _BATCH)]
        return not stack

    def refine(self, shares: FloatArray, box: _Corners) -> _Corners | None:
        """Look for good allocations from one start, and return the box that any better one lies in."""
        relaxed = self.relax(shares, *box)
        if relaxed is None or relaxed @ self.problem.costs > self.budget + self.problem.step:
            return box
        self.near = relaxed
        for _ in range(_ROUNDS):
            if not self.offer(self.scatter(relaxed, *box)) or self.first_only:
                break
            self.descend()
            smaller = shave(self.problem, *box, self.budget, self.near)
            if smaller is None:
                return None
            box = smaller
        return box


def search(problem: Problem, first_only: bool = False) -> Outcome:
    """The cheapest allocation, or with ``first_only`` any feasible one, at less effort."""
    rows, bounds = problem.planes
    if len(rows) and linprog(problem.costs, -rows, -bounds, bounds=(1, MOST_BLOCKS)).status == 2:
        return Outcome(None, proven=True)
    state = _Search(problem, first_only)
    box = shave(problem, state.near, np.full(state.count, float(MOST_BLOCKS)), state.budget, state.near)
    for shares in state.starts():
        if box is None or state.satisfied:
            break
        box = state.refine(shares, box)
    if box is None:
        return Outcome(state.best, proven=True)
    small = state.count <= 4 or (state.count <= 7 and np.prod(box[1] - box[0] + 1) <= _SMALL_PROBLEM)
    proven = state.branch(*box, _LONG_SEARCH // (30 if first_only else 1) if small else _SHORT_SEARCH)
    return Outcome(state.best, proven)
