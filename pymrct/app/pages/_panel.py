"""A place for one result: its numbers, then its plot, and its downloads."""

import asyncio
import hashlib
import os
import shlex
import subprocess
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath
from typing import Any

from pymrct.app import _jobs
from pymrct.app._jobs import Outcome, Upload
from pymrct.app._labels import with_labels
from pymrct.app._worker import Worker, explained
from pymrct.app.pages._screen import Screen
from pymrct.errors import InputError

FORMATS = {"docx": "Word report", "html": "Web page", "xlsx": "Excel tables"}


@dataclass(frozen=True)
class Answer:
    """A result, and how to get it again."""

    outcome: Outcome
    words: Sequence[str]
    """What follows ``pymrct`` on the command line."""
    sources: Sequence[Upload]
    """The files that this command reads, its own argument first."""
    offer: str = ""
    """What to call the download of that first file, if the user does not have it."""

    @property
    def command(self) -> str:
        words = ["pymrct", *self.words]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


class Panel:
    """It works on one question at a time: a new one takes the place of the last."""

    def __init__(self, name: str, page: str, screen: Screen, painter: Worker) -> None:
        self.name, self._page, self._screen, self._painter = name, page, screen, painter
        self.answer: Answer | None = None
        self._task: asyncio.Task[None] | None = None
        self._settled = asyncio.Event()
        self._settled.set()
        self._all_plots = False
        self.keys: set[str] = set()
        """Those of the form, which an error names by their labels."""
        self.on_answer: Callable[[], None] = lambda: None
        """Called whenever the question has come to something, or to more."""

    def ask(self, question: Callable[[], Coroutine[Any, Any, Answer]]) -> None:
        """Show what ``question`` comes to: its answer, or its error."""
        self.cancel()
        self._settled.clear()
        self._state("busy")
        self._task = asyncio.create_task(self._follow(question))

    def cancel(self) -> None:
        """Give up the question, and forget the last answer."""
        if self._task is not None:
            self._task.cancel()
        self.answer = None
        self._settled.set()

    def clear(self) -> None:
        """Go back to having no question."""
        self.cancel()
        self._state("empty")

    def fail(self, error: InputError) -> None:
        """Show an error, here and at its field."""
        self.cancel()
        self._state("failed", message=with_labels(str(error), error.field, self.keys), field=error.field)
        self.on_answer()

    def toggle_plots(self) -> None:
        """Go from the main plot to all of them, or back."""
        self._all_plots = not self._all_plots
        if self.answer and self._task:
            self._task.cancel()
            self._task = asyncio.create_task(self._finish(self.answer))

    async def settled(self) -> Answer | None:
        """The answer to the latest question, once there is one."""
        while not self._settled.is_set():
            await self._settled.wait()
        return self.answer

    async def file(self, format: str) -> Upload | None:
        """The report or the tables, or for ``"source"`` the file that the command reads."""
        answer = await self.settled()
        if answer is None or format not in (*FORMATS, "source"):
            return None
        if format == "source":
            return answer.sources[0]
        inputs = {
            f"File {number}"
            if number > 1
            else "File": f"{name} (SHA-256 {hashlib.sha256(content).hexdigest()})"
            for number, (name, content) in enumerate(answer.sources, start=1)
        }
        job = partial(_jobs.write, answer.outcome.result, format, inputs | {"Command": answer.command})
        stem = PurePath(answer.sources[0].name).stem
        return Upload(f"{stem}-{self.name}.{format}", await self._painter.run(job))

    def _state(self, state: str, **details: Any) -> None:
        self._screen.send("state", panel=self.name, page=self._page, state=state, **details)

    def _show(self, part: str, **values: Any) -> None:
        self._screen.show(f"{self.name}-{part}", "result", part, panel=self.name, page=self._page, **values)

    async def _follow(self, question: Callable[[], Coroutine[Any, Any, Answer]]) -> None:
        try:
            answer = await question()
        except Exception as error:
            self.fail(explained(error))
            return
        self._publish(answer)
        await self._finish(answer)

    def _publish(self, answer: Answer) -> None:
        self.answer = answer
        if not answer.outcome.left_out:
            self._settled.set()
        # The table of regions comes before the plot, except where the plot says more.
        leading = 0 if self.name in ("analysis", "needs") else 1
        self._show("top", answer=answer, formats=FORMATS, tables=answer.outcome.summary.tables[:leading])
        self._show("rest", answer=answer, tables=answer.outcome.summary.tables[leading:])
        self.on_answer()

    async def _finish(self, answer: Answer) -> None:
        self._state("drawing")
        drawn = replace(answer.outcome, result=await self._draw(answer))
        if answer.outcome.left_out:
            self._state("completing")
            try:
                whole = await self._painter.run(partial(_jobs.complete, drawn))
            except InputError as error:
                self.fail(error)
                return
            self._publish(replace(answer, outcome=whole))
        self._state("ready")

    async def _draw(self, answer: Answer) -> bytes:
        pictures: list[tuple[str, str]] = []
        result, problem = answer.outcome.result, ""
        try:
            pictures, result = await self._painter.run(partial(_jobs.draw, result, self._all_plots))
        except InputError as error:
            problem = str(error)
        title = answer.outcome.summary.title
        self._show("plots", pictures=pictures, problem=problem, title=title, is_all=self._all_plots)
        return result
