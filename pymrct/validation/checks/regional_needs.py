"""What one region needs: under a stated overall effect, with no effect at all, and in whole patients."""

import math
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.errors import InputError
from pymrct.validation.cases import _designs as cases
from pymrct.validation.cases._allocations import TIED, trial
from pymrct.validation.checks import Cell, Requirement, absolute, exact
from pymrct.validation.checks._allocating import allocate, control_of
from pymrct.validation.references._allocation import CRITICAL, Trials, every_allocation, meeting
from pymrct.validation.references._staged_trials import cheapest, costs_of, trials_of

QUADRATURE = absolute(1e-8, "The reference integrates with 120 Gauss nodes.")
COUNT = exact("A number of patients or events is right or wrong.")


def with_overall(own: float, share: float, events: int) -> dict[str, Any]:
    endpoint = pymrct.HazardRatio({"overall": 0.7, "Japan": own}, events=events)
    plan = pymrct.design_fixed_effects(endpoint, {"Japan": share, "Others": 1 - share}, target=0.75)
    return {
        "power": plan.power,
        "consistency": plan.consistency["Japan"],
        "least_events": plan.smallest_events["Japan"],
    }


def with_overall_directly(own: float, share: float, events: int) -> dict[str, Any]:
    def at(fraction: float) -> Trials:
        others = (math.log(0.7) - fraction * math.log(own)) / (1 - fraction)
        case = {"effect": [-math.log(own), -others], "sd": 1, "ratio": 1, "tau": None, "model": "fixed"}
        return Trials(
            case | {"regions": ["Japan", "Others"]}, np.array([[fraction, 1 - fraction]]) * events / 2
        )

    least = brentq(lambda fraction: at(fraction).value("consistency", "Japan")[0] - 0.75, 0.001, 0.99)
    return {
        "power": ndtr(-math.log(0.7) * math.sqrt(events / 4) - CRITICAL),
        "consistency": at(share).value("consistency", "Japan")[0],
        "least_events": math.ceil(least * events),
    }


OVERALL = Requirement(
    "PI-04",
    statement="With an overall effect and one region's, the trial has the power of the overall effect, and "
    "the region the CP of its own. The events that it needs are found with the overall effect held.",
    source="The overall effect is the mean of the regional ones, weighted by their information",
    risk="High: a weaker region's CP overstated.",
    covers=["pymrct.design_fixed_effects"],
)
OVERALL.computed(
    "overall",
    "independent",
    ours=with_overall,
    reference=with_overall_directly,
    against="The other region's effect in closed form, and the CP by numerical integration",
    tolerances={"least_events": COUNT, "*": QUADRATURE},
    cases=st.fixed_dictionaries(
        {"own": st.floats(0.55, 0.8), "share": st.floats(0.05, 0.5), "events": st.integers(200, 600)}
    ),
    cost=20,
)


def left_to_the_rest(own: list[float], unit: float) -> float:
    stated = {"overall": 1.0, "A": own[0], "B": own[1]}
    endpoint = pymrct.Normal(
        {name: unit * x for name, x in stated.items()}, sd=[3 * unit, 4 * unit, 5 * unit]
    )
    return pymrct.design_fixed_effects(endpoint, {"A": 0.2, "B": 0.2, "C": 0.6}).effects["C"] / unit


OVERALL.computed(
    "rest",
    "independent",
    ours=left_to_the_rest,
    reference=lambda own, **_unit: 1 + ((1 - own[0]) * 0.2 / 9 + (1 - own[1]) * 0.2 / 16) / (0.6 / 25),
    against="The closed form for an overall difference of 1 and unequal SDs, in any unit",
    tolerances=absolute(1e-9, "The effect is sought to 1e-11."),
    fixed=[
        {"own": own, "unit": unit} for own in ([-1, -1], [0.8, 1.1], [0.5, 1.5]) for unit in (1e-8, 1, 1e8)
    ],
)


def without_effect(fractions: list[float], tau: float | None = None) -> dict[str, Any]:
    design: Any = (
        pymrct.design_fixed_effects if tau is None else partial(pymrct.design_random_effects, tau=tau)
    )
    return {
        "method1": [
            *design(pymrct.Normal(0.4, 1), fractions, n_control=200).consistency_without_effect.values()
        ]
    }


def without_effect_directly(fractions: list[float], tau: float | None) -> dict[str, Any]:
    case = {"effect": 0.0, "sd": 1, "ratio": 1, "tau": tau, "model": "fixed" if tau is None else "random"}
    trial = Trials(case | {"regions": list("ABC")}, 200 * np.array([fractions]))
    return {"method1": [trial.value("consistency", name)[0] for name in "ABC"]}


