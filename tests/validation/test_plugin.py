"""The plugin as a user's project meets it. pytest runs inside this process, so that R starts only once."""

import json
import re
import shutil
import subprocess
import sys
import textwrap

import pytest

from pymrct import r
from pymrct.r import _session

pytest_plugins = ["pytester"]

IN_R = """
spread <- function(x) {
  if (length(x) < 2) stop("two values are needed")
  list(n = length(x), sd = sd(x), method = "sample")
}
"""
IN_PYTHON = """
import statistics
from hypothesis import strategies as st
from pymrct import r
from pymrct.validation import Tolerance, strategies

CASES = {"x": st.lists(st.integers(0, 100), max_size=6)}

def spread(x):
    return {"n": len(x), "sd": statistics.stdev(x), "method": "sample"}

def population(x):
    return spread(x) | {"sd": statistics.pstdev(x)}

def test_it(compare_with_r):
"""


@pytest.fixture
def project(pytester, monkeypatch):
    """Run a test whose body is the code given."""
    monkeypatch.delenv("PYMRCT_REQUIRE", raising=False)
    # Modules that an inner run imports must outlive it: numpy and rpy2 cannot be loaded twice.
    monkeypatch.setattr("_pytest.pytester.SysModulesSnapshot.restore", lambda _: None)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (pytester.path / "legacy.R").write_text(IN_R)

    def run(body, *options):
        source = IN_PYTHON + textwrap.indent(textwrap.dedent(body), "    ")
        (pytester.path / "test_port.py").write_text(source)
        try:
            return pytester.runpytest_inprocess("-rs", "--r-examples=20", "-p", "no:cacheprovider", *options)
        finally:
            sys.modules.pop("test_port", None)

    run.folder = pytester.path
    run.recording = pytester.path / "r_answers" / "test_port" / "test_it.json"
    return run


@pytest.fixture
def lose_r(monkeypatch):
    return lambda: monkeypatch.setattr(_session, "_state", _session._State(failure=ImportError("no rpy2")))


RIGHT = "compare_with_r(spread, 'legacy.R::spread', CASES)"
WRONG = "compare_with_r(population, 'legacy.R::spread', CASES)"


def expect(result, text, **outcomes):
    result.assert_outcomes(**outcomes)
    assert text in result.stdout.str()


def test_loading_the_plugin_imports_nothing_heavy():
    code = "import sys, pymrct.validation.plugin; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "scipy", "hypothesis", "rpy2"} & set(loaded.split())


@pytest.mark.needs_r
def test_a_disagreement_is_shrunk_to_two_calls_that_run(project):
    result = project(WRONG)
    expect(result, "sd: 0.5, but the reference gives 0.7071", failed=1)
    in_python, in_r = re.search(r"Python call:\n\s*(.*)\nR call:\n\s*(.*)", result.stdout.str()).groups()
    assert in_python in ("population(x=[0, 1])", "population(x=[1, 0])")
    assert r.call("base::eval", r.keep("base::str2expression", in_r))["sd"] == pytest.approx(0.5**0.5)


@pytest.mark.needs_r
def test_answers_are_recorded_on_request_and_replayed_without_r(project, lose_r):
    expect(project(RIGHT), "Not recorded.", passed=1)
    assert not project.recording.exists()
    expect(project(RIGHT, "--r-answers=record"), "test_it: live, ", passed=1)
    stored = json.loads(project.recording.read_text())
    assert (stored["version"], stored["provenance"]["r"]) == (1, r.package("R").version)
    assert str(project.folder) not in project.recording.read_text()

    lose_r()
    # Another hypothesis would draw other cases, as another seed does.
    expect(project(RIGHT, "--r-seed=5"), f"test_it: recorded, {len(stored['answers'])} cases", passed=1)
    expect(project(WRONG), "recorded cases, of which this is the shortest", failed=1)


@pytest.mark.needs_r
def test_a_failing_run_records_the_shrunk_case_too(project):
    project(WRONG, "--r-answers=record").assert_outcomes(failed=1)
    expect(project(WRONG, "--r-answers=replay"), "sd: 0.5, but", failed=1)
    project(RIGHT, "--r-answers=replay").assert_outcomes(passed=1)


