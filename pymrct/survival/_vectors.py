"""Checks on the vectors that estimators take, and the rule by which times count as tied."""

from collections.abc import Sized

import numpy as np
from numpy.typing import ArrayLike

from pymrct._checks import abridged
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.errors import InputError, _warn

_TIE_TOLERANCE = float(np.sqrt(np.finfo(np.float64).eps))


def refuse_where(faulty: BoolArray, name: str, fault: str, remedy: str) -> None:
    """Raise, with the positions, if anything is faulty."""
    if faulty.any():
        positions = abridged(np.flatnonzero(faulty).tolist())
        raise InputError(f"{name} is {fault} at position {positions} (counting from 0). {remedy}", field=name)


def vector(name: str, values: ArrayLike) -> FloatArray:
    """At least one number, all finite."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "cmM":
            raise TypeError
        array = given.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must hold numbers only, with no text, dates or missing values.", field=name
        ) from None
    if array.ndim != 1 or not array.size:
        raise InputError(
            f"{name} must hold one value per patient, but has the shape {array.shape}.", field=name
        )
    refuse_where(~np.isfinite(array), name, "missing or infinite", "Complete or remove those patients.")
    return array


def non_negative(name: str, values: ArrayLike) -> FloatArray:
    """Numbers that are 0 or more."""
    array = vector(name, values)
    refuse_where(array < 0, name, "negative", "It must be 0 or more.")
    return array


def indicator(name: str, values: ArrayLike, meaning: str) -> BoolArray:
    """Values that are 0 or 1, or False or True."""
    array = vector(name, values)
    refuse_where((array != 0) & (array != 1), name, "neither 0 nor 1", f"Use {meaning}.")
    return np.asarray(array == 1)


def same_length(**vectors: Sized) -> None:
    """Raise unless all have one length."""
    if len(set(map(len, vectors.values()))) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in vectors.items())
        raise InputError(f"Each argument needs one value per patient, but {lengths}.")


def follow_up(time: ArrayLike, event: ArrayLike, event_name: str = "event") -> tuple[FloatArray, BoolArray]:
    """Right-censored times."""
    times = non_negative("time", time)
    events = indicator(event_name, event, "1 for an event and 0 for censoring")
    if str(getattr(event, "name", "")).casefold() == "cnsr" and np.asarray(event).dtype != np.bool_:
        _warn(f"1 in {event_name} is an event, but in ADaM's CNSR it is censoring. Pass CNSR == 0.")
    same_length(**{"time": times, event_name: events})
    return times, events


def two_arms(name: str, treated: ArrayLike, **others: Sized) -> BoolArray:
    """An indicator of the treatment arm, with patients in both arms."""
    arms = indicator(name, treated, "1 for treatment and 0 for control")
    same_length(**others, **{name: arms})
    if arms.all() or not arms.any():
        raise InputError(
            f"{name} is {int(arms[0])} for every patient. A comparison needs both arms.", field=name
        )
    return arms


def new_time(ascending: FloatArray) -> BoolArray:
    """Which of the sorted times are not tied with the one before.

    As in R's survival package, neighbours are tied when they differ by at most 1.5e-8, or by that share of
    the mean distinct time. Thus 0.1 + 0.2 is tied with 0.3.
    """
    gaps = np.diff(ascending, prepend=-np.inf)
    return np.asarray(gaps / max(1.0, float(ascending[gaps > 0].mean())) > _TIE_TOLERANCE)
