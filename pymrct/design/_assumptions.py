"""The checked assumptions that every design starts from."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray
from pymrct._numerics.rounding import round_up
from pymrct._regional import checked
from pymrct._result import ByRegion
from pymrct.endpoints._base import Endpoint, Moments
from pymrct.endpoints._survival import SurvivalEndpoint
from pymrct.errors import InputError
from pymrct.survival._censoring import Schedule

Fractions: TypeAlias = Mapping[str, float | str] | Sequence[float | str] | FloatArray

MOST_PATIENTS = 10**14
"""Past this, floats no longer tell one sample size from the next."""
SUM_TOLERANCE = 1e-9


@dataclass(frozen=True, repr=False)
class Assumptions:
    """A design's inputs, and what they imply per region. Every plan has these attributes."""

    endpoint: Endpoint
    fractions: ByRegion[float]
    alpha: float
    """One-sided."""
    target_power: float
    retention: float
    ratio: float
    """Treatment over control."""
    margin: float | None
    """On the endpoint's own scale."""
    duration: float | None
    """The expected length of a study that has a schedule."""
    _moments: Moments

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions' names, in order."""
        return tuple(self.fractions)

    @property
    def effects(self) -> ByRegion[float]:
        """Each region's assumed effect, signed so that larger is better."""
        return self._by_region(self._moments.effects)

    @property
    def omega(self) -> ByRegion[float]:
        """Each region's Ω: the variance of its estimate, times the patients in its control arm."""
        return self._by_region(self._omegas())

    @property
    def _shift(self) -> float:
        """The paper's M, which is added to every effect."""
        return self.endpoint._shift(self.margin)

    def _by_region(self, values: Any) -> ByRegion[Any]:
        listed = values.tolist() if hasattr(values, "tolist") else values
        return ByRegion(zip(self.fractions, listed, strict=True))

    def _omegas(self) -> list[float]:
        omega, (_, control, treatment) = self.endpoint._omega, self._moments
        return [omega(*terms, self.ratio) for terms in zip(control, treatment, strict=True)]

    def _variances(self, control: Sequence[float], treatment: Sequence[float]) -> list[float]:
        """The variance of each region's estimate at these numbers of patients."""
        rows = zip(self._moments.control, self._moments.treatment, control, treatment, strict=True)
        return [self.endpoint._omega(term0, term1, n1 / n0) / n0 for term0, term1, n0, n1 in rows]

    def _counts(self, n_control: int) -> tuple[list[int], list[int]]:
        """Each region's control and treatment arm, rounded up."""
        n_treatment, shares = round_up(self.ratio * n_control), self.fractions.values()
        return [round_up(f * n_control) for f in shares], [round_up(f * n_treatment) for f in shares]

    def _ending(self, end: float) -> "Assumptions":
        """The same scheduled study, ending at another time."""
        return dataclasses.replace(self, duration=end, _moments=self.endpoint._moments(self.regions, end))


def schedule_of(endpoint: Endpoint) -> Schedule | None:
    """The endpoint's calendar, if it has one."""
    return endpoint._schedule if isinstance(endpoint, SurvivalEndpoint) else None


def share(name: str, value: Any) -> float:
    """A positive number, which may be written as text such as ``"1/3"``."""
    if isinstance(value, str):
        try:
            value = float(Fraction(value.replace(" ", "")) if "/" in value else value)
        except (ValueError, ZeroDivisionError, OverflowError):
            raise InputError(f'{name} is {value!r}. Write a number such as 0.25, or "1/3".') from None
    return _checks.positive(name, value)


def numbered_regions(count: int) -> list[str]:
    """Names for regions that the user did not name."""
    return [f"Region {position}" for position in range(1, count + 1)]


def check_fractions(fractions: Fractions, name: str = "fractions") -> ByRegion[float]:
    """Each region's share of the patients."""
    shares = checked(name, fractions, share)
    if isinstance(shares, tuple):
        shares = ByRegion(zip(numbered_regions(len(shares)), shares, strict=True))
    if not isinstance(shares, ByRegion) or len(shares) < 2:
        raise InputError(
            f"{name} is {fractions!r}, but a multi-regional trial needs at least two regions. "
            'Give a share for each, such as {"Japan": 0.2, "Others": 0.8}.'
        )
    total = math.fsum(shares.values())
    if abs(total - 1) > SUM_TOLERANCE:
        way_out = "Give each region's share of all patients, leaving none out."
        if abs(total - 100) < 1:
            way_out = "Write shares, not percentages: 0.25 for 25%."
        elif abs(total - 1) < 0.02:
            way_out = 'Adjust one of them, or write exact shares as text, such as "1/3".'
        raise InputError(f"{name} must sum to 1, but sum to {total:.10g}. {way_out}")
    return shares


def check_error_rates(alpha: float, power: float) -> tuple[float, float]:
    """A one-sided level, and a power above it."""
    alpha, power = _checks.one_sided_alpha(alpha), _checks.probability("power", power)
    if power <= alpha:
        raise InputError(f"power is {power:g}, but must exceed alpha ({alpha:g}). Give 1 − β, such as 0.8.")
    return alpha, power


def check_size(n_control: int) -> int:
    """A control arm whose size the user gave."""
    size = _checks.whole("n_control", n_control)
    if size > MOST_PATIENTS:
        raise InputError(f"n_control is {size:g}, but can be at most {MOST_PATIENTS:g}.")
    return size


def assume(
    endpoint: Endpoint,
    fractions: Fractions,
    *,
    alpha: float,
    power: float,
    retention: float,
    ratio: float,
    margin: float | None,
) -> Assumptions:
    """Check a design's inputs, and reduce its endpoint to an effect and an Ω per region."""
    if not isinstance(endpoint, Endpoint):
        raise InputError(
            f"endpoint must be Normal, Binary, HazardRatio, RMST or RateRatio, not {endpoint!r}."
        )
    shares = check_fractions(fractions)
    regions = tuple(shares)
    alpha, power = check_error_rates(alpha, power)
    endpoint._shift(margin)
    end = None
    if isinstance(endpoint, SurvivalEndpoint) and (schedule := endpoint._schedule) is not None:
        # A trial that waits for its events has no duration yet: any admissible one will do until it is timed.
        end = schedule.end or 2 * endpoint._earliest_end(regions) or 1.0
    assumptions = Assumptions(
        endpoint,
        shares,
        alpha,
        power,
        _checks.retention(retention),
        _checks.positive("ratio", ratio),
        None if margin is None else float(margin),
        end,
        endpoint._moments(regions, end),
    )
    for region, omega in zip(regions, assumptions._omegas(), strict=True):
        if not 1e-200 < omega < 1e200:
            raise InputError(
                f"The assumptions give {region} a variance of {omega:g} per patient, which cannot be used. "
                "Check the endpoint's units, and that events can occur while patients are still followed."
            )
    return assumptions


def check_benefit(assumptions: Assumptions, effect: float) -> float:
    """The overall effect plus the margin, which a trial can only detect if it is above 0."""
    distance = effect + assumptions._shift
    if distance <= 0:
        endpoint = assumptions.endpoint
        place = "no benefit" if assumptions.margin is None else "a loss at or beyond the margin"
        raise InputError(
            f"The assumed overall effect ({endpoint._scale} {endpoint._sign * effect + 0.0:.4g}, where "
            f"{'higher' if endpoint.higher_is_better else 'lower'} is better) is {place}, so no sample size "
            "gives power. Check the effect's direction and higher_is_better, or give a "
            f"{'non-inferiority' if assumptions.margin is None else 'wider'} margin."
        )
    return distance
