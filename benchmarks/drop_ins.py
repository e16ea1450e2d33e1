"""Each drop-in function against the installed version of ssMRCT, per call.

Run it once with each version in ``R_LIBS``. The cases are those of ssMRCT's help pages and of the paper.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

from harness import Ratio, r_version, speedup, time_python, time_r

from pymrct.compat import ssmrct, ssmrct_v01
from pymrct.validation.engine._calls import r_call

Case = dict[str, Any]

_F = [0.125, 0.25, 0.25, 0.375]
_RANDOM = {"alpha": 0.025, "beta": 0.2, "target": 1, "f": _F}
_SDS = {"sigma1r": [1.0] * 4, "sigma0r": [1.0] * 4}
_RMST = {**_RANDOM, "unimin": [0.0] * 4, "unimax": [240.0] * 4, "eta": 80.0}
_PIECES = {
    "lambda0a": [0.07] * 4,
    "lambda0b": [0.03, 0.04, 0.05, 0.06],
    "lambda1a": [0.02] * 4,
    "lambda1b": [0.03, 0.04, 0.05, 0.06],
    "breakpoint": 10.0,
}
_WEIBULL = {
    "PW": False,
    "shape0": [1.0, 1.2, 1.4, 1.6],
    "scale0": [20.0] * 4,
    "shape1": [1.0, 1.2, 1.4, 1.6],
    "scale1": [30.0, 32.0, 35.0, 40.0],
}
_ONE = {"alpha": 0.05, "power": 0.8}
_TWO = {"alpha": 0.05, "power1": 0.8, "power2": 0.9}
_NORMAL = {"d": 1.0, "sigmaTrt": 4.0}
_NORMALS = {"d1": 1.0, "sigmaTrt1": 4.0}
_CONTINUOUS, _BINARY = {"responseType": "continuous"}, {"responseType": "binary"}

_CASES: dict[str, Case] = {
    "ssCPnorm": {**_RANDOM, **_SDS, "delta": 0.25, "tau": 0.1},
    "ssCPbinary": {**_RANDOM, "p0r": [0.3] * 4, "p1r": [0.9, 0.7, 0.6, 0.5]},
    "ssCPsurvPH": {**_RANDOM, "lambda0r": [0.05] * 4, "hr": [0.7, 0.6, 0.5, 0.4], "L": 36.0},
    "ssCPsurvNPH, piecewise": {**_RMST, **_PIECES},
    "ssCPsurvNPH, Weibull": {**_RMST, **_WEIBULL},
    "CPlbd": {"alpha": 0.025, "beta": 0.2, "tau_delta_r": 0.4, "delta": 0.25, **_SDS, "fr": _F},
    "conProb": {**_ONE, **_NORMAL, "rF": 0.271},
    "regFrac": {**_ONE, **_NORMAL},
    "conProb2": {**_TWO, **_NORMALS, "rF1": 0.141},
    "regFrac2": _ONE,
    "conProbII, continuous, 2 regions": {**_ONE, **_NORMAL, **_CONTINUOUS, "rF": [0.25, 0.75]},
    "conProbII, continuous, 4 regions": {**_ONE, **_NORMAL, **_CONTINUOUS, "rF": _F},
    "conProbII, continuous, 40 regions from 0.4%": {
        **_ONE,
        **_NORMAL,
        **_CONTINUOUS,
        "rF": [1 / 256] * 8 + [31 / 1024] * 32,
    },
    "conProbII, binary": {**_ONE, **_BINARY, "rF": _F, "pTrt": 0.8, "pCtrl": 0.7},
    "conProbII2, continuous": {**_TWO, **_NORMALS, **_CONTINUOUS, "rF1": _F, "rF2": _F[::-1]},
    "conProbII2, binary": {**_TWO, **_BINARY, "rF1": _F, "pTrt1": 0.8, "pCtrl1": 0.7},
}
_THIRTY_TIMES = ("conProb2", "regFrac2", "ssCPsurvNPH", "conProbII, continuous")


def run() -> Iterator[Ratio]:
    version = r_version("ssMRCT")
    old = version == "0.1.0"
    cases = _CASES | {"regFrac2": {**_TWO, **_NORMALS}} if old else _CASES
    for label, case in cases.items():
        name = label.partition(",")[0]
        r_seconds = time_r(r_call(name, case), packages=("ssMRCT",))
        with warnings.catch_warnings(action="ignore"):
            seconds = time_python(partial(getattr(ssmrct_v01 if old else ssmrct, name), **case))
        goal = 30 if label.startswith(_THIRTY_TIMES) and not old else 1
        yield speedup(f"{label}, against ssMRCT {version}", r_seconds, seconds, at_least=goal)
