"""An overall effect stated together with some regions' own. The other regions have what is left."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.design._assumptions import Assumptions, Fractions, check_fractions, check_variances
from pymrct.design._plan import assumptions_of, extended
from pymrct.endpoints._definition import OVERALL, Endpoint, definition_of
from pymrct.errors import InfeasibleDesignError, InputError

_Design = TypeVar("_Design", bound=Callable[..., Any])
_STEPS = 40


class Stated(NamedTuple):
    """The values of the endpoint's ``key``: overall, and in some regions."""

    key: str
    overall: float
    own: dict[str, float]

    def rest(self, regions: Iterable[str]) -> tuple[str, ...]:
        return tuple(region for region in regions if region not in self.own)

    def solve(
        self, shares: Mapping[str, float], under: Callable[[dict[str, float]], Assumptions]
    ) -> dict[str, float] | None:
        """Each region's value, if one that the rest share gives the overall effect."""
        alike = np.array(under(dict.fromkeys([*shares, *self.own], self.overall)).moments.effects)
        # The secant method, from the answer for a linear scale. A value that cannot be used halves the step.
        step = sum(shares[name] * (self.overall - value) for name, value in self.own.items())
        step /= sum(shares[name] for name in self.rest(shares))
        last, missed = self.overall, None
        gap = max((abs(self.overall - value) for value in self.own.values()), default=0.0)
        for _ in range(_STEPS):
            values = dict.fromkeys(shares, last + step) | self.own
            try:
                found = under(values)
            except InputError:
                step /= 2
                continue
            effects, weights = found.moments.effects, np.divide([*shares.values()], found.omegas())
            off = float(np.average(effects - alike, weights=weights))
            if abs(off) <= 1e-11 * max(map(abs, effects)):
                return values
            last += step
            if missed is None or missed == off:
                # Values on both sides of the overall one can cancel, and leave no step to find a slope with.
                step = (-step if abs(step) > 1e-6 * gap else gap) / 100
            else:
                step = step * off / (missed - off)
            missed = off
        return None

    def at_fractions(self, given: Assumptions, fractions: FloatArray) -> Assumptions | None:
        """The assumptions that keep the stated effects at other fractions, if there are any."""

        def under(values: dict[str, float]) -> Assumptions:
            endpoint = dataclasses.replace(cast(Any, given.endpoint), **{self.key: values})
            definition = type(given.definition)(endpoint, given.regions, given.ratio)
            moved = dataclasses.replace(given, endpoint=endpoint, definition=definition)
            return check_variances(dataclasses.replace(moved, moments=definition.moments(given.duration)))

        values = self.solve(given.by_region(fractions), under)
        return None if values is None else under(values)


def _solve(key: str, given: dict[str, float], shares: dict[str, float], design: Callable[[Any], Any]) -> Any:
    """The plan whose other regions share the value of ``key`` that gives the overall effect."""
    stated, field = Stated(key, given.pop(OVERALL), given), f"endpoint.{key}"
    if not (rest := stated.rest(shares)):
        raise InputError(f"{key} is given overall and for every region. Leave one of them out.", field=field)
    if (values := stated.solve(shares, lambda values: assumptions_of(design(values)))) is None:
        raise InfeasibleDesignError(
            f"No {key} in {', '.join(rest)} gives an overall {key} of {stated.overall:g} beside that of "
            f"{', '.join(stated.own)}. Bring them closer together, or give each region's own.",
            field=field,
        )
    return dataclasses.replace(design(values), _stated=stated)


def accepts_overall(design: _Design) -> _Design:
    """Let a design function take an effect such as ``{"overall": 0.7, "Japan": 0.85}``."""

    @functools.wraps(design)
    def solved(endpoint: Endpoint, fractions: Fractions, **options: Any) -> Any:
        for key in definition_of(endpoint).effect_keys():
            stated = getattr(endpoint, key)
            if isinstance(stated, dict) and OVERALL in stated and OVERALL not in check_fractions(fractions):
                if not all(isinstance(value, float) for value in stated.values()):
                    break

                def with_values(values: Any, key: str = key) -> Any:
                    return design(
                        dataclasses.replace(cast(Any, endpoint), **{key: values}), fractions, **options
                    )

                extension = options.pop("extension", None)
                return extended(_solve(key, dict(stated), check_fractions(fractions), with_values), extension)
        return design(endpoint, fractions, **options)

    return cast(_Design, solved)
