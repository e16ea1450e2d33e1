import numpy as np
import pytest

from pymrct import InputError
from pymrct.inference._tau2 import ESTIMATORS, tau2_source


@pytest.fixture(scope="module")
def trials():
    random = np.random.default_rng(1)
    variance = np.exp(random.normal(0, 3, (300, 5)))
    return random.standard_t(2, (300, 5)) * np.sqrt(variance), variance


@pytest.mark.parametrize("method", ESTIMATORS)
def test_a_trial_does_not_depend_on_those_beside_it(method, trials):
    y, v = trials
    together = ESTIMATORS[method].estimate(y.reshape(3, 100, 5), v.reshape(3, 100, 5)).ravel()
    assert together[:25].tolist() == [
        ESTIMATORS[method].estimate(*trial) for trial in zip(y[:25], v[:25], strict=True)
    ]


@pytest.mark.parametrize("method", ESTIMATORS)
def test_trials_without_an_estimate_give_nan(method):
    y = np.array([[0, 2], [np.nan, 1], [0, np.inf], [0, 1]])
    v = np.array([[1, 1], [1, 1], [1, 1], [0, 1.0]])
    assert np.isnan(ESTIMATORS[method].estimate(y, v)).tolist() == [False, True, True, True]
    assert np.isnan(ESTIMATORS[method].estimate(y[1:], v[1:])).all()


@pytest.mark.parametrize("method", ["dersimonian_laird", "reml", "paule_mandel"])
@pytest.mark.parametrize("difference", [0, 1, 1.5, 2, 1e6])
def test_two_equally_precise_regions_have_a_closed_form(method, difference):
    found = ESTIMATORS[method].estimate(np.array([0.0, difference]), np.ones(2))
    assert found == pytest.approx(max(difference**2 / 2 - 1, 0), rel=1e-12, abs=0)


@pytest.mark.parametrize("method", ["dersimonian_laird", "reml", "paule_mandel"])
def test_a_negative_moment_estimate_is_zero(method):
    assert ESTIMATORS[method].estimate(np.array([0.1, 0.12, 0.11]), np.array([0.04, 0.05, 0.06])) == 0


def test_no_point_of_a_fine_grid_beats_reml(trials):
    def deviance(y, v, tau2):
        w = 1 / (v + tau2[:, None])
        mean = (w * y).sum(1, keepdims=True) / w.sum(1, keepdims=True)
        return np.log(w.sum(1)) - np.log(w).sum(1) + (w * (y - mean) ** 2).sum(1)

    several_peaks, grid = 0, np.geomspace(1e-7, 1e9, 2000)
    for y, v, found in zip(*trials, ESTIMATORS["reml"].estimate(*trials), strict=True):
        on_grid = deviance(y, v, grid)
        assert deviance(y, v, np.array([found]))[0] <= on_grid.min() + 1e-9
        several_peaks += np.count_nonzero(np.diff(np.diff(on_grid) > 0)) > 1
    assert several_peaks > 5


def test_method_names():
    names = ["DL", "REML", "pm", "Paule–Mandel"]
    assert [tau2_source(name).name for name in names] == [
        "dersimonian_laird",
        "reml",
        "paule_mandel",
        "paule_mandel",
    ]
    with pytest.raises(InputError, match="Did you mean 'reml'"):
        tau2_source("RELM")


@np.errstate(over="ignore")
def test_reml_ends_where_the_spread_overflows():
    found = ESTIMATORS["reml"].estimate(np.array([[0, 1e200], [0, 2]]), np.ones((2, 2)))
    assert found[1] == pytest.approx(1)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_a_huge_common_effect_costs_no_digits(method):
    y, v = np.array([0, 3, -2, 7.0]), np.array([0.3, 1.1, 0.7, 2.9])
    assert ESTIMATORS[method].estimate(y + 2.0**50, v) == pytest.approx(
        ESTIMATORS[method].estimate(y, v), rel=1e-12
    )
