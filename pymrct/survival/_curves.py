"""Survival curves that a design can assume."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._regional import describe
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


@dataclass(frozen=True)
class Exponential(Curve):
    """Survival with a constant hazard.

    Parameters
    ----------
    hazard
        Events per patient and unit of time. A median m is a hazard of ln 2 / m.
    """

    hazard: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "hazard", _checks.positive("hazard", self.hazard))

    def cumulative_hazard(self, time: ArrayLike) -> FloatArray:
        return self.hazard * np.asarray(time, dtype=float)

    def _fields(self) -> dict[str, Any]:
        return {"type": "exponential", **vars(self)}

    def __str__(self) -> str:
        return f"exponential (hazard {self.hazard:g})"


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


def check_curve(name: str, value: Any) -> Curve:
    """One of the curves above."""
    if not isinstance(value, (Exponential, PiecewiseExponential, Weibull)):
        raise InputError(
            f"{name} must be an Exponential, PiecewiseExponential or Weibull curve, but is {value!r}.",
            field=name,
        )
    return value
