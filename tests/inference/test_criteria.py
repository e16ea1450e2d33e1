import numpy as np
import pytest
from scipy.special import ndtr

from pymrct.inference._criteria import Criteria


@pytest.mark.parametrize("retention", [0.1, 0.5, 0.95])
def test_a_joint_probability_is_right_wherever_its_integrand_has_a_step(retention):
    draw = np.random.default_rng(0)
    overall, sd, noise = (
        draw.normal(size=500),
        10 ** draw.uniform(-1, 0.5, 500),
        10 ** draw.uniform(-9, 0, 500),
    )
    regional = overall + draw.normal(size=500) * 10 ** draw.uniform(-4, 0, 500)
    expected = ndtr((regional - retention * overall) / np.hypot((1 - retention) * sd, noise))
    assert Criteria(retention).joint(overall, sd, regional, 1.0, noise) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("bend", [0.0, -0.05, 0.05])
def test_rounding_takes_no_probability_outside_0_to_1(bend):
    excess, mean, lead = np.meshgrid(np.geomspace(1e-12, 1e6, 19), np.linspace(-3, 9, 25), [-9, 0, 9])
    found = Criteria(0.5, 0.0, bend).probability(excess, 1.96, mean, lead)
    assert found.min() >= 0
    assert found.max() == 1
