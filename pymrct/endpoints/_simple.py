"""Endpoints with one value per patient: normal, binary and counts."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from pymrct import _checks
from pymrct._regional import RegionalNumber, check_fields, per_region
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._base import Endpoint, Moments
from pymrct.errors import InputError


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
    """

    effect: RegionalNumber
    sd: RegionalNumber
    _: KW_ONLY
    control_sd: RegionalNumber | None = None
    higher_is_better: bool = True

    _type, _title, _scale = "normal", "normal", "difference in means"

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        check_fields(self, effect=_checks.number, sd=_checks.positive)
        if self.control_sd is not None:
            check_fields(self, control_sd=_checks.positive)

    def _moments(self, regions: Sequence[str], end: float | None = None) -> Moments:  # noqa: ARG002
        sign = self._sign
        control = treatment = [sd * sd for sd in per_region("sd", self.sd, regions)]
        if self.control_sd is not None:
            control = [sd * sd for sd in per_region("control_sd", self.control_sd, regions)]
        return Moments([sign * d for d in per_region("effect", self.effect, regions)], control, treatment)

    def _in_words(self, regions: Sequence[str]) -> str:
        assumed = [f"a difference in means of {words.regional(self.effect, regions)}"]
        spreads = {"": self.sd}
        if self.control_sd is not None:
            spreads = {" under treatment": self.sd, " under control": self.control_sd}
        assumed += [
            f"a standard deviation{arm} of {words.regional(sd, regions)}" for arm, sd in spreads.items()
        ]
        return f"The design assumes {words.series(assumed)}."


@dataclass(frozen=True, kw_only=True)
class Binary(Endpoint):
    """A yes-or-no endpoint, compared by the risk difference: Ω = p₁(1 − p₁)/ratio + p₀(1 − p₀).

    Each rate may be one value, a sequence in region order, or a mapping by region name.

    Parameters
    ----------
    treatment_rate, control_rate
        The probability of a response in each arm.
    higher_is_better
        ``False`` if the rates are those of a bad outcome.
    """

    treatment_rate: RegionalNumber
    control_rate: RegionalNumber
    higher_is_better: bool = True

    _type, _title, _scale = "binary", "binary", "risk difference"

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        check_fields(self, treatment_rate=_checks.probability, control_rate=_checks.probability)

    def _rates(self, regions: Sequence[str]) -> tuple[list[float], list[float]]:
        """The control and the treatment rates."""
        return (
            per_region("control_rate", self.control_rate, regions),
            per_region("treatment_rate", self.treatment_rate, regions),
        )

    def _moments(self, regions: Sequence[str], end: float | None = None) -> Moments:  # noqa: ARG002
        control, treatment = self._rates(regions)
        effects = [self._sign * (p1 - p0) for p0, p1 in zip(control, treatment, strict=True)]
        return Moments(effects, [p * (1 - p) for p in control], [p * (1 - p) for p in treatment])

    def _shift(self, margin: float | None) -> float:
        shift = super()._shift(margin)
        if shift >= 1:
            raise InputError(
                f"margin is {shift:g}, but is a difference of two probabilities and must be below 1. "
                "Write 0.1 for 10 percentage points. A ratio cannot be the margin of a binary endpoint."
            )
        return shift

    def _in_words(self, regions: Sequence[str]) -> str:
        assumed = [
            f"a rate under {arm} of {words.regional(rates, regions, words.rate)}"
            for arm, rates in (("treatment", self.treatment_rate), ("control", self.control_rate))
        ]
        return f"The design assumes {words.series(assumed)}."


@dataclass(frozen=True)
class RateRatio(Endpoint):
    """Counts of recurring events, compared by the log rate ratio.

    A patient's count has mean μ = rate × ``follow_up`` and variance μ + ``dispersion`` × μ², so that
    Ω = (1/μ₁ + dispersion)/ratio + 1/μ₀ + dispersion. Each number may be one value, a sequence in region
    order, or a mapping by region name.

    Parameters
    ----------
    rate_ratio
        The rate under treatment over the rate under control.
    control_rate
        Events per patient and unit of time under control.
    follow_up
        How long each patient is observed.
    dispersion
        0 for Poisson counts, and above 0 for negative binomial ones (1/θ in R's ``glm.nb``).
    higher_is_better
        ``True`` if the events are desirable.
    """

    rate_ratio: RegionalNumber
    _: KW_ONLY
    control_rate: RegionalNumber
    follow_up: RegionalNumber = 1.0
    dispersion: RegionalNumber = 0.0
    higher_is_better: bool = False

    _type, _title, _scale, _is_ratio = "rate_ratio", "rate ratio", "log rate ratio", True

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        positive = _checks.positive
        check_fields(self, rate_ratio=positive, control_rate=positive, follow_up=positive)
        check_fields(self, dispersion=_checks.non_negative)

    def _moments(self, regions: Sequence[str], end: float | None = None) -> Moments:  # noqa: ARG002
        names = ("rate_ratio", "control_rate", "follow_up", "dispersion")
        rows = list(zip(*(per_region(name, getattr(self, name), regions) for name in names), strict=True))
        return Moments(
            [self._sign * math.log(rate_ratio) for rate_ratio, *_ in rows],
            [1 / rate / time + dispersion for _, rate, time, dispersion in rows],
            [1 / rate_ratio / rate / time + dispersion for rate_ratio, rate, time, dispersion in rows],
        )

    def _in_words(self, regions: Sequence[str]) -> str:
        assumed = [
            f"a rate ratio of {words.regional(self.rate_ratio, regions)}",
            f"a control event rate of {words.regional(self.control_rate, regions)}",
            f"a follow-up time of {words.regional(self.follow_up, regions)}",
        ]
        counts = "Poisson"
        if any(per_region("dispersion", self.dispersion, regions)):
            counts = f"negative binomial, with a dispersion of {words.regional(self.dispersion, regions)}"
        return f"The design assumes {words.series(assumed)}. A patient's count is {counts}."
