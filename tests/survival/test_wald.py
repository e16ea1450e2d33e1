import warnings

import numpy as np
import pytest

from pymrct.survival._wald import show_p, two_sided_p


def test_a_standard_error_of_0_gives_a_p_value_in_silence():
    with warnings.catch_warnings(action="error"):
        found = two_sided_p(np.array([1.0, 0.0]), np.zeros(2))
    assert found == pytest.approx([0, np.nan], nan_ok=True)


def test_a_small_p_value_is_not_shown_as_0():
    assert list(map(show_p, (9e-5, 1e-4, 0.5))) == ["<0.0001", "0.0001", "0.5000"]
