import bz2
import datetime
import gzip
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from pymrct import InputError, PymrctWarning
from pymrct.io import read_table
from pymrct.io.files import _bytes, _sheet

DATA = Path(__file__).parent / "data"
SUMMARY = [["region", "hr"], ["EU", 0.82], ["NA", 1.234]]


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def transport(path, name="ADTTE", version=5, **columns):
    pyreadstat.write_xport(pd.DataFrame(columns), path, table_name=name, file_format_version=version)
    return path


def test_a_sheet_with_a_title_and_margins(tmp_path):
    rows = [
        [None, "LEADER"],
        [],
        [None, " region ", "hr", "se", "site", "event", "day"],
        [None, "EU", 1.234, "0,1", "007", True, datetime.date(2020, 1, 31)],
        [],
        [None, "NA", 1 / 4, 0.2, 12, False],
    ]
    frame = read_table(workbook(tmp_path / "a.xlsx", Results=rows))
    assert frame.index.tolist() == [4, 6]
    assert frame.to_dict("list") == {
        "region": ["EU", "NA"],
        "hr": [1.234, 0.25],
        "se": [0.1, 0.2],
        "site": ["007", "12"],
        "event": ["TRUE", "FALSE"],
        "day": ["2020-01-31 00:00:00", None],
    }


def test_the_only_sheet_with_a_table_is_chosen(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", ["Old"], Notes=[["Read me"]], Empty=[], Final=SUMMARY, Old=SUMMARY[:2]
    )
    assert len(read_table(path)) == 2
    assert len(read_table(path, table="old")) == 1
    with pytest.raises(InputError, match=r"\(sheet 'Empty'\) is empty"):
        read_table(path, table="Empty")


def test_several_sheets_are_listed(tmp_path):
    path = workbook(tmp_path / "a.xlsx", PFS=SUMMARY, OS=SUMMARY[:2])
    with pytest.raises(InputError, match=r"more than one sheet: 'PFS', 'OS'\. Choose one, as in table='PFS'"):
        read_table(path)
    with pytest.raises(InputError, match=r"no sheet named 'PSF'\. It has 'PFS', 'OS'"):
        read_table(path, table="PSF")


def test_a_declared_range_that_is_too_small_hides_no_row(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", S=SUMMARY)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    assert b'ref="A1:B3"' in parts["xl/worksheets/sheet1.xml"]
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name, content in parts.items():
            new.writestr(name, content.replace(b'ref="A1:B3"', b'ref="A1:B2"'))
    assert read_table(tmp_path / "b.xlsx")["region"].tolist() == ["EU", "NA"]


@pytest.mark.parametrize("version", [5, 8])
def test_transport_files_keep_zero_and_north_america(tmp_path, version):
    path = transport(tmp_path / "a.xpt", version=version, REGION=["NA", "日本", ""], CNSR=[0, 1, np.nan])
    frame = read_table(path)
    assert frame["REGION"].to_dict() == {1: "NA", 2: "日本", 3: None}
    np.testing.assert_array_equal(frame["CNSR"], [0, 1, np.nan])


def test_a_transport_file_in_a_legacy_encoding(tmp_path):
    path = transport(tmp_path / "a.xpt", REGION=["WXYZ", "EU"], AVAL=[1, 2])
    path.write_bytes(path.read_bytes().replace(b"WXYZ", "日本".encode("cp932")))
    with pytest.warns(PymrctWarning, match="cp932"):
        assert read_table(path)["REGION"].tolist() == ["日本", "EU"]
    assert read_table(path, encoding="cp1252").loc[1, "REGION"] == "“ú–{"


def test_the_data_sets_of_one_transport_file_stay_apart(tmp_path):
    first = transport(tmp_path / "a.xpt", "ADSL", AGE=[50, 60]).read_bytes()
    second = transport(tmp_path / "b.xpt", "ADTTE", AVAL=[1, 2, 3]).read_bytes()
    (tmp_path / "both.xpt").write_bytes(first + second[240:])
    with pytest.raises(InputError, match="more than one data set: 'ADSL', 'ADTTE'"):
        read_table(tmp_path / "both.xpt")
    assert read_table(tmp_path / "both.xpt", table="adsl").to_dict("list") == {"AGE": [50, 60]}
    assert read_table(tmp_path / "both.xpt", table="adtte").to_dict("list") == {"AVAL": [1, 2, 3]}


@pytest.mark.parametrize("lost", [24, 80])
def test_a_transport_file_that_is_cut_short_loses_no_row_silently(tmp_path, lost):
    path = transport(tmp_path / "a.xpt", A=range(1, 21), B=range(1, 21), C=range(1, 21))
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="cut short"):
        read_table(path)


@pytest.mark.parametrize("options", [{}, {"encoding": "utf-8"}])
def test_sas7bdat(options):
    frame = read_table(DATA / "trial.sas7bdat.gz", **options)
    assert frame["REGION"].to_dict() == {1: "NA", 2: "日本", 3: None}
    np.testing.assert_array_equal(frame["AVAL"], [0, 1.5, np.nan])


