"""The page on which a trial is designed."""

import asyncio
import copy
import secrets
from dataclasses import replace
from functools import partial
from pathlib import PurePath, PureWindowsPath

from pymrct.app import _examples, _jobs
from pymrct.app._jobs import Upload
from pymrct.app._worker import Worker
from pymrct.app.forms._draft import Draft
from pymrct.app.forms._fields import Field
from pymrct.app.forms._notation import scalar
from pymrct.app.pages._panel import Answer, Panel
from pymrct.app.pages._scenarios import Scenarios
from pymrct.app.pages._screen import Screen
from pymrct.errors import InputError
from pymrct.io.trial._toml import parse_toml

_TASKS = {
    "design": "The design as typed",
    "allocate": "The shares that meet the requirements",
    "allocate --compare": "The strategies of ICH E17",
}
_MEASURES = {
    "min_raw_consistency": "CP of its own (raw) estimate",
    "min_consistency": "CP of its shrunken estimate",
    "min_own_weight": "Weight on its own data",
}
_NO_SEED = "The calibration has no seed, so its numbers differ a little each time. Give it one to fix them."
_LONGEST_TRIAL = 1_000_000


class DesignPage:
    """A trial's form, and four tabs of results."""

    def __init__(self, screen: Screen, painter: Worker) -> None:
        self._screen = screen
        self._designer, self._simulator = Worker(), Worker(patience=0, is_background=True)
        self.workers = [self._designer, self._simulator]
        self.panels = {
            name: Panel(name, "design", screen, painter) for name in ("plan", "needs", "simulation")
        }
        self._draft, self._name = Draft({}), "trial.toml"
        self._earlier: Upload | None = None
        self._task, self._tab = "design", "plan"
        self._question = {"vary": "", "measure": "min_raw_consistency", "bound": "0.8"}
        self._scenarios = Scenarios(screen)
        self.panels["plan"].on_answer = self._show_scenarios
        self._keeping: asyncio.Task[None] | None = None
        self._simulated: tuple[bytes, dict[str, Upload]] | None = None

    def act(self, action: str, name: str, text: str) -> None:
        """Do what the user did: ``name`` says where, and ``text`` is what the control then held."""
        if action == "example":
            self._earlier = _examples.read("leader.csv") if text == "follow-on.toml" else None
            self._open(_examples.read(text), is_example=True)
        elif action == "ask":
            self._question[name] = text
            self.panels["needs"].ask(self._needs)
        elif action == "tab":
            self._tab = text
            self._update_tab()
        elif action == "simulate":
            self.panels["simulation"].ask(self._simulate)
        elif action == "cancel":
            self.panels["simulation"].clear()
            self._simulated = None
            self._screen.send("progress", step="Cancelled.")
        elif action == "keep":
            self._keeping = asyncio.create_task(self._keep(text))
        elif action == "forget":
            self._scenarios.forget(int(name))
            self._show_scenarios()
        else:
            self._update(self._change(action, name, text))

    def receive(self, slot: str, file: Upload) -> None:
        """Take a trial file, or the data of its earlier trial."""
        if slot == "trial":
            self._open(file)
            return
        self._earlier = file
        if not self._files():
            self._draft.edit("earlier.file", file.name)
        self._update(True)

    def trial_file(self) -> Upload:
        """The trial as it stands in the form."""
        return Upload(self._name, self._draft.to_toml())

    def _open(self, file: Upload, is_example: bool = False) -> None:
        try:
            if len(file.content) > _LONGEST_TRIAL:
                raise InputError(f"{file.name} is too large to be a trial file. Open data under Analysis.")
            self._draft = Draft(parse_toml(file.name, file.content, None))
        except InputError as error:
            self._screen.send("refuse", page="design", field="source", message=str(error))
            return
        if is_example and self._draft.rows:
            # An example that has shares and requirements starts as one plan, that of its shares.
            self._draft.switch("allocation", False)
        self._name, self._task = f"{PurePath(file.name).stem}.toml", ""
        self._screen.show("design-source", "design", "source", examples=_examples.TRIALS, name=file.name)
        self._update(True)

    def _change(self, action: str, name: str, text: str) -> bool:
        """Change the trial, and tell whether its form must be drawn again."""
        draft = self._draft
        if action == "edit":
            return draft.edit(name, text)
        if action == "name":
            self._screen.send("texts", texts=draft.edit_name(int(name), text))
        elif action == "share":
            draft.edit_share(int(name), text)
        elif action == "task":
            self._task = text
        elif action == "balance":
            draft.balance()
        elif action == "switch":
            draft.switch(name, text == "true")
            self._task = {"allocation": "allocate", "comparison": "allocate --compare"}.get(name, "")
        elif action == "add":
            draft.add_row()
        elif action == "remove":
            draft.remove_row(int(name))
        elif action == "adopt" and (answer := self.panels[name].answer) and answer.outcome.shares:
            self._draft, self._task = draft.with_shares(answer.outcome.shares), ""
            self._screen.send("tab", tab="plan")
        elif action == "reopen":
            scenario = self._scenarios.kept[int(name)]
            self._draft, self._task = copy.deepcopy(scenario.draft), scenario.task
        return action not in ("name", "share", "task")

    def _tasks(self) -> dict[str, str]:
        """The commands that have something to say about this trial."""
        has = {key for key in ("fractions", "allocation", "comparison", "calibration") if self._has(key)}
        suits = [has - {"comparison"} != {"allocation"}, "allocation" in has, "comparison" in has]
        return {task: title for (task, title), suit in zip(_TASKS.items(), suits, strict=True) if suit}

    def _has(self, key: str) -> bool:
        return self._draft.get(key) is not None or (key == "fractions" and bool(self._draft.rows))

    def _update(self, redraw: bool) -> None:
        if redraw:
            self._draft.lay_out()
            tasks, sections = self._tasks(), self._draft.sections
            self._task = self._task if self._task in tasks else next(iter(tasks))
            for panel in self.panels.values():
                panel.keys = {"fractions", *(field.path[-1] for part in sections for field in part.fields)}
            show = partial(self._screen.show, template="design")
            earlier = self._earlier and self._earlier.name
            show("design-form", macro="form", sections=sections, rows=self._draft.rows, earlier=earlier)
            show("simulation-form", macro="simulation", sections=sections)
            show("plan-form", macro="tasks", tasks=tasks, task=self._task)
        self._screen.send("remember", name=self._name, text=self._draft.to_toml().decode())
        self.panels["plan"].ask(self._plan)
        self._update_tab()

    def _update_tab(self) -> None:
        if self._tab == "needs":
            self._show_question()
            self.panels["needs"].ask(self._needs)
        else:
            self.panels["needs"].clear()
        is_old = self._simulated not in (None, (self._draft.to_toml(), self._files()))
        self._screen.send("outdated", outdated=is_old)

    def _files(self) -> dict[str, Upload]:
        """The upload, under the name by which the trial asks for it. Folders in that name play no part."""
        name = self._draft.get("earlier", "file")
        if isinstance(name, str) and self._earlier and PureWindowsPath(name).name == self._earlier.name:
            return {name: self._earlier}
        return {}

    def _checked(self) -> tuple[bytes, dict[str, Upload]]:
        self._draft.check()
        return self._draft.to_toml(), self._files()

    def _answer(self, outcome: _jobs.Outcome, toml: bytes, command: str, *options: str) -> Answer:
        sources = [Upload(self._name, toml), *self._files().values()]
        return Answer(outcome, [command, self._name, *options], sources, "Trial file")

    async def _plan(self) -> Answer:
        toml, files = self._checked()
        outcome = await self._designer.run(partial(_jobs.plan, toml, files, self._task))
        if self._task == "design" and self._is_left_to_chance():
            outcome = replace(outcome, warnings=[*outcome.warnings, _NO_SEED])
        return self._answer(outcome, toml, *self._task.split())

    def _is_left_to_chance(self) -> bool:
        table = self._draft.get("calibration")
        return table is not None and table.get("method") != "integration" and "seed" not in table

    def _show_scenarios(self) -> None:
        answer = self.panels["plan"].answer
        self._scenarios.show(answer.outcome.summary if answer else None)

    async def _keep(self, name: str) -> None:
        if answer := await self.panels["plan"].settled():
            self._scenarios.keep(name, self._draft, self._task, answer.outcome.summary)
        self._show_scenarios()

    def _show_question(self) -> None:
        question, regions = self._question, self._draft.regions
        if question["vary"] not in regions:
            question["vary"] = next(iter(regions), "")
        is_fixed = str(self._draft.get("model")).lower() == "fixed"
        measures = {"min_consistency": "CP"} if is_fixed else _MEASURES
        if question["measure"] not in measures:
            question["measure"] = next(iter(measures))
        fields = [
            Field(("vary",), "Region", question["vary"], choices=dict(zip(regions, regions, strict=True))),
            Field(("measure",), "Requirement", question["measure"], choices=measures),
            Field(("bound",), "At least", question["bound"]),
        ]
        required = [replace(field, is_required=True) for field in fields]
        self._screen.show("needs-form", "design", "question", fields=required)

    async def _needs(self) -> Answer:
        toml, files = self._checked()
        region, measure, bound = self._question["vary"], self._question["measure"], self._question["bound"]
        if isinstance(least := scalar(bound), str) or not 0 < least < 1:
            raise InputError("Give a probability between 0 and 1, such as 0.8 or 80%.", field="bound")
        outcome = await self._designer.run(partial(_jobs.needs, toml, files, region, {measure: least}))
        sizes = None
        if outcome.shares:
            changed = self._draft.with_shares(outcome.shares).to_toml()
            sizes = await self._designer.run(partial(_jobs.regional_size, changed, files, region))
        self._screen.show(
            "needs-lead",
            "design",
            "need",
            region=region,
            shares=outcome.shares,
            sizes=sizes,
            can_be_met=outcome.can_be_met,
        )
        flag = f"--{measure.replace('_', '-')}"
        return self._answer(outcome, toml, "design", "--vary", region, flag, str(least))

    async def _simulate(self) -> Answer:
        self._simulated = None
        self._screen.send("outdated", outdated=False)
        self._screen.send("progress", step="Starting", done=0)
        toml, files = self._simulated = self._checked()
        given = self._draft.get("simulation", "seed")
        seed = secrets.randbits(31) if given is None else given
        answer = partial(Answer, sources=[Upload(self._name, toml), *files.values()], offer="Trial file")
        words = ["simulate", self._name, *(["--seed", str(seed)] if given is None else [])]
        outcome = await self._simulator.run(
            partial(_jobs.simulate, toml, files, seed),
            lambda step, done: self._screen.send("progress", step=step, done=done),
        )
        return answer(outcome, words)
