"""What running a check found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pymrct.r._packages import Package
from pymrct.validation.engine._compare import Gap
from pymrct.validation.engine._declare import Check
from pymrct.validation.engine._rside import describe
from pymrct.validation.engine._tolerance import by_pattern

EVIDENCE = {
    "published": "Values in print, cell by cell.",
    "inferred": "Values in print, matched with a setting that was inferred from them. Not independent.",
    "high-precision": "A separate computation in many more digits than pymrct uses.",
    "live": "R, called during this run with the same arguments.",
    "recorded": "R's answers from an earlier run, replayed. R was not called.",
    "independent": "A separate computation by another method, in ordinary precision.",
    "simulation": "Seeded random trials, which agree only within Monte Carlo error.",
    "invariant": "pymrct itself: two of its parts must agree, or a property must hold. Not independent.",
}
"""The kinds of evidence, and what each means."""


@dataclass(frozen=True)
class Run:
    """A check against one source of evidence. A comparison with R has a live run, and one per recording."""

    check: Check
    evidence: str
    file: Path | None = None

    @property
    def id(self) -> str:
        part = self.file.stem.removeprefix(self.check.name) if self.file else ""
        return f"{self.check.id}:{self.evidence}{part}"


def runs(checks: Sequence[Check]) -> list[Run]:
    """Every run of these checks."""
    planned: list[Run] = []
    for check in checks:
        planned.extend(Run(check, "recorded", file) for file in check.recordings())
        planned.append(Run(check, "live" if check.r else check.kind))
    return planned


@dataclass(frozen=True)
class Disagreement:
    """The simplest case found in which pymrct and the reference differ."""

    label: str
    problems: Sequence[str]
    python: str
    r: str | None
    shrunk: bool
    """Whether it was shrunk. Of recorded, published or fixed cases, the shortest that failed is taken."""

    def __str__(self) -> str:
        calls = [f"Python:\n{self.python}", *([f"R:\n{self.r}"] if self.r else [])]
        return "\n".join([*filter(None, [self.label]), *self.problems, *calls])


class Tally(NamedTuple):
    """What one case counts for."""

    values: int
    agrees: bool
    refused: bool
    """Whether both sides refused it."""
    known: str | None
    """The title of the known difference that explains it."""


@dataclass
class Outcome:
    """The counts and findings of one run."""

    run: Run
    skipped: str = ""
    """Why the run did not take place."""
    required: bool = False
    """Whether a run that did not take place leaves the validation incomplete."""
    error: str = ""
    """Why the run broke off, or proves nothing."""
    provenance: Mapping[str, Any] | None = None
    packages: Sequence[Package] = ()
    """What R had loaded at the end of a live run."""
    cases: dict[str, Tally] = field(default_factory=dict, repr=False)
    """Each distinct case as a line of JSON."""
    largest: dict[str, Gap] = field(default_factory=dict)
    """For each tolerance's pattern, the difference that used most of what was allowed."""
    example: Disagreement | None = None
    seconds: float = 0.0

    def note_gaps(self, gaps: Iterable[tuple[str, Gap]]) -> None:
        for pattern, gap in gaps:
            largest = self.largest.setdefault(pattern, gap)
            if (gap.share, gap.size) > (largest.share, largest.size):
                self.largest[pattern] = gap

    def absorb(self, more: Outcome) -> None:
        """Add further cases of the same run. One that was drawn before counts once."""
        self.cases |= more.cases
        self.note_gaps(more.largest.items())
        self.error = self.error or more.error or more.skipped
        self.example = self.example or more.example
        self.seconds += more.seconds

    @property
    def disagreements(self) -> int:
        return sum(not case.agrees for case in self.cases.values())

    @property
    def explained(self) -> Counter[str]:
        """The cases that each known difference explains, by its title."""
        return Counter(case.known for case in self.cases.values() if case.known and case.agrees)

    @property
    def status(self) -> Literal["passed", "failed", "skipped"]:
        if self.skipped:
            return "skipped"
        return "failed" if self.finding else "passed"

    @property
    def finding(self) -> str:
        """Why the run did not pass, in a line."""
        if self.skipped or self.error:
            return self.skipped or self.error
        if self.disagreements:
            return f"{self.disagreements} of {len(self.cases)} cases disagree."
        if all(case.refused for case in self.cases.values()):
            return "Both sides refused every case." if self.cases else "No value was compared."
        return ""

    def counts(self) -> dict[str, int]:
        """Cases, of which some were refused by both sides or explained by a known difference."""
        return {
            "cases": len(self.cases),
            "values": sum(case.values for case in self.cases.values()),
            "refusals": sum(case.refused for case in self.cases.values()),
            "explained": self.explained.total(),
            "disagreements": self.disagreements,
        }

    def fields(self) -> dict[str, Any]:
        """The outcome as the JSON and the page show it."""
        check = self.run.check
        return {
            "id": self.run.id,
            "requirement": check.requirement.id,
            "check": check.name,
            "evidence": self.run.evidence,
            "against": check.against,
            "provenance": self.provenance and {**self.provenance, "text": describe(self.provenance)},
            "status": self.status,
            "required": self.required,
            "finding": self.finding,
            **self.counts(),
            "tolerances": [
                {"fields": pattern, "rule": str(tolerance), "reason": tolerance.reason}
                for pattern, tolerance in by_pattern(check.tolerances).items()
            ],
            "largest_differences": [
                {"fields": pattern, "difference": gap.size, **vars(gap)}
                for pattern, gap in self.largest.items()
            ],
            "disagreement": self.example,
            "seconds": self.seconds,
        }


def live_cases(outcomes: Iterable[Outcome]) -> int:
    """How many cases were put to R."""
    return sum(len(outcome.cases) for outcome in outcomes if outcome.run.evidence == "live")
