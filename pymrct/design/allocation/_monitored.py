"""Allocation with interim looks, or with Method 1 on the risk reduction.

Their probabilities are too slow for a search, and have no bounds over boxes. So the search runs on the model
of a single analysis of the effect, corrected to be exact at one allocation, and is repeated from each answer.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.design._assumptions import Assumptions
from pymrct.design.allocation._forms import in_form
from pymrct.design.allocation._models import Box, Model, single_analysis_model
from pymrct.design.sequential._trial import MonitoredTrial

_ROUNDS = 16


@dataclass(frozen=True)
class _Wrapped(Model):
    single: Model
    """The same trial without its looks, and with Method 1 on the scale of the effect."""

    @property
    def shrinks(self) -> bool:
        return self.single.shrinks

    def true_effects(self) -> tuple[FloatArray, float]:
        return self.single.true_effects()

    def own_weight(self, box: Box, members: FloatArray) -> FloatArray:
        return dataclasses.replace(self.single, omega=self.omega).own_weight(box, members)


@dataclass(frozen=True)
class MonitoredModel(_Wrapped):
    """Exact, for boxes that hold one allocation. The weight on own data is that at the final analysis."""

    trial: MonitoredTrial
    start: FloatArray | None = None
    """The allocation at which a search is first corrected. By default, equal shares."""

    def noncentrality(self, sizes: FloatArray) -> FloatArray:
        return np.array([self.trial.noncentrality(row / self.omega) for row in sizes])

    def size(self, shares: FloatArray, needed: float) -> FloatArray:  # noqa: ARG002
        found = np.array([self.trial.size(row) for row in shares]) * self.omega[0] / self.trial.omega[0]
        return np.where(np.isfinite(found), found, np.nan)

    def power_plane(self, box: Box, near: FloatArray) -> tuple[FloatArray, FloatArray]:
        raise NotImplementedError("Search a model from near().")

    def consistency(self, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:
        found = np.full((len(box.low), len(members)), np.nan)
        for at in np.flatnonzero(np.isfinite(box.low).all(axis=-1)):
            found[at] = self.trial.consistency(box.low[at] / self.omega, members, raw)
        return found

    def near(self, sizes: FloatArray, caution: float) -> "Corrected":
        """A fast model that agrees with this one at ``sizes``, but for falling short by ``caution``."""
        return Corrected(self.omega, self.success, self.retention, self.single, self, sizes, caution)

    def settle(
        self,
        solve: Callable[[Model], FloatArray | None],
        holds: Callable[[FloatArray], bool],
        costs: FloatArray,
        first_only: bool = False,
    ) -> FloatArray | None:
        """The cheapest answer of ``solve``, on models corrected at its earlier ones, that truly ``holds``."""
        sizes, even = self.start, np.full((1, len(costs)), 1 / len(costs))
        if sizes is None:
            sizes = even[0] * np.nan_to_num(self.size(even, self.trial.assumptions.needed), nan=1e4)
        seen, best, caution = set[bytes](), None, 0.0
        for _ in range(_ROUNDS):
            found = solve(self.near(sizes, caution))
            if found is None and not seen and self.start is None:
                # A correction from far away can hide an answer, so try once from that without looks.
                found = solve(self.single)
            if found is None:
                break
            if found.tobytes() in seen:
                if best is not None:
                    break
                caution = 4 * caution or 1e-4
            elif holds(found) and (best is None or found @ costs <= best @ costs):
                best = found
                if first_only:
                    break
            seen.add(found.tobytes())
            sizes = found
        return best


@dataclass(frozen=True)
class CurvedModel(MonitoredModel):
    """A single analysis whose Method 1 is not linear in the estimates."""

    def noncentrality(self, sizes: FloatArray) -> FloatArray:
        return dataclasses.replace(self.single, omega=self.omega).noncentrality(sizes)

    def size(self, shares: FloatArray, needed: float) -> FloatArray:
        return dataclasses.replace(self.single, omega=self.omega).size(shares, needed)

    def consistency(self, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:
        return self.above(self.success.critical(), box, members, raw)

    def above(self, critical: float, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:
        """Each group's probability of Method 1, given that the z statistic exceeds ``critical``."""
        (effects, tau2), given = self.true_effects(), self.trial.assumptions
        precision = (box.low / self.omega)[:, None, :]
        weights, own = precision / (1 + tau2 * precision), members * precision
        own /= own.sum(-1, keepdims=True)
        if given.random:
            own *= np.where(raw[:, None], 1.0, tau2 * weights)
        total = weights.sum(-1)
        overall, root = weights @ effects / total, np.sqrt(total)
        excess = np.maximum(total * (own * own / weights).sum(-1) - own.sum(-1) ** 2, 0.0)
        lead = (own @ effects - own.sum(-1) * overall) * root
        return np.asarray(
            given.criteria.in_units(1 / root).probability(excess, critical, overall * root, lead)
        )


