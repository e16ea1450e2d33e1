"""The command, its verdict and its files, on a toy registry."""

import hashlib
import json
import re
from xml.etree import ElementTree

import pytest
from hypothesis import strategies as st

from pymrct import InputError, r
from pymrct.validation import validate
from pymrct.validation.checks import Cell, absolute
from pymrct.validation.engine import _runner
from pymrct.validation.engine._recording import Answer, Recording
from pymrct.validation.evidence import _traceability

CLOSE = absolute(1e-9, "Rounding.")


@pytest.fixture
def adds(toy):
    cells = [Cell("one", {"x": 1}, 2)]
    toy.published("table", ours=lambda x: x + 1, cells=cells, tolerances=CLOSE, against="A book")
    return toy


@pytest.fixture
def pretend(adds, monkeypatch):
    """Checks for versions 1 and 2 of the R package `toyR`, and a way to say which version is installed."""
    for version in "12":
        cases = st.fixed_dictionaries({"x": st.integers(0, 9)})
        adds.against_r(
            f"v{version}", ours=lambda x: x, r="toyR::f", version=version, tolerances=CLOSE, cases=cases
        )
        origin = {"r": "4.0.0", "packages": {"toyR": {"version": version, "provenance": "Retyped."}}}
        Recording("toyR::f", origin, [Answer({"x": 1}, 1)]).write(adds.checks[-1].recording)

    def install(version):
        found = {"R": r.Package("R", "4.9.9", "lib", None)}
        found |= {"toyR": r.Package("toyR", version, "lib", "Assembled.")} if version else {}
        monkeypatch.setattr(r, "available", lambda: True)
        monkeypatch.setattr(r, "package", found.get)
        monkeypatch.setattr(r, "call", lambda *_names, x=(): x)
        monkeypatch.setattr(_runner, "why_unavailable", lambda *_names: None if version else "R lacks toyR.")

    return install


def test_a_passing_run_writes_every_file_and_a_true_manifest(adds, cli, tmp_path):
    out = tmp_path / "new folder"
    printed = cli("validate", "--out", out, "--json", "--seed", 7).json()
    assert (printed["verdict"], printed["schema_version"]) == ("passed", 1)
    assert printed["command"] == f"pymrct validate --out '{out}' --examples 50 --seed 7"
    assert printed == json.loads((out / "report.json").read_text("utf-8"))
    manifest = dict(line.split("  ")[::-1] for line in (out / "manifest.sha256").read_text().splitlines())
    files = [path for path in out.iterdir() if path.name != "manifest.sha256"]
    assert manifest == {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    assert manifest["pymrct-files.txt"] == printed["environment"]["pymrct_sha256"]
    _, case = map(json.loads, (out / "cases.jsonl").read_text().splitlines())
    assert (case["check"], case["args"], case["pymrct"]) == (
        f"{adds.id}/table:published",
        {"x": 1},
        {"value": 2},
    )
    suite = ElementTree.parse(out / "junit.xml").find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "errors", "skipped")] == ["2", "0", "0", "0"]


