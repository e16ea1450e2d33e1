"""Parquet files."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pymrct._files import ROW_NAMES
from pymrct.io.files import _bytes
from pymrct.io.files._column import Column, as_texts
from pymrct.io.files._encoding import decode_as, find_encoding
from pymrct.io.files._frame import Values, declared_table, distinct_names, exact_integers, warn_of_nested

_PANDAS_INDEX = "__index_level_0__"
_FEW_ROWS = 1_024


def read_parquet(name: str, content: bytes, encoding: str | None) -> pd.DataFrame:
    """The columns that have one value in each row."""
    with _bytes.read_as(name, "a Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(content))
        fields = list(file.schema_arrow)
        labels = distinct_names(name, [field.name for field in fields])
        flat = {label: f.name for label, f in zip(labels, fields, strict=True) if not _is_nested(f.type)}
        warn_of_nested(name, [label for label in labels if label not in flat])
        _check_declared_sizes(name, file, len(flat))
        columns, room = {}, _bytes.MAX_BYTES
        for label, stored in flat.items():
            try:
                parts = _parts(name, content, file.metadata, stored, room, as_dictionary=True)
            except (OSError, NotImplementedError):
                # Arrow cannot make a dictionary from the delta encodings. Any other fault comes up again.
                parts = _parts(name, content, file.metadata, stored, room, as_dictionary=False)
            room -= sum(part.nbytes for part in parts)
            if parts:
                columns[label] = _column(name, pa.chunked_array(parts), encoding)
        frame = declared_table(name, columns)
    if isinstance(columns.get(_PANDAS_INDEX), Column):
        frame.attrs[ROW_NAMES] = _PANDAS_INDEX
    return frame


def _is_nested(kind: Any) -> bool:
    return bool(pa.types.is_nested(getattr(kind, "storage_type", kind)))


def _check_declared_sizes(name: str, file: Any, columns: int) -> None:
    """By row group: asking Arrow about one column of a damaged group can end the process."""
    about = file.metadata
    _bytes.check_shape(name, about.num_rows, columns)
    in_pages = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    fixed_width = sum(max(file.schema.column(i).length, 0) for i in range(about.num_columns))
    _bytes.check_bytes(f"{name}, unpacked,", max(in_pages, fixed_width * about.num_rows), _bytes.MAX_BYTES)


def _parts(name: str, content: bytes, about: Any, stored: str, room: int, as_dictionary: bool) -> list[Any]:
    """A column that fits in ``room`` bytes. In a dictionary a text that recurs takes its room only once."""
    file = pq.ParquetFile(
        pa.BufferReader(content),
        metadata=about,
        read_dictionary=[stored] if as_dictionary else None,
        page_checksum_verification=True,
        pre_buffer=False,
    )
    parts, rows, size = [], 0, _bytes.MAX_BYTES - room
    for batch in file.iter_batches(
        _bytes.MAX_ROWS if as_dictionary else _FEW_ROWS, columns=[stored], use_threads=False
    ):
        batch.validate(full=True)
        parts.append(batch[stored])
        rows, size = rows + batch.num_rows, size + batch.nbytes
        _bytes.check_bytes(f"{name}, unpacked,", size, _bytes.MAX_BYTES)
    if rows != about.num_rows:
        raise ValueError(f"a column does not have the {about.num_rows} rows that the file declares")
    return parts


def _column(name: str, chunks: Any, encoding: str | None) -> Values:
    values, types = chunks.combine_chunks(), pa.types
    if re.fullmatch("(large_)?(string|binary)(_view)?", str(values.type)):
        values = values.dictionary_encode()
    if types.is_dictionary(values.type):
        distinct = values.dictionary
        if "binary" in str(distinct.type):
            texts = [text or b"" for text in distinct.to_pylist()]
            codec = encoding or find_encoding(name, texts)
            distinct = as_texts([decode_as(name, text, codec) for text in texts])
        if "string" in str(distinct.type):
            return Column.of_texts(pa.DictionaryArray.from_arrays(values.indices, distinct))
        values = values.dictionary_decode()
    kind = values.type
    if types.is_integer(kind):
        return exact_integers(values)
    if types.is_decimal(kind):
        # By way of text, the result is the float nearest to the decimal.
        return np.array(values.cast(pa.string()).cast(pa.float64()))
    if types.is_floating(kind) or (types.is_boolean(kind) and values.null_count):
        return np.array(values.cast(pa.float64()))
    if types.is_date(kind):
        return np.array(np.array(values).astype("datetime64[D]").tolist(), object)
    if types.is_boolean(kind) or types.is_temporal(kind):
        return np.array(values)
    cells = values.to_pylist()
    return Column.of_texts(as_texts([c.hex() if isinstance(c, bytes) else c and str(c) for c in cells]))
