"""Simulation at its limits: tiny arms, effects that an endpoint cannot have, and refusals."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.simulation.compiled._layout import Scaled
from pymrct.simulation.engine._parallel import Stream, Workers, generator
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import check_trials, scenarios
from pymrct.simulation.samplers._tuning import tuning
from pymrct.validation.cases import _plans as plans
from pymrct.validation.checks import Requirement, absolute, relative
from pymrct.validation.checks._planned_trial import Planned, curve_of, varied
from pymrct.validation.checks._rules import Limit, check_limits
from pymrct.validation.references import _drawn_trials as plain

LIMITS = Requirement(
    "SI-72",
    statement="A simulation copes with arms of one patient or none, gives a region its drawn effect where "
    "the endpoint can have it, and refuses just what it cannot do.",
    source="docs/simulation.md",
    risk="Medium: wrong operating characteristics for a very small region, or a very large τ.",
    covers=["pymrct.simulate", "pymrct.virtual_trial", "pymrct.three_step_study"],
)


def tiny_arms(seed: int, **design: Any) -> list[Any]:
    plan = plans.plan_of(**design)
    scenario, rng = scenarios(plan, rule_for(plan), "patients")[0], generator(seed, Stream.PATIENTS)
    effects, _ = scenario.effects(rng, 1)
    if scenario.monitoring is None:
        looks = scenario.draw(rng, effects)
    else:
        looks = scenario.sampler.patients_by_look(rng, effects, scenario.monitoring.stages)[1]
    found: list[Any] = [
        {"estimate": own.estimate[0], "variance": np.where(own.usable, own.variance, np.nan)[0]}
        for own in looks
    ]
    if design["endpoint"]["type"] == "normal":
        for look, own in zip(found, looks, strict=True):
            overall: Any = own.overall
            look["p_value"] = overall.p_value()
        found[-1]["critical"] = scenario.critical
    return found


def _linear_model(patients: Any) -> tuple[float, int]:
    """The one-sided p-value and its degrees of freedom, by least squares."""
    regions = patients["region"].to_numpy()
    terms = np.column_stack([patients["arm"] == "treatment", regions[:, None] == np.unique(regions)]) + 0.0
    if (df := len(terms) - terms.shape[1]) < 1:
        return math.nan, 1
    effects, squares, *_ = np.linalg.lstsq(terms, patients["outcome"], rcond=None)
    return stats.t.sf(effects[0] / np.sqrt(squares[0] / df * np.linalg.inv(terms.T @ terms)[0, 0]), df), df


@np.errstate(all="ignore")
def from_patients(seed: int, **design: Any) -> list[Any]:
    plan, kind, found = plans.plan_of(**design), design["endpoint"]["type"], list[Any]()
    for look in range(1, len(plan.by_look) + 1) if plan.looks else [None]:
        patients = pymrct.virtual_trial(plan, seed=seed, look=look)
        arms = [(region, arm) for region in plan.regions for arm in ("control", "treatment")]
        table = patients.groupby(["region", "arm"])["outcome"].agg(["mean", "var", "size"]).reindex(arms)
        mean, spread, size = table.to_numpy().T.reshape(3, -1, 2)
        if kind == "binary":
            spread = mean * (1 - mean)
        elif kind == "rate_ratio":
            mean, spread = -np.log(np.where(mean > 0, mean, np.nan)), spread / mean**2
        variance = (spread / size).sum(axis=1)
        found.append({"estimate": mean @ [-1, 1], "variance": np.where(variance > 1e-12, variance, np.nan)})
        if kind == "normal":
            found[-1]["p_value"], df = _linear_model(patients)
    if kind == "normal":
        found[-1]["critical"] = stats.t.isf(plan.alpha, df)
    return found


_NORMAL, _COUNTS = plans.normal(1, 2), plans.counts(0.5, 1.5, dispersion=0.4)
_FEW = {"n_control": 8, "ratio": 2, "looks": plans.looks(0.2, 0.4, 0.6), "seed": 1}
LIMITS.invariant(
    "tiny-arms",
    ours=tiny_arms,
    reference=from_patients,
    against="Means, variances and least squares on the patients of virtual_trial",
    tolerances=relative(1e-9, "Rounding error.", floor=1e-12),
    fixed=[
        *({"endpoint": own, **_FEW} for own in (_NORMAL, _COUNTS, plans.rates(0.6, 0.4))),
        {"endpoint": _COUNTS, "n_control": 8, "ratio": 2, "seed": 1},
        {"endpoint": _COUNTS, "n_control": 16, "seed": 2},
        {"endpoint": _NORMAL, "n_control": 8, "ratio": 2, "seed": 1},
        {"endpoint": _NORMAL, "fractions": [0.5, 0.5], "n_control": 2, "seed": 1},
    ],
)


def reach(**design: Any) -> Any:
    plan = plans.plan_of(**design, fractions=[0.5, 0.5], n_control=10)
    return [np.broadcast_to(own, 2) for own in scenarios(plan, rule_for(plan))[0].sampler.reach]


def possible(endpoint: dict[str, Any]) -> Any:
    if endpoint["type"] == "rate_ratio":
        most = 1e14 / np.maximum(endpoint["dispersion"], 1)
        low, high = np.full(2, -np.inf), np.log(most / endpoint["control_rate"] / endpoint["follow_up"])
    elif endpoint["type"] == "rmst":
        control = (
            -math.expm1(-endpoint["horizon"] * endpoint["control"]["hazard"]) / endpoint["control"]["hazard"]
        )
        low, high = np.outer([-control, endpoint["horizon"] - control], [1, 1])
    else:
        low, high = np.subtract.outer([0, 1], endpoint["control_rate"])
    return (low, high) if endpoint["higher_is_better"] else (-high, -low)


LIMITS.computed(
    "reach",
    "independent",
    ours=reach,
    reference=possible,
    against="A rate lies between 0 and 1, an RMST between 0 and its horizon, and a mean count below 10¹⁴",
    tolerances=absolute(2e-4, "The hazard of an RMST is multiplied by e¹⁰ at most, or divided by it."),
    fixed=[
        {"endpoint": endpoint}
        for endpoint in [
            plans.rates(0.5, [0.2, 0.3], higher_is_better=True),
            plans.rates(0.1, [0.2, 0.3], higher_is_better=False),
            plans.counts(0.5, 3, dispersion=[0.5, 4], follow_up=2, higher_is_better=False),
            plans.rmst(plans.exponential(0.8), plans.exponential(0.5), 2, higher_is_better=True),
        ]
    ],
)

_PLACES = np.array([0, 1e-4, 0.01, 0.2, 0.5, 0.77, 0.99, 0.9999, 1])


def _curve(kind: str, *parameters: Any) -> Any:
    return (pymrct.Weibull if kind == "weibull" else pymrct.PiecewiseExponential)(*parameters)


def tuned(curve: list[Any], part: str, horizon: float) -> dict[str, Any]:
    """The range of the RMST, and how far the solved curves miss each of some values in it."""
    start = _curve(*curve)
    solver = tuning(start, Scaled[part], horizon)
    wanted = solver.low + _PLACES * (solver.high - solver.low)
    solved = [varied(curve_of(start), part != "ALL_HAZARDS", log) for log in np.log(solver.factor(wanted))]
    return {"range": [solver.low, solver.high], "misses": [own.area(horizon) for own in solved] - wanted}


def monotone_range(curve: list[Any], part: str, horizon: float) -> dict[str, Any]:
    """As far from the curve as the RMST keeps its direction: in steps of 0.04, or longer for a steep one."""
    start, in_paper = curve_of(_curve(*curve)), part != "ALL_HAZARDS"
    stretch = 1 if in_paper else max(start.shape, 1)
    ends = []
    for side in (-1, 1):
        curves = [varied(start, in_paper, side * log) for log in np.linspace(0, 10 * stretch, 251)]
        areas = np.array([own.area(horizon) for own in curves if 0.01 < own.shape < 1000])
        turns = np.flatnonzero(np.diff(areas) * (areas[1] - areas[0]) <= 0)
        ends.append(areas[turns.min(initial=len(areas) - 1)])
    return {"range": sorted(ends), "misses": 0 * _PLACES}


LIMITS.invariant(
    "rmst-factor",
    ours=tuned,
    reference=monotone_range,
    against="Closed forms of the RMST of pymrct's solved curves, and of those at the ends of its table",
    tolerances={
        "range": absolute(2e-5, "The table ends where it is flat."),
        "misses": absolute(1e-4, "The solver interpolates the table, least well beside a turning point."),
    },
    fixed=[
        {"curve": curve, "part": part, "horizon": horizon}
        for curve, part, horizon in [
            (["weibull", 0.6, 2], "ALL_HAZARDS", 3.0),
            (["weibull", 6, 2], "ALL_HAZARDS", 3.0),
            (["weibull", 1.5, 2], "SHAPE", 1.0),
            (["weibull", 1.5, 2], "SHAPE", 5.0),
            (["weibull", 6, 2], "SHAPE", 5.0),
            (["piecewise", [0.5, 0.2], [1]], "ALL_HAZARDS", 3.0),
            (["piecewise", [0.5, 0.2], [1]], "LAST_HAZARD", 3.0),
            (["piecewise", [0.5, 0.2], [4]], "LAST_HAZARD", 3.0),
        ]
    ],
)


def _delayed(ratios: list[Any]) -> dict[str, Any]:
    steps = [{"ratios": own, "breaks": [0.5]} for own in ratios]
    return {
        "endpoint": plans.hazards(steps, 0.6, follow_up=2),
        "fractions": [0.5, 0.5],
        "ratio": 2,
        "n_control": 10,
    }


def delayed_range(ratios: list[Any]) -> Any:
    return reach(**{name: own for name, own in _delayed(ratios).items() if name in ("endpoint", "ratio")})


def log_rank_range(ratios: list[Any]) -> Any:
    """The greatest log hazard ratio moves in steps of 0.04, up to 3 beyond the assumed one."""
    trial, ends = Planned(_delayed(ratios)), []
    for own, control, treatment in zip(ratios, trial.control, trial.treatment, strict=True):
        assumed = abs(np.log(own)).max()
        shape = np.log(own) / assumed if assumed else np.ones(2)
        for side in (-1, 1):
            steps = side * 0.04 * np.arange(int((assumed + 3) / 0.04) + 1)
            curves = (treatment._replace(hazards=control.hazards * np.exp(step * shape)) for step in steps)
            means = np.array([-plain.log_rank_mean(control, curve, trial.arms[0], 2) for curve in curves])
            turns = np.flatnonzero(np.diff(means) * means[1] <= 0)
            ends.append(means[turns.min(initial=len(means) - 1)])
    return np.sort(np.reshape(ends, (-1, 2))).T


LIMITS.invariant(
    "delayed-range",
    ours=delayed_range,
    reference=log_rank_range,
    against="The log-rank test's mean by another quadrature, for as long as a stronger effect adds to it",
    tolerances=relative(1e-6, "Both sides integrate numerically."),
    fixed=[{"ratios": [[1.3, 0.35], [1, 1]]}, {"ratios": [[0.4, 1.2], [1, 0.5]]}],
)


def _study(design: Any = None, **options: Any) -> Any:
    """The last option to be checked is wrong, so nothing is run."""
    plan = pymrct.design_random_effects(pymrct.Normal([0.6, 0.4], 1), [0.5, 0.5], **design or {})
    return pymrct.three_step_study(plan, redraw="wrong", **options)  # type: ignore[arg-type]


def _small_study(endpoint: dict[str, Any]) -> Any:
    plan = pymrct.design_random_effects(read_endpoint(endpoint), [0.2] * 5)
    return pymrct.three_step_study(plan, designs=1, trials=1, training=200, seed=1, jobs=1)


def _scheduled_study(ending: dict[str, Any]) -> Any:
    return _small_study(
        plans.hazards([0.5, 0.6] * 2 + [0.7], 0.6, schedule={"accrual": 1, "end": 3, **ending})
    )


def _prepared(
    endpoint: dict[str, Any], n_control: int, purpose: Any = "simulation", cohort: int = 0, **more: Any
) -> Any:
    more |= {"extension": {"region": "Region 1", "patients": cohort}} if cohort else {}
    plan = plans.plan_of(endpoint, n_control=n_control, **more)
    return scenarios(plan, rule_for(plan), purpose)


def _monitored(tau: float | None = None) -> Any:
    return plans.plan_of(_NORMAL, tau, n_control=16, looks=plans.looks(0.5))


def _simulated(tau: float | None = None, **options: Any) -> Any:
    return pymrct.simulate(_monitored(tau), trials=1, **options)


_CROSSING = plans.hazards({"ratios": [3, 0.45], "breaks": [0.5]}, 0.2, follow_up=9)
_REFUSALS = {
    "the seed": Limit(lambda seed: _simulated(seed=seed), [0], [-1], "seed"),
    "a test of fixed effects": Limit(
        lambda test: _simulated(test=test), ["primary"], ["hartung_knapp"], "test"
    ),
    "a test of random effects": Limit(lambda test: _simulated(0.1, test=test), [], ["primary"], "test"),
    "τ² without τ": Limit(lambda tau2: _simulated(tau2=tau2), [], ["reml"], "tau2"),
    "weights": Limit(
        lambda weights: _simulated(test="primary", weights=weights), [], ["patients"], "weights"
    ),
    "the look": Limit(lambda look: pymrct.virtual_trial(_monitored(), look=look), [2], [3], "look"),
    "trials": Limit(check_trials, [10**10], [10**10 + 1], "trials"),
    "workers": Limit(partial(Workers.checked, progress=False), [-1, 1, 1024], [-2, 0, 1025], "jobs"),
    "a study within its limits": Limit(
        lambda sizes: _study(**sizes),
        [],
        [{"training": 2}, {"training": 2_500_000}, {"designs": 100_000}],
        "redraw",
    ),
    "a study's training set": Limit(lambda size: _study(training=size), [], [1], "training"),
    "a study's size": Limit(
        lambda sizes: _study(**sizes), [], [{"training": 2_500_001}, {"designs": 100_001}], "designs"
    ),
    "a study's plan": Limit(_study, [], [{"tau": 0.1}, {"n_control": 100}], "plan"),
    "a study's schedule": Limit(_scheduled_study, [{}], [{"events": "required"}], "plan"),
    "a region that never has an estimate in training": Limit(
        lambda rate: _small_study(plans.rates([rate] + [0.6] * 4, [rate / 2] + [0.3] * 4)),
        [0.2],
        [1e-9],
        "training",
        pymrct.InfeasibleDesignError,
    ),
    "one patient too many": Limit(
        partial(_prepared, _COUNTS, ratio=909_090, fractions=["5/11", "6/11"]), [], [11], "plan"
    ),
    "patients with counts": Limit(partial(_prepared, _COUNTS), [5_000_000], [5_000_001], "plan"),
    "patients that are drawn one by one": Limit(
        partial(_prepared, _NORMAL, 5_000_001), ["simulation"], ["patients"], "plan"
    ),
    "patients of a cohort": Limit(
        lambda size: _prepared(_COUNTS, 4_999_992, cohort=size), [16], [18], "extension"
    ),
    "an effect that starts after follow-up ends": Limit(
        lambda start: _prepared(
            plans.hazards([{"ratios": [1, 0.5], "breaks": [own]} for own in (start, 1, 1)], 0.2, follow_up=9),
            8,
        ),
        [8],
        [10],
        "endpoint.hazard_ratio",
    ),
    "curves that cross": Limit(partial(_prepared, _CROSSING), [], [8], "endpoint.hazard_ratio"),
}
check_limits(LIMITS, "refusals", _REFUSALS)
