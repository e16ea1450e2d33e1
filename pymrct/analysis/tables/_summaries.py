"""From a table with a row per region to estimates and variances."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymrct import _checks
from pymrct._checks import quoted
from pymrct._files import CAPTIONS
from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct._numerics.normal import critical_value
from pymrct._options import option
from pymrct.analysis._request import Group, Request
from pymrct.analysis.tables import _columns, _regions, _summary_cells, _totals
from pymrct.analysis.tables._columns import Faults, Labels, cite
from pymrct.analysis.tables._reading import Counts, Reading, ReportedEffects, direction
from pymrct.endpoints._binary import BinaryDefinition
from pymrct.endpoints._definition import Definition, definitions
from pymrct.endpoints._hazard_ratio import HazardRatioDefinition
from pymrct.endpoints._rates import RatesDefinition
from pymrct.errors import InputError

_ARMS = ("treatment", "control")


def _usual_layouts() -> str:
    ratios = ", ".join(kind.headers.partition("|")[0] for kind in definitions().values() if kind.headers)
    return (
        "A summary has the columns region and one of: estimate, se; estimate, lower, upper; a ratio "
        f"({ratios}) with lower, upper; hr, events; log_hr, se; responders_treatment, n_treatment, "
        f"responders_control, n_control. For a row per patient, name the columns with {option('arm')} and "
        "the like."
    )


class _Layout(NamedTuple):
    """One way to read the table: the role of its effects, or ``"counts"``, and its endpoint."""

    role: str
    definition: type[Definition[Any]] | None
    roles: dict[str, list[pd.Series]]


def _layouts(frame: pd.DataFrame, asked: type[Definition[Any]] | None = None) -> list[_Layout]:
    """Every way that the headers allow, in order of preference."""
    ratios = [kind for kind in definitions().values() if kind.headers]
    published: dict[object, _Layout] = {}
    # A header that fits two ratios, as RR does, goes to the one named, or else to the one that asks.
    for kind in sorted(ratios, key=lambda kind: (kind is asked, kind.higher_is_better is None)):
        roles = _summary_cells.recognise(frame, kind.headers)
        for role in [role for role in ("ratio", "log_ratio") if role in roles][:1]:
            published[roles[role][0].name] = _Layout(role, kind, roles)
    roles = _summary_cells.recognise(frame, "|".join(kind.headers for kind in ratios))
    found = [*published.values(), *([_Layout("estimate", None, roles)] if "estimate" in roles else [])]
    has_outcomes = not roles.keys().isdisjoint(["responders_control", "events_control"])
    if "n_treatment" in roles and (has_outcomes or not found):
        found.append(
            _Layout(
                "counts", asked if asked and issubclass(asked, RatesDefinition) else BinaryDefinition, roles
            )
        )

    def rank(layout: _Layout) -> tuple[bool, bool]:
        """A ratio that was asked for comes first, and any other that does not imply its direction last."""
        if (kind := layout.definition) is None or not kind.is_ratio:
            return True, False
        return kind is not asked, kind is not asked and kind.higher_is_better is None

    return sorted(found, key=rank)


def is_summary(frame: pd.DataFrame) -> bool:
    """Whether the headers name counts, or an effect with its precision. A patient can have an RR too."""
    return any(
        layout.role == "counts" or _Table(frame, layout, [], ()).sources(layout.role)
        for layout in _layouts(frame)
    )


def _chosen_layout(frame: pd.DataFrame, asked: type[Definition[Any]] | None) -> _Layout:
    """The preferred layout, which must suit the endpoint that was asked for."""
    layouts = _layouts(frame, asked)
    if not layouts:
        raise InputError(
            f"No regional effects were found among the columns {quoted(frame.columns)}. {_usual_layouts()}",
            field="data",
        )
    role, implied, roles = layouts[0]
    if asked is None:
        return layouts[0]
    if implied is None and asked.is_ratio:
        short = asked.headers.partition("|")[0]
        raise InputError(
            f"With {option('endpoint', asked.name)}, {str(roles[role][0].name)!r} could be the ratio, its "
            f"logarithm or minus that. Name the column {short} or log_{short}. If larger is better as it "
            "stands, leave the endpoint out.",
            field="endpoint",
        )
    if implied is not None and implied is not asked:
        raise InputError(
            f"{option('endpoint', asked.name)} does not suit the columns, which hold "
            f"{option('endpoint', implied.name)}.",
            field="endpoint",
        )
    return _Layout(role, asked, roles)


class _Table:
    """The recognised columns, and a record of what was read from them."""

    def __init__(
        self, frame: pd.DataFrame, layout: _Layout, notes: list[str], captions: Sequence[str]
    ) -> None:
        self.headers, self.notes, self.captions = list(frame.columns), notes, captions
        self.definition, self.roles = layout.definition, layout.roles
        self.faults = Faults(frame.index)
        self.used: dict[str, pd.Series] = {}
        self.settings: dict[str, Any] = {}

    def has(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def column(self, role: str) -> pd.Series:
        column = _columns.only_one(self.roles.get(role, []), role, "Remove or rename all but one.")
        if column is None:
            raise InputError(
                f"No {role} column was found among {quoted(self.headers)}. {_usual_layouts()}", field="data"
            )
        self.used[role] = column
        return column

    def numbers(self, role: str, positive: bool = False) -> FloatArray:
        column = self.column(role)
        values, missing = self.faults.read(column)
        self.faults.add(missing, f"{str(column.name)!r} is missing", "Fill it in, or remove the region.")
        if positive:
            self.faults.add(values <= 0, f"{str(column.name)!r} is not above 0", "Correct it.", column)
        return values

    def counts(self, role: str, least: int) -> FloatArray:
        values, column = self.numbers(role), self.used[role]
        faulty = (values < least) | (values % 1 > 0) | (values > 1e15)
        self.faults.add(
            faulty, f"{str(column.name)!r} is not a count of {least} or more", "Correct it.", column
        )
        return values

    def direct(self, role: str) -> list[str]:
        """The roles that give an effect's precision as it stands."""
        # Beside a ratio, a plain "se" may be that of the ratio or of its logarithm.
        names = ("log_se", "log_variance", *(() if role == "ratio" else ("se", "variance")))
        return [name for name in names if self.has(name)]

    def sources(self, role: str) -> list[str]:
        """The values of ``variance_from`` that the table allows."""
        has_events = self.has("events") or self.has("events_treatment", "events_control")
        present = {
            "se": self.direct(role),
            "interval": self.has("lower", "upper") or self.has("interval") or self.holds_intervals(role),
            "events": has_events and self.definition is not None and self.definition.counts_events,
        }
        return [source for source, is_there in present.items() if is_there]

    def holds_intervals(self, role: str) -> bool:
        column = self.column(role)
        return not pd.api.types.is_numeric_dtype(column) and bool(
            np.isfinite(_summary_cells.intervals(column)[0]).any()
        )

    def intervals(self, role: str, first: int, example: str) -> FloatArray:
        column = self.column(role)
        parts = _summary_cells.intervals(column)[first:]
        unreadable = ~np.isfinite(parts.sum(axis=0))
        self.faults.add(unreadable, f"{str(column.name)!r} cannot be read", f"Write it as {example}.", column)
        return parts


