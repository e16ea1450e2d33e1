"""Score `pymrct validate`, and the tests with it, on a seeded sample of mutants of the statistical code.

A mutant that survives counts against the score, unless harmless.toml says why it changes no result.
Kills are kept in the work folder, so an interrupted run goes on where it stopped.
"""

import argparse
import json
import os
import pickle
import sys
import tomllib
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path

from rich.progress import track

from tools.mutation.cases import check_ids, stored, trace
from tools.mutation.mutants import Mutant, sample
from tools.mutation.reach import COMPILED, Cases, tests_reaching, trace_tests
from tools.mutation.scope import ROOT
from tools.mutation.trees import PROCESSES, Kill, killed_by_cases, killed_by_tests

GOALS = {"Validation": 0.90, "With the tests": 0.98}
_COMPILING = 30


def _harmless() -> dict[str, str]:
    groups = tomllib.loads(Path(__file__).with_name("harmless.toml").read_text("utf-8"))
    return {name: reason for reason, group in groups.items() for name in group["mutants"]}


def _traced_cases(work: Path, again: Sequence[str]) -> Cases:
    folder = work / "checks"
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(mp_context=PROCESSES) as pool:
        checks = pool.submit(check_ids).result()
        changed = pool.submit(check_ids, again).result() if again else []
        due = [check for check in checks if check in changed or not stored(folder, check, "reach").exists()]
        for _ in track(pool.map(partial(trace, folder=folder), due), "Tracing checks", len(due)):
            pass
    return Cases(folder, checks)


def _sample(work: Path, size: int, seed: int) -> tuple[list[Mutant], int]:
    file = work / f"sample-{seed}-{size}.pickle"
    if not file.exists():
        file.write_bytes(pickle.dumps(sample(size, seed)))
    return pickle.loads(file.read_bytes())


def _hunt(mutants: dict[int, Mutant], kill: Callable[[Mutant], Kill | None], log: Path) -> dict[int, Kill]:
    """The kills among ``mutants``, those of the log included. Only its survivors are tried again."""
    earlier = json.loads(log.read_bytes()) if log.exists() else {}
    kills = {index: tuple(earlier[str(index)]) for index in mutants if str(index) in earlier}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        tasks = {pool.submit(kill, mutant): index for index, mutant in mutants.items() if index not in kills}
        for task in track(as_completed(tasks), log.stem, len(tasks)):
            if found := task.result():
                kills[tasks[task]] = earlier[str(tasks[task])] = found
                log.write_text(json.dumps(earlier, indent=1))
    return kills


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", type=int, default=400)
    parser.add_argument("--limit", type=float, default=300, help="the most seconds of cases for a mutant")
    parser.add_argument("--no-tests", action="store_true", help="score validation alone")
    parser.add_argument("--work", type=Path, default=ROOT / "build/mutation", help="delete it to start anew")
    parser.add_argument("--again", nargs="+", default=[], metavar="CHECK", help="checks that have changed")
    options = parser.parse_args()
    work, harmless = options.work.resolve(), _harmless()
    cases = _traced_cases(work, options.again)
    drawn, population = _sample(work, options.size, options.seed)

    def by_cases(mutant: Mutant) -> Kill | None:
        limit = options.limit + _COMPILING * mutant.file.startswith(COMPILED)
        reaching = cases.reaching(mutant)
        return killed_by_cases(mutant, work, reaching, limit) if reaching else None

    def by_tests(mutant: Mutant) -> Kill | None:
        files = tests_reaching(mutant, work / "tests.coverage")
        return killed_by_tests(mutant, work, files) if files else None

    counted = {index: mutant for index, mutant in enumerate(drawn) if mutant.name not in harmless}
    kills = _hunt(counted, by_cases, work / f"validation-{options.seed}.json")
    scores = {"Validation": len(kills) / len(counted)}
    if not options.no_tests:
        if not (work / "tests.coverage").exists():
            trace_tests(work / "tests.coverage")
        left = {index: mutant for index, mutant in counted.items() if index not in kills}
        kills |= _hunt(left, by_tests, work / f"tests-{options.seed}.json")
        scores["With the tests"] = len(kills) / len(counted)
    for index, mutant in sorted(counted.items(), key=lambda item: (item[1].file, item[1].lines[0])):
        if index not in kills or kills[index][0] == "test":
            fate = kills[index][1] if index in kills else f"survives {len(cases.reaching(mutant))} cases"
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
