"""What the comparison with R cannot see: warnings, Python's own types, and where R's answer is noise."""

import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, PymrctWarning
from pymrct.compat._regate import regATE_dr


@pytest.fixture
def dat():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"region": np.repeat([1, 2, 3], 40), "trt": [0, 1] * 60, "x": rng.normal(size=120)})
    return frame.assign(y=frame["x"] + frame["trt"] + 9 * (frame["region"] == 3) + rng.normal(size=120))


def test_names_are_rs_in_rs_order(dat):
    assert list(regATE_dr(dat, 1, False, True)) == [
        *("estimate", "se_eif", "ci", "remaining_regions", "config", "check_results", "excluded_by_check"),
        *("region_wise_estimate", "region_wise_remaining_regions"),
    ]


@pytest.mark.parametrize("convert", [pd.DataFrame.convert_dtypes, lambda frame: frame.astype(object)])
def test_other_column_types_give_the_same_answer(dat, convert):
    assert regATE_dr(convert(dat))["estimate"] == regATE_dr(dat)["estimate"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda dat: dat.assign(sex="F"), {}, r"not numeric: \['sex'\]"),
        (lambda dat: dat, {"pi": 0.3, "region_wise": True}, "pi is fitted anew"),
        (lambda dat: dat.assign(x=dat["x"] + 20 * dat["trt"]), {}, "arm perfectly"),
        (lambda dat: dat.assign(z=dat.index % 4 // 3), {"p1": 0.5, "p0": 0.5}, "do not determine"),
    ],
)
def test_warnings_point_at_the_caller(dat, change, options, message):
    with pytest.warns(PymrctWarning, match=message) as caught:
        regATE_dr(change(dat), **options)
    assert caught[0].filename == __file__


def test_an_outcome_that_never_varies_in_an_arm_is_not_tested(dat):
    checked = regATE_dr(dat.assign(y=dat["y"].where(dat["trt"] == 0, 1.0)), region_wise=True)["check_results"]
    assert checked["p_value_trt"].isna().all()


def test_repeated_column_names_are_refused(dat):
    with pytest.raises(InputError, match="two columns named 'x'"):
        regATE_dr(pd.concat([dat, dat["x"]], axis=1))
