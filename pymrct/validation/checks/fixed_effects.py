"""One fixed-effects trial: its size, Methods 1 and 2, exact binary sums, and smallest fractions."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn
from mpmath import mp, mpf
from scipy.special import ndtri

import pymrct
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.cases import _designs as cases
from pymrct.validation.cases._drop_ins import decimal, dyadic
from pymrct.validation.checks import Place, Requirement, absolute, exact, varying
from pymrct.validation.references import _fixed_effects as reference
from pymrct.validation.references import _random_effects as precise
from pymrct.validation.references._endpoints import effects_and_omega

CLOSED_FORM = absolute(1e-12, "Closed forms in double precision carry rounding error only.")
SERIES = absolute(1e-6, "The series for Method 2 is cut at 1e-7, and must be good to 1e-5.")
RANDOM_R = absolute(3e-3, "R integrates Method 2 at random to 1e-3, and divides by the power.")


def plan(endpoint: dict[str, Any], **options: Any) -> "pymrct.FixedEffectsPlan":
    return pymrct.design_fixed_effects(read_endpoint(endpoint), **options)


def design(**case: Any) -> dict[str, Any]:
    found = plan(**case)
    method1 = list(found.method1.values())
    sizes = {"n_control": found.n_control, "power": found.power}
    return sizes | {"method1": method1, "first_region": method1[0], "method2": found.method2}


def _terms(case: dict[str, Any]) -> tuple[Any, Any]:
    """Effects from the margin, and information per control patient."""
    table, margin = {"higher_is_better": True, **case["endpoint"]}, case.get("margin") or 0
    table = {"control_sd": table["sd"]} | table if "sd" in table else table
    with mp.workdps(30):
        effects, omega = np.array(
            effects_and_omega(table, len(case["fractions"]), case.get("ratio", 1)), float
        )
    effects += abs(math.log(margin)) if margin and table["type"].endswith("_ratio") else margin
    if effects @ (per_patient := case["fractions"] / omega) <= 0:
        raise InputError("There is no benefit to detect.")
    return effects, per_patient


def design_precisely(**case: Any) -> dict[str, Any]:
    effects, per_patient = _terms(case)
    with mp.workdps(30):
        critical = -precise.quantile(case["alpha"])
        total, weighted = mp.fsum(per_patient.tolist()), mp.fdot(effects.tolist(), per_patient.tolist())
        size = (
            case.get("n_control") or (critical + precise.quantile(case["power"])) ** 2 * total / weighted**2
        )
        mean, retained = weighted * mp.sqrt(size / total), 1 - mpf(case.get("retention", 0.5))
        power = mp.ncdf(mean - critical)

        def method1(effect: float, own: float) -> dict[str, float]:
            """Given the overall statistic x, the region's is x plus its own offset and independent noise."""
            offset, noise = effect * mp.sqrt(size * total) - mean, mp.sqrt(total / own - 1)
            edge = -offset / retained
            points = sorted({critical, *(x for x in (edge, mean) if critical < x < mean + 10), mean + 10})
            with mp.workdps(18):
                joint = mp.quad(
                    lambda x: mp.ncdf((retained * x + offset) / noise) * mp.npdf(x - mean), points
                )
            unconditional = mp.ncdf((retained * mean + offset) / mp.hypot(noise, retained))
            return {
                "conditional": float(joint / power),
                "joint": float(joint),
                "unconditional": float(unconditional),
            }

        first = method1(effects[0], per_patient[0])
    joint = reference.method2_by_convolution(effects, float(size) * per_patient, float(critical))
    return {
        "n_control": int(mp.ceil(size)),
        "power": float(power),
        "first_region": first,
        "method2": {"joint": joint, "conditional": joint / float(power)},
    }


def _without_tau(case: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in case.items() if name != "tau"}


_KINDS = ("normal", "binary", "hazard_ratio", "rmst", "rate_ratio", "risk_ratio", "odds_ratio")
ENDPOINT_DESIGNS = st.one_of(*map(cases.endpoint_designs, _KINDS)).map(_without_tau)


