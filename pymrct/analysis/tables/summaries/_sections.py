"""Finding the regions in a forest-plot table that has other subgroups too."""

import re

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._files import INDENTS
from pymrct._numerics.arrays import BoolArray, IntArray
from pymrct._options import option
from pymrct.analysis.tables import _columns, _places, _regions
from pymrct.analysis.tables._columns import cite, fold
from pymrct.analysis.tables.summaries import _cells
from pymrct.analysis.tables.summaries._table import Table
from pymrct.errors import InputError

_LABEL_HEADERS = r"subgroups?(name|label|level)?|level|category|characteristics?|label|slab|variable|factor"
_BULLET = re.compile(r"([-–—•·>*]+ ?|of which:? |thereof )(?=[^\W\d])", re.IGNORECASE)
_FACTORS = {
    "sex": r"(sex|gender)\b.*|males?|females?|m[ae]n|wom[ae]n|男性?|女性?",
    "race": r"(race|ethnicity)\b.*|white|black( or african.*)?|caucasian|(not |non-?)?hispanic.*",
    "yes or no": r"yes|positive|negative|present|absent",
    "a measurement": r"(age|aged|bmi|weight|ecog|egfr|hba1c|baseline)\b.*"
    r"|([<>≤≥]=?) ?\d.*|\d.* (years?|yrs?|y|kg)",
}
_NEGATED = re.compile(r"(no|non|not|without)[ -]", re.IGNORECASE)
_NEUTRAL = r"others?|unknown|missing|no|asian|[\d .–-]+|\d+ to .*"


def _geographic_rank(text: str) -> int | None:
    """0 for a name such as "Geographic region", 1 for "Country", and otherwise ``None``."""
    bare = fold(re.sub(r"(?<=\w)\s*([(\[,:—–]|\bp ?[=<]|\bof\b).*", "", text, flags=re.IGNORECASE))
    patterns = (f"{_regions.HEADERS[0]}|geography|geo(graphic|graphical)area|georeg\\w*", _regions.HEADERS[1])
    return next(
        (rank for rank, one in enumerate(patterns) if re.fullmatch(f"(by|pooled|world)?({one})", bare)), None
    )


def is_geographic(column: pd.Series) -> bool:
    """Whether the header says that every row is a place, which "Subgroup" does not."""
    return not re.fullmatch(_LABEL_HEADERS, fold(column.name))


def _names(column: pd.Series) -> list[str]:
    return [_columns.label(cell) for cell in column]


def label_column(frame: pd.DataFrame, name: object, row_names: object) -> pd.Series:
    """The column that names the rows. One of factors, such as Sex and Region, yields to the next."""
    usual = _columns.preferred(frame, _regions.HEADERS)
    if name is not None or (usual and not _columns.matching(frame, "subgroup")):
        return _regions.region_column(frame, name)
    if not usual and row_names in frame.columns:
        return frame[row_names]
    if not usual and frame.index.inferred_type == "string":
        return frame.index.to_series(name="index")
    others = [one for one in _columns.matching(frame, _LABEL_HEADERS) if _cells.is_words(one) or not usual]
    column = _regions.region_column(frame, None) if usual or not others else others[0]
    place = list(map(str, frame.columns)).index(str(column.name))
    for beside in (frame.iloc[:, at] for at in range(place + 1, min(place + 2, frame.shape[1]))):
        factor = np.array(
            [_geographic_rank(text) is not None and not re.search(r" \d", text) for text in _names(column)]
        )
        if factor.any() and _cells.is_words(beside[factor]):
            return beside
    return column


def depths(frame: pd.DataFrame, column: pd.Series) -> pd.Series:
    """How far each label is indented, in the file or in its own text."""
    recorded = frame.attrs.get(INDENTS, {}).get(column.name, {}) if frame.index.name == "row" else {}
    texts = (cell if isinstance(cell, str) else "" for cell in column)
    own = (len(text) - len(text.lstrip()) + (2 if _BULLET.match(text.lstrip()) else 0) for text in texts)
    return pd.Series(
        [recorded.get(row, 0) + depth for row, depth in zip(column.index, own, strict=True)], column.index
    )


