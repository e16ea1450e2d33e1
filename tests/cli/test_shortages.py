"""A full disk, a lack of memory and a closed pipe end a command without a traceback."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pymrct import InputError
from pymrct._files import write_whole
from pymrct.cli import _doctor


def command(*arguments, stdout, unbuffered=""):
    return subprocess.run(
        [sys.executable, "-m", "pymrct", *map(str, arguments)],
        env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        timeout=120,
    )


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no device that is always full.")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_to_a_full_disk(examples, unbuffered):
    with Path("/dev/full").open("wb") as full:
        done = command("design", examples / "normal.toml", stdout=full, unbuffered=unbuffered)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert done.stderr.startswith("Error: Cannot write the output: the disk is full.")


def test_a_reader_that_has_gone_needs_no_message(examples):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        done = command("design", examples / "normal.toml", stdout=pipe)
    assert (done.returncode, done.stderr) == (1, "")


def exhaust():
    np.empty(2**59)


def wrap():
    try:
        exhaust()
    except MemoryError as error:
        raise SystemError("returned a result with an exception set") from error


def start_thread():
    raise RuntimeError("can't start new thread")


@pytest.mark.parametrize("work", [exhaust, wrap, start_thread])
def test_a_lack_of_memory(cli, monkeypatch, work):
    monkeypatch.setattr(_doctor, "examine", work)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    outcome = cli("doctor")
    assert outcome.status == 2
    assert outcome.err.startswith("Error: There is not enough memory")


def test_any_other_fault_is_not_hidden(cli, monkeypatch):
    monkeypatch.setattr(_doctor, "examine", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli("doctor")


@pytest.mark.parametrize(("number", "cause"), [(errno.ENOSPC, "disk is full"), (errno.EDQUOT, "quota")])
def test_a_file_keeps_its_old_content(monkeypatch, tmp_path, number, cause):
    def write_half(path, content):
        path.write_text(content[:1].decode())
        raise OSError(number, os.strerror(number))

    target = write_whole(tmp_path / "a.txt", "old")
    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(InputError, match=f"{cause}.*Free some space") as refusal:
        write_whole(target, "new")
    assert refusal.value.field == "path"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}
