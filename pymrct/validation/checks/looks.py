"""Interim looks: bounds and sizes, consistency at each look, allocation and simulation."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import special

import pymrct
from pymrct.inference._criteria import Criteria
from pymrct.inference._sequential import Sequential
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.cases import _looks as cases
from pymrct.validation.checks import Cell, Place, Requirement, absolute, exact, varying


def _design(endpoint: Any, fractions: Any, tau: float | None = None, **options: Any) -> Any:
    if tau is None:
        return pymrct.design_fixed_effects(endpoint, fractions, **options)
    return pymrct.design_random_effects(endpoint, fractions, tau=tau, **options)


def _looks(at: list[float], efficacy: Any, futility: list[float], gamma: float | None = None) -> Any:
    return pymrct.Looks(at, efficacy=efficacy, futility=futility or None, gamma=gamma)


def _spent(case: dict[str, Any]) -> dict[str, Any]:
    """The keyword arguments that the cases share."""
    looks = _looks(case["at"], case["efficacy"], case["futility"], case["gamma"])
    return {"looks": looks, **{name: case[name] for name in ("alpha", "power", "ratio") if name in case}}


def _columns(plan: Any) -> dict[str, Any]:
    return {name: [getattr(look, name) for look in plan.by_look] for name in vars(plan.by_look[0])}


def _per_unit(answer: dict[str, Any], size: float) -> dict[str, Any]:
    """With effect bounds times √size. pymrct's are for the whole counts, and rpact's for a real size."""
    return answer | {"efficacy_effect": np.multiply(answer["efficacy_effect"], size**0.5)}


def _rpact_per_unit(answer: dict[str, Any]) -> dict[str, Any]:
    return _per_unit(answer, np.ravel(answer["rounded_up"])[0] - 0.5) if "rounded_up" in answer else answer


def means_size(**case: Any) -> dict[str, Any]:
    plan = _design(pymrct.Normal(case["effect"], sd=1), [0.3, 0.7], **_spent(case))
    arms = zip(plan.regional_control.values(), plan.regional_treatment.values(), strict=True)
    controls = (1 + 1 / plan.ratio) * sum(n0 * n1 / (n0 + n1) for n0, n1 in arms)
    return _per_unit(_columns(plan), controls) | {"rounded_up": plan.n_control}


def survival_size(hazard_ratio: float, hazard: float, **case: Any) -> dict[str, Any]:
    schedule = pymrct.Schedule(case["accrual"], end=case["end"], dropout=case["dropout"], events="required")
    plan, events = (
        _design(pymrct.HazardRatio(hazard_ratio, **calendar), [0.3, 0.7], **_spent(case))
        for calendar in (dict[str, Any](control_hazard=hazard, follow_up=schedule), {})
    )
    sizes = [events.timeline.stop_at_events, plan.n_control]
    columns = _per_unit(_columns(plan), plan.timeline.stop_at_events)
    return columns | {"duration": plan.at_stop.duration, "rounded_up": sizes}


def random_power(effect: float, tau: float, fractions: list[float], n_control: int, **case: Any) -> Any:
    return _columns(_design(pymrct.Normal(effect, sd=1), fractions, tau, n_control=n_control, **_spent(case)))


SIZES = Requirement(
    "IL-01",
    statement="With interim looks, the bounds spend alpha by information, and the sample size, the events, "
    "the dates and the chances of stopping are right, also with futility bounds and under random effects.",
    source="Lan and DeMets (1983); Hwang, Shih and DeCani (1990); Jennison and Turnbull (2000), chapter 19",
    risk="High: a type I error above alpha, or a trial without its power.",
    covers=["pymrct.Looks"],
)
_RPACT = {
    "rounded_up": varying(
        lambda at: 0.5 + 1e-5 * at.expected,
        "0.5 + 1e-05 relative",
        "The whole number must be the next above rpact's real one, to which a half was added.",
    ),
    "*": varying(
        lambda at: (
            (1e-5 + 2e-7 / np.diff(at.reference.get("information", [*at.case["at"], 1])).min() ** 2)
            * max(1, abs(at.expected))
        ),
        "1e-05 + 2e-07 / (the least step in information)², relative above 1",
        "rpact's fixed grid is coarse for looks that are close together. IL-01/mvtnorm-bounds has no such "
        "error.",
    ),
}
for _name, _ours, _cases in (
    ("means_size", means_size, cases.MEANS),
    ("survival_size", survival_size, cases.SURVIVAL),
    ("random_power", random_power, cases.RANDOM),
):
    SIZES.against_r(
        f"rpact-{_name.replace('_', '-')}",
        ours=_ours,
        r=f"looks.R::{_name}",
        packages=["rpact"],
        tolerances=_RPACT,
        cases=_cases,
        from_r=_rpact_per_unit,
        recorded=15,
        cost=25,
    )
SIZES.against_r(
    "mvtnorm-bounds",
    ours=lambda **case: means_size(effect=0.3, **case),
    r="looks.R::spending_bounds",
    packages=["mvtnorm"],
    tolerances=absolute(1e-7, "R integrates to 1e-11, and the alpha of a look can be as small as 1e-4."),
    cases=cases.THREE_LOOKS,
    fixed=cases.CLOSE_LOOKS,
    to_r=lambda case: {name: value for name, value in case.items() if name != "futility"},
    cost=5,
)
SIZES.published(
    "east",
    ours=lambda **case: _columns(
        _design(pymrct.HazardRatio(0.7), [0.5, 0.5], alpha=0.0125, looks=pymrct.Looks(**case))
    ),
    cells=[Cell("176 of 235 events", {"at": "176/235"}, {"efficacy_bound": [2.6606182, 2.2798496]})],
    tolerances=absolute(1e-5, "EAST integrates on a grid."),
    against="EAST's O'Brien–Fleming spending at one-sided 1.25%, as PHUSE's CAMIS project reports it",
)


def consistency(**case: Any) -> dict[str, Any]:
    schedule = pymrct.Schedule(case["accrual"], end=case["end"], start=case["start"])
    plan = _design(
        pymrct.HazardRatio(case["hazard_ratio"], control_hazard=case["hazard"], follow_up=schedule),
        looks=_looks(case["at"], case["bounds"], case["futility"]),
        **{name: case[name] for name in ("fractions", "tau", "n_control", "retention")},
    )
    return {
        f"look{number}": {
            **vars(look),
            "consistency": [*look.consistency.values()],
            "raw_consistency": [*(look.raw_consistency or look.consistency).values()],
        }
        for number, look in enumerate(plan.by_look, start=1)
    }


def homma() -> dict[str, Any]:
    """The paper's trial is given by its events, so its regions' variances go straight to the formulas."""
    japan, total = np.array([6.005258, 17.490488, 30.135825]), np.array([112, 223, 335])
    weights = np.column_stack([japan, (total - japan) / 2, (total - japan) / 2]) / 4
    bounds = _columns(_design(pymrct.HazardRatio(0.7), [0.5, 0.5], looks=pymrct.Looks(["1/3", "2/3"])))
    looks = pymrct.Looks(["112/335", "223/335"], efficacy=bounds["efficacy_bound"])
    trial = Sequential(looks, 0.025, np.full((3, 3), -math.log(0.7)), weights)
    stops, own = trial.stops(), np.tile([[1.0, 0, 0]], (3, 1, 1))
    return {
        "bound": bounds["efficacy_bound"],
        "stop": stops.tolist(),
        "method1": (trial.method1(own, Criteria(0.5))[:, 0] / stops).tolist(),
        "method2": (trial.method2() / stops).tolist(),
    }


CONSISTENCY = Requirement(
    "IL-02",
    statement="Each region's probabilities of meeting Methods 1 and 2 at each look are right, under both "
    "models, with unequal effects and with regions that open late or after a look.",
    source="The joint normal distribution of the regional estimates: Cov(y_rk, y_rl) = τ² + v_rl for l ≥ k",
    risk="High: a region that is too small to show consistency when the trial stops early.",
    covers=["pymrct.Looks"],
)
_METHOD2 = absolute(5e-4, "Both sides integrate on a lattice, and R's is random.")
CONSISTENCY.against_r(
    "mvtnorm",
    ours=consistency,
    r="looks.R::consistency",
    packages=["mvtnorm"],
    tolerances={
        "method2": _METHOD2,
        "*": absolute(1e-5, "R integrates to 1e-7, and divides by the chance of stopping."),
    },
    cases=cases.late_starts(),
    recorded=25,
    cost=25,
)
CONSISTENCY.published(
    "rcpgsd",
    ours=homma,
    cells=[
        Cell(
            "Hazard ratio 0.7, at 112, 223 and 335 events",
            {},
            {
                "bound": [3.7103029, 2.5114275, 1.9930475],
                "stop": [0.0341550, 0.5264738, 0.3399778],
                "method1": [0.6872488, 0.6879500, 0.6843792],
                "method2": [0.8347031, 0.8264689, 0.8022039],
            },
        )
    ],
    tolerances={"method2": _METHOD2, "*": absolute(1e-5, "The table comes from numerical integration.")},
    against="Table 1 of Homma's rcpgsd (regional consistency in group sequential designs)",
)

_LOOKS = pymrct.Looks([0.5, 0.75], efficacy="pocock", futility=[0.3, 1.0])


def _plan(endpoint: dict[str, Any], is_random: bool) -> Any:
    fixed = _design(read_endpoint(endpoint), [0.25, 0.35, 0.4], looks=_LOOKS)
    return _design(fixed.endpoint, fixed.fractions, fixed.delta / 4, looks=_LOOKS) if is_random else fixed


def _chances(result: Any) -> dict[str, Any]:
    """Of a plan or a simulation: stops, and those with each region's own estimate consistent or Method 2."""
    looks = result.by_look
    return {
        "efficacy": [look.stop_for_efficacy for look in looks],
        "futility": [look.stop_for_futility for look in looks[:-1]],
        "method1": [
            [look.stop_for_efficacy * cp for cp in (look.raw_consistency or look.consistency).values()]
            for look in looks
        ],
        "method2": [look.stop_for_efficacy * look.method2 for look in looks],
        "consistency": [result.power * cp for cp in result.consistency.values()],
    }


