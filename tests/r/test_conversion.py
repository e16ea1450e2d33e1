"""Values on their way to R and back. R itself builds the expected values, from source text."""

import datetime as dt
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_series_equal

from pymrct import InputError, r
from pymrct.r._to_r import to_r

pytestmark = pytest.mark.needs_r


def parsed(source):
    return r.keep("base::str2lang", source)


def evaluated(source):
    return r.call("base::eval", parsed(source))


@pytest.mark.parametrize(
    ("value", "source"),
    [
        (None, "NULL"),
        (True, "TRUE"),
        (100_000, "1e5"),
        (np.float32(0.5), "0.5"),
        (math.nan, "NA_real_"),
        (pd.NA, "NA"),
        (-math.inf, "-Inf"),
        (1 + 2j, "1+2i"),
        ("NA", "'NA'"),
        (b"\x00\xff", "as.raw(c(0, 255))"),
        ([], "numeric()"),
        ((1, None, 2.5), "c(1, NA, 2.5)"),
        (range(3), "c(0, 1, 2)"),
        ([True, None], "c(TRUE, NA)"),
        (["a", None, math.nan], "c('a', NA, NA)"),
        ([True, 1, "a", None], "list(TRUE, 1, 'a', NULL)"),
        ([[1, 2], [3]], "list(c(1, 2), 3)"),
        ({"a b": None, "c": {"d": [1, 2]}}, "list(`a b` = NULL, c = list(d = c(1, 2)))"),
        (np.array(2.0), "2"),
        (np.arange(6)[::2], "c(0L, 2L, 4L)"),
        (np.array([1.5, 2], ">f8"), "c(1.5, 2)"),
        (np.array([-(2**31), 1]), "c(-2^31, 1)"),
        (np.array([2**40], np.uint64), "2^40"),
        (np.array([], int), "integer()"),
        (np.array([True, False]), "c(TRUE, FALSE)"),
        (np.array(["a", "bc"]), "c('a', 'bc')"),
        (np.arange(6.0).reshape(2, 3), "rbind(c(0, 1, 2), c(3, 4, 5))"),
        (np.ma.array([1.0, 2.0], mask=[False, True]), "c(1, NA)"),
        (pd.Series({"NA": 0.3, "EU": 0.7}), "c(`NA` = 0.3, EU = 0.7)"),
        (pd.Series([1, None], [7, 9], "Int64"), "c(1L, NA)"),
        (pd.Series([True, None], dtype="boolean"), "c(TRUE, NA)"),
        (pd.Series([None], dtype="string"), "NA_character_"),
        (pd.Index(["a", "b"]), "c('a', 'b')"),
        (pd.Categorical(["b", None], ["z", "b"], True), "factor(c('b', NA), c('z', 'b'), ordered = TRUE)"),
        ([dt.date(2024, 2, 29), None], "as.Date(c('2024-02-29', NA))"),
        (pd.Timestamp("2024-01-01 09:00+09:00"), "as.POSIXct('2024-01-01', tz = 'UTC')"),
        (np.array(["2024-01-01T12"], "datetime64[s]"), "as.POSIXct('2024-01-01 12:00', tz = 'UTC')"),
        (dt.timedelta(minutes=1), "as.difftime(60, units = 'secs')"),
        (pd.DataFrame({"n": [1, 2], "arm": ["a", None]}, [5, 9]), "data.frame(n = 1:2, arm = c('a', NA))"),
        (pd.DataFrame({"x": [0.5]}, ["EU"]), "data.frame(x = 0.5, row.names = 'EU')"),
        (pd.DataFrame({"x": np.empty(0)}), "data.frame(x = numeric())"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_r_receives(value, source):
    assert r.call("base::identical", value, r.keep("base::eval", parsed(source))) is True


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("NULL", None),
        ("3L", 3),
        ("FALSE", False),
        ("'NA'", "NA"),
        ("NA_character_", None),
        ("1i", 1j),
        ("factor('a')", "a"),
        ("factor(NA)", None),
        ("as.raw(c(1, 200))", b"\x01\xc8"),
        ("as.Date('2024-02-29')", dt.date(2024, 2, 29)),
        ("as.POSIXlt('2024-01-01 09:00', tz = 'Asia/Tokyo')", dt.datetime(2024, 1, 1)),
        ("as.difftime(2, units = 'days')", dt.timedelta(days=2)),
        ("numeric_version('1.2.3')", "1.2.3"),
        ("list(1, 'a', NULL)", [1.0, "a", None]),
        ("list(a = NULL, b = list(c = 1L))", {"a": None, "b": {"c": 1}}),
        ("list(a = 1, 2, a = 3, a.1 = 4)", {"a": 1.0, 1: 2.0, "a.2": 3.0, "a.1": 4.0}),
        ("formals(function(x, y = 2) NULL)", {"x": "", "y": 2.0}),
        ("expression(a + b)", ["a + b"]),
        ("y ~ x", r.Formula("y ~ x")),
        ("iconv('\\u00e9', 'UTF-8', 'latin1')", "é"),
        ("`Encoding<-`(rawToChar(as.raw(c(255, 65))), 'bytes')", "<ff>A"),
        ("`Encoding<-`(rawToChar(as.raw(c(255, 65))), 'UTF-8')", "<ff>A"),
    ],
)
def test_python_receives(source, expected):
    found = evaluated(source)
    assert found == expected
    assert type(found) is type(expected)


@pytest.mark.parametrize("source", ["NA", "NA_integer_", "NA_real_", "NaN"])
def test_a_missing_number_is_nan(source):
    assert math.isnan(evaluated(source))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("c(1L, NA)", np.array([1, np.nan])),
        ("c(TRUE, NA)", np.array([1, np.nan])),
        ("c(TRUE, FALSE)", np.array([True, False])),
        ("1:3", np.array([1, 2, 3], np.int64)),
        ("numeric()", np.empty(0)),
        ("c('a', NA)", np.array(["a", None], object)),
        ("matrix(1:6, 2)", np.array([[1, 3, 5], [2, 4, 6]], np.int64)),
        ("matrix(0.5)", np.array([[0.5]])),
        ("as.Date(c('1969-12-31', NA))", np.array(["1969-12-31", "NaT"], "datetime64[D]")),
    ],
)
def test_vectors_are_arrays(source, expected):
    np.testing.assert_array_equal(evaluated(source), expected, strict=True)


