"""The wording of a calibration's summary."""

from pymrct._result import Summary, Table, percent
from pymrct.design.allocation._problem import bound_text
from pymrct.design.allocation._result import Allocation
from pymrct.report.wording import _allocation, _characteristics, _simulation
from pymrct.report.wording._plans import protocol_end, protocol_opening, protocol_patients, sizes
from pymrct.simulation.calibration._allocations import shortfalls
from pymrct.simulation.calibration._result import Calibration


def _held_at(result: Calibration) -> str:
    return "the assumed τ" if result.tau_up_to is None else f"every τ up to {result.tau_up_to:.4g}"


def _allocation_notes(result: Calibration) -> list[str]:
    if not isinstance(result.original, Allocation):
        return []
    if not isinstance(result.plan, Allocation):
        return ["The allocation's shares are kept, and at the new size they meet all its requirements."]
    missed = [
        f"{bound_text(item.kind, item.name, item.bound)} (it is {percent(value)})"
        for item, value in shortfalls(result.plan, result.with_estimated_tau)
    ]
    kept = "The regions were allocated again, under the same targets, floors and caps."
    if not missed:
        return [f"{kept} Any CP target holds both by the formulas and with τ estimated."]
    return [
        f"{kept} These targets hold only by the formulas, and no counts were found that meet them with τ "
        f"estimated: {'; '.join(missed)}. Lower them, or relax the caps."
    ]


def _notes(result: Calibration) -> list[str]:
    held = f"The critical value holds the type I error at {_held_at(result)}: a larger true τ can raise it."
    if result.method == "simulation":
        notes = [f"{held} The size and the critical value carry Monte Carlo error, which more trials reduce."]
    else:
        notes = [held, *_characteristics.notes(result.with_estimated_tau)]
    if result.original.size_given:
        notes.append(
            f"Calibration set the plan's own size aside, and aimed at its target power of "
            f"{100 * result.plan.target_power:g}%."
        )
    return [*_allocation_notes(result), *notes, *_simulation.notes(result.confirmation)]


def _tables(result: Calibration) -> list[Table]:
    found = _simulation.tables(result.confirmation)
    if result.method == "integration":
        found += _characteristics.tables(result.with_estimated_tau, " by integration")
    if isinstance(result.plan, Allocation):
        found += [
            table for table in _allocation.requirement_tables(result.plan) if table.title == "Requirements"
        ]
    return found


def summarise(result: Calibration) -> Summary:
    """The calibrated size and critical value, and their confirmation."""
    plan, check = result.plan, result.confirmation
    power, integrated = f"{100 * plan.target_power:g}%", result.method == "integration"
    purpose = "to confirm" if integrated else "at each size"
    means = "numerical integration over normal regional estimates" if integrated else "simulation"
    figures = [("By integration", _characteristics.in_brief(result.with_estimated_tau))] if integrated else []
    return Summary(
        title="Calibrated random-effects design",
        inputs=[
            *_simulation.inputs(check),
            ("Target power", power),
            ("Calibration", f"by {result.method}, holding alpha at {_held_at(result)}"),
            ("Trials", f"{check.trials:,} under each hypothesis {purpose}, with seed {check.seed}"),
        ],
        findings=[
            ("Sample size", f"{plan.n_control} control (n₀) + {plan.n_treatment} treatment = {plan.n_total}"),
            ("Regional counts", f"{plan.n_enrolled} in all, as simulated"),
            *(line for line in sizes(plan) if line[0] in ("To enrol", "Study ends", "Duration")),
            ("Critical value", f"{result.critical_value:.4g}"),
            ("Before calibration", f"n₀ = {result.original.n_control}"),
            *figures,
            ("Confirmed power", _simulation.with_error(check.power, check.power_se)),
            ("Confirmed type I error", _simulation.with_error(check.type1_error, check.type1_error_se)),
        ],
        tables=_tables(result),
        notes=_notes(result),
        methods=f"{protocol_opening(plan)} {protocol_patients(plan)}{protocol_end(plan)} "
        "The critical value and the sample size were "
        f"calibrated by {means}: {result.critical_value:.4g} is the least value that the test statistic "
        f"exceeds in at most {100 * plan.alpha:g}% of trials under the null hypothesis with "
        f"{_held_at(result)}, and "
        f"the sample size is the smallest found to give {power} power with such a value. Both "
        f"were then put to a simulation with fresh random numbers. {_simulation.methods(check)}",
    )
