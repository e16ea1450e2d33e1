"""Inputs as protocols state them, from trial files and from Python."""

import json
import math

import pytest

import pymrct as mrct
from pymrct._checks import suggestion
from pymrct.io import read_trial, trial_schema

REGIONS = {"Japan": 0.2, "Others": 0.8}
CALENDAR = {"accrual": 24, "end": 42}
SURVIVAL = {"type": "hazard_ratio", "hazard_ratio": 0.75, "control_median": 12, "schedule": CALENDAR}
ALONE = {"type": "hazard_ratio", "hazard_ratio": 0.7}
DELAYED = SURVIVAL | {"hazard_ratio": {"ratios": [1, 0.6], "breaks": [4]}}


def trial(endpoint, **keys):
    return read_trial({"model": "fixed", "endpoint": endpoint, "fractions": REGIONS, **keys})


def scheduled(**keys):
    return SURVIVAL | {"schedule": CALENDAR | keys}


def text(result):
    return " ".join(repr(result).split())


def test_a_median_is_not_taken_for_a_hazard():
    by_hazard = SURVIVAL | {"control_median": None, "control_hazard": math.log(2) / 12}
    by_medians = SURVIVAL | {"hazard_ratio": None, "treatment_median": 16}
    plans = [trial(endpoint).design() for endpoint in (SURVIVAL, by_hazard, by_medians)]
    assert len({plan.n_control for plan in plans}) == 1
    for plan in plans:
        row = plan.to_dict()["regions"][0]
        assert (row["control_median"], row["treatment_median"]) == pytest.approx((12, 16))
    assert mrct.Exponential(median=12).survival(12) == pytest.approx(0.5)


def test_a_risk_ratio_is_not_taken_for_a_rate_ratio():
    plan = trial({"type": "risk_ratio", "treatment_rate": 0.3, "control_rate": 0.2}).design()
    assert plan.omega["Japan"] == pytest.approx(0.7 / 0.3 + 0.8 / 0.2)


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        ("control_median", "control_hazard"),
        ("risk_ratio", "rate_ratio"),
        ("min_total", "max_total"),
        ("control_mean", "control_median"),
        ("treatment_hazard", "treatment_median"),
        ("control", "n_control"),
        ("rate", "ratio"),
        ("UK", "US"),
        ("Region 3", "Region 2"),
        ("Austria", "Australia"),
    ],
)
def test_another_meaning_is_never_suggested(typed, other):
    assert suggestion(typed, [other]) == ""


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("enrollment", "enrolment"),
        ("contrl_medain", "control_median"),
        ("median_control", "control_median"),
        ("drop_out", "dropout"),
        ("tua", "tau"),
    ],
)
def test_a_misspelling_is(typed, meant):
    assert repr(meant) in suggestion(typed, ["control_hazard", meant, "tau2"])


def test_given_events_set_the_power():
    endpoint = mrct.HazardRatio(0.6, control_hazard=0.1, follow_up=mrct.Schedule(1, end=40, events=161))
    fractions = ["30/161", "131/161"]
    assert mrct.design_fixed_effects(endpoint, fractions).power == pytest.approx(0.8999, abs=5e-5)
    assert mrct.design_random_effects(endpoint, fractions, tau=0).power == pytest.approx(0.8999, abs=5e-5)


def test_rpacts_events_under_ramp_up():
    calendar = mrct.Schedule(18, end=30, enrolment={"rates": [15, 35], "breaks": [6]})
    endpoint = mrct.HazardRatio(0.7, control_hazard=0.05, follow_up=calendar)
    plan = mrct.design_fixed_effects(endpoint, REGIONS, n_control=255)
    assert plan.timeline.total_events == pytest.approx(281.433408, abs=1e-6)


def test_a_wrong_unit_shows_in_the_summary_and_the_protocol():
    yearly = scheduled(dropout=0.05) | {"control_median": None, "control_hazard": 0.7, "time_unit": "Month"}
    plan = trial(yearly).design()
    assert "Median, control 0.9902 months" in text(plan)
    assert "Duration 42 months" in text(plan)
    # Dropout competes with the event: 0.05/0.75 under control, and 0.05/0.575 under treatment.
    assert "Share who drop out 7.7%" in text(plan)
    assert "the median under control is 0.9902 months" in plan._summary().methods


def test_dropout_adds_to_the_number_to_enrol_and_not_to_the_power():
    endpoint = {"type": "normal", "effect": 1, "sd": 4}
    plain, plan = (trial(endpoint | {"dropout": lost}, ratio="2:1").design() for lost in (0, 0.2))
    assert (plan.n_control, plan.consistency) == (plain.n_control, plain.consistency)
    assert (plain.n_to_enrol, plan.regional_to_enrol) == (569, {"Japan": 48 + 95, "Others": 190 + 379})
    assert "To enrol 712, allowing for 20% dropout" in text(plan)
    assert "is 712 patients (474 on treatment and 238 on control)" in plan._summary().methods


