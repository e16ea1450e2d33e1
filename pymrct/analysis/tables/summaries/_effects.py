"""From the cells of a table to effects and variances, or to counts."""

import numpy as np

from pymrct import _checks
from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct._numerics.normal import critical_value
from pymrct._options import option
from pymrct.analysis._request import Request
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables._columns import cite
from pymrct.analysis.tables.summaries import _cells, _contradictions, _levels
from pymrct.analysis.tables.summaries._table import ARMS, Table, usual_layouts
from pymrct.endpoints._hazard_ratio import HazardRatioDefinition
from pymrct.errors import InputError

_ONE_CELL = "0.82 (0.68, 0.98)"


def unestimable(table: Table, allowed: bool) -> BoolArray:
    """The rows that say NE or the like. If that is ``allowed``, so does a missing value."""
    precision = [table.direct] if table.direct else table.limit_roles
    columns = [table.roles[role][0] for role in (table.role, *precision)]
    marks = [_cells.unestimable, _cells.blank] if allowed else [_cells.unestimable]
    return np.asarray(np.any([mark(column) for column in columns for mark in marks], axis=0))


def _from_interval(table: Table, request: Request, notes: list[str]) -> tuple[FloatArray, FloatArray]:
    role, logged = table.role, table.role == "ratio"
    if table.holds_intervals:
        parts = table.intervals(role, 0, _ONE_CELL)
    elif table.has("lower", "upper"):
        parts = np.array([table.numbers(role), table.numbers("lower"), table.numbers("upper")])
    else:
        parts = np.array([table.numbers(role), *table.intervals("interval", 1, "(0.68, 0.98)")])
    estimate, lower, upper = parts
    disordered = (lower >= upper) | (estimate < lower) | (estimate > upper)
    table.faults.add(disordered, "The limits do not enclose the estimate", "Check their order.")
    if logged:
        table.faults.add(
            parts.min(axis=0) <= 0, "A ratio or its limit is not above 0", "Give ratios, not logs."
        )
    table.faults.raise_any()

    estimate, lower, upper = np.log(parts) if logged else parts
    if (lopsided := np.abs(2 * estimate - lower - upper) > 0.25 * (upper - lower)).any():
        notes.append(
            f"The estimate is far from the middle of its interval in {cite(table.faults.index, lopsided)}. "
            "Check it: the standard error was taken from the width, as for a Wald interval."
        )
    if (level := _levels.stated(table, request.level)) is None:
        _contradictions.check_level(table)
    table.settings["level"] = level = level or 0.95
    return estimate, ((upper - lower) / (2 * critical_value((1 - level) / 2))) ** 2


def _note_recomputed(table: Table, effect: FloatArray, variance: FloatArray, notes: list[str]) -> None:
    """Say so if the interval that the results show is visibly not the table's own."""
    reach = critical_value((1 - table.settings["level"]) / 2) * np.sqrt(variance)
    own = [limit.log() if table.role == "ratio" else limit for limit in table.limits]
    moved = np.zeros(effect.size, dtype=bool)
    for limit, shown in zip(own, (effect - reach, effect + reach), strict=True):
        moved |= (limit.gap(_cells.exactly(shown)) > 0.05 * reach) | (limit.value * shown < 0)
    if moved.any():
        notes.append(
            "The observed intervals are recomputed from each estimate and its standard error, and differ "
            f"from the table's own limits in {cite(table.faults.index, moved)}."
        )


def _apparent_ratio(table: Table, notes: list[str]) -> float:
    """1, unless the table's own patients per arm differ by more than chance and dropout explain."""
    sizes = np.array([table.peek(f"n_{arm}") for arm in ARMS])
    treated, controls = sizes[:, np.isfinite(sizes).all(axis=0)].sum(axis=1)
    if min(treated, controls) <= 0 or max(treated, controls) < 1.2 * min(treated, controls):
        return 1.0
    notes.append(
        f"The arms have {treated:,.0f} and {controls:,.0f} patients, which was taken as the ratio of "
        f"randomisation. {option('ratio')} gives another."
    )
    return float(treated / controls)


