"""A known difference explains its own cause, and nothing wider."""

import pytest

from pymrct.validation.checks.drop_ins import _NO_SUCCESS

NONE_SIGNIFICANT = {"CP": None, "successes": 0, "B": 1, "N": 8, "nTrtReg": [1, 2, 1]}


@pytest.mark.parametrize(
    ("in_r", "explained"),
    [
        ({"successes": 1}, True),
        ({"successes": 0}, False),
        ({"successes": 60}, False),
        ({"successes": 1, "N": 10}, False),
        ({"successes": 1, "nTrtReg": [2, 1, 1]}, False),
    ],
)
def test_a_missing_cp_is_put_down_to_chance_only_beside_few_successes_and_equal_sizes(in_r, explained):
    assert _NO_SUCCESS.when({}, NONE_SIGNIFICANT, NONE_SIGNIFICANT | {"CP": 1.0} | in_r) == explained
