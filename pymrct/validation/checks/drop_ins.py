"""The drop-in functions against ssMRCT 0.2.0 and 0.1.0. Live checks run for whichever is installed."""

import math
from functools import partial
from typing import Any

import numpy as np

from pymrct.compat import ssmrct, ssmrct_v01
from pymrct.validation.cases import _drop_ins as cases
from pymrct.validation.checks import (
    REFUSAL,
    VALUE,
    Between,
    Case,
    Cell,
    KnownDifference,
    Place,
    Refusal,
    Requirement,
    absolute,
    exact,
    relative,
    varying,
)
from pymrct.validation.engine._compare import nested
from pymrct.validation.engine._tolerance import Tolerance
from pymrct.validation.references import _drop_ins as referees

_RANDOM = ("ssCPnorm", "ssCPbinary", "ssCPsurvPH", "ssCPsurvNPH", "CPlbd")
_METHOD1 = ("conProb", "regFrac", "conProb2", "regFrac2")
_METHOD2 = ("conProbII", "conProbII2")


def _requirement(number: int, old: bool, names: tuple[str, ...], subject: str) -> Requirement:
    version, module = ("0.1.0", "ssmrct_v01") if old else ("0.2.0", "ssmrct")
    return Requirement(
        f"DI-{number:02}",
        statement=f"The drop-in functions for {subject} give the answers of ssMRCT {version}, under its "
        "names and with its defaults, and refuse what it refuses.",
        source=f"ssMRCT {version}: {', '.join(names)}",
        risk="High: a number in a protocol changes when a team moves from R.",
        covers=[f"pymrct.compat.{module}.{name}" for name in names],
        excludes="Meaningless input that 0.1.0 answers for want of checks, such as a negative ratio: pymrct "
        "refuses it."
        if old
        else "R's random numbers, and the wording of errors.",
    )


RANDOM_020 = _requirement(1, False, _RANDOM, "random effects")
METHOD1_020 = _requirement(2, False, _METHOD1, "Method 1 in one or two trials")
METHOD2_020 = _requirement(3, False, _METHOD2, "Method 2 in one or two trials")
RANDOM_010 = _requirement(4, True, _RANDOM, "random effects")
METHOD1_010 = _requirement(5, True, _METHOD1, "Method 1 in one or two trials")
METHOD2_010 = _requirement(6, True, _METHOD2, "Method 2 in one or two trials")


def _gap(share: float, count: float) -> float:
    """Five standard errors of the difference of two simulated shares, with room for very rare events."""
    return 5 * math.sqrt(2 * max(share * (1 - share), 0) / count) + 10 / count


def _simulated(at: Place, old: bool) -> float:
    name, replicates = str(at.path[0]), at.case.get("B", 100_000)
    middle = (at.expected + at.ours[name]) / 2
    if old:
        first = at.case.get("power") or at.case["power1"]
        power = first if "power" in at.case else first * at.case.get("power2", first)
        return float(_gap(middle * power, replicates) / power)
    successes = max(at.reference["successes"], 1)
    gaps: dict[str, float] = {
        "CP": _gap(middle, successes),
        "achievedPower": _gap(middle, replicates),
        "MCSE": 4 / successes + 4 * middle / math.sqrt(successes),
    }
    return gaps.get(name, float(replicates) * _gap(middle / replicates, replicates))


def _method2(size: float, old: bool, reason: str) -> dict[str, Tolerance]:
    def allowed(at: Place) -> float:
        return _simulated(at, old) if str(at.case.get("responseType")).startswith("b") else size

    rule = "5 Monte Carlo standard errors of the difference"
    drawn = varying(allowed, rule, "R and pymrct draw different random numbers.")
    return {
        "CP": varying(allowed, f"{size:g} absolute if continuous, and {rule} if binary", reason),
        **(
            {} if old else dict.fromkeys(("achievedPower", "MCSE", "successes", "consistentSuccesses"), drawn)
        ),
    }


