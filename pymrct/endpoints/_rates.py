"""What the endpoints with a yes or a no from each patient share."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct._regional import RegionalNumber, check_fields
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._contrast import NO_VARIANCE, ONE_ARM
from pymrct.endpoints._definition import Definition, Endpoint, Moments
from pymrct.endpoints._sample import Column, Estimate, Sample
from pymrct.errors import NoEstimateError
from pymrct.inference._tests import Overall

if TYPE_CHECKING:
    from pymrct.regression._logistic import Logistic


@dataclass(frozen=True, kw_only=True)
class Rates(Endpoint):
    """The probability of a response in each arm."""

    treatment_rate: RegionalNumber
    control_rate: RegionalNumber
    higher_is_better: bool = True
    dropout: RegionalNumber = 0.0

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        check_fields(self, treatment_rate=_checks.probability, control_rate=_checks.probability)
        check_fields(self, dropout=_checks.lost_share)


class RatesDefinition(Definition[Rates]):
    """The effect is the difference between the arms in a function of the rate, its ``link``."""

    effect_key, counted = "treatment_rate", "responders"
    columns = {"outcome": Column.RESPONSE}
    method: ClassVar[str]

    @staticmethod
    @abstractmethod
    def link(rate: Any) -> Any:
        """A rate on the scale of analysis."""

    @staticmethod
    @abstractmethod
    def rate(linked: Any) -> Any:
        """The inverse of :meth:`link`."""

    @staticmethod
    @abstractmethod
    def variance(rate: Any) -> Any:
        """The variance of an arm's linked rate, times its patients."""

    @staticmethod
    @abstractmethod
    def mantel_haenszel(responders: Any, patients: Any) -> Overall:
        """The effect that strata have in common, in one trial or in many."""

    @classmethod
    def moments_at(cls, control: Sequence[float], treatment: Sequence[float], sign: float = 1.0) -> Moments:
        """From each region's rates."""
        effects = [
            sign * float(cls.link(p1) - cls.link(p0)) for p0, p1 in zip(control, treatment, strict=True)
        ]
        return Moments(effects, [*map(cls.variance, control)], [*map(cls.variance, treatment)])

    def moments(self, _end: float | None) -> Moments:
        return self.moments_at(self.each("control_rate"), self.each("treatment_rate"), self.scale.sign)

    def reach(self) -> tuple[FloatArray, FloatArray]:
        """Each region's effect, before its sign is set, at a treatment rate of 0 and of 1."""
        control = self.link(np.array(self.each("control_rate")))
        with np.errstate(divide="ignore"):
            return self.link(np.float64(0)) - control, self.link(np.float64(1)) - control

    @property
    def primary_test(self) -> str:
        return f"Wald test of the Mantel–Haenszel {self.noun}, stratified by region"

    def in_words(self) -> str:
        arms = ("treatment", "control")
        return words.assumes(
            *(f"a rate under {arm} of {self.shown(f'{arm}_rate', words.rate)}" for arm in arms)
        )

    @classmethod
    def for_effect(cls, effect: float, assumptions: Mapping[str, Any]) -> float:
        control = _checks.probability(
            "control_rate, beside an earlier effect,", assumptions.get("control_rate")
        )
        return float(cls.rate(cls.link(control) + (math.log(effect) if cls.is_ratio else effect)))

    @classmethod
    def compare(cls, responders: IntArray, patients: IntArray) -> tuple[FloatArray, FloatArray]:
        """The effect and its variance, from counts whose last axis holds control and then treatment."""
        rate = responders / patients
        linked, variance = cls.link(rate), cls.variance(rate) / patients
        return linked[..., 1] - linked[..., 0], variance[..., 0] + variance[..., 1]

    @classmethod
    def from_counts(
        cls, responders: IntArray, patients: IntArray, _region: str, _notes: list[str]
    ) -> Estimate:
        """One region's estimate, from its counts under control and under treatment."""
        if not patients.all():
            raise NoEstimateError(ONE_ARM)
        effect, variance = cls.compare(responders, patients)
        if not variance:
            raise NoEstimateError(NO_VARIANCE)
        return Estimate(float(effect), math.sqrt(variance), cls.method)

    @classmethod
    def estimate(cls, sample: Sample, _options: Mapping[str, Any], notes: list[str]) -> Estimate:
        if sample.is_adjusted:
            return cls._adjusted(sample, notes)
        responders = np.bincount(sample.treated[sample.values["outcome"] == 1], minlength=2)
        return cls.from_counts(responders, np.bincount(sample.treated), sample.region, notes)

    @classmethod
    def primary(
        cls, trial: Sample, _regions: Sequence[Sample], _options: Mapping[str, Any], notes: list[str]
    ) -> Estimate:
        return cls._adjusted(trial, notes)

    @classmethod
    def from_strata(cls, responders: IntArray, patients: IntArray) -> Estimate:
        """The Mantel–Haenszel estimate, from a row of counts for each stratum."""
        common = cls.mantel_haenszel(responders, patients)
        if not (np.isfinite(common.estimate) and common.variance > 0):
            raise NoEstimateError(
                f"The Mantel–Haenszel {cls.noun} or its variance cannot be estimated: in the strata that "
                "have both arms, all or none of an arm responded."
            )
        return Estimate(float(common.estimate), math.sqrt(common.variance), f"the Mantel–Haenszel {cls.noun}")

    @classmethod
    def from_logistic(cls, model: "Logistic") -> Estimate:
        """The effect on the mean of the patients' predicted rates."""
        rates = model.rates()
        # The link's slope follows from the delta method's variance of a linked rate.
        slopes = np.sqrt(cls.variance(rates) / (rates * (1 - rates))) * [-1, 1]
        method = f"the {cls.noun} standardised from a logistic model, with the delta method's variance"
        return Estimate(float(np.diff(cls.link(rates))[0]), math.sqrt(model.variance_of(slopes)), method)

    @classmethod
    def _adjusted(cls, sample: Sample, notes: list[str]) -> Estimate:
        from pymrct.endpoints._adjustment import additive, crossed
        from pymrct.regression._logistic import Logistic

        responded = sample.values["outcome"] == 1
        if sample.covariates.shape[1]:
            return cls.from_logistic(Logistic(responded, additive(sample, notes)))
        cell = 4 * crossed(sample) + 2 * sample.treated + responded
        counts = np.bincount(cell, minlength=4 * (cell.max() // 4 + 1)).reshape(-1, 2, 2)
        return cls.from_strata(counts[..., 1], counts.sum(axis=-1))


class RatioOfRates(RatesDefinition):
    """A ratio, whose direction of benefit depends on whether a response is good or bad.

    Where one of a region's four counts is 0, each gets ½ more, as in metafor.
    """

    is_ratio, higher_is_better = True, None

    @classmethod
    def compare(cls, responders: Any, patients: Any) -> tuple[FloatArray, FloatArray]:
        empty = _has_empty_cell(responders, patients)[..., None]
        return super().compare(responders + empty / 2, patients + empty)

    @classmethod
    def from_counts(cls, responders: IntArray, patients: IntArray, region: str, notes: list[str]) -> Estimate:
        if _has_empty_cell(responders, patients):
            notes.append(
                f"In {region!r}, all or none of an arm responded, so ½ was added to the region's four counts."
            )
        return super().from_counts(responders, patients, region, notes)


def _has_empty_cell(responders: IntArray, patients: IntArray) -> Any:
    return ((responders == 0) | (responders == patients)).any(axis=-1)
