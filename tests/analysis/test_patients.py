import math

import numpy as np
import pandas as pd
import pytest

import pymrct
from pymrct import InputError, NoEstimateError, PymrctWarning, analyze

SIZE = 120


@pytest.fixture
def trial():
    random = np.random.default_rng(3)
    columns = {
        "id": np.arange(SIZE),
        "region": np.repeat(["Japan", "China", "NA"], 40),
        "arm": np.resize(["control", "drug"], SIZE),
        "time": random.exponential(10, SIZE).round(1),
        "event": (random.random(SIZE) < 0.7).astype(int),
        "outcome": random.poisson(0.8, SIZE),
        "age": random.normal(60, 8, SIZE).round(),
        "sex": random.choice(["F", "M"], SIZE),
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(2, SIZE + 2, name="row"))


def changed(trial, **cells):
    """A copy with other values in some rows, given by column as {row: value}."""
    trial = trial.astype(dict.fromkeys(cells, object))
    for column, values in cells.items():
        trial.loc[list(values), column] = pd.Series(values, dtype=object)
    return trial


def hazard_ratios(data, **options):
    return analyze(data, **{"endpoint": "hazard_ratio"} | options)


def test_a_region_is_its_own_cox_model(trial):
    result = hazard_ratios(trial, covariates=["AGE", "sex"], ties="breslow")
    china = trial[trial["region"] == "China"]
    model = pymrct.cox(china["time"], china["event"], china[["arm", "age", "sex"]], ties="breslow")
    assert (result.estimate["China"], result.se["China"]) == pytest.approx(
        (-model.coefficients[0], model.se[0])
    )
    assert result.counts["events_control"]["China"] == china["event"][::2].sum()
    assert list(result.curves["China"]) == ["control", "drug"]
    assert result.curves["China"]["drug"].events.sum() == china["event"][1::2].sum()
    assert result._frames()["curves"]["events"].sum() == trial["event"].sum()
    assert "adjusted for age (linear), sex (2 categories)" in result._summary().methods
    assert "Events, control" in result._repr_html_()


def test_the_form_of_the_columns_changes_nothing(trial):
    expected = hazard_ratios(trial, covariates="age", strata="sex").to_frame()
    forms = [
        trial.astype(str),
        trial.convert_dtypes(),
        trial.set_index("region"),
        trial.astype({"arm": "category", "sex": "category", "event": bool}),
        trial.rename(columns={"time": "Survival Time", "event": " STATUS", "arm": "Treatment group"}),
        trial.assign(event=trial["event"].map({1: "TRUE", 0: "FALSE"}), region=trial["region"] + " "),
        pd.concat([trial, trial.assign(region="Overall")]),
    ]
    for form in forms:
        pd.testing.assert_frame_equal(
            hazard_ratios(form, covariates="age", strata="sex").to_frame(), expected
        )


def test_arms_coded_as_numbers(trial):
    coded = trial.assign(arm=(trial["arm"] == "drug") * 54.0)
    for options in ({"control": 0}, {"control": "0"}, {"control": "0.0"}, {"treatment": 54}):
        assert hazard_ratios(coded, **options).estimate == hazard_ratios(trial).estimate
    assert hazard_ratios(coded, control=54).estimate["NA"] == pytest.approx(
        -hazard_ratios(trial).estimate["NA"]
    )


def test_pooling_in_either_direction(trial):
    expected = hazard_ratios(trial.replace({"region": {"Japan": "East Asia", "China": "East Asia"}})).estimate
    assert hazard_ratios(trial, pool={"Japan": "East Asia", "China": "East Asia"}).estimate == expected
    result = hazard_ratios(trial, pool={"East Asia": ("Japan", "China")})
    assert result.estimate == expected
    assert "East Asia = Japan, China" in repr(result)


def test_the_horizon_is_common_to_all_regions():
    rows = [("A", 0, 1, 1), ("A", 0, 9, 0), ("A", 1, 2, 1), ("A", 1, 9, 0)]
    rows += [("B", 0, 1, 1), ("B", 0, 7.25, 0), ("B", 1, 3, 1), ("B", 1, 8, 0)]
    data = pd.DataFrame(rows, columns=["region", "arm", "time", "event"])
    result = analyze(data, endpoint="rmst", control=0)
    assert (result.horizon, dict(result.estimate)) == (7.25, {"A": 0.5, "B": 1.0})
    assert "prespecified" in result.notes[0]
    with pytest.raises(InputError, match=r"in region 'B'. The largest value allowed is 7.25"):
        analyze(data, endpoint="rmst", control=0, horizon=8)
    with pytest.raises(NoEstimateError, match=r"region 'A', 'B'.*variance is 0"):
        analyze(data, endpoint="rmst", control=0, horizon=0.5)


