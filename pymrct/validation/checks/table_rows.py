"""The rows of regional summaries: which are regions, and which count the same patients again."""

from typing import Any

import numpy as np

from pymrct._files import INDENTS, ROW_NAMES, VALUE_LABELS
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import accepted, refused, warned
from pymrct.validation.checks._tables import HR, LOG, NAMES, SE, Groups, check_tables, read_as, table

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


def _counted_once() -> Groups:
    def with_own(name: str, **more: Any) -> Any:
        effects, events = np.insert(-LOG, 1, -np.log(0.8)), np.insert(_EVENTS, 1, 30)
        return read_as(effects, 2 / np.sqrt(events), [NAMES[0], name, *NAMES[1:]], **more)

    def overall(log: float, times: float) -> Case:
        se = (times / np.sum(SE**-2.0)) ** 0.5
        return table("log HR|SE", [*LOG / 9, log], [*SE, se], names=[*NAMES, "Overall"])

    blank, known, plain = (np.nan, np.nan), (-LOG, 2 / np.sqrt(_EVENTS)), _beside()["data"]
    countries, sexes = [("Japan", 0.7, 50), ("Kenya", 0.9, 90)], [("Male", 0.7, 500), ("Other", 0.9, 256)]
    factors = ["Sex", None, "Region", None, None]
    indented = _beside("Japan", attrs={INDENTS: {"Region": {1: 1}}})["data"].rename_axis("row")
    alike = [(name, 0.8, 200) for name in ("Asia", "Europe", "Mild", "Severe")]
    labels = {VALUE_LABELS: {"Region": dict(zip((3, 1, 2), NAMES, strict=True))}}
    return {
        "the regions alone": (
            read_as(*known),
            _rows(*[(name, 0.8, 756) for name in _TOTALS], *_REGIONS, ("", *blank)),
            _rows(("Country", *blank), *countries, ("Geographic region", *blank), *_REGIONS, by="Subgroup"),
            _rows(("Region", *blank), *_REGIONS, ("Sex", *blank), *sexes, by="Characteristic"),
            _rows(("Sex", *blank), ("Asia", 2, 9), ("Region", *blank), *_REGIONS, regions=NAMES),
            table("Level|HR|Events", *zip(*sexes, *_REGIONS, strict=True), names=factors, by="Subgroup"),
            table("Country|HR|Events", ["Japan", "Spain", "Kenya"], HR, _EVENTS),
            table("Area|HR|Events", NAMES, HR, _EVENTS, names=list("ABC"), region="Area"),
            table("HR|Events", HR, _EVENTS, names=[3.0, 1.0, 2.0], attrs=labels),
            table("HR|Events", HR, _EVENTS, by="X", attrs={ROW_NAMES: "X"}),
            {"data": plain.set_index("Region").rename_axis(None)},
        ),
        "prefixes": (
            read_as(*known, [f"Region: {name}" for name in NAMES]),
            _rows(("Stage: IV", 0.8, 99), *((f"Region: {name}", *own) for name, *own in _REGIONS)),
        ),
        "indented rows": (read_as(*known, warns=1), _beside("- Site A", "- Site B"), {"data": indented}),
        "one stray blank": (with_own("Nordics"), _beside(" Nordics")),
        "an indented place apart": (with_own("Canada"), _beside("   Canada")),
        "apart by the total": (with_own("Japan"), _beside("Japan", total=786), _beside("  Japan", total=786)),
        "assumed to be apart": (with_own("Japan", warns=1, guesses=1), _beside("Japan")),
        "a pool": (with_own("Pooled (Peru, Chile)"), _beside("Pooled (Peru, Chile)")),
        "a numbered pool": (with_own("Pooled region 1"), _beside("Pooled region 1")),
        "chosen": (with_own("Global"), _beside("Global", regions=["global", *NAMES])),
        "assumed to be regions": (accepted(answer={"guesses": 1}), _beside("Mild", "Severe", by="Subgroup")),
        "an overlap": (
            refused("regions"),
            *(
                _beside(name)
                for name in ("Male", "Age <65", "White", "Yes", "Asia total", "Global (ex-China)")
            ),
            _beside("Pooled (Africa, Peru)"),
            _beside("Smoker", "Non-smoker"),
            _beside("Japan", "China"),
            _beside("Japan", events=5, total=756),
            _beside(total=745),
            _rows(*alike, by="Subgroup"),
            _rows(("Region 1", *blank), *_REGIONS, ("Region 2", *blank), *countries),
            *(overall(log, times) for log, times in ((0, 1.9), (0.13, 1), (-0.17, 1))),
        ),
        "a total that fits": (accepted(), overall(0, 1.45), overall(0.1, 1), _beside(total=750)),
        "an overlap that was chosen": (warned("756 events"), _beside(total=700, regions=NAMES)),
        "a region twice": (refused(), _beside("Asia"), _beside("ASIA"), _beside("N/A")),
    }


ROWS = Requirement(
    "TB-41",
    statement="Totals, other subgroups and rows within a region are left out of a summary, or refused. Any "
    "other row is analysed under its own name.",
    source="docs/tables.md",
    risk="High: a region is lost, or patients count twice.",
    covers=["pymrct.analyze"],
)
check_tables(ROWS, "counted-once", _counted_once)
