"""What the log-rank test can expect where the hazard ratio changes over time."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pymrct._numerics.arrays import FloatArray
from pymrct.survival._censoring import FollowUp
from pymrct.survival._stated import PiecewiseRatio

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def log_rank_moments(
    hazard: float, steps: PiecewiseRatio, follow_up: FollowUp, ratio: float, strength: ArrayLike = 1.0
) -> tuple[FloatArray, FloatArray]:
    """The mean of (O − E)/V, and V per control patient. ``strength`` multiplies every log hazard ratio.

    With y₀ and y₁ the patients at risk, h₀ and h₁ their hazards and p = y₁/(y₀ + y₁), the test has
    O − E = ∫ p y₀ (h₁ − h₀) dt and V = ∫ p (1 − p)(y₀h₀ + y₁h₁) dt (Schoenfeld, 1981).
    """
    ratios = np.power(steps.ratios, np.asarray(strength, dtype=float)[..., None])
    if follow_up.high <= 0:
        return np.log(ratios[..., 0]), np.zeros_like(ratios[..., 0])
    kinks = (*steps.breaks, *(time for time, _ in follow_up.knots))
    cuts = sorted({0.0, *(time for time in kinks if 0 < time <= follow_up.high)})
    # After each kink the panels start at the shortest time scale, and double.
    widths = 2.0 ** np.arange(60) / (hazard * max(ratios.max(), 1) + follow_up.dropout)
    inner = [start + widths[widths < stop - start] for start, stop in pairwise(cuts)]
    edges = np.sort(np.concatenate([cuts, *inner]))
    half = np.diff(edges)[:, None] / 2
    time, weights = (edges[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()

    starts = np.array([0, *steps.breaks])
    exposure = np.clip(time - starts[:, None], 0, np.diff(starts, append=np.inf)[:, None])
    current = ratios[..., np.searchsorted(steps.breaks, time)]
    control, treated = np.exp(-hazard * time), ratio * np.exp(-hazard * (ratios @ exposure))
    share = treated / np.maximum(control + treated, 1e-300)
    common = share * control * hazard * follow_up.followed(time) * weights
    variance = (common * (1 + share * (current - 1))).sum(-1)
    return (common * (current - 1)).sum(-1) / np.maximum(variance, 1e-300), variance