def test_counts_without_exposure(trial):
    result = analyze(trial.drop(columns="time"), endpoint="rate_ratio", variance="poisson")
    control, drug = trial["outcome"][:40:2].sum(), trial["outcome"][1:40:2].sum()
    assert result.estimate["Japan"] == pytest.approx(math.log(control / drug))
    assert result.se["Japan"] ** 2 == pytest.approx(1 / control + 1 / drug)
    assert "same time at risk" in result.notes[0]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"time": {5: None, 9: "NA"}}, {}, "'time' is missing in rows 5, 9. .*drop_missing=True"),
        ({"time": dict.fromkeys(range(2, 30), ".")}, {}, "10, 11 and 18 more"),
        ({"time": {7: -1}}, {}, r"'time' is negative in row 7 \('-1'\)"),
        ({"time": {7: "12 d"}}, {"drop_missing": True}, r"not a finite number in row 7 \('12 d'\)"),
        ({"event": {4: 2, 6: "dead", 8: 0.5}}, {}, r"not 0 or 1 in rows 4, 6, 8 \('2', 'dead', '0.5'\)"),
        ({"event": {4: None}}, {}, "'event' is missing in row 4"),
        ({"id": {3: 0}}, {}, r"subject \(id\) is repeated in rows 2, 3"),
        ({"region": {3: np.nan}}, {}, "'region' is missing in row 3[^(]*$"),
        ({"region": {3: "japan"}}, {}, "only in letter case"),
        ({"arm": {3: ""}}, {}, "'arm' is missing in row 3"),
        ({"arm": {3: "Drug"}}, {"treatment": "drug"}, "only in letter case"),
        ({"arm": {3: "high"}}, {}, "several arms besides the control: 'high', 'drug'"),
        ({"arm": {3: "placebo"}}, {}, "Name the control"),
        ({"arm": dict.fromkeys(range(2, 122), "drug")}, {}, "two arms are needed"),
        ({"arm": dict.fromkeys(range(2, 42), "drug")}, {}, r"control arm \('control'\) is in region 'Japan'"),
        ({"age": {3: "old"}}, {"covariates": "age"}, "'age' is not a finite number in row 3"),
        ({"sex": {3: None}}, {"strata": "sex"}, "'sex' is missing in row 3"),
        ({"time": {7: -1, 8: None}, "event": {9: 3}}, {}, r"(?s)3 problems.*row 7.*row 9.*row 8"),
        ({"outcome": {3: 1.5}}, {"endpoint": "rate_ratio"}, "not a whole number of 0 or more in row 3"),
        ({"time": {3: 0}}, {"endpoint": "rate_ratio"}, "'time' is not above 0 in rows? 3"),
        ({}, {"endpoint": "binary"}, "'outcome' is not 0 or 1"),
        ({}, {"endpoint": None}, "need an endpoint="),
        ({}, {"endpoint": "hr"}, "must be one of"),
        ({}, {"control": "contrl"}, "Did you mean 'control'"),
        ({}, {"control": "drug", "treatment": "drug"}, "both 'drug'"),
        ({}, {"time": "months"}, "time='months' is no column"),
        ({}, {"event": "event", "censor": "event"}, "not both"),
        ({}, {"time": "event"}, "both the time and the event"),
        ({}, {"horizon": 3}, "horizon= does not apply .* only to 'rmst'"),
        ({}, {"ratio": 2}, "ratio= is for regional summaries"),
        ({}, {"ties": "exact"}, "'efron', 'breslow'"),
        ({}, {"parameter": "OS"}, "needs a column PARAMCD"),
        ({}, {"covariates": ["arm"]}, "cannot be estimated(.|\n)*fewer covariates"),
    ],
)
def test_faults_are_reported_with_their_place(trial, cells, options, message):
    with pytest.raises(InputError, match=message):
        hazard_ratios(changed(trial, **cells), **options)


