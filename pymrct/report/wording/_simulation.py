"""The wording of a simulation's summary."""

from collections.abc import Callable, Iterator
from typing import Any

from pymrct._result import Summary, Table, percent
from pymrct.design._plan import Plan, assumptions_of
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import TESTS
from pymrct.inference._weighting import WEIGHTS
from pymrct.report.wording import _plans
from pymrct.report.wording._extension import with_simulated_extension
from pymrct.report.wording._looks import protocol_looks
from pymrct.report.wording._misses import Setting, causes
from pymrct.report.wording._simulated_looks import look_notes, look_tables
from pymrct.simulation._result import Irregularities, Simulation

_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "n_control": ("Control", str),
    "n_treatment": ("Treatment", str),
    "designed_consistency": ("Designed CP", lambda value: percent(value, 2)),
    "consistency": ("Simulated CP", lambda value: percent(value, 2)),
    "consistency_se": ("SE", lambda value: percent(value, 2)),
    "raw_consistency": ("CP of raw estimate", percent),
    "expected_events": ("Expected events", "{:.1f}".format),
    "events": ("Simulated events", "{:.1f}".format),
}


def with_error(probability: float, se: float) -> str:
    """A simulated probability and its standard error."""
    return f"{percent(probability, 2)} (SE {percent(se, 2)})"


def random_effects_analysis(result: Any) -> str:
    """The analysis of a result that has a ``test`` and a ``tau2``, and perhaps ``weights``."""
    tau2, text = result.tau2, f"{TESTS[result.test].title}, with "
    if getattr(result, "weights", None) == "patients":
        text += f"{WEIGHTS['patients']} and "
    if isinstance(tau2, str) and tau2 in ESTIMATORS:
        return f"{text}τ² estimated by {ESTIMATORS[tau2].title}"
    return f"{text}τ² taken as known" + ("" if isinstance(tau2, str) else f" ({tau2:.4g})")


def analysis(result: Simulation) -> str:
    """How each trial was analysed."""
    if result.tau2 is not None:
        return random_effects_analysis(result)
    if result.test == "primary":
        return assumptions_of(result.plan).definition.primary_test
    if result.weights is None:
        return "Wald test of the two arms' rates over all regions"
    return f"z test of the regions' mean, with {WEIGHTS[result.weights]}"


def effects(plan: Plan) -> str:
    """Where the true regional effects come from."""
    if random := assumptions_of(plan).random:
        scale = assumptions_of(plan).definition.effect_label
        return f"drawn for each trial, with mean {random.delta:.4g} and SD {random.tau:.4g} ({scale})"
    return "fixed, as the plan assumes"


def _table(title: str, heading: str, rows: dict[str, dict[str, Any]]) -> Table:
    """Regions or pools by their labels, with those columns that they have."""
    shown = {name: column for name, column in _COLUMNS.items() if name in next(iter(rows.values()))}
    return Table(
        title,
        [heading, *(label for label, _ in shown.values())],
        [[label, *(show(row[name]) for name, (_, show) in shown.items())] for label, row in rows.items()],
    )


def comparisons(result: Simulation) -> list[tuple[str, float, float, float]]:
    """Label, designed value, simulated value and its standard error."""
    designed = result.plan.achieved_consistency
    return [
        ("Power", result.designed_power, result.power, result.power_se),
        ("Type I error", result.plan.alpha, result.type1_error, result.type1_error_se),
        *((r, designed[r], result.consistency[r], result.consistency_se[r]) for r in result.plan.regions),
        *(
            (name, pool.designed_consistency, pool.consistency, pool.consistency_se)
            for name, pool in (result.pools or {}).items()
        ),
    ]


def tables(result: Simulation) -> list[Table]:
    """The trial as a whole, its regions and its pools."""
    plan, fields = result.plan, result._fields()
    probabilities = [
        *comparisons(result)[:2],
        ("All regions consistent", None, result.all_consistent, result.all_consistent_se),
        ("Method 2", fields.get("designed_method2"), result.method2, result.method2_se),
    ]
    rows = [
        [label, "" if designed is None else percent(designed, 2), percent(value, 2), percent(se, 2)]
        for label, designed, value, se in probabilities
        if value is not None and se is not None
    ]
    if plan.at_stop is not None:
        patients = plan.at_stop.patients, result.patients, result.patients_se
        rows.append(["Patients at the stop", *(f"{value:.1f}" for value in patients)])
    if result.duration_sd:
        rows.append(
            [
                "Duration",
                f"{fields['expected_duration']:.4g}",
                f"{result.duration:.4g}",
                f"{result.duration_se:.2g}",
            ]
        )

    found = [
        Table("The whole trial", ["Measure", "Designed", "Simulated", "SE"], rows),
        _table("Regions", "Region", {row["region"]: row for row in fields["regions"]}),
    ]
    if pools := {f"{row['pool']} ({', '.join(row['members'])})": row for row in fields.get("pools", ())}:
        found.append(_table("Pooled regions", "Pool", pools))
    return [*found, *look_tables(result)]


def _miss_notes(result: Simulation) -> Iterator[str]:
    setting = Setting(result.plan, result.test, result.weights, result.calibrated)
    rate, nominal = percent(result.type1_error, 2), f"{100 * result.plan.alpha:g}%"
    if excess := result.type1_error_miss:
        why = causes(excess, setting, True, result.type1_error_se)
        yield f"The type I error exceeds the nominal level: it is {rate}, against {nominal}. {why}"
    elif result.type1_error > result.plan.alpha:
        yield f"The type I error of {rate} is above {nominal}, but within Monte Carlo error of it."
    if lost := result.power_miss:
        why = causes(lost, setting, False, result.power_se)
        designed = percent(result.designed_power)
        yield f"The power is {100 * lost.gap:.1f} points below the designed {designed}. {why}"


