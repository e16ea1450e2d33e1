"""What the header of a column of regional summaries says that it holds."""

import re
from collections import defaultdict
from functools import cache
from typing import TypeAlias

import numpy as np
import pandas as pd

from pymrct.analysis.tables import _columns
from pymrct.analysis.tables.summaries import _cells
from pymrct.analysis.tables.summaries._cells import BRACKETED, plain

Roles: TypeAlias = dict[str, list[pd.Series]]

CI = "(ci|cl|conf|confint|confidence|confidenceinterval|confidencelimits|interval|ki|ic|信頼区間|置信区间)"
NUMBER = r"(?<!\d)(?:0?\.)?([5-9]\d(?:[.,]\d+)?)(?!\d)\s*(%?)"
"""What may be a confidence level."""
CONTROL_WORDS = r"placebo|control|ctrl|comparator|pbo|standard|usual care|\bsoc\b|プラセボ|対照|安慰剂|对照"
_SE = "(se|sei|stderr|stderror|standarderror|標準誤差|标准误差?)"
_TREATMENT = "(treatment|treated|trt|active|experimental|test|drug|t|1)"
_CONTROL = "(control|ctrl|placebo|comparator|c|0)"
_QUALIFIERS = re.compile(
    r"\b((placebo|baseline)[ -])?((un)?(adjusted|stratified)|adj|corrected|estimated|absolute|cox|point"
    r"|parameter|robust|profile[ -]likelihood|between[ -]group|ls ?m(eans?)?|least[ -]squares?( means?)?)\b"
    r"|\ba(?=[ho]r\b)|\b(week|wk|day|month|year) ?\d+\b"
)
_COMPLEMENT = r"(,|\b(for|of|in|at|vs|versus|from|between)\b)[^(\[]*"
_OTHER_CONTRAST = re.compile(
    rf"interaction|(diff\w*|effect) from baseline|({CONTROL_WORDS}) ?(vs|versus|minus|[-–/] )"
)
_WORDY_ESTIMATE = r"coef(ficient)?|beta|etd|lsmd|smd|(ls)?m(eans?)?diff(erence)?|(rate|response)difference"
_METAFOR = {
    "responders_treatment": "ai",
    "responders_control": "ci",
    "n_treatment": "n1i",
    "n_control": "n2i",
}
_UNNAMED = r"|(unnamed|column|var|x|v)?\d*"


def _per_arm(role: str, words: str) -> dict[str, str]:
    arms = {"treatment": _TREATMENT, "control": _CONTROL}
    return {f"{role}_{arm}": f"({words}){names}|{names}({words})" for arm, names in arms.items()}


@cache
def _patterns(ratio: str) -> dict[str, str]:
    """The pattern of each role, in a table whose ratio goes by the names in ``ratio``."""
    ratio = f"({ratio.replace('_', '')})"
    log = f"(log|ln){ratio}"

    def limit(words: str) -> str:
        return f"{ratio}?(wald|pl)?{CI}?({words}){CI}?(limit|bound)?{CI}?{ratio}?"

    return {
        "ratio": f"{ratio}{CI}?(estimate|est|{ratio})?",
        "log_ratio": f"{log}{CI}?",
        "estimate": "(estimate|est|yi|(treatment)?effect(size|estimate)?"
        f"|(mean|risk|rmst|treatment)?diff(erence)?|md|rd|推定値|估计值){CI}?",
        "se": _SE,
        "log_se": f"{_SE}(of)?({log}|coef)|{log}{_SE}",
        "variance": "variance|var|vi",
        "log_variance": f"(variance|var)(of)?{log}|{log}(variance|var)",
        "lower": limit("lower|low|lo|lwr|lb|ll|lcl|lci|l|下限"),
        "upper": limit("upper|high|up|hi|upr|ub|ul|ucl|uci|u|上限"),
        "interval": f"{ratio}?(wald)?{CI}",
        "level": f"{CI}?level",
        "alpha": "alpha",
        "statistic": "(wald|test)?"
        "(statistic|[zt]i?(val|value|stat|statistic|ratio|score)?|chisq(uare)?|chi2)",
        "p": "(wald|logrank|nominal|(one|two|1|2)sided)?(p|pval|pvalue|p値|p值|pr(ob)?([zt]|chisq)|p[zt])",
        "df": "df|dendf",
        "coefficient": "coef(ficient)?|beta",
        "events": "(n|no|noof|num|number|numberof|total)?events?(n|total|count)?|イベント数|事件数",
        "n": "n|(no|noof|numberof|total|n)?(patients|subjects|participants)n?|totaln|ntotal",
        **_per_arm("events", "events?"),
        **_per_arm("responders", "responders?|responses?|successes|r|x"),
        **_per_arm("n", "n|patients|subjects|total|size"),
    }


