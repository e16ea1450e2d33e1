"""Points that stand in for a multivariate normal distribution, far more evenly than random ones.

They come from a rank-1 lattice. SciPy's Sobol points are no better here, and are slow to import.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray

_PRIMITIVE_ROOTS = {2039: 7, 8191: 17, 16381: 2, 32749: 2, 131071: 3}
"""The numbers of points on offer, which are primes."""
_AXIS_WEIGHT = 0.05


def _multipliers(count: int, dimensions: int) -> list[int]:
    """Each in turn minimises the worst-case error, a circular correlation (Nuyens and Cools, 2006)."""
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < count - 1:
        powers = np.append(powers, powers * pow(_PRIMITIVE_ROOTS[count], len(powers), count) % count)
    x = powers[: count - 1] / count
    kernel = 2 * np.pi**2 * (x * x - x + 1 / 6)
    spectrum, product, chosen = np.fft.rfft(kernel), np.ones(count - 1), [0]
    while len(chosen) < dimensions:
        product *= 1 + _AXIS_WEIGHT * np.roll(kernel, -chosen[-1])
        error = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), count - 1)
        # Several multipliers tie exactly. Rounding must not choose between them, or machines would differ.
        chosen.append(int(np.argmax(error <= error.min() + 1e-12 * product.sum())))
    return [int(powers[position]) for position in chosen]


@lru_cache(maxsize=6)
def normal_points(count: int, dimensions: int, radial: int = 0) -> FloatArray:
    """A row per dimension, the first of which are covered best.

    In the first ``radial`` dimensions, the distances from 0 are moved in order to their exact quantiles.
    That suits a function that depends mostly on this distance.
    """
    steps = np.outer(_multipliers(count, dimensions), np.arange(count)) % count
    offsets = np.random.RandomState(0).randint(count, size=(dimensions, 1))
    points: FloatArray = special.ndtri(((steps + offsets) % count + 0.5) / count)
    if radial > 1:
        radii = np.linalg.norm(points[:radial], axis=0)
        order = np.argsort(-radii.round(10), kind="stable")
        points[:radial, order] *= (
            np.sqrt(special.chdtri(radial, (np.arange(count) + 0.5) / count)) / radii[order]
        )
    points.flags.writeable = False
    return points