_ANALYTIC = absolute(1e-6, "R's quadrature and roots are usually good to 1e-8.")
_MOMENTS = relative(1e-6, "R integrates to 1e-7 relative.", floor=1e-6)
_ROUNDED = absolute(1e-12, "Both round to 3 decimals, so they must be equal.")
_OLD_ROOT = absolute(2e-4, "0.1.0 finds roots with uniroot's default tolerance of 1.2e-4.")
_OLD_MOMENTS = relative(
    2e-4, "0.1.0 integrates across the hazard's jump, at the default tolerance of 1.2e-4."
)
_CUBATURE = "0.1.0's cubature over an infinite range misses its own tolerance of 1e-5."
_GENZ = "R integrates at random, and moves between runs by 1e-5 for one trial and 2e-4 for two."
_TOLERANCES: dict[tuple[bool, str], Any] = {
    (False, "ssCPsurvNPH"): {"CP": _ANALYTIC, "Dr": _MOMENTS, "sigma2*": _MOMENTS},
    (False, "regFrac"): {"rF": _ANALYTIC},
    (False, "regFrac2"): _ANALYTIC,
    (False, "conProbII"): _method2(1e-4, False, _GENZ),
    (False, "conProbII2"): _method2(4e-4, False, _GENZ),
    (True, "ssCPsurvNPH"): {"CP": _ROUNDED, "Dr": _OLD_MOMENTS, "sigma2*": _OLD_MOMENTS},
    (True, "conProb"): {"CP": _ANALYTIC},
    (True, "regFrac"): {"rF": _OLD_ROOT},
    (True, "regFrac2"): {"rF*": _OLD_ROOT},
    (True, "conProb2"): {"CP": absolute(1e-4, _CUBATURE)},
    (True, "conProbII"): _method2(1e-6, True, _ANALYTIC.reason),
    (True, "conProbII2"): _method2(1e-4, True, _CUBATURE),
}
_USUAL = {False: {"CP*": _ANALYTIC}, True: {"CP*": _ROUNDED}}


def _nearly_equal(size: float, case: Case, ours: Any, theirs: Any) -> bool:
    """Whether both answered, with CPs or fractions no further apart than quadrature could put them."""
    if isinstance(ours, Refusal) or isinstance(theirs, Refusal) or case.get("responseType") == "binary":
        return False
    names = {"CP", "CPlbd", "rF", "rF1", "rF2"} & set(_named(theirs))
    return all(abs(_named(ours)[name] - _named(theirs)[name]) <= size for name in names)


def _named(answer: Any) -> Any:
    return answer if isinstance(answer, dict) else {"rF": answer}


def _no_number(_case: Case, ours: Any, theirs: Any) -> bool:
    return isinstance(ours, Refusal) and not np.isfinite(np.hstack(list(theirs.values()))).all()


def _zero_over_zero(_case: Case, ours: Any, theirs: Any) -> bool:
    stopped = isinstance(theirs, Refusal) and "TRUE/FALSE" in theirs.message
    return stopped and min(ours["N1"], ours["N2"]) <= 60


def _no_success_by_chance(_case: Case, ours: Any, theirs: Any) -> bool:
    if not (isinstance(ours, dict) and isinstance(theirs, dict) and "successes" in theirs):
        return False
    fewer, more = sorted((ours["successes"], theirs["successes"]))
    return bool(fewer == 0 < more <= 5) and (nested(ours["CP"]) is None) == bool(ours["successes"] == 0)


_NO_SUCCESS = KnownDifference(
    "With a handful of replicates, only one side may see a significant trial",
    "R and pymrct draw different random numbers, and without a significant trial either gives a missing CP.",
    _no_success_by_chance,
    fields=["CP", "MCSE"],
    bound=Between(
        low=0, high=1, reason="Any share can come of five trials. The counts behind it must agree."
    ),
)
_NO_NUMBER = KnownDifference(
    "ssMRCT 0.1.0 answers some impossible input with Inf or NaN",
    "It does not check its input, such as a power of 1 or a fraction above 1. pymrct refuses such input.",
    _no_number,
    referees.refuse_the_impossible,
    fields=[REFUSAL],
)
_ZERO_OVER_ZERO = KnownDifference(
    "ssMRCT 0.1.0 stops by chance when it simulates two very small binary trials",
    "A replicate in which nobody responds, or everybody, has a z statistic of 0/0. pymrct counts that trial "
    "as not significant, as 0.2.0 does.",
    _zero_over_zero,
    referees.two_small_binary_trials,
    fields=[REFUSAL],
)
_OLD_ONLY = {"conProb": [_NO_NUMBER], "conProb2": [_NO_NUMBER], "conProbII2": [_ZERO_OVER_ZERO]}


