"""The form of a trial, made from the schema of trial files."""

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import pymrct
from pymrct.analysis._request import declared
from pymrct.app._labels import choice_label, label
from pymrct.app.forms._fields import Field, Section
from pymrct.app.forms._notation import Shape, to_text
from pymrct.io.trial._file import ONLY_FOR
from pymrct.io.trial._tables import fold

Schema = Mapping[str, Any]

_TITLES = {
    "endpoint.schedule": "Enrolment over time",
    "looks": "Interim looks",
    "extension": "Extension cohort",
    "allocation": "Choose shares to meet requirements",
    "comparison": "Compare the strategies of ICH E17",
    "calibration": "Calibrate for an estimated τ",
    "earlier": "Take τ from an earlier trial",
}
"""The sections that a trial can switch on, in their order. A table that is not listed follows them."""
_COMMON = {
    *("model", "alpha", "power", "ratio", "retention", "tau", "target"),
    *("hazard_ratio", "control_median", "follow_up", "time_unit", "end", "events", "start"),
    *("dropout", "share", "by", "rates", "breaks", "median", "efficacy", "futility"),
    *("regions", "min_consistency", "min_raw_consistency", "min_patients", "max_share", "method", "seed"),
    *("simulation.trials", "extension.patients", "extension.accrual"),
}
_RARE = {"endpoint.events", "earlier.regions", "earlier.ratio"}
_IN_PARTS = {"endpoint.schedule.dropout"}
"""Keys that take a number or a table, and are better asked for as the table."""
_BY_REGION = "By region, write: Japan = …, China = …"


@cache
def _schema() -> Schema:
    return pymrct.io.trial_schema()


@cache
def _decided_elsewhere() -> dict[str, str]:
    """Defaults that are not the schema's own."""
    trials = inspect.signature(pymrct.simulate).parameters["trials"].default
    return {"simulation.trials": str(trials), "simulation.seed": "a new one"}


def _alternatives(schema: Schema) -> list[Schema]:
    found = [
        _schema()["$defs"][one["$ref"].rpartition("/")[2]] if "$ref" in one else one for one in _any(schema)
    ]
    return [one for one in found if one.get("type") != "null"]


def _any(schema: Schema) -> list[Schema]:
    return list(schema.get("anyOf") or schema.get("allOf") or [schema])


def _tables(schema: Schema) -> dict[str, Schema]:
    """The tables that a key takes, by their ``type``. One without a type is under ``""``."""
    tables = (one for one in _alternatives(schema) if "properties" in one)
    return {one["properties"].get("type", {}).get("const", ""): one for one in tables}


def endpoint_keys(kind: Any) -> set[str]:
    """The keys of an endpoint of this type."""
    return set(_tables(_schema()["properties"]["endpoint"]).get(str(kind), {}).get("properties", ()))


def _leaves(schema: Schema) -> set[str | None]:
    kinds: set[str | None] = set()
    for one in _alternatives(schema):
        inner = one.get("items") or one.get("additionalProperties")
        kinds |= _leaves(inner) if isinstance(inner, dict) else {one.get("type")}
    return kinds


def _shape(schema: Schema) -> Shape:
    alternatives = _alternatives(schema)
    kinds = {one.get("type") for one in alternatives}
    return Shape(
        single=kinds != {"array"},
        several=bool(kinds & {"array", "object"}) or not kinds - {None},
        by_region=any(isinstance(one.get("additionalProperties"), dict) for one in alternatives),
        only_text=_leaves(schema) == {"string"},
        switch=kinds == {"boolean"},
    )


def _field(path: tuple[str, ...], name: str, schema: Schema, value: Any, is_required: bool) -> Field:
    alternatives, shape, key = _alternatives(schema), _shape(schema), path[-1]
    meaning, dotted = schema.get("description") or "", ".".join(path)
    words = [
        word for one in alternatives for word in one.get("enum", [one["const"]] if "const" in one else [])
    ]
    is_menu = shape.switch or all("enum" in one or "const" in one for one in alternatives)
    if any(
        one == {"type": "string"} or (one.get("title") and one.get("type") == "string")
        for one in alternatives
    ):
        words += re.findall(r'"([a-z_]+)"', meaning)
        words += declared()[key][0].choices if key in declared() else ()
    choices = {word: choice_label(word) for word in (("true", "false") if shape.switch else words)}
    return Field(
        path,
        name,
        to_text(value),
        help=f"{meaning} {_BY_REGION}" if shape.by_region and key != "pools" else meaning,
        default=to_text(schema.get("default")) or _decided_elsewhere().get(dotted, ""),
        choices=choices if is_menu else {},
        suggestions=() if is_menu else list(choices),
        is_common=is_required or (bool({key, dotted} & _COMMON) and dotted not in _RARE),
        is_required=is_required,
        shape=shape,
    )


