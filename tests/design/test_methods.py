import pytest

import pymrct as mrct

FRACTIONS = {"Japan": 0.2, "Others": 0.8}
CALENDAR = mrct.Schedule(12, end=36, start={"Japan": 3}, dropout=0.004)
DELAYED = mrct.PiecewiseExponential([0.05, 0.03], [3])


def methods(endpoint, **options):
    return mrct.design_random_effects(endpoint, FRACTIONS, tau=0.05, **options)._summary().methods


@pytest.mark.parametrize(
    ("endpoint", "text"),
    [
        (
            mrct.Normal([0.6, 0.4], 1, control_sd=1.2),
            "a difference in means of 0.6 in Japan and 0.4 in Others; a standard deviation under treatment "
            "of 1; and a standard deviation under control of 1.2.",
        ),
        (
            mrct.Binary(treatment_rate=0.555, control_rate=0.3),
            "a rate under treatment of 55.5% and a rate under control of 30%.",
        ),
        (
            mrct.RateRatio(0.7, control_rate=1.2, follow_up=2, dispersion=0.5),
            "a rate ratio of 0.7, a control event rate of 1.2 per patient per unit of time and a follow-up "
            "time of 2 units of time. A patient's count is negative binomial, with a dispersion of 0.5.",
        ),
        (
            mrct.HazardRatio(0.7, control_hazard=0.018, follow_up=3.8),
            "a hazard ratio of 0.7 and a rate under control of 1.8 events per 100 patients per unit of "
            "time. Each patient is followed for 3.8 units of time.",
        ),
        (
            mrct.HazardRatio(0.7, control_hazard=0.03, follow_up=CALENDAR),
            "until time 12. It opens at time 3 in Japan, and at the start elsewhere. Dropout, at a constant "
            "rate after randomisation in both arms, is 0.399% per unit of time. The study ends at time 36.",
        ),
        (
            mrct.RMST(
                treatment=DELAYED,
                control=[mrct.Exponential(0.06), mrct.Weibull(1.2, 15)],
                horizon=24,
                time_unit="weeks",
                censoring=[None, mrct.UniformCensoring(0, 90)],
            ),
            "5 events per 100 patient-weeks until week 3 and 3 events per 100 patient-weeks thereafter. "
            "Under control it is exponential with a median of 11.55 weeks in Japan; and Weibull with shape "
            "1.2 and a scale of 15 weeks in Others. Patients are not censored in Japan; and censored "
            "uniformly between 0 and 90 weeks in Others.",
        ),
    ],
)
def test_assumptions_are_stated_in_sentences(endpoint, text):
    assert text in methods(endpoint)


def test_the_shrunken_cp_does_not_stand_alone():
    plan = mrct.design_random_effects(mrct.Normal(0.25, 1), FRACTIONS, tau=0.1, n_control=500)
    text = plan._summary().methods
    assert "own data is 33.3% in Japan and 66.7% in Others" in text  # 0.01 / (0.01 + 2 / n)
    assert f"unshrunken estimate the probability is {plan.raw_consistency['Japan']:.1%} in Japan" in text


def test_the_randomisation_is_in_whole_numbers():
    assert "randomised 2:3 to treatment and control" in methods(mrct.Normal(0.25, 1), ratio=2 / 3)
