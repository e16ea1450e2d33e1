"""Interim looks. Their numbers are checked against R in the validation registry."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy.special import ndtri

import pymrct as mrct

FRACTIONS = {"Japan": 0.2, "EU": 0.4, "US": 0.4}
NORMAL = mrct.Normal(0.25, sd=1)
LOOKS = mrct.Looks([0.5, 0.75], futility=[0, 0.5])
MODELS = pytest.mark.parametrize("tau", [None, 0.1])


def design(endpoint=NORMAL, tau=None, fractions=FRACTIONS, **options):
    if tau is None:
        return mrct.design_fixed_effects(endpoint, fractions, **options)
    return mrct.design_random_effects(endpoint, fractions, tau=tau, **options)


def survival(**schedule):
    return mrct.HazardRatio(0.7, control_hazard=0.05, follow_up=mrct.Schedule(24, **schedule))


def test_alpha_is_spent_by_information_not_by_patients():
    plan = design(tau=0.1, fractions=[0.1, 0.2, 0.3, 0.4], n_control=600, looks=mrct.Looks([0.5, 0.75]))
    assert [look.information for look in plan.by_look] == pytest.approx([0.6441, 0.8435, 1], abs=5e-5)
    assert [look.efficacy_bound for look in plan.by_look] == pytest.approx([2.5606, 2.2235, 2.0462], abs=5e-5)
    assert [look.consistency["Region 4"] for look in plan.by_look] == pytest.approx(
        [0.999, 0.979, 0.937], abs=1e-3
    )


@MODELS
def test_looks_that_stop_no_trial_change_nothing(tau):
    endpoint = survival(end=40, start={"Japan": 10}, events="required")
    idle = mrct.Looks([0.3, 0.7], efficacy=[math.inf, math.inf, -ndtri(0.025)])
    plain, looked = design(endpoint, tau), design(endpoint, tau, looks=idle)
    assert (looked.n_control, looked.timeline) == (plain.n_control, plain.timeline)
    for name in ("consistency", "achieved_consistency", "consistency_without_effect"):
        assert getattr(looked, name) == pytest.approx(getattr(plain, name), abs=1e-8)
    if tau is None:
        assert vars(looked.method1["Japan"]) == pytest.approx(vars(plain.method1["Japan"]), abs=1e-8)
        assert vars(looked.method2) == pytest.approx(vars(plain.method2), abs=2e-4)


@MODELS
def test_the_plan_sums_its_looks_and_has_the_least_size(tau):
    plan = design(tau=tau, looks=LOOKS, power=0.85)
    stops = np.array([look.stop_for_efficacy for look in plan.by_look])
    assert stops.sum() == pytest.approx(0.85)
    by_look = [look.consistency["Japan"] for look in plan.by_look]
    assert plan.consistency["Japan"] == pytest.approx(stops @ by_look / 0.85)
    enough, fewer = (design(tau=tau, looks=LOOKS, n_control=plan.n_control - less) for less in (0, 1))
    assert fewer.power < 0.85 <= enough.power
    again = pickle.loads(pickle.dumps(design(tau=tau, looks=LOOKS, power=0.85)))
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(plan.to_dict())


@MODELS
def test_a_given_size_waits_for_the_events_that_the_looks_need(tau):
    plain, looked = (
        design(survival(events="required"), tau, n_control=300, looks=own) for own in (None, LOOKS)
    )
    assert looked.timeline.stop_at_events > plain.timeline.stop_at_events
    assert looked.power == pytest.approx(0.8, abs=0.002)


@MODELS
def test_a_region_that_has_not_opened_is_not_consistent(tau):
    plan = design(survival(end=30, start={"Japan": 22}), tau, looks=mrct.Looks(0.4))
    first = plan.by_look[0]
    assert first.date < 22
    assert (first.patients["Japan"], first.consistency["Japan"], first.method2) == (0, 0, 0)
    assert "no estimate yet for Japan" in repr(plan)
    found = mrct.simulate(plan, trials=500, seed=1).by_look[0]
    assert found.no_estimate["Japan"] == 1
    assert found.stop_for_efficacy > 0


def test_a_design_from_events_alone_has_no_patients():
    plan = design(mrct.HazardRatio(0.7, events=335), looks=mrct.Looks(["1/3", "2/3"]))
    assert [look.at_events for look in plan.by_look] == [112, 223, 335]
    assert plan.at_stop.patients is None
    assert "of the events" in repr(plan)


def test_given_bounds_that_exceed_alpha_are_pointed_out():
    assert "type I error of 4.16%, above" in repr(design(looks=mrct.Looks(0.5, efficacy=[1.96, 1.96])))


def test_the_curve_and_the_smallest_fraction_are_those_of_the_design():
    endpoint = survival(end=40, start={"Japan": 10})
    plan = design(endpoint, looks=LOOKS)
    share = plan.smallest_fraction("Japan", 0.8)
    moved = design(
        endpoint, fractions={"Japan": share, "EU": (1 - share) / 2, "US": (1 - share) / 2}, looks=LOOKS
    )
    assert moved.consistency["Japan"] == pytest.approx(0.8, abs=1e-6)
    assert mrct.fraction_curve(plan, "Japan", min_consistency=0.8).intervals[0][0] == pytest.approx(
        share, abs=1e-5
    )


@pytest.mark.parametrize("form", ["joint", "unconditional"])
def test_an_allocation_meets_the_other_forms(form):
    asked = {f"min_{form}_consistency": {"Japan": 0.72}}
    plan = mrct.allocate(NORMAL, ["Japan", "Others"], model="fixed", looks=LOOKS, **asked)
    achieved = getattr(plan.method1["Japan"], form)
    assert achieved >= 0.72
    assert plan.to_dict()["requirements"][0]["achieved"] == pytest.approx(achieved)


def test_every_strategy_has_its_power():
    table = mrct.compare_allocations(NORMAL, FRACTIONS, minimum=150, tau=0.05, focus="Japan", looks=LOOKS)
    assert len(table.plans) == 5
    assert all(plan.looks == LOOKS and plan.power >= 0.8 for plan in table.plans.values())
    assert table.plans["preservation_of_effect"].raw_consistency["Japan"] >= 0.8


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ({"at": [0.5, 1]}, "at", "leave out the final"),
        ({"at": [0.75, 0.5]}, "at", "must rise"),
        ({"at": []}, "at", "Give 1 to"),
        ({"at": 0.5, "efficacy": "obrien"}, "efficacy", "obrien_fleming"),
        ({"at": 0.5, "efficacy": [2.9]}, "efficacy", "needs 2"),
        ({"at": 0.5, "efficacy": [0.003, 0.024]}, "efficacy", "p-value"),
        ({"at": 0.5, "futility": [0, 1]}, "futility", "needs 1"),
        ({"at": 0.5, "futility": 3.5}, "futility", "every trial would stop"),
        ({"at": 0.5, "gamma": -2}, "gamma", "hwang_shih_decani"),
    ],
)
def test_bad_looks_in_a_trial_file(keys, field, words):
    trial = {"model": "fixed", "endpoint": {"type": "normal", "effect": 1, "sd": 4}, "fractions": FRACTIONS}
    with pytest.raises(mrct.InputError, match=words) as caught:
        mrct.io.read_trial(trial | {"looks": keys}).design()
    assert caught.value.field == f"looks.{field}"


def test_an_rmst_look_before_the_horizon_is_refused():
    curves = {"treatment": mrct.Exponential(0.07), "control": mrct.Exponential(0.1)}
    with pytest.raises(mrct.InfeasibleDesignError, match="Hold it later"):
        design(mrct.RMST(**curves, horizon=24, censoring=mrct.Schedule(12, end=40)), looks=mrct.Looks(0.3))


@pytest.mark.parametrize(
    "task",
    [
        lambda: design(mrct.Binary(treatment_rate=0.5, control_rate=0.3), exact=True, looks=LOOKS),
        lambda: mrct.design_two_trials(design(), design(looks=LOOKS)),
        lambda: mrct.calibrate(design(tau=0.1, looks=LOOKS)),
        lambda: mrct.three_step_study(
            mrct.design_random_effects(mrct.Normal([0.6, 0.4, 0.2], 1), FRACTIONS, looks=LOOKS)
        ),
    ],
)
def test_what_cannot_take_looks_refuses_them(task):
    with pytest.raises(mrct.InputError, match="cannot allow for interim looks"):
        task()


def test_simulation_is_the_same_for_any_workers_and_ignores_futility_under_the_null():
    plan = design(looks=mrct.Looks(0.5, futility=1.2))
    one, two = (mrct.simulate(plan, trials=40_000, seed=1, jobs=jobs) for jobs in (1, 2))
    assert one.to_dict() == two.to_dict()
    assert one.type1_error_with_futility < one.type1_error - 0.003
    assert one.patients == pytest.approx(plan.at_stop.patients, rel=0.01)


def test_a_virtual_trial_is_cut_at_its_looks():
    plan = design(survival(end=40, events="required"), looks=LOOKS)
    events = [mrct.virtual_trial(plan, seed=1, look=look)["event"].sum() for look in (1, 2, 3)]
    assert events == [look.at_events for look in plan.by_look]
    with pytest.raises(mrct.InputError, match="3 looks"):
        mrct.virtual_trial(plan, look=4)


def test_reports_show_the_looks(tmp_path):
    plan = design(tau=0.1, looks=LOOKS)
    assert {"bounds", "looks"} <= set(mrct.report.figures(plan))
    for result in (plan, mrct.simulate(plan, trials=200, seed=1)):
        names = {path.name for path in mrct.report.export_tables(result, tmp_path / "out.csv")}
        assert {"out.looks.csv", "out.regions_by_look.csv"} <= names


@pytest.mark.parametrize(
    "endpoint", [mrct.HazardRatio(0.7), survival(end=42, events="required", start={"Japan": 6})]
)
def test_a_bound_as_a_hazard_ratio_is_that_of_the_stated_events(endpoint):
    final = design(endpoint, fractions={"Japan": 0.15, "EU": 0.45, "US": 0.4}, looks=LOOKS).by_look[-1]
    assert final.efficacy_effect == pytest.approx(2 * final.efficacy_bound / math.sqrt(final.at_events))


def test_a_bound_as_a_difference_is_that_of_the_stated_patients():
    for look in design(mrct.Normal(0.8, sd=1), looks=LOOKS).by_look:
        se = 2 / math.sqrt(sum(look.patients.values()))
        assert look.efficacy_effect == pytest.approx(look.efficacy_bound * se)


def test_a_simulation_shows_designed_stops_that_add_up_to_its_designed_power():
    result = mrct.simulate(design(mrct.Normal(0.8, sd=1), looks=LOOKS), trials=100, seed=1, jobs=1)
    rows = next(table.rows for table in result._summary().tables if table.title == "At each look")
    stops = [float(row[1].rstrip("%")) for row in rows if row[0].endswith("stop for efficacy")]
    assert sum(stops) == pytest.approx(100 * result.designed_power, abs=0.02)


@MODELS
@pytest.mark.parametrize("margin", [{}, {"margin": 0.1}, {"superiority_margin": 0.02}])
def test_a_summary_says_when_retention_is_measured_from_a_margin(tau, margin):
    retention = dict(design(tau=tau, **margin)._summary().inputs)["Retention (π)"]
    assert ("measured from the margin" in retention) == bool(margin)
