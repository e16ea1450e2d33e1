"""What a simulation makes of its trials: every count, and the causes of a miss."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy import special, stats

import pymrct
from pymrct.design._plan import arms_of, assumptions_of
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import scenarios
from pymrct.simulation.quick._draws import sources
from pymrct.validation.cases import _plans as plans
from pymrct.validation.cases._counted import COUNTED, FUTILITY, MARGIN, RARE
from pymrct.validation.checks import Requirement, exact, relative
from pymrct.validation.references import _judged_trials as plain
from pymrct.validation.references._drawn_outcomes import QUICK, SIMULATION, stream

_SEED = 3


def _analysis(plan: Any, options: dict[str, Any], critical: float | None = None) -> plain.Analysis:
    tau2, test = options.get("tau2", "dersimonian_laird"), options.get("test", "z")
    if plan.model == "fixed":
        tau2, model = None, "wald" if plan.exact else "primary"
        test = options.get("test", "z" if "weights" in options else model)
    return plain.Analysis(
        [look.efficacy_bound for look in plan.by_look] or [critical or -special.ndtri(plan.alpha)],
        [-math.inf if look.futility_bound is None else look.futility_bound for look in plan.by_look],
        plan.margin or 0.0,
        plan.retention,
        plan.tau**2 if tau2 == "known" else tau2,
        test,
        options.get("weights", "inverse_variance" if test in ("z", "hartung_knapp") else None),
        [[*map(plan.regions.index, pool.members)] for pool in getattr(plan, "pools", {}).values()],
    )


def _joined(plan: Any, batches: list[list[Any]]) -> list[plain.Look]:
    """Each look's draws over all batches, as plain arrays."""
    looks = []
    for parts in zip(*batches, strict=True):
        columns = [
            {name: own for name, own in (vars(part) | part.extras).items() if isinstance(own, np.ndarray)}
            for part in parts
        ]
        look: plain.Look = {name: np.concatenate([own[name] for own in columns]) for name in columns[0]}
        if parts[0].overall is not None:
            both = np.hstack([(own.overall.estimate, own.overall.variance) for own in parts])
            look["overall"] = *both, parts[0].overall.df or 0
        looks.append({"patients": np.add(*arms_of(plan))} | look)
    return looks


