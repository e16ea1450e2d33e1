"""The ranges and defaults of the drop-ins' arguments, and the warnings of ssMRCT 0.1.0's drop-ins."""

import math
import re
import statistics
import warnings
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

from pymrct.compat import _r_values, _ssmrct_fixed, _ssmrct_quirks, ssmrct, ssmrct_v01
from pymrct.validation.checks import Case, Place, Requirement, exact, varying
from pymrct.validation.checks._rules import Outcome, Rules, accepted, check_rules, refused, warned
from pymrct.validation.references import _drop_ins as referees

_Z = float(ndtri(0.975) + ndtri(0.8))
_DESIGN = {"alpha": 0.025, "beta": 0.2, "target": 1, "f": [0.5, 0.5]}
_TRIAL = {"alpha": 0.05, "power": 0.8, "d": 1, "sigmaTrt": 4}
_TRIALS = {"alpha": 0.05, "power1": 0.8, "d1": 1, "sigmaTrt1": 4}
_CURVES = {"lambda0a": 0.07, "lambda0b": 0.04, "lambda1a": 0.02, "lambda1b": 0.03, "unimin": 0, "unimax": 240}
_RATES = {"pTrt": 0.8, "pCtrl": 0.4, "responseType": "binary", "B": 100, "seed": 1}
_USUAL: dict[str, dict[str, Any]] = {
    "ssCPnorm": _DESIGN | {"delta": 0.25, "tau": 0, "sigma1r": [1, 1], "sigma0r": 1},
    "ssCPbinary": _DESIGN | {"p0r": 0.3, "p1r": [0.5, 0.55]},
    "ssCPsurvPH": _DESIGN | {"lambda0r": 0.05, "hr": [0.6, 0.7], "L": 36},
    "ssCPsurvNPH": _DESIGN
    | {name: [one] * 2 for name, one in _CURVES.items()}
    | {"breakpoint": 10, "eta": 80},
    "CPlbd": {
        "alpha": 0.025,
        "beta": 0.2,
        "tau_delta_r": 0.4,
        "delta": 1,
        "sigma0r": 1,
        "sigma1r": 1,
        "fr": 1,
    },
    "conProb": _TRIAL | {"rF": 0.2},
    "regFrac": _TRIAL,
    "conProb2": _TRIALS | {"rF1": 0.2},
    "regFrac2": _TRIALS,
    "conProbII": _TRIAL | {"rF": [0.5, 0.5], "responseType": "continuous"},
    "conProbII2": _TRIALS | {"rF1": [0.125, 0.875], "rF2": [0.5, 0.5], "responseType": "continuous"},
}


def _call(function: str, old: bool = False, /, **changes: Any) -> dict[str, Any]:
    return {"function": function, "old": old, **_USUAL[function], **changes}


def drop_in(function: str, old: bool, **call: Any) -> Any:
    return getattr(ssmrct_v01 if old else ssmrct, function)(**call)


def _labelled(*rules: tuple[Case, Outcome]) -> Rules:
    def label(function: str, old: bool, **call: Any) -> str:
        changes = (f"{key}={one!r:.30}" for key, one in call.items() if one is not _USUAL[function].get(key))
        return f"{function}({', '.join(changes)}) of {'0.1.0' if old else '0.2.0'}"

    return {label(**call): (call, outcome) for call, outcome in rules}


