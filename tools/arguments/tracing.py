"""The arguments that each case of a default validation gives."""

import pickle
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pymrct.validation.engine._compare import Case, attempt
from pymrct.validation.engine._declare import Check
from tools.arguments.hooks import intercepted, is_given, targets
from tools.trials import drawn_cases, trials


class Trace(NamedTuple):
    """What is kept of a check: its random cases, and for every case the seconds and the arguments given."""

    drawn: list[Case]
    uses: list[tuple[float, set[str]]]


def _traced(check: Check) -> Trace:
    given = set[str]()

    def note(name: str, defaults: dict[str, Any], arguments: dict[str, Any]) -> None:
        given.update(
            f"{name}({key})"
            for key in defaults
            if key in arguments and is_given(arguments[key], defaults[key])
        )

    trace = Trace(drawn_cases(check), [])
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
