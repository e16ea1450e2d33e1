"""Tracing the lines that each case of validation runs, and judging the cases again.

Each function here runs in a process of its own, and imports pymrct only once it is called.
"""

import pickle
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from coverage import Coverage, CoverageData

from tools.mutation.scope import ROOT, statistical_files

_ENDLESS = 120
"""A case that takes this many seconds ends its process. The slowest takes under a tenth of that."""


class Reach(NamedTuple):
    """For each case of a check, its seconds and the lines that it runs in each file."""

    seconds: list[float]
    lines: list[dict[str, frozenset[int]]]


def stored(folder: Path, check: str, part: str) -> Path:
    return folder / f"{check.replace('/', '.')}.{part}"


def check_ids(patterns: Sequence[str] = ()) -> list[str]:
    from pymrct.validation.engine._registry import registry

    if registry().faults:
        sys.exit("\n".join(registry().faults))
    return [check.id for check in registry().select(patterns)]


def _loaded(prefix: str) -> Iterator[tuple[str, Any]]:
    """Everything at the top of the modules under ``prefix``, with the module's name."""
    for name, module in list(sys.modules.items()):
        if name.startswith(prefix):
            yield from ((name, item) for item in list(vars(module).values()))


def _tracer() -> Coverage:
    tracer = Coverage(data_file=None, config_file=False, include=list(map(str, statistical_files())))
    tracer.set_option("run:disable_warnings", ["no-data-collected"])
    return tracer


def _lines_run(data: CoverageData) -> dict[str, frozenset[int]]:
    run = {Path(file).relative_to(ROOT).as_posix(): data.lines(file) for file in data.measured_files()}
    return {file: frozenset(lines) for file, lines in run.items() if lines}


def lines_on_import() -> dict[str, frozenset[int]]:
    tracer = _tracer()
    with tracer.collect():
        for file in statistical_files():
            import_module(".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"))
    return _lines_run(tracer.get_data())


def trace(check_id: str, folder: Path) -> None:
    """Store the check's reach, its drawn cases and its reference's answers."""
    from pymrct.validation.engine._judge import reference_answer
    from pymrct.validation.engine._registry import registry
    from tools.trials import drawn_cases, trials

    (check,) = registry().select([check_id])
    home = next(name for name, item in _loaded("pymrct.validation.checks.") if item is check.requirement)
    drawn, answers = drawn_cases(check), dict[int, Any]()
    every = trials(check, drawn, answers)
    if check.reference and check.kind != "invariant":  # These answers are kept, so their time must not count.
        answers.update(enumerate(reference_answer(check, trial.case) for trial in every))
    for name, item in _loaded("pymrct."):
        if hasattr(item, "cache_clear") and not name.startswith("pymrct.validation"):
            item.cache_clear()
    reach, tracer = Reach([], []), _tracer()
    for index, trial in enumerate(every):
        start = time.process_time()
        with tracer.collect():
            tracer.switch_context(str(index))
            found = trial.judge()
        if not found.comparison.agrees:
            raise RuntimeError(f"{check_id} fails without a mutant: {found.comparison.problems[0]}")
        reach.seconds.append(time.process_time() - start)
    data = tracer.get_data()
    for index in range(len(every)):
        data.set_query_context(str(index))
        reach.lines.append(_lines_run(data))
    stored(folder, check_id, "passed").unlink(missing_ok=True)
    stored(folder, check_id, "cases").write_bytes(pickle.dumps((home, drawn, answers)))
    stored(folder, check_id, "reach").write_bytes(pickle.dumps(reach))


def first_failure(
    tree: Path, folder: Path, cases: Sequence[tuple[str, int]], limit: float
) -> tuple[str, str] | None:
    """How and where a case first fails within ``limit`` seconds, with the pymrct that is in ``tree``."""
    sys.path.insert(0, str(tree))
    loaded: dict[str, list[Any]] = {}
    for check_id, index in cases:
        if time.process_time() > limit:
            break
        signal.alarm(_ENDLESS)
        try:
            if check_id not in loaded:
                loaded[check_id] = _trials(check_id, folder)
        except Exception as error:
            return "crash", f"{check_id} did not load: {error!r}"
        from tools.trials import wrong_number

        assert Path(sys.modules["pymrct"].__path__[0]).is_relative_to(tree)
        found = loaded[check_id][index].judge()
        if not found.comparison.agrees:
            wrong = wrong_number(found)
            return (
                "wrong number" if wrong else "crash",
                f"{check_id}: {wrong or found.comparison.problems[0]}",
            )
    signal.alarm(0)
    return None


def _trials(check_id: str, folder: Path) -> list[Any]:
    from pymrct.validation.engine._declare import Requirement
    from tools.trials import trials

    home, drawn, answers = pickle.loads(stored(folder, check_id, "cases").read_bytes())
    declared = (item for item in vars(import_module(home)).values() if isinstance(item, Requirement))
    check = next(check for item in declared for check in item.checks if check.id == check_id)
    return trials(check, drawn, answers)
