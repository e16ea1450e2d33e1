"""Two pivotal trials, pooled: Methods 1 and 2, and the pair of fractions with the fewest patients."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st
from hypothesis.strategies import DrawFn
from scipy.special import ndtri

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.cases import _designs as cases
from pymrct.validation.cases import _drop_ins as calls
from pymrct.validation.checks import Requirement, absolute
from pymrct.validation.checks.fixed_effects import DRAWS, FORTY, MONTE_CARLO
from pymrct.validation.references import _fixed_effects as reference


def plan(
    trials: list[dict[str, Any]], retention: float, pooling: Any, target: float = 0.8
) -> "pymrct.TwoTrialPlan":
    first, second = (
        pymrct.design_fixed_effects(
            pymrct.Normal(trial["effect"], trial["sd"], control_sd=trial["control_sd"]),
            trial["fractions"],
            retention=retention,
            **{name: trial[name] for name in ("alpha", "power", "ratio", "margin")},
        )
        for trial in trials
    )
    means = [trial["control_mean"] for trial in trials] if pooling == "patients" else None
    means = means if means and any(means) else None
    return pymrct.design_two_trials(first, second, pooling=pooling, control_means=means, target=target)


def design(**case: Any) -> dict[str, Any]:
    found = plan(**case)
    method1 = list(found.method1.values())
    return {"power": found.power, "method1": method1, "first_region": method1[0], "method2": found.method2}


def _sample_means(trials: list[dict[str, Any]], pooling: str, **_rest: Any) -> reference.TwoTrials:
    n, mean, sd = [], [], []
    for trial in trials:
        f, ratio, level = np.array(trial["fractions"]), trial["ratio"], trial["control_mean"]
        effects = np.array(trial["effect"]) + (trial["margin"] or 0)
        z = ndtri(trial["power"]) - ndtri(trial["alpha"])
        size = (trial["sd"] ** 2 / ratio + trial["control_sd"] ** 2) * (z / (effects @ f)) ** 2
        n.append([ratio * size * f, size * f])
        mean.append([level + effects, level + 0 * effects])
        sd.append([[trial["sd"]], [trial["control_sd"]]])
    return reference.TwoTrials(
        n, mean, sd, [-ndtri(trial["alpha"]) for trial in trials], pooling == "patients"
    )


def by_quadrature(**case: Any) -> dict[str, Any]:
    trials = _sample_means(**case)
    return {"power": trials.power, "first_region": trials.method1(0, case["retention"])}


def by_sobol_points(**case: Any) -> dict[str, Any]:
    return {"method2": _sample_means(**case).method2_by_sobol()}


def by_conditioning(**case: Any) -> dict[str, Any]:
    return {"method2": _sample_means(**case).method2_by_quadrature()}


def by_simulation(**case: Any) -> dict[str, Any]:
    trials = _sample_means(**case)
    regions = range(trials.n.shape[2])
    noise = np.random.default_rng(1).standard_normal((DRAWS, trials.error.size))
    means = trials.mean.ravel() + noise * trials.error
    regional = means @ np.transpose([trials.pooled([region]) for region in regions])
    return reference.forms(
        np.full(DRAWS, 1 / DRAWS),
        (noise @ trials.tests.T > trials.lower).all(axis=1),
        regional >= case["retention"] * (means @ trials.pooled(regions))[:, None],
        (regional >= 0).all(axis=1),
    )


@st.composite
def designs(draw: DrawFn, most: int = 4, least_effect: float = 0.1) -> dict[str, Any]:
    """Trials that differ in everything, or that share their fractions, which makes Method 2 singular."""
    count = draw(st.integers(2, most))
    shares = cases.shares(count, 0.005)
    fractions = st.just(draw(shares)) if draw(st.booleans()) else shares
    trial = st.fixed_dictionaries(
        {
            "effect": cases.several(st.floats(least_effect, 0.6), count),
            "sd": st.floats(0.5, 2),
            "control_sd": st.floats(0.5, 2),
            "control_mean": st.floats(-0.5, 0.5),
            "fractions": fractions,
            "alpha": st.sampled_from([0.025, 0.05, 0.001, 0.2]),
            "power": st.floats(0.6, 0.99),
            "ratio": st.sampled_from([1.0, 2.0, 0.5]),
            "margin": st.none() | st.floats(0.05, 0.3),
        }
    )
    return {
        "trials": [draw(trial), draw(trial)],
        "retention": draw(st.just(0.5) | st.floats(0, 0.9)),
        "pooling": draw(st.sampled_from(["trials", "patients"])),
    }


_LARGE = {"effect": [0.3] * 40, "sd": 1, "control_sd": 1, "control_mean": 0, "ratio": 1, "margin": None}
_MANY = {
    "trials": [_LARGE | {"fractions": f, "alpha": 1e-12, "power": 0.9} for f in (FORTY, FORTY[::-1])],
    "retention": 0.5,
    "pooling": "patients",
}
_UNEQUAL: dict[str, Any] = _MANY | {
    "trials": [
        _LARGE | {"effect": [0.3, 0.4], "fractions": [f, 1 - f], "alpha": 0.025, "power": power}
        for f, power in ((0.1, 0.7), (0.2, 0.95))
    ]
}

POOLED = Requirement(
    "TT-01",
    statement="For two trials that may differ in everything, the pooled Method 1 and Method 2 probabilities "
    "are right in all three forms, under either way of pooling.",
    source="Methods 1 and 2 for pooled estimates, given that each trial is significant",
    risk="High: a region that cannot support registration after two pivotal trials.",
    covers=["pymrct.design_two_trials"],
    excludes="Endpoints other than normal ones, which enter only through the effect and Ω of EP-01.",
)
POOLED.computed(
    "method1",
    "independent",
    ours=design,
    reference=by_quadrature,
    against="Nested adaptive quadrature over the two test statistics",
    tolerances=absolute(1e-7, "The inner quadrature of the reference stops at 1.5e-8."),
    cases=designs(),
    fixed={
        "unequal powers": _UNEQUAL,
        "unequal ratios": _UNEQUAL
        | {"trials": [_UNEQUAL["trials"][0] | {"ratio": 3}, _UNEQUAL["trials"][1]]},
    },
    cost=4,
)
POOLED.computed(
    "method2",
    "independent",
    ours=design,
    reference=by_conditioning,
    against="Gauss quadrature over the two test statistics, for two or three regions",
    tolerances=absolute(1e-5, "Method 2 must be good to 1e-5."),
    cases=designs(3),
    cost=8,
)
POOLED.computed(
    "method2-many-regions",
    "independent",
    ours=design,
    reference=by_sobol_points,
    against="262,144 Sobol points for the regional estimates",
    tolerances=absolute(2e-4, "The reference itself is good to a few times 1e-5."),
    cases=designs(8),
    fixed={"40 regions from 0.5%, in opposite orders": _MANY},
    cost=15,
)
POOLED.computed(
    "simulation",
    "simulation",
    ours=design,
    reference=by_simulation,
    against=f"{DRAWS} simulated pairs of trials",
    tolerances=MONTE_CARLO,
    cases=designs(6),
    cost=10,
)


def _with_fractions(case: dict[str, Any], pair: Any) -> dict[str, Any]:
    rows = zip(case["trials"], np.clip(pair, 1e-12, 1 - 1e-12), strict=True)
    return case | {"trials": [trial | {"fractions": [f, 1 - f]} for trial, f in rows]}


def is_cheapest(target: float, **case: Any) -> bool:
    def patients(pair: Any) -> float:
        return float(_sample_means(**_with_fractions(case, pair)).n[..., 0].sum())

    def probability(pair: Any) -> float:
        return plan(**_with_fractions(case, pair)).consistency["Region 1"]

    found = np.array(plan(**case).smallest_pair("Region 1", target))
    grid = np.linspace(0, 1, 11) ** 2
    near = found * (1 + 0.01 * np.array([(x, y) for x in range(-3, 4) for y in range(-3, 4)]))
    rivals = [*((x, y) for x in grid for y in grid), *near]
    cheaper = [pair for pair in rivals if patients(pair) < patients(found) * (1 - 1e-6)]
    return probability(found) > target - 1e-8 and all(probability(pair) < target for pair in cheaper)


def constrained_pairs(target: float, **case: Any) -> dict[str, float]:
    """Each pair's probability by the reference, and how far it is from its constraint."""
    found = plan(**case, target=target)
    free: Any = found.smallest_fractions["Region 1"]
    floor = (2 * min(free) + max(free)) / 3
    equal, floored = (
        found.smallest_pair("Region 1", **one) for one in ({"equal": True}, {"at_least": floor})
    )
    other = _with_fractions(case, 1 - np.array(found.smallest_pair("Region 2")))
    return {
        "apart": equal[0] - equal[1],
        "above": min(floored) - floor,
        "other": _sample_means(**other).method1(1, case["retention"])["conditional"],
    } | {
        name: _sample_means(**_with_fractions(case, pair)).method1(0, case["retention"])["conditional"]
        for name, pair in (("free", free), ("equal", equal), ("floored", floored))
    }


