import itertools
import math

import numpy as np
import pandas as pd
import pytest

from pymrct import InputError, NoEstimateError, cox

TIME, EVENT, ARM = [1, 1, 2, 3, 3, 4], [1, 1, 1, 1, 0, 1], [0, 1, 0, 0, 1, 1]
# From coxph.
EFRON, BRESLOW = -1.2935625, -1.2935625


def test_efron_is_the_default():
    assert cox(TIME, EVENT, ARM).coefficients == pytest.approx([EFRON])
    assert cox(TIME, EVENT, ARM, ties="breslow").coefficients == pytest.approx([BRESLOW])


def test_an_estimate_exists_exactly_if_each_arm_has_an_event_while_the_other_is_at_risk():
    time = np.array([1, 2, 2, 3])
    for event, arm in itertools.product(map(np.array, itertools.product([0, 1], repeat=4)), repeat=2):
        exists = all(
            any(event[i] and arm[i] == k and (arm[time >= time[i]] != k).any() for i in range(4))
            for k in (0, 1)
        )
        if exists:
            assert abs(cox(time, event, arm).coefficients[0]) < 2
        else:
            with pytest.raises(NoEstimateError):
                cox(time, event, arm)


def test_one_event_separates_a_large_estimate_from_none():
    time, arm = np.arange(20_000.0), np.repeat([0, 1], 10_000)
    with pytest.raises(NoEstimateError, match="'x' has no finite estimate"):
        cox(time, np.ones(20_000), arm)
    time[10_000] = 0.5
    assert -15 < cox(time, np.ones(20_000), arm).coefficients[0] < -9


def test_a_covariate_that_orders_the_events_has_no_estimate():
    time = np.arange(300.0) ** 3
    with pytest.raises(NoEstimateError, match="'x' is infinite or too large"):
        cox(time, np.ones(300), time)


def test_matched_pairs_have_a_closed_form():
    # The treated patient fails first in 400 pairs, and the control in 200.
    first = np.repeat([1, 0], [400, 200])
    arm, pair = np.column_stack([first, 1 - first]).ravel(), np.repeat(np.arange(600), 2)
    model = cox(np.resize([1, 2], 1200), np.ones(1200), arm, strata=pair)
    assert (model.coefficients[0], model.se[0] ** 2) == pytest.approx((math.log(2), 1 / 400 + 1 / 200))
    assert model.strata == 600


def test_origin_and_unit_of_a_covariate_do_not_matter():
    plain, moved = cox(TIME, EVENT, ARM), cox(TIME, EVENT, 1e-9 * (np.array(ARM) + 1e6))
    assert moved.coefficients * 1e-9 == pytest.approx(plain.coefficients, rel=1e-8)
    assert moved.to_frame()["p_value"][0] == pytest.approx(plain.to_frame()["p_value"][0], rel=1e-8)


def test_terms_are_named():
    assert cox(TIME, EVENT, np.column_stack([ARM, [3, 1, 1, 2, 5, 2]])).terms == ("x1", "x2")
    model = cox(
        TIME, EVENT, pd.Series(pd.Categorical.from_codes(ARM, ["placebo", "drug", "unused"]), name="arm")
    )
    assert model.to_dict()["terms"] == ["arm: drug"]
    assert model.to_frame()["hazard_ratio"][0] == pytest.approx(math.exp(EFRON))
    assert "Efron" in repr(model)


@pytest.mark.parametrize(
    ("covariates", "strata", "message"),
    [
        (
            {"arm": ARM, "twice": 2 * np.array(ARM), "age": [3, 1, 1, 2, 5, 2]},
            None,
            "of 'arm', 'twice' cannot",
        ),
        ({"arm": ARM, "site": ["a"] * 6}, None, "'site: a' cannot be estimated"),
        (ARM, {"arm": ARM, "site": ["a"] * 6}, "'x' cannot be estimated"),
        ({"arm": ARM, "rare": [0, 0, 0, 0, 1, 0]}, None, "of 'rare' has no finite estimate"),
        (ARM[1:], None, "time has 6, covariates has 5"),
        (ARM, [1, 2], "strata has 2"),
        ([None, *ARM[1:]], None, "covariates is missing at position 0"),
        (3, None, "a row for each patient"),
    ],
)
def test_refusals(covariates, strata, message):
    with pytest.raises(InputError, match=message):
        cox(TIME, EVENT, covariates, strata=strata)


def test_numbers_held_as_text_are_not_fitted_as_hundreds_of_categories():
    with pytest.raises(InputError, match="300 categories"):
        cox(np.arange(300), np.ones(300), np.arange(300).astype(str))


def test_a_covariate_far_from_0_in_each_stratum_costs_no_digits():
    draw = np.random.default_rng(0)
    time, x, strata = draw.exponential(size=60), draw.integers(0, 9, 60), np.arange(60) % 3
    near, far = (cox(time, [1] * 60, x + shift * strata, strata=strata).to_frame() for shift in (0, 2.0**30))
    assert far[["coefficient", "se"]].to_numpy() == pytest.approx(
        near[["coefficient", "se"]].to_numpy(), rel=1e-10
    )
