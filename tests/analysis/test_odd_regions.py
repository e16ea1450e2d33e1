"""The Bayesian model, reversals, leave-one-out and medians, as users meet them."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import pymrct as mrct


@pytest.fixture
def plato(examples):
    return mrct.io.read_table(examples / "plato.csv")


def text(result):
    return " ".join(repr(result).split())


def estimates(estimate, se, **options):
    table = pd.DataFrame({"region": [f"R{i}" for i in range(len(se))], "estimate": estimate, "se": se})
    return mrct.analyze(table, endpoint="normal", higher_is_better=True, **options)


def test_plato_in_words(plato):
    shown = text(mrct.analyze(plato))
    assert "favours control in North America" in shown
    assert "No evidence that true effects lie on both sides" in shown
    assert "succeeds without North America" in shown
    assert "prediction interval" in shown
    assert "How the answer moves" not in shown


def test_a_true_reversal_is_called_one():
    assert "Evidence that true effects lie on both sides" in text(estimates([1, 1, -1], [0.1, 0.1, 0.2]))


def test_gail_simon_example():
    found = estimates([0.163, -0.114, -0.047, -0.151], [0.0788, 0.0689, 0.0614, 0.0547]).odd_regions.reversals
    assert (found.gail_simon_q, found.gail_simon_p) == pytest.approx((4.27881, 0.087729), abs=5e-6)
    assert found.regions == ("R0",)


def test_modified_hartung_knapp_example():
    table = pd.DataFrame(
        {"region": list("ABCD"), "hr": [0.8, 0.81, 0.79, 0.8], "events": [459, 428, 61, 354]}
    )
    overall = mrct.analyze(table, test="modified_hartung_knapp").overall
    assert np.exp([-overall.upper, -overall.lower]) == pytest.approx([0.67298, 0.95767], abs=5e-6)
    assert "modified_hartung_knapp" in text(mrct.analyze(table, test="hartung_knapp"))


def test_modified_hartung_knapp_is_calibrated():
    plan = mrct.design_random_effects(mrct.Normal(0.4, sd=1), [1 / 6] * 6, tau=0.1)
    plain, modified = (
        mrct.calibrate(plan, test=test, trials=5000, seed=1)
        for test in ("hartung_knapp", "modified_hartung_knapp")
    )
    assert modified.critical_value < plain.critical_value
    assert "modified Hartung–Knapp" in text(modified)


def test_the_json_of_the_command(cli, examples):
    found = json.loads(cli("analyze", str(examples / "leader.csv"), "--tau-prior", "0.5", "--json").out)[
        "bayes"
    ]
    assert found["overall"] == pytest.approx({"median": 0.1562, "lower": -0.0842, "upper": 0.4594}, abs=1e-3)
    assert {"region", "probability_of_benefit", "probability_of_retention"} < set(found["regions"][0])
    assert [fit["tau_prior"] for fit in found["sensitivity"]] == [0.125, 0.25, 0.5, 1, 2]


def test_each_other_prior_gives_its_own_answer(plato):
    widest = mrct.analyze(plato, tau_prior=0.25).bayes.sensitivity[-1]
    assert widest.regions == mrct.analyze(plato, tau_prior=1).bayes.regions


@pytest.mark.parametrize("prior", [0, -1, math.inf, math.nan, "wide", True, 1e200, 1e-200])
def test_a_bad_prior_is_refused(plato, prior):
    with pytest.raises(mrct.InputError) as error:
        mrct.analyze(plato, tau_prior=prior)
    assert error.value.field == "tau_prior"


def test_a_prior_in_the_wrong_unit_is_noted():
    assert "differ more than the prior" in text(estimates([10, 40, 90], [2, 2, 2], tau_prior=0.5))
    assert "it, and not the data" in text(estimates([10, 40, 90], [30, 30, 30], tau_prior=0.5))
    assert "is in units of" not in text(estimates([10, 40, 90], [30, 30, 30], tau_prior=20))


def test_extreme_priors_give_the_common_and_the_own_effect():
    y, se = np.linspace(-1, 2, 500), np.full(500, 2.0)
    assert estimates(y, se, tau_prior=1e-12).bayes.regions["R0"].upper == pytest.approx(
        0.5 + 1.959964 * 2 / 500**0.5
    )
    assert estimates([0, 1e6], [1, 1], tau_prior=1e12).bayes.regions["R0"].upper == pytest.approx(
        1.959964, abs=1e-4
    )


@pytest.mark.parametrize("test", ["z", "hartung_knapp"])
def test_without_one_of_two_regions_the_other_is_left(test):
    left = estimates([1, 3], [0.5, 2], test=test).odd_regions.leave_one_out["R0"]
    assert (left.estimate, left.se, left.upper, left.tau2) == pytest.approx((3, 2, 3 + 2 * 1.959964, 0))


@pytest.mark.parametrize("weights", ["inverse_variance", "patients"])
def test_leaving_out_is_analysing_the_rest(examples, weights):
    patients = mrct.io.read_table(examples / "patients.csv")
    options = {"endpoint": "hazard_ratio", "time": "months", "weights": weights, "tau2": "naive"}
    result = mrct.analyze(patients, **options)
    left, rest = (
        result.odd_regions.leave_one_out["Japan"],
        mrct.analyze(patients.query("region != 'Japan'"), **options),
    )
    assert (left.lower, left.tau2, left.fixed_upper) == pytest.approx(
        (rest.overall.lower, rest.tau2, rest.fixed.upper)
    )
    assert result.odd_regions.common_effect == result.primary.estimate


def test_medians_are_printed_by_region_and_arm():
    time = [1, 2, 5, 9, 2, 4, 6, 8] * 2
    arm = (["control"] * 4 + ["drug"] * 4) * 2
    data = pd.DataFrame({"region": ["A"] * 8 + ["B"] * 8, "arm": arm, "time": time, "event": 1})
    shown = text(mrct.analyze(data, endpoint="hazard_ratio"))
    assert "A control 3.5 1 to NR 1 to NR" in shown
    assert "Overall drug 5 " in shown
    rare = pd.concat([data, *[data.assign(time=10, event=0)] * 20], ignore_index=True)
    assert "Median times Not reached in any" in text(mrct.analyze(rare, endpoint="hazard_ratio"))


@pytest.mark.parametrize("margin", [{}, {"margin": 1.1}, {"superiority_margin": 0.95}])
def test_a_region_without_an_estimate_changes_nothing(plato, margin, tmp_path):
    table = plato.drop(columns="patients")
    gap = pd.concat(
        [pd.DataFrame([["Mars", "NE", "NE", "NE"]], columns=table.columns), table], ignore_index=True
    )
    whole, result = (
        mrct.analyze(one, tau_prior=0.5, allow_unestimable=True, **margin) for one in (table, gap)
    )
    assert (result.bayes, result.odd_regions) == (whole.bayes, whole.odd_regions)
    assert pickle.loads(pickle.dumps(result)).bayes == result.bayes
    assert ("P(beats the margin)" in result._repr_html_()) == bool(margin)
    assert {"bayes", "prior", "leave-one-out"} < set(mrct.report.figures(result))
    mrct.report.export_tables(result, tmp_path / "out.csv")
    row = pd.read_csv(tmp_path / "out.bayes.csv").set_index(["tau_prior", "region"]).loc[0.5, "Overall"]
    assert row["lower"] == pytest.approx(math.exp(-result.bayes.overall.upper))


def test_the_funnel_names_the_outlying_country():
    effect = np.r_[-1.5, np.linspace(0.3, 0.7, 11)]
    (ax,) = mrct.report.figures(estimates(effect, np.linspace(0.3, 0.6, 12)))["funnel"].axes
    assert [label.get_text() for label in ax.texts] == ["R0"]
    assert ax.yaxis_inverted()


def test_an_unreached_median_is_said_to_be_so():
    curve = mrct.kaplan_meier([1, 2, 3, 4, 5], [0, 1, 0, 0, 0], transform="log_log")
    assert "Median not reached (95% CI 2 to not reached, on the log-log scale)" in text(curve)
    assert curve.to_dict()["median"] == {"estimate": None, "lower": 2, "upper": None}
    with pytest.raises(mrct.InputError, match="log_log"):
        mrct.kaplan_meier([1], [1], transform="plain")
