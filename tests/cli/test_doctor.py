import dataclasses
import json
import os
import re
import shlex
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from pymrct import r
from pymrct.r import _remedies
from pymrct.r._diagnosis import REFERENCE_PACKAGES, SSMRCT_VERSIONS, Findings
from pymrct.validation.engine._registry import registry

HEALTHY = Findings("3.11.7", "/usr/lib/R", None, "4.2.2", {"rpy2": "3.5.17"}, None, {})


def advice(**changes):
    return list(_remedies.remedies(dataclasses.replace(HEALTHY, **changes)))


@pytest.fixture
def programs(monkeypatch):
    """Say which programs and modules a machine with a POSIX shell has."""
    monkeypatch.setattr(_remedies, "os", SimpleNamespace(name="posix"))

    def have(*names):
        monkeypatch.setattr(_remedies.shutil, "which", lambda name: name if name in names else None)
        monkeypatch.setattr(_remedies, "find_spec", lambda name: name if name in names else None)

    return have


@pytest.mark.needs_r("survival")
def test_a_working_bridge_is_described(cli):
    found = cli("doctor", "--json").json()
    assert found["bridge_works"]
    assert found["r_version"] == r.package("R").version
    assert found["packages"]["survival"] == dataclasses.asdict(r.package("survival"))
    assert not any("rpy2" in remedy["problem"] for remedy in found["remedies"])


@pytest.mark.needs_r
@pytest.mark.parametrize(
    ("code", "symptom"),
    [
        ("raise ImportError('undefined symbol: R_getVar')", "R_getVar"),
        ("import os; os._exit(70)", "status 70"),
    ],
)
def test_a_broken_rpy2_is_survived(cli, monkeypatch, tmp_path, code, symptom):
    (tmp_path / "rpy2.py").write_text(code)
    (tmp_path / "ssMRCT").mkdir()
    (tmp_path / "ssMRCT" / "DESCRIPTION").write_text(
        "Package: ssMRCT\nVersion: 9.9\nProvenance: a stand-in\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("R_LIBS", str(tmp_path))
    outcome = cli("doctor")
    text = " ".join(outcome.out.split())
    assert outcome.status == 0
    assert symptom in text
    assert f"cannot start R {r.package('R').version}" in text
    assert "ssMRCT 9.9 is an unknown version" in text
    assert "Provenance: a stand-in" in text


@pytest.mark.skipif(os.name == "nt", reason="The registry would still know of R.")
def test_a_machine_without_r(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    found = json.loads(cli("doctor", "--json").out)
    assert (found["bridge_works"], found["r_version"], found["extra"]) == (False, None, None)
    assert "Install R" in found["remedies"][0]["problem"]


def test_a_stale_r_home_is_blamed_and_not_rpy2(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    text = cli("doctor").out
    assert re.search(r"\n    (unset |Remove-Item Env:)R_HOME\n", text)
    assert "pip" not in text.split()


@pytest.mark.parametrize(
    ("version", "extra"), [("4.2.2", "r-legacy"), ("4.4.3", "r-legacy"), ("4.5.0", "r"), ("4.10.1", "r")]
)
def test_the_command_installs_what_the_suitable_extra_would(programs, version, extra):
    programs("pip")
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    (remedy,) = advice(r_version=version, rpy2={}, bridge_error="No module named 'rpy2'")
    expected = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-cache-dir",
        *project["optional-dependencies"][extra],
    ]
    assert [shlex.split(command) for command in remedy.commands] == [expected]


def test_every_part_of_a_wrong_rpy2_goes_first(programs):
    broken = {"rpy2": {"rpy2": "3.6.9", "rpy2-rinterface": "3.6.7"}, "bridge_error": "R_getVar"}
    programs("pip")
    assert advice(**broken)[0].commands[0].endswith("pip uninstall -y rpy2 rpy2-rinterface")
    programs("uv")
    assert [command.split()[:3] for command in advice(**broken)[0].commands] == [
        ["uv", "pip", "uninstall"],
        ["uv", "pip", "install"],
    ]
    programs()
    assert advice(**broken)[0].commands[0].endswith("-m ensurepip")


def test_missing_r_and_packages(programs):
    programs("apt-get")
    assert advice() == []
    assert "r-base-core" in advice(r_version="3.6.3", bridge_error="")[0].commands[0]
    metafor, ssmrct = advice(packages={"metafor": None, "ssMRCT": None})
    assert metafor.commands == ("sudo apt-get install r-cran-metafor",)
    assert "R_LIBS" in ssmrct.problem
    assert not ssmrct.commands
    assert "install.packages" in advice(r_home="/opt/R", packages={"metafor": None})[0].problem


def test_the_packages_and_versions_are_those_that_validation_compares():
    live = {name for check in registry().checks if check.r and check.r.live for name in check.r.packages}
    assert set(REFERENCE_PACKAGES) == live - {"stats"}
    assert registry().tied_versions() == {"ssMRCT": set(SSMRCT_VERSIONS)}
    assert advice(packages={"ssMRCT": r.Package("ssMRCT", "0.2.0", "lib", None)}) == []


@pytest.mark.needs_r
@pytest.mark.parametrize(("profile", "works"), [("cat('Welcome')", True), ("stop('no licence')", False)])
def test_a_profile_may_print_and_is_blamed_if_it_stops(cli, monkeypatch, tmp_path, profile, works):
    version = r.package("R").version
    (tmp_path / ".Rprofile").write_text(profile + "\n")
    monkeypatch.chdir(tmp_path)
    found = cli("doctor", "--json").json()
    problems = " ".join(remedy["problem"] for remedy in found["remedies"])
    assert (found["bridge_works"], found["r_version"]) == (works, version)
    assert ("no licence" in problems, "rpy2" in problems) == (not works, False)


def test_commands_are_for_powershell_on_imitated_windows(programs, monkeypatch):
    """No PowerShell runs here: the expected lines follow its rules for quoting and for the call operator."""
    programs("pip")
    monkeypatch.setattr(_remedies, "os", SimpleNamespace(name="nt"))
    broken = {"rpy2": {}, "bridge_error": "No module named 'rpy2'"}
    install = "-m pip install --no-cache-dir 'rpy2>=3.5.17,<3.6'"
    for python, start in [
        (r"C:\env\python.exe", r"C:\env\python.exe"),
        (r"C:\Program Files\Python\python.exe", r"& 'C:\Program Files\Python\python.exe'"),
        (r"C:\Users\O'Neil’s$\python.exe", r"& 'C:\Users\O''Neil’’s$\python.exe'"),
    ]:
        monkeypatch.setattr(sys, "executable", python)
        assert advice(**broken)[0].commands == (f"{start} {install}",)
    assert advice(stale_r_home=r"C:\gone")[0].commands == ("Remove-Item Env:R_HOME",)
