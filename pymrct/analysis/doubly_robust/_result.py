"""A region's doubly robust effect."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from pymrct._result import ByRegion, Result
from pymrct.analysis.doubly_robust._estimator import VarianceRatio


@dataclass(frozen=True)
class Estimate:
    """The target's effect from one set of regions. It is NaN where those regions do not determine it."""

    patients: int
    estimate: float
    se: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Source:
    """One of the other regions. A p-value is NaN where no test was made."""

    patients: int
    p_treatment: float
    p_control: float
    used: bool


@dataclass(frozen=True, repr=False)
class RegionalEffect(Estimate, Result):
    """The result of :func:`regional_effect_dr`: treatment minus control in the target region.

    ``estimate``, ``se``, ``lower`` and ``upper`` rest on the ``patients`` of the target and of the regions in
    ``borrowed_from``. For comparison, ``all_regions`` and ``target_only`` have the same five fields.
    ``sources`` has ``patients``, ``p_treatment``, ``p_control`` and ``used`` for each other region.
    """

    _wording = "doubly_robust"

    all_regions: Estimate
    target_only: Estimate
    sources: ByRegion[Source]
    target: str
    screening_level: float | None
    ratio: float | None
    variance_ratio: VarianceRatio
    alpha: float
    settings: Mapping[str, Any]
    notes: tuple[str, ...]

    __repr__ = Result.__repr__

    @property
    def borrowed_from(self) -> tuple[str, ...]:
        """The other regions that the estimate uses."""
        return tuple(region for region, source in self.sources.items() if source.used)

    def to_frame(self) -> pd.DataFrame:
        """A row for each analysis: after screening (if any), from all regions, and from the target alone."""
        fields = list(vars(self.all_regions))
        rows = [[name, *(getattr(found, field) for field in fields)] for name, found in self._analyses()]
        return pd.DataFrame(rows, columns=["analysis", *fields])

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {"sources": pd.DataFrame(self._source_rows())}

    def _source_rows(self) -> list[dict[str, Any]]:
        return [{"region": region, **asdict(source)} for region, source in self.sources.items()]

    def _fields(self) -> dict[str, Any]:
        return vars(self) | {"sources": self._source_rows(), "borrowed_from": self.borrowed_from}

    def _analyses(self) -> Iterator[tuple[str, Estimate]]:
        if self.screening_level is not None:
            yield "After screening", self
        yield "All regions", self.all_regions
        yield "Target only", self.target_only
