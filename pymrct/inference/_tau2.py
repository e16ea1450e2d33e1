"""Estimators of the between-region variance τ², on arrays whose last axis is the regions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct.inference._weighting import cochran_q, residuals, weights

_SHORT_NAMES = {"dl": "dersimonian_laird", "pm": "paule_mandel"}

# The iterative estimators search on u = log(1 + τ²), with the smallest variance as the unit.
_HALVINGS = 56
_SCAN_STEP = 1 / 16


@dataclass(frozen=True)
class Tau2Estimator:
    """``solve`` works in units of the smallest variance, on a row per trial."""

    name: str
    title: str
    solve: Callable[[FloatArray, FloatArray], FloatArray]

    def estimate(self, estimate: FloatArray, variance: FloatArray) -> FloatArray:
        """τ² for each trial, or NaN for a trial without finite estimates and positive variances."""
        estimate, variance = np.broadcast_arrays(estimate, variance)
        usable = (np.isfinite(estimate) & np.isfinite(variance) & (variance > 0)).all(axis=-1)
        # Sums over a few regions are much faster when each region's values lie together in memory.
        whole = estimate.ndim == 2 and usable.all()
        y, v = (np.asfortranarray(own if whole else own[usable]) for own in (estimate, variance))
        unit = v.min(axis=-1, keepdims=True)
        origin = np.take_along_axis(y, v.argmin(axis=-1, keepdims=True), axis=-1)
        tau2 = np.full(usable.shape, np.nan)
        tau2[usable] = unit[:, 0] * self.solve((y - origin) / np.sqrt(unit), v / unit)
        return tau2


@dataclass(frozen=True)
class GivenTau2:
    """A τ² that is taken as known."""

    value: float
    name = "given"

    def estimate(self, _estimate: FloatArray, _variance: FloatArray) -> float:
        """The value, whatever the data."""
        return self.value


Tau2: TypeAlias = Tau2Estimator | GivenTau2


def tau2_source(tau2: object, **values: float) -> Tau2:
    """A number, one of ``values`` by its name, or an estimator as users write it: ``"REML"``, ``"DL"``."""
    if not isinstance(tau2, str):
        return GivenTau2(_checks.non_negative("tau2", tau2))
    known: dict[str, Tau2] = {**ESTIMATORS, **{name: GivenTau2(value) for name, value in values.items()}}
    folded = tau2.casefold().replace("-", "_").replace("–", "_")
    return known.get(_SHORT_NAMES.get(folded, folded)) or known[_checks.choice("tau2", tau2, known)]


def i_squared(variance: FloatArray, tau2: float) -> float:
    """Higgins and Thompson's I² = τ² / (τ² + s²), where s² is the typical within-region variance."""
    unit = variance.min()
    typical = unit * (variance.size - 1) / _effective_weight(unit / variance)
    return float(tau2 / (tau2 + typical))


def _effective_weight(weight: FloatArray) -> FloatArray:
    """Σw − Σw²/Σw, as a sum over pairs, which does not cancel when one region dominates."""
    running = weight.cumsum(axis=-1)
    return np.asarray(2 * (weight[..., 1:] * running[..., :-1]).sum(axis=-1) / running[..., -1])


def _naive(y: FloatArray, _v: FloatArray) -> FloatArray:
    return np.asarray(y.var(axis=-1, ddof=1))


def _dersimonian_laird(y: FloatArray, v: FloatArray) -> FloatArray:
    """The moment estimator (Ren and Xu, eq. 3)."""
    excess: FloatArray = np.maximum(cochran_q(y, v) - (y.shape[-1] - 1), 0)
    return excess / _effective_weight(1 / v)


def _bisect(
    falling: Callable[..., FloatArray], y: FloatArray, v: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """The τ² at which ``falling(y, v, τ²)`` passes from above 0 to below, given a bracket in u."""
    # Sums over a few regions are much faster when each region's values lie together in memory.
    y, v = np.asfortranarray(y), np.asfortranarray(v)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = falling(y, v, np.expm1(middle)) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.expm1(low)


def _paule_mandel(y: FloatArray, v: FloatArray) -> FloatArray:
    """The root of Q(τ²) = R − 1. Q decreases, and is below R − 1 at the sample variance."""
    high = np.log1p(_naive(y, v))
    return _bisect(lambda *trials: cochran_q(*trials) - (y.shape[-1] - 1), y, v, np.zeros(len(y)), high)


def _reml_deviance(y: FloatArray, v: FloatArray, tau2: FloatArray) -> FloatArray:
    """Minus twice the restricted log likelihood, less a constant."""
    weight = weights(v, tau2)
    return np.asarray(np.log(weight.sum(axis=-1)) - np.log(weight).sum(axis=-1) + cochran_q(y, v, tau2))


def _reml_score(y: FloatArray, v: FloatArray, tau2: FloatArray | float) -> FloatArray:
    """Twice the derivative of the restricted log likelihood."""
    weight = weights(v, tau2)
    return np.asarray(((weight * residuals(y, weight)) ** 2).sum(axis=-1) - _effective_weight(weight))


def _reml(y: FloatArray, v: FloatArray) -> FloatArray:
    """The highest of the restricted likelihood's peaks, of which there can be up to R − 1.

    In orthonormal contrasts z_j with variances λ_j + τ², the log likelihood is a sum of terms that each
    peak at τ² = z_j² − λ_j and bend over a span of about 1 in u. All λ_j ≥ 1 and Σz_j² = Σ(y − ȳ)², which
    bounds the peaks. A scan in much shorter steps brackets them, and bisection refines every one.
    """
    bound = np.log(np.maximum((y.shape[-1] - 1) * _naive(y, v), 1))
    trials = np.flatnonzero((bound > 0) & np.isfinite(bound))
    rising = _reml_score(y[trials], v[trials], 0.0) > 0
    peaks = [trials[:0]]
    while trials.size:
        u = len(peaks) * _SCAN_STEP
        was_rising, rising = rising, _reml_score(y[trials], v[trials], float(np.expm1(u))) > 0
        peaks.append(trials[was_rising & ~rising])
        # One step beyond the bound, since with equal variances and two regions the peak lies on it.
        unfinished = u < bound[trials] + _SCAN_STEP / 2
        trials, rising = trials[unfinished], rising[unfinished]

    owner = np.concatenate(peaks)
    high = np.concatenate([np.full(found.size, step * _SCAN_STEP) for step, found in enumerate(peaks)])
    peak_y, peak_v = y[owner], v[owner]
    summit = _bisect(_reml_score, peak_y, peak_v, high - _SCAN_STEP, high)

    # τ² = 0 competes only where the likelihood falls from it: just beside a peak, rounding could favour it.
    best = np.zeros(len(y))
    lowest = np.where(_reml_score(y, v, 0.0) > 0, np.inf, _reml_deviance(y, v, best))
    deviance = _reml_deviance(peak_y, peak_v, summit)
    np.minimum.at(lowest, owner, deviance)
    wins = deviance == lowest[owner]
    best[owner[wins]] = summit[wins]
    return best


ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        Tau2Estimator("dersimonian_laird", "DerSimonian–Laird", _dersimonian_laird),
        Tau2Estimator("naive", "the sample variance of the regional estimates", _naive),
        Tau2Estimator("reml", "restricted maximum likelihood (REML)", _reml),
        Tau2Estimator("paule_mandel", "Paule–Mandel", _paule_mandel),
    )
}
