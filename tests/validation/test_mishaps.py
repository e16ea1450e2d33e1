"""Ctrl-C, a full disk, a lack of memory and Windows line ends never change what a comparison says."""

import errno
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import strategies as st

import pymrct
from pymrct.r._adapters import reference_directory
from pymrct.validation import validate
from pymrct.validation.evidence import _environment

NUMBERS = {"x": st.integers(0, 1000)}


class Pressed:
    """Ctrl-C arrives while this object is being freed, where Python drops any exception."""

    def __del__(self):
        signal.raise_signal(signal.SIGINT)


@pytest.fixture
def port():
    """A function that meets Ctrl-C in its first case."""

    def identity(x):
        identity.cases += 1
        Pressed()
        return x

    identity.cases = 0
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield identity
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def fill_disk(monkeypatch):
    """Leave room for this many files."""

    def fill(room):
        write, written = Path.write_bytes, []

        def limited(path, content):
            written.append(path)
            if len(written) > room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return write(path, content)

        monkeypatch.setattr(Path, "write_bytes", limited)

    return fill


@pytest.fixture
def record(compare_with_r, request, monkeypatch, tmp_path):
    monkeypatch.setattr(request.config.option, "r_answers", "record")
    monkeypatch.setattr(request.node, "path", tmp_path / "test_port.py")
    return lambda python: compare_with_r(python, "base::identity", NUMBERS, examples=5)


@pytest.mark.filterwarnings("error")
def test_a_dropped_ctrl_c_ends_a_validation_at_the_next_case(toy, port, tmp_path):
    toy.invariant("any", ours=lambda x: port(x) == x, against="", cases=st.fixed_dictionaries(NUMBERS))
    with pytest.raises(KeyboardInterrupt):
        validate(tmp_path / "out")
    assert (port.cases, list((tmp_path / "out").iterdir())) == (1, [])


@pytest.mark.needs_r
def test_a_dropped_ctrl_c_ends_a_regression_test_unrecorded(record, port, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        record(port)
    assert (port.cases, list(tmp_path.iterdir())) == (1, [])


@pytest.mark.parametrize("room", [0, 4])
def test_a_full_disk_is_named_and_leaves_no_part_of_a_report(toy, cli, fill_disk, tmp_path, room):
    toy.invariant("any", ours=lambda: True, against="", fixed=[{}])
    fill_disk(room)
    outcome = cli("validate", "--out", tmp_path / "out")
    assert (outcome.status, list((tmp_path / "out").iterdir())) == (2, [])
    assert "the disk is full" in outcome.err
    assert ("Checking" in outcome.err) == bool(room)


@pytest.mark.needs_r
def test_a_full_disk_fails_a_recording_without_a_traceback(record, fill_disk):
    fill_disk(0)
    with pytest.raises(pytest.fail.Exception, match=r"not recorded.*the disk is full") as failure:
        record(lambda x: x)
    assert not failure.value.pytrace


def test_a_lack_of_memory_is_no_disagreement(toy, cli, tmp_path):
    toy.invariant("any", ours=lambda: bytes(2**62), against="", fixed=[{}])
    outcome = cli("validate", "--out", tmp_path / "out")
    assert (outcome.status, outcome.out) == (2, "")
    assert "not enough memory" in outcome.err


def test_an_imitated_crlf_checkout_has_the_same_checksums(monkeypatch, tmp_path):
    expected = _environment.source_checksums()
    for home in (Path(pymrct.__file__).parent, reference_directory()):
        shutil.copytree(home, tmp_path / home.name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in filter(Path.is_file, tmp_path.rglob("*")):
        if b"\0" not in (content := path.read_bytes()):
            path.write_bytes(content.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    monkeypatch.setattr(_environment, "reference_directory", lambda: tmp_path / reference_directory().name)
    monkeypatch.setattr(pymrct, "__file__", str(tmp_path / "pymrct" / "__init__.py"))
    assert _environment.source_checksums() == expected
    (tmp_path / "pymrct" / "errors.py").write_bytes(b"changed\r\n")
    assert _environment.source_checksums() != expected