@st.composite
def normal_designs(draw: DrawFn, most: int = 6, smallest: float = 0.002) -> dict[str, Any]:
    """Unequal true effects, of which the first may be harm, at a solved or a given size."""
    count = draw(st.integers(2, most))
    fractions = sorted(draw(cases.shares(count, smallest)))
    effects = [draw(st.floats(-0.2, 0.6)), *draw(cases.several(st.floats(0.25, 0.6), count - 1))]
    return {
        "endpoint": {"type": "normal", "effect": effects, "sd": draw(st.floats(0.5, 2))},
        "fractions": fractions,
        "alpha": draw(st.just(0.025) | cases.logarithmic(1e-4, 0.45)),
        "power": draw(st.floats(0.5, 0.999)),
        "retention": draw(st.just(0.5) | st.floats(0, 0.95)),
        "ratio": draw(st.sampled_from([1.0, 2.0, 0.5])),
        "margin": draw(st.none() | st.floats(0.05, 0.3)),
        "n_control": draw(st.none() | st.integers(30, 3000)),
    }


FORTY = [0.005] * 10 + [0.95 / 30] * 30
_MANY = {
    f"40 regions from 0.5%, {size} per arm": {
        "endpoint": {"type": "normal", "effect": np.linspace(0.2, 0.4, 40).tolist(), "sd": 1},
        "fractions": FORTY,
        "alpha": 0.025,
        "power": 0.9,
        "n_control": size,
    }
    for size in (None, 3000)
}

METHODS = Requirement(
    "FE-01",
    statement="Under fixed effects, for every endpoint and for superiority and non-inferiority, n₀ is the "
    "smallest size with the power, and the conditional, joint and unconditional probabilities of Methods 1 "
    "and 2 are right, also at a given size and where the regions' true effects differ.",
    source="Methods 1 and 2 of Japan's Ministry of Health, Labour and Welfare (2007), with Ren and Xu's "
    "non-inferiority criterion",
    risk="High: a trial with too few patients, or a region that cannot support registration.",
    covers=["pymrct.design_fixed_effects"],
    excludes="SSmRCT is not compared where regions differ in variance, or on Method 1 for non-inferiority: "
    "it defines these differently.",
)
_IN_CLOSED_FORM = st.one_of(*(cases.endpoint_designs(k) for k in _KINDS if k != "rmst")).map(_without_tau)
_INTEGRATED = absolute(1e-9, "The RMST's variance comes from adaptive quadrature, asked for 1e-11.")
for _name, _cases, _fixed, _precision, _cost in (
    ("normal", normal_designs(), _MANY, CLOSED_FORM, 4),
    ("endpoints", _IN_CLOSED_FORM, {}, CLOSED_FORM, 4),
    ("rmst", cases.endpoint_designs("rmst").map(_without_tau), {}, _INTEGRATED, 50),
):
    METHODS.computed(
        _name,
        "high-precision",
        ours=design,
        reference=design_precisely,
        against="mpmath for n₀ and Method 1, and extrapolated convolution on a grid for Method 2",
        tolerances={"n_control": exact("A number of patients."), "method2": SERIES, "*": _precision},
        cases=_cases,
        fixed=_fixed,
        cost=_cost,
    )

DRAWS = 200_000
MONTE_CARLO = varying(
    lambda at: 5 * math.sqrt(at.expected * (1 - at.expected) / _behind(at)) + 12 / _behind(at),
    "5 Monte Carlo standard errors, and 12 trials",
    "The reference is a simulation.",
)


def _behind(at: Place) -> float:
    return float(DRAWS * (at.reference["power"] if at.path[-1] == "conditional" else 1))


def design_by_simulation(**case: Any) -> dict[str, Any]:
    effects, per_patient = _terms(case)
    critical = -ndtri(case["alpha"])
    needed = (critical + ndtri(case["power"])) ** 2 * per_patient.sum() / (effects @ per_patient) ** 2
    information = (case.get("n_control") or needed) * per_patient
    regional = np.random.default_rng(1).normal(effects, information**-0.5, (DRAWS, len(effects)))
    overall = regional @ information / information.sum()
    return reference.forms(
        np.full(DRAWS, 1 / DRAWS),
        overall * math.sqrt(information.sum()) > critical,
        regional >= case.get("retention", 0.5) * overall[:, None],
        (regional >= 0).all(axis=1),
    )


