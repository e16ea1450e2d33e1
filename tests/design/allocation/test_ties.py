"""Among equally small allocations: the one near the user's fractions, and each region's least number."""

from pathlib import Path

import numpy as np
import pytest

import pymrct as mrct
from pymrct.design.allocation import _search, _ties
from pymrct.io import read_trial
from pymrct.validation.cases._allocations import trial
from pymrct.validation.checks._allocating import posed

CASE = Path(__file__).with_name("japan-and-china.toml")


def test_japan_and_china_get_no_more_than_they_need(cli):
    found = cli("allocate", str(CASE), "--json").json()
    patients = {row["region"]: row["n_control"] + row["n_treatment"] for row in found["regions"]}
    assert (found["n_total"], patients["Japan"], patients["China"]) == (804, 162, 162)
    assert found["least_patients"] == {"Japan": 162, "China": 162}
    assert patients["EU"] / patients["US"] == pytest.approx(0.35 / 0.4, abs=0.01)


def test_without_fractions_the_least_number_is_still_given():
    keys = read_trial(CASE).to_dict()
    keys["allocation"]["regions"] = list(keys.pop("fractions"))
    plan = read_trial(keys).allocate()
    assert plan.regional_control["Japan"] == 67
    assert ["Japan", "201", "162"] in [line.split() for line in repr(plan).splitlines()]


def test_fractions_that_are_good_enough_are_kept():
    plan = mrct.allocate(
        mrct.Normal(1, 4), 3, model="fixed", min_consistency=0.7, fractions=["1/4", "1/4", 0.5]
    )
    assert list(plan.regional_control.values()) == [63, 63, 126]


def test_a_file_may_allocate_other_regions_than_those_of_its_fractions():
    keys = read_trial(CASE).to_dict()
    keys["allocation"]["regions"] = ["Japan", "China", "Others"]
    assert read_trial(keys).allocate().n_total == 804


def test_a_tie_is_never_broken_at_a_higher_cost():
    options = {"model": "fixed", "cost": [3, 2, 2], "min_consistency": 0.7}
    plain, steered = (
        mrct.allocate(mrct.Normal(1, 4), 3, fractions=f, **options) for f in (None, [0.6, 0.3, 0.1])
    )
    assert steered.total_cost == plain.total_cost
    assert steered.regional_control["Region 2"] > plain.regional_control["Region 2"]


def test_a_joint_target_above_the_power_raises_the_power():
    plan = mrct.allocate(mrct.Normal(1, 4), 2, model="fixed", min_joint_consistency=0.85)
    assert plan.power > 0.85
    assert [row["achieved"] for row in plan.to_dict()["requirements"]] == pytest.approx(
        [found.joint for found in plan.method1.values()], abs=1e-12
    )


@pytest.mark.parametrize(("count", "searches"), [(5, [True]), (6, [])])
def test_up_to_five_regions_a_short_search_looks_for_fewer_patients(monkeypatch, count, searches):
    asked = []
    monkeypatch.setattr(
        _ties, "search", lambda _, first_only=False: asked.append(first_only) or _search.Outcome(None, True)
    )
    problem, members = posed(**trial(1.0, [1.0] * count)), (True,) + (False,) * (count - 1)
    assert (_ties.fewest(problem, np.full(count, 9.0), members), asked) == (2, searches)


def test_only_trades_that_gain_are_tried(monkeypatch):
    monkeypatch.setattr(_ties, "first_feasible", lambda *_: pytest.fail("No trade comes nearer."))
    sizes = np.array([10.0, 11.0])
    assert _ties.nearest(posed(**trial(1.0, [1.0] * 2)), sizes, np.ones(2)) is sizes
