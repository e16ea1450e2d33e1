"""An overall effect stated together with some regions' own. The other regions have what is left."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from pymrct._numerics.arrays import FloatArray
from pymrct.design._assumptions import Assumptions, Fractions, check_fractions
from pymrct.design._plan import extended
from pymrct.endpoints._definition import OVERALL, Endpoint, definition_of
from pymrct.errors import InfeasibleDesignError, InputError

_Design = TypeVar("_Design", bound=Callable[..., Any])
_STEPS = 40


def at_fractions(assumptions: Assumptions, rest: Sequence[str], fractions: FloatArray) -> Assumptions:
    """The assumptions, with the effects of the ``rest`` moved to keep the overall one at other fractions."""
    effects, omega = np.array(assumptions.moments.effects), np.array(assumptions.omegas())
    overall = np.average(effects, weights=[*assumptions.fractions.values()] / omega)
    moves, weights = np.array([region in rest for region in assumptions.regions]), fractions / omega
    effects += moves * ((overall - effects) @ weights / (moves @ weights))
    return dataclasses.replace(assumptions, moments=assumptions.moments._replace(effects=effects.tolist()))


def _solve(key: str, stated: dict[str, float], shares: dict[str, float], design: Callable[[Any], Any]) -> Any:
    """The plan whose other regions share the value of ``key`` that gives the overall effect."""
    overall, rest = stated.pop(OVERALL), tuple(region for region in shares if region not in stated)
    field = f"endpoint.{key}"
    if not rest:
        raise InputError(f"{key} is given overall and for every region. Leave one of them out.", field=field)
    alike = design(dict.fromkeys([*shares, *stated], overall))

    def gap(value: float) -> tuple[float, Any]:
        plan = design(dict.fromkeys(shares, value) | stated)
        weights = [share / plan.omega[region] for region, share in shares.items()]
        changes = [plan.effects[region] - alike.effects[region] for region in shares]
        return float(np.average(changes, weights=weights)), plan

    # The secant method, from the answer for a linear scale. A value that cannot be used halves the step.
    step = sum(shares[name] * (overall - value) for name, value in stated.items())
    step /= sum(shares[name] for name in rest)
    last, missed = overall, None
    for _ in range(_STEPS):
        try:
            off, plan = gap(last + step)
        except InputError:
            step /= 2
            continue
        if abs(off) <= 1e-11 * max(map(abs, plan.effects.values())):
            return dataclasses.replace(plan, _rest=rest)
        last += step
        step = -step / 100 if missed is None or missed == off else step * off / (missed - off)
        missed = off
    raise InfeasibleDesignError(
        f"No {key} in {', '.join(rest)} gives an overall {key} of {overall:g} beside that of "
        f"{', '.join(stated)}. Bring them closer together, or give each region's own.",
        field=field,
    )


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
