from pathlib import Path

import pytest

DESIGNS = sorted(
    {path.stem for path in (Path(__file__).parents[2] / "examples").glob("*.toml")}
    - {"allocation", "calibrated"}
)


def test_leader(cli, examples):
    found = cli("design", examples / "leader.toml", "--json").json()
    assert (found["schema_version"], found["n_control"], found["n_total"]) == (1, 6942, 13884)
    last = found["regions"][-1]
    assert (last["region"], last["fraction"], last["n_control"], last["n_treatment"]) == (
        "EU",
        0.35,
        2430,
        2430,
    )
    assert last["consistency"] == pytest.approx(0.995, abs=5e-4)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_table_and_the_json_agree(cli, examples, name):
    found, shown = (
        cli("design", examples / f"{name}.toml", "--json").json(),
        cli("design", examples / f"{name}.toml"),
    )
    assert all(str(trial["n_total"]) in shown.out for trial in found.get("trials", [found]))
    assert all(row["region"] in shown.out and 0.5 < row["consistency"] <= 1 for row in found["regions"])


def test_allocate_has_the_keys_of_design(cli, examples):
    found = cli("allocate", examples / "allocation.toml", "--json").json()
    assert sum(row["n_control"] + row["n_treatment"] for row in found["regions"]) == found["n_total"]
    assert found["pools"][0]["raw_consistency"] >= 0.9
    assert len(cli("allocate", examples / "allocation.toml", "--compare", "--json").json()["plans"]) == 5


def test_varying_a_region(cli, examples):
    found = cli(
        "design", examples / "fixed.toml", "--vary", "Japan", "--min-consistency", 0.8, "--json"
    ).json()
    assert found["intervals"] == [[pytest.approx(0.229, abs=5e-4), 1]]
    assert "--vary" in cli("design", examples / "fixed.toml", "--min-consistency", 0.8).err


def test_bad_input_exits_with_2_and_a_message(cli, tmp_path):
    (tmp_path / "trial.toml").write_text("powr = 0.9")
    for name, cause in (("trial.toml", "Did you mean 'power'"), ("missing.toml", "missing.toml")):
        outcome = cli("design", tmp_path / name, "--json")
        assert (outcome.status, outcome.out) == (2, "")
        assert cause in outcome.err
