"""Dataset-JSON, Parquet, and the dates of SAS."""

import json
from datetime import date, datetime, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from pymrct import InputError, PymrctWarning
from pymrct._files import ROW_NAMES
from pymrct.io import read_table
from pymrct.io.files import _bytes, _json

pytestmark = pytest.mark.filterwarnings("error::pymrct.PymrctWarning")

TYPES = {"SITEID": "string", "REGION1": "string", "AGE": "integer", "AVAL": "decimal"}
ROWS = [["701", "NA", 63, "1,459.5"], ["007", "日本", 70, "0.1"], ["9", "", 58, None]]
ABOUT = {
    "datasetJSONVersion": "1.1.0",
    "records": 3,
    "name": "ADSL",
    "columns": [{"name": name, "dataType": kind} for name, kind in TYPES.items()],
}
GROUP = {
    "records": 3,
    "name": "ADSL",
    "items": [
        {"name": name, "type": kind} for name, kind in {"ITEMGROUPDATASEQ": "integer", **TYPES}.items()
    ],
    "itemData": [[i, *row] for i, row in enumerate(ROWS, start=1)],
}
NDJSON = "".join(f"{json.dumps(line)}\n" for line in [ABOUT, *ROWS])


def version_1_1(**changes):
    return json.dumps({**ABOUT, "rows": ROWS, **changes}, indent=1, ensure_ascii=False)


def parquet(columns, **options):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, **options)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize(
    "text",
    [
        version_1_1(),
        "\ufeff" + version_1_1(),
        f"```json\n{version_1_1()}\n```",
        NDJSON,
        NDJSON.replace("\n", "\r\n\r\n"),
        NDJSON.replace("\n", "\r"),
        json.dumps({"clinicalData": {"itemGroupData": {"IG.ADSL": GROUP}}}),
        json.dumps({"referenceData": {"itemGroupData": {"IG.ADSL": GROUP}}}),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("table", [None, "adsl"])
def test_dataset_json(text, table):
    frame = read_table(text.encode(), table=table)
    np.testing.assert_array_equal(frame.pop("AVAL"), [1459.5, 0.1, np.nan])
    assert frame.index.tolist() == [1, 2, 3]
    assert frame.to_dict("list") == {
        "SITEID": ["701", "007", "9"],
        "REGION1": ["NA", "日本", None],
        "AGE": [63, 70, 58],
    }


def test_dates_that_were_numbers_are_dates_again():
    columns = [
        {"name": "ADT", "dataType": "date", "targetDataType": "integer"},
        {"name": "ADTM", "dataType": "datetime", "targetDataType": "integer"},
        {"name": "DTC", "dataType": "date"},
    ]
    rows = [["2020-01-31", "2020-01-31T08:30:00", "2020-01"], ["2020-02-30", "", None]]
    with pytest.warns(PymrctWarning, match="'2020-02-30'"):
        frame = read_table(version_1_1(columns=columns, rows=rows, records=2).encode())
    assert frame.loc[1].tolist() == [date(2020, 1, 31), datetime(2020, 1, 31, 8, 30), "2020-01"]
    assert frame.loc[2].isna().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NDJSON[: NDJSON.rindex("[")], "declares 3 records, but holds 2"),
        (version_1_1()[:-20], "cut short"),
        (version_1_1(rows=[*ROWS[:2], ["9"]]), "row 3 is not a list of 4 values"),
        (version_1_1(rows=[*ROWS[:2], ["9", "EU", 1, "0,82"]]), "'AVAL', is declared .* row 3 has '0,82'"),
        (version_1_1(rows=[*ROWS[:2], ["9", ["EU"], 1, None]]), "lists or objects"),
        (version_1_1(rows=[], records=0), "has no rows"),
        ('[{"region": "EU"}]', "JSON, but not CDISC Dataset-JSON"),
    ],
    ids=range(7),
)
def test_faults_of_dataset_json(text, message):
    with pytest.raises(InputError, match=message):
        read_table(text.encode())


