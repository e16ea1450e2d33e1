"""What the plans of one trial share, whatever their model."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import round_up
from pymrct._options import option
from pymrct._result import ByRegion, Plottable, Result
from pymrct.design._assumptions import Assumptions, Inputs, inputs_of
from pymrct.design._calendar import Timeline, timeline
from pymrct.design._implied import implied, to_enrol, without_patients
from pymrct.design.extension._cohort import Cohort, cohort_of
from pymrct.design.extension._extension import Extension
from pymrct.design.sequential._result import AtStop, Look, at_stop, describe_looks, look_frames
from pymrct.design.sequential._trial import MonitoredTrial
from pymrct.endpoints._definition import Moments, definition_of
from pymrct.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_Plan = TypeVar("_Plan", bound="Plan")


@dataclass(frozen=True, repr=False)
class Plan(Inputs, Result, Plottable):
    """A designed trial. It keeps its inputs, under the names of :class:`Inputs`."""

    model: ClassVar[str]
    """``"random"`` or ``"fixed"``."""

    n_control: int
    """The paper's n₀: the control arm, before it is split into regions."""
    size_given: bool
    """Whether the size was set by the user or by a number of events, and not solved for the power."""
    power: float
    """The power at which ``consistency`` is computed: the target, or that of a given size."""
    consistency: ByRegion[float]
    """Each region's probability of meeting Method 1, given that the overall test is significant.

    With interim looks it is given success at any look, on the data at that look.
    """
    _events: int | None
    _moments: Moments
    extension: Extension | None = field(default=None, kw_only=True)
    """An extension cohort as it was given. Everything but ``cohort`` is about the global trial alone."""
    cohort: Cohort | None = field(default=None, kw_only=True)
    """That cohort's size, and its region's probability of consistency on both cohorts."""

    @cached_property
    def _assumptions(self) -> Assumptions:
        definition = definition_of(self.endpoint)(self.endpoint, self.regions, self.ratio)
        return Assumptions(**inputs_of(self), definition=definition, moments=self._moments, **self._model())

    @abstractmethod
    def _model(self) -> dict[str, Any]:
        """What the model adds to the assumptions."""

    @property
    def effects(self) -> ByRegion[float]:
        """Each region's assumed effect, signed so that larger is better."""
        return self._assumptions.by_region(self._moments.effects)

    @property
    def omega(self) -> ByRegion[float]:
        """Each region's Ω: the variance of its estimate, times the patients in its control arm."""
        return self._assumptions.by_region(self._assumptions.omegas())

    @property
    def n_treatment(self) -> int:
        """The treatment arm, before it is split into regions."""
        return round_up(self.ratio * self.n_control)

    @property
    def n_total(self) -> int:
        """``n_control + n_treatment``."""
        return self.n_control + self.n_treatment

    @cached_property
    def _arms(self) -> tuple[list[int], list[int]]:
        return self._assumptions.counts(self.n_control)

    @property
    def regional_control(self) -> ByRegion[int]:
        """Each region's control arm, rounded up."""
        return self._assumptions.by_region(self._arms[0])

    @property
    def regional_treatment(self) -> ByRegion[int]:
        """Each region's treatment arm, rounded up."""
        return self._assumptions.by_region(self._arms[1])

    @property
    def n_enrolled(self) -> int:
        """The sum of the regional counts, which rounding can put a little above ``n_total``."""
        return sum(map(sum, self._arms))

    @property
    def regional_to_enrol(self) -> ByRegion[int]:
        """Each region's patients in both arms, with those added whom the endpoint's ``dropout`` takes."""
        return self._assumptions.by_region(to_enrol(self._assumptions, *self._arms))

    @property
    def n_to_enrol(self) -> int:
        """The sum of ``regional_to_enrol``."""
        return sum(self.regional_to_enrol.values())

    @cached_property
    def timeline(self) -> Timeline | None:
        """Expected events and duration, for a trial with a hazard ratio or a schedule."""
        return timeline(self._assumptions, *self._arms, self._events)

    @cached_property
    def _monitored(self) -> MonitoredTrial:
        return MonitoredTrial(self._assumptions)

    @property
    @abstractmethod
    def _precision(self) -> FloatArray:
        """One over each region's sampling variance, at the size at which ``consistency`` is computed."""

    @property
    def _counted_precision(self) -> FloatArray:
        return 1 / np.array(self._assumptions.variances(*self._arms))

    @cached_property
    def by_look(self) -> tuple[Look, ...]:
        """With interim looks: each of them, and then the final analysis."""
        if self.looks is None:
            return ()
        return describe_looks(self._monitored, self._precision, self._arms, self.timeline)

    @property
    def at_stop(self) -> AtStop | None:
        """With interim looks: the expected patients, events and duration."""
        return at_stop(self.by_look) if self.by_look else None

    @property
    @abstractmethod
    def achieved_power(self) -> float:
        """The power at the regional counts."""

    @cached_property
    def quick_simulation(self) -> Any:
        """The simulated ``power`` and ``type1_error`` behind ``warnings``, if the plan can be simulated."""
        return import_module("pymrct.simulation.quick._check").quick_simulation(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the trial would miss the plan's power by about 3 points or its alpha by about 1, and why."""
        return tuple(import_module("pymrct.report.wording._misses").warnings(self))

    def _on_demand(self) -> dict[str, Any]:
        return {"warnings": self.warnings, "quick_simulation": self.quick_simulation}

    @property
    @abstractmethod
    def achieved_consistency(self) -> ByRegion[float]:
        """``consistency`` at the regional counts."""

    @property
    @abstractmethod
    def consistency_without_effect(self) -> ByRegion[float]:
        """``consistency`` under the null hypothesis, given that the overall test is falsely significant."""

    @abstractmethod
    def _model_columns(self) -> dict[str, ByRegion[Any]]:
        """The model's own columns of :meth:`to_frame`."""

    @abstractmethod
    def _model_fields(self) -> dict[str, Any]:
        """The model's own keys of :meth:`to_dict`."""

    def _rows(self) -> list[dict[str, Any]]:
        columns: dict[str, Any] = {
            "fraction": self.fractions,
            "n_control": self.regional_control,
            "n_treatment": self.regional_treatment,
            "consistency": self.consistency,
            **self._model_columns(),
            "achieved_consistency": self.achieved_consistency,
            "consistency_without_effect": self.consistency_without_effect,
            "effect": self.effects,
            "omega": self.omega,
        }
        if self.timeline is not None:
            columns["expected_events"] = self.timeline.events
        if any(self._assumptions.definition.unevaluable()):
            columns["n_to_enrol"] = self.regional_to_enrol
        for name, values in implied(self._assumptions)._asdict().items():
            columns |= {name: self._assumptions.by_region(values)} if values else {}
        rows = [
            {"region": region, **{name: values[region] for name, values in columns.items()}}
            for region in self.regions
        ]
        return [*map(without_patients, rows)] if self._assumptions.definition.events_only else rows

    def to_frame(self) -> pd.DataFrame:
        """A row per region."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _frames(self) -> dict[str, pd.DataFrame]:
        return look_frames(self.by_look)

    def _fields(self) -> dict[str, Any]:
        names = (
            *("model", "n_control", "n_treatment", "n_total", "n_enrolled", "power", "achieved_power"),
            *("size_given", "endpoint", "alpha", "target_power", "retention", "ratio", "margin"),
            *("superiority_margin", "n_to_enrol", "retention_scale"),
        )
        fields = {name: getattr(self, name) for name in names} | self._model_fields()
        if self.timeline is not None:
            fields |= {
                "expected_events": self.timeline.total_events,
                "duration": self.timeline.duration,
                "stop_at_events": self.timeline.stop_at_events,
            }
        if self.looks is not None:
            fields |= {"monitoring": self.looks, "looks": self.by_look, "at_stop": self.at_stop}
        if self.extension is not None:
            fields |= {"extension": self.extension, "cohort": self.cohort}
        if self._assumptions.definition.events_only:
            fields = without_patients(fields)
        return fields | {"regions": self._rows()}


def assumptions_of(plan: Plan) -> Assumptions:
    """All that a plan assumes, for the layers that go on from it. Anything but a plan is refused."""
    if not isinstance(plan, Plan):
        raise InputError(
            "plan must be the plan of one trial, from design_random_effects, design_fixed_effects or "
            f"allocate, but is of type {type(plan).__name__}.",
            field="plan",
        )
    return plan._assumptions  # noqa: SLF001


def looks_at_counts(plan: Plan) -> tuple[Look, ...]:
    """``by_look``, with the probabilities of the regional counts."""
    return describe_looks(plan._monitored, plan._counted_precision, arms_of(plan), plan.timeline)  # noqa: SLF001


def arms_of(plan: Plan) -> tuple[list[int], list[int]]:
    """Each region's control and treatment arm."""
    return assumptions_of(plan).counts(plan.n_control)


def extended(plan: _Plan, extension: Extension | None) -> _Plan:
    """The finished plan of a global trial, with any extension cohort."""
    if extension is None:
        return plan
    return replace(
        plan, extension=extension, cohort=cohort_of(assumptions_of(plan), arms_of(plan), extension)
    )


def refuse_extension(plan: Plan, task: str) -> None:
    """For what knows only the global trial."""
    if getattr(plan, "extension", None) is not None:
        raise InputError(f"{task} cannot allow for an extension cohort. Leave it out.", field="extension")


def refuse_risk_reduction(plan: Plan, task: str) -> None:
    """For what has Method 1 only on the scale of the effect."""
    if plan.retention_scale != "effect":
        raise InputError(
            f"{task} has Method 1 only on the log scale. Leave {option('retention_scale')} out.",
            field="retention_scale",
        )


def refuse_looks(plan: Plan, task: str, way_out: str) -> None:
    """For what cannot allow for interim looks."""
    if assumptions_of(plan).looks is not None:
        raise InputError(f"{task} cannot allow for interim looks. {way_out}", field="looks")
