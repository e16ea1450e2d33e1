"""The functions of ssMRCT 0.1.0, for reproducing a number in an existing protocol.

They are called as those of :mod:`pymrct.compat.ssmrct` are. Some conventions of 0.1.0 give wrong answers.
These are reproduced, and a ``PymrctWarning`` gives the right value if the CP is off by more than 0.005 or
``n0`` by more than 1%. Where R returns an error text, ``InputError`` is raised.

>>> from pymrct.compat import ssmrct_v01
>>> ssmrct_v01.ssCPnorm(0.025, 0.1, 0.25, 0.1, sigma1r=[1, 1, 1], sigma0r=1, target=1, f=[1 / 3] * 3)
{'n0': 765, 'n1': 765, 'n': 1530, 'CP': 0.974}
"""

import math
from collections.abc import Sequence

from pymrct.compat import _r_values as r
from pymrct.compat import _ssmrct_fixed as fixed
from pymrct.compat import _ssmrct_quirks as quirks
from pymrct.compat import _ssmrct_random as random
from pymrct.compat._r_values import RList, Vector, given, scalar
from pymrct.compat._ssmrct_fixed import NEW, OLD, RESPONSE_TYPES
from pymrct.design.fixed._method2 import method2_if_independent
from pymrct.design.random._bounds import worst_case, worst_size
from pymrct.design.random._design import mean_and_sd
from pymrct.endpoints._definition import Moments
from pymrct.endpoints._rmst import RMSTDefinition
from pymrct.errors import InputError
from pymrct.survival._censoring import FollowUp

__all__ = [
    "CPlbd",
    "conProb",
    "conProb2",
    "conProbII",
    "conProbII2",
    "regFrac",
    "regFrac2",
    "ssCPbinary",
    "ssCPnorm",
    "ssCPsurvNPH",
    "ssCPsurvPH",
]

_BELOW_ONE = r.Range(-math.inf, 1, "below 1")
_OPEN_TARGET = r.Range(0.5, 1, "above 0.5, which a region without patients has, and below 1")
_INDEPENDENT = "treats the regions as independent given the overall result"
_REPLICATES = 100_000
"""For the right value in a warning."""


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
    """Random effects, normal endpoint. The CP is taken at the whole ``n0``, and rounded to 3 decimals."""
    design = random.Design.checked(OLD, alpha, beta, pi, randRatio, target, f)
    omega = random.normal_omegas(OLD, sigma1r, sigma0r, len(design.fractions), design.ratio)
    delta, tau = scalar("delta", delta), scalar("tau", tau)
    answer, cause = quirks.solved(design, delta, tau, omega), "takes the CP at the rounded n0"
    if omega[1:] and quirks.has_one_value(sigma1r, sigma0r):
        if design.target:
            raise InputError(
                "sigma1r and sigma0r have one value each. Give one of them for each region.", field="sigma1r"
            )
        answer["CP"], cause = quirks.without_others(design.pi), "ignores regions that have no SD of their own"
    return quirks.warn_if_wrong(answer, cause, lambda: quirks.corrected(design, delta, tau, omega))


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
    """As :func:`ssCPnorm` for a binary endpoint. τ and both arms' SDs are rounded to 2 decimals."""
    design = random.Design.checked(OLD, alpha, beta, pi, randRatio, target, f)
    random.require_regions(len(design.fractions))
    if quirks.has_one_value(p0r, p1r):
        raise InputError(
            "p0r and p1r have one value each, so tau is unknown. Give a rate for each region.", field="p1r"
        )
    effects, control, treatment = random.binary_moments(OLD, p0r, p1r, len(design.fractions))
    delta, tau = mean_and_sd(effects)
    one, zero = ([r.round_to(math.sqrt(v), 2) ** 2 for v in arm] for arm in (treatment, control))
    answer = quirks.solved(
        design, delta, r.rounded_mean_and_sd(effects)[1], random.omegas(one, zero, design.ratio)
    )
    omega = random.omegas(treatment, control, design.ratio)
    return quirks.warn_if_wrong(
        answer, "rounds tau and the SDs to 2 decimals", lambda: quirks.corrected(design, delta, tau, omega)
    )


