"""The wording of a calibration's summary."""

from pymrct._result import Summary
from pymrct.design.allocation._result import Allocation
from pymrct.report.wording import _simulation
from pymrct.report.wording._allocation import limits_broken
from pymrct.report.wording._plans import protocol_end, protocol_opening, sizes
from pymrct.simulation._calibration import Calibration


def _notes(result: Calibration) -> list[str]:
    check = result.confirmation
    notes = [
        "The critical value holds the type I error at the assumed τ only: a larger true τ raises it. The "
        "size and the critical value carry Monte Carlo error, which more trials reduce."
    ]
    if result.original.size_given:
        notes.append(
            f"Calibration set the plan's own size aside, and aimed at its target power of "
            f"{100 * result.plan.target_power:g}%."
        )
    if isinstance(result.original, Allocation):
        note = (
            "Calibration keeps the allocation's shares, and does not hold the new size to its floors, caps "
            "or CP targets: compare the targets with the simulated CPs."
        )
        if broken := list(limits_broken(result.original, result.plan)):
            note += f" The calibrated counts break these limits. {'. '.join(broken)}."
        notes.insert(0, note)
    return [*notes, *_simulation.notes(check)]


def summarise(result: Calibration) -> Summary:
    """The calibrated size and critical value, and their confirmation."""
    plan, check = result.plan, result.confirmation
    power = f"{100 * plan.target_power:g}%"
    return Summary(
        title="Calibrated random-effects design",
        inputs=[
            *_simulation.inputs(check),
            ("Target power", power),
            ("Trials", f"{check.trials:,} under each hypothesis at each size, with seed {check.seed}"),
        ],
        findings=[
            ("Sample size", f"{plan.n_control} control (n₀) + {plan.n_treatment} treatment = {plan.n_total}"),
            ("Regional counts", f"{plan.n_enrolled} in all, as simulated"),
            *(line for line in sizes(plan) if line[0] in ("Study ends", "Duration")),
            ("Critical value", f"{result.critical_value:.4g}"),
            ("Before calibration", f"n₀ = {result.original.n_control}"),
            ("Confirmed power", _simulation.with_error(check.power, check.power_se)),
            ("Confirmed type I error", _simulation.with_error(check.type1_error, check.type1_error_se)),
        ],
        tables=_simulation.tables(check),
        notes=_notes(result),
        methods=f"{protocol_opening(plan)}{protocol_end(plan)} The critical value and the sample size were "
        f"calibrated by simulation: {result.critical_value:.4g} is the value that the test statistic "
        "exceeds in "
        f"{100 * plan.alpha:g}% of trials under the null hypothesis with the assumed τ, and "
        f"{plan.n_enrolled} patients are the fewest found to give {power} power with such a value. Both "
        f"were confirmed with fresh random numbers. {_simulation.methods(check)}",
    )
