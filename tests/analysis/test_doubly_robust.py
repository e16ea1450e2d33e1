import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, NoEstimateError, PymrctWarning, regional_effect_dr
from pymrct.analysis.doubly_robust._fits import logistic


@pytest.fixture
def trial():
    """The US differs from the other two regions in its effect."""
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"region": np.repeat(["Japan", "EU", "US"], 60), "arm": ["placebo", "drug"] * 90})
    data["age"], data["sex"] = rng.normal(60, 8, 180), rng.choice(["F", "M"], 180)
    effect = np.where(data["region"] == "US", 5, 1)
    return data.assign(outcome=0.1 * data["age"] + effect * (data["arm"] == "drug") + rng.normal(size=180))


def fit(data, **options):
    return regional_effect_dr(data, **{"target": "Japan", "covariates": ["age", "sex"], **options})


def test_screening_is_the_same_as_removing_the_region(trial):
    screened, removed = fit(trial), fit(trial[trial["region"] != "US"], screening_level=None)
    assert screened.borrowed_from == ("EU",)
    assert (screened.patients, screened.all_regions.patients, screened.target_only.patients) == (120, 180, 60)
    assert (screened.estimate, screened.se) == pytest.approx((removed.estimate, removed.se))
    assert screened.all_regions.estimate == fit(trial, screening_level=None).estimate


def test_alone_and_unadjusted_it_is_the_difference_of_means(trial):
    result = fit(trial, target="US", covariates=[], alpha=0.05)
    arms = trial[trial["region"] == "US"].groupby("arm")["outcome"]
    assert result.borrowed_from == ()
    assert result.estimate == pytest.approx(arms.mean()["drug"] - arms.mean()["placebo"])
    assert result.se == pytest.approx(math.sqrt(arms.var(ddof=0).sum() / 30))
    assert result.upper - result.estimate == pytest.approx(1.6448536 * result.se)


def test_text_covariates_are_indicators(trial):
    assert fit(trial).estimate == pytest.approx(fit(trial.assign(sex=1 * (trial["sex"] == "F"))).estimate)


def test_a_redundant_covariate_is_reported(trial):
    result = fit(trial.assign(months=12 * trial["age"], one=1), covariates=["age", "months", "one", "sex"])
    assert result.estimate == pytest.approx(fit(trial).estimate)
    assert "'months', 'one'" in result.notes[0]


def test_missing_values_are_refused_or_listed(trial):
    trial.loc[7, "age"] = np.nan
    with pytest.raises(InputError, match="'age' is missing in the row with index 7"):
        fit(trial)
    result = fit(trial, drop_missing=True)
    assert result.all_regions.patients == 179
    assert "index 7" in result.notes[0]


def test_a_region_with_one_arm_can_be_pooled(trial):
    trial.loc[60, "region"] = "Malta"
    with pytest.raises(InputError, match=r"unlike 'Malta'.*pool="):
        fit(trial)
    assert fit(trial, pool={"Malta": "EU"}).sources["EU"].patients == 60


def test_a_source_that_cannot_be_tested_is_flagged(trial):
    trial["outcome"] = 1.0 * (trial["outcome"] > 7) * (trial["arm"] == "drug")
    with pytest.warns(PymrctWarning, match="without a test.*'EU'"):
        result = fit(trial)
    assert math.isnan(result.sources["EU"].p_control)
    assert "no test" in repr(result)


def test_a_comparison_may_be_unavailable(trial):
    trial.loc[(trial["region"] == "Japan") & (trial["arm"] == "drug"), "sex"] = "F"
    with pytest.raises(NoEstimateError, match="ratio=1"):
        fit(trial)
    result = fit(trial, ratio=1)
    assert math.isfinite(result.estimate)
    assert result.to_dict()["target_only"]["estimate"] is None
    assert "no estimate from the target alone" in result.notes[0]
    assert "n/a" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "Japn"}, "Did you mean 'Japan'"),
        ({"covariates": ["agee"]}, "Did you mean 'age'"),
        ({"covariates": "outcome"}, "which is the outcome"),
        ({"covariates": ["age", "region"]}, "which is the region"),
        ({"screening_level": 5}, "write 0.05"),
        ({"ratio": 0}, "ratio must be above 0"),
        ({"variance_ratio": "const"}, "Did you mean 'constant'"),
        ({"variance_ratio": -1}, "variance_ratio must be above 0"),
        ({"alpha": 0.95}, "one-sided"),
    ],
)
def test_bad_options(trial, options, message):
    with pytest.raises(InputError, match=message):
        fit(trial, **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.to_dict(), "of type dict"),
        (lambda data: data[:0], "no rows"),
        (lambda data: data[:60], "only one region"),
        (lambda data: data.assign(outcome=0.1), "same for every patient"),
        (lambda data: data.assign(outcome=data["outcome"].where(data.index >= 60, 1)), "variance ratio"),
        (lambda data: data.assign(sex=[f"id{i}" for i in range(180)]), "fewer covariates"),
    ],
)
def test_bad_data(trial, spoil, message):
    with pytest.raises(InputError, match=message):
        fit(spoil(trial), screening_level=None)


@pytest.mark.parametrize("options", [{}, {"screening_level": None, "ratio": 1, "variance_ratio": 2}])
def test_every_form_of_the_result_tells_the_same(trial, options):
    result = fit(trial.replace("EU", "<EU>"), **options)
    assert json.loads(json.dumps(result.to_dict()))["estimate"] == result.to_frame()["estimate"][0]
    assert f"{result.estimate:#.4g}" in repr(result)
    assert "&lt;EU&gt;" in result._repr_html_()
    assert result._frames()["sources"]["used"].tolist() == [True, bool(options)]
    assert ("F test" in result._summary().methods) == (not options)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_narrowly_separated_logistic_fit_does_not_run_away():
    x = [[-1.176, 0.859, 1.3, 0.624, 0.429, 0.317, 1.315, 0.806], [0, 1, 1, 1, 1, 0, 1, 0]]
    label = np.arange(8) < 6
    fitted = logistic(np.column_stack([np.ones(8), *x]), label, np.ones(8, bool))
    assert fitted.separated
    assert fitted.values == pytest.approx(1.0 * label, abs=1e-3)


def test_north_america_is_a_category_of_a_covariate(trial):
    def estimate(label):
        born = np.where(trial["sex"] == "F", label, "EU")
        return fit(trial.assign(birth_region=born), covariates=["age", "birth_region"]).estimate

    assert estimate("NA") == pytest.approx(estimate("North America"))


def test_a_ratio_far_from_the_datas_is_pointed_out(trial):
    with pytest.warns(
        PymrctWarning, match="ratio is 5, but the arms are 30 : 30 in 'Japan' and 60 : 60 else"
    ):
        assert "ratio is 5" in fit(trial, ratio=5).notes[0]
    assert fit(trial, ratio=1.3).notes == ()