def irregularity_notes(plan: Plan, trials: int, *counts: Irregularities) -> list[str]:
    """What did not go to plan: under its assumptions, and in brackets under the null hypothesis."""
    regions = [region for region in plan.regions if any(own.no_estimate_by_region[region] for own in counts)]
    rule = (
        "They count as not significant"
        if plan.model == "random"
        else "Such a region counts as not consistent, and the overall test is still made"
    )
    of_trials = f"of {trials:,} trials"
    wording = {
        "no_estimate": (of_trials, f"had no estimate in some region ({', '.join(regions)}). {rule}."),
        "no_primary_estimate": (
            of_trials,
            "had no estimate in the primary model, and count as not significant.",
        ),
        "clipped_effects": (
            f"of {trials * len(plan.regions):,} true regional effects",
            "were impossible for this endpoint, and were clipped to the nearest possible value.",
        ),
        "extended_curves": (
            of_trials,
            "had a Kaplan–Meier curve that ended in censoring before the horizon. It was carried on level, "
            "where an analysis would refuse the horizon: consider a shorter one.",
        ),
        "short_of_events": (of_trials, "never reached the number of events, and ended at their last event."),
    }
    found = []
    for name, (total, text) in wording.items():
        count, *null = (getattr(own, name) for own in counts)
        if count or any(null):
            found.append(" ".join([f"{count:,}", total, *(f"({n:,} under the null)" for n in null), text]))
    return found


def notes(result: Simulation) -> list[str]:
    """What the reader must not miss, and how to read the tables."""
    plan, counts = result.plan, (result.irregularities, result.null_irregularities)
    found = [
        *_miss_notes(result),
        *irregularity_notes(plan, result.trials, *counts),
        *look_notes(result),
    ]
    if isinstance(result.tau2, str) and result.zero_tau2 and result.power:
        found.append(
            f"τ² was estimated as 0 in {percent(result.zero_tau2)} of the significant trials. Every shrunken "
            "estimate then equals the overall one, so every region is consistent."
        )
    if result.duration_sd:
        found.append(f"The duration varies from trial to trial, with an SD of {result.duration_sd:.3g}.")
    if result.events and plan.model == "random" and len(set(plan.effects.values())) > 1:
        found.append(
            "Expected events use each region's own assumed effect, whereas simulated regions all draw their "
            "effects from one distribution."
        )
    found.append(
        f"CP is the probability that a region retains π of {_plans.overall(plan)}, given a significant "
        "overall test. Designed values are the formulas at the regional counts. SE is the Monte Carlo "
        "standard error."
    )
    return found


def methods(result: Simulation) -> str:
    """The sentences of a methods paragraph that report a simulation."""
    plan = result.plan
    pools = dict(result.pools or {})
    shrunken = result.consistency | {name: pool.consistency for name, pool in pools.items()}
    unshrunken = ""
    if result.raw_consistency is not None:
        raw = result.raw_consistency | {name: pool.raw_consistency or 0.0 for name, pool in pools.items()}
        unshrunken = f" Without shrinkage it was {_plans.in_regions(raw)}."
    return (
        f"Under these assumptions {result.trials:,} trials were simulated, and as many with the "
        f"{'mean effect' if plan.model == 'random' else 'effect of every region'} at the null value (seed "
        f"{result.seed}). The regional effects were {effects(plan)}. Each trial was analysed by the "
        f"{analysis(result)}, at a {'final ' if plan.looks else ''}critical value of "
        f"{result.critical_value:.4g}. The power was {with_error(result.power, result.power_se)} and the "
        f"type I error {with_error(result.type1_error, result.type1_error_se)}, where SE is the Monte Carlo "
        "standard error. Given a significant overall test, the probability of retaining "
        f"{100 * plan.retention:g}% of {_plans.overall(plan)} (Method 1) was {_plans.in_regions(shrunken)}, "
        f"and {percent(result.all_consistent)} in all regions together.{unshrunken}"
    )


def inputs(result: Simulation) -> list[tuple[str, str]]:
    """The plan's assumptions, and the options of the simulation."""
    return [
        *_plans.inputs(result.plan),
        ("Regional effects", effects(result.plan)),
        ("Analysis", analysis(result)),
    ]


def summarise(result: Simulation) -> Summary:
    """Simulated values beside the designed ones."""
    plan = result.plan
    size = f"{plan.n_enrolled} patients (n₀ = {plan.n_control})"
    if plan.timeline is not None and plan.timeline.stop_at_events is not None:
        size += f", ending at {plan.timeline.stop_at_events} events"
    summary = Summary(
        title=f"Simulation of a {plan.model}-effects design",
        inputs=[
            *inputs(result),
            (
                "Final bound (z)" if plan.looks else "Critical value",
                f"{result.critical_value:.4g}" + (" (calibrated)" if result.calibrated else ""),
            ),
            ("Trial", size),
            ("Trials", f"{result.trials:,} under each hypothesis, with seed {result.seed}"),
        ],
        findings=[
            ("Power", with_error(result.power, result.power_se)),
            (
                "Type I error",
                with_error(result.type1_error, result.type1_error_se)
                + (", which exceeds the nominal level" if result.type1_error_exceeds_alpha else ""),
            ),
        ],
        tables=tables(result),
        notes=notes(result),
        methods=f"{_plans.protocol_opening(plan)} {_plans.protocol_patients(plan)}{_plans.protocol_end(plan)}"
        f"{protocol_looks(plan)} {methods(result)}",
    )
    return with_simulated_extension(result, summary)
