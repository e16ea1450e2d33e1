"""What has been released keeps working. The files beside this one are only ever added to."""

import json
from pathlib import Path

import pytest

from pymrct.validation._recording import Recording
from tests.released.surface import RECORD, surface

HERE = Path(__file__).parent
COMMANDS = json.loads((HERE / "commands.json").read_text(encoding="utf-8"))


def paths(value, prefix=""):
    """The dotted path of every key in a JSON value."""
    if isinstance(value, list):
        return {path for item in value for path in paths(item, prefix)}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in paths(item, f"{prefix}.{key}")} or {prefix}
    return {prefix}


def test_nothing_public_has_gone():
    now = surface()
    released = json.loads(RECORD.read_text(encoding="utf-8"))
    assert [(name, fact) for name, facts in released.items() for fact in facts if fact not in now[name]] == []


def test_every_public_name_is_recorded():
    assert set(surface()) <= set(json.loads(RECORD.read_text(encoding="utf-8"))), "Run surface.py."


@pytest.mark.parametrize("command", COMMANDS)
def test_released_files_open_and_give_the_released_keys(cli, monkeypatch, command):
    monkeypatch.chdir(HERE / "format-1")
    assert set(COMMANDS[command].split()) <= paths(cli(*command.split(), "--json").json())


def test_a_released_recording_opens_whole():
    recording = Recording.read(HERE / "format-1" / "recording.json")
    assert (recording.function, recording.provenance["r"]) == ("survival::coxph", "4.2.2")
    assert len(recording.answers) == 3
    assert recording.answers[1].case["data"]["time"].tolist() == [0.001] * 4
