"""A form, as its template shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pymrct.app.forms._notation import Shape


@dataclass(frozen=True)
class Field:
    """A box to type in, or with ``choices`` a menu."""

    path: tuple[str, ...]
    label: str
    text: str
    help: str = ""
    default: str = ""
    """What applies while the field is empty."""
    choices: Mapping[str, str] = field(default_factory=dict)
    suggestions: Sequence[str] = ()
    is_common: bool = True
    """The others are folded away while they are empty."""
    is_required: bool = False
    has_lines: bool = False
    shape: Shape = field(default_factory=Shape)

    @property
    def name(self) -> str:
        """As an :class:`InputError` names it."""
        return ".".join(self.path)


@dataclass(frozen=True)
class Section:
    """Fields under one heading."""

    name: str
    title: str
    fields: Sequence[Field]
    is_on: bool | None = None
    """For a table that a trial can have or not."""
    is_open: bool = True
    help: str = ""
