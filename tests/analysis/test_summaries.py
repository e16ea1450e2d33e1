import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, NoEstimateError, PymrctWarning, analyze

REGIONS = ["EU", "NA"]
HR, LOWER, UPPER = [0.82, 1.01], [0.68, 0.84], [0.98, 1.22]
COUNTS = {
    "responders_treatment": [30, 10],
    "n_treatment": [50, 40],
    "responders_control": [20, 10],
    "n_control": [50, 20],
}


def table(**columns):
    return pd.DataFrame({"region": REGIONS, **columns})


def from_limits(level=0.95):
    z = NormalDist().inv_cdf((1 + level) / 2)
    return [math.log(upper / lower) / (2 * z) for lower, upper in zip(LOWER, UPPER, strict=True)]


def assert_leader(result, level=0.95):
    assert result.regions == ("EU", "NA")
    assert result.endpoint == "hazard_ratio"
    assert list(result.estimate.values()) == pytest.approx([-math.log(hr) for hr in HR])
    assert list(result.se.values()) == pytest.approx(from_limits(level))


@pytest.mark.parametrize(
    "headers",
    [
        ("region", "hr", "lower", "upper"),
        (" Region ", "Hazard Ratio", "Lower 95% CI", "Upper 95% CI"),
        ("REGION", "exp(coef)", "lower .95", "upper .95"),
        ("Geographic region", "HR", "conf.low", "conf.high"),
        ("Country", "HR", "95% CI lower limit", "95% CI upper limit"),
        ("subgroup", "hazard_ratio", "LCL", "UCL"),
        ("地域", "ＨＲ", "下限", "上限"),
    ],
)
def test_headers(headers):
    assert_leader(analyze(pd.DataFrame(dict(zip(headers, (REGIONS, HR, LOWER, UPPER), strict=True)))))


@pytest.mark.parametrize(
    "form",
    [
        "{} ({}, {})",
        "{}({},{})",
        "{} [{}; {}]",
        "{} ({}–{})",
        "{} ({}-{})",
        "{} ({} to {})",
        "{}（{}～{}）",
        "{} (95% CI: {}, {})",
    ],
)
def test_an_interval_in_one_cell(form):
    cells = [form.format(*row) for row in zip(HR, LOWER, UPPER, strict=True)]
    assert_leader(analyze(table(**{"HR (95% CI)": cells})))
    if ",{" not in form:
        assert_leader(analyze(table(hr=[cell.replace(".", ",") for cell in cells])))


def test_an_interval_in_its_own_column():
    assert_leader(analyze(table(hr=["0.82", "1.01"], **{"95% CI": ["(0.68, 0.98)", "0.84-1.22"]})))


@pytest.mark.parametrize("cell", ["−2 (−3, −1)", "-2 (-3--1)", "-2 (-3,-1)", "–2.0 (–3.0 to –1.0)"])
def test_negative_limits(cell):
    result = analyze(table(Difference=[cell, "2 (1,3)"]))
    assert dict(result.estimate) == {"EU": -2, "NA": 2}
    assert list(result.se.values()) == pytest.approx([1 / 1.959964] * 2)


def test_the_level_of_the_limits():
    assert_leader(analyze(table(hr=HR, lower=LOWER, upper=UPPER), level=0.9), 0.9)
    assert_leader(analyze(table(hr=HR, lower90=LOWER, upper90=UPPER)), 0.9)
    assert_leader(analyze(table(hr=["0.82 (97.5% CI 0.68, 0.98)", "1.01 (0.84, 1.22)"])), 0.975)
    with pytest.raises(InputError, match="both 90% and 95%"):
        analyze(table(hr=HR, lower90=LOWER, upper90=UPPER), level=0.95)


@pytest.mark.parametrize(
    "columns",
    [
        {"log HR": np.log(HR), "SE": from_limits()},
        {"hr": [0.8, 1.0], "log_hr": np.log(HR), "variance": np.square(from_limits())},
        {"hr": HR, "se_log_hr": from_limits()},
        {"HR": ["0.82 (0.7, 1.0)", "1.01 (0.8, 1.2)"], "se(coef)": from_limits()},
        {"ln(HR)": np.log(HR), "lower": np.log(LOWER), "upper": np.log(UPPER)},
    ],
)
def test_log_hazard_ratios(columns):
    assert_leader(analyze(table(**columns)))


