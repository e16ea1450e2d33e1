"""How one region's consistency, and the whole trial's size, depend on that region's fraction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import round_up_all
from pymrct._result import Plottable, Result, Summary, Table, percent
from pymrct.design._calendar import effective_size
from pymrct.design._plan import Plan, assumptions_of
from pymrct.design.allocation._models import Box, Model
from pymrct.design.allocation._monitored import model_of
from pymrct.design.allocation._problem import bound_text
from pymrct.design.fixed._design import assumptions_at, rest_of
from pymrct.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = np.arange(1, 96) / 100
_SCANNED = np.linspace(-21, 21, 1681)
"""Logits of fractions, from 1e-9 to 1 − 1e-9."""
_SCANNED_WITH_LOOKS = np.r_[-21, -14, -10, -7:7.1:0.5, 10, 14, 21]


@dataclass(frozen=True, repr=False, eq=False)
class FractionCurve(Result, Plottable):
    """The result of :func:`fraction_curve`. The arrays run over ``fractions``, from 1% to 95%."""

    plan: Plan
    region: str
    requirements: dict[str, float]
    """The arguments ``min_consistency``, ``min_raw_consistency`` and ``min_own_weight`` that were given."""
    intervals: tuple[tuple[float, float], ...]
    """Every range of fractions that meets the requirements. An end at 0 or 1 is not itself included."""
    fractions: FloatArray
    n_total: FloatArray
    """NaN where no size has the power."""
    consistency: FloatArray
    raw_consistency: FloatArray
    own_weight: FloatArray

    def _columns(self) -> dict[str, FloatArray]:
        names = ("n_total", "consistency", "raw_consistency", "own_weight")
        return {"fraction": self.fractions, **{name: getattr(self, name) for name in names}}

    def to_frame(self) -> pd.DataFrame:
        """A row per fraction."""
        import pandas as pd

        return pd.DataFrame(self._columns()).astype({"n_total": "Int64"})

    def _fields(self) -> dict[str, Any]:
        names = ("region", "requirements", "intervals", "plan")
        return {name: getattr(self, name) for name in names} | self._columns()

    def _summary(self) -> Summary:
        asked = [bound_text(kind, self.region, bound) for kind, bound in self.requirements.items()]
        ranges = ", and ".join(f"{low:.4g} to {high:.4g}" for low, high in self.intervals) or "none"
        columns = ["Fraction", "Total size", "CP", "CP of raw estimate", "Weight on own data"]
        rows = [
            [f"{fraction:g}", "n/a" if np.isnan(size) else f"{size:.0f}", *map(percent, probabilities)]
            for fraction, size, *probabilities in zip(*self._columns().values(), strict=True)
            if round(100 * fraction) in (1, 5, 15) or round(100 * fraction) % 10 == 0
        ]
        width = len(columns) if self.plan.model == "random" else 3
        rule = "is fixed" if self.plan.size_given else "is solved anew for the power"
        setting = f"The other regions keep their proportions to each other, and the total size {rule}."
        if retained := assumptions_of(self.plan).retained:
            setting += f" Method 1 is applied to the {retained}."
        if self.plan.n_to_enrol > self.plan.n_enrolled:
            setting += " The size is that which remains after dropout: more must be enrolled."
        if self.plan.extension is not None:
            setting += " The curve is for the global trial, without the extension cohort."
        answer = (
            f" The shares that meet the requirements ({'; '.join(asked)}) are: {ranges}." if asked else ""
        )
        return Summary(
            title=f"{self.region}'s fraction, {self.plan.model} effects",
            inputs=[*self.plan._summary().inputs, *(("Requirement", text) for text in asked)],
            findings=[("Fractions that qualify", ranges)] if asked else [],
            tables=[Table("Along the curve", columns[:width], [row[:width] for row in rows])],
            notes=[setting],
            methods=f"The share of patients in {self.region} was varied. {setting}{answer}",
        )


def _along(plan: Plan, region: str) -> Callable[[FloatArray], dict[str, FloatArray]]:
    """The real n₀ and the region's probabilities, as a function of its fraction."""
    assumptions = assumptions_of(plan)
    members = np.array([[name == region for name in plan.regions]] * 2, dtype=float)
    others = np.array(list(plan.fractions.values())) * (1 - members[0])

    def values(fractions: FloatArray) -> dict[str, FloatArray]:
        shares = fractions[:, None] * members[0] + (1 - fractions[:, None]) * others / others.sum()
        if not rest_of(plan) or region in rest_of(plan):
            return under(model_of(assumptions), shares)
        rows = [*map(with_overall_held, shares)]
        return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}

    def with_overall_held(shares: FloatArray) -> dict[str, FloatArray]:
        moved = assumptions_at(plan, region, shares)
        row = under(model_of(moved or assumptions), shares[None])
        return row if moved else {name: np.full(1, np.nan) for name in row}

    def under(model: Model, shares: FloatArray) -> dict[str, FloatArray]:
        size = np.full(len(shares), float(effective_size(assumptions, plan.n_control)))
        if not plan.size_given:
            size = model.size(shares, assumptions.needed)
        box = Box(shares * size[:, None], shares * size[:, None])
        shrunken, raw = model.consistency(box, members, np.array([assumptions.random is None, True])).T
        weight = model.own_weight(box, members)[:, 0]
        return {"n_control": size, "consistency": shrunken, "raw_consistency": raw, "own_weight": weight}

    return values


