"""The result of a validation."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pymrct._checks import suggestion
from pymrct._result import Result, Summary, Table
from pymrct.validation._declare import KnownDifference, Requirement
from pymrct.validation._outcome import EVIDENCE, Outcome
from pymrct.validation._rside import describe
from pymrct.validation._tolerance import by_pattern

DISCLAIMER = "This is evidence for your own validation of pymrct. It is not a certification."


@dataclass(frozen=True, repr=False, eq=False)
class Evidence(Result):
    """What :func:`validate` found. ``to_frame()`` has a row for each check and kind of evidence."""

    examples: int
    seed: int
    require: tuple[str, ...]
    only: tuple[str, ...]
    offline_examples: int | None
    out: Path | None
    """The folder that holds the report, if one was written."""
    started: str
    seconds: float
    environment: Mapping[str, Any]
    _outcomes: Sequence[Outcome]
    _requirements: Sequence[Requirement]
    _faults: Sequence[str]
    _matrix: Mapping[str, Sequence[str]]

    @property
    def verdict(self) -> Literal["passed", "incomplete", "failed"]:
        """``failed`` if a check failed; otherwise ``incomplete`` if a required one did not run."""
        return "failed" if self._failures() else "incomplete" if self._omissions() else "passed"

    @property
    def failed_requirements(self) -> list[str]:
        """The ids of the requirements with a check that failed."""
        return [item.id for item in self._requirements if self._status(item) == "failed"]

    @property
    def command(self) -> str:
        """The command that repeats this run."""
        words = ["pymrct", "validate", "--out", str(self.out or "DIR")]
        words += ["--examples", str(self.examples), "--seed", str(self.seed)]
        optional = {
            "--offline-examples": str(self.offline_examples or ""),
            "--require": ",".join(self.require),
            "--only": ",".join(self.only),
        }
        for option, value in optional.items():
            words += [option, value] if value else []
        return shlex.join(words)

    def _with_status(self, status: str) -> list[Outcome]:
        return [outcome for outcome in self._outcomes if outcome.status == status]

    def _of(self, requirement: Requirement) -> list[Outcome]:
        return [outcome for outcome in self._outcomes if outcome.run.check.requirement is requirement]

    def _status(self, requirement: Requirement) -> str:
        outcomes = self._of(requirement)
        statuses = {"incomplete" if outcome.required else outcome.status for outcome in outcomes}
        return next((word for word in ("failed", "incomplete", "passed") if word in statuses), "not run")

    def _failures(self) -> list[str]:
        failed = (f"{outcome.run.id}: {outcome.finding}" for outcome in self._with_status("failed"))
        return [*self._faults, *failed]

    def _live_packages(self) -> list[str]:
        live = [item for item in self._outcomes if item.run.evidence == "live" and item.provenance]
        names = (name for item in live if item.provenance for name in item.provenance["packages"])
        return list(dict.fromkeys(names))

    def _omissions(self) -> list[str]:
        """Why the validation is incomplete."""
        blocked = Counter(outcome.skipped for outcome in self._outcomes if outcome.required)
        reasons = [f"{count} required live checks could not run. {why}" for why, count in blocked.items()]
        live, references = self._live_packages(), self.environment["reference_packages"]
        for name in self.require:
            if name not in live and not (name == "R" and live):
                unknown = f" No check compares with it.{suggestion(name, references)}"
                hint = "" if name in ("R", *references) else unknown
                reasons.append(f"{name} is required, but was not compared live.{hint}")
        if not_run := [item.id for item in self._requirements if self._status(item) == "not run"]:
            reasons.append(f"{len(not_run)} of {len(self._requirements)} requirements were not checked.")
        elif len({outcome.run.check for outcome in self._outcomes}) < sum(
            len(item.checks) for item in self._requirements
        ):
            reasons.append("Only some of the checks were selected.")
        if uncovered := [name for name, ids in self._matrix.items() if not ids]:
            reasons.append(f"No requirement covers {', '.join(uncovered)}.")
        return reasons

    def _reasons(self) -> list[str]:
        """Why the validation did not pass."""
        return [*self._failures(), *self._omissions()]

    def _cautions(self) -> list[str]:
        """What a reader must know about the references, whatever the verdict."""
        references, live = self.environment["reference_packages"], self._live_packages()
        notes = []
        if not live:
            notes.append("Nothing was compared with R live: agreement with R rests on its recorded answers.")
        elif recorded := [name for name in references if name not in live]:
            notes.append(f"Not compared live, only through recorded answers: {', '.join(recorded)}.")
        for name, found in references.items():
            if found["unknown_version"]:
                known = ", ".join(found["known_versions"]) or "none"
                done = "It was compared live all the same" if name in live else "It was not compared live"
                notes.append(f"{name} {found['version']} is an unknown version (known: {known}). {done}.")
        copies = (
            f"Some {outcome.run.evidence} evidence comes from this copy of {name} {item['version']}: "
            + " ".join(item["provenance"].split())
            for outcome in self._outcomes
            for name, item in (outcome.provenance or {}).get("packages", {}).items()
            if item.get("provenance")
        )
        return [*notes, *dict.fromkeys(copies)]

    def _totals(self) -> dict[str, dict[str, int]]:
        groups = {kind: [item for item in self._outcomes if item.run.evidence == kind] for kind in EVIDENCE}
        return {kind: _added_up(group) for kind, group in groups.items() if group}

    def _known_differences(self) -> dict[KnownDifference, list[Outcome]]:
        """Every declared difference, with the runs in which it explained a case."""
        checks = [outcome.run.check for outcome in self._outcomes]
        declared = (
            known for check in checks for known in [*check.known, *(cell.known for cell in check.cells)]
        )
        return {
            known: [outcome for outcome in self._outcomes if outcome.explained[known]]
            for known in dict.fromkeys(declared)
            if known
        }

    def _fields(self) -> Mapping[str, Any]:
        settings = (
            "command",
            "examples",
            "offline_examples",
            "seed",
            "require",
            "only",
            "started",
            "seconds",
        )
        return {
            "verdict": self.verdict,
            "reasons": self._reasons(),
            "notes": [*self._cautions(), DISCLAIMER],
            **{name: getattr(self, name) for name in settings},
            "totals": self._totals(),
            "environment": self.environment,
            "requirements": [
                {
                    **{
                        name: getattr(item, name)
                        for name in ("id", "statement", "source", "risk", "covers", "excludes")
                    },
                    "status": self._status(item),
                }
                for item in self._requirements
            ],
            "results": [_outcome_fields(outcome) for outcome in self._outcomes],
            "traceability": self._matrix,
            "known_differences": [
                {
                    "title": known.title,
                    "cause": known.cause,
                    "cases": {item.run.id: item.explained[known] for item in outcomes},
                }
                for known, outcomes in self._known_differences().items()
            ],
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each check and kind of evidence."""
        columns = [
            "id",
            "requirement",
            "evidence",
            "status",
            "cases",
            "disagreements",
            "explained",
            "finding",
        ]
        return pd.DataFrame(map(_outcome_fields, self._outcomes), columns=columns)

    def _summary(self) -> Summary:
        environment = self.environment
        live = [
            f"{name} {environment['reference_packages'][name]['version']}" for name in self._live_packages()
        ]
        counts = Counter(map(self._status, self._requirements))
        columns = ["passed", "failed", "skipped", "cases", "explained", "disagreements"]
        rows = [[kind, *(f"{row[name]:,}" for name in columns)] for kind, row in self._totals().items()]
        headings = [
            "Evidence",
            "Checks passed",
            "Checks failed",
            "Checks skipped",
            "Cases",
            "Known differences",
            "Disagreements",
        ]
        return Summary(
            f"Validation of pymrct {environment['pymrct']}: {self.verdict}",
            inputs=[("Command", self.command), ("Live in R", ", ".join(live) or "nothing")],
            findings=[
                ("Verdict", self.verdict),
                ("Requirements", ", ".join(f"{count} {word}" for word, count in counts.most_common())),
                *([("Report", str(self.out / "report.html"))] if self.out else []),
            ],
            tables=[Table("Results", headings, rows)],
            notes=[*self._reasons(), *self._cautions(), DISCLAIMER],
        )


