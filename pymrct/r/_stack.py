"""The extent of the running thread's stack, which R must know to stop a recursion in time."""

import ctypes
import threading
from ctypes import byref, c_size_t, c_void_p
from typing import Any

_RESERVE = 256 * 1024
"""Bytes left for compiled code that does not check, and for handling the error."""

_thread = threading.local()


def usable_stack() -> tuple[int, int] | None:
    """The address from which the stack grows down, and how many bytes R may use. ``None`` if unknown."""
    if not hasattr(_thread, "extent"):
        _thread.extent = _extent()
    top, size = _thread.extent
    # R raises its limit by a twentieth while it reports an overflow.
    return (top, max(size * 19 // 20 - _RESERVE, size // 2)) if size else None


def _extent() -> tuple[int, int]:
    low, high, size = c_size_t(), c_size_t(), c_size_t()
    if windows_library := getattr(ctypes, "WinDLL", None):
        windows_library("kernel32").GetCurrentThreadStackLimits(byref(low), byref(high))
        return high.value, high.value - low.value
    libc: Any = ctypes.CDLL(None)
    libc.pthread_self.restype = c_void_p
    thread = c_void_p(libc.pthread_self())
    if hasattr(libc, "pthread_get_stackaddr_np"):  # macOS
        libc.pthread_get_stackaddr_np.restype = libc.pthread_get_stacksize_np.restype = c_size_t
        return libc.pthread_get_stackaddr_np(thread), libc.pthread_get_stacksize_np(thread)
    attributes = (c_size_t * 64)()
    if hasattr(libc, "pthread_getattr_np") and libc.pthread_getattr_np(thread, attributes) == 0:
        libc.pthread_attr_getstack(attributes, byref(low), byref(size))
        libc.pthread_attr_destroy(attributes)
    return low.value + size.value, size.value
