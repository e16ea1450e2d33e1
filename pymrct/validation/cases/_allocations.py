"""Allocation problems: random ones, and some chosen for what binds. A case has ``allocate``'s keys."""

from typing import Any

from hypothesis import strategies as st
from hypothesis.strategies import DrawFn, SearchStrategy

from pymrct.validation.cases import _designs as cases

LOOK: dict[str, Any] = {"looks": {"at": [0.5], "efficacy": [2.4, 2.1]}}
RISK_REDUCTION: dict[str, Any] = {"retention_scale": "risk_reduction"}
POOL: dict[str, Any] = {"pools": {"P": ["A", "B"]}}


def trial(effect: Any, sd: list[float], tau: float | None = None, **options: Any) -> dict[str, Any]:
    """Regions A, B and so on, under random effects if there is a τ."""
    regions, model = list("ABCDEFGHIJKL"[: len(sd)]), "fixed" if tau is None else "random"
    usual = {"regions": regions, "model": model, "tau": tau, "power": 0.8, "ratio": 1.0}
    return {"effect": effect, "sd": sd, **usual, **options}


@st.composite
def trials(draw: DrawFn, count: int, effect: float) -> dict[str, Any]:
    """A trial without requirements."""
    fixed = draw(st.booleans())
    effects = st.just(effect) | cases.several(st.floats(0.8 * effect, 1.3 * effect), count)
    return {
        "effect": draw(effects),
        "sd": draw(st.just([1.0] * count) | cases.several(st.floats(0.7, 1.3), count)),
        "regions": [f"R{position}" for position in range(count)],
        "model": "fixed" if fixed else "random",
        "tau": None if fixed else effect * draw(st.floats(0.02, 0.35)),
        "power": draw(st.sampled_from([0.8, 0.9])),
        "ratio": draw(st.sampled_from([1.0, 1.0, 2.0, 1.5, 0.5])),
        "margin": draw(st.sampled_from([None, effect / 5])),
        "alpha": draw(st.sampled_from([0.025, 0.05])),
        "retention": draw(st.sampled_from([0.5, 0.6, 0.3])),
    }


@st.composite
def problems(draw: DrawFn, small: bool) -> dict[str, Any]:
    """Small problems can be searched in full. Some have no solution."""
    count = draw(st.integers(2, 4) if small else st.integers(2, 10))
    case = draw(trials(count, {2: 0.5, 3: 0.8, 4: 1.15}[count] if small else draw(st.floats(0.1, 0.5))))
    names = list(case["regions"])
    if count > 2 and draw(st.booleans()):
        case["pools"] = {"Pool": names[: draw(st.integers(2, count - 1))]}
        names.append("Pool")

    def percent(low: int, high: int) -> SearchStrategy[float]:
        return st.integers(low, high).map(lambda value: value / 100)

    bounds: dict[str, SearchStrategy[Any]] = {
        "min_consistency": percent(70, 90) if case["model"] == "fixed" else percent(90, 99),
        "min_raw_consistency": percent(65, 88),
        "min_own_weight": percent(2, 25),
        "min_share": percent(5, 30),
        "max_share": percent(20, 70),
        "min_patients": st.integers(4, 24 if small else 200),
        "max_patients": st.integers(10, 60) if small else st.integers(100, 2000),
    }
    for kind in draw(st.lists(st.sampled_from(list(bounds)), max_size=4, unique=True)):
        case[kind] = draw(st.dictionaries(st.sampled_from(names), bounds[kind], min_size=1, max_size=2))
    case["cost"] = draw(st.none() | cases.several(st.integers(1, 5) | st.floats(1, 5), count))
    if small:
        case["max_total"] = {2: 500, 3: 150, 4: 72}[count]
    return case


