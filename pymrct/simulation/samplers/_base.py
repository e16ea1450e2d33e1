"""Drawing the patients of many trials, and estimating each region's effect from them.

Arrays have a row per trial and a column per region. A last axis of 2 holds control and then treatment.
"""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import singledispatch
from importlib import import_module
from typing import Any, Literal, NamedTuple

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.endpoints._definition import Definition
from pymrct.errors import InputError
from pymrct.inference._tests import Overall

MOST_DRAWN = 10_000_000
"""Patients in one trial, where each is drawn."""
Purpose = Literal["simulation", "study", "patients", "quick"]
"""The paper's study tunes curves in its own way, and a table of patients goes on beyond an RMST's horizon.
The quick simulation of a plan that is shown never draws a large trial's patients."""
Model = Literal["primary", "wald"]
"""A fit to all patients: the endpoint's primary model, or Wald's comparison of two rates over all regions."""
Columns = dict[str, Any]
"""The patients of one trial, ordered by region and then by arm, and their arm's number as ``"group"``."""


@dataclass(frozen=True)
class Draws:
    """Regional estimates, signed so that larger is better, and their variances. NaN where there is none."""

    estimate: FloatArray
    variance: FloatArray
    overall: Overall | None = None
    """From the sampler's ``model`` of all patients, if it has one."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Further values per trial, whose sums are reported."""
    later: FloatArray | None = None
    """A column with the estimate of the region that has an extension cohort, on both its cohorts."""

    @property
    def usable(self) -> BoolArray:
        """Whether there is a finite estimate with a positive variance, as :func:`analyze` demands."""
        return np.isfinite(self.estimate) & (self.variance > 0)


class Stages(NamedTuple):
    """What each look has, the final one included."""

    sizes: IntArray
    """The patients of each region and arm. In a trial with a schedule they are all of them."""
    events: IntArray
    """The number of events at which the look is held, or 0."""
    cohort: tuple[float, float, float] | None = None
    """With a schedule and an extension cohort: see ``Looks.cohort``."""

    def counted(self, looks: list[Draws]) -> list[Draws]:
        """Each look's estimates, with the regions' patients among their extras."""
        return [
            replace(
                draws, extras={"patients": np.broadcast_to(sizes.sum(axis=1) + 0.0, draws.estimate.shape)}
            )
            for draws, sizes in zip(looks, self.sizes, strict=True)
        ]


@dataclass(frozen=True)
class Sampler(ABC):
    """The control arms are as the endpoint assumes. A treatment arm is set by its region's effect."""

    sizes: IntArray
    sign: float
    """1 if higher values of the endpoint are better, or else −1."""
    model: Model | None = field(default=None, kw_only=True)

    @abstractmethod
    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        """A trial for each row of true regional ``effects``."""

    @abstractmethod
    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        """The very trial that :meth:`draw` gives for one row of ``effects`` and the same generator."""

    @abstractmethod
    def draw_looks(self, rng: np.random.Generator, effects: FloatArray, stages: Stages) -> list[Draws]:
        """The same trials at each look. The extras hold each region's ``patients``."""

    def patients_by_look(
        self, rng: np.random.Generator, effects: FloatArray, stages: Stages
    ) -> tuple[list[Columns], list[Draws]]:
        """One trial's patients at each look, and its estimates there."""
        whole = self.patients(rng, effects)
        groups = whole["group"]
        place = np.arange(len(groups)) - np.searchsorted(groups, groups)
        cuts = [
            {name: values[place < sizes.ravel()[groups]] for name, values in whole.items()}
            for sizes in stages.sizes
        ]
        arms = np.split(whole["outcome"][None] + 0.0, self.sizes.cumsum()[:-1], axis=1)
        return cuts, self._from_first(arms, stages)

    def _from_first(self, arms: list[FloatArray], stages: Stages) -> list[Draws]:
        """Each look's estimates from the first outcomes of each arm, which has a row of them per trial."""
        looks = [
            self._from_arms([arm[:, :size] for arm, size in zip(arms, sizes.flat, strict=True)], sizes)
            for sizes in stages.sizes
        ]
        return stages.counted(looks)

    def _from_arms(self, arms: list[FloatArray], sizes: IntArray) -> Draws:
        sums = np.stack([[own.sum(axis=1), np.einsum("tp,tp->t", own, own)] for own in arms], axis=-1)
        total, squares = sums.reshape(2, -1, *sizes.shape)
        return self._from_sums(total, squares, sizes)

    def _from_sums(self, total: FloatArray, squares: FloatArray, sizes: IntArray) -> Draws:
        """The estimates from each arm's sum of outcomes, and of their squares."""
        raise NotImplementedError

    @property
    def reach(self) -> tuple[Any, Any]:
        """The least and the greatest effect that each region can have."""
        return -np.inf, np.inf

    @property
    def draws_per_trial(self) -> int:
        """How many patients have to be drawn one by one."""
        return int(self.sizes.sum())

    @property
    def df(self) -> int | None:
        """The degrees of freedom of the model's test at the final analysis, if that is a t test."""
        return None

    def _with_overall(self, draws: Draws, fit: Overall) -> Draws:
        """``fit`` compares treatment with control. Without a positive variance there is no estimate."""
        exists = np.isfinite(fit.estimate) & (fit.variance > 0)
        return replace(
            draws, overall=replace(fit, estimate=np.where(exists, self.sign * fit.estimate, np.nan))
        )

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


def sampler_for(plan: Plan, purpose: Purpose = "simulation", model: Model | None = None) -> Sampler:
    """The sampler of a plan's endpoint, at its regional counts."""
    for module in pkgutil.iter_modules(import_module(__package__).__path__, f"{__package__}."):
        import_module(module.name)
    sampler = build(assumptions_of(plan).definition, plan, np.array(arms_of(plan)).T.copy(), purpose)
    drawn = {"patients": plan.n_enrolled, "quick": 0}.get(purpose, sampler.draws_per_trial)
    if drawn > MOST_DRAWN:
        raise InputError(
            f"The plan has {plan.n_enrolled:,} patients, and at most {MOST_DRAWN:,} can be drawn one by one. "
            "Check the units of the assumptions, or simulate a smaller n_control.",
            field="plan",
        )
    return replace(sampler, model=model)
