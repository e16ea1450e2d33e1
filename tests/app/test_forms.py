"""Forms and the values that they stand for. These need no browser."""

import tomllib
from pathlib import Path

import pytest

import pymrct
from pymrct._commands.analysis import READING, analyze
from pymrct.analysis._request import declared
from pymrct.app import _examples, _jobs
from pymrct.app.forms import _analysis, _trial
from pymrct.app.forms._draft import Draft
from pymrct.app.forms._notation import Shape, from_text, to_text

TRIALS = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
SEVERAL = Shape(several=True)


def draft_of(name):
    return Draft(tomllib.loads(_examples.read(name).content.decode()))


def keys_of(draft):
    return tomllib.loads(draft.to_toml().decode())


def fields_of(sections):
    return {field.name: field for section in sections for field in section.fields}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("", None),
        ("14.1%", 0.141),
        ("０．７", 0.7),
        ("1/3", "1/3"),
        ("0.5,0.75", [0.5, 0.75]),
        ("1, 500", [1, 500]),
        ("日本 = 6、East Asia = 3", {"日本": 6, "East Asia": 3}),
        ("A = {rates = [1, 2]}", {"A": {"rates": [1, 2]}}),
        *((slip, slip) for slip in ("1,500", "0,7", "A = 1, A = 2", "A = 1, 2", "[1", "A =", "=", '"')),
    ],
)
def test_text_is_read_or_else_kept(text, value):
    assert from_text(text, SEVERAL) == value


@pytest.mark.parametrize("value", [{'a, "b" = [c]': 1e-9, "1": [True, "2"]}, [{"x": {}}, {"y": ["1/3"]}]])
def test_awkward_values_survive_their_text(value):
    assert from_text(to_text(value), SEVERAL) == value


@pytest.mark.parametrize("path", TRIALS, ids=lambda path: path.name)
def test_a_trial_is_the_same_after_every_field_is_typed_again(path):
    keys = tomllib.loads(path.read_text(encoding="utf-8"))
    draft = Draft(keys)
    draft.check()
    assert keys_of(draft) == keys
    for name, field in fields_of(draft.sections).items():
        if field.text:
            draft.edit(name, field.text)
    again = keys_of(draft)
    if "looks" in keys and isinstance(keys["looks"]["at"], list) and len(keys["looks"]["at"]) == 1:
        again["looks"]["at"] = [again["looks"]["at"]]
    assert again == keys


def test_every_key_of_the_schema_has_a_field_or_a_section():
    schema, names = pymrct.io.trial_schema(), set()
    for model in ("random", "fixed"):
        sections = _trial.sections({"model": model, "trials": [{}, {}], "endpoint": {"type": "hazard_ratio"}})
        names |= {*fields_of(sections), *(section.name for section in sections)}
    tables = {"looks": "LooksTable", "allocation": "AllocationTable", "endpoint": "HazardRatio"}
    inner = {
        f"{name}.{key}" for name, table in tables.items() for key in schema["$defs"][table]["properties"]
    }
    assert {*schema["properties"], *inner} - {"format_version"} <= names


def test_an_unknown_key_is_kept_until_its_field_is_cleared():
    draft = Draft({"alpah": 0.05, "looks": {"at": 0.5, "when": [1, 2]}})
    assert keys_of(draft) == {"alpah": 0.05, "looks": {"at": 0.5, "when": [1, 2]}}
    draft.edit("alpah", "")
    draft.edit("looks.when", "")
    assert keys_of(draft) == {"looks": {"at": 0.5}}


def test_undoing_a_change_brings_back_what_it_set_aside():
    draft = draft_of("leader.toml")
    before = keys_of(draft)
    steps = [
        (lambda on: draft.edit("model", "fixed" if on else "random"), lambda keys: "tau2" not in keys),
        (lambda on: draft.switch("allocation", on), lambda keys: "allocation" in keys),
        (lambda on: draft.switch("endpoint.schedule", on), lambda keys: "follow_up" not in keys["endpoint"]),
        (
            lambda on: draft.edit("endpoint.type", "normal" if on else "hazard_ratio"),
            lambda keys: keys["endpoint"] == {"type": "normal"},
        ),
    ]
    for change, has_happened in steps:
        change(True)
        draft.lay_out()
        assert has_happened(keys_of(draft))
        change(False)
        draft.lay_out()
        assert keys_of(draft) == before


def test_two_regions_of_one_name_are_refused_and_can_swap_names():
    draft = draft_of("normal.toml")
    draft.edit_name(0, "EU")
    with pytest.raises(pymrct.InputError, match="name of its own"):
        draft.check()
    draft.edit_name(1, "Japan")
    draft.check()
    assert keys_of(draft)["endpoint"]["effect"] == {"EU": 0.6, "Japan": 0.4, "US": 0.2}
    draft.remove_row(0)
    assert keys_of(draft)["endpoint"]["effect"] == {"Japan": 0.4, "US": 0.2}


def test_an_extension_cohort_follows_its_regions_name():
    draft = draft_of("extension.toml")
    assert draft.edit_name(0, "中国") == {"endpoint.schedule.start": "中国 = 12", "extension.region": "中国"}


@pytest.mark.parametrize("name", ["cancer.toml", "hazard-ratio.toml"])
def test_a_hurried_summary_is_completed_to_the_whole_one(name):
    toml = _examples.read(name).content
    hurried = _jobs.plan(toml, {}, "design")
    whole = pymrct.io.read_trial(toml).design()._summary()
    assert hurried.left_out
    assert hurried.summary.tables[0] == whole.tables[0]
    completed = _jobs.complete(hurried).summary
    assert (completed.findings, completed.tables) == (whole.findings, whole.tables)
    assert len(completed.notes) == len(whole.notes)


def test_balancing_keeps_the_share_that_was_typed_last():
    draft = draft_of("binary.toml")
    draft.edit_share(1, "28%")
    draft.balance()
    assert keys_of(draft)["fractions"] == {"China": 0.12, "Japan": 0.28, "EU": 0.28, "US": 0.32}


def test_every_option_of_an_analysis_has_a_field():
    assert set(fields_of(_analysis.sections({}, None))) == {*declared(), *READING} - {"adsl"}


def test_the_flags_give_the_analysis_that_the_fields_give(cli, examples):
    texts = _examples.OPTIONS["patients.csv"] | {
        "higher_is_better": "false",
        "drop_missing": "true",
        "allow_unestimable": "false",
        "retention": "40%",
        "tau2": "0.01",
        "covariates": "age",
        "where": "event = 0\nevent = 1",
        "header_row": "1",
    }
    options = _analysis.given(texts)
    printed = cli("analyze", examples / "patients.csv", *_analysis.flags(options), "--json").json()
    shown = analyze(examples / "patients.csv", options, pymrct.io.read_table).to_dict()
    assert (printed["retention"], printed["tau2"]) == (0.4, 0.01)
    assert printed | {"notes": []} == shown | {"notes": []}