TWO = trial(0.4, [1.3, 0.8], regions=["R0", "R1"], margin=0.1, alpha=0.05, retention=0.6)
_SD = [1.2, 0.8, 1.0]
SMALL = {
    "raw targets and costs": trial(
        0.8, _SD, 0.2, min_raw_consistency={"A": 0.8, "B": 0.78}, cost=[3, 2, 1], max_total=110
    ),
    "a shrunken target met by a tiny region": trial(
        0.8, _SD, 0.3, min_consistency={"B": 0.995}, cost=[3, 1, 2], max_total=130
    ),
    "a pool's shrunken target and own weight": trial(
        0.8, _SD, 0.3, **POOL, min_consistency={"P": 0.9997}, min_own_weight={"P": 0.48}, max_total=120
    ),
    "shares and irrational costs": trial(
        0.7, _SD, min_share={"A": 0.3}, max_share={"B": 0.25}, cost=[3**0.5, 1, 2**0.5], max_total=100
    ),
    "floors and caps in blocks of five": trial(
        0.5,
        _SD,
        **POOL,
        ratio=1.5,
        min_patients={"A": 21},
        max_patients={"P": 74},
        min_consistency={"C": 0.88},
        cost=[1.5, 1.25, 2.25],
        max_total=200,
    ),
    "effects that differ": trial(
        [0.6, 0.9, 0.75], _SD, min_consistency={"A": 0.72, "C": 0.8}, cost=[2, 3, 2], max_total=110
    ),
    "a harmed region in a pool": trial(
        [-0.2, 1.0, 0.9], _SD, **POOL, min_consistency={"P": 0.8}, min_share={"A": 0.2}, max_total=100
    ),
    "joint and unconditional targets": trial(
        [0.7, 0.9, 0.8],
        _SD,
        min_joint_consistency={"A": 0.7},
        min_unconditional_consistency={"C": 0.8},
        max_total=110,
    ),
    "four regions": trial(
        1.15, [*_SD, 1.1], 0.25, min_raw_consistency={"A": 0.75, "D": 0.75}, cost=[2, 3, 1, 2], max_total=60
    ),
}
"""Few enough allocations to try them all."""
UNIQUE = (
    "a shrunken target met by a tiny region",
    "shares and irrational costs",
    "floors and caps in blocks of five",
    "effects that differ",
    "a harmed region in a pool",
)
"""Some that have one cheapest allocation, and no joint target."""

_TWO, _THREE = [1.6, 1.3], [1.5, 1.2, 1.3]
STAGED = {
    "a look, raw target": trial(0.8, _TWO, 0.2, **LOOK, min_raw_consistency={"A": 0.93}, max_total=170),
    "a look, joint target": trial(
        [0.7, 0.9], _TWO, **LOOK, min_joint_consistency={"A": 0.7}, cost=[2, 1], max_total=150
    ),
    "a look, a pool": trial(
        1.3,
        _THREE,
        0.3,
        **LOOK,
        **POOL,
        min_unconditional_consistency={"P": 0.9985},
        min_own_weight={"A": 0.15},
        max_total=56,
    ),
    "risk reduction, a pool": trial(
        1.3,
        _THREE,
        0.3,
        **RISK_REDUCTION,
        **POOL,
        min_raw_consistency={"C": 0.95},
        min_joint_consistency={"P": 0.8},
        max_total=56,
    ),
    "risk reduction, effects that differ": trial(
        [0.7, 0.9],
        _TWO,
        **RISK_REDUCTION,
        min_unconditional_consistency={"A": 0.8},
        min_consistency={"B": 0.9},
        max_total=150,
    ),
}
"""Small too, but with probabilities that the search can only approximate."""

DIPS = {
    "a large region beats a tiny one": trial(
        0.8, _SD, 0.3, min_consistency={"B": 0.98}, cost=[3, 1, 2], max_total=130
    ),
    "a tiny region beats a large one": trial(
        0.8, [1.0] * 3, 0.3, min_consistency={"A": 0.99}, cost=[2, 2, 3], max_total=130
    ),
}
"""A shrunken estimate's CP is high at both ends of the region's range, so there are two local optima."""