def test_rows_are_cited_by_position_if_the_index_repeats(trial):
    faulty = changed(trial, time={9: -1}).set_axis([0] * SIZE)
    with pytest.raises(InputError, match="row at position 7 "):
        hazard_ratios(faulty)


def test_all_regions_without_a_finite_estimate_are_named(trial):
    trial.loc[(trial["region"] == "Japan") & (trial["arm"] == "drug"), "event"] = 0
    trial.loc[(trial["region"] == "NA") & (trial["arm"] == "drug"), "time"] += 1000
    with pytest.raises(NoEstimateError, match=r"(?s)region 'Japan', 'NA'.*no finite estimate.*pool="):
        hazard_ratios(trial)


def test_dropped_rows_are_listed(trial):
    result = hazard_ratios(changed(trial, time={5: None}, arm={9: None}), drop_missing=True)
    assert result.estimate == hazard_ratios(trial.drop([5, 9])).estimate
    assert result.notes == (
        "Left out because 'arm' is missing: row 9.",
        "Left out because 'time' is missing: row 5.",
    )


def test_a_covariate_that_is_constant_in_a_region_is_left_out_there(trial):
    trial.loc[trial["region"] == "Japan", "sex"] = "F"
    result = hazard_ratios(trial, covariates="sex")
    assert result.estimate["Japan"] == hazard_ratios(trial).estimate["Japan"]
    assert "'sex' does not vary in 'Japan'" in result.notes[0]


def test_subjects_numbered_within_regions(trial):
    result = hazard_ratios(trial.assign(id=trial["id"] % 40), subject=["region", "id"])
    assert result.estimate == hazard_ratios(trial).estimate


def test_an_event_column_named_like_censoring_warns(trial):
    with pytest.warns(PymrctWarning, match="censor=") as caught:
        hazard_ratios(trial.rename(columns={"event": "censored"}), event="censored")
    assert caught[0].filename == __file__


def test_a_category_without_events_gives_the_limit_of_coxph(examples):
    """The expected values are from survival 3.5-3, with eps = 1e-12."""
    data = pymrct.io.read_table(examples / "patients.csv")
    data["site"] = (data["age"] % 3).mask((data["event"] == 0) & (data["age"] % 2 == 0), 9)
    result = hazard_ratios(data, time="months", covariates=["site", "age"], categorical="site")
    assert (result.estimate["Japan"], result.se["Japan"]) == pytest.approx((0.953865940228, 0.474561675760))
    assert (result.estimate["EU"], result.se["EU"]) == pytest.approx((0.347787674415, 0.244709200297))
    assert "In 'Japan', no patient with site = '9' has an event (5 in all)" in result.notes[0]


def test_digits_in_text_are_categories_and_numbers_are_linear(trial):
    site = np.resize([701, 702, 705], SIZE)
    named = hazard_ratios(trial.assign(site=[f"S{code}" for code in site]), covariates="site")
    as_text = hazard_ratios(trial.assign(site=site.astype(str)), covariates="site")
    declared = hazard_ratios(trial.assign(site=site), covariates="site", categorical="site")
    linear = hazard_ratios(trial.assign(site=site), covariates="site")
    assert named.estimate == as_text.estimate == declared.estimate != linear.estimate
    assert "taken as categories" in as_text.notes[0]
    assert "site (linear)" in linear._summary().methods
    with pytest.raises(InputError, match="'age', which must be in covariates="):
        hazard_ratios(trial, covariates="sex", categorical="age")


def test_many_numbers_in_text_are_a_measurement(trial):
    with pytest.warns(PymrctWarning, match="'age' is stored as text, but has"):
        result = hazard_ratios(trial.assign(age=trial["age"].astype(int).astype(str)), covariates="age")
    assert result.estimate == hazard_ratios(trial, covariates="age").estimate


