"""What the time-to-event endpoints share."""

from abc import abstractmethod
from typing import TypeVar

from pymrct.endpoints._definition import Definition, Endpoint, Moments
from pymrct.endpoints._sample import Column
from pymrct.survival._censoring import FollowUp, follow_ups
from pymrct.survival._curves import Curve
from pymrct.survival._moments import event_probabilities

_Assumed = TypeVar("_Assumed", bound=Endpoint)


def arm_event_chances(
    control: list[Curve], treatment: list[Curve], followed: list[FollowUp]
) -> tuple[list[float], list[float]]:
    """Per arm and region, the probability that a patient's event is observed."""
    chances = event_probabilities(control + treatment, followed * 2)
    return chances[: len(control)], chances[len(control) :]


class SurvivalDefinition(Definition[_Assumed]):
    """An endpoint with a survival curve per arm and region, and a rule for follow-up.

    A date may be any date of the schedule, even one before a region opens. Shares, chances and moments are
    per patient of a region's final count, whether that patient has enrolled by then or not.
    """

    columns = {"time": Column.TIME, "event": Column.EVENT}
    counted = "events"

    @property
    def has_curves(self) -> bool:
        return True

    @abstractmethod
    def curves(self) -> tuple[list[Curve], list[Curve]]:
        """The control and the treatment curves."""

    @abstractmethod
    def _unscheduled(self) -> list[FollowUp]: ...

    def follow_ups(self, end: float | None) -> list[FollowUp]:
        """How each region's patients are followed in a study of this duration."""
        if self.schedule is None or end is None:
            return self._unscheduled()
        return follow_ups(self.schedule, self.regions, end)

    def event_chances(self, end: float | None) -> tuple[list[float], list[float]]:
        """The probability that a patient's event is observed, under control and under treatment."""
        return arm_event_chances(*self.curves(), self.follow_ups(end))

    def enrolled(self, date: float | None) -> list[float]:
        """The share of each region's patients who have enrolled by this date."""
        return [float(follow_up.planned(0.0)) for follow_up in self.follow_ups(date)]

    def moments_by(self, date: float | None) -> Moments:
        """The moments of an analysis at this date. Ω is infinite in a region that has no estimate yet.

        A delayed effect makes the effects depend on the date too.
        """
        return self.moments(date)

    def earliest_end(self) -> float:
        """The shortest duration of a scheduled study at which every region can be analysed."""
        return 0.0 if self.schedule is None else self.schedule.accrual
