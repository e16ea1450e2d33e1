"""A trial file's [endpoint] table. Its schema is that of the Python classes: their fields and docstrings."""

import dataclasses
import inspect
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce
from types import GenericAlias, NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import Field, SkipValidation, create_model

from pymrct import _checks
from pymrct.endpoints._definition import Endpoint, definitions
from pymrct.errors import InputError, _within
from pymrct.io.trial._tables import Table, Whole, fold, folded
from pymrct.survival._censoring import ExponentialCensoring, Schedule, UniformCensoring
from pymrct.survival._curves import Curve, Exponential, PiecewiseExponential, Weibull

_CURVES = {"exponential": Exponential, "piecewise_exponential": PiecewiseExponential, "weibull": Weibull}
_CENSORING = {"none": NoneType, "uniform": UniformCensoring, "exponential": ExponentialCensoring}
_FAMILIES: dict[type, Mapping[str, type]] = {Curve: _CURVES, UniformCensoring: _CENSORING}
"""The classes that a table with a ``type`` can stand for, by an annotation that admits them."""


def endpoint_classes() -> dict[str, type]:
    """The classes of assumptions, by their ``type``."""
    return {name: definition.assumptions for name, definition in definitions().items()}


def _members(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _fields(cls: Any) -> dict[str, Any]:
    return {field.name: field for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else {}


def _family(annotation: Any) -> Mapping[str, type] | None:
    return next((_FAMILIES[member] for member in _members(annotation) if member in _FAMILIES), None)


def _file_types(annotation: Any) -> Iterator[Any]:
    """The ways to write a Python argument in TOML."""
    for name, cls in (_family(annotation) or {}).items():
        yield table_for(cls, name) if _fields(cls) else Literal[name]
    for member in _members(annotation):
        origin, arguments = get_origin(member), get_args(member)
        if origin in (Sequence, Mapping) and arguments[-1] is not Any:
            inner = reduce(operator.or_, _file_types(arguments[-1]))
            yield GenericAlias(list, inner) if origin is Sequence else GenericAlias(dict, (str, inner))
        elif origin is Literal or member in (float, int, bool, str):
            yield Whole if member is int else member
        elif origin is None and _fields(member) and member is not Schedule and not _family(annotation):
            yield table_for(member)


def _meanings(cls: type) -> dict[str, str]:
    """What the docstring's section of parameters says of each."""
    section = (inspect.getdoc(cls) or "").partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^(\w.*)\n((?: +.*\n?)+)", section, re.MULTILINE)
    return {
        name: " ".join(re.sub(r":\w+:|`", "", text).split())
        for names, text in entries
        for name in names.split(", ")
    }


@cache
def table_for(cls: type, name: str | None = None) -> type[Table]:
    """The table that stands for a class. A schedule, whichever argument takes it, is under ``schedule``."""
    meanings = _meanings(cls)
    unchecked: Any = SkipValidation
    borrowed = [kind.effect_key for kind in definitions().values() if kind.assumptions is cls]
    keys: dict[str, Any] = (
        {"type": (Literal[name], Field(description="What the table describes."))} if name else {}
    )
    for key, field in _fields(cls).items():
        default = ... if field.default is dataclasses.MISSING else field.default
        if Schedule in _members(field.type):
            keys["schedule"] = (
                unchecked[table_for(Schedule)],
                Field(None, description=f"In place of {key}."),
            )
            default = None
        written = [*_file_types(field.type), *([Literal["earlier"]] if key in borrowed else [])]
        # The classes check their own values, in words that name the region at fault.
        keys[key] = (
            unchecked[reduce(operator.or_, written)],
            Field(default, description=meanings.get(key)),
        )
    summary = (inspect.getdoc(cls) or "").partition("\n")[0].replace("`", "")
    return create_model(cls.__name__, __base__=Table, __doc__=summary, **keys)


def _regional(name: str, content: Any, kinds: Mapping[str, type]) -> Any:
    """One typed table, a list of them, or a table of them by region."""
    if isinstance(content, list):
        return [_regional(f"{name}[{position}]", item, kinds) for position, item in enumerate(content)]
    if isinstance(content, dict) and content and all(isinstance(item, dict) for item in content.values()):
        return {region: _regional(f"{name}.{region}", item, kinds) for region, item in content.items()}
    cls, arguments = _typed(name, {"type": content} if isinstance(content, str) else content, kinds)
    with _within(opening=f"In [{name}], "):
        return cls(**arguments)


def _typed(name: str, content: Any, kinds: Mapping[str, type]) -> tuple[type, dict[str, Any]]:
    """The class that a table's ``type`` names, and the table's other keys."""
    keys = folded(f"[{name}]", content)
    if "type" not in keys:
        misspelt = [key for key in keys if _checks.suggestion(key, ["type"])]
        found = f" Is {misspelt[0]!r} meant for it?" if misspelt else ""
        raise InputError(
            f"[{name}] needs the key 'type': one of {', '.join(map(repr, kinds))}.{found}", field="type"
        )
    with _within(opening=f"{name}."):
        kind = _checks.choice("type", fold(keys.pop("type")), kinds)
    table_for(kinds[kind], kind).read(f"[{name}]", keys | {"type": kind})
    return kinds[kind], keys


def read_endpoint(content: Any) -> Endpoint:
    """The endpoint that a table describes."""
    with _within("endpoint"):
        cls, arguments = _typed("endpoint", content, endpoint_classes())
        for key, field in _fields(cls).items():
            if key in arguments and (kinds := _family(field.type)):
                with _within(key):
                    arguments[key] = _regional(f"endpoint.{key}", arguments[key], kinds)
            if Schedule in _members(field.type) and "schedule" in arguments:
                if key in arguments:
                    raise InputError(
                        f"[endpoint] has both {key} and a schedule. Keep one of them.", field=key
                    )
                with _within("schedule"):
                    calendar = table_for(Schedule).read("[endpoint.schedule]", arguments.pop("schedule"))
                    arguments[key] = Schedule(**calendar | {"events": fold(calendar.get("events"))})
        endpoint: Endpoint = cls(**arguments)
    return endpoint
