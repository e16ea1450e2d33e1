"""ssMRCT's own integrals, done precisely. They decide where R's quadrature and pymrct disagree.

Each takes whether the version is 0.1.0, and the call, and returns the fields that rest on an integral.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pymrct.errors import InputError
from pymrct.validation.references import _random_effects
from pymrct.validation.references._fixed_effects import TwoTrials, density


def _rates(call: dict[str, Any]) -> tuple[float, float, float]:
    return call["alpha"], call.get("power") or 1 - call["beta"], call.get("pi", 0.5)


def _method1(call: dict[str, Any], excess: float) -> float:
    alpha, power, pi = _rates(call)
    return _random_effects.conditional_probability(excess, pi, -ndtri(alpha), ndtri(power) - ndtri(alpha))


def _root(call: dict[str, Any], consistency: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda f: consistency(f) - call.get("CP", 0.8), 1e-9, 1 - 1e-9, xtol=1e-10))


def conProb(_old: bool, **call: Any) -> dict[str, float]:
    return {"CP": _method1(call, 1 / max(call["rF"], 1e-30) - 1)}


def regFrac(_old: bool, **call: Any) -> dict[str, float]:
    return {"rF": _root(call, lambda f: _method1(call, 1 / f - 1))}


def regFrac2(old: bool, **call: Any) -> Any:
    if not old:
        alike = call | {"power1": call["power"], "d1": 1, "sigmaTrt1": 1}
        return _root(call, lambda f: conProb2(old, **alike, rF1=f)["CP"])
    trials = _two_trials(old, call | {"rF1": [0.5, 0.5]})
    spread = np.sqrt((trials.sd**2 / trials.n).sum(axis=(1, 2)) * trials.n.sum(axis=(1, 2)))
    one, two = spread / spread.max()
    larger = _root(call, lambda f: conProb2(old, **call, rF1=f * one, rF2=f * two)["CP"])
    return {"rF1": larger * one, "rF2": larger * two}


def conProb2(old: bool, **call: Any) -> dict[str, float]:
    split = {name: [call[name], 1 - call[name]] for name in ("rF1", "rF2") if name in call}
    return {"CP": _two_trials(old, call | split).method1(0, call.get("pi", 0.5))["conditional"]}


def conProbII(_old: bool, **call: Any) -> dict[str, float]:
    """0.1.0's product of conditional probabilities."""
    from scipy.integrate import quad

    critical, noise = -ndtri(call["alpha"]), np.sqrt(1 / np.array(call["rF"]) - 1)
    mean = critical + ndtri(call["power"])
    joint = quad(lambda x: ndtr(x / noise).prod() * density(x - mean), critical, mean + 9, epsabs=1e-12)[0]
    return {"CP": float(joint / call["power"])}


def conProbII2(old: bool, **call: Any) -> dict[str, float]:
    trials = _two_trials(old, call)
    return {"CP": trials.method2_as_product() if old else trials.method2_by_sobol()["conditional"]}


def _two_trials(old: bool, call: dict[str, Any]) -> TwoTrials:
    call = {"randRatio1": 1, "muCtrl1": 0, "sigmaCtrl1": call["sigmaTrt1"]} | call
    call = {name[:-1] + "2": value for name, value in call.items() if name.endswith("1")} | {
        "sigmaCtrl2": call.get("sigmaTrt2", call["sigmaTrt1"]),
        **call,
    }
    n, mean, sd = [], [], []
    for trial in "12":
        names = ("power", "d", "sigmaTrt", "sigmaCtrl", "randRatio", "rF", "muCtrl")
        power, effect, sd1, sd0, ratio, f, level = (call[name + trial] for name in names)
        size = (sd1**2 / ratio + sd0**2) * ((ndtri(power) - ndtri(call["alpha"])) / effect) ** 2
        n.append(np.outer([ratio * size, size], np.maximum(f, 1e-20)))
        mean.append([[level + effect], [level]])
        sd.append([[sd1], [sd0]])
    return TwoTrials(n, mean, sd, [-ndtri(call["alpha"])] * 2, pool_patients=not old)


def _moments(call: dict[str, Any], arm: str, at: int, old: bool) -> tuple[float, float]:
    from scipy.integrate import quad

    @cache
    def value(name: str) -> float:
        return float(np.resize(call[name], len(call["f"]))[at])

    eta, low, high = call["eta"], value("unimin"), value("unimax")
    change = call["breakpoint"] if call.get("PW", True) else 0

    def hazards(t: float) -> tuple[float, float]:
        """The hazard and its integral."""
        if call.get("PW", True):
            early, late = value(f"lambda{arm}a"), value(f"lambda{arm}b")
            return early if t <= change else late, early * min(t, change) + late * max(t - change, 0)
        shape = value(f"shape{arm}")
        total = (t / value(f"scale{arm}")) ** shape
        return shape * total / t, total

    def integral(function: Callable[[float], float], start: float) -> float:
        kinks = [t for t in (change, low) if start < t < eta]
        return float(quad(function, start, eta, points=kinks or None, epsabs=0, epsrel=1e-9, limit=200)[0])

    def area(start: float) -> float:
        return integral(lambda t: math.exp(-hazards(t)[1]), start)

    def term(t: float) -> float:
        followed, (hazard, total) = (high - t) / (high - low), hazards(t)
        return area(t) ** 2 * hazard * math.exp(total) / (followed if old else min(followed, 1))

    return area(0), integral(term, 0)


