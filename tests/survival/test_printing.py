"""What is printed is the object's own numbers and settings."""

import numpy as np
import pytest

import pymrct as mrct

TIME, EVENT, ARM = [1, 1, 2, 3, 3, 4], [1, 1, 1, 1, 0, 1], [0, 1, 0, 0, 1, 1]


def missing(result, *phrases):
    text = " ".join(repr(result).split())
    return [phrase for phrase in phrases if phrase not in text]


def test_a_cox_model():
    model = mrct.cox(TIME, EVENT, {"arm": ARM}, ties="breslow", level=0.9)
    row = model.to_frame().iloc[0]
    numbers = f"{row.coefficient:.4g} {row.se:.4g} {row.hazard_ratio:.4g} ({row.lower:.4g}, {row.upper:.4g})"
    assert not missing(model, "Patients 6", "Events 5", "90% CI", f"arm {numbers} {row.p_value:.4f}")
    assert "A Cox proportional hazards model was fitted, with Breslow's" in model._summary().methods
    stratified = mrct.cox(TIME * 2, EVENT * 2, ARM * 2, strata=[0] * 6 + [1] * 6)
    assert "A stratified Cox" in stratified._summary().methods


def test_a_curve_from_its_first_event_to_its_last():
    curve = mrct.kaplan_meier(np.arange(1, 41), np.ones(40), transform="log_log")
    first = f"1 40 1 0.975 ({curve.lower[0]:.3f}, {curve.upper[0]:.3f})"
    median = f"20.5 (95% CI {curve.median.lower:g} to {curve.median.upper:g}, on the log-log scale)"
    assert not missing(curve, "Patients 40", "Events 40", first, "40 1 1 0", median)
    assert "nan" not in repr(curve)
    assert "limits on the log-log scale" in curve._summary().methods


def test_a_median_that_is_not_reached():
    assert not missing(mrct.kaplan_meier([1, 2, 3], [1, 0, 0]), "not reached (95% CI 1 to not reached")


def test_a_restricted_mean():
    mean = mrct.rmst(TIME, EVENT, 3.5, variance="nelson_aalen")
    shown = f"{mean.estimate:.4g} ({mean.lower:.4g}, {mean.upper:.4g})"
    assert not missing(mean, "Patients 6", "Horizon 3.5", shown, f"SE {mean.se:.4g}")
    assert "Nelson–Aalen" in mean._summary().methods


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"end": 36}, "end at time 36"),
        ({"events": "required"}, "end at the required number of events"),
        ({"events": 300, "end": 36}, "end at 300 events, aiming at time 36"),
        ({"end": 36, "start": 1}, "regional starts (1), end at time 36"),
        ({"end": 36, "dropout": 0.01}, "dropout hazard (0.01), end at time 36"),
        ({"end": 36, "dropout": {"share": 0.05, "by": 12}}, "dropout (5% by 12), end at time 36"),
        (
            {"end": 36, "enrolment": {"rates": [1, 3], "breaks": [6]}},
            "relative rates (1 until 6, then 3), end at time 36",
        ),
    ],
)
def test_a_schedule_names_what_was_set(options, words):
    assert str(mrct.Schedule(24, **options)) == f"enrolment until 24, {words}"