def _ranges() -> Rules:
    def binary(**changes: Any) -> Case:
        return _call("conProbII", **_RATES | changes)

    def treated_rate(n0: float) -> float:
        """That which needs this control arm, against a rate of ½."""
        return 0.5 + math.sqrt(0.5 / (n0 / (ndtri(0.95) + ndtri(0.8)) ** 2 + 1))

    return _labelled(
        *((_call("conProb", **{name: end}), accepted()) for name, end in (("pi", 0.0), ("rF", 1.0))),
        *(
            (_call("conProb", **{name: value}), refused(f"{name} must"))
            for name, values in {
                "alpha": (0.0, 0.5, [0.025, 0.05], {"a": 0.025}),
                "power": (1.0, 1.5),
                "pi": (-1e-300, 1.0),
                "rF": (0.0, math.nextafter(1, 2)),
            }.items()
            for value in values
        ),
        (_call("conProb", alpha=[0.025], rF=np.array([0.2])), accepted()),
        (_call("conProb", power=0.05), refused("must exceed alpha")),
        (_call("conProb", rF=None), refused("rF is missing")),
        (_call("conProb", True, d=0), refused("not finite")),
        (_call("conProb", True, sigmaTrt=0), refused("comes to 0")),
        *((_call("regFrac", CP=1, alpha=alpha), accepted(answer={"rF": 1})) for alpha in (0.05, 0.001)),
        (_call("regFrac", True, alpha=0.7, CP=0.78), accepted()),
        (_call("regFrac", True, alpha=0.7, CP=0.79), refused("even the whole trial")),
        (_call("regFrac2", True, CP=1), refused("below 1")),
        (_call("CPlbd", True, delta=0), refused("delta is 0")),
        (_call("CPlbd", True), accepted()),
        *(
            (_call("ssCPnorm", sigma1r=[1.0, sd]), refused("sigma1r "))
            for sd in (0.0, -1.0, math.inf, True, "1")
        ),
        *(
            (
                _call("ssCPnorm", sigma1r=sds),
                accepted(answer={"n0": math.ceil((_Z / 0.25) ** 2 / (1 / 4 + 1 / 10))}),
            )
            for sds in (np.array([1, 2]), {"a": 1, "b": 2})
        ),
        (_call("ssCPnorm", sigma1r=0.1, sigma0r=0.1), accepted()),
        *(
            (_call("ssCPnorm", sigma1r=sd, sigma0r=sd), refused("regional variances"))
            for sd in (1e-200, 1e200)
        ),
        *((_call("ssCPsurvNPH", **{name: _CURVES[name]}), accepted()) for name in ("lambda0a", "unimax")),
        *(
            (_call("ssCPsurvNPH", True, **{name: _CURVES[name]}), refused(f"{name} has 1 value"))
            for name in ("lambda0a", "unimax")
        ),
        *(
            (_call("ssCPsurvNPH", **change), refused("must exceed both"))
            for change in ({"unimin": 240}, {"unimin": 241}, {"unimax": 79}, {"unimax": 80})
        ),
        (_call("ssCPsurvNPH", True, unimax=[80, 80]), accepted()),
        (_call("ssCPsurvPH", True, L=-math.inf), refused("L is -inf")),
        (_call("conProbII", rF=1), accepted(answer={"CP": 1})),
        (_call("conProbII", True, responseType=None), refused("responseType is required")),
        *((binary(pTrt=rate), refused("must exceed pCtrl")) for rate in (0.4, 0.3)),
        (binary(rF=[0.5 + 2e-11] * 2), accepted(answer={"nTrtReg": [8, 8]})),
        (_call("ssCPsurvNPH", True, PW=2), refused("shape0 is missing")),
        *((binary(seed=seed), accepted()) for seed in (0, None)),
        # The second fault of each call keeps it from being simulated.
        (binary(B=2**31 - 1, seed=-1), refused("seed must")),
        (binary(B=2**31, seed=-1), refused("B must")),
        (binary(pTrt=treated_rate(2**30 - 0.5), pCtrl=0.5, B=0), refused("B must")),
        (binary(pTrt=treated_rate(2**30 + 0.5), pCtrl=0.5, B=0), refused("too many to simulate")),
        (
            binary(alpha=1e-4, power=2e-4, pTrt=0.401, B=1),
            warned("Raise B", answer={"CP": None, "MCSE": None, "successes": 0}),
        ),
    )


def _old_designs() -> Rules:
    def sized(n0: float) -> Case:
        return _call("ssCPnorm", True, delta=_Z * math.sqrt(2 / n0))

    def alone(pi: float) -> Case:
        return _call("ssCPnorm", True, sigma1r=1, tau=0.11, pi=pi)

    unsearched, sizes = refused("searches only from 1 to 100000"), "by their total sizes"
    # With δ = z, Ω/f = 0.7 and τ² = 1.5, n₀ solves 2 / (1.5 + 0.7/n₀) = 1.
    spread = _call("ssCPnorm", True, delta=_Z, tau=1.5**0.5, sigma1r=[0.35**0.5] * 2, sigma0r=0, pi=1)
    return _labelled(
        (sized(0.99), unsearched),
        (sized(1.01), accepted(answer={"n0": 2})),
        (sized(99_999.5), accepted(answer={"n0": 100_000})),
        (sized(100_000.5), unsearched),
        (spread, accepted(answer={"n0": 2})),
        (_call("ssCPnorm", True, sigma1r=[1e60, 1e60]), unsearched),
        (_call("ssCPnorm", True, sigma1r=[0, 1], sigma0r=0), unsearched),
        (alone(0.5), warned("no SD of their own", "as in pymrct.compat.ssmrct, is n0", answer={"CP": 1})),
        (alone(1), accepted(answer={"CP": 0.5})),
        (alone(1.2), accepted(answer={"CP": 0})),
        (_call("ssCPbinary", True, f=[0.25] * 4, p1r=[0.311, 0.32, 0.33, 0.3642]), warned("is no answer")),
        (_call("ssCPsurvNPH", True, unimin=[60, 60]), warned("exceed 1 before unimin")),
        (_call("conProb2", True, d1=0.5, rF1=0.05, rF2=0.4), warned(sizes)),
        (_call("conProb2", True, d1=-1), warned("negative effect")),
        (_call("regFrac2", True, d1=0.5), accepted()),
        (_call("regFrac2", True, d2=-3), warned("negative effect", "The right value is rF1")),
        (_call("regFrac2", True, d1=-1), refused("as positive benefits")),
        (
            _call("regFrac2", True, d1=0.5, d2=5, sigmaTrt2=40, pi=0.9, CP=0.85),
            refused("in one proportion"),
        ),
        (_call("conProbII", True, rF=[0.25] * 4), warned("as independent")),
        (_call("conProbII", True, **_RATES | {"B": 40_000, "rF": [0.25] * 4}), warned("nominal power")),
        (_call("conProbII", True, **_RATES | {"pTrt": 0.1}), warned("takes a lower rate")),
    )


