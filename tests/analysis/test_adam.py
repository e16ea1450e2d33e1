import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, analyze

SIZE = 90
CHOICE = {"endpoint": "hazard_ratio", "parameter": "OS", "treatment": "High"}


@pytest.fixture
def adsl():
    return pd.DataFrame(
        {
            "USUBJID": [f"01-{number:03}" for number in range(SIZE)],
            "TRT01P": np.resize(["Placebo", "Low", "High"], SIZE),
            "REGION1": np.repeat([701.0, 702.0], SIZE // 2),
            "ITTFL": ["N", "", *["Y"] * (SIZE - 2)],
        }
    )


@pytest.fixture
def adtte(adsl):
    random = np.random.default_rng(5)
    parts = [
        adsl[["USUBJID"]].assign(
            TRTP=adsl["TRT01P"],
            PARAMCD=code,
            PARAM=title,
            AVAL=random.integers(1, 400, SIZE),
            CNSR=random.choice([0, 0, 0, 1, 2], SIZE),
        )
        for code, title in (("PFS", "Progression-free survival"), ("OS", "Overall survival"))
    ]
    return pd.concat(parts, ignore_index=True)


def by_hand(adtte, adsl):
    rows = adtte.merge(adsl).query("PARAMCD == 'OS' and TRTP != 'Low' and ITTFL == 'Y'")
    clean = {"region": rows["REGION1"], "arm": rows["TRTP"], "time": rows["AVAL"], "event": rows["CNSR"] == 0}
    return analyze(pd.DataFrame(clean), endpoint="hazard_ratio")


@pytest.mark.parametrize(
    "options", [{}, {"event": "cnsr"}, {"censor": "CNSR"}, {"arm": "TRT01P", "time": "AVAL"}]
)
def test_adam_works_as_it_comes(adtte, adsl, options):
    result = analyze(adtte, adsl=adsl[::-1], population="ITTFL", **CHOICE, **options)
    assert result.estimate == by_hand(adtte, adsl).estimate
    assert set(result.regions) == {"701", "702"}
    notes = " ".join(result.notes)
    assert "2 of 90 rows were left out because they are not in the population ITTFL" in notes
    assert "29 patients in other arms were left out: 'Low'" in notes
    assert ("read as in ADaM" in notes) == ("censor" not in options)


def test_where_chooses_a_visit(adtte, adsl):
    visits = adtte.drop(columns=["PARAM", "CNSR"]).rename(columns={"PARAMCD": "AVISIT"})
    options = {"endpoint": "normal", "treatment": "High", "adsl": adsl}
    with pytest.raises(InputError, match=r"USUBJID\) is repeated.*where="):
        analyze(visits, **options)
    means = visits[SIZE:][: SIZE // 2].groupby("TRTP")["AVAL"].mean()
    result = analyze(visits, where={"avisit": "os"}, **options)
    assert result.estimate["701"] == pytest.approx(means["High"] - means["Placebo"])


def test_subjects_without_data_are_counted(adtte, adsl):
    result = analyze(adtte[SIZE + 4 :], endpoint="rmst", treatment="High", adsl=adsl)
    assert "4 of the 90 subjects in ADSL have no row" in result.notes[0]
    assert result.settings["parameter"] == "OS"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": None}, r"'PFS' \(Progression-free survival\), 'OS' \(Overall survival\)"),
        ({"parameter": "EFS"}, "The values are 'PFS', 'OS'"),
        ({"treatment": None}, "'Low', 'High'. Choose one"),
        ({"adsl": None}, "No region column .* adsl="),
        ({"adsl": "adsl.xpt"}, "read_table"),
        ({"population": "TRTP"}, "'TRTP' is not Y or N"),
        ({"where": "AVISIT"}, "must be a mapping"),
        ({"where": {"ITTFL": "N"}, "population": "ITTFL"}, "No row has ITTFL = Y"),
    ],
)
def test_ambiguous_choices_list_the_options(adtte, adsl, options, message):
    with pytest.raises(InputError, match=message):
        analyze(adtte, **CHOICE | {"adsl": adsl} | options)


def test_faults_of_the_files(adtte, adsl):
    cases = [
        (adtte, adsl[1:], r"not in ADSL in the row with index 90 \('01-000'\)"),
        (adtte, pd.concat([adsl, adsl[:1]]), "ADSL repeats a subject in the rows at position 0, 90"),
        (adtte, adsl.drop(columns="USUBJID"), "subject="),
        (adtte, adsl.assign(REGION2=adsl["TRT01P"]), "could give the region: 'REGION1', 'REGION2'"),
        (adtte.assign(CNSR=-adtte["CNSR"]), adsl, "'CNSR' is not a whole number of 0 or more"),
        (adtte.assign(CNSR=adtte["CNSR"].where(adtte.index != 92)), adsl, "'CNSR' is missing .* 92"),
        (adtte.assign(PARAMCD=adtte["PARAMCD"].where(adtte.index != 4)), adsl, "PARAMCD is missing .* 4"),
    ]
    for data, subjects, message in cases:
        with pytest.raises(InputError, match=message):
            analyze(data, adsl=subjects, **CHOICE)
    with pytest.raises(InputError, match="parameters: 'PFS', 'OS'"):
        analyze(adtte.drop(columns="PARAM"), endpoint="rmst")


def test_values_joined_by_commas_are_refused_with_the_way_to_give_them(adsl, adtte):
    with pytest.raises(InputError, match=r"taken as one value.*'TRTP': 'High'"):
        analyze(adtte, adsl=adsl, where={"TRTP": "Placebo,High"}, **CHOICE)


@pytest.mark.parametrize("response", [None, "Y"])
def test_a_flag_of_y_or_blank_is_not_left_to_be_dropped_unawares(adsl, response):
    data = adsl.assign(CRIT1FL=np.resize(["Y", ""], SIZE))
    with pytest.raises(InputError, match="If a blank means no response"):
        analyze(data, endpoint="binary", treatment="High", outcome="CRIT1FL", response=response)
