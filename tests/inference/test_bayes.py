import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import brentq
from scipy.special import ndtr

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


@pytest.mark.parametrize("tight", [3, 60])
def test_two_narrow_peaks_far_apart_both_count(tight):
    """Precise regions that agree speak for a tiny τ, and one far-off region for a large one."""
    agreeing = 1e-3 * np.sin(np.arange(tight) ** 2)
    variance, tau = np.array([1e-6] * tight + [1.0]), np.geomspace(1e-12, 1e3, 20_001)

    def density(far):
        estimate = np.append(agreeing, far)
        weight = 1 / (variance + tau[:, None] ** 2)
        mean = weight @ estimate / weight.sum(1)
        squares = (weight * (estimate - mean[:, None]) ** 2).sum(1) + (tau / 50) ** 2
        logs = (np.log(weight).sum(1) - np.log(weight.sum(1)) - squares) / 2 + np.log(tau)
        return np.exp(logs - logs.max()), mean, weight.sum(1)

    far = brentq(lambda far: np.average(tau > 0.1, weights=density(far)[0]) - 0.3, 1, 40, xtol=1e-3)
    mass, mean, precision = density(far)
    found = posterior(np.append(agreeing, far), variance, 50, Criteria(0.5, 0.0), 0.025)
    below = ndtr((np.sort(found.overall)[:, None] - mean) * np.sqrt(precision)) @ mass / mass.sum()
    assert below == pytest.approx([0.025, 0.5, 0.975], abs=1e-8)
