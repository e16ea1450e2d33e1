import math

import pytest
from scipy.stats import norm

import pymrct as mrct

FRACTIONS = {"China": 0.2, "Others": 0.8}
SCHOENFELD = 4 * ((norm.ppf(0.975) + norm.ppf(0.8)) / math.log(0.7)) ** 2
"""The events that a hazard ratio of 0.7 needs when the regions do not differ: 246.8."""


def design(model="random", n_control=None, **calendar):
    schedule = mrct.Schedule(18, start={"China": 6}, dropout=0.005, **calendar)
    endpoint = mrct.HazardRatio(0.7, control_hazard=0.03, follow_up=schedule)
    if model == "fixed":
        return mrct.design_fixed_effects(endpoint, FRACTIONS, n_control=n_control)
    return mrct.design_random_effects(endpoint, FRACTIONS, tau=0, n_control=n_control)


@pytest.mark.parametrize("model", ["random", "fixed"])
def test_the_events_required_of_given_patients_are_schoenfelds(model):
    plan = design(model, n_control=300, events="required")
    assert plan.timeline.stop_at_events == math.ceil(SCHOENFELD)
    assert plan.timeline.total_events == pytest.approx(math.ceil(SCHOENFELD))
    assert plan.power == pytest.approx(norm.cdf(math.log(1 / 0.7) * math.sqrt(247 / 4) - norm.ppf(0.975)))


def test_a_date_sets_the_size_and_the_events_to_wait_for():
    dated, driven = design(end=40), design(end=40, events="required")
    assert dated.n_control == driven.n_control
    assert dated.timeline.stop_at_events is None
    assert SCHOENFELD <= dated.timeline.total_events <= driven.timeline.stop_at_events < SCHOENFELD + 4
    assert driven.to_dict()["duration"] == 40
    assert "events have been observed" in driven._summary().methods
    assert "aiming at time 40" in " ".join(repr(driven).split())


def test_given_events_by_a_date_set_the_size():
    plan = design(end=40, events=400)
    assert plan.timeline.total_events == pytest.approx(400)
    assert 39 < plan.duration <= 40
    assert design(n_control=plan.n_control - 2, end=40).timeline.total_events < 400


@pytest.mark.parametrize("events", [400, "required"])
@pytest.mark.parametrize("options", [{}, {"tau": 0.05}])
def test_a_late_benefit_is_judged_when_the_events_have_come(events, options):
    def plan(late=0.4, **stop):
        ratio = {"ratios": [1.3, late], "breaks": [8]}
        endpoint = mrct.HazardRatio(ratio, control_hazard=0.04, follow_up=mrct.Schedule(6, **stop))
        function = mrct.design_random_effects if options else mrct.design_fixed_effects
        return function(endpoint, FRACTIONS, n_control=300, **options)

    driven = plan(events=events)
    assert driven.power == pytest.approx(plan(end=driven.duration).power)
    assert driven.power >= 0.8
    with pytest.raises(mrct.InputError, match="no benefit"):
        plan(late=1.1, events=events)


def test_tau_comes_from_effects_that_start_after_enrolment_has_closed():
    def plan(**stop):
        ratios = [{"ratios": [1, late], "breaks": [14]} for late in (0.5, 0.55)]
        endpoint = mrct.HazardRatio(ratios, control_hazard=0.05, follow_up=mrct.Schedule(12, **stop))
        return mrct.design_random_effects(endpoint, [0.5, 0.5], n_control=500)

    driven = plan(events="required")
    assert driven.tau == pytest.approx(plan(end=driven.duration).tau)
    assert plan(events=driven.timeline.stop_at_events - 1).power < 0.8 <= driven.power


def test_a_trial_that_enrols_at_once_is_one_of_fixed_follow_up():
    endpoint = mrct.HazardRatio(1.0, control_hazard=0.018, follow_up=mrct.Schedule(0, end=3.8))
    plan = mrct.design_random_effects(endpoint, [0.25] * 4, tau=0.0077**0.5, margin=1.3, power=0.9)
    assert plan.n_control == 6540


def test_a_schedule_censors_rmst_uniformly():
    curves = {
        "control": [mrct.Weibull(1.6, scale) for scale in (30, 40, 50, 60)],
        "treatment": [mrct.Weibull(1, scale) for scale in (50, 60, 70, 80)],
    }
    endpoint = mrct.RMST(**curves, horizon=80, censoring=mrct.Schedule(240, end=240))
    assert mrct.design_random_effects(endpoint, [0.25] * 4).n_control == 856  # Table 3


def test_an_event_driven_rmst_trial_runs_past_its_horizon():
    schedule = mrct.Schedule(6, events="required", start=[0, 3])
    curves = {"control": mrct.Exponential(0.05), "treatment": mrct.Exponential(0.03)}
    endpoint = mrct.RMST(**curves, horizon=24, censoring=schedule)
    plan = mrct.design_random_effects(endpoint, [0.5, 0.5], tau=0, n_control=200)
    assert plan.duration > 27
    assert plan.power > 0.8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": 300}, "neither is given"),
        ({"events": 300, "end": 40, "n_control": 300}, "both are given"),
        ({"events": 590, "n_control": 300}, "however long"),
        ({"events": "required", "n_control": 100}, "no length of follow-up"),
        ({"events": 50, "n_control": 3000}, "expected before time 18"),
        ({}, "when the study ends"),
        ({"end": 12}, "before enrolment closes"),
        ({"events": "requierd"}, "Did you mean 'required'"),
        ({"events": 0}, "whole number"),
    ],
)
def test_an_impossible_calendar_is_named(arguments, message):
    with pytest.raises(mrct.InputError, match=message):
        design(**arguments)


def test_a_region_must_open_before_enrolment_closes():
    endpoint = mrct.HazardRatio(
        0.7, control_hazard=0.03, follow_up=mrct.Schedule(12, end=30, start={"China": 12})
    )
    with pytest.raises(mrct.InputError, match="China starts at 12"):
        mrct.design_random_effects(endpoint, FRACTIONS, tau=0)


@pytest.mark.parametrize("options", [{}, {"tau": 0.05}])
def test_a_constant_harm_is_named_before_its_events_are_sought(options):
    endpoint = mrct.HazardRatio(1.2, control_hazard=0.04, follow_up=mrct.Schedule(6, events="required"))
    function = mrct.design_random_effects if options else mrct.design_fixed_effects
    with pytest.raises(mrct.InputError, match=r"log hazard ratio 0\.1823.*higher_is_better"):
        function(endpoint, FRACTIONS, n_control=300, **options)