def simulated(seed: int, **design: Any) -> dict[str, Any]:
    plan = _plan(**design)
    trials = 3000 if design["endpoint"]["type"] in ("hazard_ratio", "rmst", "rate_ratio") else 40_000
    result = pymrct.simulate(plan, trials=trials, seed=seed, tau2="known" if design["is_random"] else None)
    return {"trials": trials, "type1_error": result.type1_error, **_chances(result)}


def designed(seed: int, **design: Any) -> dict[str, Any]:  # noqa: ARG001
    return {"type1_error": 0.025, **_chances(_plan(**design))}


def _monte_carlo(errors: int, allowance: float) -> Any:
    def bound(at: Place) -> float:
        return errors * math.sqrt(at.expected * (1 - at.expected) / at.ours["trials"]) + allowance

    return varying(bound, f"{errors} Monte Carlo standard errors + {allowance:g}", "Variances are estimated.")


def simulated_stops(seed: int, **design: Any) -> list[Any]:
    plan = _plan(**design)
    found = (pymrct.virtual_trial(plan, seed=seed + trial).attrs for trial in range(3))
    return [[own["stopped"], own["significant"]] for own in found]


def analysed_stops(seed: int, **design: Any) -> list[Any]:
    plan = _plan(**design)
    options = {"endpoint": design["endpoint"]["type"], "higher_is_better": plan.endpoint.higher_is_better}
    options |= {"horizon": plan.endpoint.horizon} if options["endpoint"] == "rmst" else {}

    def stop(trial: int) -> list[Any]:
        for number, look in enumerate(plan.by_look, start=1):
            analysis: Any = pymrct.analyze(pymrct.virtual_trial(plan, seed=trial, look=number), **options)
            p = (analysis.overall if design["is_random"] else analysis.primary).superiority.p_value
            z = -special.ndtri(p)
            if z > look.efficacy_bound or look.futility_bound is None or z < look.futility_bound:
                return [number, z > look.efficacy_bound]
        raise AssertionError("The final analysis has no futility bound.")

    return [stop(seed + trial) for trial in range(3)]


