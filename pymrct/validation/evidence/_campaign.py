"""The order of work in a validation, and the display of its progress."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from pymrct._result import printable
from pymrct.validation.engine._depth import batch_sizes, spread
from pymrct.validation.engine._outcome import Outcome, Run, live_cases
from pymrct.validation.engine._runner import Batch, Options
from pymrct.validation.engine._workers import Task, Workers

_ROUNDS = 5
"""A case that is drawn twice counts once, so a deep run draws again for what is missing."""


def run_all(
    planned: Sequence[Run], options: Options, jobs: int, libraries: Sequence[Path], progress: bool
) -> list[Outcome]:
    """A terminal gets a bar. A log gets a line for each requirement. Both learn of a failure at once."""
    console = Console(
        stderr=True, quiet=not progress, markup=False, highlight=False, emoji=False, soft_wrap=True
    )
    # Each library leads the path once, so a package is found in each of its versions.
    teams = [Workers(jobs, [*libraries[k:], *libraries[:k]]) for k in range(len(libraries) or 1)]
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        campaign = _Campaign(options, bar, {}, {})
        campaign.check(planned, teams)
        if options.live_cases:
            campaign.deepen(options.live_cases, teams)
    return [campaign.outcomes[run] for run in planned]


@dataclass
class _Campaign:
    options: Options
    bar: Progress
    outcomes: dict[Run, Outcome]
    homes: dict[Run, Workers]
    """The workers whose R could answer each run."""

    def _results(self, team: Workers, tasks: Sequence[Task]) -> Iterator[Outcome]:
        if not tasks:
            return
        with closing(team.execute(tasks, self.options)) as results:
            for outcome in results:
                if outcome.status == "failed" and (outcome.disagreements or outcome.error):
                    self.bar.console.print(printable(f"{outcome.run.id} failed: {outcome.finding}"))
                yield outcome

    def _log(self, line: str) -> None:
        if not self.bar.console.is_terminal:
            self.bar.console.print(line)

    def check(self, planned: Sequence[Run], teams: Sequence[Workers]) -> None:
        """Every run once. One that a team's R cannot answer passes to the next team."""
        line, waiting, latest = self.bar.add_task("Checking", total=len(planned)), planned, ""
        for team in teams:
            for outcome in self._results(team, [Task(run) for run in waiting]):
                run, done = outcome.run, len(self.homes)
                if run.check.requirement.id != latest:
                    latest = run.check.requirement.id
                    self._log(f"Checking {latest} ({done} of {len(planned)} checks done)")
                self.outcomes[run] = outcome
                if not outcome.skipped or team is teams[-1]:
                    self.homes[run] = team
                self.bar.update(line, description=f"Checking {latest}", completed=len(self.homes))
            waiting = [run for run in waiting if run not in self.homes]
        self.bar.remove_task(line)

    def deepen(self, wanted: int, teams: Sequence[Workers]) -> None:
        """Give further cases to the live runs that have passed, until there are ``wanted`` in all."""
        line = self.bar.add_task("Comparing with R", total=wanted, completed=self._live())
        numbers: Counter[Run] = Counter()
        for _ in range(_ROUNDS):
            tasks = list(self._batches(wanted - self._live(), numbers))
            for team in teams:
                for more in self._results(team, [task for task in tasks if self.homes[task.run] is team]):
                    before = self._live()
                    self.outcomes[more.run].absorb(more)
                    self.bar.update(line, completed=min(done := self._live(), wanted))
                    if 20 * before // wanted < 20 * done // wanted:
                        self._log(f"Compared {done:,} of {wanted:,} cases with R")

    def _live(self) -> int:
        return live_cases(self.outcomes.values())

    def _batches(self, missing: int, numbers: Counter[Run]) -> Iterator[Task]:
        passed = [run for run, outcome in self.outcomes.items() if outcome.status == "passed"]
        runs = [run for run in passed if run.evidence == "live" and run.check.cases is not None]
        if missing <= 0:
            return
        # The first round learns little about repeats. Later ones are small, and overshoot to be the last.
        shares = spread(2 * missing if numbers else missing, [run.check for run in runs])
        for run, cases in zip(runs, shares, strict=True):
            for size in batch_sizes(cases, run.check):
                numbers[run] += 1
                yield Task(run, Batch(numbers[run], size))
