"""Allocation with looks or on the risk reduction, by a fast model that is corrected at each answer."""

import dataclasses
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pymrct.design.allocation._models import Box
from pymrct.design.allocation._monitored import MonitoredModel
from pymrct.design.allocation._search import search, starting_at
from pymrct.validation.cases._allocations import LOOK, POOL, RISK_REDUCTION, trial
from pymrct.validation.checks import Requirement, absolute, relative
from pymrct.validation.checks._allocating import posed
from pymrct.validation.references._staged_trials import Staged, cheapest, costs_of

CORRECTIONS = Requirement(
    "AL-64",
    statement="With looks, or on the risk reduction, the model that is searched agrees with the trial at "
    "the last answer, and the search is repeated until an answer truly meets the requirements.",
    source="As IL-01, IL-02 and RS-01",
    risk="Medium: needless patients, or a refusal of requirements that can be met.",
    covers=["pymrct.design.allocation._search.starting_at"],
)
_HALVES: dict[str, Any] = {
    "min_consistency": {"P": 0.5},
    "min_raw_consistency": {"A": 0.5},
    "min_joint_consistency": {"B": 0.5},
    "min_unconditional_consistency": {"B": 0.5},
}


def corrected(anchor: list[int], caution: float, **case: Any) -> dict[str, Any]:
    problem, point = posed(**case), np.array([anchor], dtype=float)
    exact_model: Any = problem.model
    model, shares = exact_model.near(point[0], caution), point / point.sum()
    powered = np.nan_to_num(exact_model.size(shares, problem.needed), nan=point.sum()) * shares
    near = dataclasses.replace(problem, model=model)
    slope, level = model.power_plane(Box(powered, powered, model.noncentrality(powered)[0]), powered[0])
    halved = dataclasses.replace(exact_model, omega=exact_model.omega / 2)
    return {
        "true power": [
            ndtr(own - ndtri(0.975))
            for own in (exact_model.noncentrality(point), halved.noncentrality(point / 2))
        ],
        "size with half the variance": np.nan_to_num(
            halved.size(shares, problem.needed) / exact_model.size(shares, problem.needed), nan=0.5
        ),
        "retention": exact_model.single.retention,
        "chances": near.statistical_slack(Box(point, point))[0] + 0.5,
        "power": model.noncentrality(powered) / problem.needed,
        "plane": slope @ powered[0] - level,
    }


def corrected_directly(anchor: list[int], caution: float, **case: Any) -> dict[str, Any]:
    found = Staged(case, np.array([anchor], dtype=float))
    chances = [found.value(kind[4:], name)[0] for kind, asked in _HALVES.items() for name in asked]
    most = Staged(case, 1e9 * np.array([anchor], dtype=float))
    short = 1 if most.power[0] > case["power"] else 0.99 * min(found.z[0] / (found.critical + ndtri(0.8)), 1)
    kept = -np.log((1 + np.exp(-case["effect"])) / 2) / case["effect"] if "retention_scale" in case else 0.5
    return {
        "true power": [found.power] * 2,
        "size with half the variance": 0.5,
        "retention": kept,
        "chances": ndtr(ndtri(chances) - caution),
        "power": short * (1 - caution),
        "plane": 0,
    }


CORRECTIONS.computed(
    "correction",
    "independent",
    ours=corrected,
    reference=corrected_directly,
    against="At its anchor the fast model has the probabilities of numerical integration, less its caution. "
    "It has the power just where the trial has, and falls 1% short where no size has",
    tolerances=absolute(1e-9, "The reference integrates with 48 Gauss nodes."),
    fixed=[
        trial(0.4, [1.2, 0.8, 1], 0.15, **POOL, **_HALVES, looks=looks, anchor=anchor, caution=0.1)
        for looks, anchor in (
            (LOOK["looks"], [30, 60, 40]),
            ({"at": [0.5], "efficacy": [5.0, 4.5]}, [30, 60, 40]),
            ({"at": [0.5], "efficacy": [5.0, 4.5]}, [200, 300, 400]),
        )
    ]
    + [
        trial(0.6, [1.5, 1.2, 1.3], 0.2, **POOL, **_HALVES, **RISK_REDUCTION, anchor=[9, 60, 40], caution=0.1)
    ],
)


