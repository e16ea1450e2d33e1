"""A continuous endpoint."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray
from pymrct._regional import RegionalNumber, check_fields
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._contrast import Contrast, arm_size, as_estimate, compare_arms
from pymrct.endpoints._definition import Definition, Endpoint, Moments
from pymrct.endpoints._sample import Column, Estimate, Sample
from pymrct.survival import _vectors as vectors


@dataclass(frozen=True)
class Normal(Endpoint):
    """A continuous endpoint, compared by the difference in means: Ω = σ₁²/ratio + σ₀².

    Each number may be one value, a sequence in region order, or a mapping by region name.

    Parameters
    ----------
    effect
        The mean under treatment less the mean under control.
    sd
        The standard deviation of one patient's value.
    control_sd
        The control arm's standard deviation, if it differs from ``sd``.
    higher_is_better
        ``False`` if treatment should lower the value. A benefit is then a negative ``effect``.
    dropout
        The share of the patients who give no outcome. The plan adds them to the number to enrol.
    """

    effect: RegionalNumber
    sd: RegionalNumber
    _: KW_ONLY
    control_sd: RegionalNumber | None = None
    higher_is_better: bool = True
    dropout: RegionalNumber = 0.0

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        check_fields(self, effect=_checks.number, sd=_checks.positive, dropout=_checks.lost_share)
        if self.control_sd is not None:
            check_fields(self, control_sd=_checks.positive)


def mean_difference(outcome: ArrayLike, treated: ArrayLike, *, level: float = 0.95) -> Contrast:
    """The difference in means, with variance s₁²/n₁ + s₀²/n₀. ``treated`` is 1 for treatment, 0 for control.

    >>> result = mean_difference([5, 7, 9, 1, 3], [1, 1, 1, 0, 0])
    >>> result.estimate, round(result.se**2, 4)
    (5.0, 2.3333)
    """
    values = vectors.vector("outcome", outcome)

    def of_arm(arm: BoolArray) -> tuple[float, float]:
        size, own = arm_size(arm), values[arm]
        # Measuring from one patient makes the variance of equal values exactly 0.
        return float(own.mean()), float((own - own[0]).var(ddof=1)) / size

    method = "the difference in means, with a separate variance for each arm"
    return compare_arms("normal", of_arm, vectors.two_arms("treated", treated, outcome=values), level, method)


class NormalDefinition(Definition[Normal]):
    name, assumptions, title = "normal", Normal, "normal"
    noun, effect, effect_key = "mean difference", "difference in means", "effect"
    higher_is_better = True
    columns = {"outcome": Column.MEASUREMENT}

    def moments(self, _end: float | None) -> Moments:
        control = treatment = [sd * sd for sd in self.each("sd")]
        if self.assumed.control_sd is not None:
            control = [sd * sd for sd in self.each("control_sd")]
        sign = self.scale.sign
        return Moments([sign * effect for effect in self.each("effect")], control, treatment)

    @property
    def primary_test(self) -> str:
        return "t test of a linear model with terms for arm and region"

    def in_words(self) -> str:
        spreads = {"": "sd"}
        if self.assumed.control_sd is not None:
            spreads = {" under treatment": "sd", " under control": "control_sd"}
        return words.assumes(
            f"a difference in means of {self.shown('effect')}",
            *(f"a standard deviation{arm} of {self.shown(name)}" for arm, name in spreads.items()),
        )

    @classmethod
    def estimate(cls, sample: Sample, _options: Mapping[str, Any], notes: list[str]) -> Estimate:
        if sample.is_adjusted:
            return _ancova(sample, notes)
        return as_estimate(mean_difference(sample.values["outcome"], sample.treated))

    @classmethod
    def primary(
        cls, trial: Sample, _regions: Sequence[Sample], _options: Mapping[str, Any], notes: list[str]
    ) -> Estimate:
        return _ancova(trial, notes)


def _ancova(sample: Sample, notes: list[str]) -> Estimate:
    from pymrct.endpoints._adjustment import additive
    from pymrct.regression._linear import linear

    effect, se, df = linear(sample.values["outcome"], additive(sample, notes))
    return Estimate(effect, se, "the difference in means from a linear model", df)
