"""Trials that inverse-variance weights, shrinkage or a missing estimate would misreport. Figures are R's."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pymrct as mrct
from pymrct.endpoints._definition import definitions
from pymrct.inference._criteria import Criteria
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import tau2_source
from pymrct.validation.cases._models import trial

CASES = Path(__file__).parent / "cases"
TINY = {"endpoint": "normal", "region": "COUNTRY", "outcome": "CHG", "higher_is_better": False}


def case(name, **options):
    return mrct.analyze(mrct.io.read_table(CASES / f"{name}.csv"), **options)


def headline(result):
    return dict(result._summary().findings)


def titles(result):
    return {table.title.split()[0]: table for table in result._summary().tables}


def patients(endpoint, sizes=(40,) * 6, seed=1, **how):
    return trial(np.random.default_rng(seed), endpoint, list(sizes), **how)


def analyze(data, endpoint, **options):
    return mrct.analyze(data, endpoint=endpoint, control=0, higher_is_better=True, **options)


@pytest.mark.parametrize(
    ("options", "expected"), [({}, (0.5380, 0.0814)), ({"covariates": "BASE"}, (0.4891, 0.0686))]
)
def test_four_patients_do_not_outweigh_the_rest(options, expected):
    primary = case("tiny-country", **TINY, **options).primary
    assert (primary.estimate, primary.se) == pytest.approx(expected, abs=5e-5)


def test_the_headline_says_that_the_models_disagree_and_why():
    result = case("tiny-country", **TINY)
    lines = headline(result)
    assert result.fixed.estimate == pytest.approx(0.060, abs=5e-4)
    assert next(iter(lines.values())).startswith(
        "Mean difference -0.5380 (95% CI -0.6980, -0.3780), by the primary"
    )
    assert "shown by the primary model, but not by random effects" in lines["Models disagree"]
    assert "NZL has 0.7% of the patients, but 57% of the weight" in lines["Caution"]
    assert "Observed effects: not met in NZL, ISL. Shrunken effects: not assessed" in lines["Method 1"]
    assert lines["Caution"] in result.notes


def test_weights_by_patients_leave_four_patients_their_own_share():
    result = case("tiny-country", **TINY, weights="patients")
    assert result.weight_share["NZL"] == result.fixed_weight_share["NZL"] == pytest.approx(4 / 575)
    assert result.fixed.superiority.shown
    assert not result.cautions
    with pytest.raises(mrct.InputError, match="needs each region's patients"):
        case("shrunk-away", weights="patients")
    with pytest.raises(mrct.InputError, match="inverse_variance"):
        case("shrunk-away", weights="events")


def test_equal_rates_show_no_effect(cli):
    found = cli("analyze", CASES / "equal-rates.csv", "--json").json()
    assert found["primary"]["estimate"] == pytest.approx(0, abs=1e-15)
    assert found["primary"].keys() == found["fixed"].keys()
    assert found["fixed"]["superiority"]["p_value"] == pytest.approx(0.0045, abs=5e-5)
    assert headline(case("equal-rates"))["Consistency"].startswith("not assessed")


def test_a_zero_cell_draws_a_caution():
    result = case("zero-cell", higher_is_better=False)
    assert (result.primary.estimate, result.primary.se) == pytest.approx((0.04921, 0.01286), abs=5e-6)
    assert "Tiny has 4.8% of the patients, but 40% of the weight" in headline(result)["Caution"]


def test_a_baseline_adjusts_the_regions_and_the_primary_model():
    result = case("baseline-and-response", endpoint="normal", covariates="BASE")
    overall = result.overall
    assert (overall.estimate, overall.lower, overall.upper) == pytest.approx((1.390, 0.241, 2.538), abs=5e-4)
    assert (result.primary.estimate, result.primary.se) == pytest.approx((1.4155, 0.3750), abs=5e-5)
    assert not result.cautions


def test_named_responses(cli):
    options = "--endpoint", "binary", "--outcome", "AVALC", "--response", "CR,PR", "--json"
    overall = cli("analyze", CASES / "baseline-and-response.csv", *options).json()["overall"]
    assert [overall[key] for key in ("estimate", "lower", "upper")] == pytest.approx(
        [0.233, 0.077, 0.390], abs=5e-4
    )


def test_the_headline_names_a_region_that_passes_by_shrinkage_alone():
    result = case("shrunk-away")
    assert (result.primary, result.consistent["Japan"], result.by_shrinkage_alone) == (None, True, ("Japan",))
    assert "shrinkage alone in Japan (1.250), which fails on its own data" in headline(result)["Method 1"]
    assert "every region" not in repr(result)
    assert titles(result)["Regional"].columns == ("Region", "Observed")


def test_no_region_is_called_consistent_with_harm():
    result = case("harmful-overall")
    assert not result.assessed
    assert headline(result)["Consistency"].startswith("not assessed")
    assert "Method 1" not in repr(result)


def test_a_claim_that_only_random_effects_show_is_not_the_verdict():
    data = patients("normal", [200, 200, 2, 2, 2, 2], effect=0)
    small = data["region"] != "R0"
    data.loc[small, "outcome"] = data["arm"] + data["outcome"] / 1000
    result = analyze(data, "normal", tau2=0)
    assert (result.overall.superiority.shown, result.assessed) == (True, False)
    assert "but not by the primary model" in headline(result)["Models disagree"]
    assert headline(result)["Consistency"].startswith("not assessed")


@pytest.mark.parametrize("endpoint", definitions())
def test_a_region_with_one_arm_stays_as_ne_everywhere(endpoint, tmp_path):
    data = patients(endpoint, [3, 0, 60, 60, 60, 60], effect=-1 if endpoint == "rmst" else 1)
    with pytest.raises(mrct.InputError, match="allow_unestimable=True"):
        analyze(data, endpoint)
    result, rest = analyze(data, endpoint, allow_unestimable=True), analyze(data[3:], endpoint)
    assert (result.unestimable, result.consistent["R0"]) == (("R0",), None)
    assert math.isnan(result.estimate["R0"])
    assert (result.tau2, result.overall.se, result.interaction_p) == (
        rest.tau2,
        rest.overall.se,
        rest.interaction_p,
    )
    row = json.loads(json.dumps(result.to_dict(), allow_nan=False))["regions"][0]
    assert (row["estimate"], row["primary_consistent"], row["n_control"]) == (None, None, 3)
    assert "nan" not in repr(result).split()
    assert "in every region" not in repr(result)
    assert "NE" in [text.get_text() for text in result.plot(Figure().add_subplot()).texts]
    assert pd.read_csv(mrct.report.export_tables(result, tmp_path / "a.csv")[0])["observed"].isna().sum() == 1
    if endpoint == "hazard_ratio":
        assert "survival" in mrct.report.figures(result)


def test_a_published_ne_row_lends_nothing_to_a_new_design():
    table = pd.DataFrame(
        {"region": list("ABC"), "hr": ["0.6 (0.5, 0.72)", "NE", "0.8 (0.7, 0.91)"], "n": [900, 12, 1500]}
    )
    result = mrct.analyze(table, allow_unestimable=True)
    assert titles(result)["Sizes"].rows[1][:2] == ("B", "12")
    endpoint = mrct.HazardRatio(0.6, control_hazard=0.1, follow_up=9)
    assert mrct.design_from_analysis(result, endpoint, [0.25] * 4).tau ** 2 == pytest.approx(
        mrct.analyze(table.drop(1)).tau2
    )
    pooled = mrct.analyze(table, allow_unestimable=True, pool={"AB": ["A", "B"]})
    assert "leaves out its members that are NE" in pooled.notes[-1]
    with pytest.raises(mrct.InputError, match="two regions need an estimate"):
        mrct.analyze(table[:2], allow_unestimable=True)


def test_a_primary_model_without_an_estimate_is_said_to_have_none():
    counts = {
        "responders_treatment": [0, 0],
        "responders_control": [9, 7],
        "n_treatment": 50,
        "n_control": 50,
    }
    table = pd.DataFrame({"region": ["A", "B"], **counts})
    result = mrct.analyze(table, endpoint="odds_ratio", higher_is_better=False)
    assert result.primary is None
    assert "primary model could not be fitted" in headline(result)["Caution"]


@pytest.mark.parametrize("endpoint", definitions())
def test_collinear_covariates_are_left_out_but_never_the_arm(endpoint):
    data = patients(endpoint)
    result = analyze(data, endpoint, covariates=["age", "age_in_months", "income"])
    assert result.primary.se == pytest.approx(analyze(data, endpoint, covariates="age").primary.se)
    assert "'age_in_months' follows from the other terms in 'R0'" in " ".join(result.notes)
    with pytest.raises(mrct.InputError, match="the arm follows from"):
        analyze(data.assign(dose=5 * data["arm"]), endpoint, covariates="dose")


def test_counts_without_overdispersion_get_the_poisson_model():
    data = patients("rate_ratio").assign(exposure=1.0, outcome=lambda d: 2 + d.index % 2 + d["arm"])
    result = analyze(data, "rate_ratio")
    assert result.primary.se == pytest.approx(math.sqrt((1 / data.groupby("arm")["outcome"].sum()).sum()))
    assert "dispersion is 0" in result.notes[-1]


def test_huge_counts_approach_the_gamma_model():
    data = patients("rate_ratio").assign(outcome=lambda d: d["outcome"] + 1)
    large, huge = (
        analyze(data.assign(outcome=data["outcome"] * unit), "rate_ratio").primary for unit in (5000, 10**8)
    )
    assert (large.estimate, large.se) == pytest.approx((huge.estimate, huge.se), rel=1e-3)


def test_an_rmst_region_that_ends_early_may_be_ne():
    data = patients("rmst")
    data.loc[data["region"] == "R2", ["time", "event"]] = 3.0, 0
    with pytest.raises(mrct.InputError, match="allow_unestimable=True"):
        analyze(data, "rmst", horizon=9)
    assert (
        "primary estimate leaves out 'R2'"
        in analyze(data, "rmst", horizon=9, allow_unestimable=True).notes[-1]
    )
    with pytest.raises(mrct.InputError, match="sandwich"):
        analyze(data, "rmst", covariates="age", variance="greenwood")


def test_the_forest_plot_has_counts_and_markers_by_weight():
    result = case("zero-cell", higher_is_better=False)
    ax = result.plot(Figure().add_subplot())
    assert {"Patients", "Events", "1,000", "125", "2,520"} <= {text.get_text() for text in ax.texts}
    areas = np.array([line.get_markersize() ** 2 for line in ax.lines if line.get_gid() == "observed"])
    assert areas / areas.sum() == pytest.approx(list(result.fixed_weight_share.values()))


def test_an_export_starts_on_the_endpoints_own_scale(tmp_path):
    table = pd.read_csv(mrct.report.export_tables(case("shrunk-away"), tmp_path / "a.csv")[0])
    assert table.iloc[0, :2].tolist() == ["Japan", pytest.approx(1.25)]
    assert table.loc[0, "estimate"] == pytest.approx(-math.log(1.25))


def test_many_trials_at_once_give_what_each_gives_alone():
    random = np.random.default_rng(1)
    estimate, variance = random.normal(size=(5, 3)), random.uniform(0.1, 1, (5, 3))
    procedure = Procedure(SuccessRule(0.025), Criteria(0.5), tau2_source("reml"), sizes=(1.0, 2.0, 7.0))
    alone = [procedure.fit(*one).overall.variance for one in zip(estimate, variance, strict=True)]
    assert procedure.fit(estimate, variance).overall.variance == pytest.approx(alone)
    sizes = random.integers(0, 9, (5, 4, 2)) + np.array([[9], [0], [0], [0]])
    responders = random.binomial(sizes, 0.5)
    for name in ("binary", "risk_ratio", "odds_ratio"):
        common = definitions()[name].mantel_haenszel
        alone = [common(*one).variance for one in zip(responders, sizes, strict=True)]
        assert common(responders, sizes).variance == pytest.approx(alone)


def with_peru(*peru):
    columns = ["region", "events_treatment", "n_treatment", "events_control", "n_control"]
    rows = [["EU", 15, 114, 23, 86], ["US", 13, 86, 22, 74], ["Japan", 6, 41, 4, 19], ["Peru", *peru]]
    return pd.DataFrame(rows, columns=columns)


@pytest.mark.parametrize("endpoint", ["risk_ratio", "odds_ratio"])
def test_a_ratio_from_the_added_halves_alone_gets_a_caution(endpoint):
    def cautions(*peru):
        return " ".join(mrct.analyze(with_peru(*peru), endpoint=endpoint, higher_is_better=False).cautions)

    assert "In Peru every patient had the same outcome" in cautions(0, 9, 0, 3)
    assert "same outcome" not in cautions(0, 9, 1, 3)


@pytest.mark.parametrize("endpoint", ["binary", "risk_ratio", "odds_ratio"])
@pytest.mark.parametrize("peru", [(0, 0, 1, 2), (1, 2, 0, 0), (0, 0, 0, 0)])
def test_a_table_of_counts_may_have_a_region_that_lacks_an_arm(endpoint, peru):
    table, options = with_peru(*peru), {"endpoint": endpoint, "higher_is_better": False}
    with pytest.raises(mrct.InputError, match=r"(?s)'Peru'.*allow_unestimable"):
        mrct.analyze(table, **options)
    kept = mrct.analyze(table, allow_unestimable=True, **options)
    assert list(kept.unestimable) == ["Peru"]
    assert "NE" in str(kept)
    assert kept.primary.estimate == pytest.approx(mrct.analyze(table[:3], **options).primary.estimate)
    pooled = mrct.analyze(table, pool={"Americas": ["US", "Peru"]}, **options)
    assert pooled.counts["n_control"]["Americas"] == 74 + peru[3]


def test_a_primary_claim_that_is_short_of_the_given_critical_value_gets_a_caution():
    def cautions(bound):
        options = {"endpoint": "odds_ratio", "higher_is_better": False, "critical_value": bound}
        return " ".join(mrct.analyze(with_peru(1, 9, 1, 3), **options).cautions)

    assert "would not reach the critical value of 4.3" in cautions(4.3)
    assert "critical value" not in cautions(2.5)


def test_a_caution_on_random_effects_weights_does_not_cite_the_fixed_ones():
    (caution,) = case("pooled-region").cautions
    assert "of the weight under random effects" in caution
    assert "fixed" not in caution
