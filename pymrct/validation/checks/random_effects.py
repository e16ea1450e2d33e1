"""The random-effects design: sizes, consistency probabilities, and their bounds."""

import math
import statistics
from typing import Any

import numpy as np
from hypothesis import strategies as st
from mpmath import mp, mpf
from scipy.special import ndtri

import pymrct
from pymrct.validation.cases import _designs as cases
from pymrct.validation.checks import Requirement, absolute, exact
from pymrct.validation.references import _random_effects as reference
from pymrct.validation.references._criteria import method1

WHOLE = exact("A number of patients is right or wrong.")
CLOSED_FORM = absolute(1e-12, "Closed forms in double precision carry rounding error only.")
TOLERANCES = {"n_control": WHOLE, "*": CLOSED_FORM}
_USUAL = 0.025, 0.8, 0.5
"""The default level, power and retention."""


def _plan(effect: Any, sd: list[float], **options: Any) -> "pymrct.RandomEffectsPlan":
    return pymrct.design_random_effects(pymrct.Normal(effect, sd), **options)


def design(**case: Any) -> dict[str, Any]:
    plan = _plan(**case)
    regional = {
        name: list(getattr(plan, name).values()) for name in ("consistency", "raw_consistency", "own_weight")
    }
    return {"n_control": plan.n_control, "power": plan.power, **regional}


def design_mp(effect: float, sd: list[float], ratio: float, **options: Any) -> dict[str, Any]:
    with mp.workdps(50):
        return reference.design(
            mpf(effect), omega=[mpf(s) ** 2 * (1 + 1 / mpf(ratio)) for s in sd], **options
        )


def reversed_design(sd: list[float], fractions: list[float], **case: Any) -> dict[str, Any]:
    result = design(sd=sd[::-1], fractions=fractions[::-1], **case)
    return {name: value[::-1] if isinstance(value, list) else value for name, value in result.items()}


def design_in_other_unit(effect: float, sd: list[float], tau: float, **case: Any) -> dict[str, Any]:
    unit = 0.0254
    return design(effect=effect * unit, sd=[s * unit for s in sd], tau=tau * unit, **case)


def is_smallest(**case: Any) -> bool:
    size = _plan(**case).n_control
    below = _plan(**case, n_control=size - 1).power if size > 1 else 0.0
    return bool(below <= case["power"] <= _plan(**case, n_control=size).power)


def counts(**case: Any) -> dict[str, Any]:
    plan = _plan(**case)
    return {
        "n_treatment": plan.n_treatment,
        "control": list(plan.regional_control.values()),
        "treatment": list(plan.regional_treatment.values()),
        "achieved_power": plan.achieved_power,
    }


