"""The headers of a table of regional summaries, and cells that hold an interval."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd

from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct.analysis.tables import _columns
from pymrct.errors import InputError

_CI = "(ci|cl|conf|confint|confidence|confidenceinterval|confidencelimits|interval|ki|ic|信頼区間|置信区间)"
_SE = "(se|sei|stderr|stderror|standarderror|標準誤差|标准误差?)"
_TREATMENT = "(treatment|treated|trt|active|experimental|test|drug|t|1)"
_CONTROL = "(control|ctrl|placebo|comparator|c|0)"


def _per_arm(role: str, words: str) -> dict[str, str]:
    arms = {"treatment": _TREATMENT, "control": _CONTROL}
    return {f"{role}_{arm}": f"({words}){names}|{names}({words})" for arm, names in arms.items()}


@cache
def _headers(ratio: str) -> dict[str, str]:
    """The pattern of each role, in a table whose ratio goes by the names in ``ratio``."""
    ratio = f"({ratio.replace('_', '')})"
    log = f"(log|ln){ratio}"

    def limit(words: str) -> str:
        return f"{ratio}?(wald|pl)?{_CI}?({words}){_CI}?(limit|bound)?{_CI}?{ratio}?"

    return {
        "ratio": f"{ratio}{_CI}?(estimate|{ratio})?",
        "log_ratio": f"{log}{_CI}?",
        "estimate": "(estimate|est|yi|(treatment)?effect(size|estimate)?"
        f"|(mean|risk|rmst|treatment)?diff(erence)?|md|rd|推定値|估计值){_CI}?",
        "se": _SE,
        "log_se": f"{_SE}(of)?({log}|coef)|{log}{_SE}",
        "variance": "variance|var|vi",
        "log_variance": f"(variance|var)(of)?{log}|{log}(variance|var)",
        "lower": limit("lower|low|lo|lwr|lb|ll|lcl|lci|l|下限"),
        "upper": limit("upper|high|up|hi|upr|ub|ul|ucl|uci|u|上限"),
        "interval": f"{ratio}?{_CI}",
        "level": f"{_CI}?level",
        "events": "(n|no|noof|num|number|numberof|total)?events?(n|total|count)?|イベント数|事件数",
        "n": "n|(no|noof|numberof|total|n)?(patients|subjects|participants)n?|totaln|ntotal",
        **_per_arm("events", "events?"),
        **_per_arm("responders", "responders?|responses?|successes|r|x"),
        **_per_arm("n", "n|patients|subjects|total|size"),
    }


_LEVEL = r"(?<!\d)(?:0?\.)?([5-9]\d(?:[.,]\d+)?)(?!\d)\s*%?"
_PERCENT = r"(?<![\d.])([5-9]\d(?:[.,]\d+)?)\s*%"
_BRACKETED = r"[(\[（]([^()]*)[)\]）]"


def _role(header: object, ratio: str) -> str | None:
    """What a header says that its column holds. A confidence level in it is ignored."""
    folded = _columns.fold(re.sub(_LEVEL, "", _plain(header)))
    return next((role for role, pattern in _headers(ratio).items() if re.fullmatch(pattern, folded)), None)


def _quantile(header: object) -> float | None:
    """The probability in a header of R's ``confint``, such as ``2.5 %``."""
    match = re.fullmatch(r"(\d{1,2}(?:\.\d+)?) ?%", _plain(header).strip())
    return round(float(match[1]) / 100, 10) if match and not 10 < float(match[1]) < 90 else None


def _with_points(text: str) -> str:
    """Decimal commas as points, where they cannot mark thousands."""
    return re.sub(r"(?<=\d),(?!\d{3}(?!\d))|(?<=(?<!\d)0),", ".", text)


