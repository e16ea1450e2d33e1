"""Calls of ssMRCT's functions: valid ones with and without their defaults, and ones that R refuses."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias

from hypothesis import strategies as st
from hypothesis.strategies import DrawFn, SearchStrategy

from pymrct.validation.cases._designs import several, shares

Call: TypeAlias = dict[str, Any]
Calls: TypeAlias = SearchStrategy[Call]


def decimal(low: float, high: float, digits: int = 4) -> SearchStrategy[float]:
    """Numbers as people type them."""
    scale = 10**digits
    return st.integers(math.ceil(low * scale), math.floor(high * scale)).map(lambda k: k / scale)


def _typed(low: float, high: float) -> SearchStrategy[float]:
    """Round numbers too, which meet the ties of 0.1.0's rounding."""
    return decimal(low, high) | st.integers(math.ceil(low * 40), math.floor(high * 40)).map(lambda k: k / 40)


def dyadic(count: int) -> SearchStrategy[list[float]]:
    """Fractions that sum to exactly 1, as 0.1.0's Method 2 demands."""
    cuts = st.lists(st.integers(1, 127), min_size=count - 1, max_size=count - 1, unique=True)
    return cuts.map(lambda found: [(b - a) / 128 for a, b in pairwise([0, *sorted(found), 128])])


_ALPHA = st.sampled_from([0.025, 0.05, 0.005, 0.1]) | decimal(0.001, 0.2)
_POWER, _BETA, _PI = decimal(0.5, 0.99), decimal(0.01, 0.4), decimal(0, 0.9)
_RATIO = st.sampled_from([1, 2, 0.5, 1.1, 1.5, 3])
_EFFECT, _SD, _FRACTION = decimal(0.2, 3), decimal(0.5, 6), decimal(0.005, 0.95)
_TARGET = decimal(0.55, 0.98)


def _call(required: dict[str, Any], **optional: SearchStrategy[Any]) -> Calls:
    drawn = {name: v if isinstance(v, SearchStrategy) else st.just(v) for name, v in required.items()}
    return st.fixed_dictionaries(drawn, optional=optional) | st.fixed_dictionaries(drawn | optional)


def _random_effects(arguments: Callable[[int], dict[str, Any]], most: int = 6) -> Calls:
    def of(count: int) -> Calls:
        shared = {"alpha": _ALPHA, "beta": _BETA, "target": st.integers(1, count), "f": shares(count)}
        return _call(shared | arguments(count), pi=_PI, randRatio=_RATIO)

    return st.integers(2, most).flatmap(of)


def _sds(count: int) -> dict[str, Any]:
    return {"sigma1r": several(_SD, count), "sigma0r": several(_SD, count) | _SD}


def _normal(count: int) -> dict[str, Any]:
    return {"delta": decimal(0.3, 1.5), "tau": decimal(0, 0.4), **_sds(count)}


def _binary(count: int) -> dict[str, Any]:
    control = _typed(0.2, 0.3)
    return {"p0r": several(control, count) | control, "p1r": several(_typed(0.475, 0.7), count)}


def _hazards(count: int) -> dict[str, Any]:
    hazard = decimal(0.002, 0.2)
    ratios = several(_typed(0.5, 0.75), count)
    return {"lambda0r": several(hazard, count) | hazard, "hr": ratios, "L": decimal(2, 60, 2)}


def _censoring(count: int) -> dict[str, Any]:
    starts = several(st.just(0.0), count) | several(decimal(0, 60, 2), count)
    return {"eta": decimal(20, 60, 2), "unimin": starts, "unimax": several(decimal(61, 240, 1), count)}


def _pieces(count: int) -> dict[str, Any]:
    control, treated = several(decimal(0.055, 0.09), count), several(decimal(0.02, 0.045), count)
    hazards = {"lambda0a": control, "lambda0b": control, "lambda1a": treated, "lambda1b": treated}
    return {**hazards, "breakpoint": decimal(0, 30, 2), **_censoring(count)}


def _weibull(count: int) -> dict[str, Any]:
    shape = several(decimal(0.7, 1.6), count)
    scales = {"scale0": several(decimal(20, 28, 2), count), "scale1": several(decimal(45, 65, 2), count)}
    return {"PW": False, "shape0": shape, "shape1": shape, **scales, **_censoring(count)}


def _bound(count: int) -> Calls:
    spread = {"tau_delta_r": decimal(0.05, 0.9), "delta": decimal(0.1, 1.5), "fr": several(_FRACTION, count)}
    return _call({"alpha": _ALPHA, "beta": _BETA, **spread, **_sds(count)}, pi=_PI, randRatio=_RATIO)


