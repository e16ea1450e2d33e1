"""What designs print and advise, and how they behave at the ends of their range."""

import dataclasses
import math
import re

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pymrct as mrct
from pymrct.design._plan import assumptions_of
from pymrct.design.sequential._result import bounds_of
from pymrct.design.sequential._trial import MonitoredTrial
from pymrct.design.two_trials._kernels import with_both_significant

TWO = {"A": 0.3, "B": 0.7}
NORMAL = mrct.Normal(1, sd=4)


def design(endpoint=NORMAL, **options):
    return (mrct.design_random_effects if "tau" in options else mrct.design_fixed_effects)(
        endpoint, TWO, **options
    )


def refusal(call, *arguments, **options):
    with pytest.raises(mrct.InputError) as error:
        call(*arguments, **options)
    return str(error.value)


def test_a_bound_prints_its_inputs_and_its_sizes():
    summary = mrct.consistency_bound(0.25, 0.1, omega=2, fractions=[0.1, 0.5], power=0.9)._summary()
    assert {("τ/δ", "0.4"), ("Power", "90%")} <= set(summary.inputs)
    assert dict(summary.findings)["Attainable"] == "yes"
    assert summary.tables[0].rows == [["0.1", "10547"], ["0.5", "2110"]]
    assert "at least 96.7%" in summary.methods
    beyond = mrct.consistency_bound(0.25, 0.15, omega=2, fractions=0.1, power=0.9)
    assert not beyond._summary().tables
    assert beyond.to_frame()["n_control"].dtype == "Int64"


def test_a_sweep_prints_the_range_of_what_varies():
    summary = mrct.sweep(0.25, [0.05, 0.1, 0.2], 2, [0.2, 0.3, 0.5], power=0.9)._summary()
    assert "3 random-effects designs" in summary.title
    assert {("Effect (δ)", "0.25"), ("Regional SD (τ)", "0.05 to 0.2")} <= set(summary.inputs)
    assert dict(summary.findings) == {"Feasible": "2", "Control arm (n₀)": "399 to 828"}
    assert [row[1] for row in summary.tables[0].rows] == ["0.2", "0.3", "0.5"]
    assert "Ren and Xu" in summary.methods


def test_a_warning_of_two_trials_names_its_trial():
    small = design(mrct.Normal(2, sd=1))
    warnings = mrct.design_two_trials(design(), small).to_dict()["warnings"]
    assert warnings == [f"Trial 2: {text}" for text in small.warnings] != []


def test_no_effect_has_no_sign():
    assert str(design(mrct.HazardRatio(1.0), tau=0, margin=1.3).delta) == "0.0"


@pytest.mark.parametrize(
    ("margin", "advice"),
    [
        ({}, "non-inferiority margin"),
        ({"margin": 0.1}, "wider margin"),
        ({"superiority_margin": 0.1}, "less"),
    ],
)
def test_the_advice_for_no_benefit_suits_the_margin(margin, advice):
    assert refusal(design, mrct.Normal(-0.2, sd=1), **margin).endswith(f"{advice}.")


def test_the_power_is_named_as_a_limit_only_of_a_joint_probability():
    plan = design(mrct.Normal([-1, 2], sd=4))
    for kind in ("conditional", "joint"):
        assert ("exceed the power" in refusal(plan.smallest_fraction, "A", kind=kind)) == (kind == "joint")


@pytest.mark.parametrize(
    ("accrual", "end", "before"),
    [(35, 32, "closes at 35"), (20, 25, "trial ends at 30"), (20, 20, "trial ends at 30")],
)
def test_a_cohort_that_ends_too_soon_is_told_what_it_must_wait_for(accrual, end, before):
    endpoint = mrct.HazardRatio(0.7, control_median=12, follow_up=mrct.Schedule(12, end=30))
    extension = mrct.Extension("A", patients=20, accrual=accrual, end=end)
    assert before in refusal(design, endpoint, extension=extension)


@pytest.mark.parametrize(
    ("effect", "options", "cause"),
    [(0.1, {}, "own effect"), (0.55, {}, "own effect"), (1, {"tau": 0.3}, "τ and")],
)
def test_a_target_out_of_reach_is_told_the_highest_cp_of_any_cohort(effect, options, cause):
    def plan(**cohort):
        extension = mrct.Extension("A", **cohort)
        return design(mrct.Normal([effect, 1], sd=4), n_control=200, extension=extension, **options)

    text = refusal(plan, target=0.999)
    chance, patients = re.search(r"found is ([\d.]+)%, with ([\d,]+) patients", text).groups()
    highest = max(
        plan(patients=size).cohort.consistency for size in [0, *(2 * round(1.5**k) for k in range(25))]
    )
    stated = plan(patients=int(patients.replace(",", ""))).cohort.consistency
    assert float(chance) / 100 == pytest.approx(stated, abs=5e-4)
    assert stated >= highest - 2e-4
    assert cause in text


