import math

import numpy as np
import pytest
from hypothesis import given, settings

import pymrct
from pymrct.validation import strategies
from pymrct.validation.engine._search import draw


@given(strategies.fractions(min_regions=3, max_regions=20, min_fraction=0.05))
def test_fractions_keep_their_limits(fractions):
    assert 3 <= len(fractions) <= 20
    assert min(fractions) >= 0.05
    assert math.fsum(fractions) == pytest.approx(1, abs=1e-15)


@given(strategies.designs())
def test_every_design_can_be_powered(design):
    plan = pymrct.design_random_effects(pymrct.Normal(design.pop("effect"), sd=design.pop("sd")), **design)
    assert plan.n_control >= 1


@settings(max_examples=30)
@given(strategies.regional_summaries(min_regions=3, max_regions=4))
def test_every_summary_can_be_analysed(summaries):
    assert len(pymrct.analyze(summaries).to_frame()) in (3, 4)


@settings(max_examples=60)
@given(strategies.survival_data(min_per_arm=1, max_per_arm=5, regions=2))
def test_every_region_has_a_cox_estimate(patients):
    assert patients.groupby(["region", "arm"]).size().between(1, 5).tolist() == [True] * 4
    for _, region in patients.groupby("region"):
        for arm in (0, 1):
            first_event = region.time[(region.arm == arm) & (region.event == 1)].min()
            assert first_event <= region.time[region.arm != arm].max()


def test_survival_data_reach_the_hard_cases():
    cases = strategies.survival_data(estimable=False).map(lambda data: {"data": data})
    trials = [case["data"] for case in draw(cases, 100, seed=0)]
    gaps = [np.diff(np.sort(trial.time)) for trial in trials]
    assert list(trials[0]) == ["time", "event", "arm"]
    assert any(len(gap) > 20 and np.mean(gap == 0) > 0.7 for gap in gaps)
    assert any(((gap > 0) & (gap < 1e-12)).any() for gap in gaps)
    assert any(trial.event[trial.time == 0].any() for trial in trials)
    assert any(len(trial) > 20 and trial.event.mean() < 0.25 for trial in trials)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (strategies.fractions, {"min_regions": 1}, "min_regions"),
        (strategies.designs, {"min_regions": 9}, "max_regions"),
        (strategies.designs, {"min_fraction": 0.2}, "cannot each have"),
        (strategies.survival_data, {"regions": 0}, "regions"),
    ],
)
def test_impossible_limits_are_refused(make, options, message):
    with pytest.raises(pymrct.InputError, match=message):
        make(**options)
