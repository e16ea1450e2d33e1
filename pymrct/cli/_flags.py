"""Between flags and Python's keyword arguments. Messages name the keywords, and here get the flags."""

import re
import shlex
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import typer

from pymrct.errors import InputError

_QUOTES = "'\""
# Quoted text is the user's own, and is passed over.
_MENTION = re.compile(
    r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")"""
    r"""|\b(?P<name>[a-z][a-z0-9_]*)=(?P<value>'[^']*'|"[^"]*"|True|False|-?\d*\.?\d+)?"""
)


def number_or_name(text: str) -> float | str:
    """The value of an option that takes either."""
    with suppress(ValueError):
        return float(text)
    return text


def flags_of(context: typer.Context) -> dict[str, str]:
    """The flag of each of a command's options, by the name of its argument."""
    return {str(option.name): option.opts[0] for option in context.command.params if option.opts[0][0] == "-"}


def as_flags(text: str, flags: Mapping[str, str]) -> str:
    """``text`` with ``name='value'`` as ``--flag value``.

    ``flags`` maps each keyword to its flag, or a whole mention, such as ``name=False``, to a switch.
    """

    def spelt(match: re.Match[str]) -> str:
        if match[0] in flags or match["name"] not in flags:
            return flags.get(match[0], match[0])
        flag, value = flags[match["name"]], match["value"]
        if value is None or value == "True":
            return flag
        return f"{flag} {shlex.quote(value[1:-1]) if value[0] in _QUOTES else value}"

    return _MENTION.sub(spelt, text)


@contextmanager
def speaking_of(flags: Mapping[str, str]) -> Iterator[None]:
    """Rewrite the errors and warnings of a block with :func:`as_flags`."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(as_flags(str(error), flags)) from error
    finally:
        for warning in caught:
            warnings.warn(as_flags(str(warning.message), flags), warning.category, stacklevel=3)
