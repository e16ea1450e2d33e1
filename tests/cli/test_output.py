import hashlib
import io
import shutil

import pytest

from pymrct.cli import main


@pytest.mark.parametrize(("command", "file"), [("analyze", "leader.csv"), ("design", "fixed.toml")])
def test_a_report_names_its_input_and_the_command_names_its_outputs(cli, examples, tmp_path, command, file):
    outcome = cli(command, examples / file, "--report", tmp_path / "a.html", "--export", tmp_path / "a.csv")
    digest = hashlib.sha256((examples / file).read_bytes()).hexdigest()
    assert f"{file} (SHA-256 {digest})" in (tmp_path / "a.html").read_text(encoding="utf-8")
    named = outcome.out.splitlines()[-1].removeprefix("Wrote ").removesuffix(".").split(", ")
    assert sorted(named) == sorted(map(str, tmp_path.iterdir()))


@pytest.mark.parametrize("name", ["out.csv", "out.values.csv"])
def test_an_export_never_replaces_the_input(cli, examples, tmp_path, name):
    source = shutil.copy(examples / "leader.csv", tmp_path / name)
    outcome = cli("analyze", source, "--export", tmp_path / "out.csv")
    assert outcome.status == 2
    assert "which is an input" in outcome.err
    assert source.read_bytes() == (examples / "leader.csv").read_bytes()


def test_printed_notes_speak_of_flags(cli, examples):
    printed = cli("analyze", examples / "patients.csv", "--endpoint", "rmst", "--time", "months").out
    assert "the prespecified --horizon." in " ".join(printed.split())


def test_symbols_are_spelt_out_where_the_output_cannot_hold_them(monkeypatch, examples):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", stream)
    with pytest.raises(SystemExit):
        main(["analyze", str(examples / "leader.csv")])
    stream.seek(0)
    printed = stream.read()
    assert ("tau2" in printed, "\\" in printed) == (True, False)


@pytest.mark.parametrize("command", ["design", "allocate"])
def test_a_trial_file_of_unclear_encoding_names_the_flag(cli, tmp_path, command):
    (tmp_path / "a.toml").write_bytes('[fractions]\n"日本" = 0.5\n'.encode("gb18030"))
    assert "--encoding gb18030" in cli(command, tmp_path / "a.toml").err
