"""One trial under the random-effects model."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._result import ByRegion, percent
from pymrct.design._assumptions import (
    MOST_PATIENTS,
    Assumptions,
    Fractions,
    Heterogeneity,
    assume,
    check_benefit,
    inputs_of,
)
from pymrct.design._calendar import effective_size, settle_timing
from pymrct.design._plan import Plan, extended
from pymrct.design.extension._extension import Extension
from pymrct.design.random import _kernels as kernels
from pymrct.design.random._characteristics import OperatingCharacteristics, as_planned
from pymrct.design.sequential._trial import MonitoredTrial
from pymrct.endpoints._definition import Endpoint
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.inference._looks import Looks
from pymrct.inference._shrinkage import shrinkage_weight
from pymrct.inference._success import SuccessRule


@dataclass(frozen=True, repr=False)
class RandomEffectsPlan(Plan):
    """The result of :func:`design_random_effects`.

    ``consistency`` is the paper's CP, that of the shrunken estimate. Read it beside ``own_weight`` and
    ``raw_consistency``: a small region's shrunken estimate is mostly the overall one.
    """

    model, _wording = "random", "random_plan"

    delta: float
    """The mean of the regional effects, signed so that larger is better."""
    tau: float
    """Their standard deviation."""
    tau_source: str
    """Where ``tau`` comes from: ``"given"``, ``"regional effects"`` or ``"earlier analysis"``."""
    _size: float
    """The n₀ at which the probabilities are computed: the real root of eq. 4, or the given size."""

    @property
    def _nominal(self) -> list[float]:
        return nominal_variances(self._assumptions, self._size)

    @property
    def _precision(self) -> FloatArray:
        return 1 / np.array(self._nominal)

    @property
    def own_weight(self) -> ByRegion[float]:
        """The share of each region's shrunken estimate that comes from its own data."""
        return self._assumptions.by_region(
            [shrinkage_weight(self.tau**2, variance) for variance in self._nominal]
        )

    @property
    def raw_consistency(self) -> ByRegion[float]:
        """The consistency probability of each region's own, unshrunken estimate."""
        return self._probability(self._nominal, raw=True)

    @property
    def achieved_power(self) -> float:
        """The power at the regional counts."""
        given = self._assumptions
        return given.success.power(_equivalent_mean(given, given.variances(*self._arms)))

    @property
    def achieved_consistency(self) -> ByRegion[float]:
        """``consistency`` at the regional counts."""
        return self._probability(self._assumptions.variances(*self._arms))

    @property
    def consistency_without_effect(self) -> ByRegion[float]:
        """``consistency`` if δ is 0, or at the margin, and τ stays: given a falsely significant test."""
        given = self._assumptions
        if self.looks is not None:
            return given.by_region(self._monitored.without_effect().consistency(self._precision))
        return given.by_region(_consistency(given, self.tau, self._nominal, 0.0))

    @cached_property
    def with_estimated_tau(self) -> OperatingCharacteristics:
        """The power, type I error and CPs at the regional counts, by DerSimonian–Laird and the z test."""
        return as_planned(self, self.tau)

    def _probability(self, variances: Sequence[float], raw: bool = False) -> ByRegion[float]:
        given = self._assumptions
        if self.looks is not None:
            return given.by_region(self._monitored.consistency(1 / np.array(variances), raw=raw))
        return given.by_region(
            _consistency(given, self.tau, variances, mean_statistic(given, variances), raw)
        )

    def _model(self) -> dict[str, Any]:
        return {"random": Heterogeneity(self.delta, self.tau)}

    def _model_columns(self) -> dict[str, ByRegion[Any]]:
        return {"own_weight": self.own_weight, "raw_consistency": self.raw_consistency}

    def _model_fields(self) -> dict[str, Any]:
        model = {"delta": self.delta, "tau": self.tau, "tau2": self.tau**2, "tau_source": self.tau_source}
        return model | {"with_estimated_tau": self.with_estimated_tau}


class Solution(NamedTuple):
    """The least n₀ with the power, the real root of eq. 4, and the regional CPs at that root."""

    n_control: int
    root: float
    consistency: list[float]


def nominal_variances(assumptions: Assumptions, n_control: float) -> list[float]:
    """Ω_r / (n₀ f_r) (eq. 1)."""
    pairs = zip(assumptions.omegas(), assumptions.fractions.values(), strict=True)
    return [omega / (n_control * fraction) for omega, fraction in pairs]


