"""The result of a validation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pymrct._result import Result, Summary, Table
from pymrct.r._remedies import command_line
from pymrct.validation.engine._declare import Requirement
from pymrct.validation.engine._outcome import EVIDENCE, Outcome, live_cases
from pymrct.validation.engine._runner import Options
from pymrct.validation.evidence._references import compared

DISCLAIMER = "This is evidence for your own validation of pymrct. It is not a certification."
_COLUMNS = {
    "passed": "Checks passed",
    "failed": "Checks failed",
    "skipped": "Checks skipped",
    "cases": "Cases",
    "explained": "Known differences",
    "disagreements": "Disagreements",
}


@dataclass(frozen=True, repr=False, eq=False)
class Evidence(Result):
    """What :func:`validate` found. ``to_frame()`` has a row for each check and kind of evidence."""

    examples: int
    seed: int
    require: tuple[str, ...]
    only: tuple[str, ...]
    offline_examples: int | None
    live_cases: int | None
    r_library: tuple[Path, ...]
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

    def _full_verdict(self) -> str:
        """The verdict as people read it, which owns up to a shallow run."""
        fewest = min(self.examples, self.offline_examples or self.examples)
        if fewest >= Options.examples:
            return self.verdict
        return (
            f"{self.verdict}, below the default depth ({fewest} of {Options.examples} random cases a check)"
        )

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
            "--live-cases": str(self.live_cases or ""),
            "--require": ",".join(self.require),
            "--only": ",".join(self.only),
        }
        for option, value in optional.items():
            words += [option, value] if value else []
        for library in self.r_library:
            words += ["--r-library", str(library)]
        return command_line(*words)

    def _status(self, requirement: Requirement) -> str:
        outcomes = [outcome for outcome in self._outcomes if outcome.run.check.requirement is requirement]
        statuses = {"incomplete" if outcome.required else outcome.status for outcome in outcomes}
        return next((word for word in ("failed", "incomplete", "passed") if word in statuses), "not run")

    def _failures(self) -> list[str]:
        failed = (f"{item.run.id}: {item.finding}" for item in self._outcomes if item.status == "failed")
        return [*self._faults, *failed]

    def _live_packages(self) -> list[str]:
        live = [item for item in self._outcomes if item.run.evidence == "live" and item.provenance]
        names = (name for item in live if item.provenance for name in item.provenance["packages"])
        return list(dict.fromkeys(names))

    def _omissions(self) -> list[str]:
        """Why the validation is incomplete."""
        blocked = Counter(outcome.skipped for outcome in self._outcomes if outcome.required)
        reasons = [f"{count} required live checks could not run. {why}" for why, count in blocked.items()]
        live = self._live_packages()
        for name in self.require:
            if name not in live and not (name == "R" and live):
                reasons.append(f"{name} is required, but was not compared live.")
        if (reached := live_cases(self._outcomes)) < (self.live_cases or 0):
            reasons.append(f"{reached:,} cases were compared live, of the {self.live_cases:,} wanted.")
        declared = {check for item in self._requirements for check in item.checks}
        if left_out := declared - {outcome.run.check for outcome in self._outcomes}:
            reasons.append(f"{len(left_out)} of {len(declared)} checks were not selected.")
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
        return [*notes, *self._copies()]

    def _copies(self) -> list[str]:
        """A note for each package that is not simply its authors' release, with its commonest provenance."""
        origins: dict[str, Counter[str]] = {}
        for outcome in self._outcomes:
            for name, item in (outcome.provenance or {}).get("packages", {}).items():
                if text := " ".join(item.get("provenance", "").split()):
                    subject = f"{outcome.run.evidence} evidence from {name} {item['version']}"
                    origins.setdefault(subject, Counter())[text] += 1
        more = " Some checks used other copies: the report gives the provenance of each."
        return [
            f'Provenance of the {subject}: "{texts.most_common(1)[0][0]}".{more if len(texts) > 1 else ""}'
            for subject, texts in origins.items()
        ]

    def _totals(self) -> dict[str, dict[str, int]]:
        groups = {kind: [item for item in self._outcomes if item.run.evidence == kind] for kind in EVIDENCE}
        return {kind: _added_up(group) for kind, group in groups.items() if group}

    def _known_differences(self) -> list[dict[str, Any]]:
        """Every declared difference, with the number of cases that it explained in each run."""
        cases: dict[tuple[str, str, str], dict[str, int]] = {}
        fields: dict[str, dict[str, None]] = {}
        for outcome in self._outcomes:
            check = outcome.run.check
            for known in [*check.known, *(cell.known for cell in check.cells if cell.known)]:
                fields.setdefault(known.title, {}).update(dict.fromkeys(known.fields))
                found = cases.setdefault((known.title, known.cause, known.held_to), {})
                found.update({outcome.run.id: count} if (count := outcome.explained[known.title]) else {})
        return [
            {
                "title": title,
                "cause": cause,
                "fields": list(fields[title]),
                "held_to": held_to,
                "cases": found,
            }
            for (title, cause, held_to), found in cases.items()
        ]

    def _fields(self) -> Mapping[str, Any]:
        settings = ("command", "examples", "offline_examples", "live_cases", "seed", "require", "only")
        declared = ("id", "statement", "source", "risk", "covers", "excludes")
        return {
            "verdict": self.verdict,
            "full_verdict": self._full_verdict(),
            "reasons": self._reasons(),
            "notes": [*self._cautions(), DISCLAIMER],
            **{name: getattr(self, name) for name in (*settings, "started", "seconds", "environment")},
            "r_library": [str(library) for library in self.r_library],
            "compared_with_r": compared(self._outcomes),
            "totals": self._totals(),
            "requirements": [
                {name: getattr(item, name) for name in declared} | {"status": self._status(item)}
                for item in self._requirements
            ],
            "results": [outcome.fields() for outcome in self._outcomes],
            "traceability": self._matrix,
            "known_differences": self._known_differences(),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each check and kind of evidence."""
        columns = ["id", "requirement", "evidence", "status", "cases", "explained", "disagreements"]
        return pd.DataFrame([outcome.fields() for outcome in self._outcomes], columns=[*columns, "finding"])

    def _summary(self) -> Summary:
        live, not_live = [], []
        for row in compared(self._outcomes):
            name = f"{row['package']} {row['version']}".strip() + (
                f" ({row['about']})" if row["about"] else ""
            )
            if row["live_checks"]:
                live.append(f"{name}: {row['live_cases']:,} cases")
            if missed := row["checks"] - row["live_checks"]:
                not_live.append(f"{name}: {missed} of {row['checks']} checks")
        counts = Counter(map(self._status, self._requirements))
        rows = [[kind, *(f"{row[name]:,}" for name in _COLUMNS)] for kind, row in self._totals().items()]
        return Summary(
            f"Validation of pymrct {self.environment['pymrct']}: {self._full_verdict()}",
            inputs=[
                ("Command", self.command),
                *(("Live in R", line) for line in live or ["nothing"]),
                *(("Recorded only", line) for line in not_live),
            ],
            findings=[
                ("Verdict", self._full_verdict()),
                ("Requirements", ", ".join(f"{count} {word}" for word, count in counts.most_common())),
                *([("Report", str(self.out / "report.html"))] if self.out else []),
            ],
            tables=[Table("Results", ["Evidence", *_COLUMNS.values()], rows)],
            notes=[*self._reasons(), *self._cautions(), DISCLAIMER],
        )


def disagreements(evidence: Evidence) -> list[Outcome]:
    """The runs that found a case to show."""
    return [outcome for outcome in evidence._outcomes if outcome.example]  # noqa: SLF001


def _added_up(outcomes: Iterable[Outcome]) -> dict[str, int]:
    totals = Counter(dict.fromkeys(["passed", "failed", "skipped"], 0))
    for outcome in outcomes:
        totals.update({outcome.status: 1, **outcome.counts()})
    return dict(totals)
