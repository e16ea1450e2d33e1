"""What interim looks add to a plan's summary."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

from pymrct._result import Summary, Table, percent
from pymrct.design._plan import Plan, assumptions_of
from pymrct.design.sequential._result import AtStop, Look
from pymrct.endpoints._phrases import series
from pymrct.inference._looks import SPENDING, Looks

_FEW = 10
"""Events, or else patients per arm, below which a region's estimate is far from normal."""
_ROUNDING = 0.02
"""The share of alpha that rounding typed bounds can explain."""


def look_names(count: int) -> list[str]:
    return [*(f"Look {number}" for number in range(1, count)), "Final"]


def by_look(title: str, looks: Sequence[Any], rows: dict[str, Callable[[Any], str | None]]) -> Table:
    """A column per look. A row that is ``None`` throughout is left out."""
    cells = {label: [*map(cell, looks)] for label, cell in rows.items()}
    shown = [[label, *(cell or "-" for cell in row)] for label, row in cells.items() if any(row)]
    return Table(title, ["", *look_names(len(looks))], shown)


def _number(value: float | None, form: str) -> str | None:
    return None if value is None or not math.isfinite(value) else format(value, form)


def _counted(plan: Plan) -> str:
    return "patients" if plan.by_look[0].at_events is None else "events"


def _efficacy(looks: Looks) -> str:
    if not isinstance(looks.efficacy, str):
        return "given bounds"
    gamma = "" if looks.gamma is None else f" (γ = {looks.gamma:g})"
    return f"{SPENDING[looks.efficacy].title} alpha spending{gamma}"


def _when(plan: Plan) -> str:
    return f"{series([f'{100 * look.at:.4g}%' for look in plan.by_look[:-1]])} of the {_counted(plan)}"


def look_inputs(plan: Plan) -> list[tuple[str, str]]:
    if plan.looks is None:
        return []
    futility = "" if plan.looks.futility is None else "; futility bounds that do not bind"
    return [("Interim looks", f"at {_when(plan)}; {_efficacy(plan.looks)}{futility}")]


def _overview(plan: Plan) -> Table:
    scale = assumptions_of(plan).definition.scale

    def effect(value: float | None) -> str | None:
        return None if value is None or math.isinf(value) else f"{scale.natural(value):.4g}"

    def chance(value: float | None) -> str | None:
        return None if value is None else percent(value)

    rows: dict[str, Callable[[Look], str | None]] = {
        "Information": lambda look: f"{100 * look.information:.1f}%",
        "Expected time": lambda look: _number(look.date, ".4g"),
        "Held at events": lambda look: _number(look.at_events, "d"),
        "Patients": lambda look: f"{sum(look.patients.values()):.0f}" if look.patients else None,
        "Efficacy bound (z)": lambda look: _number(look.efficacy_bound, ".4f"),
        f"Efficacy bound ({scale.noun})": lambda look: effect(look.efficacy_effect),
        "Efficacy bound (one-sided p)": lambda look: _number(look.nominal_alpha or None, ".3g"),
        "Alpha spent so far": lambda look: f"{look.alpha_spent:.3g}",
        "Futility bound (z)": lambda look: _number(look.futility_bound, ".4f"),
        f"Futility bound ({scale.noun})": lambda look: effect(look.futility_effect),
        "Stop for efficacy": lambda look: percent(look.stop_for_efficacy),
        "Stop for futility": lambda look: chance(look.stop_for_futility),
        "Method 2": lambda look: percent(look.method2),
    }
    return by_look("Looks", plan.by_look, rows)


def _regions(plan: Plan) -> Table:
    shown: dict[str, tuple[str, Callable[[float], str]]] = {
        "patients": ("Patients", "{:.1f}".format),
        "events": ("Expected events", "{:.1f}".format),
        "consistency": ("CP", percent),
        "own_weight": ("Weight on own data", percent),
        "raw_consistency": ("CP of raw estimate", percent),
    }
    shown = {name: column for name, column in shown.items() if getattr(plan.by_look[0], name) is not None}
    rows = [
        [f"{region}, {name.lower()}", *(show(getattr(look, key)[region]) for key, (_, show) in shown.items())]
        for region in plan.regions
        for name, look in zip(look_names(len(plan.by_look)), plan.by_look, strict=True)
    ]
    return Table("Regions at each look", ["Region", *(title for title, _ in shown.values())], rows)