@pytest.mark.needs_r
def test_dates_and_times_are_recorded(project):
    (project.folder / "legacy.R").write_text(
        "later <- function(day, at) list(day = day + 1, at = at + 1, gap = (day + 2) - day, "
        "days = day + c(0, NA), table = data.frame(day = day, at = at))"
    )
    body = """
    from datetime import date, timedelta as span
    import pandas as pd

    def later(day, at):
        table = {"day": [day], "at": [at]}
        return dict(day=day + span(%d), at=at + span(0, 1), gap=span(2), days=[day, None], table=table)

    start = pd.Timestamp("2020-01-01", tz="Asia/Tokyo")
    cases = {"day": st.dates(date(1900, 1, 1), date(2100, 1, 1)), "at": st.just(start)}
    compare_with_r(later, "legacy.R::later", cases)
    """
    project(body % 1, "--r-answers=record").assert_outcomes(passed=1)
    project(body % 1, "--r-answers=replay").assert_outcomes(passed=1)
    expect(project(body % 2, "--r-answers=replay"), "00:00:00, but the reference gives", failed=1)


@pytest.mark.needs_r
def test_a_stale_recording_is_refused(project):
    project(RIGHT, "--r-answers=record")
    (project.folder / "legacy.R").write_bytes(IN_R.replace("\n", "\r\n").encode())
    project(RIGHT, "--r-answers=replay").assert_outcomes(passed=1)
    (project.folder / "legacy.R").write_text(IN_R + "# changed")
    expect(project(RIGHT), "has changed since", failed=1)
    other = "compare_with_r(spread, 'stats::sd', CASES)"
    expect(project(other, "--r-answers=replay"), "holds answers of legacy.R::spread", failed=1)
    project.recording.write_text(project.recording.read_text().replace('"version": 1', '"version": 99'))
    expect(project(RIGHT, "--r-answers=replay"), "Upgrade pymrct", failed=1)


@pytest.mark.needs_r
@pytest.mark.parametrize(
    ("tolerance", "failed"),
    [
        ("{'sd': Tolerance(relative=0.3)}", 0),
        ("{'sd': None}", 0),
        ("{'sd': Tolerance(relative=0.25)}", 1),
        ("{'n': Tolerance(relative=0.3)}", 1),
    ],
)
def test_each_field_has_its_own_tolerance(project, tolerance, failed):
    cases = "{'x': st.tuples(st.just(0), st.integers(1, 9))}"  # The two SDs differ by 29%.
    result = project(f"compare_with_r(population, 'legacy.R::spread', {cases}, tolerance={tolerance})")
    result.assert_outcomes(failed=failed, passed=1 - failed)


@pytest.mark.needs_r
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("spread, 'legacy.R::spread', {'x': st.just([])}", "refused every case"),
        ("spread, 'legacy.R::spread', CASES, from_r=lambda answer: {}", "no value that is compared"),
        (
            "spread, 'legacy.R::spread', CASES, tolerance={'sdd': None, '*': Tolerance(1)}",
            "Did you mean 'sd'",
        ),
        ("spread, 'legacy.R::spread', CASES, tolerance={'s*': Tolerance(), 'sd': None}", "never applies"),
        ("spread, 'legacy.R::spread', CASES, tolerance={'s*': Tolerance(), '*d': None}", "Add one for 'sd'"),
        ("spread, 'legacy.R::spread', CASES, tolerance=1e-8", "Say which kind"),
        ("spread, 'legacy.R::spread', CASES, refuses=()", "Python raised StatisticsError"),
        ("spread, 'legacy.R::spread', CASES, packages='stats'", "packages=['stats']"),
        ("lambda x: 0, 'legacy.R::spread', {'x': st.just([])}", "refuses (two values are needed)"),
        ("lambda x: {str(i): 0 for i in range(9)}, 'base::rep_len', {}", "Python raised TypeError"),
        ("lambda n: [9] * n, 'stats::runif', {'n': st.just(10)}", "... and 2 more"),
        ("spread, 'legacy.R::spread', {'x': [1, 2]}", "st.just(value)"),
        ("spread, 'legacy.R::spread', strategies.survival_data()", "drew a DataFrame"),
        ("spread, 'legacy.R::spred', CASES", "Did you mean 'spread'"),
        ("spread, 'missing.R::spread', CASES", "no R file missing.R"),
        ("'spread', 'legacy.R::spread', CASES", "must be a Python function"),
    ],
)
def test_a_mistake_never_passes(project, call, message):
    expect(project(f"compare_with_r({call})", "--tb=short"), message, failed=1)


