"""SAS transport files and data sets."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat

from pymrct.errors import _warn
from pymrct.io.files._bytes import check_shape, read_as
from pymrct.io.files._column import Column
from pymrct.io.files._encoding import decode_as, find_encoding
from pymrct.io.files._frame import choose_table, declared_table

# A transport file is a run of 80-byte records: three for the library, then those of each data set.
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
_OBSERVATIONS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD")
# Latin-1 maps each byte to one character, so that the bytes can be had back.
_RAW = "ISO-8859-1"
_WITH_TIME = re.compile("DT|TIME|AMPM")
_TIME_ALONE = re.compile("TIME|HHMM|TOD|.*TM")
_EPOCH, _FIRST_DAY, _LAST_DAY = (
    np.datetime64(day, "us") for day in ("1960-01-01", "0001-01-01", "9999-12-31")
)


def read_transport(name: str, content: bytes, table: str | None, encoding: str | None) -> pd.DataFrame:
    """One data set of an XPT file of version 5 or 8. The format does not record an encoding."""
    members = _members(content)
    member = members[choose_table(name, "data set", list(members), table)]
    single = content[: 3 * _RECORD] + member
    with read_as(name, "a SAS transport file"):
        _, layout = pyreadstat.read_xport(io.BytesIO(single), metadataonly=True, encoding=_RAW)
        width = sum(layout.variable_storage_width.values())
        marker = _OBSERVATIONS.search(member)
        size = len(member) - marker.start() - _RECORD if marker else 0
        if marker is None or len(member) % _RECORD or member[len(member) - size % width :].strip(b" \0"):
            raise ValueError("it ends in the middle of a row")
        check_shape(name, size // width, len(layout.column_names))
        frame = _values(name, pyreadstat.read_xport, single, _RAW)
        return _finish(name, _decoded(name, frame, encoding))


def _members(content: bytes) -> dict[str, bytes]:
    """The records of each data set, by its name."""
    headers = [match for match in _MEMBER.finditer(content) if match.start() % _RECORD == 0]
    ends = [*(match.start() for match in headers[1:]), len(content)]
    members = {}
    for header, end in zip(headers, ends, strict=False):
        member = content[header.start() : end]
        length = 32 if header[1] == b"V8" else 8
        members[member[2 * _RECORD + 8 :][:length].decode(_RAW).strip(" \0")] = member
    return members


def read_dataset(name: str, content: bytes, encoding: str | None) -> pd.DataFrame:
    """A sas7bdat file, in the encoding that it declares unless another is given."""
    with read_as(name, "a SAS data set"):
        _, layout = pyreadstat.read_sas7bdat(io.BytesIO(content), metadataonly=True, encoding=_RAW)
        check_shape(name, layout.number_rows or 0, len(layout.column_names))
        if encoding is None:
            try:
                return _finish(name, _values(name, pyreadstat.read_sas7bdat, content, None))
            except (pyreadstat.ReadstatError, UnicodeError):
                pass  # The declared encoding may be wrong. Any other fault comes up again below.
        frame = _values(name, pyreadstat.read_sas7bdat, content, _RAW)
        return _finish(name, _decoded(name, frame, encoding))


def _values(name: str, read: Callable[..., Any], content: bytes, encoding: str | None) -> pd.DataFrame:
    """The rows of a file. pyreadstat gives up on all of them if one date is impossible."""

    def converted(**options: Any) -> pd.DataFrame | None:
        try:
            return pd.DataFrame(read(io.BytesIO(content), encoding=encoding, **options)[0])
        except UnicodeError:
            raise
        except (OverflowError, ValueError):
            return None

    if (whole := converted()) is not None:
        return whole
    frame, layout = read(io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True)
    for label, form in layout.original_variable_types.items():
        if form and not _is_text(frame[label]):
            alone = converted(usecols=[label])
            frame[label] = _dates(name, frame[label], form.upper()) if alone is None else alone[label]
    return pd.DataFrame(frame)


def _dates(name: str, counts: "pd.Series[float]", form: str) -> Any:
    """Days or seconds since 1960 as dates or times, which are missing outside the years 1 to 9999."""
    is_time, with_time = _TIME_ALONE.match(form), _WITH_TIME.search(form)
    microseconds = counts.to_numpy(float) * (1e6 if is_time or with_time else 86_400e6)
    earliest, latest = ((day - _EPOCH).astype(float) for day in (_FIRST_DAY, _LAST_DAY))
    impossible = np.flatnonzero((microseconds < earliest) | (microseconds > latest))
    microseconds[impossible] = np.nan
    if len(impossible):
        more = f" and {len(impossible) - 1:,} more" if len(impossible) > 1 else ""
        _warn(
            f"{name}: column {counts.name!r} has an impossible date in row {impossible[0] + 1}{more}, "
            "which is read as missing."
        )
    values = _EPOCH + microseconds.astype("timedelta64[us]")
    if with_time and not is_time:
        return values
    moments = values.tolist()
    return np.array([np.nan if m is None else m.time() if is_time else m.date() for m in moments], object)


def _is_text(column: "pd.Series[Any]") -> bool:
    return pd.api.types.infer_dtype(column) == "string"


def _decoded(name: str, frame: pd.DataFrame, encoding: str | None) -> pd.DataFrame:
    """``frame``, which was read byte by byte, with its names and text in their true encoding."""
    labels = [label for label in frame if _is_text(frame[label])]
    texts = [*frame.columns, *(text for label in labels for text in frame[label].dropna().unique())]
    foreign = {text: text.encode(_RAW) for text in texts if not text.isascii()}
    if not foreign:
        return frame
    codec = encoding or find_encoding(name, list(foreign.values()))
    true = {text: decode_as(name, raw, codec) for text, raw in foreign.items()}
    for label in labels:
        frame[label] = frame[label].map(true).fillna(frame[label])
    return frame.rename(columns=true)


def _finish(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    columns = {
        str(label): Column.of_texts(pa.array(c.to_numpy(object), from_pandas=True))
        if _is_text(c)
        else c.to_numpy(copy=True)
        for label, c in frame.items()
    }
    return declared_table(name, columns)
