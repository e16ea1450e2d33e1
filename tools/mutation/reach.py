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
_CALLER = "pymrct/simulation/samplers/_survival.py"
_EVERYWHERE = range(10**6)
_TURN = 0.05
"""The seconds that it takes to load a check."""


def _reaches(mutant: Mutant, on_import: frozenset[int]) -> tuple[str, Collection[int]]:
    """A file, and the lines of it that lead to the mutant: its statement's, or all if importing runs it."""
    line = mutant.lines[0]
    if mutant.file.startswith(COMPILED):  # Machine code leaves no trace, but its caller does.
        caller = (ROOT / _CALLER).read_text("utf-8").splitlines()
        return _CALLER, [number for number, text in enumerate(caller, 1) if "run_trials" in text]
    nodes = [
        node
        for node in ast.walk(ast.parse((ROOT / mutant.file).read_bytes()))
        if isinstance(node, ast.stmt) and node.lineno <= line <= node.end_lineno
    ]
    statement = nodes[-1]
    is_default = isinstance(statement, ast.FunctionDef)  # An argument's, which the body then uses.
    if not is_default and not on_import.isdisjoint(range(statement.lineno, mutant.lines.stop)):
        return mutant.file, _EVERYWHERE
    last = mutant.lines[-1] if hasattr(statement, "body") and not is_default else statement.end_lineno
    return mutant.file, range(statement.lineno, last + 1)


class Traces:
    """What validation's cases and the tests run."""

    def __init__(self, folder: Path, checks: list[str], imported: dict[str, frozenset[int]]) -> None:
        self.imported, self.test_lines = imported, folder.with_name("tests.coverage")
        self.reach: dict[str, Reach] = {
            check: pickle.loads(stored(folder, check, "reach").read_bytes()) for check in checks
        }

    def cases(self, mutant: Mutant) -> list[tuple[str, int]]:
        """Cases that take a new path through the file lead. Then the checks take turns, quickest first."""
        file, lines = _reaches(mutant, self.imported[mutant.file])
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

    def trace_tests(self) -> None:
        """The tests of the app, the bridge to R, validation itself and the docs are slow, and left out."""
        left_out = [f"--ignore=tests/{name}" for name in ("app", "r", "validation", "test_docs.py")]
        command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--cov", "--cov-context=test"]
        subprocess.run([*command, *left_out, "--cov-report=", "--cov-fail-under=0"], cwd=ROOT, check=True)
        (ROOT / ".coverage").replace(self.test_lines)

    def tests(self, mutant: Mutant) -> list[str]:
        """The files of tests that run the mutant's lines: its own package's first, then by how often."""
        data = CoverageData(self.test_lines)
        data.read()
        file, lines = _reaches(mutant, self.imported[mutant.file])
        contexts = data.contexts_by_lineno(str(ROOT / file))
        counts = Counter(test.partition("::")[0] for at in contexts if at in lines for test in contexts[at])
        own = f"tests/{Path(file).parts[1]}/"
        # A test can depend on a constant, a signature or a kernel without running a traced line.
        if lines is _EVERYWHERE or file != mutant.file:
            counts.update(test.relative_to(ROOT).as_posix() for test in (ROOT / own).rglob("test_*.py"))
        return sorted(filter(None, counts), key=lambda name: (not name.startswith(own), -counts[name]))