def _stated_level(table: _Table, level: float | None) -> float:
    stated = set().union(*map(_summary_cells.stated_levels, table.used.values()))
    stated = stated.union(*map(_summary_cells.listed_levels, table.roles.get("level", [])))
    levels = stated if level is None else {_checks.probability("level", level), *stated}
    for caption in () if levels else table.captions:
        if unusual := _summary_cells.levels_in(caption) - {0.95}:
            raise InputError(
                f"The text {caption[:200]!r} speaks of a confidence level other than 95%. Give the "
                f"two-sided level of the table's own limits, as in {option('level', min(unusual))} or "
                f"{option('level', 0.95)}.",
                field="level",
            )
    if len(levels) > 1:
        raise InputError(
            "The confidence level is given as both "
            f"{' and '.join(f'{100 * one:g}%' for one in sorted(levels))}. "
            f"Make the table and {option('level')} agree.",
            field="level",
        )
    return float(table.settings.setdefault("level", levels.pop() if levels else 0.95))


def _off_centre(parts: FloatArray) -> FloatArray:
    """The distance of each estimate from the middle of its interval, in half-widths."""
    estimate, lower, upper = parts
    return np.asarray(np.abs(2 * estimate - lower - upper) / (upper - lower))


def _refuse_ratios(parts: FloatArray, header: object) -> None:
    """Raise if estimates with these limits look like ratios, which would be analysed as differences."""
    if (parts > 0).all() and (parts[2] > parts[1]).all():
        linear, logged = _off_centre(parts).mean(), _off_centre(np.log(parts)).mean()
        if linear > 0.03 + 2 * logged:
            raise InputError(
                f"The limits of {str(header)!r} are symmetric on the log scale, like those of a ratio. Name "
                f"the column hr or rate_ratio; or, if it is a difference, give its {option('endpoint')}.",
                field="endpoint",
            )


