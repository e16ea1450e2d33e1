"""Serving the app."""

import errno
import socket
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import shiny
import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from pymrct._options import option
from pymrct.app._guard import Guard, is_loopback
from pymrct.app._jobs import Upload
from pymrct.app._layout import layout
from pymrct.app._visit import MOST_BYTES, TOO_LARGE, Visit
from pymrct.app._worker import prepare
from pymrct.errors import InputError, _warn

USUAL_PORT = 8642


def application(listening_on: str) -> ASGIApp:
    """The app, behind its guard."""
    visits: dict[str, Visit] = {}

    def begin(inputs: shiny.Inputs, _outputs: shiny.Outputs, session: shiny.Session) -> None:
        visit = visits[session.id] = Visit(session)
        session.on_ended(lambda: visits.pop(session.id).end())

        @shiny.reactive.effect
        @shiny.reactive.event(inputs.action)
        def act() -> None:
            visit.act(**inputs.action())

    async def upload(request: Request) -> Response:
        """Only the browser that holds a session knows its id. What it sends never reaches the disk."""
        if (visit := visits.get(request.path_params["session"])) is None:
            return PlainTextResponse("The connection to the app was lost. Reload the page.", 404)
        if int(request.headers.get("content-length", 0)) > MOST_BYTES:
            return PlainTextResponse(TOO_LARGE, 413)
        content = bytearray()
        try:
            async for chunk in request.stream():
                content += chunk
                if len(content) > MOST_BYTES:
                    return PlainTextResponse(TOO_LARGE, 413)
        except ClientDisconnect:
            return Response(status_code=400)
        file = Upload(request.query_params.get("name", "file"), bytes(content))
        visit.receive(request.path_params["page"], request.path_params["slot"], file)
        return Response(status_code=204)

    pages = shiny.App(layout(), begin, static_assets={"/static": Path(__file__).with_name("static")})
    routes = [Route("/upload/{session}/{page}/{slot}", upload, methods=["POST"]), Mount("/", pages)]
    return Guard(Starlette(routes=routes), listening_on)


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return socket.create_server((host, USUAL_PORT), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except (OSError, TypeError) as error:
        if isinstance(error, OSError) and error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(
                f"Port {port} is in use or reserved. Choose another, or leave out {option('port')}.",
                field="port",
            ) from None
        raise InputError(
            f"{host!r} is not an address of this computer. Give one that is, or leave out {option('host')}.",
            field="host",
        ) from None


def serve(host: str, port: int | None, open_browser: bool) -> None:
    """Run the app until it is interrupted."""
    with _listen(host, port) as listener:
        if not is_loopback(host):
            _warn(
                "The app has no password and no encryption. Anyone who can reach this computer can use it, "
                "and uploads cross the network as they are."
            )
        prepare()
        name = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        address = f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}/"
        config = uvicorn.Config(application(host), log_level="warning", timeout_graceful_shutdown=2)
        print(f"pymrct is at {address}\nPress Ctrl+C to stop it.", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
