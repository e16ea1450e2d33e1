import json
import math
import pickle

import numpy as np
import pytest
from scipy.stats import norm

import pymrct as mrct
from pymrct.design.fixed import _method2

THREE = {"Japan": 0.2, "EU": 0.4, "US": 0.4}
NORMAL = mrct.Normal(1, sd=4)
BINARY = mrct.Binary(treatment_rate=0.6, control_rate=0.4)


def test_method2_of_four_equal_regions_is_as_in_ssmrct():
    plan = mrct.design_fixed_effects(NORMAL, [0.25] * 4, alpha=0.05)
    assert plan.method2.conditional == pytest.approx(0.748, abs=5e-4)
    assert plan.method2.unconditional == pytest.approx(norm.cdf((norm.ppf(0.95) + norm.ppf(0.8)) / 2) ** 4)
    assert plan == mrct.design_fixed_effects(NORMAL, [0.25] * 4, alpha=0.05)


@pytest.mark.parametrize("alpha", [1e-9, 0.025, 0.49])
@pytest.mark.parametrize("small", [1e-6, 0.005, 0.5])
def test_method2_of_two_regions_follows_from_method1_without_retention(alpha, small):
    plan = mrct.design_fixed_effects(
        mrct.Normal([0.5, 1], sd=4), [small, 1 - small], alpha=alpha, retention=0
    )
    assert plan.method2.conditional == pytest.approx(sum(plan.consistency.values()) - 1, abs=1e-6)


def test_method2_stays_close_where_its_series_converges_slowest():
    """With a critical value of 0, regions that all show a benefit make the trial significant."""
    root = np.sqrt([0.3, 0.7])
    assert _method2.method2_joint(root, root[:, None], [1.0]) == pytest.approx(
        norm.cdf(root).prod(), abs=1e-7
    )


def test_it_equals_the_raw_estimate_under_random_effects_without_variation():
    endpoint = mrct.Normal(1, sd=[3, 4, 6])
    fixed, random = (
        mrct.design_fixed_effects(endpoint, THREE),
        mrct.design_random_effects(endpoint, THREE, tau=0),
    )
    assert fixed.n_control == random.n_control
    assert fixed.consistency == pytest.approx(random.raw_consistency, abs=1e-13)
    assert fixed.achieved_power == pytest.approx(random.achieved_power, abs=1e-13)


def test_whole_regional_counts_achieve_the_probabilities_of_the_given_size():
    plan = mrct.design_fixed_effects(NORMAL, THREE, n_control=200)
    assert plan.power == pytest.approx(norm.cdf(2.5 - norm.ppf(0.975)))
    assert plan.achieved_consistency == pytest.approx(plan.consistency)


def test_an_event_driven_trial_lasts_until_it_has_its_power():
    endpoint = mrct.HazardRatio(0.7, control_hazard=0.05, follow_up=mrct.Schedule(12, events="required"))
    plan = mrct.design_fixed_effects(endpoint, THREE, n_control=200)
    assert plan.timeline.stop_at_events == math.ceil(4 * (2.801585 / math.log(0.7)) ** 2)
    assert 0.8 <= plan.power < 0.802


def test_exact_probabilities_do_not_depend_on_which_outcome_is_counted():
    options = {"fractions": THREE, "exact": True, "ratio": 2, "margin": 0.05}
    harm = mrct.Binary(treatment_rate=0.3, control_rate=[0.4, 0.5, 0.6], higher_is_better=False)
    cure = mrct.Binary(treatment_rate=0.7, control_rate=[0.6, 0.5, 0.4])
    one, other = mrct.design_fixed_effects(harm, **options), mrct.design_fixed_effects(cure, **options)
    assert one.achieved_consistency == pytest.approx(other.consistency)
    assert (one.achieved_power, one.method2.joint) == pytest.approx((other.power, other.method2.joint))


def test_an_exact_plan_says_so_and_says_when_it_misses_the_power():
    endpoint = mrct.Binary(treatment_rate=[0.5, 0.6, 0.65], control_rate=0.4)
    plan = mrct.design_fixed_effects(endpoint, THREE, exact=True)
    assert plan.power < 0.8
    assert "below the target" in repr(plan)
    assert "at least 80" not in plan._summary().methods
    assert "below the target" not in repr(
        mrct.design_fixed_effects(endpoint, THREE, exact=True, n_control=50)
    )


