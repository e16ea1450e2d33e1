"""The functions of the R package ssMRCT 0.2.0, under its names and with its conventions.

Arguments have R's names, order and defaults, and ``target`` counts from 1. ``None`` stands for an argument
that is left out: it takes R's default, such as ``sigmaCtrl = sigmaTrt``, or is reported as missing. A list
comes back as a dict, a vector as an array, and ``NA`` as NaN. Where R stops, ``InputError`` is raised.

>>> from pymrct.compat import ssmrct
>>> ssmrct.conProb(alpha=0.025, power=0.8, rF=0.23, d=1, sigmaTrt=4)
{'CP': 0.8003..., 'N': 504}
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pymrct import _checks
from pymrct.compat import _r_values as r
from pymrct.compat import _ssmrct_fixed as fixed
from pymrct.compat import _ssmrct_random as random
from pymrct.compat._r_values import RList, Vector, given, scalar
from pymrct.compat._regate import regATE_dr
from pymrct.compat._ssmrct_fixed import NEW, RESPONSE_TYPES
from pymrct.design.fixed._binary_draws import BinaryTrial
from pymrct.design.fixed._search import crossing
from pymrct.design.random._bounds import worst_case, worst_size
from pymrct.design.random._design import mean_and_sd
from pymrct.endpoints._rmst import RMSTDefinition
from pymrct.errors import _warn

__all__ = [
    "CPlbd",
    "conProb",
    "conProb2",
    "conProbII",
    "conProbII2",
    "regATE_dr",
    "regFrac",
    "regFrac2",
    "ssCPbinary",
    "ssCPnorm",
    "ssCPsurvNPH",
    "ssCPsurvPH",
]


def ssCPnorm(
    alpha: float,
    beta: float,
    delta: float,
    tau: float,
    sigma1r: Vector,
    sigma0r: Vector,
    pi: float = 0.5,
    randRatio: float = 1,
    target: int | None = None,
    f: Vector | None = None,
) -> RList:
    """Random effects, normal endpoint: the arms ``n0`` and ``n1``, their sum ``n``, and the ``CP``."""
    design = random.Design.checked(NEW, alpha, beta, pi, randRatio, target, f)
    omega = random.normal_omegas(NEW, sigma1r, sigma0r, len(design.fractions), design.ratio)
    return design.solved(scalar("delta", delta, r.POSITIVE), scalar("tau", tau, r.NON_NEGATIVE), omega)


def ssCPbinary(
    alpha: float,
    beta: float,
    p0r: Vector,
    p1r: Vector,
    pi: float = 0.5,
    randRatio: float = 1,
    target: int | None = None,
    f: Vector | None = None,
) -> RList:
    """As :func:`ssCPnorm` for a binary endpoint. δ and τ are the mean and SD of the risk differences."""
    design = random.Design.checked(NEW, alpha, beta, pi, randRatio, target, f)
    effects, control, treatment = random.binary_moments(NEW, p0r, p1r, len(design.fractions))
    return design.solved(*mean_and_sd(effects), random.omegas(treatment, control, design.ratio))


def ssCPsurvPH(
    alpha: float,
    beta: float,
    lambda0r: Vector,
    hr: Vector,
    pi: float = 0.5,
    randRatio: float = 1,
    target: int | None = None,
    f: Vector | None = None,
    L: float | None = None,
) -> RList:
    """As :func:`ssCPnorm` for hazard ratios ``hr``, with control hazards ``lambda0r`` and follow-up ``L``."""
    design = random.Design.checked(NEW, alpha, beta, pi, randRatio, target, f)
    count = len(design.fractions)
    ratios, follow_up = r.regional("hr", hr, count, r.POSITIVE), scalar("L", L, r.POSITIVE)
    effects, omega = random.hazard_terms(design, lambda0r, ratios, [follow_up] * count)
    return design.solved(*mean_and_sd(effects), omega)


def ssCPsurvNPH(
    alpha: float,
    beta: float,
    lambda0a: Vector | None = None,
    lambda0b: Vector | None = None,
    lambda1a: Vector | None = None,
    lambda1b: Vector | None = None,
    breakpoint: float | None = None,
    shape0: Vector | None = None,
    scale0: Vector | None = None,
    shape1: Vector | None = None,
    scale1: Vector | None = None,
    PW: bool = True,
    unimin: Vector | None = None,
    unimax: Vector | None = None,
    pi: float = 0.5,
    randRatio: float = 1,
    target: int | None = None,
    f: Vector | None = None,
    eta: float | None = None,
) -> RList:
    """As :func:`ssCPnorm` for the RMST up to ``eta``, with the regions' differences ``Dr`` and variances.

    The curves are piecewise exponential if ``PW``, and otherwise Weibull. Censoring is uniform.
    """
    arguments = locals()
    design = random.Design.checked(NEW, alpha, beta, pi, randRatio, target, f)
    count, horizon = len(design.fractions), scalar("eta", eta, r.POSITIVE)
    arms = random.curves(NEW, _checks.flag("PW", r.single(PW)), arguments, count)
    moments = RMSTDefinition.moments_at(arms, random.censoring(NEW, unimin, unimax, horizon, count), horizon)
    omega = random.omegas(moments.treatment, moments.control, design.ratio)
    return random.rmst_fields(moments) | design.solved(*mean_and_sd(moments.effects), omega)


def CPlbd(
    alpha: float,
    beta: float,
    tau_delta_r: float,
    delta: float,
    sigma0r: Vector,
    sigma1r: Vector,
    fr: Vector,
    pi: float = 0.5,
    randRatio: float = 1,
) -> RList:
    """The lower bound ``CPlbd``, and the regional sizes ``n0r``, ``n1r``, ``nr`` that attain it, or NaN."""
    alpha, power = random.beta_rates(NEW, alpha, beta)
    count, ratio = len(r.vector("fr", fr, r.FRACTION)), scalar("randRatio", randRatio, r.POSITIVE)
    spread, delta = scalar("tau_delta_r", tau_delta_r, r.POSITIVE), scalar("delta", delta, r.POSITIVE)
    omega = random.normal_omegas(NEW, sigma1r, sigma0r, count, ratio)
    bound, weight = worst_case(spread, alpha, power, scalar("pi", pi, NEW.pi))
    if weight >= 1:
        return {"CPlbd": bound} | {name: r.simplified([math.nan] * count) for name in ("n0r", "n1r", "nr")}
    return {"CPlbd": bound} | random.bound_counts(omega, worst_size(weight, delta, 1.0, alpha, power), ratio)


def conProb(
    alpha: float,
    power: float,
    pi: float = 0.5,
    rF: float | None = None,
    d: float | None = None,
    sigmaTrt: float | None = None,
    sigmaCtrl: float | None = None,
    randRatio: float = 1,
) -> RList:
    """Fixed effects, Method 1: the ``CP`` of a region with the fraction ``rF``, and the size ``N``."""
    trial = fixed.normal_trial(NEW, alpha, power, d, (sigmaTrt, sigmaCtrl), randRatio)
    return {"CP": trial.method1(scalar("pi", pi, NEW.pi), scalar("rF", rF, NEW.fraction)), "N": trial.n_total}


def regFrac(
    alpha: float,
    power: float,
    pi: float = 0.5,
    CP: float = 0.8,
    d: float = 1,
    sigmaTrt: float = 4,
    sigmaCtrl: float | None = None,
    randRatio: float = 1,
) -> RList:
    """The fraction ``rF`` at which :func:`conProb` gives ``CP``, and the trial's size ``N``."""
    trial = fixed.normal_trial(NEW, alpha, power, d, (sigmaTrt, sigmaCtrl), randRatio)
    fraction = trial.fraction_for(scalar("pi", pi, NEW.pi), scalar("CP", CP, r.TARGET))
    return {"rF": fraction, "N": trial.n_total}