def _chunk(plan: Any) -> int:
    """The trials that share a stream: 2¹⁵ regions, and at most 2²⁰ patients where each is drawn."""
    one_by_one = isinstance(plan.endpoint, (pymrct.RateRatio, pymrct.HazardRatio, pymrct.RMST))
    return min(2**15 // len(plan.regions), max(2**20 // int(np.sum(arms_of(plan)) if one_by_one else 1), 1))


class _Counted:
    """The trials of one hypothesis, each at the look where it stops."""

    def __init__(self, plan: Any, options: dict[str, Any], trials: int, null: bool) -> None:
        scenario = scenarios(plan, rule_for(plan, **options))[null]
        centre, tau = (plan.delta, plan.tau) if plan.model == "random" else ([*plan.effects.values()], 0.0)
        self.plan, self.how, batches, self.clipped = plan, _analysis(plan, options), [], 0
        chunk = _chunk(plan)
        for start in range(0, trials, chunk):
            rng = stream(_SEED, SIMULATION, null, start)
            noise = rng.standard_normal((min(chunk, trials - start), len(plan.regions)))
            drawn = tau * noise + (-self.how.shift if null else centre)
            effects = drawn.clip(*scenario.sampler.reach)
            self.clipped += (effects != drawn).sum()
            batches.append(scenario.draw(rng, effects))
        self.looks = _joined(plan, batches)
        self.verdicts = plain.verdicts(self.looks, self.how)
        self.stop, self.success = plain.stops(self.verdicts, self.how)

    def at_stop(self, name: str) -> Any:
        """0 for what the trials do not have."""
        values = [
            (look | found).get(name, 0 * self.stop)
            for look, found in zip(self.looks, self.verdicts, strict=True)
        ]
        return np.array(values)[self.stop, np.arange(len(self.stop))]

    def among_successes(self, *names: str) -> dict[str, Any]:
        return plain.means(**{name: self.at_stop(name)[self.success] for name in names})

    def irregularities(self) -> dict[str, Any]:
        missing = self.verdicts[-1]["missing"][self.stop == len(self.looks) - 1]
        return {
            "no_estimate": missing.any(axis=1).sum(),
            "no_estimate_by_region": missing.sum(axis=0),
            "clipped_effects": self.clipped,
            "extended_curves": self.at_stop("extended").sum(),
            "short_of_events": self.at_stop("short").sum(),
            "no_primary_estimate": np.isnan(self.at_stop("z")).sum() * (self.how.test == "primary"),
        }

    def look(self, at: int) -> dict[str, Any]:
        plan, look, found, here = self.plan, self.looks[at], self.verdicts[at], self.stop == at
        shares = {"stop_for_efficacy": here & self.success}
        if plan.by_look[at].futility_bound is not None:
            shares["stop_for_futility"] = here & ~self.success
        for name in found.keys() & {"consistency", "raw_consistency", "method2"}:
            shares[name] = found[name][here & self.success]
        return {
            **dict.fromkeys(["stop_for_futility", "raw_consistency"]),
            **plain.means(**shares),
            "efficacy_bound": self.how.efficacy[at],
            "patients": look["patients"].mean(axis=0),
            "no_estimate": found["missing"].mean(axis=0),
            "events": plan.timeline and look["events"].mean(axis=0),
            "date": plan.duration and plan.duration + look["overrun"].mean(),
        }

    def pools(self) -> list[dict[str, Any]]:
        kinds = ["consistency"] + ["raw_consistency"] * (self.plan.model == "random")
        found = self.among_successes(*(f"pool_{kind}" for kind in kinds))
        return [
            {name.removeprefix("pool_"): values[at] for name, values in found.items()}
            | {f"designed_{kind}": getattr(pool, kind) for kind in kinds}
            for at, pool in enumerate(self.plan.pools.values())
        ]


def simulated(design: dict[str, Any], trials: int | None = 400, **options: Any) -> dict[str, Any]:
    options |= {"trials": trials} if trials else {}
    result = pymrct.simulate(plans.plan_of(**design), seed=_SEED, jobs=1, **options)
    listed = result._fields()
    del listed["plan"]
    return vars(result) | {
        "plan": None,
        "listed": listed,
        "frame": result.to_frame(),
        "tables": len(result._frames()),  # noqa: SLF001
    }


def counted(design: dict[str, Any], trials: int | None = 400, **options: Any) -> dict[str, Any]:
    plan, trials = plans.plan_of(**design), trials or 10_000
    assumed, null = (_Counted(plan, options, trials, null) for null in (False, True))
    how, is_random = assumed.how, plan.model == "random"
    found: dict[str, Any] = dict.fromkeys(
        [
            "raw_consistency",
            "zero_tau2",
            "method2",
            "events",
            "duration",
            "pools",
            "by_look",
            "patients",
            "cohort",
        ]
    )
    found |= plain.means(power=assumed.success, type1_error=plain.stops(null.verdicts, how, False)[1])
    criteria = ["raw_consistency", "zero_tau2"] if is_random else ["method2"]
    found |= assumed.among_successes("consistency", "all_consistent", *criteria)
    found |= {"irregularities": assumed.irregularities(), "null_irregularities": null.irregularities()}
    found |= {"trials": trials, "seed": _SEED, "tau2": how.tau2, "weights": how.weights, "calibrated": False}
    found |= {"test": "z" if how.test == "wald" else how.test, "type1_error_with_futility": None}
    df = (
        len(plan.regions) - 1 if how.test == "hartung_knapp" else assumed.looks[-1].get("overall", [0] * 3)[2]
    )
    found["critical_value"] = stats.t.isf(plan.alpha, df) if df and not plan.looks else how.efficacy[-1]
    listed = {"power": found["power"], "designed_power": plan.achieved_power, "alpha": plan.alpha}
    frame = {"consistency": found["consistency"], "designed_consistency": plan.achieved_consistency}
    if not is_random:
        listed["designed_method2"] = plan.method2.conditional
    if plan.looks:
        found["by_look"] = [*map(assumed.look, range(len(plan.by_look)))]
        found |= plain.means(patients=assumed.at_stop("patients").sum(axis=1))
        if "futility" in design["looks"]:
            found |= plain.means(type1_error_with_futility=null.success)
    if plan.timeline:
        found |= plain.means(events=assumed.at_stop("events"))
        frame["expected_events"] = plan.at_stop.regional_events if plan.looks else plan.timeline.events
    if plan.duration:
        durations = plan.duration + assumed.at_stop("overrun")
        found |= plain.means(duration=durations) | {"duration_sd": durations.std()}
        listed["expected_duration"] = plan.at_stop.duration if plan.looks else plan.duration
    if how.pools:
        found["pools"] = listed["pools"] = assumed.pools()
    if plan.cohort:
        found["cohort"] = plain.means(
            consistency=assumed.at_stop("cohort_consistency")[assumed.success],
            regional_events=assumed.at_stop("cohort_events") if plan.timeline else np.array([np.nan]),
        ) | {"no_estimate": assumed.at_stop("cohort_missing").sum()}
    return found | {"listed": listed, "frame": frame, "tables": 2 if plan.looks else 0}


COUNTS = Requirement(
    "SI-71",
    statement="Each figure of a simulation is the count or the mean that its name says, over trials that are "
    "analysed as asked, each at the look where it stops. Each cause of a miss is what its removal gains.",
    source="docs/simulation.md; DerSimonian and Laird (1986); Hartung and Knapp (2001)",
    risk="High: a figure in a protocol that does not describe the simulated trials.",
    covers=["pymrct.simulate"],
)
_ROUNDING = relative(1e-9, "Rounding error. One trial more or less is far above it.", floor=1e-9)
COUNTS.invariant(
    "counts",
    ours=simulated,
    reference=counted,
    against="The same drawn estimates, analysed and counted by plain formulas",
    tolerances=_ROUNDING,
    fixed=COUNTED,
)


def _calibrated(design: dict[str, Any]) -> Any:
    return pymrct.calibrate(plans.plan_of(**design), trials=1000, seed=1, jobs=1, weights="patients")


def _miss(found: Any) -> Any:
    return vars(found) | {"names": [*found.causes]}


def explained(design: dict[str, Any], null: bool, calibrated: bool = False, **options: Any) -> Any:
    """Of a simulation that is made to miss its plan by 10 points."""
    plan = _calibrated(design) if calibrated else plans.plan_of(**design)
    result = pymrct.simulate(plan, trials=1000, seed=_SEED, jobs=1, **options)
    result = dataclasses.replace(result, power=result.designed_power - 0.1, type1_error=0.125)
    return _miss(result.type1_error_miss if null else result.power_miss)


def _causes(
    plan: Any, how: plain.Analysis, batches: list[Any], null: bool, gap: float, calibrated: bool = False
) -> dict[str, Any]:
    effects, looks = (
        np.vstack([own.effects for own in batches]),
        _joined(plan, [own.looks for own in batches]),
    )
    omega = np.array([*plan.omega.values()])
    noise = stream(0, QUICK).standard_normal(effects.shape)
    completed, known = plain.without_difficulties(
        looks, effects, np.array(assumptions_of(plan).variances(*arms_of(plan))), noise
    )
    steps = {"": (looks, how), "no_estimate": (completed, how), "estimated_variances": (known, how)}
    if how.tau2 is not None and not calibrated:
        name, how = (
            "estimated_tau2" if isinstance(how.tau2, str) else "given_tau2",
            how._replace(tau2=plan.tau**2, test="z"),
        )
        steps[name] = known, how
    by_patients = how.test == "primary" and isinstance(plan.endpoint, (pymrct.Normal, pymrct.Binary))
    if (how.weights == "patients" and not calibrated) or (by_patients and omega.max() > 1.1 * omega.min()):
        steps["weights"] = known, how._replace(test="z", weights=None)
    rates = [plain.stops(plain.verdicts(*step), how, not null)[1].mean() for step in steps.values()]
    causes = dict(zip([*steps][1:], np.diff(rates) * (-1 if null else 1), strict=True))
    if null and plan.looks:
        causes["bounds"] = plan.by_look[-1].alpha_spent - plan.alpha
    causes["formula"] = gap - sum(causes.values())
    missing = ~plain.usable(looks[-1])
    lacking = np.isnan(looks[-1]["overall"][0]) if "overall" in looks[-1] else missing.any(axis=1)
    found = {"gap": gap, "causes": causes, "names": [*causes]}
    return found | {"no_estimate": lacking.mean(), "no_estimate_by_region": missing.mean(axis=0)}


def _batches(source: Any, seed: int, trials: int) -> list[Any]:
    batches, endless = list[Any](), source.batches(seed)
    while sum(len(own.effects) for own in batches) < trials:
        batches.append(next(endless))
    return batches


@np.errstate(all="ignore")
def removed(design: dict[str, Any], null: bool, calibrated: bool = False, **options: Any) -> dict[str, Any]:
    plan, critical = plans.plan_of(**design), None
    if calibrated:
        found, options = _calibrated(design), {"weights": "patients"}
        plan, critical = found.plan, found.critical_value
    batches = _batches(sources(plan, rule_for(plan, **options))[null], _SEED, 20_000)
    return _causes(plan, _analysis(plan, options, critical), batches, null, 0.1, calibrated)


_UNEQUAL: dict[str, Any] = {"endpoint": plans.normal(1, [1, 1.07, 1]), "n_control": 16}
COUNTS.invariant(
    "causes",
    ours=explained,
    reference=removed,
    against="The same 20,000 drawn trials, analysed again by plain formulas without one cause after another",
    tolerances=_ROUNDING,
    fixed={
        "regions without an estimate": {"design": RARE | {"tau": 0.1}, "null": False, "weights": "patients"},
        "a given τ²": {"design": MARGIN | {"tau": 0.2, "looks": FUTILITY}, "null": True, "tau2": 0.0},
        "Hartung–Knapp": {"design": MARGIN | {"tau": 0.2}, "null": True, "test": "hartung_knapp"},
        "a t test, and variances 14% apart": {"design": _UNEQUAL, "null": False},
        "variances 8% apart, and futility": {
            "design": _UNEQUAL
            | {"endpoint": plans.normal(1, [1, 1.04, 1]), "looks": plans.looks(0.6, futility=[1])},
            "null": False,
        },
        "no primary estimate of a ratio": {
            "design": {"endpoint": plans.rates(0.4, [0.05, 0.1, 0.15], "risk_ratio"), "n_control": 16},
            "null": False,
        },
        "weights by patients at a look": {
            "design": RARE | {"looks": plans.looks(0.3)},
            "null": False,
            "weights": "patients",
        },
        "a calibration": {
            "design": {"endpoint": plans.normal(1, [1, 2, 1]), "tau": 0.2},
            "null": False,
            "calibrated": True,
        },
    },
)


def warned(**design: Any) -> Any:
    found = plans.plan_of(**design).quick_simulation
    return vars(found) | {name: _miss(getattr(found, name)) for name in ("power_miss", "type1_error_miss")}


@np.errstate(all="ignore")
def warned_again(**design: Any) -> dict[str, Any]:
    """The number of trials follows from a rate and its standard error."""
    plan, found = plans.plan_of(**design), dict[str, Any]()
    how, quick = _analysis(plan, {}), vars(plan.quick_simulation)
    for name, source in zip(("power", "type1_error"), sources(plan, rule_for(plan)), strict=True):
        trials = round(quick[name] * (1 - quick[name]) / quick[f"{name}_se"] ** 2)
        looks = _joined(plan, [own.looks for own in _batches(source, 0, trials)])
        found |= plain.means(**{name: plain.stops(plain.verdicts(looks, how), how)[1]})
        gap = found[name] - plan.alpha if source.null else plan.achieved_power - found[name]
        found[f"{name}_miss"] = _causes(plan, how, _batches(source, 0, min(trials, 20_000)), source.null, gap)
    return found


COUNTS.invariant(
    "warnings",
    ours=warned,
    reference=warned_again,
    against="The same, for the trials of a plan's quick simulation",
    tolerances=_ROUNDING,
    fixed=[{"endpoint": plans.normal(1, 1), "tau": 0.35}],
)


def flagged(trials: int, rejections: int, gap: float, se: float) -> dict[str, bool]:
    result = pymrct.simulate(plans.plan_of(**_UNEQUAL), trials=1, seed=_SEED, jobs=1)
    rates = {"type1_error": rejections / trials, "power": result.designed_power - gap, "power_se": se}
    result = dataclasses.replace(result, trials=trials, **rates)  # type: ignore[arg-type]
    return {name: miss is not None for name, miss in result._on_demand().items()}


COUNTS.computed(
    "misses",
    "independent",
    ours=flagged,
    reference=lambda trials, rejections, gap, se: {
        "type1_error_miss": stats.binom.sf(rejections - 1, trials, 0.025) < 0.01,
        "power_miss": gap > 0.01 and gap > 3 * se,
    },
    against="A binomial test at 1%, and a loss of a point and of 3 standard errors, from either side",
    tolerances=exact("A miss is reported or it is not."),
    fixed=[
        dict(zip(("trials", "rejections", "gap", "se"), case, strict=True))
        for case in [(6, 2, 0.0099, 0), (7, 2, 0.0101, 0), (100, 0, 0.029, 0.01), (1000, 37, 0.031, 0.01)]
    ],
)
