import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymrct._numerics import lattice
from pymrct._numerics.normal import nonzero, owen
from pymrct._numerics.quadrature import integrate_panels
from pymrct._numerics.rounding import round_up

LIMITS = st.just(0.0) | st.floats(-8, 8)


@settings(max_examples=40)
@given(LIMITS, LIMITS, st.floats(-0.999, 0.999))
def test_owens_form_against_placketts_integral(h, k, rho):
    def density(angle):
        return mpmath.exp(-(h * h + k * k - 2 * h * k * mpmath.sin(angle)) / (2 * mpmath.cos(angle) ** 2))

    with mpmath.workdps(25):
        h, k = mpmath.mpf(h), mpmath.mpf(k)
        expected = mpmath.ncdf(h) * mpmath.ncdf(k) + mpmath.quad(density, [0, mpmath.asin(rho)]) / (
            2 * mpmath.pi
        )
    x, y, spread = nonzero(float(h)), nonzero(float(k)), np.sqrt((1 - rho) * (1 + rho))
    found = owen(x, y, (y - rho * x) / (x * spread), (x - rho * y) / (y * spread))
    assert found == pytest.approx(float(expected), abs=1e-14)


def test_rounding_ignores_only_rounding_error():
    assert [round_up(x) for x in (1.1 * 100, 0.07 * 100, 110.0000001, 1e-9)] == [110, 7, 111, 1]


def test_an_integral_that_does_not_settle_is_not_a_number():
    def integrand(panels, x):
        return np.where(panels[:, None] == 0, np.sqrt(x), np.sin(1e9 * x) ** 2)

    _, noise = integrate_panels(integrand, np.zeros(2), np.ones(2), np.arange(2), 2)
    assert np.isnan(noise)
    assert integrate_panels(integrand, np.zeros(1), np.ones(1), np.arange(1), 1) == pytest.approx(
        2 / 3, rel=1e-11
    )


def test_rounding_error_does_not_choose_the_lattice(monkeypatch):
    chosen, exact, random = lattice._multipliers(2039, 6), np.fft.irfft, np.random.default_rng(0)
    monkeypatch.setattr(np.fft, "irfft", lambda *given: exact(*given) + random.normal(0, 1e-12, 2038))
    assert all(lattice._multipliers(2039, 6) == chosen for _ in range(10))


def test_shared_points_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        lattice.normal_points(2039, 2)[0, 0] = 0
