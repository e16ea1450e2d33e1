"""A time to an event, compared by the hazard ratio."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pymrct import _checks
from pymrct._checks import quoted
from pymrct._numerics.arrays import FloatArray
from pymrct._regional import Regional, RegionalNumber, check_fields, describe
from pymrct._signatures import shown_as_required
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._definition import Endpoint, Moments
from pymrct.endpoints._sample import ADJUSTMENTS, Estimate, Sample, chosen
from pymrct.endpoints._survival import SurvivalDefinition
from pymrct.errors import InputError
from pymrct.survival._censoring import FollowUp, Schedule
from pymrct.survival._curves import Curve, Exponential, PiecewiseExponential, median_of
from pymrct.survival._log_rank import log_rank_moments
from pymrct.survival._stated import PiecewiseRatio, stated

_VARIANCES = ("schoenfeld", "per_arm")


@shown_as_required("hazard_ratio", "control_hazard", "follow_up")
@dataclass(frozen=True)
class HazardRatio(Endpoint):
    """Exponential survival, compared by the log hazard ratio from a Cox model.

    With P the chance of an observed event, Schoenfeld's variance gives Ω = (ℓ + 1)² / (ℓ (P₀ + ℓ P₁)) for
    the randomisation ratio ℓ. Each number may be one value, a sequence in region order, or a mapping by
    region name.

    A hazard ratio alone, without the control arm's survival and the follow-up, gives a design in events. Its
    fractions are shares of the events, and it says nothing about the number of patients.

    Parameters
    ----------
    hazard_ratio
        The hazard under treatment over the hazard under control. A delayed effect, such as
        ``{"ratios": [1, 0.6], "breaks": [4]}``, is designed for the log-rank test.
    control_hazard
        Events per patient and unit of time under control.
    control_median
        The median time to the event under control, in place of ``control_hazard``.
    treatment_median
        The median under treatment, in place of ``hazard_ratio``.
    follow_up
        How long every patient is followed, or a :class:`Schedule` with accrual and dropout.
    events
        For a design in events alone, their number, if it is given and not solved for.
    higher_is_better
        ``True`` if the event is desirable, such as recovery.
    time_unit
        The unit of all times and rates, for the output: "hours", "days", "weeks", "months" or "years".
    variance
        ``"schoenfeld"`` (the default), or ``"per_arm"`` for Ω = 1/P₀ + 1/(ℓ P₁), which counts each arm's own
        events. Schoenfeld's is the variance under no effect, and is off for strong effects with unequal arms.
    """

    hazard_ratio: Regional[float | PiecewiseRatio] | FloatArray | Mapping[str, Any] | None = None
    _: KW_ONLY
    control_hazard: RegionalNumber | None = None
    control_median: RegionalNumber | None = None
    treatment_median: RegionalNumber | None = None
    follow_up: RegionalNumber | Schedule | None = None
    events: int | None = None
    higher_is_better: bool = False
    time_unit: str | None = None
    variance: str | None = None

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        words.check_unit(self)
        given = {name for name, value in vars(self).items() if value is not None}
        _check_given(given)
        if self.hazard_ratio is not None:
            ratios = stated("hazard_ratio", self.hazard_ratio, PiecewiseRatio, _checks.positive)
            object.__setattr__(self, "hazard_ratio", ratios)
        if self.events is not None:
            object.__setattr__(self, "events", _checks.whole("events", self.events))
        for name in ("control_hazard", "control_median", "treatment_median", "follow_up"):
            if name in given and not isinstance(getattr(self, name), Schedule):
                check_fields(self, **{name: _checks.positive})
        if self.variance is not None and _checks.choice("variance", self.variance, _VARIANCES) == "per_arm":
            _check_per_arm(self)


def _check_per_arm(assumed: HazardRatio) -> None:
    ratios: Any = assumed.hazard_ratio
    each = ratios.values() if isinstance(ratios, dict) else ratios if isinstance(ratios, tuple) else [ratios]
    if PiecewiseRatio in map(type, each):
        raise InputError(
            "A hazard ratio that changes over time is designed with the variance of the log-rank test. Leave "
            "variance out.",
            field="variance",
        )
    if assumed.follow_up is None:
        raise InputError(
            "The per-arm variance needs each arm's events, but the design has only a hazard ratio. Add "
            "control_median (or control_hazard), and follow_up or a schedule.",
            field="variance",
        )


def _check_given(given: set[str]) -> None:
    """Refuse arguments that say the same thing twice, or that leave the design open."""
    effect, control = ("hazard_ratio", "treatment_median"), ("control_hazard", "control_median")
    for first, second in (effect, control):
        if {first, second} <= given:
            raise InputError(
                f"{second} stands in place of {first}, but both are given. Keep one.", field=second
            )
    if given.isdisjoint(effect):
        raise InputError(
            "The effect is missing. Give hazard_ratio, or treatment_median with control_median.",
            field="hazard_ratio",
        )
    if given.isdisjoint(control) and (dependent := sorted(given & {"treatment_median", "follow_up"})):
        raise InputError(
            "The control arm's survival is missing. Give control_median or control_hazard. For a design in "
            f"events alone, give hazard_ratio without {'a schedule or ' if 'follow_up' in dependent else ''}"
            f"{dependent[0]}.",
            field="control_hazard",
        )
    if not given.isdisjoint(control) and "follow_up" not in given:
        raise InputError(
            "The endpoint needs follow_up (a time) or a schedule, which in a trial file is an "
            "[endpoint.schedule] table. For a design in events alone, give only hazard_ratio.",
            field="follow_up",
        )
    if {"events", "follow_up"} <= given:
        raise InputError(
            "events is for a design from a hazard ratio alone. With patients to follow, give the events in a "
            "schedule, which in a trial file is the [endpoint.schedule] table.",
            field="events",
        )


class HazardRatioDefinition(SurvivalDefinition[HazardRatio]):
    name, assumptions, effect_key = "hazard_ratio", HazardRatio, "hazard_ratio"
    title = noun = "hazard ratio"
    effect, is_ratio, higher_is_better = "log hazard ratio", True, False
    headers = "hr|hazard_ratio|haz_ratio|exp_coef|ハザード比|风险比"
    options, counts_events = (*ADJUSTMENTS, "ties"), True

    @staticmethod
    def curves_at(hazards: Sequence[float], ratios: Sequence[float]) -> tuple[list[Curve], list[Curve]]:
        """From each region's control hazard and hazard ratio."""
        return [*map(Exponential, hazards)], [*map(Exponential, map(operator.mul, hazards, ratios))]

    @classmethod
    def effect_keys(cls) -> tuple[str, ...]:
        return "hazard_ratio", "treatment_median"

    @property
    def has_curves(self) -> bool:
        return self.assumed.follow_up is not None

    @cached_property
    def hazards(self) -> list[float]:
        """Each region's hazard under control."""
        self.need_patients("A simulation, or an effect that changes over time,")
        if self.assumed.control_median is None:
            return self.each("control_hazard")
        return [math.log(2) / median for median in self.each("control_median")]

    @cached_property
    def ratios(self) -> list[Any]:
        """Each region's hazard ratio: numbers, or steps in all regions if any region has them."""
        if self.assumed.treatment_median is not None:
            medians = zip(self.hazards, self.each("treatment_median"), strict=True)
            return [median_of(Exponential(hazard)) / median for hazard, median in medians]
        ratios = self.each("hazard_ratio")
        if PiecewiseRatio not in map(type, ratios):
            return ratios
        return [PiecewiseRatio([own], []) if isinstance(own, float) else own for own in ratios]

    @property
    def log_rank(self) -> bool:
        return isinstance(self.ratios[0], PiecewiseRatio)

    def curves(self) -> tuple[list[Curve], list[Curve]]:
        if not self.log_rank:
            return self.curves_at(self.hazards, self.ratios)
        return [*map(Exponential, self.hazards)], [
            PiecewiseExponential([hazard * ratio for ratio in own.ratios], own.breaks)
            for hazard, own in zip(self.hazards, self.ratios, strict=True)
        ]

    def event_chances(self, end: float | None) -> tuple[list[float], list[float]]:
        """A design in events alone is that of patients who all have one."""
        if self.events_only:
            return [1.0] * len(self.regions), [1.0] * len(self.regions)
        return super().event_chances(end)

    def _unscheduled(self) -> list[FollowUp]:
        return [FollowUp(time, time) for time in self.each("follow_up")]

    def moments(self, end: float | None) -> Moments:
        if not self.log_rank:
            effects = [self.scale.sign * math.log(ratio) for ratio in self.ratios]
            return Moments(effects, *self.event_chances(end))
        regions = zip(self.hazards, self.ratios, self.follow_ups(end), strict=True)
        means, variances = np.array([log_rank_moments(*own, self.ratio) for own in regions]).T
        # The chance of an event with which Schoenfeld's Ω is that of the log-rank test.
        chances = (variances * (1 + self.ratio) / self.ratio).tolist()
        return Moments((self.scale.sign * means).tolist(), chances, chances)

    @staticmethod
    def omega(control: float, treatment: float, ratio: float) -> float:
        """Schoenfeld's form, from each arm's chance of an observed event."""
        events = ratio * (control + ratio * treatment)
        return (ratio + 1) * (ratio + 1) / events if events else math.inf

    def planned_omega(self, control: float, treatment: float, ratio: float) -> float:
        if self.assumed.variance != "per_arm":
            return self.omega(control, treatment, ratio)
        return 1 / control + 1 / (ratio * treatment) if control and ratio * treatment else math.inf

    @property
    def primary_test(self) -> str:
        return f"{'log-rank test' if self.log_rank else 'Wald test of a Cox model'}, stratified by region"

    def in_words(self) -> str:
        clock = self.clock

        def ratio(value: Any) -> str:
            if isinstance(value, float):
                return words.number(value)
            return clock.steps(value.ratios, value.breaks)

        shape = "exponential survival under control" if self.log_rank else "exponential survival"
        text = words.assumes(
            *([shape] if self.has_curves else []),
            *(
                f"{phrase} {self.shown(name, show)}"
                for name, phrase, show in (
                    ("hazard_ratio", "a hazard ratio of", ratio),
                    ("control_median", "a median under control of", clock.length),
                    ("treatment_median", "a median under treatment of", clock.length),
                    ("control_hazard", "a rate under control of", clock.incidence),
                )
                if getattr(self.assumed, name) is not None
            ),
        )
        if self.assumed.variance == "per_arm":
            text += " The variance of a log hazard ratio is the sum of one over each arm's expected events."
        if self.log_rank:
            text += (
                " As the hazards are not proportional, each region's log hazard ratio is the average that "
                "the log-rank test estimates, (O − E)/V, and the overall test is the log-rank test."
            )
        if self.schedule is not None:
            return f"{text} {words.calendar(self.schedule, self.regions, clock)}"
        if self.events_only:
            return text
        return f"{text} Each patient is followed for {self.shown('follow_up', clock.length)}."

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
