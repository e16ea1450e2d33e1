"""The endpoints' scales, and their estimators on regions that lack something."""

import math
import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pymrct
from pymrct.design._plan import assumptions_of
from pymrct.errors import NoEstimateError
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.checks import Requirement, exact, relative
from pymrct.validation.checks._rules import Limit, check_limits
from pymrct.validation.references import _contrasts

SCALES = Requirement(
    "EP-42",
    statement="Effects, limits and margins go back to the endpoint's own scale, and an earlier effect "
    "becomes the treatment rate that has it.",
    source="The definitions of the measures",
    risk="High: an effect that is reported or borrowed on the wrong scale.",
    covers=["pymrct.Binary", "pymrct.RiskRatio", "pymrct.OddsRatio"],
)


def on_its_scale(kind: str, higher: bool, margin: float) -> dict[str, Any]:
    table = {"control_rate": 0.4, "treatment_rate": 0.8 if higher else 0.1, "higher_is_better": higher}
    options: Any = {
        "superiority_margin": margin,
        "retention_scale": "effect" if kind == "binary" else "risk_reduction",
    }
    given = assumptions_of(
        pymrct.design_fixed_effects(read_endpoint({"type": kind, **table}), [0.5, 0.5], **options)
    )
    definition: Any = given.definition
    return {
        "null": definition.scale.null,
        "interval": definition.scale.interval(0.2, 0.1, 0.4),
        "rate": definition.for_effect(margin, table),
        "reach": np.array(definition.reach())[:, 0],
        "claim": definition.scale.to_beat(margin),
        "retained": given.retained,
    }


_BY_HAND = {
    ("binary", False, 0.1): {
        "null": 0,
        "interval": [-0.2, -0.4, -0.1],
        "rate": 0.5,
        "reach": [-0.4, 0.6],
        "claim": "a benefit of more than 0.1 in the risk difference",
        "retained": None,
    },
    ("risk_ratio", False, 0.7): {
        "null": 1,
        "interval": np.exp([-0.2, -0.4, -0.1]),
        "rate": 0.28,
        "reach": [-math.inf, math.log(2.5)],
        "claim": "a true risk ratio below 0.7 (a reduction of more than 30%)",
        "retained": "risk reduction (0.7 − risk ratio)",
    },
    ("odds_ratio", True, 1.5): {
        "null": 1,
        "interval": np.exp([0.2, 0.1, 0.4]),
        "rate": 0.5,
        "reach": [-math.inf, math.inf],
        "claim": "a true odds ratio above 1.5 (an increase of more than 50%)",
        "retained": "relative increase (odds ratio − 1.5)",
    },
}
SCALES.computed(
    "scales",
    "independent",
    ours=on_its_scale,
    reference=lambda kind, higher, margin: _BY_HAND[kind, higher, margin],
    against="The definitions, at a control rate of 0.4",
    tolerances=relative(1e-14, "Rounding error."),
    fixed=[{"kind": kind, "higher": higher, "margin": margin} for kind, higher, margin in _BY_HAND],
)
SCALES.computed(
    "count-defaults",
    "independent",
    ours=lambda: pymrct.design_random_effects(pymrct.RateRatio(0.5, control_rate=2), [0.5, 0.5], tau=0).omega,
    reference=lambda: {"Region 1": 1 / 1 + 1 / 2},
    against="One over each arm's mean, for Poisson counts in one unit of time",
    tolerances=relative(1e-14, "Rounding error."),
    fixed=[{}],
)

EDGES = Requirement(
    "EP-43",
    statement="An RMST's horizon is by default the longest that every region allows, and its primary "
    "estimate takes the regions in which a difference is known. Whatever a region's estimator leaves out or "
    "adds is named in a note.",
    source="survRM2's rule for the largest horizon, and docs/analysis.md",
    risk="High: a result for another horizon, or other terms, than the reader is told.",
    covers=["pymrct.analyze"],
)
_TIMES = {
    "A": ([1, 2, 4, -9], [3, -4, 5, -10]),
    "B": ([1, -2, 3, 5], [2, 4, -6, -8]),  # Control ends in an event, so both curves are known until 8.
    "late": ([7, -9], [7, -9, -11]),
    "short": ([1, -2], [1, -3]),
    "one arm": ([1, -9], []),
}
"""Each region's control and treatment arm. A censored time is negative."""


def _followed(regions: list[str]) -> pd.DataFrame:
    rows = [
        (region, arm, abs(time), int(time > 0))
        for region in regions
        for arm, times in enumerate(_TIMES[region])
        for time in times
    ]
    return pd.DataFrame(rows, columns=["region", "arm", "time", "event"])


