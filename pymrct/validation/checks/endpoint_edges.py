"""The endpoints' scales, and their estimators on regions that lack something."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

import pymrct
from pymrct.design._plan import assumptions_of
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.checks import Requirement, exact, relative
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

_REMARKS = ("does not vary", "follows from the other terms", "½ was added", "dispersion is 0", "has an event")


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
        {"does not vary": "A, site", "follows from the other terms": "A, B, twice"},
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
