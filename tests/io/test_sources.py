"""Tables from memory, and failures that are not the file's fault."""

import errno
import gzip
import io
import random
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest

from pymrct import InputError
from pymrct.io import read_table
from pymrct.io.files import _bytes

DATA = Path(__file__).parent / "data"
TEXT = "region,hr\r\n日本,0.8\r\n"


@pytest.mark.parametrize(
    "source",
    [
        TEXT.encode(),
        bytearray(TEXT.encode()),
        io.BytesIO(gzip.compress(TEXT.encode())),
        io.StringIO("\ufeff" + TEXT),
    ],
    ids=range(4),
)
def test_bytes_and_streams(source):
    frame = read_table(path=source)
    assert frame.to_dict("list") == {"region": ["日本"], "hr": [0.8]}
    assert not getattr(source, "closed", False)


def test_an_open_file_has_its_name_and_its_own_encoding(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(TEXT.encode("cp932"))
    with path.open(encoding="cp932") as stream:
        assert read_table(stream, encoding="cp932").loc[2, "region"] == "日本"
        with pytest.raises(InputError, match=r"^a\.csv is empty"):
            read_table(stream)
    with pytest.raises(InputError, match=r"Cannot read a\.csv"):
        read_table(stream)
    with path.open(encoding="utf-8") as stream, pytest.raises(InputError, match="binary mode"):
        read_table(stream)


def test_the_limit_on_size_holds_in_memory(monkeypatch):
    monkeypatch.setattr(_bytes, "MAX_BYTES", 10)
    for source in (TEXT.encode(), io.BytesIO(TEXT.encode()), io.StringIO(TEXT)):
        with pytest.raises(InputError, match="larger than the limit"):
            read_table(source)


@pytest.mark.parametrize(
    ("source", "options", "field"),
    [
        (5, {}, "path"),
        (b"", {}, "path"),
        (b"a;b\nEU;1,234\n", {}, "decimal"),
        (b"a,b\n1,2\n", {"decimal": ";"}, "decimal"),
        (b"a,b\n1,2\n", {"delimiter": ";;"}, "delimiter"),
        (b"a,b\n1,2\n", {"table": "x"}, "table"),
        (b"1,2\n", {}, "header_row"),
        (b"a,b\n1,2\n", {"header_row": 0}, "header_row"),
        (b"a,b\n\xff,2\n", {"encoding": "utf-8"}, "encoding"),
    ],
)
def test_an_error_names_its_argument(source, options, field):
    with pytest.raises(InputError) as caught:
        read_table(source, **options)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "not enough memory"),
        (pa.ArrowMemoryError("malloc of size 64 failed"), "not enough memory"),
        (OSError(errno.ENOMEM, "x"), "not enough memory"),
        (OSError(errno.ENOSPC, "x"), "disk is full"),
    ],
)
def test_a_shortage_is_named_and_not_called_damage(monkeypatch, error, message):
    def fail(*_args, **_options):
        raise error

    workbook = io.BytesIO()
    openpyxl.Workbook().save(workbook)
    for module, function, source in (
        (pyarrow.csv, "read_csv", TEXT.encode()),
        (openpyxl, "load_workbook", workbook.getvalue()),
        (gzip.GzipFile, "read", DATA / "trial.rds"),
        (Path, "open", DATA / "trial.rds"),
    ):
        with monkeypatch.context() as patch, pytest.raises(InputError, match=message) as caught:  # noqa: PT012
            patch.setattr(module, function, fail)
            read_table(source)
        assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("name", ["trial.rds", "trial.xls.gz", "parquet"])
def test_a_damaged_file_gives_a_table_or_a_message(name):
    if name == "parquet":
        content = pd.DataFrame({"region": ["EU", None], "hr": [0.8, 0.9]}).to_parquet()
    else:
        content = gzip.decompress((DATA / name).read_bytes())
    draws, read = random.Random(1), 0
    for _ in range(150):
        damaged = bytearray(content)
        for _ in range(3):
            damaged[draws.randrange(len(content))] = draws.randrange(256)
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            read += not read_table(damaged).empty
    assert 0 < read < 150


def test_text_is_decoded_without_loading_pandas():
    code = "import sys, pymrct.io.files._encoding; sys.exit(bool({'pandas', 'pyarrow'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
