"""The region column: its usual headers, its limits and pooling."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from pymrct._checks import quoted
from pymrct._options import option
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables._columns import Labels
from pymrct.analysis.tables._totals import is_overall
from pymrct.errors import InputError

MOST_REGIONS = 500
_NEEDS_TWO = "but the analysis compares regions and needs at least 2."
Pool = list[tuple[str, str | list[str]]]
"""Each item is a new region with its old ones, or an old region with its new one."""

# In order of preference: a table with regions and countries is analysed by region.
HEADERS = (
    r"(geo|geographic|geographical)?r[eé]gions?(name|label)?|region\d|地域|地区|地區|区域|區域",
    r"country|countries|国|国家|國家",
    r"subgroup|area|territory",
)


def region_column(frame: pd.DataFrame, name: object) -> pd.Series:
    """The column that was named, or the one with a usual header."""
    return _columns.required(frame, "region", name, *HEADERS)


def region_labels(column: pd.Series) -> Labels:
    """The regions in a column, if they are not too many."""
    found = _columns.labels(column, _columns.MISSING_LABELS)
    count = len(found.names)
    if count > 2 * MOST_REGIONS or count - sum(map(is_overall, found.names)) > MOST_REGIONS:
        raise InputError(
            f"{str(column.name)!r} has {count:,} different values, and at most {MOST_REGIONS} regions can "
            f"be analysed. Check that {option('region')} names the right column, or group its values.",
            field="region",
        )
    return found


def missing_hint(index: pd.Index) -> str:
    """Advice on a missing region, unless the frame is from pymrct's own reader, which keeps ``NA``."""
    if index.name == "row":
        return ""
    return (
        " If the region is NA (North America), pandas took it for a missing value: read the file with "
        "pymrct.io.read_table."
    )


def refuse_variants(found: Labels, subject: str) -> None:
    """Raise if two labels differ only in letter case, since they are most likely meant as one."""
    spellings = defaultdict(list)
    for name in found.names:
        spellings[name.casefold()].append(name)
    for names in spellings.values():
        if len(names) > 1:
            raise InputError(
                f"{subject} has the values {quoted(names)}, which differ only in letter case. Spell them "
                "alike, or give them distinct names.",
                field="data",
            )


def checked_pool(pool: object) -> Pool:
    """The argument as labels, read once: its members may be an iterator."""
    if not isinstance(pool, Mapping | None):
        raise InputError(
            f"pool must be a mapping such as {{'East Asia': ['Japan', 'China']}}, but is {pool!r}.",
            field="pool",
        )

    def labelled(value: Any) -> str | list[str]:
        several = isinstance(value, Iterable) and not isinstance(value, (str, bytes))
        return list(map(_columns.label, value)) if several else _columns.label(value)

    return [(_columns.label(key), labelled(value)) for key, value in (pool or {}).items()]


def _moves(found: Labels, pool: Pool) -> Iterator[tuple[str, str]]:
    """Each old region with its new one."""
    for key, value in pool:
        if isinstance(value, list):
            yield from ((member, key) for member in value)
        elif len(pool) == 1 and key not in found.names and value in found.names:
            raise InputError(
                f"pool lists a new region's members, as in {{{key!r}: [{value!r}]}}.", field="pool"
            )
        else:
            yield key, value


def pool_members(found: Labels, pool: Pool) -> set[str]:
    """The regions that ``pool`` renames, in lower case."""
    return {old.casefold() for old, _ in _moves(found, pool)}


def pooled(found: Labels, pool: Pool, settings: dict[str, Any]) -> Labels:
    """The regions after pooling. The members of each pool go into ``settings``."""
    target: dict[str, str] = {}
    for member, new in _moves(found, pool):
        if not new or is_overall(new):
            raise InputError(f"pool cannot make a region named {new!r}. Choose another name.", field="pool")
        try:
            old = found.find("pool", member, "the regions")
        except InputError as error:
            raise InputError(
                f"{error} Leave a region without patients out of the pool.", field="pool"
            ) from None
        if target.setdefault(old, new) != new:
            raise InputError(
                f"pool puts {old!r} into both {target[old]!r} and {new!r}. Choose one.", field="pool"
            )
    after = [target.get(name, name) for name in found.names]
    pools = {
        new: [old for old, name in zip(found.names, after, strict=True) if name == new]
        for new in target.values()
    }
    result = found.renamed(after)
    refuse_variants(result, "The region")
    if len(result.names) < 2:
        there = f"only one region, {result.names[0]!r}" if result.names else "no region"
        if pools:
            raise InputError(
                f"There is {there} after pooling, {_NEEDS_TWO} Pool fewer regions.", field="pool"
            )
        raise InputError(
            f"There is {there}, {_NEEDS_TWO} Add the other regions, or check {option('region')}.",
            field="region",
        )
    settings |= {"pool": pools} if pools else {}
    return result
