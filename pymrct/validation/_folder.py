"""The files that a validation leaves."""

import json
from pathlib import Path
from xml.etree import ElementTree

from pymrct._files import write_whole
from pymrct._result import SCHEMA_VERSION, printable
from pymrct.validation._codec import compact
from pymrct.validation._environment import checksums
from pymrct.validation._evidence import Evidence
from pymrct.validation._page import render


def prepare(folder: Path) -> Path:
    """Find out now, not after a long run, whether the folder can be written."""
    write_whole(folder / ".writable", "").unlink()
    return folder


def write_folder(evidence: Evidence, folder: Path, sources: str) -> None:
    """Write every file, and last the manifest, which therefore exposes a folder left half old, half new."""
    head = compact({"schema_version": SCHEMA_VERSION, "started": evidence.started})
    cases = [line for outcome in evidence._outcomes for line in outcome.cases]
    texts = {
        "report.html": render(evidence),
        "report.json": json.dumps(evidence.to_dict(), indent=2, allow_nan=False) + "\n",
        "junit.xml": junit(evidence),
        "cases.jsonl": "\n".join([head, *cases, ""]),
        "pymrct-files.txt": sources,
    }
    files = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    for name, content in files.items():
        write_whole(folder / name, content)
    write_whole(folder / "manifest.sha256", checksums(files))


def junit(evidence: Evidence) -> str:
    """A test case for each run, and one for the verdict, so that a CI server fails what is incomplete."""
    suite = ElementTree.Element("testsuite", name="pymrct validate", timestamp=evidence.started)

    def add(group: str, name: str, seconds: float, tag: str | None, message: str, detail: str = "") -> None:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=name, time=f"{seconds:.3f}")
        if tag:
            note = ElementTree.SubElement(case, tag, message=printable(message))
            note.text = "\n".join(map(printable, detail.splitlines()))

    for outcome in evidence._outcomes:
        group, _, name = outcome.run.id.partition("/")
        tag = {"passed": None, "failed": "failure", "skipped": "skipped"}[outcome.status]
        add(group, name, outcome.seconds, tag, outcome.finding, str(outcome.example or ""))
    tag = {"passed": None, "failed": "failure", "incomplete": "error"}[evidence.verdict]
    add("validation", "verdict", 0, tag, evidence.verdict, "\n".join(evidence._reasons()))
    counted = {"tests": "*", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    suite.attrib |= {name: str(len(suite.findall(path))) for name, path in counted.items()}
    suite.set("time", f"{evidence.seconds:.3f}")
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
