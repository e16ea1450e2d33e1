"""Finding the columns of a DataFrame, reading their cells, and reporting the rows that are at fault."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymrct import _checks
from pymrct._checks import abridged, quoted
from pymrct._numerics.arrays import BoolArray, FloatArray, IntArray
from pymrct._options import option
from pymrct.errors import InputError, _warn

MISSING_LABELS = frozenset({"", "n/a", "nan", "<na>", "null", "."})
MISSING_MARKS = MISSING_LABELS | {"na"}
"""Where it cannot be North America, NA is missing too."""
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d][\w/ ]*[!?]|#(n/[ad]|nv|getting_data|##+)|err:\d+")
"""What a spreadsheet shows for a formula that failed, in any language."""
_POSITION = "position"
_FLAG_WORDS = {"true": 1, "false": 0, "yes": 1, "no": 0, "y": 1, "n": 0}


def caution(message: str, notes: list[str]) -> None:
    """A note that is also a warning, because the result may not be the intended one."""
    notes.append(message)
    _warn(message)


def fold(text: object) -> str:
    """``text`` without regard to case, spaces, punctuation and character width. A leading minus is kept."""
    plain = unicodedata.normalize("NFKC", str(text)).casefold().strip()
    return re.sub(r"[\W_]", "", re.sub(r"^[-−–]", "minus", plain))


def listed(names: Any) -> list[Any]:
    """No name, one or several, as a list."""
    if names is None:
        return []
    return list(names) if pd.api.types.is_list_like(names) else [names]


def _same_cells(first: pd.Series, second: pd.Series) -> bool:
    """Whether two columns read alike."""
    one, other = labels(first), labels(second)
    return one.names == other.names and np.array_equal(one.codes, other.codes)


def only_one(candidates: Sequence[pd.Series], role: str, remedy: str) -> pd.Series | None:
    """The candidate, if there is any and all of them agree."""
    if not all(_same_cells(candidates[0], other) for other in candidates[1:]):
        names = quoted(candidate.name for candidate in candidates)
        raise InputError(f"Several columns could give the {role}: {names}. {remedy}", field="data")
    return candidates[0] if candidates else None


def matching(frame: pd.DataFrame, pattern: str) -> list[pd.Series]:
    """The columns whose folded header is ``pattern``, a regular expression."""
    return [frame.iloc[:, i] for i, name in enumerate(frame.columns) if re.fullmatch(pattern, fold(name))]


def _not_found(frame: pd.DataFrame, argument: str, opening: str) -> InputError:
    hint = f" If it is in ADSL, give that too with {option('adsl')}." if matching(frame, "paramcd") else ""
    return InputError(f"{opening} The columns are {quoted(frame.columns, 100)}.{hint}", field=argument)


def named(frame: pd.DataFrame, argument: str, name: object) -> pd.Series:
    """The column that the user named: spelt exactly so, or else regardless of case and spaces."""
    candidates = matching(frame, re.escape(fold(name)))
    exact = [column for column in candidates if str(column.name) == str(name)]
    column = only_one(exact or candidates, argument, "Give them different headers.")
    if column is None:
        raise _not_found(
            frame,
            argument,
            f"{option(argument, name)} is no column.{_checks.suggestion(name, frame.columns)}",
        )
    return column


def preferred(frame: pd.DataFrame, patterns: Iterable[str]) -> list[pd.Series]:
    """The columns that match the first pattern that any column matches."""
    return next(filter(None, (matching(frame, pattern) for pattern in patterns)), [])


def required(frame: pd.DataFrame, argument: str, name: object, *patterns: str) -> pd.Series:
    """The column that the user named, or by default the one with a usual header."""
    if name is not None:
        return named(frame, argument, name)
    column = only_one(preferred(frame, patterns), argument, f"Choose one with {option(argument)}.")
    if column is None:
        raise _not_found(frame, argument, f"No {argument} column was found. Name it with {option(argument)}.")
    return column


def label(cell: Any) -> str:
    """A cell as a label: trimmed, with 701.0 as ``701`` and a missing value as an empty string."""
    if isinstance(cell, str):
        return " ".join(unicodedata.normalize("NFC", cell).split())
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, (float, np.floating)) and float(cell).is_integer():
        return str(int(cell))
    return label(cell.decode(errors="replace")) if isinstance(cell, bytes) else str(cell)


class Labels(NamedTuple):
    """The distinct labels of a column, and each row's place among them, which is −1 where it is missing."""

    names: list[str]
    codes: IntArray

    def renamed(self, names: Sequence[str]) -> "Labels":
        """With new names, where equal names merge and an empty one is missing."""
        places = {name: place for place, name in enumerate(dict.fromkeys(filter(None, names)))}
        lookup = np.array([*(places.get(name, -1) for name in names), -1], dtype=np.int64)
        return Labels(list(places), lookup[self.codes])

    def among(self, names: Iterable[str]) -> BoolArray:
        """The rows that have one of these labels."""
        wanted = set(names)
        return np.array([*(name in wanted for name in self.names), False])[self.codes]

    def places(self) -> list[IntArray]:
        """The rows of each label."""
        return [np.flatnonzero(self.codes == code) for code in range(len(self.names))]

    def spelt(self, value: object) -> str | None:
        """The label that the user means by ``value``, if there is one."""
        wanted = label(value)
        alike = [
            name for name in self.names if name.casefold() in (wanted.casefold(), wanted.removesuffix(".0"))
        ]
        if wanted in self.names or len(alike) == 1:
            return wanted if wanted in self.names else alike[0]
        return None

    def find(self, argument: str, value: object, where: str) -> str:
        """The label that the user means by ``value``, which must be there."""
        if (found := self.spelt(value)) is not None:
            return found
        wanted = label(value)
        raise InputError(
            f"{option(argument, wanted)} does not occur in "
            f"{where}.{_checks.suggestion(wanted, self.names[:1000])} The values are {quoted(self.names)}.",
            field=argument,
        )