def ssCPsurvPH(
    alpha: float,
    beta: float,
    lambda0r: Vector,
    hr: Vector,
    pi: float = 0.5,
    randRatio: float = 1,
    target: int | None = None,
    f: Vector | None = None,
    L: Vector | None = None,
) -> RList:
    """As :func:`ssCPnorm` for hazard ratios. δ and τ are rounded to 2 decimals."""
    design = random.Design.checked(OLD, alpha, beta, pi, randRatio, target, f)
    random.require_regions(count := len(design.fractions))
    ratios = r.regional("hr", hr, count, r.POSITIVE, recycle=False)
    follow_ups = r.regional("L", quirks.finite(L), count, r.POSITIVE)
    effects, omega = random.hazard_terms(design, lambda0r, ratios, follow_ups)
    answer = quirks.solved(design, *r.rounded_mean_and_sd(effects), omega)
    cause = "rounds delta and tau to 2 decimals"
    return quirks.warn_if_wrong(answer, cause, lambda: quirks.corrected(design, *mean_and_sd(effects), omega))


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
    """As :func:`ssCPnorm` for the RMST. Before ``unimin`` the chance of being followed exceeds 1."""
    arguments = locals()
    design = random.Design.checked(OLD, alpha, beta, pi, randRatio, target, f)
    random.require_regions(count := len(design.fractions))
    horizon = scalar("eta", eta, r.POSITIVE)
    arms = random.curves(OLD, quirks.is_true(PW), arguments, count)
    follow_ups = random.censoring(OLD, unimin, unimax, horizon, count)
    # (high − t)/(high − low) at all times is censoring from 0, overstated by the factor high/(high − low).
    from_zero = RMSTDefinition.moments_at(arms, [FollowUp(0.0, high) for _, high, *_ in follow_ups], horizon)
    control, treatment = (
        [variance * (1 - low / high) for variance, (low, high, *_) in zip(arm, follow_ups, strict=True)]
        for arm in from_zero[1:]
    )
    delta, tau = mean_and_sd(from_zero.effects)
    answer = quirks.solved(design, delta, tau, random.omegas(treatment, control, design.ratio))
    late = any(follow_up.low for follow_up in follow_ups)
    proper = RMSTDefinition.moments_at(arms, follow_ups, horizon) if late else from_zero
    return quirks.warn_if_wrong(
        random.rmst_fields(Moments(from_zero.effects, control, treatment)) | answer,
        "lets the chance of being followed exceed 1 before unimin"
        if late
        else "takes the CP at the rounded n0",
        lambda: quirks.corrected(
            design, delta, tau, random.omegas(proper.treatment, proper.control, design.ratio)
        ),
    )


def CPlbd(
    alpha: float,
    beta: float,
    tau_delta_r: float,
    delta: float | None = None,
    sigma0r: Vector | None = None,
    sigma1r: Vector | None = None,
    fr: Vector | None = None,
    pi: float = 0.5,
    randRatio: float = 1,
) -> RList:
    """The lower bound, and the whole trial's sizes at which each fraction attains it, or ``"n.a."``."""
    alpha, power = random.beta_rates(OLD, alpha, beta)
    spread = scalar("tau_delta_r", tau_delta_r, r.POSITIVE)
    bound, weight = worst_case(spread, alpha, power, scalar("pi", pi, _BELOW_ONE))
    if weight >= 1:
        return {"CPlbd": r.round_to(bound, 3), "n0r": "n.a.", "n1r": "n.a.", "nr": "n.a."}
    count, ratio = max(map(r.length, (fr, sigma0r, sigma1r))), scalar("randRatio", randRatio, r.POSITIVE)
    omega = random.normal_omegas(OLD, sigma1r, sigma0r, count, ratio)
    costs = [value / f for value, f in zip(omega, r.regional("fr", fr, count, r.POSITIVE), strict=True)]
    per_omega = worst_size(weight, quirks.non_zero("delta", delta), 1.0, alpha, power)
    return {"CPlbd": r.round_to(bound, 3)} | random.bound_counts(costs, per_omega, ratio)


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
    trial = fixed.normal_trial(OLD, alpha, power, d, (sigmaTrt, sigmaCtrl), randRatio)
    return {"CP": trial.method1(scalar("pi", pi), scalar("rF", rF, OLD.fraction)), "N": trial.n_total}


def regFrac(
    alpha: float,
    power: float,
    pi: float = 0.5,
    CP: float = 0.8,
    d: float | None = None,
    sigmaTrt: float | None = None,
    sigmaCtrl: float | None = None,
    randRatio: float = 1,
) -> RList:
    """The fraction ``rF`` at which :func:`conProb` gives ``CP``, and the trial's size ``N``."""
    trial = fixed.normal_trial(OLD, alpha, power, d, (sigmaTrt, sigmaCtrl), randRatio)
    fraction = trial.fraction_for(scalar("pi", pi, _BELOW_ONE), scalar("CP", CP, r.TARGET))
    return {"rF": fraction, "N": trial.n_total}


