"""ssMRCT's fixed-effects arguments, checked as each version checks them and handed to the design kernels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from pymrct import _checks
from pymrct._numerics.normal import critical_value, planned_noncentrality
from pymrct._numerics.rounding import as_probability
from pymrct.compat import _r_values as r
from pymrct.compat._r_values import Range, RList, given, scalar
from pymrct.design.fixed._binary_draws import BinaryTrial, count_successes
from pymrct.design.fixed._method2 import method2_if_independent, method2_joint
from pymrct.design.fixed._search import crossing
from pymrct.design.two_trials._kernels import Cells, Pooling
from pymrct.endpoints._binary import BinaryDefinition
from pymrct.endpoints._definition import Definition
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.inference._criteria import method1_probability
from pymrct.inference._shrinkage import excess_variance

RESPONSE_TYPES = ("continuous", "binary")
_ABSENT = 1e-30
"""Stands in for a fraction of 0."""


class Version(NamedTuple):
    """What a version of ssMRCT accepts. 0.1.0 checks little, so all that has a meaning is let through."""

    alpha: Range
    pi: Range
    effect: Range
    sd: Range
    rate: Range
    fraction: Range


NEW = Version(
    alpha=Range(0, 0.5, "between 0 and 0.5, being one-sided"),
    pi=Range(r.closed(0, -1), 1, "from 0 to below 1"),
    effect=r.POSITIVE,
    sd=r.POSITIVE,
    rate=r.PROBABILITY,
    fraction=r.FRACTION,
)
OLD = Version(r.PROBABILITY, r.FINITE, r.FINITE, r.FINITE, r.UNIT, r.UNIT)


def error_rates(version: Version, alpha: Any, power: Any, name: str = "power") -> tuple[float, float]:
    """The level, and a power above it."""
    level, wanted = scalar("alpha", alpha, version.alpha), scalar(name, power, r.PROBABILITY)
    if wanted <= level:
        raise InputError(
            f"{name} is {wanted:g}, but must exceed alpha ({level:g}). A usual power is 0.8.", field=name
        )
    return level, wanted


def method1(excess: float, pi: float, critical: float, z: float) -> float:
    """The conditional Method 1 probability. For the π above 1 that 0.1.0 accepts, it is a reflection."""
    if pi < 1:
        return float(method1_probability(excess, pi, critical, z))
    return 0.5 if pi == 1 else 1 - method1(excess, 2 - pi, critical, z)


class Trial(NamedTuple):
    """One trial with a common effect, sized for exactly its power."""

    critical: float
    z: float
    power: float
    effect: float
    variances: tuple[float, float]
    """Per patient, under treatment and control."""
    ratio: float
    size: float
    """The real n₀."""
    n_control: int
    n_treatment: int

    @property
    def n_total(self) -> int:
        return self.n_control + self.n_treatment

    def method1(self, pi: float, fraction: float) -> float:
        return method1(excess_variance(1.0, max(fraction, _ABSENT), 1 - fraction), pi, self.critical, self.z)

    def fraction_for(self, pi: float, target: float) -> float:
        if target == 1:
            return 1.0
        if (most := self.method1(pi, 1)) < target:
            raise InfeasibleDesignError(
                f"CP is {target:g}, but even the whole trial has only {most:.4f}. Check that alpha is a "
                "one-sided level below 0.5.",
                field="CP",
            )
        return crossing(lambda f: self.method1(pi, f), target, 0, 1)

    def method2(self, fractions: Sequence[float], independent: bool = False) -> float:
        """The conditional Method 2 probability, or 0.1.0's approximation of it."""
        if len(fractions) == 2 and self.critical >= 0 and not independent:
            # A significant trial cannot show harm in both regions, so their two chances of it add up.
            return self.method1(0.0, fractions[0]) + self.method1(0.0, fractions[1]) - 1
        root = np.sqrt(fractions)
        joint = method2_if_independent if independent else method2_joint
        return float(
            as_probability(joint(self.z * root, root[:, None], [self.z - self.critical]) / self.power)
        )


def normal_trial(
    version: Version, alpha: Any, power: Any, d: Any, sds: tuple[Any, Any], ratio: Any, suffix: str = ""
) -> Trial:
    """A trial with a continuous endpoint. ``suffix`` is its number in the arguments' names."""
    alpha, power = error_rates(version, alpha, power, "power" + suffix)
    effect = scalar("d" + suffix, d, version.effect)
    treated = scalar("sigmaTrt" + suffix, sds[0], version.sd)
    control = scalar("sigmaCtrl" + suffix, given(sds[1], treated), version.sd)
    ratio = scalar("randRatio" + suffix, ratio, r.POSITIVE)
    z, variances = planned_noncentrality(alpha, power), (treated * treated, control * control)
    scale = z / effect if effect else math.inf
    size = Definition.omega(variances[1], variances[0], ratio) * scale * scale
    if size == 0:
        raise InputError(
            f"The sample size comes to 0 for d{suffix} = {effect:g}. Check the two SDs.", field="d" + suffix
        )
    n_control = r.ceiling(size)
    return Trial(
        critical_value(alpha),
        z,
        power,
        effect,
        variances,
        ratio,
        size,
        n_control,
        r.ceiling(ratio * n_control),
    )


def normal_pair(
    version: Version,
    alpha: Any,
    powers: tuple[Any, Any],
    effects: tuple[Any, Any],
    sds: tuple[Any, Any, Any, Any],
    ratios: tuple[Any, Any],
) -> tuple[Trial, Trial]:
    """Two trials. The second takes the first's values by default, but its control SD follows its own."""
    power, effect, ratio = (given(second, first) for first, second in (powers, effects, ratios))
    return (
        normal_trial(version, alpha, powers[0], effects[0], sds[:2], ratios[0], "1"),
        normal_trial(version, alpha, power, effect, (given(sds[2], sds[0]), sds[3]), ratio, "2"),
    )


