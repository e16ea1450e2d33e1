import pytest

from pymrct import InputError, NoEstimateError, mean_difference, rate_ratio, risk_difference, rmst_difference

ARMS = [1, 1, 0, 0]


def test_limits_and_p_value():
    # The difference is 4 and the variance 1 + 1.
    result = mean_difference([5, 7, 1, 3], ARMS, level=0.9)
    assert (result.treatment, result.control) == (6, 2)
    assert (result.lower, result.upper, result.p_value) == pytest.approx((1.673826, 6.326174, 0.004677735))
    assert result.to_frame()["estimate"].tolist() == [4]
    assert "90% CI" in repr(result)


def test_a_rate_ratio_is_shown_as_a_ratio():
    assert "0.5 (" in repr(rate_ratio([1, 3, 2, 6], ARMS))


@pytest.mark.parametrize(
    ("estimator", "arguments", "error", "message"),
    [
        (mean_difference, ([1, 2, 3], [1, 0, 0]), NoEstimateError, "only one patient"),
        (mean_difference, ([1, 2], [1, 1]), InputError, "both arms"),
        (mean_difference, ([1, 2, 3], ARMS), InputError, "outcome has 3, treated has 4"),
        (
            mean_difference,
            ([1, 2, 3, 4], [1, 2, 1, 2]),
            InputError,
            "treated is neither 0 nor 1 at position 1, 3",
        ),
        (risk_difference, ([1, 0, 2, 0], ARMS), InputError, "position 2"),
        (rate_ratio, ([0, 0, 1, 2], ARMS), NoEstimateError, "no events"),
        (rate_ratio, ([0.5, 1, 1, 2], ARMS), InputError, "not rates"),
        (rate_ratio, ([1, 1, 1, 2], ARMS, [1, 0, 1, 1]), InputError, "time at risk"),
        (
            rmst_difference,
            ([1, 2, 1, 3], [1, 0, 1, 0], ARMS, 2.5),
            InputError,
            "largest value allowed is 2.0",
        ),
    ],
)
def test_refusals(estimator, arguments, error, message):
    with pytest.raises(error, match=message):
        estimator(*arguments)


def test_equal_values_have_no_variance_at_all():
    assert mean_difference([0.1] * 3 + [0.7] * 3, [1, 1, 1, 0, 0, 0]).se == 0
