"""Checks of conduct: what is refused, what is warned of or noted, and what passes in silence.

A rule is a call and the outcome that is laid down for it. A threshold has a rule on each side.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pymrct.errors import InputError
from pymrct.validation.checks import Case, Requirement, relative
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


def _observe(ours: Callable[..., Any], stated: Outcome, **call: Any) -> Outcome:
    """Where words are not as stated, all that was said stands in their place."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = ours(**call)
            answer = nested(result) if "answer" in stated else None
            said = [*(str(one.message) for one in caught), *getattr(result, "notes", ())]
        except InputError as error:
            result, answer, said = None, None, [str(error)]
    text = " ".join(said)
    return {
        "refused": result is None,
        "warnings": len(caught),
        "says": [words if words in text else text for words in stated["says"]],
        "omits": [text if words in text else words for words in stated["omits"]],
        "answer": answer,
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
