"""The cells of a published table: rounded numbers, intervals, n/N, p-values and NE."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.analysis.tables import _columns
from pymrct.errors import InputError

BRACKETED = r"[(\[（]([^()]*)[)\]）]"
_UNESTIMABLE = re.compile(
    r"\b(n[./]?[ercd]|not (estim|reach|calcul|evalu|report|avail|applic)\w+|non-?est\w*)\b"
    r"|^[-–—]+$|[(\[].*(\b(inf\w*|n/?a)\b|∞|> ?999)|^> ?999|^< ?0?\.0+1"
)
_FRACTION = r"^(\d[\d, ]*?) ?(?:/|of) ?(\d[\d, ]*?) ?(?:[(\[] ?([\d.,]+) ?%? ?[)\]])?$"


def plain(text: object) -> str:
    """In lower case, with one form of each character."""
    return unicodedata.normalize("NFKC", str(text)).casefold().replace("−", "-").replace("·", ".")


def texts(column: pd.Series) -> pd.Series:
    """Each cell as plain text, which is empty where it is missing."""
    cells = [plain(_columns.label(cell))[:200] for cell in column]
    return pd.Series(cells, column.index, dtype=object, name=column.name)


def with_points(text: str) -> str:
    """Decimal commas as points, where they cannot mark thousands."""
    return re.sub(r"(?<=\d),(?!\d{3}(?!\d))|(?<=(?<!\d)0),", ".", text)


def is_words(column: pd.Series) -> bool:
    """Whether the cells are names, such as SAS's ``Effect``, and none starts with a number."""
    if pd.api.types.is_numeric_dtype(column):
        return False
    names = _columns.labels(column[:1000], _columns.MISSING_MARKS).names
    return bool(names) and not any(
        re.match(r"\W*\d", name) or _UNESTIMABLE.search(plain(name)) for name in names
    )


def blank(column: pd.Series) -> BoolArray:
    """The cells that are missing."""
    return _columns.labels(column, _columns.MISSING_MARKS).codes < 0


def unestimable(column: pd.Series) -> BoolArray:
    """The cells that say NE, NR, NC or the like, in place of an estimate or a limit."""
    return np.array([bool(_UNESTIMABLE.search(text)) for text in texts(column)], dtype=bool)


class Rounded(NamedTuple):
    """Printed numbers, with the least and the most that each may have been rounded from."""

    value: FloatArray
    low: FloatArray
    high: FloatArray

    def log(self) -> "Rounded":
        """A number that is not above 0 has no logarithm, and gives NaN."""
        value, low, high = (np.log(np.where(self.value > 0, np.maximum(x, 1e-300), np.nan)) for x in self)
        return Rounded(value, low, high)

    def size(self) -> "Rounded":
        """The absolute values."""
        low = np.maximum(np.maximum(self.low, -self.high), 0)
        return Rounded(np.abs(self.value), low, np.maximum(self.high, -self.low))

    def root(self) -> "Rounded":
        return Rounded(*(np.sqrt(np.maximum(x, 0)) for x in self))

    def times(self, factor: float | FloatArray) -> "Rounded":
        """Multiplied by a positive factor."""
        return Rounded(*(x * factor for x in self))

    def gap(self, other: "Rounded") -> FloatArray:
        """How far apart the two are, beyond what rounding explains."""
        return np.asarray(np.maximum(np.maximum(self.low - other.high, other.low - self.high), 0))


def exactly(values: FloatArray) -> Rounded:
    """Numbers that were computed, not printed."""
    return Rounded(values, values, values)


def _digits(values: FloatArray) -> list[int]:
    return [-int(Decimal(f"{x:.12g}").as_tuple().exponent) if np.isfinite(x) else 0 for x in values]


def rounded(values: FloatArray, *beside: FloatArray) -> Rounded:
    """Each number is taken as rounded to its last digit. Beside 0.75, though, 0.8 was 0.80 and 1 was 1.0."""
    most = max(_digits(np.concatenate([values, *beside])), default=0)
    digits, least = (
        _digits(values),
        np.minimum(most, (np.abs(values) < 10).astype(int) + (np.abs(values) < 1)),
    )
    half = 0.5001 * 10.0 ** -np.maximum(digits, least) + 1e-6 * np.abs(values)
    return Rounded(values, values - half, values + half)


def p_values(column: pd.Series) -> Rounded:
    """From cells such as ``0.03``, ``<.0001`` and ``p = 0.2*``."""
    parts = texts(column).str.extract(r"^(?:p ?)?([<>≤≥=]?) ?([\d.,]+(?:e[-+]?\d+)?)[ *†‡]*$")
    values = _columns.numbers(parts[1].map(_columns.label).str.replace(",", "."))[0]
    value, low, high = rounded(np.where(values <= 1, values, np.nan))
    low, high = np.where(parts[0].isin(["<", "≤"]), 0, low), np.where(parts[0].isin([">", "≥"]), 1, high)
    return Rounded(value, low.clip(0, 1), high.clip(0, 1))


def fractions(column: pd.Series) -> list[pd.Series] | None:
    """The n, the N and the percentage, if most cells are such as ``30/200 (15.0)``."""
    if pd.api.types.is_numeric_dtype(column) or len(column) > 1000:
        return None
    if not any(re.search(r"\d ?([/／]|of) ?\d", str(cell)) for cell in column[:20]):
        return None
    cells = texts(column)
    parts = cells.str.extract(_FRACTION).fillna("")
    part, whole = (parts[i].str.replace(r"[, ](?=\d{3}\b)", "", regex=True) for i in (0, 1))
    if 2 * (_columns.numbers(part)[0] <= _columns.numbers(whole)[0]).sum() <= (cells != "").sum():
        return None
    split = part.where(part != "", cells), whole, parts[2].map(with_points)
    return [one.rename(str(column.name)) for one in split]


def _interval_pattern(mark: str, comma: str) -> re.Pattern[str]:
    number = rf"([-–+]?(?:\d+(?:{mark}\d+)?|{mark}\d+)(?:e[-+]?\d+)?)%?"
    level = r"(?:[\d.,]+ ?% ?-?[a-z]{2} ?[:,=]? ?)?"
    limits = rf"{level}{number} ?(?:{comma}|[;~〜–—-]|to) ?{number}"
    return re.compile(rf"(?:{number} ?(?=[(\[]))?[(\[]? ?{limits} ?[)\]]?")


_WITH_POINTS = _interval_pattern(r"\.", "[,、]")
_WITH_COMMAS = _interval_pattern(",", ", ")


def intervals(column: pd.Series) -> FloatArray:
    """Estimate, lower and upper limit from cells such as ``0.82 (0.68, 0.98)`` or ``0,68–0,98``; else NaN."""
    parts: list[tuple[str | None, ...]] = []
    for cell in texts(column):
        text = re.sub(r"(?<=[)\]]) ?[*†‡§a-d]+$", "", cell)
        match = _WITH_POINTS.fullmatch(text) or _WITH_COMMAS.fullmatch(text)
        parts.append(match.groups() if match else (None, None, None))
    with_comma = [part for row in parts for part in row if part and "," in part]
    if with_comma and all(re.fullmatch(r"[-–+]?[1-9]\d{0,2},\d{3}", part) for part in with_comma):
        raise InputError(
            f"In {str(column.name)!r}, the comma in {with_comma[0]!r} may mark decimals or thousands. Write "
            "the numbers with a decimal point and no other mark.",
            field="data",
        )
    values = [[float(p.replace(",", ".").replace("–", "-")) if p else np.nan for p in row] for row in parts]
    return np.array(values).reshape(-1, 3).T
