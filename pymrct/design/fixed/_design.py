"""One trial under the fixed-effects model."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion
from pymrct.design._assumptions import (
    MOST_PATIENTS,
    Assumptions,
    Fractions,
    Inputs,
    assume,
    check_benefit,
    inputs_of,
)
from pymrct.design._calendar import effective_size, settle_timing
from pymrct.design._plan import Plan, assumptions_of, extended
from pymrct.design.extension._extension import Extension
from pymrct.design.fixed import _kernels as kernels
from pymrct.design.fixed._exact_binary import ExactBinary
from pymrct.design.fixed._overall import Stated, accepts_overall
from pymrct.design.fixed._search import LEAST, Least, first_crossing, least_numbers, with_fraction
from pymrct.design.sequential._trial import MonitoredTrial
from pymrct.endpoints._binary import Binary
from pymrct.endpoints._definition import Endpoint
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.inference._criteria import Criteria, Probabilities, probabilities
from pymrct.inference._looks import Looks
from pymrct.inference._success import SuccessRule

Kind = Literal["conditional", "joint", "unconditional"]
KINDS: tuple[Kind, ...] = ("conditional", "joint", "unconditional")

_MOST_EXACT = 20_000
"""Patients per arm. The time of the exact sums grows as the power 1.5 of this."""


class NormalTrial(NamedTuple):
    """A trial's regional estimates in the normal approximation, for any fractions."""

    effects: FloatArray
    """Including the margin."""
    omega: FloatArray
    success: SuccessRule
    needed: float
    """The mean of the z statistic that the target power requires."""
    n_control: float | None
    """The given size. Without one, the trial has exactly the target power whatever its fractions."""

    @staticmethod
    def of(assumptions: Assumptions, n_control: int | None) -> "NormalTrial":
        effects = np.array(assumptions.moments.effects) + assumptions.shift
        omega = np.array(assumptions.omegas())
        size = n_control and effective_size(assumptions, n_control)
        return NormalTrial(effects, omega, assumptions.success, assumptions.needed, size)

    def size(self, fractions: FloatArray) -> float:
        """The real n₀. It is infinite if these fractions leave no overall benefit to detect."""
        per_patient = float(kernels.noncentrality(self.effects, fractions / self.omega))
        if per_patient < 1e-100:
            return math.inf
        return self.n_control or (self.needed / per_patient) ** 2

    def information(self, fractions: FloatArray) -> FloatArray:
        """One over the variance of each region's estimate."""
        return self.size(fractions) * fractions / self.omega

    def z_power(self, information: FloatArray) -> float:
        """The normal quantile of the power."""
        return self.noncentrality(information) - self.success.critical()

    def without_effect(self) -> "NormalTrial":
        """The same trial under the null hypothesis."""
        return self._replace(effects=np.zeros_like(self.effects))

    def noncentrality(self, information: FloatArray) -> float:
        """The mean of the z statistic."""
        return float(kernels.noncentrality(self.effects, information))

    def method1(self, information: FloatArray, criteria: Criteria) -> list[Probabilities[float]]:
        found = kernels.method1(self.effects, information, criteria, self.success)
        return [Probabilities(*row) for row in np.transpose([*vars(found).values()]).tolist()]

    def method2(self, information: FloatArray) -> Probabilities[float]:
        return kernels.method2(self.effects, information, self.success)


def _trial_of(assumptions: Assumptions, n_control: int | None) -> NormalTrial | MonitoredTrial:
    return (NormalTrial.of if assumptions.looks is None else MonitoredTrial)(assumptions, n_control)