def test_the_smallest_fraction_is_as_in_ssmrct():
    plan = mrct.design_fixed_effects(NORMAL, THREE, alpha=0.05)
    assert plan.smallest_fractions == pytest.approx(dict.fromkeys(THREE, 0.271), abs=5e-4)
    assert plan.smallest_fraction("EU", 0.4) == 0


def test_a_target_just_below_the_peak_of_method2_is_found():
    peak = mrct.design_fixed_effects(NORMAL, ["1/3"] * 3).method2.conditional
    plan = mrct.design_fixed_effects(NORMAL, THREE)
    assert 0.33 < plan.smallest_fraction("Japan", peak - 1e-6, method=2) < 1 / 3
    with pytest.raises(mrct.InfeasibleDesignError, match="No fraction gives Japan a Method 2"):
        plan.smallest_fraction("Japan", peak + 1e-6, method=2)


def test_a_harmed_region_has_no_smallest_fraction():
    plan = mrct.design_fixed_effects(mrct.Normal([-1, 1], sd=1), {"A": 0.2, "B": 0.8})
    assert plan.smallest_fractions["A"] is None
    assert "none" in repr(plan)
    assert plan.to_dict()["regions"][0]["smallest_fraction"] is None


def test_effects_on_both_sides_of_the_overall_one_leave_the_rest_its_own():
    endpoint = mrct.HazardRatio({"overall": 0.7, "A": 0.6, "B": 0.8})
    plan = mrct.design_fixed_effects(endpoint, {"A": 0.2, "B": 0.2, "C": 0.6})
    assert math.exp(-plan.effects["C"]) == pytest.approx((0.7 / (0.6 * 0.8) ** 0.2) ** (1 / 0.6))


def test_the_result_keeps_its_inputs_and_survives_json_and_pickle():
    plan = mrct.design_fixed_effects(NORMAL, THREE, margin=0.5, target=0.9)
    data = json.loads(json.dumps(plan.to_dict()))
    assert (data["model"], data["margin"], data["target"]) == ("fixed", 0.5, 0.9)
    assert data["method2"] == vars(plan.method2)
    assert plan.to_frame()["joint"].tolist() == [found.joint for found in plan.method1.values()]
    assert "within the margin" in plan._summary().methods
    assert pickle.loads(pickle.dumps(plan)) == plan


@pytest.mark.parametrize(
    ("endpoint", "options", "message"),
    [
        (NORMAL, {"exact": True}, "exact is for a binary endpoint"),
        (BINARY, {"exact": True, "n_control": 10**6}, "up to 20000 patients"),
        (BINARY, {"exact": "yes"}, "exact must be True or False"),
        (NORMAL, {"target": 80}, "For 80%, write 0.8"),
        (mrct.Normal([-5, 1, 1], sd=4), {}, "no benefit"),
        (mrct.Normal(1e-9, sd=4), {}, "Check the units"),
    ],
)
def test_bad_designs_are_refused_with_their_cause(endpoint, options, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.design_fixed_effects(endpoint, THREE, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "japan"}, "Did you mean 'Japan'"),
        ({"region": "EU", "method": 3}, "must be 1 or 2"),
        ({"region": "EU", "kind": "marginal"}, "kind is 'marginal'"),
        ({"region": "EU", "target": 0.85, "kind": "joint"}, "cannot exceed the power"),
    ],
)
def test_bad_searches_are_refused_with_their_cause(options, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.design_fixed_effects(NORMAL, THREE).smallest_fraction(**options)


@pytest.mark.parametrize(("gap", "series"), [(0.9e-7, 1), (1.1e-7, 4)])
def test_method2_is_refined_until_its_conditional_probability_settles(monkeypatch, gap, series):
    power, bands = 0.01, []
    sums = 0.5 * power, (0.5 + gap) * power
    monkeypatch.setattr(_method2, "_series", lambda *given: bands.append(given[-1]) or sums)
    _method2.method2_joint(np.ones(3), np.full((3, 1), 3**-0.5), [norm.ppf(power)])
    assert len(bands) == series
    assert bands == sorted(bands)


def test_method2_of_two_trials_does_not_depend_on_their_order():
    mean, correlation = np.array([0.4, 1.5, 2.0]), np.array([[0.1, 0.3], [0.5, 0.2], [0.3, 0.7]])
    found = _method2.method2_joint(mean, correlation, [0.5, 1.2])
    assert _method2.method2_joint(mean, correlation[:, ::-1], [1.2, 0.5]) == pytest.approx(found, abs=1e-12)
