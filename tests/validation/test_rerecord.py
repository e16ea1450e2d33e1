"""The two commands of r_reference, on the real recordings."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pymrct.validation.engine import _declare, _rerecord
from pymrct.validation.engine._recording import Recording
from pymrct.validation.engine._registry import registry

ROOT = Path(__file__).parents[2]
WITH_R = [check for check in registry().checks if check.r]
IN_DEBIAN = [c for c in WITH_R if c.r.live and {*c.r.packages} <= {"survival", "metafor", "rpact"}]


def test_the_recordings_are_those_that_the_checks_declare():
    assert {*_declare.RECORDED.rglob("*.json")} == {file for check in WITH_R for file in check.recordings()}


@pytest.mark.parametrize("check", WITH_R, ids=lambda check: check.id)
def test_an_r_that_repeats_its_answers_is_steady(check, monkeypatch):
    """The tolerances must work with R's answers on both sides, whose shapes are not pymrct's."""
    answers = (answer.value for file in check.recordings() for answer in Recording.read(file).answers)
    monkeypatch.setattr(_rerecord, "ask", lambda *_: next(answers))
    assert _rerecord.drift(check, check.r)


@pytest.mark.parametrize(
    "check", [pytest.param(c, id=c.id, marks=pytest.mark.needs_r(*c.r.packages)) for c in IN_DEBIAN]
)
def test_the_installed_packages_give_the_recorded_answers(check):
    assert _rerecord.main(_rerecord.drift, "", [check.id]) == 0


@pytest.mark.needs_r("survival")
def test_a_checkout_records_into_itself_when_another_pymrct_is_installed(tmp_path):
    for name in ("pymrct", "r_reference"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("recorded"))
    command = [sys.executable, tmp_path / "r_reference" / "record.py", "SV-02"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    (written,) = tmp_path.resolve().glob("r_reference/recorded/sv/*.json")
    assert str(written) in done.stdout


def test_a_script_apart_from_its_checkout_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        _rerecord.main(pytest.fail, "", [], folder=tmp_path)
    assert "whole checkout" in capsys.readouterr().err
