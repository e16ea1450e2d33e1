"""Every check of the registry, as `pymrct validate` runs it but on fewer random cases."""

import os

import pytest

from pymrct.validation.engine._outcome import runs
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
def test_check(run):
    outcome = execute(run, OPTIONS)
    if outcome.skipped:
        pytest.skip(outcome.skipped)
    assert outcome.status == "passed", f"{outcome.finding}\n{outcome.example or ''}"
