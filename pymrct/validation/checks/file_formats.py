"""Reading a file: a table of known content comes back whole, from every format and as people save it."""

import bz2
import csv
import gzip
import io
import json
import lzma
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import pandas as pd
from hypothesis import strategies as st

from pymrct.io import read_table
from pymrct.validation.checks import Requirement, exact, relative
from pymrct.validation.checks._rules import Outcome, Rules, accepted, check_rules, refused

Columns = dict[str, list[Any]]
_SAMPLES = Path(__file__).parents[1] / "samples"

STORED: Columns = {
    "REGION": ["NA", "日本", "Côte d'Ivoire", "Korea, Republic of"],
    "AVAL": [0.0, 1 / 3, None, -1234.5],
    "CNSR": [0, 1, 2, 0],
}
"""What the files in ``samples`` hold."""


def _rows(columns: Columns) -> list[list[Any]]:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _text(
    path: Path, columns: Columns, delimiter: str = ",", encoding: str = "utf-8", pack: Any = bytes
) -> None:
    """Beside semicolons, numbers have decimal commas."""
    text, mark = io.StringIO(), "," if delimiter == ";" else "."
    csv.writer(text, delimiter=delimiter).writerows(
        [repr(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in _rows(columns)
    )
    path.write_bytes(pack(text.getvalue().encode(encoding)))


def _workbook(path: Path, *sheets: Columns) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for title, columns in zip("AB", sheets, strict=False):
        sheet = book.create_sheet(title)
        for row in _rows(columns):
            sheet.append(row)
    book.save(path)


def _transport(path: Path, columns: Columns, version: Literal[5, 8]) -> None:
    import pyreadstat

    pyreadstat.write_xport(pd.DataFrame(columns), str(path), file_format_version=version)


def _dataset_json(path: Path, columns: Columns, lines: bool) -> None:
    names, *rows = _rows(columns)
    kinds = [{"name": n, "dataType": t} for n, t in zip(names, ("string", "double", "integer"), strict=True)]
    about = {"datasetJSONVersion": "1.1.0", "name": "ADTTE", "records": len(rows), "columns": kinds}
    parts = [about, *rows] if lines else [about | {"rows": rows}]
    path.write_bytes("\n".join(map(json.dumps, parts)).encode())


_WRITERS: dict[str, Callable[[Path, Columns], object]] = {
    "csv": _text,
    "csv-bom": partial(_text, encoding="utf-8-sig"),
    "csv-decimal-comma": partial(_text, delimiter=";"),
    "tsv-utf16": partial(_text, delimiter="\t", encoding="utf-16"),
    "csv-gzip": partial(_text, pack=gzip.compress),
    "csv-bzip2": partial(_text, pack=bz2.compress),
    "csv-xz": partial(_text, pack=lzma.compress),
    "xlsx": _workbook,
    "xpt5": partial(_transport, version=5),
    "xpt8": partial(_transport, version=8),
    "parquet": lambda path, columns: pd.DataFrame(columns).to_parquet(path),
    "dataset-json": partial(_dataset_json, lines=False),
    "dataset-ndjson": partial(_dataset_json, lines=True),
}


def _content(path: Path) -> dict[str, Any]:
    frame = read_table(path)
    return {"names": list(frame), "values": {name: frame[name].tolist() for name in frame}}


def written_and_read(form: str, columns: Columns) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        _WRITERS[form](path := Path(folder, "table"), columns)
        return _content(path)


def stored_and_read(file: str) -> dict[str, Any]:
    return _content(_SAMPLES / file)


def known_content(columns: Columns = STORED, **_case: Any) -> dict[str, Any]:
    return {"names": list(columns), "values": columns}


@st.composite
def _tables(draw: st.DrawFn) -> Columns:
    """The stored rows, which hold the usual traps, and up to 40 more."""
    regions = st.sampled_from([*STORED["REGION"], "EU", 'The "rest"; others'])
    values = st.none() | st.builds(
        lambda digits, power: digits * 10.0**power, st.integers(-(10**9), 10**9), st.integers(-15, 3)
    )
    more = draw(st.lists(st.tuples(regions, values, st.integers(0, 3)), max_size=40))
    return {name: [*STORED[name], *(row[k] for row in more)] for k, name in enumerate(STORED)}


FORMATS = Requirement(
    "RD-01",
    statement="From every format, a table is read whole: each column and row in order, numbers to full "
    "precision, 0 as 0, a missing value as missing, text in any script, and the region NA as text. Numbers "
    "and headers are read as people type them, and a file that leaves them in doubt is refused.",
    source="The tables that the files were written from, and docs/files.md",
    risk="High: an analysis of other data than the trial's.",
    covers=["pymrct.io.read_table"],
    excludes="Damaged files, which the test suite covers. No SAS file was written by SAS itself, and no "
    "workbook by Excel.",
)
_SAME = {"AVAL": relative(1e-15, "A workbook keeps 16 digits."), "*": exact("Text and whole numbers.")}
FORMATS.computed(
    "written",
    "independent",
    ours=written_and_read,
    reference=known_content,
    against=f"Tables written in this run as {', '.join(_WRITERS)}",
    tolerances=_SAME,
    cases=st.fixed_dictionaries({"form": st.sampled_from(list(_WRITERS)), "columns": _tables()}),
    fixed={form: {"form": form, "columns": STORED} for form in _WRITERS},
)
FORMATS.computed(
    "stored",
    "independent",
    ours=stored_and_read,
    reference=known_content,
    against="A known table, stored as rds, RData, sas7bdat and xls",
    tolerances=_SAME,
    fixed=[{"file": f"known.{ending}"} for ending in ("rds", "RData", "sas7bdat.gz", "xls.gz")],
)


def long_file_is_whole(form: str, rows: int) -> bool:
    """It is read in blocks, and only its last rows have a fraction, a gap or text beyond ASCII."""
    start = {"REGION": ["Rest of the world"] * rows, "AVAL": range(rows), "CNSR": [0, 1] * (rows // 2)}
    columns = {name: [*start[name], *STORED[name]] for name in STORED}
    return pd.DataFrame(written_and_read(form, columns)["values"]).equals(pd.DataFrame(columns))


FORMATS.computed(
    "long",
    "independent",
    ours=long_file_is_whole,
    reference=lambda **_case: True,
    against="The table from which a long file was written",
    tolerances=exact("It is the same or it is not."),
    fixed=[{"form": "csv-decimal-comma", "rows": 21_000}, {"form": "xlsx", "rows": 5_000}],
)


def _read(text: Path | str, saved_as: str = "utf-8", **options: Any) -> dict[str, Any]:
    frame = read_table(text.encode(saved_as) if isinstance(text, str) else text, **options)
    kept = {str(key).removeprefix("pymrct_"): value for key, value in frame.attrs.items()}
    return kept | {"table": [[name, *frame[name]] for name in frame], "rows": list(frame.index)}


def _gives(*columns: list[Any], warns: int = 0, **more: Any) -> Outcome:
    """Each column is its name and then its values."""
    return accepted(warns=warns, answer={"table": columns, **more})


def _numbers() -> Rules:
    """A column's cells with bars between them, the file's delimiter, and the values unless it is refused."""
    rules: list[tuple[str, str, list[Any]]] = [
        ("0,82|-1,5|+,5|1,5E-3|1,459", ";", [0.82, -1.5, 0.5, 0.0015, 1.459]),
        ("1.459,5|1 459,5|1'459,5|1.234.567|12", ";", [1459.5, 1459.5, 1459.5, 1234567, 12]),
        ("1,459.5|1\u202f459|1’459.5|-1,234,567|2e2|.5", "\t", [1459.5, 1459, 1459.5, -1234567, 200, 0.5]),
        ("−0.5|–2|－３．５|＋１２３４５６７８９０| 7\u200b", ",", [-0.5, -2, -3.5, 1234567890, 7]),
        ("1.288|608||.|NA|n/a|N.A.|NaN|NULL", ",", [1.288, 608, *[None] * 7]),
        ("1.288|60|123456789012345", "\t", [1.288, 60, 123456789012345]),
        ("007|1234567890123456|12%|<0.001|3/40", ";", ["007", "1234567890123456", "12%", "<0.001", "3/40"]),
        ("0,50|NE|−2|1.234,5|1.234.567", ";", ["0.5", "NE", "-2", "1234.5", "1234567"]),
        *[("1,288|60", ";", []), ("1.288|60", ";", []), ('"1,288"|60', ",", [])],
        *[("1.288|608", "\t", []), ("0.82|1,010", "\t", [])],
    ]
    cases: Rules = {}
    for cells, mark, values in rules:
        text = f"x{mark}region\n" + "".join(f"{cell}{mark}EU\n" for cell in cells.split("|"))
        outcome = _gives(["x", *values], ["region", *["EU"] * len(values)])
        cases[f"{cells} beside {mark!r}"] = {"text": text}, outcome if values else refused("thousands")
    return cases


def _layouts() -> Rules:
    region, hr = ["region", "NA", "EU"], ["hr", 0.82, 1.5]
    same, told = _gives(region, hr), _gives(region, hr, warns=1)
    limits = _gives(region, ["90% CI Lower", -0.5, 1], ["90% CI Upper", 0.9, 2])
    arms = _gives(region, ["Drug n", 1, 5], ["Drug N", 2, 6], ["Placebo n", 3, 7], ["Placebo N", 4, 8])
    named = _gives(["column 1", "a", "b"], region, hr, row_names="column 1")
    rules: list[tuple[str, dict[str, Any], Outcome]] = [
        ("region|hr\rNA|0.82\rEU|1.5\x1a", {}, same),
        ("region  hr\nNA  0.82\nEU 1.5", {}, same),
        ("sep=:\r\nregion:hr\r\nNA:0.82\r\nEU:1.5", {}, _gives(region, hr, rows=[3, 4])),
        ("region~hr\nNA~0.82\nEU~1.5", {"delimiter": "~"}, same),
        ("region\thr\nNA\t0,820\nEU\t1,500", {"delimiter": "tab", "decimal": ","}, same),
        ("region,,hr,\n\n NA ,,0.82,\n,,,\nE\u00adU,,1.5,", {}, _gives(region, hr, rows=[3, 5])),
        ("2020\nBy,Ann,Lee\nregion,hr\nNA,0.82\nEU,1.5", {}, told),
        ("region,hr\n,(ratio)\nNA,0.82\nEU,1.5", {}, told),
        ("region,hr\nGeographic region,Hazard ratio\nNA,0.82\nEU,1.5", {}, told),
        ("region,hr\nNA,0.82\nEU,1.5\n\nA note,", {}, _gives(region, hr, warns=1, captions=["A note"])),
        ("region,hr\nNA,0.82\nEast Asia,", {}, _gives(["region", "NA", "East Asia"], ["hr", 0.82, None])),
        ("region,hr\nNA,0.82\n\nEast Asia,1.5", {}, _gives(["region", "NA", "East Asia"], hr)),
        ("region;hr\nNA;0,82;\nEU;1,5;", {}, same),
        ("region,90% CI\nNA,-0.5,0.9\nEU,1,2", {}, limits),
        ('"region","hr"\n"1","NA",0.82\n"2","EU",1.5', {}, _gives(["column 1", 1, 2], region, hr)),
        ("region\thr\na\tNA\t0.82\nb\tEU\t1.5", {}, named | {"warnings": 1}),
        ("region,hr\nNA,#DIV/0!\nEU,1.5", {}, _gives(region, ["hr", None, 1.5], warns=1)),
        ("a,b\nregion,52\nNA,1\nEU,2", {"header_row": 2}, _gives(region, ["52", 1, 2], rows=[3, 4])),
        ("region,90% CI,\n,Lower,Upper\nNA,-0.5,0.9\nEU,1,2", {}, limits),
        ("region;90% CI;90% CI\nNA;−0,5;0,9\nEU;1;2", {}, limits),
        ("region,90% CI,\nNA,5,3\nEU,1,2", {}, _gives(region, ["90% CI", 5, 1], ["column 3", 3, 2])),
        (",Drug,,Placebo,\nregion,n,N,n,N\nNA,1,2,3,4\nEU,5,6,7,8", {}, arms),
        ('"region" "hr"\n"a" "NA" 0.82\n"b" "EU" 1.5', {}, named),
        ('"region","hr"\n"NA",0.82\nNA,1.5', {}, _gives(["region", "NA", None], hr)),
        ("region,hr\nNA,0.82\n  EU,1.5", {}, _gives(region, hr, indents={"region": {"3": 2}})),
        ("region;hr;n\nNA;0,82;1.459\nEU;1,5;12", {}, _gives(region, hr, ["n", 1459, 12])),
        ("region;n\nNA;1,459\nEU;1.5", {"decimal": "."}, _gives(region, ["n", 1459, 1.5])),
        ("region,hr\n007,1 (0, 2)\n12,1", {}, _gives(["region", "007", "12"], ["hr", "1 (0, 2)", "1"])),
        ("region,hr\nNA,0,82\nEU,1,5", {}, refused("has 3 cells")),
        ("region,hr\n日本,1", {"saved_as": "gb18030"}, refused("cannot be told")),
    ]
    for cell in ("NE", "not done", "(not done)", "<0.1", "-", "3/40"):  # None of these makes a row of units.
        rules.append((f"region,hr\nNA,{cell}\nEU,1.5", {}, _gives(region, ["hr", cell, "1.5"])))
    names = {"cp1252": "Côte", "cp932": "日本とアジア", "cp950": "臺灣與歐洲", "utf-16-be": "日本"}
    for codec, name in names.items():
        outcome = _gives(["region", name], ["hr", 1], warns=int(codec.startswith("cp")))
        rules.append((f"region,hr\n{name},1", {"saved_as": codec}, outcome))
    return {f"{text!r} {more}": ({"text": text, **more}, outcome) for text, more, outcome in rules}


_DAY, _AT, _ID = date(2020, 2, 29), datetime(2020, 2, 29, 13, 30, 15), 2**53 + 1
_KINDS: Columns = {"N": [-1234.5, None], "FLAG": [False, True], "ID": [_ID, None]}
_KINDS |= {"DAY": [_DAY, None], "AT": [_AT, None]}


def _of_each_kind(form: str, **options: Any) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "table")
        if form == "xlsx":
            _workbook(path, STORED, {"Title": ["N", "1,500", "=1+1"], "": [52, True, False]})
        elif form == "parquet":
            pd.DataFrame(_KINDS, dtype=object).to_parquet(path)
        elif form == "json":
            types = zip(_KINDS, ("decimal", "boolean", "integer", "date", "datetime"), strict=True)
            about = [{"name": name, "dataType": kind, "targetDataType": "integer"} for name, kind in types]
            path.write_bytes(json.dumps({"columns": about, "rows": _rows(_KINDS)[1:]}, default=str).encode())
        return _read(_SAMPLES / "kinds.RData" if form == "RData" else path, **options)


def _kinds() -> Rules:
    typed = _gives(*([name, *values] for name, values in (_KINDS | {"ID": [str(_ID), None]}).items()))
    from_r = _gives(
        *(["ARM", "Placebo", None, "Drug"], ["N", -7, None, 0], ["FLAG", 1, 0, None]),
        *(["DAY", _DAY, None, date(1959, 12, 31)], ["AT", _AT, None, date(1959, 12, 31)]),
        *(["SITE", "Côte", None, "NA"], ["SEQ", 7, 6, 5], ["CODE", "1e+05", None, "0.25"]),
        *(["ID", str(_ID), None, "5"], ["yi", 1, 2, None], ["row names", "a", "b", "c"]),
        value_labels={"yi": {"1.0": "Yes", "2.0": "No"}},
        measure="RR",
    )
    sheet: dict[str, Any] = {"form": "xlsx", "table": "b", "header_row": 2}
    second = _gives(["N", 1.5, None], ["52", "TRUE", "FALSE"], warns=1, rows=[3, 4])
    return {
        "a chosen sheet": (sheet | {"decimal": ","}, second),
        "a sheet with no decimal mark": (sheet, refused("thousands")),
        "two sheets": ({"form": "xlsx"}, refused("more than one sheet")),
        "RData": ({"form": "RData", "table": "study$kinds"}, from_r),
        **{form: ({"form": form}, typed) for form in ("parquet", "json")},
    }


check_rules(FORMATS, "text", _read, lambda: _numbers() | _layouts())
check_rules(FORMATS, "kinds", _of_each_kind, _kinds)
