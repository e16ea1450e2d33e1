from collections import Counter
from html.parser import HTMLParser

import numpy as np
import pytest

import pymrct as mrct
from pymrct._result import Table
from pymrct.report import _page, write_report
from pymrct.report.plots import _style


class Page(HTMLParser):
    """The tags, the attributes, and the text by the tag that holds it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes.extend(attrs)

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.tags[-1], data.strip()))


def test_a_report_has_all_of_the_summary_and_the_versions(leader, tmp_path):
    page = Page(write_report(leader, tmp_path / "new" / "a.html", inputs={"Study": "LEADER"}))
    texts = [text for _, text in page.texts]
    summary = leader._summary()
    cells = [cell for table in summary.tables for row in [table.columns, *table.rows] for cell in row if cell]
    pairs = [text for pair in [*summary.inputs, *summary.findings] for text in pair]
    assert {summary.title, summary.methods, *summary.notes, *cells, *pairs, "Study", "LEADER"} <= set(texts)
    assert f"pymrct {mrct.__version__}" in texts[-1]
    assert f"numpy {np.__version__}" in texts[-1]
    assert page.tags.count("svg") == 2


def test_a_report_needs_no_other_file(plan, tmp_path):
    page = Page(write_report(plan, tmp_path / "a.html"))
    ids = Counter(value for name, value in page.attributes if name == "id")
    links = {value for name, value in page.attributes if name.endswith(("href", "src"))}
    assert page.tags.count("svg") > 1
    assert max(ids.values()) == 1
    assert {link for link in links if not link.startswith("data:")} <= {f"#{name}" for name in ids}
    assert not {"script", "link"} & set(page.tags)
    assert "://" not in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_labels_stay_text_even_without_an_asian_font(labelled, labels, tmp_path, monkeypatch):
    monkeypatch.setattr(_style, "_fallback_fonts", lambda: ["DejaVu Sans"])
    page = Page(write_report(labelled, tmp_path / "a.html"))
    assert "script" not in page.tags
    for label in labels:
        assert {("th", label), ("text", label)} <= set(page.texts)


def test_a_result_without_a_picture_gets_a_page(tmp_path):
    page = Page(write_report(mrct.rmst([1, 2, 3], [1, 0, 1], 2), tmp_path / "a.html"))
    assert ("h2", "Methods") in page.texts
    assert ("h2", "Figures") not in page.texts


def test_only_html_files_are_written(leader, tmp_path):
    with pytest.raises(mrct.InputError, match=r"must end in .*\.html"):
        write_report(leader, tmp_path / "a.pdf")


def test_a_wide_table_is_split_and_loses_no_column():
    names = [f"Region {i}" for i in range(25)]
    parts = list(_page._narrow(Table("Patients", ["Strategy", *names], [["Equal", *names]])))
    assert [part.title for part in parts] == ["Patients", *["Patients, continued"] * 2]
    assert [name for part in parts for name in part.columns[1:]] == names
    assert all(part.rows == [["Equal", *part.columns[1:]]] for part in parts)
