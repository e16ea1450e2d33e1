"""The fractions with which one region meets its targets."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

import pymrct
from pymrct._numerics.arrays import FloatArray
from pymrct.design.allocation._curve import _along
from pymrct.validation.cases._allocations import LOOK, RISK_REDUCTION, trial, trials
from pymrct.validation.checks import Requirement, absolute, exact, ignored, relative
from pymrct.validation.checks._allocating import arguments
from pymrct.validation.references._allocation import Trials
from pymrct.validation.references._staged_trials import trials_of

_QUADRATURE = absolute(1e-9, "The reference integrates with 48 or 120 Gauss nodes.")
_GRID = np.arange(1, 96) / 100
_QUANTITIES = ("consistency", "raw_consistency", "own_weight")


def _plan(regions: list[str], model: str, **case: Any) -> Any:
    if model == "fixed":
        del case["tau"]
    if "overall" in case:
        case["effect"] = {"overall": case.pop("overall"), regions[0]: case["effect"][0]}
    design: Any = pymrct.design_fixed_effects if model == "fixed" else pymrct.design_random_effects
    return design(fractions=dict(zip(regions, np.arange(1, 4) / 6, strict=True)), **arguments(**case))


def curve(bounds: Any, turn: float = 0.5, **case: Any) -> dict[str, Any]:  # noqa: ARG001
    found = pymrct.fraction_curve(_plan(**case), case["regions"][0], **bounds)
    frame = found.to_frame().astype(float)
    return {**frame, **{name: found.to_dict()[name] for name in ("intervals", "requirements")}}


def _values(case: dict[str, Any], fractions: FloatArray) -> dict[str, FloatArray]:
    """The size is NaN where none has the power."""
    shares = np.column_stack([fractions, 0.4 * (1 - fractions), 0.6 * (1 - fractions)])

    def at(size: FloatArray) -> Trials:
        return trials_of(case, size[:, None] * shares)

    size = np.full(len(shares), float(case.get("n_control", 1e13)))
    if "n_control" not in case:
        reached = at(size).power >= case["power"]
        for step in 16 / 2.0 ** np.arange(44):
            size = np.where(at(size / np.exp(step)).power >= case["power"], size / np.exp(step), size)
        size = np.where(reached, size, np.nan)
    found, whole = at(size), np.ceil(size)
    values = {name: found.value(name, case["regions"][0]) for name in _QUANTITIES}
    if case["model"] == "fixed":
        values["own_weight"] = np.ones(len(size))
    return values | {"n_control": size, "n_total": whole + np.ceil(np.round(case["ratio"] * whole, 9))}


def _with_overall_held(case: dict[str, Any], fractions: FloatArray) -> dict[str, FloatArray]:
    """With equal SDs, the overall effect is the regions' mean by their fractions."""
    own = case["effect"][0]
    rests = (case["overall"] - fractions * own) / (1 - fractions)
    rows = [
        _values(case | {"effect": [own, rest, rest]}, np.array([fraction]))
        for fraction, rest in zip(fractions, rests, strict=True)
    ]
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def curve_by_bisection(bounds: Any, turn: float = 0.5, **case: Any) -> dict[str, Any]:
    """A range that the grid could miss must hold the fraction ``turn``."""

    def met(values: dict[str, FloatArray]) -> Any:
        reached = [values[kind[4:]] >= bound for kind, bound in bounds.items()]
        return np.all([np.isfinite(values["n_total"]), *reached], axis=0)

    ends = np.geomspace(1e-9, 1e-2, 8)[:-1]
    points = np.r_[_GRID, turn, ends, 0.97, 0.99, 1 - ends]
    values, order = _values(case, points), np.argsort(points)
    points, inside = points[order], met(values)[order]
    edges = []
    for at in np.flatnonzero(np.diff(inside)):
        low, high = points[at : at + 2]
        for _ in range(4):
            tried = np.linspace(low, high, 11)
            passed = (met(_values(case, tried[1:-1])) == inside[at]).sum()
            low, high = tried[passed : passed + 2]
        edges.append((low + high) / 2)
    return {name: column[: len(_GRID)] for name, column in values.items() if name != "n_control"} | {
        "fraction": _GRID,
        "intervals": np.reshape([0] * int(inside[0]) + edges + [1] * int(inside[-1]), (-1, 2)),
        "requirements": bounds,
    }


