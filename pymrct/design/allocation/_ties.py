"""Choosing among the allocations that cost no more than the best one."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._problem import Problem, Requirement
from pymrct.design.allocation._search import first_feasible, search, starting_at

_Objective = Callable[[FloatArray], FloatArray]
_CHUNK, _MOST_CHUNKS = 128, 400
"""Candidates that are tested together, and how often. Counting work keeps the answer reproducible."""
_SEARCHED_REGIONS = 5


def _trades(costs: FloatArray, largest: float) -> FloatArray:
    """Moves that take blocks from one region, and give another as many as that pays for."""
    eye, taken = np.eye(len(costs)), np.unique(np.geomspace(1, largest, 16).round())[:, None, None, None]
    given = np.floor(taken * (costs[:, None] / costs)[..., None] + 1e-9)
    return np.asarray((given * eye - taken * eye[:, None]).reshape(-1, len(costs)))


def _descend(problem: Problem, sizes: FloatArray, objective: _Objective) -> FloatArray:
    """Make the trade that lowers the objective most within the requirements, for as long as there is one."""
    trades, waiting = _trades(problem.costs, sizes.max()), None
    for _ in range(_MOST_CHUNKS):
        if waiting is None:
            waiting = sizes + trades
            waiting = waiting[(waiting >= 1).all(-1) & (objective(waiting) < objective(sizes) - 1e-9)]
            waiting = waiting[np.argsort(objective(waiting), kind="stable")]
        if not len(waiting):
            break
        found = first_feasible(problem, waiting[:_CHUNK], sizes)
        sizes, waiting = (sizes, waiting[_CHUNK:]) if found is None else (found, None)
    return sizes


def nearest(problem: Problem, sizes: FloatArray, fractions: FloatArray) -> FloatArray:
    """An allocation as good as ``sizes`` that is near these fractions, by Pearson's distance."""
    wanted = fractions / fractions.sum() * sizes.sum()
    return _descend(problem, sizes, lambda found: ((found - wanted) ** 2 / wanted).sum(-1))


def fewest(problem: Problem, sizes: FloatArray, members: tuple[bool, ...]) -> int:
    """The fewest patients that a group has in an allocation as good as ``sizes``.

    With few regions, the search then looks for one with fewer still, until there is none.
    """
    group, found = np.array(members, dtype=float), sizes
    problem = dataclasses.replace(problem, budget=float(sizes @ problem.costs) + problem.step / 2)
    while True:
        found = _descend(problem, found, lambda own: own @ group)
        patients = int(found @ group) * problem.block
        cap = Requirement("max_patients", "", members, patients - 1)
        capped = dataclasses.replace(starting_at(problem, found), requirements=[*problem.requirements, cap])
        better = search(capped, first_only=True).sizes if len(group) <= _SEARCHED_REGIONS else None
        if better is None:
            return patients
        found = better
