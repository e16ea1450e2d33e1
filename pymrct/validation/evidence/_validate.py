"""Running the whole registry."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from pymrct import _checks
from pymrct._result import printable
from pymrct.errors import InputError
from pymrct.r._interrupts import interruptible, stop_if_interrupted
from pymrct.validation.engine._outcome import Outcome, Run, runs
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._runner import Options, execute
from pymrct.validation.evidence._environment import environment, source_checksums
from pymrct.validation.evidence._folder import prepare, write_folder
from pymrct.validation.evidence._result import Evidence
from pymrct.validation.evidence._traceability import matrix


@interruptible()
def validate(
    out: str | PathLike[str] | None = None,
    *,
    examples: int = Options.examples,
    seed: int = Options.seed,
    require: str | Iterable[str] = (),
    only: str | Iterable[str] = (),
    offline_examples: int | None = None,
    progress: bool = False,
) -> Evidence:
    """Compare pymrct with published tables, high-precision references and R, and report the evidence.

    R's recorded answers are always replayed. Each reference package that R has is also compared live.

    Parameters
    ----------
    out
        A folder for the HTML report, JSON, JUnit XML, every compared case and their checksums. An earlier
        report in it is first moved to a subfolder, ``earlier-1`` or the next number.
    examples
        Random cases for each check. Slow checks draw a fixed share of this number.
    seed
        Decides the random cases, for a given version of hypothesis.
    require
        R packages that must be compared live. If one cannot be, the verdict is ``incomplete``.
    only
        Run just these requirements or checks, such as ``"RE"`` or ``"RE-01"``. The verdict is then
        ``incomplete`` at best.
    offline_examples
        Another number of random cases for the checks that do not call R, to spend a long run on R.
    progress
        Show progress on standard error.
    """
    options = Options(
        _checks.whole("examples", examples),
        _checks.whole("seed", seed, 0),
        _names("require", require),
        None if offline_examples is None else _checks.whole("offline_examples", offline_examples),
    )
    only = _names("only", only)
    planned = runs(registry().select(only))
    _check_required(options.require)
    folder = None if out is None else Path(out)
    if folder and (aside := prepare(folder)) and progress:
        print(printable(f"The earlier report is now in {aside}"), file=sys.stderr)
    started, clock, sources = datetime.now(UTC), time.perf_counter(), source_checksums()
    outcomes = _execute_all(planned, options, progress)
    evidence = Evidence(
        **asdict(options),
        only=only,
        out=folder,
        started=started.isoformat(timespec="seconds"),
        seconds=time.perf_counter() - clock,
        environment=environment(_known_versions(outcomes), sources),
        _outcomes=outcomes,
        _requirements=registry().requirements,
        _faults=registry().faults,
        _matrix=matrix(registry().requirements),
    )
    stop_if_interrupted()
    if folder:
        write_folder(evidence, outcomes, folder, sources)
    return evidence


def _names(argument: str, value: str | Iterable[str]) -> tuple[str, ...]:
    """Names given one by one, or separated by commas or spaces."""
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{argument} is {value!r}, but must be a name or a list of names.", field=argument)
    return tuple(dict.fromkeys(" ".join(items).replace(",", " ").split()))


def _check_required(names: Sequence[str]) -> None:
    """Refuse a package that no check compares with, unless that may be for checks that did not load."""
    if not registry().faults:
        packages = {name for check in registry().checks if check.r for name in check.r.packages}
        for name in names:
            _checks.choice("require", name, sorted({"R", *packages}))


def _execute_all(planned: Sequence[Run], options: Options, progress: bool) -> list[Outcome]:
    """A terminal gets a bar. A log gets a line for each requirement. Both learn of a failure at once."""
    console = Console(
        stderr=True, quiet=not progress, markup=False, highlight=False, emoji=False, soft_wrap=True
    )
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    outcomes: list[Outcome] = []
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=len(planned))
        for done, run in enumerate(planned):
            stop_if_interrupted()
            requirement = run.check.requirement
            if not console.is_terminal and (
                not done or planned[done - 1].check.requirement is not requirement
            ):
                console.print(f"Checking {requirement.id} ({done} of {len(planned)} checks done)")
            bar.update(task, description=f"Checking {requirement.id}", completed=done)
            outcomes.append(outcome := execute(run, options))
            if outcome.status == "failed":
                console.print(printable(f"{run.id} failed: {outcome.finding}"))
    return outcomes


def _known_versions(outcomes: Sequence[Outcome]) -> dict[str, list[str]]:
    """The versions of each reference package that have checks of their own, or recorded answers."""
    known: dict[str, set[str]] = {}
    for outcome in outcomes:
        side = outcome.run.check.r
        recorded = outcome.provenance["packages"] if outcome.run.file and outcome.provenance else {}
        for name in side.packages if side else ():
            versions = known.setdefault(name, set(registry().tied_versions().get(name, ())))
            versions.update([recorded[name]["version"]] if name in recorded else [])
    return {name: sorted(known[name]) for name in sorted(known, key=str.casefold)}
