"""Keeping a released signature when one of its required arguments gains an alternative."""

import inspect
from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def shown_as_required(*names: str) -> Callable[[_Class], _Class]:
    """List these arguments without their default of ``None``, as tests/released records them.

    They are the usual way to call the class. Its docstring says what may stand in their place.
    """

    def decorate(cls: _Class) -> _Class:
        signature = inspect.signature(cls)
        shown = [
            one.replace(default=one.empty) if name in names else one
            for name, one in signature.parameters.items()
        ]
        cls.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
        return cls

    return decorate
