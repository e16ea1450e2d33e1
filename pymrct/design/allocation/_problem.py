"""An allocation as an integer programme. Sizes count randomisation blocks, with regions on the last axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.design.allocation._forms import FORMS, in_form
from pymrct.design.allocation._models import Box, Model

MOST_BLOCKS = 10**7
"""Per region. The search is complete only within this limit."""


class Requirement(NamedTuple):
    """One condition on one region or pool. ``kind`` is the argument of ``allocate`` that set it."""

    kind: str
    name: str
    members: tuple[bool, ...]
    bound: float


KINDS = {
    "min_consistency": "CP at least",
    "min_raw_consistency": "CP of the raw estimate at least",
    "min_joint_consistency": "joint CP at least",
    "min_unconditional_consistency": "unconditional CP at least",
    "min_own_weight": "weight on own data at least",
    "min_share": "share at least",
    "max_share": "share at most",
    "min_patients": "patients at least",
    "max_patients": "patients at most",
    "max_total": "patients at most",
}


def counts_patients(kind: str) -> bool:
    """Whether a requirement's bound is a number of patients, and not a proportion."""
    return kind.endswith(("patients", "total"))


def bound_text(kind: str, name: str, bound: float) -> str:
    """A requirement, for people."""
    return f"{name}: {KINDS[kind]} " + (f"{bound:.0f}" if counts_patients(kind) else f"{100 * bound:.4g}%")


@dataclass(frozen=True)
class Problem:
    """Minimise ``costs @ sizes`` over whole sizes that meet every requirement."""

    model: Model
    needed: float
    """The mean of the z statistic that the power requires, or 0 to ask for no power."""
    requirements: Sequence[Requirement]
    costs: FloatArray
    block: int
    """Patients in a block."""
    budget: float = math.inf
    """The most that an answer may cost."""

    def select(self, *kinds: str) -> tuple[FloatArray, FloatArray]:
        """The members and the bounds of the requirements of these kinds, in the order of the kinds."""
        chosen = [item for kind in kinds for item in self.requirements if item.kind == kind]
        members = np.array([item.members for item in chosen], dtype=float).reshape(-1, len(self.costs))
        return members, np.array([item.bound for item in chosen])

    @cached_property
    def shares(self) -> tuple[tuple[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]:
        """The members and the bounds of the floors on shares, and of the caps."""
        return self.select("min_share"), self.select("max_share")

    @cached_property
    def planes(self) -> tuple[FloatArray, FloatArray]:
        """The floors and caps, as (A, b) with A @ sizes ≥ b."""
        (above, floors), (below, caps) = self.select("min_patients"), self.select("max_patients", "max_total")
        (over, least), (under, most) = self.shares
        rows = np.vstack([above, -below, over - least[:, None], most[:, None] - under])
        counts = [np.ceil(floors / self.block), -np.floor(caps / self.block)]
        # The allowance keeps a share of exactly 10% from failing on the binary form of 0.1.
        return rows, np.concatenate([*counts, np.full(len(least) + len(most), -1e-8)])

    @cached_property
    def _targets(self) -> tuple[FloatArray, FloatArray, BoolArray]:
        members, bounds = self.select("min_consistency", "min_raw_consistency")
        return members, bounds, np.arange(len(bounds)) >= len(self.select("min_consistency")[1])

    @cached_property
    def _weights(self) -> tuple[FloatArray, FloatArray]:
        return self.select("min_own_weight")

    @cached_property
    def _forms(self) -> list[tuple[str, FloatArray, FloatArray]]:
        asked = [(form, *self.select(f"min_{form}_consistency")) for form in FORMS]
        return [row for row in asked if len(row[2])]

    @cached_property
    def step(self) -> float:
        """The least by which one allocation can be cheaper than another."""
        exact = [Fraction(cost).limit_denominator(10**4) for cost in self.costs]
        if not np.allclose(np.array(exact, dtype=float), self.costs, rtol=1e-14, atol=0):
            return 1e-7 * float(self.costs.min())
        common = math.lcm(*(cost.denominator for cost in exact))
        return math.gcd(*(int(cost * common) for cost in exact)) / common

    def statistical_slack(self, box: Box) -> FloatArray:
        """By how much each CP and own-data weight exceeds its target, at best within each box."""
        (members, targets, raw), (weighted, weights) = self._targets, self._weights
        slack = [np.empty((len(box.low), 0))]
        if len(targets):
            slack.append(self.model.consistency(box, members, raw) - targets)
        if len(weights):
            slack.append(self.model.own_weight(box, weighted) - weights)
        slack += [in_form(self.model, box, groups, form) - bounds for form, groups, bounds in self._forms]
        return np.hstack(slack)

    def slack(self, sizes: FloatArray) -> FloatArray:
        """Every requirement as a smooth function of real sizes, which is 0 or more where it is met."""
        rows, bounds = self.planes
        power = self.model.noncentrality(sizes) - self.needed
        linear = (sizes @ rows.T - bounds) / sizes.sum(-1, keepdims=True)
        return np.column_stack([power, linear, 10 * self.statistical_slack(Box(sizes, sizes))])

    def feasible(self, sizes: FloatArray) -> FloatArray:
        """Those of these allocations that meet every requirement."""
        rows, bounds = self.planes
        sizes = sizes[((sizes >= 1) & (sizes <= MOST_BLOCKS)).all(-1)]
        sizes = sizes[(sizes @ rows.T >= bounds).all(-1) & (self.model.noncentrality(sizes) >= self.needed)]
        return sizes[(self.statistical_slack(Box(sizes, sizes)) >= 0).all(-1)]
