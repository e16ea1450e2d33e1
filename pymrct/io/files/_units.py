"""Rows under the header that describe the columns: units, types or longer names."""

import re
from itertools import zip_longest

from pymrct.errors import _warn
from pymrct.io.files._column import ERROR_VALUE
from pymrct.io.files._header import FIGURE, Layout, Row
from pymrct.io.files._numbers import MISSING

_DASHES = {"-", "--", "–", "—"}
_PERCENT = re.compile(r"\d+ ?%")
_NOT_ESTIMATED = re.compile(r"(?:\W*+n[./]?[acder]\b)+\W*", re.I)
_NO_RESULT = re.compile(
    rf"{ERROR_VALUE}|{_NOT_ESTIMATED.pattern}|\W*|-?inf|not? .*|missing|unknown|pending|tbd", re.I
)
_UNIT = re.compile(
    r"[(\[（][^\d]*[)\]）]|\(?n ?= ?\d+\)?|[(\[]?\d+(?:\.\d+)? ?%(?: ?C\.?[IL]\.?)[)\]]?|\(\d+ ?%\)|:?-{3,}:?"
    r"|\d+ ?= ?\D.*|n ?\(%\)|%|°[CF]|(?:[x×]?10\S+|1|[a-zµμ]+) ?/ ?[a-zµμ]\S*|m[lL]/min.*"
    r"|mm ?hg|[kmµμ]?g|[cm]?m|m?l|bpm|ms"
    r"|(?:year|yr|month|week|day|hour|minute|point|patient|subject|event|count|unit)s?|ratio|percent|log.*"
    r"|num(?:eric|ber)?|integer|float|double",
    re.I,
)
_NO_UNIT = re.compile(
    r"[(\[（].*[)\]）]|\W*|units?:?|text|name|label|string|char(?:acter)?|単位|单位|einheit", re.I
)


def without_second_rows(name: str, layout: Layout) -> Layout:
    """Set aside the rows of units, types or descriptions under the header. They join the titles."""
    titles, header, first = layout
    while len(first) > 1 and _describes_columns(header, first[0], first[1:]):
        pairs = zip_longest(header.texts, first[0].texts, fillvalue="")
        said = "; ".join(f"{label}: {text}".lstrip(": ") for label, text in pairs if text)
        _warn(f"{name}: row {first[0].number} describes the columns, and is not read as data ({said[:300]}).")
        titles, first = [*titles, Row(first[0].number, [said])], first[1:]
    return Layout(titles, header, first)


def _describes_columns(header: Row, row: Row, below: list[Row]) -> bool:
    """Whether ``row`` has words over columns of figures, and is not a region or patient without results."""
    if row.has_number:
        return False
    over_figures, over_text, echoes = list[str](), list[str](), False
    for label, text, *cells in zip_longest(*(r.texts for r in (header, row, *below)), fillvalue=""):
        results = [cell for cell in cells if not _is_no_result(cell)]
        is_figures = 2 * sum(bool(FIGURE.match(cell)) for cell in results) > len(results)
        # Over plain numbers, 95% is a level and no result.
        is_level = _PERCENT.fullmatch(text) and not any("%" in cell for cell in cells)
        (over_figures if is_figures else over_text).append(f"({text})" if is_level else text)
        # Such as "Geographic Region" under REGION1, unless the cells are "Region A" and "Region B".
        echoes |= bool((_words(label) & _words(text)).difference(*map(_words, cells)))
    units = [text for text in over_figures if not _NOT_ESTIMATED.fullmatch(text) and _UNIT.fullmatch(text)]
    words = [text for text in over_figures if text not in units and not _is_no_result(text)]
    if any(map(FIGURE.match, words)):
        return False
    if all(map(_NO_UNIT.fullmatch, over_text)) or (echoes and all(over_figures)):
        return bool(units or words) or (not any(over_text) and not _DASHES.isdisjoint(over_figures))
    # Beside what may be a region's name, "(not done)" and a rule are no proof.
    return not words and any(not re.match(r"[-(\[（]", text) for text in units)


def _is_no_result(text: str) -> bool:
    return text.casefold() in MISSING or bool(_NO_RESULT.fullmatch(text))


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]{3,}", text.casefold()))
