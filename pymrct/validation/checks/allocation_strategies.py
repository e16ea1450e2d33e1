"""The five ways of allocating patients that ICH E17 lists."""

from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy.special import ndtr

import pymrct
from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._strategies import _least
from pymrct.errors import InputError
from pymrct.validation.cases import _designs as cases
from pymrct.validation.cases._allocations import LOOK, RISK_REDUCTION, TWO, trial, trials
from pymrct.validation.checks import Requirement, absolute, exact
from pymrct.validation.checks._allocating import arguments, control_of
from pymrct.validation.references._allocation import Trials
from pymrct.validation.references._staged_trials import trials_of


def follows_strategies(
    population: list[float], minimum: int, target: float, local_power: float | None, **case: Any
) -> dict[str, bool]:
    """Each strategy's defining property, judged by the reference's formulas."""
    options = {
        name: case[name] for name in ("model", "tau", "power", "ratio", "margin", "alpha", "retention")
    }
    options |= {"min_raw_consistency": target, "local_power": local_power}
    endpoint, names = pymrct.Normal(case["effect"], case["sd"]), case["regions"]
    sizes = dict(zip(names, population, strict=True))
    plans = pymrct.compare_allocations(endpoint, sizes, minimum=minimum, focus="R0", **options).plans
    found = {name: Trials(case, control_of(plan)) for name, plan in plans.items()}
    block = 1 if case["ratio"] >= 1 and case["ratio"].is_integer() else 2
    shares = np.array(population) / sum(population)
    proportional, local = found["proportional"].control[0], found["local_significance"]
    alone = ndtr((local.means - local.critical * np.sqrt(local.sampling)) / np.sqrt(local.variance))
    return {
        "powered": all(trials.power[0] >= case["power"] for trials in found.values()),
        "proportional": bool(((proportional - block) / shares).max() < (proportional / shares).min() + 1e-6),
        "equal": len(set(found["equal"].control[0])) == 1,
        "smallest equal": bool(Trials(case, found["equal"].control - block).power[0] < case["power"]),
        "preservation": bool(found["preservation_of_effect"].value("raw_consistency", "R0")[0] >= target),
        "only the focus": bool(
            found["proportional"].value("raw_consistency", "R0")[0] < target
            or (found["preservation_of_effect"].control[0] == proportional).all()
        ),
        "local": bool((alone >= (local_power or case["power"])).all()),
        "minimum": bool((found["fixed_minimum"].patients >= minimum).all()),
    }


STRATEGIES = Requirement(
    "AL-03",
    statement="Each of the five strategies has the power, and meets the rule that defines it.",
    source="ICH E17, section 2.2.5",
    risk="Medium: a misleading comparison of strategies.",
    covers=["pymrct.compare_allocations"],
)
STRATEGIES.invariant(
    "strategies",
    ours=follows_strategies,
    reference=lambda **_case: dict.fromkeys(
        (
            "powered",
            "proportional",
            "equal",
            "smallest equal",
            "preservation",
            "only the focus",
            "local",
            "minimum",
        ),
        True,
    ),
    against="Independent formulas confirm each strategy's rule at its counts",
    cases=st.builds(
        lambda trial, **rules: trial | rules,
        trials(4, 0.3),
        population=cases.several(cases.logarithmic(1, 20), 4),
        minimum=st.integers(10, 300),
        target=st.sampled_from([0.8, 0.75]),
        local_power=st.sampled_from([None, 0.7]),
    ),
    fixed=[
        TWO | {"population": population, "minimum": 40, "target": 0.85, "local_power": 0.9}
        for population in ([1, 12], [12, 1])
    ],
    cost=5,
)


def table(regions: list[str], population: list[int], **case: Any) -> dict[str, Any]:
    sizes = dict(zip(regions, population, strict=True))
    found = pymrct.compare_allocations(population=sizes, **arguments(**case))
    rows: Any = found.to_frame().set_index("strategy").astype(float).to_dict("index")
    return {**found.to_dict(), **rows, "infeasible": list(found.infeasible)}