@dataclass(frozen=True, repr=False)
class FixedEffectsPlan(Plan):
    """The result of :func:`design_fixed_effects`. ``consistency`` is the conditional form of ``method1``."""

    model, _wording = "fixed", "fixed_plan"

    delta: float
    """The overall effect: the regional effects weighted by their information, signed so larger is better."""
    method1: ByRegion[Probabilities[float]]
    """Per region: its estimate retains the share ``retention`` of the overall one."""
    _method2: Probabilities[float] | None
    """With looks it takes longer than all the rest, and waits until it is asked for."""
    target: float
    """The conditional Method 1 probability that ``smallest_fractions`` reach."""
    exact: bool
    """Whether power and probabilities are exact binomial sums at the regional counts."""
    _stated: Stated | None = field(default=None, kw_only=True)
    """An overall effect that was stated beside some regions' own."""

    @cached_property
    def _trial(self) -> NormalTrial | MonitoredTrial:
        return _trial_of(self._assumptions, self.n_control if self.size_given else None)

    @property
    def _precision(self) -> FloatArray:
        return self._trial.information(shares(self))

    @cached_property
    def method2(self) -> Probabilities[float]:
        """Every region's estimate shows a benefit, or for non-inferiority lies within the margin."""
        return self._method2 or self._trial.method2(self._precision)

    @property
    def achieved_power(self) -> float:
        """The power at the regional counts."""
        return self.power if self.exact else float(ndtr(self._trial.z_power(self._counted_precision)))

    @property
    def achieved_consistency(self) -> ByRegion[float]:
        """``consistency`` at the regional counts."""
        if self.exact:
            return self.consistency
        found = self._trial.method1(self._counted_precision, self._assumptions.criteria)
        return self._assumptions.by_region([region.conditional for region in found])

    @property
    def _without_effect(self) -> tuple[NormalTrial | MonitoredTrial, FloatArray]:
        return self._trial.without_effect(), self._precision

    @property
    def consistency_without_effect(self) -> ByRegion[float]:
        """``consistency`` if every effect is 0, or at the margin: given a falsely significant test."""
        trial, information = self._without_effect
        return self._assumptions.by_region(
            [own.conditional for own in trial.method1(information, self._assumptions.criteria)]
        )

    @property
    def method2_without_effect(self) -> float:
        """The conditional probability of Method 2 in the same case."""
        trial, information = self._without_effect
        return trial.method2(information).conditional

    @cached_property
    def smallest_fractions(self) -> ByRegion[float | None]:
        """Each region's :meth:`smallest_fraction` for ``target``, or ``None`` where no fraction meets it."""
        positions = range(len(self.regions))
        return self._assumptions.by_region(
            [self._search(at, self.target, 1, "conditional") for at in positions]
        )

    def smallest_fraction(
        self, region: str, target: float | None = None, *, method: int = 1, kind: Kind = "conditional"
    ) -> float:
        """The smallest share of the patients with which a region reaches a consistency probability.

        The other regions share the rest in their present proportions. Each keeps its effect and its Ω, unless
        they follow from a stated overall effect. A size that was solved for the power is solved anew, and a
        given size stays. The normal approximation is used even in an ``exact`` plan, as exact probabilities
        jump up and down with the counts.

        Parameters
        ----------
        region
            The region's name.
        target
            The probability to reach. By default it is the plan's.
        method
            1 or 2.
        kind
            ``"conditional"``, ``"joint"`` or ``"unconditional"``.
        """
        position = self.regions.index(_checks.choice("region", region, self.regions))
        target = self.target if target is None else _checks.probability("target", target)
        if _checks.number("method", method) not in (1, 2):
            raise InputError(f"method is {method!r}, but must be 1 or 2.", field="method")
        fraction = self._search(position, target, method, _checks.choice("kind", kind, KINDS))
        if fraction is None:
            cap = "A joint probability cannot exceed the power. " if kind == "joint" else ""
            raise InfeasibleDesignError(
                f"No fraction gives {region} a Method {method} probability ({kind}) of {target:g}. {cap}"
                "Lower the target, or raise the power or the sample size.",
                field="target",
            )
        return fraction

    def _varied(self, region: int, fraction: float) -> tuple[NormalTrial | MonitoredTrial | None, FloatArray]:
        """The trial, if there can be one, and its fractions, with one region's changed."""
        fractions = with_fraction(shares(self), region, fraction)
        moved = assumptions_at(self, self.regions[region], fractions)
        if moved is self._assumptions:
            return self._trial, fractions
        size = self.n_control if self.size_given else None
        return None if moved is None else _trial_of(moved, size), fractions

    @cached_property
    def _least(self) -> list[Least]:
        found = []
        for at, fraction in enumerate(self.smallest_fractions.values()):
            trial, fractions = self._varied(at, fraction or LEAST)
            given = self.n_control if self.size_given else None
            size = math.inf if trial is None else trial.size(fractions)
            found.append(least_numbers(self._assumptions, at, fraction, size, given))
        return found

    @property
    def smallest_patients(self) -> ByRegion[int | None]:
        """Each region's patients at its smallest fraction, in both arms and before any dropout is added."""
        return self._assumptions.by_region([least.patients for least in self._least])

    @property
    def smallest_events(self) -> ByRegion[float | None]:
        """The events that each region expects at its smallest fraction, in a plan that has a timeline."""
        return self._assumptions.by_region([least.events for least in self._least])

    def _search(self, region: int, target: float, method: int, kind: Kind) -> float | None:
        def probability(fraction: float) -> float:
            trial, fractions = self._varied(region, fraction)
            if trial is None or math.isinf((information := trial.information(fractions))[region]):
                return 0.0
            if method == 2:
                return float(getattr(trial.method2(information), kind))
            return float(getattr(trial.method1(information, self._assumptions.criteria)[region], kind))

        return first_crossing(probability, target)

    def _model_columns(self) -> dict[str, ByRegion[Any]]:
        return {
            "joint": self._assumptions.by_region([region.joint for region in self.method1.values()]),
            "unconditional": self._assumptions.by_region(
                [region.unconditional for region in self.method1.values()]
            ),
            "smallest_fraction": self.smallest_fractions,
            "smallest_patients": self.smallest_patients,
            **({"smallest_events": self.smallest_events} if self.timeline else {}),
        }

    def _model_fields(self) -> dict[str, Any]:
        return {
            "delta": self.delta,
            "method2": self.method2,
            "method2_without_effect": self.method2_without_effect,
            "target": self.target,
            "exact": self.exact,
        }

    def _model(self) -> dict[str, Any]:
        return {"exact": self.exact}


