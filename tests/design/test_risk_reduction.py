import itertools

import numpy as np
import pandas as pd
import pytest

import pymrct as mrct
from pymrct.inference._criteria import Criteria

SCALE = {"retention_scale": "risk_reduction"}
SURVIVAL = mrct.HazardRatio(0.6, control_median=12, follow_up=24)
FRACTIONS = {"Japan": 0.15, "EU": 0.4, "US": 0.45}
TABLE = pd.DataFrame({"region": [*"ABC"], "hr": [0.68, 0.4, 0.35], "events": [300, 400, 400]})


def test_the_reference_case():
    plan = mrct.design_fixed_effects(mrct.HazardRatio(0.6, events=161), ["30/161", "131/161"], **SCALE)
    assert plan.method1["Region 1"].unconditional == pytest.approx(0.8009655, abs=5e-8)
    assert plan.to_dict()["retention_scale"] == "risk_reduction"


@pytest.mark.parametrize("bend", [-1e-9, 1e-9])
@pytest.mark.parametrize("retention", [0.0, 0.5, 0.95])
def test_a_slight_bend_gives_the_closed_form(bend, retention):
    grid = np.transpose([*itertools.product([0, 1e-6, 0.3, 50, 1e12], [-2, 0, 2.8, 12], [-1, 0, 0.5])])
    for critical in (1.96, -np.inf):
        curved, straight = (
            Criteria(retention, 0.0, b).probability(grid[0], critical, *grid[1:]) for b in (bend, 0.0)
        )
        assert curved == pytest.approx(straight, abs=2e-5)


def test_a_solved_random_design_agrees_with_its_counts():
    plan, on_log = (mrct.design_random_effects(SURVIVAL, FRACTIONS, tau=0.2, **own) for own in (SCALE, {}))
    assert plan.n_control == on_log.n_control
    assert plan.consistency == pytest.approx(plan.achieved_consistency, abs=1e-3)
    assert plan.consistency["US"] > on_log.consistency["US"] + 3e-3


@pytest.mark.parametrize(
    "options", [{"model": "fixed"}, {"tau": 0.05}, {"model": "fixed", "looks": mrct.Looks(0.6)}]
)
def test_an_allocation_meets_its_target_with_fewer_patients(options):
    asked = {"min_raw_consistency": {"Japan": 0.9}, "max_share": {"Japan": 0.3}, **options}
    plan, on_log = (mrct.allocate(SURVIVAL, ["Japan", "Rest"], **asked, **own) for own in (SCALE, {}))
    assert getattr(plan, "raw_consistency", plan.consistency)["Japan"] >= 0.9
    assert plan.least_patients["Japan"] < on_log.least_patients["Japan"]
    assert plan.retention_scale == "risk_reduction"


def test_the_curve_passes_through_the_smallest_fraction():
    endpoint = mrct.HazardRatio([0.7, 0.6, 0.55], control_median=12, follow_up=24)
    plan = mrct.design_fixed_effects(endpoint, FRACTIONS, **SCALE)
    curve = mrct.fraction_curve(plan, "Japan", min_consistency=0.8)
    assert curve.intervals[0][0] == pytest.approx(plan.smallest_fractions["Japan"], abs=1e-8)


def test_an_analysis_changes_its_verdict():
    on_log, result = mrct.analyze(TABLE), mrct.analyze(TABLE, **SCALE)
    assert (on_log.fixed.primary.method1["A"], result.fixed.primary.method1["A"]) == (False, True)
    assert [mrct.analyze(TABLE, tau2=1e-3, **own).by_shrinkage_alone for own in ({}, SCALE)] == [("A",), ()]


def test_the_primary_model_takes_the_scale():
    counts = {"events_treatment": [68, 40, 35], "events_control": 100, "n_treatment": 500, "n_control": 500}
    table = pd.DataFrame({"region": [*"ABC"], **counts})
    options = {"endpoint": "risk_ratio", "higher_is_better": False, "retention": 0.55}
    verdicts = [mrct.analyze(table, **options, **own).primary.primary.method1["A"] for own in ({}, SCALE)]
    assert verdicts == [False, True]


def test_every_result_names_the_scale():
    endpoint = mrct.RiskRatio(treatment_rate=0.1, control_rate=0.2, higher_is_better=False)
    plan = mrct.design_random_effects(endpoint, FRACTIONS, tau=0.1, **SCALE)
    fixed = mrct.design_fixed_effects(endpoint, FRACTIONS, **SCALE)
    curve, simulation = mrct.fraction_curve(fixed, "Japan"), mrct.simulate(fixed, trials=100, seed=1)
    others = (
        plan.with_estimated_tau,
        mrct.compare_allocations(endpoint, [1, 4], minimum=10, model="fixed", **SCALE),
        mrct.analyze(TABLE, tau_prior=0.5, **SCALE),
    )
    for result in (plan, fixed, curve, simulation, *others):
        summary = result._summary()
        assert "risk reduction (1 − " in dict(summary.inputs)["Retention (π)"]
        assert "risk reduction (1 − " in summary.methods, summary.title
    for ax in (result.plot() for result in (fixed, curve, simulation)):
        assert "risk reduction" in ax.get_xlabel() + ax.get_ylabel()


def test_a_trial_file_takes_the_scale():
    endpoint = {"type": "hazard_ratio", "hazard_ratio": 1.5, "higher_is_better": True}
    keys = {"model": "fixed", "margin": 0.9, "endpoint": endpoint, "fractions": [0.2, 0.8]}
    plan = mrct.io.read_trial(keys | {"retention_scale": "Risk reduction"}).design()
    assert "relative increase (hazard ratio − 0.9)" in repr(plan)


@pytest.mark.parametrize(
    "call",
    [
        lambda: mrct.design_fixed_effects(mrct.Normal(1, sd=4), FRACTIONS, **SCALE),
        lambda: mrct.design_fixed_effects(SURVIVAL, FRACTIONS, retention_scale="log"),
        lambda: mrct.design_two_trials(mrct.design_fixed_effects(SURVIVAL, FRACTIONS, **SCALE)),
        lambda: mrct.three_step_study(mrct.design_random_effects(SURVIVAL, FRACTIONS, tau=0.1, **SCALE)),
        lambda: mrct.analyze(pd.DataFrame({"region": [*"AB"], "estimate": [3, -2], "se": 1}), **SCALE),
    ],
)
def test_what_cannot_take_the_scale_refuses(call):
    with pytest.raises(mrct.InputError) as error:
        call()
    assert error.value.field == "retention_scale"
