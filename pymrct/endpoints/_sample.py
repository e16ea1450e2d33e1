"""What an endpoint's estimator takes and gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    import pandas as pd


class Column(Enum):
    """What a column of patient data holds."""

    MEASUREMENT = auto()
    RESPONSE = auto()
    COUNT = auto()
    EXPOSURE = auto()
    TIME = auto()
    EVENT = auto()


@dataclass(frozen=True)
class Sample:
    """Complete, valid patients. ``values`` holds the endpoint's columns by their arguments' names."""

    treated: BoolArray
    values: Mapping[str, FloatArray]
    covariates: pd.DataFrame
    strata: pd.DataFrame
    region: str = ""

    @property
    def is_adjusted(self) -> bool:
        """Whether there are covariates or strata."""
        return bool(self.covariates.shape[1] or self.strata.shape[1])

    @property
    def has_both_arms(self) -> bool:
        return bool(self.treated.any() and not self.treated.all())

    def stratified(self, region: IntArray) -> Sample:
        """With each patient's region, by its number, as the first of the strata."""
        import pandas as pd

        strata = self.strata.copy()
        labels = pd.Categorical.from_codes(region, pd.RangeIndex(region.max() + 1))
        strata.insert(0, "region", pd.Series(labels, strata.index), allow_duplicates=True)
        return replace(self, strata=strata)

    def part(self, rows: IntArray, region: str) -> Sample:
        """The patients at these places."""
        values = {name: column[rows] for name, column in self.values.items()}
        return Sample(self.treated[rows], values, self.covariates.iloc[rows], self.strata.iloc[rows], region)


class Estimate(NamedTuple):
    """Treatment against control, as a difference or a log ratio."""

    effect: float
    se: float
    method: str
    """Completes "The treatment effect was estimated as"."""
    df: int | None = None
    """Those of its t distribution, if it has one."""


ADJUSTMENTS = ("covariates", "categorical", "strata")
"""The options that every endpoint's models take."""


def chosen(name: str, given: Mapping[str, Any], choices: Mapping[str, str]) -> dict[str, Any]:
    """An option with a fixed list of values, of which the first is the default."""
    return {name: _checks.choice(name, given.get(name, next(iter(choices))), choices)}
