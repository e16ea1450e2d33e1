"""Choosing regional sizes: the optimiser, the fractions that meet a target, and ICH E17's strategies."""

from typing import Any

import numpy as np
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn, SearchStrategy
from scipy.special import ndtr

import pymrct
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.validation.cases import _designs as cases
from pymrct.validation.checks import Requirement, absolute, exact, relative
from pymrct.validation.references._allocation import Trials, every_allocation, meeting

QUADRATURE = absolute(1e-9, "The reference integrates with 120 Gauss nodes.")


@st.composite
def _trials(draw: DrawFn, count: int, effect: float) -> dict[str, Any]:
    fixed = draw(st.booleans())
    effects = st.just(effect) | cases.several(st.floats(0.8 * effect, 1.3 * effect), count)
    return {
        "effect": draw(effects),
        "sd": draw(st.just([1.0] * count) | cases.several(st.floats(0.7, 1.3), count)),
        "regions": [f"R{position}" for position in range(count)],
        "model": "fixed" if fixed else "random",
        "tau": None if fixed else effect * draw(st.floats(0.02, 0.35)),
        "power": draw(st.sampled_from([0.8, 0.9])),
        "ratio": draw(st.sampled_from([1.0, 1.0, 2.0, 1.5, 0.5])),
        "margin": draw(st.sampled_from([None, effect / 5])),
        "alpha": draw(st.sampled_from([0.025, 0.05])),
        "retention": draw(st.sampled_from([0.5, 0.6, 0.3])),
    }


@st.composite
def _problems(draw: DrawFn, small: bool) -> dict[str, Any]:
    """Small problems can be searched in full. Some have no solution."""
    count = draw(st.integers(2, 4) if small else st.integers(2, 10))
    case = draw(_trials(count, {2: 0.5, 3: 0.8, 4: 1.15}[count] if small else draw(st.floats(0.1, 0.5))))
    names = list(case["regions"])
    if count > 2 and draw(st.booleans()):
        case["pools"] = {"Pool": names[: draw(st.integers(2, count - 1))]}
        names.append("Pool")

    def percent(low: int, high: int) -> SearchStrategy[float]:
        return st.integers(low, high).map(lambda value: value / 100)

    bounds: dict[str, SearchStrategy[Any]] = {
        "min_consistency": percent(70, 90) if case["model"] == "fixed" else percent(90, 99),
        "min_raw_consistency": percent(65, 88),
        "min_own_weight": percent(2, 25),
        "min_share": percent(5, 30),
        "max_share": percent(20, 70),
        "min_patients": st.integers(4, 24 if small else 200),
        "max_patients": st.integers(10, 60) if small else st.integers(100, 2000),
    }
    for kind in draw(st.lists(st.sampled_from(list(bounds)), max_size=4, unique=True)):
        case[kind] = draw(st.dictionaries(st.sampled_from(names), bounds[kind], min_size=1, max_size=2))
    case["cost"] = draw(st.none() | cases.several(st.integers(1, 5) | st.floats(1, 5), count))
    if small:
        case["max_total"] = {2: 500, 3: 150, 4: 72}[count]
    return case


def _allocate(effect: Any, sd: list[float], **options: Any) -> "pymrct.Allocation":
    return pymrct.allocate(pymrct.Normal(effect, sd), **options)


def _control(plan: Any) -> Any:
    return np.array([list(plan.regional_control.values())], dtype=float)


def optimum(**case: Any) -> dict[str, Any]:
    plan = _allocate(**case)
    feasible = len(meeting(case, _control(plan))) == 1
    return {"objective": plan.total_cost or plan.n_total, "feasible": feasible, "proven": plan.proven_optimal}


def exhaustive_optimum(**case: Any) -> dict[str, Any]:
    feasible = meeting(case, every_allocation(case["regions"], case["ratio"], case["max_total"]))
    if not len(feasible):
        raise InputError("No allocation meets the requirements.")
    costs = feasible * (1 + case["ratio"]) @ (case["cost"] or np.ones(feasible.shape[1]))
    return {"objective": float(costs.min()), "feasible": True, "proven": True}


def meets_requirements(**case: Any) -> bool:
    """At its counts, by the reference's formulas, which must also give what the allocation reports."""
    try:
        plan = _allocate(**case)
    except InfeasibleDesignError:
        # No allocation of a thousand drawn at random may then succeed either.
        drawn: Any = np.exp(np.random.default_rng(0).uniform(1, 9, (1000, len(case["sd"]))))
        return not len(meeting(case, 2 * np.round(drawn)))
    trials = Trials(case, _control(plan))
    reported = [(plan.power, trials.power), (plan.n_total, trials.patients.sum(1))]
    reported += [(value, trials.value("consistency", name)) for name, value in plan.consistency.items()]
    for name, pool in plan.pools.items():
        quantities = ("consistency", "raw_consistency", "own_weight", "share", "patients")
        reported += [(getattr(pool, quantity), trials.value(quantity, name)) for quantity in quantities]
    return len(meeting(case, _control(plan))) == 1 and all(abs(a - b[0]) < 1e-7 for a, b in reported)


_TWO = {"effect": 0.4, "sd": [1.3, 0.8], "regions": ["R0", "R1"], "model": "fixed", "tau": None, "power": 0.8}
_TWO |= {"ratio": 1.0, "margin": 0.1, "alpha": 0.05, "retention": 0.6}

