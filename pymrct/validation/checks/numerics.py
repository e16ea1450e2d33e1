"""The numerical methods on which the designs rest, each on its own and at its extremes."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import integrate, special

from pymrct._numerics.lattice import _PRIMITIVE_ROOTS, normal_points
from pymrct._numerics.quadrature import integrate_panels
from pymrct.inference._criteria import Criteria, probabilities
from pymrct.inference._success import Bounds
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import Z_TEST, Overall
from pymrct.validation.checks import Requirement, absolute, exact, relative

NUMERICS = Requirement(
    "NU-50",
    statement="The lattice of normal points, the adaptive quadrature, the probability of Method 1 and "
    "REML keep their precision, also at extremes. A value on a threshold meets a criterion, but crosses no "
    "bound.",
    source="Nuyens and Cools (2006); Ren and Xu, eq. 12",
    risk="Medium: probabilities that are less precise than is promised.",
    covers=["pymrct.inference._criteria.Criteria"],
)


def _criterion(steps: Any, count: int) -> Any:
    """The weighted P₂ error of a lattice, from each dimension's steps."""
    x = steps / count
    return 1 + 0.05 * 2 * np.pi**2 * (x * x - x + 1 / 6)


def lattice(count: int, dimensions: int) -> dict[str, Any]:
    points = normal_points(count, dimensions)
    places = special.ndtr(points) * count - 0.5
    steps = np.round(places - places[:, :1]) % count
    radii = np.linalg.norm(normal_points(count, dimensions, 2)[:2], axis=0)
    by_radius = radii[np.argsort(np.linalg.norm(points[:2], axis=0))]
    return {
        "error": _criterion(steps, count).prod(axis=0).mean() - 1,
        "off_quantiles": np.abs(np.sort(places) - np.arange(count)).max() / count,
        "off_radii": np.abs(-np.expm1(-(by_radius**2) / 2) * count - 0.5 - np.arange(count)).max() > 4,
        "mean_of_radii": np.mean(np.exp(-(radii**2) / 2)),
    }