SIMULATION = Requirement(
    "IL-03",
    statement="Simulated trials with interim looks stop as an analysis of their patients would, and with τ "
    "known they have the design's type I error, chances of stopping and CPs, for every endpoint.",
    source="As IL-01 and IL-02",
    risk="High: a formula that does not hold for patients, or a simulation that cannot reveal it.",
    covers=["pymrct.simulate", "pymrct.virtual_trial"],
    excludes="Regions with few patients or events at a look, where the normal approximation is rougher.",
)
SIMULATION.invariant(
    "formulas",
    ours=simulated,
    reference=designed,
    against="the design's probabilities, which share no code with the simulation but the bounds",
    tolerances={"type1_error": _monte_carlo(4, 0.001), "*": _monte_carlo(4, 0.005)},
    fixed=cases.SMALLER,
)
SIMULATION.invariant(
    "stops",
    ours=simulated_stops,
    reference=analysed_stops,
    against="analyze, on each look's patients, stops the trial at the same look with the same verdict",
    fixed={
        name: cases.EVERY_KIND[name]
        for name in (
            "normal, random effects",
            "odds ratio, fixed effects",
            "rate ratio, random effects",
            "hazard ratio, by patients, fixed effects",
            "hazard ratio, event-driven, random effects",
            "RMST, by events, fixed effects",
        )
    },
)

