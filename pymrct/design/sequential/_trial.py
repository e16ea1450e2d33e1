"""A trial with interim looks, at any regional sizes.

``precision`` is one over the sampling variance of each region's estimate at the final analysis.
"""

import copy
import math
from typing import Any, cast

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import as_probability
from pymrct.design._assumptions import MOST_PATIENTS, Assumptions
from pymrct.design._calendar import effective_size
from pymrct.design.sequential._course import Course, course_of
from pymrct.errors import InfeasibleDesignError
from pymrct.inference._criteria import Criteria, Probabilities, probabilities
from pymrct.inference._looks import Looks, check_bounds
from pymrct.inference._sequential import Sequential

_NEXT_TO_NOTHING = 1e-9
"""Stands in for the information at a look that has none, while a search passes through."""


class MonitoredTrial:
    """Without ``n_control``, the trial has exactly the target power whatever its fractions."""

    def __init__(self, assumptions: Assumptions, n_control: int | None = None) -> None:
        self.assumptions, self.n_control = assumptions, n_control and effective_size(assumptions, n_control)
        self.has_effect = True
        self.omega = np.array(assumptions.omegas())
        self.tau2 = assumptions.random.tau**2 if assumptions.random else 0.0
        self._courses: dict[tuple[float, ...], Course] = {}
        self._sizes: dict[tuple[float, ...], float] = {}

    def without_effect(self) -> "MonitoredTrial":
        """The same looks and bounds under the null hypothesis."""
        null = copy.copy(self)
        null.has_effect = False
        return null

    def course(self, precision: FloatArray) -> Course:
        shares = precision * self.omega / (precision @ self.omega)
        key = tuple(shares.astype(np.float32).tolist())
        if key not in self._courses:
            self._courses[key] = course_of(self.assumptions, shares.tolist())
        return self._courses[key]

    def at(self, precision: FloatArray) -> Sequential:
        """The bounds and the probabilities."""
        given, course = self.assumptions, self.course(precision)
        so_far = precision * np.where(
            course.progress.any(1, keepdims=True), course.progress, _NEXT_TO_NOTHING
        )
        effects = np.array(given.random.delta if given.random else given.moments.effects) - course.lag
        weights = so_far / (1 + self.tau2 * so_far)
        distances = effects + given.shift if self.has_effect else np.zeros_like(effects)
        return Sequential(cast(Looks, given.looks), given.alpha, distances, weights)

    def z_power(self, precision: FloatArray) -> float:
        """The normal quantile of the power."""
        return self.at(precision).z_power

    def noncentrality(self, precision: FloatArray) -> float:
        """The mean of the z statistic with which a single analysis has the same power."""
        return self.z_power(precision) + self.assumptions.success.critical()

    def size(self, fractions: FloatArray) -> float:
        """The real n₀. It is infinite if no size has the power."""
        key = tuple(fractions.tolist())
        if key not in self._sizes:
            self._sizes[key] = self.n_control or self._solve(fractions / self.omega)
        return self._sizes[key]

    def _solve(self, per_patient: FloatArray) -> float:
        from scipy.optimize import brentq

        given, known = self.assumptions, dict[float, float]()

        def surplus(root: float) -> float:
            if root not in known:
                known[root] = self.noncentrality(root * root * per_patient) - given.needed
            return known[root]

        effects = np.array(given.moments.effects) + given.shift
        distance = effects.mean() if given.random else effects @ per_patient / per_patient.sum()
        if distance < 1e-100:
            return math.inf
        # The search is in √n₀, from the size of a single analysis without τ.
        near = float(given.needed / distance / math.sqrt(per_patient.sum()))
        factor = 1.1 if surplus(near) < 0 else 1 / 1.1
        while (surplus(near * factor) < 0) == (surplus(near) < 0):
            near, factor = near * factor, factor * factor
            if not 1e-12 < near * near < MOST_PATIENTS:
                return math.inf if factor > 1 else near * near
        return float(brentq(surplus, near, near * factor, xtol=1e-300, rtol=1e-11)) ** 2

    def information(self, fractions: FloatArray) -> FloatArray:
        """The precision at these fractions."""
        return np.asarray(self.size(fractions) * fractions / self.omega)

    def own_weights(self, precision: FloatArray) -> FloatArray:
        """By look, the share of each region's shrunken estimate that comes from its own data."""
        signal = self.tau2 * precision * self.course(precision).progress
        return np.asarray(signal / (1 + signal))

    def meets_method1(
        self, precision: FloatArray, members: FloatArray | None = None, raw: Any = False, success: bool = True
    ) -> FloatArray:
        """Per look and group: P(the trial stops there, with or without success, and the group is consistent).

        By default each region is a group. A pool averages its regions' estimates by their sampling precision.
        A group without an estimate yet is not consistent. ``raw`` is one flag, or one per group.
        """
        groups = np.eye(len(precision)) if members is None else members
        shares = groups * (precision * self.course(precision).progress)[:, None, :]
        totals = shares.sum(axis=-1, keepdims=True)
        own = shares / np.where(totals > 0, totals, 1)
        if self.assumptions.random:
            own *= np.where(np.reshape(raw, (-1, 1)), 1.0, self.own_weights(precision)[:, None, :])
        joint = self.at(precision).method1(own, self.assumptions.criteria, success)
        return np.where(totals[..., 0] > 0, joint, 0.0)

    def consistency(
        self, precision: FloatArray, members: FloatArray | None = None, raw: Any = False
    ) -> FloatArray:
        """Each group's CP, given success at any look."""
        power = self.at(precision).stops().sum() or math.nan
        return np.asarray(as_probability(self.meets_method1(precision, members, raw).sum(axis=0) / power))

    def method1(self, precision: FloatArray, _criteria: Criteria) -> list[Probabilities[float]]:
        power = float(self.at(precision).stops().sum())
        joint, failed = (self.meets_method1(precision, success=end).sum(axis=0) for end in (True, False))
        return [probabilities(a, a + b, power) for a, b in zip(joint, failed, strict=True)]

    def method2(self, precision: FloatArray) -> Probabilities[float]:
        trial = self.at(precision)
        joint, failed = trial.method2().sum(), trial.method2(success=False).sum()
        return probabilities(joint, joint + failed, float(trial.stops().sum()))

    def checked_size(self, fractions: FloatArray) -> float:
        """:meth:`size`, for a design whose every look can be held."""
        course, size = self.course(fractions / self.omega), self.size(fractions)
        for number, (date, progress) in enumerate(zip(course.dates, course.progress, strict=True), start=1):
            if not progress.any():
                raise InfeasibleDesignError(
                    f"Look {number} is expected at time {date:.4g}, when no region has been followed long "
                    "enough for an estimate. Hold it later, or shorten the horizon.",
                    field="looks.at",
                )
        if size > MOST_PATIENTS:
            raise InfeasibleDesignError(
                f"With these looks no sample size reaches {100 * self.assumptions.target_power:g}% power. "
                "Lower the bounds or the power, and check the units of the assumptions.",
                field="looks",
            )
        check_bounds(self.at(self.information(fractions)).bounds)
        return size