def pair_as_in_r(d1: float, sigmaTrt1: float, d2: float, sigmaTrt2: float, power1: float, **call: Any) -> Any:
    first, second = (
        pymrct.design_fixed_effects(pymrct.Normal(d, sd), [0.5, 0.5], alpha=call["alpha"], power=power)
        for d, sd, power in ((d1, sigmaTrt1, power1), (d2, sigmaTrt2, call["power2"]))
    )
    one, two = pymrct.design_two_trials(first, second).smallest_pair("Region 1", call["CP"])
    return {"rF1": one, "rF2": two, "N1": first.n_total, "N2": second.n_total}


PAIR = Requirement(
    "TT-02",
    statement="The pair of regional fractions for a target meets it with the fewest regional patients.",
    source="Method 1 for pooled estimates",
    risk="Medium: more patients than needed, or a missed target.",
    covers=["pymrct.design_two_trials"],
)
PAIR.invariant(
    "cheapest",
    ours=is_cheapest,
    against="The pair meets the target, and no cheaper pair on a coarse grid or a fine local one does",
    cases=st.builds(lambda case, target: case | {"target": target}, designs(2, 0.35), st.floats(0.6, 0.9)),
    cost=20,
)
PAIR.computed(
    "constraints",
    "independent",
    ours=constrained_pairs,
    reference=lambda target, **_case: (
        {"apart": 0, "above": 0} | dict.fromkeys(("free", "equal", "floored", "other"), target)
    ),
    against="The plan's target, which a free, an equal and a floored pair must just meet by quadrature",
    tolerances=absolute(1e-6, "The search for the pair."),
    fixed=[
        {
            "trials": [trial | {"sd": sd} for trial, sd in zip(_UNEQUAL["trials"], (1, 2), strict=True)],
            "retention": 0.5,
            "pooling": "trials",
            "target": 0.85,
        }
    ],
)
PAIR.against_r(
    "regFrac2",
    ours=pair_as_in_r,
    r="ssMRCT::regFrac2",
    version="0.1.0",
    tolerances={"rF*": absolute(2e-4, "R finds the root with uniroot's default tolerance of 1.2e-4.")},
    cases=st.fixed_dictionaries(
        {
            "alpha": st.sampled_from([0.025, 0.05]),
            "CP": calls.decimal(0.7, 0.9),
            **dict.fromkeys(("power1", "power2"), calls.decimal(0.7, 0.95)),
            **dict.fromkeys(("d1", "d2"), calls.decimal(0.8, 1.5)),
            **dict.fromkeys(("sigmaTrt1", "sigmaTrt2"), calls.decimal(3, 6)),
        }
    ),
    cost=20,
    recorded=6,
)


