"""Every design that the paper prints."""

from itertools import product
from typing import Any

import pymrct
from pymrct.errors import InfeasibleDesignError
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.validation.checks import Cell, KnownDifference, Requirement, absolute, exact

THIRDS, QUARTERS = [1 / 3] * 3, [0.25] * 4
UNEVEN, RISING, FALLING = [0.2, 0.3, 0.5], [0.1, 0.2, 0.3, 0.4], [0.4, 0.3, 0.2, 0.1]


def _printed(decimals: int, **others: int) -> dict[str, Any]:
    def half_unit(places: int) -> Any:
        return absolute(0.5 * 10**-places, f"The paper prints {places} decimals.")

    fields = {"cp": decimals, **others}
    return {**{name: half_unit(n) for name, n in fields.items()}, "*": exact("A whole number.")}


def design(endpoint: dict[str, Any], **options: Any) -> dict[str, Any]:
    plan = pymrct.design_random_effects(read_endpoint(endpoint), **options)
    return {
        "n_control": plan.n_control,
        "first_region": plan.regional_control["Region 1"],
        "cp": plan.consistency["Region 1"],
        "every_cp": list(plan.consistency.values()),
    }


def _normal(effect: Any) -> dict[str, Any]:
    return {"type": "normal", "effect": effect, "sd": 1}


PAPER = Requirement(
    "RE-05",
    statement="Every deterministic design cell of the paper is reproduced, or differs for a known cause.",
    source="Ren and Xu, Tables 1 to 4 and S1 to S5",
    risk="High: disagreement with the published method.",
    covers=[
        "pymrct.design_random_effects",
        "pymrct.consistency_bound",
        "pymrct.equal_allocation_consistency",
    ],
    excludes="The simulated columns of Tables 1 to 3, and the re-analysis in Table S6, belong to other "
    "requirements.",
)

_SIZES = [
    (THIRDS, [392, 492, 765, 2704], [98, 123, 192, 676]),
    (UNEVEN, [399, 514, 828, 3055], [100, 129, 207, 764]),
    (QUARTERS, [376, 441, 581, 980], [94, 111, 146, 245]),
    (RISING, [384, 464, 639, 1150], [96, 116, 160, 288]),
]
PAPER.published(
    "table-s1",
    ours=design,
    against="Ren and Xu, Table S1",
    tolerances=exact("A whole number."),
    cells=[
        Cell(
            f"{len(fractions)} regions, f₁ {fractions[0]:.2g}, δ {delta}, τ/δ {spread}",
            {"endpoint": _normal(delta), "fractions": fractions, "tau": spread * delta, "power": 0.9},
            {"n_control": size},
        )
        for fractions, *columns in _SIZES
        for delta, column in zip((0.25, 0.5), columns, strict=True)
        for spread, size in zip((0.2, 0.3, 0.4, 0.5), column, strict=True)
    ],
)

_FIRST_REGION = [
    (3, 0.1, 946, 95, 0.988),
    (3, 0.3, 768, 231, 0.975),
    (3, 0.5, 817, 409, 0.970),
    (4, 0.1, 620, 62, 0.993),
    (4, 0.3, 584, 176, 0.978),
    (4, 0.5, 656, 328, 0.971),
]
PAPER.published(
    "table-s2",
    ours=design,
    against="Ren and Xu, Table S2",
    tolerances=_printed(3),
    cells=[
        Cell(
            f"{count} regions, f₁ {f}",
            {
                "endpoint": _normal(0.25),
                "fractions": [f] + [(1 - f) / (count - 1)] * (count - 1),
                "tau": 0.1,
                "power": 0.9,
            },
            {"n_control": size, "first_region": regional, "cp": cp},
        )
        for count, f, size, regional, cp in _FIRST_REGION
    ],
)


def bound(spread: float, **rates: float) -> dict[str, Any]:
    result = pymrct.consistency_bound(0.25, 0.25 * spread, omega=2, fractions=[0.1, 0.5], **rates)
    return {"cp": result.bound, "n_control": list(result.n_control)}


_RATES = [{"alpha": alpha, "power": power} for alpha, power in product((0.025, 0.05), (0.9, 0.8))]
_BOUNDS = [
    *[(0.967, 10547, 2110), (0.841, None, None), (0.986, 3376, 676), (0.869, None, None)],
    *[(0.976, 4352, 871), (0.850, None, None), (0.992, 1958, 392), (0.887, None, None)],
]
PAPER.published(
    "table-s3",
    ours=bound,
    against="Ren and Xu, Table S3",
    tolerances=_printed(3),
    cells=[
        Cell(
            f"α {rates['alpha']}, power {rates['power']}, τ/δ {spread}",
            {"spread": spread, **rates},
            {"cp": cp, "n_control": sizes},
        )
        for (rates, spread), (cp, *sizes) in zip(product(_RATES, (0.4, 0.6)), _BOUNDS, strict=True)
    ],
)


