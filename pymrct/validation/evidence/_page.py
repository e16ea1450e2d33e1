"""The validation report as one HTML page."""

from collections.abc import Iterable, Mapping
from typing import Any

from pymrct.report._templates import environment
from pymrct.validation.engine._outcome import EVIDENCE
from pymrct.validation.evidence._references import introduced
from pymrct.validation.evidence._result import DISCLAIMER, Evidence


def render(evidence: Evidence) -> str:
    """The page, drawn from the same values as the JSON."""
    data = evidence.to_dict()
    results = data["results"]
    origins = dict.fromkeys(result["provenance"]["text"] for result in results if result["provenance"])
    by_requirement = _grouped((result["requirement"], result) for result in results)
    pages = environment("pymrct.validation")
    pages.filters |= {"count": "{:,}".format, "closest": _closest, "tolerances": _tolerances}
    return pages.get_template("report.html").render(
        **data,
        disclaimer=DISCLAIMER,
        meanings=EVIDENCE,
        introduced=introduced,
        origins={text: f"P{number}" for number, text in enumerate(origins, 1)},
        by_requirement=by_requirement,
        never_with_r=[
            name for name, own in by_requirement.items() if all(r["evidence"] != "live" for r in own)
        ],
        skipped=_grouped((item["finding"], item) for item in results if item["status"] == "skipped"),
    )


def _grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for name, item in pairs:
        groups.setdefault(name, []).append(item)
    return groups


def _closest(differences: Iterable[Mapping[str, Any]]) -> Mapping[str, Any] | None:
    """The difference that came nearest to its limit, or went furthest past it."""

    def share(item: Mapping[str, Any]) -> float:
        return float(item["difference"] / item["allowed"] if item["allowed"] else "inf")

    return max((item for item in differences if item["difference"]), key=share, default=None)


def _tolerances(results: Iterable[Mapping[str, Any]]) -> dict[Any, list[str]]:
    """Each distinct set of (fields, rule, reason) rows, with the checks to which it applies."""

    def rows(tolerances: list[Mapping[str, str]]) -> tuple[tuple[str, str, str], ...]:
        rest = "all others" if len(tolerances) > 1 else "all"
        fields = _grouped(((item["rule"], item["reason"]), item["fields"]) for item in tolerances)
        return tuple(
            (", ".join(rest if name == "*" else name for name in names), *rule)
            for rule, names in fields.items()
        )

    by_check = {result["check"]: rows(result["tolerances"]) for result in results}
    return _grouped((table, check) for check, table in by_check.items())
