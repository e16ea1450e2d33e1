"""A time to an event, compared by the restricted mean survival time."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymrct import _checks
from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray
from pymrct._numerics.rounding import is_rounding
from pymrct._options import option
from pymrct._regional import Regional, check_fields
from pymrct.endpoints import _phrases as words
from pymrct.endpoints._contrast import NO_VARIANCE, Contrast, compare_arms
from pymrct.endpoints._definition import Endpoint, Moments
from pymrct.endpoints._sample import ADJUSTMENTS, Estimate, Sample, chosen
from pymrct.endpoints._survival import SurvivalDefinition
from pymrct.errors import InputError, NoEstimateError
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
    time_unit
        The unit of all times and rates, for the output: "hours", "days", "weeks", "months" or "years".
    """

    treatment: Regional[Curve]
    control: Regional[Curve]
    horizon: float
    censoring: Regional[UniformCensoring | ExponentialCensoring | None] | Schedule = None
    higher_is_better: bool = True
    time_unit: str | None = None

    def __post_init__(self) -> None:
        _checks.flag("higher_is_better", self.higher_is_better)
        object.__setattr__(self, "horizon", _checks.positive("horizon", self.horizon))
        check_fields(self, treatment=check_curve, control=check_curve)
        words.check_unit(self)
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
    options = (*ADJUSTMENTS, "horizon", "variance")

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

    @property
    def primary_test(self) -> str:
        return "z test of the regions' RMST differences, weighted by patients"

    def in_words(self) -> str:
        if self.schedule is not None:
            follow_up = words.calendar(self.schedule, self.regions, self.clock)
        else:
            follow_up = f"Patients are {self.shown('censoring', self.clock.censoring)}."
        return (
            f"Survival time is restricted to a horizon of {self.clock.length(self.assumed.horizon)}. The "
            f"design assumes that survival under treatment is {self.shown('treatment', self.clock.curve)}. "
            f"Under control it is {self.shown('control', self.clock.curve)}. {follow_up}"
        )

    @classmethod
    def settle(cls, regions: Sequence[Sample], given: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
        if "variance" in given and regions[0].is_adjusted:
            raise InputError(
                f"With covariates or strata, RMST has a sandwich variance. Leave {option('variance')} out.",
                field="variance",
            )
        ends = {one.region: _longest(one) for one in regions}
        # A region that may stay without an estimate need not reach a prespecified horizon.
        limiting = max if "horizon" in given and given.get("allow_unestimable") else min
        shortest = limiting(ends, key=ends.__getitem__)
        try:
            horizon = checked_horizon(given.get("horizon"), ends[shortest], of=f" in region {shortest!r}")
        except InputError as error:
            if error.field == "horizon" and ends[shortest] < max(ends.values()):
                keep = option("allow_unestimable", True)
                error.args = (f"{error} With {keep}, a region whose follow-up is too short stays as NE.",)
            raise
        if "horizon" not in given:
            notes.append(
                f"The horizon is {horizon:g}, the longest that follow-up in {shortest!r} allows. For a "
                f"confirmatory analysis, give the prespecified {option('horizon')}."
            )
        return {
            "horizon": horizon,
            **({} if regions[0].is_adjusted else chosen("variance", given, VARIANCES)),
        }

    @classmethod
    def estimate(cls, sample: Sample, options: Mapping[str, Any], notes: list[str]) -> Estimate:
        if is_rounding((found := _difference(sample, options, notes)).se, options["horizon"]):
            raise NoEstimateError(NO_VARIANCE)
        return found

    @classmethod
    def primary(
        cls, _trial: Sample, regions: Sequence[Sample], options: Mapping[str, Any], notes: list[str]
    ) -> Estimate:
        found = {}
        for one in regions:
            with suppress(NoEstimateError):
                if one.has_both_arms:
                    found[one.region] = one.treated.size, *_difference(one, options, [])[:2]
        if absent := [one.region for one in regions if one.region not in found]:
            notes.append(f"The primary estimate leaves out {quoted(absent)}, where no difference is known.")
        size, effect, se = np.array(list(found.values())).T
        share, method = size / size.sum(), "the mean of the regional RMST differences, weighted by patients"
        return Estimate(float(share @ effect), float(np.linalg.norm(share * se)), method)


def _longest(sample: Sample) -> float:
    return longest_horizon(sample.values["time"], sample.values["event"] == 1, sample.treated)


def _difference(sample: Sample, options: Mapping[str, Any], notes: list[str]) -> Estimate:
    """Its standard error is 0 if nobody has an event before the horizon."""
    time, event, horizon = sample.values["time"], sample.values["event"] == 1, options["horizon"]
    if horizon > _longest(sample):
        raise NoEstimateError("Follow-up ends before the horizon.")
    if not sample.is_adjusted or not (event & (time < horizon)).any():
        contrast = rmst_difference(time, event, sample.treated, **options)
        return Estimate(contrast.estimate, contrast.se, contrast.method)
    from pymrct.endpoints._adjustment import independent
    from pymrct.survival._rmst_regression import RestrictedRegression

    names, rows = independent(sample, np.zeros(time.size, dtype=np.int64), notes, sample.strata)
    model = RestrictedRegression(time, event, sample.treated, rows.T, names, horizon)
    coefficients, se = model.fit(model.restricted, log_link=False)
    method = (
        f"the difference in restricted mean survival time up to {horizon:g}, from a linear model weighted "
        "for censoring (Tian, Zhao and Wei, 2014)"
    )
    return Estimate(float(coefficients[-1]), float(se[-1]), method)
