"""The guesses of an allocation, which decide the answer wherever no proof is finished."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.optimize import brentq, linprog
from scipy.special import ndtri

from pymrct.design.allocation import _guesses as guesses
from pymrct.design.allocation._search import _Search
from pymrct.validation.cases._allocations import DIPS, HARD, LINEAR, LONG, SEPARABLE, SMALL, UNIQUE, trial
from pymrct.validation.checks import Place, Requirement, exact, relative, varying
from pymrct.validation.checks._allocating import allocate, control_of, everything, posed
from pymrct.validation.references._allocation import Trials, every_allocation, meeting
from pymrct.validation.references._staged_trials import cheapest, costs_of

GUESSES = Requirement(
    "AL-61",
    statement="With many regions, an allocation is the cheapest where that is known, and otherwise within "
    "1% of a lower bound or as cheap as a known good one.",
    source="Ren and Xu, eqs. 4 and 12, at the regional counts",
    risk="Medium: needless patients, or a refusal of requirements that can be met.",
    covers=["pymrct.allocate"],
    excludes="With many local optima, an unproven answer can miss the best by several percent.",
)
_WHOLE = exact("Whole numbers, or a yes or a no.")
_COST = relative(1e-12, "Rounding error.")


def _information(case: dict[str, Any]) -> float:
    return float(((ndtri(0.975) + ndtri(case["power"])) / case["effect"]) ** 2)


def allocated(**case: Any) -> dict[str, Any]:
    plan = allocate(**case)
    meets = len(meeting(case, control_of(plan))) == 1
    return {"cost": costs_of(case, control_of(plan))[0], "meets": meets, "proven": plan.proven_optimal}


def by_recursion(**case: Any) -> dict[str, Any]:
    """The most information that each whole cost buys, as one region after another joins."""
    most = np.zeros(3000)
    for name, sd, cost in zip(case["regions"], case["sd"], case["cost"], strict=True):
        before, most = most, np.full(len(most), -np.inf)
        for n in range(case["min_patients"].get(name, 2) // 2, case["max_patients"].get(name, 400) // 2 + 1):
            gain = 1 / (case["tau"] ** 2 + 2 * sd * sd / n)
            most[n * cost :] = np.maximum(most[n * cost :], before[: -n * cost] + gain)
    return {"cost": 2 * np.argmax(most >= _information(case)), "meets": True, "proven": True}


GUESSES.computed(
    "recursion",
    "independent",
    ours=allocated,
    reference=by_recursion,
    against="Dynamic programming over five to ten regions, with costs, floors and caps",
    tolerances=_WHOLE,
    fixed=SEPARABLE,
)


def relaxed(**case: Any) -> dict[str, Any]:
    problem, count = posed(**case), len(case["sd"])
    sizes: Any = guesses.relax(problem, np.full(count, 1 / count), *everything(problem))[0]
    rounded: Any = guesses.round_together(problem, sizes, *everything(problem), math.inf)
    return allocated(**case) | {
        "real": costs_of(case, sizes[None])[0],
        "rounded": costs_of(case, meeting(case, rounded[None])),
    }


def by_linear_programme(**case: Any) -> dict[str, Any]:
    """With a common effect and exactly the power, a CP asks for a share of the information."""
    needed, slope = _information(case), 1 / 2 / np.square(case["sd"])

    def missing(share: float, target: float) -> float:
        two = Trials(trial(case["effect"], [1, 1]), 2 * needed * np.array([[share, 1 - share]]))
        return float(two.value("consistency", "A")[0] - target)

    def inside(name: str) -> Any:
        return np.isin(case["regions"], case.get("pools", {}).get(name, [name]))

    rows = [(-slope, -needed)]
    for name, target in case["min_consistency"].items():
        rows.append((-slope * inside(name), -needed * brentq(missing, 0.001, 0.9, args=(target,))))
    rows += [(bound - inside(name), 0) for name, bound in case.get("min_share", {}).items()]
    rows += [(inside(name) - bound, 0) for name, bound in case.get("max_share", {}).items()]
    left, right = zip(*rows, strict=True)
    found: Any = linprog(case["cost"], left, right, [slope], [needed], bounds=(1, None))
    least = 2 * found.fun
    return {"real": least, "rounded": least, "cost": least, "meets": True}


def _blocks(at: Place) -> float:
    return float(2 * sum(at.case["cost"]))


GUESSES.computed(
    "linear",
    "independent",
    ours=relaxed,
    reference=by_linear_programme,
    against="A linear programme in real numbers, for up to twelve regions in which many requirements bind",
    tolerances={
        "real": relative(1e-6, "The optimiser stops when the cost's logarithm changes by less than 1e-9."),
        "meets": _WHOLE,
        "*": varying(_blocks, "a block in each region", "Whole numbers cost more, at most by rounding up."),
    },
    fixed=LINEAR,
)
GUESSES.computed(
    "rivals",
    "independent",
    ours=lambda rival, **case: {
        "meets": (found := allocated(**case))["meets"],
        "cost": max(found["cost"], costs_of(case, np.array([rival]))[0]),
    },
    reference=lambda rival, **case: {"meets": True, "cost": costs_of(case, meeting(case, np.array([rival])))},
    against="An allocation that meets the requirements by numerical integration, and must be no cheaper",
    tolerances=_COST,
    fixed=HARD,
)


GUESSES.invariant(
    "proven",
    ours=lambda **case: all(allocated(**case)[field] for field in ("meets", "proven")),
    against="With up to seven regions, a proof is finished even if it takes more than the short search",
    fixed=LONG,
)


class _Guessing(_Search):
    def guess(self) -> Any:
        box: Any = everything(self.problem)
        for shares in self.starts():
            box = box and self.refine(shares, box)
        return self.best


def guessed(**case: Any) -> dict[str, Any]:
    problem, near = posed(**case), np.arange(4.0, 5 * len(case["sd"]), 5)
    every = every_allocation(case["regions"], case["ratio"], case["max_total"])
    state: Any = _Search(problem, first_only=False)
    state.near, blocks = near, every / every.min()
    best = _Guessing(problem, first_only=False).guess()
    blocks = blocks[blocks @ problem.costs < best @ problem.costs + 3]
    rounded: Any = [
        guesses.round_together(problem, best + 0.4, *everything(problem), best @ problem.costs + spare)
        for spare in (1e-3, -1e-3)
    ]
    return {
        "cost": best @ problem.costs * problem.block,
        "rounded": [rounded[0] @ problem.costs * problem.block, rounded[1]],
        "improved": [state.offer(blocks), state.offer(blocks)],
        "distance": ((state.best - near) ** 2 / near).sum(),
    }


def guessed_exhaustively(**case: Any) -> dict[str, Any]:
    best, near = cheapest(case), np.arange(4.0, 5 * len(case["sd"]), 5)
    return {
        "cost": costs_of(case, best)[0],
        "rounded": [costs_of(case, best)[0], None],
        "improved": [True, False],
        "distance": ((best / Fraction(case["ratio"]).denominator - near) ** 2 / near).sum(1).min(),
    }


GUESSES.computed(
    "alone",
    "independent",
    ours=guessed,
    reference=guessed_exhaustively,
    against="Every allocation. The guesses must reach the cheapest without the branch and bound, and so "
    "must rounding from beside it. Of equally cheap candidates the nearest to a given point is kept",
    tolerances=_COST,
    fixed=DIPS
    | {"many equals": trial(0.9, [1.0] * 3, max_total=50)}
    | {name: SMALL[name] for name in ("raw targets and costs", *UNIQUE)},
)
