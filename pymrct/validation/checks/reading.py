"""Reading a table: which columns and rows give each region's effect.

Each check writes known trial results out in the form of a real table, and expects to get them back.
"""

import math
from statistics import NormalDist
from typing import Any

import pandas as pd
from hypothesis import strategies as st

import pymrct
from pymrct.errors import InputError
from pymrct.validation.checks import Requirement, exact, relative

_NAMES = ("Asia", "Europe", "North America")
_SAME = relative(1e-9, "Nothing is rounded, so only floating-point error remains.")
_RESULT = st.tuples(st.floats(0.2, 1.0) | st.floats(-1.0, -0.2), st.floats(0.05, 0.3))
_TRIALS = st.fixed_dictionaries({"results": st.lists(_RESULT.map(list), min_size=3, max_size=3)})
Results = list[list[float]]
"""Each region's log hazard ratio and its standard error."""


def _found(table: pd.DataFrame, **options: Any) -> dict[str, Any]:
    """With the number of regions, since a comparison passes over those that the reference lacks."""
    result = pymrct.analyze(table, **options)
    return {"regions": len(result.regions), "effect": dict(result.estimate), "se": dict(result.se)}


def _known(results: Results) -> dict[str, Any]:
    return {
        "regions": len(_NAMES),
        "effect": {name: -log for name, (log, _) in zip(_NAMES, results, strict=True)},
        "se": {name: se for name, (_, se) in zip(_NAMES, results, strict=True)},
    }


def _columns(results: Results, level: float = 0.95) -> dict[str, list[Any]]:
    z = NormalDist().inv_cdf((1 + level) / 2)
    return {
        "region": list(_NAMES),
        "log": [log for log, _ in results],
        "se": [se for _, se in results],
        "z": [log / se for log, se in results],
        "hr": [math.exp(log) for log, _ in results],
        "lower": [math.exp(log - z * se) for log, se in results],
        "upper": [math.exp(log + z * se) for log, se in results],
    }


def _table(results: Results, headers: dict[str, str], level: float = 0.95) -> pd.DataFrame:
    columns = _columns(results, level)
    return pd.DataFrame({"region": _NAMES} | {header: columns[name] for name, header in headers.items()})


_LIMITS = {"hr": "HR", "lower": "Lower", "upper": "Upper"}
_HAZARD_RATIO = {"endpoint": "hazard_ratio"}
_FORMS: dict[str, tuple[dict[str, str], dict[str, Any]]] = {
    "broom, exponentiated": ({"hr": "estimate", "se": "std.error", "z": "statistic"}, _HAZARD_RATIO),
    "broom": ({"log": "estimate", "se": "std.error", "z": "statistic"}, _HAZARD_RATIO),
    "coxph": ({"log": "coef", "hr": "exp(coef)", "se": "se(coef)", "z": "z"}, {}),
    "PHREG": ({"log": "Estimate", "se": "StdErr", "hr": "HazardRatio"}, {}),
    "week in a header": (_LIMITS | {"hr": "HR52"}, {}),
    "reported as ratios": ({"hr": "estimate", "se": "se"}, _HAZARD_RATIO | {"reported_as": "ratio"}),
    "reported as logs": ({"log": "estimate", "se": "se"}, _HAZARD_RATIO | {"reported_as": "log"}),
    "level": (_LIMITS, {"level": 0.9}),
    "ignore_columns": (_LIMITS | {"z": "se_log_hr"}, {"ignore_columns": ["se_log_hr"]}),
    "variance_from": (_LIMITS | {"z": "se_log_hr"}, {"variance_from": "interval"}),
}


def in_each_form(results: Results) -> dict[str, Any]:
    return {
        form: _found(_table(results, headers, options.get("level", 0.95)), **options)
        for form, (headers, options) in _FORMS.items()
    }


COLUMNS = Requirement(
    "TB-01",
    statement="The same regional results give the same effects and standard errors in each form that R, SAS "
    "and journals write, and under each option that says what the columns hold.",
    source="docs/tables.md",
    risk="High: a ratio that is read as a difference shows superiority for a harmful drug.",
    covers=["pymrct.analyze"],
    excludes="Headers and languages other than those listed in the checks.",
)
COLUMNS.computed(
    "forms",
    "independent",
    ours=in_each_form,
    reference=lambda results: dict.fromkeys(_FORMS, _known(results)),
    tolerances=_SAME,
    against="the results from which the tables were written",
    cases=_TRIALS,
    cost=10,
)


_EVENTS = [100, 400, 256]
_BY_EVENTS = [[log, 2 / math.sqrt(count)] for log, count in zip((-0.3, -0.1, 0.2), _EVENTS, strict=True)]


def from_events(**options: Any) -> dict[str, Any]:
    """The table's limits are 2% wider than its events imply, which is too little to be refused."""
    return _found(
        _table([[log, 1.02 * se] for log, se in _BY_EVENTS], _LIMITS).assign(events=_EVENTS), **options
    )


COLUMNS.computed(
    "second-variance",
    "independent",
    ours=from_events,
    reference=lambda **_options: _known(_BY_EVENTS),
    tolerances=_SAME,
    against="the variance of 4 over the events",
    fixed=[{"variance_from": "events"}, {"ignore_columns": ["Lower", "Upper"]}],
)


