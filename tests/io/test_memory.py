"""Trials and reports without a file, and the schema from which a form is built."""

import io
import tomllib
from pathlib import Path

import jsonschema
import openpyxl
import pytest

import pymrct as mrct
from pymrct.io import read_trial, trial_schema

FILES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
every_example = pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)


@every_example
def test_a_trial_is_the_same_from_any_source_and_after_writing(path):
    keys, text = read_trial(path).to_dict(), path.read_text(encoding="utf-8")
    sources = [text.encode("utf-16"), io.StringIO(text), io.BytesIO(text.encode()), tomllib.loads(text)]
    for source in [*sources, io.StringIO(read_trial(path).to_toml())]:
        trial = read_trial(source)
        assert (trial.path, trial.to_dict()) == (None, keys)


def test_a_trial_in_memory_reads_only_the_data_that_it_is_given(examples, monkeypatch):
    monkeypatch.chdir(examples)
    on_disk = read_trial("follow-on.toml")
    name = on_disk.to_dict()["earlier"]["file"]
    with pytest.raises(mrct.InputError, match="not given") as caught:
        read_trial(on_disk.to_dict()).design()
    assert caught.value.field == "earlier.file"
    assert read_trial(on_disk.to_dict(), files={name: mrct.io.read_table(name)}).design() == on_disk.design()


@every_example
def test_the_schema_admits_the_examples_and_no_wrong_type(path):
    keys, schema = tomllib.loads(path.read_text(encoding="utf-8")), trial_schema()
    jsonschema.validate(keys, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(keys | {"endpoint": keys["endpoint"] | {"higher_is_better": 3}}, schema)


def test_every_key_has_a_type_and_a_meaning():
    schema = trial_schema()
    keys = {
        (table["title"], name): key
        for table in [schema, *schema["$defs"].values()]
        for name, key in table["properties"].items()
    }
    assert len(keys) > 100
    assert [
        name
        for name, key in keys.items()
        if not key.get("description") or not key.keys() & {"type", "anyOf", "$ref"}
    ] == []


def test_reports_go_to_streams(examples):
    plan = read_trial(examples / "fixed.toml").design()
    page, book, table = io.StringIO(), io.BytesIO(), io.StringIO()
    assert mrct.report.write_report(plan, page) is None
    assert mrct.report.export_tables(plan, book) == mrct.report.export_tables(plan, table) == []
    assert "<title>Fixed-effects design" in page.getvalue()
    assert openpyxl.load_workbook(book).sheetnames == ["regions", "values"]
    assert table.getvalue().startswith("region,fraction,")
    with pytest.raises(mrct.InputError, match="format is 'xlsx'"):
        mrct.report.export_tables(plan, table, format="xlsx")
