"""What every data set is reduced to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pymrct._numerics.arrays import FloatArray
from pymrct.analysis._scale import Scale
from pymrct.survival._kaplan_meier import KaplanMeier


@dataclass(frozen=True)
class Estimates:
    """A difference or log ratio (treatment against control) and its variance for each region."""

    scale: Scale
    regions: Sequence[str]
    effect: FloatArray
    variance: FloatArray
    method: str
    """Completes "The treatment effect in each region was"."""
    settings: Mapping[str, Any]
    """The columns and options that were used, whether given or found."""
    notes: Sequence[str]
    counts: Mapping[str, Sequence[int]] = field(default_factory=dict)
    curves: Mapping[str, Mapping[str, KaplanMeier]] = field(default_factory=dict)