def fold_keys(table: dict[str, Any]) -> None:
    """Spell a table's keys as the schema does, unless two of them would become one."""
    if len(plain := {fold(key): value for key, value in table.items()}) == len(table):
        table.clear()
        table.update(plain)


def _table(path: tuple[str, ...], schema: Schema, value: Any, parent: str = "") -> Iterator[Field]:
    """The fields of a table. A key that the schema lacks gets one too, so that it can be put right."""
    table: dict[str, Any] = value or {}
    fold_keys(table)
    kinds = _tables(schema)
    if "" not in kinds:
        menu = {"enum": list(kinds), "description": schema.get("description"), "type": "string"}
        name = label(parent) if parent else "Type"
        yield _field((*path, "type"), name, menu, fold(table.get("type")), value is not None or not parent)
    own = _own(schema, table)
    properties = own.get("properties", {})
    displaced = {
        key for name in table for key in replaced_by(properties.get(name, {}).get("description", ""))
    }
    for key in dict.fromkeys([*properties, *table]):
        if key != "type" or "" in kinds:
            is_required = key in own.get("required", ()) and value is not None
            for field in _key((*path, key), properties.get(key, {}), table.get(key), is_required, parent):
                yield replace(field, is_common=False) if key in displaced else field


def _own(schema: Schema, table: Mapping[str, Any]) -> Schema:
    """The schema of this very table, which may depend on its type."""
    kinds = _tables(schema)
    return kinds.get("") or kinds.get(str(fold(table.get("type"))), {})


def replaced_by(description: str) -> list[str]:
    """The key that cannot be given together with the one that has this description."""
    return re.findall(r"^In place of (\w+)", description)


def _key(
    path: tuple[str, ...], schema: Schema, value: Any, is_required: bool, parent: str
) -> Iterator[Field]:
    """One field, or one for each part of the key's value."""
    kinds, key = _tables(schema), path[-1]
    if _is_section(schema, value):
        return
    if value is None:
        in_parts = kinds and (".".join(path) in _IN_PARTS or "number" not in _leaves(schema))
    else:
        parts = {part for table in kinds.values() for part in table["properties"]}
        in_parts = isinstance(value, dict) and value and set(map(fold, value)) <= parts
    if not in_parts:
        yield _field(path, label(key, parent, path[0]), schema, value, is_required)
        return
    for field in _table(path, schema, value, parent=key):
        is_needed = is_required and field.path[-1] == "type"
        yield replace(field, is_common=True, is_required=True) if is_needed else field


def _is_section(schema: Schema, value: Any) -> bool:
    """A key that takes nothing but a table has a section of its own."""
    only_tables = all("properties" in one for one in _alternatives(schema))
    return only_tables and (value is None or isinstance(value, dict))


def _sections(path: tuple[str, ...], properties: Schema, table: dict[str, Any]) -> Iterator[Section]:
    for key, schema in properties.items():
        if _is_section(schema, value := table.get(key)):
            name = ".".join([*path, key])
            fields = list(_table((*path, key), schema, value))
            is_on = None if name in ("endpoint", "simulation") else value is not None
            yield Section(
                name, _TITLES.get(name) or label(key), fields, is_on, help=schema.get("description", "")
            )
            yield from _sections((*path, key), _own(schema, value or {}).get("properties", {}), value or {})


def sections(keys: dict[str, Any]) -> list[Section]:
    """The form of a trial with these keys, whose spelling it makes plain."""
    fold_keys(keys)
    model = fold(keys.get("model", "random"))
    barred = {key for other, names in ONLY_FOR.items() if other != model for key in names} - set(keys)
    barred |= {"format_version"} - set(keys)
    if "trials" not in keys:
        barred |= {"pooling", "control_means"} - set(keys)
    properties = {key: about for key, about in _schema()["properties"].items() if key not in barred}
    settings = {
        field.name: field
        for key, about in (properties | {key: {} for key in keys if key not in properties}).items()
        for field in _key((key,), about, keys.get(key), False, "")
    }
    if "trials" in settings:
        settings["trials"] = replace(settings["trials"], label="Two pivotal trials")
    shares = settings.pop("fractions")
    listed = [shares] if "fractions" in keys else []
    found = {section.name: section for section in _sections((), properties, keys)}
    found["fractions"] = Section("fractions", "Regions", listed)
    found[""] = Section("", "Design", [settings.pop("model"), *settings.values()])
    order = dict.fromkeys(["endpoint", "fractions", "", *_TITLES, *found])
    return [found[name] for name in order if name in found]
