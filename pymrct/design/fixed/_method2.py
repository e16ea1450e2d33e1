"""Method 2 for normal estimates: every region shows a benefit, and each trial is significant.

The regional estimates X_k are independent, and the test statistics Z_t of one or two trials are independent
of each other but correlated with the regions. With everything standardised, means m_k and correlations v_k,

    E[exp(iω·Z); all X_k ≥ 0] = exp(−ω'(I − V'V)ω / 2) · Π_k E[exp(i(v_k·ω)U); U ≥ −m_k],

where U is standard normal. The probability follows by summing this against the Fourier series of the steps
``Z_t > critical value``. The cost is linear in the number of regions, and a singular ``I − V'V`` (one trial,
or two with equal fractions) needs no special case.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc, erfcx, ndtr

from pymrct._numerics.arrays import FloatArray

_ComplexArray: TypeAlias = NDArray[np.complex128]

_REACH = 7.5
"""Standard deviations beyond which a normal variable counts as absent (3e-14)."""
_TOLERANCE = 1e-7
"""Largest accepted gap, in the conditional probability, between a series and a shorter one."""
_BANDS = {1: (96, 384, 3072, 49152), 2: (64, 128, 256, 512)}
"""Highest frequencies to try in turn, by number of trials. The first nearly always suffices."""
_GAUSS = np.polynomial.legendre.leggauss(48)
_NODES, _WEIGHTS = (_GAUSS[0] + 1) / 2, _GAUSS[1] / 2


def method2_joint(mean: FloatArray, correlation: FloatArray, z_power: Sequence[float]) -> float:
    """P(every regional estimate is at least 0, and every trial is significant).

    ``mean`` holds each region's expected estimate over its standard error, ``correlation[k, t]`` the
    correlation of region k with trial t's statistic, and ``z_power`` the normal quantile of each power.
    """
    power = float(np.prod(ndtr(z_power)))
    for band in _BANDS[len(z_power)]:
        full, shorter = _series(mean, correlation, z_power, band)
        if abs(full - shorter) <= _TOLERANCE * power + 1e-15:
            break
    return min(max(full, 0.0), power, float(ndtr(mean).prod()))


def _series(
    mean: FloatArray, correlation: FloatArray, z_power: Sequence[float], band: float
) -> tuple[float, float]:
    """The Fourier sum up to the frequency ``band``, and up to three quarters of it."""
    omega, weight = _step(z_power[0], band)
    weight[:, 1:] *= 2  # Negative frequencies of the first trial give the complex conjugates.
    points = omega[:, None]
    residual = np.eye(len(z_power)) - correlation.T @ correlation
    if len(z_power) == 2:
        other, other_weight = _step(z_power[1], band)
        other = np.concatenate([other, -other[1:]])
        other_weight = np.concatenate([other_weight, other_weight[:, 1:].conj()], axis=1)
        spread = residual[0, 0] * points**2 + 2 * residual[0, 1] * points * other + residual[1, 1] * other**2
        i, j = np.nonzero(spread < _REACH**2)
        points, weight = np.column_stack([omega[i], other[j]]), weight[:, i] * other_weight[:, j]
    transform = np.exp(-0.5 * ((points @ residual) * points).sum(axis=1))
    transform = transform * _truncated_transform(mean, points @ correlation.T).prod(axis=1)
    full, shorter = (weight @ transform).real
    return float(full), float(shorter)


def _step(z_power: float, band: float) -> tuple[FloatArray, _ComplexArray]:
    """Frequencies from 0 to ``band`` of the step ``Z > −z_power``, and two rows of tapered coefficients.

    The step is a square wave whose other jumps lie out of Z's reach. The smooth taper makes the error fall
    off faster than any power of the band, unless the step itself sits on a kink of the distribution.
    """
    z = min(z_power, _REACH)
    unit = math.pi / (abs(z) + _REACH)
    harmonic = np.arange(-1.0, band / unit, 2.0)
    omega = harmonic * unit
    coefficient = np.exp(1j * z * omega) / (1j * math.pi * harmonic)
    omega[0], coefficient[0] = 0.0, 0.5
    taper = 0.5 * erfc(11.0 * (omega / np.array([[band], [0.75 * band]]) - 0.5))
    return omega, taper * coefficient


def _truncated_transform(mean: FloatArray, y: FloatArray) -> _ComplexArray:
    """E[exp(iyU); U ≥ −mean] for a standard normal U."""
    m = np.clip(mean, -9.0, 9.0)
    return np.asarray(0.5 * np.exp(-m * (0.5 * m + 1j * y)) * erfcx(-(m + 1j * y) / math.sqrt(2)), complex)


def method2_if_independent(mean: FloatArray, correlation: FloatArray, z_power: Sequence[float]) -> float:
    """:func:`method2_joint` as if the regions were independent given the trials' statistics.

    They are negatively correlated, so this is too high. ssMRCT 0.1.0 reports it. Every region must have its
    two correlations in the same proportion, so that one combination S of the statistics carries them all.
    """
    strength = np.sqrt((correlation * correlation).sum(axis=1))
    spread = np.sqrt(np.maximum(1 - strength * strength, 1e-30))
    if len(z_power) == 1:
        s, weight = _normal_rule(z_power[0])
    else:
        (u, u_weight), (v, v_weight) = map(_normal_rule, z_power)
        a, b = correlation[0] / strength[0]
        s, weight = (a * u[:, None] + b * v).ravel(), np.outer(u_weight, v_weight).ravel()
    return float(ndtr((mean + strength * s[:, None]) / spread).prod(axis=1) @ weight)


def _normal_rule(z_power: float) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights for the expectation over a standard normal above ``−z_power``."""
    width = _REACH + z_power
    x = width * _NODES - z_power
    return x, width * _WEIGHTS * np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)
