"""The simulation study of Ren and Xu."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.simulation.compiled._layout import Scaled
from pymrct.simulation.samplers._tuning import tuning
from pymrct.validation.checks import Cell, Requirement, absolute, relative
from pymrct.validation.references import _simulation as references


def solved_rmst(weibull: bool, region: int, place: float) -> float:
    """How far the solved γ₁ or ν₁ misses an RMST at this ``place`` in its range, for a curve of the paper."""
    scale, early, late = 40 + 10 * region, 0.01 * (region + 1), 0.01 * (region + 2)
    start = pymrct.Weibull(1, scale) if weibull else pymrct.PiecewiseExponential([early, late], [10])
    solver = tuning(start, Scaled.SHAPE if weibull else Scaled.LAST_HAZARD, 80.0)
    wanted = solver.low + place * (solver.high - solver.low)
    factor = float(solver.factor(np.array(wanted)))
    found = (
        pymrct.Weibull(factor, scale)
        if weibull
        else pymrct.PiecewiseExponential([early, late * factor], [10])
    )
    return references.area_under(found, 80) - wanted


def study(endpoint: dict[str, Any], regions: int, designs: int, redraw: Any = None) -> dict[str, float]:
    plan = pymrct.design_random_effects(read_endpoint(endpoint), [1 / regions] * regions)
    result = pymrct.three_step_study(plan, designs=designs, redraw=redraw, seed=1)
    return {
        "median_n_control": result.median_n_control,
        "mean_consistency": result.mean_consistency["Region 1"],
        "power_deviation": result.power_deviation,
        "consistency_deviation": result.consistency_deviation["Region 1"],
    }


def _row(label: str, case: dict[str, Any], *printed: float) -> Cell:
    names = ("median_n_control", "mean_consistency", "power_deviation", "consistency_deviation")
    return Cell(label, {"designs": 200} | case, dict(zip(names, printed, strict=True)))


STUDY = Requirement(
    "SI-06",
    statement="The three-step study reproduces the paper's simulation, and solves for its γ₁ and ν₁.",
    source="Ren and Xu, section 3",
    risk="Low: it informs no single trial.",
    covers=["pymrct.three_step_study"],
    excludes="The survival rows, which take minutes and differ in places: see the manual's page on the "
    "paper.",
)
STUDY.computed(
    "solving",
    "independent",
    ours=solved_rmst,
    reference=lambda **_case: 0.0,
    against="Quadrature of the solved curve",
    tolerances=absolute(1e-4, "The solver interpolates a table. The paper's differences are 2 to 13."),
    cases=st.fixed_dictionaries(
        {"weibull": st.booleans(), "region": st.integers(1, 4), "place": st.floats(0, 1)}
    ),
    cost=2,
)
_BINARY = {"type": "binary", "control_rate": 0.3, "treatment_rate": [0.9, 0.7, 0.5]}
_OF_200_DESIGNS = {
    "median_n_control": relative(0.15, "Three standard errors of the median of 200 designs."),
    "mean_consistency": absolute(0.015, "Two printed decimals, and the error of 200 designs."),
    "*_deviation": absolute(0.006, "The error of 200 designs, and the rounding of regional counts."),
}
STUDY.published(
    "tables",
    ours=study,
    against="Ren and Xu, Table 1, within the Monte Carlo error of 200 designs",
    tolerances=_OF_200_DESIGNS,
    cells=[
        _row(
            "normal, R = 3",
            {"endpoint": {"type": "normal", "effect": [0.6, 0.4, 0.2], "sd": 1}, "regions": 3},
            284,
            0.94,
            0.023,
            0.018,
        ),
        _row(
            "normal, R = 4",
            {"endpoint": {"type": "normal", "effect": [0.8, 0.6, 0.4, 0.2], "sd": 1}, "regions": 4},
            134,
            0.94,
            0.025,
            0.014,
        ),
    ],
)
STUDY.published(
    "binary-row",
    ours=study,
    against="Ren and Xu, Table 1, within the Monte Carlo error of 200 designs",
    inferred="response rates outside 0 to 1 are drawn again, which the paper does not state",
    tolerances=_OF_200_DESIGNS,
    cells=[
        _row(
            "binary, R = 3",
            {"endpoint": _BINARY, "regions": 3, "redraw": "impossible"},
            56,
            0.94,
            0.037,
            0.027,
        ),
    ],
)