def equal_regions(spread: float, regions: int, **rates: float) -> dict[str, float | None]:
    try:
        return {"cp": pymrct.equal_allocation_consistency(1, spread, regions, **rates)}
    except InfeasibleDesignError:
        return {"cp": None}


TWICE = KnownDifference(
    "One CP in Table S4 is rounded down",
    "mpmath and R's integrate both give 89.8515%. Rounding that to four decimals first, and then to three in "
    "R, gives the printed 89.8%.",
    fields=["cp"],
)
_EQUAL = [
    *[0.974, None, 0.981, 0.845, 0.990, 0.872, 0.993, 0.891],
    *[0.981, None, 0.986, 0.868, 0.994, 0.898, 0.996, 0.915],
]
PAPER.published(
    "table-s4",
    ours=equal_regions,
    against="Ren and Xu, Table S4",
    tolerances=_printed(3),
    cells=[
        Cell(
            f"α {rates['alpha']}, power {rates['power']}, {count} regions, τ/δ {spread}",
            {"spread": spread, "regions": count, **rates},
            {"cp": cp},
            *((TWICE, {"cp": 0.899}) if cp == 0.898 else ()),
        )
        for (rates, count, spread), cp in zip(product(_RATES, (3, 4), (0.4, 0.6)), _EQUAL, strict=True)
    ],
)


def _pieces(before: float, after: float, change: float) -> dict[str, Any]:
    return {"type": "piecewise_exponential", "hazards": [before, after], "breaks": [change]}


def _rmst(control: Any, treatment: Any) -> dict[str, Any]:
    censoring = {"type": "uniform", "low": 0, "high": 240}
    return {"type": "rmst", "control": control, "treatment": treatment, "horizon": 80, "censoring": censoring}


_EARLY = _rmst(
    [_pieces(0.07, k / 100, 10) for k in (3, 4, 5, 6)],
    [_pieces((k - 1) / 100, k / 100, 10) for k in (3, 4, 5, 6)],
)
_LATE = _rmst(
    [_pieces(k / 100, 0.1, 6) for k in (4, 5, 6, 7)], [_pieces(k / 100, k / 100, 6) for k in (4, 5, 6, 7)]
)
_CROSSING = _rmst(
    [{"type": "weibull", "shape": 1.6, "scale": scale} for scale in (30, 40, 50, 60)],
    [{"type": "weibull", "shape": 1, "scale": scale} for scale in (50, 60, 70, 80)],
)


def rmst_regions(endpoint: dict[str, Any]) -> dict[str, list[float]]:
    """Ω is σ₁²/ratio + σ₀², so two ratios tell the arms' variances apart."""
    even, double = (pymrct.design_random_effects(read_endpoint(endpoint), QUARTERS, ratio=r) for r in (1, 2))
    pairs = list(zip(even.omega.values(), double.omega.values(), strict=True))
    return {
        "effect": list(even.effects.values()),
        "treatment": [2 * (one - two) for one, two in pairs],
        "control": [2 * two - one for one, two in pairs],
    }


_MOMENTS = [
    ("early effect", _EARLY, [11.3, 7.2, 4.4, 2.5], [664, 505, 377, 283], [607, 448, 338, 261]),
    ("late effect", _LATE, [10.8, 7.0, 4.5, 2.8], [498, 367, 273, 208], [113, 113, 112, 111]),
    ("crossing", _CROSSING, [13.1, 9.0, 5.3, 2.3], [855, 896, 908, 903], [312, 491, 612, 669]),
]
PAPER.published(
    "table-s5",
    ours=rmst_regions,
    against="Ren and Xu, Table S5",
    tolerances=_printed(3, effect=1, treatment=0, control=0),
    cells=[
        Cell(label, {"endpoint": endpoint}, {"effect": effects, "treatment": treatment, "control": control})
        for label, endpoint, effects, treatment, control in _MOMENTS
    ],
)