def mean_statistic(assumptions: Assumptions, variances: Sequence[float]) -> float:
    """The mean of the overall z statistic, where the regional estimates have these sampling variances."""
    delta, tau = cast(Heterogeneity, assumptions.random)
    return (delta + assumptions.shift) * math.sqrt(kernels.information(tau * tau, variances))


def _consistency(
    assumptions: Assumptions, tau: float, variances: Sequence[float], mean: float, raw: bool = False
) -> Any:
    """Each region's CP at a single analysis, whose z statistic has this ``mean``."""
    criteria = assumptions.criteria.in_units(kernels.information(tau * tau, variances) ** -0.5)
    return criteria.probability(
        kernels.excess(tau * tau, variances, raw), assumptions.success.critical(), mean
    )


def _equivalent_mean(assumptions: Assumptions, variances: Sequence[float]) -> float:
    """:func:`mean_statistic`, or with looks that of a single analysis with the same power."""
    if assumptions.looks is None:
        return mean_statistic(assumptions, variances)
    return MonitoredTrial(assumptions).noncentrality(1 / np.array(variances))


def _solve_with_looks(assumptions: Assumptions, n_control: int | None) -> Solution:
    trial, fractions = MonitoredTrial(assumptions, n_control), np.array([*assumptions.fractions.values()])
    root = trial.checked_size(fractions)
    return Solution(
        n_control or math.ceil(root), root, trial.consistency(trial.information(fractions)).tolist()
    )


def check_reachable(distance: float, tau: float, count: int, success: SuccessRule, power: float) -> None:
    """Refuse a power that heterogeneity alone puts out of reach: τz/δ must be below √R."""
    z = success.needed(power)
    spread = tau * z / distance
    if spread * spread >= count:
        most = success.power(math.sqrt(count) * distance / tau)
        enough = f" (at least {math.floor(spread * spread) + 1} are needed)" if spread < 1e3 else ""
        raise InfeasibleDesignError(
            f"No sample size reaches {100 * power:g}% power: tau/delta is {tau / distance:.3g}, and {count} "
            f"regions allow less than {math.sqrt(count) / z:.3g}. The most that this design can reach is "
            f"{percent(most)}. Add regions{enough} or lower the power.",
            field="power",
        )


def solve_design(
    distance: float, tau: float, costs: Sequence[float], success: SuccessRule, power: float, retention: float
) -> Solution:
    """One design from checked numbers: ``distance`` is δ + M, and ``costs`` are Ω_r / f_r."""
    z = success.needed(power)
    scale = z / distance
    tau2 = (tau * scale) * (tau * scale)
    if tau2 >= len(costs):
        check_reachable(distance, tau, len(costs), success, power)
    scaled = [min(max(cost * scale * scale, 1e-100), 1e100) for cost in costs]
    root = kernels.continuous_size(tau2, scaled) if tau2 < len(costs) else math.inf
    if not 0 < root <= MOST_PATIENTS:
        raise InfeasibleDesignError(
            f"No sample size up to {MOST_PATIENTS:g} per arm reaches {100 * power:g}% power for an effect of "
            f"{distance:.3g} with tau = {tau:.3g}. Check the units of the assumptions, or lower the power.",
            field="endpoint",
        )
    excess = kernels.excess(tau2, [cost / root for cost in scaled])
    consistency = success.consistency(excess, retention, z)
    return Solution(int(kernels.smallest_size(root, tau2, scaled)), root, consistency.tolist())


def mean_and_sd(effects: Sequence[float]) -> tuple[float, float]:
    """The paper's naive δ and τ: the mean and the sample standard deviation of the regional effects."""
    if min(effects) == max(effects):
        return effects[0] + 0.0, 0.0
    mean = math.fsum(effects) / len(effects)
    return mean, math.hypot(*[effect - mean for effect in effects]) / math.sqrt(len(effects) - 1)


def hyperparameters(assumptions: Assumptions, tau: float | None) -> Heterogeneity:
    """δ, and τ as given or as the regional effects imply it."""
    delta, spread = mean_and_sd(assumptions.moments.effects)
    if tau is not None:
        return Heterogeneity(delta, _checks.non_negative("tau", tau))
    if spread <= 1e-12 * abs(delta):
        raise InputError(
            "tau is not given, and every region has the same effect, so the variation between regions is "
            "unknown. Give tau (0 for none) or an effect for each region, or use the fixed-effects design.",
            field="tau",
        )
    return Heterogeneity(delta, spread)