_ONE = {"alpha": _ALPHA, "power": _POWER}
_TWO = {"alpha": _ALPHA, "power1": _POWER}
_NORMAL, _NORMALS = {"d": _EFFECT, "sigmaTrt": _SD}, {"d1": _EFFECT, "sigmaTrt1": _SD}
_FIRST: dict[str, Any] = {"sigmaCtrl": _SD, "randRatio": _RATIO}
_BOTH: dict[str, Any] = {"power2": _POWER, "randRatio1": _RATIO, "randRatio2": _RATIO}
_SECOND = {**_BOTH, "d2": _EFFECT, "sigmaCtrl1": _SD, "sigmaTrt2": _SD, "sigmaCtrl2": _SD}
_MEANS = {"muCtrl1": decimal(-2, 2), "muCtrl2": decimal(-2, 2)}
_TREATED, _CONTROL = decimal(0.55, 0.9), decimal(0.1, 0.45)


def _method2(old: bool) -> dict[str, Calls]:
    """0.1.0 simulates patient by patient, so it gets fewer replicates."""
    continuous = {"responseType": "continuous"}
    binary = {"responseType": "binary", "B": 4000 if old else 20_000}

    def fractions(count: int) -> SearchStrategy[list[float]]:
        return dyadic(count) if old else dyadic(count) | shares(count, 0.02)

    def one(count: int) -> Calls:
        given = {**_ONE, "rF": fractions(count)}
        return _call({**given, **_NORMAL, **continuous}, **_FIRST) | _call(
            {**given, "pTrt": _TREATED, "pCtrl": _CONTROL, **binary}, randRatio=_RATIO
        )

    def two(count: int) -> Calls:
        given, later = {**_TWO, "rF1": fractions(count)}, {"rF2": fractions(count)}
        return _call(
            {**given, **_NORMALS, **continuous}, **later, **_SECOND, **({} if old else _MEANS)
        ) | _call(
            {**given, "pTrt1": _TREATED, "pCtrl1": _CONTROL, **binary},
            **later,
            **_BOTH,
            pTrt2=_TREATED,
            pCtrl2=_CONTROL,
        )

    return {"conProbII": st.integers(2, 6).flatmap(one), "conProbII2": st.integers(2, 5).flatmap(two)}


def valid(old: bool) -> dict[str, Calls]:
    """Each function's calls in 0.1.0 or 0.2.0. Some of the designs are infeasible."""
    pair = _call({**_TWO, **_NORMALS}, **_SECOND, pi=_PI, CP=_TARGET)
    pooled = {**_SECOND, "pi": _PI, "rF2": _FRACTION, **({} if old else _MEANS)}
    return {
        "ssCPnorm": _random_effects(_normal),
        "ssCPbinary": _random_effects(_binary),
        "ssCPsurvPH": _random_effects(_hazards),
        "ssCPsurvNPH": _random_effects(_pieces, 4) | _random_effects(_weibull, 4),
        "CPlbd": st.integers(1, 5).flatmap(_bound),
        "conProb": _call({**_ONE, **_NORMAL, "rF": _FRACTION}, **_FIRST, pi=_PI),
        "regFrac": _call({**_ONE, **_NORMAL}, **_FIRST, pi=_PI, CP=_TARGET),
        "conProb2": _call({**_TWO, **_NORMALS, "rF1": _FRACTION}, **pooled),
        "regFrac2": pair if old else _call(_ONE, pi=_PI, CP=_TARGET),
        **_method2(old),
    }


_WRONG: list[Any] = [0, -1, 1, 1.5, math.nan, math.inf, "0.5", True, [0.2] * 7]


@st.composite
def now_and_then_spoiled(draw: DrawFn, calls: Calls) -> Call:
    """About one call in eight has one argument replaced, mostly by a value that 0.2.0's checks refuse."""
    call = draw(calls)
    if draw(st.sampled_from([False] * 7 + [True])):
        return call | {draw(st.sampled_from(sorted(call))): draw(st.sampled_from(_WRONG))}
    return call


_F = {"alpha": 0.025, "beta": 0.2, "target": 1, "f": [0.25, 0.25, 0.5]}
_FRACTIONS: list[Call] = [{"f": [0.3, 0.3, 0.3]}, {"target": 4}, {"target": 0}, {"target": None}]
_TRIAL = {"alpha": 0.05, "power": 0.8, "d": 1, "sigmaTrt": 4}
_TRIALS = {"alpha": 0.05, "power1": 0.8, "d1": 1, "sigmaTrt1": 4}
_CURVES = {"lambda0a": [0.07] * 3, "lambda0b": [0.03, 0.04, 0.05], "lambda1a": [0.02] * 3}
_RATES = {"responseType": "binary", "B": 4000}
_THIRDS: list[Any] = [[1 / 3] * 3, [0.1] * 10, [0.1, 0.2, 0.7], [0.5, 0.5 + 1e-12], [0.5, 0.4], [1, 0], 1]
_TYPES: list[Call] = [{"responseType": word} for word in (None, "cont", "normal")]

