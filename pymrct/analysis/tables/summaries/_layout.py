"""Which of a table's columns give the effects, and of what endpoint."""

import re
from typing import Any

import pandas as pd

from pymrct._checks import quoted
from pymrct._options import option
from pymrct.analysis._request import Request
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables.summaries import _fractions, _headers
from pymrct.analysis.tables.summaries._headers import Roles
from pymrct.analysis.tables.summaries._table import Layout, Table, usual_layouts
from pymrct.endpoints._binary import BinaryDefinition
from pymrct.endpoints._definition import Definition, definitions
from pymrct.endpoints._rates import RatesDefinition
from pymrct.errors import InputError

Asked = type[Definition[Any]] | None


def _with_fractions(roles: Roles, fractions: Roles) -> Roles:
    """A column of n/N has no other role, and yields to columns that hold a count each."""
    taken = {parts[0].name for parts in fractions.values()}
    kept = {role: columns for role, columns in roles.items() if columns[0].name not in taken}
    return fractions | kept


def _of_effects(frame: pd.DataFrame, asked: Asked, loosely: bool) -> tuple[list[Layout], Roles]:
    ratios = [kind for kind in definitions().values() if kind.headers]
    published: dict[object, Layout] = {}
    # A header that fits two ratios, as RR does, goes to the one named, or else to the one that asks.
    for kind in sorted(ratios, key=lambda kind: (kind is asked, kind.higher_is_better is None)):
        roles = _headers.recognise(frame, kind.headers, loosely)
        for role in [role for role in ("ratio", "log_ratio") if role in roles][:1]:
            published[roles[role][0].name] = Layout(role, kind, roles)
    roles = _headers.recognise(frame, "|".join(kind.headers for kind in ratios), loosely)
    return [*published.values(), *([Layout("estimate", None, roles)] if "estimate" in roles else [])], roles


def layouts(
    frame: pd.DataFrame, asked: Asked = None, arms: tuple[object, object] = (None, None)
) -> list[Layout]:
    """Every way that the headers allow, in order of preference. Exact headers come before wordy ones."""
    fractions = _fractions.roles(frame, *arms)
    rates = asked if asked and issubclass(asked, RatesDefinition) else BinaryDefinition

    def rank(layout: Layout) -> tuple[bool, bool]:
        """A ratio that was asked for comes first, and any other that does not imply its direction last."""
        if (kind := layout.definition) is None or not kind.is_ratio:
            return True, False
        return kind is not asked, kind is not asked and kind.higher_is_better is None

    for loosely in (False, True):
        found, roles = _of_effects(frame, asked, loosely)
        roles = _with_fractions(roles, fractions)
        has_outcomes = not roles.keys().isdisjoint(["responders_control", "events_control"])
        counts = (
            [Layout("counts", rates, roles)] if "n_treatment" in roles and (has_outcomes or not found) else []
        )
        found = [layout._replace(roles=_with_fractions(layout.roles, fractions)) for layout in found]
        in_cells = "percent_control" in roles
        found = sorted([*found, *([] if in_cells else counts)], key=rank)
        if any(_is_complete(frame, layout) for layout in found):
            break
    return [*found, *(counts if in_cells else [])]


def _is_complete(frame: pd.DataFrame, layout: Layout) -> bool:
    return layout.role == "counts" or bool(Table(frame, layout).sources)


def is_summary(frame: pd.DataFrame) -> bool:
    """Whether the headers name counts, or an effect with its precision. A patient can have an RR too."""
    top = frame[:20]
    found = (
        layout for layout in layouts(top) if layout.role != "counts" or "percent_control" not in layout.roles
    )
    return any(_is_complete(top, layout) for layout in found)


def chosen(frame: pd.DataFrame, asked: Asked, request: Request) -> tuple[Layout, list[Layout]]:
    """The preferred layout of those that suit the endpoint that was asked for, and the others."""
    found = layouts(frame, asked, (request.control, request.treatment))
    if not found and (headers := _fractions.arm_headers(frame)):
        raise InputError(
            f"The columns {quoted(headers)} hold counts. Name the control arm's with {option('control')}, "
            f"and if there are more than two, the other with {option('treatment')}.",
            field="control",
        )
    if not found:
        raise InputError(
            f"No regional effects were found among the columns {quoted(frame.columns)}. {usual_layouts()}",
            field="data",
        )
    suitable = [layout for layout in found if asked is None or layout.definition in (None, asked)]
    if asked is not None and asked.is_ratio:
        # A column that calls itself a difference is no ratio.
        suitable = [one for one in suitable if one.role != "estimate" or not is_difference(one)]
    if not suitable:
        held = option("endpoint", found[0].definition.name) if found[0].definition else "a difference"
        raise InputError(
            f"{option('endpoint', asked and asked.name)} does not suit the columns, which hold {held}.",
            field="endpoint",
        )
    best = suitable[0]
    counted = [one for one in suitable if one.role == "counts" and one.definition is best.definition]
    if counted and not _is_complete(frame, best):  # The counts give the same ratio, and its precision too.
        best = counted[0]
    return best, [layout for layout in found if layout is not best]


def is_difference(layout: Layout) -> bool:
    """Whether the header of a plain estimate says that it is a difference."""
    return bool(re.search("diff|^(md|rd|smd|etd|lsmd)", _columns.fold(layout.roles["estimate"][0].name)))
