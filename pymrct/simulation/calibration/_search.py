"""The search for the smallest size that has the power with its own critical value."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from pymrct._numerics.rounding import round_up
from pymrct._result import percent
from pymrct.design._calendar import expected_events
from pymrct.design._plan import arms_of, assumptions_of
from pymrct.design.random._design import (
    RandomEffectsPlan,
    design_random_effects,
    mean_statistic,
    nominal_variances,
)

_GROWTH = math.sqrt(2)
_MOST_GROWTH = 1000
_RESOLUTION = 0.005
"""The share of a simulated size to which it is narrowed down, which is finer than Monte Carlo error."""


class Point(NamedTuple):
    """A trial that was tried. ``size`` is what the search varies: n₀, unless the shares change with it."""

    size: int
    plan: RandomEffectsPlan
    critical: float
    power: float

    @property
    def noncentrality(self) -> float:
        return noncentrality(self.plan, self.plan.n_control)


def noncentrality(plan: RandomEffectsPlan, n_control: float) -> float:
    """The mean of the z statistic with τ known, at the plan's fractions."""
    return mean_statistic(assumptions_of(plan), nominal_variances(assumptions_of(plan), n_control))


def resized(plan: RandomEffectsPlan, n_control: int | None) -> RandomEffectsPlan:
    """The same design at another size, or at the size that the formula needs.

    An event-driven study keeps its expected duration, so its number of events follows its size.
    """
    assumptions, calendar = assumptions_of(plan), dict[str, Any]()
    if plan.timeline is not None and plan.timeline.stop_at_events is not None:
        calendar = {"end": plan.duration, "events": "required"}
        if n_control is not None:
            events = sum(expected_events(assumptions, *assumptions.counts(n_control), plan.duration))
            calendar = {"end": None, "events": round_up(events)}
    endpoint, options = assumptions.definition.rescheduled(**calendar), assumptions.arguments()
    design = design_random_effects(endpoint, plan.fractions, tau=plan.tau, n_control=n_control, **options)
    return dataclasses.replace(design, tau_source=plan.tau_source)


def filled(plan: RandomEffectsPlan) -> int:
    """The largest n₀ with the same regional counts. They, and not n₀, are what has the power."""
    size = plan.n_control
    while assumptions_of(plan).counts(size + 1) == arms_of(plan):
        size += 1
    return size


def _is_hopeless(earlier: Point, last: Point, trials: int) -> bool:
    """Whether a larger trial cannot make up the power that is missing.

    As n₀ grows, the mean z statistic tends to δ√R/τ. Power is projected there at twice its latest slope
    against that mean. It can even fall: the less noise within regions, the more τ² alone must be guessed.
    """
    plan = last.plan
    if not plan.tau:
        return False
    remaining = mean_statistic(assumptions_of(plan), [0.0] * len(plan.regions)) - last.noncentrality
    gain = max(last.power - earlier.power + 1 / math.sqrt(trials), 0)
    progress = max(last.noncentrality - earlier.noncentrality, 1e-12)
    return last.power + 2 * gain * remaining / progress < plan.target_power


class Search:
    """``evaluate`` gives ``None`` for a size that the caps rule out. ``trials`` is ``None`` for integrals."""

    def __init__(self, evaluate: Callable[[int], Point | None], target: float, trials: int | None) -> None:
        self.evaluate, self.target, self.trials = evaluate, target, trials
        self.tried: dict[int, Point] = {}
        self.capped: int | None = None
        """The least size that was ruled out."""

    def power(self, size: int) -> float:
        """That of a size which is ruled out is −1."""
        if size not in self.tried:
            if (point := self.evaluate(size)) is None:
                self.capped = min(size, self.capped or size)
                return -1.0
            self.tried[size] = point
        return self.tried[size].power

    def _grow(self, start: int) -> None:
        """Until a size has the power, or no larger one can."""
        size, last = start, list[Point]()
        while 0 <= self.power(size) < self.target:
            last.append(self.tried[size])
            if self.trials and len(last) > 2 and _is_hopeless(last[-3], last[-1], self.trials):
                return
            size = math.ceil(size * _GROWTH)
            if self.capped is None and size > _MOST_GROWTH * start:
                return
        while self.capped and self.capped - (size := max(self.tried)) > 1 and self.power(size) < self.target:
            self.power((size + self.capped) // 2)

    def _climb(self) -> None:
        """Close in on the highest power, which the growing steps may have passed over."""
        while self.power(best := max(self.tried, key=self.power)) < self.target:
            below = max((size for size in self.tried if size < best), default=int(best / _GROWTH))
            above = min((size for size in self.tried if size > best), default=best)
            far = max(below, above, key=lambda size: abs(size - best))
            if abs(far - best) <= max(1, _RESOLUTION * best) or self.power((far + best) // 2) < 0:
                return

    def smallest(self, start: int) -> Point | None:
        """The smallest size found to have the power."""
        self._grow(start)
        if self.trials is None:
            self._climb()
        if not (sufficient := [size for size in self.tried if self.power(size) >= self.target]):
            return None
        enough = min(sufficient)
        while enough == min(self.tried) > 1 and self.power(smaller := int(enough / _GROWTH)) >= self.target:
            enough = smaller
        short = max((size for size in self.tried if size < enough), default=enough)
        while (gap := enough - short) > max(1, _RESOLUTION * enough if self.trials else 0):
            share = (self.target - self.power(short)) / (self.power(enough) - self.power(short))
            size = short + min(math.ceil(min(max(share, 0.15), 0.85) * gap), gap - 1)
            if self.power(size) < 0:
                break
            short, enough = (short, size) if self.power(size) >= self.target else (size, enough)
        return self.tried[enough]

    def out_of_reach(self, up_to: float | None) -> str:
        """Why no size was found."""
        best, sizes = max(self.tried.values(), key=lambda point: point.power), self.tried.values()
        plan, counts = best.plan, [point.plan.n_control for point in sizes]
        return (
            f"No sample size{' within the requirements' if self.capped else ''} "
            f"reaches {100 * self.target:g}% power once τ² is estimated from "
            f"{len(plan.regions)} regions and the type I error is held at {100 * plan.alpha:g}%"
            f"{'' if up_to is None else f' for every τ up to {up_to:g}'}. The highest "
            f"power found is {percent(best.power)}, at n_control = {plan.n_control} with a critical value "
            f"of {best.critical:.3g} (sizes from {min(counts)} to {max(counts)} were tried)."
        )
