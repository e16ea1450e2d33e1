import json

import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, kaplan_meier


def test_a_curve_that_reaches_zero():
    curve = kaplan_meier([3, 1, 2, 2], [True, True, True, False])
    assert curve.to_frame()["at_risk"].tolist() == [4, 3, 1]
    assert curve.se[:2] == pytest.approx([0.75 * (1 / 12) ** 0.5, 0.5 * (1 / 12 + 1 / 6) ** 0.5])
    assert json.loads(json.dumps(curve.to_dict(), allow_nan=False))["upper"] == [1, 1, None]
    assert "0.750 (" in repr(curve)


def test_long_and_empty_curves_print_briefly():
    assert "At 12 of 1,000 event times" in repr(kaplan_meier(np.arange(1000), np.ones(1000)))
    assert "At 0 of 0 event times" in repr(kaplan_meier([1], [0]))


def test_ties_are_judged_relative_to_large_times():
    assert kaplan_meier([1e9, 1e9 + 1, 2e9], [1, 1, 1]).events.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("time", "event", "message"),
    [
        ([1, -2], [1, 1], "time is negative at position 1"),
        ([1, None], [1, 1], "time is missing or infinite at position 1"),
        (pd.array([1, None]), [1, 1], "missing"),
        ([1, 2], [1, 2], "event is neither 0 nor 1 at position 1"),
        ([1, 2], [1], "time has 2, event has 1"),
        ([], [], "one value per patient"),
        ([[1, 2]], [1, 1], "shape"),
        (["a"], [1], "numbers only"),
        (pd.to_timedelta([1], "D"), [1], "numbers only"),
    ],
)
def test_refusals(time, event, message):
    with pytest.raises(InputError, match=message):
        kaplan_meier(time, event)
