import dataclasses
import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import pymrct as mrct

LEADER = {"Asia": 0.08, "ROW": 0.27, "NA": 0.30, "EU": 0.35}
NORMAL = mrct.Normal(0.25, sd=1)


@pytest.fixture
def leader():
    endpoint = mrct.HazardRatio(1.0, control_hazard=0.018, follow_up=3.8)
    return mrct.design_random_effects(endpoint, LEADER, tau=0.0077**0.5, margin=1.3, power=0.9)


def test_leader_as_the_paper_prints_it(leader):
    assert (leader.n_control, leader.n_treatment, leader.n_total) == (6942, 6942, 13884)
    assert [round(cp, 3) for cp in leader.consistency.values()] == [1, 0.996, 0.996, 0.995]
    assert leader.regional_control == {"Asia": 556, "ROW": 1875, "NA": 2083, "EU": 2430}
    assert leader.n_enrolled == 13888
    assert leader.timeline.total_events == pytest.approx(13888 * (1 - math.exp(-0.018 * 3.8)))


def test_every_view_of_a_plan_agrees(leader):
    frame, fields = leader.to_frame(), json.loads(json.dumps(leader.to_dict(), allow_nan=False))
    assert frame.to_dict("records") == fields["regions"]
    assert list(frame["region"]) == list(LEADER)
    assert fields["endpoint"]["type"] == "hazard_ratio"
    assert (fields["schema_version"], fields["margin"], fields["tau_source"]) == (1, 1.3, "given")
    for text in (repr(leader), leader._repr_html_()):
        for piece in (
            "6942",
            "one-sided",
            "treatment to control",
            "1.3 as a hazard ratio",
            "99.5%",
            ">99.9%",
        ):
            assert piece in text.replace("&gt;", ">")


def test_a_plan_is_frozen_and_survives_pickling(leader):
    assert pickle.loads(pickle.dumps(leader)) == leader
    with pytest.raises(dataclasses.FrozenInstanceError):
        leader.n_control = 1
    with pytest.raises(TypeError, match="read-only"):
        leader.consistency["EU"] = 1
    with pytest.raises(KeyError, match="The regions are 'Asia'"):
        leader.consistency["Europe"]


def test_labels_stay_text():
    plan = mrct.design_random_effects(NORMAL, {"<b>日本</b>": 0.5, "\x1b[2J": 0.5}, tau=0.05)
    assert "<b>" not in plan._repr_html_()
    assert "\x1b" not in repr(plan)


@pytest.mark.parametrize(
    "fractions",
    [
        ["1/5", "3 / 10", "0.5"],
        np.array([0.2, 0.3, 0.5]),
        (Fraction(1, 5), Fraction(3, 10), Fraction(1, 2)),
        pd.Series([0.2, 0.3, 0.5]),
        pd.Series({"a": 0.2, "b": 0.3, "c": 0.5}),
    ],
)
def test_fractions_in_any_form(fractions):
    assert mrct.design_random_effects(NORMAL, fractions, tau=0.1, power=0.9).n_control == 828  # Table S1


def test_regional_values_follow_names_not_order():
    endpoint = mrct.Normal({"US": 0.2, "Japan": 0.6, "EU": 0.4}, sd=np.ones(3))
    plan = mrct.design_random_effects(endpoint, {"Japan": 0.2, "EU": 0.3, "US": 0.5})
    assert plan.effects == {"Japan": 0.6, "EU": 0.4, "US": 0.2}
    assert (plan.n_control, plan.tau_source) == (312, "regional effects")  # Table 1


def test_the_counts_reach_at_least_the_planned_power():
    plan = mrct.design_random_effects(NORMAL, [0.1, 0.45, 0.45], tau=0.1, power=0.9)
    assert 0.9 < plan.achieved_power < 0.901
    assert plan.achieved_consistency["Region 1"] == pytest.approx(0.988, abs=5e-4)  # Table S2


def test_a_given_size_needs_no_feasible_target():
    plan = mrct.design_random_effects(mrct.Normal(1, sd=1), ["1/3"] * 3, tau=0.6, power=0.9, n_control=10**9)
    assert plan.size_given
    assert plan.power == pytest.approx(0.823, abs=5e-4)
    assert "(given)" in repr(plan)
    assert "give 82.3% power" in plan._summary().methods


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fractions": [0.5, 0.4]}, r"sum to 1, but sum to 0\.9\. Give each"),
        ({"fractions": [0.333] * 3}, '"1/3"'),
        ({"fractions": [50, 50]}, "not percentages"),
        ({"fractions": [1.0]}, "at least two regions"),
        ({"fractions": 1}, "at least two regions"),
        ({"fractions": [0.5, math.nan]}, r"fractions\[1\] is NaN"),
        ({"fractions": {"A": 1, "B": 0}}, r"fractions\['B'\] must be above 0"),
        ({"fractions": {1: 0.5, "1": 0.5}}, "names a region twice"),
        ({"fractions": ["half", "1/0"]}, "Write a number"),
        ({"endpoint": mrct.Normal([0.2, 0.3, 0.4], 1)}, "effect has 3 values, but there are 2 regions"),
        ({"endpoint": mrct.Normal({"Japn": 0.2, "EU": 0.3}, 1)}, "Did you mean 'Japan'"),
        ({"endpoint": mrct.Normal({"Japan": 0.2}, 1)}, "no value for 'EU'"),
        ({"endpoint": 0.25}, "endpoint must be one of Binary"),
        ({"endpoint": mrct.Normal(-0.25, 1)}, "no benefit.*higher_is_better"),
        ({"endpoint": mrct.Normal(-0.25, 1), "margin": 0.2}, "beyond the margin"),
        ({"endpoint": mrct.Normal(1, 1e-150)}, "variance of"),
        ({"endpoint": mrct.Normal(1e-9, 1), "tau": 0}, "No sample size up to"),
        ({"tau": None}, "tau is not given"),
        (
            {"tau": None, "endpoint": mrct.Binary(treatment_rate=[0.5, 0.6], control_rate=[0.3, 0.4])},
            "not given",
        ),
        ({"tau": -0.1}, "tau must be 0 or more"),
        ({"tau": math.inf}, "finite"),
        ({"tau": "0.1"}, "tau must be a number"),
        ({"alpha": 0.5}, "one-sided"),
        ({"power": 90}, r"For 90%, write 0\.9"),
        ({"power": 0.01}, "must exceed alpha"),
        ({"retention": 1}, "retention is the share"),
        ({"ratio": 0}, "ratio must be above 0"),
        ({"ratio": True}, "ratio must be a number"),
        ({"margin": -0.1}, "largest acceptable loss"),
        ({"n_control": 10.5}, "whole number"),
        ({"n_control": 10**15}, "at most"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"endpoint": NORMAL, "fractions": {"Japan": 0.2, "EU": 0.8}, "tau": 0.05} | change
    with pytest.raises(mrct.InputError, match=message):
        mrct.design_random_effects(**arguments)


def test_an_infeasible_design_says_what_can_be_reached():
    message = r"tau/delta is 0\.6, and 3 regions allow less than 0\.534.*82\.3%.*at least 4"
    with pytest.raises(mrct.InfeasibleDesignError, match=message):
        mrct.design_random_effects(mrct.Normal(1, sd=1), ["1/3"] * 3, tau=0.6, power=0.9)
