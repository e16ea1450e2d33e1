"""Checks of conduct: what is refused, what is warned of or noted, and what passes in silence.

A rule is a call and the outcome that is laid down for it. A limit is one call, with values on each side.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from pymrct.errors import InputError
from pymrct.validation.checks import Case, Requirement, exact, relative
from pymrct.validation.engine._compare import nested

Outcome = dict[str, Any]
Rules = dict[str, tuple[Case, Outcome]]


def refused(*says: str, omits: str = "") -> Outcome:
    """An ``InputError`` with these words."""
    return {"refused": True, "says": list(says), "omits": [omits] if omits else []}


def accepted(*says: str, omits: str = "", warns: int = 0, answer: Any = None) -> Outcome:
    """A result, with these words in its notes or warnings, and with these fields of its ``answer``."""
    outcome = refused(*says, omits=omits) | {"refused": False, "warnings": warns}
    return outcome if answer is None else outcome | {"answer": answer}


warned = partial(accepted, warns=1)


def _attempt(call: Callable[[], Any]) -> tuple[Any, list[warnings.WarningMessage]]:
    """The result or the refusal, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return call(), caught
        except InputError as error:
            return error, caught


def _observe(ours: Callable[..., Any], stated: Outcome, **call: Any) -> Outcome:
    """Where words are not as stated, all that was said stands in their place."""
    result, caught = _attempt(partial(ours, **call))
    refusal = isinstance(result, InputError)
    said = (
        [str(result)] if refusal else [*(str(one.message) for one in caught), *getattr(result, "notes", ())]
    )
    text = " ".join(said)
    return {
        "refused": refusal,
        "warnings": len(caught),
        "says": [words if words in text else text for words in stated["says"]],
        "omits": [text if words in text else words for words in stated["omits"]],
        "answer": nested(result) if "answer" in stated and not refusal else None,
    }


def check_rules(
    requirement: Requirement,
    name: str,
    ours: Callable[..., Any],
    rules: Callable[[], Mapping[str, tuple[Case, Outcome]]],
) -> None:
    """Add a check that ``ours`` keeps to each of the labelled ``rules``."""
    requirement.computed(
        name,
        "independent",
        ours=partial(_observe, ours),
        reference=lambda stated, **_call: stated,
        against="The outcome that is laid down for each call, with any numbers from closed forms",
        tolerances=relative(1e-9, "Decisions and closed forms.", floor=1e-12),
        fixed=lambda: {label: {**call, "stated": stated} for label, (call, stated) in rules().items()},
    )


class Limit(NamedTuple):
    """``call`` takes the values ``within`` in silence. Those ``beyond`` get ``error``, for ``field``."""

    call: Callable[[Any], Any]
    within: Sequence[Any]
    beyond: Sequence[Any]
    field: str | None
    error: type[Exception] = InputError


def check_limits(requirement: Requirement, name: str, limits: Mapping[str, Limit]) -> None:
    """Add a check of each of the labelled ``limits``."""

    def verdict(call: Callable[[], Any]) -> str:
        result, caught = _attempt(call)
        if isinstance(result, InputError):
            return f"{type(result).__name__} for {result.field}"
        return f"{caught[0].category.__name__} for None" if caught else "accepted"

    def verdicts(limit: str) -> list[str]:
        call, within, beyond, *_ = limits[limit]
        return [verdict(partial(call, value)) for value in (*within, *beyond)]

    def stated(limit: str) -> list[str]:
        _, within, beyond, field, error = limits[limit]
        return ["accepted"] * len(within) + [f"{error.__name__} for {field}"] * len(beyond)

    requirement.computed(
        name,
        "independent",
        ours=verdicts,
        reference=stated,
        against="Each stated limit, with values on both sides, and the argument that a refusal must name",
        tolerances=exact("A verdict."),
        fixed={limit: {"limit": limit} for limit in limits},
    )
