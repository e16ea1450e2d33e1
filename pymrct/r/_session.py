"""The embedded R: started once, entered by one thread at a time.

Only rpy2's low-level interface is used. It has no converters to set up per thread, and it is the same in
rpy2 3.5 and 3.6. No rpy2 object leaves this module except as the handle of an ``RObject``.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pymrct._streams import legible
from pymrct.r._errors import RError, RUnavailableError
from pymrct.r._interrupts import interrupted, interruptible
from pymrct.r._stack import usable_stack
from pymrct.r._startup import start
from pymrct.r._values import Formula, Kind, RObject, Value, Vector, dropped, held

_KINDS: dict[int, Kind] = {
    10: "logical",
    13: "integer",
    14: "double",
    15: "complex",
    16: "character",
    19: "list",
    24: "raw",
}
"""R's type codes (``SEXPTYPE``)."""


class _Embedded:
    """R, with the functions of ``_bridge.R``."""

    def __init__(self) -> None:
        self.api, by_others = start()
        self.lock = self.api.openrlib.rlock
        source = Path(__file__).with_name("_bridge.R").read_text(encoding="utf-8")
        with self._entered():
            base = self.api.baseenv
            self.functions = base["new.env"](parent=base["asNamespace"]("utils"))
            self.api.evalr(source, envir=self.functions)
        failure = self.run("share" if by_others else "settle", ())
        if isinstance(failure, Vector):
            raise RError(f"R's start-up profile stops, as it does in Rscript. {failure.data[0].strip()}")

    @contextmanager
    def _entered(self) -> Iterator[None]:
        """R as in Rscript, on this thread's stack. Other users of rpy2 find it again as they left it."""
        library, callbacks = self.api.openrlib.rlib, self.api.embedded.callbacks

        def interrupt_once() -> None:
            """R calls this as it computes, and stops if it raises. Its tidying up is then left in peace."""
            if interrupted():
                callbacks.processevents = lambda: None
                raise KeyboardInterrupt

        with self.lock:
            write = callbacks.consolewrite_print
            changes = [
                (library, "R_Interactive", False),
                (callbacks, "processevents", interrupt_once),
                (callbacks, "consolewrite_print", lambda text: write(legible(text))),
            ]
            if stack := usable_stack():
                changes += [(library, "R_CStackStart", stack[0]), (library, "R_CStackLimit", stack[1])]
            before = [(owner, name, getattr(owner, name)) for owner, name, _ in changes]
            try:
                for change in changes:
                    setattr(*change)
                yield
            finally:
                for change in before:
                    setattr(*change)

    def run(self, function: str, arguments: tuple[Value, ...]) -> Value:
        with self._entered():
            dropped.clear()
            try:
                return self._read(self.functions[function](*map(self._write, arguments)))
            except self.api.embedded.RRuntimeError as error:
                message = str(error).strip()
        raise RError(message)

    def _write(self, value: Value) -> Any:
        if value is None:
            return self.api.NULL
        if isinstance(value, RObject):
            return held[id(value)]
        if isinstance(value, Formula):
            value = Vector("character", [value.text], {"class": Vector("character", ["pymrct_formula"])})
        sexp = self._write_data(value)
        for name, attribute in value.attributes.items():
            sexp = self.api.baseenv["attr<-"](sexp, name, self._write(attribute))
        return sexp

    def _write_data(self, vector: Vector) -> Any:
        api, data = self.api, vector.data
        if vector.kind == "list":
            return api.ListSexpVector([self._write(item) for item in data])
        if vector.kind == "character":
            return api.StrSexpVector([api.NA_Character if item is None else item for item in data])
        if vector.kind == "complex":
            return api.ComplexSexpVector(data.tolist())
        if vector.kind == "raw":
            return api.ByteSexpVector(data.tolist())
        types = {"logical": api.BoolSexpVector, "integer": api.IntSexpVector, "double": api.FloatSexpVector}
        return types[vector.kind].from_memoryview(np.ascontiguousarray(data).data)

    def _read(self, sexp: Any) -> Value:
        kind = _KINDS.get(int(sexp.typeof))
        if kind is None:
            return None
        marks = list(sexp.list_attrs())
        if "class" in marks:
            return Formula(sexp[0]) if kind == "character" else RObject(sexp[0], sexp[1][0])
        attributes: dict[str, Any] = {}
        if "pymrct" in marks:
            kept = sexp.do_slot("pymrct")
            attributes = dict(zip(kept.names, map(self._read, kept), strict=True))
        return Vector(kind, self._read_data(kind, sexp), attributes)

    def _read_data(self, kind: Kind, sexp: Any) -> Any:
        if kind == "list":
            return [self._read(item) for item in sexp]
        if kind == "character":
            return [item if isinstance(item, str) else None for item in sexp]
        if kind in ("complex", "raw"):
            return np.array(list(sexp), complex if kind == "complex" else np.uint8)
        dtype = np.float64 if kind == "double" else np.int32
        # Not sexp.memoryview(): in rpy2 3.5 each call takes a reference from None, until Python aborts.
        return np.array(sexp, dtype) if len(sexp) else np.empty(0, dtype)


@dataclass
class _State:
    embedded: _Embedded | None = None
    failure: Exception | None = None
    seeded_in: int = 0
    """The process whose random numbers R is drawing."""


_state = _State()
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A child must not inherit an R that another thread is half-way through.
    os.register_at_fork(
        before=lambda: _lock.acquire(), after_in_parent=lambda: _lock.release(), after_in_child=_renew_lock
    )


def _start() -> _Embedded:
    if _state.embedded is None and "rpycall" in sys.modules:
        # reticulate's own module. R would free Python's objects while rpy2 has let go of the GIL, and crash.
        raise RUnavailableError(
            "This Python runs inside R, through reticulate, and cannot call back into it. Call the function "
            "in R itself, or run pymrct as a program of its own, as in system2('pymrct', ...)."
        )
    if _state.embedded is None and _state.failure is None:
        try:
            with interruptible(at_once=False):
                _state.embedded, _state.seeded_in = _Embedded(), os.getpid()
        except Exception as error:  # A mismatched rpy2 raises anything from ffi.error to AttributeError.
            _state.failure = error
    if _state.embedded is None:
        raise RUnavailableError(
            f"R cannot be reached through rpy2 ({_state.failure}). "
            "Run `pymrct doctor` for the command that mends this."
        ) from _state.failure
    return _state.embedded


def run(function: str, *arguments: Value) -> Any:
    """Call a function of ``_bridge.R``, starting R if need be."""
    with _lock:
        embedded = _start()
        # An exception in the middle of rpy2 would leave R's memory in disorder.
        with interruptible(at_once=False):
            if _state.seeded_in != os.getpid():
                # Forked children would otherwise all draw the same random numbers.
                _state.seeded_in = os.getpid()
                embedded.run("reseed", ())
            return embedded.run(function, arguments)