def test_the_page_is_self_contained_and_escapes_text(adds, tmp_path):
    validate(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert adds.statement.replace("<", "&lt;").replace(">", "&gt;") in page
    assert not re.search(r'<script|<link|src=|url\(|href="[^#]', page)
    assert set(re.findall(r'href="#(.+?)"', page)) <= set(re.findall(r' id="(.+?)"', page))


def test_a_failure_exits_with_1_and_shows_the_call(toy, cli, tmp_path):
    toy.published(
        "table", ours=lambda x: x, cells=[Cell("", {"x": "\x1b<"}, 2)], tolerances=CLOSE, against=""
    )
    outcome = cli("validate", "--out", tmp_path, "--require", "R")
    assert outcome.status == 1
    assert "pymrct 0.1.0: failed" in outcome.out
    assert r"(x='\x1b<')" in outcome.out
    assert len(ElementTree.parse(tmp_path / "junit.xml").findall(".//failure")) == 2
    assert "&lt;&#39;)" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert validate().failed_requirements == [toy.id]


@pytest.mark.parametrize(
    ("version", "require", "verdict", "live", "says"),
    [
        (None, (), "passed", [], "Nothing was compared with R live"),
        (None, "toyR", "incomplete", [], "2 required live checks could not run. R lacks toyR."),
        (
            "2",
            "toyR,R",
            "passed",
            ["TOY-01/v2:live"],
            'live evidence from toyR 2: "Assembled."',
        ),
        ("3", (), "passed", [], "toyR 3 is an unknown version"),
        ("3", ["toyR"], "incomplete", [], "toyR 3 is an unknown version: pymrct follows 1 and 2."),
    ],
)
def test_the_verdict_follows_what_is_installed_and_required(pretend, version, require, verdict, live, says):
    pretend(version)
    evidence = validate(require=require)
    passed = evidence.to_frame().query("status == 'passed'")
    assert evidence.verdict == verdict
    assert list(passed.query("evidence == 'live'")["id"]) == live
    assert list(passed.query("evidence == 'recorded'")["id"]) == ["TOY-01/v1:recorded", "TOY-01/v2:recorded"]
    text = " ".join(repr(evidence).split())
    assert says in text
    assert 'recorded evidence from toyR 1: "Retyped."' in text


def test_an_incomplete_run_fails_the_command_and_the_junit_file(pretend, cli, tmp_path):
    pretend(None)
    outcome = cli("validate", "--out", tmp_path, "--require", "toyR", "--json")
    assert (outcome.status, json.loads(outcome.out)["verdict"]) == (1, "incomplete")
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("errors"), suite.get("skipped")) == ("1", "2")


def test_a_partial_run_is_incomplete(pretend):
    pretend(None)
    assert validate(only="TOY").verdict == "passed"
    assert validate(only="TOY-01/table").verdict == "incomplete"


@pytest.mark.usefixtures("adds")
def test_a_public_function_with_no_requirement_leaves_it_incomplete(monkeypatch):
    monkeypatch.setattr(_traceability, "public_statistics", lambda: {"pymrct.new": None})
    assert validate().to_dict()["reasons"] == ["No requirement covers pymrct.new."]


@pytest.mark.usefixtures("pretend")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--examples", 0], "examples must be a whole number of at least 1"),
        (["--seed", -1], "seed must be"),
        (["--only", "TOY-1"], "Did you mean 'TOY-01'?"),
        (["--require", "R,toyr"], "Did you mean 'toyR'?"),
        (["--jobs", 0], "number of workers"),
        (["--r-library", "nowhere"], "holds no installed R package"),
        (["--out", __file__], "Cannot write"),
    ],
)
def test_bad_options_exit_with_2_before_any_check(cli, tmp_path, options, message):
    outcome = cli("validate", "--out", tmp_path, *options)
    assert outcome.status == 2
    assert message in outcome.err
    assert "Checking" not in outcome.err


def test_require_takes_names():
    with pytest.raises(InputError, match="require is True"):
        validate(require=True)


def test_offline_examples_apply_to_the_checks_without_r(pretend, toy):
    pretend("1")
    toy.invariant(
        "sign", ours=lambda x: x >= 0, against="", cases=st.fixed_dictionaries({"x": st.integers(0)})
    )
    evidence = validate(examples=7, offline_examples=4)
    cases = evidence.to_frame().set_index("id")["cases"]
    assert (cases["TOY-01/v1:live"], cases["TOY-01/sign:invariant"]) == (7, 4)
    assert evidence.command.endswith("--examples 7 --seed 0 --offline-examples 4")


