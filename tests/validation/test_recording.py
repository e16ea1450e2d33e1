"""A case must survive both a recording and being printed as a call."""

import datetime
import json
import math

import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, r
from pymrct.validation.engine._calls import python_call, r_call
from pymrct.validation.engine._codec import key
from pymrct.validation.engine._compare import Refusal, nested
from pymrct.validation.engine._recording import Answer, Recording

CASE = {
    "lambda": 0.1 + 0.2,
    "conf.level": [1, -math.inf, math.nan, None],
    "function": 'quo"te \\ 日本\n',
    "nothing": None,
    "formula": r.Formula("y ~ x"),
    "empty": [],
    "pair": (True, False),
    "mixed": [1, "a", [2, 3]],
    "named": {"$a": np.float64(1e-300), "b c": {"d": [np.int64(2)]}},
    "matrix": np.arange(6.0).reshape(2, 3),
    "vector": pd.Series({"NA": 1.5, "EU": math.nan}),
    "frame": pd.DataFrame(
        {
            "time": [0.5, math.nan],
            "count": pd.array([1, None], "Int64"),
            "site name": ["NA", None],
            "seen": pd.to_datetime(["2020-02-29 12:00", None]),
            "arm": pd.Categorical(["b", "a"], ["b", "c", "a"]),
        }
    ),
    "day": datetime.date(1969, 12, 31),
    "moment": datetime.datetime(2020, 1, 1, 9, tzinfo=datetime.timezone(datetime.timedelta(hours=9))),
    "stamp": pd.Timestamp("2020-01-01 00:00:00.5"),
    "wait": datetime.timedelta(-1, 2, 500_000),
    "days": np.array(["2020-01-01", "NaT"], "datetime64[D]"),
    "tick": np.datetime64("2020-01-01T01", "ns"),
    "table": pd.DataFrame({"x": [1, 2]}, ["first", "second"]),
}


def test_a_recording_restores_values_and_their_types(tmp_path):
    answers = [Answer(CASE, {1: CASE["matrix"]}, "label"), Answer({"x": 1}, Refusal("no"))]
    path = Recording("base::list", {"r": "4.2.2"}, answers).write(tmp_path / "answers.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    first, second = Recording.read(path).answers
    assert key(first.case) == key(CASE)
    assert [type(item) for item in first.case.values()] == [type(item) for item in CASE.values()]
    pd.testing.assert_frame_equal(first.case["frame"], CASE["frame"])
    np.testing.assert_array_equal(first.value[1], CASE["matrix"], strict=True)
    assert (first.label, second) == ("label", answers[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "pymrct recording", "version": 2}', "version 2.*Upgrade pymrct"),
        ('{"format": "other", "version": 1}', "not a recording"),
        ('{"format": "pymrct recording", "version": 1, "answers": [{"args"', "damaged"),
        ("[]", "not a recording"),
    ],
)
def test_an_unreadable_recording_is_refused(tmp_path, text, message):
    (tmp_path / "answers.json").write_text(text)
    with pytest.raises(InputError, match=message):
        Recording.read(tmp_path / "answers.json")


def test_what_cannot_be_recorded_is_named():
    with pytest.raises(InputError, match="type set cannot be recorded"):
        key({"x": {1}})


def test_the_python_call_rebuilds_the_case():
    names = {"np": np, "pd": pd, "datetime": datetime, "Formula": r.Formula}
    assert nested(eval(python_call(dict, CASE), names)) == nested(CASE)


@pytest.mark.needs_r
def test_the_r_call_rebuilds_what_the_bridge_sends():
    typed = r.keep("base::eval", r.keep("base::str2lang", r_call("base::list", CASE)))
    assert r.call("base::all.equal", typed, r.keep("base::list", **CASE), tolerance=1e-15) is True