def test_a_design_in_events_claims_no_patients(tmp_path):
    plan = trial(ALONE).design()
    found = plan.to_dict()
    assert (found["stop_at_events"], found["n_total"], found["regions"][0]["n_control"]) == (247, None, None)
    assert "atients" not in text(plan)
    mrct.report.write_report(plan, tmp_path / "events.html")
    for task in (mrct.simulate, mrct.design_two_trials, lambda plan: mrct.fraction_curve(plan, "Japan")):
        with pytest.raises(mrct.InputError, match="needs patients"):
            task(plan)
    with pytest.raises(mrct.InputError, match="needs patients"):
        trial(ALONE).allocate()


@pytest.mark.parametrize(
    ("endpoint", "key", "overall", "own"),
    [
        (scheduled(start={"Japan": 12}), "hazard_ratio", 0.7, 1.3),
        (SURVIVAL | {"hazard_ratio": None}, "treatment_median", 16, 13),
        ({"type": "odds_ratio", "control_rate": 0.7}, "treatment_rate", 0.9, 0.75),
        ({"type": "rate_ratio", "control_rate": 1}, "rate_ratio", 0.7, 0.7),
    ],
)
def test_the_other_regions_make_up_the_overall_effect(endpoint, key, overall, own):
    plan = trial(endpoint | {key: {"overall": overall, "Japan": own}}).design()
    assert getattr(plan.endpoint, key)["Japan"] == own
    assert plan.delta == pytest.approx(trial(endpoint | {key: overall}).design().delta, rel=1e-9)


def test_the_curve_holds_the_overall_effect_too():
    plan = trial({"type": "normal", "effect": {"overall": 1, "Japan": 0.8}, "sd": 4}).design()
    curve = mrct.fraction_curve(plan, "Japan", min_consistency=0.8)
    assert curve.intervals[0][0] == pytest.approx(plan.smallest_fractions["Japan"])
    assert set(curve.n_total) == {504}
    alike = trial({"type": "normal", "effect": dict(plan.effects), "sd": 4}).design()
    assert plan.smallest_fractions["Others"] == pytest.approx(alike.smallest_fractions["Others"])


def at_fraction(endpoint, fraction):
    return mrct.design_fixed_effects(endpoint, {"Japan": fraction, "Others": 1 - fraction})


def risks(overall, own, control):
    rates = {"overall": overall, "Japan": own}
    return mrct.RiskRatio(treatment_rate=rates, control_rate=control, higher_is_better=False)


@pytest.mark.parametrize(
    "endpoint",
    [
        risks(0.15, 0.18, 0.3),
        mrct.HazardRatio({"overall": 0.6, "Japan": 0.68}, control_median=40, follow_up=12),
    ],
)
def test_a_design_at_the_smallest_fraction_has_the_target_with_the_overall_effect_held(endpoint):
    plan = at_fraction(endpoint, 0.15)
    again = at_fraction(endpoint, plan.smallest_fractions["Japan"])
    assert again.consistency["Japan"] == pytest.approx(0.8)
    assert plan.smallest_patients["Japan"] == 2 * again.regional_control["Japan"]
    pair = mrct.design_two_trials(plan, plan).smallest_pair("Japan", equal=True)
    pooled = mrct.design_two_trials(*(at_fraction(endpoint, fraction) for fraction in pair))
    assert pooled.consistency["Japan"] == pytest.approx(0.8)


def test_a_fraction_at_which_the_overall_effect_is_impossible_does_not_qualify():
    plan = at_fraction(risks(0.008, 0.012, 0.02), 0.15)
    assert plan.smallest_fractions["Japan"] is None
    with pytest.raises(mrct.InfeasibleDesignError, match="No pair"):
        mrct.design_two_trials(plan, plan).smallest_pair("Japan", 0.95, equal=True)


def test_a_delay_costs_a_late_region_more_and_follows_the_duration():
    late = DELAYED | {"schedule": {"accrual": 24, "start": {"Japan": 18}, "events": "required"}}
    plan = trial(late, model="random", tau=0.02, n_control=400).design()
    assert 0 < plan.effects["Japan"] < plan.effects["Others"] < -math.log(0.6)
    assert plan.delta == pytest.approx(sum(plan.effects.values()) / 2)
    assert plan.power == pytest.approx(0.8, abs=0.005)


def test_a_delayed_effect_is_simulated_with_equal_curves_under_the_null():
    simulated = mrct.simulate(trial(DELAYED).design(), trials=4000, seed=1, jobs=1)
    assert (simulated.power, simulated.type1_error) == (
        pytest.approx(0.8, abs=0.025),
        pytest.approx(0.025, abs=0.01),
    )


