"""R's rds and RData files, read without R.

Only the columns of the chosen data frame are converted, so the models and functions that a workspace may
hold beside it do no harm.
"""

import codecs
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert
from rdata.parser import RObject, RObjectType, parse_data

from pymrct.errors import InputError, PymrctWarning, _warn
from pymrct.io.files._bytes import check_shape, read_as
from pymrct.io.files._cells import clean, clean_column
from pymrct.io.files._grid import as_frame, choose_table, distinct_names

_Converter = Callable[[RObject], Any]


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    return np.array([None, *attributes["levels"]], dtype=object)[np.ma.filled(codes, 0)]


def _moment(count: Any, _attributes: object, seconds: float = 1.0) -> Any:
    since_1970 = np.ma.filled(np.ma.masked_invalid(count * seconds), np.nan)
    return pd.to_datetime(since_1970, unit="s", errors="coerce").to_numpy()


_CLASSES: Any = {"factor": _factor, "Date": partial(_moment, seconds=86_400.0), "POSIXct": _moment}


def read_r(name: str, content: bytes, table: str | None, encoding: str | None) -> pd.DataFrame:
    """A data frame that stands alone, in a workspace, or in a named list."""
    with read_as(name, "an R data file"), warnings.catch_warnings():
        # rdata warns of each class that it does not know, and of text that it cannot decode.
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", PymrctWarning)
        warnings.filterwarnings("error", "Exception while decoding", UserWarning)
        parsed = parse_data(content)
        codec = encoding or parsed.extra.encoding or "ascii"
        codec = "utf-8" if codecs.lookup(codec).name == "ascii" else codec
        python = partial(convert, constructor_dict=_CLASSES, default_encoding=codec)
        try:
            frames = {path or name: frame for path, frame in _data_frames(parsed.object, python)}
            return _table(name, frames[choose_table(name, "data frame", list(frames), table)], python)
        except UserWarning:
            raise InputError(
                f"{name} holds text that is not valid in the encoding {codec}. Name the encoding of the "
                "computer that saved it, as in encoding='cp1252' or encoding='cp932'."
            ) from None


def _pairs(node: RObject | None, python: _Converter) -> Iterator[tuple[str, RObject]]:
    """The named items of a pairlist, in which R keeps both a workspace and an object's attributes."""
    while node is not None and node.tag is not None:
        yield python(node.tag), node.value[0]
        node = node.value[1]


def _attribute(node: RObject, name: str, python: _Converter) -> list[Any]:
    value = dict(_pairs(node.attributes, python)).get(name)
    return [] if value is None else list(python(value))


def _data_frames(node: RObject, python: _Converter, path: str = "") -> Iterator[tuple[str, RObject]]:
    """Each data frame with its name, as ``study$adsl`` for one in a plain list."""
    items: Iterator[tuple[str, RObject]] = iter(())
    if node.info.type is RObjectType.LIST:
        items = _pairs(node, python)
    elif node.info.type is RObjectType.VEC:
        classes = _attribute(node, "class", python)
        if "data.frame" in classes:
            yield path, node
        elif not classes:
            items = zip(_attribute(node, "names", python), node.value, strict=False)
    for key, item in items:
        yield from _data_frames(item, python, f"{path}${key}" if path else str(key))


def _table(name: str, frame: RObject, python: _Converter) -> pd.DataFrame:
    labels = distinct_names(name, [clean(str(label)) for label in _attribute(frame, "names", python)])
    vectors = {label: node for label, node in zip(labels, frame.value, strict=True) if _is_flat(node, python)}
    rows = max((len(node.value) for node in vectors.values()), default=0)
    if not rows:
        raise InputError(f"{name} has no rows. Save it again.")
    check_shape(name, rows, len(vectors))
    if nested := ", ".join(repr(label) for label in labels if label not in vectors):
        _warn(f"{name}: columns that are lists or matrices are left out: {nested}.")
    return as_frame({label: _column(python(node)) for label, node in vectors.items()}, np.arange(1, rows + 1))


def _is_flat(node: RObject, python: _Converter) -> bool:
    """Whether a column has one value per row. Lists and matrices have no place in a table."""
    is_vector = node.info.type in (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
    return is_vector and _attribute(node, "dim", python)[1:] in ([], [1])


def _column(values: Any) -> Any:
    """A vector with None or NaN where R has NA."""
    vector = np.asanyarray(values).ravel()
    if vector.dtype.kind in "OU":
        return clean_column(pd.Series(vector, dtype=object))
    if np.ma.is_masked(vector):
        return np.ma.filled(vector.astype(float), np.nan)
    return np.array(vector, dtype=np.int64 if vector.dtype.kind == "i" else vector.dtype.newbyteorder("="))
