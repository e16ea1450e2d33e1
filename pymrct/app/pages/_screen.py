"""A browser's page, as the server writes to it."""

import asyncio
from functools import cache
from typing import Any

from jinja2 import Environment

from pymrct._result import printable
from pymrct.report._templates import environment


@cache
def _templates() -> Environment:
    templates = environment("pymrct.app")
    templates.filters["printable"] = printable
    return templates


def render(template: str, macro: str, **values: Any) -> str:
    """What one macro of a template makes of these values, each of which is escaped."""
    return str(getattr(_templates().get_template(f"{template}.html").module, macro)(**values))


class Screen:
    """Messages for ``static/app.js``, which get there in the order in which they were sent."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._waiting: list[dict[str, Any]] = []
        self._sender: asyncio.Task[None] | None = None

    def send(self, kind: str, **content: Any) -> None:
        """Messages that are sent without a pause travel together, so the page shows no step between them."""
        self._waiting.append({"kind": kind, **content})
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._deliver())

    def show(self, place: str, template: str, macro: str, **values: Any) -> None:
        """Fill the element with the id ``place``."""
        self.send("fill", place=place, html=render(template, macro, **values))

    def clear(self, *places: str) -> None:
        """Empty these elements."""
        for place in places:
            self.send("fill", place=place, html="")

    async def _deliver(self) -> None:
        while self._waiting:
            messages, self._waiting = self._waiting, []
            await self._session.send_custom_message("pymrct", {"messages": messages})
