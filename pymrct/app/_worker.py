"""Processes that compute for one browser.

A process can be stopped in the middle of anything, leaves the server free to answer, and takes the data that
it has seen with it when it ends.
"""

import asyncio
import multiprocessing
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Event
from typing import Any, TypeVar

from pymrct.errors import InputError

_Value = TypeVar("_Value")
_FORKS = sys.platform == "linux"
_CONTEXT: Any = multiprocessing.get_context("forkserver" if _FORKS else "spawn")
_PATIENCE = 0.3 if _FORKS else 3.0
"""Seconds. It is worth waiting longer for a job to end where a new process is slow to start."""
_GLANCE = 0.05
"""Seconds between two looks at whether a job is still wanted, and between two reports of its progress."""


def prepare() -> None:
    """Load the libraries once, so that each worker starts at once. Only Linux can fork them safely."""
    if _FORKS:
        from multiprocessing import forkserver

        _CONTEXT.set_forkserver_preload(["pymrct.app._warm"])
        forkserver.ensure_running()


def _work(pipe: Any, is_background: bool) -> None:
    """A worker's life: it answers each job with a value or an error, and with progress before that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from pymrct.simulation.engine._parallel import onlooker

    if _FORKS:
        # A worker starts no process. This only keeps a pool of threads from naming semaphores, which would
        # be left behind if the worker were stopped.
        multiprocessing.set_start_method("fork", force=True)
    if is_background and hasattr(os, "nice"):
        os.nice(10)
    reported = 0.0

    def report(step: str, done: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + _GLANCE:
            reported = time.monotonic()
            pipe.send(("progress", (step, done)))

    onlooker.set(report)
    with suppress(EOFError, ConnectionError):
        pipe.send(("ready", None))
        while True:
            pipe.send(_reply(pipe.recv()))


def _reply(job: Callable[[], Any]) -> tuple[str, Any]:
    try:
        return "value", job()
    except ConnectionError:
        raise
    except Exception as error:
        return "error", explained(error)


def explained(error: Exception) -> InputError:
    """Any failure, as a message for the page. The terminal gets the details of an unexpected one."""
    if isinstance(error, InputError):
        return error
    traceback.print_exception(error)
    return InputError(f"pymrct failed unexpectedly ({error!r}). The terminal that runs it has the details.")


class Worker:
    """One process, which starts when it is first needed and takes its jobs in turn.

    A job that is no longer awaited is stopped with its process, once it has run for ``patience`` seconds.
    """

    def __init__(self, *, patience: float = _PATIENCE, is_background: bool = False) -> None:
        self._patience, self._is_background = patience, is_background
        self._thread = ThreadPoolExecutor(1)
        self._process: Any = None
        self._pipe: Any = None

    async def run(
        self, job: Callable[[], _Value], progress: Callable[[str, float], None] = lambda _step, _done: None
    ) -> _Value:
        """What ``job()`` returns in the process."""
        loop, abandoned = asyncio.get_running_loop(), Event()

        def tell(step: str, done: float) -> None:
            if not abandoned.is_set():
                progress(step, done)

        def call() -> _Value:
            value: _Value = self._call(job, abandoned, lambda news: loop.call_soon_threadsafe(tell, *news))
            return value

        try:
            return await loop.run_in_executor(self._thread, call)
        finally:
            abandoned.set()

    def start(self) -> None:
        """Have the process ready for its first job."""
        self._thread.submit(self._start)

    def forget(self) -> None:
        """End the process, with all that it holds. The next job starts another."""
        self._thread.submit(self._stop)

    def close(self) -> None:
        """End the process for good."""
        self._patience = 0
        self.forget()
        self._thread.shutdown(wait=False)

    def _start(self) -> None:
        if self._process is not None and self._process.is_alive():
            return
        self._pipe, far_end = _CONTEXT.Pipe()
        with far_end:
            process = _CONTEXT.Process(target=_work, args=(far_end, self._is_background), daemon=True)
            process.start()
        self._process = process
        self._pipe.recv()

    def _stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def _call(self, job: Callable[[], Any], abandoned: Event, tell: Callable[[Any], object]) -> Any:
        try:
            self._start()
            if abandoned.is_set():
                return None
            self._pipe.send(job)
            began = time.monotonic()
            while not abandoned.is_set() or time.monotonic() < began + self._patience:
                if not self._pipe.poll(_GLANCE):
                    continue
                kind, content = self._pipe.recv()
                if kind == "value":
                    return content
                if kind == "error":
                    raise content
                tell(content)
        except (EOFError, OSError):
            self._stop()
            raise InputError(
                "The calculation ended without an answer, perhaps for want of memory. Close other programs, "
                "or ask for less at once."
            ) from None
        self._stop()
        return None