def rest_of(plan: Plan) -> tuple[str, ...]:
    """The regions whose effect follows from a stated overall one, if there is one."""
    stated: Stated | None = getattr(plan, "_stated", None)
    return stated.rest(plan.regions) if stated else ()


def assumptions_at(plan: Plan, region: str, fractions: FloatArray) -> Assumptions | None:
    """What a plan assumes once a region's fraction has changed, or ``None`` if that is impossible.

    A stated overall effect is held if the region's own was stated too. Otherwise every region keeps its
    effect, which in a shrinking region would have to grow without limit.
    """
    stated: Stated | None = getattr(plan, "_stated", None)
    given = assumptions_of(plan)
    return stated.at_fractions(given, fractions) if stated and region in stated.own else given


def shares(design: Inputs) -> FloatArray:
    """The regional fractions, in order."""
    return np.array(list(design.fractions.values()))


def _exact_trial(assumptions: Assumptions, n_control: int) -> ExactBinary:
    endpoint, definition = assumptions.endpoint, assumptions.definition
    if not isinstance(endpoint, Binary):
        raise InputError(
            f"exact is for a binary endpoint, but this one is {definition.title}. Leave exact out.",
            field="exact",
        )
    if assumptions.looks is not None:
        raise InputError(
            "Exact sums cannot allow for interim looks. Leave out exact or looks.", field="exact"
        )
    counts = assumptions.counts(n_control)
    if (largest := max(map(sum, counts))) > _MOST_EXACT:
        raise InputError(
            f"exact serves up to {_MOST_EXACT} patients per arm, but this trial has {largest}. Leave exact "
            "out: at such a size the normal approximation is close.",
            field="exact",
        )
    rates = np.array([definition.each("control_rate"), definition.each("treatment_rate")])
    control, treated = zip(counts, rates if endpoint.higher_is_better else 1 - rates, strict=True)
    return ExactBinary(treated, control, assumptions.success.critical(), assumptions.shift)


def fixed_plan(
    assumptions: Assumptions, n_control: int | None, target: float, exact: bool
) -> FixedEffectsPlan:
    """The plan for checked assumptions."""
    fractions = shares(assumptions)

    def overall_effect(timed: Assumptions) -> float:
        effects, information = np.array(timed.moments.effects), fractions / np.array(timed.omegas())
        return float(kernels.overall_effect(effects, information))

    def noncentrality(timed: Assumptions, size: int) -> float:
        trial = _trial_of(timed, size)
        return trial.noncentrality(size * fractions / trial.omega)

    if not assumptions.effects_await_end:
        check_benefit(assumptions, overall_effect(assumptions))
    assumptions, given, events = settle_timing(assumptions, n_control, noncentrality)
    trial, retention = _trial_of(assumptions, given), assumptions.retention
    distance = check_benefit(assumptions, overall_effect(assumptions))
    if isinstance(trial, MonitoredTrial):
        trial.checked_size(fractions)
    elif trial.size(fractions) > MOST_PATIENTS:
        raise InfeasibleDesignError(
            f"No sample size up to {MOST_PATIENTS:g} per arm detects an effect of {distance:.3g}. Check the "
            "units of the assumptions.",
            field="endpoint",
        )
    size = given or max(1, math.ceil(trial.size(fractions)))
    method2: Probabilities[float] | None
    if exact:
        counted = _exact_trial(assumptions, size)
        power = counted.power
        method1 = [probabilities(*counted.method1(at, retention), power) for at in range(len(fractions))]
        method2 = probabilities(*counted.method2(), power)
    else:
        information = trial.information(fractions)
        power = assumptions.target_power if given is None else float(ndtr(trial.z_power(information)))
        method1 = trial.method1(information, assumptions.criteria)
        method2 = trial.method2(information) if assumptions.looks is None else None
    return FixedEffectsPlan(
        **inputs_of(assumptions),
        n_control=size,
        size_given=given is not None,
        power=power,
        consistency=assumptions.by_region([region.conditional for region in method1]),
        _events=events,
        _moments=assumptions.moments,
        delta=overall_effect(assumptions),
        method1=assumptions.by_region(method1),
        _method2=method2,
        target=target,
        exact=exact,
    )


