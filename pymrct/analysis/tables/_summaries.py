"""From a table with a row per region to estimates and variances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymrct import _checks
from pymrct._files import CAPTIONS
from pymrct._numerics.arrays import FloatArray
from pymrct.analysis import _pooling
from pymrct.analysis._contrasts import RISK_METHOD, proportion
from pymrct.analysis._estimates import Estimates
from pymrct.analysis._scale import RATIOS, Scale
from pymrct.analysis.tables import _columns, _regions, _summary_cells, _totals
from pymrct.analysis.tables._columns import Faults, Labels, cite, quoted
from pymrct.errors import InputError, NoEstimateError

_LAYOUTS = (
    "A summary has the columns region and one of: estimate, se; estimate, lower, upper; hr, lower, upper; "
    "hr, events; log_hr, se; rate_ratio, lower, upper; responders_treatment, n_treatment, "
    "responders_control, n_control. For a row per patient, name the columns with arm= and the like."
)
_ARMS = ("treatment", "control")
_SOURCES = ("se", "interval", "events")
_ENDPOINT_OF = {"hr": "hazard_ratio", "log_hr": "hazard_ratio", "rate_ratio": "rate_ratio"}


@dataclass(frozen=True)
class SummaryOptions:
    """The arguments of :func:`analyze` that concern summaries alone."""

    level: float | None
    ratio: float | None
    variance_from: str | None


def is_summary(frame: pd.DataFrame) -> bool:
    """Whether any header names a regional effect or count."""
    return not {*_summary_cells.EFFECTS, "n_treatment"}.isdisjoint(_summary_cells.recognise(frame))


class _Table:
    """The recognised columns, and a record of what was read from them."""

    def __init__(self, frame: pd.DataFrame, notes: list[str], captions: Sequence[str]) -> None:
        self.headers, self.notes, self.captions = list(frame.columns), notes, captions
        self.roles = _summary_cells.recognise(frame)
        self.faults = Faults(frame.index)
        self.used: dict[str, pd.Series] = {}
        self.settings: dict[str, Any] = {}

    def has(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def column(self, role: str) -> pd.Series:
        column = _columns.only_one(self.roles.get(role, []), role, "Remove or rename all but one.")
        if column is None:
            raise InputError(f"No {role} column was found among {quoted(self.headers)}. {_LAYOUTS}")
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

    def holds_intervals(self, role: str) -> bool:
        return bool(np.isfinite(_summary_cells.intervals(self.column(role))[0]).any())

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
                f"The text {caption[:200]!r} speaks of a confidence level other than 95%. Give the two-sided "
                f"level of the table's own limits, as in level={min(unusual):g} or level=0.95."
            )
    if len(levels) > 1:
        raise InputError(
            "The confidence level is given as both "
            f"{' and '.join(f'{100 * one:g}%' for one in sorted(levels))}. Make the table and level= agree."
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
                "the column hr or rate_ratio; or, if it is a difference, give its endpoint=."
            )


def _from_interval(
    table: _Table, role: str, logged: bool, level: float | None, endpoint: str | None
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

    if endpoint is None:
        _refuse_ratios(parts, table.used[role].name)
    parts = np.log(parts) if logged else parts
    if (lopsided := _off_centre(parts) > 0.25).any():
        table.notes.append(
            f"The estimate is far from the middle of its interval in {cite(table.faults.index, lopsided)}. "
            "Check it: the standard error was taken from the width, as for a Wald interval."
        )
    critical = _pooling.critical((1 - _stated_level(table, level)) / 2)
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
        "randomisation. ratio= gives another."
    )
    return float(treated / controls)


def _from_events(table: _Table, ratio: float | None) -> FloatArray:
    """Schoenfeld's variance (ℓ + 1)² / (ℓ N) of a log hazard ratio."""
    given = _apparent_ratio(table) if ratio is None else _checks.positive("ratio", ratio)
    allocation = table.settings["ratio"] = given
    if table.has("events"):
        events = table.counts("events", 1)
    else:
        events = table.counts("events_treatment", 1) + table.counts("events_control", 1)
    table.faults.raise_any()
    return (allocation + 1) ** 2 / (allocation * events)


def _variance_source(table: _Table, role: str, asked: str | None) -> tuple[str, str]:
    """Which of the sources to use, and the role of the column if that is ``se``."""
    direct = [name for name in ("log_se", "log_variance") if table.has(name) and role != "rate_ratio"]
    # Beside a ratio, a plain "se" may be that of the ratio or of its logarithm.
    direct += [name for name in ("se", "variance") if table.has(name) and role in ("estimate", "log_hr")]
    present = {
        "se": bool(direct),
        "interval": table.has("lower", "upper") or table.has("interval") or table.holds_intervals(role),
        "events": role in ("hr", "log_hr")
        and (table.has("events") or table.has("events_treatment", "events_control")),
    }
    sources = [source for source in _SOURCES if present[source]]
    if not sources:
        header = str(table.column(role).name)
        hint = " If 'se' is the standard error of log HR, name it se_log_hr." * (
            role == "hr" and table.has("se")
        )
        raise InputError(
            f"Nothing among {quoted(table.headers)} gives the precision of {header!r}.{hint} {_LAYOUTS}"
        )
    source = sources[0] if asked is None else _checks.choice("variance_from", asked, sources)
    if asked is None and len(sources) > 1:
        table.notes.append(
            f"Variances were taken from the {source}. variance_from={sources[1]!r} is possible too."
        )
    return source, direct[0] if direct else ""


