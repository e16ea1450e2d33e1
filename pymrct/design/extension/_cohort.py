"""The size of an extension cohort, and the probability that its region is then consistent.

A region's later estimate y has the weight w = 1/(τ² + v), and contains its estimate in the global trial,
whose weight is w_r. So its slope on the overall estimate is w_r/w.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache

import numpy as np

from pymrct._numerics.rounding import round_up
from pymrct._result import percent
from pymrct.design._assumptions import Assumptions
from pymrct.design._calendar import expected_events
from pymrct.design._implied import to_enrol
from pymrct.design.extension._extension import MOST_CONTROLS, Extension, both_cohorts, check_extension
from pymrct.design.sequential._trial import MonitoredTrial
from pymrct.errors import InfeasibleDesignError
from pymrct.inference._criteria import Probabilities, probabilities

_GROWTH = 1.3
_MOST_GROWTH = 100
"""How many times the global trial's size a cohort may be solved to have."""


@dataclass(frozen=True)
class Cohort:
    """An extension cohort, at the plan's regional counts. What does not apply to the trial is ``None``."""

    region: str
    n_control: int
    n_treatment: int
    patients: int
    n_to_enrol: int
    """With those added whom the endpoint's ``dropout`` takes."""
    regional_patients: int
    """In both cohorts."""
    date: float | None
    """Of the region's analysis."""
    events: float | None
    """Expected in the extension cohort by then."""
    regional_events: float | None
    """Expected in both cohorts by then."""
    consistency: float
    """The region's own estimate on both cohorts meets Method 1, given the global trial's success."""
    joint: float
    """Together with that success."""
    unconditional: float


class _Extended:
    """A trial at its regional counts, to which cohorts of any size can be added."""

    def __init__(self, given: Assumptions, arms: tuple[list[int], list[int]], extension: Extension) -> None:
        self.given, self.extension, self.region = given, extension, check_extension(extension, given)
        self.own = [arm[self.region] for arm in arms]
        self.tau2 = given.random.tau**2 if given.random else 0.0
        variances = np.array(given.variances(*arms))
        self.weights = 1 / (self.tau2 + variances)
        effects = np.full(len(variances), given.random.delta) if given.random else given.moments.effects
        self.effects = np.add(effects, given.shift)
        self.sequential = None if given.looks is None else MonitoredTrial(given).at(1 / variances)

    def _estimate(self, control: int, treatment: int) -> tuple[float, float]:
        """The mean and the weight of the region's estimate on both cohorts."""
        given, at, moments = self.given, self.region, self.given.moments
        n0, n1 = self.own[0] + control, self.own[1] + treatment
        if given.duration is not None:
            both = both_cohorts(given, self.extension, (control + treatment) / (n0 + n1))
            moments = both.moments_by(self.extension.end)
        variance = given.definition.planned_omega(moments.control[at], moments.treatment[at], n1 / n0) / n0
        change = moments.effects[at] - given.moments.effects[at]
        return self.effects[at] + change, max(1 / (self.tau2 + variance), self.weights[at])

    def method1(self, control: int, treatment: int) -> Probabilities[float]:
        (mean, weight), criteria = self._estimate(control, treatment), self.given.criteria
        if (trial := self.sequential) is not None:
            joint, failed = (
                trial.extended(self.region, mean, weight, criteria, end) for end in (True, False)
            )
            return probabilities(joint, joint + failed, float(trial.stops().sum()))
        total, slope = self.weights.sum(), self.weights[self.region] / weight
        overall, sd, success = self.weights @ self.effects / total, total**-0.5, self.given.success
        noise = math.sqrt(max(1 / weight - slope * slope / total, 0.0))
        joint, always = criteria.joint(overall, sd, mean, slope, noise, [success.critical() * sd, -np.inf])
        return probabilities(joint, always, success.power(overall / sd))

    def arms(self, control: int) -> tuple[int, int]:
        return control, round_up(self.given.ratio * control)

    def least(self, target: float, n_control: int) -> tuple[int, int]:
        """The least arms that reach the target. The CP can fall again, so sizes are tried from below."""

        @cache
        def chance(control: int) -> float:
            return self.method1(*self.arms(control)).conditional

        most, tried = min(_MOST_GROWTH * n_control, MOST_CONTROLS), [-1, 0]
        while not chance(tried[-1]) >= target:
            if tried[-1] >= most:
                best = max(tried[1:], key=chance)
                cause = "τ" if self.tau2 else "the region's own effect"
                raise InfeasibleDesignError(
                    f"No extension cohort gives {self.extension.region} a CP of {100 * target:g}%. The "
                    f"highest found is {percent(chance(best))}, with {sum(self.arms(best)):,} patients: "
                    f"{cause} and the error of the overall estimate set a limit. Lower the target.",
                    field="extension.target",
                )
            tried.append(min(math.ceil(_GROWTH * tried[-1]) + 1, most))
        between = range(tried[-2] + 1, tried[-1] + 1)
        return self.arms(between[bisect_left(between, target, key=chance)])

    def events(self, control: int, treatment: int) -> tuple[float, float] | tuple[None, None]:
        """In the extension cohort, and in both."""
        given, at, date = self.given, self.region, self.extension.end
        if given.duration is None and not given.definition.counts_events:
            return None, None
        late = given.survival if date is None else both_cohorts(given, self.extension, 1.0)
        chances, count = late.event_chances(date), len(given.regions)
        added = control * chances[0][at] + treatment * chances[1][at]
        return added, added + expected_events(given, [self.own[0]] * count, [self.own[1]] * count, date)[at]


def consistency_by_size(
    given: Assumptions, arms: tuple[list[int], list[int]], extension: Extension, controls: list[int]
) -> dict[int, float]:
    """The CP by the cohort's patients, for each of these control arms."""
    trial = _Extended(given, arms, extension)
    return {sum(cohort): trial.method1(*cohort).conditional for cohort in map(trial.arms, controls)}


def cohort_of(given: Assumptions, arms: tuple[list[int], list[int]], extension: Extension) -> Cohort:
    """The cohort for a global trial with these arms."""
    trial, count = _Extended(given, arms, extension), len(given.regions)
    if extension.target is not None:
        control, treatment = trial.least(extension.target, sum(arms[0]))
    else:
        control = math.floor((extension.patients or 0) / (1 + given.ratio) + 0.5)
        treatment = (extension.patients or 0) - control
    return Cohort(
        extension.region,
        control,
        treatment,
        control + treatment,
        to_enrol(given, [control] * count, [treatment] * count)[trial.region],
        control + treatment + sum(trial.own),
        extension.end,
        *trial.events(control, treatment),
        *vars(trial.method1(control, treatment)).values(),
    )