@accepts_overall
def design_fixed_effects(
    endpoint: Endpoint,
    fractions: Fractions,
    *,
    margin: float | None = None,
    superiority_margin: float | None = None,
    alpha: float = 0.025,
    power: float = 0.8,
    retention: float = 0.5,
    retention_scale: str = "effect",
    ratio: float | str = 1.0,
    n_control: int | None = None,
    target: float = 0.8,
    exact: bool = False,
    looks: Looks | None = None,
    extension: Extension | None = None,
) -> FixedEffectsPlan:
    """Size a trial whose regional effects are fixed, and give its Method 1 and Method 2 probabilities.

    The overall estimate D is the inverse-variance mean of the regional estimates D_r, and n₀ is the least
    whole number that gives its z test the power. With M the margin, or 0 for superiority, a region meets
    Method 1 if D_r + M ≥ π(D + M), and the trial meets Method 2 if D_r + M ≥ 0 in every region (Ministry of
    Health, Labour and Welfare of Japan, 2007). No simulation is used.

    Parameters
    ----------
    endpoint
        Such as :class:`Normal`, :class:`Binary` or :class:`HazardRatio`.
        Regions may differ in their true effects. With an effect such as ``{"overall": 0.7, "Japan": 0.85}``,
        the other regions share the effect that gives the overall one.
    fractions
        Each region's share of the patients, by name or in order. ``"1/3"`` is accepted.
    margin
        The non-inferiority margin on the endpoint's own scale, such as 1.3 for a hazard ratio.
    superiority_margin
        The effect to beat, on the endpoint's own scale: a risk ratio of 0.7 for a vaccine efficacy above 30%,
        or the size of a benefit for a difference. Consistency is then measured from this margin.
    alpha
        The one-sided significance level.
    power
        The power to reach.
    retention
        The share of the overall effect that a region must retain (π).
    retention_scale
        For a ratio, ``"risk_reduction"`` asks that a region retain that share of 1 − ratio (of ratio − 1 if
        higher is better), and not of its logarithm. A margin takes the place of the 1.
    ratio
        Patients on treatment per patient on control, such as 2 or ``"2:1"``.
    n_control
        Give the power and the probabilities at this size, instead of solving for it.
    target
        The conditional Method 1 probability for which each region's smallest fraction is found.
    exact
        For a binary endpoint, sum binomial probabilities at the regional counts instead of using the normal
        approximation. D is then the difference of the two arms' rates over all regions, with Wald's test.
    looks
        Interim looks, as :class:`Looks`. The size is then the greatest that the trial can reach.
    extension
        A cohort that one region enrols after the global trial, as :class:`Extension`. The plan's ``cohort``
        has its size and its region's CP.

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.design_fixed_effects(mrct.Normal(1, sd=4), {"Japan": 0.2, "EU": 0.4, "US": 0.4})
    >>> plan.n_total, round(plan.consistency["Japan"], 3), round(plan.method2.conditional, 3)
    (504, 0.78, 0.906)
    >>> round(plan.smallest_fraction("Japan", 0.8), 3)
    0.229
    """
    assumptions = assume(
        endpoint,
        fractions,
        alpha=alpha,
        power=power,
        retention=retention,
        retention_scale=retention_scale,
        ratio=ratio,
        margin=margin,
        superiority_margin=superiority_margin,
        looks=looks,
    )
    target, exact = _checks.probability("target", target), _checks.flag("exact", exact)
    return extended(fixed_plan(assumptions, n_control, target, exact), extension)
