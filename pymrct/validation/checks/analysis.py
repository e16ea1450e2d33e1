"""The analysis of regional summaries, against print, metafor and high-precision arithmetic."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import pandas as pd
from hypothesis import strategies as st

import pymrct
from pymrct.validation.checks import Cell, KnownDifference, Requirement, absolute, exact, relative, varying
from pymrct.validation.references._analysis import at_precise_tau2, precise_analysis, precise_tau2

_METHODS = ("dersimonian_laird", "naive", "reml", "paule_mandel")
_LEADER: dict[str, Any] = {
    "region": ["EU", "NA", "Asia", "ROW"],
    "hr": [0.82, 1.01, 0.62, 0.83],
    "events": [459, 428, 61, 354],
}


def _analysis(estimate: Sequence[float], se: Sequence[float], **options: Any) -> pymrct.Analysis:
    regions = [f"R{number}" for number in range(len(se))]
    return pymrct.analyze(pd.DataFrame({"region": regions, "estimate": estimate, "se": se}), **options)


def _flattened(result: pymrct.Analysis) -> dict[str, Any]:
    limits = result.intervals().query("kind == 'true_effect'")
    return {**vars(result), "true_lower": limits["lower"].tolist(), "true_upper": limits["upper"].tolist()}


def analyze_estimates(estimate: Sequence[float], se: Sequence[float], **options: Any) -> dict[str, Any]:
    """All the attributes of the result, and the limits for the regions' true effects."""
    return _flattened(_analysis(estimate, se, **options))


def analyze_table(data: Any, **options: Any) -> dict[str, Any]:
    """The attributes of the result, with variances and hazard ratios as papers print them."""
    result = pymrct.analyze(pd.DataFrame(data), **options)
    rows = result.intervals().query("kind in ('shrunk', 'random')").set_index("region")
    return {
        **vars(result),
        "variance": {region: se**2 for region, se in result.se.items()},
        "overall_variance": result.overall.se**2,
        "shrunk_hr": {region: list(row) for region, row in rows[["estimate", "lower", "upper"]].iterrows()},
    }


@st.composite
def _estimates(draw: st.DrawFn, most: int = 10, decades: int = 1, units: int = 6) -> dict[str, Any]:
    """Standard errors up to ``decades`` powers of 10 from a unit, and any amount of heterogeneity."""
    size, unit = draw(st.integers(2, most)), 10.0 ** draw(st.integers(-units, units))
    se = [unit * 10 ** (draw(st.integers(-100, 100)) / 100 * decades) for _ in range(size)]
    centre, spread = draw(st.integers(-30, 30)) / 10, draw(st.sampled_from([0, 0.1, 1, 10]))
    # Distinct multiples: Hartung and Knapp's variance is 0 if all the estimates are equal.
    noise = draw(st.lists(st.integers(-300, 300), min_size=size, max_size=size, unique=True))
    estimate = [
        unit * centre + z / 100 * math.hypot(s, unit * spread) for z, s in zip(noise, se, strict=True)
    ]
    return {"estimate": estimate, "se": se}


@st.composite
def _analyses(draw: st.DrawFn) -> dict[str, Any]:
    case = draw(
        (_estimates() | _estimates(most=40)).filter(
            lambda case: max(case["estimate"]) - min(case["estimate"]) > min(case["se"]) / 100
        )
    )
    given = st.integers(0, 100).map(lambda tenths: tenths / 10 * case["se"][0] ** 2)
    return case | {
        "tau2": draw(st.one_of(*map(st.just, _METHODS), given)),
        "test": draw(st.sampled_from(["z", "hartung_knapp"])),
        "alpha": draw(st.sampled_from([0.025, 0.05, 0.005, 0.1])),
        "margin": case["se"][0] * draw(st.integers(1, 30)) / 10,
    }


def _with_method(estimates: st.SearchStrategy[dict[str, Any]]) -> st.SearchStrategy[dict[str, Any]]:
    return st.builds(lambda case, method: case | {"tau2": method}, estimates, st.sampled_from(_METHODS))


