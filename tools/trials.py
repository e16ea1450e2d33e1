"""The cases of a default validation without R, each of which can be judged again under a fault."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pymrct.validation.engine._compare import Case, Refusal
from pymrct.validation.engine._declare import Check
from pymrct.validation.engine._judge import Judgement, from_r, judge, judge_cell, reference_answer
from pymrct.validation.engine._recording import Recording
from pymrct.validation.engine._runner import Options
from pymrct.validation.engine._search import sample


class Trial(NamedTuple):
    """A case of a check, with the call that judges it as validation does."""

    case: Case
    judge: Callable[[], Judgement]


def drawn_cases(check: Check) -> list[Case]:
    """The random cases of the default depth and seed."""
    if check.cases is None or check.r:
        return []
    return sample(check.cases, check.count(Options().examples), check.seed(Options().seed))


def trials(check: Check, drawn: list[Case], answers: dict[int, Any] | None = None) -> list[Trial]:
    """The recorded, published, fixed and drawn cases. ``answers`` keeps what the reference has computed."""
    if check.r:
        recorded = [answer for file in check.recordings() for answer in Recording.read(file).answers]
        return [
            Trial(one.case, partial(judge, check, one.label, one.case, partial(from_r, check.r, one.value)))
            for one in recorded
        ]
    kept = {} if answers is None else answers

    def reference(index: int, case: Case) -> Any:
        # An invariant's reference runs pymrct, so it must meet each fault too.
        if check.kind == "invariant":
            return reference_answer(check, case)
        if index not in kept:
            kept[index] = reference_answer(check, case)
        return kept[index]

    return [Trial(cell.case, partial(judge_cell, check, cell)) for cell in check.cells] + [
        Trial(case, partial(judge, check, label, case, partial(reference, index, case)))
        for index, (label, case) in enumerate([*check.fixed_cases(), *(("", case) for case in drawn)])
    ]


def wrong_number(found: Judgement) -> str | None:
    """A field that both sides give, with values that disagree. A crash, or a missing field, is none."""
    if isinstance(found.ours, Refusal) or isinstance(found.reference, Refusal):
        return None
    if found.known and any("no such field" in one for one in found.comparison.problems):
        return None  # The known difference may have been set off by the missing field alone.
    marks = (", but the reference gives ", ", but must be ")
    wrong = (one for one in found.comparison.problems if any(mark in one for mark in marks))
    return next((one for one in wrong if "a missing value" not in one), None)
