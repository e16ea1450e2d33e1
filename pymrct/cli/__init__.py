"""The ``pymrct`` command: parse, call, print."""

import errno
import os
import re
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

import pymrct
from pymrct._files import why_unwritten
from pymrct._result import printable
from pymrct._streams import keep_legible
from pymrct.errors import InputError

_COMMANDS = ("design", "allocate", "simulate", "analyze", "app", "validate", "doctor")
# How loading a library and starting a thread fail when memory is short.
_SIGNS_OF_NO_MEMORY = re.compile("failed to map segment|paging file is too small|can't start new thread")
_NO_MEMORY = (
    "There is not enough memory for this. Close other programs, ask for less at once (fewer rows, trials or "
    "jobs), or use a machine with more."
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pymrct {pymrct.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design, simulate and analyse multi-regional clinical trials."""


def _application(names: tuple[str, ...]) -> typer.Typer:
    app = typer.Typer(
        callback=_options, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for name in names:
        app.command(name)(import_module(f"pymrct.cli._{name}").command)
    return app


def _tell(kind: str, message: object) -> None:
    with suppress(OSError):
        print(f"{kind}: " + "\n".join(map(printable, str(message).splitlines())), file=sys.stderr)


def _shortage(error: BaseException | None) -> str | None:
    """What to tell the user, if a lack of memory or of disk space is this error or lies behind it."""
    if error is None:
        return None
    number = error.errno if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or number == errno.ENOMEM or _SIGNS_OF_NO_MEMORY.search(str(error)):
        return _NO_MEMORY
    if isinstance(error, OSError) and number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"Cannot write {error.filename or 'the output'}: {why_unwritten(error)}"
    return _shortage(error.__cause__ or error.__context__)


def _tell_once(shortage: str) -> None:
    """What was half done meets the same shortage again as it is freed."""
    _tell("Error", shortage)
    hook = sys.unraisablehook
    sys.unraisablehook = lambda dropped: None if _shortage(dropped.exc_value) else hook(dropped)


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports one as an invalid argument, with no file's name."""
    return isinstance(error, BrokenPipeError) or (
        os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    )


def _drop_unwritten() -> None:
    """Python flushes the streams once more as it exits, and would report the same failure in its own way."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _run(arguments: list[str]) -> None:
    # Loading only the command that was asked for keeps start-up short.
    names = (arguments[0],) if arguments and arguments[0] in _COMMANDS else _COMMANDS
    try:
        _application(names)(arguments, prog_name="pymrct")
    except SystemExit:
        # Short output meets a full disk only here.
        if sys.stdout:
            sys.stdout.flush()
        raise


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit.

    The status is 0 on success, 1 if a validation did not pass or the reader of the output has gone, and 2 on
    bad input or for want of disk space or memory.
    """
    keep_legible(sys.stdout)
    keep_legible(sys.stderr)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_args, **_kwargs: _tell("Warning", message)
        try:
            _run(sys.argv[1:] if arguments is None else arguments)
        except InputError as error:
            _tell("Error", error)
            sys.exit(2)
        except Exception as error:
            if _is_closed_pipe(error):
                sys.exit(1)
            if (shortage := _shortage(error)) is None:
                raise
            _tell_once(shortage)
            sys.exit(2)
        finally:
            _drop_unwritten()