def test_arithmetic_on_na_is_quiet():
    values = evaluated("c(1, NA)")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isnan(values + 1).tolist() == [False, True]


def test_names_become_labels():
    assert_series_equal(evaluated("c(a = 1, a = 2)"), pd.Series([1.0, 2.0], ["a", "a"]))
    assert evaluated("table(c('x', 'y', 'x'))").to_dict() == {"x": 2, "y": 1}
    assert_frame_equal(evaluated("cbind(lo = c(1, 2), hi = 3)"), pd.DataFrame({"lo": [1.0, 2.0], "hi": 3.0}))
    assert evaluated("datasets::UCBAdmissions")["Admitted", "Female", "B"] == 17


def test_factors_keep_their_levels():
    factor = evaluated("factor(c('hi', NA, 'lo'), c('lo', 'mid', 'hi'), ordered = TRUE)")
    assert (factor.codes.tolist(), list(factor.categories)) == ([2, -1, 0], ["lo", "mid", "hi"])
    assert factor.ordered
    assert evaluated("addNA(factor(c(NA, 'a')))").codes.tolist() == [-1, 0]


def test_a_frame_comes_back_as_it_went():
    frame = pd.DataFrame(
        {
            "n": pd.array([1, None], "Int64"),
            "flag": pd.array([None, True], "boolean"),
            "x": [np.nan, -np.inf],
            "地域": ["日本", "NA"],
            "arm": pd.Categorical(["b", "a"], ["b", "a"]),
        },
        index=["first", "second"],
    )
    assert_frame_equal(r.call("base::identity", frame), frame)
    assert_frame_equal(r.call("base::identity", frame[:1][["x", "x"]]), frame[:1][["x", "x"]])


def test_frames_lose_no_row_or_column():
    frame = evaluated("data.frame(m = I(cbind(a = 1:2, b = 3:4)), l = I(list(1, 'x')))")
    assert frame.to_dict("list") == {"m.a": [1, 2], "m.b": [3, 4], "l": [1.0, "x"]}
    assert evaluated("data.frame(x = 1:3)[0]").shape == (3, 0)
    assert evaluated("data.frame()").shape == (0, 0)
    assert evaluated("data.frame(x = 1:3)[2:3, , drop = FALSE]").index.tolist() == [2, 3]


@given(
    st.lists(st.floats(allow_nan=False), min_size=2), st.text(st.characters(codec="utf-8", min_codepoint=1))
)
def test_numbers_and_text_survive_exactly(numbers, text):
    back = r.call("base::list", numbers, text)
    assert back[0].tobytes() == np.array(numbers).tobytes()
    assert back[1] == text


def test_results_hold_nothing_of_rpy2():
    fit = r.call("stats::lm", r.Formula("y ~ x"), pd.DataFrame({"x": [0, 1, 2], "y": [1, 3, 5.0]}))
    assert b"rpy2" not in pickle.dumps(fit)
    assert fit["coefficients"].to_dict() == pytest.approx({"(Intercept)": 1, "x": 2})
    with pytest.raises(KeyError):
        fit["coeficients"]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({1, 2}, "no counterpart of the set"),
        ([1, object()], "no counterpart of the object"),
        (2**53 + 1, "exactly"),
        (np.array([2**62]), "exactly"),
        ("a\0b", "NUL"),
        ("\ud800", "broken character"),
        (pd.DataFrame({"x": [1, 2]}, ["a", "a"]), "'a' is repeated"),
    ],
    ids=range(7),
)
def test_what_r_cannot_hold_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        to_r(value)