def test_the_choice_between_limits_and_events_is_reported():
    both = table(hr=HR, lower=LOWER, upper=UPPER, events_treatment=[207, 212], events_placebo=[252, 216])
    assert_leader(result := analyze(both, ratio=2))
    assert "variance_from='events'" in result.notes[0]
    assert "ratio=2 plays no part" in result.notes[1]
    assert analyze(both, variance_from="events").se["EU"] == pytest.approx(math.sqrt(4 / 459))


def test_direction_of_benefit():
    ratios = table(rate_ratio=HR, lower=LOWER, upper=UPPER)
    assert analyze(ratios).estimate["EU"] == pytest.approx(-math.log(0.82))
    assert analyze(ratios, higher_is_better=True).estimate["EU"] == pytest.approx(math.log(0.82))
    harms = table(**{name.replace("responders", "events"): values for name, values in COUNTS.items()})
    assert analyze(harms, higher_is_better=False).estimate["EU"] == pytest.approx(-0.2)
    with pytest.raises(InputError, match="higher_is_better=False"):
        analyze(harms)


@pytest.mark.parametrize(
    "label",
    [
        "Overall",
        " TOTAL",
        "All patients",
        "Overall (N=9340)",
        "All regions",
        "Total population",
        "全体",
        "(overall)",
    ],
)
def test_an_overall_row_is_not_a_region(label):
    rows = [("EU", 0.82, 0.68, 0.98), (label, 0.87, None, None), (None,) * 4, ("NA", 1.01, 0.84, 1.22)]
    assert_leader(result := analyze(pd.DataFrame(rows, columns=["region", "hr", "lower", "upper"])))
    assert repr(label.strip()) in result.notes[0]


def test_labels_stay_as_they_are():
    labels = ["All other regions", "007", 701.0, "Europe (total 12 sites)", b"NA"]
    result = analyze(pd.DataFrame({"region": labels, "estimate": 1.0, "se": 1.0}))
    assert result.regions == ("All other regions", "007", "701", "Europe (total 12 sites)", "NA")


def test_pooling_adds_information_or_counts():
    three = pd.DataFrame({"region": ["Japan", "EU", "China"], "estimate": [1, 5, 6], "se": [1, 1, 2]})
    result = analyze(three, pool={"Asia": ["japan", "China"]})
    assert (result.estimate["Asia"], result.se["Asia"] ** 2) == pytest.approx((2, 0.8))
    counts = pd.concat([table(**COUNTS), table(**COUNTS).assign(region=["UK", "JP"])])
    result = analyze(counts, pool={"NA": "EU"})
    assert result.estimate["EU"] == pytest.approx(40 / 90 - 30 / 70)
    assert result.counts["n_control"] == {"EU": 70, "UK": 50, "JP": 20}


def test_a_lopsided_interval_is_noted():
    assert "far from the middle" in analyze(table(hr=[0.70, 1.01], lower=LOWER, upper=UPPER)).notes[0]


