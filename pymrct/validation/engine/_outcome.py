"""What running a check found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pymrct.validation.engine._compare import Gap
from pymrct.validation.engine._declare import Check, KnownDifference
from pymrct.validation.engine._rside import describe
from pymrct.validation.engine._tolerance import by_pattern

EVIDENCE = {
    "published": "Values in print, cell by cell.",
    "high-precision": "A separate computation in many more digits than pymrct uses.",
    "live": "R, called during this run with the same arguments.",
    "recorded": "R's answers from an earlier run, replayed. R was not called.",
    "independent": "A separate computation by another method, in ordinary precision.",
    "simulation": "Seeded random trials, which agree only within Monte Carlo error.",
    "invariant": "A property that pymrct's own results must have. No outside reference is involved.",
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
    cases: list[str] = field(default_factory=list, repr=False)
    """Each compared case as a line of JSON."""
    values: int = 0
    refusals: int = 0
    disagreements: int = 0
    explained: Counter[KnownDifference] = field(default_factory=Counter)
    largest: dict[str, Gap] = field(default_factory=dict)
    """For each tolerance's pattern, the difference that used most of what was allowed."""
    example: Disagreement | None = None
    seconds: float = 0.0

    @property
    def status(self) -> Literal["passed", "failed", "skipped"]:
        if self.skipped:
            return "skipped"
        return "failed" if self.error or self.disagreements or not self.values else "passed"

    @property
    def finding(self) -> str:
        """Why the run did not pass, in a line."""
        if self.status == "passed":
            return ""
        if self.disagreements and not self.error:
            return f"{self.disagreements} of {len(self.cases)} cases disagree."
        return self.skipped or self.error or "No value was compared."

    def counts(self) -> dict[str, int]:
        """Cases, of which some were refused by both sides or explained by a known difference."""
        return {
            "cases": len(self.cases),
            "values": self.values,
            "refusals": self.refusals,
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
