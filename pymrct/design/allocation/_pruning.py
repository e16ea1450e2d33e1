"""Shrinking boxes of allocations without losing any that is feasible and within a budget."""

import numpy as np

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.design.allocation._models import Box
from pymrct.design.allocation._problem import Problem

_SLACK = 1e-7
"""In blocks: rounding error may keep an allocation in a box, but never removes one."""
_SLICES = 12


def _propagate(
    low: FloatArray, high: FloatArray, rows: FloatArray, bounds: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Tighten each region's range under rows @ sizes ≥ bounds, with the other regions at their best."""
    least, most = low[:, None, :], high[:, None, :]
    surplus = (rows * np.where(rows > 0, most, least)).sum(-1) - bounds + _SLACK * np.abs(rows).max(-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        room = np.floor(surplus[..., None] / np.abs(rows))
    raised = np.where(rows > 0, most - room, least).max(1, initial=0)
    lowered = np.where(rows < 0, least + room, most).min(1, initial=np.inf)
    raised, lowered = np.maximum(low, raised), np.minimum(high, lowered)
    alive = (surplus >= 0).all(-1) & (raised <= lowered).all(-1)
    return np.where(alive[:, None], raised, low), np.where(alive[:, None], lowered, high), alive


def _greedy(
    gain: FloatArray, price: FloatArray, room: FloatArray, funds: FloatArray, rank: FloatArray
) -> FloatArray:
    """What ``funds`` gain when spent on up to ``room`` blocks of each region, highest ``rank`` first."""
    order = np.argsort(-np.broadcast_to(rank, room.shape), axis=-1)
    gain, price, room = (
        np.take_along_axis(np.broadcast_to(a, room.shape), order, -1) for a in (gain, price, room)
    )
    outlay = price * room
    spent = np.clip(funds[:, None] - (outlay.cumsum(-1) - outlay), 0, outlay)
    return np.asarray((gain * spent / price).sum(-1))


def prune(
    problem: Problem, low: FloatArray, high: FloatArray, budget: float, near: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Smaller boxes, and which of them may still hold an allocation. ``near`` is a guess at the best one."""
    costs, (rows, bounds), ((over, least), (under, most)) = problem.costs, problem.planes, problem.shares
    low, high, alive = _propagate(low, high, np.vstack([rows, -costs]), np.append(bounds, -budget))
    slope, level = problem.model.power_plane(Box(low, high, problem.needed), near)
    low, high, powered = _propagate(low, high, slope[:, None, :], level[:, None])

    # Linear programmes of one constraint: the most power and patients that the budget buys, and the fewest
    # patients that have the power.
    room, funds, ones = high - low, budget - low @ costs, np.ones_like(costs)
    useful, lacking = np.maximum(slope, 1e-300), level - (slope * low).sum(-1)
    surplus = _greedy(useful, costs, room, funds, useful / costs) - lacking + _SLACK * useful.max(-1)
    largest = np.floor(low.sum(-1) + _greedy(ones, costs, room, funds, -costs) + _SLACK)
    smallest = low.sum(-1) + _greedy(ones, useful, room * (slope > 0), lacking, useful)
    smallest = np.ceil(np.column_stack([smallest, low @ under.T / most]).max(-1) - _SLACK)
    limits = np.hstack([smallest[:, None] * least, -largest[:, None] * most])
    low, high, shared = _propagate(low, high, np.vstack([over, -under]), limits)

    alive &= powered & shared & (surplus >= 0) & (smallest <= largest)
    box = Box(low[alive], high[alive], problem.needed, surplus[alive], largest[alive])
    alive[alive] = ~(problem.statistical_slack(box) < -1e-11).any(-1)
    return low, high, alive


def shave(
    problem: Problem, low: FloatArray, high: FloatArray, budget: float, near: FloatArray
) -> tuple[FloatArray, FloatArray] | None:
    """One box with the hopeless ends of each region's range cut off, or ``None`` if nothing is left."""
    count = len(low)
    regions = np.arange(count)
    for _ in range(20):
        edges = np.round(low[:, None] * ((high + 1) / low)[:, None] ** np.linspace(0, 1, _SLICES + 1))
        lows, highs = (np.tile(corner, (count, _SLICES, 1)) for corner in (low, high))
        lows[regions, :, regions] = np.minimum(edges[:, :-1], high[:, None])
        highs[regions, :, regions] = np.maximum(edges[:, 1:] - 1, lows[regions, :, regions])
        lows, highs, alive = prune(problem, lows.reshape(-1, count), highs.reshape(-1, count), budget, near)
        # Each region's slices cover the whole box, so each gives a hull, and the answer lies in them all.
        raised = np.where(alive[:, None], lows, np.inf).reshape(count, _SLICES, count).min(1).max(0)
        lowered = np.where(alive[:, None], highs, -np.inf).reshape(count, _SLICES, count).max(1).min(0)
        if (raised > lowered).any():
            return None
        settled = (lowered - raised >= 0.98 * (high - low)).all()
        low, high = raised, lowered
        if settled:
            break
    return low, high
