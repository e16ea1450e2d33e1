import pandas as pd
import pytest

import pymrct as mrct


@pytest.fixture
def leader(examples):
    return mrct.analyze(mrct.io.read_table(examples / "leader.csv"))


def test_an_endpoint_borrows_tau_alone(leader):
    endpoint = mrct.HazardRatio(1.0, control_hazard=0.018, follow_up=3.8)
    plan = mrct.design_from_analysis(leader, endpoint, [0.25] * 4, margin=1.3, power=0.9)
    assert (plan.delta, plan.tau_source) == (0, "earlier analysis")
    assert plan.tau**2 == pytest.approx(0.0076877, abs=5e-8)
    assert "earlier trial" in repr(plan)


def test_no_heterogeneity_warns_and_the_effect_keeps_its_sign():
    summaries = pd.DataFrame({"region": ["A", "B"], "estimate": [-0.5, -0.5], "se": [0.2, 0.3]})
    earlier = mrct.analyze(summaries, higher_is_better=False)
    with pytest.warns(mrct.PymrctWarning, match="τ² as 0"):
        plan = mrct.design_from_analysis(
            earlier, lambda d: mrct.Normal(d, 1, higher_is_better=False), [0.5, 0.5]
        )
    assert plan.endpoint.effect == pytest.approx(-0.5)
    assert plan.n_control == 63


def test_tau_does_not_cross_scales(leader):
    with pytest.raises(mrct.InputError, match="another scale"):
        mrct.design_from_analysis(leader, mrct.Normal(0.3, 1), [0.5, 0.5])


def test_the_earlier_trial_must_be_analysed():
    with pytest.raises(mrct.InputError, match="result of analyze"):
        mrct.design_from_analysis(0.1, mrct.Normal(0.3, 1), [0.5, 0.5])


@pytest.mark.parametrize(
    "ratio",
    [
        lambda effect: mrct.HazardRatio(effect, control_hazard=0.04, follow_up=4),
        lambda effect: mrct.RateRatio(effect, control_rate=1),
    ],
)
def test_a_plain_estimate_lends_its_tau_but_is_not_taken_for_a_ratio(ratio):
    plain = mrct.analyze(pd.DataFrame({"region": ["A", "B"], "estimate": [0.1, 0.2], "se": 0.05}))
    with pytest.raises(mrct.InputError, match="plain estimates"):
        mrct.design_from_analysis(plain, ratio, [0.25] * 4)
    assert mrct.design_from_analysis(plain, ratio(0.7), [0.25] * 4).tau == pytest.approx(0.05)


def test_another_horizon_is_pointed_out():
    curves = {"control": mrct.Exponential(0.06), "treatment": mrct.Exponential(0.03)}
    longer = mrct.RMST(**curves, horizon=24)
    patients = mrct.virtual_trial(mrct.design_random_effects(longer, [0.25] * 4, tau=1), seed=1)
    earlier = mrct.analyze(patients, endpoint="rmst", horizon=12, tau2=0.1)
    with pytest.warns(mrct.PymrctWarning, match="runs to 12, but the new one's to 24"):
        mrct.design_from_analysis(earlier, longer, [0.25] * 4)