def _role(header: object, ratio: str, loosely: bool) -> str | None:
    """A confidence level is ignored. Read ``loosely``, so are qualifiers, complements and units."""
    text = re.sub(NUMBER, "", plain(header))
    if re.search(r"\(-|exp\.\.", text):  # R's exp(-coef) is one over the ratio.
        return None
    forms, patterns = [text], list(_patterns(ratio).items())
    if loosely and not _OTHER_CONTRAST.search(text):
        bare = _QUALIFIERS.sub("", plain(header).replace("_", " "))
        head = re.sub(f"{BRACKETED}|{_COMPLEMENT}|{NUMBER}", "", bare)
        forms += [re.sub(NUMBER, "", bare), head] if _columns.fold(head) else []
        patterns = [("estimate", _WORDY_ESTIMATE), *patterns]
    folded = map(_columns.fold, forms)
    return next((role for form in folded for role, pattern in patterns if re.fullmatch(pattern, form)), None)


def quantile(header: object) -> float | None:
    """The probability in a header of R's ``confint``, such as ``2.5 %``."""
    match = re.fullmatch(r"x?(\d{1,2}(?:\.\d+)?) ?(?:%|\.\.)", plain(header).strip())
    return round(float(match[1]) / 100, 10) if match and not 10 < float(match[1]) < 90 else None


def _with_se(column: pd.Series, ratio: str, loosely: bool) -> Roles:
    """The two halves of a column such as ``Estimate (SE)``."""
    both = re.fullmatch(rf"(.+){BRACKETED}", plain(column.name).strip())
    if not both or _role(both[2], ratio, False) != "se":
        return {}
    if (role := _role(both[1], ratio, loosely)) not in ("estimate", "log_ratio"):
        return {}
    parts = column.map(_columns.label).map(_cells.with_points).str.extract(rf"^(.*?) ?{BRACKETED}$")
    if parts[0].isna().all():
        return {}
    estimate, se = (
        parts[0].fillna(column).rename(str(column.name)),
        parts[1].rename(f"{column.name}, in brackets"),
    )
    return {str(role): [estimate], "se": [se]}


def _second_limit(frame: pd.DataFrame, place: int) -> pd.Series | None:
    """The next column, if one heading spans both limits, as in SAS's listings."""
    if place + 1 == frame.shape[1]:
        return None
    first, second = frame.iloc[:, place], frame.iloc[:, place + 1]
    spanned = re.fullmatch(
        rf"({re.escape(_columns.fold(first.name))})?({_UNNAMED})", _columns.fold(second.name)
    )
    return second if spanned and np.any(_columns.numbers(first)[0] < _columns.numbers(second)[0]) else None


def recognise(frame: pd.DataFrame, ratio: str, loosely: bool = False) -> Roles:
    """The columns that have a usual header, by what they hold."""
    found: Roles = defaultdict(list)
    quantiles, taken = set(map(quantile, frame.columns)), -1
    for place, header in enumerate(frame.columns):
        column, role = frame.iloc[:, place], _role(header, ratio, loosely)
        if place == taken:
            continue
        if halves := _with_se(column, ratio, loosely):
            for name, half in halves.items():
                found[name] += half
        elif (share := quantile(header)) is not None and round(1 - share, 10) in quantiles:
            found["lower" if share < 0.5 else "upper"].append(column)
        elif role == "interval" and (upper := _second_limit(frame, place)) is not None:
            found["lower"].append(column)
            found["upper"].append(upper)
            taken = place + 1
        elif role is not None and not _cells.is_words(column):
            found[role].append(column)
    if all(counts := [_columns.matching(frame, name) for name in _METAFOR.values()]):
        found |= dict(zip(_METAFOR, counts, strict=True))
        found.pop("interval", None)
    return dict(found)