def labels(column: pd.Series, missing: frozenset[str] = frozenset()) -> Labels:
    """A column's labels in the order of its categories, or else of their first appearance."""
    try:
        codes, cells = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    except TypeError:
        raise InputError(
            f"The column {str(column.name)!r} must hold one number or label per row.", field="data"
        ) from None
    names = [label(cell) for cell in cells.tolist()]
    gaps = (
        text in missing or (missing and _ERROR_VALUE.fullmatch(text)) for text in map(str.casefold, names)
    )
    return Labels(names, codes).renamed(["" if gap else name for name, gap in zip(names, gaps, strict=True)])


def numbers(column: pd.Series, words: bool = False) -> tuple[FloatArray, BoolArray]:
    """A column's numbers, and where it holds something else. Both that and a missing cell give NaN.

    With ``words``, yes and no and their like count as 1 and 0.
    """
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.where(np.isinf(values), np.nan, values), np.isinf(values)
    found = labels(column, MISSING_MARKS)
    texts = [unicodedata.normalize("NFKC", name).casefold().replace("−", "-") for name in found.names]
    read = np.array([*(_FLAG_WORDS[t] if words and t in _FLAG_WORDS else _number(t) for t in texts), np.nan])
    return read[found.codes], np.isnan(read[found.codes]) & (found.codes >= 0)


def flags(column: pd.Series) -> tuple[FloatArray, BoolArray]:
    """A column of 1 and 0, or yes and no, as numbers, and where it holds another value."""
    values, unreadable = numbers(column, words=True)
    return values, unreadable | ~(np.isin(values, (0, 1)) | np.isnan(values))


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        return np.nan
    return value if np.isfinite(value) and "_" not in text else np.nan


def citable(frame: pd.DataFrame) -> pd.DataFrame:
    """``frame`` with an index that tells its rows apart. A named index also becomes a column."""
    name = frame.index.name
    if isinstance(name, str) and name != "row" and name not in frame.columns:
        frame = frame.assign(**{name: frame.index})
    return frame if frame.index.is_unique else frame.reset_index(drop=True).rename_axis(_POSITION)


def cite(index: pd.Index, rows: BoolArray) -> str:
    """Such as ``rows 3, 7``. Frames that were read from a file are indexed by the file's row numbers."""
    places = np.flatnonzero(rows)
    plural = "s" if places.size > 1 else ""
    more = f" and {places.size - 10:,} more" if places.size > 10 else ""
    listed = abridged(index[places[:10]].tolist()) + more
    if index.name == _POSITION:
        return f"the row{plural} at position {listed} (counting from 0)"
    return f"row{plural} {listed}" if index.name == "row" else f"the row{plural} with index {listed}"


def keep(frame: pd.DataFrame, rows: BoolArray, condition: str, notes: list[str]) -> pd.DataFrame:
    """Some rows, with a note of how many others there were."""
    if not rows.all():
        notes.append(
            f"{(~rows).sum():,} of {rows.size:,} rows were left out because they are not {condition}."
        )
    return frame[rows]


class Faults:
    """Collects what is wrong with the rows of a table, so that one message can tell it all."""

    def __init__(self, index: pd.Index) -> None:
        self.index = index
        self._found: list[str] = []

    def add(self, rows: BoolArray, fault: str, remedy: str = "", cells: pd.Series | None = None) -> None:
        """Record a fault, if any row has it, with examples from ``cells``."""
        if rows.any():
            examples = "" if cells is None else f" ({quoted(map(label, cells[rows].drop_duplicates()[:4]))})"
            self._found.append(f"{fault} in {cite(self.index, rows)}{examples}. {remedy}".rstrip())

    def read(self, column: pd.Series, words: bool = False) -> tuple[FloatArray, BoolArray]:
        """A column's numbers, and where it is missing. Anything else in it is a fault."""
        values, unreadable = numbers(column, words)
        self.add(unreadable, f"{str(column.name)!r} is not a finite number", "Correct it.", column)
        return values, np.isnan(values) & ~unreadable

    def raise_any(self) -> None:
        """Raise if anything was recorded."""
        if len(self._found) > 1:
            raise InputError(
                "\n- ".join([f"The data have {len(self._found)} problems:", *self._found]), field="data"
            )
        if self._found:
            raise InputError(self._found[0], field="data")
