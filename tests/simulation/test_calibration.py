import pickle
import re

import numpy as np
import pytest

import pymrct as mrct

FIFTHS = [0.2] * 5


@pytest.fixture(scope="module")
def calibration():
    return mrct.calibrate(mrct.design_random_effects(mrct.Normal(0.4, sd=1), FIFTHS, tau=0.16), seed=1)


def test_simulate_uses_the_calibrated_critical_value(calibration):
    result = mrct.simulate(calibration, trials=100_000, seed=2)
    assert (result.critical_value, result.calibrated) == (calibration.critical_value, True)
    assert result.type1_error == pytest.approx(0.025, abs=0.0025)
    assert result.power == pytest.approx(0.8, abs=0.015)
    assert mrct.simulate(calibration.plan, trials=100_000, seed=2).type1_error > 0.03
    assert len(mrct.virtual_trial(calibration)) == calibration.plan.n_enrolled


def test_the_confirmation_has_random_numbers_of_its_own(calibration):
    check = calibration.confirmation
    assert check.power != calibration.searched[calibration.n_control]
    assert check.power != mrct.simulate(calibration, trials=check.trials, seed=check.seed).power


def test_no_smaller_size_that_was_tried_has_the_power(calibration):
    size, searched = calibration.n_control, calibration.searched
    assert min(n for n, power in searched.items() if power >= 0.8) == size
    assert size - 5 in searched
    assert calibration.n_total == calibration.plan.n_enrolled


def test_the_result_reads_like_a_design(calibration):
    fields = calibration.to_dict()
    assert (fields["n_total"], fields["n_treatment"]) == (calibration.n_total, calibration.n_treatment)
    assert {"region", "fraction", "n_control", "n_treatment", "consistency"} <= set(calibration.to_frame())
    assert f"{calibration.critical_value:.4g}" in repr(calibration)


def test_another_analysis_is_refused(calibration):
    assert mrct.simulate(calibration, trials=10, tau2="DL", test="z").calibrated
    for options in ({"tau2": "reml"}, {"test": "hartung_knapp"}):
        with pytest.raises(mrct.InputError, match="holds for no other analysis"):
            mrct.simulate(calibration, **options)


def test_with_tau_known_the_formula_is_found_again():
    plan = mrct.design_random_effects(mrct.Normal(0.04, sd=1), FIFTHS, tau=0.01)
    for seed in range(3):
        result = mrct.calibrate(plan, tau2="known", trials=50_000, seed=seed)
        assert result.n_control == pytest.approx(plan.n_control, rel=0.05)
        assert result.critical_value == pytest.approx(1.96, abs=0.05)


def test_a_power_out_of_reach_is_refused_with_the_best_found(three_regions):
    with pytest.raises(mrct.InfeasibleDesignError, match="No sample size reaches 80% power") as refusal:
        mrct.calibrate(three_regions, trials=20_000, seed=1)
    # Quadrature over the spread of three equal regions puts the peak at 61%.
    assert float(re.search(r"found is (\d+\.\d)%", str(refusal.value))[1]) == pytest.approx(61, abs=3)


def test_the_search_goes_on_while_a_larger_trial_can_help():
    """With two regions Hartung–Knapp has one degree of freedom, and needs 34 times the z test's patients."""
    plan = mrct.design_random_effects(mrct.Normal(0.2, sd=1), [0.5, 0.5], tau=0)
    result = mrct.calibrate(plan, test="hartung_knapp", trials=20_000, seed=1)
    assert result.n_control / plan.n_control == pytest.approx((12.706 * 1.2816 / 2.8016) ** 2, rel=0.3)


def test_an_event_driven_study_keeps_its_duration(event_driven):
    result = mrct.calibrate(event_driven, trials=4000, seed=1)
    assert result.plan.duration == pytest.approx(event_driven.duration, rel=0.02)
    events = result.plan.timeline.stop_at_events / event_driven.timeline.stop_at_events
    assert events == pytest.approx(result.plan.n_enrolled / event_driven.n_enrolled, rel=0.02)


def allocated(**requirements):
    return mrct.allocate(mrct.Normal(0.4, sd=1), list("ABCDE"), tau=0.16, **requirements)


@pytest.mark.parametrize("method", ["simulation", "integration"])
def test_an_allocation_keeps_its_pools_floors_and_caps(method):
    allocation = allocated(
        pools={"P": ["A", "B"]}, min_share={"A": 0.3}, max_patients={"P": 150}, cost=[1, 1, 2, 2, 3]
    )
    result = mrct.calibrate(allocation, method=method, trials=5000, seed=1)
    plan = result.plan
    assert plan.n_total > 1.2 * allocation.n_total
    assert plan.fractions["A"] >= 0.3
    assert plan.pools["P"].patients == 2 * (plan.regional_control["A"] + plan.regional_control["B"]) <= 150
    assert plan.total_cost == sum(2 * n * plan.cost[name] for name, n in plan.regional_control.items())
    assert mrct.simulate(result, trials=100, seed=1).pools["P"].designed_raw_consistency == pytest.approx(
        plan.pools["P"].raw_consistency
    )
    assert "P: patients at most 150" in repr(result)