PLAIN = {"estimate": [1, 2], "se": [1, 1]}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": [1, 2]}, {}, "No regional effects were found .* estimate, se"),
        ({"-log HR": [1, 2], "se": [1, 1]}, {}, "No regional effects"),
        ({"hr": HR, "se": [0.1, 0.1]}, {}, "name it se_log_hr"),
        ({"n_treatment": [5, 5]}, {}, "No responders_treatment column"),
        (PLAIN | {"SE": [2, 2]}, {}, "Several columns could give the se: 'se', 'SE'"),
        (PLAIN | {"se": [0, -1]}, {}, r"'se' is not above 0 in the rows with index 0, 1"),
        (PLAIN | {"se": [1, np.nan]}, {}, "'se' is missing in the row with index 1"),
        (PLAIN | {"se": [1, np.inf]}, {}, "not a finite number"),
        (PLAIN | {"se": [1, 1e-200]}, {}, "too extreme"),
        (PLAIN | {"se": [1, 1e200]}, {"tau2": 1}, "too extreme"),
        (PLAIN | {"se": [[1], [2]]}, {}, "one number or label per row"),
        ({"estimate": ["x", "1_0"], "se": ["NA", "1"]}, {}, r"(?s)2 problems.*'x', '1_0'.*'se' is missing"),
        ({"hr": HR, "lower": UPPER, "upper": LOWER}, {}, "do not enclose"),
        ({"hr": [-0.2, 0.1], "lower": [-0.4, -0.1], "upper": [0, 0.3]}, {}, "not logs"),
        ({"hr": [-0.2, 1], "events": [5, 5]}, {}, "not logs"),
        ({"hr": HR, "events": [0, 2.5]}, {}, "not a count of 1 or more in the rows"),
        (
            {"hr": ["0.82 (0.68, 0.98)", "1.01 (?)"]},
            {},
            r"cannot be read in the row with index 1 \('1.01 \(\?\)'\)",
        ),
        ({"estimate": ["1,200 (1,100; 1,300)"] * 2}, {}, "decimals or thousands"),
        ({"estimate": HR, "lower": LOWER, "upper": UPPER}, {}, "like those of a ratio"),
        ({"estimate": HR, "se": [0.1, 0.1], "lower": LOWER, "upper": UPPER}, {}, "like those of a ratio"),
        (PLAIN, {"endpoint": "hazard_ratio"}, "Name the column hr or log_hr"),
        (COUNTS, {"endpoint": "normal"}, "hold endpoint='binary'"),
        (
            COUNTS | {"responders_control": [20, 21]},
            {},
            "more responders than patients in the row with index 1",
        ),
        (PLAIN | {"region": ["EU", None]}, {}, "North America"),
        (PLAIN | {"region": ["EU", "EU "]}, {}, "region is repeated"),
        (PLAIN | {"region": ["EU", "eu"]}, {}, "only in letter case"),
        (PLAIN | {"region": ["EU", "Total"]}, {}, "only one region, 'EU'"),
        (PLAIN | {"region": ["All", "Total"]}, {}, "no region"),
        (PLAIN | {"region": ["EU", "Asia total"]}, {}, "may be a total of other rows"),
        (PLAIN, {"region": "regoin"}, "Did you mean 'region'"),
        (PLAIN, {"pool": {"West": REGIONS}}, "after pooling"),
        (PLAIN, {"pool": {"West": ["EUR"]}}, "Did you mean 'EU'"),
        (PLAIN, {"pool": {"A": ["EU"], "B": ["EU"]}}, "both 'A' and 'B'"),
        (PLAIN, {"pool": {"EU": "Overall"}}, "Choose another name"),
        (PLAIN, {"pool": ["EU"]}, "must be a mapping"),
        (PLAIN, {"variance_from": "events"}, "must be one of 'se'"),
        (PLAIN, {"horizon": 3}, "horizon= is for patient data"),
        (PLAIN, {"tau2": -1}, "tau2 must be 0 or more"),
        (PLAIN, {"test": "t"}, "hartung_knapp"),
        (PLAIN, {"alpha": 0.5}, "one-sided"),
        (PLAIN, {"margin": -1}, "above 0"),
        ({"hr": HR, "events": [5, 5]}, {"margin": 0.26}, "not its logarithm"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises(InputError, match=message):
        analyze(table(**columns), **options)


def test_a_region_without_variance_is_named():
    with pytest.raises(NoEstimateError, match=r"(?s)region 'NA'.*pool="):
        analyze(table(**COUNTS | {"responders_treatment": [30, 40], "responders_control": [20, 0]}))


def test_what_is_not_a_table_of_regions():
    with pytest.raises(InputError, match="read_table"):
        analyze("leader.csv")
    with pytest.raises(InputError, match="no rows"):
        analyze(table(**PLAIN)[:0])
    with pytest.raises(InputError, match=r"501 different values, and at most 500"):
        analyze(pd.DataFrame({"region": range(501), "estimate": 1, "se": 1}))


@pytest.mark.parametrize(
    "columns",
    [
        {"WaldLower": LOWER, "WaldUpper": UPPER, "conf.level": [0.9, None]},
        {"lower": LOWER, "upper": UPPER, "Level": ["90%", "90%"]},
        {"5 %": LOWER, "95 %": UPPER},
    ],
)
def test_limits_and_levels_as_sas_and_r_write_them(columns):
    assert_leader(analyze(table(hr=HR, **columns)), 0.9)


def test_an_estimate_with_its_standard_error_in_brackets():
    result = analyze(table(**{"Estimate (SE)": ["0,30 (0,100)", "−0.2(0.25)"]}))
    assert (list(result.estimate.values()), list(result.se.values())) == ([0.3, -0.2], [0.1, 0.25])
    with pytest.raises(InputError, match="in brackets' is missing"):
        analyze(table(**{"Estimate (SE)": ["0.30 (0.10)", "0.2"]}))


@pytest.mark.parametrize(("treated", "variance"), [([400, 600], 4.5), ([204, 310], 4.0), ([204, None], 4.0)])
def test_patients_per_arm_give_the_ratio_of_randomisation(treated, variance):
    result = analyze(table(hr=HR, events=[120, 170], n_treatment=treated, n_control=[200, 300]))
    assert result.se["EU"] ** 2 == pytest.approx(variance / 120)


LEADER = [("EU", 0.82, 459), ("NA", 1.01, 428), ("Asia", 0.62, 61), ("ROW", 0.83, 354)]


@pytest.mark.parametrize("name", ["RE Model", "Common effect model", "FAS", "All-comers", "全人群", "전체"])
def test_totals_as_other_software_and_languages_name_them(name):
    rows = pd.DataFrame([*LEADER, (name, 0.87, 1302)], columns=["region", "hr", "events"])
    assert round(analyze(rows).tau2, 4) == 0.0077


@pytest.mark.filterwarnings("error::pymrct.PymrctWarning")
def test_a_total_of_an_unknown_name_is_pointed_out():
    rows = pd.DataFrame([*LEADER, ("LEADER", 0.87, 1302)], columns=["region", "hr", "events"])
    assert analyze(rows[:4]).notes == ()
    with pytest.warns(PymrctWarning, match="'LEADER' has the effect and the precision of all other rows"):
        analyze(rows)


def test_pooled_regions_are_no_totals():
    assert len(analyze(table(hr=HR, events=[50, 60]).assign(region=["Pooled region 1", "US"])).regions) == 2
    for name in ("Pooled (Japan + Asia)", "Global (ex-China)"):
        with pytest.raises(InputError, match="may be a total"):
            analyze(pd.DataFrame([*LEADER, (name, 0.9, 50)], columns=["region", "hr", "events"]))


def test_a_critical_value_decides_the_random_effects_test_alone():
    rows = pd.DataFrame(LEADER, columns=["region", "hr", "events"])
    usual, strict = analyze(rows), analyze(rows, critical_value=2.5)
    assert 1.96 < usual.overall.superiority.statistic < 2.5
    assert (usual.overall.superiority.shown, strict.overall.superiority.shown) == (True, False)
    assert strict.overall.lower == pytest.approx(0.149756 - 2.5 * usual.overall.se, abs=1e-6)
    assert strict.intervals()["upper"].iloc[-1] == pytest.approx(math.exp(-strict.overall.lower))
    with pytest.raises(InputError, match="not a significance level"):
        analyze(rows, critical_value=0.025)
    assert strict.fixed == usual.fixed
    assert "with the critical value 2.5" in strict._summary().methods


def test_a_pools_members_may_be_an_iterator():
    rows = pd.DataFrame(LEADER, columns=["region", "hr", "events"])
    assert analyze(rows, pool={"Rest": iter(["Asia", "ROW"])}).regions == ("EU", "NA", "Rest")
