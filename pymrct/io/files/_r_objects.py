"""R's serialization format (chapter 1.8 of "R Internals"), to a tree of vectors.

Functions, models, environments and the like are walked over and not kept, so no object can do harm. Nothing
is allocated for a length that the file cannot fill.
"""

import re
from collections.abc import Generator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeAlias

from pymrct.errors import InputError
from pymrct.io.files._r_stream import CUT_SHORT, Ascii, Binary

_START = re.compile(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n")
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_MAX_STEPS = 40_000_000
_MAX_DEPTH = 100_000


class Kind(IntEnum):
    """R's numbers for the types that have to be told apart."""

    SYMBOL = 1
    PAIRLIST = 2
    ENVIRONMENT = 4
    CALL = 6
    CHARACTERS = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    TEXT = 16
    LIST = 19
    EXPRESSION = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTERNATIVE = 238
    NULL = 254
    REFERENCE = 255


# Pairlists, functions, promises, calls and dots are all chains of cells.
_CHAINS = {2, 3, 5, 6, 17}
_PRIMITIVES = {7, 8}
# The base, empty and global environments, the base namespace, and the marks for missing and unbound values.
_CONSTANTS = {241, 242, 250, 251, 252, 253, 254}
# Persistent objects, packages and namespaces, which are saved by name.
_NAMED = {247, 248, 249}
# In byte code: a pairlist or call with attributes, and the later and the first use of one that is shared.
_CODE_WITH_ATTRIBUTES, _CODE_SHARED, _CODE_DEFINED = {239, 240}, 243, 244
_CODE_CHAINS = {Kind.PAIRLIST, Kind.CALL, _CODE_SHARED, _CODE_DEFINED, *_CODE_WITH_ATTRIBUTES}


@dataclass(slots=True)
class Node:
    """An R object. The value of a pairlist is a list of (name, item), and that of a symbol is its name."""

    kind: int
    value: Any = None
    attributes: dict[bytes, "Node"] = field(default_factory=dict)


_Steps: TypeAlias = Generator["_Steps", Any, Any]


def parse(name: str, content: bytes) -> tuple[Node, str | None]:
    """The object in an rds file, or the pairlist of those in a workspace; and the encoding, if recorded."""
    start = _START.match(content)
    if start is None:
        raise ValueError("it does not start as one")
    stream = (Ascii if start[1] == b"A" else Binary)(content, start.end(), start[1] == b"X")
    version, _writer, _least_reader = (stream.integer() for _ in range(3))
    encoding = (stream.string() or b"").decode() if version == 3 else None
    # Steps yield the steps that they need, so that a long formula is not limited by Python's stack.
    stack, result = [_Parser(stream).item()], None
    for _ in range(_MAX_STEPS):
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as done:
            stack.pop()
            if not stack:
                return done.value, encoding
            result = done.value
        if len(stack) > _MAX_DEPTH:
            break
    raise InputError(f"{name} holds too many objects to read. Save the data frame alone, with saveRDS.")


class _Parser:
    def __init__(self, stream: Binary) -> None:
        self.stream = stream
        self.seen: list[Node] = []

    def length(self) -> int:
        count = self.stream.integer()
        if count == -1:
            count = (self.stream.integer() << 32) + (self.stream.integer() & 0xFFFFFFFF)
        if not 0 <= count <= len(self.stream.content):
            raise ValueError(CUT_SHORT)
        return count

    def remembered(self, node: Node) -> Node:
        self.seen.append(node)
        return node

    def item(self, flags: int | None = None) -> _Steps:
        flags = self.stream.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind in _CONSTANTS:
            return _NULL
        if kind == Kind.REFERENCE:
            return self.seen[(flags >> 8 or self.stream.integer()) - 1]
        if kind == Kind.SYMBOL:
            return self.remembered(Node(kind, (yield self.item()).value))
        if kind in _NAMED:
            self.stream.integer()
            self.stream.strings(self.length())
            return self.remembered(_NULL)
        if kind == Kind.ENVIRONMENT:
            self.remembered(_NULL)
            self.stream.integer()
            yield self.items(4)
            return _NULL
        if kind in _CHAINS:
            return (yield self.chain(flags))
        if kind == Kind.ALTERNATIVE:
            about, state, attributes = yield self.items(3)
            return Node(kind, (about.value[0][1].value, state), dict(attributes.value or ()))
        node = Node(kind, (yield from self.content(kind)))
        if flags & _HAS_ATTRIBUTES:
            node.attributes = dict((yield self.item()).value or ())
        return node

    def items(self, count: int) -> _Steps:
        items = []
        for _ in range(count):
            items.append((yield self.item()))
        return items

    def chain(self, flags: int) -> _Steps:
        kind, pairs = flags & 0xFF, []
        while flags & 0xFF in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & _HAS_TAG else _NULL
            pairs.append((tag.value if tag.kind == Kind.SYMBOL else None, (yield self.item())))
            flags = self.stream.integer()
        if (last := (yield self.item(flags))) is not _NULL:
            pairs.append((None, last))
        return Node(kind, pairs) if kind == Kind.PAIRLIST else _NULL

    def content(self, kind: int) -> _Steps:
        """What stands between an object's flags and its attributes."""
        stream = self.stream
        if kind in _NUMBERS:
            return stream.numbers(_NUMBERS[kind], self.length() * (2 if kind == Kind.COMPLEX else 1))
        if kind == Kind.TEXT:
            return stream.strings(self.length())
        if kind in (Kind.LIST, Kind.EXPRESSION):
            return (yield self.items(self.length()))
        if kind == Kind.CHARACTERS or kind in _PRIMITIVES:
            return stream.string()
        if kind in (Kind.POINTER, Kind.WEAK_REFERENCE):
            self.remembered(_NULL)
            yield self.items(2 if kind == Kind.POINTER else 0)
        elif kind == Kind.BYTE_CODE:
            stream.integer()
            yield self.code()
        elif kind != Kind.S4:
            raise ValueError(f"R has no type {kind}")
        return None

    def code(self) -> _Steps:
        """Compiled code: its instructions, then its constants."""
        yield self.item()
        for _ in range(self.length()):
            kind = self.stream.integer()
            yield self.code() if kind == Kind.BYTE_CODE else self.constant(kind)

    def constant(self, kind: int) -> _Steps:
        while kind in _CODE_CHAINS:
            if kind == _CODE_SHARED:
                self.stream.integer()
                return
            if kind == _CODE_DEFINED:
                _position, kind = self.stream.integer(), self.stream.integer()
            yield self.items(2 if kind in _CODE_WITH_ATTRIBUTES else 1)
            yield self.constant(self.stream.integer())
            kind = self.stream.integer()
        yield self.item()


_NULL = Node(Kind.NULL)
_NUMBERS: dict[int, str] = {
    Kind.LOGICAL: "i4",
    Kind.INTEGER: "i4",
    Kind.DOUBLE: "f8",
    Kind.COMPLEX: "f8",
    Kind.RAW: "u1",
}
