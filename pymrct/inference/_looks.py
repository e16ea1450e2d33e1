"""Interim looks as a protocol states them, and the bounds that they give."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import exprel, ndtr, ndtri

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._options import option
from pymrct.errors import InfeasibleDesignError, InputError, _within
from pymrct.inference._path import spending_bounds
from pymrct.inference._success import Bounds

MOST_LOOKS = 20
_LEAST_BOUND = 0.5
"""An efficacy bound below this is a p-value or has the wrong sign."""
_USUAL_GAMMA = -4.0


class Spending(NamedTuple):
    """A function from alpha, the fractions of the information and γ to the alpha spent by then."""

    title: str
    spent: Callable[[float, FloatArray, Any], Any]


SPENDING = {
    "obrien_fleming": Spending(
        "Lan–DeMets O'Brien–Fleming", lambda alpha, t, _: 2 * ndtr(ndtri(alpha / 2) / np.sqrt(t))
    ),
    "pocock": Spending("Lan–DeMets Pocock", lambda alpha, t, _: alpha * np.log1p((math.e - 1) * t)),
    "hwang_shih_decani": Spending(
        "Hwang–Shih–DeCani", lambda alpha, t, gamma: alpha * t * exprel(-gamma * t) / exprel(-gamma)
    ),
}


def _listed(name: str, value: Any, check: Callable[[str, Any], float]) -> tuple[float, ...]:
    several = isinstance(value, (list, tuple)) or getattr(value, "ndim", False)
    return tuple(check(name, item) for item in (value if several else [value]))


def _bound(never: float) -> Callable[[str, Any], float]:
    def check(name: str, value: Any) -> float:
        is_absent = value is None or (isinstance(value, float) and value == never)
        return never if is_absent else _checks.number(name, value)

    return check


@dataclass(frozen=True)
class Looks:
    """Interim looks, at which the trial can stop for efficacy or for futility.

    Bounds are on the overall z statistic, signed so that larger is better. Alpha is spent by the fraction of
    the information, which under random effects is larger than the share of the patients or events.

    Parameters
    ----------
    at
        The interim looks, without the final analysis. They are shares of the final events in a trial with a
        :class:`Schedule`, and otherwise of each region's patients. ``"1/3"`` is accepted.
    efficacy
        The alpha-spending function: ``"obrien_fleming"`` or ``"pocock"`` (both of Lan and DeMets), or
        ``"hwang_shih_decani"``. Or z bounds, the final one included, with ``inf`` for a look without one.
    futility
        A z bound for each interim look, or ``-inf`` for none. They do not bind: the efficacy bounds ignore
        them, while the power allows for them.
    gamma
        The parameter of Hwang–Shih–DeCani spending. The default, −4, is close to O'Brien–Fleming.

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.design_fixed_effects(mrct.Normal(1, sd=4), [0.2, 0.8], looks=mrct.Looks(at=[0.5]))
    >>> plan.n_total, [round(look.efficacy_bound, 4) for look in plan.by_look]
    (506, [2.9626, 1.9686])
    """

    at: Sequence[float | str] | float
    _: KW_ONLY
    efficacy: str | Sequence[float] = "obrien_fleming"
    futility: Sequence[float] | float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        at = _listed("at", self.at, _checks.share)
        object.__setattr__(self, "at", at)
        if not 0 < len(at) < MOST_LOOKS:
            raise InputError(f"at has {len(at)} interim looks. Give 1 to {MOST_LOOKS - 1}.", field="at")
        if any(earlier >= later for earlier, later in pairwise((*at, 1.0))):
            raise InputError(
                f"at is {_shown(at)}, but must rise and stay below 1. Give each interim look as a share of "
                "the final events or patients, such as [0.5, 0.75], and leave out the final analysis.",
                field="at",
            )
        self._check_efficacy(len(at))
        if self.futility is not None:
            futility = _listed("futility", self.futility, _bound(-math.inf))
            object.__setattr__(self, "futility", futility)
            if len(futility) != len(at):
                raise InputError(
                    f"futility is {_shown(futility)}, but needs {len(at)}: a z bound for each interim look, "
                    "and none for the final analysis. Write -inf for a look without one.",
                    field="futility",
                )

    def _check_efficacy(self, interims: int) -> None:
        if isinstance(self.efficacy, str):
            _checks.choice("efficacy", self.efficacy, SPENDING)
        else:
            bounds = _listed("efficacy", self.efficacy, _bound(math.inf))
            object.__setattr__(self, "efficacy", bounds)
            if len(bounds) != interims + 1 or math.isinf(bounds[-1]):
                raise InputError(
                    f"efficacy is {_shown(bounds)}, but needs {interims + 1} z bounds: one for each interim "
                    "look, and a finite one for the final analysis.",
                    field="efficacy",
                )
            if min(bounds) < _LEAST_BOUND:
                raise InputError(
                    f"efficacy is {_shown(bounds)}, but takes z bounds such as 2.96, which are positive "
                    "whatever the direction of benefit. Convert a p-value to its upper normal quantile.",
                    field="efficacy",
                )
        if self.efficacy == "hwang_shih_decani":
            gamma = _USUAL_GAMMA if self.gamma is None else _checks.number("gamma", self.gamma)
            object.__setattr__(self, "gamma", gamma)
            if abs(gamma) > 40:
                raise InputError(f"gamma is {gamma:g}, but must lie between −40 and 40.", field="gamma")
        elif self.gamma is not None:
            raise InputError(
                f"gamma belongs to {option('efficacy', 'hwang_shih_decani')}. Choose that, or leave gamma "
                "out.",
                field="gamma",
            )


def _shown(values: Sequence[float]) -> str:
    return f"[{', '.join(f'{value:g}' for value in values)}]"


def check_looks(looks: Any) -> Looks | None:
    """The argument of a design."""
    if looks is not None and not isinstance(looks, Looks):
        raise InputError(f"looks is {looks!r}, but must be such as Looks(at=[0.5, 0.75]).", field="looks")
    return looks


def shares_of(looks: Looks) -> FloatArray:
    """Each look's share of the events or patients, the final one included."""
    return np.append(looks.at, 1.0)


@lru_cache(maxsize=64)
def bounds_at(looks: Looks, alpha: float, information: tuple[float, ...]) -> Bounds:
    """The bounds at these fractions of the information."""
    times, efficacy = np.array(information), cast(Any, looks.efficacy)
    if isinstance(efficacy, str):
        efficacy = spending_bounds(times, SPENDING[efficacy].spent(alpha, times, looks.gamma)).tolist()
    futility = cast(Any, looks.futility) or (-math.inf,) * (len(times) - 1)
    return Bounds(tuple(efficacy), (*map(min, futility, efficacy), efficacy[-1]))


@_within("looks")
def check_bounds(bounds: Bounds) -> None:
    """Refuse a look that no trial can pass."""
    for number, (efficacy, futility) in enumerate(list(zip(*bounds, strict=True))[:-1], start=1):
        if futility >= efficacy:
            raise InfeasibleDesignError(
                f"At look {number} the futility bound is not below the efficacy bound of {efficacy:.4g}, so "
                "every trial would stop there. Lower it: both are on the z scale.",
                field="futility",
            )
