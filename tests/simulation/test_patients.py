"""The patients that are drawn, and the kernels that draw them."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymrct as mrct
from pymrct.simulation.compiled import _kernels
from pymrct.simulation.compiled._layout import Scaled
from pymrct.simulation.samplers._tuning import scaled_curve, tuning
from pymrct.validation.cases._plans import EXTENDED, SURVIVAL, plan_of

HALVES = {"A": 0.5, "B": 0.5}
PAUSED = mrct.PiecewiseExponential([0.3, 0.0, 0.1], [1, 2])


def arm(patients, name, region="A"):
    return patients[(patients.arm == name) & (patients.region == region)]


def rmst_plan(censoring=None, n_control=20_000, **options):
    endpoint = mrct.RMST(
        control=[mrct.Weibull(0.7, 2), mrct.Exponential(0.5)],
        treatment=[PAUSED, mrct.Weibull(2, 4)],
        horizon=4,
        censoring=censoring,
    )
    return mrct.design_fixed_effects(endpoint, HALVES, n_control=n_control, **options)


def test_event_times_follow_their_curves():
    plan = rmst_plan()
    patients = mrct.virtual_trial(plan, seed=1)
    for name in ("control", "treatment"):
        for region, curve in zip("AB", getattr(plan.endpoint, name), strict=True):
            assert stats.kstest(curve.survival(arm(patients, name, region).time), "uniform").pvalue > 1e-3


def test_censoring_is_independent_and_follows_its_rule():
    rules = [mrct.UniformCensoring(1, 6), mrct.ExponentialCensoring(0.2)]
    patients = mrct.virtual_trial(rmst_plan(rules), seed=1)
    for region, censoring, curve in (
        ("A", stats.uniform(1, 5), PAUSED),
        ("B", stats.expon(0, 5), mrct.Weibull(2, 4)),
    ):
        own = arm(patients, "treatment", region)
        for event, truth in ((own.event, curve.survival), (1 - own.event, censoring.sf)):
            estimate = mrct.kaplan_meier(own.time, event)
            early = estimate.time < 4
            assert abs(estimate.survival[early] - truth(estimate.time[early])).max() < 0.025


def test_a_cured_patient_has_a_finite_time():
    cure = mrct.PiecewiseExponential([0.3, 0.0], [1])
    plan = mrct.design_fixed_effects(
        mrct.RMST(control=mrct.Exponential(1), treatment=cure, horizon=3), HALVES, n_control=4000
    )
    own = arm(mrct.virtual_trial(plan, seed=1), "treatment")
    assert np.isfinite(own.time).all()
    assert own.event.mean() == pytest.approx(1 - np.exp(-0.3), abs=0.04)


def test_an_rmst_trial_under_the_null_lies_on_the_margin():
    patients = mrct.virtual_trial(rmst_plan(margin=0.3), seed=1, null=True)
    analysis = mrct.analyze(patients, endpoint="rmst", horizon=4)
    assert patients.attrs == {"seed": 1, "effects": {"A": -0.3, "B": -0.3}}
    for region in "AB":
        assert analysis.estimate[region] == pytest.approx(-0.3, abs=4 * analysis.se[region])


def test_normal_patients_are_normal():
    endpoint = mrct.Normal(-1, sd=2, control_sd=3, higher_is_better=False)
    patients = mrct.virtual_trial(mrct.design_fixed_effects(endpoint, HALVES, n_control=10_000), seed=1)
    assert stats.kstest(arm(patients, "control").outcome, stats.norm(0, 3).cdf).pvalue > 1e-3
    assert stats.kstest(arm(patients, "treatment").outcome, stats.norm(-1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("dispersion", [0, 0.8])
def test_counts_have_their_mean_and_variance(dispersion):
    endpoint = mrct.RateRatio(0.5, control_rate=2, follow_up=3, dispersion=dispersion)
    own = arm(
        mrct.virtual_trial(mrct.design_fixed_effects(endpoint, HALVES, n_control=40_000), seed=1), "treatment"
    )
    assert set(own.exposure) == {3}
    assert own.outcome.mean() == pytest.approx(3, rel=0.03)
    assert own.outcome.var() == pytest.approx(3 + 9 * dispersion, rel=0.07)


def test_a_binary_trial_has_its_rates():
    plan = mrct.design_fixed_effects(
        mrct.Binary(treatment_rate=0.2, control_rate=0.1), HALVES, n_control=20_000
    )
    rates = mrct.virtual_trial(plan, seed=1).groupby("arm").outcome.mean()
    assert rates.to_dict() == pytest.approx({"control": 0.1, "treatment": 0.2}, abs=0.012)


def test_a_virtual_trial_has_the_counts_and_events_of_its_plan(event_driven):
    patients = mrct.virtual_trial(event_driven, seed=1)
    assert patients.event.sum() == event_driven.timeline.stop_at_events
    assert arm(patients, "control", "Asia").shape[0] == event_driven.regional_control["Asia"]
    pd.testing.assert_frame_equal(patients, mrct.virtual_trial(event_driven, seed=1))
    assert not patients.equals(mrct.virtual_trial(event_driven, seed=2))


def test_patients_due_after_the_end_are_never_enrolled():
    endpoint = mrct.HazardRatio(0.5, control_hazard=1, follow_up=mrct.Schedule(10, events=35, start={"B": 9}))
    plan = mrct.design_fixed_effects(endpoint, HALVES, n_control=28)
    trials = [mrct.virtual_trial(plan, seed=seed) for seed in range(20)]
    assert min(map(len, trials)) < plan.n_enrolled
    assert all((trial.time > 0).all() and trial.event.sum() == 35 for trial in trials)


@pytest.mark.parametrize("curve", [PAUSED, mrct.Exponential(0.01), mrct.Weibull(0.4, 2), mrct.Weibull(6, 5)])
def test_any_rmst_can_be_produced_by_scaling_the_hazard(curve):
    part = Scaled.ALL_HAZARDS
    solver = tuning(curve, part, 4.0)
    for wanted in (0.5, 2.0, 3.9):
        found = scaled_curve(curve, part, float(solver.factor(np.array(wanted))))
        assert integrate.quad(found.survival, 0, 4, points=[1, 2])[0] == pytest.approx(wanted, abs=1e-5)


def test_a_hazard_after_the_horizon_cannot_be_tuned():
    solver = tuning(mrct.PiecewiseExponential([1, 1], [5]), Scaled.LAST_HAZARD, 4.0)
    assert solver.low == solver.high == pytest.approx(1 - np.exp(-4))
    assert solver.factor(np.array([solver.low])) == 1


@pytest.mark.parametrize("sizes", [(0, 3), (3, 0), (1, 1), (2, 9), (40, 37)])
def test_merging_is_a_stable_sort_even_with_ties(sizes):
    rng = np.random.default_rng(1)
    control, treatment = (np.sort(rng.integers(0, 12, size) / 4) for size in sizes)
    merged, treated = np.empty(sum(sizes)), np.empty(sum(sizes), dtype=np.int64)
    _kernels._merge(control, treatment, merged, treated)
    assert list(zip(merged, treated, strict=True)) == sorted(
        [(time, 0) for time in control] + [(time, 1) for time in treatment]
    )


@pytest.mark.parametrize("values", [[0.0], [-3.0, 1e200, -3.0, 2.0, 1e-300, 2.0, 0.1 + 0.2, 0.3]])
def test_selecting_finds_every_rank_even_with_ties(values):
    ranks = range(1, len(values) + 1)
    found = [_kernels._select(np.array(values), rank, min(values), max(values)) for rank in ranks]
    assert found == sorted(values)


def test_the_kernels_draw_numpys_random_numbers():
    rng = np.random.Generator(np.random.SFC64(1))
    planned, leaves = np.empty((2, 200_000))
    state = tuple(rng.bit_generator.state["state"]["state"])
    _kernels._draw_follow_up(state, np.array([[0.0, 1.0], [0.0, 1.0]]), 1.0, planned, leaves)
    assert (planned == rng.random(planned.size)).all()
    np.testing.assert_allclose(leaves, rng.standard_exponential(leaves.size), rtol=1e-10)
    assert leaves.max() > 8


@pytest.mark.filterwarnings("ignore:overflow encountered in scalar add")
def test_the_kernels_stay_within_their_arrays(uncompile, event_driven):
    """Compiled code checks no index, but the same code run by Python does."""
    rare = mrct.HazardRatio(0.5, control_hazard=0.1, follow_up=2)
    late = mrct.Schedule(2, events=9, start={"B": 1.9}, dropout=0.1)
    plans = [
        event_driven,
        mrct.design_fixed_effects(rare, HALVES, n_control=10),
        rmst_plan(n_control=6),
        rmst_plan(mrct.UniformCensoring(0, 5), n_control=6),
        rmst_plan(late, n_control=8),
        plan_of(**SURVIVAL["looks by patients"]),
        plan_of(**SURVIVAL["an end at a date, with looks"]),
        plan_of(**EXTENDED["a cohort after an end at events"]),
    ]
    compiled = [mrct.simulate(plan, trials=25, seed=1, jobs=1) for plan in plans]
    uncompile()
    for plan, expected in zip(plans, compiled, strict=True):
        result = mrct.simulate(plan, trials=25, seed=1, jobs=1)
        pd.testing.assert_frame_equal(result.to_frame(), expected.to_frame())
        assert (result.power, result.irregularities) == (expected.power, expected.irregularities)


def test_a_study_that_sees_no_event_ends_as_planned():
    endpoint = mrct.HazardRatio(0.5, control_hazard=0.1, follow_up=mrct.Schedule(0, events=1, dropout=0.3))
    plan = mrct.design_fixed_effects(endpoint, [0.5, 0.5], n_control=4)
    trials = [mrct.virtual_trial(plan, seed=seed) for seed in range(30)]
    ends = [trial["time"].max() for trial in trials if not trial["event"].any()]
    assert len(ends) > 1
    assert max(ends) == pytest.approx(plan.duration)
