"""Printing to a stream in a Windows code page, which an in-memory stream imitates."""

import ast
import io
import sys
from pathlib import Path

import pandas as pd
import pytest

import pymrct
from pymrct import r
from pymrct._streams import legible

TABLE = {"region": ["日本", "Côte", "EU"], "estimate": [0.1, 0.5, 0.3], "se": [0.1, 0.1, 0.2]}


@pytest.fixture
def redirected(monkeypatch):
    """What an action writes to a standard stream with this encoding."""

    def run(action, encoding, name="stdout"):
        stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
        with monkeypatch.context() as patch:
            patch.setattr(sys, name, stream)
            action()
        assert stream.errors == "strict"
        stream.seek(0)
        return stream.read()

    return run


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["tau²", "Côte", r"\u65e5"]),
        ("cp932", ["τ2", r"C\xf4te", "日本"]),
        ("utf-8", ["τ²", "Côte", "日本"]),
    ],
)
def test_a_result_spells_out_just_what_the_stream_lacks(redirected, encoding, words):
    result = pymrct.analyze(pd.DataFrame(TABLE))
    printed = redirected(lambda: print(result, [result]), encoding)
    assert [word for word in words if word not in printed] == []


def test_a_table_is_laid_out_after_the_spelling(redirected):
    result = pymrct.analyze(pd.DataFrame(TABLE))
    lines = redirected(lambda: print(result), "cp1252").splitlines()
    rows = [line for line in lines if line.startswith(("  \\u65e5", "  Côte", "  EU"))][:3]
    assert (len(rows), len({len(row) for row in rows})) == (3, 1)


def test_every_symbol_that_pymrct_writes_has_a_spelling():
    ascii_stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    symbols = {
        char
        for folder in ("analysis", "design", "endpoints", "simulation", "survival")
        for path in (Path(pymrct.__file__).parent / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.JoinedStr)
        for char in ast.unparse(node)
        if not char.isascii() and "tables" not in path.parts
    }
    assert "τ" in symbols
    assert [char for char in symbols if "\\" in legible(char, ascii_stream)] == []


@pytest.mark.needs_r
def test_what_r_says_is_spelt_out_too(redirected):
    assert redirected(lambda: r.call("base::cat", "τ ≥ 0"), "cp1252") == "tau >= 0"
    assert redirected(lambda: r.call("base::message", "τ ≥ 0"), "cp1252", "stderr") == "tau >= 0\n"
    with pytest.warns(r.RWarning, match="tau >= 0"):
        redirected(lambda: r.call("base::warning", "τ ≥ 0"), "cp1252", "stderr")
