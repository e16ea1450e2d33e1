import gzip
import io
import re
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Alignment

import pymrct
from pymrct import InputError, PymrctWarning
from pymrct._files import INDENTS
from pymrct.io import read_table

pytestmark = pytest.mark.filterwarnings("error::pymrct.PymrctWarning")

XLS = gzip.decompress((Path(__file__).parent / "data" / "trial.xls.gz").read_bytes())
FORMULAS = [["region", "hr", "log_hr", "se"], ["A", 0.8, "=LN(B2)", 0.1], ["B", 0.9, "=LN(B3)", 0.1]]


def xlsx(rows, indents=(), formula=None):
    """``formula`` replaces what follows the address of each cell with a formula."""
    book, plain, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in indents:
        book.active[cell].alignment = Alignment(indent=2)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            new.writestr(name, re.sub(r"><f>.*?</c>", f"{formula}</c>", xml) if formula else xml)
    return edited.getvalue()


def test_xls_is_read_as_xlsx_is():
    with pytest.warns(PymrctWarning, match="#DIV/0! in row 5 of column 'hr'"):
        frame = read_table(XLS)
    np.testing.assert_array_equal(frame.pop("hr"), [1.234, np.nan])
    assert frame.to_dict("list") == {
        "region": ["Asia", "日本"],
        "site": ["007", "12"],
        "event": ["TRUE", "FALSE"],
        "day": ["2020-01-31 00:00:00", None],
    }
    assert frame.attrs[INDENTS] == {"region": {5: 1}}
    assert read_table(XLS, table="Old")["hr"].tolist() == [0.8, 0.9]


def test_office_files_that_hold_no_open_workbook():
    def renamed(name):
        at = XLS.index("Workbook".encode("utf-16-le"))
        return XLS[:at] + struct.pack("<64sH", name.encode("utf-16-le"), 2 * len(name) + 2) + XLS[at + 66 :]

    with pytest.raises(InputError, match="password-protected"):
        read_table(renamed("EncryptedPackage"))
    with pytest.raises(InputError, match="no workbook"):
        read_table(renamed("WordDocument"))
    with pytest.raises(InputError, match="HTML or XML"):
        read_table(b"<html><table><tr><td>region, hr</td></tr></table></html>")


def test_small_sectors_in_a_circle_are_not_followed():
    # A new last sector lists the small sectors, each of which leads to the first.
    content, last = bytearray(XLS + bytes(512)), len(XLS) // 512 - 1
    table, directory = (512 + 512 * struct.unpack_from("<i", XLS, at)[0] for at in (76, 48))
    content += bytes(512)
    struct.pack_into("<ii", content, 60, last, 1)
    struct.pack_into("<ii", content, table + 4 * last, -2, -2)
    struct.pack_into("<ii", content, directory + 116, last + 1, 512)
    struct.pack_into("<ii", content, directory + 128 + 116, 0, 100)
    with pytest.raises(InputError, match="circle"):
        read_table(content)


@pytest.mark.parametrize("formula", [None, "><f>1</f>", '><f t="shared" si="0"/><v/>', "><f>1</f><v>0</v>"])
def test_formulas_that_were_not_calculated_are_named(formula):
    with pytest.warns(PymrctWarning, match="formulas with no saved values, as in C2"):
        frame = read_table(xlsx(FORMULAS, formula=formula))
    assert frame["hr"].tolist() == [0.8, 0.9]
    assert frame["log_hr"].tolist() == ["formula with no saved value"] * 2
    with pytest.raises(InputError):
        pymrct.analyze(frame)


def test_a_sheet_of_nothing_but_such_formulas_is_refused():
    with pytest.raises(InputError, match="formulas with no saved values, as in A2, B2"):
        read_table(xlsx([["region", "hr"], ["=X!A2", "=X!B2"]]))


@pytest.mark.parametrize(
    ("formula", "value"), [("><f>1</f><v>0.5</v>", 0.5), (' t="str"><f>1</f><v></v>', None)]
)
def test_calculated_formulas_give_their_values(formula, value):
    assert read_table(xlsx(FORMULAS, formula=formula))["log_hr"].tolist() == [value, value]


def test_errors_units_and_indents_in_a_sheet():
    rows = [["region", "change"], [None, "mmHg"], ["Asia", 1], ["Japan", 2], [" China", 3], ["#NAME?", 4]]
    with pytest.warns(PymrctWarning, match=r"change: mmHg|#NAME\? in row 6") as caught:
        frame = read_table(xlsx(rows, indents=["A4"]))
    assert len(caught) == 2
    assert frame.to_dict("list") == {"region": ["Asia", "Japan", "China", None], "change": [1, 2, 3, 4]}
    assert frame.attrs[INDENTS] == {"region": {4: 2, 5: 1}}
