"""Keeping other web sites away from the app."""

import ipaddress
import re
import socket

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HOST = re.compile(r"([\w.-]+|\[[0-9a-f:.]+\])(:\d+)?")
_SHINY_UPLOAD = re.compile(r"/session/[^/]+/upload/")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    """Whether a name or an address means this computer alone."""
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"


def is_own(name: str, listening_on: str) -> bool:
    """Whether a browser may call the app by this name.

    Any other name could be a web site's own, which its DNS has pointed at this computer.
    """
    if is_loopback(name):
        return True
    if is_loopback(listening_on):
        return False
    return _address(name) is not None or name in (listening_on.lower(), socket.gethostname().lower())


class Guard:
    """Refuses requests and websockets with a foreign ``Host`` or ``Origin``."""

    def __init__(self, app: ASGIApp, listening_on: str) -> None:
        self._app, self._listening_on = app, listening_on

    def _objection(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = _HOST.fullmatch(headers.get("host", "").lower())
        if not host or not is_own(host[1], self._listening_on):
            return "The app does not answer to this name. Open the address that it printed when it started."
        if headers.get("origin") not in (None, f"http://{host[0]}", f"https://{host[0]}"):
            return "The app does not take requests from other web sites."
        if _SHINY_UPLOAD.match(scope["path"]):
            return "Shiny's own uploads are off: they go to disk, and have no size limit."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "lifespan" or not (objection := self._objection(scope)):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(objection, 403)(scope, receive, send_with_headers)
