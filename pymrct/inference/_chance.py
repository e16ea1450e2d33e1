"""Whether regions differ by more than chance allows."""

import numpy as np
from scipy import special

from pymrct._numerics.arrays import FloatArray


def gail_simon(estimate: FloatArray, variance: FloatArray) -> tuple[float, float]:
    """Gail and Simon's (1985) Q and p-value, against all the true effects having one sign.

    Q is the smaller of the sums of z² over the positive and the negative estimates. At the least favourable
    null it is χ² on a binomial(R − 1, ½) number of degrees of freedom.
    """
    squares, trials = estimate**2 / variance, estimate.size - 1
    q = min(squares[estimate > 0].sum(), squares[estimate < 0].sum())
    df = np.arange(1, estimate.size)
    return float(q), float((special.binom(trials, df) / 2.0**trials) @ special.chdtrc(df, q))


def reversal_chances(common: float, variance: FloatArray) -> tuple[float, float]:
    """If every region has the effect ``common``: P(some estimate has the other sign), and how many do."""
    z = abs(common) / np.sqrt(variance)
    return float(-np.expm1(special.log_ndtr(z).sum())), float(special.ndtr(-z).sum())


def others(values: FloatArray) -> FloatArray:
    """A row for each region, with the values of all the other regions."""
    count = values.size
    return np.broadcast_to(values, (count, count))[~np.eye(count, dtype=bool)].reshape(count, count - 1)
