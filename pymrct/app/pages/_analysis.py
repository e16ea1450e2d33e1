"""The page on which a table is analysed."""

from functools import partial

from pymrct._commands.analysis import READING
from pymrct.app import _examples, _jobs
from pymrct.app._jobs import Preview, Upload
from pymrct.app._worker import Worker
from pymrct.app.forms import _analysis as form
from pymrct.app.pages._panel import Answer, Panel
from pymrct.app.pages._screen import Screen
from pymrct.errors import InputError


class AnalysisPage:
    """A table, the options of its analysis, and the result."""

    def __init__(self, screen: Screen, painter: Worker) -> None:
        self._screen, self._analyst = screen, Worker(patience=5)
        self.workers = [self._analyst]
        self._panel = Panel("analysis", "analysis", screen, painter)
        self.panels = {"analysis": self._panel}
        self._data: Upload | None = None
        self._adsl: Upload | None = None
        self._origin = ""
        """``"example"``, ``"paste"`` or ``"data"`` for an upload."""
        self._texts: dict[str, str] = {}
        self._table: Preview | None = None

    def act(self, action: str, name: str, text: str) -> None:
        """Do what the user did: ``name`` says where, and ``text`` is what the control then held."""
        if action == "edit":
            self._texts[name] = text
        elif action == "example":
            self._texts, self._adsl = dict(_examples.OPTIONS.get(text, {})), None
            self._data, self._origin = _examples.read(text), "example"
            self._show()
        elif action == "reset":
            self._texts, self._data, self._adsl, self._origin, self._table = {}, None, None, "", None
            self._analyst.forget()
            self._show()
        elif action == "drop":
            self._adsl = None
            self._show()
        self._update()

    def receive(self, slot: str, file: Upload) -> None:
        """Take a file of data or of ADSL, or a pasted table. An example's options do not outlive it."""
        if slot == "adsl":
            self._adsl = file
        else:
            if self._origin == "example":
                self._texts = {}
            self._data, self._origin = file if file.content.strip() or slot == "data" else None, slot
        self._show()
        self._update()

    def _show(self) -> None:
        self._screen.show(
            "analysis-source",
            "analysis",
            "source",
            examples=_examples.TABLES,
            name=self._data.name if self._data and self._origin != "paste" else "",
            pasted=self._data.content.decode(errors="replace")
            if self._data and self._origin == "paste"
            else "",
            adsl=self._adsl and self._adsl.name,
        )
        self._show_form()

    def _show_form(self) -> None:
        sections = list(form.sections(self._texts, self._table)) if self._data else []
        self._screen.show("analysis-form", "analysis", "form", sections=sections)

    def _update(self) -> None:
        if self._data is None:
            self._panel.clear()
            self._screen.clear("analysis-read")
        else:
            self._panel.ask(partial(self._analyze, self._data))

    async def _read(self, data: Upload) -> None:
        try:
            options = form.given(self._texts, [*READING, "arm"])
            table = await self._analyst.run(partial(_jobs.preview, data, options | {"adsl": self._adsl}))
        except InputError as error:
            self._table = None
            self._screen.clear("analysis-read")
            error.field = "source" if error.field in (None, "path") else error.field
            raise
        if table != self._table:
            self._table = table
            self._show_form()
        self._screen.show("analysis-read", "analysis", "read", name=data.name, table=table)

    async def _analyze(self, data: Upload) -> Answer:
        self._screen.send("found", found={})
        await self._read(data)
        options, adsl = form.given(self._texts), self._adsl
        outcome = await self._analyst.run(partial(_jobs.analyze, data, options | {"adsl": adsl}))
        self._screen.send("found", found=outcome.found)
        words = ["analyze", data.name, *form.flags(options | ({"adsl": adsl.name} if adsl else {}))]
        return Answer(outcome, words, [data, *filter(None, [adsl])], "" if self._origin == "data" else "Data")