def _tolerances(size: float, reason: str) -> dict[str, Any]:
    """Relative, with floors for values that can be 0, on the scale of the data."""
    effects = varying(
        lambda at: size * (abs(at.expected) + max(map(abs, at.case["estimate"])) + min(at.case["se"])),
        f"{size:g} of the value plus the largest estimate and the smallest SE",
        reason,
    )
    return {
        "tau2": varying(
            lambda at: size * (at.expected + min(at.case["se"]) ** 2),
            f"{size:g} of τ² plus the smallest variance",
            reason,
        ),
        **dict.fromkeys(("estimate", "shrunk", "*lower", "*upper"), effects),
        "*se": relative(size, reason),
        "shown": exact("A decision."),
        "*": relative(size, reason, floor=size),
    }


def _leader(label: str, printed: Any, known: KnownDifference | None = None, correct: Any = None) -> Cell:
    return Cell(label, {"data": _LEADER, "margin": 1.3}, printed, known, correct)


PUBLISHED = Requirement(
    "MA-01",
    statement="The analysis reproduces the published analyses of LEADER and TOPCAT.",
    source="Ren and Xu, section 4 and the table of LEADER results",
    risk="High: a wrong overall or regional conclusion.",
    covers=["pymrct.analyze"],
)
_ALL, _ALL_BUT_NA = dict.fromkeys(_LEADER["region"], True), {r: r != "NA" for r in _LEADER["region"]}
PUBLISHED.published(
    "leader",
    ours=analyze_table,
    against="Ren and Xu, section 4 and the table of LEADER results",
    tolerances={
        "tau2": absolute(5e-5, "Printed to 4 decimals."),
        "variance": absolute(5e-5, "Printed to 4 decimals."),
        "overall_variance": absolute(5e-4, "Printed to 3 decimals."),
        "*": absolute(5e-3, "Printed to 2 decimals."),
    },
    cells=[
        _leader("τ²", {"tau2": 0.0077}),
        _leader("variances", {"variance": {"EU": 0.0087, "NA": 0.0093, "Asia": 0.0656, "ROW": 0.0113}}),
        _leader("overall effect", {"overall": {"estimate": 0.15}, "overall_variance": 0.005}),
        _leader("observed effects", {"estimate": {"EU": 0.20, "NA": -0.01, "Asia": 0.48, "ROW": 0.19}}),
        _leader("fixed effects", {"fixed": {"estimate": 0.14, "superiority": {"method1": _ALL_BUT_NA}}}),
        _leader("shrunken effects", {"shrunk": {"EU": 0.17, "NA": 0.08, "Asia": 0.18}}),
        _leader(
            "shrunken effect, ROW",
            {"shrunk": {"ROW": 0.17}},
            KnownDifference(
                "LEADER: the shrunken effect of ROW",
                "It is 0.1646, which the text prints as 0.17. The paper's own hazard ratio of 0.85 agrees.",
                fields=["shrunk/ROW"],
            ),
            {"shrunk": {"ROW": 0.1646}},
        ),
        _leader("EU", {"shrunk_hr": {"EU": [0.84, 0.71, 1.00]}}),
        _leader("NA", {"shrunk_hr": {"NA": [0.93, 0.78, 1.10]}}),
        _leader("Asia", {"shrunk_hr": {"Asia": [0.83, 0.71, 0.97]}}),
        _leader("ROW", {"shrunk_hr": {"ROW": [0.85, 0.71, 1.01]}}),
        _leader("overall hazard ratio", {"shrunk_hr": {"Overall": [0.86, 0.75, 0.99]}}),
        _leader(
            "consistency", {"overall": {c: {"method1": _ALL} for c in ("non_inferiority", "superiority")}}
        ),
    ],
)
PUBLISHED.published(
    "interaction",
    ours=analyze_table,
    against="The published interaction p-values of LEADER (Cox estimates from nwbean/MRCTs-BMA) and TOPCAT",
    tolerances=absolute(5e-3, "Printed to 2 decimals."),
    cells=[
        Cell(
            "LEADER",
            {
                "data": {
                    "region": ["Asia", "Europe", "North America", "Rest of the world"],
                    "log_hr": [-0.47446, -0.20469, 0.00965, -0.18237],
                    "variance": [0.06869369, 0.008799172, 0.009346611, 0.01135161],
                }
            },
            {"interaction_p": 0.20},
        ),
        Cell(
            "TOPCAT",
            {
                "data": {
                    "region": ["Americas", "Russia and Georgia"],
                    "hr": ["0.82 (0.69, 0.98)", "1.10 (0.79, 1.51)"],
                }
            },
            {"interaction_p": 0.12},
        ),
    ],
)

