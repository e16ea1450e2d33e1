"""Calling R functions by name."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pymrct._checks import suggestion
from pymrct._streams import legible
from pymrct.errors import InputError
from pymrct.r import _session
from pymrct.r._errors import RError, RUnavailableError, RWarning
from pymrct.r._from_r import from_r
from pymrct.r._scripts import read_script
from pymrct.r._to_r import strings, to_r
from pymrct.r._values import RObject, Value, Vector


def call(function: str, /, *args: Any, **kwargs: Any) -> Any:
    """Call an R function with Python values, and return plain Python, numpy and pandas.

    ``function`` is ``"package::name"``, or ``"path/to/file.R::name"`` for a function in a file of your own.
    Arguments reach R as data, never as source text. ``conf_level=`` stands for ``conf.level=`` where the
    function has such an argument. Threads may call at any time, and take turns.

    Raises :class:`RError` when R stops, and :class:`RUnavailableError` without R or the package. Each of R's
    warnings is given again as an :class:`RWarning`.
    """
    return from_r(_invoke(function, args, kwargs, keep=False))


def keep(function: str, /, *args: Any, **kwargs: Any) -> RObject:
    """Like :func:`call`, but leave the result in R, whole, to be passed to later calls."""
    kept: RObject = _invoke(function, args, kwargs, keep=True)
    return kept


def locate(function: str, folder: Path) -> tuple[str | Path, str]:
    """The package's name or the R file's path (taken from ``folder``), and the function's own name."""
    origin, _, name = function.rpartition("::") if isinstance(function, str) else ("", "", "")
    if not origin or not name or origin.endswith(":"):
        raise InputError(
            f"function is {function!r}, but must name a package and one of its exports, as in "
            "'stats::qnorm', or a file and a function, as in 'legacy/power.R::sample_size'.",
            field="function",
        )
    if not origin.lower().endswith(".r"):
        return origin, name
    if (folder / origin).is_file():
        return (folder / origin).resolve(), name
    if re.fullmatch(r"[A-Za-z0-9.]+\.r", origin):  # A package's name may end like this too.
        return origin, name
    raise InputError(
        f"There is no R file {origin}. Relative paths start from {folder.resolve()}.", field="function"
    )


def _argument(label: object, value: Any) -> Value:
    try:
        return to_r(value)
    except InputError as error:
        raise InputError(
            f"Argument {label}: {error}", field=label if isinstance(label, str) else "args"
        ) from None


def _invoke(function: str, args: Sequence[Any], kwargs: Mapping[str, Any], keep: bool) -> Any:
    origin, name = locate(function, Path())
    values = [_argument(*pair) for pair in [*enumerate(args, 1), *kwargs.items()]]
    arguments = Vector("list", values, {"names": strings([""] * len(args) + list(kwargs))})
    address = map(to_r, (str(origin), name, read_script(origin) if isinstance(origin, Path) else None))
    outcome = _session.run("invoke", *address, arguments, to_r(keep))
    ending, value, cautions, messages = outcome.data
    sys.stderr.writelines(legible(messages.data, sys.stderr))
    for caution in cautions.data:
        warnings.warn(legible(f"{function}: {caution}", sys.stderr), RWarning, stacklevel=3)
    match ending.data[0]:
        case "interrupt":
            # While it waits, R takes Ctrl-C itself.
            raise KeyboardInterrupt
        case "error":
            raise RError(value.data[0])
        case "no package":
            raise RUnavailableError(
                f"The R package {origin!r} is not in {', '.join(value.data)}. Install it from R, or set "
                "R_LIBS to the library that holds it before Python starts."
            )
        case "no call":
            fetch = f"Fetch it with r.call('base::getExportedValue', {origin!r}, {name!r})."
            remedy = "Write a function that returns it." if isinstance(origin, Path) else fetch
            raise InputError(
                f"{function} is a value of class {value.data[0]}, not a function. {remedy}", field="function"
            )
        case "no function":
            raise InputError(
                f"{origin} has no function {name!r}.{suggestion(name, value.data)}", field="function"
            )
    return value