def _control_means(muCtrl1: Any, muCtrl2: Any) -> tuple[float, float]:
    return scalar("muCtrl1", muCtrl1), scalar("muCtrl2", given(muCtrl2, muCtrl1))


def conProb2(
    alpha: float,
    power1: float,
    power2: float | None = None,
    pi: float = 0.5,
    rF1: float | None = None,
    rF2: float | None = None,
    d1: float | None = None,
    d2: float | None = None,
    muCtrl1: float = 0,
    muCtrl2: float | None = None,
    sigmaTrt1: float | None = None,
    sigmaCtrl1: float | None = None,
    sigmaTrt2: float | None = None,
    sigmaCtrl2: float | None = None,
    randRatio1: float = 1,
    randRatio2: float | None = None,
) -> RList:
    """Method 1 for the pooled patients of two significant trials: ``CP``, and the sizes ``N1`` and ``N2``."""
    sds = sigmaTrt1, sigmaCtrl1, sigmaTrt2, sigmaCtrl2
    trials = fixed.normal_pair(NEW, alpha, (power1, power2), (d1, d2), sds, (randRatio1, randRatio2))
    fractions = scalar("rF1", rF1, NEW.fraction), scalar("rF2", given(rF2, rF1), NEW.fraction)
    means = _control_means(muCtrl1, muCtrl2)
    consistency = fixed.pooled_method1(trials, scalar("pi", pi, NEW.pi), fractions, "patients", means)
    return {"CP": consistency} | fixed.sizes(trials)


