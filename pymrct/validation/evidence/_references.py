"""Which R packages a validation was compared with, live or from their recorded answers."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from pymrct.validation.engine._outcome import Outcome

_NAMESAKES = {
    "ssMRCT": "the paper's package, by Kunhai Qing, Xinru Ren and Jin Xu",
    "SSmRCT": "another package, by Zhihao Cheng",
}
"""Two unrelated packages whose names differ only in case."""
_LICENCES = {("ssMRCT", "0.1.0"): "GPL-3", ("ssMRCT", "0.2.0"): "MIT"}


def introduced(package: str, version: str = "") -> str:
    """Whose package this is, where its name alone could mislead."""
    licence = _LICENCES.get((package, version))
    return _NAMESAKES.get(package, "") + (f"; {licence} licence" if licence else "")


def compared(outcomes: Iterable[Outcome]) -> list[dict[str, Any]]:
    """A row for each package, or each version that has checks of its own: what ran live, and what did not."""
    groups: dict[tuple[str, str], list[Outcome]] = {}
    for outcome in outcomes:
        if side := outcome.run.check.r:
            for position, package in enumerate(side.packages):
                groups.setdefault((package, "" if position else side.version or ""), []).append(outcome)
    order = sorted(groups, key=lambda name: (name[0].casefold(), name[0].swapcase(), name[1]))
    return [_row(*name, groups[name]) for name in order]


def _row(package: str, version: str, outcomes: list[Outcome]) -> dict[str, Any]:
    planned = [item for item in outcomes if item.run.evidence == "live"]
    live = [item for item in planned if item.provenance]
    versions = sorted({item.provenance["packages"][package]["version"] for item in live if item.provenance})
    return {
        "package": package,
        "version": " and ".join(versions) or version,
        "about": introduced(package, version),
        "checks": len(planned),
        "live_checks": len(live),
        "live_cases": sum(len(item.cases) for item in live),
        "recorded_cases": sum(len(item.cases) for item in outcomes if item.run.file),
        "not_live_because": list(Counter(item.skipped for item in planned if item.skipped)),
    }
