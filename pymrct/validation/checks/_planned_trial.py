"""A plan's survival trial, in the terms of the plain references."""

import math
from functools import cache, partial
from typing import Any

import numpy as np

import pymrct
from pymrct.design._plan import arms_of, assumptions_of
from pymrct.validation.cases import _plans as plans
from pymrct.validation.references import _drawn_trials as plain


def curve_of(curve: Any) -> plain.Curve:
    if isinstance(curve, pymrct.Weibull):
        return plain.Curve(np.ones(1), (), curve.shape, curve.scale)
    if isinstance(curve, pymrct.Exponential):
        return plain.Curve(np.array([curve.hazard]))
    return plain.Curve(np.array(curve.hazards), curve.breaks)


def varied(curve: plain.Curve, in_paper: bool, log: float) -> plain.Curve:
    """The curve with a factor on its hazard. The paper has it on a Weibull shape, or on the last hazard."""
    if in_paper and curve.scale != 1:
        return curve._replace(shape=curve.shape * math.exp(log))
    kept = np.arange(len(curve.hazards)) < len(curve.breaks) * in_paper
    return curve._replace(hazards=curve.hazards * np.where(kept, 1, math.exp(log)))


class Planned:
    """What a plan states, and what follows from it without the simulation's code."""

    def __init__(self, design: dict[str, Any], purpose: str = "simulation") -> None:
        self.plan = plan = plans.plan_of(**design)
        definition: Any = assumptions_of(plan).definition
        self.sign, self.in_paper = 1 if plan.endpoint.higher_is_better else -1, purpose == "study"
        self.horizon = design["endpoint"].get("horizon", 0.0)
        self.schedule = design["endpoint"].get("schedule")
        self.delayed = isinstance(np.ravel(design["endpoint"].get("hazard_ratio", 1))[0], dict)
        self.control, self.treatment = ([*map(curve_of, own)] for own in definition.curves())
        self.stop = plan.timeline.stop_at_events or 0 if plan.timeline else 0
        self.looks = [(look.at, look.at_events or 0) for look in plan.by_look] or [(1.0, self.stop)]
        self.arms, self.curves = [], cache(self._curves)
        for region, followed, sizes in zip(
            plan.regions, definition.follow_ups(plan.duration), zip(*arms_of(plan), strict=True), strict=True
        ):
            limit = followed.high if plan.timeline or purpose == "patients" else self.horizon
            limit = math.inf if self.stop or (plan.cohort and plan.duration) else limit
            extended = plan.cohort and plan.cohort.region == region
            added = (plan.cohort.n_control, plan.cohort.n_treatment) if extended else (0, 0)
            for size, more in zip(sizes, added, strict=True):
                self.arms += [
                    plain.Arm(size + more, size, np.transpose(followed.knots), followed.dropout, limit)
                ]

    def _curves(self, region: int, effect: float) -> tuple[plain.Curve, plain.Curve]:
        control, assumed, wanted = self.control[region], self.treatment[region], self.sign * effect
        if self.horizon:
            wanted += control.area(self.horizon)
            family = partial(varied, assumed, self.in_paper)
            return control, plain.solved(family, lambda own: own.area(self.horizon), wanted)
        if not self.delayed:
            return control, varied(control, False, wanted)
        ratios = assumed.hazards / control.hazards
        return control, plain.solved(
            lambda power: assumed._replace(hazards=control.hazards * ratios**power),
            partial(plain.log_rank_mean, control, arm=self.arms[2 * region], ratio=self.plan.ratio),
            wanted,
        )

    def drawn(self, rng: np.random.Generator, effects: Any) -> list[tuple[list[Any], float]]:
        """One trial's patients and overrun at each look, with the random numbers in the kernels' order."""
        curves = [curve for region, effect in enumerate(effects) for curve in self.curves(region, effect)]
        patients = [np.array(plain.in_rising_order(rng, *own)) for own in zip(self.arms, curves, strict=True)]
        plan, extension = self.plan, self.plan.extension
        if plan.duration is None and (plan.looks or extension):
            turns = [plain.shuffled(rng, arm.size) for arm in self.arms]
            patients = [own[:, np.argsort(turn)] for own, turn in zip(patients, turns, strict=True)]
        if plan.duration is None or not extension:
            return self.cut(patients) + [(patients, 0.0)] * bool(extension)
        taken = [plain.chosen(rng, arm) for arm in self.arms]
        looks = self.cut([own[:, first] for own, first in zip(patients, taken, strict=True)])
        for own, first in zip(patients, taken, strict=True):
            window = extension.accrual - self.schedule["accrual"]
            own[1, ~first] = plan.duration - extension.accrual + window * rng.random((~first).sum())
        return [*looks, (patients, extension.end - plan.duration)]

    def cut(self, patients: list[Any]) -> list[tuple[list[Any], float]]:
        """The same for the global trial, from its patients in their order."""
        looks = []
        for share, events in self.looks:
            overrun = plain.overrun_at(patients, events) if events else 0.0
            sizes = (int(arm.enrolled * (1 if self.plan.duration else share) + 0.5) for arm in self.arms)
            seen = [own[:, :size] for own, size in zip(patients, sizes, strict=True)]
            looks.append((seen, overrun if self.stop else min(overrun, 0)))
        return looks

    def fitted(self, looks: list[tuple[list[Any], float]]) -> list[dict[str, Any]]:
        fits = []
        for number, (patients, overrun) in enumerate(looks, start=1):
            fit = plain.fitted([plain.observed(own, overrun) for own in patients], self.horizon, self.delayed)
            early = [arm.knots[0, -1] + overrun < self.horizon for arm in self.arms[::2]]
            if number < len(self.looks) and any(early):
                # A region in which nobody could have been followed to the horizon has no estimate yet.
                waiting = (own[:, :0] if early[at // 2] else own for at, own in enumerate(patients))
                ready = plain.fitted(
                    [plain.observed(own, overrun) for own in waiting], self.horizon, self.delayed
                )
                fit |= {name: ready[name] for name in ("estimate", "variance")}
            fit |= usable(self.sign * fit["estimate"], fit["variance"])
            if self.stop or self.plan.looks or self.plan.cohort:
                short = number == len(self.looks) and fit["events"].sum() < self.stop
                fit |= {"overrun": overrun, "short": short}
            else:
                del fit["patients"]
            fits.append(fit)
        if self.plan.cohort:
            last, region = fits.pop(), self.plan.regions.index(self.plan.cohort.region)
            later = {"later": last["estimate"][region], "cohort_events": last["events"][region]}
            fits = [fit | later | {"cohort_missing": np.isnan(later["later"])} for fit in fits]
        return fits


def usable(estimate: Any, variance: Any) -> dict[str, Any]:
    usable = np.isfinite(estimate) & (variance > 0)
    return {"estimate": np.where(usable, estimate, np.nan), "variance": np.where(usable, variance, np.nan)}
