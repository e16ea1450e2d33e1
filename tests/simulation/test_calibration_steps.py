"""Calibration's inner searches, on curves that are known everywhere."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pymrct as mrct
from pymrct.design.allocation._problem import Requirement
from pymrct.simulation.calibration import _allocations, _critical

A, B = (Requirement("min_consistency", name, (), 0.9) for name in "AB")
TARGET = ndtri(0.9)


@pytest.fixture
def raised(monkeypatch):
    """A plan is the normal quantiles of its CPs by the formulas. ``true`` gives those with τ estimated."""
    monkeypatch.setattr(_allocations, "achieved", lambda plan, item: ndtr(plan[item]))

    def levels(true, most=math.inf, start=TARGET):
        def solved(_size, asked):
            assert np.isfinite([*asked.values()]).all()
            return None if max(asked.values(), default=0) > most else {A: start, B: start} | dict(asked)

        def missed(plan):
            found = zip((A, B), true(plan[A], plan[B]), strict=True)
            return [_allocations.Shortfall(item, ndtr(own)) for item, own in found if own < TARGET - 1e-9]

        again = object.__new__(_allocations.Reallocator)
        again._solved, again._missed = solved, missed
        return np.subtract([*again._on_target(100).values()], TARGET)

    return levels


def test_a_target_rises_by_what_it_lacks_and_the_others_stay(raised):
    assert raised(lambda a, b: (a - 0.3, b)) == pytest.approx([0.3, 0])


def test_a_raised_target_stays_raised_while_another_rises(raised):
    first, second = raised(lambda a, b: (a - 0.3, b - (a - TARGET) / 3))
    assert first == pytest.approx(0.3)
    assert 0.1 <= second <= 0.2


@pytest.mark.parametrize("needed", [0.38, 0.7, 1.1, 1.5])
def test_a_cp_that_hardly_responds_is_met_with_little_to_spare(raised, needed):
    """As for a small region, which gains nothing until it gets another block."""
    first, _ = raised(lambda a, b: (TARGET - 0.2 * (a - TARGET < needed), b))
    assert first == pytest.approx(needed, rel=0.06)


@pytest.mark.parametrize("limit", [{}, {"most": TARGET + 0.3}, {"start": 9}])
def test_a_target_out_of_reach_leaves_the_allocation_of_the_formulas(raised, limit):
    assert raised(lambda _, b: (0, b), **limit) == pytest.approx(limit.get("start", TARGET) - TARGET)


@pytest.mark.parametrize("unit", [0.01, 1, 30])
@pytest.mark.parametrize("peak", [0.2, 1, 4, 12, 29])
def test_the_highest_type1_error_is_found_beside_a_lower_peak(monkeypatch, unit, peak):
    """τ is in units of the smallest standard error."""

    def error(tau):
        def bump(at):
            return math.exp(-8 * (math.asinh(tau / unit) - math.asinh(at)) ** 2)

        return 0.02 + 0.006 * bump(peak) + 0.002 * bump(20 if peak < 5 else 1)

    plan = mrct.design_random_effects(mrct.Normal(unit, sd=5 * unit), [0.2, 0.8], tau=0, n_control=62)
    monkeypatch.setattr(
        _critical, "integral_of", lambda _plan, _how, tau: SimpleNamespace(success=lambda *_: error(tau))
    )
    assert _critical.worse_tau(plan, None, 2, 30 * unit) == pytest.approx(peak * unit, rel=0.03)