METHODS.computed(
    "simulation",
    "simulation",
    ours=design,
    reference=design_by_simulation,
    against=f"{DRAWS} simulated sets of regional estimates",
    tolerances=MONTE_CARLO,
    cases=normal_designs() | _IN_CLOSED_FORM,
    cost=5,
)


def common_effect(**case: Any) -> dict[str, Any]:
    return design(endpoint={"type": "normal", "effect": 1, "sd": 4}, **case)


_ALPHA, _RETENTION = st.sampled_from([0.025, 0.05, 0.005]), st.just(0.5) | decimal(0, 0.9)
METHODS.against_r(
    "RegionalConsistency",
    ours=common_effect,
    r="fixed_effects.R::regional_consistency",
    packages=["RegionalConsistency"],
    live=False,
    tolerances={"method2/unconditional": CLOSED_FORM, "method2": RANDOM_R, "*": CLOSED_FORM},
    cases=st.fixed_dictionaries(
        {
            "fractions": st.integers(2, 6).flatmap(dyadic),
            "retention": _RETENTION,
            "alpha": _ALPHA,
            "power": decimal(0.7, 0.95),
        }
    ),
    recorded=40,
)


@st.composite
def _given_sizes(draw: DrawFn) -> dict[str, Any]:
    count = draw(st.integers(2, 5))
    endpoints: list[dict[str, Any]] = [
        {
            "type": st.just("normal"),
            "effect": cases.several(decimal(0.2, 0.5), count),
            "sd": decimal(0.8, 1.2),
        },
        {"type": st.just("binary"), "treatment_rate": decimal(0.5, 0.6), "control_rate": decimal(0.3, 0.4)},
        {"type": st.just("hazard_ratio"), "hazard_ratio": decimal(0.5, 0.7), "follow_up": decimal(12, 36)}
        | {"control_hazard": decimal(0.03, 0.1)},
        {"type": st.just("rate_ratio"), "rate_ratio": decimal(0.5, 0.7), "follow_up": decimal(1, 2)}
        | {"control_rate": decimal(0.8, 2), "dispersion": decimal(0, 1)},
    ]
    endpoint = draw(st.one_of(*map(st.fixed_dictionaries, endpoints)))
    return {
        "endpoint": endpoint,
        "fractions": draw(dyadic(count)),
        "n_control": draw(st.integers(200, 350)),
        "ratio": draw(st.sampled_from([1, 2])),
        "alpha": draw(_ALPHA),
        "retention": draw(_RETENTION),
        "margin": None if endpoint["type"].endswith("_ratio") else draw(st.none() | decimal(0.01, 0.05)),
    }


METHODS.against_r(
    "SSmRCT",
    ours=design,
    r="fixed_effects.R::ssmrct_consistency",
    packages=["SSmRCT"],
    live=False,
    tolerances={"method2/unconditional": CLOSED_FORM, "method2": RANDOM_R, "*": CLOSED_FORM},
    cases=_given_sizes(),
    recorded=60,
)


@st.composite
def _ratios_of_rates(draw: DrawFn) -> dict[str, Any]:
    higher, case = draw(st.booleans()), draw(_given_sizes())
    high, low = draw(decimal(0.4, 0.6)), draw(decimal(0.25, 0.35))
    endpoint = {"type": draw(st.sampled_from(["risk_ratio", "odds_ratio"])), "higher_is_better": higher}
    rates = {"treatment_rate": high if higher else low, "control_rate": low if higher else high}
    margin = draw(st.none() | (decimal(0.8, 0.95) if higher else decimal(1.05, 1.3)))
    return case | {"endpoint": endpoint | rates, "margin": margin, "n_control": draw(st.integers(60, 200))}


METHODS.against_r(
    "SSmRCT-ratios",
    ours=design,
    r="fixed_effects.R::ssmrct_consistency",
    packages=["SSmRCT"],
    live=False,
    tolerances={"method2/unconditional": CLOSED_FORM, "method2": RANDOM_R, "*": CLOSED_FORM},
    cases=_ratios_of_rates(),
    recorded=60,
)


def exact_design(
    treated: list[float], control: list[float], margin: int, retention: int, **options: Any
) -> Any:
    endpoint = {"type": "binary", "treatment_rate": treated, "control_rate": control}
    return design(
        endpoint=endpoint, margin=margin / 100 or None, retention=retention / 100, exact=True, **options
    )