def homma(fractions: list[float]) -> dict[str, float]:
    plan = pymrct.design_fixed_effects(pymrct.HazardRatio(0.7), fractions)
    return {
        "method1": plan.consistency["Region 1"],
        "method2": plan.method2.conditional,
        "method1_without_effect": plan.consistency_without_effect["Region 1"],
        "method2_without_effect": plan.method2_without_effect,
    }


NO_EFFECT = Requirement(
    "PI-05",
    statement="A plan gives the CPs that hold with no effect at all, given a significant overall test.",
    source="Homma (2026)",
    risk="Medium: a CP taken for evidence though a useless treatment would have nearly the same.",
    covers=["pymrct.design_fixed_effects", "pymrct.design_random_effects"],
)
NO_EFFECT.published(
    "homma",
    ours=homma,
    cells=[
        Cell(
            "Three regions, 80% power",
            {"fractions": [0.1, 0.45, 0.45]},
            {
                "method1": 0.699,
                "method2": 0.832,
                "method1_without_effect": 0.651,
                "method2_without_effect": 0.742,
            },
        )
    ],
    tolerances=absolute(5e-4, "Printed to three decimals."),
    against="Homma (2026)",
)
NO_EFFECT.computed(
    "no-effect",
    "independent",
    ours=without_effect,
    reference=without_effect_directly,
    against="Numerical integration over the overall statistic, under both models",
    tolerances=QUADRATURE,
    cases=st.fixed_dictionaries({"fractions": cases.shares(3), "tau": st.none() | st.floats(0.05, 0.2)}),
    cost=5,
)


def least_share(power: float) -> float:
    plan = pymrct.allocate(
        pymrct.Normal(0.02, 1), 2, model="fixed", power=power, min_unconditional_consistency={"Region 1": 0.8}
    )
    return plan.least_patients["Region 1"] / plan.n_total


def least_numbers(effect: Any, sd: Any, fractions: list[float], **options: Any) -> dict[str, Any]:
    plan = pymrct.allocate(pymrct.Normal(effect, sd), fractions=fractions, **options)
    return {"total": plan.n_total, "least": plan.least_patients["A"]}


def least_numbers_exhaustively(**case: Any) -> dict[str, Any]:
    feasible = meeting(case, every_allocation(case["regions"], case["ratio"], case["max_total"]))
    if not len(feasible):
        raise InputError("No allocation meets the requirements.")
    best = feasible[feasible.sum(1) == feasible.sum(1).min()] * 2
    return {"total": int(best[0].sum()), "least": int(best[:, 0].min())}


def steered(fractions: list[float], target: float) -> dict[str, Any]:
    endpoint, asked = pymrct.Normal(0.7, 1), {"A": target}
    plan = pymrct.allocate(endpoint, list("ABC"), model="fixed", min_consistency=asked, fractions=fractions)
    designed = pymrct.design_fixed_effects(endpoint, fractions, n_control=plan.n_control, target=target)
    return {
        "distance": sum(
            (share - f) ** 2 / f for share, f in zip(plan.fractions.values(), fractions, strict=True)
        ),
        "least_by_design": designed.smallest_patients["Region 1"],
    }


def steered_exhaustively(fractions: list[float], target: float) -> dict[str, Any]:
    size = math.ceil(2 * (CRITICAL + ndtri(0.8)) ** 2 / 0.7**2)
    case = {
        "effect": 0.7,
        "sd": 1,
        "ratio": 1,
        "tau": None,
        "model": "fixed",
        "power": 0.8,
        "regions": list("ABC"),
    }
    best = meeting(case | {"min_consistency": {"A": target}}, every_allocation("ABC", 1, 2 * size))
    return {
        "distance": ((best / size - fractions) ** 2 / fractions).sum(1).min(),
        "least_by_design": int(2 * best[:, 0].min()),
    }


