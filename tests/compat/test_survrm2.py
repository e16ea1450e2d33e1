import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, PymrctWarning
from pymrct.compat.survrm2 import rmst2

TIME, ARM, AGE = (
    [1, 2, 4, 6, 7, 1.5, 3, 3.5, 5, 8],
    [1] * 5 + [0] * 5,
    [50, 61, 47, 70, 58, 66, 52, 49, 73, 60],
)


@pytest.mark.parametrize(("shorter", "longer", "tau"), [(1, 1, 3), (1, 0, 3), (0, 1, 2), (0, 0, 2)])
@pytest.mark.parametrize("arm", [[0, 0, 1, 1], [1, 1, 0, 0]])
def test_the_default_tau_depends_on_how_the_shorter_arm_ends(shorter, longer, tau, arm):
    arguments = [1, 2, 1, 3], [1, shorter, 1, longer], arm
    assert rmst2(*arguments)["tau"] == tau
    with pytest.raises(InputError, match=f"largest value allowed is {tau}.0"):
        rmst2(*arguments, tau + 0.01)


def test_results_have_rs_names():
    result = rmst2(TIME, np.ones(10), ARM, alpha=0.1)
    assert list(result) == ["tau", "note", "RMST.arm1", "RMST.arm0", "unadjusted.result"]
    assert list(result["unadjusted.result"].columns) == ["Est.", "lower .90", "upper .90", "p"]
    assert result["RMST.arm1"]["rmst"]["Est."] == pytest.approx(4)


def test_without_censoring_the_adjusted_difference_is_least_squares():
    result = rmst2(TIME, np.ones(10), ARM, covariates=pd.DataFrame({"age": AGE}))["RMST.difference.adjusted"]
    expected = np.linalg.lstsq(np.column_stack([np.ones(10), ARM, AGE]), TIME, rcond=None)[0]
    assert result["coef"].to_dict() == pytest.approx(
        dict(zip(["intercept", "arm", "age"], expected, strict=True))
    )


def test_an_arm_without_events_has_no_adjusted_loss_ratio():
    with pytest.warns(PymrctWarning, match="RMTL ratio is NaN"):
        result = rmst2(TIME, [1] * 5 + [0] * 5, ARM, tau=4.5, covariates=AGE)
    assert result["adjusted.result"]["Est."].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": [0, *TIME[1:]]}, "time is 0 at position 0"),
        ({"status": [0] * 10, "tau": 4.5}, "Too few events"),
        ({"tau": 1.2}, "same time up to tau"),
        ({"covariates": ARM}, "'arm', 'covariates' cannot be estimated"),
        ({"covariates": list("abcdefghij")}, "numbers only"),
        ({"status": [2] * 10}, "status is neither 0 nor 1"),
        ({"alpha": 5}, "write 0.05"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        rmst2(**{"time": TIME, "status": [1] * 10, "arm": ARM, "covariates": AGE} | changes)
