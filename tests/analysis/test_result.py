import json
import pickle

import pandas as pd
import pytest

from pymrct import analyze
from pymrct.report.plots._forest import _margin_line

LEADER = pd.DataFrame(
    {"region": ["EU", "NA", "Asia", "ROW"], "hr": [0.82, 1.01, 0.62, 0.83], "events": [459, 428, 61, 354]}
)


def words(result):
    return " ".join(repr(result).split())


def estimates(values, se=1.0):
    return pd.DataFrame({"region": list("ABCD")[: len(values)], "estimate": values, "se": se})


def test_the_json_has_the_fixed_keys():
    found = json.loads(json.dumps(analyze(LEADER, margin=1.3).to_dict(), allow_nan=False))
    assert found["tau2"] == pytest.approx(0.0076877, abs=5e-8)
    assert found["overall"]["estimate"] == pytest.approx(0.149756, abs=5e-7)
    assert {"region", "estimate", "se", "shrunk", "shrunk_se", "consistent"} <= set(found["regions"][0])
    assert [row["region"] for row in found["regions"]] == ["EU", "NA", "Asia", "ROW"]


def test_only_the_papers_interval_for_asia_excludes_no_effect():
    result = analyze(LEADER)
    assert (result.shrunk_se["Asia"], result.prediction_se["Asia"]) == pytest.approx((0.079, 0.107), abs=2e-3)
    upper = result.intervals().set_index(["region", "kind"])["upper"]
    assert upper["Asia", "shrunk"] < 1 < upper["Asia", "true_effect"]


def test_leader_as_text():
    result = analyze(LEADER, margin=1.3)
    for part in (
        "0.025, one-sided",
        "0.861 (0.746, 0.994)",
        "Consistency for non-inferiority",
        "Hartung–Knapp",
    ):
        assert part in words(result)
    assert result.to_frame().set_index("region")["fixed_consistent"].all()
    assert not analyze(LEADER).to_frame().set_index("region")["fixed_consistent"]["NA"]
    assert "margin 1.3" in result._summary().methods
    assert _margin_line(result) == pytest.approx(1.3)
    assert pickle.loads(pickle.dumps(result)) == result


def test_superiority_is_tested_only_after_non_inferiority():
    failed = analyze(estimates([-1, -1.2]), margin=0.5)
    assert not failed.overall.non_inferiority.shown
    assert "Superiority not tested" in words(failed)
    assert "Consistency not assessed" in words(failed)
    assert "presuppose" in words(failed)
    half_way = analyze(estimates([0, 0.1]), margin=2).overall
    assert (half_way.non_inferiority.shown, half_way.superiority.shown) == (True, False)


def test_caveats_follow_the_options():
    assert "says nothing about its own region" in words(analyze(estimates([3, 3.1])))
    assert "below the fixed-effects one" in words(analyze(estimates([3, 3.1]), test="hartung_knapp"))
    given = analyze(estimates([9, 9, 9, -2]), tau2=4)
    assert "not met in D" in words(given)
    assert "more often than alpha" not in words(given)
    assert "fixed at 4" in given._summary().methods


def test_equal_estimates_under_hartung_knapp_can_be_shown_and_stored():
    result = analyze(estimates([0.1, 0.1, 0.1], se=[1, 2, 3]), test="hartung_knapp")
    assert result.overall.se == 0
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["overall"]["superiority"]["statistic"]
        is None
    )
    assert "Do not rest a claim" in words(result)


@pytest.mark.parametrize(("unit", "shown"), [(1e-12, "2e-12 ("), (1e3, "2000 (40, 3960)"), (1e12, "2e+12 (")])
def test_figures_suit_the_unit(unit, shown):
    assert shown in words(analyze(estimates([unit, 2 * unit], se=unit)))


def test_limits_are_in_order_when_lower_is_better():
    result = analyze(estimates([-3, -5]), higher_is_better=False, margin=1)
    first = result.intervals().iloc[0]
    assert [first["lower"], first["estimate"], first["upper"]] == pytest.approx([-4.959964, -3, -1.040036])
    assert _margin_line(result) == 1


def test_labels_stay_text_in_html():
    html = analyze(estimates([1, 2]).assign(region=["<b>", "日本"]))._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
