"""The ways in which a check passes, and the many in which it must not."""

import math
import sys
from functools import partial
from statistics import NormalDist

import pytest
from hypothesis import strategies as st

from pymrct import InputError, r
from pymrct.validation import checks
from pymrct.validation.checks import Cell, KnownDifference, Refusal, absolute, exact, ignored
from pymrct.validation.engine import _registry, _rerecord
from pymrct.validation.engine._outcome import runs
from pymrct.validation.engine._recording import Answer, Recording
from pymrct.validation.engine._runner import Options, execute
from pymrct.validation.engine._search import draw

CLOSE = absolute(1e-9, "Rounding.")
NUMBERS = st.fixed_dictionaries({"x": st.integers(0, 1000)})


def same(x):
    return x


def capped(x, cap=99):
    return min(x, cap)


def refuse(**_case):
    raise InputError("no")


def outcomes(requirement, **options):
    return [execute(run, Options(**options)) for run in runs(requirement.checks)]


def computed(toy, ours, reference=same, tolerances=CLOSE, **options):
    options = {"cases": NUMBERS, **options}
    toy.computed(
        "x", "independent", ours=ours, reference=reference, tolerances=tolerances, against="", **options
    )
    return outcomes(toy)[-1]


@pytest.mark.parametrize("ours", [capped, partial(capped, cap=99), lambda x: min(x, 99)])
def test_a_disagreement_is_shrunk_to_a_call_that_runs(toy, ours):
    outcome = computed(toy, ours)
    assert (outcome.status, outcome.example.shrunk) == ("failed", True)
    *imports, call = outcome.example.python.splitlines()
    assert call.endswith("x=100)")
    names = {}
    exec("\n".join(imports), names)
    assert eval(call, names) == 99


@pytest.mark.parametrize(
    "options",
    [
        {"ours": lambda x: 1 / x},
        {"ours": same, "reference": lambda x: 1 / 0 + x},
        {"ours": refuse},
        {"ours": same, "reference": refuse},
        {"ours": lambda x: math.sqrt(-1 - x), "reference": refuse},
        {"ours": same, "cases": None},
        {"ours": same, "cases": st.nothing()},
        {"ours": same, "fixed": lambda: 1 / 0},
        {"ours": same, "tolerances": ignored("Everything.")},
        {"ours": lambda x: {"x": x}, "reference": lambda **_: {}},
        {"ours": refuse, "reference": refuse},
    ],
)
def test_a_crash_a_lone_refusal_or_nothing_compared_fails(toy, options):
    outcome = computed(toy, **options)
    assert outcome.status == "failed"
    assert outcome.finding


def test_the_largest_difference_and_the_counts_are_kept(toy):
    outcome = computed(toy, lambda x: x + 2.0**-x, cases=None, fixed=[{"x": x} for x in (40, 31, 35)])
    assert (outcome.status, len(outcome.cases), outcome.largest["*"].size) == ("passed", 3, 2.0**-31)


@pytest.mark.parametrize(
    ("ours", "status"),
    [({"n": 132, "p": 1}, "passed"), ({"n": 134, "p": 1}, "failed"), ({"n": 132, "p": 0}, "failed")],
)
def test_a_misprinted_cell_must_match_its_correction_and_the_rest_of_print(toy, ours, status):
    cell = Cell("row", {}, {"n": 134, "p": 1}, KnownDifference("Rounded", "Early.", fields=["n"]), {"n": 132})
    toy.published("table", ours=lambda: ours, cells=[cell], tolerances=CLOSE, against="")
    assert outcomes(toy)[0].status == status


@pytest.mark.parametrize(("holds", "status"), [(lambda x: x >= 0, "passed"), (lambda x: x < 9, "failed")])
def test_an_invariant_must_hold(toy, holds, status):
    toy.invariant("sign", ours=holds, against="", cases=NUMBERS)
    assert outcomes(toy)[0].status == status


def test_a_seed_decides_distinct_cases():
    first, again, other = ([case["x"] for case in draw(NUMBERS, 30, seed)] for seed in (1, 1, 2))
    assert first == again != other
    assert len(set(first)) == len(first) > 20


def test_declarations_are_checked(toy):
    with pytest.raises(ValueError, match="needs a reason"):
        toy.invariant("x", ours=same, against="", tolerances=exact(""))
    with pytest.raises(ValueError, match="both `known` and `correct`"):
        toy.published("x", ours=same, cells=[Cell("", {}, 1, correct=2)], tolerances=CLOSE, against="")
    with pytest.raises(ValueError, match="Name the packages"):
        toy.against_r("x", ours=same, r="file.R::f", tolerances=CLOSE)


def test_broken_empty_and_repeated_declarations_are_faults(tmp_path, monkeypatch):
    declare = "from pymrct.validation.checks import *\nX = Requirement('TOY-01', '', '', 'Low', [])"
    for name, text in {"toy_a": declare, "toy_b": declare, "toy_c": "1 / 0", "_helper": "1 / 0"}.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.setattr(checks, "__path__", [str(tmp_path)])
    faults = _registry._discover.__wrapped__().faults
    for name in ("toy_a", "toy_b"):
        del sys.modules[f"{checks.__name__}.{name}"]
    assert faults == [
        "The checks in toy_c did not load (ZeroDivisionError: division by zero).",
        *["TOY-01 has no check."] * 2,
        "TOY-01 is declared 2 times.",
    ]


