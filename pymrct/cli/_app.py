"""``pymrct app``."""

from importlib.util import find_spec
from typing import Annotated

import typer

from pymrct._options import spelt
from pymrct.cli._flags import flags, flags_of
from pymrct.errors import InputError


def command(
    context: typer.Context,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8642, or a free one if that is taken.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="The address to listen on. By default only this computer can connect.")
    ] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Design and analyse trials in a browser."""
    if find_spec("shiny") is None:
        raise InputError(
            'The app needs the extra "app". In a clone of pymrct, run: pip install ".[app]" '
            "(or python3 run.py app, which sets it up)."
        )
    from pymrct.app._server import serve

    with spelt(flags(flags_of(context))):
        serve(host, port, open_browser=not no_browser)
