"""Seeds, workers and the progress bar."""

import secrets
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum
from itertools import islice
from typing import Any, Self, TypeVar

import numpy as np

from pymrct import _checks
from pymrct.errors import InputError

_Value = TypeVar("_Value")
_MOST_JOBS = 1024
_BATCH = 256

onlooker: ContextVar[Callable[[str, float], None] | None] = ContextVar("onlooker", default=None)
"""For a caller with a progress bar of its own: it is told each step's label and the share that is done."""


class Stream(IntEnum):
    """What random numbers are for. Two purposes never share any, even with one seed."""

    SIMULATION = 0
    PATIENTS = 1
    SEARCH = 2
    CONFIRMATION = 3
    TRAINING = 4
    VERIFICATION = 5
    QUICK = 6


def check_seed(seed: int | None) -> int:
    """The seed that was given, or a new one that is short enough to copy."""
    return secrets.randbits(31) if seed is None else _checks.whole("seed", seed, minimum=0)


def generator(seed: int, *key: int) -> np.random.Generator:
    """One of a seed's independent streams of random numbers."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@dataclass(frozen=True)
class Workers:
    """How the work is spread and shown, which never changes a result."""

    jobs: int | None
    progress: bool

    @classmethod
    def checked(cls, jobs: int | None, progress: bool | None) -> Self:
        """By default all cores work, unless joblib is set otherwise, and a terminal shows their progress."""
        if jobs is not None and _checks.number("jobs", jobs) not in (-1, *range(1, _MOST_JOBS + 1)):
            raise InputError(
                f"jobs is {jobs:g}. Give a number of workers from 1 to {_MOST_JOBS}, or -1 for all cores.",
                field="jobs",
            )
        shown = onlooker.get() is None and sys.stderr is not None and sys.stderr.isatty()
        return cls(jobs and int(jobs), shown if progress is None else _checks.flag("progress", progress))

    def each(
        self,
        function: Callable[[Any], _Value],
        tasks: Iterable[Any],
        collect: Callable[[_Value], None],
        count: int,
        label: str,
    ) -> None:
        """Hand the result of each of ``count`` tasks to ``collect``, in their order, and keep none."""
        with self._bar(count, label) as advance, closing(self._results(function, iter(tasks))) as results:
            for done, result in enumerate(results, start=1):
                collect(result)
                advance()
                if tell := onlooker.get():
                    tell(label, done / count)

    def _results(self, function: Callable[[Any], Any], tasks: Iterator[Any]) -> Generator[Any, None, None]:
        from joblib import Parallel, delayed
        from joblib.parallel import get_active_backend

        backend, configured = get_active_backend()
        jobs = self.jobs or configured or -1
        # The kernels release the interpreter's lock, so threads do, unless the caller chose a back end.
        if getattr(backend, "supports_return_generator", False):
            yield from Parallel(jobs, prefer="threads", return_as="generator")(map(delayed(function), tasks))
        else:
            with Parallel(jobs) as spread:
                while batch := list(islice(tasks, _BATCH)):
                    yield from spread(map(delayed(function), batch))

    @contextmanager
    def _bar(self, count: int, label: str) -> Iterator[Callable[[], None]]:
        if not self.progress:
            yield lambda: None
            return
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=count)
            yield lambda: bar.advance(task)
