"""The numbers of NumPy's SFC64 stream, made inside a kernel. After a change here, touch ``_kernels.py``."""

import math
from typing import Any

import numpy as np

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.simulation.compiled._compiling import compiled, inlined

State = tuple[Any, Any, Any, Any]
_UNIT = 2.0**-53
_TAIL = 7.69711747013104972
"""Where the lowest of 256 layers under exp(−x) ends (Marsaglia and Tsang, J Stat Softw 2000; 5(8))."""


def _layers() -> tuple[FloatArray, FloatArray, IntArray]:
    """Each layer's width and lower edge, and how much of it the one above covers. Layer 0 holds the tail."""
    area, ends = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL]
    while len(ends) < 255:
        ends.insert(0, -math.log(math.exp(-ends[0]) + area / ends[0]))
    widths, above = np.array([_TAIL + 1, *ends]), np.array([_TAIL, 0, *ends[:-1]])
    return widths * _UNIT, np.exp(-np.array([0, *ends])), (above / widths / _UNIT).astype(np.int64)


_WIDTHS, _HEIGHTS, _COVERED = _layers()


@compiled
def _bits(state: State) -> tuple[Any, State]:
    """The next 64 bits of the SFC64 generator. Held in registers, it is several times faster than NumPy's."""
    a, b, c, count = state
    bits = a + b + count
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + bits, count + np.uint64(1))


@compiled
def uniform(state: State) -> tuple[float, State]:
    bits, state = _bits(state)
    return float(np.int64(bits >> np.uint64(11))) * _UNIT, state


@compiled
def _at_edge(state: State, layer: Any, value: float) -> tuple[float, State]:
    """For a point that may lie beyond the density's curve. If it does, the value is −1."""
    share, state = uniform(state)
    if layer == 0:
        return _TAIL - math.log1p(-share), state
    height = _HEIGHTS[layer] + share * (_HEIGHTS[layer - np.uint64(1)] - _HEIGHTS[layer])
    return (value if height < math.exp(-value) else -1.0), state


@inlined
def exponential(state: State) -> tuple[float, State]:
    """By the ziggurat: a point in one of 256 layers of equal area, most of which lie under the density."""
    while True:
        bits, state = _bits(state)
        layer, across = (bits >> np.uint64(3)) & np.uint64(255), np.int64(bits >> np.uint64(11))
        value = across * _WIDTHS[layer]
        if across < _COVERED[layer]:
            return value, state
        value, state = _at_edge(state, layer, value)
        if value >= 0:
            return value, state
