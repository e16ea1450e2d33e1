"""Stand-ins for trials whose patients are too many to draw in a moment. Their cost does not grow with size.

They keep what can still go wrong in a large trial: few events in a region, and variances that follow the
estimates. Each is built from a plan and its sampler, and draws trials at each of their analyses.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.design._plan import Plan, arms_of, assumptions_of
from pymrct.design.sequential._course import Course, course_of
from pymrct.inference._tests import Z_TEST, Overall
from pymrct.regression._count_totals import common_rate_ratio
from pymrct.simulation.samplers._base import Draws
from pymrct.simulation.samplers._survival import by_patients

_SHORT = 3
"""Standard deviations by which the first draw of a look's events falls short of their set number."""


class NormalEstimates:
    """Normal regional estimates with the design's variances."""

    def __init__(self, plan: Plan, primary: bool) -> None:
        self.plan, self.primary, self.assumptions = plan, primary, assumptions_of(plan)
        self.sizes, self.sign = np.transpose(arms_of(plan)), self.assumptions.definition.scale.sign
        ones = np.ones((1, len(plan.regions)))
        self.course = Course([plan.duration], ones, ones, 0 * ones)
        if plan.looks is not None:
            self.course = course_of(self.assumptions, [*plan.fractions.values()])
        self.progress = np.maximum.accumulate(self.course.progress)
        self.patients = self.course.enrolled * self.sizes.sum(axis=1)

    def __call__(self, rng: np.random.Generator, effects: FloatArray) -> list[Draws]:
        """The trials at each analysis."""
        return [
            replace(draws, extras={"patients": np.broadcast_to(own, effects.shape)})
            for draws, own in zip(self._looks(rng, effects), self.patients, strict=True)
        ]

    def _looks(self, rng: np.random.Generator, effects: FloatArray) -> list[Draws]:
        precision = self.progress / self.assumptions.variances(*arms_of(self.plan))
        added = np.sqrt(np.diff(precision, axis=0, prepend=0))[:, None]
        scores = (added * rng.standard_normal((len(added), *effects.shape))).cumsum(axis=0)
        assumed = np.array(self.assumptions.moments.effects)
        maturity = 1 - self.course.lag / np.where(assumed == 0, np.inf, assumed)
        looks = []
        for score, own, share in zip(scores, precision, maturity, strict=True):
            estimate, variance = share * effects + score / own, np.broadcast_to(1 / own, effects.shape)
            overall = Z_TEST.overall(np.nan_to_num(estimate), variance) if self.primary else None
            looks.append(Draws(estimate, variance, overall))
        return looks


class TimeLost(NormalEstimates):
    """RMST. A patient with an event loses a gamma time, so that the loss has its true mean and variance."""

    def __init__(self, plan: Plan, primary: bool, control_loss: FloatArray) -> None:
        super().__init__(plan, primary)
        effects, *variances = np.array(self.assumptions.moments)
        self.control_loss = control_loss
        loss = np.maximum(self._losses(effects), 1e-100)
        spread = np.maximum(np.transpose(variances) / loss**2, 1e-6)
        # Rare events fall evenly before the horizon, and a shape of 3 has the same relative spread.
        self.shape = np.maximum(3, 2 / spread)
        self.scale = loss * (1 + spread) / (self.shape + 1)

    def _losses(self, effects: FloatArray) -> FloatArray:
        return np.stack(np.broadcast_arrays(self.control_loss, self.control_loss - self.sign * effects), -1)

    def _looks(self, rng: np.random.Generator, effects: FloatArray) -> list[Draws]:
        loss = self._losses(effects)
        sizes = np.rint(self.progress[:, None, :, None] * self.sizes).astype(np.int64)
        chance = (loss / (self.shape * self.scale)).clip(0, 1)
        shapes = self.shape * rng.binomial(np.diff(sizes, axis=0, prepend=0), chance)
        lost = self.scale * rng.standard_gamma(shapes).cumsum(axis=0) / sizes
        means = lost + (loss - chance * self.shape * self.scale)
        estimates = self.sign * (means[..., 0] - means[..., 1])
        # The sum of the squared losses is taken at its mean, given their sum.
        shares = (self.shape + 1) / (shapes.cumsum(axis=0) + 1) - 1 / sizes
        variances = np.einsum("ktra->ktr", lost * lost * shares.clip(0))
        return [
            Draws(estimate, variance, by_patients(estimate, variance, patients) if self.primary else None)
            for estimate, variance, patients in zip(estimates, variances, self.patients, strict=True)
        ]