@pytest.mark.parametrize(
    ("file", "table"), [("trial.rds", None), ("trial-text.rds", None), ("workspace.RData", "trial")]
)
def test_r_data_frames(file, table):
    frame = read_table(DATA / file, table=table)
    assert frame["region"].to_dict() == {1: "NA", 2: "日本", 3: "Côte d'Ivoire", 4: None}
    assert frame["arm"].tolist() == ["drug", None, "placebo", "drug"]
    np.testing.assert_array_equal(frame["time"], [0, 1.5, np.nan, 1 / 3])
    np.testing.assert_array_equal(frame["count"], [1, np.nan, 3, 4])
    np.testing.assert_array_equal(frame["flag"], [1, np.nan, 0, 1])
    assert frame["id"].tolist() == [1, 2, 3, 4]
    assert frame["event"].tolist() == [True, False, True, False]
    assert frame["start"].tolist()[:2] == [pd.Timestamp("2020-01-31"), pd.NaT]


def test_a_workspace_lists_its_data_frames():
    with pytest.raises(InputError, match=r"data frame: 'trial', 'tibble', 'study\$adsl'\. Choose"):
        read_table(DATA / "workspace.RData")
    with pytest.warns(PymrctWarning, match="lists or matrices are left out: 'visits'"):
        frame = read_table(DATA / "workspace.RData", table="tibble")
    assert frame.to_dict("list") == {"region": ["EU", "US"], "hr": [0.8, 0.9]}
    with pytest.raises(InputError, match="holds no data frame"):
        read_table(DATA / "vector.rds")


def test_r_text_in_an_unrecorded_encoding():
    with pytest.raises(InputError, match="encoding='cp932'"):
        read_table(DATA / "shift-jis.rds")
    assert read_table(DATA / "shift-jis.rds", encoding="cp932")["region"].tolist() == ["日本", "EU"]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_the_content_decides_the_format(tmp_path, pack):
    (tmp_path / "a.xlsx").write_bytes(pack(b"region,hr\nEU,0.8\n"))
    assert read_table(tmp_path / "a.xlsx").to_dict("list") == {"region": ["EU"], "hr": [0.8]}


def test_files_that_cannot_be_read_get_a_message(tmp_path):
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("a.csv", "region,hr")
    cases = {
        b"\xd0\xcf\x11\xe0\xa1\xb1": r"old \(\.xls\)",
        b"**COMPRESSED** **COMPRESSED**": "PROC CPORT",
        (tmp_path / "zip").read_bytes(): "no xlsx workbook",
        workbook(tmp_path / "a.xlsx", S=SUMMARY).read_bytes()[:900]: "as an Excel workbook",
        (DATA / "trial.rds").read_bytes()[:100]: "as a compressed file",
        gzip.decompress((DATA / "trial.rds").read_bytes())[:200]: "as an R data file",
        gzip.decompress((DATA / "trial.sas7bdat.gz").read_bytes())[:70_000]: "as a SAS data set",
    }
    for content, message in cases.items():
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / "bad")


def test_a_file_past_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_bytes, "MAX_BYTES", 10_000)
    monkeypatch.setattr(_bytes, "MAX_WORKBOOK_BYTES", 10_000)
    text = b"region,hr\n" + b"EU,1\n" * 5000
    (tmp_path / "a.csv").write_bytes(text)
    (tmp_path / "a.gz").write_bytes(gzip.compress(text))
    with pytest.raises(InputError, match=r"a\.csv is larger than the limit of 0\.01 MB"):
        read_table(tmp_path / "a.csv")
    for path in (tmp_path / "a.gz", workbook(tmp_path / "a.xlsx", S=SUMMARY)):
        with pytest.raises(InputError, match="unpacked, is larger than the limit"):
            read_table(path)


@pytest.mark.parametrize("unit", ["rows", "columns", "cells"])
def test_every_format_keeps_the_limits_on_shape(tmp_path, monkeypatch, unit):
    monkeypatch.setattr(_bytes, f"MAX_{unit.upper()}", 1)
    (tmp_path / "a.csv").write_text("region,hr\nEU,1\nUS,2\n")
    for path in (
        tmp_path / "a.csv",
        workbook(tmp_path / "a.xlsx", S=SUMMARY),
        transport(tmp_path / "a.xpt", A=[1, 2], B=[3, 4]),
        DATA / "trial.sas7bdat.gz",
        DATA / "trial.xls.gz",
        DATA / "trial.rds",
    ):
        with pytest.raises(InputError, match=f"more {unit} than the limit of 1"):
            read_table(path)


def test_a_table_longer_than_one_block_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(_sheet, "_BLOCK_ROWS", 2)
    frame = read_table(workbook(tmp_path / "a.xlsx", S=[*SUMMARY, ["Asia", 0.6, "new"]]))
    assert frame.to_dict("list") == {
        "region": ["EU", "NA", "Asia"],
        "hr": [0.82, 1.234, 0.6],
        "column 3": [None, None, "new"],
    }