_LEADER = [
    (QUARTERS, [6540, 5557], [0.997] * 4),
    (RISING, [6974, 5926], [1, 0.998, 0.996, 0.995]),
    ([0.08, 0.27, 0.30, 0.35], [6942, 5899], [1, 0.996, 0.996, 0.995]),
]
PAPER.published(
    "table-4",
    ours=design,
    against="Ren and Xu, Table 4 (LEADER)",
    tolerances=_printed(3, every_cp=3),
    cells=[
        Cell(
            f"{years} years, f₁ {fractions[0]}",
            {
                "endpoint": {
                    "type": "hazard_ratio",
                    "hazard_ratio": 1,
                    "control_hazard": 0.018,
                    "follow_up": years,
                },
                "fractions": fractions,
                "tau": 0.0077**0.5,
                "margin": 1.3,
                "power": 0.9,
            },
            {"n_control": size, "every_cp": cps},
        )
        for fractions, sizes, cps in _LEADER
        for years, size in zip((3.8, 4.5), sizes, strict=True)
    ],
)

ROUNDED = KnownDifference(
    "The paper's benchmark sizes use rounded inputs",
    "They were computed with τ rounded to two decimals, and with it the SDs of a binary endpoint or the δ of "
    "a hazard ratio. The native functions round nothing; the drop-in functions for ssMRCT 0.1.0 do.",
    fields=["n_control", "cp"],
)
JUMP = KnownDifference(
    "The paper's early-effect sizes carry integration error",
    "Its variances were integrated across the jump in the hazard, which costs about 2e-4 of their value.",
    fields=["n_control"],
)


def _binary(gains: list[float]) -> dict[str, Any]:
    return {"type": "binary", "control_rate": 0.3, "treatment_rate": [0.3 + gain for gain in gains]}


def _hazards(ratios: list[float]) -> dict[str, Any]:
    return {"type": "hazard_ratio", "hazard_ratio": ratios, "control_hazard": 0.05, "follow_up": 36}


# Label, endpoint, the unequal fractions, and (n₀, CP) as printed at equal and at unequal fractions.
_BENCHMARKS: list[tuple[str, Any, list[float], list[tuple[int, float]]]] = [
    ("normal", _normal([0.6, 0.4, 0.2]), UNEVEN, [(284, 0.94), (312, 0.95)]),
    ("normal", _normal([0.8, 0.6, 0.4, 0.2]), RISING, [(134, 0.94), (152, 0.97)]),
    ("binary", _binary([0.6, 0.4, 0.2]), UNEVEN, [(56, 0.94), (60, 0.95)]),
    ("binary", _binary([0.6, 0.4, 0.3, 0.1]), RISING, [(89, 0.88), (102, 0.90)]),
    ("hazard ratio", _hazards([0.7, 0.6, 0.4]), UNEVEN, [(168, 0.95), (183, 0.95)]),
    ("hazard ratio", _hazards([0.8, 0.7, 0.5, 0.4]), RISING, [(210, 0.90), (244, 0.92)]),
    ("early effect", _EARLY, FALLING, [(572, 0.90), (639, 0.89)]),
    ("late effect", _LATE, FALLING, [(220, 0.93), (249, 0.92)]),
    ("crossing", _CROSSING, FALLING, [(856, 0.87), (1066, 0.86)]),
]
# Where print is off, by the printed n₀: the cause, and what the reference of EP-01 gives in 40 digits.
_EXPLAINED: dict[int, tuple[KnownDifference, dict[str, float]]] = {
    134: (ROUNDED, {"n_control": 132, "cp": 0.95}),
    152: (ROUNDED, {"n_control": 149}),
    89: (ROUNDED, {"n_control": 85, "cp": 0.89}),
    102: (ROUNDED, {"n_control": 98, "cp": 0.91}),
    168: (ROUNDED, {"n_control": 160}),
    183: (ROUNDED, {"n_control": 173, "cp": 0.96}),
    210: (ROUNDED, {"n_control": 205, "cp": 0.91}),
    244: (ROUNDED, {"n_control": 238, "cp": 0.93}),
    572: (JUMP, {"n_control": 573}),
    639: (JUMP, {"n_control": 640}),
}
PAPER.published(
    "tables-1-3",
    ours=design,
    against="Ren and Xu, the benchmark columns of Tables 1 to 3",
    tolerances=_printed(2),
    cells=[
        Cell(
            f"{label}, {len(fractions)} regions, f₁ {fractions[0]:.2g}",
            {"endpoint": endpoint, "fractions": fractions},
            {"n_control": size, "cp": cp},
            *_EXPLAINED.get(size, ()),
        )
        for label, endpoint, unequal, printed in _BENCHMARKS
        for fractions, (size, cp) in zip(([1 / len(unequal)] * len(unequal), unequal), printed, strict=True)
    ],
)
