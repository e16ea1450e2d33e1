"""Deciding whether one case agrees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pymrct.errors import InputError
from pymrct.r._interrupts import stop_if_interrupted
from pymrct.validation.engine._codec import compact, encode
from pymrct.validation.engine._compare import Case, Comparison, Refusal, attempt, compare, nested
from pymrct.validation.engine._declare import Cell, Check, RSide
from pymrct.validation.engine._known import KnownDifference
from pymrct.validation.engine._recording import outcome_json
from pymrct.validation.engine._rside import ask
from pymrct.validation.engine._tolerance import Tolerance


@dataclass(frozen=True)
class Judgement:
    """One case, with both answers and their comparison."""

    label: str
    case: Case
    ours: Any
    reference: Any
    comparison: Comparison
    known: KnownDifference | None = None
    corrected: Any = None
    """What stood in for the reference, where a known difference explains the case."""

    def line(self, run_id: str) -> str:
        """The case as a line of JSON."""
        verdict = "disagrees" if not self.comparison.agrees else "explained" if self.known else "agrees"
        data = {"check": run_id, "label": self.label, "result": verdict, "args": encode(dict(self.case))}
        data |= {"pymrct": _answer_json(self.ours), "reference": _answer_json(self.reference)}
        if self.known:
            data |= {"known_difference": self.known.title, "corrected": _answer_json(self.corrected)}
        return compact(data | ({"problems": self.comparison.problems} if self.comparison.problems else {}))


def _answer_json(answer: Any) -> dict[str, Any]:
    try:
        return outcome_json(nested(answer))
    except InputError:
        return {"value": repr(answer)}


def from_r(side: RSide, answer: Any) -> Any:
    """The fields to compare in an answer of R's."""
    return answer if isinstance(answer, Refusal) else side.from_r(answer)


def reference_answer(check: Check, case: Case) -> Any:
    """The answer of a check's reference, computed now."""
    if check.r:
        return from_r(check.r, ask(check.r.address, check.r.to_r(case)))
    assert check.reference
    return attempt(check.reference, case, InputError)


def judge(check: Check, label: str, case: Case, reference: Callable[[], Any] | None = None) -> Judgement:
    """Compare pymrct with ``reference()``, or with the check's own reference. A crash is a disagreement."""
    stop_if_interrupted()
    ours = theirs = None
    try:
        theirs = (reference or partial(reference_answer, check, case))()
        ours = attempt(check.ours, case, InputError)
        found = Judgement(label, case, ours, theirs, compare(case, ours, theirs, check.tolerances))
        if not found.comparison.values and found.comparison.agrees:
            return replace(found, comparison=Comparison(["The reference's answer holds nothing to compare."]))
        return found if found.comparison.agrees else _explained(check, found)
    except MemoryError:
        raise
    except Exception as error:
        return Judgement(
            label, case, ours, theirs, Comparison([f"{type(error).__name__} was raised: {error}"])
        )


def _explained(check: Check, found: Judgement) -> Judgement:
    """Allow for one known difference after another, until the case agrees or none is left."""
    applied: list[KnownDifference] = []
    expected = nested(found.reference)
    for known in check.known:
        if not found.comparison.agrees and known.when and known.when(found.case, found.ours, found.reference):
            if known.referee:
                expected = known.corrected(expected, nested(attempt(known.referee, found.case, InputError)))
            applied.append(known)
            found = _judged_again(check, found, applied, expected)
    return found


def _judged_again(check: Check, found: Judgement, applied: list[KnownDifference], expected: Any) -> Judgement:
    def bound(names: tuple[str, ...]) -> Tolerance | None:
        return next((known.bound for known in applied if known.bound and known.excuses(names)), None)

    comparison = compare(found.case, found.ours, expected, check.tolerances, bound=bound)
    if comparison.agrees and not comparison.values:
        comparison.problems = ["Nothing is left to compare"]
    titles = "; ".join(known.title for known in applied)
    comparison.problems = [f"{problem}, after allowing for: {titles}" for problem in comparison.problems]
    return replace(found, comparison=comparison, known=applied[-1], corrected=expected)


def judge_cell(check: Check, cell: Cell) -> Judgement:
    """Compare with print, or with the correct values where print is known to differ."""
    found = judge(check, cell.label, cell.case, lambda: cell.printed)
    if cell.known is None or not found.comparison.values:
        return found
    return _judged_again(
        check, found, [cell.known], cell.known.corrected(nested(cell.printed), nested(cell.correct))
    )
