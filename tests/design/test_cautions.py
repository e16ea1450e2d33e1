import re

import pytest

import pymrct as mrct

FRACTIONS = {"Japan": 0.1, "EU": 0.45, "US": 0.45}


def notes(plan):
    return " ".join(plan._summary().notes)


def rmst_plan(censoring, n_control, horizon=24):
    curves = {"treatment": mrct.Exponential(0.03), "control": mrct.Exponential(0.06)}
    endpoint = mrct.RMST(**curves, horizon=horizon, censoring=censoring)
    return mrct.design_fixed_effects(endpoint, FRACTIONS, n_control=n_control)


def stated_percentage(plan):
    return int(re.search(r"at risk at the horizon .* in Japan. In about (\d+)% of trials", notes(plan))[1])


@pytest.mark.parametrize(
    ("censoring", "n_control"),
    [
        (mrct.UniformCensoring(0, 30), 100),
        (mrct.ExponentialCensoring(0.04), 100),
        (mrct.Schedule(12, events=340), 300),
    ],
)
def test_the_chance_that_follow_up_misses_the_horizon_is_that_of_simulated_trials(censoring, n_control):
    plan = rmst_plan(censoring, n_control)
    simulated = mrct.simulate(plan, trials=4000, seed=1).irregularities.extended_curves / 40
    assert stated_percentage(plan) == pytest.approx(simulated, abs=3)


def test_a_horizon_after_the_last_event_of_both_arms_counts_too():
    plan = rmst_plan(None, 100, horizon=80)
    endpoint = plan.endpoint
    everyone_fails = (1 - endpoint.control.survival(80)) * (1 - endpoint.treatment.survival(80))
    expected = 1 - (1 - everyone_fails**10) * (1 - everyone_fails**45) ** 2
    assert stated_percentage(plan) == round(100 * expected)


def test_a_horizon_at_the_end_of_the_study_is_noted_and_an_early_one_is_not():
    assert "In nearly all trials" in notes(rmst_plan(mrct.Schedule(12, end=24), 300))
    assert "at risk" not in notes(rmst_plan(mrct.Schedule(12, end=36), 300))


@pytest.mark.parametrize(("rates", "higher"), [([0.05, 0.1, 0.3], True), ([0.95, 0.9, 0.7], False)])
def test_a_margin_that_the_control_rate_leaves_no_room_for_is_noted(rates, higher):
    endpoint = mrct.Binary(treatment_rate=rates, control_rate=rates, higher_is_better=higher)
    plan = mrct.design_random_effects(endpoint, FRACTIONS, tau=0.01, margin=0.1)
    assert f"assumed in Japan, even a treatment rate of {0 if higher else 100}%" in notes(plan)


def test_a_region_with_few_patients_is_noted_unless_the_sums_are_exact():
    endpoint = mrct.Binary(treatment_rate=0.6, control_rate=0.3)
    small, enough = (mrct.design_fixed_effects(endpoint, FRACTIONS, n_control=n) for n in (90, 100))
    assert "Fewer than 20 patients go to Japan," in notes(small)
    assert "Fewer than 20 patients go to Japan," in notes(
        mrct.design_random_effects(endpoint, FRACTIONS, tau=0)
    )
    assert "Trial 2: Fewer than 20" in notes(mrct.design_two_trials(enough, small))
    assert "Fewer" not in notes(enough)
    assert "Fewer" not in notes(mrct.design_fixed_effects(endpoint, FRACTIONS, exact=True))


def test_a_plan_says_whether_the_target_power_was_used():
    def plan(n_control=None, **stop):
        endpoint = mrct.HazardRatio(0.7, control_hazard=0.03, follow_up=mrct.Schedule(12, **stop))
        return mrct.design_random_effects(endpoint, FRACTIONS, tau=0.05, power=0.9, n_control=n_control)

    by_events = plan(end=36, events=100)
    assert "(set by the events)" in repr(by_events)
    assert "target power (90%) is not used" in notes(by_events)
    by_power = plan(400, events="required")
    assert ("Target power", "90%") in by_power._summary().inputs
    assert "not used" not in notes(by_power)


def event_driven_rmst(treatment, control, horizon, **schedule):
    calendar = mrct.Schedule(12, events="required", **schedule)
    endpoint = mrct.RMST(treatment=treatment, control=control, horizon=horizon, censoring=calendar)
    return mrct.design_fixed_effects(endpoint, [0.5, 0.5])


def test_events_that_flatten_out_are_noted_and_raise_no_alarm_about_the_horizon():
    plan = event_driven_rmst(mrct.Exponential(0.1), mrct.Exponential(0.15), 12, end=48, dropout=0.02)
    counts = mrct.simulate(plan, trials=2000, seed=1).irregularities
    notes = " ".join(plan._summary().notes)
    stated = int(re.search(r"In about (\d+)% of trials the events", notes)[1])
    assert stated == pytest.approx(100 * counts.short_of_events / 2000, abs=5)
    assert (counts.extended_curves, "horizon" in notes) == (0, False)


def test_every_methods_paragraph_says_when_the_study_ends_and_what_is_conditional():
    plan = event_driven_rmst(mrct.Exponential(0.02), mrct.Exponential(0.04), 24, end=40)
    sentence = f"ends when {plan.timeline.stop_at_events} events"
    assert sentence in plan._summary().methods
    assert sentence in mrct.simulate(plan, trials=10)._summary().methods
    assert "Under the same condition, the probability that every" in plan._summary().methods
