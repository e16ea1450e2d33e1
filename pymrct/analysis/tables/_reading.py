"""What reading a table ends in. The statistics start from one of these, and never see a header."""

from dataclasses import dataclass, field
from typing import Any

from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct._options import option
from pymrct.analysis.tables._columns import Labels
from pymrct.endpoints._definition import Definition
from pymrct.endpoints._sample import Sample
from pymrct.errors import InputError


@dataclass(frozen=True)
class Reading:
    """The rows to analyse."""

    definition: type[Definition[Any]] | None
    """``None`` for plain estimates."""
    higher_is_better: bool
    regions: Labels
    """Each row's region, after pooling."""
    settings: dict[str, Any]
    """The columns and options that were used, whether given or found."""
    notes: list[str]
    assumed: list[str] = field(default_factory=list, kw_only=True)
    """Guesses on which the verdict rests, as sentences for the headline."""


@dataclass(frozen=True)
class ReportedEffects(Reading):
    """A difference or a log ratio in each row."""

    effect: FloatArray
    variance: FloatArray
    method: str
    counts: dict[str, IntArray] = field(default_factory=dict, kw_only=True)
    """Each row's patients and events where the table has them, as ``n``, ``events_control`` and the like."""


@dataclass(frozen=True)
class Counts(Reading):
    """A column for control and one for treatment."""

    responders: IntArray
    patients: IntArray
    counted: str
    """What the table calls its responders."""


@dataclass(frozen=True)
class Patients(Reading):
    """A row for each patient."""

    sample: Sample


def assume_direction(higher: bool, subject: str, assumed: list[str]) -> bool:
    """A direction of benefit that neither the table nor the user gave, noted for the headline."""
    assumed.append(
        f"A {'higher' if higher else 'lower'} {subject} was assumed to be better. If that direction of "
        f"benefit is wrong, give {option('higher_is_better', not higher)}."
    )
    return higher


def direction(definition: type[Definition[Any]] | None, given: bool | None) -> bool:
    """Whether higher is better: as the user said, or as the endpoint implies."""
    if given is not None or definition is None:
        return given is not False
    if definition.higher_is_better is None:
        raise InputError(
            f"The {definition.noun} does not say which way the benefit lies. Give "
            f"{option('higher_is_better', False)} if it is that of a bad outcome, such as death, or "
            f"{option('higher_is_better', True)} for a good one, such as a response.",
            field="higher_is_better",
        )
    return definition.higher_is_better
