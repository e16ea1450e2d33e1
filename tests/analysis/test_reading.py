import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, PymrctWarning, analyze
from pymrct._files import VALUE_LABELS
from pymrct.analysis._request import Request
from pymrct.analysis.tables._read import read

TUMOURS = pd.DataFrame(
    {
        "region": np.repeat(["EU", "US"], 8),
        "arm": np.tile(np.repeat(["Drug", "Placebo"], 4), 2),
        "AVAL": np.arange(16),
        "AVALC": [
            "CR",
            "PR",
            "PR",
            "SD",
            "PR",
            "SD",
            "PD",
            "NE",
            "CR",
            "PR",
            "PD",
            "PD",
            "PR",
            "SD",
            "PD",
            "PD",
        ],
    }
)


@pytest.mark.parametrize("endpoint", ["binary", "risk_ratio", "odds_ratio"])
def test_response_names_the_responders(endpoint):
    result = analyze(TUMOURS, endpoint=endpoint, response=["cr", "PR"], higher_is_better=True)
    assert result.counts["responders_treatment"] == {"EU": 3, "US": 2}
    assert result.counts["responders_control"] == {"EU": 1, "US": 1}


def test_a_response_that_nobody_has():
    with pytest.warns(PymrctWarning, match="No patient has the response 'uCR'"):
        analyze(TUMOURS, endpoint="binary", response=["uCR", "PR"])
    with pytest.raises(InputError, match="does not occur in 'AVALC'"):
        analyze(TUMOURS, endpoint="binary", outcome="AVALC", response="Yes")
    with pytest.raises(InputError, match="does not apply"):
        analyze(TUMOURS, endpoint="normal", response="PR")


@pytest.mark.parametrize("cell", ["NE", "NR (NR, NR)", "n.c.", "0.00 (0.00, NE)", "Not estimable", "–"])
def test_a_published_row_without_an_estimate(cell):
    cells = ["0.82 (0.68, 0.98)", cell, "1.01 (0.84, 1.22)"]
    table = pd.DataFrame({"region": list("ABC"), "N": [900, 12, 800], "events": [459, 0, 428], "hr": cells})
    reading = read(Request(table, allow_unestimable=True))
    assert np.exp(reading.effect) == pytest.approx([0.82, np.nan, 1.01], nan_ok=True)
    assert np.isnan(reading.variance).tolist() == [False, True, False]
    assert {name: list(counts) for name, counts in reading.counts.items()} == {
        "n": [900, 12, 800],
        "events": [459, 0, 428],
    }
    with pytest.raises(InputError, match="allow_unestimable=True"):
        analyze(table)


def test_regions_choose_patients():
    three = pd.concat([TUMOURS, TUMOURS[:8].assign(region="Japan")], ignore_index=True)
    result = analyze(three, endpoint="normal", regions=["japan", "US"])
    assert result.regions == ("US", "Japan")
    assert "8 of 24 rows were left out" in result.notes[0]
    with pytest.raises(InputError, match="Did you mean 'Japan'"):
        analyze(three, endpoint="normal", regions=["Japn", "US"])


@pytest.mark.parametrize("blank", ["", None])
def test_derived_rows_are_noted_and_blanks_can_be_chosen(blank):
    carried = TUMOURS.assign(DTYPE=np.resize(["LOCF", blank, blank, blank], 16))
    assert "4 of the 16 rows are derived (DTYPE is 'LOCF')" in analyze(carried, endpoint="normal").notes[0]
    observed = analyze(carried, endpoint="normal", where={"DTYPE": blank})
    assert observed.counts["n_control"] == {"EU": 3, "US": 3}
    assert "derived" not in " ".join(observed.notes)


@pytest.mark.parametrize("endpoint", ["normal", "rate_ratio"])
def test_censored_times_are_not_averaged(endpoint):
    times = TUMOURS.assign(CNSR=np.resize([0, 1], 16))
    with pytest.raises(InputError, match=r"CNSR.*endpoint='rmst'"):
        analyze(times, endpoint=endpoint)
    with pytest.warns(PymrctWarning, match="may be censored"):
        analyze(times, endpoint=endpoint, outcome="AVAL")


@pytest.mark.parametrize("error", ["#DIV/0!", "#NAME?", "#NUM!", "#N/A", "#WERT!", "#¡REF!", "Err:502"])
def test_no_error_value_is_a_region(error):
    with pytest.raises(InputError, match="'region' is missing"):
        analyze(pd.DataFrame({"region": ["EU", "US", error], "hr": 0.8, "events": 50}))
    with pytest.raises(InputError, match="'region' is missing"):
        analyze(pd.concat([TUMOURS, TUMOURS[:8].assign(region=error)]), endpoint="normal")


def test_value_labels_leave_a_flag_working():
    coded = TUMOURS.assign(region=np.repeat([1.0, 2.0], 8), AVAL=TUMOURS["AVALC"].isin(["CR", "PR"]) * 1.0)
    coded = coded.drop(columns="AVALC")
    coded.attrs[VALUE_LABELS] = {"region": {1.0: "EU", 2.0: "US"}, "AVAL": {0.0: "Failure", 1.0: "Cure"}}
    for options in ({}, {"response": "Cure"}, {"response": 1}):
        assert analyze(coded, endpoint="binary", **options).counts["responders_treatment"] == {
            "EU": 3,
            "US": 2,
        }


def test_the_direction_for_patients_is_assumed_only_where_nothing_settles_it():
    assert "A higher 'AVAL' was assumed" in analyze(TUMOURS, endpoint="normal").assumed[0]
    assert analyze(TUMOURS, endpoint="normal", higher_is_better=True).assumed == ()
    assert analyze(TUMOURS, endpoint="binary", response=["CR", "PR"]).assumed == ()


def test_patients_with_cells_that_look_like_counts():
    assert analyze(TUMOURS.assign(left_eye="20/40", control_eye="20/25"), endpoint="normal").regions == (
        "EU",
        "US",
    )
