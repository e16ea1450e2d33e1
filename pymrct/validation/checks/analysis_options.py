"""The options of an analysis, drawn together, on tables of up to 40 regions."""

import math
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import optimize, stats

import pymrct
from pymrct.validation.checks import Requirement, relative

_HEADERS = {"hazard_ratio": "hr", "rate_ratio": "rate_ratio", "risk_ratio": "rr", "odds_ratio": "or"}


@st.composite
def _analyses(draw: st.DrawFn) -> dict[str, Any]:
    """The statistic falls where critical values lie, and one country has the error of five patients."""
    endpoint, higher = draw(st.sampled_from([None, *_HEADERS])), draw(st.booleans())
    count, sign = draw(st.integers(2, 6) | st.sampled_from([12, 40])), 1 if higher else -1
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    se = np.append(rng.uniform(0.08, 0.4, count - 1), rng.choice([0.2, 2 / math.sqrt(5)]))
    spread = np.hypot(se, rng.choice([0, 0.2]))
    unit = 1 / np.linalg.norm(1 / spread)
    estimate = sign * (rng.uniform(0.5, 4) * unit + rng.normal(0, spread))
    margin = rng.uniform(0.2, 1.5) * unit
    kind, side = draw(st.sampled_from([("margin", -1), ("superiority_margin", 1), (None, 0)]))
    return {
        "estimate": estimate.tolist(),
        "se": se.tolist(),
        "endpoint": endpoint,
        "higher_is_better": higher,
        "level": draw(st.sampled_from([0.95, 0.9])),
        "tau2": draw(st.sampled_from(["dersimonian_laird", "paule_mandel", "naive", 0.02])),
        "test": draw(st.sampled_from(["z", "hartung_knapp"])),
        "alpha": draw(st.sampled_from([0.025, 0.05, 0.01])),
        "critical_value": rng.uniform(1.3, 4) if draw(st.booleans()) else None,
        "retention": draw(st.sampled_from([0.5, 0.3, 0.8])),
        **({kind: math.exp(side * sign * margin) if endpoint else margin} if kind else {}),
    }


def _analysis(estimate: list[float], se: list[float], level: float, **options: Any) -> pymrct.Analysis:
    """Ratios are given as a paper prints them, with their limits, but unrounded."""
    table = pd.DataFrame({"region": [f"Country {number}" for number in range(len(se))]})
    if options["endpoint"] is None:
        return pymrct.analyze(table.assign(estimate=estimate, se=se), **options)
    ratio, reach = np.exp(estimate), np.exp(stats.norm.ppf(0.5 + level / 2) * np.array(se))
    columns = {_HEADERS[options["endpoint"]]: ratio, "lower": ratio / reach, "upper": ratio * reach}
    return pymrct.analyze(table.assign(**columns), level=level, **options)


def analyze_summaries(**case: Any) -> dict[str, Any]:
    return vars(_analysis(**case))


def _between(y: Any, v: Any, method: str | float) -> float:
    def excess(tau2: float) -> float:
        return float(((y - np.average(y, weights=1 / (v + tau2))) ** 2 / (v + tau2)).sum()) - len(y) + 1

    if not isinstance(method, str):
        return method
    if method == "naive":
        return float(y.var(ddof=1))
    if excess(0) <= 0:
        return 0.0
    if method == "paule_mandel":
        return float(optimize.brentq(excess, 0, 1e3, xtol=1e-15))
    return float(excess(0) / ((1 / v).sum() - (v**-2).sum() / (1 / v).sum()))


def _nulls(case: Any) -> dict[str, float]:
    """Each claim's null hypothesis. The last is the one that counts."""
    nulls = {"superiority": 0.0}
    for name, claim, side in (
        ("margin", "non_inferiority", -1),
        ("superiority_margin", "superiority_by_margin", 1),
    ):
        if name in case:
            nulls[claim] = side * (abs(math.log(case[name])) if case["endpoint"] else case[name])
    return nulls


def _claims(regional: Any, mean: float, se: float, law: Any, critical: float, case: Any) -> dict[str, Any]:
    limits = {"estimate": mean, "se": se, "lower": mean - critical * se, "upper": mean + critical * se}
    return {**limits, "non_inferiority": None, "superiority_by_margin": None} | {
        claim: {
            "statistic": (mean - null) / se,
            "p_value": law.sf((mean - null) / se),
            "shown": mean - null > critical * se,
            "method1": regional - null >= case["retention"] * (mean - null),
            "method2": regional >= null,
        }
        for claim, null in _nulls(case).items()
    }


def analyze_by_hand(**case: Any) -> dict[str, Any]:
    y, v = np.array(case["estimate"]) * (1 if case["higher_is_better"] else -1), np.square(case["se"])
    tau2, normal = _between(y, v, case["tau2"]), stats.norm()
    law: Any
    mean, law, variance = np.average(y, weights=1 / (v + tau2)), normal, 1 / (1 / (v + tau2)).sum()
    if case["test"] == "hartung_knapp":
        law, variance = stats.t(len(y) - 1), variance * ((y - mean) ** 2 / (v + tau2)).sum() / (len(y) - 1)
    shrunk, critical = mean + tau2 / (tau2 + v) * (y - mean), case["critical_value"] or law.isf(case["alpha"])
    common = np.average(y, weights=1 / v), (1 / v).sum() ** -0.5
    return {
        **{name: case.get(name) for name in ("margin", "superiority_margin", "critical_value")},
        "estimate": y,
        "weight_share": 1 / (v + tau2) / (1 / (v + tau2)).sum(),
        "fixed_weight_share": 1 / v / (1 / v).sum(),
        "interaction_p": stats.chi2.sf(((y - common[0]) ** 2 / v).sum(), len(y) - 1),
        "tau2": tau2,
        "shrunk": shrunk,
        "overall": _claims(shrunk, mean, math.sqrt(variance), law, critical, case),
        "fixed": _claims(y, *common, normal, normal.isf(case["alpha"]), case),
    }


