import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from mpmath import mpf

from pymrct import InputError
from pymrct.validation import Tolerance
from pymrct.validation.checks import absolute, ignored, relative, varying
from pymrct.validation.engine._compare import Refusal, attempt, compare

EXACT = Tolerance()


@dataclass
class Point:
    x: float


@pytest.mark.parametrize(
    ("actual", "expected"),
    [
        (np.int64(3), 3.0),
        ([2.5], 2.5),
        (2.5, np.array([2.5])),
        (0.5, mpf(1) / 2),
        (math.nan, None),
        (pd.NA, math.nan),
        (math.inf, math.inf),
        (Point(1.0), {"x": 1}),
        ({"a": 1, "more": 2}, {"a": 1}),
        ({"b": 2, "a": 1}, pd.Series({"a": 1, "b": 2})),
        ((1, 2), pd.Series({"a": 1, "b": 2})),
        (pd.DataFrame({"a": [1, 2], "b": ["x", None]}), {"a": [1, 2], "b": ["x", math.nan]}),
        (Refusal("ours"), Refusal("theirs")),
    ],
)
def test_equal_values_in_other_containers_agree(actual, expected):
    found = compare({}, actual, expected, EXACT)
    assert found.agrees
    assert found.values


@pytest.mark.parametrize(
    ("actual", "expected", "problem"),
    [
        (math.nan, 1.0, "value: a missing value, but the reference gives 1.0"),
        (1.0, math.nan, "1.0, but the reference gives a missing value"),
        (1e300, math.inf, "the reference gives inf"),
        (-math.inf, math.inf, "-inf, but"),
        ("1", 1, "'1', but"),
        ([1, 2], [1, 2, 3], "2 values, but the reference has 3"),
        ([1, 1], 1, "2 values, but the reference has 1"),
        (None, [], "1 values, but the reference has 0"),
        ({"a": 1}, {"b": 1}, "b: no such field among ['a']"),
        ({"a": [{"b": 9.0}]}, {"a": [{"b": 1.0}]}, "a[0]/b: 9.0, but the reference gives 1.0"),
        (1.0, Refusal("no"), "The reference refuses (no), but Python gives 1.0"),
        (Refusal("no"), None, "Python refuses (no)"),
    ],
)
def test_no_tolerance_hides_these(actual, expected, problem):
    (found,) = compare({}, actual, expected, Tolerance(absolute=0.5, relative=0.5)).problems
    assert problem in found


def test_a_tolerance_is_a_closed_limit_relative_to_the_reference():
    half = relative(0.5, "", floor=1)
    assert [compare({}, value, 4.0, half).agrees for value in (0.99, 1.0, 7.0, 7.01)] == [
        False,
        True,
        True,
        False,
    ]


def test_each_field_gets_its_own_tolerance_and_the_rest_are_exact():
    tolerances = {"a/se": absolute(1, ""), "s*": absolute(0.1, ""), "note": ignored("")}
    expected = {"a": {"se": 0.0}, "se": [0.0, 0.0], "n": 0, "note": "absent"}
    found = compare({}, {"a": {"se": 0.9}, "se": [0.05, 0.9], "n": 1e-300}, expected, tolerances)
    assert [problem.partition(":")[0] for problem in found.problems] == ["se[1]", "n"]
    assert found.values == 4


@pytest.mark.parametrize(
    ("narrow", "broad"),
    [
        *combinations(["a/b/se", "b/se", "se", "a/b/s*", "a/b/*", "a/b", "b", "a/*", "a", "*"], 2),
        ("s*", "a*"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_most_specific_pattern_applies_in_any_order(narrow, broad, order):
    ours, theirs = ({"a": {"b": {"se": value}}} for value in (0.5, 0.0))
    for first, second, agrees in [(EXACT, Tolerance(1), False), (Tolerance(1), EXACT, True)]:
        assert compare({}, ours, theirs, dict([(narrow, first), (broad, second)][::order])).agrees is agrees


def test_wildcards_that_only_overlap_need_the_fields_own_key():
    ours, theirs, rivals = {"b": {"se": 0.5}}, {"b": {"se": 0.0}}, {"b/*": Tolerance(1), "*se": EXACT}
    with pytest.raises(InputError, match="Add one for 'b/se'"):
        compare({}, ours, theirs, rivals)
    assert compare({}, ours, theirs, rivals | {"b/se": Tolerance(1)}).agrees
    assert compare({}, ours, theirs, dict.fromkeys(rivals, Tolerance(1))).agrees


@pytest.mark.parametrize("ours", [{}, {"b": [1, 2, 3]}])
def test_an_ignored_field_does_not_hide_the_lack_of_one_inside_it(ours):
    theirs = {"b": {"se": 1, "n": 2}}
    assert compare({}, ours, theirs, {"b": ignored("")}).agrees
    assert not compare({}, ours, theirs, {"b": ignored(""), "b/se": EXACT}).agrees


def test_the_default_pattern_is_tried_last():
    assert not compare({}, {"n": 1}, {"n": 2}, {"*": absolute(5, ""), "n": EXACT}).agrees


def test_a_varying_tolerance_sees_the_case_and_must_be_finite():
    tolerance = varying(lambda at: at.case["k"] * at.reference["se"], "k SE", "")
    ours, theirs = {"p": 0.5, "se": 0.1}, {"p": 0.75, "se": 0.1}
    assert [compare({"k": k}, ours, theirs, tolerance).agrees for k in (2, 3)] == [False, True]
    with pytest.raises(ArithmeticError, match="came to nan"):
        compare({"k": math.nan}, ours, theirs, tolerance)


@pytest.mark.parametrize("size", [-1, math.nan, math.inf, "1e-6"])
def test_a_tolerance_must_be_a_finite_size(size):
    with pytest.raises(InputError, match="absolute"):
        Tolerance(absolute=size)


def test_a_function_cannot_change_the_case():
    case = {"items": [1]}
    attempt(lambda items: items.clear(), case)
    assert case == {"items": [1]}