def test_json_is_measured_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(_bytes, "MAX_ROWS", 10)
    monkeypatch.setattr(_json, "_METADATA_MARKS", 10)
    with pytest.raises(InputError, match="more rows than the limit"):
        read_table(b'{"rows": [' + b"[]," * 100)
    assert len(read_table(version_1_1(label="[" * 100).encode())) == 3


@pytest.mark.parametrize(
    "options",
    [{}, {"row_group_size": 1}, {"use_dictionary": False, "column_encoding": {"region": "DELTA_BYTE_ARRAY"}}],
)
def test_parquet(options):
    columns = {
        "region": ["NA", "日本 ", None],
        "arm": pa.array(["drug", None, "placebo"]).dictionary_encode(),
        "site": [b"007", b"1", b"2"],
        "n": pa.array([1, 2, 3], pa.int8()),
        "std.error": [Decimal("0.82"), None, Decimal("1.10")],
        "event": [True, None, False],
        "day": [date(2020, 1, 31), None, date(9999, 1, 1)],
        "visits": [[1], [], None],
    }
    with pytest.warns(PymrctWarning, match="left out: 'visits'"):
        frame = read_table(parquet(columns, **options))
    np.testing.assert_array_equal(frame.pop("std.error"), [0.82, np.nan, 1.1])
    np.testing.assert_array_equal(frame.pop("event"), [1, np.nan, 0])
    assert frame.to_dict("list") == {
        "region": ["NA", "日本", None],
        "arm": ["drug", None, "placebo"],
        "site": ["007", "1", "2"],
        "n": [1, 2, 3],
        "day": columns["day"],
    }


def test_the_index_of_pandas_is_row_names():
    frame = read_table(pd.DataFrame({"hr": [0.8, 0.9]}, ["Asia", "EU"]).to_parquet())
    assert frame[frame.attrs[ROW_NAMES]].tolist() == ["Asia", "EU"]


@pytest.mark.parametrize("unit", ["rows", "columns", "cells"])
def test_the_limits_on_shape(monkeypatch, unit):
    monkeypatch.setattr(_bytes, f"MAX_{unit.upper()}", 1)
    for content in (version_1_1().encode(), NDJSON.encode(), parquet({"a": [1, 2], "b": [3, 4]})):
        with pytest.raises(InputError, match=f"more {unit} than the limit of 1"):
            read_table(content)


def test_a_small_parquet_file_that_unpacks_to_a_large_one(monkeypatch):
    monkeypatch.setattr(_bytes, "MAX_BYTES", 100_000)
    texts = {"a": ["x" * 1000] * 1000}
    assert len(read_table(parquet(texts))) == 1000
    for encoding in ("PLAIN", "DELTA_BYTE_ARRAY"):
        with pytest.raises(InputError, match="unpacked, is larger than the limit"):
            read_table(parquet(texts, use_dictionary=False, column_encoding=encoding, compression="zstd"))


@pytest.mark.parametrize(
    ("form", "first"),
    [
        ("DATE9.", date(2020, 1, 1)),
        ("E8601DT19.", datetime(1960, 1, 1, 6, 5, 15)),
        ("TIME8.", time(6, 5, 15)),
    ],
)
def test_one_impossible_date_in_a_transport_file(tmp_path, form, first):
    data = pd.DataFrame({"ADT": [21915, 1e18], "END": [1, 2], "AVAL": [3, 4]})
    pyreadstat.write_xport(data, tmp_path / "a.xpt", variable_format={"ADT": form, "END": "DATE9."})
    with pytest.warns(PymrctWarning, match="'ADT' has an impossible date in row 2"):
        frame = read_table(tmp_path / "a.xpt")
    assert frame.loc[1].tolist() == [first, date(1960, 1, 2), 3]
    assert frame.loc[2].isna().tolist() == [True, False, False]
