"""The simulation study of Ren and Xu."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy import special

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.simulation.compiled._layout import Scaled
from pymrct.simulation.samplers._tuning import tuning
from pymrct.validation.cases import _plans as plans
from pymrct.validation.checks import Cell, Requirement, absolute, exact, relative
from pymrct.validation.references import _simulation as references
from pymrct.validation.references._drawn_outcomes import TRAINING, VERIFICATION, stream
from pymrct.validation.references._judged_trials import Analysis, judged, means


def solved_rmst(weibull: bool, region: int, place: float) -> float:
    """How far the solved γ₁ or ν₁ misses an RMST at this ``place`` in its range, for a curve of the paper."""
    scale, early, late = 40 + 10 * region, 0.01 * (region + 1), 0.01 * (region + 2)
    start = pymrct.Weibull(1, scale) if weibull else pymrct.PiecewiseExponential([early, late], [10])
    solver = tuning(start, Scaled.SHAPE if weibull else Scaled.LAST_HAZARD, 80.0)
    wanted = solver.low + place * (solver.high - solver.low)
    factor = float(solver.factor(np.array(wanted)))
    found = (
        pymrct.Weibull(factor, scale)
        if weibull
        else pymrct.PiecewiseExponential([early, late * factor], [10])
    )
    return references.area_under(found, 80) - wanted


def study(endpoint: dict[str, Any], regions: int, designs: int, redraw: Any = None) -> dict[str, float]:
    plan = pymrct.design_random_effects(read_endpoint(endpoint), [1 / regions] * regions)
    result = pymrct.three_step_study(plan, designs=designs, redraw=redraw, seed=1)
    return {
        "median_n_control": result.median_n_control,
        "mean_consistency": result.mean_consistency["Region 1"],
        "power_deviation": result.power_deviation,
        "consistency_deviation": result.consistency_deviation["Region 1"],
    }


def _row(label: str, case: dict[str, Any], *printed: float) -> Cell:
    names = ("median_n_control", "mean_consistency", "power_deviation", "consistency_deviation")
    return Cell(label, {"designs": 200} | case, dict(zip(names, printed, strict=True)))


STUDY = Requirement(
    "SI-06",
    statement="The three-step study reproduces the paper's simulation, and solves for its γ₁ and ν₁.",
    source="Ren and Xu, section 3",
    risk="Low: it informs no single trial.",
    covers=["pymrct.three_step_study"],
    excludes="The survival rows, which take minutes and differ in places: see the manual's page on the "
    "paper.",
)
STUDY.computed(
    "solving",
    "independent",
    ours=solved_rmst,
    reference=lambda **_case: 0.0,
    against="Quadrature of the solved curve",
    tolerances=absolute(1e-4, "The solver interpolates a table. The paper's differences are 2 to 13."),
    cases=st.fixed_dictionaries(
        {"weibull": st.booleans(), "region": st.integers(1, 4), "place": st.floats(0, 1)}
    ),
    cost=2,
)
_BINARY = {"type": "binary", "control_rate": 0.3, "treatment_rate": [0.9, 0.7, 0.5]}
_OF_200_DESIGNS = {
    "median_n_control": relative(0.15, "Three standard errors of the median of 200 designs."),
    "mean_consistency": absolute(0.015, "Two printed decimals, and the error of 200 designs."),
    "*_deviation": absolute(0.006, "The error of 200 designs, and the rounding of regional counts."),
}
STUDY.published(
    "tables",
    ours=study,
    against="Ren and Xu, Table 1, within the Monte Carlo error of 200 designs",
    tolerances=_OF_200_DESIGNS,
    cells=[
        _row(
            "normal, R = 3",
            {"endpoint": {"type": "normal", "effect": [0.6, 0.4, 0.2], "sd": 1}, "regions": 3},
            284,
            0.94,
            0.023,
            0.018,
        ),
        _row(
            "normal, R = 4",
            {"endpoint": {"type": "normal", "effect": [0.8, 0.6, 0.4, 0.2], "sd": 1}, "regions": 4},
            134,
            0.94,
            0.025,
            0.014,
        ),
    ],
)
STUDY.published(
    "binary-row",
    ours=study,
    against="Ren and Xu, Table 1, within the Monte Carlo error of 200 designs",
    inferred="response rates outside 0 to 1 are drawn again, which the paper does not state",
    tolerances=_OF_200_DESIGNS,
    cells=[
        _row(
            "binary, R = 3",
            {"endpoint": _BINARY, "regions": 3, "redraw": "impossible"},
            56,
            0.94,
            0.037,
            0.027,
        ),
    ],
)

_SEED, _SD, _FRACTIONS = 5, 1.5, np.array([0.2, 0.3, 0.5])


def _plan(effects: Any, sd: Any = _SD, control_sd: Any = _SD, **options: Any) -> Any:
    endpoint = pymrct.Normal(effects, sd, control_sd=control_sd)
    return pymrct.design_random_effects(endpoint, _FRACTIONS, ratio=1.5, retention=0.7, **options)


def small_study(effects: list[float], margin: float | None, **options: Any) -> dict[str, Any]:
    result = pymrct.three_step_study(_plan(effects, margin=margin), seed=_SEED, jobs=1, **options)
    return result._fields() | {"plan": None, "frame": result.to_frame()}


def _arms(rng: np.random.Generator, effects: Any, sizes: Any) -> tuple[Any, Any]:
    """Each trial's differences in means, and the sample variances of its arms."""
    noise = _SD * rng.standard_normal((*effects.shape, 2)) / np.sqrt(sizes)
    return effects + noise @ [-1, 1], _SD**2 * rng.chisquare(sizes - 1, noise.shape) / (sizes - 1)


