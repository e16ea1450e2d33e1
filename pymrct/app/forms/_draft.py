"""The trial that is being edited."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import tomli_w

from pymrct import _checks
from pymrct.app._shares import shares_with
from pymrct.app.forms import _trial
from pymrct.app.forms._fields import Field, Section
from pymrct.app.forms._notation import from_text, scalar, to_text
from pymrct.design._assumptions import numbered_regions
from pymrct.errors import InputError
from pymrct.io.trial._file import ONLY_FOR
from pymrct.io.trial._tables import fold

_FIRST_KEYS = {"calibration": {"method": "integration"}}
"""What a table starts with. Integration is quick enough to follow the typing, and needs no seed."""
_NAMING_REGIONS = ("allocation.regions", "allocation.pools", "comparison.focus", "extension.region")


@dataclass
class Row:
    """A region in the table of shares."""

    name: str
    """What the other keys call it, which follows ``typed`` whenever that is a usable name."""
    typed: str
    share: Any

    @property
    def text(self) -> str:
        return to_text(self.share)


def _renamed(value: Any, new: Mapping[str, str]) -> Any:
    """A name, a list of names or a table by name, with new names. One that becomes blank is taken out."""
    if isinstance(value, dict):
        return {new.get(name, name): item for name, item in value.items() if new.get(name) != ""}
    if isinstance(value, list):
        return [name for name in (_renamed(name, new) for name in value) if name != ""]
    return new.get(value, value)


class Draft:
    """A trial file's keys. Each stays exactly as it was opened until its own field is changed."""

    def __init__(self, keys: dict[str, Any]) -> None:
        self._keys = copy.deepcopy(keys)
        self._aside: dict[str, Any] = {}
        """What a change of model, endpoint or section made inapplicable, until that change is undone."""
        self.rows: list[Row] | None = None
        """In place of the key ``fractions``, if that is a table."""
        self._last_share: Row | None = None
        self.sections: list[Section] = []
        self.lay_out()

    def lay_out(self) -> None:
        """Bring ``sections`` up to date. Their fields then stay the same until the next call."""
        _trial.fold_keys(self._keys)
        if isinstance(self._keys.get("fractions"), dict):
            self.rows = [Row(name, name, share) for name, share in self._keys.pop("fractions").items()]
        elif self.rows is None and not {"fractions", "allocation", "trials"} & set(self._keys):
            self.rows = []
        self.sections = _trial.sections(self._keys)

    def _fields(self) -> list[Field]:
        return [field for section in self.sections if section.is_on is not False for field in section.fields]

    def get(self, *path: str) -> Any:
        """The value at a path of keys, or ``None``."""
        value: Any = self._keys
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def _put(self, path: tuple[str, ...], value: Any) -> None:
        table = self._keys
        for key in path[:-1]:
            table = table.setdefault(key, {})
        if value is None:
            table.pop(path[-1], None)
        else:
            table[path[-1]] = value
        switched = [section.name for section in self.sections if section.is_on is not None]
        if not table and path[:-1] and ".".join(path[:-1]) not in switched:
            self._put(path[:-1], None)

    def _set_aside(self, *path: str) -> None:
        if (value := self.get(*path)) is not None:
            self._aside[".".join(path)] = value
            self._put(path, None)

    def _bring_back(self, *path: str) -> None:
        if ".".join(path) in self._aside and self.get(*path) is None:
            self._put(path, self._aside.pop(".".join(path)))

    def edit(self, name: str, text: str) -> bool:
        """Take a field's text, and tell whether the form has other fields because of it."""
        field = next((field for field in self._fields() if field.name == name), None)
        if field is None:
            return False
        value = from_text(text, field.shape)
        if field.path[-1] == "type":
            self._retype(field.path[:-1], value)
            return True
        self._put(field.path, value)
        if name == "model":
            for model, keys in ONLY_FOR.items():
                for key in keys:
                    (self._bring_back if model == value else self._set_aside)(key)
        return name == "model" or self.get(*field.path[:-1]) is None

    def _retype(self, path: tuple[str, ...], kind: str | None) -> None:
        """Assumptions carry over only between endpoints that have the very same keys."""
        old, name = self.get(*path) or {}, ".".join(path)
        self._aside[f"{name} of type {fold(old.get('type'))}"] = old
        keys = _trial.endpoint_keys(kind)
        is_alike = keys and keys == _trial.endpoint_keys(fold(old.get("type")))
        new = old if is_alike else self._aside.get(f"{name} of type {kind}", {})
        self._put(path, None if kind is None else new | {"type": kind})

    def switch(self, name: str, is_on: bool) -> None:
        """Give the trial one of its optional tables, or set that aside."""
        section = next((section for section in self.sections if section.name == name), None)
        if section is None or section.is_on in (None, is_on):
            return
        path = tuple(name.split("."))
        rivals = ["tau", "tau2"] if name == "earlier" else _trial.replaced_by(section.help)
        if is_on:
            self._put(path, self._aside.pop(name, dict(_FIRST_KEYS.get(name, {}))))
        else:
            self._set_aside(*path)
        for rival in rivals:
            (self._set_aside if is_on else self._bring_back)(*path[:-1], rival)
        if name == "allocation" and not is_on and self.rows is None and "fractions" not in self._keys:
            names = _names(self._aside[name].get("regions"))
            self.rows = [Row(region, region, f"1/{len(names)}") for region in names]

    def edit_share(self, number: int, text: str) -> None:
        """Take a region's share."""
        for row in (self.rows or [])[number : number + 1]:
            row.share, self._last_share = scalar(text.strip()), row

    def edit_name(self, number: int, text: str) -> dict[str, str]:
        """Take a region's name, and give the new text of each field that named the region."""
        for row in (self.rows or [])[number : number + 1]:
            row.typed = text.strip()
        return self._follow_names(self.rows or [])

    def _follow_names(self, rows: list[Row]) -> dict[str, str]:
        """While a name is blank or is another's too, the keys keep the last names that were usable."""
        if len({row.typed for row in rows} - {""}) < len(rows):
            return {}
        texts = self._rename({row.name: row.typed for row in rows})
        for row in rows:
            row.name = row.typed
        return texts

    def balance(self) -> None:
        """Make the shares add up to 1. The one that was typed last stays, and the others are scaled."""
        rows = self.rows or []
        # What is not a share is left for the design to explain.
        with suppress(InputError):
            shares = {row.name: _checks.share("fractions", row.share) for row in rows}
            kept = next((row.name for row in rows if row is self._last_share and shares[row.name] < 1), None)
            if len(rows) > 1:
                own = shares[kept] if kept else shares[rows[0].name] / sum(shares.values())
                scaled = shares_with(shares, kept or rows[0].name, own)
                for row in rows:
                    row.share = scaled[row.name]

    def add_row(self) -> None:
        """A further region, whose share is still to be typed."""
        self.rows = self.rows or []
        taken = {row.name for row in self.rows}
        name = next(name for name in numbered_regions(2 * len(taken) + 1)[len(taken) :] if name not in taken)
        self.rows.append(Row(name, name, ""))

    def remove_row(self, number: int) -> None:
        """Take a region out, with all that is said of it elsewhere."""
        if self.rows and number < len(self.rows):
            self._rename({self.rows.pop(number).name: ""})
            self._follow_names(self.rows)

    def _rename(self, new: Mapping[str, str]) -> dict[str, str]:
        texts = {}
        for field in self._fields():
            renamed = value = self.get(*field.path)
            if field.name == "allocation.pools" and isinstance(value, dict):
                renamed = {pool: _renamed(members, new) for pool, members in value.items()}
            elif field.name in _NAMING_REGIONS or (field.shape.by_region and isinstance(value, dict)):
                renamed = _renamed(value, new)
            if renamed != value:
                self._put(field.path, renamed or None)
                texts[field.name] = to_text(renamed)
        return texts

    @property
    def regions(self) -> list[str]:
        """The names of the regions, as far as they can be told."""
        if self.rows is not None:
            return [row.name for row in self.rows]
        shares = self.get("fractions")
        return _names(len(shares) if isinstance(shares, list) else self.get("allocation", "regions"))

    def with_shares(self, shares: Mapping[str, float | str]) -> "Draft":
        """A copy with these shares, in place of any that it has."""
        draft = copy.deepcopy(self)
        draft.rows = [Row(name, name, share) for name, share in shares.items()]
        draft.edit("fractions", "")
        draft.lay_out()
        return draft

    def check(self) -> None:
        """Refuse what a trial file could not even say, and ask plainly for a value that is missing."""
        names = [row.typed for row in self.rows or ()]
        for number, row in enumerate(self.rows or ()):
            if not row.typed or names.index(row.typed) < number:
                raise InputError("Give each region a name of its own.", field="fractions")
            if row.share == "":
                raise InputError(f"Fill in the share of {row.name}.", field="fractions")
        for section in _trial.sections(self._keys):
            for field in section.fields:
                if field.is_required and not field.text:
                    raise InputError(f"Fill in “{field.label}”.", field=field.name)

    def to_toml(self) -> bytes:
        """The trial file, even if it is unfinished."""
        shares = {"fractions": {row.name: row.share for row in self.rows}} if self.rows else {}
        return tomli_w.dumps(self._keys | shares).encode()


def _names(regions: Any) -> list[str]:
    if isinstance(regions, int):
        return list(numbered_regions(min(regions, 1000)))
    return list(map(str, regions)) if isinstance(regions, list) else []