_EXAMPLE = trial(0.25, [1.0] * 3, 0.1, power=0.9, regions=["B", "A", "C"])

CURVE = Requirement(
    "AL-02",
    statement="As one region's fraction varies, the size and the CPs are right, and the ranges of fractions "
    "that meet a target are complete, also where the CP is not monotone.",
    source="Ren and Xu, Example 1 and Figure S1",
    risk="Medium: a workable fraction overlooked, or one in the dip accepted.",
    covers=["pymrct.fraction_curve"],
)
CURVE.computed(
    "curve",
    "independent",
    ours=curve,
    reference=curve_by_bisection,
    against="Bisection for the size and the ends of the ranges, and numerical integration for the CPs",
    tolerances={
        "n_total": exact("A number of patients."),
        "intervals": absolute(2e-6, "The reference narrows a step of at most 0.02 by a factor of 10,000."),
        "*": _QUADRATURE,
    },
    cases=st.builds(
        lambda trial, bounds: {**trial, "bounds": bounds},
        trials(3, 0.3),
        st.fixed_dictionaries(
            {"min_consistency": st.floats(0.8, 0.9999)},
            optional={"min_raw_consistency": st.floats(0.6, 0.9), "min_own_weight": st.floats(0.01, 0.5)},
        ),
    ),
    fixed={
        "a dip": _EXAMPLE | {"bounds": {"min_consistency": 0.968}},
        "a narrow dip": _EXAMPLE | {"bounds": {"min_consistency": 0.96748227}, "turn": 0.7814},
        "a narrow window": trial(0.3, [1.0] * 3, 0.1, n_control=400, turn=0.305)
        | {"bounds": {"min_consistency": 0.995165, "min_own_weight": 0.37885}},
        "tiny and huge fractions": trial(0.3, [1.0] * 3, 0.1, n_control=400, ratio=1.1)
        | {"bounds": {"min_own_weight": 1e-4, "min_raw_consistency": 0.5}},
        "no power in a harmed region": trial([-0.3, 0.5, 0.5], [1.0] * 3, bounds={}),
        "a look": trial(0.4, [1.2, 0.8, 1], 0.1, **LOOK, n_control=120, bounds={"min_raw_consistency": 0.8}),
        "the risk reduction": trial(0.5, [1.5] * 3, 0.1, **RISK_REDUCTION, bounds={"min_own_weight": 0.1}),
    },
    cost=10,
)

_FEW = np.array([0.05, 0.4, 0.9])
CURVE.computed(
    "points",
    "independent",
    ours=lambda **case: _along(_plan(**case), "A")(_FEW),
    reference=lambda **case: (_with_overall_held if "overall" in case else _values)(case, _FEW),
    against="As the curve, at three fractions of further designs",
    tolerances={
        "n_total": ignored("These points have the real size, before it is rounded."),
        "n_control": relative(1e-9, "The size and the other regions' effect are found by iteration."),
        "*": _QUADRATURE,
    },
    fixed={
        "the overall effect held": trial([0.2], [1.0] * 3, overall=0.3),
        "little power": trial(0.2, [1.2, 0.8, 1], 0.1, n_control=20),
        "a look": trial(0.4, [1.2, 0.8, 1], 0.1, **LOOK),
        "no power with a look": trial([-0.3, 0.5, 0.5], [1.0] * 3, **LOOK),
    },
)


def held(fraction: float) -> dict[str, Any]:
    endpoint = pymrct.Binary(treatment_rate={"overall": 0.6, "A": 0.5}, control_rate=0.3)
    found = _along(pymrct.design_fixed_effects(endpoint, {"A": 0.2, "B": 0.8}), "A")(np.array([fraction]))
    return {name: np.isfinite(values).tolist() for name, values in found.items()}


def held_at_best(fraction: float) -> dict[str, Any]:
    """A is 0.1 below the overall rate, and B at most 0.4 above. Each counts by its information."""
    possible = (1 - fraction) * 0.4 / (0.3 * 0.7) > fraction * 0.1 / (0.3 * 0.7 + 0.5 * 0.5)
    return {name: [possible] for name in ("n_control", *_QUANTITIES)}


CURVE.computed(
    "held",
    "independent",
    ours=held,
    reference=held_at_best,
    against="A stated overall rate can be held only while the other region's rate stays below 1",
    tolerances=exact("A yes or a no."),
    fixed=[{"fraction": 0.88}, {"fraction": 0.91}],
)
