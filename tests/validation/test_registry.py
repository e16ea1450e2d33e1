"""Every check of the registry, as `pymrct validate` runs it but on fewer random cases."""

import os

import pytest

from pymrct.validation.engine._outcome import Outcome, runs
from pymrct.validation.engine._registry import registry
from pymrct.validation.engine._runner import Options, execute

OPTIONS = Options(int(os.environ.get("PYMRCT_EXAMPLES", 25)), int(os.environ.get("PYMRCT_SEED", 0)))


def marked(run):
    live = run.evidence == "live" and run.check.r.live
    return pytest.param(run, id=run.id, marks=[pytest.mark.needs_r(*run.check.r.packages)] if live else [])


def test_the_declarations_are_sound():
    assert registry().requirements
    assert registry().faults == []


@pytest.mark.parametrize("run", [marked(run) for run in runs(registry().checks)])
def test_check(run, monkeypatch):
    gaps, note = [], Outcome.note_gaps
    monkeypatch.setattr(Outcome, "note_gaps", lambda self, more: (gaps.extend(more), note(self, more)))
    outcome = execute(run, OPTIONS)
    if outcome.skipped:
        pytest.skip(outcome.skipped)
    assert outcome.status == "passed", f"{outcome.finding}\n{outcome.example or ''}"
    lax = [gap for _, gap in gaps if "type1_error" in gap.field and 0.02 <= gap.expected < 1.25 * gap.allowed]
    assert not lax, (
        "This tolerance would pass a type I error of 0, or one of 4.5% for 2.5%. Give type1_error its own "
        "tolerance, below 80% of its value, and simulate as many trials as that needs."
    )
