"""Survival trials, drawn per patient and analysed by Cox's model or by Kaplan–Meier."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.design._plan import Plan
from pymrct.endpoints._hazard_ratio import HazardRatioDefinition
from pymrct.endpoints._rmst import RMSTDefinition
from pymrct.endpoints._survival import SurvivalDefinition
from pymrct.inference._tests import Overall
from pymrct.simulation.compiled._layout import Arms, DrawnTrial, Fits, Looks, Scaled
from pymrct.simulation.samplers._base import Columns, Draws, Purpose, Sampler, Stages, build
from pymrct.simulation.samplers._tuning import Tuning, delayed_tuning, pieces, restricted_means, tuning
from pymrct.survival._curves import Curve, Weibull


@np.errstate(invalid="ignore")
def by_patients(estimate: FloatArray, variance: FloatArray, patients: FloatArray) -> Overall:
    """The primary estimate of an RMST difference: the mean over the regions that have one."""
    known = ~np.isnan(estimate)
    share = known * patients / (known * patients).sum(axis=1, keepdims=True)
    return Overall(*(np.where(known, own, 0).sum(axis=1) for own in (share * estimate, share**2 * variance)))


@dataclass(frozen=True)
class SurvivalSampler(Sampler):
    """Hazard ratios. ``arms`` holds the assumed curves, whose ``effects`` are the assumed ones."""

    arms: Arms
    effects: FloatArray
    fitter: Callable[[np.random.Generator, Arms, FloatArray, Looks], Fits] | None = field(
        default=None, kw_only=True
    )
    """What draws and fits the trials in place of the compiled kernels."""

    def _factors(self, effects: FloatArray) -> FloatArray:
        return np.exp(self.sign * (effects - self.effects))

    def _schedule(self, stages: Stages | None = None, count: int = 1) -> Looks:
        """The first ``count`` looks, or the only analysis."""
        if stages is None:
            return Looks(
                self.sizes.reshape(1, -1), np.array([self.arms.stop_at_events], np.int64), False, False
            )
        looks = Looks(
            stages.sizes[:count].reshape(count, -1), stages.events[:count], not stages.events[0], True
        )
        return looks if stages.cohort is None else looks._replace(by_patients=False, cohort=stages.cohort)

    def _fits(self, rng: np.random.Generator, effects: FloatArray, looks: Looks) -> Fits:
        if self.fitter is None:
            return self._run(rng, effects, looks)[0]
        return self.fitter(rng, self._arms, self._factors(effects), looks)

    @property
    def _arms(self) -> Arms:
        return self.arms._replace(stratified=self.model is not None)

    def _run(self, rng: np.random.Generator, effects: FloatArray, looks: Looks) -> tuple[Fits, DrawnTrial]:
        from pymrct.simulation.compiled._kernels import run_trials

        first = np.concatenate([[0], self.sizes.cumsum()])
        events, losses, absent = np.zeros((3, self.sizes.size), dtype=np.int64)
        patients = DrawnTrial(first, np.empty(first[-1]), np.empty(first[-1]), events, losses, absent)
        rows = len(effects) * len(looks.events)
        estimate, variance, seen, enrolled = np.empty((4, rows, effects.shape[1]))
        overrun, extended = np.empty(rows), np.zeros(rows, dtype=np.bool_)
        fits = Fits(estimate, variance, seen, enrolled, overrun, extended, np.empty((rows, 2)))
        run_trials(rng, self._arms, self._factors(effects), patients, fits, looks)
        return fits, patients

    def _draws(self, fits: Fits, extras: dict[str, Any]) -> Draws:
        draws = Draws(self.sign * fits.estimate, fits.variance, extras=extras)
        if not self.model:
            return draws
        if not self.arms.horizon:
            return self._with_overall(draws, Overall(fits.common[:, 0], fits.common[:, 1]))
        return self._with_overall(draws, by_patients(fits.estimate, fits.variance, fits.enrolled))

    def draw(self, rng: np.random.Generator, effects: FloatArray) -> Draws:
        fits = self._fits(rng, effects, self._schedule())
        extras: dict[str, Any] = {"extended": fits.extended, "events": fits.events}
        if self.arms.stop_at_events:
            short = np.einsum("tr->t", fits.events) < self.arms.stop_at_events
            extras |= {"overrun": fits.overrun, "short": short, "patients": fits.enrolled}
        return self._draws(fits, extras)

    def draw_looks(self, rng: np.random.Generator, effects: FloatArray, stages: Stages) -> list[Draws]:
        count, arms = len(stages.events), self.arms
        columns = (
            np.split(column, count) for column in self._fits(rng, effects, self._schedule(stages, count))
        )
        found, final = [], count - (1 if stages.cohort is None else 2)
        for look, fits in enumerate(map(Fits, *columns)):
            if look < final:
                # As in the design, an RMST waits until somebody could have been followed to the horizon.
                fits.estimate[arms.high[::2] + fits.overrun[:, None] < arms.horizon] = np.nan
            extras = {
                "extended": fits.extended,
                "events": fits.events,
                "overrun": fits.overrun,
                "short": (fits.events.sum(axis=1) < arms.stop_at_events) & (look == final),
                "patients": fits.enrolled,
            }
            found.append(self._draws(fits, extras))
        return found

    def patients_by_look(
        self, rng: np.random.Generator, effects: FloatArray, stages: Stages
    ) -> tuple[list[Columns], list[Draws]]:
        cuts = []
        for count in range(1, len(stages.events) + 1):
            same = copy.deepcopy(rng)
            cuts.append(self._columns(same, self._run(same, effects, self._schedule(stages, count))[1]))
        return cuts, self.draw_looks(rng, effects, stages)

    def patients(self, rng: np.random.Generator, effects: FloatArray) -> Columns:
        return self._columns(rng, self._run(rng, effects, self._schedule())[1])

    def _columns(self, rng: np.random.Generator, trial: DrawnTrial) -> Columns:
        groups = self._groups()
        first = trial.first[groups]
        place = np.arange(groups.size) - first
        event = place < trial.events[groups]
        lost = ~event & (place < (trial.events + trial.losses)[groups])
        time = np.where(event, trial.time, self.arms.limit[groups])
        time[lost] = trial.censored[(first + place - trial.events[groups])[lost]]
        # Without any censoring, a patient whose hazard has fallen to 0 is followed as long as anyone else.
        time[np.isinf(time)] = time[np.isfinite(time)].max(initial=self.arms.horizon)
        order = np.lexsort((rng.random(groups.size), groups))
        order = order[event[order] | (time[order] > 0)]
        return {"group": groups[order], "time": time[order], "event": event[order].astype(np.int64)}


@dataclass(frozen=True)
class TunedSampler(SurvivalSampler):
    """Effects whose factor has to be solved for: differences in RMST, and delayed effects."""

    control_means: FloatArray
    tunings: tuple[Tuning, ...]

    @property
    def reach(self) -> tuple[Any, Any]:
        low, high = np.array([(own.low, own.high) for own in self.tunings]).T
        return self._signed(low - self.control_means, high - self.control_means)

    def _factors(self, effects: FloatArray) -> FloatArray:
        wanted = (self.control_means + self.sign * effects).T
        return np.stack([own.factor(means) for own, means in zip(self.tunings, wanted, strict=True)], axis=1)


def _solved_in_paper(curve: Curve) -> Scaled:
    """Ren and Xu solve for γ₁, the last hazard, or for ν₁, a Weibull curve's shape."""
    return Scaled.SHAPE if isinstance(curve, Weibull) else Scaled.LAST_HAZARD


