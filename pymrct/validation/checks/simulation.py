"""Simulation: its kernels, and its agreement with the design formulas and the calendar."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st

import pymrct
from pymrct.io.trial._endpoint import read_endpoint
from pymrct.simulation.engine._parallel import Stream, generator
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import scenarios
from pymrct.validation.cases import _simulation as cases
from pymrct.validation.checks import Place, Requirement, relative, varying
from pymrct.validation.checks._public_estimates import public_estimate
from pymrct.validation.references import _simulation as references
from pymrct.validation.references._simulation import ERRORS, chance


def _plan(endpoint: dict[str, Any], tau: float | None, **options: Any) -> Any:
    if tau is None:
        return pymrct.design_fixed_effects(read_endpoint(endpoint), **options)
    return pymrct.design_random_effects(read_endpoint(endpoint), tau=tau, **options)


def _one_trial(plan: Any, seed: int) -> Any:
    """What the kernels make of the patients of ``virtual_trial(plan, seed=seed)``."""
    scenario, _ = scenarios(plan, rule_for(plan), "patients")
    rng = generator(seed, Stream.PATIENTS)
    return scenario.sampler.draw(rng, scenario.effects(rng, 1)[0])


def kernel_estimates(seed: int, **design: Any) -> Any:
    draws = _one_trial(_plan(**design), seed)
    return np.where(draws.usable, [draws.estimate, np.sqrt(draws.variance)], np.nan)[:, 0].T.tolist()


def public_estimates(seed: int, **design: Any) -> Any:
    plan = _plan(**design)
    patients = pymrct.virtual_trial(plan, seed=seed)
    by_region = (patients[patients["region"] == region] for region in plan.regions)
    return [public_estimate(own, design["endpoint"]) for own in by_region]


def simulated_verdict(seed: int, tau2: str, test: str, **design: Any) -> dict[str, Any]:
    plan = _plan(**design)
    options = (None, "z") if design["tau"] is None else (tau2, test)
    verdicts = rule_for(plan, *options).judge(_one_trial(plan, seed))
    return {"statistic": verdicts.statistic[0], "consistent": verdicts.criteria["consistency"][0].tolist()}


def analysed_verdict(seed: int, tau2: str, test: str, **design: Any) -> dict[str, Any]:
    plan = _plan(**design)
    analysis = pymrct.analyze(
        pymrct.virtual_trial(plan, seed=seed),
        endpoint=design["endpoint"]["type"],
        higher_is_better=plan.endpoint.higher_is_better,
        margin=plan.margin,
        retention=plan.retention,
        tau2=tau2,
        test=test,
    )
    overall: Any = analysis.fixed if design["tau"] is None else analysis.overall
    claim = overall.non_inferiority or overall.superiority
    return {"statistic": claim.statistic, "consistent": list(claim.method1.values())}


KERNELS = Requirement(
    "SI-01",
    statement="A simulated trial is estimated and judged as the public functions would do it for its "
    "patients.",
    source="Ren and Xu, sections 2.1 to 2.3",
    risk="High: operating characteristics that belong to another analysis than the trial's.",
    covers=["pymrct.virtual_trial"],
)
KERNELS.invariant(
    "estimates",
    ours=kernel_estimates,
    reference=public_estimates,
    against="cox, rmst, rate_ratio, mean_difference and risk_difference on the same patients",
    tolerances=relative(
        1e-6, "Cox's iterations stop at 1e-9, and rmst merges times 1.5e-8 apart.", floor=1e-7
    ),
    cases=cases.small_trials(),
    cost=2,
)
KERNELS.invariant(
    "verdict",
    ours=simulated_verdict,
    reference=analysed_verdict,
    against="analyze gives the same test statistic and the same consistent regions for the same patients",
    tolerances=relative(1e-8, "Rounding error, from sums over patients.", floor=1e-8),
    cases=st.builds(
        lambda design, tau2, test: design | {"tau2": tau2, "test": test},
        cases.large_trials("normal") | cases.large_trials("rate_ratio"),
        st.sampled_from(["dersimonian_laird", "reml", "paule_mandel", "naive"]),
        st.sampled_from(["z", "hartung_knapp", "modified_hartung_knapp"]),
    ),
    cost=4,
)


def _simulated(plan: Any, trials: int, seed: int) -> dict[str, Any]:
    """By the analysis that the formulas assume."""
    tau2 = "known" if plan.model == "random" else None
    result = pymrct.simulate(plan, trials=trials, seed=seed, tau2=tau2, test="z")
    pools = {name: vars(pool) for name, pool in (result.pools or {}).items()}
    return {
        "trials": trials,
        "power": result.power,
        "type1_error": result.type1_error,
        "consistency": [*result.consistency.values()],
        "pools": pools,
    }


def _designed(plan: Any) -> dict[str, Any]:
    consistency = list(plan.achieved_consistency.values())
    return {"power": plan.achieved_power, "type1_error": plan.alpha, "consistency": consistency}


def simulated(seed: int, **design: Any) -> dict[str, Any]:
    by_statistics = design["endpoint"]["type"] in ("normal", "binary", "risk_ratio", "odds_ratio")
    return _simulated(_plan(**design), 50_000 if by_statistics else 8_000, seed)


def designed(seed: int, **design: Any) -> dict[str, Any]:  # noqa: ARG001
    return _designed(_plan(**design))


def _allocation(endpoint: dict[str, Any], fractions: list[float], tau: float | None, **options: Any) -> Any:
    model: Any = {"model": "fixed"} if tau is None else {"tau": tau}
    regions = [f"R{number}" for number in range(len(fractions))]
    return pymrct.allocate(
        read_endpoint(endpoint),
        regions,
        min_share=0.4 / len(regions),
        pools={"Pool": regions[: max(2, len(regions) // 4)]} if len(regions) > 2 else None,
        **model,
        **options,
    )


def simulated_allocation(seed: int, **design: Any) -> dict[str, Any]:
    return _simulated(_allocation(**design), 50_000, seed)


def designed_allocation(seed: int, **design: Any) -> dict[str, Any]:  # noqa: ARG001
    plan = _allocation(**design)
    kinds = ("consistency",) if design["tau"] is None else ("consistency", "raw_consistency")
    pools = {name: {kind: getattr(pool, kind) for kind in kinds} for name, pool in plan.pools.items()}
    return _designed(plan) | {"pools": pools}


def _within(allowance: float, reason: str) -> Any:
    def bound(at: Place) -> float:
        trials = at.ours["trials"] * (at.ours["power"] if "consistency" in str(at.path) else 1)
        return chance(min(at.expected, 1), trials) + allowance

    return varying(bound, f"{ERRORS} Monte Carlo standard errors + {allowance:g}", reason)


def _agreement(allowance: float, reason: str) -> dict[str, Any]:
    """What is a fair allowance for a power of 80% would excuse a type I error of 0."""
    tail = _within(min(allowance, 0.004), "With no effect, the test's own approximation is all that is left.")
    return {"type1_error": tail, "*": _within(allowance, reason)}


AGREEMENT = Requirement(
    "SI-02",
    statement="With τ known, simulated trials have the power, type I error and CPs of the design formulas: "
    "for every endpoint, both models, margins, unequal randomisation, schedules and allocations.",
    source="Ren and Xu, eq. 4 and 12",
    risk="High: a wrong formula, or a simulation that cannot reveal one.",
    covers=["pymrct.simulate"],
    excludes="Small trials, where the formulas' normal approximations are rougher.",
)
_SCHOENFELD = "Schoenfeld's variance is that of no effect, which matters most when the arms are unequal."
for _name, _strategy, _allowance, _reason, _cost in (
    ("normal", cases.large_trials("normal"), 0.002, "Variances are estimated.", 10),
    ("binary", cases.large_trials("binary"), 0.006, "Counts are discrete, and variances estimated.", 10),
    ("risk-ratio", cases.large_trials("risk_ratio"), 0.006, "As for the risk difference.", 10),
    ("odds-ratio", cases.large_trials("odds_ratio"), 0.006, "As for the risk difference.", 10),
    (
        "rate-ratio",
        cases.large_trials("rate_ratio"),
        0.015,
        "Variances are estimated, and follow the rate.",
        50,
    ),
    ("hazard-ratio", cases.large_trials("hazard_ratio"), 0.02, _SCHOENFELD, 25),
    ("rmst", cases.large_trials("rmst"), 0.015, "Variances are estimated, and follow the curve.", 50),
    ("schedule", cases.large_trials("hazard_ratio", "date"), 0.02, _SCHOENFELD, 50),
    ("event-driven", cases.large_trials("hazard_ratio", "events"), 0.02, _SCHOENFELD, 50),
    ("rmst-schedule", cases.large_trials("rmst", "events"), 0.015, "As for any RMST.", 50),
):
    AGREEMENT.invariant(
        _name,
        ours=simulated,
        reference=designed,
        against="pymrct's design formulas at the regional counts",
        tolerances=_agreement(_allowance, _reason),
        cases=_strategy,
        cost=_cost,
    )
AGREEMENT.invariant(
    "allocation",
    ours=simulated_allocation,
    reference=designed_allocation,
    against="pymrct's design formulas at the allocated counts, for regions and for a pool",
    tolerances=_within(0.002, "Variances are estimated."),
    cases=cases.large_trials("normal"),
    fixed=[
        {
            "endpoint": {"type": "normal", "effect": 0.02, "sd": 2},
            "fractions": [1 / regions] * regions,
            "tau": tau,
            "margin": 0.08,
            "ratio": 2,
            "retention": 0.8,
            "seed": 1,
        }
        for regions, tau in ((4, 0.03), (12, None))
    ],
    cost=25,
)

_CALENDARS = 1000


def simulated_calendar(seed: int, **design: Any) -> dict[str, Any]:
    result = pymrct.simulate(_plan(**design), trials=_CALENDARS, seed=seed)
    return {
        "duration": result.duration,
        "duration_sd": result.duration_sd,
        "events": result.to_frame()["events"],
    }


def sorted_calendar(seed: int, **design: Any) -> dict[str, Any]:
    return references.event_driven(_plan(**design), design["endpoint"]["schedule"], _CALENDARS, seed)


def simulated_events(seed: int, **design: Any) -> Any:
    return simulated_calendar(seed, **design | {"tau": None})["events"]


def expected_events(seed: int, **design: Any) -> list[float]:  # noqa: ARG001
    return list(_plan(**design | {"tau": None}).timeline.events.values())


def _calendar_error(at: Place) -> float:
    spread = math.sqrt(2 * at.expected) if "events" in str(at.path) else at.reference["duration_sd"]
    return float(ERRORS * spread * math.sqrt(2 / _CALENDARS))


CALENDAR = Requirement(
    "SI-03",
    statement="Simulated survival trials follow their schedule: regional starts, dropout, and an end at a "
    "date or at a number of events in all regions together.",
    source="Ren and Xu, section 5",
    risk="Medium: a wrong forecast of a study's duration or of a region's events.",
    covers=["pymrct.simulate"],
)
CALENDAR.invariant(
    "events",
    ours=simulated_events,
    reference=expected_events,
    against="pymrct's expected events of a study that ends at a date, which EP-04 checks",
    tolerances=varying(
        lambda at: ERRORS * math.sqrt(at.expected / _CALENDARS),
        f"{ERRORS} Monte Carlo standard errors of a Poisson count",
        "A binomial count varies less than that.",
    ),
    cases=cases.large_trials("hazard_ratio", "date") | cases.large_trials("rmst", "date"),
    cost=25,
)
CALENDAR.invariant(
    "duration",
    ours=simulated_calendar,
    reference=sorted_calendar,
    against="A plain simulation that sorts every patient's calendar date, at pymrct's sizes",
    tolerances=varying(_calendar_error, f"{ERRORS} Monte Carlo standard errors", "Both sides are simulated."),
    cases=cases.large_trials("hazard_ratio", "events"),
    cost=50,
)


def with_one_worker(seed: int, **design: Any) -> Any:
    return pymrct.simulate(_plan(**design), trials=1500, seed=seed, jobs=1)


def with_three_workers(seed: int, **design: Any) -> Any:
    return pymrct.simulate(_plan(**design), trials=1500, seed=seed, jobs=3)


SEEDS = Requirement(
    "SI-05",
    statement="A seed gives the same result for any number of workers.",
    source="NumPy's SeedSequence: a stream for each chunk of trials",
    risk="Medium: a figure in a protocol that cannot be reproduced.",
    covers=["pymrct.simulate"],
    excludes="Other joblib back ends, which the test suite compares.",
)
SEEDS.invariant(
    "workers",
    ours=with_three_workers,
    reference=with_one_worker,
    against="One worker gives every digit that three give",
    cases=cases.large_trials("hazard_ratio", "events"),
    cost=100,
)
SEEDS.invariant(
    "purposes",
    ours=lambda seed: len({generator(seed, own).random() for own in Stream.__members__.values()}),
    reference=lambda **_case: len(Stream.__members__),
    against="No two purposes, such as a calibration's search and its confirmation, share random numbers",
    fixed=[{"seed": 1}],
)