def test_simulation_keeps_shares_that_meet_every_requirement():
    allocation = allocated(min_patients=20)
    plain = mrct.design_random_effects(allocation.endpoint, allocation.fractions, tau=0.16)
    kept, same = (mrct.calibrate(plan, trials=5000, seed=1) for plan in (allocation, plain))
    assert (kept.n_control, kept.critical_value) == (same.n_control, same.critical_value)


def test_a_target_that_only_the_formula_meets_is_met_again():
    allocation = allocated(min_consistency={"A": 0.975})
    assert allocation.with_estimated_tau.consistency["A"] < 0.975
    assert mrct.calibrate(allocation, method="integration").with_estimated_tau.consistency["A"] >= 0.975


def test_a_target_that_cannot_be_met_with_tau_estimated_is_named():
    allocation = allocated(min_consistency={"A": 0.975}, min_share=0.19, max_total=380)
    result = mrct.calibrate(allocation, method="integration", trials=100)
    assert re.search(r"hold only by the formulas.*A: CP at least 97.5%", result._summary().notes[0])


def test_a_joint_target_can_ask_for_more_power():
    found = mrct.calibrate(
        allocated(min_joint_consistency={"A": 0.8}, min_share=0.2), method="integration"
    ).with_estimated_tau
    assert 0.8 <= found.power * found.consistency["A"] < 0.82


def test_a_cap_that_leaves_too_little_power_is_named():
    with pytest.raises(
        mrct.InfeasibleDesignError, match=r"these: Whole trial: patients at most 300 \(max_total"
    ):
        mrct.calibrate(allocated(max_total=300, min_patients=10), method="integration")


def test_integration_gives_the_same_keys_and_the_same_result_on_every_run(calibration):
    one, two = (
        mrct.calibrate(calibration.original, method="integration", trials=2000, jobs=jobs) for jobs in (1, 2)
    )
    assert one == two == pickle.loads(pickle.dumps(one))
    assert one.to_dict() == two.to_dict()
    assert one.to_dict().keys() == calibration.to_dict().keys()
    assert mrct.operating_characteristics(one).type1_error == pytest.approx(0.025, abs=1e-7)
    assert mrct.simulate(one, trials=10).critical_value == one.critical_value


def test_alpha_holds_where_the_largest_tau_is_not_the_worst():
    plan = mrct.design_random_effects(mrct.Normal(0.4, sd=1), [0.04] * 5 + [0.8], tau=0.02)
    result = mrct.calibrate(plan, method="integration", test="hartung_knapp", tau_up_to=2)
    errors = [
        mrct.operating_characteristics(result, tau=tau).type1_error for tau in np.geomspace(0.02, 2, 31)
    ]
    assert 0.0248 < max(errors) < 0.02501
    assert errors[-1] < 0.02


def test_a_power_just_below_the_peak_is_found(three_regions):
    """The calibrated power peaks at 61.2%, between two steps of the search."""
    plan = mrct.design_random_effects(three_regions.endpoint, three_regions.fractions, power=0.612)
    assert mrct.calibrate(plan, method="integration").with_estimated_tau.power >= 0.612


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "integral"}, "integration"),
        ({"tau_up_to": 0.3}, "give method='integration'"),
        ({"method": "integration", "tau_up_to": 0.1}, "below the assumed τ of 0.2"),
        ({"method": "integration", "tau_up_to": -1}, "tau_up_to"),
    ],
)
def test_bad_options(three_regions, options, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.calibrate(three_regions, **options)


def test_bad_input(three_regions):
    with pytest.raises(mrct.InputError, match="Give at least 1000"):
        mrct.calibrate(three_regions, trials=999)
    with pytest.raises(mrct.InputError, match="a fixed-effects plan has no τ²"):
        mrct.calibrate(mrct.design_fixed_effects(mrct.Normal(1, sd=4), FIFTHS))


def test_a_joint_target_beyond_a_cap_leaves_the_trial_that_has_the_power():
    limits = {"min_joint_consistency": {"A": 0.82}, "min_share": 0.3, "max_total": 346}
    allocation = mrct.allocate(mrct.Normal(0.4, sd=1), list("ABC"), tau=0.1, **limits)
    result = mrct.calibrate(allocation, trials=2000, seed=1)
    assert result.n_total <= 346
    assert result.searched[result.n_control] >= 0.8
    assert "hold only by the formulas" in " ".join(result._summary().notes)