def _trained(effects: list[float], margin: float | None, designs: int, training: int) -> Iterator[Any]:
    """The design from each training set, or ``None``. They are drawn ten or more at a time."""
    for attempt in count():
        rng = stream(_SEED, TRAINING, attempt, 0, 0)
        true = effects + 0 * rng.standard_normal((max(designs, 10), 3))
        for estimates, variances in zip(*_arms(rng, true, np.ceil([training, 1.5 * training])), strict=True):
            control, treatment = np.sqrt(variances).T
            scaled = treatment * np.sqrt(1.5 * training / np.ceil(1.5 * training))
            try:
                plan = _plan(estimates, scaled, control, margin=margin)
            except pymrct.InputError:
                plan = None
            yield plan if plan and plan.n_control <= 100_000 else None


def step_by_step(
    effects: list[float],
    margin: float | None,
    designs: int,
    trials: int = 1000,
    training: int = 1000,
    **options: Any,
) -> dict[str, Any]:
    candidates, plans, redrawn = _trained(effects, margin, designs, training), list[Any](), 0
    while len(plans) < designs:
        plan = next(candidates)
        plans, redrawn = (plans, redrawn + 1) if plan is None else ([*plans, plan], redrawn)
    tau2, shift, rows, moved = options.get("tau2", "dersimonian_laird"), margin or 0.0, [], 0
    for position, plan in enumerate(plans):
        rng = stream(_SEED, VERIFICATION, position, 0)
        true = plan.delta + plan.tau * rng.standard_normal((trials, 3))
        if options.get("redraw") == "harmful" and (harmful := true < -shift).any():
            above = special.ndtr((plan.delta + shift) / plan.tau) * (1 - rng.random(true.shape))
            true, moved = (
                np.where(harmful, plan.delta - plan.tau * special.ndtri(above), true),
                moved + harmful.sum(),
            )
        sizes = np.transpose([[*plan.regional_control.values()], [*plan.regional_treatment.values()]])
        estimate, variances = _arms(rng, true, sizes)
        how = Analysis([], [], shift, 0.7, plan.tau**2 if tau2 == "known" else tau2)
        found = judged({"estimate": estimate, "variance": (variances / sizes).sum(axis=-1)}, how, True)
        success = found["z"] > special.ndtri(0.975)
        simulated = means(cp=found["consistency"][success])["cp"]
        rows.append(
            [plan.delta, plan.tau, plan.n_control, [*plan.consistency.values()], success.mean(), simulated]
        )
    columns = [*map(np.array, zip(*rows, strict=True))]
    *_, sizes, designed, power, simulated = columns
    names = "delta", "tau", "n_control", "consistency", "simulated_power", "simulated_consistency"
    frame = {name: np.repeat(own, 3 * designs // own.size) for name, own in zip(names, columns, strict=True)}
    return means(
        power_deviation=abs(power - 0.8), consistency_deviation=abs(simulated - designed)[power > 0]
    ) | {
        "median_n_control": np.median(sizes),
        "mad_n_control": np.median(abs(sizes - np.median(sizes))),
        "mean_consistency": designed.mean(axis=0),
        "redrawn_designs": redrawn,
        "redrawn_effects": moved,
        "irregularities": {"clipped_effects": 0},
        "tau2": tau2,
        "frame": frame | {"design": np.repeat(1 + np.arange(designs), 3)},
    }


STUDY.invariant(
    "steps",
    ours=small_study,
    reference=step_by_step,
    against="The three steps for normal outcomes from the same random numbers, with design_random_effects "
    "and a plain analysis",
    tolerances=relative(1e-8, "Rounding error.", floor=1e-10),
    fixed=[
        {"effects": [0.6, 0.4, 0.2], "margin": None, "designs": 12, "trials": 2, "training": 45},
        {
            "effects": [0.3, 0.1, -0.3],
            "margin": 0.6,
            "designs": 7,
            "trials": 200,
            "training": 30,
            "redraw": "harmful",
        },
        {
            "effects": [0.6, 0.4, 0.2],
            "margin": None,
            "designs": 3,
            "tau2": "known",
        },
        {"effects": [0.6, 0.4, 0.3], "margin": None, "designs": 2, "trials": 50, "tau2": 0.0},
        {
            "effects": [0.025, 0.02, 0.015],
            "margin": None,
            "designs": 6,
            "trials": 50,
            "training": 200_000,
            "tau2": "dersimonian_laird",
        },
    ],
)


def _limited_study(endpoint: dict[str, Any], redraw: Any) -> Any:
    plan = pymrct.design_random_effects(read_endpoint(endpoint), _FRACTIONS)
    return pymrct.three_step_study(plan, designs=2, trials=100, redraw=redraw, seed=_SEED, jobs=1)


def moved(endpoint: dict[str, Any], redraw: Any, reach: list[float]) -> list[int]:  # noqa: ARG001
    result = _limited_study(endpoint, redraw)
    return [result.irregularities.clipped_effects, result.redrawn_effects]


def out_of_reach(endpoint: dict[str, Any], redraw: Any, reach: list[float]) -> list[int]:
    designs, outside = _limited_study(endpoint, redraw).to_frame().groupby("design").first(), 0
    for position, (delta, tau) in enumerate(designs[["delta", "tau"]].to_numpy()):
        true = stream(_SEED, VERIFICATION, position, 0).normal(delta, tau, (100, 3))
        outside += ((true < reach[0]) | (true > reach[1])).sum()
    return [0, outside] if redraw else [outside, 0]


_FEWER = plans.rates([0.05, 0.2, 0.3], 0.6, higher_is_better=False)
_LATE = plans.rmst(plans.exponential(1), [plans.piecewise([1, late], [1]) for late in (0.02, 0.1, 0.4)], 2)
STUDY.invariant(
    "out-of-reach",
    ours=moved,
    reference=out_of_reach,
    against="The drawn effects of pymrct's designs that no rate can give, or no hazard after the last break",
    tolerances=exact("A count."),
    fixed=[
        {"endpoint": _FEWER, "redraw": None, "reach": [-0.4, 0.6]},
        {"endpoint": _FEWER, "redraw": "impossible", "reach": [-0.4, 0.6]},
        {"endpoint": _FEWER, "redraw": "harmful", "reach": [0, 0.6]},
        {"endpoint": _LATE, "redraw": None, "reach": [np.exp(-2) - np.exp(-1), np.exp(-2)]},
    ],
)
