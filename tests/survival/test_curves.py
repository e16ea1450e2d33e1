import numpy as np
import pytest
from scipy import stats

import pymrct as mrct

TIMES = np.array([0, 1, 5, 12.5, 40])


def test_survival_functions():
    assert mrct.Exponential(0.1).survival(TIMES) == pytest.approx(stats.expon(scale=10).sf(TIMES))
    assert mrct.Weibull(0.7, 9).survival(TIMES) == pytest.approx(stats.weibull_min(0.7, scale=9).sf(TIMES))
    pieces = mrct.PiecewiseExponential([0.2, 0, 0.1], [5, 10])
    assert pieces.cumulative_hazard(TIMES) == pytest.approx([0, 0.2, 1, 1.25, 4])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mrct.Exponential(0), "hazard must be above 0"),
        (lambda: mrct.Exponential([0.1, 0.2]), "must be a number"),
        (lambda: mrct.Weibull(5000, 1.5), "not swapped"),
        (lambda: mrct.PiecewiseExponential([0.1, 0.2], [5, 10]), "2 hazards need 1 breaks"),
        (lambda: mrct.PiecewiseExponential([0.1, 0.2, 0.3], [10, 5]), "must increase"),
        (lambda: mrct.PiecewiseExponential({"Japan": 0.1}, []), "hazards and breaks for each"),
        (lambda: mrct.UniformCensoring(10, 5), "Swap them"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(mrct.InputError, match=message):
        build()


def test_a_curve_is_the_same_by_its_median_or_its_hazard():
    assert mrct.Exponential(median=8) == mrct.Exponential(np.log(2) / 8)
