"""Keeping R's recorded answers current: the work of the two commands in ``r_reference``."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from pymrct.errors import InputError
from pymrct.r._adapters import reference_directory
from pymrct.r._interrupts import interruptible
from pymrct.validation.engine._compare import compare
from pymrct.validation.engine._declare import Check, RSide
from pymrct.validation.engine._judge import from_r
from pymrct.validation.engine._recording import Answer, Recording
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._rside import ask, describe, provenance
from pymrct.validation.engine._runner import obstacle
from pymrct.validation.engine._search import draw


def record(check: Check, side: RSide) -> bool:
    """Put the check's fixed cases and newly drawn ones to R, and write its answers."""
    cases = check.fixed_cases()
    if check.cases is not None and side.recorded:
        cases += [("", case) for case in draw(check.cases, side.recorded, check.seed("recording"))]
    with interruptible():
        answers = [Answer(case, ask(side.address, side.to_r(case)), label) for label, case in cases]
    path = Recording(side.function, provenance(side.packages), answers).write(check.recording)
    print(f"recorded  {check.id}: {len(answers)} answers, {path.stat().st_size / 1000:.0f} kB, in {path}")
    return True


@interruptible()
def drift(check: Check, side: RSide) -> bool:
    """Put the recorded cases to R again, and say whether its answers still agree within the tolerances."""
    steady = True
    for file in check.recordings():
        if not file.exists():
            print(f"MISSING   {check.id}: there is no {file}")
            steady = False
            continue
        recording = Recording.read(file)
        moved = []
        for number, answer in enumerate(recording.answers, 1):
            now = from_r(side, ask(side.address, side.to_r(answer.case)))
            comparison = compare(answer.case, now, from_r(side, answer.value), check.tolerances, "R now")
            moved += [f"answer {number}: {problem}" for problem in comparison.problems[:1]]
        word = "DRIFTED" if moved else "steady"
        print(f"{word:10}{check.id}: {len(moved)} of {len(recording.answers)} answers in {file.name} moved")
        if moved:
            steady = False
            origins = [
                f"recorded: {describe(recording.provenance)}",
                f"now: {describe(provenance(side.packages))}",
            ]
            print(*(f"{'':10}{line}" for line in [*origins, *moved[:5]]), sep="\n")
    return steady


def main(
    action: Callable[[Check, RSide], bool],
    summary: str | None,
    arguments: Sequence[str] | None = None,
    folder: Path | None = None,
) -> int:
    """Apply ``action`` wherever R can answer. Return 1 if it fails anywhere, or if R can answer nowhere.

    ``folder`` is where the command's script lies, and no other folder of recordings is touched.
    """
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("patterns", nargs="*", help="checks, as in RE, RE-01 or 'RE-01/*' (default: all)")
    patterns = parser.parse_args(arguments).patterns
    if folder and folder != reference_directory():
        parser.error(
            f"This script is in {folder}, but pymrct reads {reference_directory()}. Run the script of a "
            "whole checkout."
        )
    print(f"Adapters and recordings are in {reference_directory()}")
    try:
        results = []
        for check in registry().select(patterns):
            if check.r and (found := obstacle(check.r)):
                print(f"skipped   {check.id}: {found[0]}")
            elif check.r:
                results.append(action(check, check.r))
    except InputError as error:
        parser.error(str(error))
    for fault in [*registry().faults, *([] if results else ["R could answer none of these checks."])]:
        print(fault)
    return 0 if results and all(results) and not registry().faults else 1