def test_a_look_that_comes_too_soon_is_dated_by_the_events_of_all_regions():
    hazards, schedule = np.array([0.02, 0.2]), mrct.Schedule(6, end=24)
    arms = {"control": [*map(mrct.Exponential, hazards)], "treatment": [*map(mrct.Exponential, hazards / 2)]}
    looks = mrct.Looks([0.3])
    same_events = mrct.HazardRatio(0.5, control_hazard=hazards, follow_up=schedule)
    date = design(same_events, looks=looks).by_look[0].date
    assert f"time {date:.4g}," in refusal(
        design, mrct.RMST(**arms, horizon=12, censoring=schedule), looks=looks
    )


def test_bounds_that_give_the_power_by_chance_alone_need_one_patient():
    plan = design(power=0.3, looks=mrct.Looks(0.5, efficacy=[0.5, 0.5]))
    assert plan.n_control == 1
    assert plan.consistency == pytest.approx(plan.consistency_without_effect, abs=1e-5)


def test_a_look_without_information_counts_for_nothing_while_a_search_passes_through():
    curves = {"treatment": mrct.Exponential(0.03), "control": mrct.Exponential(0.06)}
    plan = design(mrct.RMST(**curves, horizon=12, censoring=mrct.Schedule(6, end=24)), n_control=100)
    trial = MonitoredTrial(dataclasses.replace(assumptions_of(plan), looks=mrct.Looks(0.3)), 100)
    stops = trial.at(trial.information(np.array([*TWO.values()]))).stops()
    assert stops == pytest.approx([0, plan.power], abs=1e-6)


def test_a_look_that_cannot_succeed_has_no_cp_and_the_last_one_decides():
    plan = design(looks=mrct.Looks([0.3, 0.6], efficacy=[None, 2.5, 2], futility=[0, None]))
    with np.errstate(invalid="raise"):
        assert math.isnan(plan.by_look[0].consistency["A"])
    assert bounds_of(plan.by_look) == ((math.inf, 2.5, 2), (0, -math.inf, 2))


@pytest.mark.parametrize("size", range(60, 100, 3))
def test_rounding_puts_no_probability_above_one(size):
    exact = design(mrct.Binary(treatment_rate=0.999, control_rate=0.001), n_control=size, exact=True)
    options = {"n_control": 100 * size, "looks": mrct.Looks(size / 200, efficacy=[size / 5, 2])}
    monitored = design(**options, extension=mrct.Extension("A", patients=50), retention=0)
    found = [exact.power, monitored.cohort.unconditional, *design(**options, tau=0).consistency.values()]
    for plan in (exact, monitored):
        found += [value for forms in (*plan.method1.values(), plan.method2) for value in vars(forms).values()]
    assert 0.99 < min(found) <= max(found) <= 1


@pytest.mark.parametrize("angle", [0.001, 0.3, 0.8])
def test_two_trials_keep_their_accuracy_where_the_estimate_follows_from_the_tests(angle):
    a, b, (x, y) = math.cos(angle), math.sin(angle), ndtri([0.8, 0.9])
    for gap in (0, 0.01, 0.3):
        found = with_both_significant(a * x + b * y + gap, [a, b], [x, y])
        assert found == pytest.approx(ndtr(x) * ndtr(y), abs=1e-7)


def test_a_study_that_may_end_before_a_region_opens_says_how_often():
    schedule = mrct.Schedule(12, events=60, start=[11.5, 0])
    endpoint = mrct.RMST(
        treatment=mrct.Exponential(0.03), control=mrct.Exponential(0.06), horizon=0.1, censoring=schedule
    )
    plan = design(endpoint, n_control=180)
    stated = re.search(r"In about (\d+)% of trials", " ".join(plan._summary().notes))[1]
    chances = np.array(assumptions_of(plan).survival.event_chances(11.6)).ravel()
    events = np.random.default_rng(1).binomial([54, 126] * 2, chances, (20_000, 4)).sum(axis=1)
    assert int(stated) == pytest.approx(100 * (events >= 60).mean(), abs=3)


def test_a_region_that_the_overall_effect_cannot_do_without_may_have_no_smallest_fraction():
    endpoint = mrct.Binary(treatment_rate={"overall": 0.8, "A": 0.88, "B": 0.5}, control_rate=0.3)
    plan = mrct.design_fixed_effects(endpoint, {"A": 0.6, "B": 0.3, "C": 0.1}, n_control=9, target=1 - 1e-12)
    assert (plan.smallest_fractions["A"], plan.smallest_patients["A"]) == (None, None)