def _non_negative_ranges(
    function: Callable[[FloatArray], FloatArray], scanned: FloatArray
) -> tuple[tuple[float, float], ...]:
    """Where on (0, 1) a function is 0 or more. Turning points join the scan, to catch narrow dips."""
    from scipy.optimize import brentq, minimize_scalar

    def at(x: float, sign: float = 1.0) -> float:
        return sign * float(function(expit(np.array([x])))[0])

    values = function(expit(scanned))
    rises = np.diff(values)
    turns = np.flatnonzero((rises[:-1] * rises[1:] < 0) & (np.abs(rises[:-1] - rises[1:]) > 1e-13))
    extremes = [
        minimize_scalar(
            at, bounds=(scanned[i], scanned[i + 2]), args=(-np.sign(rises[i]),), options={"xatol": 1e-9}
        ).x
        for i in turns
    ]
    points = np.sort(np.append(scanned, extremes))
    met = function(expit(points)) >= 0
    crossings = [brentq(at, points[i], points[i + 1], xtol=1e-13) for i in np.flatnonzero(np.diff(met))]
    edges = expit([-np.inf, *crossings, np.inf]).tolist()[0 if met[0] else 1 : None if met[-1] else -1]
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def fraction_curve(
    plan: Plan,
    region: str,
    *,
    min_consistency: float | None = None,
    min_raw_consistency: float | None = None,
    min_own_weight: float | None = None,
) -> FractionCurve:
    """Vary one region's fraction, and find every fraction that meets its requirements.

    Under random effects the CP falls and then rises with the fraction (Ren and Xu, Example 1), so the answer
    can be two ranges. The other regions keep their proportions to each other, and every region keeps its Ω.
    A size that was solved for the power is solved anew at each fraction, and a given size stays.

    Parameters
    ----------
    plan
        A plan of one trial, under either model.
    region
        The region whose fraction varies.
    min_consistency, min_raw_consistency, min_own_weight
        As in :func:`allocate`. Those given must all hold.

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.design_random_effects(mrct.Normal(0.25, sd=1), ["1/3"] * 3, tau=0.1, power=0.9)
    >>> [len(mrct.fraction_curve(plan, "Region 1", min_consistency=cp).intervals) for cp in (0.95, 0.968)]
    [1, 2]
    """
    if assumptions_of(plan).exact:
        raise InputError(
            "Exact probabilities jump with the counts and have no curve. Leave exact out of the plan.",
            field="exact",
        )
    assumptions_of(plan).definition.need_patients("A curve of sizes")
    along = _along(plan, _checks.choice("region", region, plan.regions))
    given = {
        "consistency": min_consistency,
        "raw_consistency": min_raw_consistency,
        "own_weight": min_own_weight,
    }
    bounds = {name: _checks.probability(f"min_{name}", b) for name, b in given.items() if b is not None}

    def slack(fractions: FloatArray) -> FloatArray:
        found = along(fractions)
        least = np.min([np.ones_like(fractions), *(found[name] - b for name, b in bounds.items())], axis=0)
        return np.where(np.isnan(found["n_control"]), -1, least)

    shown = along(_SHOWN)
    n_control = np.ceil(shown.pop("n_control"))
    if plan.size_given:
        n_control[:] = plan.n_control
    return FractionCurve(
        plan,
        region,
        {f"min_{name}": bound for name, bound in bounds.items()},
        _non_negative_ranges(slack, _SCANNED if plan.looks is None else _SCANNED_WITH_LOOKS),
        _SHOWN.copy(),
        n_control + round_up_all(plan.ratio * n_control),
        **shown,
    )