@pytest.mark.needs_r
def test_each_comparison_has_a_file_of_its_own(project):
    body = f"""
    {RIGHT}
    compare_with_r(
        lambda data: data.time.mean(),
        "stats::lm",
        {{"data": strategies.survival_data()}},
        to_r=lambda case: {{"formula": r.Formula("time ~ 1"), **case}},
        from_r=lambda fit: fit["coefficients"],
    )
    """
    project(body, "--r-answers=record").assert_outcomes(passed=1)
    project(body, "--r-answers=replay").assert_outcomes(passed=1)
    (project.folder / "test_names.py").write_text(
        "import pytest\nfrom hypothesis import strategies as st\n"
        "@pytest.mark.parametrize('_', ['a/b', 'A/B', 'a:b'])\n"
        "def test_abs(compare_with_r, _): compare_with_r(lambda x: abs(x), 'base::abs', {'x': st.just(-1)})"
    )
    project("pass", "--r-answers=record").assert_outcomes(passed=4)
    sys.modules.pop("test_names")
    assert len({path.name.lower() for path in project.folder.glob("r_answers/*/*.json")}) == 5


def test_without_r_and_a_recording_the_skip_is_visible(project, lose_r, monkeypatch):
    lose_r()
    expect(project(RIGHT), "--r-answers=record", skipped=1)
    expect(project(RIGHT, "--r-answers=replay"), "There is no test_it.json", failed=1)
    expect(project(RIGHT, "--r-answers=record"), "cannot be recorded", failed=1)
    monkeypatch.setenv("PYMRCT_REQUIRE", "R")
    expect(project(RIGHT), "PYMRCT_REQUIRE names R", failed=1)


MARKED = "import pytest\n@pytest.mark.needs_r('stats', 'absent')\ndef test_marked(): pass"


@pytest.mark.needs_r
@pytest.mark.parametrize(
    ("required", "outcome"), [("", "skipped"), ("R,stats", "skipped"), ("R, absent", "errors")]
)
def test_the_marker_fails_only_for_what_is_required(project, monkeypatch, required, outcome):
    (project.folder / "test_marked.py").write_text(MARKED)
    monkeypatch.setenv("PYMRCT_REQUIRE", required)
    result = project("pass")
    sys.modules.pop("test_marked")
    expect(result, "R lacks the package absent.", passed=1, **{outcome: 1})
    assert outcome == "errors" or "SKIPPED [1] test_marked.py" in result.stdout.str()


def test_a_required_package_is_missed_when_r_is(project, lose_r, monkeypatch):
    lose_r()
    body = "from pymrct.validation.plugin import need_r; need_r('survival')"
    expect(project(body), "pymrct doctor", skipped=1)
    monkeypatch.setenv("PYMRCT_REQUIRE", "survival")
    expect(project(body), "PYMRCT_REQUIRE names survival", failed=1)


def test_the_example_in_the_manual_runs_with_and_without_r(project, examples, lose_r):
    source = (examples / "regression" / "test_port.py").read_text("utf-8")
    page = (examples.parent / "docs" / "regression-tests.md").read_text("utf-8")
    excerpts = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    assert len(excerpts) == 2
    assert all(excerpt[excerpt.index("def test_") :] in source for excerpt in excerpts)

    shutil.copytree(examples / "regression", project.folder / "example", ignore=lambda *_: ["__pycache__"])
    project("pass", "example").assert_outcomes(passed=2)
    lose_r()
    expect(project("pass", "example"), "test_cox: recorded, ", passed=2)
