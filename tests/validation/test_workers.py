"""Worker processes change no result, find their own R library, and end with Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
from itertools import takewhile

import pytest

from pymrct import Normal, design_fixed_effects, r, simulate
from pymrct.validation import validate
from pymrct.validation.engine import _workers
from pymrct.validation.engine._rside import installed


def timeless(evidence):
    return [result | {"seconds": 0} for result in evidence.to_dict()["results"]]


def test_two_workers_give_the_results_and_cases_of_one(monkeypatch, tmp_path):
    monkeypatch.setattr(_workers, "_FEW", 0)
    one, two = (validate(tmp_path / str(jobs), only="MA-01,MA-03", examples=5, jobs=jobs) for jobs in (1, 2))
    cases = [(run.out / "cases.jsonl").read_text("utf-8").splitlines()[1:] for run in (one, two)]
    assert timeless(one) == timeless(two)
    assert cases[0] == cases[1] != []


@pytest.fixture
def library(tmp_path):
    """Install a stand-in for an R package, of any version, into a library of its own."""

    def install(name, version):
        source, folder = tmp_path / "source" / version / name, tmp_path / version
        (source / "R").mkdir(parents=True)
        folder.mkdir()
        (source / "DESCRIPTION").write_text(f"Package: {name}\nVersion: {version}\n")
        (source / "NAMESPACE").write_text("export(regFrac)\n")
        (source / "R" / "code.R").write_text("regFrac <- function(...) list(rF = -1)\n")
        program = os.path.join(r.call("base::R.home", "bin"), "R")  # noqa: PTH118
        subprocess.run([program, "CMD", "INSTALL", "--no-test-load", "-l", folder, source], check=True)
        return folder

    return install


@pytest.mark.needs_r
def test_each_version_of_a_package_is_compared_from_its_own_library(library):
    folders = [library("ssMRCT", version) for version in ("0.2.0", "0.1.0")]
    found = validate(only="*/regFrac-0*", examples=1, r_library=folders).to_dict()
    live = {item["check"]: item for item in found["results"] if item["evidence"] == "live"}
    assert {name: item["provenance"]["packages"]["ssMRCT"]["version"] for name, item in live.items()} == {
        "regFrac-020": "0.2.0",
        "regFrac-010": "0.1.0",
    }
    assert {item["status"] for item in live.values()} == {"failed"}
    assert [row["about"].rpartition("; ")[2] for row in found["compared_with_r"]] == [
        "GPL-3 licence",
        "MIT licence",
    ]


@pytest.mark.needs_r
def test_a_package_in_a_folder_of_another_case_is_not_taken_for_it(library):
    """A file system that ignores case offers the folder SSmRCT to whoever asks for ssMRCT."""
    folder = library("SSmRCT", "9.9")
    (folder / "SSmRCT").rename(folder / "ssMRCT")
    before = r.call("base::.libPaths")
    r.call("base::.libPaths", str(folder))
    try:
        assert installed("ssMRCT") is None
    finally:
        r.call("base::.libPaths", before)


@pytest.mark.skipif(sys.platform != "linux", reason="It signals a process group, as a terminal does.")
def test_ctrl_c_ends_the_workers_and_leaves_no_report(tmp_path):
    command = [sys.executable, "-m", "pymrct", "validate", "--out", tmp_path, "--only", "MA", "--jobs", "2"]
    with subprocess.Popen(
        [*command, "--examples", "100000"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | _workers.Workers(2)._variables(),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        before = list(takewhile(lambda line: "Checking" not in line, process.stderr))
        time.sleep(1)
        assert process.poll() is None, "".join(before)
        os.killpg(process.pid, signal.SIGINT)
        # The workers share this pipe, so it closes only when all of them have ended.
        _, errors = process.communicate(timeout=50)
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])
    assert "Traceback" not in errors


def test_simulations_show_no_progress_of_their_own(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    plan = design_fixed_effects(Normal(0.5, 1), [0.5, 0.5])
    validate(only="PA-03", jobs=1)
    assert "Simulating" not in capsys.readouterr().err
    simulate(plan, trials=100, seed=1)
    assert "Simulating" in capsys.readouterr().err
