"""The cases of a default validation without R, and the arguments that each one gives."""

import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from hooks import intercepted, is_given, targets

from pymrct.validation.engine._compare import Case, attempt
from pymrct.validation.engine._declare import Check
from pymrct.validation.engine._judge import Judgement, from_r, judge, judge_cell, reference_answer
from pymrct.validation.engine._recording import Recording
from pymrct.validation.engine._runner import Options
from pymrct.validation.engine._search import sample


class Trial(NamedTuple):
    """A case of a check, with the call that judges it as validation does."""

    case: Case
    judge: Callable[[], Judgement]


class Trace(NamedTuple):
    """What is kept of a check: its random cases, and for every case the seconds and the arguments given."""

    drawn: list[Case]
    uses: list[tuple[float, set[str]]]


def trials(check: Check, drawn: list[Case]) -> list[Trial]:
    """The recorded, published, fixed and drawn cases."""
    if check.r:
        answers = [answer for file in check.recordings() for answer in Recording.read(file).answers]
        return [
            Trial(one.case, partial(judge, check, one.label, one.case, partial(from_r, check.r, one.value)))
            for one in answers
        ]
    # An invariant's reference runs pymrct, so it must meet each fault too.
    kept = partial if check.kind == "invariant" else cache
    return [Trial(cell.case, partial(judge_cell, check, cell)) for cell in check.cells] + [
        Trial(case, partial(judge, check, label, case, kept(partial(reference_answer, check, case))))
        for label, case in [*check.fixed_cases(), *(("", case) for case in drawn)]
    ]


def _traced(check: Check) -> Trace:
    depth, given = Options(), set[str]()

    def note(name: str, defaults: dict[str, Any], arguments: dict[str, Any]) -> None:
        given.update(
            f"{name}({key})"
            for key in defaults
            if key in arguments and is_given(arguments[key], defaults[key])
        )

    trace = Trace([], [])
    if check.cases is not None and not check.r:
        trace.drawn.extend(sample(check.cases, check.count(depth.examples), check.seed(depth.seed)))
    with ExitStack() as stack:
        for name, target in targets().items():
            stack.enter_context(intercepted(target, partial(note, name, target.defaults)))
        for trial in trials(check, trace.drawn):
            start = time.process_time()
            attempt(check.ours, trial.case)
            trace.uses.append((time.process_time() - start, set(given)))
            given.clear()
    return trace


def trace(check: Check, folder: Path, again: bool) -> Trace:
    """The trace that the folder holds, or a new one."""
    file = folder / f"{check.id.replace('/', '.')}.pickle"
    if again or not file.exists():
        file.with_suffix(".part").write_bytes(pickle.dumps(_traced(check)))
        file.with_suffix(".part").replace(file)
    kept: Trace = pickle.loads(file.read_bytes())
    return kept