def proportion(sd: list[float], ratio: list[float], n_control: int | None) -> float:
    first, second = (
        pymrct.design_fixed_effects(pymrct.Normal(1, own), [0.5, 0.5], ratio=r, n_control=size)
        for own, r, size in zip(sd, ratio, (None, n_control), strict=True)
    )
    pair: Any = pymrct.design_two_trials(first, second).smallest_fractions["Region 1"]
    return float(pair[0] / pair[1])


def _proportion_by_lagrange(sd: list[float], ratio: list[float], **_size: Any) -> float:
    first, second = (own * (1 + r) / math.sqrt(r) for own, r in zip(sd, ratio, strict=True))
    return first / second


PAIR.computed(
    "proportion",
    "independent",
    ours=proportion,
    reference=_proportion_by_lagrange,
    against="Lagrange's condition: with a common effect, fractions go by the trials' errors per patient",
    tolerances=absolute(2e-5, "The direction of the pair is asked for 1e-6."),
    fixed=[{"sd": [3, 4], "ratio": [1, 3], "n_control": 150}],
)


def _as_stated(trials: list[dict[str, Any]], pooling: str, region: str, pair: Any) -> reference.TwoTrials:
    """Trials with the regions A and B, at these fractions of one of them. Only A's effect may be its own."""
    cells = []
    for trial, fraction in zip(trials, np.clip(pair, 1e-9, 1), strict=True):
        table, ratio = trial["endpoint"], trial.get("ratio", 1)
        f = np.array([fraction, 1 - fraction])[:: 1 if region == "A" else -1]
        if table["type"] == "binary":
            rates = np.array([[table["treatment_rate"]] * 2, [table["control_rate"]] * 2])
            mean, sd = rates if table["higher_is_better"] else -rates, np.sqrt(rates * (1 - rates))
        else:
            effect, share = table["effect"], f[0] if region == "A" else trial["fractions"]["A"]
            if isinstance(effect, dict):
                effect = [effect["A"], (effect["overall"] - share * effect["A"]) / (1 - share)]
            mean, sd = np.array([np.ones(2) * effect, [0, 0]]), np.full((2, 2), table["sd"])
        needed = ((ndtri(0.975) + ndtri(0.8)) / ((mean[0] - mean[1]) @ f)) ** 2
        size = trial.get("n_control") or needed * (sd[0, 0] ** 2 / ratio + sd[1, 0] ** 2)
        cells.append([np.outer([ratio * size, size], f), mean, sd])
    n, mean, sd = np.swapaxes(cells, 0, 1)
    return reference.TwoTrials(n, mean, sd, [ndtri(0.975)] * 2, pooling == "patients")


