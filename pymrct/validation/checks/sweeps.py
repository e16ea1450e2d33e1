"""Many random-effects designs at once."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

import pymrct
from pymrct.errors import InfeasibleDesignError
from pymrct.validation.cases import _designs as cases
from pymrct.validation.checks import Requirement, relative
from pymrct.validation.checks.random_effects import CLOSED_FORM, TOLERANCES, WHOLE, design

_SPREADS = (0.0, 0.5, 1.0, 4.0)
_POWERS = (1.0, 0.9)


def swept(effect: float, sd: list[float], tau: float, ratio: float, **options: Any) -> dict[str, Any]:
    """A grid of τ against effects, of which half the distance is a margin."""
    omega = [s * s * (1 + 1 / ratio) for s in sd]
    effects = effect * np.array(_POWERS)[:, None] - effect / 2
    grid = pymrct.sweep(effects, tau * np.array(_SPREADS), omega, margin=effect / 2, **options)
    names = ("feasible", "n_control", "consistency", "raw_consistency", "own_weight")
    return {name: getattr(grid, name).reshape(8, -1) for name in names}


def one_by_one(effect: float, tau: float, **case: Any) -> dict[str, Any]:
    rows = []
    for factor in _POWERS:
        for spread in _SPREADS:
            try:
                rows.append({"feasible": True, **design(effect=effect * factor, tau=tau * spread, **case)})
            except InfeasibleDesignError:
                rows.append({"feasible": False, "n_control": math.nan})
    missing = [math.nan] * len(case["sd"])
    columns = {name: [[row[name]] for row in rows] for name in ("feasible", "n_control")}
    regional = ("consistency", "raw_consistency", "own_weight")
    return columns | {name: [row.get(name, missing) for row in rows] for name in regional}


SWEEP = Requirement(
    "RE-04",
    statement="A sweep gives each design what it gets alone, and marks the infeasible ones.",
    source="Ren and Xu, eqs. 4 and 12",
    risk="Medium: a misleading sensitivity analysis.",
    covers=["pymrct.sweep"],
)
SWEEP.invariant(
    "sweep",
    ours=swept,
    reference=one_by_one,
    against="Each design of a sweep equals the single design, which RE-01 checks",
    tolerances={
        "n_control": WHOLE,
        "own_weight": relative(
            1e-11, "Near the limit of feasibility, rounding error in n₀ is magnified.", floor=1e-15
        ),
        "*": CLOSED_FORM,
    },
    cases=cases.normal_designs(),
)


def _grid(count: int, beaten: float) -> dict[str, Any]:
    """Each design has its own effect, shares, Ω and power. The first have no benefit, or too little."""
    first = np.linspace(0.1, 0.6, count)
    effect = np.append([-0.3, 0, 1e-7, 1e-6, 30], np.linspace(0.5, 0.05, count - 5))
    grid = {"effect": effect + beaten, "tau": np.where(effect > 0.01, 0.05, 0), "omega": 1 + first[:, None]}
    return grid | {"fractions": np.column_stack([first, 1 - first]), "power": 0.8 + first / 4}


def swept_rows(count: int, **options: Any) -> dict[str, Any]:
    grid = pymrct.sweep(**_grid(count, options.get("superiority_margin", 0)), **options)
    frame = grid.to_frame()
    return {
        "first": frame[:8],
        "patients": frame["n_control"][5:].sum(),
        "feasible": frame["feasible"].sum(),
        "columns": len(frame.columns),
        "last": [name for name in grid.to_dict() if name != "schema_version"][-1],
    }


def rows_by_formula(count: int, superiority_margin: float = 0) -> dict[str, Any]:
    """For two regions eq. 4 is a quadratic in n₀."""
    grid = _grid(count, superiority_margin)
    distance, tau2 = grid["effect"] - superiority_margin, grid["tau"] ** 2
    one, other = (grid["omega"] / grid["fractions"]).T
    with np.errstate(all="ignore"):
        needed = ((ndtri(0.975) + ndtri(grid["power"])) / distance) ** 2
        a, b, c = tau2 * (2 - needed * tau2), (one + other) * (1 - needed * tau2), needed * one * other
        size = np.ceil(2 * c / (b + np.sqrt(b * b + 4 * a * c)))
    feasible = (distance > 0) & (needed * tau2 < 2) & (size <= 1e14)
    columns = {"feasible": feasible, "n_control": np.where(feasible, size, np.nan)}
    columns |= {"fractions[Region 2]": grid["fractions"][:, 1], "omega[Region 1]": grid["omega"][:, 0]}
    return {
        "first": {name: values[:8] for name, values in columns.items()} | {"retention": [0.5] * 8},
        "patients": size[5:][feasible[5:]].sum(),
        "feasible": feasible.sum(),
        "columns": 15 if superiority_margin else 14,
        "last": "consistency",
    }


SWEEP.computed(
    "rows",
    "independent",
    ours=swept_rows,
    reference=rows_by_formula,
    against="The closed form for two regions, in up to 20,000 designs with their own shares and variances",
    tolerances=relative(1e-12, "Rounding error, in a size of 10¹³."),
    fixed=[{"count": 20_000}, {"count": 9, "superiority_margin": 0.25}],
)

_RATES: dict[str, Any] = {"alpha": [[0.01], [0.05]], "power": [0.7, 0.8, 0.9], "retention": [[0.3], [0.8]]}


def _by_rates() -> dict[str, Any]:
    grid = pymrct.sweep(0.3, 0.08, {"B": 8, "A": 2}, {"A": 0.3, "B": 0.7}, **_RATES)
    return {
        name: getattr(grid, name).reshape(6, -1) for name in ("n_control", "consistency", "raw_consistency")
    }


def _each_rate() -> dict[str, Any]:
    rows = [
        design(effect=0.3, sd=[1, 2], tau=0.08, fractions=[0.3, 0.7], **dict(zip(_RATES, rates, strict=True)))
        for rates in np.broadcast(*_RATES.values())
    ]
    return {name: [row[name] for row in rows] for name in ("n_control", "consistency", "raw_consistency")}


SWEEP.invariant(
    "rates",
    ours=_by_rates,
    reference=_each_rate,
    against="The same over levels, powers and retentions, with Ω by name",
    tolerances=TOLERANCES,
    fixed=[{}],
)
