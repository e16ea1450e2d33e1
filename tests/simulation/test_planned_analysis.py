"""The expected error rates of the three failing plans were measured independently of pymrct."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pymrct as mrct
from pymrct.regression._count_totals import Frequencies, common_rate_ratio
from pymrct.regression._counts import count_regression
from pymrct.regression._terms import Terms

FIFTHS = [0.2] * 5
RATES = mrct.Binary(treatment_rate=0.2, control_rate=0.1)


def text(result):
    return " ".join(repr(result).split())


def recovery(**options):
    endpoint = mrct.HazardRatio(1.6, control_hazard=0.05, follow_up=12, higher_is_better=True, **options)
    return mrct.design_fixed_effects(endpoint, FIFTHS, ratio=2)


def largest(miss):
    return max(miss.causes, key=miss.causes.get)


def test_mantel_haenszel_weights_mend_the_type1_error_of_unequal_arms():
    plan = mrct.design_fixed_effects(RATES, FIFTHS, ratio=2, power=0.9)
    primary, pooled = (mrct.simulate(plan, trials=50_000, seed=1, test=test) for test in (None, "z"))
    assert (primary.test, primary.weights, pooled.test, pooled.weights) == (
        "primary",
        None,
        "z",
        "inverse_variance",
    )
    assert primary.type1_error == pytest.approx(0.034, abs=0.003)
    assert pooled.type1_error == pytest.approx(0.093, abs=0.005)
    assert pooled == mrct.simulate(plan, trials=50_000, seed=1, weights="inverse_variance")
    assert "Mantel–Haenszel risk difference" in text(primary)
    assert largest(pooled.type1_error_miss) == "estimated_variances"
    assert "Use the primary model" in text(pooled)


def test_a_strong_effect_with_unequal_arms_warns_and_the_per_arm_variance_mends_it(tmp_path):
    plan = recovery()
    primary, pooled = (mrct.simulate(plan, trials=20_000, seed=1, test=test) for test in (None, "z"))
    assert (primary.power, pooled.power) == pytest.approx((0.76, 0.693), abs=0.012)
    assert largest(primary.power_miss) == "formula"
    (warning,) = plan.warnings
    assert "not 80.1%" in warning
    assert 'variance = "per_arm"' in warning
    assert warning in text(plan)
    assert plan.to_dict()["warnings"] == [warning]
    mrct.report.write_report(plan, tmp_path / "plan.html")
    assert "Warning: a quick simulation finds a power of" in (tmp_path / "plan.html").read_text("utf-8")
    assert mrct.design_two_trials(plan).to_dict()["warnings"][0] == f"Trial 1: {warning}"

    mended = recovery(variance="per_arm")
    assert not mended.warnings
    assert mrct.simulate(mended, trials=5000, seed=1).power > 0.8
    assert recovery(variance="schoenfeld").n_control == plan.n_control


def test_a_plan_warns_of_regions_without_an_estimate():
    endpoint = mrct.Binary(treatment_rate=0.9, control_rate=0.9)
    plan = mrct.design_random_effects(endpoint, [0.05, 0.1, 0.15, 0.3, 0.4], tau=0.01, margin=0.1, power=0.9)
    assert plan.quick_simulation.power == pytest.approx(0.725, abs=0.012)
    assert "14% of trials have a region without an estimate, above all Region 1" in text(plan)
    assert largest(mrct.simulate(plan, seed=1).power_miss) == "no_estimate"


def test_each_cause_is_what_removing_it_gains(three_regions):
    result, known = (mrct.simulate(three_regions, trials=100_000, seed=1, tau2=t) for t in (None, "known"))
    causes = result.to_dict()["type1_error_miss"]["causes"]
    assert causes["estimated_tau2"] == pytest.approx(result.type1_error - known.type1_error, abs=0.005)
    assert sum(causes.values()) == pytest.approx(result.type1_error - 0.025)
    assert known.power_miss is None
    assert largest(mrct.simulate(three_regions, seed=1, tau2=0).type1_error_miss) == "given_tau2"


@pytest.mark.parametrize("tau", [None, 0.01])
def test_weights_by_patients_lose_power_where_regions_differ_in_precision(tau):
    endpoint = mrct.Normal(0.2, sd=[1, 1, 3])
    if tau is None:
        result = mrct.simulate(mrct.design_fixed_effects(endpoint, [0.3, 0.3, 0.4]), seed=1)
    else:
        plan = mrct.design_random_effects(endpoint, [0.3, 0.3, 0.4], tau=tau)
        result = mrct.simulate(plan, seed=1, weights="patients")
    assert largest(result.power_miss) == "weights"


def test_the_linear_model_holds_alpha_exactly_in_a_tiny_trial():
    plan = mrct.design_fixed_effects(mrct.Normal(2, sd=1), [0.5, 0.5], n_control=4)
    result = mrct.simulate(plan, trials=100_000, seed=1)
    assert result.critical_value == pytest.approx(2.570582)  # R's qt(0.975, 5)
    assert result.type1_error == pytest.approx(0.025, abs=0.002)


def test_trials_without_a_primary_estimate_are_counted():
    plan = mrct.design_fixed_effects(mrct.RateRatio(0.1, control_rate=0.5), [0.5, 0.5], n_control=30)
    result = mrct.simulate(plan, trials=5000, seed=1)
    assert result.irregularities.no_primary_estimate / 5000 == pytest.approx(np.exp(-1.5), abs=0.02)
    assert "the primary model has no estimate" in text(result)


@pytest.mark.parametrize(("mean", "dispersion"), [(0.3, 2), (2, 0.01), (300, 0.5)])
def test_the_count_model_of_many_trials_is_that_of_each(mean, dispersion):
    rng, sizes = np.random.default_rng(1), np.array([[2, 3], [8, 5], [12, 20]])
    group = np.repeat(np.arange(6), sizes.ravel())
    counts = rng.poisson(mean * rng.gamma(1 / dispersion, dispersion, (25, group.size))) + 0.0
    totals = np.array([np.bincount(group, row) for row in counts]).reshape(-1, 3, 2)
    found = common_rate_ratio(totals, sizes, Frequencies.of(counts))
    terms = Terms((group % 2)[None] + 0.0, group // 2)
    for row, own, estimate, variance in zip(counts, totals, *found, strict=True):
        if own.sum(axis=0).all():
            expected = count_regression(row, np.ones(row.size), terms, True)[:2]
            assert (estimate, variance**0.5) == pytest.approx(expected, rel=1e-6, abs=1e-6)
        else:
            assert np.isnan(estimate)


@pytest.mark.parametrize("method", ["simulation", "integration"])
def test_a_calibration_keeps_its_weights(method):
    plan = mrct.design_random_effects(mrct.Normal(0.1, sd=[1, 1, 1, 1, 2]), FIFTHS, tau=0.02)
    options = {"method": method, "trials": 10_000, "seed": 1}
    result = mrct.calibrate(plan, weights="patients", **options)
    assert result.n_control > 1.1 * mrct.calibrate(plan, **options).n_control
    again = mrct.simulate(result, trials=20_000, seed=2)
    assert (again.weights, again.power) == ("patients", pytest.approx(0.8, abs=0.025))
    assert mrct.operating_characteristics(result).power == pytest.approx(again.power, abs=0.012)
    with pytest.raises(mrct.InputError, match="calibrated for weights='patients'"):
        mrct.simulate(result, weights="inverse_variance")


def test_the_options_come_from_a_file_or_from_flags(cli, tmp_path):
    file = tmp_path / "trial.toml"
    file.write_text(
        'model = "fixed"\nfractions = [0.5, 0.5]\nratio = 2\n'
        '[simulation]\nweights = "patients"\ntrials = 100\n'
        '[endpoint]\ntype = "hazard_ratio"\nhazard_ratio = 1.6\ncontrol_hazard = 0.05\nfollow_up = 12\n'
        'higher_is_better = true\nvariance = "per_arm"\n'
    )
    found = cli("simulate", file, "--json").json()
    assert (found["weights"], found["plan"]["n_control"]) == (
        "patients",
        recovery(variance="per_arm").n_control,
    )
    assert (
        cli("simulate", file, "--weights", "inverse_variance", "--json").json()["weights"]
        == "inverse_variance"
    )
    assert "takes no --weights patients" in cli("simulate", file, "--test", "primary").err


def test_bad_options(three_regions):
    with pytest.raises(mrct.InputError, match="is for a fixed-effects plan"):
        mrct.simulate(three_regions, test="primary")
    with pytest.raises(mrct.InputError, match="Did you mean 'patients'"):
        mrct.simulate(three_regions, weights="patient")
    with pytest.raises(mrct.InputError, match="Did you mean 'per_arm'"):
        recovery(variance="per-arm")
    with pytest.raises(mrct.InputError, match="needs each arm's events"):
        mrct.HazardRatio(0.5, variance="per_arm")
    with pytest.raises(mrct.InputError, match="variance of the log-rank test"):
        mrct.HazardRatio(
            {"ratios": [1, 0.6], "breaks": [4]}, control_median=9, follow_up=20, variance="per_arm"
        )


@pytest.mark.parametrize(
    "endpoint",
    [
        mrct.HazardRatio(0.999, control_hazard=0.01, follow_up=12),
        mrct.HazardRatio({"ratios": [1, 0.99], "breaks": [4]}, control_hazard=0.05, follow_up=24),
        mrct.RMST(control=mrct.Exponential(0.05), treatment=mrct.Exponential(0.0499), horizon=24),
        mrct.RateRatio(0.999, control_rate=1, dispersion=0.5),
        mrct.RateRatio(0.999, control_rate=1000, dispersion=0.5),
    ],
)
@pytest.mark.parametrize("looks", [None, mrct.Looks([0.5])])
def test_a_huge_trial_has_its_formula_and_the_cost_of_its_tau(endpoint, looks):
    fixed = mrct.design_fixed_effects(endpoint, [0.3, 0.3, 0.4], looks=looks)
    assert fixed.n_enrolled > 10**5
    assert not fixed.warnings
    plan = mrct.design_random_effects(endpoint, fixed.fractions, tau=fixed.delta / 2, looks=looks)
    found = plan.quick_simulation
    assert found.type1_error == pytest.approx(
        plan.with_estimated_tau.type1_error, abs=4 * found.type1_error_se
    )
    assert largest(found.type1_error_miss) == "estimated_tau2"


def test_a_design_in_events_alone_is_not_simulated():
    plan = mrct.design_fixed_effects(mrct.HazardRatio(0.5), FIFTHS)
    assert (plan.quick_simulation, plan.warnings) == (None, ())


def test_showing_a_plan_compiles_nothing_and_designing_simulates_nothing():
    code = """
import sys, pymrct as mrct
plan = mrct.design_fixed_effects(mrct.HazardRatio(0.5, control_hazard=0.05, follow_up=24), [0.5, 0.5])
assert "pymrct.simulation" not in sys.modules
repr(plan)
assert plan.quick_simulation and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_no_plan_is_silently_off(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    found = importlib.import_module("plan_warnings").verdicts(28, seed=3)
    off, others = ([own.warned for own in found if own.off == kind] for kind in (True, False))
    assert len(off) >= 5
    assert all(off)
    assert sum(others) <= len(others) / 10
