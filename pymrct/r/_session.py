"""The embedded R: started once, entered by one thread at a time.

Only rpy2's low-level interface is used. It has no converters to set up per thread, and it is the same in
rpy2 3.5 and 3.6. No rpy2 object leaves this module except inside an ``RObject``.
"""

from __future__ import annotations

import os
import sys
import threading
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pymrct.r._errors import RError, RUnavailableError
from pymrct.r._values import Formula, Kind, RObject, Value, Vector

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
        with warnings.catch_warnings():
            # rpy2 remarks on the thread that starts R, and on each variable that R's start-up script sets.
            warnings.simplefilter("ignore")
            from rpy2 import rinterface

            if not rinterface.embedded.isinitialized():
                rinterface.initr()
        self.api = rinterface
        self.lock = rinterface.openrlib.rlock
        source = Path(__file__).with_name("_bridge.R").read_text(encoding="utf-8")
        with self.lock:
            base = rinterface.baseenv
            self.functions = base["new.env"](parent=base["asNamespace"]("utils"))
            rinterface.evalr(source, envir=self.functions)

    def run(self, function: str, arguments: tuple[Value, ...]) -> Value:
        with self.lock:
            RObject._dropped.clear()
            try:
                return self._read(self.functions[function](*map(self._write, arguments)))
            except self.api.embedded.RRuntimeError as error:
                message = str(error).strip()
        raise RError(message)

    def _write(self, value: Value) -> Any:
        if value is None:
            return self.api.NULL
        if isinstance(value, RObject):
            return value._sexp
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

if hasattr(os, "register_at_fork"):
    # A child must not inherit an R that another thread is half-way through.
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock._at_fork_reinit,  # type: ignore[attr-defined]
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
        if _state.seeded_in != os.getpid():
            # Forked children would otherwise all draw the same random numbers.
            _state.seeded_in = os.getpid()
            embedded.run("reseed", ())
        return embedded.run(function, arguments)
