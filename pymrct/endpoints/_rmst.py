"""A time to an event, compared by the restricted mean survival time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray
from pymrct._options import option
from pymrct._regional import Regional, check_fields
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._contrast import Contrast, as_estimate, compare_arms
from pymrct.endpoints._definition import Endpoint, Moments
from pymrct.endpoints._sample import Estimate, Sample, chosen
from pymrct.endpoints._survival import SurvivalDefinition
from pymrct.errors import InputError
from pymrct.survival import _vectors as vectors
from pymrct.survival._censoring import ExponentialCensoring, FollowUp, Schedule, UniformCensoring
from pymrct.survival._curves import Curve, check_curve
from pymrct.survival._kaplan_meier import product_limit
from pymrct.survival._moments import rmst_moments
from pymrct.survival._restricted_mean import VARIANCES, area_under, checked_horizon, longest_horizon


@dataclass(frozen=True, kw_only=True)
class RMST(Endpoint):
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

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        object.__setattr__(self, "horizon", _checks.positive("horizon", self.horizon))
        check_fields(self, treatment=check_curve, control=check_curve)
        if not isinstance(self.censoring, Schedule):
            check_fields(self, censoring=_check_censoring)


def _check_censoring(name: str, value: Any) -> Any:
    if value is not None and not isinstance(value, (UniformCensoring, ExponentialCensoring)):
        raise InputError(
            f"{name} must be None, UniformCensoring or ExponentialCensoring, or one Schedule for the whole "
            f"trial, but is {value!r}.",
            field=name,
        )
    return value


def rmst_difference(
    time: ArrayLike,
    event: ArrayLike,
    treated: ArrayLike,
    horizon: float | None = None,
    *,
    variance: str = "greenwood",
    level: float = 0.95,
) -> Contrast:
    """The difference in restricted mean survival time. See :func:`rmst` for the arguments.

    The horizon is by default, and at most, the last time at which both curves are known, as in survRM2.

    >>> round(rmst_difference([2, 4, 1, 4], [1, 0, 1, 0], [1, 1, 0, 0], horizon=4).estimate, 10)
    0.5
    """
    variance = _checks.choice("variance", variance, VARIANCES)
    times, events = vectors.follow_up(time, event)
    arms = vectors.two_arms("treated", treated, time=times)
    end = checked_horizon(horizon, longest_horizon(times, events, arms))

    def of_arm(arm: BoolArray) -> tuple[float, float]:
        mean = area_under(product_limit(times[arm], events[arm]), end, variance)
        return mean.estimate, mean.se**2

    method = (
        f"the difference in restricted mean survival time up to {end:g}, from the Kaplan–Meier curves, with "
        f"the {VARIANCES[variance]} form of the variance"
    )
    return compare_arms("rmst", of_arm, arms, level, method)


class RMSTDefinition(SurvivalDefinition[RMST]):
    name, assumptions, title = "rmst", RMST, "RMST"
    noun, effect, higher_is_better = "RMST difference", "difference in RMST", True
    unit_hint = "Give a margin below the horizon, in the same unit of time."
    options = ("horizon", "variance")

    def curves(self) -> tuple[list[Curve], list[Curve]]:
        return self.each("control"), self.each("treatment")

    def _unscheduled(self) -> list[FollowUp]:
        return list(map(FollowUp.under, self.each("censoring")))

    def earliest_end(self) -> float:
        latest = 0.0 if self.schedule is None else -min(follow_up.high for follow_up in self.follow_ups(0.0))
        return max(super().earliest_end(), math.nextafter(latest + self.assumed.horizon, math.inf))

    @staticmethod
    def moments_at(
        curves: Sequence[Curve], follow_ups: list[FollowUp], horizon: float, sign: float = 1.0
    ) -> Moments:
        """From the control curves, followed by the treatment curves."""
        means, variances = rmst_moments(curves, follow_ups * 2, horizon)
        count = len(follow_ups)
        effects = [sign * (m1 - m0) for m0, m1 in zip(means[:count], means[count:], strict=True)]
        return Moments(effects, variances[:count], variances[count:])

    def moments(self, end: float | None) -> Moments:
        horizon = self.assumed.horizon
        for region, follow_up in zip(self.regions, self.follow_ups(end), strict=True):
            if follow_up.high < horizon:
                raise InputError(
                    f"horizon is {horizon:g}, but nobody in {region} is followed beyond "
                    f"{follow_up.high:g}. Shorten the horizon or lengthen the follow-up.",
                    field="horizon",
                )
        return self.moments_by(end)

    def moments_by(self, date: float | None) -> Moments:
        control, treatment = self.curves()
        return self.moments_at(
            control + treatment, self.follow_ups(date), self.assumed.horizon, self.scale.sign
        )

    def in_words(self) -> str:
        if self.schedule is not None:
            follow_up = words.calendar(self.schedule, self.regions)
        else:
            follow_up = f"Patients are {self.shown('censoring', words.censoring)}."
        return (
            f"Survival time is restricted to a horizon of {self.assumed.horizon:g}. The design assumes that "
            f"survival under treatment is {self.shown('treatment', words.curve)}. Under control it is "
            f"{self.shown('control', words.curve)}. {follow_up}"
        )

    @classmethod
    def settle(cls, regions: Sequence[Sample], given: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
        ends = {
            one.region: longest_horizon(one.values["time"], one.values["event"] == 1, one.treated)
            for one in regions
        }
        shortest = min(ends, key=ends.__getitem__)
        horizon = checked_horizon(given.get("horizon"), ends[shortest], of=f" in region {shortest!r}")
        if "horizon" not in given:
            notes.append(
                f"The horizon is {horizon:g}, the longest that follow-up in {shortest!r} allows. For a "
                f"confirmatory analysis, give the prespecified {option('horizon')}."
            )
        return {"horizon": horizon, **chosen("variance", given, VARIANCES)}

    @classmethod
    def estimate(cls, sample: Sample, options: Mapping[str, Any], _notes: list[str]) -> Estimate:
        return as_estimate(
            rmst_difference(sample.values["time"], sample.values["event"], sample.treated, **options)
        )
