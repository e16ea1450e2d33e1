import numpy as np
import pytest
from scipy.special import ndtr

import pymrct as mrct
from pymrct.design.random import _characteristics
from pymrct.inference._tests import TESTS


@pytest.fixture(scope="module")
def plan():
    return mrct.design_random_effects(mrct.Normal(0.4, sd=1), [0.1, 0.2, 0.3, 0.4], tau=0.15)


def test_the_json_has_figures_that_were_computed_apart():
    """By a separate program, on scrambled Sobol points."""
    plan = mrct.design_random_effects(
        mrct.Normal(0.4, sd=(285 / 284) ** 0.5), ["1/3"] * 3, tau=0.2, n_control=285
    )
    found = plan.to_dict()["with_estimated_tau"]
    figures = [
        found["power"],
        found["type1_error"],
        found["all_consistent"],
        found["regions"][2]["consistency"],
    ]
    assert figures == pytest.approx([0.78079, 0.06162, 0.88167, 0.96056], abs=2e-5)
    assert "a type I error of 6.2%, not 2.5%" in plan._summary().notes[0]


def test_an_ineffective_region_passes_mostly_by_shrinkage():
    """A separate computation, in which the other regions have exactly the mean effect, gave 93% and 36%."""
    calendar = mrct.Schedule(accrual=18, end=42, events="required", start={"China": 6}, dropout=0.004)
    endpoint = mrct.HazardRatio(0.7, control_hazard=0.03, follow_up=calendar)
    fractions = {"China": 0.10, "Japan": 0.05, "EU": 0.30, "US": 0.35, "Others": 0.20}
    plan = mrct.design_random_effects(endpoint, fractions, tau=0.1, power=0.9)
    china = mrct.operating_characteristics(plan, tau=0).to_frame().iloc[0]
    assert china.consistency_if_ineffective == pytest.approx(0.93, abs=0.005)
    assert china.raw_consistency_if_ineffective == pytest.approx(0.36, abs=0.005)


def test_with_tau_known_the_formulas_are_found_again():
    plan = mrct.allocate(
        mrct.Normal(0.4, sd=1), list("ABCD"), tau=0.2, pools={"P": ["A", "B"]}, min_share={"A": 0.5}
    )
    found = mrct.operating_characteristics(plan, tau2="known")
    assert (found.power, found.type1_error) == pytest.approx((plan.achieved_power, 0.025), abs=1e-12)
    assert dict(found.consistency) == pytest.approx(dict(plan.achieved_consistency), abs=3e-4)
    pool = found.to_dict()["pools"][0]
    assert pool["raw_consistency"] == pytest.approx(plan.pools["P"].raw_consistency, abs=3e-4)


@pytest.mark.parametrize("hazard_ratio", [0.7, {"ratios": [1, 0.6], "breaks": [4]}])
def test_with_looks_and_tau_known_the_plan_is_found_again(hazard_ratio):
    """Region A has no patients at the first look."""
    calendar = mrct.Schedule(accrual=30, end=42, events="required", start={"A": 24})
    endpoint = mrct.HazardRatio(hazard_ratio, control_hazard=0.03, follow_up=calendar)
    looks = mrct.Looks([0.25, 0.6], efficacy="pocock", futility=[-0.5, 0.5])
    plan = mrct.design_random_effects(endpoint, {"A": 0.2, "B": 0.3, "C": 0.5}, tau=0.08, looks=looks)
    found = mrct.operating_characteristics(plan, tau2="known")
    assert (found.power, found.type1_error) == pytest.approx((plan.achieved_power, 0.025), abs=3e-4)
    assert dict(found.consistency) == pytest.approx(dict(plan.achieved_consistency), abs=1e-3)
    assert plan.to_dict()["with_estimated_tau"]["power"] < plan.achieved_power
    with pytest.raises(mrct.InputError, match="has a bound for each"):
        mrct.operating_characteristics(plan, critical_value=2)
    with pytest.raises(mrct.InputError, match="Calibration cannot allow for interim looks"):
        mrct.calibrate(plan, method="integration")


def test_weights_by_patients_go_by_those_enrolled_at_a_look():
    """Only the look can succeed, and its weighted mean is normal."""
    calendar = mrct.Schedule(24, end=40, start=[0, 0, 16])
    endpoint = mrct.HazardRatio(0.6, control_hazard=0.06, follow_up=calendar)
    looks = mrct.Looks([0.17], efficacy=[1.5, 31])
    plan = mrct.design_random_effects(endpoint, [0.15, 0.15, 0.7], tau=0.03, n_control=300, looks=looks)
    patients, events = (
        np.array([*getattr(plan.by_look[0], name).values()]) for name in ("patients", "events")
    )
    se = np.sqrt(patients**2 @ (0.03**2 + 4 / events)) / patients.sum()
    found = mrct.operating_characteristics(plan, tau2="known", weights="patients")
    assert found.power == pytest.approx(ndtr(-np.log(0.6) / se - 1.5), abs=3e-4)


def test_a_design_does_not_integrate_until_it_is_asked(monkeypatch):
    monkeypatch.setattr(_characteristics, "integral", None)
    plan = mrct.design_random_effects(mrct.Normal(0.4, sd=1), [0.5, 0.5], tau=0.1)
    assert len(plan.to_frame()) == 2
    with pytest.raises(TypeError):
        plan.to_dict()


@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_the_units_do_not_matter(plan, unit):
    scaled = mrct.design_random_effects(mrct.Normal(0.4 * unit, sd=unit), plan.fractions, tau=0.15 * unit)
    one, two = (own.with_estimated_tau.to_frame().set_index("region") for own in (plan, scaled))
    np.testing.assert_allclose(one, two, atol=5e-4)


def test_sixty_regions_agree_with_a_simulation():
    plan = mrct.design_random_effects(mrct.Normal(0.01, sd=1), np.arange(1, 61) / 1830, tau=0.015)
    found, simulated = plan.with_estimated_tau, mrct.simulate(plan, trials=40_000, seed=1)
    assert found.power == pytest.approx(simulated.power, abs=0.007)
    assert dict(found.raw_consistency) == pytest.approx(dict(simulated.raw_consistency), abs=0.02)


def test_the_plot_has_every_test_against_the_true_tau(plan):
    top, bottom = mrct.report.figures(plan.with_estimated_tau)["true-tau"].axes
    for test, power, error in zip(TESTS, top.lines, bottom.lines, strict=False):
        tau = power.get_xdata()[15]
        found = mrct.operating_characteristics(plan, tau=tau, test=test)
        assert [power.get_ydata()[15], error.get_ydata()[15]] == pytest.approx(
            [found.power, found.type1_error], abs=1e-3
        )


def test_bad_input(plan):
    for options in (
        {"tau": -1},
        {"tau": 1e200},
        {"test": "t"},
        {"tau2": "ml"},
        {"critical_value": float("nan")},
    ):
        with pytest.raises(mrct.InputError) as refusal:
            mrct.operating_characteristics(plan, **options)
        assert refusal.value.field in options
    with pytest.raises(mrct.InputError, match="A fixed-effects plan has no τ²"):
        mrct.operating_characteristics(mrct.design_fixed_effects(plan.endpoint, plan.fractions))
