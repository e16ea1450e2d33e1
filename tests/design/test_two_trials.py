import json

import pytest

import pymrct as mrct
from pymrct.compat import ssmrct

TWO = {"Japan": 0.15, "Others": 0.85}
NORMAL = mrct.Normal(1, sd=4)
HAZARD = mrct.HazardRatio(0.7, control_hazard=0.05, follow_up=24)


def trial(endpoint=NORMAL, fractions=TWO, **options):
    return mrct.design_fixed_effects(endpoint, fractions, **options)


def test_pooled_patients_give_the_numbers_of_ssmrct():
    second = trial(mrct.Normal(1.2, sd=5), {"Others": 0.7, "Japan": 0.3}, ratio=2, power=0.9)
    plan = mrct.design_two_trials(trial(), second, pooling="patients", control_means=[0, 1])
    call = {"alpha": 0.025, "power1": 0.8, "power2": 0.9, "d1": 1, "d2": 1.2, "sigmaTrt1": 4, "sigmaTrt2": 5}
    call |= {"randRatio2": 2, "muCtrl2": 1}
    assert plan.consistency["Japan"] == pytest.approx(
        ssmrct.conProb2(**call, rF1=0.15, rF2=0.3)["CP"], abs=1e-12
    )
    method2 = ssmrct.conProbII2(**call, rF1=[0.15, 0.85], rF2=[0.3, 0.7])
    assert plan.method2.conditional == pytest.approx(method2["CP"], abs=1e-9)
    assert plan.n_total == method2["N1"] + method2["N2"]
    assert "Control means" in repr(plan)


@pytest.mark.parametrize("higher", [True, False])
def test_binary_rates_are_their_own_control_means(higher):
    rates = [(0.6, 0.4, 1), (0.75, 0.6, 2)]
    binary, normal = [], []
    for (p1, p0, ratio), fractions in zip(rates, (TWO, {"Japan": 0.4, "Others": 0.6}), strict=True):
        one, zero = (p1, p0) if higher else (1 - p1, 1 - p0)
        endpoint = mrct.Binary(treatment_rate=one, control_rate=zero, higher_is_better=higher)
        binary.append(trial(endpoint, fractions, ratio=ratio))
        sd1, sd0 = (p1 * (1 - p1)) ** 0.5, (p0 * (1 - p0)) ** 0.5
        normal.append(trial(mrct.Normal(p1 - p0, sd1, control_sd=sd0), fractions, ratio=ratio))
    expected = mrct.design_two_trials(*normal, pooling="patients", control_means=(0.4, 0.6)).consistency
    assert mrct.design_two_trials(*binary, pooling="patients").consistency == pytest.approx(expected)


def test_like_trials_need_the_fraction_of_ssmrct_whatever_the_endpoint():
    plan = mrct.design_two_trials(trial(HAZARD))
    expected = (ssmrct.regFrac2(0.025, 0.8),) * 2
    assert plan.smallest_pair("Japan") == pytest.approx(expected, abs=1e-6)
    assert plan.smallest_pair("Japan", equal=True) == pytest.approx(expected, abs=1e-9)
    assert plan.smallest_pair("Japan", equal=True, at_least=0.3) == (0.3, 0.3)
    assert "Each of two independent trials" in plan._summary().methods


def test_pooled_patients_are_fewest_in_one_trial_unless_there_is_a_floor():
    plan = mrct.design_two_trials(trial(), trial(mrct.Normal(1, sd=6)), pooling="patients")
    assert plan.smallest_fractions["Japan"][1] == 0
    assert "leaves the region out of that trial" in repr(plan)
    assert plan.smallest_pair("Japan", at_least=0.05)[1] == pytest.approx(0.05)


def test_a_harmed_region_has_no_pair():
    plan = mrct.design_two_trials(trial(mrct.Normal([-1, 1], sd=4)))
    assert plan.smallest_fractions["Japan"] is None
    assert plan.smallest_fractions["Others"] is not None
    for equal in (False, True):
        with pytest.raises(mrct.InfeasibleDesignError, match="No pair of fractions gives Japan"):
            plan.smallest_pair("Japan", equal=equal)


def test_the_result_shows_both_trials():
    plan = mrct.design_two_trials(trial(), trial(margin=0.5, n_control=300))
    data = json.loads(json.dumps(plan.to_dict()))
    assert [part["n_control"] for part in data["trials"]] == [252, 300]
    assert (data["n_control"], data["n_total"]) == (552, 1104)
    assert plan.to_frame()["n_control"].tolist() == [38 + 45, 215 + 255]
    assert "trial 1: superiority | trial 2: non-inferiority" in repr(plan)


@pytest.mark.parametrize(
    ("trials", "options", "message"),
    [
        ((NORMAL,), {}, "first must be a result of design_fixed_effects"),
        ((trial(), trial(fractions=[0.5, 0.5])), {}, "Give both the same regions"),
        ((trial(), trial(HAZARD)), {}, "cannot be pooled"),
        ((trial(), trial(retention=0.6)), {}, "retention is 0.5 in the first"),
        ((trial(mrct.Binary(treatment_rate=0.8, control_rate=0.4), exact=True),), {}, "Leave exact out"),
        ((trial(HAZARD),), {"pooling": "patients"}, "for normal and binary endpoints"),
        ((trial(),), {"pooling": "patient"}, "Did you mean 'patients'"),
        ((trial(),), {"control_means": (0, 1)}, "matter only"),
        ((trial(),), {"pooling": "patients", "control_means": 1}, "must be two numbers"),
    ],
)
def test_what_cannot_be_pooled_is_refused(trials, options, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.design_two_trials(*trials, **options)


def test_a_floor_must_be_a_fraction():
    with pytest.raises(mrct.InputError, match="at_least is 5"):
        mrct.design_two_trials(trial()).smallest_pair("Japan", at_least=5)
