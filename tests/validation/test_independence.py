"""No reference uses the code that it checks. A check that compares pymrct with itself is an invariant."""

import sys
from functools import partial
from pathlib import Path

import pytest

import pymrct
from pymrct import InputError
from pymrct.validation.checks import absolute
from pymrct.validation.engine._codec import key
from pymrct.validation.engine._compare import attempt
from pymrct.validation.engine._judge import from_r
from pymrct.validation.engine._recording import Recording
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._search import sample

HOME = Path(pymrct.__file__).parent
HARMLESS = ("validation", "errors.py", "_options.py")


def borrowed_by(work):
    """The files of pymrct, other than those of validation, whose functions ``work()`` runs."""
    files = set()

    def watch(frame, _event, _argument):
        if frame.f_code.co_name != "<module>":
            files.add(frame.f_code.co_filename)

    before = sys.gettrace()
    sys.settrace(watch)
    try:
        work()
    finally:
        sys.settrace(before)
    own = (Path(file).relative_to(HOME) for file in files if Path(file).is_relative_to(HOME))
    return sorted(path.as_posix() for path in own if path.parts[0] not in HARMLESS)


def borrowed_by_references(check):
    if not check.r:
        drawn = [] if check.cases is None else sample(check.cases, 1, 0)
        cases = drawn or [case for _, case in check.fixed_cases()[:1]]
        return borrowed_by(partial(attempt, check.reference, cases[0], InputError))
    drawn = [answer for answer in Recording.read(check.recording).answers if not answer.label]
    answers = sorted(drawn, key=lambda answer: len(key(answer.case)))[:5]
    ours = [attempt(check.ours, answer.case, InputError) for answer in answers] if check.known else []

    def consult():
        theirs = [from_r(check.r, answer.value) for answer in answers]
        for answer in answers:
            check.r.to_r(answer.case)
        for known in check.known:
            both = zip(answers, ours, theirs, strict=True)
            sound = [(a.case, x, y) for a, x, y in both if type(x) is type(y) is dict]
            met = [case for case, *pair in sound if known.when(case, *pair)]
            if met and known.referee:
                attempt(known.referee, met[0], InputError)

    return borrowed_by(consult)


@pytest.mark.parametrize(
    "check",
    [check for check in registry().checks if check.kind != "invariant" and not check.cells],
    ids=lambda check: check.id,
)
def test_a_reference_runs_none_of_pymrct(check):
    borrowed = borrowed_by_references(check)
    assert not borrowed, (
        f"The reference, a referee or a `when` of {check.id} runs pymrct's own {', '.join(borrowed)}, so a "
        "fault there would be on both sides. Compute those values without pymrct, or declare the check "
        "with .invariant(...), which tells the reader that it is not independent."
    )


def test_a_borrowing_reference_is_found(toy):
    def bound():
        return pymrct.consistency_bound(1, 0.1).bound

    toy.computed(
        "x",
        "independent",
        ours=bound,
        reference=bound,
        tolerances=absolute(0, "Same."),
        against="",
        fixed=[{}],
    )
    assert "design/random/_bounds.py" in borrowed_by_references(toy.checks[0])