_SDS = [0.99, 1.07, 0.96, 1.13, 1.15, 1.14, 1.22, 1.28, 0.82, 0.9, 1.3, 1.0]
SEPARABLE = [
    trial(effect, _SDS[: len(cost)], tau, cost=cost, min_patients={"B": 60}, max_patients={"A": 30})
    for effect, tau, cost in (
        (0.3, 0.1, [1, 5, 2, 3, 2]),
        (0.3, 0.15, [1, 4, 2, 3, 2, 5, 3]),
        (0.3, 0.12, [1, 5, 2, 3, 2, 4, 1, 3, 5, 2]),
    )
]
"""Only the power ties the regions together."""

_COSTS = [45, 45, 28, 27, 12, 12, 28, 15, 50, 33, 20, 41]
LINEAR = [
    trial(0.1, _SDS[:9], **POOL, cost=_COSTS[:9], min_consistency={"A": 0.78, "P": 0.86, "D": 0.77})
    | {"min_share": {"C": 0.2}, "max_share": dict.fromkeys("ABCDEFGHI", 0.3)},
    # E and F are the cheapest by far, and differ by less than 2% in their information for the money.
    trial(0.05, _SDS[:8], cost=_COSTS[:8], min_consistency=dict.fromkeys("ABCDEFGH", 0.62)),
    trial(0.05, _SDS, cost=_COSTS, min_consistency=dict.fromkeys("ABCDEFGHIJKL", 0.66)),
]
"""Targets that are cheapest to meet at exactly the power."""

LONG = [
    trial(effect, sd, min_consistency=dict.fromkeys("ABCD", 0.7))
    for effect, sd in (
        ([0.26, 0.26, 0.21, 0.21], [0.9, 0.9, 1.2, 0.8]),
        ([0.76, 0.73, 0.64, 0.89, 0.81, 0.85, 0.71], [1.2, 1.1, 1.2, 0.9, 1.0, 1.0, 1.0]),
    )
]
"""Their proofs take thousands of boxes."""

HARD = {
    "a region is best left out": trial(
        0.25,
        [1.25, 1.25, 1.17, 1.21, 0.93, 0.84, 0.93, 1.3],
        0.132,
        power=0.9,
        ratio=2,
        cost=[26, 47, 45, 17, 48, 10, 28, 60],
        min_raw_consistency={"A": 0.73, "B": 0.824, "E": 0.73},
        min_own_weight={"F": 0.15},
        max_share=dict.fromkeys("ABCDEFGH", 0.27),
        rival=[330, 330, 1, 330, 225, 11, 1, 1],
    ),
    "a narrow window around equal information": trial(
        0.25,
        [0.8 + k / 18 for k in range(10)],
        0.15,
        min_consistency=dict.fromkeys("ABCDEFGHIJ", 0.9547),
        rival=[round(35.5 * (0.8 + k / 18) ** 2) for k in range(10)],
    ),
}
"""Each has a ``rival``: the control arms of an allocation that meets its requirements."""

TIED = {
    "a pool": trial(
        0.8, _SD, 0.3, **POOL, min_own_weight={"P": 0.4}, fractions=[0.1, 0.2, 0.7], max_total=80
    ),
    "one region's block replaces one each of two others": trial(
        2.0,
        [1.0] * 5,
        cost=[2, 1, 1, 1, 1],
        pools={"P": ["A", "B"], "Q": ["A", "C"]},
        min_patients={"A": 1, "B": 1, "P": 10, "Q": 10},
        max_total=22,
    ),
    "a region of one block": trial(0.9, [1.0] * 3, min_patients={"A": 1}, max_total=60)
    | {"fractions": [0.01, 0.39, 0.6]},
    "blocks of three": trial(
        0.7, [1.0] * 3, ratio=2, min_consistency={"B": 0.7}, fractions=[0.7, 0.05, 0.25], max_total=90
    ),
    "a look": trial(0.8, _TWO, **LOOK, min_consistency={"A": 0.75}, fractions=[0.1, 0.9], max_total=130),
}
"""Many allocations share the least cost."""
