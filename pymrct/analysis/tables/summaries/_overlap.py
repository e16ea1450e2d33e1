"""Rows whose patients are in other rows too, as indents, geography or the Overall row show."""

import numpy as np
import pandas as pd
from scipy import special

from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct._numerics.normal import critical_value
from pymrct._options import option
from pymrct.analysis.tables import _columns, _places
from pymrct.analysis.tables.summaries._cells import Rounded
from pymrct.analysis.tables.summaries._contradictions import effect_of, se_of
from pymrct.analysis.tables.summaries._sections import ask_for_regions, is_geographic
from pymrct.analysis.tables.summaries._table import Table
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import TESTS

_MOST_INFORMATION = 1.5
"""Of all the regions, over that of the Overall row. Counting everyone twice gives 2."""


def _se(table: Table) -> Rounded:
    return se_of(table, next(iter(table.sources), "se"), 0.95)


def _sizes(table: Table) -> tuple[FloatArray, str]:
    """Each row's patients, or else its events, or else its information."""
    for kind in ("n", "events"):
        if np.isfinite(counts := table.total(kind)).all() or table.role == "counts":
            return counts, kind
    return _se(table).value ** -2.0, "information"


def _excess(table: Table, totals: Table, rows: BoolArray) -> float:
    """The size of some rows over that of the largest total, or NaN."""
    sizes, kind = _sizes(table)
    whole = _se(totals).value ** -2.0 if kind == "information" and len(totals.frame) else totals.total(kind)
    return float(np.nansum(sizes[rows]) / np.fmax.reduce(whole, initial=np.nan))


def _are_apart(table: Table, totals: Table, inner: BoolArray) -> bool | None:
    """Whether the Overall row counts the ``inner`` rows beside the others, if it can tell."""
    with_, without = _excess(table, totals, np.ones_like(inner)), _excess(table, totals, ~inner)
    precision = 0.05 if _sizes(table)[1] == "information" else 0.0
    if not abs(abs(with_ - 1) - abs(without - 1)) > precision or min(abs(with_ - 1), abs(without - 1)) > 0.2:
        return None
    return abs(with_ - 1) < abs(without - 1)


def indented(table: Table, totals: Table, names: list[str], depth: IntArray, notes: list[str]) -> BoolArray:
    """The rows that are indented under a region large enough to hold them. One stray blank is no indent."""
    sizes, inner, parent = _sizes(table)[0], np.zeros(len(names), dtype=bool), 0
    children: dict[int, list[int]] = {}
    for place in range(1, len(names)):
        if depth[place] > depth[parent]:
            children.setdefault(parent, []).append(place)
        else:
            parent = place
    for parent, places in children.items():
        is_meant = len(places) > 1 or depth[places[0]] > depth[parent] + 1
        is_within = all(_places.lies_in(names[place], names[parent]) for place in places)
        is_apart = all(_places.are_apart(names[place], names[parent]) for place in places)
        inner[places] = (is_within or (is_meant and not is_apart)) and not sizes[places].sum() > 1.3 * sizes[
            parent
        ]
    if not inner.any() or (_sizes(table)[1] != "information" and _are_apart(table, totals, inner)):
        return np.zeros_like(inner)
    if (~inner).sum() < 2:
        raise ask_for_regions(f"All other rows are indented under {names[0]!r}.", names)
    _columns.caution(
        f"{quoted(np.array(names)[inner])} were set aside, since they are indented under a region that "
        f"counts their patients already. {option('regions')} chooses other rows.",
        notes,
    )
    return inner


def check_geography(
    table: Table, totals: Table, names: list[str], is_chosen: bool, notes: list[str], assumed: list[str]
) -> None:
    """Asia beside Japan may be the rest of Asia, unless the Overall row or the order of the rows says not."""
    sizes, known = _sizes(table)[0], [place for place, name in enumerate(names) if _places.is_known(name)]
    pairs = {
        part: whole
        for whole in known
        for part in known
        if _places.lies_in(names[part], names[whole]) and not sizes[part] >= sizes[whole]
    }
    inner = np.isin(np.arange(len(names)), list(pairs))
    if not pairs or (apart := _are_apart(table, totals, inner)):
        return
    doubt = ", ".join(f"{names[part]!r} lies in {names[whole]!r}" for part, whole in pairs.items())
    if apart is False and not is_chosen:
        raise ask_for_regions(f"{doubt}, and by the Overall row those patients are counted twice.", names)
    is_list = any(pairs.get(whole + 1) == pairs.get(whole + 2) == whole for whole in pairs.values())
    if is_list and not is_chosen:
        raise ask_for_regions(f"{doubt}, so those patients may be counted twice.", names)
    if not is_chosen:
        assumed.append(
            f"The patients of {quoted(names[part] for part in pairs)} were assumed to be in no other row."
        )
    _columns.caution(
        f"{doubt}, but the rows were taken to have different patients. If they do not, choose rows with "
        f"{option('regions')}.",
        notes,
    )


