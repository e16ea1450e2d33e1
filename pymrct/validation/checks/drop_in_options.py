"""The drop-ins' switches, given the arguments of both their settings, and their replicates and seed."""

import math
from itertools import product
from typing import Any

from scipy.special import ndtri

from pymrct.compat import ssmrct, ssmrct_v01
from pymrct.validation.checks import Requirement, absolute, exact, relative

_REPLICATES = 10_007
"""A prime, so that a share of any other number of replicates shows."""
_TRIAL = {"power": 0.8, "rF": [0.5, 0.5], "d": 0.5, "sigmaTrt": 1, "pTrt": 0.6, "pCtrl": 0.3}


def _method2(old: bool, trials: int, response: str) -> Any:
    module: Any = ssmrct_v01 if old else ssmrct
    function, suffix = (module.conProbII, "") if trials == 1 else (module.conProbII2, "1")
    call = {name + suffix: value for name, value in _TRIAL.items()}
    return function(0.025, **call, responseType=response, B=_REPLICATES, seed=1)


def _size(old: bool, trials: int, response: str) -> int:
    return int(_method2(old, trials, response)["N" if trials == 1 else "N1"])


def _size_by_hand(response: str, **_function: Any) -> int:
    variance, effect = (0.6 * 0.4 + 0.3 * 0.7, 0.3) if response == "binary" else (2, 0.5)
    return 2 * math.ceil(variance * ((ndtri(0.975) + ndtri(0.8)) / effect) ** 2)


SWITCHES = Requirement(
    "DO-03",
    statement="responseType and PW decide which of a drop-in's arguments count. A simulation has B "
    "replicates, and a seed repeats it.",
    source="ssMRCT 0.1.0 and 0.2.0",
    risk="High: a size for another endpoint than the call names.",
    covers=[
        f"pymrct.compat.{module}.{name}"
        for module, name in product(("ssmrct", "ssmrct_v01"), ("conProbII", "conProbII2", "ssCPsurvNPH"))
    ],
)
_FUNCTIONS = [{"old": old, "trials": trials} for old, trials in product((False, True), (1, 2))]
SWITCHES.computed(
    "response-type",
    "independent",
    ours=_size,
    reference=_size_by_hand,
    against="The usual formula for the size",
    tolerances=exact("A number of patients."),
    fixed=[case | {"response": kind} for case, kind in product(_FUNCTIONS, ("binary", "continuous"))],
)


def _repeated(old: bool, trials: int) -> dict[str, float]:
    """0.1.0 divides its share of the replicates by the nominal power."""
    first, *later = (_method2(old, trials, "binary") for _ in range(3))
    count = _REPLICATES * (first["CP"] * 0.8**trials if old else first["achievedPower"])
    return {"apart": max(abs(first["CP"] - one["CP"]) for one in later), "remainder": count - round(count)}


SWITCHES.invariant(
    "replicates",
    ours=_repeated,
    reference=lambda **_case: {"apart": 0, "remainder": 0},
    against="A seed gives the same CP each time, from a whole number of the B replicates",
    tolerances={"apart": exact("The same random numbers."), "remainder": absolute(1e-6, "Rounding error.")},
    fixed=_FUNCTIONS,
)

_SCALES = [30, 32, 34]


def _weibull_differences(old: bool) -> Any:
    module: Any = ssmrct_v01 if old else ssmrct
    pieces = {
        "lambda0a": 0.07,
        "lambda0b": 0.03,
        "lambda1a": 0.02,
        "lambda1b": 0.03,
        "shape0": 1,
        "shape1": 1,
    }
    call = {
        name: [value] * 3 for name, value in (pieces | {"scale0": 20, "unimin": 0, "unimax": 240}).items()
    }
    design = {"target": 1, "f": [0.25, 0.25, 0.5], "eta": 80, "breakpoint": 10}
    return module.ssCPsurvNPH(0.025, 0.2, PW=False, scale1=_SCALES, **call, **design)["Dr"]


def _area(scale: float) -> float:
    return -scale * math.expm1(-80 / scale)


SWITCHES.computed(
    "weibull",
    "independent",
    ours=_weibull_differences,
    reference=lambda **_case: [_area(scale) - _area(20) for scale in _SCALES],
    against="The areas under exponential curves",
    tolerances=relative(1e-6, "Quadrature."),
    fixed=[{"old": False}, {"old": True}],
)
