"""The Bayesian model and the questions about an odd region, against mpmath, metafor and print."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd
from hypothesis import strategies as st
from mpmath import mp

import pymrct
from pymrct.validation.checks import Cell, Place, Requirement, absolute, relative, varying
from pymrct.validation.references._bayes import precise_bayes

_EVENTS = [459, 428, 61, 354]
_LEADER = {"region": ["EU", "NA", "Asia", "ROW"], "hr": [0.82, 1.01, 0.62, 0.83], "events": _EVENTS}


def _analysis(estimate: Sequence[float], se: Sequence[float], **options: Any) -> pymrct.Analysis:
    regions = [f"R{number}" for number in range(len(se))]
    table = pd.DataFrame({"region": regions, "estimate": estimate, "se": se})
    return pymrct.analyze(table, endpoint="normal", higher_is_better=True, **options)


@st.composite
def _estimates(draw: st.DrawFn, sizes: Sequence[int], decades: int, units: int) -> dict[str, Any]:
    """Standard errors up to ``decades`` powers of 10 from a unit, and any amount of heterogeneity."""
    size, unit = draw(st.sampled_from(sizes)), 10.0 ** draw(st.integers(-units, units))
    se = [unit * 10 ** (draw(st.integers(-100, 100)) / 100 * decades) for _ in range(size)]
    centre, spread = draw(st.integers(-30, 30)) / 10, draw(st.sampled_from([1, 0, 0.1, 10]))
    noise = draw(st.lists(st.integers(-60, 60), min_size=size, max_size=size, unique=True))
    estimate = [unit * centre + z / 20 * math.hypot(s, unit * spread) for z, s in zip(noise, se, strict=True)]
    return {"estimate": estimate, "se": se}


def _margins(draw: st.DrawFn, case: dict[str, Any]) -> dict[str, Any]:
    size = case["se"][0] * draw(st.integers(1, 30)) / 10
    options: dict[str, Any] = draw(st.sampled_from([{}, {"margin": size}, {"superiority_margin": size}]))
    return case | options


@st.composite
def _priors(draw: st.DrawFn) -> dict[str, Any]:
    case = draw(_estimates((2, 3, 4, 7, 15, 40), decades=draw(st.sampled_from([1, 3])), units=30))
    middle = math.sqrt(min(case["se"]) * max(case["se"]))
    return _margins(draw, case) | {
        "tau_prior": middle * 10 ** (draw(st.integers(-40, 60)) / 10),
        "alpha": draw(st.sampled_from([0.025, 0.1, 0.0005])),
        "retention": draw(st.sampled_from([0.5, 0.2, 0.99])),
    }


def _of_effects(size: float, reason: str) -> Any:
    def allowed(at: Place) -> float:
        return float(size * (abs(at.expected) + min(at.case["se"])))

    return varying(allowed, f"{size:g} of the value plus the smallest SE", reason)


def bayes(**case: Any) -> dict[str, Any]:
    fit = _analysis(**case).to_dict()["bayes"]
    return {**fit, "first": fit["regions"][0], "last": fit["regions"][-1]}


def leader_log_hazard_ratios(tau_prior: float) -> dict[str, Any]:
    fit = pymrct.analyze(pd.DataFrame(_LEADER), tau_prior=tau_prior).to_dict()["bayes"]
    effects = {"overall": fit["overall"], **{row["region"]: row for row in fit["regions"]}}
    logs = {name: [-one["median"], -one["upper"], -one["lower"]] for name, one in effects.items()}
    return {"tau": list(fit["tau"].values()), **logs}


BAYES = Requirement(
    "OD-01",
    statement="The Bayesian model's medians, intervals and regional probabilities are right, in any unit and "
    "for any scale of the prior.",
    source="The normal hierarchical model, with a flat prior for the mean and a half-normal prior for τ",
    risk="High: a wrong statement about a region's true effect.",
    covers=["pymrct.analyze"],
)
_INTEGRATED = "Both sides integrate numerically."
BAYES.computed(
    "posterior",
    "high-precision",
    ours=bayes,
    reference=precise_bayes,
    against="mpmath with 30 digits, by adaptive quadrature over log τ",
    tolerances={
        "tau.*": relative(1e-6, _INTEGRATED),
        "probability_*": absolute(1e-7, _INTEGRATED),
        "*": _of_effects(1e-6, _INTEGRATED),
    },
    cases=_priors(),
    fixed={
        "two peaks": {
            "estimate": [0, 0.02, 4.5, -4],
            "se": [0.01, 0.01, 1, 1],
            "tau_prior": 5,
            "margin": 0.1,
        },
        "40 countries, in a small unit": {
            "estimate": [1e-9 * (0.2 + math.sin(i * i) * (0.2 + i / 40)) for i in range(40)],
            "se": [1e-9 * (0.05 + i / 40) for i in range(40)],
            "tau_prior": 1e-5,
            "superiority_margin": 1e-10,
        },
        "a retention next to 1": {"estimate": [0.5, 1.5], "se": [1, 1], "tau_prior": 2, "retention": 0.9999},
        "a prior that the data contradict": {
            "estimate": [-30, 1, 40],
            "se": [0.1, 1, 0.2],
            "tau_prior": 0.01,
        },
    },
    cost=25,
)
BAYES.published(
    "bayesmeta",
    ours=leader_log_hazard_ratios,
    against="bayesmeta 3.4 on LEADER, with a half-normal(0.5) prior and central intervals",
    tolerances=absolute(1e-3, "bayesmeta approximates its mixtures to about this."),
    cells=[
        Cell(name, {"tau_prior": 0.5}, {name: printed})
        for name, printed in {
            "tau": [0.1371, 0.0073, 0.5774],
            "overall": [-0.1562, -0.4594, 0.0842],
            "Asia": [-0.2155, -0.6739, 0.0257],
            "NA": [-0.0618, -0.2242, 0.1380],
        }.items()
    ],
)


@st.composite
def _analyses(draw: st.DrawFn) -> dict[str, Any]:
    return draw(_estimates(range(3, 9), decades=1, units=4)) | {
        "tau2": draw(st.sampled_from(["dersimonian_laird", "paule_mandel"])),
        "test": draw(st.sampled_from(["modified_hartung_knapp", "z", "hartung_knapp"])),
        "alpha": draw(st.sampled_from([0.025, 0.1])),
    }


def without_each(**case: Any) -> dict[str, Any]:
    fields = _analysis(**case).to_dict()
    return fields | {"left_out": pd.DataFrame(fields["odd_regions"]["leave_one_out"]).to_dict("list")}


REFITS = Requirement(
    "OD-02",
    statement="The modified Hartung–Knapp test, the prediction interval for a new region, and the analyses "
    "without each region are those of metafor.",
    source="metafor's rma with test = 'adhoc', predict and leave1out",
    risk="High: a wrong claim of efficacy, or of its independence from one region.",
    covers=["pymrct.analyze"],
)
_ITERATED = "metafor iterates, under tolerances tightened to about 1e-13."
_LEADER_SE = [math.sqrt(4 / events) for events in _EVENTS]
REFITS.against_r(
    "leave1out",
    ours=without_each,
    r="metafor.R::odd_regions",
    packages=["metafor"],
    tolerances={
        "tau2": varying(
            lambda at: 1e-7 * (at.expected + min(at.case["se"]) ** 2),
            "1e-7 of τ² plus the smallest variance",
            _ITERATED,
        ),
        "difference_p": absolute(1e-8, "A closed form on both sides."),
        "*": _of_effects(1e-7, _ITERATED),
    },
    cases=_analyses(),
    fixed={
        label: {
            "estimate": [-math.log(hr) for hr in ratios],
            "se": _LEADER_SE[: len(ratios)],
            "tau2": tau2,
            "test": test,
            "alpha": 0.025,
        }
        for label, ratios, tau2, test in (
            ("close agreement", (0.80, 0.81, 0.79, 0.80), "dersimonian_laird", "modified_hartung_knapp"),
            ("LEADER by REML", (0.82, 1.01, 0.62, 0.83), "reml", "z"),
            ("a given τ²", (0.82, 1.01, 0.62, 0.83), 0.02, "hartung_knapp"),
            ("two regions", (0.82, 1.01), "dersimonian_laird", "z"),
        )
    },
    recorded=20,
    cost=4,
)


def reversals(**case: Any) -> Any:
    odd = _analysis(**case).odd_regions
    return odd.margin_reversals or odd.reversals


def _by_enumeration(
    estimate: Sequence[float], se: Sequence[float], margin: float = 0, superiority_margin: float = 0
) -> dict[str, float]:
    """Sums over every pattern of signs. At the least favourable null, one region's sign is certain."""
    with mp.workdps(40):
        z = [(mp.mpf(y) + margin - superiority_margin) / s for y, s in zip(estimate, se, strict=True)]
        common = mp.fsum(one / s for one, s in zip(z, se, strict=True)) / mp.fsum(mp.mpf(s) ** -2 for s in se)
        q = min(mp.fsum(max(side * one, 0) ** 2 for one in z) for side in (1, -1))
        tails = [0, *(mp.gammainc(mp.mpf(df) / 2, q / 2, regularized=True) for df in range(1, len(z)))]
        flips = [mp.ncdf(-abs(common) / s) for s in se]
        patterns = [
            (sum(signs), mp.fprod(p if flipped else 1 - p for p, flipped in zip(flips, signs, strict=True)))
            for signs in product((0, 1), repeat=len(z))
        ]
        return {
            "gail_simon_q": float(q),
            "gail_simon_p": float(mp.fsum(tails[count] for count, _ in patterns[::2]) / 2 ** (len(z) - 1)),
            "chance": float(mp.fsum(p for count, p in patterns if count)),
            "expected": float(mp.fsum(count * p for count, p in patterns)),
        }


@st.composite
def _with_margins(draw: st.DrawFn) -> dict[str, Any]:
    return _margins(draw, draw(_estimates(range(2, 8), decades=1, units=20)))


REVERSALS = Requirement(
    "OD-03",
    statement="The Gail–Simon test and the chance of a reversal under a common effect are right, measured "
    "from no effect or from a margin.",
    source="Gail and Simon (1985)",
    risk="Medium: chance is taken for a real regional difference, or the reverse.",
    covers=["pymrct.analyze"],
)
REVERSALS.computed(
    "signs",
    "high-precision",
    ours=reversals,
    reference=_by_enumeration,
    against="mpmath with 40 digits, summing over every pattern of signs",
    tolerances=relative(1e-8, "Rounding error.", floor=1e-12),
    cases=_with_margins(),
    fixed=[{"estimate": [0.163, -0.114, -0.047, -0.151], "se": [0.0788, 0.0689, 0.0614, 0.0547]}],
    cost=2,
)