ALLOCATION = Requirement(
    "AL-01",
    statement="An allocation meets the power and every requirement at its whole counts, for regions and "
    "pools and under both models. On small problems it is the smallest or cheapest that exists, and "
    "requirements are refused exactly when none meets them.",
    source="Ren and Xu, eqs. 4 and 12, at the regional counts",
    risk="High: a region that misses its target, or needless patients.",
    covers=["pymrct.allocate"],
    excludes="Optimality beyond four regions, which the result's `proven_optimal` reports case by case.",
)
ALLOCATION.computed(
    "exhaustive",
    "independent",
    ours=optimum,
    reference=exhaustive_optimum,
    against="Every allocation of two to four regions, each judged by numerical integration",
    tolerances={
        "objective": relative(1e-7, "Costs that differ by less count as equal."),
        "*": exact("A yes or a no."),
    },
    cases=_problems(small=True),
    fixed={
        "a cap on the total that raises the cost": _TWO | {"cost": [1, 5], "max_total": 120},
        "a joint CP": _TWO | {"cost": None, "max_total": 200, "min_joint_consistency": {"R0": 0.7}},
        "an own weight": _TWO
        | {"model": "random", "tau": 0.1, "cost": None, "max_total": 200, "min_own_weight": {"R0": 0.05}},
    },
    cost=4,
)
ALLOCATION.invariant(
    "requirements",
    ours=meets_requirements,
    against="With up to ten regions, independent formulas confirm every requirement and every reported value",
    cases=_problems(small=False),
    cost=8,
)

_GRID = np.arange(1, 96, 2) / 100


def curve(
    effect: Any, sd: list[float], regions: list[str], model: str, bounds: Any, **options: Any
) -> dict[str, Any]:
    fractions = dict(zip(regions, np.arange(1, 4) / 6, strict=True))
    if model == "fixed":
        del options["tau"]
    design: Any = pymrct.design_fixed_effects if model == "fixed" else pymrct.design_random_effects
    found = pymrct.fraction_curve(
        design(pymrct.Normal(effect, sd), fractions, **options), regions[0], **bounds
    )
    values = {
        name: getattr(found, name)[::2]
        for name in ("consistency", "raw_consistency", "own_weight", "n_total")
    }
    return {**values, "inside": [any(low <= f <= high for low, high in found.intervals) for f in _GRID]}


def curve_by_bisection(bounds: Any, **case: Any) -> dict[str, Any]:
    shares = np.column_stack([_GRID, 0.4 * (1 - _GRID), 0.6 * (1 - _GRID)])
    low, high = np.ones((len(_GRID), 1)), np.full((len(_GRID), 1), 1e9)
    for _ in range(70):
        middle = np.sqrt(low * high)
        enough = (Trials(case, middle * shares).power >= case["power"])[:, None]
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    trials = Trials(case, high * shares)
    values = {
        name: trials.value(name, case["regions"][0])
        for name in ("consistency", "raw_consistency", "own_weight")
    }
    inside = np.all([values[kind[4:]] >= bound for kind, bound in bounds.items()], axis=0)
    size = np.ceil(high[:, 0])
    return {**values, "n_total": size + np.ceil(case["ratio"] * size), "inside": inside}


CURVE = Requirement(
    "AL-02",
    statement="As one region's fraction varies, the size and the CPs are right, and the ranges of fractions "
    "that meet a target are complete, also where the CP is not monotone.",
    source="Ren and Xu, Example 1 and Figure S1",
    risk="Medium: a workable fraction overlooked, or one in the dip accepted.",
    covers=["pymrct.fraction_curve"],
)
CURVE.computed(
    "curve",
    "independent",
    ours=curve,
    reference=curve_by_bisection,
    against="Bisection for the size and numerical integration for the CPs, at 48 fractions",
    tolerances={
        "n_total": exact("A number of patients."),
        "inside": exact("A yes or a no."),
        "*": QUADRATURE,
    },
    cases=st.builds(
        lambda trial, bounds: {**trial, "bounds": bounds},
        _trials(3, 0.3),
        st.fixed_dictionaries(
            {"min_consistency": st.floats(0.8, 0.9999)},
            optional={"min_raw_consistency": st.floats(0.6, 0.9), "min_own_weight": st.floats(0.01, 0.5)},
        ),
    ),
    fixed=[
        {
            "effect": 0.25,
            "sd": [1.0] * 3,
            "regions": ["R1", "R0", "R2"],
            "model": "random",
            "tau": 0.1,
            "power": 0.9,
            "ratio": 1.0,
            "bounds": {"min_consistency": 0.968},
        }
    ],
    cost=4,
)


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
    found = {name: Trials(case, _control(plan)) for name, plan in plans.items()}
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
        _trials(4, 0.3),
        population=cases.several(cases.logarithmic(1, 20), 4),
        minimum=st.integers(10, 300),
        target=st.sampled_from([0.8, 0.75]),
        local_power=st.sampled_from([None, 0.7]),
    ),
    fixed=[
        _TWO | {"population": population, "minimum": 40, "target": 0.85, "local_power": 0.9}
        for population in ([1, 12], [12, 1])
    ],
    cost=5,
)
