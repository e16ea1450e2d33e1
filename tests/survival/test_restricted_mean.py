import numpy as np
import pytest

from pymrct import InputError, rmst


def test_an_event_at_time_zero():
    result = rmst([0, 1, 2, 3, 4], [1, 1, 0, 1, 0], horizon=4)
    assert result.estimate == pytest.approx(2.3)
    assert result.to_frame()["horizon"].tolist() == [4]
    assert "2.3 (" in repr(result)


def test_near_ties_are_merged():
    assert rmst([0.1 + 0.2, 0.3, 1, 2], [1, 0, 1, 0], horizon=2).estimate == pytest.approx(1.2)


def test_without_censoring_the_variance_is_that_of_a_mean():
    time = np.array([1.0, 2, 2, 5, 9, 9])
    result = rmst(time, np.ones(6))
    assert (result.estimate, result.se**2) == pytest.approx((time.mean(), time.var() / 6))


def test_before_any_event_the_area_is_exactly_the_horizon():
    result = rmst([0.1, 0.2, 0.7, 1], [0, 0, 0, 1], horizon=0.9)
    assert (result.estimate, result.se) == (0.9, 0)


def test_the_largest_horizon_in_the_message_is_allowed():
    with pytest.raises(InputError, match=r"largest value allowed is 0\.6666666666666666\."):
        rmst([0.5, 2 / 3], [1, 0], horizon=0.67)
    with pytest.raises(InputError, match="ends at time 0"):
        rmst([0], [1])
