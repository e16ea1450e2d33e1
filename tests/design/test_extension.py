import dataclasses
import math
from statistics import NormalDist

import pytest

import pymrct as mrct

FRACTIONS = {"China": 0.1, "EU": 0.4, "US": 0.5}
NORMAL = mrct.Normal(1, sd=4)
COHORT = mrct.Extension("China", patients=160)
DATED = mrct.Extension("China", patients=160, accrual=26, end=40)
RAMP = {"rates": [1, 3, 0], "breaks": [2, 16]}
CURVES = {"control": mrct.Exponential(0.08), "treatment": mrct.Exponential(0.05), "horizon": 18}


def schedule(**changes):
    keys = {"end": 30, "start": {"China": 1}, "dropout": 0.005, "enrolment": RAMP} | changes
    return mrct.Schedule(18, **keys)


def survival(ratio=0.7, **changes):
    return mrct.HazardRatio(ratio, control_median=12, follow_up=schedule(**changes))


def design(endpoint=NORMAL, extension=COHORT, **options):
    function = mrct.design_random_effects if "tau" in options else mrct.design_fixed_effects
    return function(endpoint, FRACTIONS, extension=extension, **options)


@pytest.mark.parametrize("options", [{}, {"tau": 0.05}])
@pytest.mark.parametrize(("endpoint", "dates"), [(NORMAL, {}), (survival(), {"accrual": 20, "end": 30})])
def test_an_empty_cohort_leaves_the_regions_own_cp(endpoint, dates, options):
    plan = design(endpoint, mrct.Extension("China", patients=0, **dates), n_control=300, **options)
    own = getattr(plan, "raw_consistency", plan.consistency)["China"]
    assert plan.cohort.consistency == pytest.approx(own, abs=1e-8)


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_a_cohort_has_the_per_arm_variance_of_its_trial(ratio):
    endpoint = mrct.HazardRatio(0.5, control_hazard=0.05, follow_up=12, variance="per_arm")
    plan = design(
        endpoint, mrct.Extension("China", patients=round(20 * (1 + ratio))), n_control=200, ratio=ratio
    )
    omega = 1 / (1 - math.exp(-0.6)) + 1 / (ratio * (1 - math.exp(-0.3)))
    # China's 40 controls, less half of the estimate from 200, with which they have a covariance of Ω/400.
    spread = math.sqrt(omega * (1 / 40 - 1 / 400 + 1 / 800))
    assert plan.cohort.unconditional == pytest.approx(NormalDist().cdf(math.log(2) / 2 / spread))


def test_the_global_trial_is_unchanged():
    with_cohort, alone = design().to_dict(), design(extension=None).to_dict()
    assert with_cohort.pop("cohort")["patients"] == with_cohort.pop("extension")["patients"] == 160
    assert with_cohort == alone


@pytest.mark.parametrize(
    ("endpoint", "extension", "options"),
    [
        (NORMAL, COHORT, {"tau": 0.2, "looks": mrct.Looks(0.5, futility=0)}),
        (
            mrct.OddsRatio(treatment_rate=0.55, control_rate=0.4),
            COHORT,
            {"retention_scale": "risk_reduction"},
        ),
        (mrct.RateRatio(0.75, control_rate=1, follow_up=1, dispersion=0.3), COHORT, {}),
        (mrct.HazardRatio(0.7, control_median=12, follow_up=20), COHORT, {}),
        (survival(events="required"), DATED, {"ratio": 2}),
        (survival(events="required"), DATED, {"looks": mrct.Looks([0.3, 0.7], efficacy="pocock")}),
        (survival({"ratios": [1, 0.6], "breaks": [3]}), DATED, {}),
        (mrct.RMST(**CURVES, censoring=schedule()), DATED, {}),
    ],
)
def test_simulated_patients_confirm_the_design(endpoint, extension, options):
    plan = design(endpoint, extension, **options)
    result = mrct.simulate(plan, trials=5000, seed=1, jobs=1, tau2="known" if "tau" in options else None)
    assert result.cohort.consistency == pytest.approx(plan.cohort.consistency, abs=0.025)
    assert result.cohort.consistency > (result.raw_consistency or result.consistency)["China"] + 0.05
    assert result.power == pytest.approx(plan.achieved_power, abs=0.03)
    if plan.timeline:
        assert result.cohort.regional_events == pytest.approx(plan.cohort.regional_events, rel=0.01)
        expected = plan.at_stop.regional_events if plan.at_stop else plan.timeline.events
        assert result.events == pytest.approx(expected, rel=0.03)
    assert "extension cohort of 160 patients" in result._summary().methods
    assert result.to_dict()["cohort"]["consistency"] == result.cohort.consistency


def test_an_allocation_sizes_the_cohort_for_its_counts():
    extension = mrct.Extension("China", target=0.8)
    plan = mrct.allocate(NORMAL, [*FRACTIONS], model="fixed", max_patients={"China": 40}, extension=extension)
    same = mrct.design_fixed_effects(NORMAL, plan.fractions, n_control=plan.n_control, extension=extension)
    assert plan.cohort == same.cohort
    assert plan.cohort.regional_patients - plan.cohort.patients <= 40
    assert "CP with extension" in repr(plan)


def test_an_overall_effect_takes_a_cohort():
    plan = design(mrct.Normal({"overall": 1, "China": 0.8}, sd=4), mrct.Extension("China", target=0.8))
    assert plan.delta == pytest.approx(1)
    assert 0.8 <= plan.cohort.consistency < 0.802


def test_dropout_adds_to_the_cohort():
    assert design(dataclasses.replace(NORMAL, dropout=0.2)).cohort.n_to_enrol == 200


def test_the_example_states_patients_events_and_date(examples):
    plan = mrct.io.read_trial(examples / "extension.toml").design()
    cohort, text = plan.cohort, plan._summary().methods
    assert f"cohort of {cohort.patients} patients, evenly until month 26" in text
    assert f"at month 40 on both cohorts ({cohort.regional_patients} patients, with" in text


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: mrct.Extension("China"), "patients"),
        (lambda: mrct.Extension("China", patients=10, target=0.8), "patients"),
        (lambda: design(extension={"region": "China"}), "extension"),
        (lambda: design(extension=mrct.Extension("Chna", patients=10)), "extension.region"),
        (lambda: design(extension=DATED), "extension.accrual"),
        (lambda: design(survival()), "extension.accrual"),
        (lambda: design(survival(), dataclasses.replace(DATED, accrual=8)), "extension.accrual"),
        (lambda: design(survival(), dataclasses.replace(DATED, end=28)), "extension.end"),
        (lambda: design(mrct.HazardRatio(0.7)), "endpoint.control_median"),
        (lambda: design(mrct.Binary(treatment_rate=0.5, control_rate=0.3), exact=True), "exact"),
        (
            lambda: design(mrct.Normal([0.2, 1, 1], sd=4), mrct.Extension("China", target=0.8)),
            "extension.target",
        ),
        (lambda: mrct.design_two_trials(design()), "extension"),
        (lambda: mrct.calibrate(design(tau=0.1)), "extension"),
        (lambda: mrct.three_step_study(design(tau=0.1)), "extension"),
        (lambda: mrct.virtual_trial(design()), "extension"),
    ],
)
def test_what_cannot_be_right_is_refused(call, field):
    with pytest.raises(mrct.InputError) as error:
        call()
    assert error.value.field == field
