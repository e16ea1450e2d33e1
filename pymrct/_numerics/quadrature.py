"""Many adaptive integrals at once, in a handful of array operations."""

from collections.abc import Callable

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray

_TOLERANCE = 1e-11
_MOST_PANELS = 50_000
_SPLIT = np.linspace(0, 1, 5)


def _rules() -> tuple[FloatArray, FloatArray]:
    """Nodes on [0, 1], with weights for a 20-point Gauss rule and for its difference from a 14-point one."""
    (fine, fine_weights), (rough, rough_weights) = map(np.polynomial.legendre.leggauss, (20, 14))
    value = np.concatenate([fine_weights, np.zeros_like(rough)])
    error = np.concatenate([fine_weights, -rough_weights])
    return (np.concatenate([fine, rough]) + 1) / 2, np.column_stack([value, error]) / 2


_NODES, _WEIGHTS = _rules()


def integrate_panels(
    integrand: Callable[[IntArray, FloatArray], FloatArray],
    lower: FloatArray,
    upper: FloatArray,
    owner: IntArray,
    count: int,
) -> FloatArray:
    """``count`` integrals of non-negative functions, each the sum over the panels that it owns.

    ``integrand(panels, x)`` gets a row of points for each panel, and the position in ``lower`` of the panel
    that the row lies in. A panel is quartered until its error is negligible beside its whole integral, so
    the given panels need only be narrow enough for no peak to go unseen. An integral that overflows or does
    not settle is not finite.
    """
    done = np.zeros(count)
    panels = np.arange(len(lower))
    while len(panels) < _MOST_PANELS:
        width = (upper - lower)[:, None]
        value, error = (integrand(panels, lower[:, None] + width * _NODES) @ _WEIGHTS * width).T
        owners = owner[panels]
        total = done + np.bincount(owners, value, count)
        rough = np.abs(error) > _TOLERANCE * total[owners] + 1e-300
        if not rough.any():
            return total
        done += np.bincount(owners, np.where(rough, 0, value), count)
        edges = lower[rough, None] + width[rough] * _SPLIT
        lower, upper, panels = edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(panels[rough], 4)
    done[owner[panels]] = np.nan
    return done
