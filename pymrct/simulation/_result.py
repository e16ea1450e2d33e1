"""The result of a simulation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy.special import betainc

from pymrct._result import ByRegion, Plottable, Result, by_region
from pymrct.design._plan import Plan
from pymrct.design.allocation._groups import Group
from pymrct.design.fixed._design import FixedEffectsPlan
from pymrct.design.sequential._result import look_frames
from pymrct.simulation._looks import SimulatedLook, simulated_looks
from pymrct.simulation.engine._extension import SimulatedCohort
from pymrct.simulation.engine._parallel import Workers
from pymrct.simulation.engine._rules import Rule, rule_for
from pymrct.simulation.engine._scenario import Tally, proportion, scenarios, tallies
from pymrct.simulation.quick._causes import Miss
from pymrct.simulation.quick._check import explained

if TYPE_CHECKING:
    import pandas as pd

_CLEAR_EXCESS = 0.01
"""The one-sided binomial p-value below which a simulated type I error is said to exceed alpha."""
_NOTICEABLE = 0.01


@dataclass(frozen=True)
class Irregularities:
    """What did not go to plan, among the trials of one hypothesis."""

    no_estimate: int
    """Trials in which a region had no finite estimate with a positive variance."""
    no_estimate_by_region: ByRegion[int]
    clipped_effects: int
    """True regional effects that the endpoint cannot have, and that were moved to the nearest it can."""
    extended_curves: int
    """Trials in which a Kaplan–Meier curve ended in censoring, and was carried on to the horizon."""
    short_of_events: int
    """Trials that never reached the events at which they were to stop, and ended at their last one."""
    no_primary_estimate: int = 0
    """Trials in which the primary model had no finite estimate with a positive variance."""

    @staticmethod
    def of(plan: Plan, tally: Tally) -> Irregularities:
        """From the counts of one scenario."""
        return Irregularities(
            int(tally["no_estimate"]),
            by_region(plan.regions, tally["missing"]),
            int(tally["clipped"].sum()),
            int(tally.get("extended", 0)),
            int(tally.get("short", 0)),
            int(tally["no_test"]),
        )


@dataclass(frozen=True)
class SimulatedPool:
    """An allocation's pool of regions. Its CPs mean what a region's do."""

    members: tuple[str, ...]
    designed_consistency: float
    consistency: float
    consistency_se: float
    designed_raw_consistency: float | None = None
    raw_consistency: float | None = None
    raw_consistency_se: float | None = None


@dataclass(frozen=True, repr=False)
class Simulation(Result, Plottable):
    """The result of :func:`simulate`. Each ``_se`` is the Monte Carlo standard error of its namesake.

    Consistency probabilities are conditional on a significant overall test, and NaN if no trial had one.
    What does not apply to the plan is ``None``.
    """

    _wording = "simulation"

    plan: Plan
    trials: int
    """Under the plan's assumptions, and as many again under the null hypothesis."""
    seed: int
    tau2: str | float | None
    """The estimator of τ², or the value that was taken as known."""
    test: str
    """``"primary"`` for the primary model's own test, or else that of the regions' weighted mean."""
    critical_value: float
    calibrated: bool
    """Whether the critical value comes from :func:`calibrate`."""
    power: float
    power_se: float
    type1_error: float
    type1_error_se: float
    consistency: ByRegion[float]
    consistency_se: ByRegion[float]
    all_consistent: float
    """Every region meets Method 1 in the same trial."""
    all_consistent_se: float
    irregularities: Irregularities
    null_irregularities: Irregularities
    raw_consistency: ByRegion[float] | None = None
    """Random effects: Method 1 for the unshrunken estimates."""
    raw_consistency_se: ByRegion[float] | None = None
    zero_tau2: float | None = None
    """Random effects: τ² is 0 in the analysis, which makes every region consistent."""
    zero_tau2_se: float | None = None
    method2: float | None = None
    """Fixed effects: every region shows a benefit."""
    method2_se: float | None = None
    events: ByRegion[float] | None = None
    """The mean number of observed events."""
    events_se: ByRegion[float] | None = None
    duration: float | None = None
    """The mean length of a study that has a schedule."""
    duration_se: float | None = None
    duration_sd: float | None = None
    """How much that length varies from trial to trial."""
    pools: ByRegion[SimulatedPool] | None = None
    """An allocation's pools, with their designed and simulated CPs."""
    by_look: tuple[SimulatedLook, ...] | None = None
    """With interim looks: each of them, and then the final analysis. The other fields are then those of each
    trial at the look where it stopped, and ``critical_value`` is the final bound on the z scale."""
    patients: float | None = None
    """With interim looks: the mean number of patients at the stop."""
    patients_se: float | None = None
    type1_error_with_futility: float | None = None
    """If futility bounds are obeyed. They do not bind, so ``type1_error`` ignores them."""
    type1_error_with_futility_se: float | None = None
    weights: str | None = None
    """Those of the regions' weighted mean: ``"inverse_variance"`` or ``"patients"``."""
    cohort: SimulatedCohort | None = None
    """With an extension cohort: its region, on both cohorts. All else is about the global trial alone."""

    @property
    def type1_error_exceeds_alpha(self) -> bool:
        """Whether the type I error is above the nominal level by more than Monte Carlo error explains."""
        rejections = round(self.type1_error * self.trials)
        as_many = betainc(rejections, self.trials - rejections + 1, self.plan.alpha) if rejections else 1
        return bool(as_many < _CLEAR_EXCESS)

    @property
    def designed_power(self) -> float:
        """The formula's power at the regional counts, or the power that a calibration aimed at."""
        return self.plan.target_power if self.calibrated else self.plan.achieved_power

    def _miss(self, gap: float, null: bool) -> Miss:
        critical = self.critical_value if self.calibrated else None
        rule = rule_for(self.plan, self.tau2, self.test, self.weights, critical)
        return explained(self.plan, rule, null, gap, self.seed)

    @cached_property
    def power_miss(self) -> Miss | None:
        """If the power is clearly below the designed one: the ``gap``, and its ``causes`` by name."""
        gap = self.designed_power - self.power
        return self._miss(gap, False) if gap >= max(3 * self.power_se, _NOTICEABLE) else None

    @cached_property
    def type1_error_miss(self) -> Miss | None:
        """The same for a type I error that exceeds alpha."""
        return (
            self._miss(self.type1_error - self.plan.alpha, True) if self.type1_error_exceeds_alpha else None
        )

    def _on_demand(self) -> dict[str, Any]:
        return {"power_miss": self.power_miss, "type1_error_miss": self.type1_error_miss}

    def _rows(self) -> list[dict[str, Any]]:
        plan = self.plan
        columns: dict[str, Any] = {
            "fraction": plan.fractions,
            "n_control": plan.regional_control,
            "n_treatment": plan.regional_treatment,
            "designed_consistency": plan.achieved_consistency,
            "consistency": self.consistency,
            "consistency_se": self.consistency_se,
            "raw_consistency": self.raw_consistency,
            "raw_consistency_se": self.raw_consistency_se,
            "expected_events": plan.timeline
            and (plan.at_stop.regional_events if plan.at_stop else plan.timeline.events),
            "events": self.events,
            "events_se": self.events_se,
        }
        return [
            {"region": region, **{name: values[region] for name, values in columns.items() if values}}
            for region in plan.regions
        ]

    def _pool_rows(self) -> list[dict[str, Any]]:
        return [
            {"pool": name, **{key: value for key, value in vars(pool).items() if value is not None}}
            for name, pool in (self.pools or {}).items()
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row per region."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _frames(self) -> dict[str, pd.DataFrame]:
        return look_frames(self.by_look or ())

    def _fields(self) -> dict[str, Any]:
        stored = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields = {
            **{name: value for name, value in stored.items() if not isinstance(value, (ByRegion, Plan))},
            "designed_power": self.designed_power,
            "alpha": self.plan.alpha,
            "type1_error_exceeds_alpha": self.type1_error_exceeds_alpha,
            "designed_method2": None
            if self.method2 is None
            else cast(FixedEffectsPlan, self.plan).method2.conditional,
            "expected_duration": (self.plan.at_stop or self.plan).duration,
            "pools": self._pool_rows() or None,
            "by_look": None,
            "looks": self.by_look,
        }
        present = {name: value for name, value in fields.items() if value is not None}
        return present | {"regions": self._rows(), "plan": self.plan}


def _pools(designed: Mapping[str, Group], tally: Tally) -> ByRegion[SimulatedPool]:
    found = {}
    for at, (name, group) in enumerate(designed.items()):
        fields: dict[str, float] = {}
        for kind in ("consistency", "raw_consistency"):
            if f"pool_{kind}" in tally:
                cp, se = proportion(tally[f"pool_{kind}"][at], int(tally["significant"]))
                fields |= {f"designed_{kind}": getattr(group, kind), kind: float(cp), f"{kind}_se": float(se)}
        found[name] = SimulatedPool(group.members, **fields)
    return ByRegion(found)


def _measures(plan: Plan, trials: int, alternative: Tally, null: Tally) -> dict[str, Any]:
    """The fields of a :class:`Simulation` that come from counts."""
    found: dict[str, Any] = {
        "irregularities": Irregularities.of(plan, alternative),
        "null_irregularities": Irregularities.of(plan, null),
    }

    def record(name: str, mean: Any, se: Any) -> None:
        for key, value in ((name, mean), (f"{name}_se", se)):
            found[key] = by_region(plan.regions, value) if np.ndim(value) else float(value)

    def share(name: str, hits: Any, count: int) -> None:
        record(name, *proportion(hits, count))

    def moments(name: str) -> tuple[Any, Any]:
        mean = alternative.get(name, 0) / trials
        return mean, np.maximum(alternative.get(f"{name}_squared", 0) / trials - mean * mean, 0)

    share("power", alternative["significant"], trials)
    share("type1_error", null.get("success_without_futility", null["significant"]), trials)
    if plan.looks is not None:
        found["by_look"] = simulated_looks(plan, trials, alternative)
        patients, variance = moments("size")
        record("patients", patients, np.sqrt(variance / trials))
        if plan.looks.futility is not None:
            share("type1_error_with_futility", null["significant"], trials)
    for name in ("consistency", "all_consistent", "raw_consistency", "zero_tau2", "method2"):
        if name in alternative:
            share(name, alternative[name], int(alternative["significant"]))
    if plan.timeline is not None:
        events, variance = moments("events")
        record("events", events, np.sqrt(variance / trials))
    if plan.duration is not None:
        overrun, variance = moments("overrun")
        record("duration", plan.duration + overrun, np.sqrt(variance / trials))
        found["duration_sd"] = math.sqrt(variance)
    if plan.cohort is not None:
        cp, se = map(float, proportion(alternative["cohort_consistency"], int(alternative["significant"])))
        events, variance = moments("cohort_events")
        counted = (float(events), math.sqrt(variance / trials)) if plan.timeline else (None, None)
        found["cohort"] = SimulatedCohort(cp, se, int(alternative["cohort_missing"]), *counted)
    return found


def run_simulation(
    plan: Plan, pools: Mapping[str, Group], rule: Rule, trials: int, stream: tuple[int, int], workers: Workers
) -> Simulation:
    """Simulate with checked options. ``stream`` is the seed and the purpose of the random numbers."""
    positions = tuple(tuple(map(plan.regions.index, group.members)) for group in pools.values())
    cases = scenarios(plan, dataclasses.replace(rule, pools=positions))
    alternative, null = tallies(cases, trials, stream, workers, "Simulating")
    analysis = (
        rule.tau2,
        rule.test,
        plan.by_look[-1].efficacy_bound if plan.by_look else cases[0].critical,
        rule.procedure.success.calibrated is not None,
    )
    measures = _measures(plan, trials, alternative, null)
    measures |= {"pools": _pools(pools, alternative) or None, "weights": rule.weights}
    return Simulation(plan, trials, stream[0], *analysis, **measures)
