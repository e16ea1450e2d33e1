"""Finding the cheapest allocation: a real-valued optimum, whole numbers near it, then branch and bound."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import linprog

from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation import _guesses as guesses
from pymrct.design.allocation._models import Box, Model
from pymrct.design.allocation._monitored import Corrected, MonitoredModel
from pymrct.design.allocation._problem import MOST_BLOCKS, Problem
from pymrct.design.allocation._pruning import prune, shave

_BATCH = 2048
_ROUNDS = 8
_LENIENCE, _NEIGHBOURS = 5e-4, 20
_RANDOM_STARTS = 10
_RELAXED_SEARCH = 500
"""Evaluations of the real-valued optimiser, allowed for each kind of start: chosen, random, and branched."""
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
        blocks = (problem.select("max_total")[1] // problem.block).min(initial=self.count * MOST_BLOCKS)
        self.budget = min(float(problem.costs.max() * blocks), problem.budget)
        """The most that an improvement may cost."""
        self.near = np.ones(self.count)
        self.centres: list[FloatArray] = []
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

    def starts(self) -> Iterator[FloatArray]:
        """Equal shares, then each binding target's group very small and very large, then random shares.

        The CP of a shrunken estimate is high at both ends, and a local search does not cross the dip between.
        And where true effects vary, a group's CP depends on which of the other regions are the large ones.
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
        effects, variance = self.problem.model.true_effects()
        if self.count > 4 and len(slack) and (variance > 0 or np.ptp(effects) > 0):
            for shares in self.random.dirichlet(np.full(self.count, 0.5), _RANDOM_STARTS):
                if self.evaluations < _RELAXED_SEARCH * (1 if self.first_only else 2):
                    yield np.maximum(shares, 1e-3)

    def descend(self) -> None:
        """Exchange blocks between regions while that helps."""
        moves = guesses.exchanges(self.problem.costs)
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
            if self.offer(middles) and self.best is not None and self.evaluations < 3 * _RELAXED_SEARCH:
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
        problem = self.problem
        relaxed, evaluations = guesses.relax(problem, shares, *box)
        self.evaluations += evaluations
        if relaxed is None or relaxed @ problem.costs > self.budget + problem.step:
            return box
        if any(np.allclose(relaxed, earlier, rtol=1e-3, atol=0.3) for earlier in self.centres):
            return box
        self.centres.append(relaxed)
        self.near = relaxed
        for _ in range(_ROUNDS):
            stuck = not self.offer(guesses.scatter(problem, relaxed, *box, self.random))
            if stuck:
                rounded = guesses.round_together(problem, relaxed, *box, self.budget)
                if rounded is None or not self.offer(rounded[None]):
                    break
            if self.satisfied:
                break
            self.descend()
            smaller = shave(problem, *box, self.budget, self.near)
            if smaller is None or stuck:
                return smaller
            box = smaller
        return box


def first_feasible(problem: Problem, candidates: FloatArray, near: FloatArray) -> FloatArray | None:
    """The first that meets every requirement. With looks, a fast model corrected at ``near`` screens them."""
    if not isinstance(problem.model, MonitoredModel):
        return next(iter(problem.feasible(candidates)), None)
    likely = dataclasses.replace(problem, model=problem.model.near(near, -_LENIENCE)).feasible(candidates)
    return next((sizes for sizes in likely[:_NEIGHBOURS] if len(problem.feasible(sizes[None]))), None)


def starting_at(problem: Problem, sizes: FloatArray) -> Problem:
    """The same problem, whose answer is expected near these sizes. Only a search with looks needs that."""
    if not isinstance(problem.model, MonitoredModel):
        return problem
    return dataclasses.replace(problem, model=dataclasses.replace(problem.model, start=sizes))


def _search_with_looks(problem: Problem, model: MonitoredModel, first_only: bool) -> FloatArray | None:
    """Settle on the fast models, and then try the cheaper neighbours that they only just rule out."""

    def solve(near: Model) -> FloatArray | None:
        return search(dataclasses.replace(problem, model=near), first_only).sizes

    costs, moves = problem.costs, np.unique(guesses.exchanges(problem.costs), axis=0)
    best = model.settle(solve, lambda sizes: len(problem.feasible(sizes[None])) > 0, costs, first_only)
    moves = moves[np.argsort(np.abs(moves).sum(-1), kind="stable")]
    while best is not None and not first_only:
        cheaper = first_feasible(problem, best + moves[moves @ costs < 0], best)
        if cheaper is None:
            break
        best = cheaper
    return best


def search(problem: Problem, first_only: bool = False) -> Outcome:
    """The cheapest allocation, or with ``first_only`` any feasible one, at less effort."""
    rows, bounds = problem.planes
    if len(rows) and linprog(problem.costs, -rows, -bounds, bounds=(1, MOST_BLOCKS)).status == 2:
        return Outcome(None, proven=True)
    if isinstance(problem.model, MonitoredModel):
        return Outcome(_search_with_looks(problem, problem.model, first_only), proven=False)
    state = _Search(problem, first_only)
    box = shave(problem, state.near, np.full(state.count, float(MOST_BLOCKS)), state.budget, state.near)
    for shares in state.starts():
        if box is None or state.satisfied:
            break
        box = state.refine(shares, box)
    if box is None:
        return Outcome(state.best, proven=True)
    small = state.count <= 4 or (state.count <= 7 and np.prod(box[1] - box[0] + 1) <= _SMALL_PROBLEM)
    brief = first_only or isinstance(problem.model, Corrected)  # A proof would not hold for the true model.
    proven = state.branch(*box, _LONG_SEARCH // (30 if brief else 1) if small else _SHORT_SEARCH)
    return Outcome(state.best, proven)
