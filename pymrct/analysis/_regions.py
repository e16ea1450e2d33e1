"""The region column: its usual headers, rows that are not regions, limits and pooling."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pymrct.analysis import _columns
from pymrct.analysis._columns import Labels, cite, fold, quoted
from pymrct.errors import InputError

MOST_REGIONS = 500

# In order of preference: a table with regions and countries is analysed by region.
_HEADERS = (
    r"(geo|geographic|geographical)?r[eé]gions?(name|label)?|region\d|地域|地区|地區|区域|區域",
    r"country|countries|国|国家|國家",
    r"subgroup|area|territory",
)
_OVERALL = re.compile(
    r"(overall|totale?|pooled|combined|global|gesamt|insgesamt|all|whole|entire|full|grand|summary|itt)"
    r"(total|regions?|countries|patients|subjects|participants|population|trial|study|cohort|sample|effect"
    r"|hr|estimate|results?|analysis|set|combined|pooled|itt|fas|randomi[sz]ed|fixed|random|effects|model)*(n?\d+)?"
    r"|全体|全体集団|全集団|全例|全地域|合計|合计|総計|总计|總計|总体|總體|总人群|全部|整体"
)


_SUM = re.compile(r"\b(overall|(sub)?totals?)\b|小計|小计", re.IGNORECASE)


def region_column(frame: pd.DataFrame, name: object) -> pd.Series:
    """The column that was named, or the one with a usual header."""
    return _columns.required(frame, "region", name, *_HEADERS)


def missing_hint(index: pd.Index) -> str:
    """Advice on a missing region, unless the frame is from pymrct's own reader, which keeps ``NA``."""
    if index.name == "row":
        return ""
    return (
        " If the region is NA (North America), pandas took it for a missing value: read the file with "
        "pymrct.io.read_table."
    )


def _without_remark(name: str) -> str:
    return re.sub(r"(?<=.)[(（\[].*", "", name)


def _is_overall(name: str) -> bool:
    """Whether a label stands for the whole trial."""
    return bool(_OVERALL.fullmatch(fold(_without_remark(name))))


def without_totals(frame: pd.DataFrame, region: object, notes: list[str]) -> pd.DataFrame:
    """The rows that are neither empty nor a total. Totals are mentioned in ``notes``."""
    column = region_column(frame, region)
    found = _columns.labels(column)
    if len(found.names) > MOST_REGIONS:
        raise InputError(
            f"{str(column.name)!r} has {len(found.names):,} different values, and at most {MOST_REGIONS} "
            "regions can be analysed. Check that region= names the right column, or group its values."
        )
    totals = [name for name in found.names if _is_overall(name)]
    subtotals = [name for name in found.names if name not in totals and _SUM.search(_without_remark(name))]
    if subtotals:
        raise InputError(
            f"{quoted(subtotals)}, in {cite(frame.index, found.among(subtotals))}, may be a total of other "
            "rows. If so, remove it. If it is a region, rename it."
        )
    unwanted = found.among(totals)
    if totals:
        notes.append(f"{quoted(totals)}, in {cite(frame.index, unwanted)}, is not a region and was left out.")
    unnamed = frame[found.codes < 0]
    unwanted[found.codes < 0] = (unnamed.isna() | unnamed.astype(object).eq("")).to_numpy().all(axis=1)
    return frame[~unwanted] if unwanted.any() else frame


def refuse_variants(found: Labels, subject: str) -> None:
    """Raise if two labels differ only in letter case, since they are most likely meant as one."""
    spellings = defaultdict(list)
    for name in found.names:
        spellings[name.casefold()].append(name)
    for names in spellings.values():
        if len(names) > 1:
            raise InputError(
                f"{subject} has the values {quoted(names)}, which differ only in letter case. Spell them "
                "alike, or give them distinct names."
            )


def pooled(found: Labels, pool: Mapping[Any, Any] | None) -> tuple[Labels, dict[str, list[str]]]:
    """The regions after pooling, and the members of each pool.

    ``pool`` maps a new region to a list of old ones, or an old region to its new one.
    """
    if not isinstance(pool, Mapping | None):
        raise InputError(
            f"pool must be a mapping such as {{'East Asia': ['Japan', 'China']}}, but is {pool!r}."
        )
    target: dict[str, str] = {}
    for key, value in (pool or {}).items():
        several = isinstance(value, Iterable) and not isinstance(value, (str, bytes))
        new, members = (_columns.label(key), value) if several else (_columns.label(value), [key])
        if not new or _is_overall(new):
            raise InputError(f"pool cannot make a region named {new!r}. Choose another name.")
        for member in members:
            old = found.find("pool", member, "the regions")
            if target.setdefault(old, new) != new:
                raise InputError(f"pool puts {old!r} into both {target[old]!r} and {new!r}. Choose one.")
    after = [target.get(name, name) for name in found.names]
    pools = {
        new: [old for old, name in zip(found.names, after, strict=True) if name == new]
        for new in target.values()
    }
    result = found.renamed(after)
    refuse_variants(result, "The region")
    if len(result.names) < 2:
        there = f"only one region, {result.names[0]!r}" if result.names else "no region"
        raise InputError(
            f"There is {there}{' after pooling' * bool(pools)}, but the analysis compares regions and needs "
            f"at least 2. {'Pool fewer regions.' if pools else 'Add the other regions, or check region=.'}"
        )
    return result, pools
