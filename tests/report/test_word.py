import io
import zipfile

import docx
import pandas as pd
import pytest

import pymrct as mrct
from pymrct._result import Table
from pymrct.report import _word, write_report
from pymrct.report._content import split
from pymrct.report._references import cited_in
from pymrct.report.plots import _style

pytestmark = pytest.mark.filterwarnings("ignore:No installed font")


def written(result, **options):
    stream = io.BytesIO()
    assert write_report(result, stream, format="docx", **options) is None
    return docx.Document(stream)


def styled(document, style):
    return [paragraph.text for paragraph in document.paragraphs if paragraph.style.name == style]


def cells(document):
    return {cell.text for table in document.tables for row in table.rows for cell in row.cells}


def authors(result):
    return [source.split()[0] for source in cited_in(result._summary().methods)]


def test_a_document_has_all_of_the_summary_in_real_styles(leader):
    document, summary = written(leader, inputs={"Study": "LEADER"}), leader._summary()
    headings = ["Inputs", "Findings", "Tables", "Notes", "Figures", "Methods", "References"]
    assert (styled(document, "Title"), styled(document, "Heading 1")) == ([summary.title], headings)
    assert styled(document, "List Bullet") == summary.notes
    assert styled(document, "Normal") == [summary.methods]
    assert styled(document, "Bibliography") == cited_in(summary.methods)
    rows = [row for table in summary.tables for row in [table.columns, *table.rows]]
    wanted = {cell for row in [*rows, *summary.inputs, *summary.findings] for cell in row}
    assert cells(document) == wanted | {"Study", "LEADER"}
    kinds = [caption.split()[0] for caption in styled(document, "Caption")]
    assert kinds.count("Table") == len(document.tables) - 2
    assert kinds.count("Figure") == len(document.inline_shapes) == len(mrct.report.figures(leader)) > 0


def test_the_command_line_writes_one(cli, examples, tmp_path):
    assert cli("design", examples / "cancer.toml", "--report", tmp_path / "a.DOCX").status == 0
    document = docx.Document(tmp_path / "a.DOCX")
    assert "Efficacy bound (z)" in cells(document)
    assert any(text.startswith("cancer.toml (SHA-256") for text in cells(document))


def test_a_result_without_a_picture_gets_one():
    assert "Figures" not in styled(written(mrct.rmst([1, 2, 3], [1, 0, 1], 2)), "Heading 1")


def test_labels_stay_text(tmp_path):
    shown = {
        "日本": "日本",
        "</w:t>&": "</w:t>&",
        "a\x07b\uffff": r"a\x07b\uffff",
        "\x13 TIME \x15": r"\x13 TIME \x15",
    }
    table = pd.DataFrame({"region": [*shown], "estimate": [0.1, 0.5, 0.3, 0.9], "se": 0.2})
    path = write_report(mrct.analyze(table), tmp_path / "a.docx", inputs={"{ DATE }": "\udcff"})
    document = docx.Document(path)
    assert {*shown.values(), "{ DATE }", r"\udcff"} <= cells(document)
    codes = {code.text for code in document.element.xpath("//w:instrText")}
    assert codes == {r"SEQ Table \* ARABIC", r"SEQ Figure \* ARABIC"}
    with zipfile.ZipFile(path) as parts:
        assert not any(b"External" in parts.read(name) for name in parts.namelist() if name.endswith(".rels"))


def test_a_missing_font_is_said_once_and_in_the_document(monkeypatch):
    monkeypatch.setattr(_style, "_fallback_fonts", lambda: ["DejaVu Sans"])
    result = mrct.analyze(pd.DataFrame({"region": ["日本", "中国"], "estimate": [0.1, 0.5], "se": 0.2}))
    with pytest.warns(mrct.PymrctWarning, match="No installed font") as caught:
        document = written(result)
    assert len(caught) == 1
    assert _word._NO_FONT in styled(document, "Small Text")


def test_a_wide_table_is_split_to_fit_the_page():
    table = Table("Wide", ["Region", *"abcdefgh"], [["Japan", *["0.123 (0.012, 0.234)"] * 8]])
    parts = [*split(table, _word._widths(table), _word._WIDTH)]
    assert [name for part in parts for name in part.columns[1:]] == [*"abcdefgh"]
    assert max(sum(_word._widths(part)) for part in parts) <= _word._WIDTH < sum(_word._widths(table))


def test_references_are_those_of_the_methods_used(examples, plan, patients, tmp_path):
    cancer, fixed = (mrct.io.read_trial(examples / f"{name}.toml").design() for name in ("cancer", "fixed"))
    assert authors(fixed) == ["Ministry"]
    assert authors(cancer) == ["Cox", "Lan", "Ministry", "O'Brien", "Schoenfeld"]
    assert authors(plan) == ["DerSimonian", "Ministry", "Ren", "Schoenfeld"]
    options = {"endpoint": "hazard_ratio", "time": "months"}
    usual = set(authors(mrct.analyze(patients, **options)))
    other = set(authors(mrct.analyze(patients, **options, ties="breslow", tau2="reml", test="hartung_knapp")))
    assert (usual - other, other - usual) == ({"DerSimonian", "Efron"}, {"Breslow", "Knapp", "Viechtbauer"})
    page = write_report(fixed, tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Basic principles on global clinical trials" in page
