"""The files that a validation leaves."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from pymrct._files import why_unwritten, write_whole
from pymrct._result import SCHEMA_VERSION, printable
from pymrct.errors import InputError
from pymrct.validation.engine._codec import compact
from pymrct.validation.engine._outcome import Outcome
from pymrct.validation.evidence._environment import checksums
from pymrct.validation.evidence._page import render
from pymrct.validation.evidence._result import Evidence

_FILES = ("report.html", "report.json", "junit.xml", "cases.jsonl", "pymrct-files.txt", "manifest.sha256")


def prepare(folder: Path) -> Path | None:
    """Make sure now that the folder can be written, and that nothing in it can pass for this run's result.

    The files of an earlier run move to a new subfolder, which is returned.
    """
    write_whole(folder / ".writable", "A full disk still takes an empty file.", field="out").unlink()
    if not (stale := [name for name in _FILES if (folder / name).is_file()]):
        return None
    numbers = [path.name.removeprefix("earlier-") for path in folder.glob("earlier-*")]
    aside = folder / f"earlier-{1 + max(map(int, filter(str.isdecimal, numbers)), default=0)}"
    try:
        aside.mkdir()
        for name in stale:
            (folder / name).rename(aside / name)
    except OSError as error:
        raise InputError(
            f"Cannot move the earlier report to {aside}: {why_unwritten(error)}", field="out"
        ) from error
    return aside


def write_folder(evidence: Evidence, outcomes: Sequence[Outcome], folder: Path, sources: str) -> None:
    """Write every file or none. The manifest comes last, so a folder without one is unfinished."""
    fields = evidence.to_dict()
    head = compact({"schema_version": SCHEMA_VERSION, "started": evidence.started})
    cases = [line for outcome in outcomes for line in outcome.cases]
    texts = {
        "report.html": render(evidence),
        "report.json": json.dumps(fields, indent=2, allow_nan=False) + "\n",
        "junit.xml": junit(evidence, outcomes, fields["full_verdict"], fields["reasons"]),
        "cases.jsonl": "\n".join([head, *cases, ""]),
        "pymrct-files.txt": sources,
    }
    files = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    try:
        for name, content in [*files.items(), ("manifest.sha256", checksums(files).encode())]:
            write_whole(folder / name, content, field="out")
    except BaseException:
        for name in _FILES:
            with suppress(OSError):
                (folder / name).unlink()
        raise


def junit(evidence: Evidence, outcomes: Sequence[Outcome], verdict: str, reasons: Sequence[str]) -> str:
    """A test case for each run, and one for the verdict, so that a CI server fails what is incomplete."""
    suite = ElementTree.Element("testsuite", name="pymrct validate", timestamp=evidence.started)
    ElementTree.SubElement(
        ElementTree.SubElement(suite, "properties"), "property", name="verdict", value=verdict
    )

    def add(group: str, name: str, seconds: float, tag: str | None, message: str, detail: str = "") -> None:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=name, time=f"{seconds:.3f}")
        if tag:
            note = ElementTree.SubElement(case, tag, message=printable(message))
            note.text = "\n".join(map(printable, detail.splitlines()))

    for outcome in outcomes:
        group, _, name = outcome.run.id.partition("/")
        tag = {"passed": None, "failed": "failure", "skipped": "skipped"}[outcome.status]
        add(group, name, outcome.seconds, tag, outcome.finding, str(outcome.example or ""))
    tag = {"passed": None, "failed": "failure", "incomplete": "error"}[evidence.verdict]
    add("validation", "verdict", 0, tag, verdict, "\n".join(reasons))
    counted = {"tests": "testcase", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    suite.attrib |= {name: str(len(suite.findall(path))) for name, path in counted.items()}
    suite.set("time", f"{evidence.seconds:.3f}")
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
