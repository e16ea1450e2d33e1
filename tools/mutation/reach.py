"""Choosing the cases and the tests that reach a mutant."""

import ast
import pickle
import subprocess
import sys
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from coverage import CoverageData

from tools.mutation.cases import Reach, stored
from tools.mutation.mutants import Mutant
from tools.mutation.scope import ROOT

COMPILED = "pymrct/simulation/compiled/"
_TURN = 0.05
"""The seconds that it takes to load a check."""


def _reaches(mutant: Mutant) -> tuple[str, Collection[int]]:
    """A file, and the lines of it that lead to the mutant: those of its statement, or else all."""
    everywhere, line = range(10**6), mutant.lines[0]
    if mutant.file.startswith(COMPILED):  # Machine code leaves no trace, but what lays out its input does.
        return f"{COMPILED}_layout.py", everywhere
    nodes = [
        node
        for node in ast.walk(ast.parse((ROOT / mutant.file).read_bytes()))
        if isinstance(node, ast.stmt) and node.lineno <= line <= node.end_lineno
    ]
    if not any(isinstance(node, ast.FunctionDef) for node in nodes):
        return mutant.file, everywhere
    statement = nodes[-1]
    has_header = hasattr(statement, "body") and not isinstance(statement, ast.FunctionDef)
    last = mutant.lines[-1] if has_header else statement.end_lineno
    return mutant.file, range(statement.lineno, last + 1)


class Cases:
    """The traced cases of validation."""

    def __init__(self, folder: Path, checks: list[str]) -> None:
        self.reach: dict[str, Reach] = {
            check: pickle.loads(stored(folder, check, "reach").read_bytes()) for check in checks
        }

    def reaching(self, mutant: Mutant) -> list[tuple[str, int]]:
        """Cases that take a new path through the file lead. Then the checks take turns, quickest first."""
        file, lines = _reaches(mutant)
        queue = []
        for check, reach in self.reach.items():
            spent, paths = _TURN, Counter[frozenset[int]]()
            for seconds, index in sorted(zip(reach.seconds, range(len(reach.seconds)), strict=True)):
                path = reach.lines[index].get(file, frozenset())
                if any(line in lines for line in path):
                    spent += seconds
                    paths[path] += 1
                    queue.append((spent if paths[path] > 1 else _TURN + seconds, check, index))
        return [(check, index) for _, check, index in sorted(queue)]


def trace_tests(data_file: Path) -> None:
    """The app, the bridge to R and validation's own tests add nothing here, and are slow."""
    left_out = [f"--ignore=tests/{name}" for name in ("app", "r", "validation", "test_docs.py")]
    command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--cov", "--cov-context=test", *left_out]
    subprocess.run([*command, "--cov-report=", "--cov-fail-under=0"], cwd=ROOT, check=True)
    (ROOT / ".coverage").replace(data_file)


def tests_reaching(mutant: Mutant, data_file: Path) -> list[str]:
    """The files of tests that run the mutant's lines: its own package's first, then by how often."""
    data = CoverageData(data_file)
    data.read()
    file, lines = _reaches(mutant)
    contexts = data.contexts_by_lineno(str(ROOT / file))
    counts = Counter(test.partition("::")[0] for line in contexts if line in lines for test in contexts[line])
    own = f"tests/{Path(file).parts[1]}/"
    return sorted(filter(None, counts), key=lambda name: (not name.startswith(own), -counts[name]))
