import math
from fractions import Fraction

import numpy as np
import pytest

import pymrct as mrct

SPREADS = np.array([0.2, 0.3, 0.4, 0.5])
TABLE_S1 = [[[376, 441, 581, 980], [94, 111, 146, 245]], [[384, 464, 639, 1150], [96, 116, 160, 288]]]


def test_axes_broadcast_to_table_s1():
    effect = np.array([0.25, 0.5])[:, None]
    fractions = np.array([[0.25] * 4, [0.1, 0.2, 0.3, 0.4]])[:, None, None, :]
    grid = mrct.sweep(effect, effect * SPREADS, 2.0, fractions, power=0.9)
    assert grid.n_control.tolist() == TABLE_S1
    assert grid.consistency.shape == grid.raw_consistency.shape == grid.own_weight.shape == (2, 2, 4, 4)
    assert grid.to_frame()["n_control"].tolist() == np.ravel(TABLE_S1).tolist()


def test_error_rates_may_vary_across_chunks():
    alpha, power = np.tile([0.025, 0.025, 0.05, 0.05], 5000), np.tile([0.9, 0.8], 10_000)
    grid = mrct.sweep(1, 0.4, 2.0, ["1/3"] * 3, alpha=alpha, power=power)
    assert (grid.consistency[:, 0].round(3).reshape(-1, 4) == [0.974, 0.990, 0.981, 0.994]).all()  # Table S4


def test_infeasible_designs_are_marked():
    grid = mrct.sweep([0.25, 0.25, 0, -1, 1e-12], [0.1, 0.2, 0.1, 0, 0], 2.0, ["1/3"] * 3, power=0.9)
    assert grid.feasible.tolist() == [True, False, False, False, False]
    assert np.isnan(grid.consistency[1:]).all()
    assert grid.to_dict()["n_control"] == [765, None, None, None, None]
    assert "765" in repr(grid)


def test_a_plans_omega_and_margin_carry_over():
    omega = dict.fromkeys(["EU", "NA", "ROW", "Asia"], 2 / (1 - math.exp(-0.018 * 3.8)))
    fractions = {"Asia": 0.08, "ROW": 0.27, "NA": 0.30, "EU": 0.35}
    grid = mrct.sweep(0, 0.0077**0.5, omega, fractions, margin=math.log(1.3), power=0.9)
    assert (grid.n_control, grid.regions) == (6942, tuple(fractions))


def test_an_empty_sweep_is_empty():
    grid = mrct.sweep([], 0.1, 2.0, [0.5, 0.5])
    assert grid.consistency.shape == (0, 2)
    assert "none" in repr(grid)


def test_later_changes_to_the_inputs_do_not_reach_the_result():
    tau = np.array([0.1])
    grid = mrct.sweep(0.25, tau, 2.0, [0.5, 0.5])
    tau[0] = 9
    assert grid.tau.tolist() == [0.1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effect": [0.2, math.nan, 0.3]}, r"effect\[1\] is NaN"),
        ({"tau": [[0.1], [-1]]}, r"tau\[1, 0\] must be 0 or more"),
        ({"effect": ["a"]}, "regular array of numbers"),
        ({"effect": [0.2, 0.3], "tau": [0.1] * 3}, r"effect \(2,\), tau \(3,\)"),
        ({"omega": [1, 2, 3]}, r"omega\[\.\.\., None\]"),
        ({"fractions": [[0.5, 0.5], [0.5, 0.6]]}, r"fractions\[1\] must sum to 1"),
        ({"fractions": [[1.0]]}, "at least two regions"),
        ({"power": [0.9, 0.01]}, "must exceed alpha"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.sweep(**{"effect": 0.25, "tau": 0.1, "omega": 2, "fractions": [0.5, 0.5]} | change)


def test_whole_numbers_and_fractions_are_taken_as_floats():
    found, plain = (
        mrct.sweep(effect=effect, tau=tau, omega=2, fractions=[0.5, 0.5])
        for effect, tau in (([2**32, 2**33], [Fraction(2**30), 0]), ([2.0**32, 2.0**33], [2.0**30, 0.0]))
    )
    assert found.to_frame().equals(plain.to_frame())
