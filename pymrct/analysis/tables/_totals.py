"""Telling a row for the whole trial from a region."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._options import option
from pymrct.analysis._request import Names
from pymrct.analysis.tables import _adam, _columns, _places
from pymrct.analysis.tables._columns import Labels, cite, fold
from pymrct.errors import InputError
from pymrct.inference._tau2 import ESTIMATORS
from pymrct.inference._tests import Z_TEST

_OVERALL = re.compile(
    r"(overall|totale?|totaal|pooled|combined|global|worldwide|gesamt|insgesamt|ensemble|tous|todos|alle?"
    r"|whole|entire|full|grand|summary|m?itt|fas|intent(ion)?totreat|metaanalysis|(re|fe|ee|ce)model"
    r"|(random|fixed|common|equal)effects?|(study|trial)(population|cohort)|primaryanalysis)"
    r"(total|regions?|countries|patients|subjects|participants|comers|population|trial|study|cohort|sample"
    r"|hr|estimate|results?|analysis|set|combined|pooled|itt|fas|randomi[sz]ed|fixed|random|effects?|model)*"
    r"(n?\d+)?"
    r"|全体|全体集団|全集団|全例|全症例|全地域|合計|合计|総計|总计|總計|总体|總體|总人群|全人群|全部|整体|전체"
)
_EXCEPT = re.compile(r"\b(ex|excl\w*|except|non|without)\b|除|以外", re.IGNORECASE)
_PART = re.compile(rf"[+&]|\band\b|{_EXCEPT.pattern}", re.IGNORECASE)
_METHOD = re.compile(
    r"[=%²]|^[\d ]+$|\b(ci|d-?l|i-?v|m-?h|[fr]e|reml|pp|fixed|random|(un)?(adjusted|stratified)|crude|cox)\b"
    r"|model|effect|analysis|weight|variance|mantel|simonian|knapp|patients|protocol",
    re.IGNORECASE,
)
_NUMBERED_POOL = re.compile(r"(pooled|combined)(regions?|countries)\d+")
_SUM = re.compile(r"\b(overall|(sub)?totals?)\b|小計|小计", re.IGNORECASE)


def _without_remark(name: str) -> str:
    return re.sub(r"(?<=.)[(（\[].*", "", name)


def _sounds_overall(name: str) -> bool:
    folded = fold(_without_remark(name))
    return bool(_OVERALL.fullmatch(folded)) and not _NUMBERED_POOL.fullmatch(folded)


def _members(name: str) -> list[str]:
    """What a remark in brackets lists, as in "Pooled (China, Korea)". Counts and methods are no members."""
    remark = name.removeprefix(_without_remark(name)).strip("()（）[] ")
    parts = map(str.strip, re.split(r"[,;+&/、]|\band\b", remark))
    items = (item for item in parts if item and not _METHOD.search(item) and not _sounds_overall(item))
    is_pool = fold(name).startswith(("pooled", "combined"))
    return [item for item in items if is_pool or _places.is_place(item)]


def is_overall(name: str) -> bool:
    """Whether a label plainly stands for the whole trial."""
    return _sounds_overall(name) and not _PART.search(name) and not _members(name)


def _may_be_a_sum(name: str, names: Collection[str]) -> bool:
    """A pool is a region of its own, unless one of its members has a row too."""
    members = set(map(fold, _members(name)))
    if members and fold(name).startswith(("pooled", "combined")) and not _EXCEPT.search(name):
        return not members.isdisjoint(map(fold, names))
    return _sounds_overall(name) or bool(_SUM.search(_without_remark(name)))


def _are_other_patients(frame: pd.DataFrame, rows: BoolArray, subject: Names) -> bool:
    """Whether the rows are neither a line of sums nor a second copy of the other patients."""
    if columns := _adam.subject_columns(frame, subject):
        keys = _adam.subject_keys(columns)
        return keys[rows].dropna().difference(keys[~rows].dropna()).size > 1
    return rows.sum() not in (1, (~rows).sum())


def without_totals(
    frame: pd.DataFrame,
    found: Labels,
    declared: Collection[str],
    notes: list[str],
    subject: Names = None,
    patients: bool = False,
) -> pd.DataFrame:
    """The rows that are neither empty nor a total. The ``declared`` labels are regions, whatever they say."""
    names = [name for name in found.names if name.casefold() not in declared]
    totals = [name for name in names if is_overall(name)]
    doubtful = [name for name in names if name not in totals and _may_be_a_sum(name, found.names)]
    if patients:
        doubtful += [name for name in totals if _are_other_patients(frame, found.among([name]), subject)]
    if doubtful:
        raise InputError(
            f"{quoted(doubtful)}, in {cite(frame.index, found.among(doubtful))}, may be a total of other "
            f"rows. If so, remove it, or name the regions with {option('regions')}. If it is a region, name "
            f"it there too, or rename it with {option('pool')}.",
            field="pool",
        )
    unwanted = found.among(totals)
    if totals:
        notes.append(f"{quoted(totals)}, in {cite(frame.index, unwanted)}, is not a region and was left out.")
    unnamed = frame[found.codes < 0]
    unwanted[found.codes < 0] = (unnamed.isna() | unnamed.astype(object).eq("")).to_numpy().all(axis=1)
    return frame[~unwanted] if unwanted.any() else frame


def caution_on_totals(
    regions: Sequence[str], effect: FloatArray, variance: FloatArray, notes: list[str]
) -> None:
    """Warn of a region that has the effect and the precision of all the others together."""
    if len(regions) < 3:
        return
    for place in sorted({0, len(regions) - 1, int(variance.argmin())}):
        if _places.is_place(regions[place]):
            continue
        others = np.delete(effect, place), np.delete(variance, place)
        with np.errstate(all="ignore"):
            for tau2 in (0.0, ESTIMATORS["dersimonian_laird"].estimate(*others)):
                whole = Z_TEST.overall(*others, tau2)
                is_near = (effect[place] - whole.estimate) ** 2 < 0.25**2 * whole.variance
                if is_near and abs(variance[place] / whole.variance - 1) < 0.1:
                    message = (
                        f"{regions[place]!r} has the effect and the precision of all other rows together, "
                        "and was analysed as a region. If it is their total, remove it."
                    )
                    _columns.caution(message, notes)
                    return
