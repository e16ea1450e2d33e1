"""Many adaptive integrals at once, in a handful of array operations."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import Legendre, leggauss

from pymrct._numerics.arrays import FloatArray, IntArray

_TOLERANCE = 1e-11
_MOST_PANELS = 50_000
_SPLIT = np.linspace(0, 1, 5)


def _lobatto(count: int) -> tuple[FloatArray, FloatArray]:
    polynomial = Legendre.basis(count - 1)
    nodes = np.concatenate([[-1], polynomial.deriv().roots().real, [1]])
    return nodes, 2 / (count * (count - 1) * polynomial(nodes) ** 2)


def _rule(rough: FloatArray, rough_weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Nodes on [0, 1], with weights for a 20-point Gauss rule and for its difference from a rougher one."""
    fine, fine_weights = leggauss(20)
    value = np.concatenate([fine_weights, np.zeros_like(rough)])
    error = np.concatenate([fine_weights, -rough_weights])
    return (np.concatenate([fine, rough]) + 1) / 2, np.column_stack([value, error]) / 2


_OPEN, _CLOSED = _rule(*leggauss(14)), _rule(*_lobatto(15))


def integrate_panels(
    integrand: Callable[[IntArray, FloatArray], FloatArray],
    lower: FloatArray,
    upper: FloatArray,
    owner: IntArray,
    count: int,
    closed: bool = False,
) -> FloatArray:
    """``count`` integrals of non-negative functions, each the sum over the panels that it owns.

    ``integrand(panels, x)`` gets a row of points for each panel, and the position in ``lower`` of the panel
    that the row lies in. A panel is quartered until its error is negligible beside its whole integral, so
    the given panels need only be narrow enough for no peak to go unseen. An integral that overflows or does
    not settle is not finite. Both Gauss rules overlook a step beside a panel's ends or its middle. If
    ``closed``, the error is judged by a rule with nodes there, so the integrand must be finite at the ends.
    """
    nodes, weights = _CLOSED if closed else _OPEN
    done = np.zeros(count)
    panels = np.arange(len(lower))
    while len(panels) < _MOST_PANELS:
        width = (upper - lower)[:, None]
        value, error = (integrand(panels, lower[:, None] + width * nodes) @ weights * width).T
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
