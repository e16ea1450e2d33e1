"""Reading a file: a table of known content comes back whole from every format."""

import bz2
import csv
import gzip
import io
import json
import lzma
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import pandas as pd
from hypothesis import strategies as st

from pymrct.io import read_table
from pymrct.validation.checks import Requirement, exact, relative

Columns = dict[str, list[Any]]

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


def _workbook(path: Path, columns: Columns) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    for row in _rows(columns):
        book.worksheets[0].append(row)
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
    return _content(Path(__file__).parents[1] / "samples" / file)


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
    "precision, 0 as 0, a missing value as missing, text in any script, and the region NA as text.",
    source="The tables that the files were written from",
    risk="High: an analysis of other data than the trial's.",
    covers=["pymrct.io.read_table"],
    excludes="Damaged files, titles and notes around a table, and older encodings, which the test suite "
    "covers. No SAS file was written by SAS itself, and no workbook by Excel.",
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
