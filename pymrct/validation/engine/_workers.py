"""Running checks in this process, or in several. Which process runs a check never changes its result."""

from __future__ import annotations

import gc
import os
import signal
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pymrct._options import option
from pymrct.errors import InputError
from pymrct.r._interrupts import stop_if_interrupted
from pymrct.validation.engine._outcome import Outcome, Run, runs
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._runner import Batch, Options, execute

_FEW = 8
"""So few tasks are done sooner than a worker starts."""
_IDLE_SECONDS = 60
"""A worker whose parent has been killed ends after this long."""
_GROWTH = 2 * 10**9
"""The bytes by which a worker may grow before it is replaced. R and numba alone exceed loky's limit."""


class Task(NamedTuple):
    run: Run
    batch: Batch | None = None


@dataclass(frozen=True)
class Workers:
    """How many processes to use, and the R libraries that come first in their library path."""

    jobs: int
    libraries: Sequence[Path] = ()

    def execute(self, tasks: Sequence[Task], options: Options) -> Generator[Outcome, None, None]:
        """The outcome of each task, in order."""
        if self.libraries or (self.jobs > 1 and len(tasks) > _FEW):
            with warnings.catch_warnings():
                # The pool warns when it replaces a worker that has idled or grown, though no task is lost.
                warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
                yield from self._elsewhere(tasks, options)
            return
        for task in tasks:
            stop_if_interrupted()
            yield execute(task.run, options, task.batch)

    def _variables(self) -> dict[str, str]:
        found = {name: os.environ.get(name, "1") for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")}
        if path := os.pathsep.join(filter(None, [*map(str, self.libraries), os.environ.get("R_LIBS")])):
            found["R_LIBS"] = path
        return found

    def _elsewhere(self, tasks: Sequence[Task], options: Options) -> Iterator[Outcome]:
        """In fresh processes, since R cannot be forked, nor be given another version of a loaded package."""
        from joblib.externals.loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(
            max(1, min(self.jobs, len(tasks))),
            timeout=_IDLE_SECONDS,
            initializer=_start,
            env=self._variables(),
        )
        finished = False
        try:
            futures: list[Future[dict[str, Any]]] = []
            running: set[Future[dict[str, Any]]] = set()
            for position, task in enumerate(tasks):
                while position >= len(futures) or not futures[position].done():
                    # The pool cannot be stopped cleanly while tasks wait outside its own short queue.
                    for later in tasks[len(futures) :][: self.jobs + 1 - len(running)]:
                        futures.append(pool.submit(_execute, later.run.id, options, later.batch))
                        running.add(futures[-1])
                    # On Windows, Ctrl-C does not end a wait that has no time limit.
                    running = wait(running, timeout=0.2, return_when=FIRST_COMPLETED).not_done
                    stop_if_interrupted()
                yield Outcome(task.run, **futures[position].result())
            finished = True
        except BrokenExecutor as error:
            raise InputError(
                "A worker process ended abruptly, perhaps for lack of memory, so there is no verdict. Run "
                f"again with {option('jobs', 1)}.",
                field="jobs",
            ) from error
        finally:
            pool.shutdown(kill_workers=not finished)


def _start() -> None:
    from joblib.externals.loky import process_executor

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    vars(process_executor)["_MAX_MEMORY_LEAK_SIZE"] = _GROWTH


@cache
def _runs_by_id() -> dict[str, Run]:
    return {run.id: run for run in runs(registry().checks)}


def _execute(run_id: str, options: Options, batch: Batch | None) -> dict[str, Any]:
    """A worker's task. A check cannot travel between processes, so its id comes and the findings return."""
    outcome = execute(_runs_by_id()[run_id], options, batch)
    # The pool collects garbage every second. What outlives a task, mostly modules, needs no second search.
    gc.collect()
    gc.freeze()
    return {name: value for name, value in vars(outcome).items() if name != "run"}