LEAST = Requirement(
    "PI-06",
    statement="A design and an allocation give the fewest patients with which a region meets its target, "
    "which in an allocation may be a conditional, joint or unconditional probability. Of equally small "
    "allocations, the one nearest to the user's fractions is chosen.",
    source="Ikeda and Bretz (2010)",
    risk="High: a region asked for too few patients, or for many more than it needs.",
    covers=["pymrct.allocate", "pymrct.design_fixed_effects"],
    excludes="That no smaller number or nearer allocation exists, beyond four regions that differ.",
)
LEAST.published(
    "ikeda-bretz",
    ours=least_share,
    cells=[
        Cell(f"{power:.0%} power", {"power": power}, share) for power, share in ((0.9, 0.225), (0.8, 0.286))
    ],
    tolerances=absolute(2e-3, "The paper's figures lie up to 0.19 points above the exact 22.43% and 28.41%."),
    against="Ikeda and Bretz (2010): the share for an unconditional probability of 80%",
)
LEAST.computed(
    "exhaustive",
    "independent",
    ours=least_numbers,
    reference=least_numbers_exhaustively,
    against="Every allocation of three regions, each judged by numerical integration",
    tolerances=COUNT,
    cases=st.builds(
        lambda given, tau, kind, target: (
            given
            | {"tau": tau, "model": "random" if tau else "fixed", f"min_{kind}consistency": {"A": target}}
            | {"regions": list("ABC"), "ratio": 1, "power": 0.8, "max_total": 110}
        ),
        st.fixed_dictionaries(
            {
                "effect": st.just(0.8) | cases.several(st.floats(0.7, 1), 3),
                "sd": st.just(1.0) | cases.several(st.floats(0.8, 1.2), 3),
                "fractions": cases.shares(3),
            }
        ),
        st.sampled_from([None, None, 0.2]),
        st.sampled_from(["joint_", "unconditional_", ""]),
        st.floats(0.7, 0.88),
    ),
    cost=25,
)
LEAST.computed(
    "ties",
    "independent",
    ours=steered,
    reference=steered_exhaustively,
    against="Every allocation of the smallest total",
    tolerances={"distance": absolute(1e-9, "Rounding error."), "least_by_design": COUNT},
    cases=st.fixed_dictionaries({"fractions": cases.shares(3), "target": st.floats(0.7, 0.9)}),
    cost=25,
)


def _distance(control: Any, fractions: list[float]) -> Any:
    wanted = np.array(fractions) / sum(fractions)
    return ((control / control.sum(1, keepdims=True) - wanted) ** 2 / wanted).sum(1)


def among_equals(**case: Any) -> dict[str, Any]:
    plan = allocate(**case)
    return {
        "cost": costs_of(case, control_of(plan)),
        "distance": _distance(control_of(plan), case.get("fractions", [1] * len(case["sd"]))),
        "least": sorted(plan.to_dict()["least_patients"].items()),
    }


def among_equals_exhaustively(**case: Any) -> dict[str, Any]:
    best = cheapest(case)
    asked = sorted({name for kind in case if kind.startswith("min_") for name in case[kind]})
    return {
        "cost": costs_of(case, best)[0],
        "least": [(name, trials_of(case, best).value("patients", name).min()) for name in asked],
    } | ({"distance": _distance(best, case["fractions"]).min()} if "fractions" in case else {})


def among_many(effect: float, fractions: list[float], min_consistency: Any, **case: Any) -> dict[str, Any]:
    """With equal SDs the total is known, and a region's CP depends on its own count alone."""
    size = math.ceil(2 * (CRITICAL + ndtri(0.8)) ** 2 / effect**2)
    own = np.arange(1.0, size)
    chance = Trials(trial(effect, [1, 1]), np.column_stack([own, size - own])).value("consistency", "A")
    least = {name: own[chance >= target][0] for name, target in min_consistency.items()}
    control = np.array([least.get(name, 1.0) for name in case["regions"]])
    while control.sum() < size:  # The distance is a sum of convex terms, so each block goes where it is best.
        control[np.argmin((2 * control + 1) / fractions)] += 1
    return {
        "cost": 2 * size,
        "distance": _distance(control[None], fractions),
        "least": [(name, 2 * count) for name, count in least.items()],
    }


_TIES = {"distance": absolute(1e-9, "Rounding error."), "*": COUNT}
LEAST.computed(
    "equals",
    "independent",
    ours=among_equals,
    reference=among_equals_exhaustively,
    against="Every allocation of the least cost, with pools, costs or a look",
    tolerances=_TIES,
    fixed=TIED,
)
LEAST.computed(
    "many",
    "independent",
    ours=among_equals,
    reference=among_many,
    against="In eight like regions, each one's least count on its own, and the rest a block at a time",
    tolerances=_TIES,
    fixed=[
        trial(0.15, [1] * 8, min_consistency={"A": 0.75, "B": 0.7, "H": 0.65})
        | {"fractions": [0.02, 0.05, 0.08, 0.4, 0.1, 0.1, 0.05, 0.2]}
    ],
)