_LATE = pymrct.HazardRatio(0.5, control_hazard=0.1, follow_up=pymrct.Schedule(18, end=30, start=[10, 0]))


def _meets(sizes: tuple[int, int], tau: float | None, target: float) -> bool:
    plan = _design(_LATE, [size / sum(sizes) for size in sizes], tau, n_control=sum(sizes), looks=_LOOKS)
    return bool(
        plan.power >= 0.8 and getattr(plan, "raw_consistency", plan.consistency)["Region 1"] >= target
    )


def allocated(tau: float | None, target: float) -> dict[str, Any]:
    model: Any = {"model": "fixed"} if tau is None else {"tau": tau}
    plan = pymrct.allocate(_LATE, 2, min_raw_consistency={"Region 1": target}, looks=_LOOKS, **model)
    (first, second), fewer = plan.regional_control.values(), plan.n_control - 1
    smaller = any(_meets((size, fewer - size), tau, target) for size in range(1, fewer))
    return {"meets": _meets((first, second), tau, target), "smaller_one_exists": smaller}


ALLOCATION = Requirement(
    "IL-04",
    statement="An allocation with interim looks has the power and the CPs of the design at its counts.",
    source="As IL-01 and IL-02",
    risk="Medium: a trial that misses a regional requirement, or is larger than it need be.",
    covers=["pymrct.allocate"],
    excludes="A proof that no smaller allocation exists. It is confirmed for two regions only.",
)
ALLOCATION.invariant(
    "enumeration",
    ours=allocated,
    reference=lambda **_case: {"meets": True, "smaller_one_exists": False},
    against="the design meets the requirements at the allocated counts, and at none with one block fewer",
    tolerances=exact("A requirement is met or it is not."),
    fixed=[{"tau": tau, "target": target} for tau, target in itertools.product((None, 0.15), (0.75, 0.88))],
)