def _cautions(plan: Plan) -> Iterator[str]:
    spent = plan.by_look[-1].alpha_spent
    if abs(spent / plan.alpha - 1) > _ROUNDING:
        yield (
            f"The given bounds have a type I error of {100 * spent:.3g}%, "
            f"{'above' if spent > plan.alpha else 'below'} the alpha of {100 * plan.alpha:g}%. Check that "
            "they were computed for this alpha, and for the fractions of the information in the table of "
            "looks."
        )
    for number, look in enumerate(plan.by_look[:-1], start=1):
        counts = look.events or {region: count / 2 for region, count in (look.patients or {}).items()}
        absent = [region for region, value in look.consistency.items() if value == 0]
        if absent:
            yield (
                f"At look {number} there is no estimate yet for {series(absent)}. If the trial stops there, "
                "such a region counts as not consistent, and Method 2 as not met. The date of a look "
                "varies from trial to trial: simulate the design."
            )
        if few := [region for region, count in counts.items() if count < _FEW and region not in absent]:
            yield (
                f"At look {number}, fewer than {_FEW} {'events' if look.events else 'patients per arm'} are "
                f"expected in {series(few)}, too few for the normal approximation. Simulate the design."
            )


def _expected(plan: Plan) -> str:
    means, clock = cast(AtStop, plan.at_stop), assumptions_of(plan).definition.clock
    counts = {"patients": means.patients, "events": means.events}
    text = series([f"{count:.1f} {name}" for name, count in counts.items() if count is not None])
    return text if means.duration is None else f"{text}, at {clock.date(means.duration, '.4g')}"


def expected_at(plan: Plan, date: float | None) -> str:
    """The clause, after a comma, that says when an analysis is expected."""
    if date is None:
        return ""
    return f", which is expected at about {assumptions_of(plan).definition.clock.date(float(f'{date:.3g}'))}"


def _bound(plan: Plan, z: float, effect: float, *others: str) -> str:
    """A bound on the z scale, and what it means for the estimate."""
    scale = assumptions_of(plan).definition.scale
    meanings = [*others, f"an estimated {scale.noun} of about {scale.natural(effect) + 0:.3g}"]
    return f"{z:.4f} ({', or '.join(meanings)})"


def _look_sentences(plan: Plan, look: Look, name: str) -> Iterator[str]:
    is_final = look is plan.by_look[-1]
    if not is_final:
        held = f"{100 * look.at:.4g}% of the {_counted(plan)}"
        held = held if look.at_events is None else f"{look.at_events} events"
        yield (
            f"{name} is held at {held} ({100 * look.information:.1f}% of the information)"
            f"{expected_at(plan, look.date)}."
        )
    if math.isfinite(look.efficacy_bound):
        nominal = "below 0.01%" if look.nominal_alpha < 1e-4 else f"of {100 * look.nominal_alpha:.3g}%"
        level = f"a one-sided level {nominal}"
        outcome = "The final analysis is significant" if is_final else "The trial stops there for efficacy"
        yield f"{outcome} if z exceeds {_bound(plan, look.efficacy_bound, look.efficacy_effect, level)}."
    if look.futility_bound is not None and look.futility_effect is not None:
        bound = _bound(plan, look.futility_bound, look.futility_effect)
        yield f"The trial may stop there for futility if z is below {bound}."


def protocol_looks(plan: Plan) -> str:
    """The sentences of a methods paragraph on the looks, after a space."""
    if plan.looks is None:
        return ""
    count = len(plan.by_look) - 1
    planned = "One interim analysis is" if count == 1 else f"{count} interim analyses are"
    sentences = [f"{'In all, ' if count > 1 else ''}{planned} planned, with {_efficacy(plan.looks)}."]
    for number, look in enumerate(plan.by_look, start=1):
        sentences += _look_sentences(plan, look, "It" if count == 1 else f"Interim analysis {number}")
    if plan.looks.futility is not None:
        sentences.append("Futility bounds do not bind, and the power allows for them.")
    sentences.append("Consistency is assessed on the data of the analysis at which the trial stops.")
    return f" {' '.join(sentences)}"


def with_looks(plan: Plan, summary: Summary) -> Summary:
    """A plan's summary, with the tables and notes of any looks."""
    if plan.looks is None:
        return summary
    legend = (
        "Sizes and events are those of a trial that runs to its final analysis. A region's CP is given "
        "success at any look, on the data at that look. At a single look, CP and Method 2 are given a stop "
        "for efficacy there."
    )
    return dataclasses.replace(
        summary,
        findings=[*summary.findings, ("Expected at the stop", _expected(plan))],
        tables=[*summary.tables, _overview(plan), _regions(plan)],
        notes=[*_cautions(plan), *summary.notes, legend],
    )
