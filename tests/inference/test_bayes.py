import numpy as np
import pytest
from scipy.integrate import simpson

from pymrct.inference._bayes import posterior
from pymrct.inference._criteria import Criteria


@pytest.mark.parametrize(
    ("regions", "spread", "prior"), [(2, 0.1, 0.01), (3, 9, 0.1), (200, 1, 5), (200, 3, 0.1)]
)
@pytest.mark.parametrize("tail", [0.025, 1e-9])
def test_the_limits_of_tau_cut_off_their_tails(regions, spread, prior, tail):
    """With variances of 1, τ's posterior depends on the sum of squares alone. Roots are sought to 1e-11."""
    estimate = spread * np.sin(np.arange(regions) ** 2)
    limits = np.sort(posterior(estimate, np.ones(regions), prior, Criteria(0.5, 0.0), tail).tau)
    edges = np.array([0, *limits, 3 * limits[-1]])
    tau = np.linspace(edges[:-1], edges[1:], 4001).T
    deviance = (regions - 1) * np.log1p(tau**2) + regions * estimate.var() / (1 + tau**2) + (tau / prior) ** 2
    mass = simpson(np.exp((deviance.min() - deviance) / 2), x=tau)
    assert mass / mass.sum() == pytest.approx([tail, 0.5 - tail, 0.5 - tail, tail], rel=1e-7, abs=2e-11)