def root(x):
    return math.sqrt(x) if isinstance(x, int) else refuse()


@pytest.fixture
def root_check(toy):
    toy.against_r(
        "root", ours=root, r="base::sqrt", tolerances=CLOSE, cases=NUMBERS, fixed={"text": {"x": "a"}}
    )
    return toy.checks[0]


def write(path, *answers, function="base::sqrt"):
    Recording(function, {"r": "4.0.0", "packages": {"base": {"version": "4.0.0"}}}, answers).write(path)


@pytest.fixture
def with_import(toy):
    toy.against_r("root", ours=root, r="base::sqrt", tolerances=CLOSE, imported=True)
    return toy.checks[0]


@pytest.mark.parametrize("kept", [0, 1])
def test_neither_recording_stands_in_for_the_other(with_import, kept):
    write(with_import.recordings()[kept], Answer({"x": 4}, 2.0))
    replays = [execute(run, Options()) for run in runs([with_import])[:2]]
    assert (replays[kept].status, replays[1 - kept].status) == ("passed", "failed")
    assert with_import.recordings()[1 - kept].name in replays[1 - kept].finding


def test_drift_fails_for_a_missing_recording(with_import, capsys):
    assert not _rerecord.drift(with_import, with_import.r)
    assert capsys.readouterr().out.count("MISSING") == 2


def test_each_recording_is_replayed_with_its_own_provenance(with_import):
    write(with_import.recording, Answer({"x": 4}, 2.0), Answer({"x": "a"}, Refusal()))
    write(
        with_import.recording.with_name("root.imported.json"), Answer({"x": 100}, 1.0), Answer({"x": 9}, 1.0)
    )
    own, imported = (execute(run, Options()) for run in runs([with_import])[:2])
    assert (own.run.id, own.status, own.counts()["refusals"]) == ("TOY-01/root:recorded", "passed", 1)
    assert (imported.run.id, imported.disagreements) == ("TOY-01/root:recorded.imported", 2)
    assert (imported.example.r, imported.provenance["r"]) == ("base::sqrt(x = 9)", "4.0.0")


def test_a_missing_empty_or_foreign_recording_fails(root_check):
    def finding():
        outcome = execute(runs([root_check])[0], Options())
        assert outcome.status == "failed"
        return outcome.finding

    assert "Cannot read" in finding()
    write(root_check.recording)
    assert finding() == "No value was compared."
    write(root_check.recording, Answer({"x": 1}, 1.0), function="base::abs")
    assert "holds answers of base::abs" in finding()


@pytest.mark.needs_r
def test_record_then_replay_then_drift(root_check, capsys):
    assert _rerecord.main(_rerecord.record, "", []) == 0
    assert str(root_check.recording) in capsys.readouterr().out
    recorded, live = outcomes(root_check.requirement)
    assert (recorded.status, live.status, live.counts()["refusals"]) == ("passed", "passed", 1)
    assert recorded.provenance["r"] == live.provenance["r"] == r.package("R").version
    assert _rerecord.main(_rerecord.drift, "", ["TOY"]) == 0
    write(root_check.recording, Answer({"x": 4}, 2.1))
    assert _rerecord.main(_rerecord.drift, "", ["TOY-01/root"]) == 1
    assert "answer 1: value: 2.0, but the reference gives 2.1" in capsys.readouterr().out


def test_the_commands_fail_when_r_can_answer_nothing(toy, capsys):
    toy.against_r("x", ours=same, r="absentPackage::f", tolerances=CLOSE, cases=NUMBERS)
    assert _rerecord.main(_rerecord.record, "", []) == _rerecord.main(_rerecord.drift, "", []) == 1
    assert "skipped   TOY-01/x" in capsys.readouterr().out


@pytest.mark.needs_r
def test_a_live_disagreement_is_shrunk_to_an_r_call(toy):
    cases = st.fixed_dictionaries({"q": st.integers(0, 3), "sd": st.integers(1, 9)})
    toy.against_r(
        "cdf", ours=lambda q, sd: NormalDist(0, sd**2).cdf(q), r="stats::pnorm", tolerances=CLOSE, cases=cases
    )
    assert outcomes(toy)[-1].example.r == "stats::pnorm(q = 1, sd = 2)"


@pytest.mark.needs_r
def test_a_missing_r_function_is_no_refusal(toy):
    toy.against_r("x", ours=refuse, r="base::no_such_function", tolerances=CLOSE, fixed=[{"x": 1}])
    assert outcomes(toy)[-1].status == "failed"


def test_an_invariant_that_is_only_ever_refused_fails(toy):
    toy.invariant("sign", ours=refuse, reference=refuse, against="", cases=NUMBERS)
    assert "refused every case" in outcomes(toy)[0].finding