def _arms(definition: SurvivalDefinition[Any], plan: Plan, purpose: Purpose, horizon: float = 0.0) -> Arms:
    control, treatment = definition.curves()
    curves = [curve for pair in zip(control, treatment, strict=True) for curve in pair]
    scaled_parts = [_solved_in_paper(curve) if purpose == "study" else Scaled.ALL_HAZARDS for curve in curves]
    followed = [own for own in definition.follow_ups(plan.duration) for _ in range(2)]
    low, high, dropout = np.array([(own.low, own.high, own.dropout) for own in followed]).T.copy()
    width = max(len(own.knots) for own in followed)
    knots = [
        np.pad(np.transpose(own.knots), ((0, 0), (0, width - len(own.knots))), "edge") for own in followed
    ]
    stop_at_events = 0 if plan.timeline is None else plan.timeline.stop_at_events or 0

    limit = high
    if stop_at_events:
        limit = np.full(len(curves), math.inf)
    elif plan.timeline is None and purpose != "patients":
        limit = np.full(len(curves), horizon)

    # Curves with fewer pieces begin with empty ones.
    by_piece = [pieces(curve) for curve in curves]
    hazards, ends = np.zeros((2, len(curves), max(len(own) for own, _ in by_piece)))
    for arm, (own, breaks) in enumerate(by_piece):
        hazards[arm, -len(own) :], ends[arm, -len(own) :] = own, (*breaks, math.inf)
    response = np.zeros_like(hazards)
    response[:, -1] = [part != Scaled.SHAPE for part in scaled_parts]
    response[np.equal(scaled_parts, Scaled.ALL_HAZARDS)] = 1
    weibull = np.array(
        [(c.shape, c.scale) if isinstance(c, Weibull) else (1.0, 1.0) for c in curves]
    ).T.copy()
    return Arms(
        hazards=hazards,
        ends=ends,
        shape=weibull[0],
        scale=weibull[1],
        part=np.array(scaled_parts, dtype=np.int64),
        response=response,
        low=low,
        high=high,
        knots=np.ascontiguousarray(knots),
        dropout=dropout,
        limit=limit,
        horizon=horizon,
        stop_at_events=stop_at_events,
    )


@build.register
def _(definition: HazardRatioDefinition, plan: Plan, sizes: IntArray, purpose: Purpose) -> Sampler:
    arms, effects = _arms(definition, plan, purpose), np.array([*plan.effects.values()])
    if not definition.log_rank:
        return SurvivalSampler(sizes, definition.scale.sign, arms, effects)
    regions = zip(definition.hazards, definition.ratios, definition.follow_ups(plan.duration), strict=True)
    responses, tunings = zip(*(delayed_tuning(*own, plan.ratio) for own in regions), strict=True)
    for region, response in enumerate(responses):
        arms.response[2 * region + 1, -len(response) :] = response
    arms = arms._replace(log_rank=True)
    return TunedSampler(sizes, definition.scale.sign, arms, effects, np.zeros_like(effects), tunings)


@build.register
def _(definition: RMSTDefinition, plan: Plan, sizes: IntArray, purpose: Purpose) -> Sampler:
    (control, treatment), horizon = definition.curves(), definition.assumed.horizon
    arms, effects = _arms(definition, plan, purpose, horizon), np.array([*plan.effects.values()])
    tunings = tuple(
        tuning(curve, Scaled(part), horizon) for curve, part in zip(treatment, arms.part[1::2], strict=True)
    )
    return TunedSampler(
        sizes, definition.scale.sign, arms, effects, restricted_means(control, horizon), tunings
    )
