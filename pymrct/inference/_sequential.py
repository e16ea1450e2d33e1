"""The probabilities of a trial with several looks, each on the data at the look where it stops.

With w = 1/(τ² + v) the weight of a region's estimate y at a look, its score w·y is a Brownian motion in the
time w. The overall score is the sum of the regions'. A region's deviation from the overall estimate is
independent of the overall score at the same look, but not of the earlier ones, unless its share of the
information never changes. Arrays have a row per look and a column per region.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pymrct._numerics.arrays import FloatArray
from pymrct.inference._all_benefit import all_benefit
from pymrct.inference._criteria import Criteria
from pymrct.inference._looks import Looks, bounds_at
from pymrct.inference._path import REACH, Nodes, Path, nodes, transition, within_reach

_LEAST_STEP = 1e-4
"""The least share by which the information is taken to grow from one look to the next."""
_SPACING = math.pi / (REACH + 1)
"""Between the frequencies of a step function whose other jumps are out of a standard normal's reach."""
_LEAST_UNEXPLAINED = 0.005


class _Deviation(NamedTuple):
    """Per group: its estimate less the overall one, at one look."""

    mean: FloatArray
    sd: FloatArray
    slopes: FloatArray
    """Of the standardised deviation on each step of the overall score so far."""
    unexplained: FloatArray
    """The share of its variance that those steps leave."""


