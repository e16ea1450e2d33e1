"""The public surface as a list of facts. Run this file to add today's facts to api.json."""

import dataclasses
import inspect
import json
from pathlib import Path

import typer

import pymrct
from pymrct import cli
from pymrct._result import Result

RECORD = Path(__file__).with_name("api.json")


def _arguments(function):
    """Each argument, with its position if it can be passed by position, and its default."""
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = position if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name.lower()
        plain = isinstance(argument.default, (bool, int, float, str, tuple, type(None)))
        default = (
            "" if argument.default is argument.empty else f" = {argument.default!r}" if plain else " = ..."
        )
        yield f"({argument.name}: {place}{default})"


def _class(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    if fields and not issubclass(cls, Result):
        yield from _arguments(cls)
    if issubclass(cls, BaseException):
        yield from (f"is {base.__name__}" for base in cls.__mro__[1:-2])
        return
    for name in sorted({*dir(cls), *fields}):
        if not name.startswith("_"):
            yield f".{name}"
            if inspect.isfunction(member := getattr(cls, name, None)):
                yield from (f".{name}{fact}" for fact in _arguments(member) if not fact.startswith("(self"))


def _module(module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from _module(value)
        else:
            yield (
                f"{module.__name__}.{name}",
                list(_class(value) if inspect.isclass(value) else _arguments(value)),
            )


def surface():
    """The facts about each public name and each command."""
    commands = typer.main.get_command(cli._application(cli._COMMANDS)).commands
    return dict(_module(pymrct)) | {
        f"pymrct {name}": [
            flag
            for option in command.params
            for flag in option.opts + option.secondary_opts
            if flag[0] == "-"
        ]
        for name, command in commands.items()
    }


if __name__ == "__main__":
    known = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    for name, facts in surface().items():
        known[name] = list(dict.fromkeys(known.get(name, []) + facts))
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in sorted(known.items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