def among_other_rows(results: Results) -> dict[str, Any]:
    regions = _table(results, _LIMITS)
    others = regions[:2].assign(region=["Stage III", "Stage IV"])
    headings = [pd.DataFrame({"region": [name]}) for name in ("Stage", "Region")]
    countries = _table([[log, 3 * results[0][1]] for log, _ in results], _LIMITS)[:2]
    ways: dict[str, tuple[list[pd.DataFrame], dict[str, Any]]] = {
        "regions": ([others, regions], {"regions": list(_NAMES)}),
        "where": ([others.assign(part="a"), regions.assign(part="b")], {"where": {"part": "b"}}),
        "where blank": ([others.assign(part="a"), regions], {"where": {"part": ""}}),
        "factor": ([others.assign(part="Stage"), regions.assign(part="Region")], {}),
        "headings": ([headings[0], others, headings[1], regions], {}),
        "indents": ([regions[:1], countries.assign(region=["  Japan", "  China"]), regions[1:]], {}),
    }
    return {
        way: _found(pd.concat(rows, ignore_index=True), **options) for way, (rows, options) in ways.items()
    }


def _patients(responders: list[list[int]]) -> pd.DataFrame:
    """Each arm has 10 patients at week 24, and as many rows that the options must leave out."""
    rows = [
        (name, arm, visit, kind, ("CR", "PR")[place % 2] if place < (count if is_wanted else 9) else "PD")
        for name, counts in zip(_NAMES, responders, strict=True)
        for arm, count in zip(("Drug", "Placebo"), counts, strict=True)
        for visit, kind, is_wanted in (
            ("Week 24", "", True),
            ("Week 12", "", False),
            ("Week 24", "LOCF", False),
        )
        for place in range(10)
    ]
    return pd.DataFrame(rows, columns=["region", "arm", "AVISIT", "DTYPE", "AVALC"])


def chosen_patients(responders: list[list[int]]) -> dict[str, Any]:
    where = {"AVISIT": "Week 24", "DTYPE": ""}
    return _found(
        _patients(responders), endpoint="binary", response=["CR", "PR"], where=where, regions=_NAMES[1:]
    )


def rates_by_hand(responders: list[list[int]]) -> dict[str, Any]:
    rates = {
        name: (one / 10, other / 10) for name, (one, other) in zip(_NAMES[1:], responders[1:], strict=True)
    }
    return {
        "regions": len(rates),
        "effect": {name: p - q for name, (p, q) in rates.items()},
        "se": {name: math.sqrt((p * (1 - p) + q * (1 - q)) / 10) for name, (p, q) in rates.items()},
    }


ROWS = Requirement(
    "TB-02",
    statement="Only the rows of regions are analysed, each patient once: by the table's headings, factors "
    "and indents, or by the options regions and where. The option response names the responders.",
    source="docs/tables.md",
    risk="High: patients who count twice make a trial look more precise than it is.",
    covers=["pymrct.analyze"],
    excludes="Overlap that neither the labels nor a total reveal.",
)
ROWS.computed(
    "summaries",
    "independent",
    ours=among_other_rows,
    reference=lambda results: dict.fromkeys(
        ("regions", "where", "where blank", "factor", "headings", "indents"), _known(results)
    ),
    tolerances=_SAME,
    against="the regions' results, from before other rows were added",
    cases=_TRIALS,
    cost=10,
)
ROWS.computed(
    "patients",
    "independent",
    ours=chosen_patients,
    reference=rates_by_hand,
    tolerances=_SAME,
    against="risk differences from the counts that the patients were written from",
    cases=st.fixed_dictionaries(
        {
            "responders": st.lists(
                st.tuples(st.integers(5, 8), st.integers(2, 4)).map(list), min_size=3, max_size=3
            )
        }
    ),
    cost=5,
)

_WAYS_OUT = {
    "ratios as differences": "endpoint",
    "statistic": "ignore_columns",
    "second effect": "ignore_columns",
    "limits": "variance_from",
    "twice": "regions",
}


def refusals(results: Results) -> dict[str, str | None]:
    """The option that each faulty table's error is about."""
    own, logs = _columns(results), _table(results, {"log": "log_hr", "se": "se"})
    events = pd.DataFrame(
        {"region": [*_NAMES, "A", "B", "Overall"], "hr": 0.8, "events": [50, 50, 50, 75, 75, 150]}
    )
    tables = (
        _table(results, _FORMS["broom, exponentiated"][0]),
        logs.assign(z=[2 * abs(z) + 5 for z in own["z"]]),
        logs.assign(hr=[ratio + 2.001 for ratio in own["hr"]]),
        _table(results, _LIMITS).assign(se_log_hr=[9 * se + 1e-4 for se in own["se"]]),
        events,
    )
    found: dict[str, str | None] = dict.fromkeys(_WAYS_OUT)
    for fault, table in zip(_WAYS_OUT, tables, strict=True):
        try:
            pymrct.analyze(table)
        except InputError as error:
            found[fault] = error.field
    return found


CONTRADICTIONS = Requirement(
    "TB-03",
    statement="A reading that the table's statistics, limits, second effect or Overall row contradict is "
    "refused, with the option that settles it.",
    source="docs/tables.md",
    risk="High: a misread table gives a confident wrong verdict.",
    covers=["pymrct.analyze"],
    excludes="Differences that rounding, covariates or another test may explain.",
)
CONTRADICTIONS.invariant(
    "refusals",
    ours=refusals,
    reference=lambda **_case: _WAYS_OUT,
    tolerances=exact("An error names its option or it does not."),
    against="the option that settles each planted fault",
    fixed=[
        {"results": [[0.3857, 0.1385], [0.2477, 0.1384], [0.1541, 0.1487]]},
        {"results": [[-0.4312, 0.1473], [-0.1744, 0.0972], [0.0317, 0.1793]]},
    ],
)
