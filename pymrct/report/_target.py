"""What the functions that write a result check first."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from pymrct._result import Result
from pymrct.errors import InputError


def check_result(result: object) -> None:
    """Refuse what is not one of pymrct's results."""
    if not isinstance(result, Result):
        raise InputError(
            f"result must be what a function such as analyze returns, but is a {type(result).__name__}.",
            field="result",
        )


def check_target(result: object, path: str | PathLike[str], suffixes: Sequence[str]) -> Path:
    """``path``, provided that it has one of ``suffixes`` and that there is a result to write."""
    check_result(result)
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot write {target}: the name must end in {' or '.join(suffixes)}.", field="path"
        )
    return target