def _from_interval(
    table: _Table, role: str, logged: bool, level: float | None
) -> tuple[FloatArray, FloatArray]:
    if table.holds_intervals(role):
        parts = table.intervals(role, 0, "0.82 (0.68, 0.98)")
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

    if table.definition is None:
        _refuse_ratios(parts, table.used[role].name)
    parts = np.log(parts) if logged else parts
    if (lopsided := _off_centre(parts) > 0.25).any():
        table.notes.append(
            f"The estimate is far from the middle of its interval in {cite(table.faults.index, lopsided)}. "
            "Check it: the standard error was taken from the width, as for a Wald interval."
        )
    critical = critical_value((1 - _stated_level(table, level)) / 2)
    return parts[0], ((parts[2] - parts[1]) / (2 * critical)) ** 2


def _apparent_ratio(table: _Table) -> float:
    """1, unless the table's own patients per arm differ by more than chance and dropout explain."""
    if not table.has("n_treatment", "n_control"):
        return 1.0
    sizes = np.array([_columns.numbers(table.roles[f"n_{arm}"][0])[0] for arm in _ARMS])
    treated, controls = sizes[:, np.isfinite(sizes).all(axis=0)].sum(axis=1)
    if min(treated, controls) <= 0 or max(treated, controls) < 1.2 * min(treated, controls):
        return 1.0
    table.notes.append(
        f"The arms have {treated:,.0f} and {controls:,.0f} patients, which was taken as the ratio of "
        f"randomisation. {option('ratio')} gives another."
    )
    return float(treated / controls)


def _from_events(table: _Table, ratio: float | None) -> FloatArray:
    """Schoenfeld's variance of a log hazard ratio: that of a trial in which everyone has an event."""
    given = _apparent_ratio(table) if ratio is None else _checks.positive("ratio", ratio)
    table.settings["ratio"] = given
    if table.has("events"):
        events = table.counts("events", 1)
    else:
        events = table.counts("events_treatment", 1) + table.counts("events_control", 1)
    table.faults.raise_any()
    return HazardRatioDefinition.omega(1.0, 1.0, given) * (1 + given) / events


def _variance_source(table: _Table, role: str, asked: str | None) -> tuple[str, str]:
    """Which of the sources to use, and the role of the column if that is ``se``."""
    sources = table.sources(role)
    if not sources:
        header = str(table.column(role).name)
        hint = ""
        if table.definition and role == "ratio" and table.has("se"):
            short = table.definition.headers.partition("|")[0]
            hint = f" If 'se' is the standard error of the ratio's logarithm, name it se_log_{short}."
        raise InputError(
            f"Nothing among {quoted(table.headers)} gives the precision of {header!r}.{hint} "
            f"{_usual_layouts()}",
            field="data",
        )
    source = sources[0] if asked is None else _checks.choice("variance_from", asked, sources)
    if asked is None and len(sources) > 1:
        table.notes.append(
            f"Variances were taken from the {source}. {option('variance_from', sources[1])} is possible too."
        )
    return source, next(iter(table.direct(role)), "")


def _reported_effects(table: _Table, role: str, options: Request) -> tuple[FloatArray, FloatArray, str]:
    logged = role == "ratio"
    source, direct = _variance_source(table, role, options.variance_from)
    if source == "interval":
        method = "taken as reported, with a variance derived from its confidence interval"
        return *_from_interval(table, role, logged, options.level), method
    if table.holds_intervals(role):
        effect = table.intervals(role, 0, "0.82 (0.68, 0.98)")[0]
    else:
        effect = table.numbers(role)
    if table.definition is None and table.has("lower", "upper"):
        limits = (_columns.numbers(table.roles[side][0])[0] for side in ("lower", "upper"))
        _refuse_ratios(np.array([effect, *limits]), table.used[role].name)
    if logged:
        table.faults.add(effect <= 0, "The ratio is not above 0", "Give ratios, not logs.", table.used[role])
    if source == "events":
        variance = _from_events(table, options.ratio)
        method = "taken as reported, with Schoenfeld's variance for its number of events"
    else:
        with np.errstate(over="ignore"):
            variance = table.numbers(direct, positive=True) ** (2 if direct.endswith("se") else 1)
        method = "taken as reported, with its standard error"
    table.faults.raise_any()
    return np.log(effect) if logged else effect, variance, method