def test_an_interrupted_run_leaves_no_report_and_loses_none(adds, tmp_path):
    def contents(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}

    def interrupt():
        raise KeyboardInterrupt

    validate(tmp_path)
    first = contents(tmp_path)
    validate(tmp_path, seed=1)
    second = contents(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    adds.invariant("stop", ours=interrupt, against="", fixed=[{}])
    with pytest.raises(KeyboardInterrupt):
        validate(tmp_path)
    assert contents(tmp_path) == {"notes.txt": b"mine"}
    assert [contents(tmp_path / f"earlier-{number}") for number in (1, 2)] == [first, second]


def test_the_page_sets_code_in_exclusions_as_code(adds, tmp_path):
    object.__setattr__(adds, "excludes", "What `a<b` reports.")
    validate(tmp_path)
    assert "What <code>a&lt;b</code> reports." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_verdict_quotes_one_provenance_and_the_page_all(pretend, toy, tmp_path):
    pretend(None)
    toy.against_r("again", ours=lambda x: x, r="toyR::f", tolerances=CLOSE)
    origin = {"r": "4.0.0", "packages": {"toyR": {"version": "1", "provenance": "Patched."}}}
    Recording("toyR::f", origin, [Answer({"x": 1}, 1)]).write(toy.checks[-1].recording)
    notes = " ".join(validate(tmp_path).to_dict()["notes"])
    assert "other copies" in notes
    assert "Patched" not in notes
    assert "Patched" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("adds")
@pytest.mark.parametrize("option", ["--examples", "--offline-examples"])
def test_a_shallow_run_says_so_wherever_it_gives_its_verdict(cli, tmp_path, option):
    shallow = "passed, below the default depth (3 of 50"
    outcome = cli("validate", "--out", tmp_path, option, 3)
    assert outcome.status == 0
    assert shallow in outcome.out
    for name in ("report.html", "report.json", "junit.xml"):
        assert shallow in (tmp_path / name).read_text(encoding="utf-8")
    assert validate().to_dict()["full_verdict"] == "passed"


def test_the_first_page_tells_what_was_live_and_what_was_not(pretend, tmp_path):
    pretend("2")
    old, new = validate(tmp_path).to_dict()["compared_with_r"]
    assert [(row["version"], row["live_checks"], row["live_cases"]) for row in (old, new)] == [
        ("1", 0, 0),
        ("2", 1, 10),
    ]
    first = (tmp_path / "report.html").read_text(encoding="utf-8").partition('id="section-2"')[0]
    assert "It is for toyR 1, and 2 is installed." in first


@pytest.fixture
def live(pretend, toy):
    """Declare a live check of the identity, with room for many distinct cases."""
    pretend("2")

    def declare(name, ours=lambda x: x, **options):
        cases = st.fixed_dictionaries({"x": st.integers(0, 10**6)})
        toy.against_r(name, ours=ours, r="toyR::f", tolerances=CLOSE, cases=cases, **options)
        origin = {"r": "4.0.0", "packages": {"toyR": {"version": "2"}}}
        Recording("toyR::f", origin, [Answer({"x": 1}, 1)]).write(toy.checks[-1].recording)

    return declare


def test_a_deep_run_spreads_distinct_cases_by_cost(live, tmp_path):
    live("quick")
    live("slow", cost=10, live=False)
    evidence = validate(tmp_path, live_cases=500)
    cases = evidence.to_frame().query("evidence == 'live'").set_index("id")["cases"]
    lines = (tmp_path / "cases.jsonl").read_text().splitlines()
    assert evidence.verdict == "passed"
    assert 500 <= cases.sum() == len({line for line in lines if ":live" in line}) < 800
    assert cases["TOY-01/quick:live"] > 3 * cases["TOY-01/slow:live"] > 30
    assert "--live-cases 500" in evidence.command


def test_a_deep_run_fails_on_a_disagreement_in_a_late_batch(live):
    seen = []
    live("late", ours=lambda x: seen.append(x) or x + (len(seen) == 200))
    assert validate(live_cases=500).verdict == "failed"


@pytest.mark.parametrize(("version", "reached"), [("2", 10), (None, 0)])
def test_a_deep_run_that_falls_short_is_incomplete(pretend, version, reached):
    pretend(version)
    assert validate(live_cases=99).to_dict()["reasons"] == [
        f"{reached} cases were compared live, of the 99 wanted."
    ]
