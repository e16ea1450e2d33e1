"""Reading one table of a trial file against its schema, with errors in the file's own terms."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, WithJsonSchema

from pymrct import _checks
from pymrct.errors import InputError

_Value = TypeVar("_Value")
Regional: TypeAlias = _Value | list[_Value] | dict[str, _Value]
Whole = Annotated[float, WithJsonSchema({"type": "integer"})]
"""A count, which may be written as 1e5."""

SETTINGS = (
    *("model", "alpha", "power", "retention", "ratio", "margin", "superiority_margin"),
    *("n_control", "tau", "tau2", "target", "exact", "retention_scale"),
)
"""The top-level keys that people add at the end of a file, where TOML puts them in the last table."""
_HOMES = {
    **dict.fromkeys(("accrual", "end", "start", "enrolment"), "[endpoint.schedule]"),
    "dropout": "[endpoint.schedule] for a time to an event, and otherwise in [endpoint]",
    "events": "[endpoint.schedule], or for a hazard ratio alone in [endpoint]",
    "time_unit": "[endpoint], if the endpoint involves time",
}
"""Where the keys belong that people put in a neighbouring table."""
_KINDS = {
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
    "array": "a list",
    "object": "a table",
}


def fold(word: Any) -> Any:
    """A key or a keyword as people type it (``Hazard Ratio``), in its plain form (``hazard_ratio``)."""
    return re.sub(r"[\s_-]+", "_", word.strip()).casefold() if isinstance(word, str) else word


class Table(BaseModel):
    """One table of the file, which takes no key that it does not know."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, defer_build=True, protected_namespaces=()
    )
    is_nested: ClassVar[bool] = True
    """Whether a top-level setting typed too far down the file would land in this table."""

    @classmethod
    def read(cls, where: str, content: Any) -> dict[str, Any]:
        """The keys that the file sets at ``where``, with their values as they stand."""
        keys = folded(where, content)
        try:
            cls.model_validate(keys)
        except ValidationError as error:
            # A misspelt key is also a missing one, and the misspelling is the cause.
            problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
            key = str(problem["loc"][0])
            raise InputError(cls._explain(where, key, keys), field=key) from None
        return keys

    @classmethod
    def _explain(cls, where: str, key: str, keys: Mapping[str, Any]) -> str:
        known = f"The keys are {', '.join(cls.model_fields)}."
        if key not in keys:
            return f"{where} needs the key {key!r}. {known}"
        if key in cls.model_fields:
            expected = " or ".join(dict.fromkeys(_kinds(cls.model_json_schema()["properties"][key])))
            return f"In {where}, {key} is {keys[key]!r}, but must be {expected}."
        if cls.is_nested and key in SETTINGS:
            return misplaced(where, key)
        hint = (
            f" It belongs in {_HOMES[key]}." if key in _HOMES else _checks.suggestion(key, cls.model_fields)
        )
        return f"Unknown key {key!r} in {where}.{hint} {known}"


def _kinds(schema: Mapping[str, Any]) -> Iterator[str]:
    """What a JSON schema allows, in words."""
    for one in schema.get("anyOf", [schema]):
        if values := one.get("enum", [one["const"]] if "const" in one else []):
            yield from map(repr, values)
        elif one.get("type") in _KINDS:
            inner = one.get("items") or one.get("additionalProperties")
            each = " or ".join(_kinds(inner)) if isinstance(inner, dict) else ""
            yield _KINDS[one["type"]] + (f" (each {each})" if each else "")


def misplaced(where: str, key: str) -> str:
    """The message for a top-level setting inside a table."""
    return f"{key!r} is a setting of the whole trial, but stands in {where}. Move it above the first [table]."


def folded(where: str, content: Any) -> dict[str, Any]:
    """A table with its keys in plain form."""
    if not isinstance(content, dict):
        raise InputError(f"{where} must be a table of keys, but is {content!r}.")
    keys = [fold(key) for key in content]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{where} gives {key!r} twice, in different spellings. Keep one.", field=key)
    return dict(zip(keys, content.values(), strict=True))
