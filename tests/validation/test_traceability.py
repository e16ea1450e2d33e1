"""The traceability matrix is complete, and true."""

import inspect
import pkgutil
import sys

import pytest

from pymrct import InputError
from pymrct.validation.engine._compare import attempt
from pymrct.validation.engine._recording import Recording
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._search import sample
from pymrct.validation.evidence._traceability import matrix

REQUIREMENTS = registry().requirements


def test_every_public_statistical_function_has_a_requirement():
    rows = matrix(REQUIREMENTS)
    assert {"pymrct.analyze", "pymrct.RMST", "pymrct.compat.ssmrct_v01.ssCPnorm"} <= set(matrix([]))
    assert [name for name, ids in rows.items() if not ids] == []


def cases_without_r(check):
    if check.r:
        yield from (answer.case for file in check.recordings() for answer in Recording.read(file).answers)
        return
    yield from (cell.case for cell in check.cells)
    yield from (case for _, case in check.fixed_cases())
    if check.cases is not None:
        yield from sample(check.cases, check.count(50), check.seed(0))


def reached_by(function, case):
    """The code that a call runs, and the classes that it makes instances of."""
    reached = set()

    def watch(frame, event, _argument):
        if event == "call":
            reached.add(frame.f_code)
            if frame.f_code.co_name == "__init__":
                reached.add(type(frame.f_locals.get("self")))

    sys.setprofile(watch)
    try:
        attempt(function, case, InputError)
    finally:
        sys.setprofile(None)
    return reached


@pytest.mark.parametrize("requirement", REQUIREMENTS, ids=lambda requirement: requirement.id)
def test_a_requirement_calls_what_it_claims_to_cover(requirement):
    claimed = {name: inspect.unwrap(pkgutil.resolve_name(name)) for name in requirement.covers}
    assert claimed
    # Taking the checks in turns finds everything after a few calls.
    waiting = [(check, cases_without_r(check)) for check in requirement.checks]
    while claimed and waiting:
        check, cases = waiting.pop(0)
        if (case := next(cases, None)) is not None:
            reached = reached_by(check.ours, case)
            if check.kind == "invariant":
                reached |= reached_by(check.reference, case)
            claimed = {name: it for name, it in claimed.items() if getattr(it, "__code__", it) not in reached}
            waiting.append((check, cases))
    assert list(claimed) == []
