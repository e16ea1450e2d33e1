"""The rows of regional summaries: which are regions, and which count the same patients again."""

from typing import Any

import numpy as np

from pymrct._files import INDENTS, VALUE_LABELS
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import Outcome, accepted, refused, warned
from pymrct.validation.checks._tables import HR, LOG, NAMES, SE, Rule, check_tables, read_as, table

_EVENTS = np.array([100, 400, 256])
_REGIONS = list(zip(NAMES, HR, _EVENTS, strict=True))
_TOTALS = ("Overall (N=900)", "All patients", "RE Model", "Total", "ITT", "Pooled (fixed effect)", "全体")


def _rows(*rows: tuple[Any, ...], **options: Any) -> Case:
    names, ratios, events = zip(*rows, strict=True)
    return table("HR|Events", ratios, events, names=names, **options)


def _beside(*names: str, events: float = 30, total: int = 0, **options: Any) -> Case:
    """The regions, with further rows after Asia, and an Overall row if it has a ``total`` of events."""
    others, overall = [(name, 0.8, events) for name in names], [("Overall", 0.8, total)] if total else []
    return _rows(_REGIONS[0], *others, *_REGIONS[1:], *overall, **options)


def _with_own(name: str, **more: Any) -> Outcome:
    effects, events = np.insert(-LOG, 1, -np.log(0.8)), np.insert(_EVENTS, 1, 30)
    return read_as(effects, 2 / np.sqrt(events), [NAMES[0], name, *NAMES[1:]], **more)


def _overall(log: float, times: float) -> Case:
    """Similar regions, which have so many ``times`` the information of their Overall row."""
    se = (times / np.sum(SE**-2.0)) ** 0.5
    return table("log HR|SE", [*LOG / 9, log], [*SE, se], names=[*NAMES, "Overall"])


def _counted_once(rule: Rule) -> None:
    blank, known, plain = (np.nan, np.nan), (-LOG, 2 / np.sqrt(_EVENTS)), _beside()["data"]
    countries, sexes = [("Japan", 0.7, 50), ("Kenya", 0.9, 90)], [("Male", 0.7, 500), ("Other", 0.9, 256)]
    factors, labels = ["Sex", None, "Region", None, None], dict(zip((3, 1, 2), NAMES, strict=True))
    calls = rule("the regions alone", read_as(*known), {"data": plain.set_index("Region").rename_axis(None)})
    calls += [_rows(*[(name, 0.8, 750) for name in _TOTALS], *_REGIONS, ("", *blank))]
    calls += [_rows(("Country", *blank), *countries, ("Geographic region", *blank), *_REGIONS, by="Subgroup")]
    calls += [_rows(("Sex", *blank), ("Asia", 2, 9), ("Region", *blank), *_REGIONS, regions=NAMES)]
    calls += [table("Level|HR|Events", *zip(*sexes, *_REGIONS, strict=True), names=factors, by="Subgroup")]
    calls += [
        table("HR|Events", HR, _EVENTS, names=[3.0, 1.0, 2.0], attrs={VALUE_LABELS: {"Region": labels}})
    ]
    prefixed = [(f"Region: {name}", *own) for name, *own in _REGIONS]
    rule("prefixes", read_as(*known, [row[0] for row in prefixed]), _rows(("Stage: IV", 0.8, 99), *prefixed))
    indented = _beside("Japan", attrs={INDENTS: {"Region": {1: 1}}})["data"].rename_axis("row")
    rule("indented rows", read_as(*known, warns=1), _beside("- Site A"), {"data": indented})
    for name in (" Nordics", "   Canada", "Pooled (Peru, Chile)", "Pooled region 1"):
        rule(f"{name!r} is a region", _with_own(name.strip()), _beside(name))
    rule("apart by the total", _with_own("Japan"), _beside("  Japan", total=786))
    rule("assumed to be apart", _with_own("Japan", warns=1, guesses=1), _beside("Japan"))
    rule("chosen", _with_own("Global"), _beside("Global", regions=["global", *NAMES]))
    rule("assumed to be regions", accepted(answer={"guesses": 1}), _beside("Mild", "Severe", by="Subgroup"))
    calls = rule("an overlap", refused("regions"), _beside("Japan", "China"), _beside("Smoker", "Non-smoker"))
    calls += map(_beside, ("Male", "Age <65", "Asia total", "Global (ex-China)", "Pooled (Africa, Peru)"))
    calls += [_beside("Japan", events=5, total=756), _beside(total=745), _overall(0, 1.9), _overall(-0.17, 1)]
    calls += [_rows(*((name, 0.8, 200) for name in ("Asia", "Europe", "Mild", "Severe")), by="Subgroup")]
    calls += [_rows(("Region 1", *blank), *_REGIONS, ("Region 2", *blank), *countries)]
    calls += [table("log HR|SE", -0.2, [0.1, 0.3, 0.1, 0.005**0.5], names=["Asia", "Japan", "EU", "Total"])]
    # Two effects 0.6 apart with errors of 0.1 have τ² = 0.17, so their mean has the error 0.3.
    unnamed = table("log HR|SE", [-0.33, 0, -0.6], [0.3, 0.1, 0.1], names=["Meta", "Asia", "EU"])
    rule("a total of an unknown name", warned("'Meta' has the effect and the precision"), unnamed)
    rule("a total that fits", accepted(), _overall(0.1, 1.45))
    rule("an overlap that was chosen", warned("756 events"), _beside(total=700, regions=NAMES))
    rule("a region twice", refused("repeated"), _beside("Asia"))


ROWS = Requirement(
    "TB-41",
    statement="Totals, other subgroups and rows within a region are left out of a summary, or refused. Any "
    "other row is analysed under its own name.",
    source="docs/tables.md",
    risk="High: a region is lost, or patients count twice.",
    covers=["pymrct.analyze"],
)
check_tables(ROWS, "counted-once", _counted_once)
