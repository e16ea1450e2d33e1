"""``pymrct doctor``."""

import json
import textwrap
from collections.abc import Sequence
from typing import Any

import pymrct
from pymrct._result import SCHEMA_VERSION, Summary, as_text, plain, printable
from pymrct.cli._output import JsonOption
from pymrct.r._diagnosis import Findings, examine
from pymrct.r._packages import Package
from pymrct.r._remedies import Remedy, remedies, suitable_extra


def command(as_json: JsonOption = False) -> None:
    """Say which R, rpy2 and R packages were found, and how to mend what is missing."""
    found = examine()
    advice = list(remedies(found))
    print(json.dumps(_fields(found, advice), indent=2) if as_json else _text(found, advice))


def _fields(found: Findings, advice: Sequence[Remedy]) -> dict[str, Any]:
    return {
        "schema_version": SCHEMA_VERSION,
        "pymrct": pymrct.__version__,
        "bridge_works": found.bridge_error is None,
        **plain(found),
        "extra": found.r_version and suitable_extra(found.r_version),
        "remedies": plain(advice),
    }


def _package(package: Package | None) -> str:
    if package is None:
        return "not found"
    origin = f". Provenance: {package.provenance}" if package.provenance else ""
    return f"{package.version} in {package.library}{origin}"


def _text(found: Findings, advice: Sequence[Remedy]) -> str:
    parts = [version if name == "rpy2" else f"{name} {version}" for name, version in found.rpy2.items()]
    summary = Summary(
        f"pymrct {pymrct.__version__} on Python {found.python}",
        inputs=[
            ("R", f"{found.r_version} in {found.r_home}" if found.r_version else "not found"),
            ("rpy2", ", ".join(parts) or "not found"),
            ("Bridge", f"does not work ({found.bridge_error})" if found.bridge_error else "works"),
        ],
        findings=[(name, _package(package)) for name, package in found.packages.items()],
    )
    blocks = [as_text(summary)]
    for remedy in advice:
        # Commands are never wrapped, so that they can be pasted.
        commands = "".join(f"\n    {printable(line)}" for line in remedy.commands)
        blocks.append(textwrap.fill(printable(remedy.problem), 100) + commands)
    needs = "Only pymrct.r and live comparisons need R. Everything else works without it."
    return "\n\n".join([*blocks, needs if advice else "Nothing needs mending."])
