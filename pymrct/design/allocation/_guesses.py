"""Good guesses at the cheapest allocation. Nothing here proves anything, and every guess is checked."""

import math
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._problem import MOST_BLOCKS, Problem

_SAMPLES = 6000
_CUTS = 6
_NEARLY_MET = 1e-3
"""The shortfall in a requirement's slack that rounding to whole blocks can be expected to make up."""
_PENALTY = 100
"""What a shortfall counts against the logarithm of the cost, which is well above what it can save."""
_RESTARTS = 3
_GAIN = 1e-5
"""The least fall in the logarithm of the cost that is worth going on for."""
_PATIENCE = 40
"""Evaluations without a better point, after which the real-valued optimiser is stopped."""


def _linearise(problem: Problem, sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The slack of each requirement, and its derivatives by the logarithms of the sizes."""
    values = problem.slack(sizes * np.exp(1e-7 * np.eye(len(sizes) + 1, len(sizes), -1)))
    return values[0], (values[1:] - values[0]).T / 1e-7


class _StalledError(Exception):
    """Stops the real-valued optimiser."""


class _Descent:
    """SLSQP, keeping the best point that it visits.

    Where many requirements bind, it can reach the optimum and then drift off it until it runs out of steps.
    Between regions of nearly the same value for money it creeps on just outside the requirements, so in a
    restart a falling cost counts as progress too.
    """

    def __init__(self, problem: Problem, low: FloatArray, high: FloatArray) -> None:
        self.problem, self.low, self.high = problem, low, high
        self.best: FloatArray | None = None
        self.merit = self.lowest = math.inf
        self.evaluations = self.improved_at = 0

    def _visit(self, sizes: FloatArray, patient: bool) -> FloatArray:
        slack: FloatArray = self.problem.slack(sizes[None])[0]
        self.evaluations += 1
        shortfall, spent = -slack.min(initial=0), math.log(sizes @ self.problem.costs)
        merit = spent + _PENALTY * shortfall
        if patient and shortfall < _NEARLY_MET and spent < self.lowest - _GAIN:
            self.lowest, self.improved_at = spent, self.evaluations
        if merit < self.merit:
            self.best, self.merit, self.improved_at = sizes, merit, self.evaluations
        if self.evaluations > self.improved_at + _PATIENCE:
            raise _StalledError
        return slack

    def run(self, start: FloatArray, offset: float) -> None:
        """Descend from ``start`` in the logarithms of the sizes plus ``offset``."""
        costs = self.problem.costs
        self.improved_at = self.evaluations

        def sizes(logs: FloatArray) -> FloatArray:
            return np.maximum(np.exp(logs) - offset, self.low)

        def objective(logs: FloatArray) -> tuple[float, FloatArray]:
            spent = sizes(logs) @ costs
            return 10 * math.log(spent), 10 * costs * np.exp(logs) / spent

        def slopes(logs: FloatArray) -> FloatArray:
            self.evaluations += 1
            return _linearise(self.problem, sizes(logs))[1] * np.exp(logs) / sizes(logs)

        def slack(logs: FloatArray) -> FloatArray:
            return self._visit(sizes(logs), patient=offset > 0)

        constraints: Any = {"type": "ineq", "fun": slack, "jac": slopes}
        with warnings.catch_warnings(), np.errstate(all="ignore"), suppress(_StalledError):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                objective,
                np.log(start + offset),
                jac=True,
                method="SLSQP",
                bounds=list(zip(np.log(self.low + offset), np.log(self.high + offset) + 1e-9, strict=True)),
                constraints=constraints,
                options={"maxiter": 80, "ftol": 1e-8},
            )


def relax(
    problem: Problem, shares: FloatArray, low: FloatArray, high: FloatArray
) -> tuple[FloatArray | None, int]:
    """A local optimum in real numbers, or the nearest that was reached, and the evaluations that it took.

    The search starts from these shares, at a size that has the power and if possible meets the targets. It
    moves in logarithms, which cross orders of magnitude quickly but bend the floors and caps, so it is then
    restarted on a nearly linear scale for as long as that helps.
    """
    ladder = np.clip(np.geomspace(1, MOST_BLOCKS * len(shares), 50)[:, None] * shares, low, high)
    slack = problem.slack(ladder)
    powered, on_target = slack[:, 0] >= 0, (slack[:, 1 + len(problem.planes[1]) :] >= 0).all(-1)
    descent = _Descent(problem, low, high)
    descent.run(ladder[np.argmax(powered * (1 + on_target))], 0.0)
    for _ in range(_RESTARTS):
        before = descent.merit
        if descent.best is not None:
            descent.run(descent.best, float(descent.best.sum()))
        if not descent.merit < before - _GAIN:
            break
    if descent.best is None or problem.slack(descent.best[None]).min() < -_NEARLY_MET:
        return None, descent.evaluations
    return descent.best, descent.evaluations


def scatter(
    problem: Problem, centre: FloatArray, low: FloatArray, high: FloatArray, random: np.random.Generator
) -> FloatArray:
    """Whole allocations around ``centre``. Each has a total, and keeps to single regions' shares of it."""
    shape = (_SAMPLES, len(centre))
    growth = np.append(random.uniform(-2, 4, _SAMPLES - 500), np.geomspace(1, centre.sum() + 100, 500))
    total = np.floor(centre.sum() + growth)[:, None]
    spread = 0.2 * 20 ** random.random((_SAMPLES, 1)) * (random.random(shape) < 0.5)
    sizes = np.round(random.normal(centre * total / centre.sum(), spread))
    (over, least), (under, most) = problem.shares
    floors = (over * least[:, None])[over.sum(-1) == 1].max(0, initial=0)
    caps = np.where(under > 0, most[:, None], 1)[under.sum(-1) == 1].min(0, initial=1)
    sizes = np.clip(sizes, np.ceil(floors * total - 1e-8), np.floor(caps * total + 1e-8)).clip(low, high)
    sizes[np.arange(_SAMPLES), random.integers(len(centre), size=_SAMPLES)] += total[:, 0] - sizes.sum(-1)
    return np.asarray(sizes)


def exchanges(costs: FloatArray) -> FloatArray:
    """Moves that take blocks from one region, and give it or another less than that saves."""
    eye, taken = np.eye(len(costs)), np.array([1, 2, 3, 5, 8])[:, None, None, None]
    given = np.maximum(np.ceil(taken * (costs[:, None] / costs)[..., None] - 1e-9) - 1, 0)
    return np.asarray((given * eye - taken * eye[:, None]).reshape(-1, len(costs)))


def round_together(
    problem: Problem, centre: FloatArray, low: FloatArray, high: FloatArray, budget: float
) -> FloatArray | None:
    """A feasible allocation near ``centre`` and within the budget, from an integer linear programme.

    Where many requirements bind at once, hardly any rounding meets them all by chance. The requirements are
    replaced by their tangents, first at the centre and then also at each answer that turns out to miss one.
    """
    rows, bounds = problem.planes
    curved = np.r_[0, 1 + len(rows) : problem.slack(centre[None]).shape[1]]
    constraints = [LinearConstraint(np.vstack([rows, -problem.costs]), np.append(bounds, -budget))]
    reach = np.maximum(8, centre / 20)
    limits = Bounds(np.maximum(low, np.floor(centre - reach)), np.minimum(high, np.ceil(centre + reach)))
    point = centre
    for _ in range(_CUTS):
        slack, slopes = _linearise(problem, point)
        slack, slopes = slack[curved], slopes[curved] / point
        steepest = np.abs(slopes).max(-1) + 1e-12
        constraints.append(
            LinearConstraint(slopes / steepest[:, None], (slopes @ point - slack) / steepest + 1e-5)
        )
        options: Any = {"integrality": 1, "bounds": limits, "options": {"node_limit": 100}}
        found = milp(problem.costs, constraints=constraints, **options).x
        if found is None:
            break
        point = np.round(found)
        if len(problem.feasible(point[None])):
            return point
    return None