def settled(
    answers: list[Any],
    expected: Any,  # noqa: ARG001
    start: Any = None,
    effect: Any = 0.4,
    **options: Any,
) -> dict[str, Any]:
    """The fast models give these answers in turn. An answer holds if its first region has an even count."""
    problem, asked = posed(**trial(effect, [1.0] * 2, **LOOK)), list[Any]()
    model: Any = (starting_at(problem, np.array(start, dtype=float)) if start else problem).model

    def solve(near: Any) -> Any:
        asked.append("no looks" if near is model.single else [*near.anchor.round(), near.caution])
        answer = answers[len(asked) - 1]
        return answer and np.array(answer, dtype=float)

    best = model.settle(solve, lambda sizes: sizes[0] % 2 == 0, np.array([1.0, 2.0]), **options)
    return {"best": best, "asked": asked}


def _settling(expected: Any, **_case: Any) -> dict[str, Any]:
    sizes = np.arange(40, 70, 0.1)[:, None] * [1, 1]
    even = sizes[Staged(trial(0.4, [1.0] * 2, **LOOK), sizes).power >= 0.8][0].round()
    return {"best": expected[0], "asked": [[*even, 0] if one == "equal" else one for one in expected[1:]]}


CORRECTIONS.computed(
    "settling",
    "independent",
    ours=settled,
    reference=_settling,
    against="Given answers, and the rule: correct at each answer, keep the cheapest that holds, "
    "stop at a repeat, and grow cautious while none holds",
    tolerances=relative(1e-12, "Rounding error."),
    fixed={
        "the cheapest that holds": {
            "answers": [[4, 4], [1, 1], [6, 3], [2, 6], [4, 4]],
            "expected": [[6, 3], "equal", [4, 4, 0], [1, 1, 0], [6, 3, 0], [2, 6, 0]],
        },
        "the first that holds": {"answers": [[1, 1], [4, 4]], "first_only": True}
        | {"expected": [[4, 4], "equal", [1, 1, 0]]},
        "caution": {
            "answers": [[1, 1], [1, 1], [1, 1], [2, 2], None],
            "expected": [[2, 2], "equal", [1, 1, 0], [1, 1, 1e-4], [1, 1, 4e-4], [2, 2, 4e-4]],
        },
        "nothing at first": {"answers": [None, [2, 2], None]}
        | {"expected": [[2, 2], "equal", "no looks", [2, 2, 0]]},
        "no power at equal shares": {"answers": [None, None], "effect": [-0.5, 0.4]}
        | {"expected": [None, [5000, 5000, 0], "no looks"]},
        "nothing at a given start": {"answers": [None], "start": [7, 8], "expected": [None, [7, 8, 0]]},
    },
)


class _Overshooting(MonitoredModel):
    """Settles on more than is needed."""

    def settle(self, *arguments: Any, **options: Any) -> Any:
        found: Any = super().settle(*arguments, **options)
        return found + 2


def after_overshooting(**case: Any) -> Any:
    problem = posed(**case)
    found: Any = search(dataclasses.replace(problem, model=_Overshooting(**vars(problem.model)))).sizes
    return found @ problem.costs * problem.block


CORRECTIONS.computed(
    "neighbours",
    "independent",
    ours=after_overshooting,
    reference=lambda **case: costs_of(case, cheapest(case))[0],
    against="Every allocation. From two blocks too many in each region, cheaper neighbours lead to the least",
    tolerances=relative(1e-12, "Rounding error."),
    fixed=[trial(0.8, [1.6, 1.3], **LOOK, min_consistency={"A": 0.8}, max_total=130)],
)
