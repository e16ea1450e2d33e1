"""The integration over interim looks, where its integrands are steep or its probabilities extreme."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, roots_legendre

import pymrct
from pymrct.inference._criteria import Criteria
from pymrct.inference._sequential import Sequential
from pymrct.validation.checks import Requirement, absolute

STEEP = Requirement(
    "NU-51",
    statement="The probabilities at interim looks keep their precision if the regions' shares of the "
    "information change abruptly, if an estimate is shrunken almost entirely, with many regions, and with a "
    "power next to 0 or 1.",
    source="The joint normal distribution of the regional estimates at all looks",
    risk="Medium: probabilities that are less precise than is promised.",
    covers=["pymrct.inference._sequential.Sequential"],
)
_EFFICACY, _FINAL, _RETENTION = 2.6, 2.0, 0.4
_NODES, _WEIGHTS = roots_legendre(400)


@np.errstate(divide="raise", over="raise", invalid="raise")
def two_analyses(weights: Any, effects: list[float], own: float, later: float, futility: float) -> Any:
    """Method 1 in the first region, with success and without: at each look, and on its ``later`` weight."""
    looks = pymrct.Looks([0.5], efficacy=[_EFFICACY, _FINAL], futility=[futility])
    trial = Sequential(looks, 0.025, np.array([effects] * 2), np.array(weights))
    groups, criteria = own * np.array([np.eye(len(effects))] * 2), Criteria(_RETENTION)
    return {
        "by_look": [trial.method1(groups, criteria)[:, 0], trial.method1(groups, criteria, False)[:, 0]],
        "extended": [trial.extended(0, effects[0], later, criteria, success) for success in (True, False)],
    }


def _last_is_positive(means: Any, covariance: Any, limits: list[tuple[float, float]]) -> float:
    """Of jointly normal variables, together with the others, which have unit variance, within ``limits``."""
    ends = np.clip(np.transpose(limits) - means[:-1], -8, 8).T
    axes = np.meshgrid(*(low + (high - low) * (_NODES + 1) / 2 for low, high in ends))
    z, inverse = np.reshape(axes, (len(ends), -1)), np.linalg.inv(covariance[:-1, :-1])
    weight = np.prod(np.meshgrid(*((high - low) * _WEIGHTS / 2 for low, high in ends)), axis=0).ravel()
    density = np.exp(-(z * (inverse @ z)).sum(axis=0) / 2) * math.sqrt(np.linalg.det(inverse / math.tau))
    slopes = inverse @ covariance[-1, :-1]
    rest = math.sqrt(covariance[-1, -1] - slopes @ covariance[-1, :-1])
    return float((weight * density) @ ndtr((means[-1] + slopes @ z) / rest))


def _by_quadrature(weights: Any, effects: list[float], own: float, later: float, futility: float) -> Any:
    """Each estimate is a weighted mean of independent batches: to each look, and the first region's last."""
    count, total = len(effects), np.sum(weights, axis=1)
    batches = np.append(np.diff(weights, axis=0, prepend=0), later - weights[1][0])
    region, stage = np.append(np.tile(range(count), 2), 0), np.arange(2 * count + 1) // count
    z = np.array([(stage <= look) / math.sqrt(total[look]) for look in (0, 1)])
    sizes, means = [weights[0][0], weights[1][0], later], batches * np.array(effects)[region]
    first = [(stage <= look) * (region == 0) / size for look, size in enumerate(sizes)]

    def chance(look: int, success: bool, extended: bool) -> float:
        overall = z[look] / math.sqrt(total[look])
        regional = first[2] if extended else overall + own * (first[look] - overall)
        rows = np.vstack([z[: look + 1], regional - _RETENTION * overall])
        low, high = ((futility, _EFFICACY), (_FINAL, _FINAL))[look]
        limits = [(futility, _EFFICACY)] * look + [(high, math.inf) if success else (-math.inf, low)]
        return _last_is_positive(rows @ means, rows * batches @ rows.T, limits)

    return {
        "by_look": [[chance(look, success, False) for look in (0, 1)] for success in (True, False)],
        "extended": [chance(0, success, True) + chance(1, success, True) for success in (True, False)],
    }


STEEP.computed(
    "steep",
    "independent",
    ours=two_analyses,
    reference=_by_quadrature,
    against="A product of fine Gauss rules over the z statistics of two analyses",
    tolerances=absolute(1e-9, "Quadrature on both sides."),
    fixed={
        label: dict(zip(("weights", "effects", "own", "later", "futility"), case, strict=True))
        for label, case in {
            "complete at the look": ([[49, 1, 0], [50, 20, 30]], [0.1, 0.3, 0.2], 1, 51, -0.5),
            "starting at the look": ([[0.1, 49.9], [50, 50]], [0.1, 0.25], 1, 50.1, -math.inf),
            "shrunken, at an early look": ([[2, 8], [20, 80]], [0.1, 0.1], 0.05, 60, -0.5),
            "nearly the whole trial": ([[9.9, 0.1], [99, 1]], [0.1, 0.3], 1, 100, -0.5),
            "far behind, at an early look": ([[10, 10], [50, 50]], [1, 5], 1, 200, -0.5),
            "known almost exactly later": ([[2, 8], [20, 80]], [0.4, 0.8], 1, 1e4, -0.5),
        }.items()
    },
)


def idle_look(regions: int, mean: float) -> dict[str, float]:
    """A look without bounds, in a trial whose final z statistic has this mean."""
    shares = np.arange(1, regions + 1) / (regions * (regions + 1) / 2)
    looks = pymrct.Looks([0.1], efficacy=[math.inf, _FINAL])
    trial = Sequential(looks, 0.025, np.full((2, regions), mean), np.outer([0.1, 1], shares))
    return {"z_power": trial.z_power, "method2": trial.method2().sum() + trial.method2(success=False).sum()}


STEEP.computed(
    "idle-look",
    "independent",
    ours=idle_look,
    reference=lambda regions, mean: {
        "z_power": mean - _FINAL,
        "method2": ndtr(mean * np.sqrt(np.arange(1, regions + 1) / sum(range(regions + 1)))).prod(),
    },
    against="The closed forms of a single analysis",
    tolerances={
        "z_power": absolute(1e-6, "Paths beyond seven standard deviations are left out."),
        "method2": absolute(2e-4, "pymrct integrates Method 2 on a lattice."),
    },
    fixed=[{"regions": regions, "mean": mean} for regions, mean in ((2, -5), (2, 9), (6, 3), (12, 4))],
)