def _named(notes: Any, phrase: str) -> list[str]:
    """What the notes with this phrase have in quotes."""
    return sorted({name for note in notes if phrase in note for name in re.findall(r"'([^']+)'", note)})


def restricted(regions: list[str], **options: Any) -> dict[str, Any]:
    result: Any = pymrct.analyze(
        _followed(regions), endpoint="rmst", control=0, variance="nelson_aalen", **options
    )
    return {
        "horizon": result.horizon,
        "estimate": [*result.estimate.values()],
        "primary": [result.primary.estimate, result.primary.se],
        "limited by": _named(result.notes, "The horizon is"),
        "left out": _named(result.notes, "The primary estimate leaves out"),
    }


def _restricted_by_hand(regions: list[str], horizon: float = 8, **_options: Any) -> dict[str, Any]:
    """Until 7, the late region has no event: its difference is 0, and has no variance."""
    found = {name: _contrasts.contrast(_followed([name]), "rmst", horizon, "nelson_aalen") for name in "AB"}
    sizes = np.array([8, 8]) / (16 + 5 * ("late" in regions))
    estimate, se = np.transpose([*found.values()])
    return {
        "horizon": horizon,
        "estimate": [found[name][0] if name in found else None for name in regions],
        "primary": [sizes @ estimate, np.hypot(*(sizes * se))],
        "limited by": ["B"] if horizon == 8 else [],
        "left out": sorted({"short", "one arm"} & {*regions}),
    }


EDGES.computed(
    "horizon-and-regions",
    "independent",
    ours=restricted,
    reference=_restricted_by_hand,
    against="The Kaplan–Meier areas, written out",
    tolerances=relative(1e-12, "Closed forms."),
    fixed=[
        {"regions": ["A", "B"]},
        {"regions": ["A", "B"], "allow_unestimable": True},
        {"regions": list(_TIMES), "horizon": 7, "allow_unestimable": True},
    ],
)

_OF_PRIMARY = "in the trial, and was left out of the primary model"
_REMARKS = ["does not vary", "follows from the other terms", "½ was added", "dispersion is 0", "has an event"]
_REMARKS += [_OF_PRIMARY]


def remarks(endpoint: str, outcomes: list[int], **options: Any) -> dict[str, Any]:
    """Of twelve patients in each of two regions. The outcomes are those of A, and those of B are varied."""
    x = np.tile([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8], 2)
    values = np.array([*outcomes, 0, 0, 9, 1, 0, 7, 8, 0, 0, 12, 0, 1])
    data = pd.DataFrame({"region": np.repeat(["A", "B"], 12), "arm": np.tile([0, 1], 12), "x": x})
    data = data.assign(
        twice=2 * x,
        stage=[*"aaabbbcccabc"] * 2,
        site=[0] * 12 + [0, 1, 1] * 4,
        frail=np.tile([1, 1] + [0] * 10, 2),
    )
    if endpoint == "hazard_ratio":
        data = data.assign(time=np.arange(24) * 7 % 11 + 1, event=np.minimum(values, 1))
    else:
        data["outcome"] = np.minimum(values, 1) if endpoint == "odds_ratio" else values
    notes = pymrct.analyze(data, endpoint=endpoint, control=0, higher_is_better=True, **options).notes
    return {"notes": {phrase: ", ".join(_named(notes, phrase)) for phrase in _REMARKS}}


_STEADY = [2, 3, 2, 2, 3, 3, 2, 3, 2, 2, 3, 2]
_REMARKED: dict[str, tuple[dict[str, Any], dict[str, str]]] = {
    "idle covariates": (
        {"endpoint": "normal", "outcomes": _STEADY, "covariates": ["x", "twice", "site", "stage"]},
        {"does not vary": "A, site", "follows from the other terms": "A, B, twice", _OF_PRIMARY: "twice"},
    ),
    "an empty cell": ({"endpoint": "odds_ratio", "outcomes": [1, 1, 0, 1] * 3}, {"½ was added": "A"}),
    "steady counts": (
        {"endpoint": "rate_ratio", "outcomes": _STEADY, "covariates": ["x"]},
        {"dispersion is 0": "A"},
    ),
    "Poisson counts": (
        {"endpoint": "rate_ratio", "outcomes": _STEADY, "covariates": ["x"], "variance": "poisson"},
        {},
    ),
    "a category without events": (
        {"endpoint": "hazard_ratio", "outcomes": _STEADY, "covariates": ["frail"]},
        {"has an event": "1, B", "does not vary": "B, frail"},
    ),
}
EDGES.computed(
    "notes",
    "independent",
    ours=lambda trial: remarks(**_REMARKED[trial][0]),
    reference=lambda trial: {"notes": dict.fromkeys(_REMARKS, "") | _REMARKED[trial][1]},
    against="The regions and the covariates that were built to need each note",
    tolerances=exact("Names."),
    fixed=[{"trial": trial} for trial in _REMARKED],
)