def conProb2(
    alpha: float,
    power1: float,
    power2: float | None = None,
    pi: float = 0.5,
    rF1: float | None = None,
    rF2: float | None = None,
    d1: float | None = None,
    d2: float | None = None,
    sigmaTrt1: float | None = None,
    sigmaCtrl1: float | None = None,
    sigmaTrt2: float | None = None,
    sigmaCtrl2: float | None = None,
    randRatio1: float = 1,
    randRatio2: float | None = None,
) -> RList:
    """Method 1 for two significant trials, whose estimates are weighted by the trials' sizes."""
    sds = sigmaTrt1, sigmaCtrl1, sigmaTrt2, sigmaCtrl2
    trials = fixed.normal_pair(OLD, alpha, (power1, power2), (d1, d2), sds, (randRatio1, randRatio2))
    pi = scalar("pi", pi)
    fractions = scalar("rF1", rF1, OLD.fraction), scalar("rF2", given(rF2, rF1), OLD.fraction)
    return quirks.warn_if_wrong(
        {"CP": fixed.pooled_method1(trials, pi, fractions, "trials")} | fixed.sizes(trials),
        quirks.pooling_fault(trials),
        lambda: {"CP": fixed.pooled_method1(fixed.beneficial(trials), pi, fractions, "patients")},
    )


def regFrac2(
    alpha: float,
    power1: float,
    power2: float | None = None,
    pi: float = 0.5,
    CP: float = 0.8,
    d1: float | None = None,
    d2: float | None = None,
    sigmaTrt1: float | None = None,
    sigmaCtrl1: float | None = None,
    sigmaTrt2: float | None = None,
    sigmaCtrl2: float | None = None,
    randRatio1: float = 1,
    randRatio2: float | None = None,
) -> RList:
    """The fractions ``rF1`` and ``rF2`` at which :func:`conProb2` gives ``CP`` with the fewest patients."""
    sds = sigmaTrt1, sigmaCtrl1, sigmaTrt2, sigmaCtrl2
    trials = fixed.normal_pair(OLD, alpha, (power1, power2), (d1, d2), sds, (randRatio1, randRatio2))
    pi, target = scalar("pi", pi, _BELOW_ONE), scalar("CP", CP, _OPEN_TARGET)
    answer = quirks.fewest_patients(trials, pi, target) | fixed.sizes(trials)
    if min(trial.effect for trial in trials) > 0:
        return answer
    return quirks.warn_if_wrong(
        answer,
        quirks.pooling_fault(trials),
        lambda: quirks.fewest_patients(fixed.beneficial(trials), pi, target),
    )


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
    """Method 2: ``CP`` and ``N``. ``responseType`` must be given, and ``rF`` must sum to exactly 1."""
    fractions = r.fractions("rF", rF, tolerance=0)
    if not quirks.is_binary(responseType):
        trial = fixed.normal_trial(OLD, alpha, power, d, (sigmaTrt, sigmaCtrl), randRatio)
        answer = {"CP": trial.method2(fractions, independent=True), "N": trial.n_total}
        return quirks.warn_if_wrong(answer, _INDEPENDENT, lambda: {"CP": trial.method2(fractions)})
    binary = fixed.binary_trial(OLD, alpha, power, (pTrt, pCtrl), randRatio, fractions)
    arguments = alpha, power, quirks.beneficial_rates(binary), randRatio, fractions
    return quirks.warn_if_wrong(
        quirks.simulated([binary], alpha, scalar("power", power), B, seed) | {"N": fixed.patients(binary)},
        quirks.binary_fault([binary]),
        lambda: fixed.simulated(NEW, [fixed.binary_trial(NEW, *arguments)], alpha, _REPLICATES, seed),
    )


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
    seed: int | None = None,
) -> RList:
    """As :func:`conProbII` for two significant trials, of sizes ``N1`` and ``N2``."""
    fractions = fixed.fraction_pair(rF1, rF2, 0)
    powers, ratios = (power1, power2), (randRatio1, randRatio2)
    if not quirks.is_binary(responseType):
        sds = sigmaTrt1, sigmaCtrl1, sigmaTrt2, sigmaCtrl2
        trials = fixed.normal_pair(OLD, alpha, powers, (d1, d2), sds, ratios)
        cells = fixed.cells(trials, fractions, "trials")
        return quirks.warn_if_wrong(
            {"CP": method2_if_independent(*cells.standardised(), cells.z_power) / cells.power}
            | fixed.sizes(trials),
            f"{_INDEPENDENT}, and {quirks.pooling_fault(trials)}",
            lambda: {
                "CP": fixed.cells(fixed.beneficial(trials), fractions, "patients").method2().conditional
            },
        )
    one, two = fixed.binary_pair(OLD, alpha, powers, (pTrt1, pCtrl1, pTrt2, pCtrl2), ratios, fractions)
    arguments = alpha, powers, quirks.beneficial_rates(one) + quirks.beneficial_rates(two), ratios, fractions
    power = scalar("power1", power1) * scalar("power2", given(power2, power1))
    return quirks.warn_if_wrong(
        quirks.simulated([one, two], alpha, power, B, seed)
        | {"N1": fixed.patients(one), "N2": fixed.patients(two)},
        quirks.binary_fault([one, two]),
        lambda: fixed.simulated(NEW, fixed.binary_pair(NEW, *arguments), alpha, _REPLICATES, seed),
    )
