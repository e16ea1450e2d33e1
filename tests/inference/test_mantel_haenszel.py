import numpy as np

from pymrct.inference._mantel_haenszel import common_risk_difference


def test_the_variance_is_exactly_0_if_all_the_treated_respond_and_no_control_does():
    patients = np.random.default_rng(1).integers(1, 10**7, (200, 3, 2))
    found = common_risk_difference(patients * [0, 1], patients)
    assert (found.variance == 0).all()
