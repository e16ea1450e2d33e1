"""The checked assumptions that every design starts from."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, cast

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import round_up
from pymrct._regional import checked
from pymrct._result import ByRegion, by_region
from pymrct.endpoints._definition import Definition, Endpoint, Moments, definition_of
from pymrct.endpoints._survival import SurvivalDefinition
from pymrct.errors import InputError, _within
from pymrct.inference._criteria import Criteria
from pymrct.inference._looks import Looks, check_looks
from pymrct.inference._success import SuccessRule

Fractions: TypeAlias = Mapping[str, float | str] | Sequence[float | str] | FloatArray

MOST_PATIENTS = 10**14
"""Past this, floats no longer tell one sample size from the next."""
SUM_TOLERANCE = 1e-9


@dataclass(frozen=True, repr=False)
class Inputs:
    """A design's checked inputs. Every plan has these attributes."""

    endpoint: Endpoint
    fractions: ByRegion[float]
    alpha: float
    """One-sided."""
    target_power: float
    retention: float
    retention_scale: str
    """On which Method 1 compares: ``"effect"``, or for a ratio ``"risk_reduction"``."""
    ratio: float
    """Treatment over control."""
    margin: float | None
    """For non-inferiority, on the endpoint's own scale."""
    superiority_margin: float | None
    """The effect that the trial must beat, on the endpoint's own scale."""
    looks: Looks | None
    """The interim looks as they were given. A plan's ``by_look`` has what follows from them."""
    duration: float | None
    """The expected length of a study that has a schedule."""

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions' names, in order."""
        return tuple(self.fractions)


def inputs_of(design: Inputs) -> dict[str, Any]:
    """The fields that a plan and its assumptions share."""
    return {name: getattr(design, name) for name in Inputs.__match_args__}


class Heterogeneity(NamedTuple):
    """The mean and the standard deviation of random regional effects."""

    delta: float
    tau: float


@dataclass(frozen=True, repr=False)
class Assumptions(Inputs):
    """A design's inputs with what they imply, for the code that computes with them."""

    definition: Definition[Any]
    moments: Moments
    random: Heterogeneity | None = None
    """``None`` under fixed effects."""
    exact: bool = False
    """Whether the analysis is Wald's test of two rates over all regions, with exact probabilities."""

    @property
    def shift(self) -> float:
        """The paper's M, which is added to every effect."""
        return self.definition.scale.shift(self.margin, self.superiority_margin)

    @property
    def criteria(self) -> Criteria:
        return Criteria(self.retention, self.shift, self.definition.scale.bend(self.retention_scale))

    @property
    def retained(self) -> str | None:
        """What Method 1 compares, in words, if it is not the effect itself."""
        return self.definition.scale.retained(self.retention_scale, self.margin or self.superiority_margin)

    @property
    def success(self) -> SuccessRule:
        """That of a single analysis. A trial with looks is measured by the one that has the same power."""
        return SuccessRule(self.alpha)

    @property
    def needed(self) -> float:
        """The mean of the z statistic that the target power requires."""
        return self.success.needed(self.target_power)

    @property
    def survival(self) -> SurvivalDefinition[Any]:
        """The definition of an endpoint that is known to have survival curves."""
        return cast(SurvivalDefinition[Any], self.definition)

    @property
    def effects_await_end(self) -> bool:
        """Whether the effects change with the duration, which the schedule leaves open."""
        schedule = self.definition.schedule
        return self.definition.log_rank and schedule is not None and schedule.end is None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that design the same trial again."""
        names = ("margin", "superiority_margin", "alpha", "retention", "retention_scale", "ratio", "looks")
        return {"power": self.target_power, **{name: getattr(self, name) for name in names}}

    def by_region(self, values: Any) -> ByRegion[Any]:
        return by_region(self.fractions, values)

    def omegas(self) -> list[float]:
        omega, (_, control, treatment) = self.definition.planned_omega, self.moments
        return [omega(*terms, self.ratio) for terms in zip(control, treatment, strict=True)]

    def variances(self, control: Sequence[float], treatment: Sequence[float]) -> list[float]:
        """The variance of each region's estimate at these numbers of patients."""
        rows = zip(self.moments.control, self.moments.treatment, control, treatment, strict=True)
        return [self.definition.planned_omega(term0, term1, n1 / n0) / n0 for term0, term1, n0, n1 in rows]

    def counts(self, n_control: int) -> tuple[list[int], list[int]]:
        """Each region's control and treatment arm, rounded up."""
        n_treatment, shares = round_up(self.ratio * n_control), self.fractions.values()
        return [round_up(f * n_control) for f in shares], [round_up(f * n_treatment) for f in shares]

    def ending(self, end: float) -> "Assumptions":
        """The same scheduled study, ending at another time."""
        return dataclasses.replace(self, duration=end, moments=self.definition.moments(end))


def check_ratio(ratio: float | str) -> float:
    """Patients on treatment per patient on control, which may be written as ``"2:1"``."""
    if isinstance(ratio, str) and ":" in ratio:
        try:
            treated, control = (Fraction(part) for part in ratio.split(":"))
            ratio = float(treated / control)
        except (ValueError, ZeroDivisionError, OverflowError):
            raise InputError(
                f'ratio is {ratio!r}. Write two arms, treatment first, such as "2:1".', field="ratio"
            ) from None
    return _checks.share("ratio", ratio)


