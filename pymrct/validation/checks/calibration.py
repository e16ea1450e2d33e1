"""Calibration of plans and of allocations, by integration and by simulation."""

import math
import operator
import re
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.design.allocation._result import problem_of
from pymrct.errors import InfeasibleDesignError
from pymrct.simulation.calibration._critical import by_integration
from pymrct.simulation.engine._parallel import Stream, Workers
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import run, scenarios
from pymrct.validation.checks import Requirement, absolute, exact
from pymrct.validation.references._estimated_tau import by_sobol
from pymrct.validation.references._simulation import rejection_rate

CALIBRATION = Requirement(
    "ET-02",
    statement="Calibration by integration gives the smallest size and the critical value that have the "
    "target power and hold alpha, up to tau_up_to. An allocation keeps its requirements, by either method. "
    "By simulation, the critical value is the right one of the ordered null statistics.",
    source="The definitions of power and level",
    risk="High: a trial whose type I error is above what its protocol claims.",
    covers=["pymrct.calibrate"],
)
_EFFECT = 0.4
_NORMAL = pymrct.Normal(_EFFECT, sd=1)
_WHOLE = exact("A number of patients or events.")


def _equal(regions: int, tau: float, endpoint: Any = _NORMAL, **options: Any) -> Any:
    return pymrct.design_random_effects(endpoint, [1 / regions] * regions, tau=tau, **options)


def calibrated(
    regions: int, tau: float, events: bool = False, alpha: float = 0.025, **options: Any
) -> dict[str, Any]:
    schedule = pymrct.Schedule(24, end=36, events="required")
    survival = pymrct.HazardRatio(math.exp(-_EFFECT), control_hazard=0.1, follow_up=schedule)
    plan = (
        _equal(regions, tau, survival)
        if events
        else _equal(regions, tau, n_control=50 * regions, alpha=alpha)
    )
    result = pymrct.calibrate(plan, method="integration", **options)
    return {
        "size": result.n_control / regions,
        "critical_value": result.critical_value,
        "events": result.plan.timeline and result.plan.timeline.stop_at_events,
        "power": result.searched[result.n_control],
        "one_fewer": result.searched[result.n_control - regions],
    }


@cache
def _exactly(
    regions: int, tau: float, variance: float, test: str, worst: float, alpha: float = 0.025
) -> tuple[float, float]:
    """The critical value that holds alpha at the ``worst`` τ, and the power with it."""
    critical = brentq(
        lambda c: rejection_rate(regions, 0, worst, variance, test, c) - alpha, 0.1, 6, xtol=1e-6
    )
    return critical, rejection_rate(regions, _EFFECT, tau, variance, test, critical)


