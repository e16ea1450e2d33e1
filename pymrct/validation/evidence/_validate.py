"""Running the whole registry."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from joblib import effective_n_jobs

from pymrct import _checks
from pymrct._result import printable
from pymrct.errors import InputError
from pymrct.r._interrupts import interruptible, stop_if_interrupted
from pymrct.simulation.engine._parallel import Workers
from pymrct.validation.engine._outcome import Outcome, runs
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._runner import Options
from pymrct.validation.evidence._campaign import run_all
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
    live_cases: int | None = None,
    r_library: str | PathLike[str] | Iterable[str | PathLike[str]] = (),
    jobs: int = 1,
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
        Random cases for each check. Slow checks draw a fixed share of this number. Below the default,
        the verdict says so.
    seed
        Decides the random cases, for a given version of hypothesis.
    require
        R packages that must be compared live. If one cannot be, the verdict is ``incomplete``.
    only
        Run just these requirements or checks, such as ``"RE"`` or ``"RE-01"``. The verdict is then
        ``incomplete`` at best.
    offline_examples
        Another number of random cases for the checks that do not call R, to spend a long run on R.
    live_cases
        Make a deep run, with at least this many cases compared with R. They are spread over all live checks,
        with more for the quick ones.
    r_library
        Folders of R packages, to search before R's own. Give one for each version of ssMRCT.
    jobs
        Processes to use, or -1 for all cores. The results are the same for any number.
    progress
        Show progress on standard error.
    """
    options = Options(
        _checks.whole("examples", examples),
        _checks.whole("seed", seed, 0),
        _names("require", require),
        None if offline_examples is None else _checks.whole("offline_examples", offline_examples),
        None if live_cases is None else _checks.whole("live_cases", live_cases),
    )
    processes, libraries = effective_n_jobs(Workers.checked(jobs, False).jobs or -1), _libraries(r_library)
    only = _names("only", only)
    planned = runs(registry().select(only))
    _check_required(options.require)
    folder = None if out is None else Path(out)
    if folder and (aside := prepare(folder)) and progress:
        print(printable(f"The earlier report is now in {aside}"), file=sys.stderr)
    started, clock, sources = datetime.now(UTC), time.perf_counter(), source_checksums()
    outcomes = run_all(planned, options, processes, libraries, progress)
    evidence = Evidence(
        **asdict(options),
        only=only,
        r_library=libraries,
        out=folder,
        started=started.isoformat(timespec="seconds"),
        seconds=time.perf_counter() - clock,
        environment=environment(_known_versions(outcomes), outcomes, sources),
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


def _libraries(given: str | PathLike[str] | Iterable[str | PathLike[str]]) -> tuple[Path, ...]:
    """R would pass over a folder that is no library in silence."""
    folders = [Path(item).resolve() for item in ([given] if isinstance(given, str | PathLike) else given)]
    for folder in folders:
        if not any(folder.glob("*/Meta/package.rds")):
            raise InputError(
                f"{folder} holds no installed R package. Give the folder above the package's own, as R's "
                ".libPaths() lists it.",
                field="r_library",
            )
    return tuple(dict.fromkeys(folders))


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