def regFrac2(alpha: float, power: float, pi: float = 0.5, CP: float = 0.8) -> float:
    """The fraction, in each of two like trials, at which :func:`conProb2` gives ``CP``."""
    trials = [fixed.normal_trial(NEW, alpha, power, 1.0, (1.0, 1.0), 1.0)] * 2
    pi, target = scalar("pi", pi, NEW.pi), scalar("CP", CP, r.TARGET)
    if target == 1:
        return 1.0
    return crossing(lambda f: fixed.pooled_method1(trials, pi, (f, f), "trials"), target, 0, 1)


def _is_binary(responseType: Any) -> bool:
    """As R's ``match.arg`` decides: the first type by default, and any start of a name for that name."""
    word = r.single(responseType)
    if word is None or np.array_equal(word, RESPONSE_TYPES):
        return False
    started = [name for name in RESPONSE_TYPES if isinstance(word, str) and word and name.startswith(word)]
    return _checks.choice("responseType", started[0] if started else word, RESPONSE_TYPES) == "binary"


def _simulated(trials: Sequence[BinaryTrial], alpha: Any, B: Any, seed: Any) -> RList:
    found = fixed.simulated(NEW, trials, alpha, B, seed)
    if not found["successes"]:
        _warn("No replicate was significant, so CP is NaN. Raise B.")
    return found


def _regional_counts(trial: BinaryTrial, suffix: str = "") -> RList:
    return {f"nTrtReg{suffix}": r.simplified(trial.treated), f"nCtrlReg{suffix}": r.simplified(trial.control)}


def conProbII(
    alpha: float,
    power: float,
    rF: Vector,
    d: float | None = None,
    sigmaTrt: float | None = None,
    sigmaCtrl: float | None = None,
    pTrt: float | None = None,
    pCtrl: float | None = None,
    randRatio: float = 1,
    responseType: str | Sequence[str] | None = RESPONSE_TYPES,
    B: int = 100_000,
    seed: int | None = None,
) -> RList:
    """Method 2 for regions with the fractions ``rF``: ``CP`` and the size ``N``.

    A continuous endpoint's CP is deterministic. A binary one's comes from ``B`` replicates, which ``seed``
    makes repeatable, with ``achievedPower``, ``MCSE`` and the counts behind them.
    """
    fractions = r.fractions("rF", rF)
    if not _is_binary(responseType):
        trial = fixed.normal_trial(NEW, alpha, power, d, (sigmaTrt, sigmaCtrl), randRatio)
        return {"CP": trial.method2(fractions) if fractions[1:] else 1.0, "N": trial.n_total}
    binary = fixed.binary_trial(NEW, alpha, power, (pTrt, pCtrl), randRatio, fractions)
    sizes = {"N": fixed.patients(binary), "nTrt": sum(binary.treated), "nCtrl": sum(binary.control)}
    return _simulated([binary], alpha, B, seed) | sizes | _regional_counts(binary)


def conProbII2(
    alpha: float,
    power1: float,
    power2: float | None = None,
    rF1: Vector | None = None,
    rF2: Vector | None = None,
    d1: float | None = None,
    d2: float | None = None,
    sigmaTrt1: float | None = None,
    sigmaCtrl1: float | None = None,
    sigmaTrt2: float | None = None,
    sigmaCtrl2: float | None = None,
    pTrt1: float | None = None,
    pCtrl1: float | None = None,
    pTrt2: float | None = None,
    pCtrl2: float | None = None,
    randRatio1: float = 1,
    randRatio2: float | None = None,
    responseType: str | Sequence[str] | None = RESPONSE_TYPES,
    B: int = 100_000,
    muCtrl1: float = 0,
    muCtrl2: float | None = None,
    seed: int | None = None,
) -> RList:
    """As :func:`conProbII` for the pooled patients of two significant trials, of sizes ``N1`` and ``N2``."""
    fractions = fixed.fraction_pair(rF1, rF2, 1e-10)
    powers, ratios = (power1, power2), (randRatio1, randRatio2)
    if not _is_binary(responseType):
        sds = sigmaTrt1, sigmaCtrl1, sigmaTrt2, sigmaCtrl2
        trials = fixed.normal_pair(NEW, alpha, powers, (d1, d2), sds, ratios)
        found = fixed.cells(trials, fractions, "patients", _control_means(muCtrl1, muCtrl2)).method2()
        return {"CP": found.conditional} | fixed.sizes(trials)
    one, two = fixed.binary_pair(NEW, alpha, powers, (pTrt1, pCtrl1, pTrt2, pCtrl2), ratios, fractions)
    sizes = {"N1": fixed.patients(one), "N2": fixed.patients(two)}
    return (
        _simulated([one, two], alpha, B, seed)
        | sizes
        | _regional_counts(one, "1")
        | _regional_counts(two, "2")
    )