def _effects(endpoint: str, change: Any = pd.DataFrame.copy, **options: Any) -> list[float]:
    """Of patients among whom nobody who is frail or old has an event, after a ``change`` to their table."""
    random, at = np.random.RandomState(0), np.arange(80)
    data = pd.DataFrame({"region": np.repeat(["A", "B"], 40), "arm": at % 2, "site": at // 2 % 2})
    data = data.assign(
        x=random.randint(20, size=80), frail=at % 7 == 0, old=at % 9 == 0, time=random.rand(80)
    )
    data = data.assign(outcome=random.randint(2, size=80), event=~(data["frail"] | data["old"]))
    result: Any = pymrct.analyze(change(data), endpoint=endpoint, control=0, higher_is_better=True, **options)
    return [*result.estimate.values(), *result.se.values(), result.primary.estimate, result.primary.se]


def _rescaled(endpoint: str, x: str) -> list[float]:
    return _effects(endpoint, lambda data: data.eval(f"x = {x}"), covariates=["x", "site"])


def _by_country(stratum: str) -> list[float]:
    names = {"region": "country", "site": stratum}
    return _effects("binary", lambda data: data.rename(columns=names), region="country", strata=[stratum])


def _rmst_totals(*regions: str) -> list[float]:
    """An adjusted primary estimate and its standard error, times the patients."""
    data = _followed([*regions])
    options: Any = {"endpoint": "rmst", "horizon": 7, "covariates": ["x"], "allow_unestimable": True}
    primary: Any = pymrct.analyze(data.assign(x=data.index % 3), control=0, **options).primary
    return [len(data) * primary.estimate, len(data) * primary.se]


_ALIKE = {
    "a far origin": [partial(_rescaled, "binary", x) for x in ("x + 1e15", "x")],
    "a small unit": [partial(_rescaled, "odds_ratio", x) for x in ("x * 1e-100", "x")],
    "a large unit": [partial(_rescaled, "rate_ratio", x) for x in ("x * 1e100", "x")],
    "a stratum named region": [partial(_by_country, name) for name in ("region", "site")],
    "no event before the horizon": [partial(_rmst_totals, "A", "B", *more) for more in (["late"], [])],
    "two categories without events": [
        partial(_effects, "hazard_ratio", covariates=["frail", "x", "old"]),
        partial(_effects, "hazard_ratio", lambda data: data.query("event"), covariates=["x"]),
    ],
}
EDGES.invariant(
    "adjusted",
    ours=lambda trial: _ALIKE[trial][0](),
    reference=lambda trial: _ALIKE[trial][1](),
    against="A covariate's scale, a stratum's name and patients without events add nothing to an estimate",
    tolerances=relative(1e-9, "Iterated fits."),
    fixed=[{"trial": trial} for trial in _ALIKE],
)


def _counted_in(case: tuple[float, int]) -> Any:
    """A unit of time, and each arm's last count. With 7, the counts are in proportion to the time at risk."""
    data = pd.DataFrame({"region": np.repeat(["A", "B"], 6), "arm": np.arange(12) % 2})
    data = data.assign(outcome=[1, 3, case[1]] * 4, exposure=np.tile([1, 3, 7], 4) * case[0])
    return pymrct.analyze(data, endpoint="rate_ratio", control=0)


def _per_arm(ratio: float) -> Any:
    endpoint = pymrct.HazardRatio(ratio, control_hazard=0.1, follow_up=1e-30, variance="per_arm")
    return pymrct.design_fixed_effects(endpoint, [0.5, 0.5], n_control=100)


_ARMS = [1, 1, 0, 0]
_LIMITS = {
    "a count each": Limit(lambda n: pymrct.rate_ratio([1] * n, _ARMS, [1, 2, 3, 4]), [4], [3], None),
    "an exposure each": Limit(lambda n: pymrct.rate_ratio([1, 2, 3, 4], _ARMS, [1] * n), [4], [3], None),
    "a time each": Limit(lambda n: pymrct.rmst_difference(np.arange(n) + 1, [1] * n, _ARMS), [4], [3], None),
    "counts that vary": Limit(_counted_in, [[1e-14, 6], [1e14, 6]], [[1e9 / 7, 7]], None, NoEstimateError),
    "events in each arm": Limit(_per_arm, [0.5], [1e-300], "endpoint"),
    "a final efficacy bound": Limit(
        lambda z: pymrct.Looks([0.3, 0.6], efficacy=z), [[None, None, 2]], [[3, 3, None]], "efficacy"
    ),
}
check_limits(EDGES, "limits", _LIMITS)