def test_the_cancer_trial_is_designed_allocated_and_simulated(examples):
    file = read_trial(examples / "cancer.toml")
    assert [look["efficacy_bound"] for look in file.design().to_dict()["looks"]] == pytest.approx(
        [2.4380, 1.9999], abs=1e-4
    )
    plan = file.allocate()
    assert plan.least_patients["Japan"] > plan.least_patients["China"]
    simulated = mrct.simulate(plan, trials=3000, seed=1, jobs=1)
    assert simulated.power == pytest.approx(0.9, abs=0.03)
    assert [simulated.consistency[name] for name in ("Japan", "China")] == pytest.approx([0.8, 0.8], abs=0.03)


def test_the_schema_describes_the_new_tables():
    assert {"Enrolment", "Dropout", "PiecewiseRatio"} <= set(json.loads(json.dumps(trial_schema()))["$defs"])


@pytest.mark.parametrize(
    ("endpoint", "keys", "field", "message"),
    [
        (SURVIVAL | {"control_hazard": 0.1}, {}, "endpoint.control_median", "Keep one"),
        (SURVIVAL | {"treatment_median": 16}, {}, "endpoint.treatment_median", "Keep one"),
        (SURVIVAL | {"control_median": None}, {}, "endpoint.control_hazard", "Give control_median"),
        (SURVIVAL | {"events": 300}, {}, "endpoint.events", "in a schedule"),
        (SURVIVAL | {"dropout": 0.1}, {}, "endpoint.dropout", r"belongs in \[endpoint.schedule\]"),
        (SURVIVAL | {"time_unit": "moons"}, {}, "endpoint.time_unit", "'months'"),
        (SURVIVAL, {"time_unit": "months"}, "time_unit", r"belongs in \[endpoint\]"),
        (SURVIVAL, {"ratio": "2:0"}, "ratio", "2:1"),
        (scheduled(dropout={"share": 5, "by": 12}), {}, "endpoint.schedule.dropout.share", "write 0.05"),
        (scheduled(dropout={"share": 0.05}), {}, "endpoint.schedule.dropout.by", "by is missing"),
        (scheduled(dropout={"shar": 0.05, "by": 12}), {}, "endpoint.schedule.dropout.shar", "mean 'share'"),
        (scheduled(enrolment=[10, 25]), {}, "endpoint.schedule.enrolment", "a table of rates and breaks"),
        (scheduled(enrolment={"rates": [10, 25]}), {}, "endpoint.schedule.enrolment.breaks", "need 1 breaks"),
        (scheduled(enrolment={"rates": [0, 1], "breaks": [30]}), {}, "endpoint.schedule.enrolment", "is 0"),
        (scheduled(enrolment={"Japn": {"rates": [1]}}), {}, "endpoint.schedule.enrolment", "mean 'Japan'"),
        (DELAYED, {"margin": 1.3}, "margin", "log-rank test, which has no margin"),
        (ALONE, {"n_control": 100}, "endpoint.control_median", "needs patients"),
        (
            ALONE | {"hazard_ratio": {"overall": 0.7}},
            {"model": "random"},
            "endpoint.hazard_ratio",
            "fixed-eff",
        ),
        (
            {"type": "binary", "control_rate": 0.5, "treatment_rate": {"overall": 0.9, "Others": 0.55}},
            {"fractions": {"Japan": 1e-6, "Others": 1 - 1e-6}},
            "endpoint.treatment_rate",
            "No treatment_rate in Japan",
        ),
    ],
)
def test_bad_input_is_named(endpoint, keys, field, message):
    with pytest.raises(mrct.InputError, match=message) as error:
        trial(endpoint, **keys).design()
    assert error.value.field == field


def test_every_summary_of_a_size_says_that_dropout_adds_to_it():
    endpoint, shares = mrct.Normal(0.5, sd=1, dropout=0.2), {"Japan": 0.2, "EU": 0.4, "US": 0.4}
    plan = mrct.design_fixed_effects(endpoint, shares)
    random = mrct.design_random_effects(endpoint, shares, tau=0.02)
    calibrated = mrct.calibrate(random, method="integration", trials=200)
    assert dict(calibrated._summary().findings)["To enrol"].startswith(f"{calibrated.plan.n_to_enrol},")
    assert "To enrol, trial 2" in mrct.design_two_trials(plan, plan)._summary().tables[0].columns
    compared = mrct.compare_allocations(endpoint, shares, minimum=20, model="fixed")
    for result in (compared, mrct.fraction_curve(plan, "Japan")):
        assert "after dropout" in " ".join(result._summary().notes)


def test_a_margin_on_the_wrong_side_of_1_names_the_direction_that_was_taken():
    with pytest.raises(mrct.InputError, match=r"higher is taken as better.*higher_is_better=False"):
        mrct.design_fixed_effects(
            mrct.RiskRatio(treatment_rate=0.1, control_rate=0.1), [0.5, 0.5], margin=1.3
        )