ARGUMENTS = Requirement(
    "DI-30",
    statement="A drop-in accepts each argument up to the end of its range and refuses it beyond, in any form "
    "of vector. Its defaults and its rounding are R's.",
    source="ssMRCT 0.1.0 and 0.2.0; docs/migration.md",
    risk="Medium: an answer to a call that has no meaning, or none to one that R answers.",
    covers=[f"pymrct.compat.ssmrct.{name}" for name in ("ssCPnorm", "ssCPsurvNPH", "conProb", "conProbII")],
)
check_rules(ARGUMENTS, "ranges", drop_in, _ranges)
ARGUMENTS.invariant(
    "defaults",
    ours=lambda **call: drop_in(**{name: one for name, one in call.items() if name != "default"}),
    reference=lambda default, **call: drop_in(**call, **default),
    against="An argument that is left out has R's default",
    tolerances=exact("The same computation."),
    fixed=[
        _call("conProbII2", randRatio2=3, muCtrl2=1, default={"muCtrl1": 0}),
        *(
            _call(function, old, **rates, responseType="binary", seed=1, default={"B": 100_000})
            for function, rates in (
                ("conProbII", {"pTrt": 0.8, "pCtrl": 0.4}),
                ("conProbII2", {"pTrt1": 0.8, "pCtrl1": 0.4}),
            )
            for old in (False, True)
        ),
    ],
)


def _rounded_exactly(values: list[float]) -> list[float]:
    """As R rounds: to the candidate that floats find nearer, and on a tie to the even one."""

    def rounded(x: float) -> float:
        cents = range(math.floor(100 * x) - 1, math.ceil(100 * x) + 2)
        return min(cents, key=lambda cent: (abs(x - cent / 100), cent % 2)) / 100

    exactly = list(map(Fraction, values))
    return [rounded(float(statistics.mean(exactly))), rounded(math.sqrt(statistics.variance(exactly)))]


ARGUMENTS.computed(
    "rounding",
    "high-precision",
    ours=lambda values: _r_values.rounded_mean_and_sd(values),
    reference=_rounded_exactly,
    against="Exact fractions, where the mean or the SD lies halfway between two hundredths",
    tolerances=exact("Both are rounded to 2 decimals."),
    fixed=[
        {"values": [(mean - sd) / 1000, mean / 1000, (mean + sd) / 1000]}
        for half in range(5, 400, 10)
        for mean, sd in ((half, 30), (-half, 70), (400, half))
    ],
)

WARNINGS = Requirement(
    "DI-31",
    statement="The drop-ins for ssMRCT 0.1.0 keep its limits, and warn with the right value where its CP is "
    "off by more than 0.005 beyond simulation error, or its n0 by more than 1%.",
    source="docs/migration.md",
    risk="High: a wrong number from an old protocol is taken for a right one.",
    covers=[f"pymrct.compat.ssmrct_v01.{name}" for name in ("ssCPbinary", "conProb2", "conProbII")],
)
check_rules(WARNINGS, "faults", drop_in, _old_designs)


