"""From a table with a row per region to estimates and variances, or to counts."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._files import CAPTIONS, ROW_NAMES
from pymrct._options import option
from pymrct.analysis._request import Group, Request
from pymrct.analysis.tables import _columns, _regions, _rows, _totals
from pymrct.analysis.tables._columns import Faults, Labels, cite
from pymrct.analysis.tables._reading import Counts, Reading, ReportedEffects, assume_direction, direction
from pymrct.analysis.tables.summaries import (
    _cells,
    _contradictions,
    _effects,
    _layout,
    _overlap,
    _scale,
    _sections,
)
from pymrct.analysis.tables.summaries._headers import CONTROL_WORDS
from pymrct.analysis.tables.summaries._layout import Asked
from pymrct.analysis.tables.summaries._table import Layout, Table
from pymrct.errors import InputError

_CONTRASTS = r"term|parameter|effect|classval0|contrast|comparison|description|label|arm|treatment|trt\w*"
_CONTROL_FIRST = re.compile(
    rf"({CONTROL_WORDS}) ?(vs|versus|minus|[-–/] )|^(?!.*(vs|versus|minus|over|[-–/])).*({CONTROL_WORDS})$"
)


def _region_labels(frame: pd.DataFrame, column: pd.Series) -> Labels:
    found, faults = _regions.region_labels(column), Faults(frame.index)
    faults.add(
        found.codes < 0,
        f"{str(column.name)!r} is missing",
        f"Fill it in.{_regions.missing_hint(frame.index)}",
    )
    repeated = pd.Series(found.codes).duplicated(keep=False).to_numpy() & (found.codes >= 0)
    if repeated.any():
        apart = [
            str(header)
            for header, other in frame.items()
            if _cells.is_words(other)
            and not pd.Series(zip(found.codes, other, strict=True)).duplicated().any()
        ]
        by = f", by {quoted(apart)}" if apart else ""
        remedy = f"A summary has one row for each region. {option('where')} chooses rows{by}."
        faults.add(repeated, "A region is repeated", remedy, column)
    faults.raise_any()
    _regions.refuse_variants(found, repr(str(column.name)))
    return found


def _regional_rows(
    frame: pd.DataFrame,
    column: pd.Series,
    layout: Layout,
    request: Request,
    pool: _regions.Pool,
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the regions, and those of the whole trial."""
    found, depth = _regions.region_labels(column), _sections.depths(frame, column).to_numpy()
    heading = _sections.headings(Table(frame, layout), list(map(_columns.label, column)), depth)
    rows = _sections.regional_rows(frame, column, heading, depth, request.regions is not None)
    declared = _regions.pool_members(found, pool)
    if request.regions is not None:
        names = _rows.region_names(found, request.regions, pool)
        declared |= {name.casefold() for name in names}
        # A label such as "Other" may stand under several factors.
        named = [found.among([name]) & ~heading for name in names]
        rows = np.any([one & rows if (one & rows).any() else one for one in named], axis=0)
    totals = found.among(
        name for name in found.names if _totals.is_overall(name) and name.casefold() not in declared
    )
    if (others := ~(rows | totals | heading) & (found.codes >= 0)).any():
        why = "were not chosen" if request.regions is not None else "are not listed as regions"
        notes.append(
            f"{quoted(map(_columns.label, column[others]))}, in {cite(frame.index, others)}, {why} and were "
            "left out."
        )
    if heading.any():
        notes.append(f"Left out as headings: {quoted(map(_columns.label, column[heading]))}.")
    kept = (rows | totals) & ~heading
    regional = _totals.without_totals(frame[kept], _regions.region_labels(column[kept]), declared, notes)
    return regional, frame[totals & ~heading]


def _direction(table: Table, request: Request, notes: list[str], assumed: list[str]) -> bool:
    """Whether higher is better. Only a ratio's name, the word "responders" or the user settles it."""
    given, definition = request.higher_is_better, table.definition
    for column in _columns.matching(table.frame, _CONTRASTS) if table.role != "counts" else ():
        cells = _cells.texts(column)
        if not str(column.name).startswith("_") and all(map(_CONTROL_FIRST.search, cells)):
            doubt = (
                f"By {str(column.name)!r} ({column.iloc[0]}), the effects are of control against treatment."
            )
            if given is None and definition is not None and definition.is_ratio:
                raise InputError(
                    f"{doubt} Turn them round, or give {option('higher_is_better', True)} or "
                    f"{option('higher_is_better', False)} for the values as they stand.",
                    field="higher_is_better",
                )
            _columns.caution(f"{doubt} The direction of benefit applies to the values as they stand.", notes)
    if (
        given is None
        and table.role == "counts"
        and not table.has("responders_control")
        and table.has("events_control")
    ):
        raise InputError(
            f"The table counts events. Give {option('higher_is_better', False)} if they are harmful, "
            f"else {option('higher_is_better', True)}.",
            field="higher_is_better",
        )
    if given is None and definition is not None and definition is _scale.recorded_endpoint(request):
        return assume_direction(False, "ratio", assumed)
    higher = direction(definition, given)
    counted = table.roles.get("responders_control", []) if table.role == "counts" else []
    is_named = any(re.search("respon|success", _cells.plain(one.name)) for one in counted)
    if given is None and not is_named and (definition is None or not definition.is_ratio):
        assume_direction(higher, "rate" if table.role == "counts" else "value", assumed)
    return higher


