"""The plain arrays in which survival trials pass to and from the compiled kernels."""

from enum import IntEnum
from typing import NamedTuple

from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray


class Scaled(IntEnum):
    """The part of a treatment curve that is multiplied by a factor to give a region its drawn effect."""

    ALL_HAZARDS = 0
    LAST_HAZARD = 1
    SHAPE = 2


class Arms(NamedTuple):
    """A row per arm. Its cumulative hazard is piecewise linear in (t / ``scale``) ^ ``shape``."""

    hazards: FloatArray
    ends: FloatArray
    """Where each hazard's piece ends."""
    shape: FloatArray
    scale: FloatArray
    part: IntArray
    response: FloatArray
    """The power of the factor by which each piece's hazard is multiplied."""
    low: FloatArray
    high: FloatArray
    knots: FloatArray
    """Per arm, a row of planned follow-up times from ``low`` to ``high``, and one of the shares below."""
    dropout: FloatArray
    limit: FloatArray
    """The time after which nothing is recorded."""
    horizon: float
    """That of the RMST, or 0 for a Cox model."""
    stop_at_events: int
    """0 for a study that ends at a date."""
    log_rank: bool = False
    """Whether a region's estimate is the log-rank test's (O − E)/V, and not Cox's."""
    stratified: bool = False
    """Whether to fit one Cox model to all regions as well."""


class DrawnTrial(NamedTuple):
    """One trial. Each arm's part of ``time`` starts with its ``events`` event times, in order, and its part
    of ``censored`` with its ``losses`` censoring times. Its other patients are censored at its limit.

    A censoring time of 0 or less is that of a patient who was due to enrol after the study had ended.
    """

    first: IntArray
    """Where each arm's patients begin, followed by the number of all patients."""
    time: FloatArray
    censored: FloatArray
    events: IntArray
    losses: IntArray
    absent: IntArray
    """How many of each arm's patients have not enrolled."""


class Fits(NamedTuple):
    """A row per trial, and where it applies a column per region."""

    estimate: FloatArray
    variance: FloatArray
    events: FloatArray
    enrolled: FloatArray
    overrun: FloatArray
    """How long after its planned end the study ended."""
    extended: BoolArray
    """Whether a Kaplan–Meier curve ended in censoring before the horizon."""
    common: FloatArray
    """The estimate and the variance of the Cox model or the log-rank test that is stratified by region."""


class Looks(NamedTuple):
    """A row per analysis. The fits have a row per trial at the first look, then at the next, and so on."""

    sizes: IntArray
    """How many of each arm's patients it has."""
    events: IntArray
    """The number of events at which it is held, or 0 for the planned end."""
    by_patients: bool
    """Whether each look has only its ``sizes``, and not all who have enrolled by its date."""
    monitored: bool
    """Whether the trial has interim looks, even if only the first is asked for."""
    cohort: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """An extension cohort's least and greatest planned follow-up, and how long after the planned end its
    region is analysed. If the first two differ, that is the last look, and no other has the cohort."""
