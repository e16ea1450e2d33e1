"""What makes a lattice precise. Its figures are checked in the validation registry."""

import numpy as np
import pytest

from pymrct.inference._all_benefit import all_benefit
from pymrct.inference._criteria import Criteria
from pymrct.inference._integrals import (
    Estimates,
    _axes,
    _heterogeneity,
    if_ineffective,
    integral,
    point_count,
)
from pymrct.inference._procedure import Procedure
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import ESTIMATORS, GivenTau2
from pymrct.inference._tests import TESTS

PROCEDURE = Procedure(
    SuccessRule(0.025), Criteria(0.5), ESTIMATORS["dersimonian_laird"], TESTS["hartung_knapp"]
)
VARIANCE = np.array([0.02, 0.1, 0.3, 2.0])


def estimates(variance):
    return Estimates(variance, np.zeros_like(variance), np.ones_like(variance))


def test_the_axes_come_in_the_order_of_their_part_in_cochrans_q():
    axes = _axes(VARIANCE + 0.5, _heterogeneity(VARIANCE))
    residuals = axes - np.average(axes, axis=0, weights=1 / VARIANCE)
    parts = residuals.T / VARIANCE @ residuals
    assert parts == pytest.approx(np.diag(np.sort(parts.diagonal())[::-1]), abs=1e-12)


def test_the_t_test_of_equal_regions_has_its_level_almost_exactly():
    fits = integral(PROCEDURE, estimates(np.ones((1, 10))), 0.5, "plot")
    assert fits.success(0.0, PROCEDURE.critical(10)) == pytest.approx(0.025, abs=1e-5)


def test_mirror_images_make_either_sign_equally_likely():
    fits = integral(PROCEDURE, estimates(VARIANCE[None]), 0.5, "plot")
    assert fits.success(0.0, 0.0) == pytest.approx(0.5, abs=1e-14)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("region", [0, 5, 11])
def test_an_ineffective_regions_own_residual_is_covered_best(region, unit):
    share, criteria = np.arange(1, 13) / 78, Criteria(0.5)
    known = Procedure(SuccessRule(0.025), criteria, GivenTau2(0.0))
    found = if_ineffective(known, estimates(unit**2 / share[None]), 0.0, 3 * unit, 2.0, region)
    overall = 3 * (1 - share[region])
    assert found.raw == pytest.approx(
        criteria.probability(1 / share[region] - 1, 2.0, overall, -overall), abs=1e-6
    )


def test_more_dimensions_get_more_points_as_far_as_precision_is_promised():
    def points(looks, regions):
        return point_count(estimates(np.ones((looks, regions))), "consistency")

    assert points(1, 5) < points(1, 6) < points(1, 8) == points(1, 10)
    assert points(1, 2) < points(2, 2) == points(2, 10) == points(5, 10)
    assert points(2, 11) == points(1, 11) < points(1, 2)


def test_a_stop_that_is_out_of_reach_has_no_consistency():
    assert all_benefit(np.array([[0.5, 0.5]]), np.ones(2), [(50, np.inf)]) == 0
