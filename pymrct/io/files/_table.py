"""One reader for every table format, which it tells by content and not by name."""

import re
import warnings
from os import PathLike
from pathlib import Path

import pandas as pd

from pymrct._checks import choice, whole
from pymrct._files import NOTES
from pymrct._options import option
from pymrct.errors import InputError, PymrctWarning
from pymrct.io.files._bytes import read_bytes, unpack
from pymrct.io.files._delimited import read_delimited
from pymrct.io.files._encoding import check_encoding, decode

_WORKBOOK = re.compile(rb"PK\x03\x04")
_TRANSPORT = re.compile(rb"HEADER RECORD\*{7}LIB")
_SAS_DATASET = re.compile(rb"\x00{12}\xc2\xea\x81\x60")
_R_DATA = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}")
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as xlsx, without a password",
    b"**COMPRESSED**": "from PROC CPORT, which only SAS can read. Export it with the XPORT engine",
    b"%PDF": "a PDF document. Copy its table into a CSV or xlsx file",
    b"PAR1": "a Parquet file. Save it as CSV",
    b"$FL2": "an SPSS file. Save it as CSV or xlsx",
    b"<stata_dta>": "a Stata file. Save it as CSV or xlsx",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or save it with gzip",
}


def read_table(
    path: str | PathLike[str],
    *,
    table: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, SAS XPT, sas7bdat, rds or RData file.

    The options are needed only where the file is ambiguous, and the error then names the one to give.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2 or xz.
    table
        The sheet, R data frame or SAS data set, if the file holds several.
    encoding
        The encoding of text for which the file declares none, such as ``"cp932"``.
    delimiter
        The character between the cells of a text file, or ``"tab"``.
    decimal
        ``"."`` or ``","``: the decimal mark of numbers that are stored as text.
    header_row
        The row with the column names in a text file or a sheet, counted from 1.

    Returns
    -------
    DataFrame
        Its index is the file's own row numbers, so that later errors point at the right place. In a column
        of text only an empty cell is missing: ``NA`` is North America. Its ``attrs`` keep the reader's
        warnings and the text around the table, which :func:`analyze` consults.
    """
    _check_options(encoding, decimal, header_row)
    name = Path(path).name
    content = unpack(name, read_bytes(path))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PymrctWarning)
            frame = _read(name, content, table, encoding, delimiter, decimal, header_row)
    finally:
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
    options = {"table": table, "encoding": encoding, "decimal": decimal, "header_row": header_row}
    given = ", ".join(f"{option(key, value)}" for key, value in options.items() if value is not None)
    notes = [f"{name} was read with {given}."] * bool(given)
    notes += [str(warning.message) for warning in caught if warning.category is PymrctWarning]
    if notes:
        frame.attrs[NOTES] = tuple(notes)
    return frame


def _read(
    name: str,
    content: bytes,
    table: str | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
) -> pd.DataFrame:
    if _WORKBOOK.match(content):
        from pymrct.io.files._excel import read_excel

        return read_excel(name, content, table, decimal, header_row)
    if _TRANSPORT.match(content):
        from pymrct.io.files._sas import read_transport

        return read_transport(name, content, table, encoding)
    if _R_DATA.match(content):
        from pymrct.io.files._rdata import read_r

        return read_r(name, content, table, encoding)
    for mark, advice in _UNSUPPORTED.items():
        if content.startswith(mark):
            raise InputError(f"{name} is {advice}.")
    if table is not None:
        raise InputError(f"{name} holds a single table, so leave out {option('table', table)}.")
    if _SAS_DATASET.match(content):
        from pymrct.io.files._sas import read_dataset

        return read_dataset(name, content, encoding)
    return read_delimited(name, decode(name, content, encoding), _delimiter(delimiter), decimal, header_row)


def _check_options(encoding: str | None, decimal: str | None, header_row: int | None) -> None:
    if encoding is not None:
        check_encoding(encoding)
    if decimal is not None:
        choice("decimal", decimal, ".,")
    if header_row is not None:
        whole("header_row", header_row)


def _delimiter(given: str | None) -> str | None:
    if given in ("tab", r"\t"):
        return "\t"
    if given is not None and (len(given) != 1 or given in '"\r\n'):
        raise InputError(
            f"{option('delimiter', given)} must be one character, such as ';', or the word 'tab'."
        )
    return given