def recognise(frame: pd.DataFrame, ratio: str) -> dict[str, list[pd.Series]]:
    """The columns that have a usual header, by what they hold. ``Estimate (SE)`` gives two."""
    found, quantiles = defaultdict(list), set(map(_quantile, frame.columns))
    for place, header in enumerate(frame.columns):
        column, both = frame.iloc[:, place], re.fullmatch(rf"(.+){_BRACKETED}", _plain(header).strip())
        if (
            both
            and _role(both[2], ratio) == "se"
            and (role := _role(both[1], ratio)) in ("estimate", "log_ratio")
        ):
            parts = column.map(_columns.label).map(_with_points).str.extract(rf"^(.*?) ?{_BRACKETED}$")
            if parts[0].notna().any():
                found[str(role)].append(parts[0].fillna(column).rename(header))
                found["se"].append(parts[1].rename(f"{header}, in brackets"))
                continue
        if (quantile := _quantile(header)) is not None and round(1 - quantile, 10) in quantiles:
            found["lower" if quantile < 0.5 else "upper"].append(column)
        elif (role := _role(header, ratio)) is not None:
            found[role].append(column)
    return dict(found)


def _plain(text: object) -> str:
    return unicodedata.normalize("NFKC", str(text)).casefold().replace("−", "-").replace("·", ".")


def _shares(percentages: Iterable[str]) -> set[float]:
    return {round(float(text.replace(",", ".")) / 100, 10) for text in percentages}


def stated_levels(column: pd.Series) -> set[float]:
    """The confidence levels that the header states, or cells such as ``0.8 (90% CI 0.7, 0.9)``."""
    if (quantile := _quantile(column.name)) is not None:
        return {round(abs(1 - 2 * quantile), 10)}
    in_cells = (level for cell in column for level in re.findall(_PERCENT, _plain(cell)))
    return _shares([*re.findall(_LEVEL, _plain(column.name)), *in_cells])


def listed_levels(column: pd.Series) -> set[float]:
    """The levels in a column of them, written as 0.9, 90 or 90%."""
    values = _columns.numbers(column.map(_columns.label).str.rstrip("% "))[0]
    shares = np.where(values > 1, values / 100, values)[~np.isnan(values)].round(10)
    return set(shares.tolist()) if ((shares >= 0.5) & (shares < 1)).all() else set()


def levels_in(caption: str) -> set[float]:
    """The two-sided confidence levels that a title or footnote may be speaking of."""
    text = _plain(caption).replace("c.i.", "ci")
    if not re.search(rf"(?<![a-z])({_CI}s?|lower|upper)(?![a-z])|^[\d.,% ]+$", text):
        return set()
    is_one_sided = re.search(r"(one|1)[ -]sided", text)
    levels = {level for level in _shares(re.findall(_PERCENT, text)) if level >= 0.8}
    return {0.95 if is_one_sided and level == 0.975 else level for level in levels}


_UNESTIMABLE = re.compile(r"\b(n[./]?[erc]|not (estim|reach|calcul|evalu|report)\w+|non-?est\w*)\b|^[-–—]+$")


def unestimable(column: pd.Series) -> BoolArray:
    """The cells that say NE, NR, NC or the like, in place of an estimate or a limit."""
    return np.array([bool(_UNESTIMABLE.search(_plain(cell))) for cell in column], dtype=bool)


def _interval_pattern(mark: str, comma: str) -> re.Pattern[str]:
    number = rf"([-–+]?(?:\d+(?:{mark}\d+)?|{mark}\d+)(?:e[-+]?\d+)?)"
    level = r"(?:[\d.,]+ ?% ?-?[a-z]{2} ?[:,=]? ?)?"
    limits = rf"{level}{number} ?(?:{comma}|[;~〜–—-]|to) ?{number}"
    return re.compile(rf"(?:{number} ?(?=[(\[]))?[(\[]? ?{limits} ?[)\]]?")


_WITH_POINTS = _interval_pattern(r"\.", "[,、]")
_WITH_COMMAS = _interval_pattern(",", ", ")


def intervals(column: pd.Series) -> FloatArray:
    """Estimate, lower and upper limit from cells such as ``0.82 (0.68, 0.98)`` or ``0,68–0,98``; else NaN."""
    parts: list[tuple[str | None, ...]] = []
    for cell in column:
        text = _plain(_columns.label(cell))[:200]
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
