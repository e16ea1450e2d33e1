"""Known differences: what each may excuse, and what takes the reference's place there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pymrct.validation.engine._compare import Case, Refusal
from pymrct.validation.engine._tolerance import Ignored, Tolerance, reach

REFUSAL = "(refusal)"
"""Stands among the fields of a known difference that lets one side refuse where the other answers."""
VALUE = "(value)"
"""The field of an answer that is one number, with no name."""


@dataclass(frozen=True)
class KnownDifference:
    """A difference from a reference whose cause is understood.

    It applies to a case that disagrees if ``when(case, ours, theirs)`` holds, where either answer may be a
    ``Refusal``. It excuses only its ``fields``, which are patterns as for tolerances, or ``REFUSAL`` or
    ``VALUE``. All other fields must still agree with the reference.

    In the excused fields pymrct must agree with ``referee(**case)``, such as a high-precision computation,
    which may refuse by raising ``InputError``. A ``bound`` replaces the check's tolerances there. Without
    a referee, it limits the distance from the reference itself.

    A misprint has no ``when``: the ``correct`` values of its cell are its referee.
    """

    title: str
    cause: str
    when: Callable[[Case, Any, Any], bool] | None = None
    referee: Callable[..., Any] | None = None
    _: KW_ONLY
    fields: Sequence[str] = ()
    bound: Tolerance | None = None

    def __post_init__(self) -> None:
        if fault := self._fault():
            raise ValueError(f"The known difference {self.title!r} {fault}")

    def _fault(self) -> str:
        if isinstance(self.fields, str) or not self.fields or not all(f.strip("*/") for f in self.fields):
            return (
                "must name the fields that it excuses, as in fields=['se', 'overall/lower'], and '*' names "
                "none. Give REFUSAL among them if one side refuses, or VALUE if the answer is one number."
            )
        if self.when and not self.referee and REFUSAL in self.fields:
            return "excuses a refusal, so it needs a referee that answers, or that raises InputError."
        if self.when and not self.referee and not self.bound:
            return (
                "would excuse any value. Give it a referee, which computes the right values without pymrct, "
                "or a bound, such as bound=absolute(1e-4, reason), on the distance from the reference."
            )
        if self.bound and (isinstance(self.bound, Ignored) or not self.bound.reason):
            return "needs a bound that limits something and gives its reason."
        return ""

    @property
    def held_to(self) -> str:
        """What pymrct must match in the excused fields, in words."""
        if not self.when:
            return "the correct value, computed separately."
        source = "a separate computation" if self.referee else "the reference"
        return f"{source}; allowed: {self.bound}. {self.bound.reason}" if self.bound else f"{source}."

    def excuses(self, names: tuple[str, ...]) -> bool:
        """Whether the field at the end of these names is excused."""
        return any(reach(pattern, names) for pattern in self.fields) if names else VALUE in self.fields

    def corrected(self, reference: Any, correct: Any, names: tuple[str, ...] = ()) -> Any:
        """A nested answer, with the ``correct`` values in those excused fields that they give."""
        if isinstance(reference, Refusal) or isinstance(correct, Refusal):
            return correct if REFUSAL in self.fields else reference
        if self.excuses(names) and (names or not isinstance(reference, dict)):
            return correct
        if isinstance(reference, dict) and isinstance(correct, dict):
            return {
                name: self.corrected(item, correct[name], (*names, name)) if name in correct else item
                for name, item in reference.items()
            }
        if isinstance(reference, list) and isinstance(correct, list) and len(reference) == len(correct):
            return [self.corrected(*pair, names) for pair in zip(reference, correct, strict=True)]
        return reference
