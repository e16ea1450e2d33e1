"""What an endpoint must define, and the registry in which everything else finds it."""

from __future__ import annotations

import dataclasses
import inspect
import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from pymrct import _checks
from pymrct._regional import per_region
from pymrct.endpoints import _phrases
from pymrct.endpoints._sample import ADJUSTMENTS, Column, Estimate, Sample
from pymrct.endpoints._scale import Scale
from pymrct.errors import InputError
from pymrct.survival._censoring import Schedule

OVERALL = "overall"
"""The key under which an effect by region may state the whole trial's."""


class Endpoint:
    """A user's assumptions about the primary endpoint. Subclasses are frozen dataclasses."""

    higher_is_better: bool

    def _fields(self) -> dict[str, Any]:
        return {"type": definition_of(self).name, **vars(self)}


class Moments(NamedTuple):
    """Per region: the effect, signed so that larger is better, and each arm's term in Ω."""

    effects: list[float]
    control: list[float]
    treatment: list[float]


_Assumed = TypeVar("_Assumed", bound=Endpoint)
_REGISTRY: dict[str, type[Definition[Any]]] = {}
_BY_CLASS: dict[type, type[Definition[Any]]] = {}


class Definition(ABC, Generic[_Assumed]):
    """One kind of endpoint. A subclass that has a ``name`` is registered, and must be complete.

    The class serves analysis. An instance serves design: it is a user's assumptions in a trial's regions.
    """

    name: ClassVar[str]
    """In trial files, in results and for ``analyze``."""
    assumptions: ClassVar[type[Endpoint]]
    title: ClassVar[str]
    """As in "a normal endpoint"."""
    noun: ClassVar[str]
    """The measure of the effect, in an analysis."""
    effect: ClassVar[str]
    """What a design calls the effect on the scale of analysis, before its sign is set."""
    is_ratio: ClassVar[bool] = False
    higher_is_better: ClassVar[bool | None]
    """What an analysis assumes. With ``None`` it asks."""
    widest: ClassVar[float] = math.inf
    """What no difference can reach."""
    unit_hint: ClassVar[str] = ""
    """Advice for a margin beyond that."""
    effect_key: ClassVar[str | None] = None
    """The assumption that can be borrowed from an earlier trial."""
    headers: ClassVar[str] = ""
    """The folded headers of a published ratio, as a pattern. The first is the one that messages advise."""
    columns: ClassVar[Mapping[str, Column]]
    """What each patient has, by the argument that names it."""
    options: ClassVar[tuple[str, ...]] = ADJUSTMENTS
    """The further arguments of ``analyze`` that apply."""
    counted: ClassVar[str | None] = None
    """What the patients' outcomes add up to."""
    counts_events: ClassVar[bool] = False
    """Whether the precision is that of the number of events."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            missing = [name for name in inspect.get_annotations(Definition) if not hasattr(cls, name)]
            missing += [
                name for name in dir(cls) if getattr(getattr(cls, name, None), "__isabstractmethod__", False)
            ]
            if missing:
                raise TypeError(f"The endpoint {cls.name} does not define {', '.join(missing)}.")
            _REGISTRY[cls.name] = _BY_CLASS[cls.assumptions] = cls

    def __init__(self, assumed: _Assumed, regions: Sequence[str], ratio: float = 1.0) -> None:
        self.assumed, self.regions, self.ratio = assumed, regions, ratio
        self.scale = self.scale_of(assumed.higher_is_better, vars(assumed))

    @classmethod
    def scale_of(cls, higher_is_better: bool, settings: Mapping[str, Any]) -> Scale:
        """The scale under these assumptions or options."""
        return Scale(
            cls.noun, cls.is_ratio, higher_is_better, settings.get("horizon", cls.widest), cls.unit_hint
        )

    @property
    def effect_label(self) -> str:
        """What δ, τ and the regional effects measure."""
        return self.effect if self.scale.higher_is_better else f"minus the {self.effect}"

    @property
    def schedule(self) -> Schedule | None:
        """The trial's calendar, if it has one."""
        return next((value for value in vars(self.assumed).values() if isinstance(value, Schedule)), None)

    @property
    def clock(self) -> _phrases.Clock:
        """How times are worded."""
        return _phrases.Clock(getattr(self.assumed, "time_unit", None))

    @property
    def has_curves(self) -> bool:
        """Whether the assumptions give each arm a survival curve."""
        return False

    @property
    def events_only(self) -> bool:
        """Whether the design knows its events, but not how many patients it takes to see them."""
        return self.counts_events and not self.has_curves

    @property
    def given_events(self) -> int | None:
        """The number of events at which the study ends, if the user set it."""
        events = getattr(self.schedule or self.assumed, "events", None)
        return events if isinstance(events, int) else None

    @property
    def log_rank(self) -> bool:
        """Whether the effect is the log-rank test's (O − E)/V, which depends on the date."""
        return False

    @property
    def primary_test(self) -> str:
        """The test of :meth:`primary` without covariates, in words."""
        return "test of the primary model"

    def need_patients(self, task: str) -> None:
        """Refuse a task that a design in events alone cannot serve."""
        if self.events_only:
            raise InputError(
                f"{task} needs patients, but the design has only a hazard ratio and events. Add "
                "control_median (or control_hazard), and follow_up or a schedule.",
                field="endpoint.control_median",
            )

    def unevaluable(self) -> list[float]:
        """The share of each region's patients who drop out and give no data at all."""
        return per_region("dropout", getattr(self.assumed, "dropout", 0.0), self.regions)

    @classmethod
    def effect_keys(cls) -> tuple[str, ...]:
        """The assumptions that can state the effect as a number."""
        return (cls.effect_key,) if cls.effect_key else ()

    def rescheduled(self, **changes: Any) -> _Assumed:
        """The assumptions, with these changes to their calendar if they have one."""
        assumed: Any = self.assumed
        calendars = {name: value for name, value in vars(assumed).items() if isinstance(value, Schedule)}
        changed: _Assumed = dataclasses.replace(
            assumed, **{name: dataclasses.replace(value, **changes) for name, value in calendars.items()}
        )
        return changed

    def each(self, name: str) -> list[Any]:
        """An assumption's value in each region."""
        value = getattr(self.assumed, name)
        if isinstance(value, dict) and OVERALL in value and OVERALL not in self.regions:
            raise InputError(
                f"{name} has an {OVERALL} value, but only a fixed-effects design at given fractions takes "
                "one, for an effect that is a number. Give each region's own, or use that design, which "
                "also finds the patients that a region needs.",
                field=name,
            )
        return per_region(name, value, self.regions)

    def shown(self, name: str, show: Callable[[Any], str] = _phrases.number) -> str:
        """An assumption as a phrase, with its regions' names if it differs between them."""
        return _phrases.regional(getattr(self.assumed, name), self.regions, show)

    @abstractmethod
    def moments(self, end: float | None) -> Moments:
        """``end`` is the study's duration, where a schedule needs one."""

    @staticmethod
    def omega(control: float, treatment: float, ratio: float) -> float:
        """Ω: the variance of a region's estimate, times the patients in its control arm (eq. 1)."""
        return treatment / ratio + control

    def planned_omega(self, control: float, treatment: float, ratio: float) -> float:
        """Ω by the formula that the assumptions choose, where there is more than one."""
        return self.omega(control, treatment, ratio)

    @abstractmethod
    def in_words(self) -> str:
        """The sentences of a protocol that state the assumptions."""

    @classmethod
    def for_effect(cls, effect: float, _assumptions: Mapping[str, Any]) -> float:
        """The value of ``effect_key`` that gives this effect, which is on the endpoint's own scale."""
        return effect

    @classmethod
    def settle(
        cls, _regions: Sequence[Sample], _given: Mapping[str, Any], _notes: list[str]
    ) -> dict[str, Any]:
        """The options of :meth:`estimate`, checked and with their defaults."""
        return {}

    @classmethod
    @abstractmethod
    def estimate(cls, sample: Sample, options: Mapping[str, Any], notes: list[str]) -> Estimate:
        """The effect in one region's patients. Raises ``NoEstimateError`` if there is none."""

    @classmethod
    @abstractmethod
    def primary(
        cls, trial: Sample, regions: Sequence[Sample], options: Mapping[str, Any], notes: list[str]
    ) -> Estimate:
        """The effect in all patients, as a study report gives it. The trial's first stratum is region."""


@cache
def definitions() -> Mapping[str, type[Definition[Any]]]:
    """Every endpoint that a module of this package defines, by name."""
    package = import_module(__package__)
    for module in pkgutil.iter_modules(package.__path__, f"{__package__}."):
        import_module(module.name)
    return dict(sorted(_REGISTRY.items()))


def definition_named(name: object, field: str = "endpoint") -> type[Definition[Any]]:
    """The endpoint of this name."""
    return definitions()[_checks.choice(field, name, definitions())]


def definition_of(endpoint: object) -> type[Definition[Any]]:
    """The endpoint that these assumptions are about."""
    for kind in type(endpoint).__mro__:
        if kind in _BY_CLASS:
            return _BY_CLASS[kind]
    names = ", ".join(definition.assumptions.__name__ for definition in definitions().values())
    raise InputError(f"endpoint must be one of {names}, not {endpoint!r}.", field="endpoint")


def scale_named(endpoint: str | None, higher_is_better: bool, settings: Mapping[str, Any]) -> Scale:
    """The scale of an analysis. Without an endpoint, it is of plain estimates."""
    if endpoint is None:
        return Scale("effect", False, higher_is_better)
    return definition_named(endpoint).scale_of(higher_is_better, settings)
