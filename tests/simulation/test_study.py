import runpy

import numpy as np
import pytest
from scipy import stats

import pymrct as mrct

THIRDS = ["1/3"] * 3


def test_the_summary_is_that_of_the_designs(three_regions):
    study = mrct.three_step_study(three_regions, designs=50, trials=200, seed=1)
    first = study.to_frame().query("region == 'Region 1'")
    assert list(first.design) == list(range(1, 51))
    assert study.median_n_control == first.n_control.median()
    assert study.mad_n_control == stats.median_abs_deviation(first.n_control)
    assert study.power_deviation == pytest.approx((first.simulated_power - 0.8).abs().mean())
    gaps = (first.simulated_consistency - first.consistency).abs()
    assert study.consistency_deviation["Region 1"] == pytest.approx(gaps.mean())
    assert study.to_dict()["designs"] == 50
    assert study == mrct.three_step_study(three_regions, designs=50, trials=200, seed=1, jobs=1)


def test_there_are_as_many_designs_as_in_the_paper_by_default(three_regions):
    study = mrct.three_step_study(three_regions, trials=1, seed=1, jobs=1)
    assert study.to_frame()["design"].max() == 1000


def test_designs_without_a_size_are_redrawn_and_counted(three_regions):
    study = mrct.three_step_study(three_regions, designs=1000, trials=1, seed=1)
    effects = np.random.default_rng(1).normal([0.6, 0.4, 0.2], 0.002**0.5, (100_000, 3))
    infeasible = np.mean(effects.std(axis=1, ddof=1) * 2.8016 / effects.mean(axis=1) > 3**0.5)
    assert study.redrawn_designs / (1000 + study.redrawn_designs) == pytest.approx(infeasible, abs=0.03)
    assert "gave no sample size" in repr(study)


def test_with_tau_known_only_monte_carlo_error_is_left(three_regions):
    study = mrct.three_step_study(three_regions, designs=200, tau2="known", seed=1)
    assert study.power_deviation == pytest.approx((2 / np.pi * 0.8 * 0.2 / 1000) ** 0.5, abs=0.002)
    assert "taken as known" in repr(study)


def test_effects_are_clipped_or_redrawn():
    plan = mrct.design_random_effects(mrct.Binary(treatment_rate=[0.9, 0.7, 0.5], control_rate=0.3), THIRDS)
    clipped, impossible, harmful = (
        mrct.three_step_study(plan, designs=30, redraw=rule, seed=1)
        for rule in (None, "impossible", "harmful")
    )
    assert clipped.irregularities.clipped_effects == impossible.redrawn_effects < harmful.redrawn_effects
    assert clipped.redrawn_effects == impossible.irregularities.clipped_effects == 0
    powers = [study.to_frame().simulated_power.mean() for study in (impossible, clipped, harmful)]
    assert powers == sorted(powers)


@pytest.mark.parametrize(
    ("control", "treatment"),
    [
        (mrct.Weibull(1.6, 40), [mrct.Weibull(1, scale) for scale in (52, 56, 60)]),
        (mrct.Exponential(0.04), [mrct.PiecewiseExponential([0.03, g], [10]) for g in (0.03, 0.033, 0.036)]),
    ],
)
def test_the_solved_curves_have_the_drawn_effects(control, treatment):
    endpoint = mrct.RMST(control=control, treatment=treatment, horizon=80)
    plan = mrct.design_random_effects(endpoint, THIRDS)
    study = mrct.three_step_study(plan, designs=4, training=20_000, tau2="known", seed=1)
    # Tuning the shape changes the variance too, which the design cannot know.
    assert study.to_frame().simulated_power.mean() == pytest.approx(0.8, abs=0.05)


def test_bad_input(three_regions):
    with pytest.raises(mrct.InputError, match="without tau or n_control"):
        mrct.three_step_study(mrct.design_random_effects(mrct.Normal(1, sd=4), THIRDS, tau=0.1))
    endpoint = mrct.HazardRatio(
        [0.5, 0.6, 0.7], control_hazard=0.1, follow_up=mrct.Schedule(5, end=20, events=300)
    )
    with pytest.raises(mrct.InputError, match="an end, not events"):
        mrct.three_step_study(mrct.design_random_effects(endpoint, THIRDS))
    with pytest.raises(mrct.InputError, match="at most 100,000 designs"):
        mrct.three_step_study(three_regions, designs=10**6)
    with pytest.raises(mrct.InputError, match="redraw is 'all'"):
        mrct.three_step_study(three_regions, redraw="all")
    faint = mrct.design_random_effects(mrct.Normal([0.001, 0.0011, 0.0012], sd=1), THIRDS)
    with pytest.raises(mrct.InfeasibleDesignError, match="training sets gave a design"):
        mrct.three_step_study(faint, designs=50, training=10**6, seed=1)


def test_the_example_regenerates_the_paper(examples, tmp_path):
    script = runpy.run_path(str(examples / "paper.py"))
    script["main"](["--out", str(tmp_path), "--designs", "10", "--trials", "50"])
    tables = (tmp_path / "tables.md").read_text(encoding="utf-8")
    for name in (1, 2, 3, 4, "S1", "S2", "S3", "S4", "S5", "S6"):
        assert f"### Table {name}:" in tables
    for printed in (
        "| 284 (284) |",
        "| 6942 |",
        "| 3055 | 764 |",
        "| 13.1 | 855, 312 |",
        "0.83 (0.71, 0.97)",
    ):
        assert printed in tables
    assert len(list(tmp_path.glob("figure-*.png"))) == 5


def test_a_study_gives_up_after_20_training_sets_for_each_design():
    plan = mrct.design_random_effects(mrct.Normal([0.0011, 0.001, 0.0009], sd=1), THIRDS)
    with pytest.raises(mrct.InfeasibleDesignError, match="Only 0 of 240 training sets"):
        mrct.three_step_study(plan, designs=12, training=1_000_000, trials=1, seed=1)
