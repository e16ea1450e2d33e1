"""A time to an event, compared by the hazard ratio."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pymrct import _checks
from pymrct._checks import quoted
from pymrct._regional import RegionalNumber, check_fields, describe
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._definition import Endpoint, Moments
from pymrct.endpoints._sample import ADJUSTMENTS, Estimate, Sample, chosen
from pymrct.endpoints._survival import SurvivalDefinition
from pymrct.survival._censoring import FollowUp, Schedule
from pymrct.survival._curves import Curve, Exponential


@dataclass(frozen=True)
class HazardRatio(Endpoint):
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

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        check_fields(self, hazard_ratio=_checks.positive, control_hazard=_checks.positive)
        if not isinstance(self.follow_up, Schedule):
            check_fields(self, follow_up=_checks.positive)


class HazardRatioDefinition(SurvivalDefinition[HazardRatio]):
    name, assumptions, effect_key = "hazard_ratio", HazardRatio, "hazard_ratio"
    title = noun = "hazard ratio"
    effect, is_ratio, higher_is_better = "log hazard ratio", True, False
    headers = "hr|hazard_ratio|exp_coef|ハザード比|风险比"
    options, counts_events = (*ADJUSTMENTS, "ties"), True

    @staticmethod
    def curves_at(hazards: Sequence[float], ratios: Sequence[float]) -> tuple[list[Curve], list[Curve]]:
        """From each region's control hazard and hazard ratio."""
        return [*map(Exponential, hazards)], [*map(Exponential, map(operator.mul, hazards, ratios))]

    def curves(self) -> tuple[list[Curve], list[Curve]]:
        return self.curves_at(self.each("control_hazard"), self.each("hazard_ratio"))

    def _unscheduled(self) -> list[FollowUp]:
        return [FollowUp(time, time) for time in self.each("follow_up")]

    def moments(self, end: float | None) -> Moments:
        effects = [self.scale.sign * math.log(ratio) for ratio in self.each("hazard_ratio")]
        return Moments(effects, *self.event_chances(end))

    @staticmethod
    def omega(control: float, treatment: float, ratio: float) -> float:
        """Schoenfeld's form, from each arm's chance of an observed event."""
        events = ratio * (control + ratio * treatment)
        return (ratio + 1) * (ratio + 1) / events if events else math.inf

    def in_words(self) -> str:
        assumed = words.assumes(
            f"a hazard ratio of {self.shown('hazard_ratio')}",
            f"a constant control hazard of {self.shown('control_hazard')}",
        )
        if self.schedule is not None:
            return f"{assumed} {words.calendar(self.schedule, self.regions)}"
        return f"{assumed} Each patient is followed for a time of {self.shown('follow_up')}."

    @classmethod
    def settle(
        cls, _regions: Sequence[Sample], given: Mapping[str, Any], _notes: list[str]
    ) -> dict[str, Any]:
        from pymrct.survival._cox import TIES

        return chosen("ties", given, TIES)

    @classmethod
    def estimate(cls, sample: Sample, options: Mapping[str, Any], notes: list[str]) -> Estimate:
        from pymrct.endpoints._adjustment import crossed, independent
        from pymrct.survival._cox import TIES, cox_of_terms

        sample = _informative(sample, notes)
        stratum, time, event = crossed(sample), sample.values["time"], sample.values["event"] == 1
        names, rows = independent(sample, stratum, notes)
        model = cox_of_terms(time, event, names, rows.T, stratum, options["ties"])
        method = f"the hazard ratio of a Cox model with {TIES[options['ties']]}'s method for ties"
        return Estimate(model.coefficients[-1], model.se[-1], method)

    @classmethod
    def primary(
        cls, trial: Sample, _regions: Sequence[Sample], options: Mapping[str, Any], notes: list[str]
    ) -> Estimate:
        return cls.estimate(trial, options, notes)


def _informative(sample: Sample, notes: list[str]) -> Sample:
    """The patients outside categories without events.

    Such a category's log hazard ratio is −∞, which takes its patients out of every risk set. The other
    coefficients are then the limits to which coxph's converge.
    """
    from pymrct.endpoints._adjustment import place

    where, model = place(sample)
    events, kept = sample.values["event"] == 1, np.ones_like(sample.treated)
    for name, column in sample.covariates.items():
        if events.any() and (column.dtype == "category" or column.nunique() == 2):
            eventful = column.isin(column[events]).to_numpy()
            kept &= eventful
            if values := quoted(map(describe, column[~eventful].unique())):
                notes.append(
                    f"In {where}, no patient with {name} = {values} has an event "
                    f"({(~eventful).sum():,} in all), so they have no weight in {model}."
                )
    return sample if kept.all() else sample.part(np.flatnonzero(kept), sample.region)