def _estimable(table: Table, request: Request) -> Table:
    """The rows that have an estimate."""
    if table.role == "counts":
        return table
    absent = _effects.unestimable(table, request.allow_unestimable)
    if absent.all() and absent.size:
        raise InputError(
            f"No row has an estimate in {table.header(table.role)!r} with its precision.", field="data"
        )
    if not request.allow_unestimable:
        remedy = f"Keep such a region as NE with {option('allow_unestimable', True)}, or remove it."
        table.faults.add(absent, "There is no estimate", remedy, table.roles[table.role][0])
        table.faults.raise_any()
    return Table(table.frame[~absent], table.layout, request.data.attrs.get(CAPTIONS, ()))


def _without_overlap(
    table: Table, totals: Table, column: pd.Series, is_chosen: bool, notes: list[str], assumed: list[str]
) -> Table:
    """The table without rows that lie within others."""
    if not is_chosen:
        names, depth = list(map(_columns.label, column)), _sections.depths(table.frame, column).to_numpy()
        outer = ~_overlap.indented(table, totals, names, depth, notes)
        table, column = Table(table.frame[outer], table.layout), column[outer]
    _overlap.check_overall(table, totals, column, is_chosen, notes)
    if not is_chosen:
        _sections.refuse_other_factors(column)
        _overlap.check_kinds(table, totals, column, assumed)
    _overlap.check_geography(table, totals, list(map(_columns.label, column)), is_chosen, notes, assumed)
    return table


def read_summaries(request: Request, asked: Asked, notes: list[str]) -> Reading:
    """Read a table with a row per region."""
    settings: dict[str, Any] = {}
    assumed: list[str] = []
    frame = _rows.where_equal(_columns.citable(request.data), request, settings, notes)
    layout, others = _layout.chosen(frame, asked, request)
    pool = _regions.checked_pool(request.pool)
    column = _sections.label_column(frame, request.region, frame.attrs.get(ROW_NAMES))
    column = _rows.with_labels(column, request, _rows.mentioned(request.regions, pool))
    frame, totals = _regional_rows(frame, column, layout, request, pool, notes)
    if len(frame) < 2:
        _regions.pooled(_region_labels(frame, column.loc[frame.index]), pool, {})

    table = Table(frame, layout)
    if layout.role != "counts" and not (absent := _effects.unestimable(table, True)).all():
        table = Table(frame[~absent], layout)
    layout = _scale.settled(table, others, asked, request, notes, assumed)
    if not column.loc[frame.index].duplicated().any():
        chosen = request.regions is not None
        frame = _without_overlap(
            Table(frame, layout), Table(totals, layout), column.loc[frame.index], chosen, notes, assumed
        ).frame
    pools = dict[str, Any]()
    regions = _regions.pooled(_region_labels(frame, column.loc[frame.index]), pool, pools)

    whole = Table(frame, layout)
    effects = () if layout.role == "counts" else (layout.role, "ratio", "log_ratio")
    used = {one.name for role in effects for one in layout.roles.get(role, [])}
    unused = [one for one in others if one.role != "counts" and one.roles[one.role][0].name not in used]
    for other in (one.definition for one in unused if asked is None and one.definition):
        _columns.caution(
            f"The table's {other.noun} was not used. {option('endpoint', other.name)} analyses it.", notes
        )
    table = _estimable(whole, request)
    common = layout.definition, _direction(table, request, notes, assumed), regions, settings, notes
    reading: Reading
    if layout.role == "counts":
        kind = (
            "events" if table.has("events_control") and not table.has("responders_control") else "responders"
        )
        reading = Counts(*common, *_effects.counts(table, kind), kind, assumed=assumed)
    else:
        source = _effects.variance_source(table, request.variance_from, notes)
        values, rows = np.full((2, len(frame)), np.nan), frame.index.isin(table.frame.index)
        values[0, rows], values[1, rows], method = _effects.reported(table, source, request, notes)
        _contradictions.check(table, source, request, not unused, notes)
        reading = ReportedEffects(
            *common, values[0], values[1], method, counts=whole.whole_counts(), assumed=assumed
        )
    for name, value in request.given(Group.SUMMARIES).items():
        if name in ("variance_from", "reported_as") and layout.role != "counts":
            continue
        if name not in table.settings:
            notes.append(f"{option(name, value)} plays no part in the analysis of these columns.")
    headers = dict.fromkeys(str(one.name) for one in (column, *table.used.values()))
    settings |= {"columns": list(headers), **table.settings, **pools}
    settings |= {} if request.regions is None else {"regions": _rows.mentioned(request.regions, [])}
    return reading
