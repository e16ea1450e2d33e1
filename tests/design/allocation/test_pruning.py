"""Shrinking a box of allocations."""

import numpy as np
import pytest

from pymrct.design.allocation import _pruning
from pymrct.validation.cases._allocations import trial
from pymrct.validation.checks._allocating import posed


@pytest.mark.parametrize(("cut", "rounds"), [(0, 1), (40, 1), (400, 2)])
def test_slices_cover_the_box_and_shaving_ends_once_it_gains_little(monkeypatch, cut, rounds):
    low, high, slices = np.array([1.0, 1000.0]), np.array([4095.0, 5000.0]), []

    def prune(_problem, lows, highs, *_):
        slices.append((lows, highs))
        return lows, np.minimum(highs, high - cut), np.ones(len(lows), bool)

    monkeypatch.setattr(_pruning, "prune", prune)
    box = _pruning.shave(posed(**trial(0.5, [1.0, 1.0])), low, high, np.inf, low)
    assert (np.array(box).tolist(), len(slices)) == ([[1, 1000], [4095 - cut, 5000 - cut]], rounds)
    starts, ends = (corner[: len(corner) // 2, 0] for corner in slices[0])
    assert [*starts, 4096] == [1, *(ends + 1)]
    assert np.ptp(np.log((ends + 1) / starts)) < 0.2


@pytest.mark.parametrize(("cap", "alive"), [(6, True), (5, False)])
def test_a_box_goes_if_a_floor_and_a_cap_each_fit_it_but_not_together(cap, alive):
    low, high, rows = np.ones((1, 2)), np.full((1, 2), 9.0), np.array([[1.0, 0], [-1, 0]])
    assert _pruning._propagate(low, high, rows, np.array([6.0, -cap]))[2].tolist() == [alive]
