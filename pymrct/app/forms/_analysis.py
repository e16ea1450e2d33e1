"""The form of an analysis, made from its declared options, and the command that those options amount to."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pymrct._commands.analysis import READING
from pymrct.analysis._request import Form, Group, Option, declared
from pymrct.app._jobs import Preview
from pymrct.app._labels import choice_label, label
from pymrct.app.forms._fields import Field, Section
from pymrct.app.forms._notation import scalar, to_text
from pymrct.errors import InputError

_COMMON = {
    *("endpoint", "higher_is_better", "region", "margin", "alpha", "retention", "tau_prior"),
    *("arm", "control", "parameter", "population", "time", "event", "censor", "outcome"),
    *("reported_as", "level", "table", "encoding"),
}
_HOW_TO_TYPE = {
    Form.LIST: "Separate them with commas.",
    Form.POOLS: "One on each line, such as: East Asia = Japan, China",
    Form.CONDITIONS: "One on each line, such as: AVISIT = Week 24",
}
_LINES = (Form.POOLS, Form.CONDITIONS)
_TITLES = {Group.PATIENTS: "Arms and patients", Group.ENDPOINT: "Patients' outcome"}


def _field(name: str, about: Option, default: Any, text: str, table: Preview | None) -> Field:
    choices: dict[str, str] = {}
    if about.form in (Form.SWITCH, Form.DIRECTION):
        choices = {value: choice_label(value) for value in ("true", "false")}
    elif about.form is Form.NAME:
        choices = {value: choice_label(value) for value in about.choices}
    elif about.form is Form.COLUMN and table:
        choices = {column: column for column in table.columns}
    return Field(
        (name,),
        label(name),
        text,
        help=f"{about.meaning} {_HOW_TO_TYPE.get(about.form, '')}",
        default=to_text(default),
        choices=choices,
        suggestions=list(about.choices) or (table.suggestions.get(name, []) if table else []),
        is_common=name in _COMMON,
        has_lines=about.form in _LINES,
    )


def sections(texts: Mapping[str, str], table: Preview | None) -> Iterator[Section]:
    """The form, with the sections open that suit the table or have something typed in them."""
    has_patients = bool(table and table.has_patients)
    order = dict.fromkeys([Group.DATA, Group.PATIENTS, Group.ENDPOINT, Group.MODEL, *Group])
    for group in order:
        fields = [
            _field(name, about, default, texts.get(name, ""), table)
            for name, (about, default) in declared().items()
            if about.group is group and about.form is not Form.TABLE
        ]
        suits = group in (Group.DATA, Group.MODEL) or (group in _TITLES and has_patients)
        is_open = suits or any(field.text for field in fields)
        yield Section(f"group-{group.name.lower()}", _TITLES.get(group, group), fields, is_open=is_open)
    fields = [
        Field((name,), label(name), texts.get(name, ""), meaning, is_common=name in _COMMON)
        for name, meaning in READING.items()
    ]
    yield Section("group-file", "Reading the file", fields, is_open=any(field.text for field in fields))


def _value(name: str, text: str) -> Any:
    form = declared()[name][0].form if name in declared() else None
    if form is Form.NUMBER or name == "header_row":
        if isinstance(number := scalar(text), str):
            raise InputError(f"“{label(name)}” is {text!r}, but must be a number.", field=name)
        return number if form is None else float(number)
    if form in _HOW_TO_TYPE:
        return [line.strip() for line in text.splitlines() if line.strip()]
    return text == "true" if form in (Form.SWITCH, Form.DIRECTION) else text


def given(texts: Mapping[str, str], names: Sequence[str] = ()) -> dict[str, Any]:
    """The options as the command line would hand them on. By default all of them."""
    files = [name for name, (about, _) in declared().items() if about.form is Form.TABLE]
    return {
        name: _value(name, texts[name].strip())
        for name in names or [*declared(), *READING]
        if texts.get(name, "").strip() and name not in files
    }


def flags(options: Mapping[str, Any]) -> Iterator[str]:
    """The words of the command line that give these options."""
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            yield flag
        elif value is False:
            yield from ["--lower-is-better"] if declared()[name][0].form is Form.DIRECTION else []
        else:
            for item in value if isinstance(value, list) else [value]:
                yield from (flag, str(item))