def check_kinds(table: Table, totals: Table, column: pd.Series, assumed: list[str]) -> None:
    """Rows that are no places, beside rows that are, may be the same patients divided in another way.

    If so, they add up to a whole number of trials, each with the effect that the places have together.
    """
    names = list(map(_columns.label, column))
    places, sizes = np.array(list(map(_places.is_place, names))), _sizes(table)[0]
    if min(places.sum(), (~places).sum()) < 2 or _are_apart(table, totals, ~places):
        return
    others, times = quoted(np.array(names)[~places]), sizes[~places].sum() / sizes[places].sum()
    is_repeat = times > 0.5 and abs(times / np.round(times) - 1) < (0.01 if table.role == "counts" else 0.1)
    if is_repeat and table.role != "counts":
        effect, variance = effect_of(table).value, _se(table).value ** 2
        here, there = (TESTS["z"].overall(effect[rows], variance[rows]) for rows in (places, ~places))
        is_repeat = (here.estimate - there.estimate) ** 2 < 0.3**2 * here.variance
    if is_repeat and not is_geographic(column):
        raise ask_for_regions(
            f"{others} add up to the places in the table, so patients may count twice.", names
        )
    if is_repeat or not is_geographic(column):
        assumed.append(f"{others} were assumed to be regions, with patients who are in no other row.")


def _widest_variance(effect: FloatArray, variance: FloatArray) -> float:
    """The largest variance that the limits of a random-effects mean of these rows may imply."""
    widest = 0.0
    for name in ("dersimonian_laird", "reml", "paule_mandel"):
        tau2 = ESTIMATORS[name].estimate(effect, variance)
        widest = max(widest, float(TESTS["z"].overall(effect, variance, tau2).variance))
    t_over_z = special.stdtrit(effect.size - 1, 0.975) / critical_value(0.025)
    knapp = float(TESTS["hartung_knapp"].overall(effect, variance, tau2).variance * t_over_z**2)
    return max(widest, knapp / 1.3)


def _is_a_line_of_sums(table: Table, totals: Table) -> bool:
    """Whether a spreadsheet just added up each column, which gives no overall effect."""
    roles = filter(table.has, (table.role, table.direct or "upper"))
    return all(np.allclose(totals.peek(role), np.nansum(table.peek(role)), rtol=0.01) for role in roles)


def against_overall(table: Table, totals: Table, is_whole: bool) -> str | None:
    """How the rows contradict the Overall row, if they do. Unless ``is_whole``, they may be a part of it."""
    if totals.frame.empty:
        return None
    total = f"the total in {_columns.cite(totals.frame.index, np.ones(len(totals.frame), dtype=bool))}"
    for kind, noun in (("n", "patients"), ("events", "events")):
        rows, whole = np.nansum(table.total(kind)), np.fmax.reduce(totals.total(kind))
        if rows > 1.01 * whole + 1:
            return f"The rows have {rows:,.0f} {noun}, but {total} has {whole:,.0f}."
    if table.role == "counts" or _is_a_line_of_sums(table, totals):
        return None
    effect, se, overall, overall_se = effect_of(table), _se(table), effect_of(totals), _se(totals)
    known = np.isfinite(effect.value + se.value) & (se.value > 0)
    if known.sum() < 2:
        return None
    least = np.fmin.reduce(overall_se.low) ** 2
    adds_up = abs(np.sum(table.total("n")) / np.fmax.reduce(totals.total("n")) - 1) < 0.01
    is_excess = not adds_up and least * np.sum(se.high[known] ** -2.0) > _MOST_INFORMATION
    if is_excess and least > _MOST_INFORMATION * _widest_variance(effect.value[known], se.value[known] ** 2):
        times = np.sum(se.value[known] ** -2.0) * np.fmin.reduce(overall_se.value) ** 2
        return f"The rows hold {times:.1f} times the information of {total}, so patients count twice."
    beyond = np.maximum(effect.low[known].min() - overall.high, overall.low - effect.high[known].max())
    covers = np.sum(se.value[known] ** -2.0) * least > 0.7
    if is_whole and covers and np.fmin.reduce(beyond / overall_se.high) > 1:
        return f"The effect of {total} lies well outside those of all the other rows."
    return None


def check_overall(table: Table, totals: Table, column: pd.Series, is_chosen: bool, notes: list[str]) -> None:
    """A contradiction is refused. If the user chose the rows, it is a warning."""
    if (problem := against_overall(table, totals, not is_chosen)) and is_chosen:
        _columns.caution(f"{problem} Check the rows that {option('regions')} names.", notes)
    elif problem:
        raise ask_for_regions(problem, [_columns.label(cell) for cell in column])
    elif not is_chosen and (share := _excess(table, totals, np.ones(len(column), dtype=bool))) < 0.6:
        notes.append(
            f"The regions make up only about {share:.0%} of the Overall row. Check that none is missing."
        )
