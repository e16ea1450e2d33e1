"""Changing a treatment curve so that its RMST, or its average hazard ratio, takes a drawn value."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.errors import InputError
from pymrct.simulation.compiled._layout import Scaled
from pymrct.survival._censoring import FollowUp
from pymrct.survival._curves import Curve, PiecewiseExponential, Weibull
from pymrct.survival._log_rank import log_rank_moments
from pymrct.survival._moments import rmst_moments
from pymrct.survival._stated import PiecewiseRatio

_STEP, _STEPS = 0.04, 250
"""Factors are tabulated from exp(−10) to exp(10)."""
_WEIBULL_SHAPES = 0.01, 1000
_FLAT = 1e-8
"""A step that moves the RMST by less than this share of its range ends the table."""


def pieces(curve: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A curve's hazards and the times between them. For a Weibull curve, those in (t / scale) ^ shape."""
    if isinstance(curve, PiecewiseExponential):
        return tuple(curve.hazards), tuple(curve.breaks)
    return (1.0 if isinstance(curve, Weibull) else curve.hazard,), ()


def scaled_curve(curve: Curve, part: Scaled, factor: float) -> Curve:
    """The curve with the part that ``part`` names multiplied by ``factor``."""
    if not isinstance(curve, Weibull):
        (*early, last), breaks = pieces(curve)
        early_factor = factor if part == Scaled.ALL_HAZARDS else 1.0
        return PiecewiseExponential([*(early_factor * hazard for hazard in early), factor * last], breaks)
    if part == Scaled.SHAPE:
        return Weibull(float(np.clip(curve.shape * factor, *_WEIBULL_SHAPES)), curve.scale)
    return Weibull(
        curve.shape, curve.scale * float(np.exp(np.clip(-np.log(factor) / curve.shape, -200, 200)))
    )


def restricted_means(curves: list[Curve], horizon: float) -> FloatArray:
    """The area under each curve up to the horizon."""
    return np.array(rmst_moments(curves, [FollowUp()] * len(curves), horizon)[0])


@dataclass(frozen=True)
class Tuning:
    """The factor that gives a curve any mean from ``low`` to ``high``."""

    low: float
    high: float
    _log_factor: Any

    def factor(self, rmst: FloatArray) -> FloatArray:
        """Solve for each value."""
        return np.asarray(np.exp(self._log_factor(rmst)))


@lru_cache(maxsize=64)
def tuning(curve: Curve, part: Scaled, horizon: float) -> Tuning:
    """Tabulate the RMST on both sides of the given curve for as long as it is monotone, and invert it."""
    from scipy.interpolate import CubicHermiteSpline

    # A steep Weibull curve moves in time only by a root of its hazard's factor, and needs a longer table.
    stretch = min(max(getattr(curve, "shape", 1), 1), 60) ** 0.5 if part == Scaled.ALL_HAZARDS else 1
    centre = int(_STEPS * stretch)
    logs: FloatArray = _STEP * stretch * np.arange(-centre, centre + 1, dtype=np.float64)
    means = restricted_means([scaled_curve(curve, part, factor) for factor in np.exp(logs).tolist()], horizon)
    steps = np.diff(means)
    direction = 1 if steps[centre] > 0 else -1
    if isinstance(curve, Weibull) and part == Scaled.SHAPE:
        shapes = curve.shape * np.exp(logs)
        steps[(shapes[:-1] <= _WEIBULL_SHAPES[0]) | (shapes[1:] >= _WEIBULL_SHAPES[1])] = 0
    stops = np.flatnonzero(direction * steps <= _FLAT * np.ptp(means))
    first = stops[stops < centre].max(initial=-1) + 1
    last = stops[stops >= centre].min(initial=2 * centre)
    if last - first < 4:
        return Tuning(means[centre], means[centre], np.zeros_like)
    logs, means = logs[first : last + 1][::direction], means[first : last + 1][::direction]
    return Tuning(means[0], means[-1], CubicHermiteSpline(means, logs, _slopes(means, logs)))


def delayed_tuning(
    hazard: float, steps: PiecewiseRatio, follow_up: FollowUp, ratio: float
) -> tuple[FloatArray, Tuning]:
    """Each piece's response to the factor, and the factor that gives the log-rank estimate any mean.

    The effect keeps its shape: all log hazard ratios grow in proportion, so that a mean of 0 is no effect at
    any time. A region without any effect is given a constant one.
    """
    from scipy.interpolate import CubicHermiteSpline

    logs = np.log(steps.ratios)
    assumed = float(np.abs(logs).max())
    response = logs / assumed if assumed else np.ones_like(logs)
    count = int((assumed + 3) / _STEP)
    strengths = _STEP * np.arange(-count, count + 1, dtype=np.float64)
    shape = PiecewiseRatio(np.exp(response).tolist(), steps.breaks)
    means = log_rank_moments(hazard, shape, follow_up, ratio, strengths)[0]
    changes = np.diff(means)
    direction = 1 if changes[count] > 0 else -1
    stops = np.flatnonzero(direction * changes <= 0)
    first, last = stops[stops < count].max(initial=-1) + 1, stops[stops >= count].min(initial=2 * count)
    if last - first < 4 or strengths[last] < assumed:
        raise InputError(
            f"The hazard ratios ({steps}) all but cancel, or start after follow-up ends, so a stronger "
            "effect of this shape is no larger on average, and it cannot be simulated. Use an RMST "
            "endpoint.",
            field="endpoint.hazard_ratio",
        )
    factors, means = (
        (strengths - assumed)[first : last + 1][::direction],
        means[first : last + 1][::direction],
    )
    return response, Tuning(means[0], means[-1], CubicHermiteSpline(means, factors, _slopes(means, factors)))


def _slopes(means: FloatArray, logs: FloatArray) -> FloatArray:
    """Of the inverse function: accurate where it is smooth, and limited so that it stays monotone."""
    from scipy.interpolate import CubicSpline

    order = np.argsort(logs)
    slopes = 1 / CubicSpline(logs[order], means[order])(logs, 1)
    chords = np.diff(logs) / np.diff(means)
    gentlest = np.minimum(np.abs(np.append(chords, np.inf)), np.abs(np.insert(chords, 0, np.inf)))
    return np.asarray(np.sign(chords[0]) * np.minimum(np.abs(slopes), 3 * gentlest))
