"""Columns of cells such as ``30/200 (15.0)``, and which arm each is."""

import re

import pandas as pd

from pymrct._checks import quoted
from pymrct._options import option
from pymrct.analysis.tables._columns import fold
from pymrct.analysis.tables.summaries import _cells
from pymrct.analysis.tables.summaries._headers import CONTROL_WORDS, Roles
from pymrct.errors import InputError

_PER_TIME = re.compile(r"(patient|person|subject|pt)[ -]?(y|month|day|time)|\bpy")
_BOTH_ARMS = re.compile(r"(total|overall|all)?(noof)?(events?|patients|subjects|n|total|no)*")


def columns(frame: pd.DataFrame) -> dict[str, list[pd.Series]]:
    """The n, N and percentage of each such column, by its header."""
    found = {
        str(header): _cells.fractions(column)
        for header, column in frame.items()
        if not _PER_TIME.search(_cells.plain(header))
    }
    return {header: parts for header, parts in found.items() if parts}


def arm_headers(frame: pd.DataFrame) -> list[str]:
    """Those that are of one arm each."""
    headers = [header for header in columns(frame) if not _BOTH_ARMS.fullmatch(fold(header))]
    return headers if len(headers) > 1 else []


def _named(headers: list[str], argument: str, value: object) -> str:
    exact = [header for header in headers if fold(value) == fold(header)]
    found = exact or [header for header in headers if fold(value) in fold(header)]
    if len(found) != 1:
        raise InputError(
            f"{option(argument, value)} must be in the header of exactly one of {quoted(headers)}.",
            field=argument,
        )
    return found[0]


def roles(frame: pd.DataFrame, control: object, treatment: object) -> Roles:
    """The counts of each arm if the arms can be told, or else those of both together."""
    found, headers = columns(frame), arm_headers(frame)
    active = [] if treatment is None else [_named(headers, "treatment", treatment)]
    others = [header for header in headers if header not in active]
    if control is not None:
        others = [_named(others, "control", control)]
    elif len(others) > 1:
        others = [header for header in others if re.search(CONTROL_WORDS, _cells.plain(header))]
    active = active or [header for header in headers if header not in others]
    if len(active) != 1 or len(others) != 1:
        whole = [
            parts for header, parts in found.items() if re.match("(noof)?events?(n|pat|tot)", fold(header))
        ]
        return {"events": [whole[0][0]], "n": [whole[0][1]]} if len(whole) == 1 else {}
    both = _cells.plain(active[0] + others[0])
    kind = "events" if re.search("event|death|died", both) else "responders"
    return {
        f"{name}_{arm}": [part]
        for arm, header in (("treatment", active[0]), ("control", others[0]))
        for name, part in zip((kind, "n", "percent"), found[header], strict=True)
    }