class Sequential:
    """``effects`` are the means of the regional estimates, margin included. A weight of 0 is no estimate."""

    def __init__(self, looks: Looks, alpha: float, effects: FloatArray, weights: FloatArray) -> None:
        weights = np.maximum(weights, 0.0)
        for look in reversed(range(len(weights) - 1)):
            weights[look] = np.minimum(weights[look], weights[look + 1] * (1 - _LEAST_STEP))
        self.total = weights.sum(axis=1)
        """One over the variance of the overall estimate."""
        self.information = self.total / self.total[-1]
        self.bounds = bounds_at(looks, alpha, tuple(self.information.round(13).tolist()))
        # From here on the unit of effect is the final standard error.
        self.weights, self.effects = weights / self.total[-1], effects * math.sqrt(self.total[-1])
        self.drift = (self.weights * self.effects).sum(axis=1)
        """The mean of the overall score."""
        self.upper, self.lower = np.array(self.bounds) * np.sqrt(self.information) - self.drift

    def _walk(self, lower: FloatArray, upper: FloatArray, fineness: float = 1.0) -> Path:
        path = Path(self.information, fineness)
        for low, high in zip(lower[:-1], upper[:-1], strict=True):
            path.go_on(low, high)
        return path

    @cached_property
    def _path(self) -> Path:
        return self._walk(self.lower, self.upper)

    def _exit(self, look: int, success: bool) -> tuple[float, float]:
        return (self.upper[look], math.inf) if success else (-math.inf, self.lower[look])

    def stops(self, success: bool = True) -> FloatArray:
        """The probability of stopping at each look, with success or without it."""
        return np.array([self._path.chance(k, *self._exit(k, success)) for k in range(len(self.total))])

    @property
    def z_power(self) -> float:
        """The normal quantile of the power."""
        power = self.stops().sum()
        z = ndtri(power) if power < 0.99 else -ndtri(self.stops(success=False).sum())
        return float(np.clip(z, -38, 38))

    def alpha_spent(self) -> FloatArray:
        """The type I error by each look, if no trial stops for futility."""
        upper = np.array(self.bounds.efficacy) * np.sqrt(self.information)
        path = self._walk(np.full_like(upper, -math.inf), upper)
        return np.cumsum([path.chance(look, limit, math.inf) for look, limit in enumerate(upper)])

    def _deviation(self, look: int, own: FloatArray) -> _Deviation:
        weights, time = self.weights[look], self.information[look]
        with np.errstate(divide="ignore", invalid="ignore"):
            per_score = np.where(weights > 0, own / weights - own.sum(axis=1, keepdims=True) / time, 0.0)
        sd = np.sqrt(per_score**2 @ weights) + 1e-12
        gains = np.diff(self.weights[: look + 1], axis=0, prepend=0.0)
        steps = gains.sum(axis=1)
        slopes = per_score @ gains.T / steps / sd[:, None]
        unexplained = np.maximum(1 - slopes**2 @ steps, 0.0)
        return _Deviation(per_score @ (weights * self.effects[look]), sd, slopes, unexplained)

    def method1(self, own: FloatArray, criteria: Criteria, success: bool = True) -> FloatArray:
        """P(the trial stops at a look, with or without success, and a group meets Method 1 there).

        ``own`` has the axes (look, group, region): a group's estimate is the overall one plus Σ own·(y −
        overall). The result has a row per look and a column per group.
        """
        deviations = [self._deviation(look, row) for look, row in enumerate(own)]
        (path, harmonics), scaled = self._resolving(deviations), criteria.in_units(self.total[-1] ** -0.5)
        return np.array(
            [
                self._retains(path, look, found, scaled, self._exit(look, success), harmonics)
                for look, found in enumerate(deviations)
            ]
        )

    def _resolving(self, deviations: list[_Deviation]) -> tuple[Path, FloatArray]:
        """A path and harmonics that are fine enough for these deviations."""
        least = max(min(found.unexplained.min() for found in deviations), _LEAST_UNEXPLAINED)
        path = self._path if least > 0.7 else self._walk(self.lower, self.upper, least**-0.5)
        return path, np.arange(0.5, 6 / math.sqrt(least) / _SPACING)

    def _retains(
        self,
        path: Path,
        look: int,
        deviation: _Deviation,
        criteria: Criteria,
        limits: tuple[float, float],
        harmonics: FloatArray,
    ) -> FloatArray:
        """A high score settles Method 1 whatever the deviation, and so does a low one."""
        time, (low, high) = self.information[look], within_reach(*limits, self.information[look])
        if not limits[0] < limits[1]:
            return np.zeros_like(deviation.sd)
        deficits = np.outer((-REACH, REACH), deviation.sd) - deviation.mean
        start, end = np.clip(criteria.allowing(deficits) * time - self.drift[look], low, high)
        last = nodes(start, end, path.steps[look] / path.fineness, least_panels=2)
        overall = (last.at + self.drift[look]) / time
        undecided = self._exceeds(path, look, deviation, last, criteria.least(overall) - overall, harmonics)
        return np.asarray(np.clip(undecided + path.chance(look, end, high), 0.0, path.chance(look, *limits)))

    @staticmethod
    def _exceeds(
        path: Path, look: int, deviation: _Deviation, last: Nodes, least: FloatArray, harmonics: FloatArray
    ) -> FloatArray:
        """P(the score reaches a look among the ``last`` nodes, with a deviation of ``least`` or more).

        The deviation is linear in the steps of the score, so its characteristic function passes through the
        looks as the density does. Gil-Pelaez's formula inverts it.
        """
        frequencies, slopes = _SPACING * harmonics, deviation.slopes[:, :, None, None]
        transform = np.exp(-0.5 * deviation.unexplained[:, None, None] * frequencies**2).astype(complex)
        for k in range(look):
            phase = (slopes[:, k] - slopes[:, k + 1]) * path.values[k + 1][:, None] * frequencies
            transform = (path.moves[k] @ transform.view(float)).view(complex) * np.exp(1j * phase)
        move = transition(path.values[look], last, path.steps[look])
        needed = np.clip((least - deviation.mean[:, None]) / deviation.sd[:, None], -REACH, REACH)
        phase = (slopes[:, look] * last.at[..., None] - needed[..., None]) * frequencies
        waves = ((move @ transform.view(float)).view(complex) * np.exp(1j * phase)).imag
        return np.asarray((move @ path.masses[look] / 2 + waves @ (1 / (math.pi * harmonics))).sum(axis=1))

    def extended(self, region: int, effect: float, weight: float, criteria: Criteria, success: bool) -> float:
        """P(the trial stops, with or without success, and the region's later estimate meets Method 1).

        That estimate has the mean ``effect``, and a ``weight`` above the region's final one. It is compared
        with the overall estimate at the stop.
        """
        unit = self.total[-1] ** -0.5
        effect, weight, scaled = effect / unit, weight * unit * unit, criteria.in_units(unit)
        steps = np.diff(self.information, prepend=0.0)
        on_steps = np.diff(self.weights[:, region], prepend=0.0) / weight / steps
        on_overall, deviations = self.weights[:, region] / weight, []
        for look, (slope, time) in enumerate(zip(on_overall, self.information, strict=True)):
            sd = np.sqrt([max(1 / weight - slope * slope / time, 0.0)]) + 1e-12
            slopes = (on_steps[None, : look + 1] - slope / time) / sd
            mean = np.array([effect - slope * self.drift[look] / time])
            deviations.append(
                _Deviation(mean, sd, slopes, np.maximum(1 - slopes**2 @ steps[: look + 1], 0.0))
            )
        (path, harmonics), found = self._resolving(deviations), 0.0
        for look, (deviation, time) in enumerate(zip(deviations, self.information, strict=True)):
            if (limits := self._exit(look, success))[0] < limits[1]:
                low, high = np.array(within_reach(*limits, time))[:, None]
                last = nodes(low, high, min(path.steps[look] / path.fineness, deviation.sd[0] * time), 2)
                overall = (last.at + self.drift[look]) / time
                least = scaled.least(overall) - on_overall[look] * overall
                found += self._exceeds(path, look, deviation, last, least, harmonics)[0]
        return max(found, 0.0)

    def method2(self, success: bool = True) -> FloatArray:
        """P(the trial stops at a look, with or without success, and every region shows a benefit there)."""
        found = self.stops(success)
        for look in np.flatnonzero(found > 0).tolist():
            limits = [*zip(self.lower[:look], self.upper[:look], strict=True), self._exit(look, success)]
            weights = self.weights[: look + 1]
            found[look] *= all_benefit(weights, self.effects[look], limits) if weights[-1].all() else 0.0
        return found
