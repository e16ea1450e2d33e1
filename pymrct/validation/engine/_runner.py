"""Running one check against one source of evidence."""

from __future__ import annotations

import sys
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from pymrct.errors import InputError
from pymrct.r._interrupts import interruptible
from pymrct.r._packages import why_unavailable
from pymrct.simulation.engine._parallel import onlooker
from pymrct.validation.engine._calls import python_call, r_call
from pymrct.validation.engine._codec import key
from pymrct.validation.engine._compare import Case, Refusal
from pymrct.validation.engine._declare import Check, RSide
from pymrct.validation.engine._judge import Judgement, from_r, judge, judge_cell
from pymrct.validation.engine._outcome import Disagreement, Outcome, Run, Tally
from pymrct.validation.engine._recording import Recording
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._rside import installed, loaded_packages, provenance
from pymrct.validation.engine._search import sample, shrink


@dataclass(frozen=True)
class Options:
    """What decides which cases are compared."""

    examples: int = 50
    seed: int = 0
    require: tuple[str, ...] = ()
    offline_examples: int | None = None
    """Stands in for ``examples`` in the checks that do not call R."""
    live_cases: int | None = None
    """How many cases a deep run compares with R in all."""


class Batch(NamedTuple):
    """Further random cases of a live run. Their ``number`` gives them a seed of their own."""

    number: int
    size: int


def obstacle(side: RSide, require: Collection[str] = ()) -> tuple[str, bool] | None:
    """Why R cannot answer here, and whether that goes against ``require``; or ``None`` if it can."""
    main = side.packages[0]
    if reason := why_unavailable(*side.packages):
        missing = {name for name in ("R", *side.packages) if not installed(name)}
        return reason, not {main, *missing}.isdisjoint(require)
    package = installed(main)
    if package and side.version and package.version != side.version:
        known = sorted(registry().tied_versions().get(main, ()))
        if package.version in known:
            return f"It is for {main} {side.version}, and {package.version} is installed.", False
        reason = f"{main} {package.version} is an unknown version: pymrct follows {' and '.join(known)}."
        return reason, main in require
    return None


def execute(run: Run, options: Options, batch: Batch | None = None) -> Outcome:
    """Compare the cases of a run, or a batch. What goes wrong is in the outcome, but for a lack of memory."""
    outcome, side = Outcome(run), run.check.r
    if side and run.evidence == "live":
        if not (side.live or options.live_cases or side.packages[0] in options.require):
            return Outcome(run, skipped=f"{side.packages[0]} is compared live only when it is required.")
        if found := obstacle(side, options.require):
            return Outcome(run, skipped=found[0], required=found[1])
        outcome.provenance = provenance(side.packages)
    start = time.perf_counter()
    # A simulation's own progress bar would write over that of the validation.
    watched = onlooker.set(lambda _step, _done: None)
    try:
        with interruptible():
            if batch:
                _compare_drawn(outcome, batch.size, run.check.seed(f"{options.seed} {batch.number}"))
            else:
                _compare_all(outcome, options)
        if run.evidence == "live":
            outcome.packages = loaded_packages()
    except InputError as error:
        outcome.error = str(error)
    except MemoryError:
        raise
    except Exception as error:
        outcome.error = f"The check broke off with {type(error).__name__}: {error}"
    finally:
        onlooker.reset(watched)
    outcome.seconds = time.perf_counter() - start
    return outcome


def _given_cases(outcome: Outcome) -> Iterator[Judgement]:
    check, file = outcome.run.check, outcome.run.file
    if file is None:
        yield from (judge_cell(check, cell) for cell in check.cells)
        yield from (judge(check, label, case) for label, case in check.fixed_cases())
        return
    assert check.r
    recording = Recording.read(file)
    outcome.provenance = recording.provenance
    version = recording.provenance["packages"][check.r.packages[0]]["version"]
    if recording.function != check.r.function or check.r.version not in (None, version):
        raise InputError(f"{file.name} holds answers of {recording.function} {version}. Record it again.")
    for answer in recording.answers:
        yield judge(check, answer.label, answer.case, partial(from_r, check.r, answer.value))


def _compare_all(outcome: Outcome, options: Options) -> None:
    check = outcome.run.check
    failures = [found for found in _given_cases(outcome) if not _count(outcome, found)]
    if failures:
        shortest = min(failures, key=lambda found: len(key(found.case)))
        outcome.example = _spelt_out(check, shortest, shrunk=False)
    if check.cases is not None and not outcome.run.file:
        examples = options.examples if check.r else options.offline_examples or options.examples
        _compare_drawn(outcome, check.count(examples), check.seed(options.seed))


def _compare_drawn(outcome: Outcome, count: int, seed: int) -> None:
    check = outcome.run.check
    assert check.cases is not None
    drawn = [judge(check, "", case) for case in sample(check.cases, count, seed)]
    failures = [found for found in drawn if not _count(outcome, found)]
    if failures:
        failing = [found.case for found in failures]
        simplest = shrink(check.cases, partial(_agrees, check), failing, count, seed)
        found = judge(check, "", simplest) if simplest else failures[0]
        outcome.example = _spelt_out(check, found, shrunk=bool(simplest))


def _agrees(check: Check, case: Case) -> bool:
    return judge(check, "", case).comparison.agrees


def _count(outcome: Outcome, found: Judgement) -> bool:
    """Add a case to the outcome, and say whether it agrees."""
    comparison = found.comparison
    refused = isinstance(found.ours, Refusal) and isinstance(found.reference, Refusal)
    known = found.known.title if found.known else None
    outcome.cases[found.line(outcome.run.id)] = Tally(comparison.values, comparison.agrees, refused, known)
    outcome.note_gaps(comparison.gaps)
    return comparison.agrees


def _spelt_out(check: Check, found: Judgement, shrunk: bool) -> Disagreement:
    problems = found.comparison.first_problems()
    in_r = r_call(check.r.address, check.r.to_r(found.case)) if check.r else None
    return Disagreement(found.label, problems, _python_script(check, found.case), in_r, shrunk)


def _python_script(check: Check, case: Case) -> str:
    """The call with the imports that it needs."""
    function = check.ours.func if isinstance(check.ours, partial) and not check.ours.args else check.ours
    module, name = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    if getattr(sys.modules.get(module), name, None) is function:
        lines = [f"from {module} import {name}", python_call(check.ours, case)]
    else:
        lines = [
            "from pymrct.validation.engine._registry import ours",
            python_call(f"ours({check.id!r})", case),
        ]
    imports = {"np.": "import numpy as np", "pd.": "import pandas as pd"}
    return "\n".join([*(line for mark, line in imports.items() if mark in lines[1]), *lines])