def _reported_effects(
    table: _Table, role: str, endpoint: str | None, options: SummaryOptions
) -> tuple[FloatArray, FloatArray, str]:
    logged = role in ("hr", "rate_ratio")
    source, direct = _variance_source(table, role, options.variance_from)
    if source == "interval":
        method = "taken as reported, with a variance derived from its confidence interval"
        return *_from_interval(table, role, logged, options.level, endpoint), method
    if table.holds_intervals(role):
        effect = table.intervals(role, 0, "0.82 (0.68, 0.98)")[0]
    else:
        effect = table.numbers(role)
    if endpoint is None and table.has("lower", "upper"):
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


def _risk_differences(
    table: _Table, regions: Labels, kind: str
) -> tuple[FloatArray, FloatArray, dict[str, Any]]:
    counts: dict[str, FloatArray] = {}
    for arm in _ARMS:
        patients, responders = table.counts(f"n_{arm}", 1), table.counts(f"{kind}_{arm}", 0)
        table.faults.add(responders > patients, f"The {arm} arm has more {kind} than patients", "Correct it.")
        counts |= {f"n_{arm}": patients, f"{kind}_{arm}": responders}
    table.faults.raise_any()
    totals = {name: np.bincount(regions.codes, values).astype(np.int64) for name, values in counts.items()}
    (rate1, variance1), (rate0, variance0) = (
        proportion(totals[f"{kind}_{arm}"], totals[f"n_{arm}"]) for arm in _ARMS
    )
    variance = variance1 + variance0
    if not variance.all():
        raise NoEstimateError(
            f"In {quoted(np.array(regions.names)[variance == 0])}, all patients of each arm have the same "
            "outcome, so the risk difference has no variance. Combine the region with another, using pool=."
        )
    return rate1 - rate0, variance, totals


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


def _endpoint(table: _Table, role: str | None, endpoint: str | None) -> str | None:
    """The endpoint that the columns imply, which must be the one that was asked for."""
    if role == "estimate":
        if endpoint in RATIOS:
            raise InputError(
                f"With endpoint={endpoint!r}, {str(table.column(role).name)!r} could be the ratio, its "
                "logarithm or minus that. Name the column hr, log_hr or rate_ratio. If larger is better as "
                "it stands, leave the endpoint out."
            )
        return endpoint
    implied = _ENDPOINT_OF[role] if role else "binary"
    if endpoint not in (None, implied):
        raise InputError(f"endpoint={endpoint!r} does not suit the columns, which hold endpoint={implied!r}.")
    return implied


def from_summaries(
    data: pd.DataFrame,
    endpoint: str | None,
    higher_is_better: bool | None,
    region: object,
    pool: _regions.Pool,
    options: SummaryOptions,
) -> Estimates:
    """Read a table with a row per region. Pooled regions add their counts, or else their information."""
    if not is_summary(data):
        raise InputError(
            f"No regional effects were found among the columns {quoted(data.columns)}. {_LAYOUTS}"
        )
    notes: list[str] = []
    frame = _columns.citable(data)
    found = _regions.region_labels(_regions.region_column(frame, region))
    frame = _totals.without_totals(frame, found, _regions.pool_members(found, pool), notes)
    column = _regions.region_column(frame, region)
    regions, pools = _regions.pooled(_region_labels(frame, column), pool)
    table = _Table(frame, notes, data.attrs.get(CAPTIONS, ()))
    role = next((role for role in _summary_cells.EFFECTS if table.has(role)), None)
    if table.has("log_hr") and (table.has("se") or table.has("variance")) and not options.variance_from:
        role = "log_hr"
    endpoint = _endpoint(table, role, endpoint)
    counts: dict[str, Any] = {}
    if role is None:
        kind = next((kind for kind in ("responders", "events") if table.has(f"{kind}_control")), "responders")
        if kind == "events" and higher_is_better is None:
            raise InputError(
                "The table counts events. Give higher_is_better=False if they are harmful, else True."
            )
        effect, variance, counts = _risk_differences(table, regions, kind)
        method = f"estimated as {RISK_METHOD}"
    else:
        effect, variance, method = _reported_effects(table, role, endpoint, options)
        if pools:
            members = [regions.codes == code for code in range(len(regions.names))]
            merged = [_pooling.pool(effect[rows], variance[rows], 0.0) for rows in members]
            effect, variance = np.array([(one.estimate, one.variance) for one in merged]).T
            method += " (pooled regions by inverse-variance weights)"
    _totals.caution_on_totals(regions.names, effect, variance, notes)
    for name, value in vars(options).items():
        if value is not None and name not in table.settings and not (name == "variance_from" and role):
            notes.append(f"{name}={value!r} plays no part in the analysis of these columns.")
    settings = {"columns": [str(used.name) for used in (column, *table.used.values())], **table.settings}
    settings |= {"pool": pools} if pools else {}
    scale = Scale.of(endpoint, higher_is_better)
    return Estimates(scale, regions.names, effect, variance, method, settings, notes, counts)