def numbered_regions(count: int) -> list[str]:
    """Names for regions that the user did not name."""
    return [f"Region {position}" for position in range(1, count + 1)]


def check_fractions(fractions: Fractions, name: str = "fractions") -> ByRegion[float]:
    """Each region's share of the patients."""
    shares = checked(name, fractions, _checks.share)
    if isinstance(shares, tuple):
        shares = ByRegion(zip(numbered_regions(len(shares)), shares, strict=True))
    if not isinstance(shares, ByRegion) or len(shares) < 2:
        raise InputError(
            f"{name} is {fractions!r}, but a multi-regional trial needs at least two regions. "
            'Give a share for each, such as {"Japan": 0.2, "Others": 0.8}.',
            field=name,
        )
    total = math.fsum(shares.values())
    if abs(total - 1) > SUM_TOLERANCE:
        way_out = "Give each region's share of all patients, leaving none out."
        if abs(total - 100) < 1:
            way_out = "Write shares, not percentages: 0.25 for 25%."
        elif abs(total - 1) < 0.02:
            way_out = 'Adjust one of them, or write exact shares as text, such as "1/3".'
        raise InputError(f"{name} must sum to 1, but sum to {total:.10g}. {way_out}", field=name)
    return shares


def check_error_rates(alpha: float, power: float) -> tuple[float, float]:
    """A one-sided level, and a power above it."""
    alpha, power = _checks.one_sided_alpha(alpha), _checks.probability("power", power)
    if power <= alpha:
        raise InputError(
            f"power is {power:g}, but must exceed alpha ({alpha:g}). Give 1 − β, such as 0.8.", field="power"
        )
    return alpha, power


def check_size(n_control: int) -> int:
    """A control arm whose size the user gave."""
    size = _checks.whole("n_control", n_control)
    if size > MOST_PATIENTS:
        raise InputError(f"n_control is {size:g}, but can be at most {MOST_PATIENTS:g}.", field="n_control")
    return size


def assume(
    endpoint: Endpoint,
    fractions: Fractions,
    *,
    alpha: float,
    power: float,
    retention: float,
    ratio: float | str,
    margin: float | None,
    superiority_margin: float | None,
    looks: Looks | None = None,
    retention_scale: str = "effect",
) -> Assumptions:
    """Check a design's inputs, and reduce its endpoint to an effect and an Ω per region."""
    kind, shares = definition_of(endpoint), check_fractions(fractions)
    ratio = check_ratio(ratio)
    definition = kind(endpoint, tuple(shares), ratio)
    alpha, power = check_error_rates(alpha, power)
    definition.scale.shift(margin, superiority_margin)
    definition.scale.bend(retention_scale)
    end = None
    with _within("endpoint"):
        if isinstance(definition, SurvivalDefinition) and (schedule := definition.schedule) is not None:
            # A trial that waits for its events has no duration yet: any admissible one will do for now.
            end = schedule.end or 2 * definition.earliest_end() or 1.0
        moments = definition.moments(end)
    if definition.log_rank and (margin, superiority_margin) != (None, None):
        raise InputError(
            "A hazard ratio that changes over time is designed for the log-rank test, which has no margin. "
            "Leave the margin out, or use an RMST endpoint.",
            field="superiority_margin" if margin is None else "margin",
        )
    assumptions = Assumptions(
        endpoint,
        shares,
        alpha,
        power,
        _checks.retention(retention),
        retention_scale,
        ratio,
        None if margin is None else float(margin),
        None if superiority_margin is None else float(superiority_margin),
        check_looks(looks),
        end,
        definition,
        moments,
    )
    return check_variances(assumptions)


def check_variances(assumptions: Assumptions) -> Assumptions:
    """The assumptions, if every region's variance can be computed with."""
    for region, omega in zip(assumptions.regions, assumptions.omegas(), strict=True):
        if not 1e-200 < omega < 1e200:
            raise InputError(
                f"The assumptions give {region} a variance of {omega:g} per patient, which cannot be used. "
                "Check the endpoint's units, and that events can occur while patients are still followed.",
                field="endpoint",
            )
    return assumptions


def check_benefit(assumptions: Assumptions, effect: float) -> float:
    """The overall effect plus the margin, which a trial can only detect if it is above 0."""
    distance = effect + assumptions.shift
    if distance <= 0:
        name, scale = assumptions.definition.effect, assumptions.definition.scale
        place, remedy = "no benefit", "give a non-inferiority margin"
        if assumptions.shift > 0:
            place, remedy = "a loss at or beyond the margin", "give a wider margin"
        elif assumptions.shift < 0:
            place, remedy = "no better than the superiority_margin", "ask for less"
        raise InputError(
            f"The assumed overall effect ({name} {scale.sign * effect + 0.0:.4g}, where {scale.direction} is "
            f"better) is {place}, so no sample size gives power. Check the effect's direction and "
            f"higher_is_better, or {remedy}.",
            field="endpoint",
        )
    return distance
