"""What an allocation refuses, and which requirements it blames."""

import re
from collections.abc import Sequence
from typing import Any

import pymrct
from pymrct.errors import InfeasibleDesignError
from pymrct.validation.cases._allocations import LOOK, POOL, trial
from pymrct.validation.checks import Requirement, exact
from pymrct.validation.checks._allocating import allocate
from pymrct.validation.checks._rules import Limit, check_limits

REFUSALS = Requirement(
    "AL-62",
    statement="Inputs to an allocation are accepted up to their stated limits and no further. Where "
    "requirements conflict, the error lists a smallest set that does, and says whether that is proven.",
    source="The documentation of allocate",
    risk="Low: a workable request refused, or the wrong requirement relaxed.",
    covers=["pymrct.allocate", "pymrct.compare_allocations"],
)
_VERDICT = exact("Names, or a yes or a no.")
_BASE = trial(0.5, [1.0] * 3)


def _constructed(expected: Any, **_case: Any) -> Any:
    return expected


def blamed(expected: Any, **change: Any) -> Any:  # noqa: ARG001
    try:
        allocate(**_BASE | change)
    except InfeasibleDesignError as error:
        text = str(error)
        return {
            "lines": re.findall(r"(?:  - |region: )(.*?)(?: \(m\w+\))?(?:\n|\. Relax it)", text),
            "field": error.field,
            "proven": text.startswith("No allocation meets"),
            "alone": "this requirement" in text,
            "blocks": "enrol whole blocks" in text,
        }
    return "accepted"


def _conflict(field: str, *lines: str, proven: bool = True, blocks: bool = False) -> dict[str, Any]:
    found = {"lines": lines, "field": field, "proven": proven, "alone": len(lines) == 1, "blocks": blocks}
    return {"expected": found}


_POWER = "power at least 80%"
REFUSALS.computed(
    "conflicts",
    "independent",
    ours=blamed,
    reference=_constructed,
    against="Conflicts that are built so that one smallest set causes each. The power takes 126 patients",
    tolerances=_VERDICT,
    fixed={
        "just enough patients": {"max_total": 126, "expected": "accepted"},
        "just one block": {"max_patients": {"A": 2}, "expected": "accepted"},
        "a floor for every region, and none for a pool": {**POOL, "min_share": [0.1, 0.1, 0.5]}
        | {"max_share": 0.5, "expected": "accepted"},
        "shares alone, with a look": {**LOOK, "min_share": {"A": 0.6, "B": 0.6}}
        | _conflict("min_share", "A: share at least 60%", "B: share at least 60%"),
        "one too few": {"max_total": 125, "min_share": {"A": 0.1}, "cost": [1, 2, 3]}
        | _conflict("max_total", _POWER, "Whole trial: patients at most 125"),
        "less than a block": {"max_patients": {"A": 1, "B": 50}}
        | _conflict("max_patients", "A: patients at most 1"),
        "shares alone": {**POOL, "min_share": {"A": 0.31254, "C": 0.1}, "max_share": {"P": 0.25}}
        | _conflict("max_share", "A: share at least 31.25%", "P: share at most 25%"),
        "no whole blocks": {"ratio": 2, "min_patients": {"A": 31}, "max_patients": {"A": 31}}
        | _conflict("max_patients", "A: patients at least 31", "A: patients at most 31", blocks=True),
        "no whole patients": {"ratio": 2, "min_patients": {"A": 32}, "max_patients": {"A": 31}}
        | _conflict("max_patients", "A: patients at least 32", "A: patients at most 31"),
        "a target and a cap": {"min_consistency": {"A": 0.9, "B": 0.6}, "max_patients": {"A": 10, "C": 90}}
        | _conflict("max_patients", _POWER, "A: CP at least 90%", "A: patients at most 10"),
        "an own weight and a cap": {"model": "random", "tau": 0.1}
        | {"min_own_weight": {"A": 0.2}, "max_patients": {"A": 99}}
        | _conflict("max_patients", "A: weight on own data at least 20%", "A: patients at most 99"),
        "more than the largest trial": {"effect": 3e-4, "min_share": {"A": 0.1}} | _conflict("power", _POWER),
        "a look": {**LOOK, "max_total": 100}
        | _conflict("max_total", _POWER, "Whole trial: patients at most 100", proven=False),
    },
)


def _survival(**schedule: Any) -> Any:
    return pymrct.HazardRatio(0.5, control_hazard=0.1, follow_up=pymrct.Schedule(12, **schedule))


def _allocated(change: dict[str, Any]) -> Any:
    return pymrct.allocate(**{"endpoint": _NORMAL, "model": "fixed", "regions": list("ABC"), **change})


def _given(name: str, within: Sequence[Any], beyond: Sequence[Any]) -> Limit:
    return Limit(lambda value: _allocated({name: value}), within, beyond, name)


def _compared(population: Any) -> Any:
    return pymrct.compare_allocations(_NORMAL, population=population, model="fixed", minimum=2, focus=[])


_NORMAL, _NAMES = pymrct.Normal(1, 1), [f"R{number}" for number in range(61)]
_LIMITS = {
    "regions": _given(
        "regions", [2, ("A", "B")], [1, 61, ["A"], _NAMES, "AB", {"A": 1, "B": 1}, ["A", 2], ["A", "A"]]
    ),
    "the population": Limit(_compared, [[1] * 60, dict.fromkeys(_NAMES[:60], 1)], [3], "population"),
    "the randomisation ratio": _given("ratio", ["19/20"], ["20/21", 1 + 1e-12]),
    "τ with fixed effects": _given("tau", [], [0.1]),
    "pools": _given(
        "pools",
        [{"P": ["A"], "Q": ("A", "B")}],
        [["A"], {"P": "A"}, {"A": ["B"]}, {"P": ()}, {"P": ["A", "A"]}, {"P": list("ABC")}],
    ),
    "a floor on shares": _given("min_share", [0, {"A": "1/3"}], [-0.1]),
    "a cap on shares": _given("max_share", [1], [0, 1.5]),
    "a target": _given("min_consistency", [], [1]),
    "a floor on patients": _given("min_patients", [0, 1], [-1]),
    "a cap on patients": _given("max_patients", [], [0]),
    "every patient for one region": _given("min_share", [], [{"A": 1}])._replace(error=InfeasibleDesignError),
    "the most blocks in a region": _given(
        "min_patients", [{"A": 2 * 10**7}], [{"A": 2 * 10**7 + 1}]
    )._replace(error=InfeasibleDesignError),
    "an end to the study": Limit(
        _allocated,
        [
            {"endpoint": _survival(end=30, events="required")},
            {"endpoint": _survival(end=30), "model": "random", "tau": 0.1},
        ],
        [{"endpoint": _survival(events=90)}, {"endpoint": _survival(end=30, events=90)}],
        "endpoint.schedule.end",
    ),
}
check_limits(REFUSALS, "limits", _LIMITS)
