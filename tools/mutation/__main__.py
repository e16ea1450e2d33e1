"""Score `pymrct validate`, and the tests with it, on a seeded sample of mutants of the statistical code.

A mutant that survives counts against the score, unless harmless.toml says why it changes no result.
Kills are kept in the work folder, so an interrupted run goes on where it stopped.
"""

import argparse
import json
import math
import os
import sys
import tomllib
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path

from rich.progress import track

from tools.mutation.cases import check_ids, lines_on_import, stored, trace
from tools.mutation.mutants import Mutant, sample
from tools.mutation.reach import COMPILED, Traces
from tools.mutation.scope import ROOT
from tools.mutation.trees import PROCESSES, Kill, killed_by_cases, killed_by_tests, undone

GOALS = {"Validation": 0.90, "With the tests": 0.98}
_COMPILING = 30


def _harmless() -> set[str]:
    groups = tomllib.loads(Path(__file__).with_name("harmless.toml").read_text("utf-8"))
    return {name for group in groups.values() for name in group}


def _traces(work: Path, again: Sequence[str], jobs: int) -> Traces:
    folder = work / "checks"
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(jobs, PROCESSES) as pool:
        imported = pool.submit(lines_on_import).result()
        checks = pool.submit(check_ids).result()
        changed = pool.submit(check_ids, again).result() if again else []
        due = [check for check in checks if check in changed or not stored(folder, check, "reach").exists()]
        for _ in track(pool.map(partial(trace, folder=folder), due), "Tracing checks", len(due)):
            pass
    return Traces(folder, checks, imported)


def _control(mutant: Mutant, work: Path, traces: Traces) -> None:
    """Each check must pass in a copy without a mutant, once after it has been traced."""
    marks = {check: stored(work / "checks", check, "passed") for check in traces.reach}
    due = [check for check, mark in marks.items() if not mark.exists()]
    cases = [(check, index) for check in due for index in range(len(traces.reach[check].seconds))]
    if failure := killed_by_cases(undone(mutant), work, cases, math.inf):
        sys.exit(f"A case fails without a mutant. Trace its check anew with --again. {failure[1]}")
    for check in due:
        marks[check].touch()


def _hunt(
    mutants: list[Mutant], kill: Callable[[Mutant], Kill | None], log: Path, jobs: int
) -> dict[Mutant, Kill]:
    """The kills among ``mutants``, those of the log included. Only its survivors are tried again."""
    kills = json.loads(log.read_bytes()) if log.exists() else {}
    keys = {mutant: f"{mutant.name} @{mutant.lines[0]}" for mutant in mutants}
    with ThreadPoolExecutor(jobs) as pool:
        tasks = {pool.submit(kill, mutant): key for mutant, key in keys.items() if key not in kills}
        for task in track(as_completed(tasks), f"Mutants against {log.stem}", len(tasks)):
            if found := task.result():
                kills[tasks[task]] = found
                log.write_text(json.dumps(kills, indent=1))
    return {mutant: tuple(kills[key]) for mutant, key in keys.items() if key in kills}


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=[""], help="parts of paths, such as design/allocation")
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--size", type=int, default=400)
    parser.add_argument("--limit", type=float, default=8, help="the most seconds of cases for a mutant")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--no-tests", action="store_true", help="score validation alone")
    parser.add_argument("--work", type=Path, default=ROOT / "build/mutation", help="delete it to start anew")
    parser.add_argument("--again", nargs="+", default=[], metavar="CHECK", help="checks that have changed")
    return parser.parse_args()


def main() -> int:
    options = _options()
    work, harmless = options.work.resolve(), _harmless()
    traces = _traces(work, options.again, options.jobs)
    drawn, population = sample(options.size, options.seed, options.only)

    def by_cases(mutant: Mutant) -> Kill | None:
        limit = options.limit + _COMPILING * mutant.file.startswith(COMPILED)
        return killed_by_cases(mutant, work, cases, limit) if (cases := traces.cases(mutant)) else None

    def by_tests(mutant: Mutant) -> Kill | None:
        return killed_by_tests(mutant, work, files) if (files := traces.tests(mutant)) else None

    _control(drawn[0], work, traces)
    counted = [mutant for mutant in drawn if mutant.name not in harmless]
    kills = _hunt(counted, by_cases, work / "validation.json", options.jobs)
    scores = {"Validation": len(kills) / len(counted)}
    left = sorted((one for one in counted if one not in kills), key=lambda one: (one.file, one.lines[0]))
    if not options.no_tests:
        if not traces.test_lines.exists():
            traces.trace_tests()
        kills |= _hunt(left, by_tests, work / "tests.json", options.jobs)
        scores["With the tests"] = len(kills) / len(counted)
    for mutant in left:
        fate = kills[mutant][1] if mutant in kills else f"survives, in {len(traces.cases(mutant))} cases"
        print(f"{mutant.name}\n    line {mutant.lines[0]}: {fate}")
    ways = ", ".join(
        f"{count} by a {way}" for way, count in Counter(way for way, _ in kills.values()).items()
    )
    print(f"{len(drawn)} of {population} mutants: {len(drawn) - len(counted)} harmless, killed {ways}.")
    for name, score in scores.items():
        print(f"{name}: {score:.1%} of {len(counted)}. The goal is {GOALS[name]:.0%}.")
    return int(any(score < GOALS[name] for name, score in scores.items()))


if __name__ == "__main__":
    sys.exit(main())
