"""Two pivotal trials whose regional results are pooled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._regional import checked
from pymrct._result import ByRegion, Plottable, Result
from pymrct.design._assumptions import Assumptions
from pymrct.design._plan import assumptions_of, refuse_extension, refuse_looks, refuse_risk_reduction
from pymrct.design.fixed._design import FixedEffectsPlan, NormalTrial, assumptions_at, rest_of, shares
from pymrct.design.fixed._search import cheapest_pair, first_crossing, with_fraction
from pymrct.design.two_trials._kernels import Cells, Pooling
from pymrct.endpoints._binary import Binary
from pymrct.endpoints._normal import Normal
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.inference._criteria import Probabilities

if TYPE_CHECKING:
    import pandas as pd

_POOLINGS: tuple[Pooling, ...] = ("trials", "patients")


class _Trial(NamedTuple):
    """One of the two trials, at some fractions."""

    fractions: FloatArray
    normal: NormalTrial
    arms: FloatArray
    """By quantity, arm and region: patients per control patient, mean, and variance times n₀."""


@dataclass(frozen=True, repr=False)
class TwoTrialPlan(Result, Plottable):
    """The result of :func:`design_two_trials`. Overall significance means that of both trials."""

    _wording = "two_trials"

    trials: tuple[FixedEffectsPlan, FixedEffectsPlan]
    pooling: Pooling
    control_means: tuple[float, float] | None
    target: float
    """The conditional Method 1 probability that ``smallest_fractions`` reach."""

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions' names, in the first trial's order."""
        return self.trials[0].regions

    @property
    def retention(self) -> float:
        """The share of the pooled overall effect that a region must retain."""
        return self.trials[0].retention

    @property
    def power(self) -> float:
        """The probability that both trials are significant."""
        return self.trials[0].power * self.trials[1].power

    @property
    def n_total(self) -> int:
        """The patients of both trials."""
        return sum(trial.n_total for trial in self.trials)

    @cached_property
    def method1(self) -> ByRegion[Probabilities[float]]:
        """Per region: its pooled estimate is at least ``retention`` times the pooled overall one."""
        cells = self._cells(self._planned)
        return ByRegion({name: cells.method1(at, self.retention) for at, name in enumerate(self.regions)})

    @cached_property
    def method2(self) -> Probabilities[float]:
        """Every region's pooled estimate shows a benefit, or for non-inferiority lies within the margin."""
        return self._cells(self._planned).method2()

    @property
    def consistency(self) -> ByRegion[float]:
        """Each region's probability of meeting Method 1, given that both trials are significant."""
        return ByRegion({region: found.conditional for region, found in self.method1.items()})

    @cached_property
    def smallest_fractions(self) -> ByRegion[tuple[float, float] | None]:
        """Each region's :meth:`smallest_pair` for ``target``, or ``None`` where no pair meets it."""
        alike = not np.ptp([trial.arms for trial in self._planned], axis=-1).any()
        if alike and not any(map(rest_of, self.trials)):
            return ByRegion(dict.fromkeys(self.regions, self._search(self.regions[0], self.target, 0.0)))
        return ByRegion({region: self._search(region, self.target, 0.0) for region in self.regions})

    def smallest_pair(
        self, region: str, target: float | None = None, *, at_least: float = 0.0, equal: bool = False
    ) -> tuple[float, float]:
        """The region's fractions in the two trials that reach a target with the fewest of its patients.

        The other regions and the trials' sizes follow as in :meth:`FixedEffectsPlan.smallest_fraction`.

        Parameters
        ----------
        region
            The region's name.
        target
            The conditional Method 1 probability to reach. By default it is the plan's.
        at_least
            The least fraction in either trial. With ``pooling="patients"`` the fewest patients are often all
            in one trial unless this forbids it.
        equal
            Require the same fraction in both trials.
        """
        _checks.choice("region", region, self.regions)
        target = self.target if target is None else _checks.probability("target", target)
        if _checks.non_negative("at_least", at_least) >= 1:
            raise InputError(
                f"at_least is {at_least:g}, but is a fraction and must be below 1.", field="at_least"
            )
        pair = self._search(region, target, float(at_least), _checks.flag("equal", equal))
        if pair is None:
            raise InfeasibleDesignError(
                f"No pair of fractions gives {region} a probability of {target:g}. Lower the target, or "
                "check the effect assumed for that region.",
                field="target",
            )
        return pair

    def _search(
        self, region: str, target: float, floor: float, equal: bool = False
    ) -> tuple[float, float] | None:
        @cache
        def varied(at: int, fraction: float) -> _Trial | None:
            plan = self.trials[at]
            fractions = with_fraction(shares(plan), plan.regions.index(region), fraction)
            given = assumptions_at(plan, region, fractions)
            if given is assumptions_of(plan):
                return self._planned[at]._replace(fractions=fractions)
            return None if given is None else self._trial(at, given, fractions)

        def sizes(pair: FloatArray) -> FloatArray:
            trials = (varied(at, fraction) or self._planned[at] for at, fraction in enumerate(pair))
            rows = zip(self.trials, trials, strict=True)
            return np.array([one.normal.size(one.fractions) * (1 + plan.ratio) for plan, one in rows])

        def probability(pair: FloatArray) -> float:
            first, second = varied(0, pair[0]), varied(1, pair[1])
            if first is None or second is None or math.isinf(sizes(pair).sum()):
                return 0.0
            return (
                self._cells([first, second]).method1(self.regions.index(region), self.retention).conditional
            )

        if equal:
            common = first_crossing(lambda f: probability(np.full(2, max(f, floor))), target)
            return None if common is None else (max(common, floor),) * 2
        pair = cheapest_pair(probability, lambda pair: float(pair @ sizes(pair)), target, floor)
        return None if pair is None else (float(pair[0]), float(pair[1]))

    def _trial(self, at: int, given: Assumptions, fractions: FloatArray) -> _Trial:
        plan, control_mean = self.trials[at], (self.control_means or (0.0, 0.0))[at]
        normal = NormalTrial.of(given, plan.n_control if plan.size_given else None)
        return _Trial(fractions, normal, _arms(given, normal, control_mean, self.pooling))

    @cached_property
    def _planned(self) -> list[_Trial]:
        return [self._trial(at, assumptions_of(plan), shares(plan)) for at, plan in enumerate(self.trials)]

    def _cells(self, trials: Sequence[_Trial]) -> Cells:
        """The cells of the two trials, with the regions in the first trial's order."""
        rows, z_power = [], []
        for plan, (fractions, trial, arms) in zip(self.trials, trials, strict=True):
            per_control, mean, term = arms
            control = trial.size(fractions) * fractions
            order = [plan.regions.index(region) for region in self.regions]
            rows.append(np.array([per_control * control, mean, term / control])[..., order])
            z_power.append(trial.z_power(control / trial.omega))
        patients, mean, variance = np.stack(rows, axis=1)
        return Cells(patients, mean, variance, z_power, self.pooling)

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for region, found in self.method1.items():
            pair = self.smallest_fractions[region] or (None, None)
            rows.append(
                {
                    "region": region,
                    "fraction_1": self.trials[0].fractions[region],
                    "fraction_2": self.trials[1].fractions[region],
                    "n_control": sum(trial.regional_control[region] for trial in self.trials),
                    "n_treatment": sum(trial.regional_treatment[region] for trial in self.trials),
                    "consistency": found.conditional,
                    "joint": found.joint,
                    "unconditional": found.unconditional,
                    "smallest_fraction_1": pair[0],
                    "smallest_fraction_2": pair[1],
                }
            )
        return rows

    def to_frame(self) -> pd.DataFrame:
        """A row per region. Patients are those of both trials together."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _on_demand(self) -> dict[str, Any]:
        numbered = enumerate(self.trials, start=1)
        return {
            "warnings": [f"Trial {number}: {text}" for number, trial in numbered for text in trial.warnings]
        }

    def _fields(self) -> dict[str, Any]:
        names = ("n_total", "power", "method2", "pooling", "control_means", "retention", "target", "trials")
        return {
            "model": "fixed",
            "n_control": sum(trial.n_control for trial in self.trials),
            "n_treatment": sum(trial.n_treatment for trial in self.trials),
            **{name: getattr(self, name) for name in names},
            "regions": self._rows(),
        }


def _arms(given: Assumptions, normal: NormalTrial, control_mean: float, pooling: Pooling) -> FloatArray:
    (effects, omega, *_), ones = normal, np.ones(len(given.regions))
    if pooling == "trials":
        return np.array([[(1 + given.ratio) * ones], [effects], [omega]])
    definition, (_, control, treatment) = given.definition, given.moments
    level = definition.each("control_rate") if isinstance(given.endpoint, Binary) else control_mean * ones
    baseline = definition.scale.sign * np.array(level)
    return np.array(
        [
            [ones, given.ratio * ones],
            [-baseline, baseline + effects],
            [control, np.divide(treatment, given.ratio)],
        ]
    )


def _check_pair(first: FixedEffectsPlan, second: FixedEffectsPlan) -> None:
    for name, plan in (("first", first), ("second", second)):
        if not isinstance(plan, FixedEffectsPlan):
            raise InputError(
                f"{name} must be a result of design_fixed_effects, not a {type(plan).__name__}.", field=name
            )
        assumptions_of(plan).definition.need_patients("Pooling two trials")
        refuse_looks(plan, "Pooling two trials", "Design each on its own, or leave the looks out.")
        refuse_risk_reduction(plan, "Pooling two trials")
        refuse_extension(plan, "Pooling two trials")
        if plan.exact:
            raise InputError(
                f"The {name} trial is exact, but pooling is approximate. Leave exact out.", field="exact"
            )
    if set(first.regions) != set(second.regions):
        raise InputError(
            f"The first trial has the regions {', '.join(first.regions)}, and the second "
            f"{', '.join(second.regions)}. Give both the same regions, merging some if need be.",
            field="fractions",
        )
    one, two = (assumptions_of(plan).definition.effect_label for plan in (first, second))
    if one != two:
        raise InputError(
            f"The first trial's effect is {one!r} and the second's is {two!r}, which cannot be pooled. Give "
            "both the same type of endpoint and the same higher_is_better.",
            field="endpoint",
        )
    if first.retention != second.retention:
        raise InputError(
            f"retention is {first.retention:g} in the first trial and {second.retention:g} in the second, "
            "but the pooled criterion has only one. Give both the same.",
            field="retention",
        )


def design_two_trials(
    first: FixedEffectsPlan,
    second: FixedEffectsPlan | None = None,
    *,
    pooling: Pooling = "trials",
    control_means: Sequence[float] | None = None,
    target: float = 0.8,
) -> TwoTrialPlan:
    """Methods 1 and 2 for the pooled results of two pivotal trials, each of which must be significant.

    The criteria are those of :func:`design_fixed_effects`, applied to pooled estimates.
    The trials share their regions, their type of endpoint and their retention, and may differ in all else.

    Parameters
    ----------
    first, second
        Results of :func:`design_fixed_effects`. Without ``second``, the two trials are alike.
    pooling
        ``"trials"`` weights the two trials' estimates, regional and overall alike, by the trials' sizes.
        ``"patients"`` pools the patients of each arm, for normal and binary endpoints. The two agree if the
        trials have the same fractions and randomisation ratio, and regions share their variances.
    control_means
        The two control means of a normal endpoint. They matter when patients are pooled from trials with
        different randomisation ratios, and are then taken to be equal unless given.
    target
        The conditional Method 1 probability for which each region's smallest pair of fractions is found.

    Examples
    --------
    >>> import pymrct as mrct
    >>> fractions = {"Japan": 0.15, "Others": 0.85}
    >>> plan = mrct.design_two_trials(
    ...     mrct.design_fixed_effects(mrct.Normal(1, sd=4), fractions),
    ...     mrct.design_fixed_effects(mrct.Normal(1, sd=5), fractions, power=0.9),
    ... )
    >>> round(plan.consistency["Japan"], 3), [round(f, 3) for f in plan.smallest_pair("Japan", 0.8)]
    (0.826, [0.105, 0.131])
    """
    trials = (first, first if second is None else second)
    _check_pair(*trials)
    pooling = _checks.choice("pooling", pooling, _POOLINGS)
    if pooling == "patients" and not isinstance(first.endpoint, (Normal, Binary)):
        raise InputError(
            "pooling='patients' is for normal and binary endpoints, not "
            f"{assumptions_of(first).definition.title}. Use pooling='trials'.",
            field="pooling",
        )
    means = None
    if control_means is not None:
        means = checked("control_means", control_means, _checks.number)
        if not isinstance(means, tuple) or len(means) != 2:
            raise InputError(
                f"control_means is {control_means!r}, but must be two numbers, one per trial.",
                field="control_means",
            )
        if pooling != "patients" or not isinstance(first.endpoint, Normal):
            raise InputError(
                "control_means matter only for a normal endpoint with pooling='patients'. Leave them out.",
                field="control_means",
            )
    return TwoTrialPlan(trials, pooling, means, _checks.probability("target", target))
