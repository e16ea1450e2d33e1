"""Inputs that protocols state as small tables: enrolment by period, dropout by a date, a delayed effect."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pymrct import _checks
from pymrct._regional import Check, checked, describe
from pymrct.errors import InputError, _within


def check_steps(steps: Any, levels: str, check: Check) -> None:
    """Check a frozen dataclass whose field ``levels`` changes at its ``breaks``."""
    for name, each in ((levels, check), ("breaks", _checks.positive)):
        values = checked(name, getattr(steps, name), each)
        if isinstance(values, dict):
            raise InputError(
                f"{name} is a list over time. For regions that differ, give {levels} and breaks for each.",
                field=name,
            )
        object.__setattr__(steps, name, values if isinstance(values, tuple) else (values,))
    count = len(getattr(steps, levels))
    if count != len(steps.breaks) + 1:
        raise InputError(
            f"{count} {levels} need {max(count - 1, 0)} breaks between them, but breaks has "
            f"{len(steps.breaks)}. List only the times at which the {levels.removesuffix('s')} changes.",
            field="breaks",
        )
    if any(later <= earlier for earlier, later in pairwise(steps.breaks)):
        raise InputError(
            f"breaks must increase, but are {describe(steps.breaks)}. Put them in order.", field="breaks"
        )


def by_period(levels: Sequence[float], breaks: Sequence[float]) -> str:
    """``1 until 4, then 0.6``."""
    early = [f"{level:g} until {time:g}" for level, time in zip(levels, breaks, strict=False)]
    return ", then ".join([*early, f"{levels[-1]:g}"])


@dataclass(frozen=True)
class Enrolment:
    """Enrolment whose pace changes in steps.

    Parameters
    ----------
    rates
        The pace in each period. Only their proportions matter, as the design sets the number of patients.
    breaks
        The times at which it changes, counted from the region's own start.
    """

    rates: Sequence[float]
    breaks: Sequence[float] = ()

    def __post_init__(self) -> None:
        check_steps(self, "rates", _checks.non_negative)

    def __str__(self) -> str:
        return by_period(self.rates, self.breaks)


@dataclass(frozen=True)
class Dropout:
    """Loss to follow-up at a constant hazard, stated as a share.

    Parameters
    ----------
    share
        The share of patients who would be lost, if nothing else ended their follow-up.
    by
        The time since randomisation by which they are.
    """

    share: float
    by: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "share", _checks.lost_share("share", self.share))
        object.__setattr__(self, "by", _checks.positive("by", self.by))

    def __float__(self) -> float:
        """The hazard."""
        return -math.log1p(-self.share) / self.by

    def __str__(self) -> str:
        return f"{100 * self.share:g}% by {self.by:g}"


@dataclass(frozen=True)
class PiecewiseRatio:
    """A hazard ratio that changes in steps, such as a delayed effect.

    Parameters
    ----------
    ratios
        The hazard ratio in each period.
    breaks
        The times since randomisation at which it changes.
    """

    ratios: Sequence[float]
    breaks: Sequence[float]

    def __post_init__(self) -> None:
        check_steps(self, "ratios", _checks.positive)

    def __str__(self) -> str:
        return by_period(self.ratios, self.breaks)


def _is_table(kind: type, value: Any) -> bool:
    """Whether a mapping's keys are the fields of ``kind``, and not the names of regions."""
    if not isinstance(value, Mapping) or not value:
        return False
    names, keys = [field.name for field in dataclasses.fields(kind)], [str(key).casefold() for key in value]
    return names[0] in keys or (
        any(name in keys for name in names)
        and all(key in names or _checks.suggestion(key, names) for key in keys)
    )


def _build(kind: type, name: str, table: Mapping[Any, Any]) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind)}
    keys = {str(key).casefold(): value for key, value in table.items()}
    with _within(name.partition("[")[0], opening=f"In {name}, "):
        for key in keys:
            if key not in fields:
                hint = _checks.suggestion(key, fields)
                raise InputError(f"{key!r} is unknown.{hint} The keys are {' and '.join(fields)}.", field=key)
        for key, field in fields.items():
            if key not in keys and field.default is dataclasses.MISSING:
                raise InputError(f"{key} is missing. Give {' and '.join(fields)}.", field=key)
        return kind(**keys)


def stated(name: str, value: Any, kind: type, otherwise: Check | None = None) -> Any:
    """A table of the fields of ``kind``, or what ``otherwise`` checks: for all regions or by region."""

    def one(name: str, value: Any) -> Any:
        if isinstance(value, kind):
            return value
        if isinstance(value, Mapping):
            return _build(kind, name, value)
        if otherwise is None:
            keys = " and ".join(field.name for field in dataclasses.fields(kind))
            raise InputError(
                f"{name} is {value!r}, but must be a table of {keys}, or such a table for each region.",
                field=name,
            )
        return otherwise(name, value)

    return one(name, value) if _is_table(kind, value) else checked(name, value, one)