def table(trials: list[dict[str, Any]], **options: Any) -> dict[str, Any]:
    """A plan's fields, and the reference's CP at each smallest pair."""
    plans = (
        pymrct.design_fixed_effects(**own | {"endpoint": read_endpoint(own["endpoint"])}) for own in trials
    )
    found = pymrct.design_two_trials(*plans, **options)
    rows, both = found.to_frame().to_dict("records"), (trials * 2)[:2]
    for at, row in enumerate(rows):
        pair = [row["smallest_fraction_1"], row["smallest_fraction_2"]]
        at_pair = _as_stated(both, options.get("pooling", "trials"), row["region"], pair)
        row["at_smallest"] = at_pair.method1(at, 0.5)["conditional"]
    return found._fields() | {"regions": rows}


def _table_by_quadrature(trials: list[dict[str, Any]], pooling: str = "trials") -> dict[str, Any]:
    both = (trials * 2)[:2]
    found = _as_stated(both, pooling, "A", [trial["fractions"]["A"] for trial in both])
    control = [math.ceil(round(size, 8)) for size in found.n[:, 1].sum(axis=1)]
    arms = {
        "n_control": control,
        "n_treatment": [n * t.get("ratio", 1) for n, t in zip(control, both, strict=True)],
    }
    rows = []
    for at, region in enumerate("AB"):
        shares, forms = [trial["fractions"][region] for trial in both], found.method1(at, 0.5)
        rows.append(
            {"region": region, "fraction_1": shares[0], "fraction_2": shares[1], "at_smallest": 0.8}
            | {name: np.ceil(np.multiply(shares, sizes)).sum() for name, sizes in arms.items()}
            | {"consistency": forms.pop("conditional"), **forms}
        )
    totals = {name: sum(sizes) for name, sizes in arms.items()}
    return totals | {"n_total": sum(totals.values()), "power": found.power, "regions": rows}


_RATES = {"type": "binary", "treatment_rate": 0.2, "control_rate": 0.3, "higher_is_better": False}
_ALIKE = {"endpoint": {"type": "normal", "effect": 1, "sd": 4}, "fractions": {"A": 0.125, "B": 0.875}}
_TURNED = {"fractions": {"B": 0.75, "A": 0.25}}
_STATED = {"type": "normal", "effect": {"overall": 1.0, "A": 0.9}, "sd": 3}
PAIR.computed(
    "table",
    "independent",
    ours=table,
    reference=_table_by_quadrature,
    against="The textbook sizes, and nested quadrature at the planned and at the smallest fractions",
    tolerances=absolute(1e-6, "The search for the pair."),
    fixed={
        "one plan twice": {"trials": [_ALIKE]},
        "regions that differ": {"trials": [_ALIKE | {"endpoint": _STATED | {"effect": [0.9, 1.1]}}]},
        "an overall effect, a given size and another order": {
            "trials": [_ALIKE, _TURNED | {"endpoint": _STATED, "n_control": 150, "ratio": 2}]
        },
        "patients with a bad outcome": {
            "trials": [
                _ALIKE | {"endpoint": _RATES},
                _TURNED | {"endpoint": _RATES | {"control_rate": 0.33}, "ratio": 2},
            ],
            "pooling": "patients",
        },
    },
)