def _counted(case: dict[str, Any]) -> dict[str, Any]:
    """Each strategy's blocks, by counting upwards, or ``None`` if 160 are too few."""
    arms, names = Fraction(case["ratio"]), case["regions"]
    steps, ones = np.arange(1, 160)[:, None], np.ones(len(names))

    def fill(weights: Any, floors: FloatArray) -> Any:
        blocks = np.maximum(-(-steps * weights // sum(weights)), floors)
        return next(iter(blocks[trials_of(case, blocks * arms.denominator).power >= case["power"]]), None)

    def preserving() -> Any:
        floors, target = ones.copy(), case.get("min_raw_consistency", 0.8)
        while (blocks := fill(case["population"], floors)) is not None and floors.max() < len(steps):
            found = trials_of(case, blocks[None] * arms.denominator)
            focus = [name in case.get("focus", names) for name in names]
            failing = focus & (np.concatenate([found.value("raw_consistency", r) for r in names]) < target)
            if not failing.any():
                return blocks
            floors = np.where(failing, blocks + 1, floors)
        return None

    alone, local = Trials(case, steps * ones * arms.denominator), case.get("local_power", case["power"])
    enough = ndtr((alone.means - alone.critical * np.sqrt(alone.sampling)) / np.sqrt(alone.variance)) >= local
    return {
        "proportional": fill(case["population"], ones),
        "equal": fill(ones, ones),
        "preservation_of_effect": preserving(),
        "local_significance": fill(case["population"], enough.argmax(0) + 1) if enough[-1].all() else None,
        "fixed_minimum": fill(case["population"], -(-ones * case["minimum"] // sum(arms.as_integer_ratio()))),
    }


def table_by_counting(**case: Any) -> dict[str, Any]:
    counted, names = _counted(case), case["regions"]
    if all(blocks is None for blocks in counted.values()):
        raise InputError("No strategy has the power.")

    def row(blocks: FloatArray) -> dict[str, Any]:
        found = trials_of(case, blocks[None] * Fraction(case["ratio"]).denominator)
        return {"feasible": True, "n_total": found.patients.sum(), "power": found.power} | {
            f"{quantity}[{name}]": found.value(quantity, name)
            for quantity in ("patients", "consistency", "raw_consistency")
            for name in names
        }

    missing = {"feasible": False, "n_total": None}
    return {name: missing if blocks is None else row(blocks) for name, blocks in counted.items()} | {
        "infeasible": [name for name, blocks in counted.items() if blocks is None],
        "population": case["population"],
        "minimum": case["minimum"],
        "focus": case.get("focus", names),
        "local_power": case.get("local_power", case["power"]),
    }


STRATEGIES.computed(
    "table",
    "independent",
    ours=table,
    reference=table_by_counting,
    against="Each strategy's counts, raised a block at a time, and their CPs by numerical integration",
    tolerances=absolute(1e-9, "The reference integrates with 48 or 120 Gauss nodes."),
    fixed={
        "every region preserved": trial(0.5, [1.2, 0.8, 1, 1], population=[1, 2, 6, 11], minimum=31),
        "blocks of five": trial(0.5, [1.2, 0.8, 1], 0.1, ratio=1.5, population=[1, 9, 20], minimum=21)
        | {"focus": ["B", "A"], "min_raw_consistency": 0.78, "local_power": 0.6},
        "one block is enough": trial(3.0, [0.5, 1, 1], population=[1, 1, 48], minimum=1, focus="C"),
        "a harmed region": trial([-0.6, 0.5], [1.0, 1], population=[1, 9], minimum=10, focus="A"),
        "no benefit in proportion": trial([-0.6, 0.5], [1.0, 1], population=[9, 1], minimum=10, focus="A"),
        "a target that τ rules out": trial(1.0, [1.0] * 3, 0.5, population=[1, 2, 3], minimum=8, focus="A")
        | {"min_raw_consistency": 0.99999, "local_power": 0.99},
        "a look": trial(0.7, [1.2, 0.8, 1], 0.15, **LOOK, population=[1, 4, 5], minimum=20, focus="A"),
        "the risk reduction": trial(0.8, [1.5] * 2, **RISK_REDUCTION, population=[6, 1], minimum=20),
    },
)
STRATEGIES.computed(
    "least",
    "independent",
    ours=lambda low, limits: [_least(partial(np.less_equal, limit), low, 10**7) for limit in limits],
    reference=lambda low, limits: [max(low, limit) if limit <= 10**7 else None for limit in limits],
    against="The search for a strategy's least size, where the condition is to reach a given number",
    tolerances=exact("Whole numbers."),
    fixed=[{"low": low, "limits": [*range(1, 3000, 17), 10**7, 10**7 + 1]} for low in (1, 40)],
)