def _binary_trial(case: dict[str, Any]) -> tuple[Any, Any, float]:
    sizes = case["n_control"] * case["ratio"], case["n_control"]
    counts = [[math.ceil(size * f) for f in case["fractions"]] for size in sizes]
    return np.array(counts), np.array([case["treated"], case["control"]]), -ndtri(case["alpha"])


def exact_by_enumeration(**case: Any) -> dict[str, Any]:
    return reference.enumerated(*_binary_trial(case), case["retention"], case["margin"])


def exact_by_simulation(**case: Any) -> dict[str, Any]:
    n, rates, critical = _binary_trial(case)
    outcomes = np.random.default_rng(1).binomial(n, rates, (DRAWS, *n.shape))
    return reference.judged(
        outcomes, np.full(DRAWS, 1 / DRAWS), n, critical, case["retention"], case["margin"]
    )


def _binary_designs(count: int, sizes: tuple[int, int], treated: tuple[float, float]) -> Any:
    return st.fixed_dictionaries(
        {
            "treated": cases.several(decimal(*treated), count),
            "control": cases.several(decimal(0.3, 0.4), count),
            "fractions": dyadic(count),
            "n_control": st.integers(*sizes),
            "ratio": st.sampled_from([1, 2]),
            "alpha": st.sampled_from([0.025, 0.2]),
            "retention": st.sampled_from([50, 0, 30, 75]),
            "margin": st.sampled_from([0, 10, 25]),
        }
    )


EXACT = Requirement(
    "FE-02",
    statement="For a binary endpoint, the exact power and probabilities are the sums over all outcomes at "
    "the regional counts, and a tie counts as consistent.",
    source="Methods 1 and 2, with Wald's test of the difference in rates",
    risk="High: a small trial's probabilities are misstated.",
    covers=["pymrct.design_fixed_effects", "pymrct.Binary"],
)
EXACT.computed(
    "enumeration",
    "independent",
    ours=exact_design,
    reference=exact_by_enumeration,
    against="Every outcome of a small trial, judged in whole numbers",
    tolerances=absolute(1e-11, "Outcomes less likely than 1e-15 are left out of the sums."),
    cases=_binary_designs(2, (1, 16), (0.45, 0.99)) | _binary_designs(3, (1, 9), (0.45, 0.99)),
    cost=4,
)
EXACT.computed(
    "binomial-simulation",
    "simulation",
    ours=exact_design,
    reference=exact_by_simulation,
    against=f"{DRAWS} simulated trials of up to 1,500 patients",
    tolerances=MONTE_CARLO,
    cases=_binary_designs(4, (50, 500), (0.42, 0.52)),
    cost=15,
)


def meets_just(target: float, method: int, kind: str, **case: Any) -> bool:
    def probability(fraction: float) -> float:
        others = np.array(case["fractions"][1:])
        try:
            found = design(**case | {"fractions": [fraction, *(others / others.sum() * (1 - fraction))]})
        except InputError:
            return 0.0
        return float(getattr(found["first_region" if method == 1 else "method2"], kind))

    try:
        least = plan(**case).smallest_fraction("Region 1", target, method=method, kind=kind)  # type: ignore[arg-type]
    except InfeasibleDesignError:
        return 0 < max(map(probability, np.linspace(0.01, 0.99, 20))) < target
    if least == 0:
        return probability(1e-12) >= target - 1e-6
    smaller = least * np.linspace(0.001, 0.999, 20)
    return abs(probability(least) - target) < 1e-6 and all(probability(f) < target + 1e-7 for f in smaller)


FRACTION = Requirement(
    "FE-03",
    statement="The smallest fraction for a target meets it, no smaller one does, and a target that no "
    "fraction meets is refused.",
    source="Methods 1 and 2",
    risk="High: a region is given too few patients.",
    covers=["pymrct.design_fixed_effects"],
)
FRACTION.invariant(
    "smallest",
    ours=meets_just,
    against="A new design with the fraction has the target probability, and 20 smaller fractions miss it",
    cases=st.builds(
        lambda case, target, method, kind: case | {"target": target, "method": method, "kind": kind},
        normal_designs(4, 0.05),
        st.floats(0.55, 0.95),
        st.sampled_from([1, 2]),
        st.sampled_from(["conditional", "joint", "unconditional"]),
    ),
    cost=5,
)
