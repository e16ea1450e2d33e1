"""RMST moments and event probabilities in many digits, from the definitions. Inputs are trial-file tables."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mpmath import mp, mpf

from pymrct.validation.references._random_effects import integral

_STEPS = [2.0**k for k in range(-6, 12)]
"""Cumulative hazards at which integrals are cut, so that a steep curve cannot hide between nodes."""


class _Curve(NamedTuple):
    cumulative: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    area: Callable[[Any, Any], Any]
    """Under the survival curve, between two times."""
    breaks: list[Any]


def _weibull(shape: Any, scale: Any) -> _Curve:
    def area(a: Any, b: Any) -> Any:
        low, high, power = (a / scale) ** shape, (b / scale) ** shape, 1 / shape
        if low > power + 1:
            return scale * power * (mp.gammainc(power, low) - mp.gammainc(power, high))
        return scale * power * (mp.gammainc(power, 0, high) - mp.gammainc(power, 0, low))

    return _Curve(lambda t: (t / scale) ** shape, lambda u: scale * u ** (1 / shape), area, [])


def _piecewise(hazards: list[Any], breaks: list[Any]) -> _Curve:
    pieces = list(zip([mpf(0), *breaks], [*breaks, mp.inf], hazards, strict=True))

    def cumulative(t: Any) -> Any:
        return sum(hazard * (min(t, stop) - start) for start, stop, hazard in pieces if start < t)

    def inverse(u: Any) -> Any:
        reached = [
            start + (u - cumulative(start)) / h for start, _, h in pieces if h and cumulative(start) <= u
        ]
        return reached[-1] if reached else mp.inf

    def area(a: Any, b: Any) -> Any:
        parts = [(max(a, start), min(b, stop), h) for start, stop, h in pieces if start < b and stop > a]
        return sum(
            mp.exp(-cumulative(x)) * (-mp.expm1(-h * (y - x)) / h if h else y - x) for x, y, h in parts
        )

    return _Curve(cumulative, inverse, area, breaks)


def _curve(table: Mapping[str, Any]) -> _Curve:
    if table["type"] == "weibull":
        return _weibull(mpf(table["shape"]), mpf(table["scale"]))
    hazards = table["hazards"] if "hazards" in table else [table["hazard"]]
    return _piecewise([mpf(h) for h in hazards], [mpf(b) for b in table.get("breaks", [])])


def _uncensored(t: Any, low: float, high: float, dropout: float) -> Any:
    return mp.exp(-dropout * t) * (1 if t <= low else (high - t) / (mpf(high) - low))


def _over_hazard(curve: _Curve, function: Callable[[Any, Any], Any], end: Any, kinks: list[Any]) -> Any:
    """∫ function(t, Λ) dΛ(t) from time 0 to ``end``."""
    total = curve.cumulative(end)
    times = [*curve.breaks, *kinks]
    points = [*map(mpf, _STEPS), total / 64, total / 2, *(curve.cumulative(mpf(t)) for t in times if t < end)]
    if not total:
        return mpf(0)
    inside = [mpf(0), total, *(u for u in points if u < total)]
    return integral(lambda u: function(min(curve.inverse(u), end * (1 - mpf(10) ** -35)), u), inside)


def rmst_moments(
    table: Mapping[str, Any], horizon: float, low: float, high: float, dropout: float
) -> tuple[Any, Any]:
    """The RMST, and σ² of appendix A.4, under uniform censoring on [low, high] and exponential dropout."""
    with mp.workdps(40):
        curve, end = _curve(table), mpf(horizon)

        def term(t: Any, u: Any) -> Any:
            return curve.area(t, end) ** 2 * mp.exp(u) / _uncensored(t, low, high, dropout)

        return curve.area(mpf(0), end), _over_hazard(curve, term, end, [low])


def event_probability(table: Mapping[str, Any], low: float, high: float, dropout: float) -> Any:
    """The chance that the event comes before censoring."""
    with mp.workdps(40):
        kinks = [low, *([k / dropout for k in (1, 4, 16, 64)] if dropout else [])]
        return _over_hazard(
            _curve(table), lambda t, u: mp.exp(-u) * _uncensored(t, low, high, dropout), mpf(high), kinks
        )
