"""Drawing the patients of many trials, and estimating each region's effect from them.

Arrays have a row per trial and a column per region. A last axis of 2 holds control and then treatment.
"""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from importlib import import_module
from typing import Any, Literal

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.endpoints._definition import Definition
from pymrct.errors import InputError

MOST_DRAWN = 10_000_000
"""Patients in one trial, where each is drawn."""
Purpose = Literal["simulation", "study", "patients"]
"""The paper's study tunes curves in its own way, and a table of patients goes on beyond an RMST's horizon."""
Columns = dict[str, Any]
"""The patients of one trial, ordered by region and then by arm, and their arm's number as ``"group"``."""


@dataclass(frozen=True)
class Draws:
    """Regional estimates, signed so that larger is better, and their variances. NaN where there is none."""

    estimate: FloatArray
    variance: FloatArray
    all_regions: "Draws | None" = None
    """For a binary endpoint, the comparison of the two arms over all regions."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Further values per trial, whose sums are reported."""

    @property
    def usable(self) -> BoolArray:
        """Whether there is a finite estimate with a positive variance, as :func:`analyze` demands."""
        return np.isfinite(self.estimate) & (self.variance > 0)


@dataclass(frozen=True)
class Sampler(ABC):
    """The control arms are as the endpoint assumes. A treatment arm is set by its region's effect."""

    sizes: IntArray
    sign: float
    """1 if higher values of the endpoint are better, or else −1."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        """A trial for each row of true regional ``effects``."""

    @abstractmethod
    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        """The very trial that :meth:`draw` gives for one row of ``effects`` and the same generator."""

    @property
    def reach(self) -> tuple[Any, Any]:
        """The least and the greatest effect that each region can have."""
        return -np.inf, np.inf

    @property
    def draws_per_trial(self) -> int:
        """How many patients have to be drawn one by one."""
        return int(self.sizes.sum())

    def _signed(self, low: Any, high: Any) -> tuple[Any, Any]:
        return (low, high) if self.sign > 0 else (-high, -low)

    def _groups(self) -> IntArray:
        return np.repeat(np.arange(self.sizes.size), self.sizes.ravel())

    def _by_arm(self, control: Any, effects: FloatArray) -> FloatArray:
        return np.stack(np.broadcast_arrays(control, control + self.sign * effects), axis=-1)

    def _compare(self, means: FloatArray, variances: FloatArray) -> Draws:
        difference = self.sign * (means[..., 1] - means[..., 0])
        return Draws(difference, variances[..., 0] + variances[..., 1])


@singledispatch
def build(definition: Definition[Any], _plan: Plan, _sizes: IntArray, _purpose: Purpose) -> Sampler:
    """Each module of this package registers its sampler here, for the endpoints that it can draw."""
    raise InputError(
        f"The endpoint {definition.name} has no sampler, so it cannot be simulated.", field="endpoint"
    )


def sampler_for(plan: Plan, purpose: Purpose = "simulation") -> Sampler:
    """The sampler of a plan's endpoint, at its regional counts."""
    for module in pkgutil.iter_modules(import_module(__package__).__path__, f"{__package__}."):
        import_module(module.name)
    sampler = build(assumptions_of(plan).definition, plan, np.array(arms_of(plan)).T.copy(), purpose)
    if (plan.n_enrolled if purpose == "patients" else sampler.draws_per_trial) > MOST_DRAWN:
        raise InputError(
            f"The plan has {plan.n_enrolled:,} patients, and at most {MOST_DRAWN:,} can be drawn one by one. "
            "Check the units of the assumptions, or simulate a smaller n_control.",
            field="plan",
        )
    return sampler