def _designed(old: bool, call: dict[str, Any], delta: float, tau: float, omega: Any) -> dict[str, Any]:
    from scipy.optimize import brentq

    (alpha, power, _), at = _rates(call), call["target"] - 1
    costs, needed = omega / np.atleast_1d(call["f"]), ((ndtri(power) - ndtri(alpha)) / delta) ** 2
    root = brentq(lambda n: (1 / (tau**2 + costs / n)).sum() - needed, 1e-9, 1e14, maxiter=500)
    n0 = math.ceil(root)
    own = tau**2 / (tau**2 + costs / (n0 if old else root))
    consistency = _method1(call, own[at] * (own.sum() - own[at]))
    n1 = math.ceil(n0 * call.get("randRatio", 1))
    return {"n0": n0, "n1": n1, "n": n0 + n1, "CP": round(consistency, 3) if old else consistency}


def _by_region(call: dict[str, Any], name: str) -> Any:
    return np.broadcast_to(call[name], len(call["f"]))


def _as_used(old: bool, value: Any) -> Any:
    return np.round(value, 2) if old else value


def ssCPnorm(old: bool, **call: Any) -> dict[str, Any]:
    omega = np.square(call["sigma1r"]) / call.get("randRatio", 1) + np.square(call["sigma0r"])
    return _designed(old, call, call["delta"], call["tau"], omega)


def ssCPbinary(old: bool, **call: Any) -> dict[str, Any]:
    p1, p0 = (_by_region(call, name) for name in ("p1r", "p0r"))
    sd1, sd0 = (_as_used(old, np.sqrt(p * (1 - p))) for p in (p1, p0))
    tau = float(_as_used(old, (p1 - p0).std(ddof=1)))
    return _designed(old, call, float((p1 - p0).mean()), tau, sd1**2 / call.get("randRatio", 1) + sd0**2)


def ssCPsurvPH(old: bool, **call: Any) -> dict[str, Any]:
    ratio, hr, exposure = (
        call.get("randRatio", 1),
        _by_region(call, "hr"),
        np.array(call["lambda0r"]) * call["L"],
    )
    events = -np.expm1(-exposure) - ratio * np.expm1(-exposure * hr)
    delta, tau = _as_used(old, [-np.log(hr).mean(), np.log(hr).std(ddof=1)])
    return _designed(old, call, float(delta), float(tau), (ratio + 1) ** 2 / ratio / events)


def ssCPsurvNPH(old: bool, **call: Any) -> dict[str, Any]:
    (mean0, control), (mean1, treatment) = (
        np.transpose([_moments(call, arm, region, old) for region in range(len(call["f"]))]) for arm in "01"
    )
    effects, omega = mean1 - mean0, treatment / call.get("randRatio", 1) + control
    moments = {"Dr": effects, "sigma2.1r": treatment, "sigma2.0r": control}
    return moments | _designed(old, call, float(effects.mean()), float(effects.std(ddof=1)), omega)


def CPlbd(old: bool, **call: Any) -> dict[str, float]:
    bound = _random_effects.bound(1, call["tau_delta_r"], *_rates(call))["bound"]
    return {"CPlbd": round(bound, 3) if old else bound}


def refuse_the_impossible(**call: Any) -> str:
    """Refuse a rate or a fraction out of its range, and an effect or a spread of 0."""
    for name, value in call.items():
        rate, fraction = name.startswith(("alpha", "power")), name.startswith("rF")
        if (rate and not 0 < value < 1) or (fraction and not 0 < value <= 1):
            raise InputError(f"{name} is out of range.")
        if name.startswith(("d", "sigma", "randRatio")) and value == 0:
            raise InputError(f"{name} is 0.")
    return "an answer, since the input is possible"


def two_small_binary_trials(**call: Any) -> dict[str, float]:
    """0.1.0's Method 2 by simulation, where a trial with no variance and no effect is not significant."""
    call = {"randRatio1": 1} | call
    call = {name[:-1] + "2": value for name, value in call.items() if name.endswith("1")} | call
    rng, critical, replicates = np.random.default_rng(0), -ndtri(call["alpha"]), 100_000
    sizes, responders, wins = [], [], []
    for trial in "12":
        p, ratio = np.array([call["pTrt" + trial], call["pCtrl" + trial]]), call["randRatio" + trial]
        z = critical + ndtri(call["power" + trial])
        first = math.ceil(p * (1 - p) @ [1 / ratio, 1] * (z / np.ptp(p)) ** 2)
        n = np.ceil(np.outer([first, math.ceil(ratio * first)], call["rF" + trial])).astype(int)
        drawn = rng.binomial(n, p[:, None], (replicates, *n.shape))
        rates = drawn.sum(axis=2) / n.sum(axis=1)
        variance = rates * (1 - rates) @ [1 / ratio, 1] * (1 + ratio) / n.sum()
        wins.append(rates @ [1, -1] > critical * np.sqrt(variance))
        sizes.append(n)
        responders.append(drawn)
    pooled = np.sum(responders, axis=0) / np.sum(sizes, axis=0)
    share = ((pooled[:, 0] > pooled[:, 1]).all(axis=1) & wins[0] & wins[1]).mean()
    return {"CP": share / call["power1"] / call["power2"], "N1": sizes[0].sum(), "N2": sizes[1].sum()}