def beneficial(trials: Sequence[Trial]) -> list[Trial]:
    """The trials with their effects read as benefits, as 0.1.0 sizes them but does not pool them."""
    return [trial._replace(effect=abs(trial.effect)) for trial in trials]


def sizes(trials: Sequence[Trial]) -> RList:
    """Two trials' sizes under R's names."""
    return {"N1": trials[0].n_total, "N2": trials[1].n_total}


def cells(
    trials: Sequence[Trial],
    fractions: Sequence[Sequence[float]],
    pooling: Pooling,
    control_means: Sequence[float] = (0.0, 0.0),
) -> Cells:
    """Two trials by arm and region. Only the difference of the control means matters."""
    levels = (0.0, control_means[1] - control_means[0])
    size, mean, variance = np.array(
        [
            [(t.ratio * t.size, t.size) for t in trials],
            [(level + t.effect, -level) for t, level in zip(trials, levels, strict=True)],
            [t.variances for t in trials],
        ]
    )[..., None]
    patients = size * np.maximum(fractions, _ABSENT)[:, None]
    return Cells(patients, mean, variance / patients, [float(ndtri(t.power)) for t in trials], pooling)


def pooled_method1(
    trials: Sequence[Trial],
    pi: float,
    fractions: Sequence[float],
    pooling: Pooling,
    control_means: Sequence[float] = (0.0, 0.0),
) -> float:
    """The conditional Method 1 probability of one region, against the rest."""
    return cells(trials, [(f, 1 - f) for f in fractions], pooling, control_means).method1(0, pi).conditional


def fraction_pair(rF1: Any, rF2: Any, tolerance: float) -> tuple[list[float], list[float]]:
    """All regions' fractions in two trials."""
    first, second = r.fractions("rF1", rF1, tolerance), r.fractions("rF2", given(rF2, rF1), tolerance)
    if len(first) != len(second):
        raise InputError(
            f"rF1 has {len(first)} regions and rF2 has {len(second)}. List the same in both.", field="rF2"
        )
    return first, second


def binary_trial(
    version: Version,
    alpha: Any,
    power: Any,
    rates: tuple[Any, Any],
    ratio: Any,
    fractions: Sequence[float],
    suffix: str = "",
) -> BinaryTrial:
    """A trial with a binary endpoint, at its regional counts.

    0.1.0 gives the treatment arm the control arm's size and the reverse, but keeps the intended ratio in
    the standard error.
    """
    p1, p0 = scalar("pTrt" + suffix, rates[0], version.rate), scalar("pCtrl" + suffix, rates[1], version.rate)
    if p1 == p0 or (p1 < p0 and version is NEW):
        raise InputError(
            f"pTrt{suffix} is {p1:g}, but must exceed pCtrl{suffix} ({p0:g}). For a harmful outcome, give "
            "the rates of its absence.",
            field="pTrt" + suffix,
        )
    sds = math.sqrt(BinaryDefinition.variance(p1)), math.sqrt(BinaryDefinition.variance(p0))
    trial = normal_trial(version, alpha, power, p1 - p0, sds, ratio, suffix)
    if trial.n_total > 2**31:
        raise InputError(
            f"{trial.n_total} patients are too many to simulate. Check pTrt and pCtrl.", field="pTrt" + suffix
        )
    total = math.fsum(fractions)
    treated, control = (
        [r.ceiling(f / total * n) for f in fractions] for n in (trial.n_treatment, trial.n_control)
    )
    if version is NEW:
        return BinaryTrial(treated, control, (p1, p0), (sum(treated), sum(control)))
    intended = sum(treated + control) / (1 + trial.ratio)
    return BinaryTrial(control, treated, (p1, p0), (trial.ratio * intended, intended))


def binary_pair(
    version: Version,
    alpha: Any,
    powers: tuple[Any, Any],
    rates: tuple[Any, Any, Any, Any],
    ratios: tuple[Any, Any],
    fractions: Sequence[Sequence[float]],
) -> tuple[BinaryTrial, BinaryTrial]:
    """Two trials, of which the second takes the first's values by default."""
    later = given(rates[2], rates[0]), given(rates[3], rates[1])
    power, ratio = (given(second, first) for first, second in (powers, ratios))
    return (
        binary_trial(version, alpha, powers[0], rates[:2], ratios[0], fractions[0], "1"),
        binary_trial(version, alpha, power, later, ratio, fractions[1], "2"),
    )


def patients(trial: BinaryTrial) -> int:
    """The sum of the regional counts."""
    return sum(trial.treated) + sum(trial.control)


def simulated(version: Version, trials: Sequence[BinaryTrial], alpha: Any, B: Any, seed: Any) -> RList:
    """Method 2 in ``B`` replicates, with 0.2.0's diagnostics. 0.1.0 fails a region whose arms tie."""
    replicates = r.whole("B", B, 2**31 - 1)
    seed = None if seed is None else _checks.whole("seed", seed, minimum=0)
    critical = critical_value(scalar("alpha", alpha))
    significant, consistent = count_successes(trials, critical, replicates, seed, ties_pass=version is NEW)
    share = consistent / significant if significant else math.nan
    return {
        "CP": share,
        "achievedPower": significant / replicates,
        "MCSE": math.sqrt(share * (1 - share) / significant) if significant else math.nan,
        "successes": significant,
        "consistentSuccesses": consistent,
        "B": replicates,
    }
