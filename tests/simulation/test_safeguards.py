"""Degenerate trials, and the limits of the solver for a treatment curve."""

import math
import warnings

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

import pymrct as mrct
from pymrct.simulation._paper_study import _design
from pymrct.simulation.compiled._layout import Scaled
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.quick._causes import _joined
from pymrct.simulation.quick._draws import sources
from pymrct.simulation.samplers._tuning import _slopes, tuning
from pymrct.validation.cases import _plans as plans
from pymrct.validation.cases._counted import COUNTED

NO_PATIENT_YET = {"n_control": 8, "ratio": 2, "looks": plans.looks(0.05, 0.4)}
CASES = COUNTED | {
    f"arms of one patient or none, {endpoint['type']}, {weights}": {
        "design": {"endpoint": endpoint, **NO_PATIENT_YET},
        "weights": weights,
    }
    for endpoint in (
        plans.normal(1, 2),
        plans.counts(0.5, 0.5),
        plans.rates(0.6, 0.2, "odds_ratio", higher_is_better=True),
    )
    for weights in (None, "inverse_variance", "patients")
}


@pytest.mark.parametrize("name", CASES)
def test_no_trial_raises_a_numerical_warning(name):
    options = CASES[name] | {"trials": 30}
    with warnings.catch_warnings(action="error"):
        result = mrct.simulate(plans.plan_of(**options.pop("design")), seed=1, jobs=1, **options)
    assert {type(count) for count in result.irregularities.no_estimate_by_region.values()} == {int}


def test_a_study_without_a_significant_trial_has_no_simulated_cp():
    plan = mrct.design_random_effects(mrct.Normal([0.6, 0.4, 0.2], sd=1), ["1/3"] * 3)
    with warnings.catch_warnings(action="error"):
        study = mrct.three_step_study(plan, designs=2, trials=5, tau2=100.0, seed=1, jobs=1)
    assert study.power_deviation == 0.8
    assert np.isnan([*study.consistency_deviation.values()]).all()


def test_a_study_takes_designs_of_up_to_100000_controls(three_regions):
    def design(size):
        """Equal effects of 1, with the Ω at which 80% power needs just under this size."""
        return _design(three_regions, [1.0] * 3, [(size - 0.5) / (1.959963985 + 0.841621234) ** 2] * 3)

    assert design(100_000).n_control == 100_000
    assert design(100_001) is None


@pytest.mark.parametrize(("looks", "has"), [(None, "no interim looks"), (mrct.Looks([0.5]), "2 looks")])
def test_a_look_too_many_is_told_how_many_there_are(looks, has):
    plan = mrct.design_fixed_effects(mrct.Normal(1, sd=1), [0.5, 0.5], looks=looks)
    with pytest.raises(mrct.InputError, match=f"look is 3, but the plan has {has}"):
        mrct.virtual_trial(plan, look=3)


def test_no_effect_has_no_minus_sign():
    plan = mrct.design_fixed_effects(mrct.Normal(1, sd=1), [1 / 8] * 8)
    effects = mrct.virtual_trial(plan, seed=1, null=True).attrs["effects"]
    assert set(map(str, effects.values())) == {"0.0"}


def test_a_cohort_leaves_the_quick_simulation_of_the_global_trial_as_it_is():
    design = {"endpoint": plans.normal(1, 1), "n_control": 16}
    extended = plans.plan_of(**design, extension={"region": "Region 1", "patients": 10})
    assert extended.quick_simulation.power == plans.plan_of(**design).quick_simulation.power


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_the_reach_of_an_rmst_does_not_depend_on_the_unit_of_time(unit):
    usual, other = (tuning(mrct.Weibull(1.5, 2 * own), Scaled.SHAPE, own) for own in (1.0, unit))
    assert [other.low / unit, other.high / unit] == pytest.approx([usual.low, usual.high], rel=1e-9)


@pytest.mark.parametrize(("shape", "horizon"), [(1.5, 5.0), (6, 5.0), (0.3, 9.0), (1, 4.0), (3, 7.0)])
def test_the_solved_factor_is_monotone_up_to_a_turning_point(shape, horizon):
    solver = tuning(mrct.Weibull(shape, 2), Scaled.SHAPE, horizon)
    places = (1 - np.cos(np.linspace(0, math.pi, 100_001))) / 2
    steps = np.diff(solver.factor(solver.low + places * (solver.high - solver.low)))
    assert steps.min() > -1e-9 or steps.max() < 1e-9


@pytest.mark.parametrize("sudden", range(6))
@pytest.mark.parametrize("sign", [1, -1])
def test_a_sudden_step_leaves_the_solved_factor_monotone(sudden, sign):
    logs, means = (
        sign * np.arange(7.0),
        np.cumsum([0, *np.where(np.arange(6) == sudden, 50.0, 1 + np.arange(6))]),
    )
    solved = CubicHermiteSpline(means, logs, _slopes(means, logs))(np.linspace(0, means[-1], 5000))
    assert (sign * np.diff(solved)).min() > -1e-12


def test_one_batch_of_trials_can_explain_a_gap():
    plan = mrct.design_fixed_effects(mrct.Normal(1, sd=1), [0.5, 0.5])
    (draws,) = next(sources(plan, rule_for(plan))[0].batches(1)).looks
    assert np.array_equal(_joined([draws]).overall.estimate, draws.overall.estimate)


def test_follow_up_that_just_reaches_the_horizon_gives_an_rmst_at_a_look():
    curves = {"treatment": mrct.Exponential(0.03), "control": mrct.Exponential(0.09)}
    endpoint = mrct.RMST(**curves, horizon=10, censoring=mrct.UniformCensoring(10, 10))
    plan = mrct.design_fixed_effects(endpoint, [0.5, 0.5], n_control=200, looks=mrct.Looks([0.7]))
    assert plan.by_look[0].stop_for_efficacy > 0.95
    assert sum(mrct.virtual_trial(plan, seed=seed).attrs["stopped"] == 1 for seed in range(10)) > 7
