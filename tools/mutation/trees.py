"""Running cases or tests in a copy of the project that holds one mutant."""

import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path

from tools.mutation.cases import first_failure
from tools.mutation.mutants import Mutant
from tools.mutation.reach import COMPILED
from tools.mutation.scope import ROOT

Kill = tuple[str, str]
"""How a mutant was killed, and by what."""
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    ["__main__", "scipy.stats", "scipy.integrate", "pandas", "numba", "hypothesis", "mpmath", "joblib"]
)
_PATIENCE = ("-o", "faulthandler_timeout=90", "-o", "faulthandler_exit_on_timeout=true")
_ENDLESS = "A test did not end."
_LEFT_OUT = shutil.ignore_patterns(".*", "build")


@contextmanager
def _tree(mutant: Mutant, work: Path) -> Iterator[Path]:
    """Hard links keep the copy quick, and Python's and numba's caches valid."""
    with tempfile.TemporaryDirectory(dir=work) as name:
        tree = Path(name)
        shutil.copytree(ROOT, tree, ignore=_LEFT_OUT, copy_function=os.link, dirs_exist_ok=True)
        (tree / mutant.file).unlink()
        (tree / mutant.file).write_text(mutant.source, "utf-8")
        if mutant.file.startswith(COMPILED):
            shutil.rmtree(tree / COMPILED / "__pycache__", ignore_errors=True)
        yield tree


def undone(mutant: Mutant) -> Mutant:
    """The control: a kill counts only if the same steps pass with the file as it was."""
    return mutant._replace(source=(ROOT / mutant.file).read_text("utf-8"))


def killed_by_cases(
    mutant: Mutant, work: Path, cases: Sequence[tuple[str, int]], limit: float
) -> Kill | None:
    with _tree(mutant, work) as tree, ProcessPoolExecutor(1, PROCESSES) as pool:
        try:
            return pool.submit(first_failure, tree, work / "checks", cases, limit).result()
        except BrokenProcessPool:
            return "crash", "The process died, or a case did not end."


def _first_failed_test(mutant: Mutant, work: Path, tests: Sequence[str]) -> str | None:
    with _tree(mutant, work) as tree:
        command = [sys.executable, "-m", "pytest", "-x", "-q", "-rfE", "--tb=no", *_PATIENCE, *tests]
        environment = os.environ | {"PYTHONPATH": str(tree)}
        done = subprocess.run(command, cwd=tree, env=environment, capture_output=True)
    if b"Timeout (" in done.stderr:
        return _ENDLESS
    failed = re.search(r"^(?:FAILED|ERROR) ([^\s\[]+)", done.stdout.decode(errors="replace"), re.MULTILINE)
    if done.returncode and not failed:
        raise RuntimeError(f"pytest broke off on {mutant.name}: {done.stderr.decode(errors='replace')}")
    return failed[1] if failed else None


def killed_by_tests(mutant: Mutant, work: Path, files: Sequence[str]) -> Kill | None:
    if (test := _first_failed_test(mutant, work, files)) is None:
        return None
    if _first_failed_test(undone(mutant), work, files if test == _ENDLESS else [test]):
        raise RuntimeError(f"{test} fails without a mutant.")
    return "test", test
