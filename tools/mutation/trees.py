"""Running cases or tests in a copy of the project that holds one mutant."""

import multiprocessing
import os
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
_PARTS = ("pymrct", "tests", "r_reference", "examples", "docs", "pyproject.toml", "README.md")


@contextmanager
def _tree(mutant: Mutant, work: Path) -> Iterator[Path]:
    """Hard links keep the copy quick, and Python's and numba's caches valid."""
    with tempfile.TemporaryDirectory(dir=work) as name:
        tree = Path(name)
        for part in _PARTS:
            if (ROOT / part).is_dir():
                shutil.copytree(ROOT / part, tree / part, copy_function=os.link)
            else:
                os.link(ROOT / part, tree / part)
        (tree / mutant.file).unlink()
        (tree / mutant.file).write_text(mutant.source, "utf-8")
        if mutant.file.startswith(COMPILED):
            shutil.rmtree(tree / COMPILED / "__pycache__", ignore_errors=True)
        yield tree


def killed_by_cases(
    mutant: Mutant, work: Path, cases: Sequence[tuple[str, int]], limit: float
) -> Kill | None:
    with _tree(mutant, work) as tree, ProcessPoolExecutor(1, PROCESSES) as pool:
        try:
            return pool.submit(first_failure, tree, work / "checks", cases, limit).result()
        except BrokenProcessPool:
            return "crash", "The process died, or a case did not end."


def killed_by_tests(mutant: Mutant, work: Path, files: Sequence[str]) -> Kill | None:
    with _tree(mutant, work) as tree:
        command = [sys.executable, "-m", "pytest", "-x", "-q", "-rfE", "--tb=no", *files]
        environment = os.environ | {"PYTHONPATH": str(tree)}
        try:
            done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, timeout=900)
        except subprocess.TimeoutExpired:
            return "test", "The tests did not end."
    lines = done.stdout.decode(errors="replace").splitlines()
    failed = [line for line in lines if line.startswith(("FAILED", "ERROR"))]
    if done.returncode > 0 and not failed:
        raise RuntimeError(f"pytest did not run: {done.stderr.decode(errors='replace')}")
    return ("test", failed[0] if failed else "The process died.") if done.returncode else None