def headings(table: Table, names: list[str], depth: IntArray) -> BoolArray:
    """The rows without figures that stand over others. A region that merely lacks its figures is none."""
    aside = ("p", "statistic", "df", "level", "alpha")
    filled = [~_cells.blank(columns[0]) for role, columns in table.roles.items() if role not in aside]
    empty = ~np.any(filled, axis=0) & np.array([bool(name) for name in names])
    is_over = np.append(depth[1:] > depth[:-1], False)
    is_geographic = np.array([_geographic_rank(name) is not None for name in names])
    if not (empty & is_geographic).any() or (empty & is_geographic & is_over).any():
        return np.asarray(empty & (is_over | is_geographic))
    return np.asarray(empty & (is_geographic | ~np.array([_places.is_place(name) for name in names])))


def _groupings(
    frame: pd.DataFrame, column: pd.Series, heading: BoolArray, depth: IntArray
) -> list[list[str]]:
    """Each row's factor: by the heading above it, by its label's prefix, or by any other column."""
    names, above, title, level = _names(column), [], "", 0
    for name, is_heading, deep in zip(names, heading, depth, strict=True):
        if is_heading and not (deep > level and title):
            title, level = name, deep
        above.append(title)
    found = [above, [re.split("[:=]", name)[0] if re.search("[:=]", name) else "" for name in names]]
    for header, other in frame.items():
        if header != column.name and _cells.is_words(other):
            found.append(
                list(pd.Series([name or None for name in _names(other)], dtype=object).ffill().fillna(""))
            )
    return found


def regional_rows(
    frame: pd.DataFrame, column: pd.Series, heading: BoolArray, depth: IntArray, is_chosen: bool
) -> BoolArray:
    """The rows that the table files under Region, or else under Country. All, if it has no such factor."""
    names = _names(column)
    for place, factors in enumerate(_groupings(frame, column, heading, depth)):
        ranks = {factor: rank for factor in factors if (rank := _geographic_rank(factor)) is not None}
        best = [factor for factor, rank in ranks.items() if rank == min(ranks.values())]
        rows = np.isin(factors, best) & ~heading
        if rows.sum() < 2:
            continue
        if place == 0 and len(best) > 1 and not is_chosen:
            raise ask_for_regions(f"{quoted(best)} may divide the patients in more than one way.", names)
        # A column may just say what kind of place each row is, with no patient in two of them.
        others = [name for name, factor in zip(names, factors, strict=True) if factor not in ranks]
        is_of_kinds = any(map(_places.is_known, others)) or (len(ranks) > 1 and set(factors) <= {"", *ranks})
        if place == 0 or (len(best) == 1 and not is_of_kinds):
            return np.asarray(rows)
    return ~heading


def ask_for_regions(problem: str, names: list[str]) -> InputError:
    """The question for a table in which patients may count twice."""
    places = _places.outermost([name for name in names if _places.is_place(name)])
    way = (
        f", as in {option('regions', places)}"
        if 1 < len(places) < len(names) and not any(map(_NEGATED.match, places))
        else f" with {option('regions')}"
    )
    return InputError(f"{problem} Name the rows that are regions{way}.", field="regions")


def refuse_other_factors(column: pd.Series) -> None:
    """Raise if subgroups such as Male or Age < 65 stand among rows of another kind."""
    names = _names(column)
    texts = [re.sub(r" ?\(n ?=.*", "", _cells.plain(name)) for name in names]
    neutral = np.array([bool(re.fullmatch(_NEUTRAL, text)) for text in texts])
    for factor, pattern in _FACTORS.items():
        rows = np.array([bool(re.fullmatch(pattern, text)) and not _places.is_known(text) for text in texts])
        if rows.any() and not (rows | neutral).all():
            raise ask_for_regions(
                f"{quoted(column[rows])}, in {cite(column.index, rows)}, are subgroups by {factor}, so their "
                "patients are in the other rows too.",
                names,
            )
    # A label and its negation hold every patient between them.
    opposites = {fold(_NEGATED.sub("", text, count=1)) for text in texts if _NEGATED.match(text)}
    halves = [text for text in texts if fold(re.sub("^with ", "", text)) in opposites]
    if len(halves) > 1 or (
        halves and len(texts) > 2 and not _places.is_place(halves[0]) and any(map(_places.is_known, texts))
    ):
        raise ask_for_regions("The rows divide the patients in more than one way.", names)