# A call that works, and changes to it that reach the edges. `None` leaves an argument out.
_EDGES: dict[str, tuple[Call, list[Call]]] = {
    "ssCPnorm": (
        {**_F, "delta": 0.25, "tau": 0.1, "sigma1r": [1, 1, 2], "sigma0r": [1, 1, 1]},
        [
            *_FRACTIONS,
            *({"tau": tau} for tau in (0, -0.1, 0.2)),
            *({"delta": delta, "tau": 0} for delta in (0, -0.25, 0.001, 50)),
            *({"sigma1r": 1, "sigma0r": 1, "target": target} for target in (1, 2)),
            *({"pi": pi} for pi in (1, 1.2, -0.5)),
            {"f": 1, "sigma1r": 1, "sigma0r": 1, "tau": 0.05},
            {"randRatio": 1.1, "delta": 0.5522},
        ],
    ),
    "ssCPbinary": (
        {**_F, "p0r": 0.3, "p1r": [0.475, 0.5, 0.525]},
        [*_FRACTIONS, {"p1r": 0.5}, {"p1r": [0.5] * 3}, {"p1r": [0.1, 0.12, 0.15]}, {"p0r": 0}, {"p0r": 1.2}],
    ),
    "ssCPsurvPH": (
        {**_F, "lambda0r": 0.05, "hr": [0.7, 0.6, 0.5], "L": 36},
        [
            *_FRACTIONS,
            {"hr": 0.7},
            {"hr": [1] * 3},
            {"hr": [1.3, 1.4, 1.5]},
            {"L": [24, 36, 48]},
            {"L": None},
            {"L": math.inf},
        ],
    ),
    "ssCPsurvNPH": (
        {**_F, **_CURVES, "lambda1b": [0.03] * 3, "breakpoint": 10}
        | {"unimin": [0] * 3, "unimax": [240] * 3, "eta": 80},
        [
            *_FRACTIONS,
            *({"breakpoint": time} for time in (0, 100, None)),
            *({"PW": flag} for flag in (False, 1)),
            *({"unimin": start} for start in (0, [100] * 3)),
            {"unimax": [80] * 3},
            {"lambda1a": [0] * 3},
        ],
    ),
    "CPlbd": (
        {
            "alpha": 0.025,
            "beta": 0.2,
            "tau_delta_r": 0.4,
            "delta": 0.25,
            "sigma0r": 1,
            "sigma1r": 1,
            "fr": 0.1,
        },
        [{"tau_delta_r": 0.6}, {"tau_delta_r": 0.6, "fr": 0}, {"sigma0r": [1, 2]}, {"delta": -0.25}],
    ),
    "conProb": (
        {**_TRIAL, "rF": 0.2},
        [*({"rF": f} for f in (0, 1, 1.2, -0.1, None)), {"d": -1}, {"pi": 1}, {"alpha": 0.6}, {"power": 1}],
    ),
    "regFrac": (_TRIAL, [{"CP": 0.4}, {"CP": 1.1}, {"CP": 0.999}, {"d": None, "sigmaTrt": None}, {"pi": 1}]),
    "conProb2": (
        {**_TRIALS, "rF1": 0.141},
        [{"rF1": 1}, {"rF2": 1}, {"rF2": 0}, {"rF1": 1.5}, {"d2": -1}, {"sigmaCtrl1": 2}, {"d1": None}],
    ),
    "conProbII": (
        {**_TRIAL, "rF": [0.25] * 4, "responseType": "continuous"},
        [
            *_TYPES,
            *({"rF": fractions} for fractions in _THIRDS),
            *({**_RATES, "pTrt": rate, "pCtrl": 0.4, "randRatio": 2} for rate in (0.8, 0.4, 0.2, 1, None)),
        ],
    ),
    "conProbII2": (
        {**_TRIALS, "rF1": [0.25, 0.75], "responseType": "continuous"},
        [
            *_TYPES,
            {"rF2": [0.25] * 4},
            {"rF2": [0.5, 0.4]},
            {"rF1": 1},
            {"d1": -1},
            {**_RATES, "pTrt1": 0.8, "pCtrl1": 0.4},
        ],
    ),
}


def edges(name: str, old: bool) -> list[Call]:
    """Calls at and past the limits of a function, where the two versions often part."""
    if name != "regFrac2":
        base, changes = _EDGES[name]
    elif old:
        base, changes = (
            _TRIALS,
            [{"CP": 0.4}, {"sigmaTrt2": 1, "CP": 0.9999}, {"sigmaTrt1": None}],
        )
    else:
        base, changes = {"alpha": 0.05, "power": 0.8}, [{"CP": target} for target in (0.5, 1, 1.1)]
    return [
        {key: value for key, value in (base | change).items() if value is not None}
        for change in [{}, *changes]
    ]
