"""Between flags and Python's keyword arguments."""

import shlex
from collections.abc import Mapping

import typer

from pymrct._options import Spelling


def flags_of(context: typer.Context) -> dict[str, str]:
    """The flag of each of a command's options, by the name of its argument."""
    return {str(option.name): option.opts[0] for option in context.command.params if option.opts[0][0] == "-"}


def flags(names: Mapping[str, str], negations: Mapping[str, str] | None = None) -> Spelling:
    """Options as the flags in ``names``. A switch that is off has its flag in ``negations``."""

    def spelling(name: str, value: object) -> str | None:
        if value is False:
            return (negations or {}).get(name)
        if name not in names or value is ... or value is True:
            return names.get(name)
        if isinstance(value, dict):
            value = " ".join(f"{key}={item}" for key, item in value.items())
        elif isinstance(value, list):
            value = ",".join(f'"{item}"' if "," in str(item) else str(item) for item in value)
        return f"{names[name]} {shlex.quote(str(value))}"

    return spelling
