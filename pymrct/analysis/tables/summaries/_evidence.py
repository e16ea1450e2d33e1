"""Whether an effect and its precision agree with the test statistics and the p-values beside them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._numerics.normal import critical_value
from pymrct.analysis.tables.summaries import _cells
from pymrct.analysis.tables.summaries._cells import Rounded
from pymrct.analysis.tables.summaries._table import Table

_FEWEST_DF = 4


class Slack(NamedTuple):
    """How far two z statistics may be apart, beyond rounding."""

    absolute: float
    relative: float

    def exceeded(self, one: Rounded, other: Rounded) -> BoolArray:
        return np.asarray(one.gap(other) > self.absolute + self.relative * np.maximum(one.low, other.low))


SAME_TEST = Slack(0.01, 0.01)
OTHER_TEST = Slack(0.75, 0.2)
"""A log-rank, exact or likelihood-ratio test of the same model."""
OTHER_MODEL = Slack(1.5, 0.1)
"""A test without the strong covariates that the estimate is adjusted for."""


def se_of_limits(table: Table, logged: bool, level: float = 0.95) -> Rounded:
    """The standard error that the width of a Wald interval implies."""
    lower, upper = (limit.log() if logged else limit for limit in table.limits)
    width = Rounded(upper.value - lower.value, np.maximum(upper.low - lower.high, 0), upper.high - lower.low)
    return width.times(0.5 / critical_value((1 - level) / 2))


def z_of(effect: Rounded, se: Rounded) -> Rounded:
    """The size of Wald's statistic."""
    size = effect.size()
    return Rounded(size.value / se.value, size.low / se.high, size.high / np.maximum(se.low, 0))


def _from_p(p: Rounded, sides: int, df: FloatArray | None) -> Rounded:
    """The size of the statistic, which with ``df`` may be anything from z to t."""
    z = Rounded(*(-special.ndtri(x / sides) for x in (p.value, p.high, p.low))).size()
    if df is None:
        return z
    tail = np.minimum(p.low / sides, 1 - p.high / sides)
    return z._replace(high=np.where(tail > 0, np.maximum(z.high, -special.stdtrit(df, tail)), np.inf))


def reported_tests(table: Table, may_be_t: bool = False) -> Iterator[tuple[str, list[Rounded]]]:
    """Each column of tests, with the sizes of z that it may stand for."""
    if table.has("statistic") and np.isfinite((statistic := table.printed("statistic")).value).any():
        yield table.header("statistic"), [statistic.size(), statistic.size().root()]
    if table.has("p"):
        p = _cells.p_values(table.roles["p"][0])
        given = p.value[np.isfinite(p.value)]
        # One p-value for all the regions is that of their interaction.
        if given.size > 1 and (np.ptp(given) > 0 or not p.low.any()):
            df = np.fmin(np.fmin(table.peek("df"), table.total("n") - 2), _FEWEST_DF) if may_be_t else None
            yield table.header("p"), [_from_p(p, sides, df) for sides in (2, 1)]


def misfits(table: Table, z: Rounded, slack: Slack, may_be_t: bool = False) -> dict[str, BoolArray]:
    """For each column of tests, the rows that disagree with ``z`` under its kindest reading."""
    return {
        header: min((slack.exceeded(z, one) for one in readings), key=np.count_nonzero)
        for header, readings in reported_tests(table, may_be_t)
    }


def agrees(table: Table, z: Rounded, slack: Slack, may_be_t: bool = False) -> bool:
    """Whether there are tests, and all of them bear ``z`` out."""
    found = misfits(table, z, slack, may_be_t)
    return bool(found) and bool(np.isfinite(z.value).any()) and not np.any(list(found.values()))


def off_centre(effect: Rounded, lower: Rounded, upper: Rounded) -> FloatArray:
    """How far each estimate is from the middle of its interval beyond rounding, in half-widths."""
    middle = Rounded(*((low + high) / 2 for low, high in zip(lower, upper, strict=True)))
    return np.asarray(2 * effect.gap(middle) / (upper.value - lower.value))
