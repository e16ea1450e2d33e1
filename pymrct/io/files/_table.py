"""One reader for every table format, which it tells by content and not by name."""

import re
import warnings
from os import PathLike
from pathlib import Path
from typing import IO, Any

import pandas as pd

from pymrct._checks import choice, whole
from pymrct._files import NOTES
from pymrct._options import option
from pymrct.errors import InputError, PymrctWarning
from pymrct.io.files import _bytes
from pymrct.io.files._encoding import as_utf8, check_encoding

_XLSX = re.compile(rb"PK\x03\x04")
_XLS = re.compile(rb"\xd0\xcf\x11\xe0")
_PARQUET = re.compile(rb"PAR1")
_JSON = re.compile(rb'\s*(?:(?://|#).*\s+)?(?:\{\s*(?:"[^"\n]*"\s*:|\}\s*$)|\[\s*[\[{])')
_CODE_FENCE = re.compile(rb"^```\w*(?=\r?$)", re.MULTILINE)
_MARKUP = re.compile(rb"\s*(?:<(?:\?xml|!doctype|html|table)|MIME-Version:)", re.IGNORECASE)
_TRANSPORT = re.compile(rb"HEADER RECORD\*{7}LIB")
_SAS_DATASET = re.compile(rb"\x00{12}\xc2\xea\x81\x60")
_R_DATA = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}")
_UNSUPPORTED = {
    b"{\\rtf": "an RTF document. Copy its table into a CSV or xlsx file",
    b"**COMPRESSED**": "from PROC CPORT, which only SAS can read. Export it with the XPORT engine",
    b"%PDF": "a PDF document. Copy its table into a CSV or xlsx file",
    b"ARROW1": "an Arrow (Feather) file. Save it as Parquet or CSV",
    b"$FL2": "an SPSS file. Save it as CSV or xlsx",
    b"<stata_dta>": "a Stata file. Save it as CSV or xlsx",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or save it with gzip",
}


def read_table(
    path: str | PathLike[str] | bytes | IO[bytes] | IO[str],
    *,
    table: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xls, SAS XPT, sas7bdat, Dataset-JSON, Parquet, rds or RData file.

    The options are needed only where the file is ambiguous, and the error then names the one to give.

    Parameters
    ----------
    path
        The file, its content as bytes, or an open binary or text stream, which is read to its end and left
        open. It may be compressed with gzip, bzip2 or xz.
    table
        The sheet, R data frame or data set, if the file holds several.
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
        warnings, the text around the table and what else the file records, which :func:`analyze` consults.
    """
    _check_options(encoding, decimal, header_row)
    name = _name(path)
    try:
        with warnings.catch_warnings(record=True) as caught, _bytes.naming_shortages(name):
            warnings.simplefilter("always", PymrctWarning)
            content, is_text = _content(name, path)
            codec = "utf-8" if is_text else encoding
            frame = _read(name, _bytes.unpack(name, content), table, codec, delimiter, decimal, header_row)
    except InputError as error:
        error.field = error.field or "path"
        raise
    finally:
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
    options = {"table": table, "encoding": encoding, "decimal": decimal, "header_row": header_row}
    given = ", ".join(option(key, value) for key, value in options.items() if value is not None)
    notes = [f"{name} was read with {given}."] if given else []
    notes += [str(warning.message) for warning in caught if warning.category is PymrctWarning]
    if notes:
        frame.attrs[NOTES] = tuple(notes)
    return frame


def _name(source: Any) -> str:
    """What messages call the source."""
    path = source if isinstance(source, (str, PathLike)) else getattr(source, "name", None)
    return Path(path).name if path and isinstance(path, (str, PathLike)) else "The table"


def _content(name: str, source: Any) -> tuple[bytes, bool]:
    """The bytes of the source, and whether they are text that was decoded already and is now UTF-8."""
    if isinstance(source, (str, PathLike)):
        return _bytes.read_bytes(source), False
    if isinstance(source, (bytes, bytearray, memoryview)):
        _bytes.check_bytes(name, len(source), _bytes.MAX_BYTES)
        return bytes(source), False
    if not hasattr(source, "read"):
        raise InputError(
            f"path must be a path, bytes or an open stream, but is of type {type(source).__name__}."
        )
    return _bytes.read_stream(name, source)


def _read(
    name: str,
    content: bytes,
    table: str | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
) -> pd.DataFrame:
    if _XLSX.match(content):
        from pymrct.io.files._xlsx import read_xlsx

        return read_xlsx(name, content, table, decimal, header_row)
    if _XLS.match(content):
        from pymrct.io.files._xls import read_xls

        return read_xls(name, content, table, encoding, decimal, header_row)
    if _TRANSPORT.match(content):
        from pymrct.io.files._sas import read_transport

        return read_transport(name, content, table, encoding)
    if _R_DATA.match(content):
        from pymrct.io.files._rdata import read_r

        return read_r(name, content, table, encoding)
    if _SAS_DATASET.match(content):
        from pymrct.io.files._sas import read_dataset

        _check_single(name, table)
        return read_dataset(name, content, encoding)
    if _PARQUET.match(content):
        from pymrct.io.files._parquet import read_parquet

        _check_single(name, table)
        return read_parquet(name, content, encoding)
    for mark, advice in _UNSUPPORTED.items():
        if content.startswith(mark):
            raise InputError(f"{name} is {advice}.")
    text = as_utf8(name, content, encoding)
    if text.startswith(b"```"):
        text = _CODE_FENCE.sub(b"", text)
    if _JSON.match(text):
        from pymrct.io.files._json import read_json

        return read_json(name, text, table)
    if _MARKUP.match(text):
        raise InputError(
            f"{name} is HTML or XML, whatever its name says. Open it in Excel and save it as xlsx."
        )
    from pymrct.io.files._delimited import read_delimited

    _check_single(name, table)
    return read_delimited(name, text, _delimiter(delimiter), decimal, header_row)


def _check_single(name: str, table: str | None) -> None:
    if table is not None:
        raise InputError(
            f"{name} holds a single table, so leave out {option('table', table)}.", field="table"
        )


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
            f"{option('delimiter', given)} must be one character, such as ';', or the word 'tab'.",
            field="delimiter",
        )
    return given