def tables(**case: Any) -> dict[str, Any]:
    result = _analysis(**case)
    return result.to_dict() | {"frame": result.to_frame(), "limits": result.intervals()}


def _without(place: int, y: Any, v: Any, case: Any) -> dict[str, float]:
    """A single region that is left has no τ² of its own, and normal limits."""
    rest = {name: np.delete(case[name], place) for name in ("estimate", "se")}
    alone = {"test": "z", "tau2": 0.0 if isinstance(case["tau2"], str) else case["tau2"]}
    found = analyze_by_hand(**case | rest | {"critical_value": None} | (alone if len(y) == 2 else {}))
    fixed, limits = found["fixed"], ("estimate", "lower", "upper")
    distance = abs(y[place] - fixed["estimate"]) / math.sqrt(v[place] + fixed["se"] ** 2)
    return {
        **{name: found["overall"][name] for name in limits},
        **{f"fixed_{name}": fixed[name] for name in limits},
        "difference_p": math.erfc(distance / math.sqrt(2)),
    }


def tables_by_hand(**case: Any) -> dict[str, Any]:
    found, sign = analyze_by_hand(**case), 1 if case["higher_is_better"] else -1
    y, v, tau2, share = found["estimate"], np.square(case["se"]), found["tau2"], found["weight_share"]
    (*_, (claim, null)), overall, fixed = _nulls(case).items(), found["overall"], found["fixed"]
    names, own = np.array([f"Country {number}" for number in range(len(y))]), tau2 / (tau2 + v)
    z = stats.norm.isf(case["alpha"])
    t = z if case["test"] == "z" else stats.t.isf(case["alpha"], len(y) - 1)

    def natural(name: str, centre: Any, reach: Any) -> dict[str, Any]:
        values = sign * centre + np.multiply.outer([0, -1, 1], reach)
        values = np.exp(values) if case["endpoint"] else values
        return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))

    def reversed_from(null: float) -> dict[str, Any]:
        return {"regions": names[(y - null) * (fixed["estimate"] - null) < 0]}

    marginal = own**2 * (tau2 + v) + (1 - own**2) * overall["se"] ** 2
    error = own * v + (1 - own) ** 2 * overall["se"] ** 2
    rows = [
        natural("observed", y, z * np.sqrt(v)),
        natural("shrunken", found["shrunk"], t * np.sqrt(marginal)),
        natural("true", found["shrunk"], t * np.sqrt(error)),
    ]
    whole = [natural("", one["estimate"], one["upper"] - one["estimate"]) for one in (fixed, overall)]
    limits = np.hstack(
        [
            np.stack([list(row.values()) for row in rows], axis=-1).reshape(3, -1),
            np.transpose([list(one.values()) for one in whole]),
        ]
    )
    unaided = y - null >= case["retention"] * (overall["estimate"] - null)
    return {
        "frame": rows[0]
        | rows[1]
        | {
            "estimate": y,
            "weight_share": share,
            "consistent": overall[claim]["method1"],
            "consistent_method2": overall[claim]["method2"],
            "fixed_consistent": fixed[claim]["method1"],
            "fixed_consistent_method2": fixed[claim]["method2"],
        },
        "limits": dict(zip(("estimate", "lower", "upper"), limits, strict=True)),
        "assessed": overall[claim]["shown"],
        "by_shrinkage_alone": names[overall[claim]["method1"] & ~unaided],
        "odd_regions": {
            "reversals": reversed_from(0),
            "margin_reversals": reversed_from(null) if null else None,
            "leave_one_out": [{}] * (len(y) - 1) + [_without(-1, y, v, case)],
        },
    }


TOGETHER = Requirement(
    "MA-20",
    statement="The options of an analysis of summaries hold in any combination: the endpoint, the direction "
    "of benefit, the level of the limits, τ², the test, alpha, a calibrated critical value, either margin "
    "and the retention.",
    source="Ren and Xu, eqs. 2, 3, 7 and 11",
    risk="High: a verdict that passes over what the protocol laid down.",
    covers=["pymrct.analyze"],
)
TOGETHER.computed(
    "options",
    "independent",
    ours=analyze_summaries,
    reference=analyze_by_hand,
    against="The formulas, written out, for up to 40 regions",
    tolerances=relative(1e-8, "Rounding error, and a root found to 1e-15.", floor=1e-10),
    cases=_analyses(),
    cost=0.5,
)
_PLAIN = {
    "endpoint": None,
    "higher_is_better": True,
    "level": 0.95,
    "tau2": 0.02,
    "test": "z",
    "alpha": 0.025,
}
TOGETHER.computed(
    "tables",
    "independent",
    ours=tables,
    reference=tables_by_hand,
    against="The formulas, written out, for the result's tables, its limits and the regions that it names",
    tolerances=relative(1e-8, "Rounding error, and a root found to 1e-15.", floor=1e-10),
    cases=_analyses(),
    fixed=[
        _PLAIN
        | {"estimate": [side * one for one in (0.7, 0.5, 0, -0.1, -0.4)], "se": [0.2, 0.3, 0.3, 0.4, 0.5]}
        | {"critical_value": None, "retention": 0.5, **margin}
        for side in (1, -1)
        for margin in ({}, {"margin": 0.25}, {"superiority_margin": 0.6})
    ],
    cost=4,
)