def test_na_is_a_category_only_among_regions(trial):
    labels = np.resize(["NA", "SA", "EU"], SIZE)
    expected = hazard_ratios(trial.assign(x=np.resize(list("abc"), SIZE)), covariates="x").estimate
    assert hazard_ratios(trial.assign(geo=labels), covariates="geo").estimate == expected
    assert hazard_ratios(trial.assign(x=pd.Categorical(labels)), covariates="x").estimate == pytest.approx(
        expected
    )
    with pytest.raises(InputError, match="NA counts as missing here"):
        hazard_ratios(trial.assign(x=labels), covariates="x")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (
            lambda t: changed(t, region={3: "N/A", 4: ".", 5: "#N/A"}),
            {},
            "'region' is missing in rows 3, 4, 5",
        ),
        (lambda t: changed(t, sex={3: "m"}), {"strata": "sex"}, "differ only in letter case"),
        (lambda t: t.assign(CNSR=t["event"]), {}, "Several columns could give the event: 'event', 'CNSR'"),
        (lambda t: t.assign(event=t["event"] + 1), {}, "subtract 1 if 2 is the event"),
        (
            lambda t: changed(t, id={3: 0}).rename(columns={"id": "被験者番号"}),
            {},
            "is repeated in rows 2, 3",
        ),
        (lambda t: t.assign(PARAMCD="OS", AVALU=np.resize(["DAYS", "MONTHS"], SIZE)), {}, "several units"),
        (lambda t: t, {"pool": {"Asia": "Japan"}}, r"as in \{'Asia': \['Japan'\]\}"),
    ],
)
def test_what_could_be_misread_is_refused(trial, spoil, options, message):
    with pytest.raises(InputError, match=message):
        hazard_ratios(spoil(trial), **options)


@pytest.mark.parametrize("dropped", [[], ["id"]])
def test_patients_under_the_name_of_a_total_are_never_lost(trial, dropped):
    data = trial.replace("NA", "Global").drop(columns=dropped)
    with pytest.raises(InputError, match=r"'Global', in rows 82, .* may be a total"):
        hazard_ratios(data)
    assert hazard_ratios(data, pool={"NA": ["Global"]}).estimate == hazard_ratios(trial).estimate


@pytest.mark.parametrize(
    "options", [{"endpoint": "binary", "outcome": "event"}, {"endpoint": "rmst", "horizon": 8}]
)
def test_a_margin_beyond_any_difference_is_refused(trial, options):
    assert analyze(trial, **options, margin=0.1).margin == 0.1
    with pytest.raises(InputError, match=r"margin is 10, but the .* difference cannot reach [18]\."):
        analyze(trial, **options, margin=10)


def test_a_region_that_is_filtered_away_is_named(trial):
    result = hazard_ratios(trial.assign(ITTFL=trial["region"] != "China"), population="ITTFL")
    assert "No patient of 'China' is left to analyse." in result.notes


def test_the_methods_say_who_was_compared(trial):
    options = {"population": "ITTFL", "where": {"sex": "F"}, "pool": {"Asia": ["Japan", "China"]}}
    summary = analyze(trial.assign(ITTFL="Y").drop(columns="id"), endpoint="rmst", **options)._summary()
    assert summary.methods.startswith(
        "The arm drug was compared with the arm control, using the population ITTFL and records with "
        "sex = F. The region Asia was formed from Japan, China."
    )
    assert "the horizon was the longest" in summary.methods
    assert "not looked for" in dict(summary.inputs)["Subject"]


@pytest.mark.parametrize("header", ["cens", "打ち切り", "删失"])
def test_other_words_for_censoring_warn_too(trial, header):
    with pytest.warns(PymrctWarning, match="was read as an event"):
        hazard_ratios(trial.rename(columns={"event": header}), event=header)


@pytest.mark.filterwarnings("error::pymrct.PymrctWarning")
def test_an_estimator_warns_of_cnsr_as_it_comes(trial):
    cnsr = (1 - trial["event"]).rename("CNSR")
    assert pymrct.kaplan_meier(trial["time"], cnsr == 0).events.sum() == trial["event"].sum()
    with pytest.warns(PymrctWarning, match="Pass CNSR == 0"):
        pymrct.rmst(trial["time"], cnsr, 5)


def test_a_pools_members_may_be_an_iterator(trial):
    assert hazard_ratios(trial, pool={"Asia": iter(["Japan", "China"])}).regions == ("Asia", "NA")


def test_a_frames_own_attrs_are_not_taken_for_the_readers(trial):
    trial.attrs = {"notes": "Extract of 1 May", "captions": 3}
    assert hazard_ratios(trial).notes == ()
