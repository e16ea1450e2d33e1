"""What the endpoints print, and the advice in their refusals."""

import pandas as pd
import pytest

import pymrct as mrct
from pymrct._regional import describe
from pymrct.endpoints._definition import definition_of

DELAY = {"ratios": [1, 0.6], "breaks": [4]}
FOLLOWED = {"control_median": 12, "follow_up": 24, "time_unit": "months"}
CURVES = {"treatment": mrct.Exponential(median=9), "control": mrct.Exponential(median=6), "horizon": 10}


@pytest.mark.parametrize(
    ("endpoint", "phrases"),
    [
        (mrct.HazardRatio(0.7), ["assumes a hazard ratio of 0.7."]),
        (
            mrct.HazardRatio(0.7, **FOLLOWED),
            ["exponential survival, a hazard ratio of 0.7", "control of 12 months. Each patient is followed"],
        ),
        (mrct.HazardRatio(0.7, **FOLLOWED, variance="per_arm"), ["12 months.", "one over each arm's"]),
        (mrct.HazardRatio(DELAY, **FOLLOWED), ["survival under control", "0.6 thereafter", "log-rank test"]),
        (mrct.HazardRatio(0.7, control_median=9, follow_up=mrct.Schedule(6, end=20)), ["ends at time 20"]),
        (mrct.Normal(1, 4), ["a standard deviation of 4."]),
        (mrct.RateRatio(0.7, control_rate=2, time_unit="years"), ["2 per patient-year", "count is Poisson"]),
        (mrct.RateRatio(0.7, control_rate=2), ["2 per patient per unit of time"]),
        (mrct.RMST(**CURVES), ["Patients are not censored."]),
        (mrct.RMST(**CURVES, censoring=mrct.Schedule(6, end=20)), ["ends at time 20"]),
    ],
)
def test_assumptions_in_words(endpoint, phrases):
    text = definition_of(endpoint)(endpoint, ["A", "B"]).in_words()
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_regional_values_in_words():
    values = {"A": (1.0, 2.0), "B": (0.5,), "C": (None, mrct.Exponential(1)), "D": ()}
    assert describe(values) == "A 1, 2; B 0.5; C none; exponential (hazard 1); D "


def test_a_contrast_prints_its_own_numbers():
    result = mrct.mean_difference([5, 7, 1, 3], [1, 1, 0, 0], level=0.9)
    text = " ".join([*repr(result).split(), result._summary().methods])
    for words in ("Treatment 6", "Control 2", "Mean difference (90% CI) 4 (1.67", "p 0.0047", "each arm."):
        assert words in text


NORMAL, LOWER, HIGHER = mrct.Normal(1, 4), mrct.HazardRatio(0.7), mrct.HazardRatio(1.4, higher_is_better=True)


@pytest.mark.parametrize(
    ("endpoint", "margin", "message"),
    [
        (
            NORMAL,
            {"margin": 0},
            "acceptable loss and must be above 0. Leave it out for a superiority trial.$",
        ),
        (NORMAL, {"margin": -1}, "above 0. Leave it out .* give superiority_margin.$"),
        (NORMAL, {"superiority_margin": -1}, "benefit to beat .* 0. Give margin for non-inferiority.$"),
        (LOWER, {"margin": 1}, "worst acceptable hazard ratio and must be above 1 .*logarithm.. Leave it"),
        (LOWER, {"superiority_margin": 1.1}, "to beat and must be below 1 .* lower is taken .*better=True"),
        (HIGHER, {"margin": 1.1}, "must be below 1 .* higher is taken as better.*better=False"),
    ],
)
def test_a_margin_on_the_wrong_side_gets_advice_that_fits(endpoint, margin, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.design_fixed_effects(endpoint, [0.5, 0.5], **margin)


@pytest.mark.parametrize(("longest", "could_stay"), [(20, True), (8, False)])
def test_a_horizon_beyond_a_regions_follow_up(longest, could_stay):
    times = [1, 8, 2, 8, 1, longest, 2, longest]
    data = pd.DataFrame(
        {"region": [*"AAAABBBB"], "arm": [0, 0, 1, 1] * 2, "time": times, "event": [1, 0] * 4}
    )
    with pytest.raises(mrct.InputError, match="in region 'A'") as caught:
        mrct.analyze(data, endpoint="rmst", control=0, horizon=10)
    assert ("allow_unestimable=True, a region whose follow-up" in str(caught.value)) == could_stay