def _added_up(outcomes: Iterable[Outcome]) -> dict[str, int]:
    totals = Counter(dict.fromkeys(["passed", "failed", "skipped"], 0))
    for outcome in outcomes:
        totals.update({outcome.status: 1, **_counts(outcome)})
    return dict(totals)


def _counts(outcome: Outcome) -> dict[str, int]:
    return {
        "cases": len(outcome.cases),
        "values": outcome.values,
        "refusals": outcome.refusals,
        "explained": outcome.explained.total(),
        "disagreements": outcome.disagreements,
    }


def _outcome_fields(outcome: Outcome) -> dict[str, Any]:
    check = outcome.run.check
    return {
        "id": outcome.run.id,
        "requirement": check.requirement.id,
        "check": check.name,
        "evidence": outcome.run.evidence,
        "against": check.against,
        "provenance": outcome.provenance and {**outcome.provenance, "text": describe(outcome.provenance)},
        "status": outcome.status,
        "required": outcome.required,
        "finding": outcome.finding,
        **_counts(outcome),
        "tolerances": [
            {"fields": pattern, "rule": str(tolerance), "reason": tolerance.reason}
            for pattern, tolerance in by_pattern(check.tolerances).items()
        ],
        "largest_differences": [
            {
                "fields": pattern,
                "at": gap.field,
                "difference": gap.size,
                "allowed": gap.allowed,
                "reference": gap.expected,
            }
            for pattern, gap in outcome.largest.items()
        ],
        "disagreement": outcome.example,
        "seconds": outcome.seconds,
    }
