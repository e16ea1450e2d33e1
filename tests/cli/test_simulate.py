import pytest

import pymrct as mrct

TRIAL = """
tau = 0.1
[endpoint]
type = "normal"
effect = 0.4
sd = 1
[fractions]
A = 0.25
B = 0.25
C = 0.25
D = 0.25
"""


@pytest.fixture
def trial(tmp_path):
    def write(more=""):
        (tmp_path / "trial.toml").write_text(TRIAL + more)
        return tmp_path / "trial.toml"

    return write


def test_json_has_each_probability_with_its_standard_error(cli, trial):
    found = cli("simulate", trial(), "--trials", 2000, "--seed", 1, "--jobs", 2, "--json").json()
    expected = mrct.simulate(mrct.io.read_trial(trial()).plan(), trials=2000, seed=1, jobs=1)
    assert found == expected.to_dict()
    for holder, key in ((found, "power"), (found, "type1_error"), (found["regions"][0], "consistency")):
        assert 0 < holder[f"{key}_se"] < holder[key] < 1


def test_options_override_the_file(cli, trial):
    path = trial('[simulation]\ntrials = 300\nseed = 5\ntau2 = "reml"\ntest = "hartung_knapp"')
    found = cli("simulate", path, "--seed", 0, "--tau2", 0.01, "--json").json()
    assert [found[key] for key in ("trials", "seed", "tau2", "test")] == [300, 0, 0.01, "hartung_knapp"]


def test_calibrate_follows_the_files_analysis(cli, trial):
    path = trial('[simulation]\ntrials = 300\nseed = 5\ntest = "hartung_knapp"')
    found = cli("simulate", path, "--calibrate", "--trials", 4000, "--json").json()
    assert [found[key] for key in ("trials", "seed", "test", "calibrated")] == [
        4000,
        5,
        "hartung_knapp",
        True,
    ]
    assert found["n_control"] > found["uncalibrated_n_control"]


def test_a_calibrated_file_simulates_the_trial_that_design_gives(cli, trial):
    path = trial("[calibration]\ntrials = 4000\nseed = 5")
    design = cli("design", path, "--json").json()
    found = cli("simulate", path, "--trials", 500, "--seed", 1, "--json").json()
    assert (found["plan"]["n_control"], found["critical_value"]) == (
        design["n_control"],
        design["critical_value"],
    )
    refused = cli("simulate", path, "--test", "hartung_knapp")
    assert (refused.status, "holds for no other analysis" in refused.err) == (2, True)


@pytest.mark.parametrize("name", ["binary", "rate-ratio", "hazard-ratio", "rmst", "fixed", "allocation"])
def test_the_examples_simulate(cli, examples, name):
    outcome = cli("simulate", examples / f"{name}.toml", "--trials", 200, "--seed", 1)
    assert (outcome.status, "Type I error" in outcome.out) == (0, True)


@pytest.mark.parametrize("more", [[], ["--calibrate"]])
def test_reports_and_tables_are_written(cli, trial, tmp_path, more):
    report, export = tmp_path / "report.html", tmp_path / "tables.xlsx"
    assert (
        cli("simulate", trial(), "--trials", 2000, "--report", report, "--export", export, *more).status == 0
    )
    assert "Monte Carlo standard error" in report.read_text(encoding="utf-8")
    assert export.exists()


@pytest.mark.parametrize("option", [["--trials", 0], ["--tau2", "dll"], ["--jobs", -3], ["--tau2", "nan"]])
def test_bad_options_get_a_message(cli, trial, option):
    outcome = cli("simulate", trial(), *option)
    assert (outcome.status, option[0][2:] in outcome.err, "Traceback" in outcome.err) == (2, True, False)


@pytest.mark.parametrize("command", [["allocate"], ["design", "--vary", "A"]])
def test_a_command_that_does_not_calibrate_says_so(cli, trial, command):
    assert cli(*command, trial()).err == ""
    found = cli(*command, trial("[calibration]\n"), "--json")
    assert found.json()["schema_version"] == 1
    assert "does not use [calibration]" in found.err


def test_calibration_by_integration_from_the_file_and_by_flags(cli, trial):
    table = '[calibration]\nmethod = "integration"\ntau_up_to = 0.25\ntrials = 100'
    from_file = cli("design", trial(table), "--json").json()
    flags = "--method", "integration", "--tau-up-to", 0.25, "--trials", 100
    by_flags = cli("simulate", trial(""), "--calibrate", *flags, "--json").json()
    assert (from_file["method"], from_file["tau_up_to"]) == ("integration", 0.25)
    assert from_file["with_estimated_tau"]["type1_error"] < 0.02
    assert from_file["critical_value"] == by_flags["critical_value"]
    assert "--method is an option of calibration" in cli("simulate", trial(""), *flags).err
