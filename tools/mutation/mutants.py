"""The mutants of the statistical code, as mutmut's operators make them, and a seeded sample of these."""

import difflib
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

from tools.mutation.scope import ROOT, statistical_files

# The other operators put None or garbled text in a value's place, which nearly always just crashes.
_KINDS = ("number", "name", "assignment.augmented", "operator.unary", "keyword", "operator", "if_expression")
_NO_STATISTICS = (cst.Raise, cst.Assert, cst.Annotation, cst.Decorator, cst.FormattedString)


class Mutant(NamedTuple):
    file: str
    lines: range
    """Those of the expression that is changed."""
    source: str
    change: str
    """The lines that differ, as they read now."""

    @property
    def name(self) -> str:
        return f"{self.file.removeprefix('pymrct/')}: {self.change}"


class _Site(NamedTuple):
    file: Path
    old: cst.CSTNode
    new: cst.CSTNode


def _is_strict(node: cst.CSTNode) -> bool:
    """Whether it is zip's ``strict=``, which like an assertion does nothing in correct code."""
    return isinstance(node, cst.Arg) and node.keyword is not None and node.keyword.value == "strict"


def _nodes(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    if not isinstance(node, _NO_STATISTICS) and not _is_strict(node):
        yield node
        for child in node.children:
            yield from _nodes(child)


def _drops_an_option(old: cst.Call, new: cst.Call) -> bool:
    gone = [arg for arg in old.args if arg not in new.args]
    return len(new.args) < len(old.args) and gone[0].keyword is not None and not _is_strict(gone[0])


@cache
def _parsed(file: Path) -> MetadataWrapper:
    return MetadataWrapper(cst.parse_module(file.read_text("utf-8")), unsafe_skip_copy=True)


def _sites(file: Path) -> Iterator[_Site]:
    for old in _nodes(_parsed(file).module):
        for node_type, kind, operator in mutation_operators:
            if isinstance(old, node_type) and kind in (*_KINDS, "argument.removal"):
                made = (new for new in operator(old) if kind in _KINDS or _drops_an_option(old, new))
                yield from (_Site(file, old, new) for new in made)


def _mutant(site: _Site) -> Mutant:
    parsed = _parsed(site.file)
    span = parsed.resolve(PositionProvider)[site.old]
    before, after = parsed.module.code, parsed.module.deep_replace(site.old, site.new).code
    diff = list(difflib.unified_diff(before.splitlines(), after.splitlines(), n=0))[2:]
    added, removed = ([line[1:].strip() for line in diff if line[0] == sign] for sign in "+-")
    change = " ".join(added) or f"without {' '.join(removed)}"
    lines = range(span.start.line, span.end.line + 1)
    return Mutant(site.file.relative_to(ROOT).as_posix(), lines, after, change)


def sample(size: int, seed: int, only: Sequence[str]) -> tuple[list[Mutant], int]:
    """The sample, and how many mutants there are. Hashes rank them, so an edit elsewhere moves few."""
    ranked, seen = {}, Counter[str]()
    for file in (file for file in statistical_files() if any(part in file.as_posix() for part in only)):
        code = _parsed(file).module.code_for_node
        for site in _sites(file):
            text = f"{file.relative_to(ROOT).as_posix()} {code(site.old)} {code(site.new)}"
            seen[text] += 1
            ranked[hashlib.sha256(f"{seed} {text} {seen[text]}".encode()).digest()] = site
    return [_mutant(ranked[rank]) for rank in sorted(ranked)[:size]], len(ranked)
