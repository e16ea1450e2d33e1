"""Counts of recurring events, compared by the rate ratio."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray
from pymrct._regional import RegionalNumber, check_fields
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._contrast import Contrast, arm_size, as_estimate, compare_arms
from pymrct.endpoints._definition import Definition, Endpoint, Moments
from pymrct.endpoints._sample import ADJUSTMENTS, Column, Estimate, Sample, chosen
from pymrct.errors import NoEstimateError
from pymrct.survival import _vectors as vectors

RATE_VARIANCES = {
    "robust": "a sandwich variance that allows for overdispersion",
    "poisson": "the Poisson variance",
}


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
    dropout
        The share of the patients who give no outcome. The plan adds them to the number to enrol.
    time_unit
        The unit of all times and rates, for the output: "hours", "days", "weeks", "months" or "years".
    """

    rate_ratio: RegionalNumber
    _: KW_ONLY
    control_rate: RegionalNumber
    follow_up: RegionalNumber = 1.0
    dispersion: RegionalNumber = 0.0
    higher_is_better: bool = False
    dropout: RegionalNumber = 0.0
    time_unit: str | None = None

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        positive = _checks.positive
        check_fields(self, rate_ratio=positive, control_rate=positive, follow_up=positive)
        check_fields(self, dispersion=_checks.non_negative, dropout=_checks.lost_share)
        words.check_unit(self)


def rate_ratio(
    outcome: ArrayLike,
    treated: ArrayLike,
    exposure: ArrayLike | None = None,
    *,
    variance: str = "robust",
    level: float = 0.95,
) -> Contrast:
    """The ratio of the arms' event rates λ = Σy / Σt, on the log scale.

    Parameters
    ----------
    outcome, exposure
        Each patient's number of events y, and time at risk t (by default the same for all).
    treated
        1 for treatment, 0 for control.
    variance
        Of each arm's log rate: ``"robust"`` is n/(n − 1) Σ(y − λt)² / (Σy)², which also holds for negative
        binomial counts; ``"poisson"`` is 1/Σy.

    Examples
    --------
    >>> result = rate_ratio([1, 3, 2, 6], [1, 1, 0, 0], variance="poisson")
    >>> round(math.exp(result.estimate), 10), round(result.se**2, 10)
    (0.5, 0.375)
    """
    variance = _checks.choice("variance", variance, RATE_VARIANCES)
    counts = vectors.non_negative("outcome", outcome)
    vectors.refuse_where(counts % 1 != 0, "outcome", "not a whole number", "Give counts, not rates.")
    times = np.ones(counts.size) if exposure is None else vectors.vector("exposure", exposure)
    vectors.refuse_where(times <= 0, "exposure", "0 or less", "Each patient needs some time at risk.")

    def of_arm(arm: BoolArray) -> tuple[float, float]:
        events, total_time = float(counts[arm].sum()), float(times[arm].sum())
        if not events:
            raise NoEstimateError("An arm has no events, so the rate ratio has no finite logarithm.")
        if variance == "poisson":
            return events / total_time, 1 / events
        size, excess = arm_size(arm), counts[arm] / events - times[arm] / total_time
        return events / total_time, size / (size - 1) * float(excess @ excess)

    arms = vectors.two_arms("treated", treated, outcome=counts, exposure=times)
    return compare_arms(
        "rate_ratio", of_arm, arms, level, f"the ratio of event rates, with {RATE_VARIANCES[variance]}"
    )


class RateRatioDefinition(Definition[RateRatio]):
    name, assumptions, effect_key = "rate_ratio", RateRatio, "rate_ratio"
    title = noun = "rate ratio"
    effect, is_ratio, higher_is_better = "log rate ratio", True, False
    headers = "rate_ratio|rr|irr|incidence_rate_ratio"
    columns = {"outcome": Column.COUNT, "exposure": Column.EXPOSURE}
    options, counted = (*ADJUSTMENTS, "variance"), "events"

    def moments(self, _end: float | None) -> Moments:
        rows = list(
            zip(*map(self.each, ("rate_ratio", "control_rate", "follow_up", "dispersion")), strict=True)
        )
        return Moments(
            [self.scale.sign * math.log(ratio) for ratio, *_ in rows],
            [1 / rate / time + dispersion for _, rate, time, dispersion in rows],
            [1 / ratio / rate / time + dispersion for ratio, rate, time, dispersion in rows],
        )

    @property
    def primary_test(self) -> str:
        return "Wald test of a negative binomial model with terms for arm and region"

    def in_words(self) -> str:
        per = f" per patient-{self.clock.one}" if self.clock.unit else " per patient per unit of time"
        assumed = words.assumes(
            f"a rate ratio of {self.shown('rate_ratio')}",
            f"a control event rate of {self.shown('control_rate')}{per}",
            f"a follow-up time of {self.shown('follow_up', self.clock.length)}",
        )
        counts = "Poisson"
        if any(self.each("dispersion")):
            counts = f"negative binomial, with a dispersion of {self.shown('dispersion')}"
        return f"{assumed} A patient's count is {counts}."

    @classmethod
    def settle(
        cls, _regions: Sequence[Sample], given: Mapping[str, Any], _notes: list[str]
    ) -> dict[str, Any]:
        return chosen("variance", given, RATE_VARIANCES)

    @classmethod
    def estimate(cls, sample: Sample, options: Mapping[str, Any], notes: list[str]) -> Estimate:
        if sample.is_adjusted:
            return _regression(sample, options, notes)
        return as_estimate(
            rate_ratio(sample.values["outcome"], sample.treated, sample.values["exposure"], **options)
        )

    @classmethod
    def primary(
        cls, trial: Sample, _regions: Sequence[Sample], options: Mapping[str, Any], notes: list[str]
    ) -> Estimate:
        return _regression(trial, options, notes)


def _regression(sample: Sample, options: Mapping[str, Any], notes: list[str]) -> Estimate:
    from pymrct.endpoints._adjustment import additive, place
    from pymrct.regression._counts import count_regression

    dispersed, values = options["variance"] != "poisson", sample.values
    effect, se, k = count_regression(
        values["outcome"], values["exposure"], additive(sample, notes), dispersed
    )
    if dispersed and not k:
        notes.append(
            f"The counts in {place(sample)[0]} vary no more than "
            "Poisson counts do, so the negative binomial dispersion is 0."
        )
    return Estimate(
        effect, se, f"the rate ratio of a {'negative binomial' if dispersed else 'Poisson'} model"
    )
