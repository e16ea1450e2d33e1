"""Kaplan–Meier medians and log-log limits, against survfit."""

from typing import Any

import pandas as pd
from hypothesis import strategies as st

import pymrct
from pymrct.validation.cases import _countries
from pymrct.validation.cases import _estimators as cases
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.strategies import survival_data

_SAME = relative(1e-8, "A closed form on both sides, so rounding error only.", floor=1e-12)
_TRAPS: dict[str, tuple[list[int], list[int]]] = {
    "flat at one half": ([1, 2, 5, 9], [1, 1, 1, 1]),
    "flat at one half, with censoring": ([1, 2, 3, 4, 7, 9], [1, 1, 1, 0, 1, 0]),
    "flat at one half to the end": ([1, 2, 5, 9], [1, 1, 0, 0]),
    "one half only up to rounding": (list(range(1, 25)), [1] * 24),
    "not reached": ([1, 2, 3, 4, 5], [0, 1, 0, 0, 0]),
    "no events": ([1, 2, 3], [0, 0, 0]),
    "straight to zero": ([1, 2, 2], [0, 1, 1]),
}


def regional_medians(data: pd.DataFrame, alpha: float) -> dict[str, Any]:
    table = pymrct.analyze(data, endpoint="hazard_ratio", control=0, alpha=alpha).medians()
    return {name: table[name].tolist() for name in table.columns}


MEDIANS = Requirement(
    "KM-01",
    statement="Median times and their limits, on the log and the log-log scale, are those that survfit "
    "prints, also where the curve rests at one half or never reaches it.",
    source="Brookmeyer and Crowley (1982)",
    risk="High: medians are quoted in study reports and labels.",
    covers=["pymrct.kaplan_meier", "pymrct.analyze"],
    excludes="SAS itself, which was not run.",
)
MEDIANS.against_r(
    "median",
    ours=pymrct.kaplan_meier,
    r="medians.R::curve",
    packages=["survival"],
    tolerances=_SAME,
    cases=st.builds(
        lambda case, level, transform: case | {"level": level, "transform": transform},
        cases.one_group(),
        st.sampled_from([0.95, 0.8]),
        st.sampled_from(["log_log", "log"]),
    ),
    fixed={
        f"{label}, {transform}": {"time": time, "event": event, "level": 0.95, "transform": transform}
        for label, (time, event) in _TRAPS.items()
        for transform in ("log", "log_log")
    },
)
for _name, _data, _recorded, _cost in (
    ("by-region", survival_data(regions=3, max_per_arm=20), 10, 5),
    ("countries", st.builds(_countries.estimable, _countries.SEEDS, st.just("hazard_ratio")), 3, 25),
):
    MEDIANS.against_r(
        _name,
        ours=regional_medians,
        r="medians.R::by_region",
        packages=["survival"],
        tolerances=_SAME,
        cases=st.fixed_dictionaries({"data": _data, "alpha": st.sampled_from([0.025, 0.1])}),
        recorded=_recorded,
        cost=_cost,
    )