def lattice_by_trial(count: int, dimensions: int) -> dict[str, Any]:
    """Each multiplier in turn is the best of all."""
    factors = _criterion(np.outer(np.arange(1, count // 2 + 1), np.arange(count)) % count, count)
    product = factors[0]
    for _ in range(dimensions - 1):
        product = product * factors[np.argmin(factors @ product)]
    return {"error": product.mean() - 1, "off_quantiles": 0, "off_radii": False, "mean_of_radii": 0.5}


NUMERICS.computed(
    "lattice",
    "independent",
    ours=lattice,
    reference=lattice_by_trial,
    against="A trial of every multiplier, and the normal and chi-squared quantiles",
    tolerances=absolute(1e-12, "Rounding error."),
    fixed=[{"count": 2039, "dimensions": 6}],
)


def has_every_multiplier(count: int) -> bool:
    divisors = np.flatnonzero((count - 1) % np.arange(1, count) == 0) + 1
    orders = [order for order in divisors.tolist() if pow(_PRIMITIVE_ROOTS[count], order, count) == 1]
    return orders == [count - 1] and abs(float(normal_points(count, 1).mean())) < 1e-12


NUMERICS.invariant(
    "primitive-roots",
    ours=has_every_multiplier,
    against="The powers of each lattice's root run through every multiplier, and its points are centred",
    fixed=[{"count": count} for count in _PRIMITIVE_ROOTS],
)


def panels(power: float) -> Any:
    """Of x to this power and of a narrow peak, over two panels each, and of noise."""

    def integrand(panel: Any, x: Any) -> Any:
        return np.where(panel[:, None] < 2, x**power, 1e-20 / (1e-6 + (x - 0.3) ** 2))

    def noise(panel: Any, x: Any) -> Any:
        return np.where(panel[:, None] == 0, x, np.sin(1e9 * x) ** 2)

    edges = np.array([[0, 0.4, 0, 0.5], [0.4, 3, 0.5, 1]])
    found = integrate_panels(integrand, edges[0], edges[1], np.array([0, 0, 1, 1]), 2)
    return [*found, *integrate_panels(noise, np.zeros(2), np.ones(2), np.arange(2), 2)]


NUMERICS.computed(
    "quadrature",
    "independent",
    ours=panels,
    reference=lambda power: [
        3 ** (power + 1) / (power + 1),
        1e-17 * (math.atan(700) + math.atan(300)),
        0.5,
        math.nan,
    ],
    against="Closed forms. An integral that does not settle has no value",
    tolerances=relative(1e-10, "Each panel is refined to 1e-11 of the whole."),
    fixed=[{"power": 0.5}],
)


@np.errstate(divide="raise", over="raise", invalid="raise")
def method1(bend: float, retention: float, mean: float, lead: float, sd: float) -> dict[str, Any]:
    """No numerical warning may reach the user."""
    criteria = Criteria(retention, bend=bend)
    return {
        "conditional": criteria.probability(sd * sd, 2.0, mean, lead),
        "unconditional": criteria.probability(sd * sd, -np.inf, mean, lead),
        "joint": [criteria.joint(mean, 1.5, mean + lead, 0.2, sd, *above) for above in ([2.0], [])],
    }


def method1_by_quadrature(bend: float, retention: float, mean: float, lead: float, sd: float) -> Any:
    def both(spread: float, slope: float, above: float) -> float:
        def density(z: float) -> float:
            overall = mean + spread * z
            least = math.log1p(retention * math.expm1(bend * overall)) / bend if bend else retention * overall
            surplus = mean + lead + slope * spread * z - least
            return math.exp(-z * z / 2) * math.erfc(-surplus / sd / math.sqrt(2)) / math.sqrt(8 * math.pi)

        low = max((above - mean) / spread, -9)
        return float(integrate.quad(density, low, max(low, 0) + 9, epsabs=0, epsrel=1e-11, limit=200)[0])

    return {
        "conditional": both(1, 1, 2) / special.ndtr(mean - 2),
        "unconditional": both(1, 1, -math.inf),
        "joint": [both(1.5, 0.2, above) for above in (2, -math.inf)],
    }


NUMERICS.computed(
    "method1",
    "independent",
    ours=method1,
    reference=method1_by_quadrature,
    against="Adaptive quadrature over the overall estimate, on each scale of retention",
    tolerances=absolute(1e-9, "Quadrature on both sides."),
    fixed=[
        {"bend": bend, "retention": retention, "mean": mean, "lead": lead, "sd": sd}
        for bend, (retention, mean, lead, sd) in itertools.product(
            (0.0, -0.3, 0.3),
            [
                (0.5, 2.0, -1.0, 1.0),
                (0.5, 0.0, 0.0, 0.1),
                (0.8, -2.0, 0.5, 3.0),
                (0.3, 3.0, -3.0, 0.2),
                (0.9, 12.0, -1.0, 0.5),
                (0.0, 2.8, -2.0, 1000.0),
            ],
        )
    ],
)


def _scattered() -> tuple[Any, Any]:
    """Trials with outliers and very unequal variances, of which the smallest is 1. Many have two peaks."""
    random = np.random.RandomState(1)
    variance = np.exp(random.normal(0, 3, (400, 4)))
    variance /= variance.min(axis=1, keepdims=True)
    estimate = random.standard_t(2, variance.shape) * np.sqrt(variance)
    # This likelihood is highest at 0, but soon rises again.
    estimate[0], variance[0] = [1, 1, -5, -2], [1, 1, 7, 14]
    return estimate, variance


def _reml_on_grids() -> Any:
    """log(1 + τ²) at the best point of a grid, which then closes in on that point."""
    y, v = (own.T[..., None] for own in _scattered())
    best = np.zeros((y.shape[1], 1))
    for offsets in (np.arange(0, 25, 0.05), *(np.linspace(-0.05, 0.05, 21) / 10**k for k in range(4))):
        levels = np.maximum(best + offsets, 0)
        w = 1 / (v + np.expm1(levels))
        q = (w * (y - (w * y).sum(0) / w.sum(0)) ** 2).sum(0)
        best = np.take_along_axis(levels, np.argmin(q + np.log(w.sum(0) / w.prod(0)), axis=1)[:, None], 1)
    return best[:, 0]


NUMERICS.computed(
    "highest-peak",
    "independent",
    ours=lambda: np.log1p(ESTIMATORS["reml"].estimate(*_scattered())),
    reference=_reml_on_grids,
    against="The restricted likelihood of 400 trials, on ever finer grids",
    tolerances=absolute(1e-4, "The grid, and rounding error at a flat peak."),
    fixed=[{}],
)


@np.errstate(divide="raise", invalid="raise")
def degenerate() -> dict[str, Any]:
    """Variances of 0 and estimates that are missing, as simulated trials can have them."""
    return {
        "statistic": Overall(np.array([1.0, 0.0, 1.0]), np.array([0.0, 0.0, 4.0])).statistic(),
        "variance": Z_TEST.overall(np.zeros(2), np.ones(2)).variance,
        "method1": Criteria(0.5, bend=-1.0).method1(np.ones(1), np.nan),
        "joint": [Criteria(0.5).joint(0.0, 2.0, lead, 1.0, 0.0) for lead in (0.5, 1e-4)],
        "reml": ESTIMATORS["reml"].estimate(np.array([0, math.sqrt(2 + 2e-9)]), np.ones(2)),
    }


NUMERICS.computed(
    "degenerate",
    "independent",
    ours=degenerate,
    reference=lambda: {
        "statistic": [math.inf, None, 0.5],
        "variance": 0.5,
        "method1": [False],
        "joint": special.ndtr([0.5, 1e-4]),
        "reml": 1e-9,
    },
    against="Closed forms, which must come without a numerical warning",
    tolerances=absolute(1e-10, "Quadrature."),
    fixed=[{}],
)


def on_thresholds() -> dict[str, Any]:
    criteria, bounds = Criteria(0.5, shift=1.0), Bounds((3.0, 2.0), (1.0, 2.0))
    look, success = bounds.stops(np.array([[3.0, 3.1, 1.0, 0.9, np.nan], [2.0, 0.0, 2.1, 3.0, 2.1]]))
    return {
        "method1": criteria.method1(np.array([1.0, 0.99]), 3.0),
        "method2": criteria.method2(np.array([-1.0, -1.01])),
        "from_null": [
            own.method2(np.array([0, -0.01])) for own in (Criteria(0.5), criteria.in_units(np.ones(2)))
        ],
        "least": criteria.in_units(np.ones(1)).least(np.array([3.0])),
        "unbound": Bounds((4.0, 3.0, 2.0), (0.0, 1.0, 2.0)).without_futility().futility,
        "look": look,
        "success": success,
        "without_power": probabilities(1e-20, 0.4, 0.0),
    }


NUMERICS.invariant(
    "thresholds",
    ours=on_thresholds,
    reference=lambda: {
        "method1": [True, False],
        "method2": [True, False],
        "from_null": [[True, False]] * 2,
        "least": [1.5],
        "unbound": [-math.inf, -math.inf, 2],
        "look": [1, 0, 1, 0, 1],
        "success": [False, True, True, False, True],
        "without_power": {"conditional": None, "joint": 0, "unconditional": 0.4},
    },
    against="Criteria include their thresholds, bounds must be passed, and no CP is given without power",
    tolerances=exact("Verdicts."),
    fixed=[{}],
)