RANDOM_EFFECTS = Requirement(
    "MA-02",
    statement="τ², the overall effect and its tests, Q, I² and the shrunken effects with both variances are "
    "right, on any scale and in any order of regions. REML finds the highest peak of the likelihood.",
    source="Ren and Xu, eqs. 2, 3, 7 and 8; Hartung and Knapp (2001); Paule and Mandel (1982)",
    risk="High: a wrong claim of efficacy, or a wrong regional effect.",
    covers=["pymrct.analyze"],
)
_TWO_PEAKS: dict[str, dict[str, Any]] = {
    "the second peak is higher": {
        "estimate": [0.0, 0.02, 4.5, -4.0],
        "se": [0.01, 0.01, 1.0, 1.0],
        "tau2": "reml",
    },
    "the first peak is higher": {
        "estimate": [0.0, 0.02, 2.5, -2.5],
        "se": [0.01, 0.01, 1.0, 1.0],
        "tau2": "reml",
    },
}
_NEAR_ZERO: dict[str, dict[str, Any]] = {
    label: {"estimate": estimate, "se": se, "tau2": "reml"}
    for label, (estimate, se) in {
        "a peak just above 0": ([0, 1.42], [1, 1]),
        "a peak that rounding hides": ([0, 1.41421357], [1, 1]),
        "0 just above a later peak": ([0, 0, 2.63, -2.63], [0.05, 0.05, 1, 1]),
        "0 just below a later peak": ([0, 0, 2.64, -2.64], [0.05, 0.05, 1, 1]),
    }.items()
}
_NEGATIVE_MOMENT: dict[str, Any] = {
    "estimate": [0.1, 0.12, 0.11],
    "se": [math.sqrt(v) for v in (0.04, 0.05, 0.06)],
}


def _missed_the_peak(case: Any, _ours: Any, theirs: Any) -> bool:
    if case["tau2"] != "reml" or not isinstance(theirs, dict):
        return False
    return not math.isclose(theirs["tau2"], precise_tau2(case["estimate"], case["se"], "reml"), rel_tol=0.01)


RANDOM_EFFECTS.against_r(
    "rma",
    ours=analyze_estimates,
    r="metafor.R::analyze",
    packages=["metafor"],
    tolerances=_tolerances(1e-8, "metafor iterates, under tolerances tightened to about 1e-13."),
    cases=_analyses(),
    fixed={
        label: {"tau2": "dersimonian_laird", "test": "z", "alpha": 0.025, "margin": 0.1} | case
        for label, case in {"negative moment estimate": _NEGATIVE_MOMENT, **_TWO_PEAKS}.items()
    },
    recorded=60,
    known=[
        KnownDifference(
            "REML with several peaks",
            "metafor climbs from one starting value and can end at a lower peak, or at 0. pymrct "
            "returns the highest peak.",
            when=_missed_the_peak,
            referee=at_precise_tau2,
            fields=["tau2", "i2", "overall", "shrunk", "prediction_se", "true_lower", "true_upper"],
        )
    ],
)
RANDOM_EFFECTS.computed(
    "precise",
    "high-precision",
    ours=analyze_estimates,
    reference=precise_analysis,
    against="mpmath with 80 digits; REML and Paule–Mandel from all the roots of their polynomials",
    tolerances=_tolerances(1e-10, "Rounding error, with variances that differ by up to 12 powers of 10."),
    cases=_with_method(_estimates(most=6, decades=3, units=60)),
    fixed=_TWO_PEAKS | _NEAR_ZERO,
)


def analyze_reversed_and_rescaled(
    estimate: Sequence[float], se: Sequence[float], tau2: str
) -> dict[str, Any]:
    """The analysis in another unit, order and direction of benefit, converted back."""
    unit = 3.7e-9
    result = _analysis(
        [-unit * one for one in estimate[::-1]],
        [unit * one for one in se[::-1]],
        tau2=tau2,
        higher_is_better=False,
    )
    return {
        "tau2": result.tau2 / unit**2,
        "i2": result.i2,
        "overall": {"superiority": {"statistic": result.overall.superiority.statistic}},
        **{
            name: [one / unit for one in getattr(result, name).values()][::-1]
            for name in ("shrunk", "shrunk_se")
        },
    }


