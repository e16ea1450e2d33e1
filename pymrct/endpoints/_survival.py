"""Time-to-event endpoints."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pymrct import _checks
from pymrct._regional import Regional, RegionalNumber, check_fields, per_region
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._base import Endpoint, Moments
from pymrct.errors import InputError
from pymrct.survival._censoring import ExponentialCensoring, FollowUp, Schedule, UniformCensoring
from pymrct.survival._curves import Curve, Exponential, check_curve
from pymrct.survival._moments import event_probabilities, rmst_moments


class SurvivalEndpoint(Endpoint):
    """An endpoint with a survival curve per arm and region, and a rule for follow-up."""

    @property
    @abstractmethod
    def _schedule(self) -> Schedule | None: ...

    @abstractmethod
    def _curves(self, regions: Sequence[str]) -> tuple[list[Curve], list[Curve]]:
        """The control and the treatment curves."""

    @abstractmethod
    def _unscheduled(self, regions: Sequence[str]) -> list[FollowUp]: ...

    def _follow_ups(self, regions: Sequence[str], end: float | None) -> list[FollowUp]:
        if self._schedule is None or end is None:
            return self._unscheduled(regions)
        return self._schedule._follow_ups(regions, end)

    def _event_chances(self, regions: Sequence[str], end: float | None) -> tuple[list[float], list[float]]:
        """The probability that a patient's event is observed, under control and under treatment."""
        control, treatment = self._curves(regions)
        chances = event_probabilities(control + treatment, self._follow_ups(regions, end) * 2)
        return chances[: len(regions)], chances[len(regions) :]

    def _earliest_end(self, regions: Sequence[str]) -> float:  # noqa: ARG002
        """The shortest duration of a scheduled study at which every region can be analysed."""
        return 0.0 if self._schedule is None else self._schedule.accrual


@dataclass(frozen=True)
class HazardRatio(SurvivalEndpoint):
    """Exponential survival, compared by the log hazard ratio from a Cox model.

    With P the chance of an observed event, Schoenfeld's variance gives Ω = (ℓ + 1)² / (ℓ (P₀ + ℓ P₁)) for
    the randomisation ratio ℓ. Each number may be one value, a sequence in region order, or a mapping by
    region name.

    Parameters
    ----------
    hazard_ratio
        The hazard under treatment over the hazard under control.
    control_hazard
        Events per patient and unit of time under control. A median m is a hazard of ln 2 / m.
    follow_up
        How long every patient is followed, or a :class:`Schedule` with accrual and dropout.
    higher_is_better
        ``True`` if the event is desirable, such as recovery.
    """

    hazard_ratio: RegionalNumber
    _: KW_ONLY
    control_hazard: RegionalNumber
    follow_up: RegionalNumber | Schedule
    higher_is_better: bool = False

    _type, _title, _scale, _is_ratio = "hazard_ratio", "hazard ratio", "log hazard ratio", True

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        check_fields(self, hazard_ratio=_checks.positive, control_hazard=_checks.positive)
        if self._schedule is None:
            check_fields(self, follow_up=_checks.positive)

    @property
    def _schedule(self) -> Schedule | None:
        return self.follow_up if isinstance(self.follow_up, Schedule) else None

    def _curves(self, regions: Sequence[str]) -> tuple[list[Curve], list[Curve]]:
        hazards = per_region("control_hazard", self.control_hazard, regions)
        ratios = per_region("hazard_ratio", self.hazard_ratio, regions)
        return (
            [Exponential(hazard) for hazard in hazards],
            [Exponential(hazard * ratio) for hazard, ratio in zip(hazards, ratios, strict=True)],
        )

    def _unscheduled(self, regions: Sequence[str]) -> list[FollowUp]:
        return [FollowUp(time, time) for time in per_region("follow_up", self.follow_up, regions)]

    def _moments(self, regions: Sequence[str], end: float | None = None) -> Moments:
        ratios = per_region("hazard_ratio", self.hazard_ratio, regions)
        return Moments([self._sign * math.log(ratio) for ratio in ratios], *self._event_chances(regions, end))

    def _omega(self, control: float, treatment: float, ratio: float) -> float:
        events = ratio * (control + ratio * treatment)
        return (ratio + 1) * (ratio + 1) / events if events else math.inf

    def _in_words(self, regions: Sequence[str]) -> str:
        assumed = [
            f"a hazard ratio of {words.regional(self.hazard_ratio, regions)}",
            f"a constant control hazard of {words.regional(self.control_hazard, regions)}",
        ]
        if self._schedule is not None:
            follow_up = words.calendar(self._schedule, regions)
        else:
            follow_up = f"Each patient is followed for a time of {words.regional(self.follow_up, regions)}."
        return f"The design assumes {words.series(assumed)}. {follow_up}"