def _from_events(table: Table, ratio: float | None, notes: list[str]) -> FloatArray:
    """Schoenfeld's variance of a log hazard ratio: that of a trial in which everyone has an event."""
    given = _apparent_ratio(table, notes) if ratio is None else _checks.positive("ratio", ratio)
    table.settings["ratio"] = given
    if table.has("events"):
        events = table.counts("events", 1)
    else:
        events = table.counts("events_treatment", 1) + table.counts("events_control", 1)
    table.faults.raise_any()
    return HazardRatioDefinition.omega(1.0, 1.0, given) * (1 + given) / events


def variance_source(table: Table, asked: str | None, notes: list[str]) -> str:
    """Which of the table's sources to use."""
    if not (sources := table.sources):
        hint = ""
        if table.definition and table.role == "ratio" and table.has("se"):
            short = table.definition.headers.partition("|")[0]
            hint = f" If {table.header('se')!r} is that of the ratio's logarithm, name it se_log_{short}."
        raise InputError(
            f"Nothing among {quoted(table.frame.columns)} gives the precision of "
            f"{table.header(table.role)!r}.{hint} {usual_layouts()}",
            field="data",
        )
    robust = [str(column.name) for column in _columns.matching(table.frame, "robustse")]
    if robust and table.direct and table.header(table.direct) not in robust:
        way = option("ignore_columns", [table.header(table.direct)])
        _columns.caution(f"The table's {robust[0]!r} was not used. With {way} it is.", notes)
    if asked is None and len(sources) > 1:
        notes.append(
            f"Variances were taken from the {sources[0]}. {option('variance_from', sources[1])} is possible "
            "too."
        )
    return sources[0] if asked is None else _checks.choice("variance_from", asked, sources)


def reported(
    table: Table, source: str, request: Request, notes: list[str]
) -> tuple[FloatArray, FloatArray, str]:
    """The differences or log ratios, their variances, and the method in words."""
    role, logged = table.role, table.role == "ratio"
    if source == "interval":
        effect, variance = _from_interval(table, request, notes)
        _note_recomputed(table, effect, variance, notes)
        return effect, variance, "taken as reported, with a variance derived from its confidence interval"
    effect = table.intervals(role, 0, _ONE_CELL)[0] if table.holds_intervals else table.numbers(role)
    if logged:
        table.faults.add(effect <= 0, "The ratio is not above 0", "Give ratios, not logs.", table.used[role])
    if source == "events":
        variance = _from_events(table, request.ratio, notes)
        method = "taken as reported, with Schoenfeld's variance for its number of events"
    else:
        direct = str(table.direct)
        variance = table.numbers(direct, positive=True) ** (2 if direct.endswith("se") else 1)
        method = "taken as reported, with its standard error"
    table.faults.raise_any()
    return np.log(effect) if logged else effect, variance, method


def counts(table: Table, kind: str) -> tuple[IntArray, IntArray]:
    """The responders and the patients, under control and under treatment."""
    arms = []
    for arm in ARMS:
        patients, responders = table.counts(f"n_{arm}", 0), table.counts(f"{kind}_{arm}", 0)
        table.faults.add(responders > patients, f"The {arm} arm has more {kind} than patients", "Correct it.")
        share, printed = _cells.exactly(responders / np.maximum(patients, 1)), table.printed(f"percent_{arm}")
        wrong = min(
            (printed.gap(share.times(unit)) > 0.005 * unit for unit in (100, 1)), key=np.count_nonzero
        )
        table.faults.add(
            wrong, f"The {arm} arm's percentage is not its n/N", "Correct it, or give n/N alone."
        )
        arms.append([responders, patients])
    table.faults.raise_any()
    both = np.stack(arms[::-1], axis=-1).astype(np.int64)
    return both[0], both[1]
