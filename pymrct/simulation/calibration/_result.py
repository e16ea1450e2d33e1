"""The result of a calibration."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from pymrct._options import option
from pymrct._result import Plottable, Result
from pymrct.design._plan import Plan
from pymrct.design.allocation._groups import Group, remeasure
from pymrct.design.allocation._result import Allocation
from pymrct.design.random._characteristics import (
    OperatingCharacteristics,
)
from pymrct.design.random._design import (
    RandomEffectsPlan,
)
from pymrct.errors import InputError
from pymrct.simulation._result import Simulation, run_simulation
from pymrct.simulation.engine._parallel import Stream, Workers
from pymrct.simulation.engine._rules import Rule, rule_for

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Calibration(Result, Plottable):
    """The result of :func:`calibrate`, which :func:`simulate` accepts in place of a plan."""

    _wording = "calibration"

    plan: RandomEffectsPlan
    """The design at the calibrated size. Its own power and CPs are the formulas', which treat τ as known."""
    original: RandomEffectsPlan
    critical_value: float
    """What the overall test statistic must exceed."""
    searched: dict[int, float]
    """The power at each size that was tried, with that size's own critical value."""
    method: str
    """``"simulation"`` or ``"integration"``."""
    tau_up_to: float | None
    """Alpha holds for every τ up to this. With ``None``, it holds at the assumed τ."""
    _rule: Rule
    _trials: int
    _seed: int
    _workers: Workers = field(compare=False)

    @cached_property
    def confirmation(self) -> Simulation:
        """The calibrated trial, simulated with random numbers that the search did not use."""
        pools, stream = designed_pools(self.original, self.plan), (self._seed, Stream.CONFIRMATION)
        return run_simulation(self.plan, pools, self._rule, self._trials, stream, self._workers)

    @cached_property
    def with_estimated_tau(self) -> OperatingCharacteristics:
        """The calibrated trial's power, type I error and CPs, by integration."""
        return OperatingCharacteristics(self.plan, self.plan.tau, self._rule.procedure)

    @property
    def n_control(self) -> int:
        """The calibrated n₀."""
        return self.plan.n_control

    @property
    def n_treatment(self) -> int:
        """The treatment arm, before it is split into regions."""
        return self.plan.n_treatment

    @property
    def n_total(self) -> int:
        """``n_control + n_treatment``."""
        return self.plan.n_total

    def to_frame(self) -> pd.DataFrame:
        """A row per region, with the CPs of the confirmation."""
        return self.confirmation.to_frame()

    def _on_demand(self) -> dict[str, Any]:
        return self.confirmation._on_demand()

    def _fields(self) -> dict[str, Any]:
        sizes = {
            name: getattr(self.plan, name) for name in ("n_control", "n_treatment", "n_total", "n_enrolled")
        }
        searched = [{"n_control": size, "power": power} for size, power in self.searched.items()]
        own: dict[str, Any] = {"uncalibrated_n_control": self.original.n_control, "searched": searched}
        own |= {name: getattr(self, name) for name in ("method", "tau_up_to", "with_estimated_tau")}
        return sizes | own | self.confirmation._fields()


def calibrated_rule(
    calibration: Calibration, tau2: str | float | None, test: str | None, weights: str | None
) -> Rule:
    """The calibrated analysis, which options may repeat but not change."""
    given: dict[str, Any] = {"tau2": tau2, "test": test, "weights": weights}
    own = {name: getattr(calibration.with_estimated_tau, name) for name in given}
    rule_with = partial(rule_for, calibration.plan, critical=calibration.critical_value)
    for name, value in given.items():
        if value is not None and rule_with(**own | {name: value}) != rule_with(**own):
            raise InputError(
                f"The critical value was calibrated for {option(name, own[name])}, and holds for no other "
                f"analysis. Leave {name} out, or calibrate for the analysis that you want.",
                field=name,
            )
    return rule_with(**own)


def designed_pools(plan: Plan, calibrated: RandomEffectsPlan | None = None) -> Mapping[str, Group]:
    """The pools of a plan that is an allocation, at its own counts or at the calibrated ones."""
    if not isinstance(plan, Allocation):
        return {}
    return (
        plan.pools
        if calibrated is None
        else remeasure(calibrated, {name: pool.members for name, pool in plan.pools.items()})
    )