@dataclass(frozen=True, kw_only=True)
class RMST(SurvivalEndpoint):
    """Any survival curves, compared by the difference in restricted mean survival time.

    Ω = σ₁²/ratio + σ₀², with the Kaplan–Meier variances of Ren and Xu's appendix A.4. The curves and the
    censoring may be one object, a sequence in region order, or a mapping by region name.

    Parameters
    ----------
    treatment, control
        :class:`Exponential`, :class:`PiecewiseExponential` or :class:`Weibull` curves.
    horizon
        The time up to which survival is averaged (the paper's η).
    censoring
        ``None``, :class:`UniformCensoring`, :class:`ExponentialCensoring`, or one :class:`Schedule`.
    higher_is_better
        Whether a longer time without the event is better.
    """

    treatment: Regional[Curve]
    control: Regional[Curve]
    horizon: float
    censoring: Regional[UniformCensoring | ExponentialCensoring | None] | Schedule = None
    higher_is_better: bool = True

    _type, _title, _scale = "rmst", "RMST", "difference in RMST"

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        object.__setattr__(self, "horizon", _checks.positive("horizon", self.horizon))
        check_fields(self, treatment=check_curve, control=check_curve)
        if self._schedule is None:
            check_fields(self, censoring=_check_censoring)

    @property
    def _schedule(self) -> Schedule | None:
        return self.censoring if isinstance(self.censoring, Schedule) else None

    def _curves(self, regions: Sequence[str]) -> tuple[list[Curve], list[Curve]]:
        return per_region("control", self.control, regions), per_region("treatment", self.treatment, regions)

    def _unscheduled(self, regions: Sequence[str]) -> list[FollowUp]:
        rules = per_region("censoring", self.censoring, regions)
        return [FollowUp() if rule is None else rule._follow_up() for rule in rules]

    def _earliest_end(self, regions: Sequence[str]) -> float:
        starts = [0.0] if self._schedule is None else self._schedule._starts(regions)
        return max(super()._earliest_end(regions), math.nextafter(max(starts) + self.horizon, math.inf))

    def _moments(self, regions: Sequence[str], end: float | None = None) -> Moments:
        follow_ups = self._follow_ups(regions, end)
        for region, follow_up in zip(regions, follow_ups, strict=True):
            if follow_up.high < self.horizon:
                raise InputError(
                    f"horizon is {self.horizon:g}, but nobody in {region} is followed beyond "
                    f"{follow_up.high:g}. Shorten the horizon or lengthen the follow-up."
                )
        control, treatment = self._curves(regions)
        means, variances = rmst_moments(control + treatment, follow_ups * 2, self.horizon)
        count = len(regions)
        effects = [self._sign * (m1 - m0) for m0, m1 in zip(means[:count], means[count:], strict=True)]
        return Moments(effects, variances[:count], variances[count:])

    def _shift(self, margin: float | None) -> float:
        shift = super()._shift(margin)
        if shift >= self.horizon:
            raise InputError(
                f"margin is {shift:g}, but an RMST up to the horizon of {self.horizon:g} cannot differ by "
                "that much. Give a margin below the horizon, in the same unit of time."
            )
        return shift

    def _in_words(self, regions: Sequence[str]) -> str:
        if self._schedule is not None:
            follow_up = words.calendar(self._schedule, regions)
        else:
            follow_up = f"Patients are {words.regional(self.censoring, regions, words.censoring)}."
        return (
            f"Survival time is restricted to a horizon of {self.horizon:g}. The design assumes that survival "
            f"under treatment is {words.regional(self.treatment, regions, words.curve)}. Under control it is "
            f"{words.regional(self.control, regions, words.curve)}. {follow_up}"
        )


def _check_censoring(name: str, value: Any) -> Any:
    if value is not None and not isinstance(value, (UniformCensoring, ExponentialCensoring)):
        raise InputError(
            f"{name} must be None, UniformCensoring or ExponentialCensoring, or one Schedule for the whole "
            f"trial, but is {value!r}."
        )
    return value
