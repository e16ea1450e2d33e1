import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pymrct as mrct
from pymrct.report import _export, export_tables


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_every_table_at_full_precision(leader, tmp_path):
    regions, intervals, values = export_tables(leader, tmp_path / "out.csv")
    assert [path.name for path in (regions, intervals, values)] == [
        "out.csv",
        "out.intervals.csv",
        "out.values.csv",
    ]
    assert {row["region"]: float(row["shrunk"]) for row in rows_of(regions)} == leader.shrunk
    assert [float(row["lower"]) for row in rows_of(intervals)] == leader.intervals()["lower"].tolist()
    named = {row["name"]: row["value"] for row in rows_of(values)}
    assert float(named["tau2"]) == leader.tau2
    assert float(named["overall.non_inferiority.p_value"]) == leader.overall.non_inferiority.p_value
    assert named["schema_version"] == "1"


def test_csv_labels_are_no_formulas(labelled, labels, tmp_path):
    path = export_tables(labelled, tmp_path / "out.csv")[0]
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    assert [row["region"] for row in rows_of(path)] == [f"'{x}" if x[0] in "=@" else x for x in labels]


def test_negative_numbers_are_not_taken_for_formulas(leader, tmp_path):
    path = export_tables(leader, tmp_path / "out.csv")[0]
    assert float(rows_of(path)[1]["estimate"]) == pytest.approx(-np.log(1.01))


def test_xlsx_keeps_labels_as_text_and_all_seventeen_digits(labelled, labels, tmp_path):
    (path,) = export_tables(labelled, tmp_path / "out.XLSX")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["regions", "intervals", "values"]
    assert [(cell.value, cell.data_type) for cell in book["regions"]["A"][1:]] == [(x, "s") for x in labels]
    assert book["regions"]["B2"].value == 0.1 + 0.2 != 0.3
    table = pd.read_excel(path, dtype={"region": str}, keep_default_na=False)
    pd.testing.assert_frame_equal(table, labelled.to_frame(), check_exact=True, check_dtype=False)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_sweep_is_one_table_with_gaps_where_it_is_infeasible(tmp_path, suffix):
    grid = mrct.sweep(effect=0.25, tau=[0.1, 0.2], omega=2.0, fractions=[0.2, 0.3, 0.5], power=0.9)
    table = mrct.io.read_table(
        export_tables(grid, tmp_path / f"a{suffix}")[0], table="table" * (suffix == ".xlsx") or None
    )
    np.testing.assert_array_equal(table["n_control"], grid.n_control)
    assert _export._tables(grid)["values"]["name"].tolist() == [
        "schema_version",
        "regions.1",
        "regions.2",
        "regions.3",
    ]


def test_the_inputs_of_a_plan_are_exported(plan, tmp_path):
    named = {row["name"]: row["value"] for row in rows_of(export_tables(plan, tmp_path / "a.csv")[-1])}
    assert (named["n_control"], named["margin"], named["endpoint.control_hazard"]) == ("6942", "1.3", "0.018")


def test_refusals_write_nothing(leader, tmp_path, monkeypatch):
    with pytest.raises(mrct.InputError, match=r"must end in \.csv or \.xlsx"):
        export_tables(leader, tmp_path / "out.xls")
    with pytest.raises(mrct.InputError, match="is a DataFrame"):
        export_tables(leader.to_frame(), tmp_path / "out.csv")
    monkeypatch.setattr(_export, "_SHEET_ROWS", 4)
    with pytest.raises(mrct.InputError, match="does not fit on an Excel sheet"):
        export_tables(leader, tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_label_that_looks_like_an_error_value_stays_text(tmp_path):
    plan = mrct.design_fixed_effects(mrct.Normal(1, 4), {"#NUM!": 0.5, "EU": 0.5})
    cell = openpyxl.load_workbook(export_tables(plan, tmp_path / "a.xlsx")[0])["regions"]["A2"]
    assert (cell.value, cell.data_type) == ("#NUM!", "s")
