"""The ``pymrct`` command: parse, call, print."""

import codecs
import sys
import unicodedata
import warnings
from importlib import import_module
from typing import Annotated

import typer

import pymrct
from pymrct._result import printable
from pymrct.errors import InputError

_COMMANDS = ("design", "allocate", "simulate", "analyze", "validate", "doctor")
_SYMBOLS = str.maketrans(
    {"α": "alpha", "β": "beta", "δ": "delta", "π": "pi", "τ": "tau", "Ω": "Omega"}
    | {"−": "-", "–": "-", "≥": ">=", "≤": "<=", "×": "x", "±": "+/-"}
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


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """Symbols that the output's encoding lacks, in ASCII. Anything else becomes an escape."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = unicodedata.normalize("NFKC", error.object[error.start : error.end]).translate(_SYMBOLS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def _tell(kind: str, message: object) -> None:
    print(f"{kind}: " + "\n".join(map(printable, str(message).splitlines())), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit: with 0 on success, 2 on bad input, 1 on a validation that did not pass."""
    arguments = sys.argv[1:] if arguments is None else arguments
    codecs.register_error("pymrct", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="pymrct")
    # Loading only the command that was asked for keeps start-up short.
    names = (arguments[0],) if arguments and arguments[0] in _COMMANDS else _COMMANDS
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_args, **_kwargs: _tell("Warning", message)
        try:
            _application(names)(arguments, prog_name="pymrct")
        except InputError as error:
            _tell("Error", error)
            sys.exit(2)
