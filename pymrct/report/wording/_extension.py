"""What the summaries of plans and of simulations say of an extension cohort."""

import dataclasses
from collections.abc import Iterator

from pymrct._result import Summary, Table, percent
from pymrct.design._plan import Plan, assumptions_of
from pymrct.design.extension._cohort import Cohort
from pymrct.design.extension._extension import Extension
from pymrct.report.wording import _plans
from pymrct.simulation._result import Simulation


def _rows(plan: Plan, cohort: Cohort) -> Iterator[list[str]]:
    first = plan.regional_control[cohort.region], plan.regional_treatment[cohort.region]
    for label, before, added in zip(
        ("Control", "Treatment"), first, (cohort.n_control, cohort.n_treatment), strict=True
    ):
        yield [label, str(before), str(added), str(before + added)]
    yield ["Patients", str(sum(first)), str(cohort.patients), str(cohort.regional_patients)]
    if (enrolled := plan.regional_to_enrol[cohort.region]) != sum(first):
        yield ["To enrol", str(enrolled), str(cohort.n_to_enrol), str(enrolled + cohort.n_to_enrol)]
    if cohort.events is not None and cohort.regional_events is not None:
        events = cohort.regional_events - cohort.events, cohort.events, cohort.regional_events
        by = "" if cohort.date is None else f" by {assumptions_of(plan).definition.clock.date(cohort.date)}"
        yield [f"Expected events{by}", *(f"{count:.1f}" for count in events)]


def _protocol(plan: Plan, extension: Extension, cohort: Cohort) -> str:
    clock = assumptions_of(plan).definition.clock
    until = "" if extension.accrual is None else f", evenly until {clock.date(extension.accrual)}"
    lost = "" if cohort.n_to_enrol == cohort.patients else f" ({cohort.n_to_enrol} to allow for dropout)"
    when = "" if cohort.date is None else f" at {clock.date(cohort.date)}"
    events = "" if cohort.events is None else f", with {cohort.regional_events:.0f} expected events"
    stop = " at the look where it stops" if plan.looks else ""
    return (
        f"After global enrolment closes, {cohort.region} enrols an extension cohort of {cohort.patients} "
        f"patients{lost}{until}. The region is analysed{when} on both cohorts ({cohort.regional_patients} "
        f"patients{events}). It is consistent if its own estimate "
        f"{_plans.share_of_overall(plan, 'estimate')}. The overall estimate is that of the global "
        f"trial{stop}, without the extension cohort."
    )


def with_extension(plan: Plan, summary: Summary) -> Summary:
    """A plan's summary, with any extension cohort."""
    if (extension := plan.extension) is None or (cohort := plan.cohort) is None:
        return summary
    size = "given" if extension.target is None else f"the least for a CP of {100 * extension.target:g}%"
    alone = getattr(plan, "raw_consistency", plan.consistency)[cohort.region]
    note = (
        f"With the extension, {cohort.region}'s own, unshrunken estimate on both cohorts is compared with "
        "the global trial's overall estimate. Figures that do not name the extension are for the global "
        "trial alone."
    )
    if plan.looks:
        note += " The region is taken to enrol both cohorts in full, even if the global trial stops early."
    chances = (
        f"{percent(cohort.consistency)} in {cohort.region} ({percent(cohort.joint)} joint, "
        f"{percent(cohort.unconditional)} unconditional), against {percent(alone)} in the global trial"
    )
    columns = ["Count", "Global cohort", "Extension cohort", "Both"]
    return dataclasses.replace(
        summary,
        findings=[
            *summary.findings,
            ("Extension cohort", f"{cohort.patients} patients in {cohort.region} ({size})"),
            ("CP with extension", chances),
        ],
        tables=[
            *summary.tables,
            Table(f"{cohort.region} with its extension", columns, [*_rows(plan, cohort)]),
        ],
        notes=[*summary.notes, note],
        methods=f"{summary.methods} {_protocol(plan, extension, cohort)} Given the global "
        f"trial's success, the probability of this is {percent(cohort.consistency)}.",
    )


def with_simulated_extension(result: Simulation, summary: Summary) -> Summary:
    """A simulation's summary, with any extension cohort."""
    plan, found = result.plan, result.cohort
    if (extension := plan.extension) is None or (cohort := plan.cohort) is None or found is None:
        return summary
    rows = [["CP", *(percent(p, 2) for p in (cohort.consistency, found.consistency, found.consistency_se))]]
    if found.regional_events is not None:
        events = cohort.regional_events, found.regional_events
        rows.append(
            ["Events in both cohorts", *(f"{n:.1f}" for n in events), f"{found.regional_events_se:.2g}"]
        )
    when = "" if cohort.date is None else f", at {assumptions_of(plan).definition.clock.date(cohort.date)}"
    title = f"{cohort.region} with its extension cohort of {cohort.patients} patients{when}"
    missing = (
        f"In {found.no_estimate:,} trials {cohort.region} had no estimate even on both cohorts, and counts "
        "as not consistent."
    )
    return dataclasses.replace(
        summary,
        tables=[*summary.tables, Table(title, ["Measure", "Designed", "Simulated", "SE"], rows)],
        notes=[*summary.notes, *([missing] if found.no_estimate else [])],
        methods=f"{summary.methods} {_protocol(plan, extension, cohort)} This was so in "
        f"{percent(found.consistency)} of the successful trials.",
    )
