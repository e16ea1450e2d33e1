import numpy as np
import pytest

from pymrct.analysis.doubly_robust._fits import logistic
from pymrct.regression._likelihood import Fit, Information, maximise
from pymrct.regression._terms import Terms, group_means

ARM = np.array([0.0, 1, 0, 1])
GROUP = np.array([0, 0, 1, 1])


def test_a_group_without_weight_has_the_mean_0():
    means = group_means(np.array([[1.0, 3, 5, 7]]), GROUP, np.array([0, 0, 0.1, 0.3]))
    assert means[0] == pytest.approx([0, 6.5])


@pytest.mark.parametrize("distance", [1, 3, 1e3, 1e5])
def test_the_maximum_is_found_where_plain_newton_steps_cycle_or_run_away(distance):
    def likelihood(predictor):
        gap = distance * ARM - predictor
        length = np.hypot(1, gap)
        return -length.sum(), gap / length, length**-3

    fit = maximise(likelihood, Terms(ARM[None], GROUP), Fit(0.0, np.zeros(4)))
    assert fit.effect == pytest.approx(distance)


def test_a_term_whose_patients_have_lost_their_weight_takes_no_information():
    terms = Terms(np.array([[0, 0, 0, 1, 1], [*ARM, 1]]), np.zeros(5, int))
    information = Information(terms, np.array([2, 3, 5, 0, 0.0]))
    assert information.treatment_variance() == pytest.approx(1 / 3 + 1 / 7)


def test_a_saturated_logistic_model_gives_the_shares_to_the_last_digits():
    for responders in range(1, 20):
        label, group = np.arange(40) % 20 < np.repeat([responders, 10], 20), np.repeat([0, 1], 20)
        found = logistic(np.column_stack([np.ones(40), group]), label, np.ones(40, bool))
        assert found.values[0] == pytest.approx(responders / 20, rel=1e-13, abs=0)