def counts_exact(
    effect: float, sd: list[float], tau: float, fractions: list[float], ratio: float, n_control: int
) -> dict[str, Any]:
    """In whole-number arithmetic, from fractions in hundredths and a ratio in tenths."""
    treated = -(-n_control * round(10 * ratio) // 10)
    control, treatment = (
        [-(-size * round(100 * f) // 100) for f in fractions] for size in (n_control, treated)
    )
    with mp.workdps(30):
        arms = zip(sd, control, treatment, strict=True)
        w = sum(1 / (mpf(tau) ** 2 + mpf(s) ** 2 * (1 / mpf(n0) + 1 / mpf(n1))) for s, n0, n1 in arms)
        power = float(mp.ncdf(effect * mp.sqrt(w) + reference.quantile(0.025)))
    return {"n_treatment": treated, "control": control, "treatment": treatment, "achieved_power": power}


SIZE = Requirement(
    "RE-01",
    statement="Under random effects, n₀ is the smallest control arm with the requested power, and a design "
    "that no size can power is refused. Each region's CP, the CP of its raw estimate and the weight on its "
    "own data are those of the paper.",
    source="Ren and Xu, eqs. 4, 7, 8 and 12",
    risk="High: a trial with too few patients, or a region that cannot support registration.",
    covers=["pymrct.design_random_effects", "pymrct.Normal"],
)
SIZE.computed(
    "design",
    "high-precision",
    ours=design,
    reference=design_mp,
    against="mpmath: bisection of eq. 4 in 50 digits, and quadrature of eq. 12",
    tolerances=TOLERANCES,
    cases=cases.normal_designs(),
    fixed={
        "40 regions, with a country of five patients": {
            "effect": 0.2,
            "tau": 0.15,
            "ratio": 1.5,
            "alpha": 0.025,
            "power": 0.9,
            "retention": 0.5,
            "sd": [1.3] * 20 + [1.0] * 20,
            "fractions": [0.02] * 38 + [0.237, 0.003],
        }
    },
    cost=5,
)


def reported(effect: list[float], **tau: float) -> dict[str, Any]:
    plan = _plan(effect, [1, 2, 1], fractions=[0.13, 0.31, 0.56], **tau)
    return plan._fields() | {"frame": plan.to_frame(), "with_estimated_tau": plan.with_estimated_tau.tau}


def reported_mp(effect: list[float], tau: float | None = None) -> dict[str, Any]:
    delta, spread = statistics.mean(effect), statistics.stdev(effect) if tau is None else tau
    fractions = np.array([0.13, 0.31, 0.56])
    found = reference.design(delta, spread, [2, 8, 2], fractions.tolist(), *_USUAL)
    counts = np.ceil(found["n_control"] * fractions).tolist()
    achieved = reference.design(delta, spread, [2, 8, 2], counts, *_USUAL, n_control=1)
    columns = {name: found.pop(name) for name in ("consistency", "raw_consistency", "own_weight")}
    return found | {
        "frame": columns | {"achieved_consistency": achieved["consistency"]},
        "achieved_power": achieved["power"],
        "size_given": False,
        "delta": delta,
        "tau2": spread**2,
        "with_estimated_tau": spread,
        "tau_source": "regional effects" if tau is None else "given",
    }


SIZE.computed(
    "reported",
    "high-precision",
    ours=reported,
    reference=reported_mp,
    against="The same, for a plan's table and fields, with δ and τ from the regional effects",
    tolerances=TOLERANCES,
    fixed=[{"effect": [0.3, 0.5, 0.36]}, {"effect": [0.4] * 3, "tau": 0}],
)
SIZE.invariant(
    "order",
    ours=design,
    reference=reversed_design,
    against="The order of the regions changes nothing",
    tolerances=TOLERANCES,
    cases=cases.normal_designs(),
)
SIZE.invariant(
    "unit",
    ours=design,
    reference=design_in_other_unit,
    against="The unit of measurement changes nothing",
    tolerances=TOLERANCES,
    cases=cases.normal_designs(),
)
SIZE.invariant(
    "smallest",
    ours=is_smallest,
    against="n₀ has the power, and n₀ − 1 misses it",
    cases=cases.normal_designs(feasible=True),
)


def solved_for_risk_reduction(ratio: float, tau: float, retention: float) -> float:
    plan = pymrct.design_random_effects(
        pymrct.HazardRatio(ratio), [0.5, 0.5], tau=tau, retention=retention, retention_scale="risk_reduction"
    )
    return plan.consistency["Region 1"]


def _risk_reduction_by_mpmath(ratio: float, tau: float, retention: float) -> float:
    """At the planned power, each of two equal regions' estimates has twice the overall variance."""
    effect, critical = -math.log(ratio), ndtri(0.975)
    variance = 2 * (effect / (critical + ndtri(0.8))) ** 2
    shrunken = [0.5 + half * tau**2 / variance for half in (0.5, -0.5)]
    found = method1([effect] * 2, variance * np.eye(2), [0.5, 0.5], shrunken, retention, -1, critical)
    return found["conditional"]


SIZE.computed(
    "risk-reduction",
    "high-precision",
    ours=solved_for_risk_reduction,
    reference=_risk_reduction_by_mpmath,
    against="mpmath: the shrunken estimate's CP on the scale of risk reduction, at a size that is solved for",
    tolerances=absolute(1e-8, "Quadrature."),
    fixed=[{"ratio": 0.5, "tau": 0.25, "retention": 0.7}],
)

GIVEN = Requirement(
    "RE-02",
    statement="At a given size, the power and the CPs are those of that size. Regional counts are rounded up "
    "per arm, without floating-point artefacts, and their power is reported.",
    source="Ren and Xu, eqs. 4 and 12, and Table S2",
    risk="High: a protocol that states the wrong power or regional enrolment.",
    covers=["pymrct.design_random_effects"],
)
GIVEN.computed(
    "given-size",
    "high-precision",
    ours=design,
    reference=design_mp,
    against="mpmath: quadrature of eq. 12 at the size's own power",
    tolerances=TOLERANCES,
    cases=st.builds(
        lambda case, size: {**case, "alpha": max(case["alpha"], 1e-3), "n_control": size},
        cases.normal_designs(),
        st.integers(1, 5000),
    ),
    cost=10,
)
GIVEN.computed(
    "counts",
    "high-precision",
    ours=counts,
    reference=counts_exact,
    against="Whole-number arithmetic, and the power in 30 digits",
    tolerances={"achieved_power": CLOSED_FORM, "*": WHOLE},
    cases=st.fixed_dictionaries(
        {
            "effect": st.floats(0.1, 0.5),
            "sd": cases.several(st.floats(0.5, 2), 2),
            "tau": st.floats(0, 0.2),
            "fractions": st.integers(1, 99).map(lambda k: [k / 100, (100 - k) / 100]),
            "ratio": st.integers(3, 40).map(lambda k: k / 10),
            "n_control": st.integers(1, 2000) | st.integers(1, 30).map(lambda k: 100 * k),
        }
    ),
    fixed=[
        {"effect": 0.3, "sd": [1, 1], "tau": 0.1, "fractions": [0.07, 0.93], "ratio": 1.1, "n_control": 100}
    ],
)


def _rates(case: dict[str, Any]) -> dict[str, Any]:
    return {name: case[name] for name in ("alpha", "power", "retention")}


def bound(**case: Any) -> "pymrct.ConsistencyBound":
    return pymrct.consistency_bound(case["effect"], case["tau"], **_rates(case))


def bound_mp(**case: Any) -> dict[str, Any]:
    return reference.bound(case["effect"], case["tau"], **_rates(case))


def respects_bound(**case: Any) -> bool:
    return bool(min(_plan(**case).consistency.values()) >= bound(**case).bound - 1e-14)


def equal_allocation(**case: Any) -> float:
    return pymrct.equal_allocation_consistency(case["effect"], case["tau"], len(case["sd"]), **_rates(case))


def equal_allocation_mp(**case: Any) -> Any:
    count = len(case["sd"])
    equal = reference.design(
        mpf(case["effect"]), case["tau"], [case["effect"] ** 2] * count, [1] * count, **_rates(case)
    )
    return equal["consistency"][0]


BOUNDS = Requirement(
    "RE-03",
    statement="The lower bounds of the CP, and the CP under equal allocation, are those of the corollaries, "
    "and no design falls below its bound.",
    source="Ren and Xu, Corollaries 1 and 2, eqs. 13 to 15",
    risk="Medium: false assurance about a region before its fraction is known.",
    covers=["pymrct.consistency_bound", "pymrct.equal_allocation_consistency"],
)
BOUNDS.computed(
    "bound",
    "high-precision",
    ours=bound,
    reference=bound_mp,
    against="mpmath: quadrature of eqs. 13 and 14",
    tolerances=CLOSED_FORM,
    cases=cases.normal_designs(),
    fixed=[{"effect": 1, "tau": tau, "alpha": 0.025, "power": 0.9, "retention": 0.5} for tau in (0.4, 0.6)],
    cost=3,
)


def attaining(tau: float, omega: float) -> dict[str, Any]:
    """With the usual level, power and retention, which are left to their defaults."""
    shares: Any = {"small": 0.07, "large": "2/3"}
    result = pymrct.consistency_bound(0.3, tau, omega=omega, fractions=shares)
    frame = result.to_frame()
    equal = pymrct.equal_allocation_consistency(0.3, tau / 2, 2)
    return result.to_dict() | {"frame": frame, "equal": equal}


def attaining_mp(tau: float, omega: float) -> dict[str, Any]:
    """The worst case is a region whose own data have the weight (τz/δ)²/2."""
    found = reference.bound(0.3, tau, *_USUAL)
    weight = (tau * (reference.quantile(0.975) + reference.quantile(0.8)) / 0.3) ** 2 / 2
    sizes = (omega * weight / (1 - weight) / tau**2 / share for share in (1, 0.07, 2 / 3))
    own, *overall = (int(mp.ceil(size)) if 0 < size <= 1e14 else None for size in sizes)
    return found | {
        "regional_control": own,
        "n_control": overall,
        "frame": {"fraction": [0.07, 2 / 3], "n_control": overall, "bound": [found["bound"]] * 2},
        "equal": reference.design(0.3, tau / 2, [1, 1], [0.5, 0.5], *_USUAL)["consistency"][0],
    }


BOUNDS.computed(
    "attaining",
    "high-precision",
    ours=attaining,
    reference=attaining_mp,
    against="mpmath: the size at which a region has the weight of the worst case",
    tolerances=CLOSED_FORM,
    fixed=[{"tau": 0.1, "omega": 3}, {"tau": 0.1, "omega": 1e11}, {"tau": 0.16, "omega": 3}],
)
BOUNDS.computed(
    "equal-allocation",
    "high-precision",
    ours=equal_allocation,
    reference=equal_allocation_mp,
    against="mpmath: the general design, with equal regions",
    tolerances=CLOSED_FORM,
    cases=cases.normal_designs(),
    fixed=[{"effect": 1, "tau": 0.4, "sd": [1] * 4, "alpha": 0.05, "power": 0.9, "retention": 0.8}],
    cost=12,
)
BOUNDS.invariant(
    "respected",
    ours=respects_bound,
    against="Every region's CP is at least the bound",
    cases=cases.normal_designs(feasible=True),
)
