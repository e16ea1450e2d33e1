"""The confidence level of a table's limits."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymrct import _checks
from pymrct._options import option
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables.summaries._cells import plain
from pymrct.analysis.tables.summaries._headers import CI, NUMBER, quantile
from pymrct.analysis.tables.summaries._table import Table
from pymrct.errors import InputError

_PERCENT = r"(?<![\d.])([5-9]\d(?:[.,]\d+)?)\s*%"
_LIMITS = ("lower", "upper", "interval")
_VISITS = {0.84, 0.88, 0.92, 0.96}
"""Weeks of follow-up, more often than levels."""


def _shares(percentages: Iterable[str]) -> set[float]:
    return {round(float(text.replace(",", ".")) / 100, 10) for text in percentages}


def _in_header(header: object, is_limit: bool) -> tuple[set[float], set[float]]:
    """The levels that a header states, and its other numbers, which may well be visits."""
    if (share := quantile(header)) is not None:
        return {round(abs(1 - 2 * share), 10)}, set()
    text, stated, bare = plain(header).replace("c.i.", "ci"), set(), set()
    for match in re.finditer(NUMBER, text):
        (level,) = _shares([match[1]])
        before, after = map(_columns.fold, (text[: match.start()], text[match.end() :]))
        if re.search("(week|wk|day|month)$", before):
            continue
        by_interval = re.match(f"(wald)?{CI}", after) or re.search(f"{CI}$", before)
        if (match[2] and (is_limit or by_interval or level >= 0.8)) or (by_interval and level >= 0.8):
            stated.add(level)
        elif level >= 0.8:
            bare.add(level)
    return stated, bare


def _listed(column: pd.Series) -> set[float]:
    """The shares in a column of them, written as 0.9, 90 or 90%."""
    values = _columns.numbers(column.map(_columns.label).str.rstrip("% "))[0]
    return set(np.where(values > 1, values / 100, values)[~np.isnan(values)].round(10).tolist())


def _in_caption(caption: str) -> set[float]:
    """The two-sided confidence levels that a title or footnote may be speaking of."""
    text = plain(caption).replace("c.i.", "ci")
    if not re.search(rf"(?<![a-z])({CI}s?|lower|upper)(?![a-z])|^[\d.,% ]+$", text):
        return set()
    is_one_sided = re.search(r"(one|1)[ -]sided", text)
    levels = {level for level in _shares(re.findall(_PERCENT, text)) if level >= 0.8}
    return {0.95 if is_one_sided and level == 0.975 else level for level in levels}


def ask(evidence: str, other: float) -> InputError:
    """The question for a level that is in doubt."""
    return InputError(
        f"{evidence} Give the two-sided level of the table's own limits, as in {option('level', other)} or "
        f"{option('level', 0.95)}.",
        field="level",
    )


def stated(table: Table, given: float | None) -> float | None:
    """The level according to the user, the headers, the cells, or a column of levels."""
    levels = set() if given is None else {_checks.probability("level", given)}
    of_limits, of_effect = set[float](), set[float]()
    for role, column in table.used.items():
        certain, bare = _in_header(column.name, role in _LIMITS)
        levels |= certain | _shares(
            found for cell in column for found in re.findall(_PERCENT + r" ?-?[a-z]{2}\b(?<!to)", plain(cell))
        )
        (of_limits if role in _LIMITS else of_effect).update(bare)
    doubtful = of_limits & (of_effect | _VISITS) - {0.95}
    levels |= of_limits - doubtful
    for shares in map(_listed, table.roles.get("level", [])):
        levels |= shares if all(0.5 <= share < 1 for share in shares) else set()
    if len(levels) > 1:
        raise InputError(
            "The confidence level is given as both "
            f"{' and '.join(f'{100 * one:g}%' for one in sorted(levels))}. "
            f"Make the table and {option('level')} agree.",
            field="level",
        )
    if levels:
        return levels.pop()
    if doubtful:
        raise ask(f"The {100 * min(doubtful):g} in the headers may be a visit or a level.", min(doubtful))
    for caption in table.captions:
        if unusual := _in_caption(caption) - {0.95}:
            raise ask(
                f"The text {caption[:200]!r} speaks of a confidence level other than 95%.", min(unusual)
            )
    alphas = {
        alpha for column in table.roles.get("alpha", []) for alpha in _listed(column) if 0 < alpha < 0.5
    }
    if unusual := alphas - {0.05, 0.025}:
        raise ask(f"The table has an alpha of {min(unusual):g}.", round(1 - min(unusual), 10))
    return None
