import math

import pandas as pd
import pytest

import pymrct as mrct
from pymrct.endpoints._definition import definition_of

CURVES = {"control": mrct.Exponential(0.05), "treatment": mrct.Exponential(0.03)}


def design(endpoint, **options):
    return mrct.design_random_effects(endpoint, [0.5, 0.5], tau=0, **options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mrct.Normal(0.3, sd=[1, 0]), r"sd\[1\] must be above 0"),
        (lambda: mrct.Normal(math.nan, sd=1), "effect is NaN"),
        (lambda: mrct.Normal(0.3, 1, higher_is_better="no"), "True or False"),
        (lambda: mrct.Binary(treatment_rate=45, control_rate=0.3), r"write 0\.45"),
        (lambda: mrct.HazardRatio(-0.3, control_hazard=1, follow_up=1), "hazard_ratio must be above 0"),
        (lambda: mrct.RateRatio(0.7, control_rate=1, dispersion=-1), "dispersion must be 0 or more"),
        (lambda: mrct.RMST(control=0.05, treatment=0.03, horizon=9), "must be an Exponential"),
        (lambda: mrct.RMST(**CURVES, horizon=9, censoring=(0, 9)), "UniformCensoring"),
        (lambda: design(mrct.RMST(**CURVES, horizon=9, censoring=mrct.UniformCensoring(0, 8))), "beyond 8"),
        (
            lambda: design(mrct.RMST(**CURVES, horizon=9, censoring=mrct.ExponentialCensoring(200))),
            "variance",
        ),
        (
            lambda: design(mrct.HazardRatio(1, control_hazard=1, follow_up=1), margin=0.26),
            "not its logarithm",
        ),
        (lambda: design(mrct.RateRatio(1, control_rate=1, higher_is_better=True), margin=1.3), "below 1"),
        (lambda: design(mrct.HazardRatio(1.2, control_hazard=1, follow_up=1)), "no benefit"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(mrct.InputError, match=message):
        build()


def test_an_endpoint_keeps_its_own_copy_of_regional_values():
    effects = [0.2, 0.3]
    endpoint = mrct.Normal(effects, sd=1)
    effects[0] = 9
    assert endpoint.effect == (0.2, 0.3)


def test_curves_and_censoring_are_shown_and_kept():
    endpoint = mrct.RMST(
        control=[mrct.Exponential(0.05), mrct.Weibull(1.2, 18)],
        treatment=mrct.PiecewiseExponential([0.05, 0.01], 3),
        horizon=24,
        censoring=[mrct.UniformCensoring(12, 36), mrct.ExponentialCensoring(0.01)],
    )
    plan = design(endpoint)
    text = " ".join(repr(plan).split())
    assert "exponential (hazard 0.05); Weibull (shape 1.2, scale 18)" in text
    assert "uniform from 12 to 36; exponential (rate 0.01)" in text
    kept = plan.to_dict()["endpoint"]
    assert kept["treatment"] == {"type": "piecewise_exponential", "hazards": [0.05, 0.01], "breaks": [3]}
    assert kept["control"][1] == {"type": "weibull", "shape": 1.2, "scale": 18}
    assert kept["censoring"] == [
        {"type": "uniform", "low": 12, "high": 36},
        {"type": "exponential", "rate": 0.01},
    ]


@pytest.mark.parametrize(
    ("endpoint", "margin", "message"),
    [
        (mrct.Binary(treatment_rate=0.8, control_rate=0.8), 1, "must be below 1"),
        (mrct.Binary(treatment_rate=0.2, control_rate=0.2, higher_is_better=False), 10, "Write 0.1 for 10"),
        (mrct.RMST(**CURVES, horizon=24), 24, "below the horizon"),
    ],
)
def test_a_margin_that_no_loss_can_exceed_is_refused(endpoint, margin, message):
    with pytest.raises(mrct.InputError, match=message):
        design(endpoint, margin=margin)
    with pytest.raises(mrct.InputError, match=message):
        mrct.allocate(endpoint, 2, model="fixed", margin=margin)


def test_without_a_schedule_no_date_matters():
    rmst = mrct.RMST(**CURVES, horizon=0.5)
    for endpoint, earliest in ((mrct.HazardRatio(0.7, control_hazard=0.1, follow_up=3), 0), (rmst, 0.5)):
        definition = definition_of(endpoint)(endpoint, ["A", "B"])
        assert definition.moments(1.0) == definition.moments(None)
        assert definition.earliest_end() == pytest.approx(earliest)


def survival_data():
    """A high x goes with an early event, without exception."""
    data = pd.DataFrame({"region": sorted("ABC" * 10), "arm": [0, 1] * 15, "time": [*range(1, 11)] * 3})
    return data.assign(event=data["time"] <= 7, x=-data["time"], age=[3, 1, 4, 1, 5] * 6)


def test_a_covariate_without_a_finite_coefficient_is_named():
    with pytest.raises(mrct.NoEstimateError, match="'x'"):
        mrct.analyze(survival_data(), endpoint="hazard_ratio", control=0, covariates=["x"])


def test_an_adjusted_rmst_does_not_claim_greenwoods_variance():
    result = mrct.analyze(survival_data(), endpoint="rmst", control=0, horizon=9, covariates=["age"])
    assert "greenwood" not in repr(result.to_dict()).lower()


def test_one_region_with_both_arms_is_refused():
    data = survival_data().query("region == 'A' or arm == 0")
    for options in ({}, {"variance": "greenwood"}):
        with pytest.raises(mrct.InputError):
            mrct.analyze(data, endpoint="rmst", control=0, allow_unestimable=True, **options)