RANDOM_EFFECTS.invariant(
    "unit-and-order",
    ours=analyze_estimates,
    reference=analyze_reversed_and_rescaled,
    against="The unit, the order of regions and the direction of benefit change nothing",
    tolerances=_tolerances(1e-10, "Rounding error."),
    cases=_with_method(_estimates(most=40)),
)

SUMMARIES = Requirement(
    "MA-03",
    statement="Hazard ratios with limits or events, and responders per arm, give the right estimates and "
    "variances.",
    source="Ren and Xu, sections 2.3.1 and 2.3.2; Schoenfeld (1981)",
    risk="High: every later figure rests on them.",
    covers=["pymrct.analyze"],
)


@st.composite
def _tables(draw: st.DrawFn) -> dict[str, Any]:
    rows, counts = [], draw(st.booleans())
    for number in range(draw(st.integers(2, 6))):
        row: dict[str, Any] = {"region": f"R{number}"}
        if counts:
            for arm in ("treatment", "control"):
                row[f"n_{arm}"] = draw(st.integers(1, 500))
                row[f"responders_{arm}"] = draw(st.integers(0, row[f"n_{arm}"]))
        else:
            hr, factor = draw(st.integers(20, 400)) / 100, draw(st.integers(110, 500)) / 100
            row |= {"hr": hr, "lower": round(hr / factor, 2), "upper": round(hr * factor, 2)}
        rows.append(row)
    return {"data": pd.DataFrame(rows)} | (
        {} if counts else {"level": draw(st.sampled_from([0.95, 0.9, 0.975]))}
    )


SUMMARIES.against_r(
    "summaries",
    ours=analyze_table,
    r="metafor.R::summaries",
    packages=["metafor"],
    tolerances=relative(1e-12, "Closed forms.", floor=1e-15),
    cases=_tables(),
)


def _schoenfeld(data: dict[str, Any], ratio: float) -> dict[str, Any]:
    share = Fraction(ratio) / (1 + Fraction(ratio))
    return {"variance": [float(1 / (events * share * (1 - share))) for events in data["events"]]}


SUMMARIES.computed(
    "events",
    "independent",
    ours=analyze_table,
    reference=_schoenfeld,
    against="1 / (events × p × (1 − p)), where p is the share of patients on treatment",
    tolerances=relative(1e-12, "Closed forms."),
    fixed=[{"data": _LEADER, "ratio": ratio} for ratio in (1, 2, 0.5, 1.5)],
)

VERDICTS = Requirement(
    "MA-04",
    statement="Methods 1 and 2 are judged on the shrunken estimates, and under fixed effects on the "
    "observed ones, measured from the margin for non-inferiority and from 0 for superiority.",
    source="Ren and Xu, eq. 11 and the end of section 2.2",
    risk="High: a region is wrongly called consistent, or inconsistent.",
    covers=["pymrct.analyze"],
)


def _verdicts(
    estimate: Sequence[float], se: Sequence[float], tau2: str, margin: float, retention: float
) -> dict[str, Any]:
    def claims(regional: Sequence[float], overall: float) -> dict[str, Any]:
        return {
            name: {
                "method1": [one - null >= retention * (overall - null) for one in regional],
                "method2": [one >= null for one in regional],
            }
            for name, null in (("superiority", 0), ("non_inferiority", -margin))
        }

    random = precise_analysis(estimate, se, tau2)
    fixed = math.fsum(y / s**2 for y, s in zip(estimate, se, strict=True)) / math.fsum(s**-2 for s in se)
    return {
        "overall": claims(random["shrunk"], random["overall"]["estimate"]),
        "fixed": claims(estimate, fixed),
    }


@st.composite
def _judged(draw: st.DrawFn) -> dict[str, Any]:
    case = draw(_with_method(_estimates(most=5, units=0)))
    # Irrational offsets keep the cases off the criteria's boundaries, where rounding would decide.
    case["estimate"] = [one + math.e / 100 for one in case["estimate"]]
    margin = draw(st.integers(1, 30)) * math.pi / 30
    return case | {"margin": margin, "retention": draw(st.sampled_from([0.5, 0.0, 0.3, 0.8]))}


VERDICTS.computed(
    "verdicts",
    "high-precision",
    ours=analyze_estimates,
    reference=_verdicts,
    against="The criteria, applied to estimates from mpmath",
    tolerances=exact("Decisions."),
    cases=_judged(),
)
