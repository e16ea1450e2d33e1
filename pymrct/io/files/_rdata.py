"""The data frames in R's rds and RData files, read without R."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pymrct._files import MEASURE, ROW_NAMES, VALUE_LABELS
from pymrct._options import option
from pymrct.errors import InputError, _warn
from pymrct.io.files._bytes import check_shape, read_as
from pymrct.io.files._column import Column, Texts, as_texts, changed, clean, matching
from pymrct.io.files._frame import (
    Values,
    choose_table,
    declared_table,
    distinct_names,
    exact_integers,
    moments,
    warn_of_nested,
)
from pymrct.io.files._r_objects import Kind, Node, parse
from pymrct.io.files._r_stream import ASCII, LATIN_1, NA_INTEGER, UTF_8, Strings

_SECONDS = {"Date": 86_400.0, "POSIXct": 1.0}
_SEQUENCES = {b"compact_intseq": Kind.INTEGER, b"compact_realseq": Kind.DOUBLE}
_DEFERRED = b"deferred_string"
_MAX_NESTING = 50


def read_r(name: str, content: bytes, table: str | None, encoding: str | None) -> pd.DataFrame:
    """A data frame that stands alone, in a workspace, or in a named list."""
    with read_as(name, "an R data file"):
        root, recorded = parse(name, content)
        codec = codecs.lookup(encoding or recorded or "ascii").name
        file = _File(name, "utf-8" if codec == "ascii" else codec)
        frames = {path or name: frame for path, frame in file.data_frames(root)}
        try:
            return file.table(frames[choose_table(name, "data frame", list(frames), table)])
        except UnicodeError:
            raise InputError(
                f"{name} holds text that is not valid in the encoding {file.codec}. Name the encoding of the "
                f"computer that saved it, as in {option('encoding', 'cp1252')} or "
                f"{option('encoding', 'cp932')}.",
                field="encoding",
            ) from None


def _unwrapped(node: Node) -> Node:
    """R wraps a vector to note that it is sorted, or to give it attributes without a copy."""
    attributes = node.attributes
    while node.kind == Kind.ALTERNATIVE and node.value[0].startswith(b"wrap_"):
        state = node.value[1]
        node = state.value[0][1] if state.kind == Kind.PAIRLIST else state.value[0]
    return Node(node.kind, node.value, attributes)


def _length(node: Node) -> int | None:
    """The length of a vector of numbers or text, without expanding it. None for any other object."""
    node = _unwrapped(node)
    if node.kind == Kind.ALTERNATIVE:
        form, state = node.value
        if form == _DEFERRED:
            return _length(state.value[0][1])
        return int(state.value[0]) if form in _SEQUENCES else None
    if node.kind == Kind.TEXT:
        return len(node.value.flags)
    return len(node.value) if node.kind in (Kind.LOGICAL, Kind.INTEGER, Kind.DOUBLE) else None


def _as_r_prints(number: float, penalty: int) -> str:
    """``as.character``: 15 significant digits, with an exponent if that is shorter."""
    if not np.isfinite(number):
        return "Inf" if number > 0 else "-Inf"
    rounded = float(f"{number:.15g}") + 0.0
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific


def _windows_latin(text: bytes) -> str:
    """R reads what it calls Latin-1 as Windows does, with curly quotes and dashes."""
    try:
        return text.decode("cp1252")
    except UnicodeError:
        return text.decode("latin-1")


@dataclass(frozen=True)
class _File:
    name: str
    codec: str

    def expanded(self, node: Node) -> Node:
        """A vector with its values, where R saved only a way to compute them."""
        node = _unwrapped(node)
        if node.kind != Kind.ALTERNATIVE:
            return node
        form, state = node.value
        check_shape(self.name, _length(node) or 0, 1)
        if form in _SEQUENCES:
            count, first, step = state.value
            return Node(_SEQUENCES[form], first + step * np.arange(int(count)), node.attributes)
        (_, source), (_, penalty) = state.value
        source = self.expanded(source)
        if source.kind == Kind.INTEGER:
            integers = source.value.astype(np.int64)
            texts = pa.array(integers, mask=integers == NA_INTEGER).cast(pa.large_string())
        else:
            codes, distinct = pd.factorize(source.value.astype(float))
            texts = as_texts([_as_r_prints(number, int(penalty.value[0])) for number in distinct])
            texts = texts.take(pa.array(codes, mask=codes < 0))
        return Node(
            Kind.TEXT, Strings(texts.cast(pa.large_binary()), np.full(len(texts), ASCII)), node.attributes
        )

    def texts(self, node: Node, errors: str = "strict") -> Texts:
        content, flags = self.expanded(node).value
        texts = pa.array(content, pa.large_binary()) if isinstance(content, list) else content
        flags, is_there = np.asarray(flags, np.int64), np.array(texts.is_valid())
        texts = changed(texts, is_there & (flags & LATIN_1 > 0), lambda text: _windows_latin(text).encode())
        if self.codec != "utf-8" or errors != "strict":
            is_native = is_there & (flags & (LATIN_1 | UTF_8 | ASCII) == 0)
            texts = changed(texts, is_native, lambda text: text.decode(self.codec, errors).encode())
        try:
            return texts.cast(pa.large_string())
        except pa.ArrowInvalid:
            return as_texts([text and text.decode(errors=errors) for text in texts.to_pylist()])

    def attribute(self, node: Node, name: str, errors: str = "strict") -> list[Any]:
        """The values of an attribute that is a vector."""
        found = node.attributes.get(name.encode())
        return [] if found is None else self.listed(found, errors)

    def listed(self, node: Node, errors: str = "strict") -> list[Any]:
        if not _length(node):
            return []
        node = self.expanded(node)
        return list(self.texts(node, errors).to_pylist() if node.kind == Kind.TEXT else node.value.tolist())

    def data_frames(self, node: Node, path: str = "", depth: int = 0) -> Iterator[tuple[str, Node]]:
        """Each data frame with its name, as ``study$adsl`` for one in a plain list."""
        node = _unwrapped(node)
        items: list[tuple[str, Node]] = []
        if node.kind == Kind.PAIRLIST:
            items = [(key.decode(self.codec, "replace"), item) for key, item in node.value if key]
        elif node.kind == Kind.LIST:
            classes = self.attribute(node, "class", "replace")
            if "data.frame" in classes:
                yield path, node
            elif not classes:
                items = list(zip(self.attribute(node, "names", "replace"), node.value, strict=False))
        for key, item in items if depth < _MAX_NESTING else ():
            yield from self.data_frames(item, f"{path}${key}" if path else str(key), depth + 1)

    def table(self, frame: Node) -> pd.DataFrame:
        labels = distinct_names(self.name, map(str, self.attribute(frame, "names")))
        nodes = {
            label: node
            for label, node in zip(labels, frame.value, strict=True)
            if _length(node) is not None and self.attribute(node, "dim")[1:] in ([], [1])
        }
        rows = max((_length(node) or 0 for node in nodes.values()), default=0)
        check_shape(self.name, rows, len(nodes))
        warn_of_nested(self.name, [label for label in labels if label not in nodes])
        columns = {label: self.column(self.expanded(node)) for label, node in nodes.items()}
        recorded: dict[str, Any] = {
            VALUE_LABELS: {
                label: found for label, node in nodes.items() if (found := self.value_labels(node))
            },
            MEASURE: self.measure(frame, nodes),
        }
        if (names := self.row_names(frame, rows)) is not None:
            header = "row names"
            while header in labels:
                header += "_"
            columns[header], recorded[ROW_NAMES] = names, header
        if declared := [
            label for label, node in nodes.items() if {b"na_values", b"na_range"} & {*node.attributes}
        ]:
            _warn(
                f"{self.name}: the codes that SPSS declares as missing are read as values, in "
                f"{', '.join(map(repr, declared))}. Remove them with haven::zap_missing."
            )
        table = declared_table(self.name, columns)
        table.attrs.update({key: value for key, value in recorded.items() if value})
        return table

    def column(self, node: Node) -> Values:
        """A vector with None or NaN where R has NA."""
        if node.kind == Kind.TEXT:
            return Column.of_texts(self.texts(node))
        classes = self.attribute(node, "class")
        if "integer64" in classes and node.kind == Kind.DOUBLE:
            # The bytes of each double are those of a 64-bit integer, and the least one is NA.
            integers = node.value.astype(np.float64).view(np.int64)
            return exact_integers(pa.array(integers, mask=integers == np.iinfo(np.int64).min))
        values = node.value.astype(np.float64)
        is_missing = np.isnan(values) if node.kind == Kind.DOUBLE else values == NA_INTEGER
        values[is_missing] = np.nan
        if "factor" in classes:
            codes = pa.array(np.nan_to_num(values).astype(np.int64) - 1, mask=is_missing)
            return Column.of_texts(
                pa.DictionaryArray.from_arrays(codes, self.texts(node.attributes[b"levels"]))
            )
        if unit := next((_SECONDS[name] for name in classes if name in _SECONDS), None):
            return moments(values * unit)
        if node.kind == Kind.DOUBLE or is_missing.any():
            return np.asarray(values)
        return np.asarray(values.astype(bool if node.kind == Kind.LOGICAL else np.int64))

    def value_labels(self, node: Node) -> dict[Any, str]:
        """The labels of haven, labelled and sjlabelled, or of foreign's ``read.spss``."""
        found = node.attributes.get(b"labels") or node.attributes.get(b"value.labels")
        if found is None or b"levels" in node.attributes:
            return {}
        pairs = zip(self.listed(found), self.attribute(found, "names"), strict=False)
        return {
            clean(value) if isinstance(value, str) else value: clean(label)
            for value, label in pairs
            if label and pd.notna(value) and value != NA_INTEGER
        }

    def measure(self, frame: Node, nodes: dict[str, Node]) -> str | None:
        """``escalc`` notes the measure on each column of effects, and names the latest such column first."""
        effects = [label for label in (*self.attribute(frame, "yi.names"), "yi") if label in nodes]
        measures = (found for label in effects for found in self.attribute(nodes[label], "measure"))
        return next((measure for measure in measures if isinstance(measure, str)), None)

    def row_names(self, frame: Node, rows: int) -> Column | None:
        node = frame.attributes.get(b"row.names")
        if node is None or _length(node) != rows or (node := self.expanded(node)).kind != Kind.TEXT:
            return None
        names = Column.of_texts(self.texts(node, "replace"))
        # Taking a row twice numbers it 1 and 1.1.
        return None if matching(names.cells, r"[0-9]+(?:\.[0-9]+)*").all() else names