def _hazard_spent(rng: np.random.Generator, events: Any, step: FloatArray) -> FloatArray:
    """The sum of ``events`` standard exponential times below ``step``, as a normal draw."""
    step = np.maximum(step, 1e-4)
    odds = 1 / np.expm1(step)
    mean, variance = 1 - step * odds, 1 - step * step * odds * (1 + odds)
    spent = events * mean + np.sqrt(events * variance) * rng.standard_normal(step.shape)
    return np.asarray(np.maximum(spent, events * mean / 10))


class EventCounts(NormalEstimates):
    """Hazard ratios from each arm's events and time at risk. All of an arm's patients are followed alike."""

    def __init__(self, plan: Plan, primary: bool) -> None:
        super().__init__(plan, primary)
        chances = np.array([self.assumptions.survival.event_chances(date) for date in self.course.dates])
        if plan.duration is None:
            chances = chances * self.progress[:, None]
        self.steps = np.diff(-np.log1p(-np.minimum(chances, 1 - 1e-9).transpose(0, 2, 1)), axis=0, prepend=0)
        stop = plan.timeline.stop_at_events if plan.timeline else None
        self.targets = [look.at_events if stop else None for look in plan.by_look] or [stop]

    def _looks(self, rng: np.random.Generator, effects: FloatArray) -> list[Draws]:
        factor = np.exp(self.sign * (effects - self.assumptions.moments.effects))
        factor = np.stack([np.ones_like(factor), factor], axis=-1)
        events, spent, looks = np.zeros(factor.shape, dtype=np.int64), np.zeros(factor.shape), []
        for assumed, target in zip(self.steps, self.targets, strict=True):
            waiting, step = (self.sizes - events).clip(0), assumed.clip(0) * factor
            if target:
                lacking = (target - events.sum(axis=(1, 2), keepdims=True)).clip(1)
                step = step * _stretch(waiting, step, (lacking - _SHORT * np.sqrt(lacking)).clip(1e-3))
            new = rng.binomial(waiting, -np.expm1(-step))
            events, spent = events + new, spent + (waiting - new) * step + _hazard_spent(rng, new, step)
            if target:
                # The last few events go to the arms in proportion to the hazards of those still at risk.
                flow = ((waiting - new) * step).reshape(len(step), -1) + 1e-300
                flow /= flow.sum(axis=1, keepdims=True)
                lacking = (target - events.sum(axis=(1, 2))).clip(0)
                events = events + rng.multinomial(lacking, flow).reshape(step.shape)
                spent = spent + (flow * rng.standard_gamma(lacking)[:, None]).reshape(step.shape)
            looks.append(self._estimates(events, spent, effects))
        return looks

    def _estimates(self, events: Any, spent: FloatArray, effects: FloatArray) -> Draws:
        time = np.stack([spent[..., 0], spent[..., 1] * np.exp(-self.sign * effects)], axis=-1)
        rates, overall = np.where(events > 0, events / time, np.nan), None
        if self.primary:
            estimate, variance = common_rate_ratio(events, time)
            overall = Overall(self.sign * estimate, variance)
        variance = 1 / events[..., 0] + 1 / events[..., 1]
        return Draws(self.sign * np.log(rates[..., 1] / rates[..., 0]), variance, overall)


def _stretch(waiting: Any, step: FloatArray, wanted: FloatArray) -> FloatArray:
    """The factor on the hazards at which so many events are expected. Newton's steps approach it from 0."""
    factor = wanted / (waiting * step).sum(axis=(1, 2), keepdims=True)
    for _ in range(3):
        left = waiting * np.exp(-factor * step)
        lacking = wanted - (waiting - left).sum(axis=(1, 2), keepdims=True)
        factor = np.fmin(factor + lacking / (left * step).sum(axis=(1, 2), keepdims=True), 1e3)
    return np.asarray(factor)