def calibrated_exactly(
    regions: int,
    tau: float,
    test: str,
    tau_up_to: float | None = None,
    events: bool = False,
    alpha: float = 0.025,
) -> dict[str, Any]:
    """With equal regions the type I error never falls as τ grows."""
    hazards = 0.1 * np.exp([0, -_EFFECT])
    per_pair = (1 - (np.exp(-12 * hazards) - np.exp(-36 * hazards)) / (24 * hazards)).sum()
    before = math.nan
    for size in range(int(4 / alpha) // regions, 200):
        total = math.ceil(regions * size * per_pair) if events else None
        variance = 4 * regions / total if total else 2 / size
        critical, power = _exactly(regions, tau, variance, test, tau_up_to or tau, alpha)
        if power >= 0.8:
            break
        before = power
    return {"size": size, "critical_value": critical, "events": total, "power": power, "one_fewer": before}


CALIBRATION.computed(
    "equal-calibrated",
    "independent",
    ours=calibrated,
    reference=calibrated_exactly,
    against="Quadrature over the chi-squared spread of equal regions, at every size in turn",
    tolerances={
        "size": _WHOLE,
        "events": _WHOLE,
        "critical_value": absolute(1e-3, "It moves the type I error by under 1e-4."),
        "*": absolute(2e-4, "The promised precision."),
    },
    fixed=[
        {"regions": 5, "tau": 0.16, "test": "z"},
        {"regions": 5, "tau": 0.16, "test": "z", "tau_up_to": 0.3},
        {"regions": 8, "tau": 0.2, "test": "hartung_knapp", "tau_up_to": 0.4},
        {"regions": 4, "tau": 0.12, "test": "z", "events": True},
        {"regions": 3, "tau": 0.05, "test": "z", "alpha": 0.2},
    ],
)


def refused(regions: int, tau: float, most: int) -> dict[str, Any]:
    """The figures in the refusal of a cap that leaves too little power."""
    plan: Any = pymrct.allocate(_NORMAL, regions, tau=tau, max_total=most, min_patients=10, max_share=0.9)
    try:
        pymrct.calibrate(plan, method="integration")
    except InfeasibleDesignError as error:
        found = re.findall(r"found is ([\d.]+)%, at n_control = (\d+) .* of ([\d.]+) ", str(error))
        power, size, critical = map(float, found[0])
        named = re.findall(r"\((m\w+)\)", str(error))
        return {"power": power / 100, "size": size, "critical_value": critical, "named": named}
    return {}


def refused_exactly(regions: int, tau: float, most: int) -> dict[str, Any]:
    critical, power = _exactly(regions, tau, 4 * regions / most, "z", tau)
    return {"power": power, "size": most / 2, "critical_value": critical, "named": ["max_total"]}


CALIBRATION.computed(
    "capped",
    "independent",
    ours=refused,
    reference=refused_exactly,
    against="The same quadrature, at the largest trial that a cap allows",
    tolerances={
        "size": _WHOLE,
        "power": absolute(7e-4, "Printed to three decimals."),
        "*": absolute(6e-3, "Printed to three digits."),
    },
    fixed=[{"regions": 3, "tau": 0.1, "most": 264}],
)


def _by_sobol(result: Any, tau: float, test: str = "z", **options: Any) -> dict[str, Any]:
    """Of the calibrated counts of a normal endpoint."""
    plan = result.plan
    variances = (1 / np.array([[*plan.regional_control.values()], [*plan.regional_treatment.values()]])).sum(
        0
    )
    effects, spreads = np.outer([plan.delta, tau], np.ones(len(variances)))
    usual = {
        "tau2": "dersimonian_laird",
        "retention": 0.5,
        "doublings": 13,
        "critical": result.critical_value,
    }
    return by_sobol(variances, effects, spreads, test=test, **usual | options)


def highest_error(fractions: list[float], tau_up_to: float) -> dict[str, Any]:
    plan = pymrct.design_random_effects(pymrct.Normal(0.04, sd=1), fractions, tau=0.002)
    result = pymrct.calibrate(plan, method="integration", test="hartung_knapp", tau_up_to=tau_up_to)
    taus = [*np.geomspace(0.01, 0.04, 15), tau_up_to]
    errors = [_by_sobol(result, tau, "hartung_knapp")["type1_error"] for tau in taus]
    return {"highest": max(errors), "at_the_largest_tau": errors[-1] > 0.024}


CALIBRATION.invariant(
    "worst-tau",
    ours=highest_error,
    reference=lambda **_case: {"highest": 0.025, "at_the_largest_tau": False},
    against="By separate integrals, the highest type I error over all τ is alpha, where it lies at a small τ",
    tolerances=absolute(3e-5, "The error of both integrals, and the steps between the values of τ."),
    fixed=[{"fractions": [0.2, 0.2, 0.6], "tau_up_to": 0.4}],
)


def at_every_tau(taus: list[float]) -> tuple[float, float]:
    plan = _equal(5, 0.16, n_control=170)
    return by_integration(plan, rule_for(plan).procedure, taus)


CALIBRATION.computed(
    "several-taus",
    "independent",
    ours=at_every_tau,
    reference=lambda taus: _exactly(5, 0.16, 2 / 34, "z", max(0.16, *taus)),
    against="Quadrature for equal regions, whose highest type I error is that at the largest τ",
    tolerances=absolute(1e-3, "It moves the type I error by under 1e-4."),
    fixed=[{"taus": [0.05, 0.3, 0.2]}, {"taus": [0.1]}],
)


def _achieved(result: Any) -> dict[str, float]:
    """What the counts give region A, or the pool of A and B where there is one."""
    plan = result.plan
    integrate = partial(_by_sobol, result, plan.tau, pools=[[0, 1]])
    found, group = integrate(), -1 if plan.pools else 0
    return {
        "power": found["power"],
        "type1_error": found["type1_error"],
        "min_consistency": found["consistency"][group],
        "min_raw_consistency": found["raw_consistency"][group],
        "min_joint_consistency": found["consistency"][group] * found["power"],
        "min_unconditional_consistency": integrate(critical=-np.inf)["consistency"][group],
    }


def allocation_holds(tau: float, binding: list[str], trials: int | None = None, **asked: Any) -> Any:
    """``binding`` names what should be met with little to spare. Simulation has Monte Carlo error."""
    allocation: Any = pymrct.allocate(_NORMAL, list("ABC"), tau=tau, **asked)
    options: Any = {"trials": trials, "seed": 1} if trials else {"method": "integration"}
    result: Any = pymrct.calibrate(allocation, **options)
    plan, found, noise = result.plan, _achieved(result), 4 / math.sqrt(trials or math.inf)
    targets = {kind: max(asked[kind].values()) for kind in asked if kind.endswith("consistency")}
    spare = {kind: found[kind] - bound for kind, bound in targets.items()} | {"power": found["power"] - 0.8}
    patients = 2 * np.array([*plan.regional_control.values()])
    rows = plan._requirement_rows()  # noqa: SLF001
    floors = [*asked["min_share"].values()] if isinstance(asked["min_share"], dict) else asked["min_share"]
    claims = {
        "type1_error": abs(found["type1_error"] - 0.025) < 1e-4 + 0.16 * noise,
        "power": spare["power"] > -2e-4 - 0.5 * noise,
        "targets": all(spare[kind] > -3e-4 for kind in targets),
        "little_to_spare": all(spare[kind] < 0.003 + 0.5 * noise for kind in binding),
        "by_the_formulas": all(
            (row["achieved"] - row["bound"]) * (-1 if "max" in row["requirement"] else 1) >= 0 for row in rows
        ),
        "bounds": [row["bound"] for row in rows] == [row["bound"] for row in allocation._requirement_rows()],  # noqa: SLF001
        "shares": all(patients >= np.multiply(floors, patients.sum())),
        "cap": patients[2] <= asked.get("max_patients", {"C": math.inf})["C"],
        "cost": plan.total_cost == (patients @ asked["cost"] if "cost" in asked else None),
        "pools": all(pool.patients == patients[:2].sum() for pool in plan.pools.values()),
        "more_information": "power" not in binding or problem_of(plan).needed > problem_of(allocation).needed,
        "flags": not (plan.size_given or plan.proven_optimal),
    }
    return {"not_so": ", ".join(name for name, holds in claims.items() if not holds)}


CALIBRATION.invariant(
    "allocation",
    ours=allocation_holds,
    reference=lambda **_case: {"not_so": ""},
    against="By separate integrals, the calibrated counts have the power, the level and the requirements",
    fixed={
        "a pool, and costs": {
            "tau": 0.1,
            "min_raw_consistency": {"P": 0.97},
            "min_share": 0.15,
            "binding": ["power"],
            "pools": {"P": ["A", "B"]},
            "cost": [2, 3, 1],
        },
        "a joint target": {
            "tau": 0.13,
            "min_joint_consistency": {"A": 0.8},
            "min_share": 0.3,
            "binding": ["min_joint_consistency"],
        },
        "an unconditional target": {
            "tau": 0.1,
            "min_unconditional_consistency": {"A": 0.96},
            "min_share": 0.15,
            "binding": ["min_unconditional_consistency"],
        },
        "a cap, by simulation": {
            "tau": 0.1,
            "max_patients": {"C": 60},
            "min_share": 0.1,
            "binding": ["power"],
            "trials": 4000,
        },
        "a share that rounding would break, by simulation": {
            "tau": 0.1,
            "min_share": {"A": 0.5, "B": 0.1, "C": 0.1},
            "binding": ["power"],
            "trials": 1000,
        },
        "a joint target, by simulation": {
            "tau": 0.1,
            "min_joint_consistency": {"A": 0.82},
            "min_share": 0.3,
            "binding": ["min_joint_consistency"],
            "trials": 2000,
        },
    },
)


def _simulated(alpha: float, trials: int) -> Any:
    return pymrct.calibrate(_equal(4, 0.1, alpha=alpha, ratio=2), trials=trials, seed=3)


def reported(alpha: float, trials: int) -> dict[str, Any]:
    result = _simulated(alpha, trials)
    fields = result.to_dict()
    powers = {row["n_control"]: row["power"] for row in fields["searched"]}
    sizes = [result.n_treatment, result.n_total, fields["n_total"], result.to_frame()["n_control"][0]]
    return {"critical_value": fields["critical_value"], "power": powers[result.n_control], "sizes": sizes}


def counted(alpha: float, trials: int) -> dict[str, Any]:
    """A new null statistic exceeds the k-th highest of n with probability k/(n + 1)."""
    plan = _simulated(alpha, trials).plan
    rule, stream, workers = rule_for(plan), (3, Stream.SEARCH), Workers.checked(1, False)

    def statistics(chunk: Any) -> list[float]:
        return list(rule.judge(chunk.draw()[0]).statistic)

    assumed, null = run(statistics, operator.iadd, scenarios(plan, rule), trials, stream, workers, "")
    critical = min(own for own in null if sum(other >= own for other in null) / (trials + 1) <= alpha)
    return {
        "critical_value": critical,
        "power": sum(own > critical for own in assumed) / trials,
        "sizes": np.ceil(np.multiply([2, 3, 3, 0.25], plan.n_control)),
    }


CALIBRATION.invariant(
    "order-statistic",
    ours=reported,
    reference=counted,
    against="The search's own trials give the critical value and the power by counting",
    tolerances=absolute(1e-12, "The same trials."),
    fixed=[{"alpha": 0.25, "trials": trials} for trials in (102, 103)],
)


def same_shares(trials: int, **asked: Any) -> bool:
    allocation: Any = pymrct.allocate(_NORMAL, list("ABC"), tau=0.1, pools={"P": ["B"]}, **asked)
    plain = pymrct.design_random_effects(_NORMAL, allocation.fractions, tau=0.1)
    one, other = (pymrct.calibrate(plan, trials=trials, seed=1) for plan in (allocation, plain))
    pools: Any = one.confirmation.pools
    return (
        one.plan.regional_control == other.plan.regional_control
        and one.searched == other.searched
        and math.isclose(pools["P"].designed_consistency, one.plan.achieved_consistency["B"])
    )


CALIBRATION.invariant(
    "shares-kept",
    ours=same_shares,
    against="By simulation, an allocation keeps its shares wherever they still meet its requirements",
    fixed=[{"trials": 1000, "min_patients": {"A": 120}, "max_total": 600, "min_raw_consistency": {"B": 0.7}}],
)


def confirmed(**options: Any) -> dict[str, Any]:
    result = pymrct.calibrate(_equal(3, 0.1), method="integration", tau2="known", **options)
    fields, again = result.to_dict(), pymrct.operating_characteristics(result, tau=0)
    return fields | {"with_no_tau": again.type1_error, "tau2": again.tau2}


def confirmed_by_formula(trials: int = 100_000, seed: int = 0) -> dict[str, Any]:
    """With τ known, the critical value is the normal quantile. It is too high if there is no τ."""
    size = math.ceil(2 / (3 * (_EFFECT / (ndtri(0.975) + ndtri(0.8))) ** 2 - 0.01))
    return {
        "n_control": 3 * size,
        "n_enrolled": 6 * size,
        "critical_value": ndtri(0.975),
        "with_estimated_tau": {"type1_error": 0.025},
        "with_no_tau": ndtr(-ndtri(0.975) * math.sqrt(1 + 0.01 * size / 2)),
        "tau2": 0.01,
        "trials": trials,
        "seed": seed,
    }


CALIBRATION.computed(
    "tau-known",
    "independent",
    ours=confirmed,
    reference=confirmed_by_formula,
    against="The normal distribution, and the stated defaults of the confirmation",
    tolerances=absolute(1e-7, "The root of the critical value."),
    fixed=[{}, {"trials": 50, "seed": 7}],
)