def _counts(table: _Table, kind: str) -> tuple[IntArray, IntArray]:
    """The responders and the patients."""
    arms = []
    for arm in _ARMS:
        patients, responders = table.counts(f"n_{arm}", 1), table.counts(f"{kind}_{arm}", 0)
        table.faults.add(responders > patients, f"The {arm} arm has more {kind} than patients", "Correct it.")
        arms.append([responders, patients])
    table.faults.raise_any()
    counts = np.stack(arms[::-1], axis=-1).astype(np.int64)
    return counts[0], counts[1]


def _unestimable(table: _Table, role: str, allowed: bool) -> BoolArray:
    """The rows that say NE or the like."""
    roles = [name for name in (role, *table.direct(role), "lower", "upper", "interval") if table.has(name)]
    rows = np.any([_summary_cells.unestimable(table.roles[name][0]) for name in roles], axis=0)
    if not allowed:
        remedy = f"Keep such a region as NE with {option('allow_unestimable', True)}, or remove it."
        table.faults.add(rows, "There is no estimate", remedy, table.roles[role][0])
        table.faults.raise_any()
    return np.asarray(rows)


def _row_counts(table: _Table) -> dict[str, IntArray]:
    """The columns of patients and events that hold a count in every row."""
    names = [
        f"{kind}{arm}" for arm in ("_treatment", "_control", "") for kind in ("n", "events", "responders")
    ]
    found = {name: _columns.numbers(table.roles[name][0])[0] for name in names if table.has(name)}
    return {
        name: values.astype(np.int64)
        for name, values in found.items()
        if ((values >= 0) & (values % 1 == 0) & (values < 1e15)).all()
    }


def _region_labels(frame: pd.DataFrame, column: pd.Series) -> Labels:
    found, faults = _regions.region_labels(column), Faults(frame.index)
    faults.add(
        found.codes < 0,
        f"{str(column.name)!r} is missing",
        f"Fill it in.{_regions.missing_hint(frame.index)}",
    )
    repeated = pd.Series(found.codes).duplicated(keep=False).to_numpy() & (found.codes >= 0)
    faults.add(repeated, "A region is repeated", "A summary has one row for each region.", column)
    faults.raise_any()
    _regions.refuse_variants(found, repr(str(column.name)))
    return found


def read_summaries(request: Request, asked: type[Definition[Any]] | None, notes: list[str]) -> Reading:
    """Read a table with a row per region."""
    _chosen_layout(request.data, asked)
    frame, pool = _columns.citable(request.data), _regions.checked_pool(request.pool)
    found = _regions.region_labels(_regions.region_column(frame, request.region))
    frame = _totals.without_totals(frame, found, _regions.pool_members(found, pool), notes)
    column, pools = _regions.region_column(frame, request.region), dict[str, Any]()
    regions = _regions.pooled(_region_labels(frame, column), pool, pools)
    role, definition, _ = layout = _chosen_layout(frame, asked)
    table = _Table(frame, layout, notes, request.data.attrs.get(CAPTIONS, ()))
    if table.has("log_ratio") and (table.has("se") or table.has("variance")) and not request.variance_from:
        role = "log_ratio"
    for _, other, _ in _layouts(frame) if asked is None else ():
        if other is not None and other is not definition and other.is_ratio:
            advice = f"{option('endpoint', other.name)} analyses it"
            _columns.caution(f"The table's {other.noun} was not used. {advice}.", notes)
    settings: dict[str, Any] = {}
    common = definition, direction(definition, request.higher_is_better), regions, settings, notes
    reading: Reading
    if role == "counts":
        kind = next((kind for kind in ("responders", "events") if table.has(f"{kind}_control")), "responders")
        if kind == "events" and request.higher_is_better is None:
            raise InputError(
                f"The table counts events. Give {option('higher_is_better', False)} if they are harmful, "
                f"else {option('higher_is_better', True)}.",
                field="higher_is_better",
            )
        reading = Counts(*common, *_counts(table, kind), kind)
    else:
        absent = _unestimable(table, role, request.allow_unestimable)
        counts, values = _row_counts(table), np.full((2, len(frame)), np.nan)
        table.roles = {name: [one[~absent] for one in columns] for name, columns in table.roles.items()}
        table.faults = Faults(frame.index[~absent])
        values[0, ~absent], values[1, ~absent], method = _reported_effects(table, role, request)
        reading = ReportedEffects(*common, values[0], values[1], method, counts=counts)
    for name, value in request.given(Group.SUMMARIES).items():
        if name not in table.settings and (name != "variance_from" or role == "counts"):
            notes.append(f"{option(name, value)} plays no part in the analysis of these columns.")
    settings |= {
        "columns": [str(used.name) for used in (column, *table.used.values())],
        **table.settings,
        **pools,
    }
    return reading
