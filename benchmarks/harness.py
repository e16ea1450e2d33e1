"""Timing R and pymrct side by side, in CPU seconds on one core each."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ROUNDS = 5

_R_TIMER = """
.batch <- function(n) system.time(for (.i in seq_len(n)) .job(), gcFirst = FALSE)
.cpu <- function(n) sum(.batch(n)[c("user.self", "sys.self")])
.n <- 1
while ((.spent <- .cpu(.n)) < 0.2) .n <- .n * 2
.rounds <- if (.spent > 5) 0 else if (.spent > 1) 1 else {rounds}
cat("\\n", min(.spent, vapply(seq_len(.rounds), function(.r) .cpu(.n), 0)) / .n, "\\n")
"""


class MissingReferenceError(Exception):
    """R, or an R package, is not installed."""


@dataclass(frozen=True)
class Ratio:
    """One measured figure, with the goal that it should meet."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    unit: str = "×"

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def rscript(code: str) -> str:
    """What R prints for this code."""
    try:
        done = subprocess.run(
            ["Rscript", "-e", "source(file('stdin'))"],
            input=code,
            capture_output=True,
            text=True,
            env=os.environ | ONE_THREAD,
        )
    except FileNotFoundError:
        raise MissingReferenceError("R is not installed") from None
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def r_version(package: str) -> str:
    """The installed version of an R package."""
    version = rscript(f'cat(tryCatch(format(packageVersion("{package}")), error = function(e) ""))').strip()
    if not version:
        raise MissingReferenceError(f"the R package {package} is not installed")
    return version


def time_r(expression: str, setup: str = "", packages: tuple[str, ...] = ()) -> float:
    """CPU seconds per evaluation of an R expression: the best of several batches."""
    for package in packages:
        r_version(package)
    loads = "".join(f"suppressMessages(library({package}))\n" for package in packages)
    code = f"{loads}{setup}\n.job <- function() {{\n{expression}\n}}\n{_R_TIMER.format(rounds=ROUNDS)}"
    return float(rscript(code).split()[-1])


def time_python(job: Callable[[], object]) -> float:
    """CPU seconds per call, batched as in :func:`time_r`."""

    def batch(count: int) -> float:
        start = time.process_time()
        for _ in range(count):
            job()
        return time.process_time() - start

    count = 1
    while (spent := batch(count)) < 0.2:
        count *= 2
    rounds = 0 if spent > 5 else 1 if spent > 1 else ROUNDS
    return min([spent, *(batch(count) for _ in range(rounds))]) / count


def duration(seconds: float) -> str:
    """A time with a fitting unit."""
    scale, unit = (1, "s") if seconds > 0.999 else (1e3, "ms") if seconds > 0.999e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def speedup(name: str, r_seconds: float, python_seconds: float, at_least: float) -> Ratio:
    """How many times faster pymrct is."""
    detail = f"R {duration(r_seconds)}, pymrct {duration(python_seconds)}"
    return Ratio(name, r_seconds / python_seconds, at_least=at_least, detail=detail)


def peak_memory(code: str) -> float:
    """The peak resident memory, in MB, of a new Python process that runs ``code``. It needs Linux."""
    if not Path("/proc/self/status").exists():
        raise MissingReferenceError("peak memory is measured on Linux only")
    # The high-water mark of `getrusage` would be inherited from this process.
    report = "\nprint(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    done = subprocess.run([sys.executable, "-c", code + report], capture_output=True, text=True, check=True)
    return int(done.stdout.split()[-1]) * 1024 / 1e6
