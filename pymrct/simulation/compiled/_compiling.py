"""How numba compiles the kernels. After a change here, touch ``_kernels.py`` to renew its cache."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Without reference counts, a slice costs nothing and the compiler has half the work. No kernel can allocate.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def cached(function: _Function) -> _Function:
    """Numba caches beside this file, or else in the user's cache folder. With neither, it compiles anew."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def compiled(function: _Function, **options: Any) -> _Function:
    """For other kernels to call, whose cache holds it too."""
    return cast(_Function, numba.njit(**_OPTIONS | options)(function))


def inlined(function: _Function) -> _Function:
    return compiled(function, forceinline=True)


def vectorised(function: _Function) -> _Function:
    return compiled(function, fastmath={"reassoc", "nnan", "nsz"})