def _known(name: str, old: bool) -> list[KnownDifference]:
    title = "R's quadrature misses its usual precision now and then"
    cause = (
        "ssMRCT integrates at R's default tolerances, and R's estimate of its own error can be too low. The "
        "same integral, done precisely, gives pymrct's value."
    )
    fields = {"regFrac": ["rF"], "regFrac2": ["rF1", "rF2"] if old else [VALUE], "CPlbd": ["CPlbd"]}.get(
        name, ["CP"]
    )
    if name.startswith("ssCP"):
        fields += ["n0", "n1", "n", *(["Dr", "sigma2*"] if name == "ssCPsurvNPH" else [])]
    if old and name == "ssCPsurvNPH":
        title = "ssMRCT 0.1.0's RMST moments carry integration error"
        cause = (
            "It integrates across the jump in the hazard, which can move n0 and the rounded CP too. "
            "Integrals that are split there give pymrct's values."
        )
    imprecise = KnownDifference(
        title, cause, partial(_nearly_equal, 0.005), partial(getattr(referees, name), old), fields=fields
    )
    if old:
        return [imprecise, *_OLD_ONLY.get(name, ())]
    return {"conProbII": [_NO_SUCCESS], "conProbII2": [imprecise, _NO_SUCCESS]}.get(name, [imprecise])


def _error_text(answer: Any) -> Any:
    """0.1.0 returns some of its refusals as a list that holds one text."""
    return Refusal(answer[0]) if isinstance(answer, list) else answer


for _old, _requirements in (
    (False, (RANDOM_020, METHOD1_020, METHOD2_020)),
    (True, (RANDOM_010, METHOD1_010, METHOD2_010)),
):
    _calls = cases.valid(_old)
    for _owner, _names in zip(_requirements, (_RANDOM, _METHOD1, _METHOD2), strict=True):
        for _name in _names:
            _function = getattr(ssmrct_v01 if _old else ssmrct, _name)
            _owner.against_r(
                f"{_name}-{'010' if _old else '020'}",
                ours=partial(_function, seed=1) if _name in _METHOD2 else _function,
                r=f"ssMRCT::{_name}",
                version="0.1.0" if _old else "0.2.0",
                tolerances=_TOLERANCES.get((_old, _name), _USUAL[_old]),
                cases=_calls[_name] if _old else cases.now_and_then_spoiled(_calls[_name]),
                fixed=cases.edges(_name, _old),
                from_r=_error_text,
                known=_known(_name, _old),
                cost=4 if _name in _METHOD2 else 1,
                recorded=10,
                imported=True,
            )


def benchmark(function: str, **call: Any) -> dict[str, Any]:
    found = getattr(ssmrct_v01, function)(alpha=0.025, beta=0.2, target=1, **call)
    return {"n0": found["n0"], "CP": found["CP"]}


_UNEQUAL = {3: [0.2, 0.3, 0.5], 4: [0.1, 0.2, 0.3, 0.4]}
# The function, its regional values, and (n₀, CP) as printed at equal and at unequal fractions.
_PRINTED = [
    ("ssCPbinary", [0.9, 0.7, 0.5], [(56, 0.94), (60, 0.95)]),
    ("ssCPbinary", [0.9, 0.7, 0.6, 0.4], [(89, 0.88), (102, 0.90)]),
    ("ssCPsurvPH", [0.7, 0.6, 0.4], [(168, 0.95), (183, 0.95)]),
    ("ssCPsurvPH", [0.8, 0.7, 0.5, 0.4], [(210, 0.90), (244, 0.92)]),
]
RANDOM_010.published(
    "paper-benchmarks",
    ours=benchmark,
    against="Ren and Xu, the binary and proportional-hazards benchmarks of Tables 1 and 2",
    tolerances={
        "n0": exact("A number of patients."),
        "CP": absolute(0.005 + 1e-12, "The paper prints two decimals."),
    },
    cells=[
        Cell(
            f"{function}, {len(f)} regions, f₁ {f[0]:.2g}",
            {"function": function, "f": f}
            | (
                {"p0r": 0.3, "p1r": values}
                if function == "ssCPbinary"
                else {"lambda0r": 0.05, "hr": values, "L": 36}
            ),
            {"n0": n0, "CP": cp},
        )
        for function, values, printed in _PRINTED
        for f, (n0, cp) in zip(([1 / len(values)] * len(values), _UNEQUAL[len(values)]), printed, strict=True)
    ],
)
