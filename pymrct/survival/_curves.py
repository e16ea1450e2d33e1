"""Survival curves that a design can assume."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._regional import describe
from pymrct._signatures import shown_as_required
from pymrct.errors import InputError
from pymrct.survival._stated import check_steps


class Curve(ABC):
    """The distribution of the time to an event in one arm of one region."""

    @abstractmethod
    def cumulative_hazard(self, time: ArrayLike) -> FloatArray:
        """Λ(t), for times of 0 or more."""

    def survival(self, time: ArrayLike) -> FloatArray:
        """S(t): the probability of having had no event by each time."""
        return np.exp(-self.cumulative_hazard(time))


@shown_as_required("hazard")
@dataclass(frozen=True)
class Exponential(Curve):
    """Survival with a constant hazard.

    Parameters
    ----------
    hazard
        Events per patient and unit of time.
    median
        The median time to the event, in place of ``hazard``, which is then ln 2 / median.
    """

    hazard: float = None  # type: ignore[assignment]
    _: KW_ONLY
    median: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.median is not None:
            object.__setattr__(self, "median", _checks.positive("median", self.median))
            if self.hazard not in (None, hazard := math.log(2) / self.median):
                raise InputError("The curve has both a hazard and a median. Keep one.", field="median")
            object.__setattr__(self, "hazard", hazard)
        elif self.hazard is None:
            raise InputError("An exponential curve needs a hazard or a median.", field="hazard")
        object.__setattr__(self, "hazard", _checks.positive("hazard", self.hazard))

    def cumulative_hazard(self, time: ArrayLike) -> FloatArray:
        return self.hazard * np.asarray(time, dtype=float)

    def _fields(self) -> dict[str, Any]:
        return {"type": "exponential", **vars(self)}

    def __str__(self) -> str:
        return f"exponential ({f'median {self.median:g}' if self.median else f'hazard {self.hazard:g}'})"


@dataclass(frozen=True)
class PiecewiseExponential(Curve):
    """Survival with a hazard that changes in steps.

    Parameters
    ----------
    hazards
        The hazard in each period.
    breaks
        The times at which it changes, which are one fewer.

    Examples
    --------
    >>> round(float(PiecewiseExponential([0.07, 0.03], breaks=[10]).survival(20)), 4)
    0.3679
    """

    hazards: Sequence[float]
    breaks: Sequence[float]

    def __post_init__(self) -> None:
        check_steps(self, "hazards", _checks.non_negative)

    def cumulative_hazard(self, time: ArrayLike) -> FloatArray:
        edges = np.array([0, *self.breaks, np.inf])
        exposure = np.clip(np.asarray(time, dtype=float)[..., None] - edges[:-1], 0, np.diff(edges))
        return np.asarray(exposure @ np.array(self.hazards))

    def _fields(self) -> dict[str, Any]:
        return {"type": "piecewise_exponential", **vars(self)}

    def __str__(self) -> str:
        return f"piecewise exponential (hazards {describe(self.hazards)}; breaks {describe(self.breaks)})"


@dataclass(frozen=True)
class Weibull(Curve):
    """S(t) = exp(−(t / ``scale``) ^ ``shape``), as in R's ``pweibull``.

    Parameters
    ----------
    shape
        Above 1 the hazard rises with time, and below 1 it falls.
    scale
        The time by which 63% have had the event.
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        for name in ("shape", "scale"):
            object.__setattr__(self, name, _checks.positive(name, getattr(self, name)))
        if not 0.01 <= self.shape <= 1000:
            raise InputError(
                f"shape must lie between 0.01 and 1000, but is {self.shape:g}. "
                "Check that shape and scale are not swapped.",
                field="shape",
            )

    def cumulative_hazard(self, time: ArrayLike) -> FloatArray:
        with np.errstate(over="ignore"):
            return (np.asarray(time, dtype=float) / self.scale) ** self.shape

    def _fields(self) -> dict[str, Any]:
        return {"type": "weibull", **vars(self)}

    def __str__(self) -> str:
        return f"Weibull (shape {self.shape:g}, scale {self.scale:g})"


def median_of(curve: Any) -> float:
    """The time by which half have had the event, which is infinite if they never do."""
    left = math.log(2)
    if isinstance(curve, Weibull):
        return float(curve.scale * left ** (1 / curve.shape))
    if isinstance(curve, Exponential):
        return curve.median or left / curve.hazard
    for hazard, (start, stop) in zip(curve.hazards, pairwise([0, *curve.breaks, math.inf]), strict=True):
        if hazard and left <= hazard * (stop - start):
            return float(start + left / hazard)
        left -= hazard and hazard * (stop - start)
    return math.inf


def check_curve(name: str, value: Any) -> Curve:
    """One of the curves above."""
    if not isinstance(value, (Exponential, PiecewiseExponential, Weibull)):
        raise InputError(
            f"{name} must be an Exponential, PiecewiseExponential or Weibull curve, but is {value!r}.",
            field=name,
        )
    return value
