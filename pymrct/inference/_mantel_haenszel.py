"""Mantel–Haenszel estimates of a common effect, with their variances.

Counts have the strata on the last axis but one, and control and then treatment on the last. Axes before those
hold separate trials. A stratum that lacks an arm adds nothing. Where there is no estimate, it is not finite.
"""

from typing import Any

import numpy as np

from pymrct.inference._tests import Overall


def _cells(responders: Any, patients: Any) -> tuple[Any, ...]:
    """Responders and patients under treatment, the same under control, and a divisor for each stratum."""
    (x0, x1), (n0, n1) = (np.moveaxis(np.asarray(one, np.float64), -1, 0) for one in (responders, patients))
    return x1, n1, x0, n0, np.maximum(n0 + n1, 1)


@np.errstate(divide="ignore", invalid="ignore")
def common_risk_difference(responders: Any, patients: Any) -> Overall:
    """With the variance of Sato (Biometrics 1989; 45: 1323), which holds for sparse strata too."""
    x1, n1, x0, n0, n = _cells(responders, patients)
    weight = (n1 * n0 / n).sum(axis=-1)
    estimate = ((x1 * n0 - x0 * n1) / n).sum(axis=-1) / weight
    p = ((n1 * n1 * x0 - n0 * n0 * x1 + n1 * n0 * (n0 - n1) / 2) / n**2).sum(axis=-1)
    q = ((x1 * (n0 - x0) + x0 * (n1 - x1)) / (2 * n)).sum(axis=-1)
    return Overall(estimate, _unless_rounding(estimate * p + q, q) / weight**2)


def _unless_rounding(difference: Any, size: Any) -> Any:
    """0 where terms of this size have cancelled."""
    return np.where(difference > 1e-12 * size, difference, 0.0)


@np.errstate(divide="ignore", invalid="ignore")
def common_risk_ratio(responders: Any, patients: Any) -> Overall:
    """Its logarithm, with the variance of Greenland and Robins (Biometrics 1985; 41: 55)."""
    x1, n1, x0, n0, n = _cells(responders, patients)
    r, s = (x1 * n0 / n).sum(axis=-1), (x0 * n1 / n).sum(axis=-1)
    spread = ((x1 * n1 * (n0 - x0) + x0 * n0 * (n1 - x1)) / n**2).sum(axis=-1)
    return Overall(np.log(r / s), spread / (r * s))


@np.errstate(divide="ignore", invalid="ignore")
def common_odds_ratio(responders: Any, patients: Any) -> Overall:
    """Its logarithm, with the variance of Robins, Breslow and Greenland (Biometrics 1986; 42: 311)."""
    x1, n1, x0, n0, n = _cells(responders, patients)
    r, s, p = x1 * (n0 - x0) / n, x0 * (n1 - x1) / n, (x1 + n0 - x0) / n
    r_sum, s_sum = r.sum(axis=-1), s.sum(axis=-1)
    shares = r / r_sum[..., None] + s / s_sum[..., None]
    variance = ((p * shares).sum(axis=-1) / r_sum + ((1 - p) * shares).sum(axis=-1) / s_sum) / 2
    return Overall(np.log(r_sum / s_sum), variance)
