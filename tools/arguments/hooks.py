"""Standing between the public statistics and everything that calls them."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from types import FunctionType
from typing import Any, NamedTuple
from unittest import mock

import pymrct
from pymrct._result import Result
from pymrct.validation.evidence._traceability import public_statistics

Change = Callable[[dict[str, Any]], None]
"""Sees the arguments of a call by name, and may alter them."""
_PRESENTATION = ("connect", "plot", "summary", "to_dict", "to_frame")


class Target(NamedTuple):
    """A function, or a method with the class that it is called on."""

    function: Any
    owner: type | None = None

    @property
    def defaults(self) -> dict[str, Any]:
        """By argument. A required one has ``inspect.Parameter.empty``."""
        parameters = list(inspect.signature(self.function).parameters.values())
        return {one.name: one.default for one in parameters[1 if self.owner else 0 :]}


@cache
def targets() -> dict[str, Target]:
    """The public statistical functions and classes of assumptions, with their methods and results' too."""
    found = {name.removeprefix("pymrct."): item for name, item in public_statistics().items()}
    results = {name: getattr(pymrct, name) for name in pymrct.__all__}
    found |= {name: it for name, it in results.items() if inspect.isclass(it) and issubclass(it, Result)}
    listed = {}
    for name, item in found.items():
        if not inspect.isclass(item):
            listed[name] = Target(item)
            continue
        for method, function in inspect.getmembers(item, inspect.isfunction):
            if method == "__init__" and not issubclass(item, Result):
                listed[name] = Target(function, item)
            elif not method.startswith("_") and method not in _PRESENTATION:
                listed[f"{name}.{method}"] = Target(function, item)
    return listed


def is_given(value: Any, default: Any) -> bool:
    """Whether the value differs from the default."""
    plain = (str, int, float, tuple)
    return not (
        value is default or (isinstance(value, plain) and isinstance(default, plain) and value == default)
    )


def _relay(*args: Any, _hook: Callable[..., Any], **kwargs: Any) -> Any:
    return _hook(*args, **kwargs)


@contextmanager
def intercepted(target: Target, change: Change) -> Iterator[None]:
    """Pass each call through ``change``. A function's code is swapped, for the checks hold the function."""
    function, signature = target.function, inspect.signature(target.function)
    code, keywords = function.__code__, function.__kwdefaults__
    original = FunctionType(code, function.__globals__, None, function.__defaults__, function.__closure__)
    original.__kwdefaults__ = keywords

    @wraps(function)
    def hook(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **kwargs)
        change(bound.arguments)
        return original(*bound.args, **bound.kwargs)

    if target.owner:
        with mock.patch.object(target.owner, function.__name__, hook):
            yield
        return
    function.__code__ = _relay.__code__.replace(co_freevars=code.co_freevars)
    function.__kwdefaults__ = {"_hook": hook}
    try:
        with mock.patch.dict(vars(function), __signature__=signature):
            yield
    finally:
        function.__code__, function.__kwdefaults__ = code, keywords
