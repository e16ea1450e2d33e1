import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, PymrctWarning, analyze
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