def design_random_effects(
    endpoint: Endpoint,
    fractions: Fractions,
    *,
    tau: float | None = None,
    margin: float | None = None,
    superiority_margin: float | None = None,
    alpha: float = 0.025,
    power: float = 0.8,
    retention: float = 0.5,
    retention_scale: str = "effect",
    ratio: float | str = 1.0,
    n_control: int | None = None,
    looks: Looks | None = None,
    extension: Extension | None = None,
) -> RandomEffectsPlan:
    """Size a trial whose regional effects vary, and give each region's consistency probability (CP).

    Regional effects are taken to be drawn from N(δ, τ²). The control arm n₀ is the least whole number with
    Σ 1/(τ² + Ω_r/(n₀ f_r)) ≥ (z₁₋α + z₁₋β)²/δ² (Ren and Xu, eq. 4). A region's CP is the probability that its
    shrunken estimate is at least ``retention`` times the overall estimate, given a significant overall test
    (eq. 12). Both formulas treat τ as known: ``with_estimated_tau`` shows what estimating it costs.

    Parameters
    ----------
    endpoint
        Such as :class:`Normal`, :class:`Binary` or :class:`HazardRatio`.
        δ is the mean of its regional effects.
    fractions
        Each region's share of the patients, by name or in order. ``"1/3"`` is accepted.
    tau
        The standard deviation of the regional effects, on the log scale for ratios. By default it is the
        sample standard deviation of the endpoint's regional effects.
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
        The share of the overall effect that a region must retain (the paper's π).
    retention_scale
        For a ratio, ``"risk_reduction"`` asks that a region retain that share of 1 − ratio (of ratio − 1 if
        higher is better), and not of its logarithm. A margin takes the place of the 1.
    ratio
        Patients on treatment per patient on control, such as 2 or ``"2:1"``.
    n_control
        Give the power and the CPs at this size, instead of solving for it.
    looks
        Interim looks, as :class:`Looks`. The size is then the greatest that the trial can reach.
    extension
        A cohort that one region enrols after the global trial, as :class:`Extension`. The plan's ``cohort``
        has its size and its region's CP.

    Examples
    --------
    The LEADER trial, as the paper redesigns it:

    >>> import pymrct as mrct
    >>> plan = mrct.design_random_effects(
    ...     mrct.HazardRatio(1.0, control_hazard=0.018, follow_up=3.8),
    ...     fractions={"Asia": 0.08, "ROW": 0.27, "NA": 0.30, "EU": 0.35},
    ...     tau=0.0077**0.5, margin=1.3, power=0.9,
    ... )
    >>> plan.n_control, round(plan.consistency["EU"], 3)
    (6942, 0.995)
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
    if not assumptions.effects_await_end:
        check_benefit(assumptions, hyperparameters(assumptions, tau).delta)

    def noncentrality(trial: Assumptions, size: float) -> float:
        # Effects that differ in the end may all be 0 at an early date.
        random = (
            Heterogeneity(*mean_and_sd(trial.moments.effects)) if tau is None else hyperparameters(trial, tau)
        )
        return _equivalent_mean(dataclasses.replace(trial, random=random), nominal_variances(trial, size))

    assumptions, given, events = settle_timing(assumptions, n_control, noncentrality)
    delta, spread = hyperparameters(assumptions, tau)
    distance, success = check_benefit(assumptions, delta), assumptions.success
    power, retention = assumptions.target_power, assumptions.retention
    if looks is not None:
        if given is None:
            check_reachable(distance, spread, len(assumptions.regions), success, power)
        else:
            power = success.power(noncentrality(assumptions, effective_size(assumptions, given)))
        solution = _solve_with_looks(
            dataclasses.replace(assumptions, random=Heterogeneity(delta, spread)), given
        )
    elif given is None:
        solution = solve_design(
            distance, spread, nominal_variances(assumptions, 1), success, power, retention
        )
        if assumptions.retention_scale != "effect":
            found = _consistency(
                assumptions, spread, nominal_variances(assumptions, solution.root), assumptions.needed
            )
            solution = solution._replace(consistency=found.tolist())
    else:
        size = effective_size(assumptions, given)
        mean = noncentrality(assumptions, size)
        found = _consistency(assumptions, spread, nominal_variances(assumptions, size), mean)
        solution = Solution(given, size, found.tolist())
        power = success.power(mean)
    plan = RandomEffectsPlan(
        **inputs_of(assumptions),
        n_control=solution.n_control,
        size_given=given is not None,
        power=power,
        consistency=assumptions.by_region(solution.consistency),
        _events=events,
        _moments=assumptions.moments,
        delta=delta,
        tau=spread,
        tau_source="regional effects" if tau is None else "given",
        _size=solution.root,
    )
    return extended(plan, extension)
