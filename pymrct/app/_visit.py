"""All that the server holds for one open page of one browser, and for no other."""

import asyncio
import gc
from typing import Any
from urllib.parse import quote

import shiny
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from pymrct.app import _examples
from pymrct.app._jobs import Upload
from pymrct.app._worker import Worker, explained
from pymrct.app.pages._analysis import AnalysisPage
from pymrct.app.pages._design import DesignPage
from pymrct.app.pages._screen import Screen
from pymrct.errors import InputError

MOST_BYTES = 200_000_000
TOO_LARGE = (
    f"The file is larger than the limit of {MOST_BYTES // 10**6} MB. Keep only the rows and columns that are "
    "needed, or use the command line."
)


class Visit:
    """The two pages, and the processes that work for them."""

    def __init__(self, session: shiny.Session) -> None:
        self._screen, painter = Screen(session), Worker()
        self._design = DesignPage(self._screen, painter)
        self._pages: dict[str, DesignPage | AnalysisPage] = {
            "design": self._design,
            "analysis": AnalysisPage(self._screen, painter),
        }
        self._panels = {name: panel for page in self._pages.values() for name, panel in page.panels.items()}
        self._workers = [painter, *(worker for page in self._pages.values() for worker in page.workers)]
        painter.start()
        download: Any = self._download  # Shiny awaits a handler, though its annotation does not say so
        self._screen.send(
            "begin",
            uploads=f"upload/{session.id}",
            downloads=session.dynamic_route("file", download),
            mostBytes=MOST_BYTES,
            tooLarge=TOO_LARGE,
        )
        self.act("design", "example", text=next(iter(_examples.TRIALS)))
        self.act("analysis", "reset")

    def act(self, page: str, action: str, name: str = "", text: str = "") -> None:
        """Pass on what the user did. Whatever goes wrong, the page and its inputs live on."""
        try:
            if action == "plots":
                self._panels[name].toggle_plots()
            else:
                self._pages[page].act(action, name, text)
        except Exception as error:
            self._screen.send("refuse", page=page, field="source", message=str(explained(error)))

    def receive(self, page: str, slot: str, file: Upload) -> None:
        """Pass on an upload."""
        if page in self._pages:
            self._pages[page].receive(slot, file)

    def end(self) -> None:
        """Stop all work, and let go of the uploads."""
        for panel in self._panels.values():
            panel.cancel()
        while self._workers:
            self._workers.pop().close()
        self._pages.clear()
        self._panels.clear()
        del self._design
        # Pages and their panels refer to each other, so their data would otherwise wait for a collection.
        asyncio.get_running_loop().call_later(1, gc.collect)

    async def _download(self, request: Request) -> Response:
        panel = self._panels.get(request.query_params.get("panel", ""))
        try:
            file = (
                await panel.file(request.query_params.get("format", ""))
                if panel
                else self._design.trial_file()
            )
        except InputError as error:
            self._screen.send("alert", message=f"The file could not be written. {error}")
            return PlainTextResponse(str(error), 500)
        if file is None:
            return PlainTextResponse("There is no result to download.", 404)
        disposition = f"attachment; filename*=utf-8''{quote(file.name, safe='')}"
        return Response(file.content, 200, {"Content-Disposition": disposition}, "application/octet-stream")
