"""The sums behind Method 2 and the exact binary probabilities, where they are hardest."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import pymrct
from pymrct.design.fixed._binary_draws import BinaryTrial, count_successes
from pymrct.design.fixed._method2 import method2_if_independent
from pymrct.validation.checks import Requirement, absolute, varying
from pymrct.validation.references import _fixed_effects as reference

SUMS = Requirement(
    "FE-43",
    statement="Method 2 keeps its accuracy for a tiny region, a level near one half and an extreme power. "
    "The exact binary sums hold for large trials, rare outcomes and bad outcomes, and the drawn ones agree.",
    source="Method 2, and the binomial distribution",
    risk="Medium: a probability that is misstated in an unusual trial.",
    covers=["pymrct.design_fixed_effects"],
)


def two_regions(effects: list[float], share: float, alpha: float, n_control: int) -> Any:
    endpoint = pymrct.Normal(effects, sd=math.sqrt(0.5))
    return pymrct.design_fixed_effects(endpoint, [share, 1 - share], alpha=alpha, n_control=n_control).method2


def _two_regions_by_owen(effects: list[float], share: float, alpha: float, n_control: int) -> dict[str, Any]:
    """In a significant trial, at most one of two regions shows harm."""
    correlation = np.sqrt([share, 1 - share])
    means = np.multiply(effects, correlation) * math.sqrt(n_control)
    test = means @ correlation + ndtri(alpha)
    harm = sum(reference.bivariate_normal(-m, test, -r) for m, r in zip(means, correlation, strict=True))
    return {"conditional": 1 - harm / ndtr(test), "unconditional": ndtr(means).prod()}


SUMS.computed(
    "two-regions",
    "independent",
    ours=two_regions,
    reference=_two_regions_by_owen,
    against="The power less each region's chance of harm, by Owen's bivariate normal probability",
    tolerances=absolute(1e-7, "The series is cut at 1e-7."),
    fixed=[
        dict(zip(("effects", "share", "alpha", "n_control"), row, strict=True))
        for row in (
            *(([0.3, 0.3], share, alpha, 20) for share in (1e-4, 0.3) for alpha in (1e-6, 0.025, 0.4, 0.49)),
            *(([effect, 1], 0.2, 0.025, size) for effect in (-2, 0, 1) for size in (9, 100, 2000)),
        )
    ],
)


def pooled(alpha: list[float], share: float, sizes: list[int]) -> float:
    first, second = (
        pymrct.design_fixed_effects(pymrct.Normal(0.3, sd=1), [share, 1 - share], alpha=level, n_control=size)
        for level, size in zip(alpha, sizes, strict=True)
    )
    return pymrct.design_two_trials(first, second).method2.conditional


def _pooled_from_method1(alpha: list[float], share: float, sizes: list[int]) -> float:
    n = np.multiply.outer(sizes, [[share, 1 - share]] * 2)
    trials = reference.TwoTrials(n, [[0.3], [0]], 1, (-ndtri(alpha)).tolist(), pool_patients=False)
    return sum(trials.method1(region, 0)["conditional"] for region in (0, 1)) - 1


SUMS.computed(
    "two-trials",
    "independent",
    ours=pooled,
    reference=_pooled_from_method1,
    against="The same for two trials with the same shares, by nested quadrature",
    tolerances=absolute(2e-7, "The series is cut at 1e-7, and the inner quadrature at 1.5e-8."),
    fixed=[
        {"alpha": alpha, "share": 0.3, "sizes": sizes}
        for alpha, sizes in (([0.3, 0.3], [10, 10]), ([0.2, 0.4], [5, 30]), ([0.4, 0.2], [30, 5]))
    ],
)


def as_if_independent(power: list[float]) -> float:
    """Two regions with equal shares in two trials of unequal size."""
    trials, z_power = _two_trials(power), ndtri(power).tolist()
    means, correlation = trials.regions()
    return method2_if_independent(means, correlation.T, z_power) / trials.power


def _two_trials(power: list[float]) -> reference.TwoTrials:
    sizes = 2 * (ndtri(power) + ndtri(0.975)) ** 2
    n = np.multiply.outer(sizes, [[0.3, 0.7]] * 2)
    return reference.TwoTrials(n, [[1], [0]], 1, [ndtri(0.975)] * 2, pool_patients=False)


SUMS.computed(
    "as-if-independent",
    "independent",
    ours=as_if_independent,
    reference=lambda power: _two_trials(power).method2_as_product(),
    against="Gauss quadrature of the product that ssMRCT 0.1.0 reports",
    tolerances=absolute(1e-9, "Quadrature."),
    fixed=[{"power": [0.6, 0.95]}],
)


def large_exact(rates: list[float], n_control: int) -> dict[str, Any]:
    endpoint = pymrct.Binary(control_rate=rates[0], treatment_rate=rates[1], higher_is_better=False)
    plan = pymrct.design_fixed_effects(endpoint, [0.25, 0.75], n_control=n_control, retention=0, exact=True)
    return {
        "power": [plan.power, plan.achieved_power],
        "benefit": [own.unconditional for own in plan.method1.values()],
        "both": plan.method2.unconditional,
        "gap": plan.method2.conditional + 1 - sum(plan.achieved_consistency.values()),
    }


def _large_exact_by_scipy(rates: list[float], n_control: int) -> dict[str, Any]:
    """At most one region shows harm in a significant trial, so Method 2 follows from Method 1."""
    from scipy.stats import binom

    def law(n: int) -> tuple[Any, Any, Any]:
        counts = np.arange(n + 1)
        return np.outer(*(binom.pmf(counts, n, rate) for rate in rates)), counts[:, None] / n, counts / n

    mass, p0, p1 = law(n_control)
    power = mass[p0 - p1 > ndtri(0.975) * np.sqrt((p0 * (1 - p0) + p1 * (1 - p1)) / n_control)].sum()
    benefit = [mass[p0 >= p1].sum() for mass, p0, p1 in map(law, (n_control // 4, 3 * n_control // 4))]
    return {"power": [power, power], "benefit": benefit, "both": math.prod(benefit), "gap": 0}


SUMS.computed(
    "large-exact",
    "independent",
    ours=large_exact,
    reference=_large_exact_by_scipy,
    against="SciPy's binomial probabilities of every pair of counts",
    tolerances=absolute(1e-11, "Outcomes less likely than 1e-15 are left out of the sums."),
    fixed=[{"rates": rates, "n_control": 800} for rates in ([0.5, 0.44], [0.01, 0.001], [0.999, 0.99])],
)

_PATIENTS = np.array([[3, 4], [2, 4]])


def drawn(rates: tuple[float, float], replicates: int, ties_pass: bool) -> dict[str, float]:
    treated, control = _PATIENTS.tolist()
    trial = BinaryTrial(treated, control, rates, (sum(treated), sum(control)))
    significant, consistent = count_successes([trial], 1.0, replicates, 1, ties_pass)
    return {"power": significant / replicates, "joint": consistent / replicates}


def _drawn_exactly(rates: tuple[float, float], ties_pass: bool, **_rest: Any) -> dict[str, float]:
    from scipy.stats import binom

    outcomes = np.indices((_PATIENTS.ravel() + 1).tolist()).reshape(4, -1).T.reshape(-1, 2, 2)
    mass = np.prod(binom.pmf(outcomes, _PATIENTS, np.array(rates)[:, None]), axis=(1, 2))
    overall, gain = outcomes.sum(axis=2) / [7, 6], (outcomes * _PATIENTS[::-1]).swapaxes(1, 2) @ [1, -1]
    significant = overall @ [1, -1] > np.sqrt((overall * (1 - overall) / [7, 6]).sum(axis=1))
    benefit = (gain >= 0 if ties_pass else gain > 0).all(axis=1)
    return {"power": mass @ significant, "joint": mass @ (significant & benefit)}


SUMS.computed(
    "drawn",
    "independent",
    ours=drawn,
    reference=_drawn_exactly,
    against="Every outcome of a trial of 13 patients",
    tolerances=varying(
        lambda at: 5 * math.sqrt(at.expected * (1 - at.expected) / at.case["replicates"]),
        "5 Monte Carlo standard errors",
        "pymrct's side is a simulation.",
    ),
    fixed=[
        {"rates": rates, "replicates": replicates, "ties_pass": ties_pass}
        for rates, replicates, ties_pass in (
            ((0.7, 0.4), 120_000, True),
            ((0.7, 0.4), 70_000, False),
            ((1, 0), 3, True),
        )
    ],
)