def _thresholds() -> Rules:
    def rule(warns: int, answer: Case, **proper: float) -> tuple[Case, Outcome]:
        return {"answer": answer, "proper": {"CP": 0.8, **proper}}, accepted(warns=warns)

    return {
        "CP off by over 0.005": rule(1, {"CP": 0.7949}),
        "CP off by less": rule(0, {"CP": 0.8049}),
        "n0 off by over 1%": rule(1, {"CP": 0.8, "n0": 989}, n0=1000),
        "n0 off by 1%": rule(0, {"CP": 0.8, "n0": 990}, n0=1000),
        "over 4 standard errors more": rule(1, {"CP": 0.826, "MCSE": 0.003}, MCSE=0.004),
        "under 4 standard errors more": rule(0, {"CP": 0.824, "MCSE": 0.003}, MCSE=0.004),
    }


check_rules(
    WARNINGS,
    "thresholds",
    lambda answer, proper: _ssmrct_quirks.warn_if_wrong(answer, "errs", lambda: proper),
    _thresholds,
)


def _simulation_error(power: float, replicates: int) -> float:
    """Over that of a binomial share."""
    trial = _ssmrct_fixed.binary_trial(_ssmrct_fixed.OLD, 0.05, power, (0.8, 0.4), 1, [0.5, 0.5])
    found = _ssmrct_quirks.simulated([trial], 0.05, power, replicates, 1)
    return float(found["MCSE"] * power * replicates / stats.binom.std(replicates, found["CP"] * power))


check_rules(
    WARNINGS,
    "simulation-error",
    _simulation_error,
    lambda: {"binomial": ({"power": 0.7, "replicates": 500}, accepted(answer=1))},
)


def right_value(**call: Any) -> dict[str, float]:
    """The numbers that the warning gives as right."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        drop_in(**call)
    right = "".join(str(one.message) for one in caught).partition("The right value")[2]
    return {name: float(value) for name, value in re.findall(r"(\w+) = (\d+(?:\.\d+)?)", right)}


def _binary_method2(alpha: float, power: float, pTrt: float, pCtrl: float, **_call: Any) -> float:
    """By a sum over every outcome of two equal regions, with the better outcome counted."""
    p1, p0 = (pTrt, pCtrl) if pTrt > pCtrl else (1 - pTrt, 1 - pCtrl)
    n = math.ceil((p1 * (1 - p1) + p0 * (1 - p0)) * ((ndtri(power) - ndtri(alpha)) / (p1 - p0)) ** 2 / 2)
    a, b, c, d = np.meshgrid(*[np.arange(n + 1)] * 4, sparse=True)
    mass = math.prod(stats.binom.pmf(x, n, p) for x, p in ((a, p1), (b, p1), (c, p0), (d, p0)))
    one, zero = (a + b) / (2 * n), (c + d) / (2 * n)
    wins = mass * (one - zero > -ndtri(alpha) * np.sqrt((one * (1 - one) + zero * (1 - zero)) / (2 * n)))
    return float((wins * (a >= c) * (b >= d)).sum() / wins.sum())


def _without_the_fault(function: str, old: bool, **call: Any) -> dict[str, float]:
    if function == "conProbII":
        return {"CP": _binary_method2(**call)}
    found = getattr(referees, function)(not old, **call | ({"d1": abs(call["d1"])} if "d1" in call else {}))
    return {name: found[name] for name in ("n0", "CP") if name in found}


def _stated_gap(at: Place) -> float:
    significant = 70_000 if "pTrt" in at.case else math.inf
    return 6e-5 + 5 * math.sqrt(abs(at.expected * (1 - at.expected)) / significant)


WARNINGS.computed(
    "right-value",
    "independent",
    ours=right_value,
    reference=_without_the_fault,
    against="The integrals of 0.2.0 by quadrature, and a sum over all outcomes of a binary trial",
    tolerances={
        "n0": exact("A number of patients."),
        "CP": varying(
            _stated_gap,
            "6e-05, plus 5 Monte Carlo standard errors if binary",
            "The warning gives 4 decimals, the quadrature 5. Over 70,000 binary trials are significant.",
        ),
    },
    fixed=[
        _call("ssCPbinary", True, f=[0.25] * 4, p1r=[0.9, 0.7, 0.6, 0.4]),
        _call("ssCPsurvPH", True, f=[0.25] * 4, hr=[0.8, 0.7, 0.5, 0.4]),
        _call("ssCPsurvNPH", True, unimin=[60, 0], lambda0b=[0.04, 0.05]),
        _call("conProb2", True, d1=-1, rF2=0.4, randRatio2=3),
        _call("conProbII2", True, randRatio2=3),
        *(
            _call("conProbII", True, **_RATES | {"pTrt": treated, "pCtrl": control, "B": 40_000})
            for treated, control in ((0.2, 0.6), (0, 0.4), (0.3, 1))
        ),
    ],
)