def _probit(probability: FloatArray) -> FloatArray:
    return np.asarray(ndtri(np.clip(probability, 1e-12, 1 - 1e-12)))


@dataclass(frozen=True)
class Corrected(_Wrapped):
    """The mean of the z statistic is scaled, and each CP is moved on the probit scale. Both keep order."""

    exact: MonitoredModel
    anchor: FloatArray
    caution: float
    _moves: dict[bytes, FloatArray] = field(default_factory=dict)

    @cached_property
    def _scale(self) -> float:
        needed, shares = self.exact.trial.assumptions.needed, self.anchor[None] / self.anchor.sum()
        scale = needed / float(self.single.noncentrality(shares * self.exact.size(shares, needed))[0])
        if not 0 < scale < math.inf:
            # No size gives these shares the power.
            scale = 0.99 * needed / max(float(self.single.noncentrality(self.anchor[None])[0]), needed)
        return scale * (1 - self.caution)

    def _unscaled(self, box: Box) -> Box:
        return box._replace(needed=box.needed / self._scale)

    def noncentrality(self, sizes: FloatArray) -> FloatArray:
        return self._scale * self.single.noncentrality(sizes)

    def power_plane(self, box: Box, near: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.single.power_plane(self._unscaled(box), near)

    def corrected(self, key: bytes, box: Box, chances: Callable[[Model, Box], FloatArray]) -> FloatArray:
        """Probabilities of a single analysis, moved by what they miss at the anchor. ``key`` names them."""
        if key not in self._moves:
            point = Box(self.anchor[None], self.anchor[None])
            exact, single = (_probit(chances(model, point)) for model in (self.exact, self.single))
            self._moves[key] = np.nan_to_num(exact - single) - self.caution
        return np.asarray(ndtr(_probit(chances(self.single, self._unscaled(box))) + self._moves[key]))

    def consistency(self, box: Box, members: FloatArray, raw: BoolArray) -> FloatArray:
        key = members.tobytes() + raw.tobytes()
        return self.corrected(key, box, lambda model, own: model.consistency(own, members, raw))


@in_form.register
def _(model: MonitoredModel, box: Box, members: FloatArray, form: str) -> FloatArray:
    found, endings = np.zeros((len(box.low), len(members))), [True] if form == "joint" else [True, False]
    for at, sizes in enumerate(box.low):
        for success in endings:
            found[at] += model.trial.meets_method1(sizes / model.omega, members, success=success).sum(axis=0)
    return found


@in_form.register
def _(model: CurvedModel, box: Box, members: FloatArray, form: str) -> FloatArray:
    shrunken, critical = np.zeros(len(members), dtype=bool), model.success.critical()
    if form == "unconditional":
        return model.above(-math.inf, box, members, shrunken)
    power = ndtr(model.noncentrality(box.low) - critical)
    return np.asarray(model.consistency(box, members, shrunken) * power[:, None])


@in_form.register
def _(model: Corrected, box: Box, members: FloatArray, form: str) -> FloatArray:
    key = members.tobytes() + form.encode()
    return model.corrected(key, box, lambda plain, own: in_form(plain, own, members, form))


def model_of(assumptions: Assumptions, block: int = 1) -> Model:
    """The assumptions' own model. A unit of size is ``block`` controls."""
    single = single_analysis_model(assumptions, block)
    if not (criteria := assumptions.criteria).is_linear:
        # The share of the effect that asks the same of a region, if the overall estimate is as assumed.
        effect = float(np.abs(single.true_effects()[0]).mean())
        single = dataclasses.replace(
            single, retention=float(np.clip(criteria.least(effect) / effect, 0, 0.999))
        )
    elif assumptions.looks is None:
        return single
    shared = {own.name: getattr(single, own.name) for own in dataclasses.fields(Model)}
    kind = CurvedModel if assumptions.looks is None else MonitoredModel
    return kind(**shared, single=single, trial=MonitoredTrial(assumptions))
